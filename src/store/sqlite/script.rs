//! A database made in memory from a script of SQL statements.

use std::sync::Arc;

use super::Sqlite;
use super::message;
use crate::error::{Error, Result};
use crate::logic::Budget;
use crate::source::Source;

impl Sqlite {
    /// Runs a script of SQL statements in a new database in memory.
    pub fn from_script(source: &Arc<Source>, budget: &Budget) -> Result<Sqlite> {
        Sqlite::in_memory(&source.name, budget, |connection| {
            let text = &source.text;
            if let Some(at) = text.find('\0') {
                return Err(Error::at(&source.at(at), "SQL cannot hold a NUL character").hint("write char(0)"));
            }
            let mut start = 0;
            while start < text.len() {
                let end = statement_end(text, start);
                // As in the sqlite3 shell, a line's CR is not part of a string that spans lines.
                connection.execute_batch(&source.text[start..end].replace("\r\n", "\n")).map_err(
                    |error| match budget.check() {
                        Err(limit) => limit.into(),
                        Ok(()) => Error::at(&source.at(end - text[start..end].trim_start().len()), message(&error)),
                    },
                )?;
                start = end;
            }
            let _ = connection.execute_batch("COMMIT");
            Ok(())
        })
    }
}

/// The end of the first whole statement from `start`. A trigger's body has semicolons of its own.
pub(super) fn statement_end(text: &str, start: usize) -> usize {
    let mut rest = &text[start..];
    while let Some(at) = rest.find([';', '\'', '"', '`', '[', '-', '/']) {
        let (mark, after) = rest[at..].split_at(1);
        let closing = match mark {
            ";" => {
                let statement = text[start..text.len() - after.len() - 1].trim();
                let words = || {
                    statement
                        .lines()
                        .filter(|line| !line.trim_start().starts_with("--"))
                        .flat_map(str::split_whitespace)
                };
                let is_trigger = words().take(3).any(|word| word.eq_ignore_ascii_case("trigger"));
                if !is_trigger
                    || statement
                        .rsplit(';')
                        .next()
                        .is_some_and(|last| last.to_ascii_lowercase().split_whitespace().eq(["end"]))
                {
                    return text.len() - after.len();
                }
                ""
            }
            "-" => {
                if after.starts_with('-') {
                    "\n"
                } else {
                    ""
                }
            }
            "/" => {
                if after.starts_with('*') {
                    "*/"
                } else {
                    ""
                }
            }
            "[" => "]",
            quote => quote,
        };
        rest = after.split_once(closing).map_or("", |(_, rest)| rest);
    }
    text.len()
}
