//! Once a join has left a variable behind, it may come to the same values along many paths. This adds the steps that
//! stop it from going on each time.

use super::plan::{Outcome, Plan, Step};
use super::sieve;

/// A longer join may have exponentially many paths, so it must forget nothing.
const MOST_UNAIDED: usize = 8;
/// More values than this rarely come again together.
const MOST_RECALLED: usize = 8;

/// The last step that reads each register.
fn last_reads(plan: &Plan) -> Vec<usize> {
    let mut last = vec![0; plan.route.registers.len()];
    for (depth, step) in plan.route.steps.iter().enumerate() {
        let mut note = |registers: &[usize]| registers.iter().for_each(|&register| last[register] = depth);
        match step {
            Step::Find(lookup) | Step::Miss(lookup) => note(&lookup.probe.key),
            Step::Intersect(intersection) => intersection.probes.iter().for_each(|probe| note(&probe.key)),
            Step::Compare(_, left, right) => note(&[*left, *right]),
            Step::Calculate(number) => {
                let calculation = &plan.calculations[*number];
                note(&calculation.inputs);
                if let Outcome::MustEqual(register) = calculation.outcome {
                    note(&[register]);
                }
            }
            Step::Recall(_) | Step::Sift(_) => {}
        }
    }
    last
}

pub(super) fn add_shortcuts(plan: &mut Plan, given: &[usize], wanted: &[bool]) {
    if plan.route.steps.len() < 2 {
        return;
    }
    let last_read = last_reads(plan);
    let is_long = plan.route.steps.len() > MOST_UNAIDED;
    let Plan { route, calculations, .. } = plan;
    let decided = route.decided;
    let mut live = given.to_vec();
    let mut dropped = 0;
    for (depth, step) in std::mem::take(&mut route.steps).into_iter().enumerate() {
        let before = live.len();
        live.retain(|&register| last_read[register] >= depth || wanted[register] && depth < decided);
        dropped += before - live.len();
        let branches = match &step {
            Step::Find(lookup) => !lookup.once,
            Step::Intersect(intersection) => !intersection.once,
            _ => false,
        };
        let shortcut = if !branches || dropped == 0 {
            None
        } else if is_long {
            (dropped > 1 && live.len() <= MOST_RECALLED).then(|| Step::Recall(live.clone()))
        } else {
            (depth < decided && (1..=sieve::MOST_CELLS).contains(&live.len())).then(|| Step::Sift(live.clone()))
        };
        if let Some(shortcut) = shortcut {
            route.steps.push(shortcut);
            route.decided += usize::from(depth < decided);
            dropped = 0;
        }
        match &step {
            Step::Find(lookup) if branches => {
                live.extend(lookup.binds.iter().map(|&(_, register)| register));
                dropped += usize::from(lookup.repeats);
            }
            Step::Intersect(intersection) if branches => live.push(intersection.register),
            Step::Calculate(number) if let Outcome::Fills(register) = calculations[*number].outcome => {
                live.push(register)
            }
            _ => {}
        }
        route.steps.push(step);
    }
}
