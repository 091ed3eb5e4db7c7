//! How a connection is set up and stopped, and what its errors tell the user.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode};

use super::{functions, shell_functions};
use crate::error::Error;
use crate::logic::Budget;

pub(in crate::store) fn configure(connection: &Connection) -> rusqlite::Result<()> {
    // Old views have strings in double quotes.
    connection.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, true)?;
    shell_functions::register(connection)?;
    // The system caches the file already. Filling a larger cache costs more in fresh memory than it saves in reads.
    connection.execute_batch("PRAGMA cache_size = -4000; PRAGMA threads = 2")?;
    functions::register_common(connection)
}

/// A wait that the deadline cuts short ends just after it, so that the limit is what gets reported.
pub(super) fn wait_for_locks(connection: &Connection, budget: &Budget) -> rusqlite::Result<()> {
    const USUAL: Duration = Duration::from_secs(5);
    let left =
        budget.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()) + Duration::from_millis(2));
    connection.busy_timeout(left.map_or(USUAL, |left| left.min(USUAL)))
}

/// The budget that SQLite consults while a statement runs.
#[derive(Clone, Default)]
pub(super) struct Watch(Arc<Mutex<Option<Budget>>>);

impl Watch {
    pub fn on(connection: &mut Connection) -> Watch {
        let watch = Watch::default();
        let shared = watch.clone();
        connection.progress_handler(20_000, Some(move || shared.is_spent())).expect("rusqlite owns the connection");
        watch
    }

    pub fn during<T>(&self, budget: &Budget, work: impl FnOnce() -> T) -> T {
        self.set(Some(budget.clone()));
        let result = work();
        self.set(None);
        result
    }

    fn set(&self, budget: Option<Budget>) {
        if let Ok(mut slot) = self.0.lock() {
            *slot = budget;
        }
    }

    fn is_spent(&self) -> bool {
        let Ok(slot) = self.0.lock() else { return false };
        slot.as_ref().is_some_and(|budget| budget.check().is_err())
    }
}

/// SQLite's own words, without the statement that they are about.
pub(in crate::store) fn message(error: &rusqlite::Error) -> String {
    match error {
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    }
}

pub(super) fn no_database(name: &str) -> Error {
    Error::input(format!("{name} is not a SQLite database")).hint(
        "--db takes a SQLite or DuckDB file, a .sql script, a CSV or Parquet file, or a folder of those; \
         an encrypted or compressed file must be unpacked first",
    )
}

pub(in crate::store) fn failure(name: &str, error: &rusqlite::Error) -> Error {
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
