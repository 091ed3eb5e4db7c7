//! Whole statements from a plan: for the store to run, or for a person to read and run.

use std::cell::Cell;

use rustc_hash::{FxHashMap, FxHashSet};

use super::catalog::{Body, RelationId};
use super::expr::Expr;
use super::finish::{driving_order, filters, is_lookup};
use super::print::{BREAK, Printer, compound, identifier, indented};
use super::view::{column_types, exact, parts};
use super::{Block, Catalog, Condition, Plan, SqlTerm};
use crate::mapping::{Affinity, Classes};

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

struct Layout<'a> {
    catalog: &'a Catalog,
    portable: bool,
    /// In the order to create them.
    temporary: indexmap::IndexSet<RelationId>,
    weights: Vec<usize>,
    /// The columns of temporary tables that get an index.
    joined: std::collections::BTreeSet<(RelationId, usize)>,
}

fn references(blocks: &[Block]) -> Vec<RelationId> {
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
    fn new(plan: &'a Plan, portable: bool) -> Self {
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
            weights: vec![1; catalog.len()],
        };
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
    fn statement(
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
        let body = match &self.catalog[id].body {
            Body::Stored => unreachable!("a table needs no definition"),
            Body::Query(sql) => sql.clone(),
            Body::Rows(rows) => {
                let rows = rows
                    .iter()
                    .map(|row| format!("({})", row.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")));
                format!("VALUES {}", rows.collect::<Vec<_>>().join(",\0  "))
            }
            Body::Fenced(arm) => select(arm, false) + "\0LIMIT -1",
            Body::Union { arms, distinct } if arms.len() == 1 => select(&arms[0], *distinct),
            Body::Union { arms, distinct } => union(arms, if *distinct { "UNION" } else { "UNION ALL" }),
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

    fn temporaries(&self) -> Vec<Temporary> {
        let create = |&id: &RelationId| {
            let name = identifier(&self.catalog[id].table.name);
            let select = self.statement(vec![id], Some(id), |_| format!("SELECT * FROM {name}"));
            let index = |&(_, column): &(RelationId, usize)| {
                format!("CREATE INDEX temp.by_{id}_{column} ON {name} (c{})", column + 1)
            };
            Temporary { indexes: self.joined.range((id, 0)..(id + 1, 0)).map(index).collect(), name, select }
        };
        self.temporary.iter().map(create).collect()
    }
}

pub(crate) fn script(plan: &Plan) -> Script {
    let layout = Layout::new(plan, false);
    let select = |block: &Block| {
        let columns: Vec<_> = parts(block).into_iter().map(|part| (part, None)).collect();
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
    Script {
        temporaries: layout.temporaries(),
        selects: plan.blocks.iter().map(select).collect(),
        distinct: plan.distinct,
        is_lookup: plan.blocks.iter().all(|block| is_lookup(block, &plan.catalog)),
    }
}

/// SQL that any SQLite runs as it is. It gives plain values, or `true` or `false` for no columns.
/// First come the statements that make its temporary tables, then the select.
pub(crate) fn portable(plan: &Plan, columns: &[String]) -> (String, String) {
    let layout = Layout::new(plan, true);
    let body = |printer: &Printer| {
        if columns.is_empty() {
            let selects: Vec<String> = plan.blocks.iter().map(|block| printer.select(block, &[], false)).collect();
            let truth = format!("iif(EXISTS ({}), 'true', 'false')", indented(&compound(selects, "UNION ALL")));
            return format!("SELECT {} AS answer", if plan.blocks.is_empty() { "'false'" } else { &truth });
        }
        if plan.blocks.is_empty() {
            return format!(
                "SELECT {} WHERE 0",
                columns.iter().map(|c| format!("NULL AS {}", identifier(c))).collect::<Vec<_>>().join(", ")
            );
        }
        answers(plan, columns, printer)
    };
    let temporaries = layout
        .temporaries()
        .into_iter()
        .map(|table| format!("DROP TABLE IF EXISTS temp.{};\n{};\n", table.name, table.creation()));
    (temporaries.collect(), layout.statement(references(&plan.blocks), None, body))
}

fn answers(plan: &Plan, columns: &[String], printer: &Printer) -> String {
    let mut rows: Vec<Vec<Expr>> =
        plan.blocks.iter().map(|block| block.terms.iter().map(SqlTerm::value).collect()).collect();
    let types = column_types(&rows);
    // Where equal values may be different terms, their tags keep them apart until the last step.
    let needs_tag = |place: &usize| {
        let terms = || plan.blocks.iter().map(|block| &block.terms[*place]);
        let first = plan.blocks[0].terms[*place].tag();
        let one_tag = first.as_literal().is_some() && terms().all(|term| term.tag() == first);
        let natural = terms().all(|term| matches!(term, SqlTerm::Natural(_)));
        !plan.distinct
            && !one_tag
            && (!natural && types[*place].classes.meets(Classes::TEXT) || types[*place].confuses_numbers())
    };
    let tagged: Vec<usize> = (0..columns.len()).filter(needs_tag).collect();
    let nests = plan.blocks.len() > 1 && (!tagged.is_empty() || plan.blocks.len() > 100);
    for (row, block) in rows.iter_mut().zip(&plan.blocks).filter(|_| nests || !plan.distinct) {
        row.iter_mut()
            .zip(&types)
            .for_each(|(expr, ty)| *expr = exact(expr, if nests { ty.affinity } else { Affinity::Unknown }));
        row.extend(tagged.iter().map(|&place| block.terms[place].tag()));
    }
    let inner: Vec<String> = (1..=columns.len() + tagged.len()).map(|n| format!("c{n}")).collect();
    let names = if tagged.is_empty() && !nests { columns } else { &inner };
    let select = |(block, row): (&Block, Vec<Expr>)| {
        let named: Vec<_> = row.into_iter().zip(names).map(|(expr, name)| (expr, Some(name.as_str()))).collect();
        printer.select(block, &named, !plan.distinct && plan.blocks.len() == 1)
    };
    let union =
        compound(plan.blocks.iter().zip(rows).map(select).collect(), if plan.distinct { "UNION ALL" } else { "UNION" });
    if tagged.is_empty() && !nests {
        return union;
    }
    let list: Vec<String> =
        inner.iter().zip(columns).map(|(inner, name)| format!("{inner} AS {}", identifier(name))).collect();
    format!("SELECT {} FROM ({})", list.join(", "), indented(&union))
}
