//! Counts how often a plan's joins branch: how many rows the engine must choose freely on its way to one answer.
//!
//! An engine follows each path of a join, so its work grows exponentially with this number. A row
//! is no choice if a key fixes it, or if all that the join reads of it is known. In
//! `?(A, D) :- e(A, B), e(B, C), e(C, D)` the middle row is a choice, and the outer two follow from it.
//! It is an estimate, which decides only where a query runs.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::catalog::Body;
use super::expr::Expr;
use super::{Block, Catalog, Condition, SqlTerm};
use crate::logic::UnionFind;

/// The most choices behind one row of the blocks, or of a relation that the catalog defines.
pub(crate) fn branchings(blocks: &[Block], catalog: &Catalog) -> usize {
    // What a relation adds to each join that reads it. One that is computed apart, as a set, adds nothing.
    let mut passed_on = vec![0; catalog.len()];
    let mut most = 0;
    for id in 0..catalog.len() {
        let own = most_of(catalog[id].arms(), catalog, &passed_on);
        most = most.max(own);
        if matches!(catalog[id].body, Body::Union { distinct: false, .. } | Body::Fenced(_)) {
            passed_on[id] = own;
        }
    }
    most.max(most_of(blocks, catalog, &passed_on))
}

fn most_of(blocks: &[Block], catalog: &Catalog, passed_on: &[usize]) -> usize {
    blocks.iter().map(|block| of_block(block, catalog, passed_on)).max().unwrap_or(0)
}

fn of_block(block: &Block, catalog: &Catalog, passed_on: &[usize]) -> usize {
    let join = Join::new(block, catalog);
    let own = block.sources.iter().map(|&id| passed_on[id]).fold(join.choices(), usize::saturating_add);
    // Subqueries run one after another, so only the worst of them counts.
    let mut most = own;
    for condition in &block.conditions {
        for subquery in condition.subqueries() {
            let inner = of_block(subquery, catalog, passed_on);
            // If its arguments fix the outer rows, each row of the subquery lies on one path only.
            let total = if join.is_fixed_by(condition.leaves()) { inner } else { own.saturating_add(inner) };
            most = most.max(total);
        }
    }
    most
}

/// A block in terms of variables, each of which is a class of columns that the block equates.
pub(super) struct Join {
    pub sources: Vec<Source>,
    pub variables: FxHashMap<Place, usize>,
    /// The variables that its results, its constants and its parameters make known.
    given: Vec<usize>,
}

pub(super) struct Source {
    pub reads: Vec<usize>,
    keys: Vec<Vec<usize>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Place {
    pub source: usize,
    pub column: usize,
}

/// What is settled so far.
#[derive(Clone)]
struct Progress {
    known: Vec<bool>,
    /// The sources whose rows are still open.
    open: Vec<usize>,
}

fn places<'a>(leaves: impl IntoIterator<Item = &'a Expr>) -> Vec<Place> {
    let columns = leaves.into_iter().filter_map(Expr::as_column);
    columns.map(|column| Place { source: column.source, column: column.index }).collect()
}

impl Join {
    pub fn new(block: &Block, catalog: &Catalog) -> Join {
        let mut given = places(block.terms.iter().flat_map(SqlTerm::parts).flat_map(Expr::leaves));
        let mut read: IndexSet<Place> = given.iter().copied().collect();
        read.extend(places(block.conditions.iter().flat_map(Condition::leaves)));
        let number = |place: &Place| read.get_index_of(place).expect("every place that is read has a number");

        let mut classes = UnionFind::new(read.len());
        for condition in &block.conditions {
            if let Condition::Same(a, b) | Condition::Hint(a, b) | Condition::SameOrNull(a, b) = condition {
                // A conversion around a column is taken to keep its values apart.
                match (&places(a.leaves())[..], &places(b.leaves())[..]) {
                    ([a], [b]) => classes.union(number(a), number(b)),
                    ([place], []) | ([], [place]) => given.push(*place),
                    _ => {}
                }
            }
        }
        let variables: FxHashMap<Place, usize> =
            read.iter().map(|place| (*place, classes.find(number(place)))).collect();

        let mut sources = Vec::new();
        for (source, &relation) in block.sources.iter().enumerate() {
            let reads = read.iter().filter(|place| place.source == source).map(|place| variables[place]).collect();
            // A key with a column that the block does not read can never be known.
            let variable = |&column: &usize| variables.get(&Place { source, column }).copied();
            let keys = catalog[relation].table.keys.iter().filter_map(|key| key.iter().map(variable).collect());
            sources.push(Source { reads, keys: keys.collect() });
        }
        Join { sources, given: given.iter().map(|place| variables[place]).collect(), variables }
    }

    /// Starts from the row that settles the most, and then follows the joins, greedily.
    fn choices(&self) -> usize {
        let mut progress = self.knowing(self.given.iter().copied());
        let mut count = 0;
        loop {
            let mut candidates = progress.open.clone();
            let is_joined = |&source: &usize| self.sources[source].reads.iter().any(|&v| progress.known[v]);
            if count > 0 && candidates.iter().any(is_joined) {
                candidates.retain(is_joined);
            }
            let outcomes = candidates.into_iter().map(|source| self.after_settling(source, progress.clone()));
            let Some(best) = outcomes.min_by_key(|next| next.open.len()) else { return count };
            progress = best;
            count += 1;
        }
    }

    /// Whether these columns alone settle every source.
    fn is_fixed_by(&self, leaves: Vec<&Expr>) -> bool {
        self.knowing(places(leaves).iter().map(|place| self.variables[place])).open.is_empty()
    }

    fn knowing(&self, variables: impl Iterator<Item = usize>) -> Progress {
        let mut progress =
            Progress { known: vec![false; self.variables.len()], open: (0..self.sources.len()).collect() };
        for v in variables {
            progress.known[v] = true;
        }
        match self.next_that_follows(&progress) {
            Some(source) => self.after_settling(source, progress),
            None => progress,
        }
    }

    /// Settles this source, and then every other that follows.
    fn after_settling(&self, source: usize, mut progress: Progress) -> Progress {
        let mut next = Some(source);
        while let Some(source) = next {
            progress.open.retain(|&open| open != source);
            for &v in &self.sources[source].reads {
                progress.known[v] = true;
            }
            next = self.next_that_follows(&progress);
        }
        progress
    }

    fn next_that_follows(&self, progress: &Progress) -> Option<usize> {
        let all_known = |variables: &Vec<usize>| variables.iter().all(|&v| progress.known[v]);
        let follows = |source: &Source| all_known(&source.reads) || source.keys.iter().any(all_known);
        progress.open.iter().copied().find(|&open| follows(&self.sources[open]))
    }
}
