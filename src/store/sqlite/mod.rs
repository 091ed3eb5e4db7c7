//! A SQLite database, opened so that nothing can change it.

mod advice;
mod days;
mod definitions;
mod formula;
mod functions;
mod relay;
mod saved;
mod schema;
mod script;
mod tables;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::limits::Limit as SqliteLimit;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use smallvec::SmallVec;

use relay::{Push, relay};
pub(crate) use saved::{Rows, Saved, Saver};
use schema::{is_traceable, result_columns};

use super::cell::Cell;
use super::database::{Database, Missing, has_parameters, rejection};
use super::{Halt, Sink};
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::mapping::{Column, Engine, Mapping, Schema, Table};
use crate::sql::{Alternative, Days, Script};

pub(crate) struct Sqlite {
    connection: Mutex<Connection>,
    pub(super) name: String,
    schema: Schema,
    views_are_traceable: bool,
    watch: Watch,
    /// What it was read from, if not from a text.
    source: Option<PathBuf>,
    version: Version,
    surveys: Mutex<days::Surveys>,
}

/// The schema's version, and a stamp of each file.
type Version = (i64, Vec<String>);

/// A database in memory is outdated when its files are written, and one on disk only when its file is replaced.
fn version(connection: &Connection, source: Option<&Path>) -> rusqlite::Result<Version> {
    let in_memory = connection.path().is_none_or(str::is_empty);
    let stamp = |path: &Path| {
        path.metadata().ok().map(|file| {
            #[cfg(unix)]
            let identity = std::os::unix::fs::MetadataExt::ino(&file);
            #[cfg(not(unix))]
            let identity = file.created().ok();
            format!("{identity:?} {:?}", in_memory.then(|| (file.len(), file.modified().ok())))
        })
    };
    let entries =
        source.and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut stamps: Vec<String> =
        source.map(Path::to_owned).into_iter().chain(entries).filter_map(|path| stamp(&path)).collect();
    stamps.sort();
    Ok((if in_memory { 0 } else { connection.pragma_query_value(None, "schema_version", |row| row.get(0))? }, stamps))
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
    Error::input(format!("{name} is not a SQLite database")).hint("--db takes a SQLite file, a .sql script, a .csv file or a folder of those; an encrypted or compressed file must be unpacked first")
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
            source: None,
            version: Version::default(),
            surveys: Mutex::default(),
        })
    }

    /// Notes the file or folder that it was just read from, for [`Database::is_outdated`].
    pub fn note_source(&mut self, path: &Path) -> Result<()> {
        let version = version(&self.connection(), Some(path));
        (self.version, self.source) = (version.map_err(|error| failure(&self.name, &error))?, Some(path.to_owned()));
        Ok(())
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
            _ => Halt::Error(failure(&self.name, &error)),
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
        if let Err(error) = connection.prepare(&format!("{OPENING}{sql}\n)")) {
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
        Ok(version(&self.connection(), self.source.as_deref()).map_err(|error| failure(&self.name, &error))?
            != self.version)
    }

    fn reopen(&self, budget: &Budget) -> Result<Box<dyn Database>> {
        let original = self.connection();
        let mut copy = match original.path().filter(|path| !path.is_empty()) {
            Some(path) => Sqlite::open(Path::new(path), budget)?,
            None => {
                let mut copy = Sqlite::in_memory(&self.name, budget, |_| Ok(()))?;
                let target = copy.connection.get_mut().unwrap_or_else(PoisonError::into_inner);
                let copied = rusqlite::backup::Backup::new(&original, target).and_then(|backup| backup.step(-1));
                copied.map_err(|error| failure(&self.name, &error))?;
                copy
            }
        };
        (copy.name, copy.schema, copy.views_are_traceable) =
            (self.name.clone(), self.schema.clone(), self.views_are_traceable);
        (copy.source, copy.version) = (self.source.clone(), self.version.clone());
        Ok(Box::new(copy))
    }
}

fn wait_for_locks(connection: &Connection, budget: &Budget) -> rusqlite::Result<()> {
    const USUAL: Duration = Duration::from_secs(5);
    let left =
        budget.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()) + Duration::from_millis(2));
    connection.busy_timeout(left.map_or(USUAL, |left| left.min(USUAL)))
}

pub(super) fn configure(connection: &Connection) -> rusqlite::Result<()> {
    // Otherwise a misspelt "name" would be a string.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    // The system caches the file already. Filling a larger cache costs more in fresh memory than it saves in reads.
    connection.execute_batch("PRAGMA cache_size = -4000; PRAGMA threads = 2")?;
    functions::register_common(connection)
}
