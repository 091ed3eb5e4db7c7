//! SQLite's plan for a script, and the indexes that would improve it.
//!
//! The planning is done on an empty copy of the schema, where indexes can be tried for free. The
//! user's database is only sampled.

use std::collections::BTreeSet;
use std::fmt::Write;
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
    let creations = script.temporaries.iter().map(|table| (&table.select, Some(table)));
    for (sql, temporary) in creations.chain(script.selects.iter().map(|select| (&select.sql, None))) {
        lines.push(temporary.map_or("SELECT".to_owned(), |table| format!("CREATE TEMP TABLE {}", table.name)));
        let mut open: Vec<i64> = Vec::new();
        let mut statement = copy.prepare(&format!("EXPLAIN QUERY PLAN {sql}"))?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let parent: i64 = row.get(1)?;
            open.truncate(open.iter().position(|&id| id == parent).map_or(0, |place| place + 1));
            open.push(row.get(0)?);
            lines.push("  ".repeat(open.len()) + &row.get::<_, String>(3)?);
        }
        if let Some(Temporary { name, select, indexes }) = temporary {
            copy.execute_batch(&format!(
                "DROP TABLE IF EXISTS temp.{name}; CREATE TEMP TABLE {name} AS SELECT * FROM ({select}) LIMIT 0;{}",
                indexes.join(";")
            ))?;
        }
    }
    Ok(lines)
}

fn commented(lines: &[String]) -> String {
    lines.iter().map(|line| format!("-- {}\n", line.replace('\n', " "))).collect()
}

impl Sqlite {
    fn empty_copy(&self) -> rusqlite::Result<Connection> {
        let (original, copy) = (self.connection(), Connection::open_in_memory()?);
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
        let read = Arc::new(Mutex::new(BTreeSet::new()));
        let noted = Arc::clone(&read);
        copy.authorizer(Some(move |context: AuthContext| {
            if let (AuthAction::Read { table_name, column_name }, Ok(mut read)) = (context.action, noted.lock()) {
                read.insert((table_name.to_owned(), column_name.to_owned()));
            }
            Authorization::Allow
        }))?;
        let mut out = commented(&steps(&copy, script)?);
        let read = read.lock().map(|read| read.clone()).unwrap_or_default();
        let mut candidates = Vec::new();
        for table in self.schema.tables.iter().filter(|table| table.view.is_none()) {
            for (_, column) in table.columns.iter().enumerate().filter(|(index, column)| {
                !table.indexed.contains(index) && read.contains(&(table.name.clone(), column.name.clone()))
            }) {
                let (name, from, column) =
                    (format!("{}_by_{}", table.name, column.name), quote(&table.name), quote(&column.name));
                let sample = format!(
                    "SELECT count(*), count(DISTINCT c) FROM (SELECT {column} AS c FROM {from} LIMIT {SAMPLE})"
                );
                let (rows, values): (i64, i64) = self.connection().query_row(&sample, [], |row| row.try_into())?;
                let create = format!("CREATE INDEX {} ON {from} ({column});", quote(&name));
                if rows >= LEAST_ROWS && values >= LEAST_VALUES && copy.execute_batch(&create).is_ok() {
                    candidates.push((name, create));
                }
            }
        }
        let improved = steps(&copy, script)?;
        candidates.retain(|(name, _)| {
            improved.iter().any(|step| step.contains("SEARCH") && step.contains(&format!("INDEX {name} (")))
        });
        out.push_str(if candidates.is_empty() {
            "--\n-- No index is missing.\n"
        } else {
            "--\n-- SQLite would search with these indexes, if you made them:\n"
        });
        candidates.iter().for_each(|(_, create)| _ = writeln!(out, "-- {}", create.replace('\n', " ")));
        Ok(out)
    }
}
