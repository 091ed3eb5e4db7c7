//! Terms, atoms, rules and queries, and the operations on them. Nothing here does I/O.

mod atom;
mod budget;
mod by_predicate;
mod cq;
mod cycles;
mod dictionary;
mod facts;
pub(crate) mod homomorphism;
pub(crate) mod index;
pub(crate) mod names;
mod partition;
mod program;
mod rule;
mod sorting;
mod statement;
mod symbols;
pub(crate) mod threads;
pub(crate) mod unifier;

pub(crate) use atom::{Atom, Pred, Term, Terms};
pub(crate) use budget::{Budget, Limited, Progress};
pub use budget::{Cancel, Limit};
pub(crate) use by_predicate::ByPredicate;
pub(crate) use cq::Cq;
pub(crate) use cycles::cyclic_core;
pub(crate) use dictionary::Dictionary;
pub(crate) use facts::Facts;
pub(crate) use names::View;
pub(crate) use partition::{Partition, UnionFind};
pub(crate) use program::{Goal, Program};
pub(crate) use rule::{About, Rule};
pub(crate) use sorting::Arrange;
pub(crate) use statement::{Role, Statement};
pub(crate) use symbols::{Definition, Symbols};
