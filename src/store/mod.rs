//! The databases: their schemas, and the rows of a script as terms. They are only ever read.

mod cell;
mod database;
mod databases;
mod decode;
mod distinct;
pub(crate) mod duckdb;
#[cfg(feature = "mysql")]
mod mysql;
pub(crate) mod output;
#[cfg(feature = "postgres")]
mod postgres;
mod row;
mod server;
mod servers;
mod sqlite;
mod stamps;

pub(crate) use database::{Database, Snapshot};
pub(crate) use databases::{Databases, Member, TableId, TableIndex};
pub(crate) use distinct::Distinct;
pub(crate) use row::Row;
pub(crate) use server::Server;
pub(crate) use servers::Address;
pub(crate) use sqlite::{MOST_ATTACHED, Rows, Saver, Sqlite};
use stamps::file_stamps;

use crate::error::Error;
use crate::logic::Limit;

/// Why a stream of rows ended early.
pub(crate) enum Halt {
    Limit(Limit),
    Error(Error),
    /// The receiver has what it needs.
    Enough,
}

/// The result of work that a limit, an error or a satisfied reader may stop.
pub(crate) type Step<T = ()> = Result<T, Halt>;

impl Halt {
    /// For a caller that needs every row.
    pub fn into_error(self) -> Error {
        match self {
            Halt::Limit(limit) => limit.into(),
            Halt::Error(error) => error,
            Halt::Enough => Limit::Cancelled.into(),
        }
    }
}

impl From<Limit> for Halt {
    fn from(limit: Limit) -> Self {
        Halt::Limit(limit)
    }
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Halt::Error(error)
    }
}

impl From<std::io::Error> for Halt {
    fn from(error: std::io::Error) -> Self {
        Halt::Error(error.into())
    }
}

pub(crate) type Sink<'a> = &'a mut dyn FnMut(&Row) -> Result<(), Halt>;
