//! SQLite's plan for a script, and the indexes that would improve it.
//!
//! The planning is done on an empty copy of the schema, where indexes can be tried for free. The
//! user's database is only sampled.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};

use super::{Sqlite, configure, functions};
use crate::mapping::quote;
use crate::sql::{Script, Temporary};

const SAMPLE: i64 = 20_000;
/// Scanning fewer rows is as quick as a lookup.
const LEAST_ROWS: i64 = 500;
/// With fewer values, each lookup reads too much of the table to gain.
const LEAST_VALUES: i64 = 20;

/// Each step of each statement, indented by its depth.
fn steps(copy: &Connection, script: &Script) -> rusqlite::Result<Vec<String>> {
    let mut lines = Vec::new();
    for Temporary { name, select, indexes } in &script.temporaries {
        lines.push(format!("CREATE TEMP TABLE {name}"));
        lines.extend(statement_steps(copy, select)?);
        // The later statements need the table, but not its rows.
        copy.execute_batch(&format!(
            "DROP TABLE IF EXISTS temp.{name}; CREATE TEMP TABLE {name} AS SELECT * FROM ({select}) LIMIT 0;{}",
            indexes.join(";")
        ))?;
    }
    for select in &script.selects {
        lines.push("SELECT".to_owned());
        lines.extend(statement_steps(copy, &select.sql)?);
    }
    Ok(lines)
}

fn statement_steps(connection: &Connection, sql: &str) -> rusqlite::Result<Vec<String>> {
    let mut lines = Vec::new();
    // The steps from the root down to the latest.
    let mut path: Vec<i64> = Vec::new();
    let mut statement = connection.prepare(&format!("EXPLAIN QUERY PLAN {sql}"))?;
    let mut rows = statement.query([])?;
    while let Some(row) = rows.next()? {
        let parent: i64 = row.get("parent")?;
        path.truncate(path.iter().position(|&id| id == parent).map_or(0, |place| place + 1));
        path.push(row.get("id")?);
        lines.push("  ".repeat(path.len()) + &row.get::<_, String>("detail")?);
    }
    Ok(lines)
}

/// An index that is tried on the copy.
struct Candidate {
    name: String,
    creation: String,
}

/// Each is the name of a table, and of one of its columns.
type ColumnsRead = BTreeSet<(String, String)>;

/// The script's steps, and the columns that they read. Only SQLite's authorizer is told those.
fn steps_and_columns(copy: &mut Connection, script: &Script) -> rusqlite::Result<(Vec<String>, ColumnsRead)> {
    let read = Arc::new(Mutex::new(ColumnsRead::new()));
    let noted = Arc::clone(&read);
    copy.authorizer(Some(move |context: AuthContext| {
        if let (AuthAction::Read { table_name, column_name }, Ok(mut read)) = (context.action, noted.lock()) {
            read.insert((table_name.to_owned(), column_name.to_owned()));
        }
        Authorization::Allow
    }))?;
    let steps = steps(copy, script)?;
    Ok((steps, read.lock().map(|read| read.clone()).unwrap_or_default()))
}

fn commented(lines: &[String]) -> String {
    lines.iter().map(|line| format!("-- {}\n", line.replace('\n', " "))).collect()
}

impl Sqlite {
    fn empty_copy(&self) -> rusqlite::Result<Connection> {
        let original = self.connection();
        let copy = Connection::open_in_memory()?;
        configure(&copy)?;
        let mut definitions =
            original.prepare("SELECT sql FROM sqlite_schema WHERE sql NOT NULL AND type <> 'trigger'")?;
        for sql in definitions.query_map([], |row| row.get::<_, String>(0))? {
            // SQLite's own tables cannot be made by hand, and no query reads them.
            let _ = copy.execute(&sql?, []);
        }
        copy.execute_batch("ANALYZE sqlite_schema")?;
        if let Ok(mut statistics) = original.prepare("SELECT tbl, idx, stat FROM sqlite_stat1") {
            for row in statistics.query_map([], |row| <(String, Option<String>, String)>::try_from(row))? {
                copy.execute("INSERT INTO sqlite_stat1 VALUES (?, ?, ?)", row?)?;
            }
        }
        copy.execute_batch("ANALYZE sqlite_schema")?;
        Ok(copy)
    }

    /// The plan and the advice, as SQL comments, so that no pipe into a shell can make an index.
    pub(super) fn advise(&self, script: &Script) -> rusqlite::Result<String> {
        // An empty copy has one schema, so attached databases get their plan alone.
        if !self.attachments.is_empty() {
            let connection = self.connection();
            functions::register(&connection, script)?;
            return Ok(commented(&steps(&connection, script)?));
        }
        let mut copy = self.empty_copy()?;
        functions::register(&copy, script)?;
        let (plan, read) = steps_and_columns(&mut copy, script)?;
        let mut candidates = self.try_indexes(&copy, &read)?;
        let improved = steps(&copy, script)?;
        candidates.retain(|Candidate { name, .. }| {
            improved.iter().any(|step| step.contains("SEARCH") && step.contains(&format!("INDEX {name} (")))
        });
        let heading = if candidates.is_empty() {
            "No index is missing."
        } else {
            "SQLite would search with these indexes, if you made them:"
        };
        let creations: Vec<String> = candidates.into_iter().map(|candidate| candidate.creation).collect();
        Ok(format!("{}--\n-- {heading}\n{}", commented(&plan), commented(&creations)))
    }

    /// Makes an index in the copy for each column that is read, has none, and might gain by one.
    fn try_indexes(&self, copy: &Connection, read: &ColumnsRead) -> rusqlite::Result<Vec<Candidate>> {
        let mut candidates = Vec::new();
        for table in self.schema.tables.iter().filter(|table| table.view.is_none()) {
            for (index, column) in table.columns.iter().enumerate() {
                let is_read = read.contains(&(table.name.clone(), column.name.clone()));
                if !is_read || table.indexed.contains(&index) || !self.is_selective(&table.name, &column.name)? {
                    continue;
                }
                let name = format!("{}_by_{}", table.name, column.name);
                let creation =
                    format!("CREATE INDEX {} ON {} ({});", quote(&name), quote(&table.name), quote(&column.name));
                if copy.execute_batch(&creation).is_ok() {
                    candidates.push(Candidate { name, creation });
                }
            }
        }
        Ok(candidates)
    }

    /// Whether a column has enough rows and values for an index to help.
    fn is_selective(&self, table: &str, column: &str) -> rusqlite::Result<bool> {
        let sample = format!("SELECT {} AS c FROM {} LIMIT {SAMPLE}", quote(column), quote(table));
        let sql = format!("SELECT count(*), count(DISTINCT c) FROM ({sample})");
        let (rows, values): (i64, i64) = self.connection().query_row(&sql, [], |row| row.try_into())?;
        Ok(rows >= LEAST_ROWS && values >= LEAST_VALUES)
    }
}
