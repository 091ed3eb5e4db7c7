//! Runs a plan: nested lookups in sorted batches.

use std::cell::{Cell, Ref, RefCell};
use std::cmp::Ordering;

use rustc_hash::FxHashSet;

use super::is_unknown;
use super::plan::{Lookup, Plan, Step, Version};
use super::table::Table;
use crate::logic::index::Cells;
use crate::logic::{Budget, Dictionary, Limited};
use crate::value::Comparison;

/// The offset of the first row that is not before `key`. Keys often come in order, so the rows
/// just after the offset `hint` are tried first.
#[inline]
pub(super) fn seek(cells: &[u32], width: usize, key: &[u32], hint: usize) -> usize {
    let before = |row: usize| {
        let start = &cells[row * width..][..key.len()];
        start.iter().zip(key).map(|(a, b)| a.cmp(b)).find(|order| order.is_ne()) == Some(Ordering::Less)
    };
    let (mut low, mut high) = (0, cells.len() / width);
    let hint = hint / width;
    if hint > 0 && !before(hint - 1) {
        high = hint - 1;
    } else {
        low = hint;
        for stride in [0, 3, 24] {
            if low + stride >= high {
                break;
            } else if before(low + stride) {
                low += stride + 1;
            } else {
                high = low + stride;
                break;
            }
        }
    }
    while low < high {
        let middle = (low + high) / 2;
        (low, high) = std::hint::select_unpredictable(before(middle), (middle + 1, high), (low, middle));
    }
    low * width
}

struct Batch<'a> {
    cells: Ref<'a, [u32]>,
    /// Where the last lookup ended up.
    hint: Cell<usize>,
}

pub(super) struct Join<'a> {
    plan: &'a Plan,
    /// For each step, the width of its rows and the batches that it reads.
    inputs: Vec<(usize, Vec<Batch<'a>>)>,
    /// The values at each [`Step::Recall`] that can add nothing.
    exhausted: RefCell<FxHashSet<(usize, Cells)>>,
    values: &'a Dictionary,
    budget: &'a Budget,
}

impl<'a> Join<'a> {
    pub fn new(plan: &'a Plan, tables: &'a [Table], values: &'a Dictionary, budget: &'a Budget) -> Self {
        let input = |step: &Step| {
            let (Step::Find(lookup) | Step::Miss(lookup)) = step else { return (0, Vec::new()) };
            let rows = &tables[lookup.table].indexes[lookup.index].rows;
            let mut batches = if lookup.version == Version::Recent { Vec::new() } else { rows.stable() };
            batches.extend((lookup.version != Version::Stable).then(|| rows.recent()));
            let batches =
                batches.into_iter().filter(|cells| !cells.is_empty()).map(|cells| Batch { cells, hint: Cell::new(0) });
            (tables[lookup.table].width, batches.collect())
        };
        Join { plan, inputs: plan.steps.iter().map(input).collect(), exhausted: RefCell::default(), values, budget }
    }

    /// Calls `emit` for the matches, and says whether there was one. Matches that agree on all
    /// that the outputs need may be reported only once.
    pub fn run(&self, registers: &mut [u32], emit: &mut impl FnMut(&[u32]) -> Limited<()>) -> Limited<bool> {
        self.descend(0, registers, emit)
    }

    #[inline(always)]
    fn descend(
        &self,
        depth: usize,
        registers: &mut [u32],
        emit: &mut impl FnMut(&[u32]) -> Limited<()>,
    ) -> Limited<bool> {
        if depth == self.plan.steps.len() { emit(registers).map(|()| true) } else { self.step(depth, registers, emit) }
    }

    fn step(&self, depth: usize, registers: &mut [u32], emit: &mut impl FnMut(&[u32]) -> Limited<()>) -> Limited<bool> {
        let passes = match &self.plan.steps[depth] {
            Step::Find(lookup) => {
                let mut found = false;
                self.scan(depth, lookup, registers, |registers| {
                    found |= self.descend(depth + 1, registers, emit)?;
                    Ok(lookup.once || found && depth >= self.plan.decided)
                })?;
                return Ok(found);
            }
            Step::Miss(lookup) => !self.scan(depth, lookup, registers, |_| Ok(true))?,
            Step::Compare(comparison, left, right) => self.compare(*comparison, registers[*left], registers[*right]),
            Step::Recall(live) => return self.recall(depth, live, registers, emit),
        };
        if passes { self.descend(depth + 1, registers, emit) } else { Ok(false) }
    }

    #[inline(never)]
    fn recall(
        &self,
        depth: usize,
        live: &[usize],
        registers: &mut [u32],
        emit: &mut impl FnMut(&[u32]) -> Limited<()>,
    ) -> Limited<bool> {
        const MOST_REMEMBERED: usize = 800_000;
        let key = (depth, live.iter().map(|&register| registers[register]).collect());
        if self.exhausted.borrow().contains(&key) {
            return Ok(false);
        }
        let found = self.descend(depth + 1, registers, emit)?;
        // Once the outputs are decided, the key leaves them out, so only a failure holds for all of them.
        if !found || depth < self.plan.decided {
            let mut exhausted = self.exhausted.borrow_mut();
            if exhausted.len() == MOST_REMEMBERED {
                exhausted.clear();
            }
            exhausted.insert(key);
        }
        Ok(found)
    }

    fn compare(&self, comparison: Comparison, left: u32, right: u32) -> bool {
        match comparison {
            _ if is_unknown(left) || is_unknown(right) => false,
            Comparison::NotEqual => left != right,
            _ => comparison.holds(&self.values.get(left), &self.values.get(right)),
        }
    }

    /// Binds each matching row and calls `visit`, until that returns true. Says whether it did.
    #[inline(always)]
    fn scan(
        &self,
        depth: usize,
        lookup: &Lookup,
        registers: &mut [u32],
        mut visit: impl FnMut(&mut [u32]) -> Limited<bool>,
    ) -> Limited<bool> {
        let (width, batches) = &self.inputs[depth];
        let key: smallvec::SmallVec<[u32; 8]> = lookup.key.iter().map(|&register| registers[register]).collect();
        for batch in batches {
            let start = match key[..] {
                [] => 0,
                // Constant lengths let the compiler unroll the common cases.
                [first] if *width == 1 => seek(&batch.cells, 1, &[first], batch.hint.get()),
                [first] if *width == 2 => seek(&batch.cells, 2, &[first], batch.hint.get()),
                [first, second] if *width == 2 => seek(&batch.cells, 2, &[first, second], batch.hint.get()),
                _ => seek(&batch.cells, *width, &key, batch.hint.get()),
            };
            batch.hint.set(start);
            let mut rest = &batch.cells[start..];
            while let Some((row, after)) =
                rest.split_at_checked(*width).filter(|(row, _)| key.iter().zip(*row).all(|(a, b)| a == b))
            {
                rest = after;
                self.budget.tick()?;
                lookup.binds.iter().for_each(|&(place, register)| registers[register] = row[place]);
                if lookup.checks.iter().all(|&(place, register)| registers[register] == row[place]) && visit(registers)?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}
