//! Values, and all that can be computed from them: one equality, one order, and each function once.
//!
//! Rules, SPARQL, ORDER BY and the functions that SQLite calls back all come here, so they cannot disagree.

mod aggregate;
mod comparison;
mod datum;
mod double_sum;
mod exact;
mod extension;
mod formula;
mod function;
mod library;
mod math;
mod moment;
mod number;
mod order;
pub(crate) mod rdf;
mod short;
mod strings;
mod term;
pub(crate) mod xsd;

pub(crate) use aggregate::{Accumulator, Aggregation, Summary};
pub(crate) use comparison::Comparison;
pub(crate) use datum::Datum;
pub(crate) use exact::Exact;
pub(crate) use extension::Extension;
pub(crate) use formula::{Formula, Operation};
pub(crate) use function::{Calculator, Function, Malformed};
pub(crate) use math::Math;
pub(crate) use moment::{Calendar, Moment};
pub(crate) use number::{Arithmetic, Number, double_text, parse_double};
pub(crate) use order::write_sort_key;
pub(crate) use short::Short;
pub use term::{Kind, Value};
