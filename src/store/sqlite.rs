//! A SQLite database, opened so that nothing can change it.

use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rusqlite::config::DbConfig;
use rusqlite::functions::FunctionFlags;
use rusqlite::limits::Limit as SqliteLimit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use smallvec::SmallVec;

use super::decode::push_text;
use super::relay::{Push, relay};
use super::schema::{is_traceable, result_columns};
use super::{Halt, Sink};
use crate::error::{Error, Result, nearest};
use crate::logic::Budget;
use crate::mapping::{Column, Schema, Table};
use crate::source::Origin;
use crate::sql::{ENCODE_FUNCTION, Script, TEXT_FUNCTION, identifier};

pub(crate) struct Database {
    connection: Mutex<Connection>,
    pub(super) name: String,
    pub schema: Schema,
    views_are_traceable: bool,
    watch: Watch,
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

/// Ends the read transaction, which also drops the temporary tables made in it.
pub(crate) struct Snapshot<'a>(Option<&'a Database>);

impl Drop for Snapshot<'_> {
    fn drop(&mut self) {
        // An interrupted statement may have rolled back already.
        let _ = self.0.map(|database| database.connection().execute_batch("ROLLBACK"));
    }
}

pub(super) fn message(error: &rusqlite::Error) -> String {
    match error {
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    }
}

pub(super) fn failure(name: &str, error: &rusqlite::Error) -> Error {
    let failure = Error::input(format!("{name}: {}", message(error)));
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            failure.hint("another program is writing to it; try again when it is done")
        }
        Some(ErrorCode::DatabaseCorrupt) => {
            failure.hint("`PRAGMA integrity_check` in the sqlite3 shell shows the damage")
        }
        Some(ErrorCode::CannotOpen | ErrorCode::ReadOnly) => {
            failure.hint("a database in WAL mode, or with a journal to roll back, needs a folder that can be written")
        }
        _ => failure,
    }
}

impl Database {
    pub fn empty() -> Result<Database> {
        Database::in_memory("the database in memory", &Budget::default(), |_| Ok(()))
    }

    pub fn open(path: &Path) -> Result<Database> {
        let name = path.display().to_string();
        let mut header = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(16).read_to_end(&mut header))
            .map_err(|error| Error::io(path, &error))?;
        if !header.is_empty() && header != b"SQLite format 3\0" {
            let error = Error::input(format!("{name} is not a SQLite database"));
            return Err(error.hint("--db takes a SQLite file, a .sql script, a .csv file or a folder of those; an encrypted or compressed file must be unpacked first"));
        }
        // An absolute path cannot be mistaken for a `file:` URI.
        let absolute = std::path::absolute(path).map_err(|error| Error::io(path, &error))?;
        let connection =
            Connection::open_with_flags(absolute, OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX);
        Database::new(connection.map_err(|error| failure(&name, &error))?, name)
    }

    pub(super) fn in_memory(
        name: &str,
        budget: &Budget,
        fill: impl FnOnce(&Connection) -> Result<()>,
    ) -> Result<Database> {
        let mut connection = Connection::open_in_memory().map_err(|error| failure(name, &error))?;
        // With no ATTACH, and so no VACUUM INTO, a script cannot reach any file.
        connection.set_limit(SqliteLimit::SQLITE_LIMIT_ATTACHED, 0).map_err(|error| failure(name, &error))?;
        connection.execute_batch("PRAGMA foreign_keys = OFF").map_err(|error| failure(name, &error))?;
        Watch::on(&mut connection).during(budget, || fill(&connection))?;
        Database::new(connection, name.to_owned())
    }

    fn new(mut connection: Connection, name: String) -> Result<Database> {
        let schema = configure(&connection)
            .and_then(|()| super::schema::read(&connection))
            .map_err(|error| failure(&name, &error))?;
        let views_are_traceable = schema.tables.iter().filter_map(|table| table.view.as_deref()).all(is_traceable);
        Ok(Database {
            watch: Watch::on(&mut connection),
            connection: Mutex::new(connection),
            name,
            schema,
            views_are_traceable,
        })
    }

    /// SQLite does not enforce foreign keys unless asked to.
    pub fn trust_foreign_keys(&mut self) {
        self.schema.tables.iter_mut().for_each(|table| table.references = table.declared_references.clone());
    }

    pub fn has_row(&self, sql: &str) -> Result<bool> {
        self.connection()
            .prepare(sql)
            .and_then(|mut statement| statement.exists([]))
            .map_err(|error| failure(&self.name, &error))
    }

    /// An expression that tells apart the rows of a table without a key. A NUL stands where its alias and a dot go.
    pub fn row_identity(&self, table: &Table) -> String {
        let is_free = |name: &&str| table.columns.iter().all(|column| !column.name.eq_ignore_ascii_case(name));
        match ["rowid", "_rowid_", "oid"].into_iter().find(is_free).filter(|_| table.view.is_none()) {
            Some(rowid) => format!("\0{rowid}"),
            None => table
                .columns
                .iter()
                .map(|column| format!("quote(\0{})", identifier(&column.name)))
                .collect::<Vec<_>>()
                .join(" || ',' || "),
        }
    }

    /// Checks a mapping's SQL without running it, and gives its columns.
    pub fn describe(&self, sql: &str, origin: &Origin) -> Result<Vec<Column>> {
        if sql.contains('\0') {
            return Err(Error::at(origin, "this SQL holds a NUL character"));
        }
        // Only a query can stand in a subquery, so nothing else is ever prepared, not even a PRAGMA.
        const OPENING: &str = "SELECT * FROM (";
        let connection = self.connection();
        let wrapped = connection.prepare(&format!("{OPENING}{sql}\n)")).map(drop);
        wrapped.map_err(|error| self.refusal(&error, sql, origin, OPENING.len()))?;
        let statement = connection.prepare(sql).map_err(|error| self.refusal(&error, sql, origin, 0))?;
        if statement.parameter_count() > 0 {
            return Err(
                Error::at(origin, "a mapping's SQL cannot have parameters").hint("write the value in its place")
            );
        }
        Ok(result_columns(&statement, &self.schema, self.views_are_traceable && is_traceable(sql)))
    }

    fn refusal(&self, error: &rusqlite::Error, sql: &str, origin: &Origin, skipped: usize) -> Error {
        let first = sql.split(|c: char| !c.is_alphabetic()).next().unwrap_or("").to_ascii_uppercase();
        if ["INSERT", "UPDATE", "DELETE", "REPLACE", "CREATE", "DROP", "ALTER", "PRAGMA", "ATTACH", "VACUUM"]
            .contains(&first.as_str())
        {
            return Error::at(origin, format!("a mapping's source must be a query that only reads, not {first}"))
                .hint("start it with SELECT, WITH or VALUES");
        }
        let text = message(error);
        let offset = if let rusqlite::Error::SqlInputError { offset, .. } = error {
            (*offset as usize).saturating_sub(skipped)
        } else {
            0
        };
        // The SQL's line ends were normalized, so the place is found again by line and column.
        let before = &sql[..sql.floor_char_boundary(offset)];
        let lines =
            origin.source.text[origin.offset as usize..].split_inclusive('\n').take(before.matches('\n').count());
        let offset = lines.map(str::len).sum::<usize>() + before.rsplit('\n').next().map_or(0, str::len);
        let error = Error::at(
            &origin.moved_to(origin.offset + offset as u32),
            format!("the database rejects this SQL: {text}"),
        );
        let named = |prefix: &str| {
            text.strip_prefix(prefix).and_then(|rest| rest.split(" - ").next()?.trim_matches('"').rsplit('.').next())
        };
        let tables = || self.schema.tables.iter();
        let near = match (named("no such table: "), named("no such column: ")) {
            (Some(name), _) => nearest(name, tables().map(|table| table.name.as_str())),
            (_, Some(name)) => nearest(
                name,
                tables().flat_map(|table| &table.columns).map(|c| c.name.as_str()).filter(|other| *other != name),
            ),
            _ => None,
        };
        error.hint(match near {
            Some(near) => format!("did you mean `{near}`?"),
            None if sql.contains("<-") => "is the `;` missing at the end of this mapping's SQL?".to_owned(),
            None => format!(
                "{} has the tables {}",
                self.name,
                tables().take(20).map(|t| t.name.as_str()).collect::<Vec<_>>().join(", ")
            ),
        })
    }

    /// Until the result is dropped, every statement sees the database as it is now.
    pub fn snapshot(&self) -> Result<Snapshot<'_>> {
        if !self.connection().is_autocommit() {
            return Ok(Snapshot(None));
        }
        self.connection().execute_batch("BEGIN").map_err(|error| failure(&self.name, &error))?;
        Ok(Snapshot(Some(self)))
    }

    /// Streams the script's rows, duplicates included.
    pub fn run(&self, script: &Script, budget: &Budget, sink: Sink) -> std::result::Result<(), Halt> {
        let _snapshot = self.snapshot()?;
        let result =
            relay(script, budget, sink, |budget, push| self.watch.during(budget, || self.stream(script, budget, push)));
        for name in script.temporaries.iter().map(|table| &table.name) {
            self.connection()
                .execute_batch(&format!("DROP TABLE IF EXISTS temp.{name}"))
                .map_err(|error| failure(&self.name, &error))?;
        }
        result
    }

    pub(super) fn connection(&self) -> MutexGuard<'_, Connection> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn stream(&self, script: &Script, budget: &Budget, push: Push) -> std::result::Result<(), Halt> {
        let halt = |error: rusqlite::Error| match budget.check() {
            Err(limit) if error.sqlite_error_code() == Some(ErrorCode::OperationInterrupted) => Halt::Limit(limit),
            _ => Halt::Error(failure(&self.name, &error)),
        };
        let connection = self.connection();
        for table in &script.temporaries {
            connection.execute_batch(&table.creation()).map_err(halt)?;
        }
        for (number, select) in script.selects.iter().enumerate() {
            budget.check()?;
            let sql = match &select.alternative {
                Some((test, sql)) if connection.prepare(test).and_then(|mut test| test.exists([])).map_err(halt)? => {
                    sql
                }
                _ => &select.sql,
            };
            let mut statement = connection.prepare(sql).map_err(halt)?;
            let (width, mut rows) = (statement.column_count(), statement.raw_query());
            while let Some(cells) = rows.next().map_err(halt)? {
                let mut row = SmallVec::<[ValueRef; 8]>::new();
                (0..width).for_each(|index| row.push(cells.get_ref_unwrap(index)));
                push(number, &row)?;
            }
        }
        Ok(())
    }
}

pub(super) fn configure(connection: &Connection) -> rusqlite::Result<()> {
    // Otherwise a misspelt "name" would be a string.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    connection.execute_batch("PRAGMA cache_size = -32000")?;
    for (name, encoded) in [(TEXT_FUNCTION, false), (ENCODE_FUNCTION, true)] {
        connection.create_scalar_function(
            name,
            1,
            FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC,
            move |context| {
                let (value, mut text) = (context.get_raw(0), String::new());
                push_text(value, encoded, &mut text)
                    .map_err(|error| rusqlite::Error::UserFunctionError(error.into()))?;
                Ok((value != ValueRef::Null).then_some(text))
            },
        )?;
    }
    Ok(())
}
