//! Gathers files, a database and facts into a knowledge base.

mod database;
mod fact_files;
mod pool;
pub(crate) mod read;
mod replica;
mod routing;
pub(crate) mod sources;
mod sparql;
mod surveys;
mod table;
pub(crate) mod text;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use database::attach;
use fact_files::add_csv_facts;
use read::read_files;

use crate::cg::{Entry, TOP, Vocabulary, to_statements};
use crate::error::{Diagnostic, Result};
use crate::knowledge::KnowledgeBase;
use crate::knowledge::implicit::name_top;
use crate::knowledge::normalize::{add_fact, add_statements, is_plain_fact, take_back_special_rules};
use crate::logic::{Budget, Pred, Statement, Symbols};
use crate::mapping::{DateSpelling, Engine, Mapping, Schema};
use crate::plan::block::Data;
use crate::source::Source;
use crate::syntax::{Declaration, Item, csv};
use crate::value::Value;
pub use pool::{Lease, Pool};
pub(crate) use replica::Replica;
use sources::{Place, TableSource};
pub(crate) use sparql::add_sparql;
pub use table::Table;
use table::{NamedTables, add_tables};

/// Says what a [`KnowledgeBase`] is made of. Nothing is read before [`Loader::load`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Loader {
    pub(crate) files: Vec<Input>,
    pub(crate) sources: Vec<TableSource>,
    pub(crate) facts: Vec<PathBuf>,
    pub(crate) tables: NamedTables,
    pub(crate) base: Option<String>,
    pub(crate) layout: csv::Layout,
    pub(crate) trusts_foreign_keys: bool,
    pub(crate) dates: Option<DateSpelling>,
    pub(crate) has_no_unique_names: bool,
    pub(crate) ignores_clashes: bool,
    /// The engine to print SQL for, if it is not the database's own.
    pub(crate) engine: Option<Engine>,
    /// Whether the knowledge base will be asked if its schema has changed.
    pub(crate) is_served: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Input {
    Path(PathBuf),
    Text(Arc<Source>),
}

impl Loader {
    /// Takes the place of the source that has no name, if there is one.
    pub(crate) fn with_unnamed(mut self, source: TableSource) -> Loader {
        self.sources.retain(|earlier| earlier.given_name.is_some());
        self.sources.push(source);
        self
    }

    /// With the CSV files that its mappings name as sources, unless it has them already, perhaps in a folder.
    fn with_tables(&self, files: &[PathBuf]) -> Loader {
        let mut loader = self.clone();
        for file in files {
            let stem = csv::stem(file);
            let has_it = |source: &TableSource| match &source.place {
                Place::Local(Input::Path(path)) => {
                    csv::files(path).is_ok_and(|all| all.iter().any(|own| csv::stem(own) == stem))
                }
                _ => false,
            };
            if !loader.sources.iter().any(has_it) && (file.exists() || self.sources.is_empty()) {
                loader.sources.push(TableSource::new(None, file));
            }
        }
        loader
    }

    /// Every file and folder that is read.
    pub(crate) fn paths(&self) -> Vec<&Path> {
        let mut paths = Vec::new();
        for input in &self.files {
            if let Input::Path(path) = input {
                paths.push(path.as_path());
            }
        }
        for source in &self.sources {
            if let Place::Local(Input::Path(path)) = &source.place {
                paths.push(path);
            }
        }
        paths.extend(self.facts.iter().map(PathBuf::as_path));
        paths
    }
}

/// What the files hold, apart from the facts and the rules in bulk, which go straight into the knowledge base.
#[derive(Default)]
struct Contents {
    statements: Vec<Statement>,
    mappings: Vec<Mapping>,
    graphs: Vec<Entry>,
    /// The names that are declared for the top predicate.
    tops: Vec<Pred>,
    /// Each with its label.
    sparql: Vec<(Arc<Source>, String)>,
    /// The CSV files that RML names.
    tables: Vec<PathBuf>,
}

impl Contents {
    fn add(&mut self, item: Item, kb: &mut KnowledgeBase, symbols: &mut Symbols) {
        match item {
            Item::Statement(fact) if is_plain_fact(&fact) => add_fact(kb, &fact, symbols),
            Item::Statement(statement) => {
                // Room that is never used is never touched, whereas each doubling copies a large ontology again.
                if self.statements.len() == self.statements.capacity() && self.statements.len() < 1 << 20 {
                    self.statements.reserve(15 * self.statements.len());
                }
                self.statements.push(statement);
            }
            Item::Rules(rules) if kb.rules.is_empty() => kb.rules = rules,
            Item::Rules(rules) => kb.rules.extend(rules),
            Item::Mapping(mapping) => self.mappings.push(mapping),
            Item::Graph(entry) => self.graphs.push(*entry),
            Item::Top(name) => self.tops.push(symbols.predicate(&name, 1)),
            Item::Sparql { source, label } => self.sparql.push((source, label)),
            Item::OwnTriples(own) => kb.own_triples.push(own),
            Item::Table(path) => self.tables.push(path),
            Item::Warning(warning) => kb.notes.push(warning),
            Item::Declaration(Declaration::ObjectProperty(name)) => {
                kb.implicit.object_properties.insert(name);
            }
            Item::Declaration(Declaration::Individual(individual)) => kb.implicit.individuals.push(individual),
            Item::Declaration(Declaration::Thing) => kb.implicit.wants_thing = true,
            Item::Declaration(_) => {}
        }
    }
}

/// Reads everything, and checks the mappings against the database.
pub(crate) fn load(loader: &Loader, budget: &Budget) -> Result<KnowledgeBase> {
    let mut kb = KnowledgeBase { base: loader.base.clone(), ..KnowledgeBase::default() };
    let mut contents = Contents::default();
    let mut symbols = Symbols::default();
    // Constant 0 is there in every knowledge base.
    symbols.constant(&Value::string(""));
    kb.prefixes = read_files(loader, &mut symbols, &mut |item, symbols| {
        contents.add(item, &mut kb, symbols);
        Ok(budget.tick()?)
    })?;
    kb.vocabulary = Vocabulary::of(&contents.graphs)?;
    for item in translated(&contents.graphs, &kb.vocabulary, &mut symbols) {
        contents.add(item, &mut kb, &mut symbols);
        budget.tick()?;
    }
    kb.symbols = symbols;
    kb.symbols.ignores_clashes = loader.ignores_clashes;
    kb.identity.has_no_unique_names = loader.has_no_unique_names;
    name_top(&mut kb, &contents.tops);
    add_csv_facts(&mut kb, &loader.facts, loader.layout, budget)?;

    kb.mapped = contents.mappings.iter().flat_map(|mapping| &mapping.atoms).map(|(pred, _)| *pred).collect();
    let mut loader = loader.with_tables(&contents.tables);
    let read_by_mappings = add_tables(&mut kb, &loader.tables, &contents.mappings, budget)?;
    if !read_by_mappings.is_empty() {
        loader.sources.push(TableSource { given_name: None, place: Place::Memory(read_by_mappings) });
    }
    let loader = &loader;
    if loader.sources.is_empty() {
        kb.data.parts[0] = Data::new(&Schema { engine: loader.engine.unwrap_or_default(), ..Schema::default() });
    } else {
        attach(&mut kb, loader, contents.mappings, budget)?;
    }
    contents.statements.extend(take_back_special_rules(&mut kb));
    kb.queries = add_statements(&mut kb, contents.statements)?;
    if loader.ignores_clashes && kb.rules.iter().any(|rule| rule.equality().is_some()) {
        kb.notes.push(Diagnostic::new(None, "clashes are ignored: no equality rule equates two known values"));
    }
    for (source, label) in contents.sparql {
        let query = add_sparql(&mut kb, &source, Some(label), None)?;
        kb.queries.push(query);
    }
    Ok(kb)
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
