//! Takes the rows that one thread derives for one table, and keeps those that are new.
//!
//! A row goes through a sieve into a buffer. A full buffer is sorted while it is still in the cache, and the table's
//! rows are taken out of it. So duplicates never pile up, and each thread does this work for its own rows.

use super::plan::Lookup;
use super::rows::follow_each_other;
use super::sieve::Sieve;
use super::sort::{PIECE_ROWS, sort_piece};
use super::table::{Pending, Table, united};
use crate::logic::{Budget, Limit, Limited};

/// Fewer rows than this are left to be sorted with those of other rules.
const LEAST_RUN: usize = PIECE_ROWS / 8;
/// Runs may share rows. They are merged when they have this many cells, and again whenever they have grown fourfold.
const LEAST_MERGED: usize = 8 * PIECE_ROWS;

/// What counts against the limits already.
#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub facts: usize,
    pub bytes: usize,
}

impl Usage {
    pub fn check(self, budget: &Budget) -> Limited<()> {
        if budget.most_facts.is_some_and(|most| self.facts > most) {
            return Err(Limit::Facts);
        }
        // Merging two batches needs room for both and for the result.
        budget.fits(2 * self.bytes)
    }
}

pub(super) struct Collector<'a> {
    table: &'a Table,
    /// The register of each column.
    output: &'a [usize],
    /// Whether the rows are pairs to be equated, so that a value beside itself says nothing.
    equates: bool,
    usage: Usage,
    budget: &'a Budget,
    sieve: Sieve,
    found: Pending,
    cells_in_runs: usize,
    /// How many cells were left when the runs were last merged.
    merged: usize,
}

impl<'a> Collector<'a> {
    pub fn new(table: &'a Table, output: &'a [usize], equates: bool, usage: Usage, budget: &'a Budget) -> Self {
        Collector {
            table,
            output,
            equates,
            usage,
            budget,
            sieve: Sieve::default(),
            found: Pending::default(),
            cells_in_runs: 0,
            merged: 0,
        }
    }

    /// Takes the row that the registers hold.
    #[inline]
    pub fn add(&mut self, registers: &[u32]) -> Limited<()> {
        self.add_each(registers, &[0], 1, &[])
    }

    /// Takes one row for each of those that the last step of a join has found.
    #[inline]
    pub fn add_found(&mut self, registers: &[u32], cells: &[u32], width: usize, lookup: &Lookup) -> Limited<()> {
        cells.chunks(PIECE_ROWS * width).try_for_each(|cells| self.add_each(registers, cells, width, &lookup.binds))
    }

    /// `binds` says which places of the found rows stand in for registers.
    #[inline(always)]
    fn add_each(&mut self, registers: &[u32], cells: &[u32], width: usize, binds: &[(usize, usize)]) -> Limited<()> {
        let place_of = |register: usize| binds.iter().find(|bind| bind.1 == register).map(|bind| bind.0);
        match self.output.len() {
            1 => self.sift::<1>(registers, cells, width, place_of),
            2 => self.sift::<2>(registers, cells, width, place_of),
            3 => self.sift::<3>(registers, cells, width, place_of),
            4 => self.sift::<4>(registers, cells, width, place_of),
            _ => {
                for row in cells.chunks_exact(width) {
                    let value = |&register: &usize| place_of(register).map_or(registers[register], |place| row[place]);
                    self.found.cells.extend(self.output.iter().map(value));
                }
            }
        }
        if self.found.cells.len() >= PIECE_ROWS * self.output.len() { self.make_run() } else { Ok(()) }
    }

    #[inline(always)]
    fn sift<const WIDTH: usize>(
        &mut self,
        registers: &[u32],
        mut cells: &[u32],
        width: usize,
        place_of: impl Fn(usize) -> Option<usize>,
    ) {
        let fixed: [u32; WIDTH] = std::array::from_fn(|column| registers[self.output[column]]);
        // No row has so many places, so such a column keeps its fixed value.
        let places: [usize; WIDTH] = std::array::from_fn(|column| place_of(self.output[column]).unwrap_or(usize::MAX));
        let mut count = 0;
        while let Some((found, rest)) = cells.split_at_checked(width) {
            let row: [u32; WIDTH] = std::array::from_fn(|column| *found.get(places[column]).unwrap_or(&fixed[column]));
            if self.sieve.passes(row) {
                self.found.cells.extend_from_slice(&row);
            }
            cells = rest;
            count += 1;
        }
        self.sieve.note(count, WIDTH);
    }

    fn drop_trivial_pairs(&mut self) {
        if self.equates {
            let pairs = self.found.cells.chunks_exact(2).filter(|pair| pair[0] != pair[1]);
            self.found.cells = pairs.flatten().copied().collect();
        }
    }

    #[inline(never)]
    fn make_run(&mut self) -> Limited<()> {
        self.drop_trivial_pairs();
        let width = self.output.len();
        let Pending { cells, runs } = &mut self.found;
        let kept = sort_piece(cells, width);
        cells.truncate(kept);
        self.table.subtract_from(cells);
        if !cells.is_empty() {
            self.cells_in_runs += cells.len();
            runs.push(cells.clone());
            cells.clear();
        }
        if self.cells_in_runs < LEAST_MERGED + 4 * self.merged {
            return Ok(());
        }
        // Runs that share no row need no merging, and those of a sorted input mostly follow each other.
        if !follow_each_other(runs, width) {
            *runs = vec![united(std::mem::take(runs), width, 1)];
            self.cells_in_runs = runs[0].len();
        }
        self.merged = self.cells_in_runs;
        let Usage { facts, bytes } = self.usage;
        // The runs may grow fourfold before the next test.
        Usage { facts: facts + self.merged / width, bytes: bytes + 4 * 4 * self.merged }.check(self.budget)
    }

    /// Ends a stretch of the join's input. Rows of one stretch tend to lie together, and so make a good run.
    pub fn pause(&mut self) -> Limited<()> {
        if self.found.cells.len() >= LEAST_RUN * self.output.len() { self.make_run() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Pending {
        self.drop_trivial_pairs();
        self.found
    }
}
