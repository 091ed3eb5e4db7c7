//! What the engine asks of a database.

use super::sqlite::Saved;
use super::{Halt, Sink};
use crate::error::{Diagnostic, Error, Result, lookalike, nearest};
use crate::logic::Budget;
use crate::mapping::{Column, Mapping, Schema, Table};
use crate::sql::{Days, Script};
use crate::value::Value;

pub(crate) trait Database: Send + Sync {
    fn schema(&self) -> &Schema;

    fn schema_mut(&mut self) -> &mut Schema;

    /// Checks a mapping's SQL without running it, and gives its columns. Its names may be respelt.
    fn describe(&self, mapping: &mut Mapping, budget: &Budget) -> Result<Vec<Column>>;

    /// Starts a read transaction, and says so, unless one is open.
    fn begin(&self, budget: &Budget) -> Result<bool>;

    fn end(&self);

    /// Streams the script's rows, duplicates included, within a transaction.
    fn stream(&self, script: &Script, budget: &Budget, sink: Sink) -> std::result::Result<(), Halt>;

    fn has_row(&self, sql: &str, budget: &Budget) -> Result<bool>;

    /// What the values of a column are, if it leads an index and may hold others than days.
    fn survey(&self, _: &Table, _column: usize, _: &Budget) -> Days {
        Days::Irregular
    }

    /// What each column holds, in all rows or in so many of the first, where it may hold other values than it declares.
    fn sample(&self, _: &Table, columns: &[usize], _rows: Option<usize>, _: &Budget) -> Result<Vec<Sample>> {
        Ok(vec![Sample::new(); columns.len()])
    }

    /// What its files hold that may not be what it is taken for.
    fn doubts(&self) -> &[Diagnostic] {
        &[]
    }

    /// An expression that tells apart the rows of a table without a key. A NUL stands where its alias and a dot go.
    fn row_identity(&self, table: &Table) -> String;

    /// The engine's plan, as SQL comments.
    fn explain(&self, script: &Script, budget: &Budget) -> Result<String>;

    /// What the database holds, if `materialize` wrote it.
    fn saved(&self) -> Result<Option<Saved>>;

    /// Whether it is no longer what the schema was read from. Rows may change without that.
    fn is_outdated(&self, budget: &Budget) -> Result<bool>;

    /// Another connection, for use beside this one.
    fn reopen(&self, budget: &Budget) -> Result<Box<dyn Database>>;
}

/// The distinct texts of a column, and its first number.
pub(super) type Sample = Vec<Value<'static>>;

/// Ends the read transaction, if it started it. That also drops the temporary tables made in it.
pub(crate) struct Snapshot<'a>(Option<&'a dyn Database>);

impl Drop for Snapshot<'_> {
    fn drop(&mut self) {
        if let Some(database) = self.0 {
            database.end();
        }
    }
}

impl dyn Database + '_ {
    /// Until the result is dropped, every statement sees the database as it is now.
    pub fn snapshot(&self, budget: &Budget) -> Result<Snapshot<'_>> {
        let is_outermost = self.begin(budget)?;
        Ok(Snapshot(is_outermost.then_some(self)))
    }

    pub fn run(&self, script: &Script, budget: &Budget, sink: Sink) -> std::result::Result<(), Halt> {
        let _snapshot = self.snapshot(budget)?;
        self.stream(script, budget, sink)
    }

    /// SQLite does not enforce foreign keys unless asked to, and PostgreSQL not those that are NOT VALID.
    pub fn trust_foreign_keys(&mut self) {
        for table in &mut self.schema_mut().tables {
            table.references = table.declared_references.clone();
        }
    }
}

/// A name that the database does not know.
#[derive(Clone, Copy)]
pub(super) enum Missing<'a> {
    Table(&'a str),
    Column(&'a str),
}

/// The error for a mapping's SQL that the database rejects at this byte.
pub(super) fn rejection(
    mapping: &Mapping,
    offset: usize,
    text: &str,
    missing: Option<Missing>,
    schema: &Schema,
) -> Error {
    let Mapping { sql, origin, .. } = mapping;
    let first = sql.split(|c: char| !c.is_alphabetic()).next().unwrap_or("").to_ascii_uppercase();
    if ["INSERT", "UPDATE", "DELETE", "REPLACE", "CREATE", "DROP", "ALTER", "PRAGMA", "ATTACH", "VACUUM", "TRUNCATE"]
        .contains(&first.as_str())
    {
        return Error::at(origin, format!("a mapping's source must be a query that only reads, not {first}"))
            .hint("start it with SELECT, WITH or VALUES");
    }
    Error::at(&mapping.origin_at(offset), format!("the database rejects this SQL: {text}"))
        .hint(advice(sql, missing, schema))
}

/// The likeliest cause of a rejection, or else what there is to choose from.
fn advice(sql: &str, missing: Option<Missing>, schema: &Schema) -> String {
    let outside_strings: String = sql.split('\'').step_by(2).collect();
    if let Some((_, advice)) = lookalike(&outside_strings) {
        return advice;
    }
    let tables = || schema.tables.iter().map(|table| table.name.as_str());
    let columns = schema.tables.iter().flat_map(|table| &table.columns).map(|column| column.name.as_str());
    let near = match missing {
        Some(Missing::Table(name)) => nearest(name, tables()),
        Some(Missing::Column(name)) => nearest(name, columns.filter(|other| *other != name)),
        None => None,
    };
    match near {
        Some(near) => format!("did you mean `{near}`?"),
        None if sql.contains("<-") => "is the `;` missing at the end of this mapping's SQL?".to_owned(),
        None if schema.tables.is_empty() => "the database has no table".to_owned(),
        None => format!("the database has the tables {}", tables().take(20).collect::<Vec<_>>().join(", ")),
    }
}

pub(super) fn has_parameters(mapping: &Mapping) -> Error {
    Error::at(&mapping.origin, "a mapping's SQL cannot have parameters").hint("write the value in its place")
}
