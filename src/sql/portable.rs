//! SQL for people to read and run: one statement, with plain values, and no function of ours.

use spargebra::algebra::Function as Named;

use super::algebra::{self, Relation};
use super::block::{JoinOrder, Placed};
use super::expression::Binding;
use super::layout::Layout;
use super::script::{Recursion, Temporary};
use super::statement::{recursions, statement, temporaries};
use super::tree::{FromItem, Query, Select, Sql, column_name};
use super::writer::{Purpose, Refusal, Writer};
use crate::mapping::{Affinity, Engine, Native, Shape, SqlType, StorageClasses};
use crate::plan::block::{Block, Catalog, Expr, SqlTerm, column_types};
use crate::plan::{Blocks, Output, Part, Plan, QueryPlan, Scalar, Slot};
use crate::value::Function;

/// A longer union is read through a subquery, under which SQLite would convert values between the arms' affinities.
const MOST_BARE_ARMS: usize = 100;

pub(crate) struct Portable {
    /// What SQLite needs first.
    pub temporaries: Vec<Temporary>,
    /// What Spark needs first.
    pub recursions: Vec<Recursion>,
    pub select: String,
}

/// The query's columns under these names. With no columns, it gives `true` or `false`.
pub(crate) fn portable(query: &QueryPlan, names: &[String], catalog: &Catalog) -> Result<Portable, Refusal> {
    match &query.output {
        Output::Verdict => rows(&query.root, &[], names, catalog),
        Output::Rows(slots) => rows(&query.root, slots, names, catalog),
        Output::Triples(template) => {
            let slots = [0, 1, 2].map(|place| query.names.len() + place);
            rows(&triples(&query.root, template, slots)?, &slots, names, catalog)
        }
    }
}

/// A plan that binds `slots` to each triple of a CONSTRUCT.
fn triples(root: &Plan, template: &[[Part; 3]], slots: [Slot; 3]) -> Result<Plan, Refusal> {
    let [subject, property, object] = slots;
    let is = |function: Named, slot: Slot| Scalar::Call(Function::Named(function), vec![Scalar::Variable(slot)]);
    let is_node = Scalar::Or(vec![is(Named::IsIri, subject), is(Named::IsBlank, subject)]);
    let is_triple = Scalar::And(vec![is_node, is(Named::IsIri, property), Scalar::Bound(object)]);
    let mut arms = Vec::new();
    for parts in template {
        let mut arm = root.clone();
        for (part, slot) in parts.iter().zip(slots) {
            arm = match part {
                Part::Constant(value) => arm.extend(slot, Scalar::constant(value)),
                Part::Variable(variable) => arm.extend(slot, Scalar::Variable(*variable)),
                Part::Fresh(_) => return Err("a new blank node for each solution"),
            };
        }
        arms.push(arm.filter(is_triple.clone()).project(slots.to_vec()));
    }
    Ok(Plan::Distinct(Box::new(Plan::Union(arms))))
}

fn rows(plan: &Plan, slots: &[Slot], names: &[String], catalog: &Catalog) -> Result<Portable, Refusal> {
    let writer = Writer::new(catalog, Layout::to_print(&algebra::blocks_of(plan), catalog), Purpose::Print);
    let mut below = plan;
    while let Plan::Project { input, slots: kept } = below
        && kept == slots
    {
        below = input;
    }
    let query = match below {
        _ if slots.is_empty() => verdict(&writer, algebra::translate(&writer, plan)?),
        Plan::Blocks(leaf)
            if leaf.required == slots.len() && leaf.slots.iter().copied().eq(slots.iter().copied().map(Some)) =>
        {
            answers(&writer, leaf, names)
        }
        _ => solutions(&writer, algebra::translate(&writer, plan)?, slots, names),
    };
    let mut portable = Portable { select: statement(&writer, query), temporaries: Vec::new(), recursions: Vec::new() };
    if catalog.engine == Engine::Spark {
        portable.recursions = recursions(&writer);
    } else {
        portable.temporaries = temporaries(&writer);
    }
    writer.check().map(|()| portable)
}

fn verdict(writer: &Writer, mut relation: Relation) -> Query {
    relation.needs_distinct &= relation.is_sliced();
    let arms: Vec<Query> = relation.open_arms(writer).into_iter().map(|arm| arm.select(Vec::new()).into()).collect();
    let holds = if arms.is_empty() { Sql::Truth(false) } else { Sql::Exists(Box::new(Query::union(arms, false))) };
    let answer = Sql::case([[holds, Sql::text("true")]], Sql::text("false"));
    Select { columns: vec![answer], names: vec!["answer".to_owned()], ..Select::default() }.into()
}

fn solutions(writer: &Writer, mut relation: Relation, slots: &[Slot], names: &[String]) -> Query {
    relation.keep(slots);
    if relation.needs_distinct || relation.arms.len() != 1 {
        relation = relation.sealed(writer);
    }
    let Relation { mut arms, order, offset, limit, .. } = relation;
    let arm = arms.remove(0);
    let column = |&slot: &Slot| {
        let Binding { variants, .. } = arm.binding(slot);
        Sql::coalesce(of_one_type(writer, &variants.iter().map(shown).collect::<Vec<_>>()))
    };
    let columns = slots.iter().map(column).collect();
    Query { order, offset, limit, ..Select { names: names.to_vec(), ..arm.select(columns) }.into() }
}

/// The value of a term, which for a number stays one.
fn shown(term: &SqlTerm) -> Expr {
    match term {
        SqlTerm::Built(template, parts) if term.is_number() && template.pieces == ["", ""] => parts[0].clone(),
        _ => term.value(),
    }
}

/// The values in one type, as a strict engine needs for a column: their own if they share it, and else text.
fn of_one_type(writer: &Writer, values: &[Expr]) -> Vec<Sql> {
    let Some(first) = values.first().map(Expr::ty) else { return Vec::new() };
    let reads_well = first.is_decimal() || matches!(first.native, Native::Date | Native::Timestamp | Native::Uuid);
    let is_raw = reads_well && values.iter().all(|value| value.ty().compares_natively(first));
    let shares_a_shape =
        first.shape() != Shape::Mixed && values.iter().all(|value| value.ty().shape() == first.shape());
    let typed = |value: &Expr| {
        if writer.is_sqlite() || is_raw {
            writer.raw(value)
        } else if shares_a_shape {
            writer.value(value)
        } else {
            writer.value(&value.as_text())
        }
    };
    values.iter().map(typed).collect()
}

/// Whether equal values at this place may be different terms, so that their tags must keep them apart until the last step.
fn needs_tag(writer: &Writer, blocks: &[Block], place: usize, ty: SqlType) -> bool {
    let terms = || blocks.iter().map(|block| &block.terms[place]);
    let first = blocks[0].terms[place].tag();
    let has_one_tag = first.as_literal().is_some() && terms().all(|term| term.tag() == first);
    let is_natural = terms().all(|term| matches!(term, SqlTerm::Natural(_)));
    !has_one_tag
        && (!writer.is_sqlite() || !is_natural && ty.classes.meets(StorageClasses::TEXT) || ty.confuses_numbers())
}

/// The answers to a conjunctive query: a union of selects that spell their terms.
fn answers(writer: &Writer, leaf: &Blocks, names: &[String]) -> Query {
    if leaf.blocks.is_empty() {
        let (columns, conditions) = (vec![Sql::text(""); names.len()], vec![Sql::number(1).equals(Sql::number(0))]);
        return Select { columns, names: names.to_vec(), conditions, ..Select::default() }.into();
    }
    let placed: Vec<Placed> = leaf.blocks.iter().map(|block| Placed::new(writer, block)).collect();
    let terms: Vec<Vec<SqlTerm>> = placed.iter().map(Placed::terms).collect();
    let unresolved = leaf.blocks.iter().map(|block| block.terms.iter().map(SqlTerm::value).collect());
    let types = column_types(&unresolved.collect::<Vec<_>>());
    let is_tagged = |place: &usize| leaf.needs_distinct && needs_tag(writer, &leaf.blocks, *place, types[*place]);
    let tagged: Vec<usize> = (0..names.len()).filter(is_tagged).collect();
    let is_nested = !tagged.is_empty() || leaf.blocks.len() > MOST_BARE_ARMS;

    let mut rows = vec![Vec::new(); leaf.blocks.len()];
    for (place, ty) in types.iter().enumerate() {
        let values: Vec<Expr> = terms.iter().map(|terms| terms[place].value()).collect();
        let column = if writer.is_sqlite() && (is_nested || leaf.needs_distinct) {
            let affinity = if is_nested && leaf.blocks.len() > 1 { ty.affinity } else { Affinity::Unknown };
            values.iter().map(|value| writer.dialect.held(writer, value, SqlType { affinity, ..*ty })).collect()
        } else {
            of_one_type(writer, &values)
        };
        for (row, cell) in rows.iter_mut().zip(column) {
            row.push(cell);
        }
    }
    let inner_names =
        if is_nested { (0..names.len() + tagged.len()).map(column_name).collect() } else { names.to_vec() };
    let mut arms = Vec::new();
    for ((placed, terms), mut columns) in placed.iter().zip(&terms).zip(rows) {
        columns.extend(tagged.iter().map(|&place| writer.value(&terms[place].tag())));
        arms.push(Select { columns, names: inner_names.clone(), ..placed.select(JoinOrder::DrivenIfClear) }.into());
    }
    let union = Query::union(arms, leaf.needs_distinct);
    if !is_nested {
        return union;
    }
    let alias = writer.alias(None);
    let columns = (0..names.len()).map(|index| Sql::Column(alias, column_name(index).into())).collect();
    Select {
        columns,
        names: names.to_vec(),
        from: vec![FromItem::Derived(Box::new(union), alias).into()],
        ..Select::default()
    }
    .into()
}
