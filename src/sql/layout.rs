//! Which of a plan's relations are computed before its statements, as temporary tables or round by round.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::mapping::Engine;
use crate::plan::block::{Block, Body, Catalog, Condition, Expr, RelationId, is_lookup};

/// SQLite copies a CTE for each reference to it, at every level. Past these figures a relation becomes a temporary table.
const MOST_COPIES: usize = 300;
const MOST_LEVELS: usize = 12;
/// SQLite multiplies a join of unions out. Past this many scans, the unions become temporary tables.
const MOST_SCANS: f64 = 100.0;
/// A longer list of facts that several statements read is stored once.
const MOST_REPEATED_ROWS: usize = 100;

#[derive(Default)]
pub(super) struct Layout {
    /// The relations that are computed first, in order.
    pub apart: IndexSet<RelationId>,
    /// The columns of temporary tables that get an index.
    pub joined: BTreeSet<(RelationId, usize)>,
    /// How many tables each relation may become when SQLite flattens it, if more than one.
    weights: FxHashMap<RelationId, usize>,
}

/// How much SQLite makes of one reference to a relation.
#[derive(Clone, Copy, Default)]
struct Expansion {
    copies: usize,
    levels: usize,
}

pub(super) fn references<'b>(blocks: impl IntoIterator<Item = &'b Block>) -> Vec<RelationId> {
    let mut found = Vec::new();
    for block in blocks {
        block.each_relation(&mut |id| found.push(id));
    }
    found
}

/// The relations that `roots` need, each after those it reads, stopping at those that are ready.
pub(super) fn needed(
    catalog: &Catalog,
    roots: Vec<RelationId>,
    is_ready: impl Fn(RelationId) -> bool,
) -> Vec<RelationId> {
    enum Visit {
        Enter(RelationId),
        Leave(RelationId),
    }
    let mut order = Vec::new();
    let mut seen = FxHashSet::default();
    let mut stack: Vec<Visit> = roots.into_iter().rev().map(Visit::Enter).collect();
    while let Some(visit) = stack.pop() {
        match visit {
            Visit::Leave(id) => order.push(id),
            Visit::Enter(id) if !is_ready(id) && seen.insert(id) => {
                stack.push(Visit::Leave(id));
                stack.extend(references(catalog[id].arms()).into_iter().rev().map(Visit::Enter));
            }
            Visit::Enter(_) => {}
        }
    }
    order
}

/// A bound on the tables in a query that could not be parsed.
fn tables_in(sql: &str) -> usize {
    let sql = sql.to_ascii_lowercase();
    sql.split_once("from").map_or(1, |(_, rest)| 2 + rest.matches("join").count() + rest.matches(',').count())
}

/// The relations that more than one of these blocks needs.
fn shared(blocks: &[&Block], catalog: &Catalog) -> FxHashSet<RelationId> {
    let mut seen = FxHashSet::default();
    let all = blocks.iter().flat_map(|block| needed(catalog, references([*block]), |_| false));
    all.filter(|&id| !seen.insert(id)).collect()
}

/// The columns on which scans join unions, if SQLite would make too many scans of that.
fn joined_unions(blocks: &[&Block], catalog: &Catalog) -> BTreeSet<(RelationId, usize)> {
    let arms = |id: RelationId| match &catalog[id].body {
        Body::Union { arms, distinct: false } => arms.len(),
        _ => 1,
    };
    let scans: Vec<_> = blocks.iter().filter(|block| block.sources.len() > 1 && !is_lookup(block, catalog)).collect();
    let count: f64 = scans.iter().map(|block| block.sources.iter().map(|&id| arms(id) as f64).product::<f64>()).sum();
    let mut joined = BTreeSet::new();
    if count > MOST_SCANS {
        for block in scans {
            let joins = block.conditions.iter().filter(|condition| condition.sources().len() > 1);
            let columns = joins.flat_map(Condition::leaves).filter_map(Expr::as_column);
            joined.extend(
                columns.map(|column| (block.sources[column.source], column.index)).filter(|(id, _)| arms(*id) > 1),
            );
        }
    }
    joined
}

impl Layout {
    /// For SQL that is printed, with as little as possible before its one statement.
    pub fn to_print(blocks: &[&Block], catalog: &Catalog) -> Layout {
        let mut layout = Layout::default();
        match catalog.engine {
            Engine::Sqlite => layout.keep_within_limits(blocks, &FxHashSet::default(), catalog),
            // Spark's recursion keeps duplicates, so it never ends on a cycle. Its caller runs it round by round.
            Engine::Spark => {
                let all = needed(catalog, references(blocks.iter().copied()), |_| false);
                layout.apart.extend(all.into_iter().filter(|&id| matches!(catalog[id].body, Body::Recursive(_))));
            }
            _ => {}
        }
        layout
    }

    /// For SQL that we run. The strict engines have none of SQLite's limits, and a read-only transaction may make no table.
    pub fn to_run(blocks: &[&Block], catalog: &Catalog) -> Layout {
        let mut layout = Layout::default();
        if catalog.engine == Engine::Sqlite {
            layout.joined = joined_unions(blocks, catalog);
            layout.keep_within_limits(blocks, &shared(blocks, catalog), catalog);
        }
        layout
    }

    pub fn weight(&self, id: RelationId) -> usize {
        self.weights.get(&id).copied().unwrap_or(1)
    }

    fn keep_within_limits(&mut self, blocks: &[&Block], shared: &FxHashSet<RelationId>, catalog: &Catalog) {
        let mut expansions = vec![Expansion::default(); catalog.len()];
        for id in needed(catalog, references(blocks.iter().copied()), |_| false) {
            let read = references(catalog[id].arms());
            let expansion = Expansion {
                copies: 1 + read.iter().map(|&other| expansions[other].copies).sum::<usize>(),
                levels: 1 + read.iter().map(|&other| expansions[other].levels).max().unwrap_or(0),
            };
            let is_too_large = expansion.copies > MOST_COPIES || expansion.levels > MOST_LEVELS;
            let is_apart = match &catalog[id].body {
                Body::Stored | Body::Query(_) | Body::Fenced(_) => false,
                Body::Rows(rows) => shared.contains(&id) && rows.len() > MOST_REPEATED_ROWS,
                Body::Union { distinct: false, .. } => {
                    is_too_large || self.joined.iter().any(|(table, _)| *table == id)
                }
                Body::Union { .. } | Body::Recursive(_) => is_too_large || shared.contains(&id),
            };
            if is_apart {
                self.apart.insert(id);
                continue;
            }
            let weight = match &catalog[id].body {
                Body::Stored => catalog[id].table.view.as_deref().map_or(1, tables_in),
                Body::Query(sql) => tables_in(sql),
                Body::Union { arms, distinct: false } => {
                    arms.iter().map(|arm| arm.sources.iter().map(|&other| self.weight(other)).sum()).max().unwrap_or(1)
                }
                _ => 1,
            };
            self.weights.insert(id, weight);
            if !matches!(catalog[id].body, Body::Stored) {
                expansions[id] = expansion;
            }
        }
    }
}
