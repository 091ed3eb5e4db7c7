//! A database made in memory from a script of SQL statements.

use std::sync::Arc;

use super::{Sqlite, limit_or, message};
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
                let statement = text[start..end].trim_start();
                // As in the sqlite3 shell, a line's CR is not part of a string that spans lines.
                if let Err(error) = connection.execute_batch(&text[start..end].replace("\r\n", "\n")) {
                    return Err(limit_or(budget, Error::at(&source.at(end - statement.len()), message(&error))));
                }
                start = end;
            }
            // The script may have left a transaction open.
            let _ = connection.execute_batch("COMMIT");
            Ok(())
        })
    }
}

/// The end of the first whole statement from `start`, after its semicolon.
pub(super) fn statement_end(text: &str, start: usize) -> usize {
    let mut rest = &text[start..];
    while let Some(at) = rest.find([';', '\'', '"', '`', '[', '-', '/']) {
        let (mark, after) = rest[at..].split_at(1);
        let end = text.len() - after.len();
        let past = |closing: &str| after.split_once(closing).map_or("", |(_, rest)| rest);
        rest = match mark {
            ";" if !is_in_a_trigger_body(&text[start..end - 1]) => return end,
            "-" if after.starts_with('-') => past("\n"),
            "/" if after.starts_with('*') => past("*/"),
            ";" | "-" | "/" => after,
            "[" => past("]"),
            quote => past(quote),
        };
    }
    text.len()
}

/// Whether a statement so far has opened a trigger's `BEGIN … END`, which has semicolons of its own, and not closed it.
/// A trigger of PostgreSQL's has no such body.
fn is_in_a_trigger_body(statement: &str) -> bool {
    let lines = statement.lines().filter(|line| !line.trim_start().starts_with("--"));
    let is_trigger =
        lines.clone().flat_map(str::split_whitespace).take(3).any(|word| word.eq_ignore_ascii_case("trigger"));
    let mut words = lines.flat_map(|line| line.split(|c: char| !c.is_alphanumeric() && c != '_'));
    let is_closed = || statement.rsplit(';').next().is_some_and(|last| last.trim().eq_ignore_ascii_case("end"));
    is_trigger && words.any(|word| word.eq_ignore_ascii_case("begin")) && !is_closed()
}
