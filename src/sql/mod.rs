//! From a rewriting and the mappings to SQL. Nothing here opens a connection.
//!
//! Every predicate is a union of [`Block`]s: select-project-join queries whose results are terms
//! still in parts, such as a template and the columns that fill it. Blocks are joined on the raw
//! columns, simplified by keys, and only then printed.

mod bind;
mod branching;
mod catalog;
mod compare;
mod condition;
mod equate;
mod expr;
mod finish;
mod flatten;
mod fragment;
mod functions;
mod join;
mod keys;
mod literal;
mod loose;
mod narrow;
mod portable;
mod print;
mod recursive;
mod references;
mod script;
mod source_keys;
mod source_syntax;
mod strict;
mod term;
mod unfold;
mod union;
mod view;

pub(crate) use bind::{Data, Stored};
pub(crate) use branching::branchings;
pub(crate) use catalog::Catalog;
pub(crate) use expr::quote;
pub(crate) use loose::{ENCODE_FUNCTION, TEXT_FUNCTION, UTF8_COLLATION};
pub(crate) use narrow::Narrow;
pub(crate) use portable::{Portable, portable};
pub(crate) use script::{Recursion, Script, Temporary, script};
pub(crate) use term::{SqlTerm, Tag};
pub(crate) use unfold::{Plan, Unknowns, unfold};

use catalog::RelationId;
use condition::Condition;
use expr::Expr;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Block {
    sources: Vec<RelationId>,
    conditions: Vec<Condition>,
    terms: Vec<SqlTerm>,
}

impl Block {
    /// Replaces each column and parameter by what `f` gives for it.
    fn map(&self, f: &impl Fn(&Expr) -> Expr) -> Block {
        let conditions = self.conditions.iter().map(|condition| condition.map(f)).collect();
        Block { sources: self.sources.clone(), conditions, terms: self.terms.iter().map(|term| term.map(f)).collect() }
    }

    /// Renumbers the sources in every column.
    fn moved(&self, f: impl Fn(usize) -> usize) -> Block {
        self.map(&|leaf| leaf.moved(&f))
    }

    /// How deep its subqueries nest.
    fn depth(&self) -> usize {
        self.conditions.iter().flat_map(Condition::subqueries).map(|inner| 1 + inner.depth()).max().unwrap_or(0)
    }

    /// How many subqueries it has, at any depth.
    fn subquery_count(&self) -> usize {
        self.conditions.iter().flat_map(Condition::subqueries).map(|inner| 1 + inner.subquery_count()).sum()
    }

    /// Calls `f` with every relation that it reads, in subqueries too.
    fn each_relation(&self, f: &mut dyn FnMut(RelationId)) {
        self.sources.iter().copied().for_each(&mut *f);
        self.conditions.iter().flat_map(Condition::subqueries).for_each(|inner| inner.each_relation(f));
    }
}
