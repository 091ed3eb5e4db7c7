//! Runs a plan: nested lookups in sorted batches.

use std::borrow::Cow;
use std::cell::{Cell, Ref, RefCell};
use std::cmp::Ordering;

use rustc_hash::{FxHashMap, FxHashSet};

use super::is_unknown;
use super::plan::{Calculation, Lookup, Method, Outcome, Plan, Step, Version};
use super::table::Table;
use crate::logic::index::Cells;
use crate::logic::{Budget, Dictionary, Limited};
use crate::value::{Accumulator, Calculator, Comparison, Datum, Summary};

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

pub(super) struct Join<'a, 'v> {
    plan: &'a Plan,
    /// For each step, the width of its rows and the batches that it reads.
    inputs: Vec<(usize, Vec<Batch<'a>>)>,
    /// The values at each [`Step::Recall`] that can add nothing.
    exhausted: RefCell<FxHashSet<(usize, Cells)>>,
    /// The result of the aggregate at each step, for each group so far.
    totals: RefCell<FxHashMap<(usize, Cells), Option<u32>>>,
    values: RefCell<&'a mut Cow<'v, Dictionary>>,
    budget: &'a Budget,
}

impl<'a, 'v> Join<'a, 'v> {
    pub fn new(plan: &'a Plan, tables: &'a [Table], values: &'a mut Cow<'v, Dictionary>, budget: &'a Budget) -> Self {
        let input = |step: &Step| {
            let (table, index, version) = match step {
                Step::Find(lookup) | Step::Miss(lookup) => (lookup.table, lookup.index, lookup.version),
                Step::Calculate(calculation) if let Method::Aggregate(_, table) = calculation.method => {
                    (table, 0, Version::All)
                }
                _ => return (0, Vec::new()),
            };
            let rows = &tables[table].indexes[index].rows;
            let mut batches = if version == Version::Recent { Vec::new() } else { rows.stable() };
            batches.extend((version != Version::Stable).then(|| rows.recent()));
            let batches =
                batches.into_iter().filter(|cells| !cells.is_empty()).map(|cells| Batch { cells, hint: Cell::new(0) });
            (tables[table].width, batches.collect())
        };
        let (exhausted, totals) = Default::default();
        Join { plan, inputs: plan.steps.iter().map(input).collect(), exhausted, totals, values: values.into(), budget }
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
            Step::Calculate(calculation) => self.calculate(depth, calculation, registers)?,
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
            _ => {
                let values = self.values.borrow();
                comparison.holds(&values.get(left), &values.get(right))
            }
        }
    }

    /// Says whether the match goes on.
    #[inline(never)]
    fn calculate(&self, depth: usize, calculation: &Calculation, registers: &mut [u32]) -> Limited<bool> {
        let inputs: Cells = calculation.inputs.iter().map(|&register| registers[register]).collect();
        if inputs.iter().any(|&cell| is_unknown(cell)) {
            return Ok(false);
        }
        self.budget.spend(8)?;
        let result = match &calculation.method {
            Method::Aggregate(summary, _) => self.total(depth, *summary, inputs)?,
            Method::Formula(evaluator) => {
                let values = self.values.borrow();
                let Some(datum) = evaluator.value(inputs.iter().map(|&cell| values.get(cell))) else {
                    return Ok(false);
                };
                match calculation.outcome {
                    Outcome::MustBeTrue => return Ok(datum.truth() == Some(true)),
                    Outcome::MustEqual(register) if is_unknown(registers[register]) => return Ok(false),
                    Outcome::MustEqual(register) => return Ok(datum.value() == values.get(registers[register])),
                    Outcome::Fills(_) => drop(values),
                }
                Some(self.intern(&datum)?)
            }
        };
        Ok(match (result, calculation.outcome) {
            (Some(cell), Outcome::Fills(register)) => {
                registers[register] = cell;
                true
            }
            (Some(cell), Outcome::MustEqual(register)) => registers[register] == cell,
            _ => false,
        })
    }

    fn intern(&self, datum: &Datum) -> Limited<u32> {
        let mut values = self.values.borrow_mut();
        let cell = values.to_mut().intern_datum(datum);
        // A text that doubles in each round soon needs room for two more copies.
        self.budget.fits(3 * values.bytes()).map(|()| cell)
    }

    fn total(&self, depth: usize, summary: Summary, group: Cells) -> Limited<Option<u32>> {
        let key = (depth, group);
        if let Some(&known) = self.totals.borrow().get(&key) {
            return Ok(known);
        }
        let ((width, batches), group, values) = (&self.inputs[depth], &key.1, self.values.borrow());
        let (aggregation, calculator) = (summary.aggregation(), Calculator::default());
        let mut accumulator = Accumulator::default();
        for batch in batches {
            batch.hint.set(seek(&batch.cells, *width, group, batch.hint.get()));
            for row in batch.cells[batch.hint.get()..].chunks_exact(*width).take_while(|row| row.starts_with(group)) {
                self.budget.tick()?;
                if !row.iter().any(|&cell| is_unknown(cell)) {
                    accumulator.add(&aggregation, false, Some(&values.get(row[group.len()]).into()), &calculator);
                }
            }
        }
        drop(values);
        let result = accumulator.finish(&aggregation).map(|datum| self.intern(&datum)).transpose()?;
        self.totals.borrow_mut().insert(key, result);
        Ok(result)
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
