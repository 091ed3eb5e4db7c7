//! The solutions of a pattern that reasoning answers.

use rustc_hash::FxHashSet;

use super::Executor;
use super::solution::{Emit, bytes, from_row};
use super::want::{Allowed, Want};
use crate::logic::Cq;
use crate::plan::block::OneOf;
use crate::plan::{Match, Plan, Slot};
use crate::store::{Row, Sink, Step};

impl Executor<'_> {
    /// The one query whose answers are the pattern's solutions, unless it takes two.
    fn only_query<'p>(&self, pattern: &'p Match) -> Option<&'p Cq> {
        match &pattern.whole {
            None => Some(&pattern.outer),
            Some(whole) if self.reasoner.differ_by_unknowns(&pattern.outer, whole) => None,
            Some(whole) => Some(whole),
        }
    }

    /// Passes a pattern's answers on as they are, if the plan asks for just those.
    pub(super) fn lone_pattern(&self, mut plan: &Plan, slots: &[Slot], sink: Sink) -> Option<Step> {
        while let Plan::Project { input, slots: kept } = plan
            && kept == slots
        {
            plan = input;
        }
        let query = match plan {
            Plan::Match(pattern) if pattern.slots == slots => self.only_query(pattern)?,
            _ => return None,
        };
        let mut shown = Row::default();
        Some(self.reasoner.answer(query, &[], &mut |row| {
            shown.copy_from(row, 0..slots.len());
            sink(&shown)
        }))
    }

    /// One solution for each match on known values, and one for each that needs an unknown individual.
    pub(super) fn pattern(&self, pattern: &Match, want: &Want, emit: Emit) -> Step {
        if let Some(piecemeal) = &pattern.piecemeal {
            return self.run(piecemeal, want, emit);
        }
        let placed = |allowed: &Allowed| {
            let place = pattern.slots.iter().position(|&slot| slot == allowed.slot)?;
            Some(OneOf { place, values: allowed.values.clone() })
        };
        let narrowing: Vec<OneOf> = want.narrowing.iter().filter_map(placed).collect();
        let answer = |query: &Cq, emit: Emit| {
            self.reasoner
                .answer(query, &narrowing, &mut |row| emit(from_row(row, &pattern.slots, self.query.names.len())))
        };
        if let Some(query) = self.only_query(pattern) {
            return answer(query, emit);
        }
        let (mut seen, mut size) = (FxHashSet::default(), 0);
        if let Some(whole) = &pattern.whole {
            answer(whole, &mut |solution| {
                if seen.insert(solution.clone()) {
                    size += bytes(&solution);
                }
                self.budget.fits(size)?;
                emit(solution)
            })?;
        }
        answer(&pattern.outer, &mut |solution| if seen.contains(&solution) { Ok(()) } else { emit(solution) })
    }
}
