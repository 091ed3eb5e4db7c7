//! Joins across databases. The smaller side is held, and its keys go to the other in batches.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::Executor;
use super::held::{MOST_LISTED, Solutions};
use super::solution::Emit;
use super::want::{Allowed, Want};
use crate::logic::Arrange;
use crate::plan::block::{Block, Home};
use crate::plan::{Blocks, Plan, Slot};
use crate::store::Step;
use crate::value::Value;

/// A side is first asked for this many solutions, and then for several times more in each round.
const FIRST_PROBE: usize = 1024;
const GROWTH: usize = 8;
/// Without an index each batch reads the whole table, which is worth the rows that it spares only a few times.
const MOST_SCANS: usize = 4;

/// A side of a join with all its solutions, and the side that is still to be read.
pub(super) struct Held<'p> {
    pub table: Solutions,
    pub other: &'p Plan,
}

impl Executor<'_> {
    pub(super) fn is_across(&self, sides: [&Plan; 2]) -> bool {
        self.backend.is_some_and(|backend| backend.catalogs.len() > 1)
            && sides[0].home().with(sides[1].home()) == Home::Spread
    }

    /// Reads ever more of both sides in turn until one ends, so the cost is a few times that of the smaller.
    pub(super) fn hold_the_smaller<'p>(&self, [left, right]: [&'p Plan; 2], want: &Want) -> Step<Held<'p>> {
        // A side that is a join across databases itself may do much work for its first solution, so the other gets a lead.
        let lead = |side: &Plan, other: &Plan| {
            if side.home() != Home::Spread && other.home() == Home::Spread { GROWTH * 2 } else { 1 }
        };
        let mut order = [[left, right], [right, left]];
        order.arrange_by_key(|[side, _]| side.home() == Home::Spread);
        let mut size = FIRST_PROBE;
        loop {
            for [side, other] in order {
                let most = size.saturating_mul(lead(side, other));
                let table = self.collect(side, &Want { most: Some(most), ..want.clone() })?;
                if table.rows.len() < most {
                    return Ok(Held { table, other });
                }
            }
            size = size.saturating_mul(GROWTH);
        }
    }

    /// Gives at least the solutions of `plan` that agree with a row of `table` on the `shared` variables, each once.
    pub(super) fn run_in_batches(
        &self,
        plan: &Plan,
        table: &Solutions,
        shared: &[Slot],
        want: &Want,
        emit: Emit,
    ) -> Step {
        let certain = plan.certain();
        let keyed =
            shared.iter().filter(|slot| certain.contains(slot)).filter_map(|&slot| Some((slot, keys(table, slot)?)));
        let Some((slot, keys)) = keyed.max_by_key(|(slot, keys)| (self.is_indexed(plan, *slot), keys.len())) else {
            return self.run(plan, want, emit);
        };
        let batches = keys.len().div_ceil(MOST_LISTED);
        // Some parts may give other solutions each time, and reasoning may start anew for each batch.
        let runs_once = |plan: &&Plan| {
            matches!(plan, Plan::Slice { .. } | Plan::SliceEach { .. } | Plan::Match(_))
                || plan.scalars().iter().any(|scalar| scalar.is_volatile())
        };
        if batches <= 1
            || batches > MOST_SCANS && !self.is_indexed(plan, slot)
            || plan.operators().iter().any(runs_once)
        {
            return self.run(plan, want, emit);
        }
        for batch in 0..batches {
            let listed = keys.iter().skip(batch * MOST_LISTED).take(MOST_LISTED);
            let mut want = want.clone();
            want.narrowing.push(Allowed { slot, values: listed.map(|key| Value::decode(key).to_static()).collect() });
            // A part may pass over the narrowing, and then give what belongs to another batch.
            self.run(plan, &want, &mut |solution| {
                let place = solution[slot].as_deref().and_then(|key| keys.get_index_of(key));
                if place.is_some_and(|place| place / MOST_LISTED == batch) { emit(solution) } else { Ok(()) }
            })?;
        }
        Ok(())
    }

    /// Whether an index can find a variable's values in every table that gives them.
    fn is_indexed(&self, plan: &Plan, slot: Slot) -> bool {
        let Some(backend) = self.backend else { return false };
        let is_served = |leaf: &Blocks| {
            let Some(place) = leaf.slots.iter().position(|own| *own == Some(slot)) else { return true };
            let catalog = &backend.catalogs[leaf.database];
            leaf.blocks.iter().all(|block: &Block| block.sources.is_empty() || block.is_indexed_at(place, catalog))
        };
        plan.operators().into_iter().all(|plan| if let Plan::Blocks(leaf) = plan { is_served(leaf) } else { true })
    }
}

/// The values of a variable, if every row binds it.
fn keys(table: &Solutions, slot: Slot) -> Option<IndexSet<&str, FxBuildHasher>> {
    table.rows.iter().map(|row| row[slot].as_deref()).collect()
}
