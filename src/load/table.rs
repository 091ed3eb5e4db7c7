//! Tables that a program has in memory. One that a mapping names becomes a table of SQLite, and any other becomes facts.

use std::sync::Arc;

use crate::chase;
use crate::error::{Error, Result};
use crate::knowledge::KnowledgeBase;
use crate::knowledge::tables::{GappedRows, NULL};
use crate::logic::{Budget, Dictionary};
use crate::mapping::{Mapping, table_references};
use crate::value::{Kind, Value};

/// Rows for [`Loader::table`](crate::Loader::table).
#[derive(Clone)]
pub struct Table {
    pub(crate) columns: Vec<String>,
    values: Dictionary,
    /// The number of each cell's value.
    cells: Vec<u32>,
}

impl std::fmt::Debug for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Table").field("columns", &self.columns).finish_non_exhaustive()
    }
}

impl Table {
    /// A table without rows. One without columns stands for no facts, whatever their width.
    pub fn new(columns: Vec<String>) -> Table {
        Table { columns, values: Dictionary::default(), cells: Vec::new() }
    }

    /// Adds a row. [`Value::unbound`] is NULL, and means what it does in a database.
    ///
    /// # Errors
    /// Unless it has one value for each column.
    pub fn push(&mut self, row: &[Value]) -> Result<()> {
        let width = self.columns.len();
        if row.len() != width || width == 0 {
            let number = self.cells.len() / width.max(1) + 1;
            return Err(Error::input(format!(
                "row {number} has {} values, but the table has {width} columns",
                row.len()
            )));
        }
        for value in row {
            self.cells.push(if value.kind() == Kind::Unbound { NULL } else { self.values.intern(value) });
        }
        Ok(())
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = Vec<Option<Value<'_>>>> + Clone {
        let value = |&cell: &u32| (cell != NULL).then(|| self.values.get(cell));
        self.cells.chunks(self.columns.len().max(1)).map(move |row| row.iter().map(value).collect())
    }
}

pub(super) type NamedTables = Vec<(String, Arc<Table>)>;

/// Returns the tables that the mappings read.
pub(super) fn add_tables(
    kb: &mut KnowledgeBase,
    tables: &NamedTables,
    mappings: &[Mapping],
    budget: &Budget,
) -> Result<NamedTables> {
    if tables.is_empty() {
        return Ok(Vec::new());
    }
    let references = mappings.iter().flat_map(|mapping| table_references(&mapping.sql));
    let read: Vec<String> = references.filter_map(|table| Some(table.parts.last()?.text.to_lowercase())).collect();
    let mut mapped = Vec::new();
    for (name, table) in tables {
        if read.contains(&name.to_lowercase()) {
            mapped.push((name.clone(), Arc::clone(table)));
        } else if table.columns.is_empty() {
            for pred in Vec::from_iter(kb.symbols.predicates().filter(|&pred| kb.symbols.name(pred) == name)) {
                kb.facts.append(pred, 0, Vec::new());
            }
        } else {
            add_as_facts(kb, name, table, budget)?;
        }
    }
    Ok(mapped)
}

fn add_as_facts(kb: &mut KnowledgeBase, name: &str, table: &Table, budget: &Budget) -> Result<()> {
    let width = table.columns.len();
    let ids: Vec<u32> = table.values.all_encoded().map(|value| kb.symbols.values.intern_encoded(value)).collect();
    let (mut whole, mut gapped) = (Vec::new(), GappedRows { cells: Vec::new(), has_null: vec![false; width] });
    for row in table.cells.chunks_exact(width) {
        budget.tick()?;
        if row.contains(&NULL) {
            gapped.has_null.iter_mut().zip(row).for_each(|(has_null, &cell)| *has_null |= cell == NULL);
            gapped.cells.extend(row.iter().map(|&cell| if cell == NULL { NULL } else { ids[cell as usize] }));
        } else {
            whole.extend(row.iter().map(|&cell| ids[cell as usize]));
        }
    }
    let pred = kb.symbols.predicate(name, width);
    chase::sort(&mut whole, width, budget.threads());
    kb.facts.append(pred, whole.len() / width, whole);
    if !gapped.cells.is_empty() {
        kb.names.gapped.insert(pred, Arc::new(gapped));
    }
    Ok(())
}
