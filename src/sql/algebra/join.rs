//! Inner joins, arm by arm wherever that makes few arms, so that each joins on raw columns.

use super::relation::{Arm, Relation};
use crate::plan::Slot;
use crate::sql::block::MOST_TABLES;
use crate::sql::expression::{Binding, Bindings, same_term};
use crate::sql::tree::{FromItem, Source, Sql};
use crate::sql::writer::Writer;

/// A join may give this many more arms than its larger side has.
pub(super) const SLACK: usize = 4;
const MOST_PAIRS: usize = 4096;

/// Whether the two have one term, or either has none.
fn agree(writer: &Writer, a: &Binding, b: &Binding) -> Sql {
    Sql::any([a.is_bound(writer).not(), b.is_bound(writer).not(), same_term(writer, a, b)])
}

/// The conditions under which two rows are compatible. None if they never are.
pub(super) fn link(writer: &Writer, left: &Bindings, right: &Bindings) -> Option<Vec<Sql>> {
    let shared = left.iter().filter_map(|(slot, own)| Some(agree(writer, own, right.get(slot)?)));
    match Sql::all(shared) {
        Sql::Truth(false) => None,
        conditions => Some(conditions.conjuncts()),
    }
}

fn either(writer: &Writer, own: &Binding, other: &Binding) -> Binding {
    if other.is_certain && !own.is_certain { other.clone() } else { own.or(writer, other) }
}

/// The variables of two compatible rows.
pub(super) fn merged(writer: &Writer, left: &Bindings, right: &Bindings) -> Bindings {
    let mut merged = left.clone();
    for (slot, other) in right {
        merged.insert(*slot, left.get(slot).map_or_else(|| other.clone(), |own| either(writer, own, other)));
    }
    merged
}

/// Gives a variable a value. Under an EXISTS it may have one already, and then they must agree.
pub(super) fn bind(writer: &Writer, arm: &mut Arm, slot: Slot, mut binding: Binding) {
    if let Some(earlier) = arm.bindings.get(&slot) {
        arm.conditions.extend(agree(writer, earlier, &binding).conjuncts());
        binding = either(writer, earlier, &binding);
    }
    arm.bindings.insert(slot, binding);
}

/// Whether the engine can find the rows of `inner` that meet these conditions without trying them all.
///
/// A strict engine can hash any expression, while SQLite indexes only columns.
pub(super) fn is_keyed(writer: &Writer, conditions: &[Sql], inner: &Arm) -> bool {
    let aliases = inner.aliases();
    let is_key = |own: &Sql, other: &Sql| {
        (!writer.is_sqlite() || matches!(own, Sql::Column(..)))
            && !own.aliases().is_disjoint(&aliases)
            && other.aliases().is_disjoint(&aliases)
    };
    conditions.iter().filter_map(Sql::as_equality).any(|[a, b]| is_key(a, b) || is_key(b, a))
}

/// Notes a join that the engine would run by trying every pair, which memory does better.
pub(super) fn note_unless_keyed(writer: &Writer, is_keyed: bool, link: &[Sql], inner: &Arm) {
    let aliases = inner.aliases();
    let crosses =
        |condition: &Sql| !condition.aliases().is_subset(&aliases) && !condition.aliases().is_disjoint(&aliases);
    if !is_keyed && link.iter().any(crosses) {
        writer.approximate("a join that no index can serve");
    }
}

pub(super) fn note_if_crowded(writer: &Writer, from: &[Source]) {
    let weight = |source: &Source| match &source.table {
        FromItem::Relation { id, .. } => writer.layout.weight(*id),
        table => table.aliases().len(),
    };
    if writer.is_sqlite() && from.iter().map(weight).sum::<usize>() > MOST_TABLES {
        writer.refuse("a join of this many tables");
    }
}

fn joined(writer: &Writer, left: &Arm, right: &Arm, link: Vec<Sql>) -> Arm {
    note_unless_keyed(writer, is_keyed(writer, &link, right) || is_keyed(writer, &link, left), &link, right);
    let from = [left.from.as_slice(), &right.from].concat();
    note_if_crowded(writer, &from);
    Arm {
        from,
        conditions: [left.conditions.clone(), right.conditions.clone(), link].concat(),
        bindings: merged(writer, &left.bindings, &right.bindings),
        hidden: Vec::new(),
        is_lookup: left.is_lookup && !left.from.is_empty()
            || right.is_lookup && !right.from.is_empty()
            || left.is_lookup && right.is_lookup,
    }
}

/// Notes a subquery that the engine would compute whole for a few rows. In memory, those rows narrow it down.
pub(super) fn note_if_wasteful(writer: &Writer, left: &[Arm], right: &Relation) {
    let is_whole = right.needs_distinct && right.arms.iter().any(|arm| !arm.is_lookup);
    let is_shared = |arm: &Arm| arm.bindings.keys().any(|slot| right.arms[0].bindings.contains_key(slot));
    if is_whole && left.iter().all(|arm| arm.is_lookup && is_shared(arm)) {
        writer.approximate("a join of a few rows with many, which memory narrows down");
    }
}

pub(super) fn join(writer: &Writer, left: Relation, right: Relation) -> Relation {
    let mut lefts = left.open_arms(writer);
    note_if_wasteful(writer, &lefts, &right);
    let mut rights = right.open_arms(writer);
    loop {
        let most = lefts.len().max(rights.len()) + SLACK;
        if lefts.len() * rights.len() <= MOST_PAIRS || lefts.len().min(rights.len()) == 1 {
            let pairs = lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right)));
            let linked =
                pairs.filter_map(|(left, right)| Some((left, right, link(writer, &left.bindings, &right.bindings)?)));
            let linked: Vec<_> = linked.take(most + 1).collect();
            if linked.len() <= most {
                return Relation::of(
                    linked.into_iter().map(|(left, right, link)| joined(writer, left, right, link)).collect(),
                );
            }
        }
        let smaller = if lefts.len() < rights.len() { &mut lefts } else { &mut rights };
        *smaller = Relation::of(std::mem::take(smaller)).sealed(writer).arms;
    }
}
