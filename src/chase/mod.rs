//! Forward chaining, semi-naive, over sorted batches that datafrog merges.
//!
//! Values are 32-bit numbers: a constant's number in the dictionary, or an unknown individual.
//! Rules are known only at run time, so each body is compiled to index lookups over flat rows.
//! Each round ends with sorted sets, so nothing depends on the number of threads.

mod answer;
mod batch;
mod calculate;
mod collect;
mod derive;
mod equality;
mod examples;
pub(crate) mod ground;
mod horizon;
mod join;
mod lasting;
mod model;
pub(crate) mod network;
mod order;
mod plan;
mod ranking;
mod reorder;
mod replan;
mod rows;
mod saturate;
mod shortcuts;
mod sieve;
mod sketch;
mod sort;
mod stable;
mod stages;
mod table;
mod tests;

pub(crate) use answer::{Answers, best_goals};
pub(crate) use batch::Batch;
pub(crate) use horizon::Horizon;
pub(crate) use lasting::Lasting;
pub(crate) use model::Model;
pub(crate) use saturate::{Clash, RowSupplier, Stopped, Supplied};
pub(crate) use sketch::scrambled;
pub(crate) use sort::sort;

/// When an existential rule invents an individual.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Chase {
    /// Only if its head does not hold yet, with Datalog rules applied first. It ends more often.
    #[default]
    Restricted,
    /// Once for each tuple of frontier values. The result does not depend on the order of rules.
    Skolem,
}

/// Marks an unknown individual. Those from the data keep their dictionary number beside it.
const UNKNOWN: u32 = 1 << 31;
/// The first unknown individual that a rule invents.
const INVENTED: u32 = UNKNOWN | 1 << 30;

/// An unknown individual for a model that has none from the data.
pub(crate) fn stand_in(number: usize) -> u32 {
    UNKNOWN | number as u32
}

pub(crate) fn is_unknown(value: u32) -> bool {
    value & UNKNOWN != 0
}
