//! Says why a tuple is an answer or why it is not, and what breaks a constraint.

pub(crate) mod check;
mod explanation;
mod proof;
mod totals;
mod why_not;

pub use explanation::Explanation;
pub(crate) use why_not::explain;
