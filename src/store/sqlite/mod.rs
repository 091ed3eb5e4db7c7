//! A SQLite database, opened so that nothing can change it.

mod advice;
mod attach;
mod days;
mod definitions;
mod formula;
mod functions;
mod relay;
mod saved;
mod schema;
mod script;
mod shell_functions;
mod tables;
mod values;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::limits::Limit as SqliteLimit;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use smallvec::SmallVec;

use attach::Attachment;
pub(crate) use attach::MOST_ATTACHED;
use relay::{Push, relay};
pub(crate) use saved::{Rows, Saved, Saver};
use schema::{is_traceable, result_columns};

use super::cell::Cell;
use super::database::{Database, Missing, has_parameters, rejection};
use super::{Halt, Sink, file_stamps};
use crate::error::{Diagnostic, Error, Result};
use crate::logic::Budget;
use crate::mapping::{BrokenView, Column, Engine, Mapping, Schema, Table, quote};
use crate::sql::{Alternative, Days, Script};
use crate::value::Value;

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

#[derive(Clone, Default, PartialEq)]
struct Version {
    schemas: Vec<i64>,
    stamps: Vec<String>,
}

/// The budget that SQLite consults while a statement runs.
#[derive(Clone, Default)]
struct Watch(Arc<Mutex<Option<Budget>>>);

impl Watch {
    fn on(connection: &mut Connection) -> Watch {
        let watch = Watch::default();
        let shared = watch.clone();
        let is_spent =
            move || shared.0.lock().is_ok_and(|budget| budget.as_ref().is_some_and(|budget| budget.check().is_err()));
        connection.progress_handler(20_000, Some(is_spent)).expect("rusqlite owns the connection");
        watch
    }

    fn during<T>(&self, budget: &Budget, work: impl FnOnce() -> T) -> T {
        let set = |budget| _ = self.0.lock().map(|mut slot| *slot = budget);
        set(Some(budget.clone()));
        let result = work();
        set(None);
        result
    }
}

pub(super) fn message(error: &rusqlite::Error) -> String {
    match error {
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    }
}

fn no_database(name: &str) -> Error {
    Error::input(format!("{name} is not a SQLite database")).hint("--db takes a SQLite or DuckDB file, a .sql script, a CSV or Parquet file, or a folder of those; an encrypted or compressed file must be unpacked first")
}

pub(super) fn failure(name: &str, error: &rusqlite::Error) -> Error {
    let failure = Error::input(format!("{name}: {}", message(error)));
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            failure.hint("another program is writing to it; try again when it is done")
        }
        Some(ErrorCode::NotADatabase) => no_database(name),
        Some(ErrorCode::DatabaseCorrupt) => {
            failure.hint("`PRAGMA integrity_check` in the sqlite3 shell shows the damage")
        }
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly) => failure.hint(
            "the file must be readable; in WAL mode, or with a journal to roll back, its folder must be writable",
        ),
        _ => failure,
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
        let connection =
            Connection::open_with_flags(absolute, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX);
        let connection = connection.and_then(|connection| wait_for_locks(&connection, budget).map(|()| connection));
        Sqlite::new(connection.map_err(|error| failure(&name, &error))?, name).or_else(|error| {
            budget.check()?;
            Err(error)
        })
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
    pub fn stand_in_for(&mut self, dialect: Engine) -> Result<()> {
        let schema = schema::read(&self.connection(), dialect);
        self.schema = schema.map_err(|error| failure(&self.name, &error))?;
        Ok(())
    }

    fn refusal(&self, error: &rusqlite::Error, mapping: &Mapping, skipped: usize) -> Error {
        let text = message(error);
        let offset = if let rusqlite::Error::SqlInputError { offset, .. } = error {
            (*offset as usize).saturating_sub(skipped)
        } else {
            0
        };
        let named = |prefix: &str| {
            text.strip_prefix(prefix).and_then(|rest| rest.split(" - ").next()?.trim_matches('"').rsplit('.').next())
        };
        let missing = named("no such table: ").map(Missing::Table).or(named("no such column: ").map(Missing::Column));
        rejection(mapping, offset, &text, missing, &self.schema)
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

    fn produce(&self, script: &Script, budget: &Budget, push: Push) -> std::result::Result<(), Halt> {
        let halt = |error: rusqlite::Error| match budget.check() {
            Err(limit)
                if matches!(
                    error.sqlite_error_code(),
                    Some(ErrorCode::OperationInterrupted | ErrorCode::DatabaseBusy)
                ) =>
            {
                Halt::Limit(limit)
            }
            _ => Halt::Error(self.failure_of(script, &error)),
        };
        let connection = self.connection();
        functions::register(&connection, script).map_err(halt)?;
        for table in &script.temporaries {
            connection.execute_batch(&table.creation()).map_err(halt)?;
        }
        for (number, select) in script.selects.iter().enumerate() {
            budget.check()?;
            let sql = match &select.alternative {
                Some(Alternative { test, sql })
                    if connection.prepare(test).and_then(|mut test| test.exists([])).map_err(halt)? =>
                {
                    sql
                }
                _ => &select.sql,
            };
            let mut statement = connection.prepare(sql).map_err(halt)?;
            let (width, mut rows) = (statement.column_count(), statement.raw_query());
            while let Some(cells) = rows.next().map_err(halt)? {
                let row: SmallVec<[Cell; 8]> = (0..width).map(|index| cells.get_ref_unwrap(index).into()).collect();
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
        // Only a query can stand in a subquery, so nothing else is ever prepared, not even a PRAGMA.
        const OPENING: &str = "SELECT * FROM (";
        let (connection, sql) = (self.connection(), &mapping.sql);
        if let Err(error) = connection.prepare(&format!("{OPENING}{}\n)", with_certain_names(sql))) {
            let foreign = definitions::foreign_columns(sql, &message(&error), &self.schema);
            return foreign.ok_or_else(|| self.refusal(&error, mapping, OPENING.len()));
        }
        let statement = connection.prepare(sql).map_err(|error| self.refusal(&error, mapping, 0))?;
        if statement.parameter_count() > 0 {
            return Err(has_parameters(mapping));
        }
        Ok(result_columns(&statement, &self.schema, self.views_are_traceable && is_traceable(sql)))
    }

    fn begin(&self, budget: &Budget) -> Result<bool> {
        let connection = self.connection();
        let is_new = connection.is_autocommit();
        if is_new {
            wait_for_locks(&connection, budget)
                .and_then(|()| connection.execute_batch("BEGIN"))
                .map_err(|error| failure(&self.name, &error))?;
        }
        drop(connection);
        if is_new {
            self.attached_versions().inspect_err(|_| self.end())?;
        }
        Ok(is_new)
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
        found.or_else(|error| {
            budget.check()?;
            Err(failure(&self.name, &error))
        })
    }

    fn survey(&self, table: &Table, column: usize, budget: &Budget) -> Days {
        if self.schema.has_other_encoding {
            return Days::Irregular;
        }
        let mut surveys = self.surveys.lock().unwrap_or_else(PoisonError::into_inner);
        // Whatever stops the survey will stop the query too, which reports it.
        self.watch.during(budget, || surveys.of(&self.connection(), table, column)).unwrap_or(Days::Irregular)
    }

    fn sample(
        &self,
        table: &Table,
        column: usize,
        rows: Option<usize>,
        budget: &Budget,
    ) -> Result<Vec<Value<'static>>> {
        let (name, from) = (quote(&table.columns[column].name), table.reference(Engine::Sqlite));
        let limit = rows.map_or(-1, |rows| rows as i64);
        let sql = format!(
            "SELECT v FROM (SELECT t.{name} AS v FROM {from} t LIMIT {limit}) WHERE typeof(v) NOT IN ('null', 'blob')"
        );
        let read = || -> rusqlite::Result<Vec<Value<'static>>> {
            let (connection, mut values) =
                (self.connection(), indexmap::IndexSet::<_, rustc_hash::FxBuildHasher>::default());
            let mut statement = connection.prepare(&sql)?;
            let mut rows = statement.raw_query();
            while let Some(row) = rows.next()? {
                let (cell, mut text) = (Cell::from(row.get_ref(0)?), String::new());
                // Text that is not UTF-8 is reported by the query that reads it.
                if cell.push_text(false, &mut text).is_ok() {
                    values.insert(Value::new(cell.kind().0, "", text));
                }
            }
            Ok(Vec::from_iter(values))
        };
        self.watch.during(budget, read).or_else(|error| {
            budget.check()?;
            Err(failure(&self.name, &error))
        })
    }

    fn doubts(&self) -> &[Diagnostic] {
        &self.doubts
    }

    fn row_identity(&self, table: &Table) -> String {
        let is_free = |name: &&str| table.columns.iter().all(|column| !column.name.eq_ignore_ascii_case(name));
        let quoted = table.columns.iter().map(|column| format!("quote(\0{})", Engine::Sqlite.identifier(&column.name)));
        match ["rowid", "_rowid_", "oid"].into_iter().find(is_free).filter(|_| table.view.is_none()) {
            Some(rowid) => format!("\0{rowid}"),
            None => quoted.collect::<Vec<_>>().join(" || ',' || "),
        }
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
        let mut copy = match self.file() {
            _ if !self.attachments.is_empty() => self.attached_again(budget)?,
            Some(path) => Sqlite::open(&path, budget)?,
            None => {
                let mut copy = Sqlite::in_memory(&self.name, budget, |_| Ok(()))?;
                let target = copy.connection.get_mut().unwrap_or_else(PoisonError::into_inner);
                let original = self.connection();
                let copied = rusqlite::backup::Backup::new(&original, target).and_then(|backup| backup.step(-1));
                copied.map_err(|error| failure(&self.name, &error))?;
                copy
            }
        };
        (copy.name, copy.schema, copy.views_are_traceable) =
            (self.name.clone(), self.schema.clone(), self.views_are_traceable);
        (copy.sources, copy.version) = (self.sources.clone(), self.version.clone());
        copy.attachments = self.attachments.clone();
        Ok(Box::new(copy))
    }
}

/// The SQL with each `"name"` in backticks, in which a misspelt one cannot pass for a string.
fn with_certain_names(sql: &str) -> String {
    let mut text = sql.to_owned();
    if sql.contains('"') {
        for (bytes, word) in
            Engine::Sqlite.words(sql).into_iter().rev().filter(|(_, word)| word.quote_style == Some('"'))
        {
            text.replace_range(bytes, &format!("`{}`", word.value.replace('`', "``")));
        }
    }
    text
}

fn wait_for_locks(connection: &Connection, budget: &Budget) -> rusqlite::Result<()> {
    const USUAL: Duration = Duration::from_secs(5);
    let left =
        budget.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()) + Duration::from_millis(2));
    connection.busy_timeout(left.map_or(USUAL, |left| left.min(USUAL)))
}

pub(super) fn configure(connection: &Connection) -> rusqlite::Result<()> {
    // Old views have strings in double quotes.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, true)?;
    shell_functions::register(connection)?;
    // The system caches the file already. Filling a larger cache costs more in fresh memory than it saves in reads.
    connection.execute_batch("PRAGMA cache_size = -4000; PRAGMA threads = 2")?;
    functions::register_common(connection)
}
