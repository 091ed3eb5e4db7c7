//! Reasons on classes and properties by the *types* of individuals, as ELK and its successors for Horn ontologies do.
//!
//! All that holds of an invented individual follows from what it starts with: its *core*. One *context* works that out
//! for all individuals with one core, the named ones included, so a finite graph of contexts stands for the whole chase
//! (Kazakov 2009). Rules on more than two individuals run in the ordinary chase beside it, on the named ones alone.
//!
//! It takes rules from `localize`. A *label* is a predicate on one individual, and a *role* is one on two.

mod axioms;
mod candidates;
mod compile;
mod division;
mod graph;
mod individuals;
mod role_sets;
mod root;

pub(crate) use division::Division;
pub(crate) use root::{Root, Verdict};
