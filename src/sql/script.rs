//! Whole statements from a plan, for the store to run.

use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::catalog::{Body, RelationId};
use super::expr::{Expr, Literal, Meaning};
use super::finish::{driving_order, filters, is_lookup};
use super::print::{BREAK, Printer, compound, indented};
use super::view::parts;
use super::{Block, Catalog, Condition, Plan, SqlTerm};
use crate::error::{Error, Result};
use crate::mapping::{Classes, Dialect, Shape, SqlType};

/// SQLite copies a CTE for each reference to it, at every level. Past these figures a relation
/// becomes a temporary table.
const MOST_COPIES: usize = 300;
const MOST_LEVELS: usize = 12;
/// SQLite multiplies a join of unions out. Past this many scans, the unions become temporary tables.
const MOST_SCANS: usize = 100;
/// A row read through an index costs about ten read in order.
const LEAST_SHARE: f64 = 0.1;

/// What the store runs. Each select gives the parts of its terms, and rows may repeat.
pub(crate) struct Script {
    pub temporaries: Vec<Temporary>,
    pub selects: Vec<Select>,
    /// Whether no answer can come twice.
    pub distinct: bool,
    /// Whether an index narrows every select down from the start.
    pub is_lookup: bool,
}

pub(crate) struct Select {
    pub sql: String,
    pub terms: Vec<SqlTerm>,
    /// A quick test on the data, and the SQL that is faster if it gives a row.
    pub alternative: Option<(String, String)>,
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

impl Temporary {
    pub fn creation(&self) -> String {
        self.indexes.iter().fold(format!("CREATE TEMP TABLE {} AS\n{}", self.name, self.select), |sql, index| {
            format!("{sql};\n{index}")
        })
    }
}

impl Script {
    pub fn bytes(&self) -> usize {
        self.temporaries
            .iter()
            .map(|table| table.select.len())
            .chain(self.selects.iter().map(|select| select.sql.len()))
            .sum()
    }
}

pub(super) struct Layout<'a> {
    catalog: &'a Catalog,
    portable: bool,
    /// In the order to create them.
    temporary: indexmap::IndexSet<RelationId>,
    weights: Vec<usize>,
    /// The columns of temporary tables that get an index.
    joined: std::collections::BTreeSet<(RelationId, usize)>,
    refusal: Cell<Option<&'static str>>,
}

pub(super) fn references(blocks: &[Block]) -> Vec<RelationId> {
    let mut found = Vec::new();
    blocks.iter().for_each(|block| block.each_relation(&mut |id| found.push(id)));
    found
}

/// The relations that `roots` need, each after those it reads, stopping at those `ready`.
fn needed(catalog: &Catalog, roots: Vec<RelationId>, ready: impl Fn(RelationId) -> bool) -> Vec<RelationId> {
    let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
    let mut stack: Vec<(RelationId, bool)> = roots.into_iter().rev().map(|id| (id, false)).collect();
    while let Some((id, entered)) = stack.pop() {
        if entered {
            order.push(id);
        } else if !ready(id) && seen.insert(id) {
            stack.push((id, true));
            stack.extend(references(catalog[id].arms()).into_iter().rev().map(|id| (id, false)));
        }
    }
    order
}

/// A bound on the tables in a query that could not be parsed.
fn tables_in(sql: &str) -> usize {
    let sql = sql.to_ascii_lowercase();
    sql.split_once("from").map_or(1, |(_, rest)| 2 + rest.matches("join").count() + rest.matches(',').count())
}

impl<'a> Layout<'a> {
    pub fn new(plan: &'a Plan, portable: bool) -> Self {
        let catalog = &plan.catalog;
        let mut statements = FxHashMap::<RelationId, usize>::default();
        for block in plan.blocks.chunks(1).filter(|_| !portable) {
            needed(catalog, references(block), |_| false)
                .into_iter()
                .for_each(|id| *statements.entry(id).or_default() += 1);
        }
        let mut layout = Layout {
            catalog,
            portable,
            temporary: Default::default(),
            joined: Default::default(),
            refusal: Cell::new(None),
            weights: vec![1; catalog.len()],
        };
        // The other engines have no such limits, and a read-only transaction may make no table.
        if catalog.dialect.is_strict() {
            // Spark's recursion keeps duplicates, so it never ends on a cycle. Its caller runs it round by round.
            let is_driven =
                |id: &RelationId| catalog.dialect == Dialect::Spark && matches!(catalog[*id].body, Body::Recursive(_));
            layout.temporary.extend(needed(catalog, references(&plan.blocks), |_| false).into_iter().filter(is_driven));
            return layout;
        }
        let mut sizes = vec![(0, 0); catalog.len()];
        let scanning =
            || plan.blocks.iter().filter(|block| !portable && block.sources.len() > 1 && !is_lookup(block, catalog));
        let arms = |id: &RelationId| {
            if let Body::Union { arms, distinct: false } = &catalog[*id].body { arms.len() as f64 } else { 1.0 }
        };
        let multiplies =
            scanning().map(|block| block.sources.iter().map(arms).product::<f64>()).sum::<f64>() > MOST_SCANS as f64;
        for block in scanning().filter(|_| multiplies) {
            let joined = block
                .conditions
                .iter()
                .filter(|condition| condition.sources().len() > 1)
                .flat_map(Condition::leaves)
                .filter_map(Expr::as_column);
            layout.joined.extend(
                joined.map(|column| (block.sources[column.source], column.index)).filter(|(id, _)| arms(id) > 1.0),
            );
        }
        for id in needed(catalog, references(&plan.blocks), |_| false) {
            let read = references(catalog[id].arms());
            let copies = 1 + read.iter().map(|&other| sizes[other].0).sum::<usize>();
            let levels = 1 + read.iter().map(|&other| sizes[other].1).max().unwrap_or(0);
            let shared = statements.get(&id).is_some_and(|&count| count > 1);
            let (is_temporary, weight) = match &catalog[id].body {
                Body::Stored => {
                    layout.weights[id] = catalog[id].table.view.as_deref().map_or(1, tables_in);
                    continue;
                }
                Body::Query(sql) => (false, tables_in(sql)),
                Body::Fenced(_) => (false, 1),
                Body::Rows(rows) => (shared && rows.len() > 100, 1),
                Body::Union { arms, distinct: false } => {
                    let weight =
                        arms.iter().map(|arm| arm.sources.iter().map(|&other| layout.weights[other]).sum()).max();
                    (
                        copies > MOST_COPIES
                            || levels > MOST_LEVELS
                            || layout.joined.iter().any(|column| column.0 == id),
                        weight.unwrap_or(1),
                    )
                }
                Body::Union { .. } | Body::Recursive(_) => (shared || copies > MOST_COPIES || levels > MOST_LEVELS, 1),
            };
            if is_temporary {
                layout.temporary.insert(id);
            } else {
                (sizes[id], layout.weights[id]) = ((copies, levels), weight);
            }
        }
        layout
    }

    /// The statement that `body` prints, under the definitions of what `roots` need.
    pub fn statement(
        &self,
        roots: Vec<RelationId>,
        creating: Option<RelationId>,
        body: impl FnOnce(&Printer) -> String,
    ) -> String {
        let printer = Printer {
            catalog: self.catalog,
            portable: self.portable,
            weights: &self.weights,
            aliases: Cell::new(0),
            drives: Cell::new(false),
            refusal: &self.refusal,
        };
        let ready =
            |id| matches!(self.catalog[id].body, Body::Stored) || self.temporary.contains(&id) && Some(id) != creating;
        let order = needed(self.catalog, roots, ready);
        let recursive = order.iter().any(|&id| matches!(self.catalog[id].body, Body::Recursive(_)));
        let definitions: Vec<String> = order.into_iter().map(|id| self.definition(id, &printer)).collect();
        let with = format!("WITH {}{}{BREAK}", if recursive { "RECURSIVE " } else { "" }, definitions.join(",\0"));
        (if definitions.is_empty() { String::new() } else { with } + &body(&printer)).replace(BREAK, "\n")
    }

    fn definition(&self, id: RelationId, printer: &Printer) -> String {
        let select = |arm: &Block, distinct| {
            printer.select(arm, &parts(arm).into_iter().map(|e| (e, None)).collect::<Vec<_>>(), distinct)
        };
        let union = |arms: &[Block], operator| compound(arms.iter().map(|arm| select(arm, false)).collect(), operator);
        let dialect = self.catalog.dialect;
        let body = match &self.catalog[id].body {
            Body::Stored => unreachable!("a table needs no definition"),
            Body::Query(sql) => dialect.requoted(sql),
            Body::Rows(rows) => {
                let columns = &self.catalog[id].table.columns;
                let cell = |(literal, column): (&Literal, &crate::mapping::Column)| {
                    let expr = Expr::Literal(literal.clone());
                    printer.constant(&if dialect.is_strict() {
                        expr.converted(Meaning::Convert, column.ty)
                    } else {
                        expr
                    })
                };
                let rows = rows
                    .iter()
                    .map(|row| format!("({})", row.iter().zip(columns).map(cell).collect::<Vec<_>>().join(", ")));
                format!("VALUES {}", rows.collect::<Vec<_>>().join(",\0  "))
            }
            Body::Fenced(arm) => select(arm, false) + "\0LIMIT -1",
            Body::Union { arms, distinct } if arms.len() == 1 => select(&arms[0], *distinct),
            Body::Union { arms, distinct } => union(arms, if *distinct { "UNION" } else { "UNION ALL" }),
            Body::Recursive(arms) if dialect.is_strict() => {
                let [first, steps] = halves(arms, id);
                let name = printer.name(id);
                // PostgreSQL lets the relation be named once only. Under the same name, the last round's rows serve every arm.
                let shared = if dialect == Dialect::Postgres && steps.len() > 1 {
                    format!("WITH {name} AS (SELECT * FROM {name})\0")
                } else {
                    String::new()
                };
                let rounds = (!steps.is_empty())
                    .then(|| format!("\0UNION\0({})", indented(&(shared + &union(&steps, "UNION ALL")))));
                format!("({}){}", indented(&union(&first, "UNION ALL")), rounds.unwrap_or_default())
            }
            Body::Recursive(arms) => {
                // A recursive arm may not stand in a subquery, so only the others can be nested.
                let (first, steps) = arms.split_at(arms.partition_point(|arm| !arm.sources.contains(&id)));
                let first = if first.len() > 50 {
                    format!("SELECT * FROM ({})", indented(&union(first, "UNION")))
                } else {
                    union(first, "UNION")
                };
                steps.iter().fold(first, |sql, step| format!("{sql}\0UNION\0{}", select(step, false)))
            }
        };
        let columns: Vec<&str> = self.catalog[id].table.columns.iter().map(|column| column.name.as_str()).collect();
        format!("{}({}) AS ({})", printer.name(id), columns.join(", "), indented(&body))
    }

    /// Fails if a statement so far has needed what the dialect lacks.
    pub fn refusal(&self) -> Result<()> {
        let refuse = |what| Err(Error::unsupported(format!("{} cannot express {what}", self.catalog.dialect.name())));
        self.refusal.get().map_or(Ok(()), refuse)
    }

    /// For Spark, each recursive relation, after those that it reads.
    pub fn recursions(&self) -> Vec<Recursion> {
        let recursion = |&id: &RelationId| {
            let names: Vec<&str> = self.catalog[id].table.columns.iter().map(|column| column.name.as_str()).collect();
            let [start, step] = halves(self.catalog[id].arms(), id).map(|arms| {
                let select = |printer: &Printer, arm| {
                    printer.select(
                        arm,
                        &Vec::from_iter(parts(arm).into_iter().zip(names.iter().copied().map(Some))),
                        false,
                    )
                };
                let union =
                    |printer: &Printer| compound(arms.iter().map(|arm| select(printer, arm)).collect(), "UNION ALL");
                self.statement(references(&arms), None, union)
            });
            Recursion { name: self.catalog[id].table.name.clone(), start, step }
        };
        self.temporary.iter().map(recursion).collect()
    }

    pub fn temporaries(&self) -> Vec<Temporary> {
        let create = |&id: &RelationId| {
            let name = self.catalog[id].table.reference(self.catalog.dialect);
            let select = self.statement(vec![id], Some(id), |_| format!("SELECT * FROM {name}"));
            let index = |&(_, column): &(RelationId, usize)| {
                format!("CREATE INDEX temp.{name}_by_{column} ON {name} (c{})", column + 1)
            };
            Temporary { indexes: self.joined.range((id, 0)..(id + 1, 0)).map(index).collect(), name, select }
        };
        self.temporary.iter().map(create).collect()
    }
}

/// The arms of a recursive relation that do not read it, and those that do, with the very same column types.
fn halves(arms: &[Block], id: RelationId) -> [Vec<Block>; 2] {
    let cast = |term: &SqlTerm| SqlTerm::Natural(term.value().converted(Meaning::Cast, term.value().ty()));
    let arms = arms.iter().map(|arm| Block { terms: arm.terms.iter().map(cast).collect(), ..arm.clone() });
    <[_; 2]>::from(arms.partition(|arm| !arm.sources.contains(&id)))
}

/// A part as it is best sent. Rust spells a double much faster than SQL can.
fn sent(part: Expr) -> Expr {
    let is_number = part.ty().is_decimal() && part.ty().shape() == Shape::Mixed;
    if is_number { part.converted(Meaning::Digits, SqlType::computed(Classes::ALL)) } else { part }
}

pub(crate) fn script(plan: &Plan) -> Result<Script> {
    let layout = Layout::new(plan, false);
    let select = |block: &Block| {
        let columns: Vec<_> = parts(block).into_iter().map(|part| (sent(part), None)).collect();
        let constant = columns.iter().all(|(part, _)| part.as_literal().is_some());
        let body = |printer: &Printer| printer.select(block, &columns, false) + if constant { "\0LIMIT 1" } else { "" };
        let statement =
            |body: &dyn Fn(&Printer) -> String| layout.statement(references(std::slice::from_ref(block)), None, body);
        let mut filtered = driving_order(block, &plan.catalog).map_or(Vec::new(), |order| order[1..].to_vec());
        filtered.retain(|&source| !filters(block, source).is_empty());
        let shares =
            |printer: &Printer| filtered.iter().map(|&source| printer.sampled_share(block, source)).collect::<Vec<_>>();
        let test = |printer: &Printer| format!("SELECT 1 WHERE {} >= {LEAST_SHARE}", shares(printer).join(" * "));
        let driven = |printer: &Printer| {
            printer.drives.set(true);
            body(printer)
        };
        let alternative = (!filtered.is_empty()).then(|| (statement(&test), statement(&driven)));
        Select { sql: statement(&body), terms: block.terms.clone(), alternative }
    };
    let script = Script {
        temporaries: layout.temporaries(),
        selects: plan.blocks.iter().map(select).collect(),
        distinct: plan.distinct,
        is_lookup: plan.blocks.iter().all(|block| is_lookup(block, &plan.catalog)),
    };
    layout.refusal().map(|()| script)
}
