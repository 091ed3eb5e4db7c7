//! The databases: their schemas, and the rows of a script as terms. They are only ever read.

mod cell;
mod database;
mod databases;
mod decode;
mod distinct;
pub(crate) mod duckdb;
mod mysql;
pub(crate) mod output;
mod postgres;
mod server;
mod servers;
mod sqlite;
mod stamps;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

pub(crate) use database::{Database, Snapshot};
pub(crate) use databases::{Databases, Member, TableId, TableIndex};
pub(crate) use distinct::Distinct;
pub(crate) use server::Server;
pub(crate) use servers::Address;
pub(crate) use sqlite::{MOST_ATTACHED, Rows, Saver, Sqlite};
use stamps::file_stamps;

use crate::error::Error;
use crate::logic::Limit;
use crate::value::Value;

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

/// A tuple of values in one buffer, so that it can be hashed, spilled and refilled cheaply.
#[derive(Default)]
pub(crate) struct Row {
    /// Each value in the form of [`Value::encode`].
    text: String,
    ends: Vec<u32>,
}

impl Row {
    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
    }

    pub fn push(&mut self, value: &Value) {
        value.encode(&mut self.text);
        self.close();
    }

    /// Adds a value in the form of [`Value::encode`].
    pub fn push_encoded(&mut self, encoded: &str) {
        self.text.push_str(encoded);
        self.close();
    }

    pub fn with_same_room(&self) -> Row {
        Row { text: String::with_capacity(self.text.capacity()), ends: Vec::with_capacity(self.ends.capacity()) }
    }

    /// Becomes some of another's values.
    pub fn copy_from(&mut self, other: &Row, values: std::ops::Range<usize>) {
        let [start, end] =
            [values.start, values.end].map(|value| value.checked_sub(1).map_or(0, |last| other.ends[last]));
        self.clear();
        self.text.push_str(&other.text[start as usize..end as usize]);
        self.ends.extend(other.ends[values].iter().map(|end| end - start));
    }

    fn close(&mut self) {
        self.ends.push(self.text.len() as u32);
    }

    pub fn encoded(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.ends.len())
            .map(|i| &self.text[i.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..self.ends[i] as usize])
    }

    /// A hash that is the same in every process. Their sum stands for a set of rows.
    pub fn digest(&self) -> u64 {
        BuildHasherDefault::<DefaultHasher>::default().hash_one((&self.text, &self.ends))
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = Value<'_>> {
        self.encoded().map(Value::decode)
    }
}

pub(crate) type Sink<'a> = &'a mut dyn FnMut(&Row) -> Result<(), Halt>;
