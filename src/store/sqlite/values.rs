//! Rows of values, as the tables of a database in memory.

use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::tables::sql_value;
use super::{Sqlite, failure};
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::mapping::quote;
use crate::value::xsd::{XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME, XSD_DECIMAL};
use crate::value::{Kind, Value};

/// SQLite keeps a decimal as a double, which holds this many digits.
const MOST_DIGITS: usize = 15;

/// The type under which a mapping reads the value back as it is.
fn declared_type(value: &Value) -> &'static str {
    match (value.kind(), value.datatype()) {
        (Kind::Integer, _) => "BIGINT",
        (Kind::Double, _) => "DOUBLE",
        (_, Some(XSD_BOOLEAN)) => "BOOLEAN",
        (_, Some(XSD_DATE)) => "DATE",
        (_, Some(XSD_DATE_TIME)) => "TIMESTAMP",
        (_, Some(XSD_DECIMAL)) if value.text().bytes().filter(u8::is_ascii_digit).count() <= MOST_DIGITS => "DECIMAL",
        _ => "TEXT",
    }
}

impl Sqlite {
    /// Each table comes with its name, its columns and its rows.
    pub fn from_values<'a, Rows: Iterator<Item = Vec<Option<Value<'a>>>> + Clone>(
        name: &str,
        mut tables: impl Iterator<Item = (&'a str, &'a [String], Rows)>,
        budget: &Budget,
    ) -> Result<Sqlite> {
        Sqlite::in_memory(name, budget, |connection| {
            tables.try_for_each(|(table, columns, rows)| fill(connection, table, columns, rows, budget))
        })
    }
}

fn fill<'a>(
    connection: &Connection,
    table: &str,
    columns: &[String],
    rows: impl Iterator<Item = Vec<Option<Value<'a>>>> + Clone,
    budget: &Budget,
) -> Result<()> {
    if columns.is_empty() {
        return Err(Error::input(format!("a mapping reads the table `{table}`, which has no columns")));
    }
    let mut types: Vec<Option<&str>> = vec![None; columns.len()];
    for row in rows.clone() {
        for (ty, own) in types.iter_mut().zip(&row).filter_map(|(ty, value)| Some((ty, declared_type(value.as_ref()?))))
        {
            // A column without a type converts nothing.
            *ty = Some(if ty.is_none_or(|earlier| earlier == own) { own } else { "" });
        }
    }
    let failed = |error: rusqlite::Error| failure(table, &error);
    let declared = columns.iter().zip(types).map(|(name, ty)| format!("{} {}", quote(name), ty.unwrap_or("")));
    let creation = format!("BEGIN; CREATE TABLE {} ({})", quote(table), Vec::from_iter(declared).join(", "));
    connection.execute_batch(&creation).map_err(failed)?;
    let insertion = format!("INSERT INTO {} VALUES ({})", quote(table), vec!["?"; columns.len()].join(","));
    let mut insert = connection.prepare(&insertion).map_err(failed)?;
    for row in rows {
        for (value, number) in row.iter().zip(1..) {
            let cell = match value {
                None => ValueRef::Null,
                Some(truth) if truth.datatype() == Some(XSD_BOOLEAN) => {
                    ValueRef::Integer((truth.text() == "true").into())
                }
                Some(value) => sql_value(value),
            };
            insert.raw_bind_parameter(number, cell).map_err(failed)?;
        }
        insert.raw_execute().map_err(failed)?;
        budget.tick()?;
    }
    connection.execute_batch("COMMIT").map_err(failed)
}
