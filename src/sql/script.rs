//! What the store runs. Each select gives the parts of its terms, which the store puts together.

use super::algebra::{self, Relation};
use super::block::{JoinOrder, Placed};
use super::callback::Callback;
use super::expression::Binding;
use super::layout::Layout;
use super::statement::{MOST_COLUMNS, statement, temporaries};
use super::tree::{self, Operator, Query, Sql};
use super::writer::{Purpose, Refusal, Survey, Writer};
use crate::plan::block::{Block, Catalog, SqlTerm, driving_order, filters, is_lookup};
use crate::plan::{Plan, Slot};
use crate::value::Malformed;

/// A row read through an index costs about ten read in order.
const LEAST_SHARE: f64 = 0.1;

pub(crate) struct Script {
    pub temporaries: Vec<Temporary>,
    pub selects: Vec<Select>,
    /// The functions that SQLite must have for it, by their numbers.
    pub callbacks: Vec<Callback>,
    /// Where those note a malformed literal.
    pub malformed: Malformed,
    /// Whether the receiver must remove rows that come twice.
    pub needs_distinct: bool,
    /// Whether an index narrows every select down from the start.
    pub is_lookup: bool,
    /// Whether it is right only while the rows stay as they are.
    pub rests_on_rows: bool,
}

pub(crate) struct Select {
    pub sql: String,
    pub columns: Vec<ResultColumn>,
    pub alternative: Option<Alternative>,
}

/// SQL for the same rows that is faster if a quick test on the data gives a row.
pub(crate) struct Alternative {
    pub test: String,
    pub sql: String,
}

/// How the next cells of a row make one value.
#[derive(Clone, Debug)]
pub(crate) enum ResultColumn {
    /// A NULL stands for an unknown individual.
    Term(SqlTerm),
    /// The one of these whose parts are not NULL. With none, it is unbound.
    Either(Vec<SqlTerm>),
}

pub(crate) struct Temporary {
    pub name: String,
    pub select: String,
    pub indexes: Vec<String>,
}

/// A relation that holds the rows of `start`, and those that `step` gives when `name` stands for rows of its own.
#[derive(serde::Serialize)]
pub(crate) struct Recursion {
    pub name: String,
    pub start: String,
    /// It is empty if no row can lead to another.
    pub step: String,
}

impl ResultColumn {
    pub fn terms(&self) -> &[SqlTerm] {
        match self {
            ResultColumn::Term(term) => std::slice::from_ref(term),
            ResultColumn::Either(terms) => terms,
        }
    }
}

impl Temporary {
    pub fn creation(&self) -> String {
        let mut statements = vec![format!("CREATE TEMP TABLE {} AS\n{}", self.name, self.select)];
        statements.extend_from_slice(&self.indexes);
        statements.join(";\n")
    }
}

impl Script {
    pub fn bytes(&self) -> usize {
        let tables = self.temporaries.iter().map(|table| table.select.len());
        tables.chain(self.selects.iter().map(|select| select.sql.len())).sum()
    }

    fn new(writer: Writer, selects: Vec<Select>, needs_distinct: bool, is_lookup: bool) -> Result<Script, Refusal> {
        let temporaries = temporaries(&writer);
        writer.check()?;
        let (callbacks, rests_on_rows) = (writer.callbacks.into_inner(), writer.rests_on_rows.get());
        Ok(Script {
            temporaries,
            selects,
            callbacks,
            malformed: Malformed::default(),
            needs_distinct,
            is_lookup,
            rests_on_rows,
        })
    }
}

fn sent(writer: &Writer, columns: &[ResultColumn]) -> Vec<Sql> {
    let parts = columns.iter().flat_map(ResultColumn::terms).flat_map(SqlTerm::parts);
    parts.map(|part| writer.dialect.sent(writer, part)).collect()
}

/// The script for the terms of some finished blocks.
pub(crate) fn leaf_script(
    blocks: &[Block],
    needs_distinct: bool,
    catalog: &Catalog,
    survey: Survey,
) -> Result<Script, Refusal> {
    let writer = Writer::new(catalog, Layout::to_run(&Vec::from_iter(blocks), catalog), Purpose::Run(survey));
    let selects = blocks.iter().map(|block| block_select(&writer, block)).collect();
    Script::new(writer, selects, needs_distinct, blocks.iter().all(|block| is_lookup(block, catalog)))
}

fn block_select(writer: &Writer, block: &Block) -> Select {
    writer.restart();
    let placed = Placed::new(writer, block);
    let columns: Vec<ResultColumn> = placed.terms().into_iter().map(ResultColumn::Term).collect();
    let is_constant = block.terms.iter().flat_map(SqlTerm::parts).all(|part| part.as_literal().is_some());
    let text = |order: JoinOrder| {
        let select = tree::Select { columns: sent(writer, &columns), ..placed.select(order) };
        statement(writer, Query { limit: is_constant.then_some(1), ..select.into() })
    };
    let sql = text(JoinOrder::DrivenIfClear);
    // If the filters on the other tables leave a fair share of the rows, it is best to read the first table in order.
    let driven = driving_order(block, writer.catalog).unwrap_or_default();
    let filtered = driven.into_iter().skip(1).filter(|&source| !filters(block, source).is_empty());
    let share =
        filtered.map(|source| placed.sampled_share(source)).reduce(|all, next| all.infix(Operator::Product("*"), next));
    let alternative = share.map(|share| {
        let test =
            tree::Select { conditions: vec![share.compare(">=", Sql::number(LEAST_SHARE))], ..tree::Select::default() };
        Alternative { test: statement(writer, test.into()), sql: text(JoinOrder::Driven) }
    });
    Select { sql, columns, alternative }
}

/// The script whose rows start with the values of `slots` in the plan's solutions. Further values only tell rows apart.
pub(crate) fn script(plan: &Plan, slots: &[Slot], catalog: &Catalog, survey: Survey) -> Result<Script, Refusal> {
    if let Some(script) = of_a_lone_leaf(plan, slots, catalog, survey) {
        return script;
    }
    let writer = Writer::new(catalog, Layout::to_run(&algebra::blocks_of(plan), catalog), Purpose::Run(survey));
    let mut relation = algebra::translate(&writer, plan)?;
    relation.keep(slots);
    // SQLite removes duplicates more slowly than we do, while a server spares us the rows.
    if relation.is_sliced() && relation.needs_distinct
        || !writer.is_sqlite() && relation.arms.len() == 1 && relation.needs_distinct
    {
        relation = relation.sealed(&writer);
    }
    let Relation { arms, needs_distinct, order, offset, limit } = relation;
    let is_lookup = arms.iter().all(|arm| arm.is_lookup);
    let mut selects = Vec::new();
    for arm in arms {
        let shown = slots.iter().map(|&slot| arm.binding(slot));
        let bindings: Vec<Binding> = shown.chain(arm.hidden.iter().cloned()).collect();
        let columns: Vec<ResultColumn> =
            bindings.into_iter().map(|binding| ResultColumn::Either(binding.variants)).collect();
        let select = arm.select(sent(&writer, &columns));
        if select.columns.len() > MOST_COLUMNS {
            return Err("a row of this many columns");
        }
        let query = Query { order: order.clone(), offset, limit, ..select.into() };
        selects.push(Select { sql: statement(&writer, query), columns, alternative: None });
    }
    Script::new(writer, selects, needs_distinct, is_lookup)
}

/// A plan that only lists some of a leaf's terms gets the care that conjunctive queries get.
fn of_a_lone_leaf(
    mut plan: &Plan,
    slots: &[Slot],
    catalog: &Catalog,
    survey: Survey,
) -> Option<Result<Script, Refusal>> {
    if !slots.iter().all(|slot| plan.scope().contains(slot)) {
        return None;
    }
    while let Plan::Project { input, .. } = plan {
        plan = input;
    }
    let Plan::Blocks(leaf) = plan else { return None };
    let place_of = |slot: &Slot| leaf.slots[..leaf.required].iter().position(|own| *own == Some(*slot));
    let mut places: Vec<usize> = slots.iter().map(place_of).collect::<Option<_>>()?;
    if leaf.needs_distinct {
        places.extend((0..leaf.required).filter(|place| !places.contains(place)).collect::<Vec<_>>());
    } else if leaf.blocks.iter().any(|block| {
        places.iter().flat_map(|&place| block.terms[place].parts()).all(|part| part.as_literal().is_some())
    }) {
        // A block of constants gives only one row, and here each of its rows counts.
        return None;
    }
    let listed = |block: &Block| Block {
        terms: places.iter().map(|&place| block.terms[place].clone()).collect(),
        ..block.clone()
    };
    Some(leaf_script(&leaf.blocks.iter().map(listed).collect::<Vec<_>>(), leaf.needs_distinct, catalog, survey))
}
