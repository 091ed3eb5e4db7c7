//! Whole statements: a query under the definitions of the relations that it reads.

use super::block::{JoinOrder, Placed};
use super::layout::needed;
use super::print::{MOST_TERMS, print};
use super::script::{Recursion, Temporary};
use super::tree::{self, Definition, FromItem, Node, Query, Select, Sql};
use super::writer::Writer;
use crate::mapping::Engine;
use crate::plan::block::{Block, Body, Expr, Literal, RelationId, parts};

/// PostgreSQL selects 1664 columns at most, and SQLite 2000.
pub(super) const MOST_COLUMNS: usize = 1600;

/// The text of a query, with all that it needs.
pub(super) fn statement(writer: &Writer, query: Query) -> String {
    defining(writer, query, None)
}

/// The same, where `created` is defined although it is computed apart, as this is the statement that does so.
fn defining(writer: &Writer, mut query: Query, created: Option<RelationId>) -> String {
    let mut roots = Vec::new();
    query.walk(&mut |node| {
        if let Node::Table(FromItem::Relation { id, .. }) = node {
            roots.push(*id);
        }
    });
    let is_ready = |id| {
        matches!(writer.catalog[id].body, Body::Stored) || writer.layout.apart.contains(&id) && Some(id) != created
    };
    query.with = needed(writer.catalog, roots, is_ready).into_iter().map(|id| definition(writer, id)).collect();
    print(&query, writer.catalog.engine)
}

fn column_names(writer: &Writer, id: RelationId) -> Vec<String> {
    writer.catalog[id].table.columns.iter().map(|column| column.name.clone()).collect()
}

fn arm(writer: &Writer, block: &Block) -> Select {
    let placed = Placed::new(writer, block);
    let columns = parts(block).iter().map(|part| writer.raw(&placed.resolve(part))).collect();
    Select { columns, ..placed.select(JoinOrder::DrivenIfClear) }
}

fn definition(writer: &Writer, id: RelationId) -> Definition {
    let relation = &writer.catalog[id];
    let query = match &relation.body {
        Body::Stored => unreachable!("a table needs no definition"),
        Body::Query(sql) => {
            Query { body: tree::Body::Verbatim(writer.catalog.engine.requoted(sql)), ..Query::default() }
        }
        Body::Rows(rows) => {
            let row = |row: &Vec<Literal>| {
                let cells = row.iter().zip(&relation.table.columns);
                cells
                    .map(|(cell, column)| writer.dialect.held(writer, &Expr::Literal(cell.clone()), column.ty))
                    .collect()
            };
            Query { body: tree::Body::Values(rows.iter().map(row).collect()), ..Query::default() }
        }
        Body::Fenced(block) => Query { limit: Some(-1), ..arm(writer, block).into() },
        Body::Union { arms, distinct } => {
            Query::union(arms.iter().map(|block| arm(writer, block).into()).collect(), *distinct)
        }
        Body::Recursive(_) => recursion(writer, id),
    };
    Definition {
        name: relation.table.reference(writer.catalog.engine),
        columns: column_names(writer, id),
        query,
        is_recursive: matches!(relation.body, Body::Recursive(_)),
    }
}

/// The arms of a recursive relation.
#[derive(Default)]
struct Halves {
    starts: Vec<Query>,
    /// Those that read the relation itself.
    steps: Vec<Query>,
}

/// `names` are for the columns, if the arms are to have any.
fn halves(writer: &Writer, id: RelationId, names: &[String]) -> Halves {
    let mut halves = Halves::default();
    for block in writer.catalog[id].arms() {
        let mut select = Select { names: names.to_vec(), ..arm(writer, block) };
        if select.columns.len() > MOST_COLUMNS {
            writer.refuse("a recursion among this many predicates");
        }
        // A strict engine wants the very same types in both halves.
        if !writer.is_sqlite() {
            let typed = select.columns.into_iter().zip(parts(block));
            select.columns = typed.map(|(column, part)| column.cast(writer.dialect.type_name(part.ty()))).collect();
        }
        if block.sources.contains(&id) { &mut halves.steps } else { &mut halves.starts }.push(select.into());
    }
    halves
}

/// An arm with no row, which makes each column of a recursion wide enough, if the engine needs one.
fn widening(writer: &Writer, id: RelationId) -> Option<Query> {
    let types: Vec<_> = parts(writer.catalog[id].arms().first()?).iter().map(|part| part.ty()).collect();
    types.iter().find_map(|&ty| writer.dialect.widest(ty))?;
    let columns = types.iter().map(|&ty| writer.dialect.widest(ty).map_or(Sql::Null, Sql::word)).collect();
    Some(Select { columns, conditions: vec![Sql::Truth(false)], ..Select::default() }.into())
}

fn recursion(writer: &Writer, id: RelationId) -> Query {
    let Halves { mut starts, steps } = halves(writer, id, &[]);
    starts.extend(widening(writer, id));
    recursive_union(writer, &writer.catalog[id].table.reference(writer.catalog.engine), starts, steps)
}

/// The body of a recursive definition. The steps read it by its name.
pub(super) fn recursive_union(writer: &Writer, name: &str, starts: Vec<Query>, steps: Vec<Query>) -> Query {
    if steps.is_empty() {
        return Query::union(starts, true);
    }
    if writer.is_sqlite() {
        // A recursive arm may stand in no subquery, so only the others can be nested.
        if steps.len() > MOST_TERMS {
            writer.refuse("a recursion of over 400 rules");
        }
        let start = Query::union(starts, false);
        return Query::union([start].into_iter().chain(steps).collect(), true);
    }
    if !writer.dialect.clauses().nests_recursive_arms {
        return Query::union(starts.into_iter().chain(steps).collect(), true);
    }
    let has_several = steps.len() > 1;
    let mut step = Query::union(steps, false);
    // PostgreSQL lets the relation be named once only. Under the same name, the last round's rows serve every arm.
    if has_several && writer.catalog.engine == Engine::Postgres {
        let (name, query) = (name.to_owned(), Query::all_of(FromItem::Named(name.to_owned())));
        step.with.push(Definition { name, columns: Vec::new(), query, is_recursive: false });
    }
    Query::union(vec![Query::union(starts, false), step], true)
}

/// For Spark, each recursive relation, after those that it reads.
pub(super) fn recursions(writer: &Writer) -> Vec<Recursion> {
    let recursion = |&id: &RelationId| {
        writer.restart();
        let Halves { starts, steps } = halves(writer, id, &column_names(writer, id));
        let text = |arms: Vec<Query>| {
            if arms.is_empty() { String::new() } else { statement(writer, Query::union(arms, false)) }
        };
        Recursion { name: writer.catalog[id].table.name.clone(), start: text(starts), step: text(steps) }
    };
    writer.layout.apart.iter().map(recursion).collect()
}

/// For SQLite, each temporary table, after those that it reads.
pub(super) fn temporaries(writer: &Writer) -> Vec<Temporary> {
    let temporary = |&id: &RelationId| {
        writer.restart();
        let name = writer.catalog[id].table.reference(writer.catalog.engine);
        let select = defining(writer, Query::all_of(writer.relation(id, None)), Some(id));
        let index = |&(_, column): &(RelationId, usize)| {
            format!("CREATE INDEX temp.{name}_by_{column} ON {name} ({})", tree::column_name(column))
        };
        Temporary { indexes: writer.layout.joined.range((id, 0)..(id + 1, 0)).map(index).collect(), name, select }
    };
    writer.layout.apart.iter().map(temporary).collect()
}
