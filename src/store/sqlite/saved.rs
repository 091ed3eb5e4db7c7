//! The SQLite file that `materialize` writes: a table for each predicate, and a list of them.
//! docs/formats.md specifies it.

use std::path::Path;

use rusqlite::{Connection, Statement};

use super::tables::{column_type, sql_value};
use super::{Sqlite, failure};
use crate::error::{Error, Result};
use crate::mapping::quote;
use crate::plan::block::{Stored, Tag};
use crate::store::Row;
use crate::value::{Kind, Value};

/// "PcWs", in the header's `application_id`.
const APPLICATION_ID: i32 = 0x5063_5773;
const VERSION: i32 = 1;
/// An index for every column of a very wide table would cost more than it gives.
const MOST_INDEXES: usize = 8;
/// The kind of a column whose values mean what SQLite stores.
const NATURAL: &str = "natural";
/// The kind of a column that has each value's tag in a second column.
const MIXED: &str = "mixed";

pub(crate) struct SavedPredicate {
    pub name: String,
    /// Its number in the schema.
    pub table: usize,
    pub places: Vec<Stored>,
}

#[derive(Default)]
pub(crate) struct Saved {
    pub predicates: Vec<SavedPredicate>,
    pub prefixes: Vec<(String, String)>,
}

/// The rows of a query, each as a tuple.
fn all_rows<T>(connection: &Connection, sql: &str) -> rusqlite::Result<Vec<T>>
where
    T: for<'a> TryFrom<&'a rusqlite::Row<'a>, Error = rusqlite::Error>,
{
    connection.prepare(sql)?.query_map([], |row| T::try_from(row))?.collect()
}

impl Sqlite {
    pub(super) fn read_saved(&self) -> Result<Option<Saved>> {
        let failed = |error: rusqlite::Error| failure(&self.name, &error);
        let connection = self.connection();
        let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0)).map_err(failed);
        if pragma("application_id")? != APPLICATION_ID {
            return Ok(None);
        }
        let version = pragma("user_version")?;
        if version != VERSION {
            let error = Error::input(format!(
                "{} is in format {version}, but this Piecewise reads format {VERSION}",
                self.name
            ));
            return Err(error.hint("use the release that wrote it, or a later one"));
        }
        let listed: Vec<(String, String, String)> =
            all_rows(&connection, "SELECT name, table_name, kinds FROM piecewise_predicates").map_err(failed)?;
        let prefixes = all_rows(&connection, "SELECT prefix, namespace FROM piecewise_prefixes").map_err(failed)?;
        let mut predicates = Vec::new();
        for (name, table_name, kinds) in listed {
            let Some(predicate) = self.saved_predicate(name, &table_name, &kinds) else {
                return Err(Error::input(format!("{} lacks a table or a column that it lists", self.name))
                    .hint("materialize it again"));
            };
            predicates.push(predicate);
        }
        Ok(Some(Saved { predicates, prefixes }))
    }

    /// None if its table, or a column that its `kinds` call for, is missing.
    fn saved_predicate(&self, name: String, table_name: &str, kinds: &str) -> Option<SavedPredicate> {
        let table = self.schema.tables.iter().position(|table| table.name == table_name)?;
        let column = |name: String| self.schema.tables[table].columns.iter().position(|column| column.name == name);
        let mut places = Vec::new();
        for (kind, number) in kinds.split(' ').filter(|kind| !kind.is_empty()).zip(1..) {
            let value = column(format!("c{number}"))?;
            places.push(match kind {
                NATURAL => Stored::Natural(value),
                MIXED => Stored::Tagged { tag: column(format!("k{number}"))?, value },
                tag => Stored::Text(value, tag.to_owned()),
            });
        }
        Some(SavedPredicate { name, table, places })
    }
}

/// Calls its argument with each row. It is called twice.
pub(crate) type Rows<'a> = &'a dyn Fn(&mut dyn FnMut(&Row) -> Result<()>) -> Result<()>;

pub(crate) struct Saver {
    connection: Connection,
    name: String,
}

/// A table's NULL, which decodes as an unknown individual without a label.
fn is_null(value: &Value) -> bool {
    value.kind() == Kind::Unknown && value.text().is_empty()
}

/// What the values at one place of a predicate have been so far.
#[derive(Clone, Default)]
struct Survey {
    kinds: Vec<Kind>,
    /// The language or the datatype of the first.
    qualifier: Option<String>,
    has_other_qualifiers: bool,
    has_null: bool,
}

impl Survey {
    fn add(&mut self, value: &Value) {
        if is_null(value) {
            self.has_null = true;
            return;
        }
        if !self.kinds.contains(&value.kind()) {
            self.kinds.push(value.kind());
        }
        let first = self.qualifier.get_or_insert_with(|| value.qualifier().to_owned());
        self.has_other_qualifiers |= first != value.qualifier();
    }

    /// What the list of predicates says of the column: natural, mixed, or the tag that all its values have.
    fn column_kind(&self) -> String {
        if self.kinds.iter().all(|kind| matches!(kind, Kind::String | Kind::Integer | Kind::Double)) {
            return NATURAL.to_owned();
        }
        match self.kinds[..] {
            [only] if !self.has_other_qualifiers => Tag::of(only, self.qualifier.as_deref().unwrap_or("")),
            _ => MIXED.to_owned(),
        }
    }
}

/// A column for the values of each place, then one for the tags of each `mixed` place.
fn column_definitions(surveys: &[Survey], mixed: &[usize]) -> Vec<String> {
    if surveys.is_empty() {
        return vec!["holds ANY".to_owned()];
    }
    let constraint = |place: usize| if surveys[place].has_null { "" } else { " NOT NULL" };
    let value = |place: usize| format!("c{} {}{}", place + 1, column_type(&surveys[place].kinds), constraint(place));
    let tag = |&place: &usize| format!("k{} TEXT{}", place + 1, constraint(place));
    (0..surveys.len()).map(value).chain(mixed.iter().map(tag)).collect()
}

/// Binds a row to the columns of [`column_definitions`], and inserts it.
fn insert_row(insert: &mut Statement, row: &Row, arity: usize, mixed: &[usize]) -> rusqlite::Result<()> {
    for (place, value) in row.values().enumerate() {
        let value = if is_null(&value) { None } else { Some(&value) };
        insert.raw_bind_parameter(place + 1, value.map(sql_value))?;
        if let Ok(number) = mixed.binary_search(&place) {
            insert
                .raw_bind_parameter(arity + number + 1, value.map(|value| Tag::of(value.kind(), value.qualifier())))?;
        }
    }
    insert.raw_execute()?;
    Ok(())
}

impl Saver {
    /// `path` is an empty file, and `name` what to call it in messages.
    pub fn create<'a>(path: &Path, name: String, prefixes: impl Iterator<Item = (&'a str, &'a str)>) -> Result<Saver> {
        let open = || -> rusqlite::Result<Connection> {
            let connection = Connection::open(path)?;
            // The file gets its real name only once it is whole, so it needs no journal.
            connection.execute_batch(&format!(
                "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -64000;
                 PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; BEGIN;
                 CREATE TABLE piecewise_predicates (name TEXT NOT NULL, table_name TEXT PRIMARY KEY, kinds TEXT NOT NULL) STRICT;
                 CREATE TABLE piecewise_prefixes (prefix TEXT PRIMARY KEY, namespace TEXT NOT NULL) STRICT;"
            ))?;
            for prefix in prefixes {
                connection.execute("INSERT INTO piecewise_prefixes VALUES (?, ?)", prefix)?;
            }
            Ok(connection)
        };
        Ok(Saver { connection: open().map_err(|error| failure(&name, &error))?, name })
    }

    pub fn table(&self, predicate: &str, table: &str, arity: usize, rows: Rows) -> Result<()> {
        let failed = |error: rusqlite::Error| failure(&self.name, &error);
        let mut surveys = vec![Survey::default(); arity];
        rows(&mut |row| {
            for (survey, value) in surveys.iter_mut().zip(row.values()) {
                survey.add(&value);
            }
            Ok(())
        })?;
        let kinds: Vec<String> = surveys.iter().map(Survey::column_kind).collect();
        let mixed: Vec<usize> = (0..arity).filter(|&place| kinds[place] == MIXED).collect();
        let columns = column_definitions(&surveys, &mixed);
        let connection = &self.connection;
        let quoted = quote(table);
        connection.execute_batch(&format!("CREATE TABLE {quoted} ({}) STRICT", columns.join(", "))).map_err(failed)?;
        let listing = (predicate, table, kinds.join(" "));
        connection.execute("INSERT INTO piecewise_predicates VALUES (?, ?, ?)", listing).map_err(failed)?;
        let parameters = vec!["?"; columns.len()].join(",");
        let mut insert = connection.prepare(&format!("INSERT INTO {quoted} VALUES ({parameters})")).map_err(failed)?;
        rows(&mut |row| insert_row(&mut insert, row, arity, &mixed).map_err(failed))?;
        for number in 1..=arity.min(MOST_INDEXES) {
            let index = quote(&format!("{table} by c{number}"));
            connection.execute_batch(&format!("CREATE INDEX {index} ON {quoted} (c{number})")).map_err(failed)?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        self.connection
            .execute_batch("PRAGMA analysis_limit = 1000; ANALYZE; COMMIT")
            .map_err(|error| failure(&self.name, &error))
    }
}
