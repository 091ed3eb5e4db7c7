//! MySQL and MariaDB, read in transactions that cannot write.

mod catalog;
mod describe;
mod settings;

use std::sync::Arc;
use std::time::Duration;

use mysql::consts::ColumnType;
use mysql::prelude::Queryable;
use mysql::{Conn, DriverError, Value};
pub(crate) use settings::SCHEME;
use settings::Settings;
use smallvec::SmallVec;

use super::cell::Cell;
use super::server::{Complaint, Connected, Done, Driver, Server, Url};
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::{Column, Mapping, Schema, Table};
use crate::sql::dialect::mysql::ENGINE;
use crate::sql::preamble;

const QUERY_INTERRUPTED: u16 = 1317;
/// The number that the protocol gives to the character set of bytes.
const BINARY: u16 = 63;

#[derive(Clone)]
pub(crate) struct MySql {
    settings: Settings,
}

impl MySql {
    pub fn new(url: &Url) -> Result<MySql> {
        Ok(MySql { settings: Settings::new(url)? })
    }

    fn reach(&self) -> mysql::Result<Conn> {
        match (Conn::new(self.settings.options.clone()), &self.settings.without_tls) {
            (Err(mysql::Error::DriverError(DriverError::TlsNotSupported) | mysql::Error::TlsError(_)), Some(plain)) => {
                Conn::new(plain.clone())
            }
            (result, _) => result,
        }
    }
}

impl From<mysql::Error> for Complaint {
    fn from(error: mysql::Error) -> Complaint {
        match error {
            mysql::Error::MySqlError(error) => Complaint {
                code: error.code.to_string(),
                is_cancellation: error.code == QUERY_INTERRUPTED,
                ..Complaint::new(error.message)
            },
            mysql::Error::DriverError(error) => Complaint::new(error),
            mysql::Error::IoError(error) => Complaint::new(error),
            mysql::Error::CodecError(error) => Complaint::new(format!("the connection failed: {error}")),
            error => Complaint::new(error),
        }
    }
}

/// Every value comes as text, whose meaning its column tells.
fn cell<'a>(value: Option<&'a Value>, column: &mysql::Column) -> Option<Cell<'a>> {
    let Some(Value::Bytes(bytes)) = value else { return Some(Cell::Null) };
    match column.column_type() {
        ColumnType::MYSQL_TYPE_DOUBLE | ColumnType::MYSQL_TYPE_FLOAT => {
            str::from_utf8(bytes).ok()?.parse().ok().map(Cell::Real)
        }
        ty if ty.is_numeric_type() => Cell::of_digits(str::from_utf8(bytes).ok()?),
        _ if column.character_set() == BINARY => Some(Cell::Blob(bytes)),
        _ => Some(Cell::Text(bytes)),
    }
}

impl Driver for MySql {
    type Client = Conn;

    const BEGIN: &str = "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY";
    const RECOVER: Option<&str> = None;
    const PAUSE: Option<&str> = Some("DO sleep(0.25)");

    fn connect(&self) -> Done<Connected<Conn>> {
        let mut client = self.reach()?;
        Self::execute(&mut client, preamble(ENGINE).trim_end())?;
        // The server waits while a slow reader of our output holds us up.
        Self::execute(
            &mut client,
            "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET net_write_timeout = 86400",
        )?;
        let (driver, kill) = (self.clone(), format!("KILL QUERY {}", client.connection_id()));
        let canceller = Arc::new(move || _ = driver.reach().and_then(|mut other| other.query_drop(&kill)));
        Ok(Connected { client, canceller })
    }

    fn patience(&self) -> Option<Duration> {
        self.settings.options.get_tcp_connect_timeout()
    }

    /// Each statement has a result of its own, and an error in a later one must not be missed.
    fn execute(client: &mut Conn, sql: &str) -> Done {
        let mut results = client.query_iter(sql)?;
        while let Some(rows) = results.iter() {
            for row in rows {
                row?;
            }
        }
        Ok(())
    }

    fn rows(client: &mut Conn, sql: &str, each: &mut dyn FnMut(&[Cell])) -> Done {
        for row in client.query_iter(sql)? {
            let row = row?;
            let mut cells = SmallVec::<[Cell; 16]>::new();
            for (index, column) in row.columns_ref().iter().enumerate() {
                cells.push(cell(row.as_ref(index), column).ok_or_else(|| Complaint::new("a number is malformed"))?);
            }
            each(&cells);
        }
        if client.warnings() > 0 { refuse_a_cut_result(client) } else { Ok(()) }
    }

    fn schema(client: &mut Conn) -> Done<Schema> {
        catalog::read(client)
    }

    fn version(&self, client: &mut Conn) -> Done<String> {
        catalog::version(client)
    }

    fn describe(server: &Server<MySql>, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
        describe::columns(server, mapping, budget)
    }

    fn row_identity(table: &Table) -> String {
        let quoted = table.columns.iter().map(|column| format!("quote(\0{})", ENGINE.identifier(&column.name)));
        format!("concat_ws(',', {})", quoted.collect::<Vec<_>>().join(", "))
    }
}

/// At some of its limits the server only warns, and gives less than was asked for.
fn refuse_a_cut_result(client: &mut Conn) -> Done {
    const CUTS: [&str; 3] = ["1260", "1301", "1931"];
    match MySql::texts(client, "SHOW WARNINGS")?.into_iter().find(|warning| CUTS.contains(&warning[1].as_str())) {
        Some(warning) => Err(Complaint { code: warning[1].clone(), ..Complaint::new(&warning[2]) }),
        None => Ok(()),
    }
}
