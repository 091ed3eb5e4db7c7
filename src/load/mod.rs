//! Gathers files, a database and facts into a knowledge base.

mod fact_files;
pub(crate) mod read;
pub(crate) mod text;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::cg::{Entry, TOP, Vocabulary, to_statements};
use crate::error::{Error, Result};
use crate::knowledge::implicit::name_top;
use crate::knowledge::normalize::{add_fact, add_statements, is_plain_fact};
use crate::knowledge::{Attached, KnowledgeBase};
use crate::logic::{Budget, Symbols, Value};
use crate::mapping::{Column, Dialect, Mapping, Schema};
use crate::reason::sparql::add_sparql;
use crate::source::Source;
use crate::sql::Data;
use crate::store::{Database, Postgres, Sqlite, Url};
use crate::syntax::csv;
use crate::syntax::{Declaration, Item, Prefixes};
use crate::text_file;
use fact_files::add_csv_facts;
use read::read_files;

/// Says what a [`KnowledgeBase`] is made of. Nothing is read before [`Loader::load`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Loader {
    pub(crate) files: Vec<Input>,
    pub(crate) database: Option<Tables>,
    pub(crate) facts: Vec<PathBuf>,
    pub(crate) base: Option<String>,
    pub(crate) layout: csv::Layout,
    pub(crate) trusts_foreign_keys: bool,
    /// The engine to print SQL for, if it is not the database's own.
    pub(crate) dialect: Option<Dialect>,
    /// Whether the knowledge base will be asked if its schema has changed.
    pub(crate) is_served: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Tables {
    Local(Input),
    Server(Url),
}

#[derive(Clone, Debug)]
pub(crate) enum Input {
    Path(PathBuf),
    Text(Arc<Source>),
}

impl Loader {
    /// The database's short name, and how to refer to it.
    pub(crate) fn database_names(&self) -> Option<(String, String)> {
        match self.database.as_ref()? {
            Tables::Server(url) => Some(url.names()),
            Tables::Local(Input::Path(path)) => {
                Some((csv::stem(&path.canonicalize().unwrap_or(path.clone())), path.display().to_string()))
            }
            Tables::Local(Input::Text(_)) => None,
        }
    }

    /// Every file and folder that is read.
    pub(crate) fn paths(&self) -> Vec<&Path> {
        let files = self
            .files
            .iter()
            .chain(
                self.database
                    .iter()
                    .filter_map(|tables| if let Tables::Local(input) = tables { Some(input) } else { None }),
            )
            .filter_map(|input| if let Input::Path(path) = input { Some(path) } else { None });
        files.chain(&self.facts).map(PathBuf::as_path).collect()
    }
}

/// Reads everything, and checks the mappings against the database.
pub(crate) fn load(loader: &Loader, budget: &Budget) -> Result<KnowledgeBase> {
    let mut kb = KnowledgeBase { base: loader.base.clone(), ..KnowledgeBase::default() };
    let (mut statements, mut mappings) = (Vec::new(), Vec::<Mapping>::new());
    let mut symbols = Symbols::default();
    // Constant 0 is there in every knowledge base.
    symbols.constant(&Value::string(""));
    let (mut graphs, mut tops, mut sparql) = (Vec::new(), Vec::new(), Vec::new());
    let mut sort = |item, symbols: &mut Symbols, graphs: &mut Vec<Entry>| {
        match item {
            Item::Statement(fact) if is_plain_fact(&fact) => add_fact(&mut kb, &fact, symbols),
            Item::Statement(statement) => statements.push(statement),
            Item::Mapping(mapping) => mappings.push(mapping),
            Item::Graph(entry) => graphs.push(*entry),
            Item::Top(name) => tops.push(symbols.predicate(&name, 1)),
            Item::Sparql(source) => sparql.push(source),
            Item::Warning(warning) => kb.notes.push(warning),
            Item::Declaration(Declaration::ObjectProperty(name)) => _ = kb.implicit.object_properties.insert(name),
            Item::Declaration(Declaration::Individual(individual)) => kb.implicit.individuals.push(individual),
            Item::Declaration(declaration) => kb.implicit.wants_thing |= matches!(declaration, Declaration::Thing),
        }
        Ok(budget.tick()?)
    };
    let prefixes = read_files(loader, &mut symbols, &mut |item, symbols| sort(item, symbols, &mut graphs))?;
    let vocabulary = Vocabulary::of(&graphs)?;
    translated(&graphs, &vocabulary, &mut symbols)
        .into_iter()
        .try_for_each(|item| sort(item, &mut symbols, &mut Vec::new()))?;
    (kb.prefixes, kb.vocabulary) = (prefixes, vocabulary);
    name_top(&mut kb, &tops);
    kb.symbols = symbols;
    add_csv_facts(&mut kb, &loader.facts, loader.layout, budget)?;
    kb.mapped = mappings.iter().flat_map(|mapping| &mapping.atoms).map(|(pred, _)| *pred).collect();
    if let Some(mut database) =
        loader.database.as_ref().map(|input| open_database(loader, input, budget)).transpose()?
    {
        if loader.trusts_foreign_keys {
            database.trust_foreign_keys();
        }
        attach(&mut kb, database, mappings, budget)?;
    } else {
        kb.data = Data::new(&Schema { dialect: loader.dialect.unwrap_or_default(), ..Schema::default() });
    }
    kb.queries = add_statements(&mut kb, statements)?;
    for source in sparql {
        let query = add_sparql(&mut kb, &source, Some(csv::stem(Path::new(&source.name))))?;
        kb.queries.push(query);
    }
    Ok(kb)
}

pub(crate) fn open_database(loader: &Loader, tables: &Tables, budget: &Budget) -> Result<Box<dyn Database>> {
    let input = match tables {
        Tables::Local(input) => input,
        Tables::Server(url) => {
            let mut server = Postgres::open(url, loader.is_served, budget)?;
            server.schema_mut().dialect = loader.dialect.unwrap_or(Dialect::Postgres);
            return Ok(Box::new(server));
        }
    };
    let foreign = loader.dialect.filter(|dialect| dialect.is_strict());
    let script = |source: &Arc<Source>| {
        Sqlite::from_script(source, budget)
            .or_else(|error| foreign.map_or(Err(error), |dialect| Sqlite::from_definitions(source, dialect, budget)))
    };
    let mut database = match input {
        Input::Text(source) => script(source),
        Input::Path(url) if url.to_string_lossy().contains("://") => {
            Err(Error::input("--db takes no URL but a postgres:// one")
                .hint("give a SQLite file, a .sql script, a .csv file or a folder of those"))
        }
        Input::Path(path) if path.is_dir() || csv::is_table(path) => Sqlite::from_csv(path, loader.layout, budget),
        Input::Path(path) if path.extension().is_some_and(|e| e.eq_ignore_ascii_case("sql")) => {
            script(&text_file::read(path, loader.layout.encoding)?)
        }
        Input::Path(path) => Sqlite::open(path, budget),
    }?;
    if let Input::Path(path) = input
        && loader.is_served
    {
        database.note_source(path)?;
    }
    foreign.into_iter().try_for_each(|dialect| database.stand_in_for(dialect))?;
    Ok(Box::new(database))
}

/// What conceptual graphs mean.
pub(crate) fn translated(graphs: &[Entry], vocabulary: &Vocabulary, symbols: &mut Symbols) -> Vec<Item> {
    if graphs.is_empty() {
        return Vec::new();
    }
    to_statements(graphs, vocabulary, symbols)
        .into_iter()
        .map(Item::Statement)
        .chain([Item::Top(TOP.to_owned())])
        .collect()
}

fn attach(kb: &mut KnowledgeBase, database: Box<dyn Database>, mappings: Vec<Mapping>, budget: &Budget) -> Result<()> {
    kb.data = Data::new(database.schema());
    let mut described = rustc_hash::FxHashMap::default();
    for mut mapping in mappings {
        budget.check()?;
        if mapping.sql.contains('\0') {
            return Err(Error::at(&mapping.origin, "this SQL holds a NUL character"));
        }
        // Many mappings share a source, and asking a server takes a round trip.
        let written = mapping.sql.clone();
        if !described.contains_key(&written) {
            let columns =
                kb.data.evident_columns(&written).map_or_else(|| database.describe(&mut mapping, budget), Ok)?;
            described.insert(written.clone(), (mapping.sql.clone(), Arc::<[Column]>::from(columns)));
        }
        let ((sql, columns), skolems) = (&described[&written], kb.data.skolems);
        mapping.sql.clone_from(sql);
        kb.data.add_mapping(&mapping, columns)?;
        kb.mappings.push(Attached { mapping, columns: Arc::clone(columns), skolems });
    }
    match database.saved()? {
        _ if !kb.mappings.is_empty() => {}
        Some(saved) => {
            let mut prefixes = Prefixes::default();
            saved
                .prefixes
                .into_iter()
                .filter(|(name, _)| kb.prefixes.namespace(name).is_none())
                .for_each(|(name, iri)| prefixes.declare(&name, iri));
            kb.prefixes.gather(&prefixes);
            for predicate in saved.predicates {
                let pred = kb.symbols.predicate(&predicate.name, predicate.places.len());
                kb.data.add_table(pred, &database.schema().tables[predicate.table], &predicate.places);
                kb.names.tables.insert(pred, (predicate.table, predicate.places));
            }
        }
        None => kb.names.tables_are_predicates = true,
    }
    kb.database = Some(database);
    Ok(())
}
