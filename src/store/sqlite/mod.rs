//! A SQLite database, opened so that nothing can change it.

mod advice;
mod attach;
mod connection;
mod days;
mod definitions;
mod describe;
mod formula;
mod functions;
mod relay;
mod sample;
mod saved;
mod schema;
mod script;
mod shell_functions;
mod tables;
mod values;

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use attach::Attachment;
pub(crate) use attach::MOST_ATTACHED;
use connection::{Watch, no_database, wait_for_locks};
pub(super) use connection::{configure, failure, message};
use relay::{Push, relay};
use rusqlite::limits::Limit as SqliteLimit;
use rusqlite::{Connection, ErrorCode, OpenFlags};
pub(crate) use saved::{Rows, Saved, Saver};
use schema::is_traceable;
use smallvec::SmallVec;

use super::cell::Cell;
use super::database::Database;
use super::database::Sample;
use super::{Halt, Sink, file_stamps};
use crate::error::{Diagnostic, Error, Result};
use crate::logic::Budget;
use crate::mapping::{BrokenView, Column, Engine, Mapping, Schema, Table};
use crate::sql::{Alternative, Days, Script};

pub(crate) struct Sqlite {
    connection: Mutex<Connection>,
    pub(super) name: String,
    schema: Schema,
    views_are_traceable: bool,
    watch: Watch,
    /// It is empty unless the connection has several databases.
    attachments: Vec<Attachment>,
    /// What it was read from, if that is watched.
    sources: Vec<WatchedFile>,
    version: Version,
    doubts: Vec<Diagnostic>,
    surveys: Mutex<days::Surveys>,
}

/// A database in memory is outdated when its files are written, and one on disk only when its file is replaced.
#[derive(Clone)]
struct WatchedFile {
    path: PathBuf,
    is_copied: bool,
}

/// What changes when a database becomes outdated.
#[derive(Clone, Default, PartialEq)]
struct Version {
    /// The `schema_version` of each database that is a file.
    schemas: Vec<i64>,
    stamps: Vec<String>,
}

/// A statement fails when its budget runs out, and then the limit is the cause to report.
fn limit_or(budget: &Budget, error: Error) -> Error {
    match budget.check() {
        Err(limit) => limit.into(),
        Ok(()) => error,
    }
}

impl Sqlite {
    pub fn empty() -> Result<Sqlite> {
        Sqlite::in_memory("the database in memory", &Budget::default(), |_| Ok(()))
    }

    pub fn open(path: &Path, budget: &Budget) -> Result<Sqlite> {
        let name = path.display().to_string();
        // Only SQLite may open the file: closing it here would drop every lock that this process holds on it.
        let file = path.metadata().map_err(|error| Error::io(path, &error))?;
        // SQLite takes a file of one byte for an empty one.
        if !file.is_file() || file.len() == 1 {
            return Err(no_database(&name));
        }
        // An absolute path cannot be mistaken for a `file:` URI.
        let absolute = std::path::absolute(path).map_err(|error| Error::io(path, &error))?;
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let connection = Connection::open_with_flags(absolute, flags).map_err(|error| failure(&name, &error))?;
        wait_for_locks(&connection, budget).map_err(|error| failure(&name, &error))?;
        Sqlite::new(connection, name).map_err(|error| limit_or(budget, error))
    }

    pub(super) fn in_memory(
        name: &str,
        budget: &Budget,
        fill: impl FnOnce(&Connection) -> Result<()>,
    ) -> Result<Sqlite> {
        let mut connection = Connection::open_in_memory().map_err(|error| failure(name, &error))?;
        // With no ATTACH, and so no VACUUM INTO, a script cannot reach any file.
        connection.set_limit(SqliteLimit::SQLITE_LIMIT_ATTACHED, 0).map_err(|error| failure(name, &error))?;
        connection.execute_batch("PRAGMA foreign_keys = OFF").map_err(|error| failure(name, &error))?;
        shell_functions::register(&connection).map_err(|error| failure(name, &error))?;
        Watch::on(&mut connection).during(budget, || fill(&connection))?;
        Sqlite::new(connection, name.to_owned())
    }

    fn new(mut connection: Connection, name: String) -> Result<Sqlite> {
        let schema = configure(&connection)
            .and_then(|()| schema::read(&connection, Engine::Sqlite))
            .map_err(|error| failure(&name, &error))?;
        let views_are_traceable = schema.tables.iter().filter_map(|table| table.view.as_deref()).all(is_traceable);
        Ok(Sqlite {
            watch: Watch::on(&mut connection),
            connection: Mutex::new(connection),
            name,
            schema,
            views_are_traceable,
            attachments: Vec::new(),
            doubts: Vec::new(),
            sources: Vec::new(),
            version: Version::default(),
            surveys: Mutex::default(),
        })
    }

    /// Notes the file or folder that it was just read from, for [`Database::is_outdated`].
    pub fn note_source(&mut self, path: &Path) -> Result<()> {
        self.sources.push(WatchedFile { path: path.to_owned(), is_copied: self.file().is_none() });
        self.version = self.current_version()?;
        Ok(())
    }

    /// Sets what messages call it.
    pub fn call_it(&mut self, name: String) {
        self.name = name;
    }

    /// None if it is in memory.
    fn file(&self) -> Option<PathBuf> {
        self.connection().path().filter(|path| !path.is_empty()).map(PathBuf::from)
    }

    /// A copy in memory counts its versions anew, and only its files tell whether it is outdated.
    fn current_version(&self) -> Result<Version> {
        let versions = self.attachments.iter().zip(self.attached_versions()?);
        let mut schemas: Vec<i64> =
            versions.filter(|(attachment, _)| attachment.is_file).map(|(_, version)| version).collect();
        if self.file().is_some() {
            let version = self.connection().pragma_query_value(None, "schema_version", |row| row.get(0));
            schemas.push(version.map_err(|error| failure(&self.name, &error))?);
        }
        let stamps = self.sources.iter().flat_map(|source| file_stamps(&source.path, source.is_copied)).collect();
        Ok(Version { schemas, stamps })
    }

    /// Takes the tables for those of another engine, with the types that it gives their declarations.
    /// Only SQL can be printed for them from then on.
    pub fn stand_in_for(&mut self, engine: Engine) -> Result<()> {
        let schema = schema::read(&self.connection(), engine);
        self.schema = schema.map_err(|error| failure(&self.name, &error))?;
        Ok(())
    }

    pub(super) fn connection(&self) -> MutexGuard<'_, Connection> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// SQLite does not say which view it was reading when it missed a table.
    fn failure_of(&self, script: &Script, error: &rusqlite::Error) -> Error {
        let texts = || {
            script.selects.iter().map(|select| &select.sql).chain(script.temporaries.iter().map(|table| &table.select))
        };
        let is_culprit = |view: &&BrokenView| {
            texts().any(|sql| sql.contains(&format!("FROM {}\n", view.table.reference(Engine::Sqlite))))
        };
        match self.schema.broken_views.iter().find(is_culprit) {
            Some(BrokenView { table, cause }) => {
                Error::input(format!("{}: the view `{}` cannot be read: {cause}", self.name, table.name))
            }
            None => failure(&self.name, error),
        }
    }

    /// The distinct values in the one column of a query.
    fn copy_in_memory(&self, budget: &Budget) -> Result<Sqlite> {
        let mut copy = Sqlite::in_memory(&self.name, budget, |_| Ok(()))?;
        let target = copy.connection.get_mut().unwrap_or_else(PoisonError::into_inner);
        let copied = rusqlite::backup::Backup::new(&self.connection(), target).and_then(|backup| backup.step(-1));
        copied.map_err(|error| failure(&self.name, &error))?;
        Ok(copy)
    }

    fn produce(&self, script: &Script, budget: &Budget, push: Push) -> std::result::Result<(), Halt> {
        let halt = |error: rusqlite::Error| {
            let was_stopped =
                matches!(error.sqlite_error_code(), Some(ErrorCode::OperationInterrupted | ErrorCode::DatabaseBusy));
            match budget.check() {
                Err(limit) if was_stopped => Halt::Limit(limit),
                _ => Halt::Error(self.failure_of(script, &error)),
            }
        };
        let connection = self.connection();
        functions::register(&connection, script).map_err(halt)?;
        for table in &script.temporaries {
            connection.execute_batch(&table.creation()).map_err(halt)?;
        }
        for (number, select) in script.selects.iter().enumerate() {
            budget.check()?;
            let passes = |test: &str| connection.prepare(test)?.exists([]);
            let sql = match &select.alternative {
                Some(Alternative { test, sql }) if passes(test).map_err(halt)? => sql,
                _ => &select.sql,
            };
            let mut statement = connection.prepare(sql).map_err(halt)?;
            let width = statement.column_count();
            let mut rows = statement.raw_query();
            while let Some(cells) = rows.next().map_err(halt)? {
                let mut row = SmallVec::<[Cell; 8]>::new();
                for index in 0..width {
                    row.push(cells.get_ref_unwrap(index).into());
                }
                push(number, &row)?;
            }
        }
        Ok(())
    }
}

impl Database for Sqlite {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn schema_mut(&mut self) -> &mut Schema {
        &mut self.schema
    }

    fn describe(&self, mapping: &mut Mapping, _: &Budget) -> Result<Vec<Column>> {
        self.columns_of(mapping)
    }

    fn begin(&self, budget: &Budget) -> Result<bool> {
        let connection = self.connection();
        if !connection.is_autocommit() {
            return Ok(false);
        }
        wait_for_locks(&connection, budget).map_err(|error| failure(&self.name, &error))?;
        connection.execute_batch("BEGIN").map_err(|error| failure(&self.name, &error))?;
        drop(connection);
        // A transaction takes hold of an attached file only when it first reads it.
        self.attached_versions().inspect_err(|_| self.end())?;
        Ok(true)
    }

    fn end(&self) {
        // An interrupted statement may have rolled back already.
        let _ = self.connection().execute_batch("ROLLBACK");
    }

    fn stream(&self, script: &Script, budget: &Budget, sink: Sink) -> std::result::Result<(), Halt> {
        let result = relay(script, budget, sink, |budget, push| {
            self.watch.during(budget, || self.produce(script, budget, push))
        });
        for name in script.temporaries.iter().map(|table| &table.name) {
            self.connection()
                .execute_batch(&format!("DROP TABLE IF EXISTS temp.{name}"))
                .map_err(|error| failure(&self.name, &error))?;
        }
        result
    }

    fn has_row(&self, sql: &str, budget: &Budget) -> Result<bool> {
        let found = self.watch.during(budget, || self.connection().prepare(sql)?.exists([]));
        found.map_err(|error| limit_or(budget, failure(&self.name, &error)))
    }

    fn survey(&self, table: &Table, column: usize, budget: &Budget) -> Days {
        if self.schema.has_other_encoding {
            return Days::Irregular;
        }
        let mut surveys = self.surveys.lock().unwrap_or_else(PoisonError::into_inner);
        // Whatever stops the survey will stop the query too, which reports it.
        self.watch.during(budget, || surveys.of(&self.connection(), table, column)).unwrap_or(Days::Irregular)
    }

    fn sample(&self, table: &Table, columns: &[usize], rows: Option<usize>, budget: &Budget) -> Result<Vec<Sample>> {
        let samples = self.watch.during(budget, || sample::read(&self.connection(), table, columns, rows));
        samples.map_err(|error| limit_or(budget, failure(&self.name, &error)))
    }

    fn doubts(&self) -> &[Diagnostic] {
        &self.doubts
    }

    fn row_identity(&self, table: &Table) -> String {
        let is_free = |name: &&str| table.columns.iter().all(|column| !column.name.eq_ignore_ascii_case(name));
        if table.view.is_none()
            && let Some(rowid) = ["rowid", "_rowid_", "oid"].into_iter().find(is_free)
        {
            return format!("\0{rowid}");
        }
        let quoted = table.columns.iter().map(|column| format!("quote(\0{})", Engine::Sqlite.identifier(&column.name)));
        quoted.collect::<Vec<_>>().join(" || ',' || ")
    }

    fn explain(&self, script: &Script, _: &Budget) -> Result<String> {
        self.advise(script).map_err(|error| failure(&self.name, &error))
    }

    fn saved(&self) -> Result<Option<Saved>> {
        self.read_saved()
    }

    fn is_outdated(&self, _: &Budget) -> Result<bool> {
        Ok(self.current_version()? != self.version)
    }

    fn reopen(&self, budget: &Budget) -> Result<Box<dyn Database>> {
        let copy = match self.file() {
            _ if !self.attachments.is_empty() => self.attached_again(budget)?,
            Some(path) => Sqlite::open(&path, budget)?,
            None => self.copy_in_memory(budget)?,
        };
        Ok(Box::new(Sqlite {
            name: self.name.clone(),
            schema: self.schema.clone(),
            views_are_traceable: self.views_are_traceable,
            attachments: self.attachments.clone(),
            sources: self.sources.clone(),
            version: self.version.clone(),
            ..copy
        }))
    }
}
