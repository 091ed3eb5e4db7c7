//! Says why a tuple is an answer or why it is not, and what breaks a constraint.

pub(crate) mod check;
mod display;
mod explanation;
mod labels;
mod phrase;
mod proof;
mod totals;
mod why_not;

pub use explanation::Explanation;
pub(crate) use labels::Labels;
pub(crate) use why_not::{explain, explain_without_labels};
