//! CSV files with a header, as the tables of a database in memory.

use std::path::Path;

use rusqlite::Connection;
use rusqlite::types::ValueRef;
use rustc_hash::FxHashSet;

use super::{Sqlite, failure};
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::mapping::quote;
use crate::syntax::csv::{Csv, Layout, files, stem};
use crate::value::{Kind, Value, parse_double};

impl Sqlite {
    pub fn from_csv(path: &Path, layout: Layout, budget: &Budget) -> Result<Sqlite> {
        let mut doubts = Vec::new();
        let database = Sqlite::in_memory(&path.display().to_string(), budget, |connection| {
            for file in files(path)? {
                let csv = Csv::open(&file, layout, &[], true)?;
                load(connection, &stem(&file), &csv, budget)?;
                doubts.extend(csv.doubts(true)?);
            }
            Ok(())
        })?;
        Ok(Sqlite { doubts, ..database })
    }
}

/// The SQL value whose natural term this is; text for any other term.
pub(super) fn sql_value<'a>(value: &'a Value) -> ValueRef<'a> {
    let number = match value.kind() {
        Kind::Integer => value.text().parse().ok().map(ValueRef::Integer),
        Kind::Double => parse_double(value.text()).map(ValueRef::Real),
        _ => None,
    };
    number.unwrap_or(ValueRef::Text(value.text().as_bytes()))
}

/// The type of a STRICT column for values of these kinds. Under any other, SQLite would convert some.
pub(super) fn column_type(kinds: &[Kind]) -> &'static str {
    match kinds {
        [Kind::Integer] => "INTEGER",
        [Kind::Double] => "REAL",
        _ if kinds.iter().any(|kind| matches!(kind, Kind::Integer | Kind::Double)) => "ANY",
        _ => "TEXT",
    }
}

struct CsvColumn {
    name: String,
    /// The kinds of value that its cells have.
    kinds: Vec<Kind>,
}

fn survey(csv: &Csv, budget: &Budget) -> Result<Vec<CsvColumn>> {
    let mut columns = Vec::new();
    csv.each_row(|row| {
        if columns.is_empty() {
            columns.extend(column_names(row).into_iter().map(|name| CsvColumn { name, kinds: Vec::new() }));
            return Ok(());
        }
        for (column, cell) in columns.iter_mut().zip(row).filter(|(_, cell)| !cell.is_empty()) {
            let kind = Value::cell(cell).kind();
            if !column.kinds.contains(&kind) {
                column.kinds.push(kind);
            }
        }
        Ok(budget.tick()?)
    })?;
    if columns.is_empty() {
        return Err(Error::input(format!("{} is empty", csv.source.name)).hint("a table needs at least its header row"));
    }
    Ok(columns)
}

fn load(connection: &Connection, table: &str, csv: &Csv, budget: &Budget) -> Result<()> {
    let columns = survey(csv, budget)?;
    let failed = |error: rusqlite::Error| failure(&csv.source.name, &error);
    let declared: Vec<String> =
        columns.iter().map(|CsvColumn { name, kinds }| format!("{} {}", quote(name), column_type(kinds))).collect();
    connection
        .execute_batch(&format!("BEGIN; CREATE TABLE {} ({}) STRICT", quote(table), declared.join(", ")))
        .map_err(failed)?;
    let mut insert = connection
        .prepare(&format!("INSERT INTO {} VALUES ({})", quote(table), vec!["?"; columns.len()].join(",")))
        .map_err(failed)?;
    let mut is_header = true;
    csv.each_row(|row| {
        if !std::mem::take(&mut is_header) {
            for (cell, number) in row.iter().zip(1..) {
                let value = Value::cell(cell);
                let stored = if cell.is_empty() { ValueRef::Null } else { sql_value(&value) };
                insert.raw_bind_parameter(number, stored).map_err(failed)?;
            }
            insert.raw_execute().map_err(failed)?;
        }
        Ok(budget.tick()?)
    })?;
    connection.execute_batch("COMMIT").map_err(failed)
}

/// A blank or repeated heading takes its column's number.
fn column_names(headings: &[&str]) -> Vec<String> {
    let mut taken = FxHashSet::default();
    let mut names = Vec::new();
    for (heading, number) in headings.iter().zip(1..) {
        let mut name = heading.trim().replace('\0', "");
        if name.is_empty() {
            name = format!("column_{number}");
        }
        while !taken.insert(name.to_ascii_lowercase()) {
            name = format!("{name}_{number}");
        }
        names.push(name);
    }
    names
}
