//! Reads what some columns of a table hold, in one pass.

use indexmap::IndexSet;
use rusqlite::Connection;
use rustc_hash::FxBuildHasher;

use crate::mapping::{Engine, Table, quote};
use crate::store::cell::Cell;
use crate::store::database::Sample;
use crate::value::Value;

#[derive(Clone, Default)]
struct Seen {
    values: IndexSet<Value<'static>, FxBuildHasher>,
    has_a_number: bool,
}

impl Seen {
    fn add(&mut self, cell: Cell) {
        match cell {
            Cell::Null | Cell::Blob(_) => return,
            Cell::Text(_) => {}
            _ if self.has_a_number => return,
            _ => self.has_a_number = true,
        }
        let mut text = String::new();
        // Text that is not UTF-8 is reported by the query that reads it.
        if cell.push_text(false, &mut text).is_ok() {
            let (kind, _) = cell.kind();
            self.values.insert(Value::new(kind, "", text));
        }
    }
}

/// See [`Database::sample`](crate::store::Database::sample).
pub(super) fn read(
    connection: &Connection,
    table: &Table,
    columns: &[usize],
    most_rows: Option<usize>,
) -> rusqlite::Result<Vec<Sample>> {
    let names: Vec<String> =
        columns.iter().map(|&column| format!("t.{}", quote(&table.columns[column].name))).collect();
    let limit = most_rows.map_or(-1, |rows| rows as i64);
    let sql = format!("SELECT {} FROM {} t LIMIT {limit}", names.join(", "), table.reference(Engine::Sqlite));
    let mut statement = connection.prepare(&sql)?;
    let mut rows = statement.raw_query();
    let mut seen = vec![Seen::default(); columns.len()];
    while let Some(row) = rows.next()? {
        for (place, seen) in seen.iter_mut().enumerate() {
            seen.add(Cell::from(row.get_ref(place)?));
        }
    }
    Ok(seen.into_iter().map(|seen| Vec::from_iter(seen.values)).collect())
}
