//! Keeps only the best rows of a recursive predicate, and lets the best of those go on first, as Dijkstra's algorithm does.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::is_unknown;
use crate::analysis::Best;
use crate::logic::Dictionary;
use crate::logic::index::Cells;
use crate::value::Number;

/// Each round costs a little, so it takes at least this many rows, and this share of those that wait.
const LEAST_RELEASED: usize = 64;
const RELEASED_SHARE: usize = 8;

/// An integer that is greater for a better number. Rounding may make two equal, but never turns them round.
type Merit = i64;

pub(super) struct Ranking {
    best: Best,
    /// The greatest merit so far, by the rest of the row.
    records: FxHashMap<Cells, Merit>,
    waiting: BinaryHeap<(Merit, Cells)>,
    /// The rows that the next round takes.
    released: Vec<u32>,
}

impl Ranking {
    pub fn new(best: Best) -> Ranking {
        Ranking { best, records: FxHashMap::default(), waiting: BinaryHeap::new(), released: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        size_of::<(Merit, Cells)>() * (self.records.capacity() + self.waiting.len())
    }

    /// None unless the value is a number.
    fn merit(&self, row: &[u32], values: &Dictionary) -> Option<Merit> {
        let cell = row[self.best.place];
        if is_unknown(cell) {
            return None;
        }
        let number = Number::of(&values.get(cell))?.as_double();
        if number.is_nan() {
            return None;
        }
        let size = number.abs().to_bits() as Merit;
        Some(if (number < 0.0) == self.best.wants_least { size } else { -size })
    }

    fn rest_of(&self, row: &[u32]) -> Cells {
        let mut rest = Cells::from_slice(row);
        rest.remove(self.best.place);
        rest
    }

    /// Says whether no better row is known.
    fn enter(&mut self, row: &[u32], merit: Merit) -> bool {
        let record = self.records.entry(self.rest_of(row)).or_insert(merit);
        *record = merit.max(*record);
        *record == merit
    }

    /// Takes note of a row that the table has already.
    pub fn note(&mut self, row: &[u32], values: &Dictionary) {
        if let Some(merit) = self.merit(row, values) {
            self.enter(row, merit);
        }
    }

    /// Takes derived rows in, and returns those that may go on now.
    pub fn sift(&mut self, cells: &[u32], width: usize, values: &Dictionary) -> Vec<u32> {
        for row in cells.chunks_exact(width) {
            match self.merit(row, values) {
                Some(merit) if self.enter(row, merit) => self.waiting.push((merit, Cells::from_slice(row))),
                Some(_) => {}
                None => self.released.extend_from_slice(row),
            }
        }
        std::mem::take(&mut self.released)
    }

    pub fn has_waiting_rows(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Chooses the rows for the next round.
    pub fn release(&mut self) {
        for _ in 0..LEAST_RELEASED.max(self.waiting.len() / RELEASED_SHARE) {
            let Some((merit, row)) = self.waiting.pop() else { break };
            if self.records[&self.rest_of(&row)] == merit {
                self.released.extend(row);
            }
        }
    }
}
