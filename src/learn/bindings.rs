//! The matches of a feature's atoms with the examples, and their join with one more atom.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::background::Relation;
use super::columns::{ColumnId, Columns};
use super::coverage::Coverage;
use crate::chase::Batch;
use crate::logic::{Atom, Pred, Term};
use crate::value::Comparison;

/// What a search may say, and of which examples.
pub(super) struct Language<'a> {
    /// Those that a body may use.
    pub relations: &'a [Relation],
    pub columns: &'a Columns,
    pub target: Pred,
    /// The column of each of the head's variables.
    pub head: Vec<ColumnId>,
    pub all: Coverage,
    /// What it takes to write one atom down.
    pub atom_bits: f64,
}

/// Each row is an example's number, and then a value for each variable. Those of the head come first.
#[derive(Clone)]
pub(super) struct Bindings {
    cells: Vec<u32>,
    /// The column that each variable first took its values from.
    pub origins: SmallVec<[ColumnId; 8]>,
}

/// The facts of an atom that fit each row. Their values for the new variables follow the key.
pub(super) struct Matches {
    batch: Arc<Batch>,
    key_length: usize,
    pub ranges: Vec<Range<u32>>,
}

impl Matches {
    pub fn new_values(&self, row: usize) -> impl Iterator<Item = &[u32]> {
        let Range { start, end } = self.ranges[row];
        let facts = self.batch.rows(start as usize..end as usize).chunks_exact(self.batch.width());
        facts.map(|fact| &fact[self.key_length..])
    }

    /// In rows. A lookup takes longer once the facts outgrow the processor's caches.
    pub fn work(&self) -> usize {
        const CACHED_FACTS: usize = 4096;
        self.ranges.len() * (1 + (self.batch.len() / CACHED_FACTS).max(1).ilog2() as usize / 2)
    }

    pub fn count(&self) -> usize {
        self.ranges.iter().map(|range| range.len()).sum()
    }
}

impl Language<'_> {
    fn relation(&self, pred: Pred) -> usize {
        self.relations.iter().position(|relation| relation.pred == pred).expect("an atom is made of a relation")
    }

    pub fn compare(&self, comparison: Comparison, left: u32, right: u32) -> bool {
        let number = |value: u32| self.columns.number(value);
        match comparison {
            Comparison::Equal => left == right,
            Comparison::NotEqual => left != right,
            Comparison::Less => number(left) < number(right),
            Comparison::LessOrEqual => number(left) <= number(right),
            _ => number(left) >= number(right),
        }
    }
}

impl Bindings {
    pub fn of_examples(numbered: Vec<u32>, language: &Language) -> Bindings {
        Bindings { cells: numbered, origins: language.head[..].into() }
    }

    pub fn vars(&self) -> usize {
        self.origins.len()
    }

    /// Each example's number, with the values.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (u32, &[u32])> {
        self.cells.chunks_exact(1 + self.vars()).map(|row| (row[0], &row[1..]))
    }

    fn is_bound(&self, term: Term) -> bool {
        term.as_var().is_some_and(|v| v < self.vars())
    }

    pub fn matches(&self, atom: &Atom, language: &Language) -> Matches {
        let relation = &language.relations[language.relation(atom.pred.positive())];
        let (mut order, free): (Vec<usize>, Vec<usize>) =
            (0..relation.arity).partition(|&place| self.is_bound(atom.terms[place]));
        let key: SmallVec<[usize; 4]> = order.iter().filter_map(|&place| atom.terms[place].as_var()).collect();
        order.extend(free);
        let batch = relation.facts.in_order(&order, 1);
        let range = |(_, values): (u32, &[u32])| {
            let found = batch.starting_with(key.iter().map(|&v| values[v]));
            // An example must not be its own reason.
            let is_itself =
                |number: usize| order.iter().enumerate().all(|(at, &place)| batch.value(number, at) == values[place]);
            if relation.pred == language.target && found.len() == 1 && is_itself(found.start) {
                return 0..0;
            }
            found.start as u32..found.end as u32
        };
        let ranges = self.rows().map(range).collect();
        Matches { batch, key_length: key.len(), ranges }
    }

    /// Whether a row passes a comparison.
    pub fn passes(atom: &Atom, comparison: Comparison, values: &[u32], language: &Language) -> bool {
        let value = |term: Term| term.as_constant().unwrap_or_else(|| values[term.as_var().unwrap_or(0)]);
        language.compare(comparison, value(atom.terms[0]), value(atom.terms[1]))
    }

    /// The atom's new variables must be the next ones, in order.
    pub fn joined(&self, atom: &Atom, language: &Language) -> Bindings {
        let mut next = Bindings { cells: Vec::new(), origins: self.origins.clone() };
        let mut push = |example: u32, values: &[u32], new: &[u32]| {
            next.cells.push(example);
            next.cells.extend_from_slice(values);
            next.cells.extend_from_slice(new);
        };
        if let Some(comparison) = atom.pred.as_comparison() {
            let passing = self.rows().filter(|(_, values)| Bindings::passes(atom, comparison, values, language));
            passing.for_each(|(example, values)| push(example, values, &[]));
            return next;
        }
        let matches = self.matches(atom, language);
        for (row, (example, values)) in self.rows().enumerate() {
            if !atom.pred.is_negated() {
                matches.new_values(row).for_each(|new| push(example, values, new));
            } else if matches.ranges[row].is_empty() {
                push(example, values, &[]);
            }
        }
        if !atom.pred.is_negated() {
            let relation = language.relation(atom.pred);
            let new_places = (0..atom.terms.len()).filter(|&place| !self.is_bound(atom.terms[place]));
            next.origins.extend(new_places.map(|place| language.columns.id(relation, place)));
        }
        next
    }
}
