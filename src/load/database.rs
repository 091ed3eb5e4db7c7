//! Gives a knowledge base its databases, and binds the mappings or the tables to predicates.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Loader;
use super::routing::Router;
use super::sources::open_all;
use super::surveys::Surveyor;
use crate::error::{Error, Result};
use crate::knowledge::tables::BoundTable;
use crate::knowledge::{Attached, KnowledgeBase};
use crate::logic::Budget;
use crate::mapping::{Column, DateSpelling, Engine, Mapping, with_columns};
use crate::plan::block::{AllData, Data};
use crate::store::{Database, Databases, TableId};
use crate::syntax::Prefixes;

/// Without mappings, the tables themselves are predicates.
pub(super) fn attach(kb: &mut KnowledgeBase, loader: &Loader, mappings: Vec<Mapping>, budget: &Budget) -> Result<()> {
    let databases = open_all(loader, budget)?;
    kb.data = AllData { parts: databases.iter().map(|database| Data::new(database.schema())).collect() };
    kb.notes.extend(databases.iter().flat_map(|database| database.doubts().iter().cloned()));
    add_mappings(kb, &databases, mappings, loader.dates, budget)?;
    let mut plain = Vec::new();
    for (number, database) in databases.iter().enumerate() {
        if !add_saved_predicates(kb, database, number)? && kb.mappings.is_empty() {
            plain.push(number);
        }
    }
    kb.names.take_tables(&databases, &plain);
    kb.databases = databases;
    Ok(())
}

/// A mapping's SQL as its database takes it, with its columns.
struct Described {
    database: usize,
    sql: String,
    columns: Arc<[Column]>,
}

fn describe(mapping: &mut Mapping, database: &dyn Database, data: &mut Data, budget: &Budget) -> Result<Vec<Column>> {
    let mut columns = match data.evident_columns(&mapping.sql) {
        Some(columns) => columns,
        None => database.describe(mapping, budget)?,
    };
    // Ontop lets a target say which table a column is of, where the result itself does not.
    let mut wanted = mapping.qualified_columns();
    wanted.retain(|name| !columns.iter().any(|column| column.name.eq_ignore_ascii_case(name)));
    if let Some(sql) = with_columns(&mapping.sql, &wanted) {
        let mut wider = Mapping { sql, ..mapping.clone() };
        // If that fails, the column is reported as missing, at its own place.
        if let Ok(more) = database.describe(&mut wider, budget) {
            (*mapping, columns) = (wider, more);
        }
    }
    // A call has a bracket, and most sources need not be parsed again to see that they have none.
    if database.schema().lists_functions && data.engine() == Engine::Postgres && mapping.sql.contains('(') {
        data.functions.learn(&mapping.sql, |question| database.has_row(question, budget))?;
    }
    Ok(columns)
}

/// Finds the database and the columns of each mapping.
fn describe_all(
    data: &mut AllData,
    databases: &Databases,
    mappings: Vec<Mapping>,
    budget: &Budget,
) -> Result<Vec<Attached>> {
    let router = Router::new(databases);
    // Many mappings share a source, and asking a server takes a round trip.
    let mut described = FxHashMap::<(String, Vec<String>), Described>::default();
    let mut attached = Vec::new();
    for mut mapping in mappings {
        budget.check()?;
        if mapping.sql.contains('\0') {
            return Err(Error::at(&mapping.origin, "this SQL holds a NUL character"));
        }
        let written = (mapping.sql.clone(), mapping.qualified_columns());
        if !described.contains_key(&written) {
            let database;
            (database, mapping.sql) = router.route(&mapping)?;
            let columns =
                describe(&mut mapping, &*databases.members[database].database, &mut data.parts[database], budget)?;
            described
                .insert(written.clone(), Described { database, sql: mapping.sql.clone(), columns: columns.into() });
        }
        let Described { database, sql, columns } = &described[&written];
        mapping.sql.clone_from(sql);
        attached.push(Attached { mapping, database: *database, columns: Arc::clone(columns), skolems: 0 });
    }
    Ok(attached)
}

fn add_mappings(
    kb: &mut KnowledgeBase,
    databases: &Databases,
    mappings: Vec<Mapping>,
    dates: Option<DateSpelling>,
    budget: &Budget,
) -> Result<()> {
    let all = describe_all(&mut kb.data, databases, mappings, budget)?;
    let mut surveyor = Surveyor { dates, notes: &mut kb.notes, budget };
    for (number, data) in kb.data.parts.iter_mut().enumerate() {
        let mut typed = Vec::new();
        for attached in all.iter().filter(|attached| attached.database == number) {
            budget.check()?;
            typed.extend(data.typed_columns(&attached.mapping, &attached.columns));
        }
        surveyor.survey(typed, &*databases.members[number].database, data)?;
    }
    // The mappings' variables are numbered through all databases, so that no two share an unknown individual.
    let mut skolems = 0;
    for attached in all {
        budget.check()?;
        let data = &mut kb.data.parts[attached.database];
        data.skolems = skolems;
        data.add_mapping(&attached.mapping, &attached.columns)?;
        kb.mappings.push(Attached { skolems, ..attached });
        skolems = data.skolems;
    }
    Ok(())
}

/// A database that `materialize` wrote says which predicate each table holds. Says whether it is such a one.
fn add_saved_predicates(kb: &mut KnowledgeBase, database: &dyn Database, number: usize) -> Result<bool> {
    let Some(saved) = database.saved()? else { return Ok(false) };
    if !kb.mappings.is_empty() {
        return Ok(true);
    }
    let mut prefixes = Prefixes::default();
    for (name, iri) in saved.prefixes {
        if kb.prefixes.namespace(&name).is_none() {
            prefixes.declare(&name, iri);
        }
    }
    kb.prefixes.gather(&prefixes);
    for predicate in saved.predicates {
        let pred = kb.symbols.predicate(&predicate.name, predicate.places.len());
        kb.data.parts[number].add_table(pred, &database.schema().tables[predicate.table], &predicate.places);
        let table = TableId { database: number, table: predicate.table };
        kb.names.tables.entry(pred).or_default().push(BoundTable { table, places: predicate.places });
    }
    Ok(true)
}
