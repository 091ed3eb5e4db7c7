//! The SQLite file that `materialize` writes: a table for each predicate, and a list of them.
//! docs/formats.md specifies it.

use std::path::Path;

use rusqlite::Connection;

use super::Sqlite;
use super::failure;
use super::tables::{column_type, sql_value};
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
        let texts = |sql: &str| -> rusqlite::Result<Vec<Vec<String>>> {
            let mut statement = connection.prepare(sql)?;
            let width = statement.column_count();
            statement.query_map([], |row| (0..width).map(|index| row.get(index)).collect())?.collect()
        };
        let predicate = |row: Vec<String>| {
            let table = self.schema.tables.iter().position(|table| table.name == row[1])?;
            let column = |name: String| self.schema.tables[table].columns.iter().position(|column| column.name == name);
            let place = |(tag, number): (&str, usize)| {
                let value = column(format!("c{number}"))?;
                Some(match tag {
                    "natural" => Stored::Natural(value),
                    "mixed" => Stored::Tagged { tag: column(format!("k{number}"))?, value },
                    _ => Stored::Text(value, tag.to_owned()),
                })
            };
            let places = row[2].split(' ').filter(|tag| !tag.is_empty()).zip(1..).map(place).collect::<Option<_>>()?;
            Some(SavedPredicate { name: row[0].clone(), table, places })
        };
        let listed = texts("SELECT name, table_name, kinds FROM piecewise_predicates").map_err(failed)?;
        let predicates = listed.into_iter().map(predicate).collect::<Option<_>>();
        let prefixes = texts("SELECT prefix, namespace FROM piecewise_prefixes").map_err(failed)?;
        Ok(Some(Saved {
            predicates: predicates.ok_or_else(|| {
                Error::input(format!("{} lacks a table or a column that it lists", self.name))
                    .hint("materialize it again")
            })?,
            prefixes: prefixes.into_iter().map(|row| (row[0].clone(), row[1].clone())).collect(),
        }))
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
        let mut seen: Vec<(Vec<Kind>, Option<String>, bool)> = vec![Default::default(); arity];
        let mut nullable = vec![false; arity];
        rows(&mut |row| {
            for (place, value) in row.values().enumerate() {
                let (kinds, qualifier, varies) = &mut seen[place];
                nullable[place] |= is_null(&value);
                if !is_null(&value) {
                    kinds.extend((!kinds.contains(&value.kind())).then_some(value.kind()));
                    *varies |= qualifier.get_or_insert_with(|| value.qualifier().to_owned()) != value.qualifier();
                }
            }
            Ok(())
        })?;
        let kind = |(kinds, qualifier, varies): &(Vec<Kind>, Option<String>, bool)| match kinds.as_slice() {
            _ if kinds.iter().all(|kind| matches!(kind, Kind::String | Kind::Integer | Kind::Double)) => {
                "natural".to_owned()
            }
            [kind] if !varies => Tag::of(*kind, qualifier.as_deref().unwrap_or("")),
            _ => "mixed".to_owned(),
        };
        let kinds: Vec<String> = seen.iter().map(kind).collect();
        let mixed: Vec<usize> = (0..arity).filter(|&place| kinds[place] == "mixed").collect();
        let constraint = |place: usize| if nullable[place] { "" } else { " NOT NULL" };
        let values =
            (0..arity).map(|place| format!("c{} {}{}", place + 1, column_type(&seen[place].0), constraint(place)));
        let tags = mixed.iter().map(|&place| format!("k{} TEXT{}", place + 1, constraint(place)));
        let columns: Vec<String> = values.chain(tags).chain((arity == 0).then(|| "holds ANY".to_owned())).collect();
        self.connection
            .execute_batch(&format!("CREATE TABLE {} ({}) STRICT", quote(table), columns.join(", ")))
            .map_err(failed)?;
        self.connection
            .execute("INSERT INTO piecewise_predicates VALUES (?, ?, ?)", (predicate, table, kinds.join(" ")))
            .map_err(failed)?;
        let mut insert = self
            .connection
            .prepare(&format!("INSERT INTO {} VALUES ({})", quote(table), vec!["?"; columns.len()].join(",")))
            .map_err(failed)?;
        rows(&mut |row| {
            for (place, value) in row.values().enumerate() {
                insert.raw_bind_parameter(place + 1, (!is_null(&value)).then(|| sql_value(&value))).map_err(failed)?;
                if let Ok(number) = mixed.binary_search(&place) {
                    insert
                        .raw_bind_parameter(
                            arity + number + 1,
                            (!is_null(&value)).then(|| Tag::of(value.kind(), value.qualifier())),
                        )
                        .map_err(failed)?;
                }
            }
            insert.raw_execute().map(drop).map_err(failed)
        })?;
        (1..=arity.min(MOST_INDEXES)).try_for_each(|number| {
            self.connection
                .execute_batch(&format!(
                    "CREATE INDEX {} ON {} (c{number})",
                    quote(&format!("{table} by c{number}")),
                    quote(table)
                ))
                .map_err(failed)
        })
    }

    pub fn finish(self) -> Result<()> {
        self.connection
            .execute_batch("PRAGMA analysis_limit = 1000; ANALYZE; COMMIT")
            .map_err(|error| failure(&self.name, &error))
    }
}
