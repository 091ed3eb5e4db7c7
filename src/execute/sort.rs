//! ORDER BY in memory. Under a LIMIT, only the best solutions so far are held.

use std::cmp::Ordering;

use super::Executor;
use super::solution::{Emit, Solution, bytes};
use super::want::Want;
use crate::plan::{Plan, SortKey};
use crate::store::Step;
use crate::value::write_sort_key;

struct Ranked {
    /// For each key, bytes that are in the order of its values.
    ranks: Vec<Vec<u8>>,
    solution: Solution,
}

fn compare(a: &Ranked, b: &Ranked, keys: &[SortKey]) -> Ordering {
    for ((a, b), key) in a.ranks.iter().zip(&b.ranks).zip(keys) {
        match a.cmp(b) {
            Ordering::Equal => {}
            order if key.descends => return order.reverse(),
            order => return order,
        }
    }
    Ordering::Equal
}

impl Executor<'_> {
    pub(super) fn sort(&self, input: &Plan, keys: &[SortKey], want: &Want, emit: Emit) -> Step {
        let most = want.most.unwrap_or(usize::MAX);
        let mut rows: Vec<Ranked> = Vec::new();
        let read = keys.iter().flat_map(|key| key.value.reads());
        self.run(input, &want.unlimited().and(read), &mut |solution| {
            let mut ranks = vec![Vec::new(); keys.len()];
            for (key, rank) in keys.iter().zip(&mut ranks) {
                self.with_value(&key.value, &solution, |value| write_sort_key(value.as_ref(), rank))?;
            }
            self.budget.fits(rows.len() * (bytes(&solution) + 64 * keys.len()))?;
            rows.push(Ranked { ranks, solution });
            if rows.len() / 4 > most.max(256) {
                rows.sort_by(|a, b| compare(a, b, keys));
                rows.truncate(most);
            }
            Ok(())
        })?;
        rows.sort_by(|a, b| compare(a, b, keys));
        rows.into_iter().try_for_each(|row| emit(row.solution))
    }
}
