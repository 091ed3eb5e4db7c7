//! Computes the formulas and aggregates of a join.

use std::borrow::Cow;

use rustc_hash::FxHashMap;

use super::is_unknown;
use super::join::Input;
use super::plan::{Calculation, Method, Outcome};
use crate::logic::index::Cells;
use crate::logic::{Budget, Dictionary, Limited};
use crate::value::{Accumulator, Calculator, Datum, Summary};

/// It numbers new values as they come, so a join that calculates stays on one thread.
pub(super) struct Calculations<'a, 'v> {
    list: &'a [Calculation],
    pub values: &'a mut Cow<'v, Dictionary>,
    /// The result of the aggregate on each source, for each group so far.
    totals: FxHashMap<(usize, Cells), Option<u32>>,
    budget: &'a Budget,
}

impl<'a, 'v> Calculations<'a, 'v> {
    pub fn new(list: &'a [Calculation], values: &'a mut Cow<'v, Dictionary>, budget: &'a Budget) -> Self {
        Calculations { list, values, totals: FxHashMap::default(), budget }
    }

    /// Says whether the match goes on.
    #[inline(never)]
    pub fn apply(&mut self, number: usize, sources: &[Input], registers: &mut [u32]) -> Limited<bool> {
        let calculation = &self.list[number];
        let inputs: Cells = calculation.inputs.iter().map(|&register| registers[register]).collect();
        if inputs.iter().any(|&cell| is_unknown(cell)) {
            return Ok(false);
        }
        self.budget.spend(8)?;
        let result = match &calculation.method {
            Method::Aggregate(summary, source) => self.total(*summary, (*source, inputs), &sources[*source])?,
            Method::Formula(evaluator) => {
                let values = &**self.values;
                let Some(datum) = evaluator.value(inputs.iter().map(|&cell| values.get(cell))) else {
                    return Ok(false);
                };
                match calculation.outcome {
                    Outcome::MustBeTrue => return Ok(datum.truth() == Some(true)),
                    Outcome::MustEqual(register) if is_unknown(registers[register]) => return Ok(false),
                    Outcome::MustEqual(register) => return Ok(datum.value() == values.get(registers[register])),
                    Outcome::Fills(_) => Some(self.intern(&datum)?),
                }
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

    fn intern(&mut self, datum: &Datum) -> Limited<u32> {
        let cell = self.values.to_mut().intern_datum(datum);
        // A text that doubles in each round soon needs room for two more copies.
        self.budget.fits(3 * self.values.bytes()).map(|()| cell)
    }

    fn total(&mut self, summary: Summary, key: (usize, Cells), input: &Input) -> Limited<Option<u32>> {
        if let Some(&known) = self.totals.get(&key) {
            return Ok(known);
        }
        let group = &key.1;
        let aggregation = summary.aggregation();
        let calculator = Calculator::default();
        let mut accumulator = Accumulator::default();
        for batch in input {
            for row in batch.rows(batch.starting_with(group.iter().copied())).chunks_exact(batch.width()) {
                self.budget.tick()?;
                if !row.iter().any(|&cell| is_unknown(cell)) {
                    accumulator.add(&aggregation, false, Some(&self.values.get(row[group.len()]).into()), &calculator);
                }
            }
        }
        let result = accumulator.finish(&aggregation).map(|datum| self.intern(&datum)).transpose()?;
        self.totals.insert(key, result);
        Ok(result)
    }
}
