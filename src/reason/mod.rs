//! Answers queries with the rules: a file for each strategy, and the choice among them.
//!
//! A [`Session`] answers on one snapshot of the data. For each query it cuts the rules down to a
//! [`task::Task`], and hands that to a strategy. Every strategy that finishes gives the same answers.

mod agreement;
pub(crate) mod allowance;
mod auto;
mod backward;
mod bounds;
mod calculating;
pub(crate) mod chasing;
pub(crate) mod fetch;
mod goals;
pub(crate) mod lookups;
pub(crate) mod negation;
pub(crate) mod network;
mod options;
mod outcome;
pub(crate) mod placement;
pub(crate) mod planning;
mod race;
pub(crate) mod rewriting;
mod session;
mod skew;
pub(crate) mod task;
pub(crate) mod typing;
pub(crate) mod unfolding;

pub use options::{Options, Semantics, Strategy};
pub use outcome::Outcome;
pub(crate) use outcome::Phase;
pub(crate) use session::Session;

pub(crate) use crate::store::Step;
