//! Runs one operator, and those that take a solution at a time.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Executor;
use super::held::Solutions;
use super::join::Pairing;
use super::solution::{Emit, Solution, bytes, encoded, from_row, merged};
use super::want::{Want, allowed_by};
use crate::plan::{Plan, Scalar, Slot, Values};
use crate::store::{Halt, Step};

impl Executor<'_> {
    pub(super) fn empty_solution(&self) -> Solution {
        vec![None; self.query.names.len()]
    }

    pub(super) fn run(&self, plan: &Plan, want: &Want, emit: Emit) -> Step {
        self.budget.tick()?;
        if let Some(seed) = want.seed {
            return match self.prepared(plan) {
                Some(table) => table.each_match(seed, |row| emit(merged(seed, &table.rows[row]))),
                None => self.in_memory(plan, want, emit),
            };
        }
        let slots = Vec::from_iter(&plan.scope() & &want.slots);
        match self.delegation(plan, &slots, want)? {
            Some(delegation) => {
                self.stream(delegation, slots.len(), &mut |row| emit(from_row(row, &slots, self.query.names.len())))
            }
            None => self.in_memory(plan, want, emit),
        }
    }

    /// Runs a part until it has given as many solutions as are wanted.
    pub(super) fn take(&self, plan: &Plan, want: &Want, emit: Emit) -> Step {
        let mut left = want.most.unwrap_or(usize::MAX);
        if left == 0 {
            return Ok(());
        }
        let result = self.run(plan, want, &mut |solution| {
            emit(solution)?;
            left -= 1;
            if left == 0 { Err(Halt::Enough) } else { Ok(()) }
        });
        match result {
            Err(Halt::Enough) if left == 0 => Ok(()),
            result => result,
        }
    }

    pub(super) fn collect(&self, plan: &Plan, want: &Want) -> Step<Solutions> {
        let mut table = Solutions::default();
        self.take(plan, want, &mut |solution| {
            table.push(solution);
            Ok(self.budget.fits(table.bytes)?)
        })?;
        Ok(table)
    }

    /// Runs the top operator here. Its inputs may still run in the database.
    pub(super) fn in_memory(&self, plan: &Plan, want: &Want, emit: Emit) -> Step {
        if want.seed.is_none() {
            if let Some(result) = self.filter_across(plan, want, emit) {
                return result;
            }
            self.prepare_scalars(plan)?;
        }
        match plan {
            Plan::Match(pattern) => self.pattern(pattern, want, emit),
            Plan::Blocks(_) => unreachable!("blocks come with a database, which runs them or fails"),
            Plan::Fixpoint { .. } | Plan::Recall(_) => {
                unreachable!("a plan with a fixpoint runs only as a whole, in SQL")
            }
            Plan::Values(values) => self.values(values, emit),
            Plan::Join { left, right } => self.pair(Pairing::Join, [left, right], None, want, emit),
            Plan::LeftJoin { left, right, test } => {
                self.pair(Pairing::Optional, [left, right], test.as_ref(), want, emit)
            }
            Plan::Minus { left, right } => self.pair(Pairing::Minus, [left, right], None, want, emit),
            Plan::Union(arms) => arms.iter().try_for_each(|arm| self.run(arm, want, emit)),
            Plan::Filter { input, test } => self.filter(input, test, want, emit),
            Plan::Extend { input, slot, value } => self.extend(input, *slot, value, want, emit),
            Plan::Group { input, keys, aggregates } => self.group(input, keys, aggregates, want, emit),
            Plan::Sort { input, keys } => self.sort(input, keys, want, emit),
            Plan::Project { input, slots } => self.project(input, slots, want, emit),
            Plan::Distinct(input) => self.distinct(input, want, emit),
            Plan::SliceEach { input, key, offset, limit } => self.slice_each(input, *key, *offset, *limit, want, emit),
            Plan::Slice { input, offset, limit } => self.slice(input, *offset, *limit, want, emit),
        }
    }

    fn slice(&self, input: &Plan, offset: usize, limit: Option<usize>, want: &Want, emit: Emit) -> Step {
        let most = limit.map(|limit| limit.saturating_add(offset));
        let mut count = 0;
        self.take(input, &Want { most, ..Want::of(want.slots.clone()) }, &mut |solution| {
            count += 1;
            if count > offset { emit(solution) } else { Ok(()) }
        })
    }

    fn slice_each(
        &self,
        input: &Plan,
        key: Slot,
        offset: usize,
        limit: Option<usize>,
        want: &Want,
        emit: Emit,
    ) -> Step {
        let kept = offset..limit.map_or(usize::MAX, |limit| limit.saturating_add(offset));
        let mut counts = FxHashMap::default();
        self.run(input, &Want::of(want.slots.clone()).and([key]), &mut |solution| {
            let count = counts.entry(solution[key].clone()).or_insert(0);
            *count += 1;
            if kept.contains(&(*count - 1)) { emit(solution) } else { Ok(()) }
        })
    }

    fn values(&self, values: &Values, emit: Emit) -> Step {
        for row in &values.rows {
            let mut solution = self.empty_solution();
            for (&slot, value) in values.slots.iter().zip(row) {
                solution[slot] = value.as_ref().map(encoded);
            }
            emit(solution)?;
        }
        Ok(())
    }

    fn filter(&self, input: &Plan, test: &Scalar, want: &Want, emit: Emit) -> Step {
        let mut want = want.unlimited().and(test.reads());
        if want.seed.is_none() {
            want.narrowing.extend(allowed_by(test));
        }
        self.run(input, &want, &mut |solution| if self.holds(test, &solution)? { emit(solution) } else { Ok(()) })
    }

    fn extend(&self, input: &Plan, slot: Slot, value: &Scalar, want: &Want, emit: Emit) -> Step {
        // Under EXISTS the variable may have a value already, and then some solutions are dropped.
        let want = if want.seed.is_some() { want.unlimited() } else { want.clone() };
        self.run(input, &want.and(value.reads()), &mut |mut solution| {
            if let Some(term) = self.with_value(value, &solution, |datum| Some(encoded(&datum?.value())))? {
                if solution[slot].as_ref().is_some_and(|given| *given != term) {
                    return Ok(());
                }
                solution[slot] = Some(term);
            }
            emit(solution)
        })
    }

    fn project(&self, input: &Plan, slots: &[Slot], want: &Want, emit: Emit) -> Step {
        self.run(input, &want.clone().within(slots), &mut |mut solution| {
            for (slot, term) in solution.iter_mut().enumerate() {
                if !slots.contains(&slot) {
                    *term = None;
                }
            }
            emit(solution)
        })
    }

    fn distinct(&self, input: &Plan, want: &Want, emit: Emit) -> Step {
        let (mut seen, mut size) = (FxHashSet::default(), 0);
        self.run(input, &want.unlimited().and(input.scope()), &mut |solution| {
            if !seen.insert(solution.clone()) {
                return Ok(());
            }
            size += bytes(&solution);
            self.budget.fits(size)?;
            emit(solution)
        })
    }
}
