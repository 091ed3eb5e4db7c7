//! Opens the database, and binds the mappings or the tables to predicates.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Input, Loader, Tables};
use crate::error::{Error, Result};
use crate::knowledge::{Attached, KnowledgeBase};
use crate::logic::Budget;
use crate::mapping::{Column, Engine, Mapping};
use crate::plan::block::Data;
use crate::source::Source;
use crate::store::{Database, Postgres, Sqlite};
use crate::syntax::{Prefixes, csv};
use crate::text_file;

pub(crate) fn open_database(loader: &Loader, tables: &Tables, budget: &Budget) -> Result<Box<dyn Database>> {
    match tables {
        Tables::Local(input) => Ok(Box::new(open_local(loader, input, budget)?)),
        Tables::Server(url) => {
            let mut server = Postgres::open(url, loader.is_served, budget)?;
            server.schema_mut().dialect = loader.dialect.unwrap_or(Engine::Postgres);
            Ok(Box::new(server))
        }
    }
}

fn open_local(loader: &Loader, input: &Input, budget: &Budget) -> Result<Sqlite> {
    let foreign = loader.dialect.filter(|dialect| dialect.is_strict());
    // Printing SQL for another engine takes only the definitions, from a script that SQLite may not run.
    let from_script = |source: &Arc<Source>| match (Sqlite::from_script(source, budget), foreign) {
        (Err(_), Some(dialect)) => Sqlite::from_definitions(source, dialect, budget),
        (built, _) => built,
    };
    let mut database = match input {
        Input::Text(source) => from_script(source)?,
        Input::Path(url) if url.to_string_lossy().contains("://") => {
            return Err(Error::input("--db takes no URL but a postgres:// one")
                .hint("give a SQLite file, a .sql script, a .csv file or a folder of those"));
        }
        Input::Path(path) if path.is_dir() || csv::is_table(path) => Sqlite::from_csv(path, loader.layout, budget)?,
        Input::Path(path) if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sql")) => {
            from_script(&text_file::read(path, loader.layout.encoding)?)?
        }
        Input::Path(path) => Sqlite::open(path, budget)?,
    };
    if let Input::Path(path) = input
        && loader.is_served
    {
        database.note_source(path)?;
    }
    if let Some(dialect) = foreign {
        database.stand_in_for(dialect)?;
    }
    Ok(database)
}

/// Gives the knowledge base its database. Without mappings, the tables themselves are predicates.
pub(super) fn attach(
    kb: &mut KnowledgeBase,
    loader: &Loader,
    tables: &Tables,
    mappings: Vec<Mapping>,
    budget: &Budget,
) -> Result<()> {
    let mut database = open_database(loader, tables, budget)?;
    if loader.trusts_foreign_keys {
        database.trust_foreign_keys();
    }
    kb.data = Data::new(database.schema());
    let is_postgres = matches!(tables, Tables::Server(_)) && kb.data.dialect() == Engine::Postgres;
    add_mappings(kb, &*database, is_postgres, mappings, budget)?;
    add_saved_predicates(kb, &*database)?;
    kb.database = Some(database);
    Ok(())
}

/// A mapping's SQL as the database takes it, with its columns.
struct Described {
    sql: String,
    columns: Arc<[Column]>,
}

fn add_mappings(
    kb: &mut KnowledgeBase,
    database: &dyn Database,
    is_postgres: bool,
    mappings: Vec<Mapping>,
    budget: &Budget,
) -> Result<()> {
    // Many mappings share a source, and asking a server takes a round trip.
    let mut described = FxHashMap::<String, Described>::default();
    for mut mapping in mappings {
        budget.check()?;
        if mapping.sql.contains('\0') {
            return Err(Error::at(&mapping.origin, "this SQL holds a NUL character"));
        }
        let written = mapping.sql.clone();
        if !described.contains_key(&written) {
            let columns = match kb.data.evident_columns(&written) {
                Some(columns) => columns,
                None => database.describe(&mut mapping, budget)?,
            };
            // A call has a bracket, and most sources need not be parsed again to see that they have none.
            if is_postgres && written.contains('(') {
                kb.data.functions.learn(&mapping.sql, |question| database.has_row(question, budget))?;
            }
            described.insert(written.clone(), Described { sql: mapping.sql.clone(), columns: columns.into() });
        }
        let Described { sql, columns } = &described[&written];
        mapping.sql.clone_from(sql);
        let skolems = kb.data.skolems;
        kb.data.add_mapping(&mapping, columns)?;
        kb.mappings.push(Attached { mapping, columns: Arc::clone(columns), skolems });
    }
    Ok(())
}

/// A database that `materialize` wrote says which predicate each table holds.
fn add_saved_predicates(kb: &mut KnowledgeBase, database: &dyn Database) -> Result<()> {
    let saved = database.saved()?;
    if !kb.mappings.is_empty() {
        return Ok(());
    }
    let Some(saved) = saved else {
        kb.names.tables_are_predicates = true;
        return Ok(());
    };
    let mut prefixes = Prefixes::default();
    for (name, iri) in saved.prefixes {
        if kb.prefixes.namespace(&name).is_none() {
            prefixes.declare(&name, iri);
        }
    }
    kb.prefixes.gather(&prefixes);
    for predicate in saved.predicates {
        let pred = kb.symbols.predicate(&predicate.name, predicate.places.len());
        kb.data.add_table(pred, &database.schema().tables[predicate.table], &predicate.places);
        kb.names.tables.insert(pred, (predicate.table, predicate.places));
    }
    Ok(())
}
