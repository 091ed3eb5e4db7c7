//! Ground atoms, held as flat rows of dictionary numbers.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Pred;

#[derive(Clone, Default)]
pub(crate) struct Facts {
    /// The number of rows is kept apart because a row may be empty. Copies share the cells until one changes them.
    tables: BTreeMap<Pred, (usize, Arc<Vec<u32>>)>,
}

impl Facts {
    pub fn push(&mut self, pred: Pred, row: impl IntoIterator<Item = u32>) {
        let (count, cells) = self.tables.entry(pred).or_default();
        *count += 1;
        Arc::make_mut(cells).extend(row);
    }

    pub fn append(&mut self, pred: Pred, rows: usize, mut more: Vec<u32>) {
        let (count, cells) = self.tables.entry(pred).or_default();
        *count += rows;
        if cells.is_empty() { *cells = Arc::new(more) } else { Arc::make_mut(cells).append(&mut more) }
    }

    /// Lets `change` reorder or remove a predicate's rows, given their cells and their width.
    pub fn rearrange(&mut self, pred: Pred, change: impl FnOnce(&mut Vec<u32>, usize)) {
        if let Some((count, cells)) = self.tables.get_mut(&pred)
            && !cells.is_empty()
        {
            let width = cells.len() / *count;
            change(Arc::make_mut(cells), width);
            *count = cells.len() / width;
        }
    }

    /// Gives all the facts of one predicate to another.
    pub fn rename(&mut self, from: Pred, to: Pred) {
        if let Some((rows, cells)) = self.tables.remove(&from) {
            self.append(to, rows, Arc::unwrap_or_clone(cells));
        }
    }

    /// Takes out every copy of the row, and says whether there was one.
    pub fn remove(&mut self, pred: Pred, row: &[u32]) -> bool {
        let Some((count, cells)) = self.tables.get_mut(&pred) else { return false };
        let (before, cells) = (*count, Arc::make_mut(cells));
        // Testing the first cell alone passes over most rows at once.
        while let Some(found) =
            cells.chunks_exact(row.len().max(1)).rposition(|other| other[0] == row[0] && other == row)
        {
            *count -= 1;
            cells.copy_within(*count * row.len().., found * row.len());
            cells.truncate(*count * row.len());
        }
        *count = if row.is_empty() { 0 } else { *count };
        *count < before
    }

    pub fn predicates(&self) -> impl Iterator<Item = Pred> + '_ {
        self.tables.keys().copied()
    }

    /// The number of rows, and their cells.
    pub fn cells(&self, pred: Pred) -> (usize, &[u32]) {
        self.tables.get(&pred).map_or((0, &[]), |(count, cells)| (*count, cells))
    }

    /// None unless there is a cell.
    pub fn shared(&self, pred: Pred) -> Option<&Arc<Vec<u32>>> {
        self.tables.get(&pred).map(|(_, cells)| cells).filter(|cells| !cells.is_empty())
    }

    pub fn rows(&self, pred: Pred) -> impl Iterator<Item = &[u32]> {
        let (count, cells) = self.cells(pred);
        let width = cells.len().checked_div(count).unwrap_or(0);
        (0..count).map(move |row| &cells[row * width..][..width])
    }
}
