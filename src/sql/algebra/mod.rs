//! The operators of a plan as SQL.
//!
//! A plan becomes a [`Relation`]: a union of selects that is kept open, so that filters and joins reach the tables
//! themselves. It is sealed into a subquery only where SQL's order of clauses leaves no other way.

mod exists;
mod fixpoint;
mod join;
mod left_join;
mod relation;

pub(super) use relation::{Arm, Relation};

use super::block::{JoinOrder, Placed};
use super::expression::{Binding, Bindings, Totals, United};
use super::tree::{Body, Definition, FromItem, Query, Select, Sql, column_name};
use super::writer::{Refusal, Writer};
use crate::plan::block::{Block, is_lookup};
use crate::plan::{Aggregate, Blocks, Plan, Slot, Values};
use crate::value::Aggregation;

/// Every block in a plan.
pub(super) fn blocks_of(plan: &Plan) -> Vec<&Block> {
    let mut blocks = Vec::new();
    for operator in plan.operators() {
        if let Plan::Blocks(leaf) = operator {
            blocks.extend(&leaf.blocks);
        }
    }
    blocks
}

pub(super) fn translate(writer: &Writer, plan: &Plan) -> Result<Relation, Refusal> {
    let relation = Translation::new(writer, &Bindings::new()).relation(plan);
    writer.check().map(|()| relation)
}

#[derive(Clone, Copy)]
struct Translation<'a> {
    writer: &'a Writer<'a>,
    /// Under an EXISTS, the values that the solution under test gives to variables.
    outer: &'a Bindings,
    /// In a step, the fixpoint that it belongs to.
    recursive: Option<&'a fixpoint::Recursive>,
}

impl<'a> Translation<'a> {
    fn new(writer: &'a Writer<'a>, outer: &'a Bindings) -> Self {
        Translation { writer, outer, recursive: None }
    }

    fn relation(self, plan: &Plan) -> Relation {
        let writer = self.writer;
        if writer.check().is_err() {
            return Relation::default();
        }
        let relation = match plan {
            Plan::Join { left, right } => join::join(writer, self.relation(left), self.relation(right)),
            Plan::LeftJoin { left, right, test } => {
                left_join::left_join(writer, self.relation(left), self.relation(right), test.as_ref())
            }
            Plan::Minus { left, right } => {
                if right.mentions().iter().any(|slot| self.outer.contains_key(slot)) {
                    writer.refuse("a MINUS on a variable from outside its EXISTS");
                }
                exists::minus(writer, self.relation(left), self.relation(right))
            }
            Plan::Union(arms) => {
                Relation::of(arms.iter().flat_map(|arm| self.relation(arm).open_arms(writer)).collect())
            }
            Plan::Filter { input, test } => self.row_by_row(input, test.is_volatile(), |arm| {
                arm.conditions.extend(arm.scope(writer).conditions(test));
                // A join on a variable that is sure to be bound is a plain equality, which an index can serve.
                for slot in test.surely_bound() {
                    arm.bindings.entry(slot).and_modify(|binding| binding.is_certain = !binding.variants.is_empty());
                }
            }),
            Plan::Extend { input, slot, value } => self.row_by_row(input, value.is_volatile(), |arm| {
                let binding = arm.scope(writer).binding(value);
                join::bind(writer, arm, *slot, binding);
            }),
            _ if self.outer.is_empty() => self.closed(plan),
            _ => {
                let own = Translation::new(writer, &Bindings::new()).closed(plan);
                join::join(writer, own, Relation::of(vec![Arm { bindings: self.outer.clone(), ..Arm::default() }]))
            }
        };
        if !writer.admits_arms(relation.arms.len()) {
            return Relation::default();
        }
        relation
    }

    /// An operator that no value from outside reaches into.
    fn closed(self, plan: &Plan) -> Relation {
        let writer = self.writer;
        match plan {
            Plan::Blocks(leaf) => blocks(writer, leaf),
            Plan::Values(values) => listed(writer, values),
            Plan::Group { input, keys, aggregates } => group(writer, self.relation(input), keys, aggregates),
            Plan::Project { input, slots } => {
                let mut relation = self.relation(input);
                relation.keep(slots);
                relation
            }
            Plan::Fixpoint { slots, start, step } => fixpoint::fixpoint(self, slots, start, step),
            Plan::Recall(slots) if let Some(recursive) = self.recursive => {
                Relation::of(vec![recursive.recalled(writer, slots)])
            }
            Plan::Distinct(input) => self.relation(input).distinct(writer),
            Plan::Sort { input, keys } => {
                let arm = self.relation(input).one_arm(writer);
                let order = keys.iter().flat_map(|key| arm.scope(writer).order_keys(key)).collect();
                Relation { order, ..Relation::of(vec![arm]) }
            }
            Plan::Slice { input, offset, limit } => self.relation(input).sliced(writer, *offset, *limit),
            Plan::SliceEach { .. } => {
                writer.refuse("a LIMIT within each graph");
                Relation::default()
            }
            _ => {
                writer.refuse("a pattern that needs reasoning in memory");
                Relation::default()
            }
        }
    }

    fn row_by_row(self, input: &Plan, is_volatile: bool, change: impl Fn(&mut Arm)) -> Relation {
        let mut relation = self.relation(input);
        if relation.is_sliced() || relation.needs_distinct && is_volatile {
            relation = relation.sealed(self.writer);
        }
        relation.arms.iter_mut().for_each(change);
        relation.arms.retain(Arm::can_have_rows);
        if relation.arms.is_empty() { Relation::default() } else { relation }
    }
}

fn blocks(writer: &Writer, leaf: &Blocks) -> Relation {
    let arm = |block: &Block| {
        let placed = Placed::new(writer, block);
        let Select { from, conditions, .. } = placed.select(JoinOrder::Planner);
        let mut arm = Arm { from, conditions, is_lookup: is_lookup(block, writer.catalog), ..Arm::default() };
        for (place, (term, slot)) in placed.terms().into_iter().zip(&leaf.slots).enumerate() {
            let binding = if place < leaf.required { Binding::certain(term) } else { Binding::maybe(vec![term]) };
            if let Some(slot) = slot {
                arm.bindings.insert(*slot, binding);
            } else if leaf.needs_distinct {
                arm.hidden.push(binding);
            }
        }
        arm
    };
    Relation { needs_distinct: leaf.needs_distinct, ..Relation::of(leaf.blocks.iter().map(arm).collect()) }
}

fn listed(writer: &Writer, values: &Values) -> Relation {
    let column = |place: usize| -> Vec<Binding> {
        values.rows.iter().map(|row| row[place].as_ref().map_or_else(Binding::default, Binding::constant)).collect()
    };
    let mut arm = Arm { is_lookup: true, ..Arm::default() };
    match values.rows.len() {
        0 => return Relation::default(),
        1 => arm.bindings.extend(values.slots.iter().enumerate().map(|(place, slot)| (*slot, column(place).remove(0)))),
        count => {
            let alias = writer.alias(None);
            let mut rows = vec![Vec::new(); count];
            for (place, slot) in values.slots.iter().enumerate() {
                arm.bindings.insert(
                    *slot,
                    relation::append(writer, &United::of(writer, &column(place), false), alias, &mut rows),
                );
            }
            if rows[0].is_empty() {
                rows.fill(vec![Sql::number(1)]);
            }
            // Engines differ in what they call the columns of a bare VALUES.
            let name = format!("listed_{alias}");
            let columns = (0..rows[0].len()).map(column_name).collect();
            let query = Query { body: Body::Values(rows), ..Query::default() };
            let with = vec![Definition { name: name.clone(), columns, query, is_recursive: false }];
            arm.from.push(
                FromItem::Derived(Box::new(Query { with, ..Query::all_of(FromItem::Named(name)) }), alias).into(),
            );
        }
    }
    Relation::of(vec![arm])
}

fn group(writer: &Writer, input: Relation, keys: &[Slot], aggregates: &[Aggregate]) -> Relation {
    let follows_the_order =
        |aggregate: &Aggregate| matches!(aggregate.aggregation, Aggregation::Sample | Aggregation::Concat { .. });
    if !input.order.is_empty() && aggregates.iter().any(follows_the_order) {
        writer.approximate("GROUP_CONCAT or SAMPLE in the order of a subquery");
    }
    let input = input.one_arm(writer);
    let alias = writer.alias(None);
    let mut arm = Arm { is_lookup: input.is_lookup || keys.is_empty(), ..Arm::default() };
    let mut rows = [Vec::new()];
    for slot in keys {
        let united = United::of(writer, &[input.binding(*slot)], true);
        arm.bindings.insert(*slot, relation::append(writer, &united, alias, &mut rows));
    }
    let [mut columns] = rows;
    // Keys that are all constants still make no group of no rows.
    if columns.is_empty() && !keys.is_empty() {
        columns.push(Sql::number(1));
    }
    let key_count = columns.len();
    let mut totals = Totals { alias, columns, may_be_empty: keys.is_empty() };
    for aggregate in aggregates {
        arm.bindings.insert(aggregate.slot, totals.aggregate(input.scope(writer), aggregate));
    }
    // With neither a key nor an aggregate, a select would give a row for each row, and not one for them all.
    if key_count == 0 && totals.columns.iter().all(Sql::is_literal) {
        totals.select(Sql::word("count(*)"));
    }
    let names = (0..totals.columns.len()).map(column_name).collect();
    let select = Select { names, keys: key_count, ..input.select(totals.columns) };
    arm.from.push(FromItem::Derived(Box::new(select.into()), alias).into());
    Relation::of(vec![arm])
}
