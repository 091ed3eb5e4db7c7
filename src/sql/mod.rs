//! A plan as SQL. Nothing here opens a connection.
//!
//! `block` and `algebra` build a [`tree`], with `expression` for its values, and `print` spells it. What differs between
//! engines stands in `dialect`. SQL that is to run is exact or is refused, while SQL that is printed may use the
//! engine's own arithmetic.

mod algebra;
mod block;
mod callback;
pub(crate) mod dialect;
mod expression;
mod layout;
mod portable;
mod print;
mod script;
mod statement;
mod tree;
mod writer;

pub(crate) use callback::{Callback, Purpose as CallbackPurpose};
pub(crate) use dialect::{ENCODE_FUNCTION, MOMENT_FUNCTION, ODD_DAY_FUNCTION, TEXT_FUNCTION, UTF8_COLLATION, preamble};
pub(crate) use portable::{Portable, portable};
pub(crate) use script::{Alternative, Recursion, ResultColumn, Script, Select, Temporary, leaf_script, script};
pub(crate) use writer::{Days, Refusal, refused};
