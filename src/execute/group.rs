//! Groups in memory. Only the keys and the running aggregates are held.

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::Executor;
use super::solution::{Emit, Solution, bytes, encoded};
use super::want::Want;
use crate::plan::{Aggregate, Plan, Slot};
use crate::store::Step;
use crate::value::{Accumulator, Datum};

impl Executor<'_> {
    pub(super) fn group(&self, input: &Plan, keys: &[Slot], aggregates: &[Aggregate], want: &Want, emit: Emit) -> Step {
        let mut want = want.unlimited().within(keys).and(keys.iter().copied());
        for aggregate in aggregates {
            match &aggregate.argument {
                Some(argument) => want.slots.extend(argument.reads()),
                None if aggregate.is_distinct => want.slots.extend(input.scope()),
                None => {}
            }
        }
        let start = || aggregates.iter().map(|_| Accumulator::default()).collect::<Vec<_>>();
        let mut groups = IndexMap::<Solution, Vec<Accumulator>, FxBuildHasher>::default();
        if keys.is_empty() {
            groups.insert(Vec::new(), start());
        }
        let mut size = 0;
        self.run(input, &want, &mut |solution| {
            let key = keys.iter().map(|&slot| solution[slot].clone()).collect();
            let accumulators = groups.entry(key).or_insert_with_key(|key| {
                size += bytes(key) + size_of::<Accumulator>() * aggregates.len();
                start()
            });
            for (aggregate, accumulator) in aggregates.iter().zip(accumulators) {
                size += self.accumulate(aggregate, accumulator, &solution)?;
            }
            Ok(self.budget.fits(size)?)
        })?;
        for (key, accumulators) in groups {
            let mut solution = self.empty_solution();
            for (&slot, term) in keys.iter().zip(key) {
                solution[slot] = term;
            }
            for (aggregate, accumulator) in aggregates.iter().zip(accumulators) {
                solution[aggregate.slot] =
                    accumulator.finish(&aggregate.aggregation).map(|datum| encoded(&datum.value()));
            }
            emit(solution)?;
        }
        Ok(())
    }

    /// Returns roughly the bytes that are kept for the solution.
    fn accumulate(&self, aggregate: &Aggregate, accumulator: &mut Accumulator, solution: &Solution) -> Step<usize> {
        let Aggregate { aggregation, argument, is_distinct, .. } = aggregate;
        if let Some(argument) = argument {
            let add =
                |value: Option<Datum>| accumulator.add(aggregation, *is_distinct, value.as_ref(), &self.calculator);
            return self.with_value(argument, solution, add);
        }
        let mut size = 0;
        if *is_distinct {
            let Some(kept) = accumulator.admit(format!("{solution:?}")) else { return Ok(0) };
            size = kept;
        }
        Ok(size + accumulator.add(aggregation, false, Some(&Datum::Boolean(true)), &self.calculator))
    }
}
