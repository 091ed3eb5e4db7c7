//! OPTIONAL as a LEFT JOIN.
//!
//! Where there is no partner, the right side's columns are NULL. Its constants, and whatever else it computes, are made
//! NULL by a *marker*: a test that holds only where there is one.

use std::collections::BTreeSet;

use super::join::{self, SLACK};
use super::relation::{Arm, Relation, with_marker};
use crate::mapping::Engine;
use crate::plan::Scalar;
use crate::plan::block::Body;
use crate::sql::expression::Bindings;
use crate::sql::tree::{Alias, FromItem, Join, Node, Select, Source, Sql};
use crate::sql::writer::Writer;

/// The right side as tables to add to the left's.
struct Attachment {
    sources: Vec<Source>,
    bindings: Bindings,
    marker: Sql,
}

pub(super) fn left_join(writer: &Writer, left: Relation, right: Relation, test: Option<&Scalar>) -> Relation {
    let mut lefts = left.open_arms(writer);
    join::note_if_wasteful(writer, &lefts, &right);
    let rights = right.open_arms(writer);
    let partners = |left: &Arm| -> Vec<Arm> {
        rights.iter().filter(|right| join::link(writer, &left.bindings, &right.bindings).is_some()).cloned().collect()
    };
    // Each arm would compute its own copy of a subquery.
    let needs_a_subquery = |left: &&Arm| {
        let partners = partners(left);
        partners.len() > 1 || partners.iter().any(has_a_subquery)
    };
    if lefts.iter().filter(needs_a_subquery).count() > SLACK {
        lefts = Relation::of(lefts).sealed(writer).arms;
    }
    let attached = |left: Arm| match partners(&left) {
        partners if partners.is_empty() => left,
        partners => attach(writer, left, Relation::of(partners).one_arm(writer), test),
    };
    Relation::of(lefts.into_iter().map(attached).collect())
}

fn has_a_subquery(arm: &Arm) -> bool {
    arm.from.iter().any(|source| matches!(source.table, FromItem::Derived(..)))
}

/// What joins the two, the test included. None if nothing can.
fn join_conditions(writer: &Writer, left: &Arm, right: &Arm, test: Option<&Scalar>) -> Option<Vec<Sql>> {
    let mut conditions = join::link(writer, &left.bindings, &right.bindings)?;
    join::note_unless_keyed(writer, join::is_keyed(writer, &conditions, right), &conditions, right);
    if let Some(test) = test {
        let both = Arm { bindings: join::merged(writer, &left.bindings, &right.bindings), ..Arm::default() };
        conditions.extend(both.scope(writer).conditions(test));
    }
    Some(conditions)
}

fn attach(writer: &Writer, mut left: Arm, right: Arm, test: Option<&Scalar>) -> Arm {
    let attachment = match writer.attempt(|| in_place(writer, &left, &right, test)).flatten() {
        Some(attachment) => Some(attachment),
        None => as_a_subquery(writer, &left, right, test),
    };
    let Some(Attachment { sources, bindings, marker }) = attachment else { return left };
    if left.from.is_empty() {
        left.from.push(FromItem::Derived(Box::new(Select::default().into()), writer.alias(None)).into());
    }
    let aliases: BTreeSet<Alias> = sources.iter().flat_map(|source| source.table.aliases()).collect();
    let is_null_already = |sql: &Sql| matches!(sql, Sql::Column(alias, _) if aliases.contains(alias));
    let optional =
        bindings.iter().map(|(slot, binding)| (*slot, binding.nulled(writer, &marker, is_null_already))).collect();
    left.bindings = join::merged(writer, &left.bindings, &optional);
    left.from.extend(sources);
    join::note_if_crowded(writer, &left.from);
    left
}

fn as_a_subquery(writer: &Writer, left: &Arm, right: Arm, test: Option<&Scalar>) -> Option<Attachment> {
    let (right, marker) = with_marker(writer, right);
    let conditions = join_conditions(writer, left, &right, test)?;
    note_if_computed_whole(writer, left, &right);
    let sources = vec![Source { join: Join::Left(conditions), table: right.from[0].table.clone() }];
    Some(Attachment { sources, bindings: right.bindings, marker: marker.not_null_test() })
}

/// SQLite computes the whole right side of a LEFT JOIN, unless that is a table.
fn note_if_computed_whole(writer: &Writer, left: &Arm, right: &Arm) {
    let shares_a_variable = left.bindings.keys().any(|slot| right.bindings.contains_key(slot));
    if writer.is_sqlite() && left.is_lookup && !right.is_lookup && shares_a_variable {
        writer.approximate("a join of a few rows with many, which memory narrows down");
    }
}

/// A column of these tables that one of the conditions keeps from being NULL.
fn never_null<'c>(conditions: &'c [Sql], aliases: &BTreeSet<Alias>) -> Option<&'c Sql> {
    let mut tested = conditions.iter().flat_map(|condition| match condition {
        Sql::IsNotNull(tested) => vec![&**tested],
        _ => condition.as_equality().into_iter().flatten().collect(),
    });
    tested.find(|sql| matches!(sql, Sql::Column(alias, _) if aliases.contains(alias)))
}

fn has_a_select(sql: &Sql) -> bool {
    let mut found = false;
    sql.walk(&mut |node| found |= matches!(node, Node::Sql(Sql::Subquery(_) | Sql::Exists(_))));
    found
}

/// The right side's own tables, joined with no subquery around them, if there is a marker among their columns.
fn in_place(writer: &Writer, left: &Arm, right: &Arm, test: Option<&Scalar>) -> Option<Attachment> {
    let conditions = [join_conditions(writer, left, right, test)?, right.conditions.clone()].concat();
    let conditions = Sql::all(conditions).conjuncts();
    if matches!(writer.catalog.engine, Engine::DuckDb | Engine::Spark) && right.conditions.iter().any(has_a_select) {
        return None;
    }
    let table = match &right.from[..] {
        [] => return None,
        [only] => only.table.clone(),
        _ if writer.is_sqlite() => return chain(writer, right, conditions),
        sources => FromItem::Nested(sources.to_vec()),
    };
    if !matches!(&table, FromItem::Relation { id, .. } if matches!(writer.catalog[*id].body, Body::Stored)) {
        note_if_computed_whole(writer, left, right);
    }
    let marker = never_null(&conditions, &right.aliases())?.clone().not_null_test();
    Some(Attachment {
        sources: vec![Source { join: Join::Left(conditions), table }],
        bindings: right.bindings.clone(),
        marker,
    })
}

/// For SQLite, one LEFT JOIN for each table, where an index leads from each to the next.
///
/// A row of one table joins only if the tables after it have rows for it too, so either all are there or none is.
fn chain(writer: &Writer, right: &Arm, mut conditions: Vec<Sql>) -> Option<Attachment> {
    let (mut waiting, optional): (Vec<Source>, Vec<Source>) =
        right.from.iter().cloned().partition(|source| !matches!(source.join, Join::Left(_)));
    let optional_aliases: BTreeSet<Alias> = optional.iter().flat_map(|source| source.table.aliases()).collect();
    if conditions.iter().any(|condition| !condition.aliases().is_disjoint(&optional_aliases)) {
        return None;
    }
    let mut sources = Vec::new();
    let mut marker = Sql::Truth(true);
    while !waiting.is_empty() {
        let unjoined: BTreeSet<Alias> = waiting.iter().flat_map(|source| source.table.aliases()).collect();
        let is_probe = |own: &Sql, other: &Sql| {
            writer.indexed(own).is_some()
                && own.aliases().is_subset(&unjoined)
                && !other.aliases().is_empty()
                && other.aliases().is_disjoint(&unjoined)
        };
        let sides = || conditions.iter().filter_map(Sql::as_equality).flat_map(|[a, b]| [(a, b), (b, a)]);
        let key = sides().find(|(own, other)| is_probe(own, other))?.0.clone();
        let next = waiting.iter().position(|source| key.aliases().into_iter().eq(source.table.aliases()))?;
        let table = waiting.remove(next).table;
        let later = &unjoined - &key.aliases();
        let mut on: Vec<Sql> = conditions.extract_if(.., |condition| condition.aliases().is_disjoint(&later)).collect();
        on.extend(marker.conjuncts());
        if !waiting.is_empty() {
            on.push(Sql::Exists(Box::new(
                Select { from: waiting.clone(), conditions: conditions.clone(), ..Select::default() }.into(),
            )));
        }
        sources.push(Source { join: Join::Left(on), table });
        marker = key.not_null_test();
    }
    for mut source in optional {
        if let Join::Left(on) = &mut source.join {
            on.push(marker.clone());
        }
        sources.push(source);
    }
    Some(Attachment { sources, bindings: right.bindings.clone(), marker })
}
