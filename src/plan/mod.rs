//! The relational plan that every query becomes, whatever its notation.
//!
//! `lower` builds a plan over [`Match`]es. Reasoning turns those into [`Blocks`] where SQL can answer them, `optimize`
//! rearranges the result, and `print` shows it at any stage. A leaf is a set, and what stands above it is a bag.

pub(crate) mod block;
mod evaluate;
mod examples;
mod formula;
pub(crate) mod lower;
mod operator;
pub(crate) mod optimize;
mod print;
mod scalar;
mod scope;

pub(crate) use evaluate::Bindings;
pub(crate) use formula::Evaluator;
pub(crate) use operator::{Aggregate, Blocks, Match, Output, Part, Plan, QueryPlan, Slot, SortKey, Values};
pub(crate) use print::{Naming, Outline};
pub(crate) use scalar::Scalar;
pub(crate) use scope::Slots;
