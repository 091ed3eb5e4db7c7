//! What an engine with typed columns must supply to be read: a connection, its catalog, and its rows.

use std::sync::Arc;
use std::time::Duration;

use super::Server;
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::{Column, Mapping, Schema, Table};
use crate::store::cell::Cell;

/// Why the engine, or the way to it, failed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Complaint {
    pub message: String,
    /// The engine's own code. It is empty if the engine did not speak, as when the connection was lost.
    pub code: String,
    /// The character of the statement that it is about, counted from 1.
    pub position: Option<usize>,
    pub is_cancellation: bool,
}

impl Complaint {
    pub fn new(message: impl ToString) -> Complaint {
        Complaint { message: message.to_string(), ..Complaint::default() }
    }
}

pub(crate) type Done<T = ()> = std::result::Result<T, Complaint>;

/// Stops the statement that a connection is running. It is called on another thread.
pub(crate) type Canceller = Arc<dyn Fn() + Send + Sync>;

pub(crate) struct Connected<Client> {
    pub client: Client,
    pub canceller: Canceller,
}

/// It knows where a database is. Its clients live on threads of their own.
pub(crate) trait Driver: Clone + Send + Sync + 'static {
    type Client: 'static;

    /// Starts a transaction that only reads, and takes its snapshot.
    const BEGIN: &str;
    /// Makes the transaction usable after a statement has failed, if that takes anything.
    const RECOVER: Option<&str>;
    /// Waits a moment, so that a cancellation that is still under way hits no query.
    const PAUSE: Option<&str>;

    /// Whether the engine runs in this process, which must not end while the engine is at work.
    const IS_EMBEDDED: bool = false;

    fn connect(&self) -> Done<Connected<Self::Client>>;

    /// How long connecting may take.
    fn patience(&self) -> Option<Duration>;

    fn execute(client: &mut Self::Client, sql: &str) -> Done;

    fn rows(client: &mut Self::Client, sql: &str, each: &mut dyn FnMut(&[Cell])) -> Done;

    fn schema(client: &mut Self::Client) -> Done<Schema>;

    /// A text that changes with the schema.
    fn version(&self, client: &mut Self::Client) -> Done<String>;

    /// See [`Database::describe`](crate::store::Database::describe).
    fn describe(server: &Server<Self>, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>>;

    /// See [`Database::row_identity`](crate::store::Database::row_identity).
    fn row_identity(table: &Table) -> String;

    /// The lines of the engine's plan.
    fn plan(client: &mut Self::Client, sql: &str) -> Done<Vec<String>> {
        let rows = Self::texts(client, &format!("EXPLAIN {sql}"))?;
        Ok(rows.iter().map(|row| row.join(" | ")).collect())
    }

    /// The rows of a small query, as text. A NULL is empty.
    fn texts(client: &mut Self::Client, sql: &str) -> Done<Vec<Vec<String>>> {
        let mut rows = Vec::new();
        Self::rows(client, sql, &mut |cells| rows.push(cells.iter().map(|&cell| text_of(cell)).collect()))?;
        Ok(rows)
    }
}

fn text_of(cell: Cell) -> String {
    match cell {
        Cell::Null => String::new(),
        Cell::Integer(number) => number.to_string(),
        Cell::Real(number) => number.to_string(),
        Cell::Long(digits) => digits.to_owned(),
        Cell::Text(bytes) | Cell::Blob(bytes) => String::from_utf8_lossy(bytes).into_owned(),
    }
}
