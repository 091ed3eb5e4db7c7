//! Names the sources of tables, and opens each with its engine.

use std::path::Path;
use std::sync::Arc;

use super::table::NamedTables;
use super::{Input, Loader};
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::source::Source;
use crate::store::duckdb::DuckDb;
use crate::store::{Address, Database, Databases, MOST_ATTACHED, Member, Server, Sqlite};
use crate::syntax::csv;
use crate::text_file;

#[derive(Clone, Debug)]
pub(crate) struct TableSource {
    /// The name that the user gave it.
    pub given_name: Option<String>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum Place {
    Local(Input),
    Server(Address),
    Memory(NamedTables),
}

enum Opened {
    Sqlite(Box<Sqlite>),
    Other(Box<dyn Database>),
}

impl TableSource {
    pub fn new(given_name: Option<&str>, path: &Path) -> TableSource {
        let place = match path.to_str().and_then(Address::parse) {
            Some(address) => Place::Server(address),
            None => Place::Local(Input::Path(path.to_owned())),
        };
        TableSource { given_name: given_name.map(str::to_owned), place }
    }

    /// Reads `[NAME=]SOURCE`. A file that exists is that file, whatever its name.
    pub fn of_argument(argument: &Path) -> TableSource {
        let is_name =
            |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '-');
        match argument.to_str().and_then(|text| text.split_once('=')) {
            Some((name, source)) if is_name(name) && !argument.exists() => {
                TableSource::new(Some(name), Path::new(source))
            }
            _ => TableSource::new(None, argument),
        }
    }

    pub fn name(&self) -> String {
        match (&self.given_name, &self.place) {
            (Some(name), _) => name.clone(),
            (None, Place::Server(address)) => address.url.stem(),
            (None, Place::Local(Input::Path(path))) if path.file_stem().is_some() => csv::stem(path),
            (None, Place::Local(Input::Path(path))) => csv::stem(&path.canonicalize().unwrap_or(path.clone())),
            (None, Place::Local(Input::Text(_))) => "script".to_owned(),
            (None, Place::Memory(_)) => "tables".to_owned(),
        }
    }

    /// As an argument of `--db`, without any password.
    pub fn shown(&self) -> String {
        let place = match &self.place {
            Place::Server(address) => address.url.shown(),
            Place::Local(Input::Path(path)) => path.display().to_string(),
            Place::Local(Input::Text(source)) => source.name.clone(),
            Place::Memory(_) => "the tables in memory".to_owned(),
        };
        match &self.given_name {
            Some(name) => format!("{name}={place}"),
            None => place,
        }
    }

    /// Opens it on a connection of its own.
    pub fn open(&self, loader: &Loader, budget: &Budget) -> Result<Box<dyn Database>> {
        Ok(match self.opened(loader, budget)? {
            Opened::Sqlite(database) => database,
            Opened::Other(database) => database,
        })
    }

    fn opened(&self, loader: &Loader, budget: &Budget) -> Result<Opened> {
        let (name, is_watched) = (self.shown(), loader.is_served);
        let about_it = |error: Error| if loader.sources.len() > 1 { error.about(&self.name()) } else { error };
        let mut database: Box<dyn Database> = match &self.place {
            Place::Server(address) => {
                let connect = address.configure().map_err(about_it)?;
                connect(name, is_watched, budget)?
            }
            Place::Local(Input::Path(path)) if DuckDb::reads(path) => {
                Box::new(Server::open(DuckDb::new(path)?, name, is_watched, budget)?)
            }
            Place::Memory(tables) => {
                let rows = tables.iter().map(|(name, table)| (name.as_str(), &table.columns[..], table.rows()));
                let mut database = Sqlite::from_values(&name, rows, budget)?;
                if let Some(engine) = loader.engine.filter(|engine| engine.has_static_types()) {
                    database.stand_in_for(engine)?;
                }
                return Ok(Opened::Sqlite(Box::new(database)));
            }
            Place::Local(input) => {
                let mut database = open_sqlite(loader, input, budget)?;
                if self.given_name.is_some() {
                    database.call_it(name);
                }
                return Ok(Opened::Sqlite(Box::new(database)));
            }
        };
        if let Some(engine) = loader.engine {
            database.schema_mut().engine = engine;
        }
        Ok(Opened::Other(database))
    }
}

fn open_sqlite(loader: &Loader, input: &Input, budget: &Budget) -> Result<Sqlite> {
    let foreign = loader.engine.filter(|engine| engine.has_static_types());
    // Printing SQL for another engine takes only the definitions, from a script that SQLite may not run.
    let from_script = |source: &Arc<Source>| match (Sqlite::from_script(source, budget), foreign) {
        (Err(_), Some(engine)) => Sqlite::from_definitions(source, engine, budget),
        (built, _) => built,
    };
    let mut database = match input {
        Input::Text(source) => from_script(source)?,
        Input::Path(url) if url.to_string_lossy().contains("://") => {
            return Err(Error::input(format!("--db takes no URL but {} one", Address::kinds()))
                .hint("give a SQLite or DuckDB file, a .sql script, a CSV or Parquet file, or a folder of those"));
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
    if let Some(engine) = foreign {
        database.stand_in_for(engine)?;
    }
    Ok(database)
}

pub(crate) fn check_names(sources: &[TableSource]) -> Result<()> {
    let names: Vec<String> = sources.iter().map(|source| source.name().to_lowercase()).collect();
    match (1..names.len()).find(|&number| names[..number].contains(&names[number])) {
        Some(number) => {
            Err(Error::usage(format!("two sources are named `{}`", names[number])).hint("name each: --db NAME=SOURCE"))
        }
        None => Ok(()),
    }
}

/// Opens them all. Those that SQLite reads share connections, so that one statement can join them.
pub(super) fn open_all(loader: &Loader, budget: &Budget) -> Result<Databases> {
    check_names(&loader.sources)?;
    let (mut members, mut attachable) = (Vec::new(), Vec::new());
    for source in &loader.sources {
        let name = source.name();
        match source.opened(loader, budget)? {
            Opened::Sqlite(database) if loader.sources.len() > 1 && database.can_be_attached_as(&name)? => {
                attachable.push((name, *database))
            }
            Opened::Sqlite(database) => members.push(Member { sources: vec![name], database }),
            Opened::Other(database) => members.push(Member { sources: vec![name], database }),
        }
    }
    while !attachable.is_empty() {
        let mut group: Vec<(String, Sqlite)> = attachable.drain(..attachable.len().min(MOST_ATTACHED)).collect();
        let sources = group.iter().map(|(name, _)| name.clone()).collect();
        let database = if group.len() == 1 { group.remove(0).1 } else { Sqlite::attaching(group, budget)? };
        members.push(Member { sources, database: Box::new(database) });
    }
    if loader.trusts_foreign_keys {
        members.iter_mut().for_each(|member| member.database.trust_foreign_keys());
    }
    Ok(Databases { members })
}
