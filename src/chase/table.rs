//! The rows of one predicate, sorted in each order that some join needs.

use super::batches::{Batches, batches, sort};

pub(super) struct Index {
    /// Which column stands at each place of its rows.
    pub order: Vec<usize>,
    pub rows: Box<dyn Batches>,
}

pub(super) struct Table {
    /// At least 1: a predicate without terms has a column of zeros.
    pub width: usize,
    /// The first keeps the columns in their own order, and removes duplicates for all.
    pub indexes: Vec<Index>,
    pub len: usize,
    pub recent: usize,
}

/// Rows that have been derived, and are not yet in their table.
#[derive(Default)]
pub(super) struct Pending {
    pub cells: Vec<u32>,
    /// How many cells were left when duplicates were last removed.
    compacted: usize,
}

impl Pending {
    const LEAST_COMPACTED: usize = 1 << 20;

    /// Removes duplicates once there could be many, and says whether it did.
    #[inline]
    pub fn compact(&mut self, width: usize) -> bool {
        let due = self.cells.len() >= Self::LEAST_COMPACTED + 3 * self.compacted;
        if due {
            sort(&mut self.cells, width);
            self.compacted = self.cells.len();
        }
        due
    }
}

fn reordered(batches: &[impl std::ops::Deref<Target = [u32]>], order: &[usize]) -> Vec<u32> {
    let mut cells = Vec::with_capacity(batches.iter().map(|batch| batch.len()).sum());
    for row in batches.iter().flat_map(|batch| batch.chunks_exact(order.len())) {
        cells.extend(order.iter().map(|&column| row[column]));
    }
    sort(&mut cells, order.len());
    cells
}

impl Table {
    pub fn new(arity: usize) -> Table {
        let width = arity.max(1);
        Table {
            width,
            indexes: vec![Index { order: (0..width).collect(), rows: batches(width, true) }],
            len: 0,
            recent: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        4 * self.len * self.width * self.indexes.len()
    }

    /// Starts a new round, in which the new ones among these rows are the recent rows.
    pub fn advance(&mut self, mut cells: Vec<u32>) {
        sort(&mut cells, self.width);
        let (first, others) = self.indexes.split_first_mut().expect("a table has its first index");
        first.rows.advance(cells);
        others.iter_mut().for_each(|index| index.rows.advance(reordered(&[first.rows.recent()], &index.order)));
        self.recent = first.rows.recent().len() / self.width;
        self.len += self.recent;
    }

    /// An index whose rows start with these columns, in any order.
    pub fn index_on(&mut self, columns: &[usize]) -> usize {
        let fits = |index: &Index| index.order[..columns.len()].iter().all(|column| columns.contains(column));
        self.indexes.iter().position(fits).unwrap_or_else(|| {
            let order: Vec<usize> =
                columns.iter().copied().chain((0..self.width).filter(|column| !columns.contains(column))).collect();
            let mut rows = batches(self.width, false);
            rows.settle(reordered(&self.indexes[0].rows.stable(), &order));
            rows.advance(reordered(&[self.indexes[0].rows.recent()], &order));
            self.indexes.push(Index { order, rows });
            self.indexes.len() - 1
        })
    }

    /// Takes out the rows with a value that `stale` marks. No row may be recent.
    pub fn extract(&mut self, stale: impl Fn(u32) -> bool) -> Vec<u32> {
        let mut taken = Vec::new();
        self.indexes[0].rows.retain(&mut |row| {
            let goes = row.iter().any(|&value| stale(value));
            taken.extend(if goes { row } else { &[] });
            !goes
        });
        for index in self.indexes.iter_mut().skip(1).filter(|_| !taken.is_empty()) {
            index.rows.retain(&mut |row| !row.iter().any(|&value| stale(value)));
        }
        self.len -= taken.len() / self.width;
        taken
    }

    pub fn try_for_each<E>(&self, mut visit: impl FnMut(&[u32]) -> Result<(), E>) -> Result<(), E> {
        let rows = &self.indexes[0].rows;
        rows.stable()
            .iter()
            .chain([&rows.recent()])
            .flat_map(|batch| batch.chunks_exact(self.width))
            .try_for_each(&mut visit)
    }
}
