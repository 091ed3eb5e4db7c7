//! PostgreSQL, read in transactions that cannot write.
//!
//! No statement has a name, and no setting outlasts its transaction, so a pool may share the connections.

mod catalog;
mod certificates;
mod connect;
mod describe;
mod passwords;
mod settings;
mod tls;

use std::time::Duration;

use connect::Route;
use postgres::Client;
use postgres::error::{ErrorPosition, SqlState};
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{FromSql, Type};
pub(crate) use settings::SCHEME;
use settings::Settings;
use smallvec::SmallVec;

use super::cell::Cell;
use super::server::{Complaint, Connected, Done, Driver, Server, Url};
use crate::error::Result;
use crate::logic::Budget;
use crate::mapping::{Column, Engine, Mapping, Schema, Table};

#[derive(Clone)]
pub(crate) struct Postgres {
    route: Route,
}

impl Postgres {
    pub fn new(url: &Url) -> Result<Postgres> {
        Ok(Postgres { route: Route::new(&Settings::new(url)?)? })
    }
}

impl From<postgres::Error> for Complaint {
    fn from(error: postgres::Error) -> Complaint {
        let Some(spoken) = error.as_db_error() else {
            let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
            return Complaint::new(causes.map(ToString::to_string).collect::<Vec<_>>().join(": "));
        };
        let position = match spoken.position() {
            Some(ErrorPosition::Original(position)) => Some(*position as usize),
            _ => None,
        };
        Complaint {
            message: spoken.message().to_owned(),
            code: spoken.code().code().to_owned(),
            position,
            is_cancellation: *spoken.code() == SqlState::QUERY_CANCELED,
        }
    }
}

type Read<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

impl<'a> FromSql<'a> for Cell<'a> {
    fn from_sql(ty: &Type, raw: &'a [u8]) -> Read<Self> {
        Ok(match *ty {
            Type::INT2 => Cell::Integer(i16::from_sql(ty, raw)?.into()),
            Type::INT4 => Cell::Integer(i32::from_sql(ty, raw)?.into()),
            Type::INT8 => Cell::Integer(i64::from_sql(ty, raw)?),
            Type::FLOAT8 => Cell::Real(f64::from_sql(ty, raw)?),
            Type::TEXT | Type::VARCHAR => Cell::Text(raw),
            Type::BYTEA => Cell::Blob(raw),
            _ => {
                return Err(
                    format!("a column is not as it was when the mappings were read: it has the type {ty}").into()
                );
            }
        })
    }

    fn from_sql_null(_: &Type) -> Read<Self> {
        Ok(Cell::Null)
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

impl Driver for Postgres {
    type Client = Client;

    /// The settings fix how values are spelt. Compiling a wide plan takes longer than running it.
    /// The SELECT takes the snapshot, and the savepoint keeps it through a statement that is cancelled.
    const BEGIN: &str =
        "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 3;
        SET LOCAL IntervalStyle = postgres; SET LOCAL bytea_output = hex;
        SET LOCAL standard_conforming_strings = on; SET LOCAL jit = off; SELECT 1; SAVEPOINT start";
    const RECOVER: Option<&str> = Some("ROLLBACK TO start");
    const PAUSE: Option<&str> = Some("SELECT pg_sleep(0.25)");

    fn connect(&self) -> Done<Connected<Client>> {
        self.route.connect()
    }

    fn patience(&self) -> Option<Duration> {
        self.route.patience()
    }

    fn execute(client: &mut Client, sql: &str) -> Done {
        Ok(client.batch_execute(sql)?)
    }

    fn rows(client: &mut Client, sql: &str, each: &mut dyn FnMut(&[Cell])) -> Done {
        let mut rows = client.query_typed_raw(sql, std::iter::empty::<(i32, Type)>())?;
        while let Some(row) = rows.next()? {
            let mut cells = SmallVec::<[Cell; 16]>::new();
            for index in 0..row.len() {
                cells.push(row.try_get(index)?);
            }
            each(&cells);
        }
        Ok(())
    }

    fn schema(client: &mut Client) -> Done<Schema> {
        catalog::read(client)
    }

    fn version(&self, client: &mut Client) -> Done<String> {
        Ok(client.query_typed_one(catalog::VERSION, &[])?.try_get(0)?)
    }

    fn describe(server: &Server<Postgres>, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>> {
        describe::columns(server, mapping, budget)
    }

    /// A row's place changes when it is updated or vacuumed, so its values name it.
    fn row_identity(table: &Table) -> String {
        let quoted = table
            .columns
            .iter()
            .map(|column| format!("quote_nullable(\0{})", Engine::Postgres.identifier(&column.name)));
        // A table may have no columns.
        quoted.reduce(|all, next| all + " || ',' || " + &next).unwrap_or_else(|| "0".to_owned())
    }
}
