//! Blocks, the leaves of a plan: what the mappings make of a conjunctive query.
//!
//! Every predicate is a union of [`Block`]s: select-project-join queries whose results are terms
//! still in parts, such as a template and the columns that fill it. Blocks are joined on the raw
//! columns, and simplified by keys. A block is a set: it says nothing of how often a row comes.

mod bind;
mod branching;
mod catalog;
mod compare;
mod condition;
mod cycles;
mod data;
mod equate;
mod expr;
mod findings;
mod finish;
mod flatten;
mod fragment;
mod functions;
mod homes;
mod join;
mod keys;
mod literal;
mod narrow;
mod pack;
mod recursive;
mod references;
mod source_keys;
mod source_syntax;
mod term;
mod unfold;
mod union;
mod walk;

pub(crate) use branching::branchings;
pub(crate) use catalog::{Body, Catalog, RelationId};
pub(crate) use compare::compare;
pub(crate) use condition::Condition;
pub(crate) use cycles::{StoredColumn, cycles};
pub(crate) use data::{Data, Stored};
pub(crate) use equate::equate;
pub(crate) use expr::{Expr, Function, Literal};
pub(crate) use findings::{Findings, TypedColumn};
pub(crate) use finish::{driving_order, filters, finished, has_no_duplicates, is_anchored, is_lookup};
pub(crate) use homes::{AllData, Home};
pub(crate) use join::{product, same_row};
pub(crate) use narrow::{OneOf, narrowed};
pub(crate) use pack::{column_types, parts};
pub(crate) use term::{SqlTerm, Tag};
pub(crate) use unfold::{Unfolder, Unknowns, unfold};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Block {
    pub sources: Vec<RelationId>,
    pub conditions: Vec<Condition>,
    pub terms: Vec<SqlTerm>,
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

    /// The columns and parameters that its conditions and its terms read.
    fn leaves(&self) -> impl Iterator<Item = &Expr> {
        let in_terms = self.terms.iter().flat_map(SqlTerm::parts).flat_map(Expr::leaves);
        self.conditions.iter().flat_map(Condition::leaves).chain(in_terms)
    }

    /// How deep its subqueries nest.
    pub fn depth(&self) -> usize {
        self.conditions.iter().flat_map(Condition::subqueries).map(|inner| 1 + inner.depth()).max().unwrap_or(0)
    }

    /// How many subqueries it has, at any depth.
    fn subquery_count(&self) -> usize {
        self.conditions.iter().flat_map(Condition::subqueries).map(|inner| 1 + inner.subquery_count()).sum()
    }

    /// Whether a part of the term at this place is a column that leads an index.
    pub fn is_indexed_at(&self, place: usize, catalog: &Catalog) -> bool {
        let mut columns = self.terms[place].parts().iter().filter_map(Expr::as_column);
        columns.any(|column| catalog[self.sources[column.source]].table.indexed.contains(&column.index))
    }

    /// Calls `f` with every relation that it reads, in subqueries too.
    pub fn each_relation(&self, f: &mut dyn FnMut(RelationId)) {
        self.sources.iter().copied().for_each(&mut *f);
        self.conditions.iter().flat_map(Condition::subqueries).for_each(|inner| inner.each_relation(f));
    }
}
