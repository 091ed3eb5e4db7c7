//! Gathers files, a database and facts into a knowledge base.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{KnowledgeBase, Query};
use crate::cg::{Entry, TOP, Vocabulary, to_statements};
use crate::error::{Error, Result};
use crate::logic::{Budget, Role, Statement, Symbols, Value};
use crate::mapping::{Column, Dialect, Mapping, Schema};
use crate::source::Source;
use crate::sql::Data;
use crate::store::{Database, Postgres, Sqlite, Url};
use crate::syntax::csv;
use crate::syntax::sparql::is_sparql;
use crate::syntax::{Declaration, Item, Prefixes, dlgp, graphs};

/// Says what a [`KnowledgeBase`] is made of. Nothing is read before [`Loader::load`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Loader {
    pub(super) files: Vec<Input>,
    pub(super) database: Option<Tables>,
    facts: Vec<PathBuf>,
    pub(super) base: Option<String>,
    pub(super) layout: csv::Layout,
    trusts_foreign_keys: bool,
    /// The engine to print SQL for, if it is not the database's own.
    pub(crate) dialect: Option<Dialect>,
    /// Whether the knowledge base will be asked if its schema has changed.
    pub(crate) is_served: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Tables {
    Local(Input),
    Server(Url),
}

#[derive(Clone, Debug)]
pub(super) enum Input {
    Path(PathBuf),
    Text(Arc<Source>),
}

/// A mapping that the database has accepted.
#[derive(Clone)]
pub(super) struct Attached {
    pub mapping: Mapping,
    /// Those of its SQL.
    pub columns: Arc<[Column]>,
    /// The number of its first variable among those of all mappings.
    pub skolems: usize,
}

impl Loader {
    /// A loader with nothing in it.
    pub fn new() -> Self {
        Loader::default()
    }

    /// Adds a file of rules, facts, queries or mappings. Its extension, or else its content, tells its format.
    pub fn file(mut self, path: impl AsRef<Path>) -> Self {
        self.files.push(Input::Path(path.as_ref().to_owned()));
        self
    }

    /// Adds text as if it were a file of this name.
    pub fn text(mut self, name: &str, text: &str) -> Self {
        self.files.push(Input::Text(Source::new(name, text)));
        self
    }

    /// Sets the database: a SQLite file, a `.sql` script, a CSV file with a header, a folder of those,
    /// or a `postgres://` URL.
    pub fn database(mut self, path: impl AsRef<Path>) -> Self {
        let url = path.as_ref().to_str().and_then(Url::new);
        self.database = Some(url.map_or_else(|| Tables::Local(Input::Path(path.as_ref().to_owned())), Tables::Server));
        self
    }

    /// Sets the database to what these SQL statements build in memory.
    pub fn database_script(mut self, sql: &str) -> Self {
        self.database = Some(Tables::Local(Input::Text(Source::new("the script", sql))));
        self
    }

    /// Adds a CSV or TSV file without a header, or a folder of them. The file's stem is the predicate.
    pub fn facts(mut self, path: impl AsRef<Path>) -> Self {
        self.facts.push(path.as_ref().to_owned());
        self
    }

    /// Sets the base for relative IRIs in mappings.
    pub fn base(mut self, iri: &str) -> Self {
        self.base = Some(iri.to_owned());
        self
    }

    /// Sets the byte between the cells of CSV files, which is otherwise worked out from each file.
    pub fn delimiter(mut self, delimiter: u8) -> Self {
        self.layout.delimiter = Some(delimiter);
        self
    }

    /// Says whether `2,5` in a CSV file is a number or text. A column of such cells is otherwise an error.
    pub fn decimal_comma(mut self, is_number: bool) -> Self {
        self.layout.decimal_comma = Some(is_number);
        self
    }

    /// Leaves out this many lines at the top of each CSV file.
    pub fn skip_lines(mut self, count: usize) -> Self {
        self.layout.skipped_lines = Some(count);
        self
    }

    /// Sets the encoding of the files that are neither UTF-8 nor UTF-16, by a label such as `windows-1252`.
    ///
    /// # Errors
    /// If the WHATWG Encoding Standard has no such label.
    pub fn encoding(mut self, label: &str) -> Result<Self> {
        let unknown = || {
            Error::usage(format!("there is no encoding `{label}`"))
                .hint("try windows-1252, macintosh, shift_jis or gbk")
        };
        self.layout.encoding =
            Some(encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)?);
        Ok(self)
    }

    /// Vouches that the rows keep to the declared foreign keys, so that joins and scans can be left out.
    /// If they do not, answers may be wrong.
    pub fn trust_foreign_keys(mut self) -> Self {
        self.trusts_foreign_keys = true;
        self
    }

    /// Reads everything, and checks the mappings against the database.
    ///
    /// # Errors
    /// With the file, line and column of the first thing that is wrong.
    pub fn load(&self) -> Result<KnowledgeBase> {
        self.load_within(&Budget::default())
    }

    pub(crate) fn load_within(&self, budget: &Budget) -> Result<KnowledgeBase> {
        let mut kb = KnowledgeBase { base: self.base.clone(), ..KnowledgeBase::default() };
        let (mut statements, mut mappings) = (Vec::new(), Vec::<Mapping>::new());
        let mut symbols = Symbols::default();
        // Constant 0 is there in every knowledge base.
        symbols.constant(&Value::string(""));
        let (mut graphs, mut tops, mut sparql) = (Vec::new(), Vec::new(), Vec::new());
        let mut sort = |item, symbols: &mut Symbols, graphs: &mut Vec<Entry>| {
            match item {
                Item::Statement(fact) if KnowledgeBase::is_plain_fact(&fact) => kb.add_fact(&fact, symbols),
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
        let prefixes = self.read(&mut symbols, &mut |item, symbols| sort(item, symbols, &mut graphs))?;
        let vocabulary = Vocabulary::of(&graphs)?;
        translated(&graphs, &vocabulary, &mut symbols)
            .into_iter()
            .try_for_each(|item| sort(item, &mut symbols, &mut Vec::new()))?;
        (kb.prefixes, kb.vocabulary) = (prefixes, vocabulary);
        kb.name_top(&tops);
        kb.symbols = symbols;
        kb.add_csv_facts(&self.facts, self.layout, budget)?;
        kb.mapped = mappings.iter().flat_map(|mapping| &mapping.atoms).map(|(pred, _)| *pred).collect();
        if let Some(mut database) = self.database.as_ref().map(|input| self.open(input, budget)).transpose()? {
            if self.trusts_foreign_keys {
                database.trust_foreign_keys();
            }
            kb.attach(database, mappings, budget)?;
        } else {
            kb.data = Data::new(&Schema { dialect: self.dialect.unwrap_or_default(), ..Schema::default() });
        }
        kb.queries = kb.add_statements(statements)?;
        for source in sparql {
            let query = kb.add_sparql(&source, Some(csv::stem(Path::new(&source.name))))?;
            kb.queries.push(query);
        }
        Ok(kb)
    }

    pub(super) fn open(&self, tables: &Tables, budget: &Budget) -> Result<Box<dyn Database>> {
        let input = match tables {
            Tables::Local(input) => input,
            Tables::Server(url) => {
                let mut server = Postgres::open(url, self.is_served, budget)?;
                server.schema_mut().dialect = self.dialect.unwrap_or(Dialect::Postgres);
                return Ok(Box::new(server));
            }
        };
        let foreign = self.dialect.filter(|dialect| dialect.is_strict());
        let script = |source: &Arc<Source>| {
            Sqlite::from_script(source, budget).or_else(|error| {
                foreign.map_or(Err(error), |dialect| Sqlite::from_definitions(source, dialect, budget))
            })
        };
        let mut database = match input {
            Input::Text(source) => script(source),
            Input::Path(url) if url.to_string_lossy().contains("://") => {
                Err(Error::input("--db takes no URL but a postgres:// one")
                    .hint("give a SQLite file, a .sql script, a .csv file or a folder of those"))
            }
            Input::Path(path) if path.is_dir() || csv::is_table(path) => Sqlite::from_csv(path, self.layout, budget),
            Input::Path(path) if path.extension().is_some_and(|e| e.eq_ignore_ascii_case("sql")) => {
                script(&Source::read(path, self.layout.encoding)?)
            }
            Input::Path(path) => Sqlite::open(path, budget),
        }?;
        if let Input::Path(path) = input
            && self.is_served
        {
            database.note_source(path)?;
        }
        foreign.into_iter().try_for_each(|dialect| database.stand_in_for(dialect))?;
        Ok(Box::new(database))
    }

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

/// What conceptual graphs mean.
pub(super) fn translated(graphs: &[Entry], vocabulary: &Vocabulary, symbols: &mut Symbols) -> Vec<Item> {
    if graphs.is_empty() {
        return Vec::new();
    }
    to_statements(graphs, vocabulary, symbols)
        .into_iter()
        .map(Item::Statement)
        .chain([Item::Top(TOP.to_owned())])
        .collect()
}

impl KnowledgeBase {
    fn attach(&mut self, database: Box<dyn Database>, mappings: Vec<Mapping>, budget: &Budget) -> Result<()> {
        self.data = Data::new(database.schema());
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
                    self.data.evident_columns(&written).map_or_else(|| database.describe(&mut mapping, budget), Ok)?;
                described.insert(written.clone(), (mapping.sql.clone(), Arc::<[Column]>::from(columns)));
            }
            let ((sql, columns), skolems) = (&described[&written], self.data.skolems);
            mapping.sql.clone_from(sql);
            self.data.add_mapping(&mapping, columns)?;
            self.mappings.push(Attached { mapping, columns: Arc::clone(columns), skolems });
        }
        match database.saved()? {
            _ if !self.mappings.is_empty() => {}
            Some(saved) => {
                let mut prefixes = Prefixes::default();
                saved
                    .prefixes
                    .into_iter()
                    .filter(|(name, _)| self.prefixes.namespace(name).is_none())
                    .for_each(|(name, iri)| prefixes.declare(&name, iri));
                self.prefixes.gather(&prefixes);
                for predicate in saved.predicates {
                    let pred = self.symbols.predicate(&predicate.name, predicate.places.len());
                    self.data.add_table(pred, &database.schema().tables[predicate.table], &predicate.places);
                    self.names.tables.insert(pred, (predicate.table, predicate.places));
                }
            }
            None => self.names.tables_are_predicates = true,
        }
        self.database = Some(database);
        Ok(())
    }

    /// Reads one query, in DLGP, in SPARQL, or as a conceptual graph after `<=`.
    /// The files' prefixes apply, and the final dot may be left out.
    ///
    /// # Errors
    /// If the text is anything but one valid query.
    pub fn parse_query(&mut self, text: &str) -> Result<Query> {
        if is_sparql(text) {
            return self.add_sparql(&Source::new("the query", text), None);
        }
        let statements = self.parse("the query", text)?;
        match statements.iter().enumerate().find(|(index, statement)| *index > 0 || statement.role != Role::Query) {
            Some((_, other)) => Err(Error::at(&other.origin, "expected one query, and nothing else")),
            None => self.add_statements(statements)?.pop().ok_or_else(|| Error::input("the query is empty")),
        }
    }

    /// Adds statements, and returns the queries among them.
    pub(crate) fn add_text(&mut self, name: &str, text: &str) -> Result<Vec<Query>> {
        if is_sparql(text) {
            return Ok(vec![self.add_sparql(&Source::new(name, text), None)?]);
        }
        let statements = self.parse(name, text)?;
        self.add_statements(statements)
    }

    pub(super) fn parse(&mut self, name: &str, text: &str) -> Result<Vec<Statement>> {
        if text.trim_start().starts_with("<=") {
            let entries = graphs::read_linear(&Source::new(name, text))?;
            entries.iter().try_for_each(|entry| self.vocabulary.check(&entry.sentence.graphs(), &entry.origin))?;
            let top = self.symbols.predicate(TOP, 1);
            self.name_top(&[top]);
            return Ok(to_statements(&entries, &Vocabulary::of(&entries)?, &mut self.symbols));
        }
        let mut read = |text: &str| {
            let mut statements = Vec::new();
            dlgp::read(&Source::new(name, text), self.prefixes.clone(), &mut self.symbols, &mut |item, _| {
                statements.extend(if let Item::Statement(statement) = item { Some(statement) } else { None });
                Ok(())
            })?;
            Ok(statements)
        };
        read(text).or_else(|error: Error| read(&format!("{text}\n.")).map_err(|_| error))
    }
}
