//! Joins in memory. One side is held, and its values narrow the other, which streams past it.

use super::Executor;
use super::across::Held;
use super::held::Solutions;
use super::solution::{Emit, Solution, merged};
use super::want::{Allowed, Want, allowed_by};
use crate::plan::{Plan, Scalar};
use crate::store::Step;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pairing {
    Join,
    Optional,
    Minus,
    /// These keep the left solutions that agree with some right one, or with none.
    Exists,
    NotExists,
}

impl Executor<'_> {
    pub(super) fn pair(
        &self,
        pairing: Pairing,
        [left, right]: [&Plan; 2],
        test: Option<&Scalar>,
        want: &Want,
        emit: Emit,
    ) -> Step {
        let shared = &left.scope() & &right.scope();
        let want = want.clone().and(shared.iter().copied()).and(test.into_iter().flat_map(Scalar::reads));
        let is_across = want.seed.is_none() && self.is_across([left, right]);
        let Held { table, other: right } = match pairing {
            Pairing::Join if is_across => self.hold_the_smaller([left, right], &want)?,
            // Each left solution of an OPTIONAL gives at least one.
            Pairing::Optional => Held { table: self.collect(left, &want)?, other: right },
            _ => Held { table: self.collect(left, &want.unlimited())?, other: right },
        };
        let mut is_matched = vec![false; table.rows.len()];
        let mut meet = |row: usize, other: &Solution| {
            self.budget.tick()?;
            let own = &table.rows[row];
            if matches!(pairing, Pairing::Exists | Pairing::NotExists) {
                is_matched[row] = true;
                return Ok(());
            }
            if pairing == Pairing::Minus {
                let is_free = |slot: usize| want.seed.is_none_or(|seed| seed[slot].is_none());
                is_matched[row] |=
                    shared.iter().any(|&slot| own[slot].is_some() && other[slot].is_some() && is_free(slot));
                return Ok(());
            }
            let both = merged(own, other);
            if let Some(test) = test
                && !self.holds(test, &both)?
            {
                return Ok(());
            }
            is_matched[row] = true;
            emit(both)
        };
        if want.seed.is_some()
            && let Some(others) = self.prepared(right)
        {
            for (row, own) in table.rows.iter().enumerate() {
                others.each_match(own, |other| meet(row, &others.rows[other]))?;
            }
        } else if !table.rows.is_empty() {
            let mut narrowing: Vec<Allowed> = shared.iter().filter_map(|&slot| table.values_of(slot)).collect();
            narrowing.extend(if pairing == Pairing::Join {
                want.narrowing.clone()
            } else {
                tested_on_the_right(test, &table)
            });
            let of_right = Want { narrowing, ..want.unlimited() };
            let mut probe = |other: Solution| table.each_match(&other, |row| meet(row, &other));
            if is_across {
                self.run_in_batches(right, &table, &Vec::from_iter(shared.iter().copied()), &of_right, &mut probe)?;
            } else {
                self.run(right, &of_right, &mut probe)?;
            }
        }
        if pairing != Pairing::Join {
            for (solution, is_matched) in table.rows.into_iter().zip(is_matched) {
                if is_matched == (pairing == Pairing::Exists) {
                    emit(solution)?;
                }
            }
        }
        Ok(())
    }
}

/// A test on a variable that the left side binds says nothing of the right side's value.
fn tested_on_the_right(test: Option<&Scalar>, left: &Solutions) -> Vec<Allowed> {
    let mut narrowing = test.map(allowed_by).unwrap_or_default();
    narrowing.retain(|allowed| left.rows.iter().all(|row| row[allowed.slot].is_none()));
    narrowing
}
