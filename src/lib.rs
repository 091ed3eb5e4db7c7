//! Query existing databases through an ontology.
//!
//! Rules and mappings go in; the query is rewritten by piece unification and run as SQL, or the
//! facts are materialized in memory; the certain answers come out.
//!
//! ```
//! use piecewise::{Loader, Options};
//!
//! let mut kb = Loader::new()
//!     .database_script("CREATE TABLE staff (name TEXT, grade INTEGER);
//!                       INSERT INTO staff VALUES ('Ada', 9), ('Bo', 2);")
//!     .text("staff.map", "professor({name}) <- SELECT name FROM staff WHERE grade > 5;")
//!     .text("staff.dlgp", "teaches(X, Course) :- professor(X).")
//!     .load()?;
//!
//! // No table names a course, yet Ada is sure to teach one.
//! let query = kb.parse_query("?(X) :- teaches(X, _).")?;
//! let answers = kb.answers(&query, &Options::default())?;
//! assert_eq!(answers.rows[0][0].text(), "Ada");
//! assert_eq!((answers.rows.len(), answers.limit), (1, None));
//! # Ok::<(), piecewise::Error>(())
//! ```
//!
//! # Features
//!
//! All are on by default. Without them the library still reads SQLite, DuckDB, Parquet and CSV.
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `postgres`, `mysql` | the driver for that server |
//! | `cli` | the `piecewise` command |
//! | `serve` | its endpoint and workbench |

#![deny(unsafe_code)]
#![warn(missing_docs)]
// Some inner functions serve only the parts that a feature leaves out.
#![cfg_attr(not(all(feature = "serve", feature = "postgres", feature = "mysql")), allow(dead_code, unused_imports))]

mod analysis;
mod api;
mod bootstrap;
pub mod cg;
mod chase;
#[cfg(feature = "cli")]
mod cli;
mod contexts;
mod error;
mod execute;
mod explain;
mod export;
mod knowledge;
mod learn;
mod live;
mod load;
mod localize;
mod logic;
mod mapping;
mod plan;
mod reason;
mod render;
mod rewrite;
#[cfg(feature = "serve")]
mod server;
mod source;
mod sql;
mod store;
mod syntax;
mod text_file;
mod value;

pub use api::Answers;
pub use chase::Chase;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{main as run_command_line, run_arguments};
pub use error::{Diagnostic, Error, ErrorKind, Result};
pub use explain::Explanation;
pub use knowledge::{KnowledgeBase, Query};
pub use learn::{ExampleSet, Learned, LearnedRule, Learning};
pub use live::{Change, Live, Subject};
pub use load::{Lease, Loader, Pool, Table};
pub use logic::{Cancel, Limit};
pub use mapping::DateSpelling;
pub use reason::{Options, Outcome, Semantics, Strategy};
pub use rewrite::Form;
pub use rewrite::resolution::Search;
pub use syntax::parameters::bind_parameters;
pub use value::{Kind, Value};
