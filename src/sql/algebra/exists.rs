//! EXISTS and MINUS, as subqueries on the row at hand.

use super::relation::{Arm, Relation};
use super::{Translation, join};
use crate::plan::{Plan, Slots};
use crate::sql::expression::Bindings;
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;

fn has_a_row(arm: &Arm) -> Sql {
    if !arm.can_have_rows() {
        return Sql::Truth(false);
    }
    Sql::Exists(Box::new(arm.select(Vec::new()).into()))
}

/// The arms that have a row exactly if the relation has.
fn witnesses(writer: &Writer, mut relation: Relation) -> Vec<Arm> {
    relation.needs_distinct &= relation.is_sliced();
    relation.open_arms(writer)
}

/// The arm's rows that are compatible with the outer one. None if it can have none.
fn linked(writer: &Writer, mut arm: Arm, outer: &Bindings) -> Option<Arm> {
    let link = join::link(writer, outer, &arm.bindings)?;
    join::note_unless_keyed(writer, join::is_keyed(writer, &link, &arm), &link, &arm);
    arm.conditions.splice(0..0, link);
    Some(arm)
}

/// Whether the plan has a solution once its variables have the values that `bindings` gives them.
pub(super) fn exists(writer: &Writer, plan: &Plan, bindings: &Bindings) -> Sql {
    let mentioned = plan.mentions();
    let outer: Bindings = bindings
        .iter()
        .filter(|(slot, _)| mentioned.contains(slot))
        .map(|(slot, binding)| (*slot, binding.clone()))
        .collect();
    let mut inner = plan;
    let mut tests = Vec::new();
    while let Plan::Filter { input, test } = inner {
        tests.push(test);
        inner = input;
    }
    if !inner.is_independent_of(&outer.keys().copied().collect::<Slots>()) {
        let arms = witnesses(writer, Translation::new(writer, &outer).relation(plan));
        return writer.bounded(Sql::any(arms.iter().map(has_a_row)));
    }
    let mut alternatives = Vec::new();
    for arm in witnesses(writer, Translation::new(writer, &Bindings::new()).relation(inner)) {
        let Some(mut arm) = linked(writer, arm, &outer) else { continue };
        arm.bindings = join::merged(writer, &arm.bindings, &outer);
        for test in &tests {
            arm.conditions.extend(arm.scope(writer).conditions(test));
        }
        alternatives.push(has_a_row(&arm));
    }
    writer.bounded(Sql::any(alternatives))
}

pub(super) fn minus(writer: &Writer, mut left: Relation, right: Relation) -> Relation {
    if left.is_sliced() {
        left = left.sealed(writer);
    }
    let rights = witnesses(writer, right);
    for own in &mut left.arms {
        for other in &rights {
            let both_bind = |(slot, binding): (_, &crate::sql::expression::Binding)| {
                Some(Sql::all([binding.is_bound(writer), other.bindings.get(slot)?.is_bound(writer)]))
            };
            let shares_a_variable = Sql::any(own.bindings.iter().filter_map(both_bind));
            if let Some(mut other) = linked(writer, other.clone(), &own.bindings) {
                other.conditions.extend(shares_a_variable.conjuncts());
                own.conditions.extend(has_a_row(&other).not().conjuncts());
            }
        }
        writer.admits(own.conditions.iter().map(Sql::size).sum());
    }
    left
}
