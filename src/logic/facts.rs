//! Ground atoms, held as flat rows of dictionary numbers.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Pred;

#[derive(Clone, Default)]
pub(crate) struct Facts {
    relations: BTreeMap<Pred, Rows>,
}

#[derive(Clone, Default)]
struct Rows {
    /// The cells cannot tell this, because a row may be empty.
    count: usize,
    /// Copies share the cells until one changes them.
    cells: Arc<Vec<u32>>,
}

impl Facts {
    pub fn push(&mut self, pred: Pred, row: impl IntoIterator<Item = u32>) {
        let rows = self.relations.entry(pred).or_default();
        rows.count += 1;
        Arc::make_mut(&mut rows.cells).extend(row);
    }

    pub fn append(&mut self, pred: Pred, count: usize, mut cells: Vec<u32>) {
        let rows = self.relations.entry(pred).or_default();
        rows.count += count;
        if rows.cells.is_empty() {
            rows.cells = Arc::new(cells);
        } else {
            Arc::make_mut(&mut rows.cells).append(&mut cells);
        }
    }

    /// Lets `change` reorder or remove a predicate's rows, given their cells and their width.
    pub fn rearrange(&mut self, pred: Pred, change: impl FnOnce(&mut Vec<u32>, usize)) {
        if let Some(Rows { count, cells }) = self.relations.get_mut(&pred)
            && !cells.is_empty()
        {
            let width = cells.len() / *count;
            change(Arc::make_mut(cells), width);
            *count = cells.len() / width;
        }
    }

    /// Gives all the facts of one predicate to another.
    pub fn rename(&mut self, from: Pred, to: Pred) {
        if let Some(Rows { count, cells }) = self.relations.remove(&from) {
            self.append(to, count, Arc::unwrap_or_clone(cells));
        }
    }

    /// Takes out every copy of the row, and says whether there was one.
    pub fn remove(&mut self, pred: Pred, row: &[u32]) -> bool {
        let Some(Rows { count, cells }) = self.relations.get_mut(&pred) else { return false };
        let before = *count;
        if row.is_empty() {
            *count = 0;
            return before > 0;
        }
        let width = row.len();
        let cells = Arc::make_mut(cells);
        // Testing the first cell alone passes over most rows at once.
        while let Some(found) = cells.chunks_exact(width).rposition(|other| other[0] == row[0] && other == row) {
            // The last row takes its place.
            *count -= 1;
            cells.copy_within(*count * width.., found * width);
            cells.truncate(*count * width);
        }
        *count < before
    }

    pub fn predicates(&self) -> impl Iterator<Item = Pred> + '_ {
        self.relations.keys().copied()
    }

    /// The number of rows, and their cells.
    pub fn cells(&self, pred: Pred) -> (usize, &[u32]) {
        match self.relations.get(&pred) {
            Some(rows) => (rows.count, &rows.cells),
            None => (0, &[]),
        }
    }

    /// The cells, to keep without copying them. None if there is no cell.
    pub fn shared(&self, pred: Pred) -> Option<&Arc<Vec<u32>>> {
        self.relations.get(&pred).map(|rows| &rows.cells).filter(|cells| !cells.is_empty())
    }

    pub fn rows(&self, pred: Pred) -> impl Iterator<Item = &[u32]> {
        let (count, cells) = self.cells(pred);
        let width = cells.len().checked_div(count).unwrap_or(0);
        (0..count).map(move |row| &cells[row * width..][..width])
    }
}
