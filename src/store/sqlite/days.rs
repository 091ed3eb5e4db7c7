//! Finds out whether a column holds only valid days, since a range on its index would miss any other value.
//!
//! It takes one search of the index for each day that occurs, however many rows there are.

use rusqlite::{Connection, Statement, StatementStatus};
use rustc_hash::FxHashMap;

use crate::mapping::{Engine, Table, quote};
use crate::sql::Days;
use crate::value::{Calendar, Moment};

pub(super) const DAY_LENGTH: usize = "2024-01-31".len();
/// This is over a century. Past it, the searches cost about as much as testing the rows.
const MOST_DAYS: usize = 40_000;

/// Whether it is a valid day with no zone, whose year has four digits.
pub(super) fn is_plain_day(text: &[u8]) -> bool {
    let &[y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2] = text else { return false };
    if ![y1, y2, y3, y4, m1, m2, d1, d2].iter().all(u8::is_ascii_digit) {
        return false;
    }
    let is_in_any_year = (*b"01"..=*b"12").contains(&[m1, m2]) && (*b"01"..=*b"28").contains(&[d1, d2]);
    is_in_any_year || str::from_utf8(text).is_ok_and(|text| Moment::parse(Calendar::Date, text).is_some())
}

/// Whether it is such a day and a valid time, with a space or a `T` between them.
pub(super) fn is_timestamp(text: &[u8]) -> bool {
    let Some((day, [b' ' | b'T', time @ ..])) = text.split_at_checked(DAY_LENGTH) else { return false };
    is_plain_day(day) && str::from_utf8(time).is_ok_and(|time| Moment::parse(Calendar::Time, time).is_some())
}

/// What was found in each column, for as long as no other connection writes.
#[derive(Default)]
pub(super) struct Surveys {
    found: FxHashMap<(String, usize), Finding>,
}

struct Finding {
    data_version: i64,
    days: Days,
}

impl Surveys {
    pub fn of(&mut self, connection: &Connection, table: &Table, column: usize) -> rusqlite::Result<Days> {
        let data_version =
            connection.pragma_query_value(table.namespace.as_deref(), "data_version", |row| row.get(0))?;
        let key = (table.name.clone(), column);
        if let Some(finding) = self.found.get(&key).filter(|finding| finding.data_version == data_version) {
            return Ok(finding.days);
        }
        let (table, column) = (table.reference(Engine::Sqlite), quote(&table.columns[column].name));
        let least = |test: &str| {
            connection.prepare(&format!("SELECT {column} FROM {table} WHERE {column} {test} ORDER BY 1 LIMIT 1"))
        };
        let days = survey(least("NOT NULL")?, least("> ?")?)?;
        self.found.insert(key, Finding { data_version, days });
        Ok(days)
    }
}

/// `first` gives the least value, and `next` the least above its parameter.
fn survey(mut first: Statement, mut next: Statement) -> rusqlite::Result<Days> {
    let mut days = Days::Plain;
    let mut bound: Option<String> = None;
    for _ in 0..MOST_DAYS {
        // A sort means that no index serves, and then each search reads the whole table.
        if first.get_status(StatementStatus::Sort) > 0 {
            break;
        }
        let mut rows = match &bound {
            Some(bound) => next.query([bound])?,
            None => first.query([])?,
        };
        let Some(row) = rows.next()? else { return Ok(days) };
        let Ok(text) = row.get_ref(0)?.as_str() else { break };
        let Some(day) = text.get(..DAY_LENGTH).filter(|day| is_plain_day(day.as_bytes())) else { break };
        if text.len() == DAY_LENGTH {
            bound = Some(day.to_owned());
        } else {
            days = Days::Leading;
            bound = Some(format!("{day}{}", char::MAX));
        }
    }
    Ok(Days::Irregular)
}
