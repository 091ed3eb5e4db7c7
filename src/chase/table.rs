//! The rows of one predicate, in sorted batches, and in each other order that some join needs.
//!
//! A row is *recent* for the one round after it first appears, and *stable* from then on. Each stable batch is several
//! times as large as the next, as in a datafrog variable, so there are few of them.

use std::sync::Arc;

use super::batch::Batch;
use super::lasting::Lasting;
use super::reorder::reordered;
use super::sketch::distinct_values;
use super::sort::{sort, union};

/// Lookups go through every batch, and cost more than merges do.
const GROWTH: usize = 4;

/// A table that is a copy of another shares its batches.
type Stable = Vec<Arc<Batch>>;

/// Which rows of its table a step reads, as semi-naive evaluation needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Version {
    Recent,
    Stable,
    All,
}

/// The rows in another order of columns. Each half is made when a join asks for it.
struct Index {
    /// Which column stands at each place of its rows.
    order: Vec<usize>,
    stable: Option<Stable>,
    recent: Option<Batch>,
    /// How many rows it has taken in since a join last read the stable ones.
    unread: usize,
}

pub(super) struct Table {
    /// At least 1: a predicate without terms has a column of zeros.
    pub width: usize,
    pub len: usize,
    stable: Stable,
    recent: Batch,
    /// Index 0 is the table itself, and these follow.
    indexes: Vec<Index>,
    /// About how many distinct values each column had, when the table had `surveyed` rows.
    distinct: Vec<f64>,
    surveyed: usize,
    /// Its rows, for as long as they are just the facts of the knowledge base.
    lasting: Option<Arc<Lasting>>,
}

/// Rows that have been derived, and are not yet in their table.
#[derive(Default)]
pub(super) struct Pending {
    /// These are in any order, and the table may have some of them.
    pub cells: Vec<u32>,
    /// Each of these is sorted, and the table has none of their rows.
    pub runs: Vec<Vec<u32>>,
}

impl Pending {
    pub fn of(cells: Vec<u32>) -> Pending {
        Pending { cells, runs: Vec::new() }
    }

    /// The number of cells.
    pub fn len(&self) -> usize {
        self.cells.len() + self.runs.iter().map(Vec::len).sum::<usize>()
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty() && self.runs.is_empty()
    }

    pub fn into_cells(mut self) -> Vec<u32> {
        self.runs.into_iter().for_each(|run| self.cells.extend(run));
        self.cells
    }

    pub fn append(&mut self, mut other: Pending) {
        self.cells.append(&mut other.cells);
        self.runs.append(&mut other.runs);
    }
}

/// One run with the rows of all.
pub(super) fn united(mut runs: Vec<Vec<u32>>, width: usize, threads: usize) -> Vec<u32> {
    if runs.len() <= 1 {
        return runs.pop().unwrap_or_default();
    }
    union(&Vec::from_iter(runs.iter().map(Vec::as_slice)), width, threads)
}

fn merged(batches: &[Arc<Batch>], width: usize, threads: usize) -> Arc<Batch> {
    Arc::new(Batch::new(union(&Vec::from_iter(batches.iter().map(|batch| batch.cells())), width, threads), width))
}

/// Adds a batch to the stable ones, merged with those that are not much larger.
fn settle(stable: &mut Stable, batch: Batch, threads: usize) {
    if batch.len() == 0 {
        return;
    }
    let mut first = stable.len();
    let mut rows = batch.len();
    let width = batch.width();
    while first > 0 && stable[first - 1].len() <= GROWTH * rows {
        first -= 1;
        rows += stable[first].len();
    }
    stable.push(Arc::new(batch));
    if first + 1 < stable.len() {
        let batch = merged(&stable[first..], width, threads);
        stable.truncate(first);
        stable.push(batch);
    }
}

impl Table {
    pub fn new(arity: usize) -> Table {
        let width = arity.max(1);
        let recent = Batch::new(Vec::new(), width);
        Table {
            width,
            len: 0,
            stable: Vec::new(),
            recent,
            indexes: Vec::new(),
            distinct: Vec::new(),
            surveyed: 0,
            lasting: None,
        }
    }

    /// Gives an empty table its stable rows.
    pub fn start_with(&mut self, facts: Arc<Lasting>) {
        self.stable = vec![Arc::clone(&facts.batch)];
        self.lasting = Some(facts);
        self.restart();
    }

    /// Gives an empty table the stable rows of another.
    pub fn share(&mut self, other: &Table) {
        self.stable = other.stable.clone();
        self.lasting = other.lasting.clone();
        self.restart();
    }

    fn restart(&mut self) {
        self.len = self.stable.iter().map(|batch| batch.len()).sum();
        self.indexes.iter_mut().for_each(|index| index.stable = None);
    }

    pub fn bytes(&self) -> usize {
        4 * self.len * self.width * (1 + self.indexes.iter().filter(|index| index.stable.is_some()).count())
    }

    pub fn recent(&self) -> &Batch {
        &self.recent
    }

    pub fn count(&self, version: Version) -> usize {
        match version {
            Version::Recent => self.recent.len(),
            Version::Stable => self.len - self.recent.len(),
            Version::All => self.len,
        }
    }

    /// Takes its own rows out of a run.
    pub fn subtract_from(&self, run: &mut Vec<u32>) {
        self.batches(0, Version::All).for_each(|batch| batch.subtract_from(run));
    }

    /// Starts a new round, in which the new ones among these rows are the recent rows.
    pub fn advance(&mut self, Pending { mut cells, mut runs }: Pending, threads: usize) {
        sort(&mut cells, self.width, threads);
        self.subtract_from(&mut cells);
        if !cells.is_empty() {
            runs.push(cells);
        }
        let mut new = united(runs, self.width, threads);
        new.shrink_to_fit();
        let old = std::mem::replace(&mut self.recent, Batch::new(new, self.width));
        for index in &mut self.indexes {
            let own = index.recent.take();
            index.unread += old.len();
            // By now, keeping it up has cost as much as making it anew would.
            if index.unread > self.len / 2 {
                index.stable = None;
            }
            if let Some(stable) = &mut index.stable {
                let own = own.unwrap_or_else(|| reordered(&[old.cells()], &index.order, threads));
                settle(stable, own, threads);
            }
        }
        settle(&mut self.stable, old, threads);
        self.len += self.recent.len();
        if self.recent.len() > 0 {
            self.lasting = None;
        }
    }

    /// Adds rows as stable ones, outside any chase.
    pub fn insert(&mut self, cells: Vec<u32>, threads: usize) {
        self.advance(Pending::of(cells), threads);
        self.advance(Pending::default(), threads);
    }

    /// The column at a place of an index's rows.
    pub fn column(&self, index: usize, place: usize) -> usize {
        if index == 0 { place } else { self.indexes[index - 1].order[place] }
    }

    /// An index whose rows start with the `key` columns, in any order, and go on with `next` if that is given.
    pub fn find_index(&self, key: &[usize], next: Option<usize>) -> Option<usize> {
        (0..=self.indexes.len()).find(|&index| {
            (0..key.len()).all(|place| key.contains(&self.column(index, place)))
                && next.is_none_or(|next| self.column(index, key.len()) == next)
        })
    }

    /// The same, which is noted if it is missing. [`Table::prepare`] fills it.
    pub fn index_on(&mut self, key: &[usize], next: Option<usize>) -> usize {
        self.find_index(key, next).unwrap_or_else(|| {
            let mut order: Vec<usize> = key.iter().copied().chain(next).collect();
            order.extend(Vec::from_iter((0..self.width).filter(|column| !order.contains(column))));
            self.indexes.push(Index { order, stable: None, recent: None, unread: 0 });
            self.indexes.len()
        })
    }

    /// Whether an index has its stable rows at hand.
    pub fn is_kept(&self, index: usize) -> bool {
        index == 0 || self.indexes[index - 1].stable.is_some()
    }

    pub fn prepare(&mut self, index: usize, version: Version, threads: usize) {
        let Some(index) = index.checked_sub(1).map(|other| &mut self.indexes[other]) else { return };
        if version != Version::Stable && index.recent.is_none() {
            index.recent = Some(reordered(&[self.recent.cells()], &index.order, threads));
        }
        if version != Version::Recent {
            index.unread = 0;
            index.stable.get_or_insert_with(|| {
                if let Some(lasting) = &self.lasting {
                    return vec![lasting.in_order(&index.order, threads)];
                }
                let runs: Vec<&[u32]> = self.stable.iter().map(|batch| batch.cells()).collect();
                vec![Arc::new(reordered(&runs, &index.order, threads))]
            });
        }
    }

    /// The batches of an index that has been prepared. None of them is empty.
    pub fn batches(&self, index: usize, version: Version) -> impl Iterator<Item = &Batch> {
        const UNPREPARED: &str = "an index is prepared before it is read";
        let other = index.checked_sub(1).map(|other| &self.indexes[other]);
        let stable = match (version, other) {
            (Version::Recent, _) => &[][..],
            (_, None) => &self.stable,
            (_, Some(index)) => index.stable.as_ref().expect(UNPREPARED),
        };
        let recent = match (version, other) {
            (Version::Stable, _) => None,
            (_, None) => Some(&self.recent),
            (_, Some(index)) => Some(index.recent.as_ref().expect(UNPREPARED)),
        };
        stable.iter().map(|batch| &**batch).chain(recent).filter(|batch| batch.len() > 0)
    }

    /// About how many distinct values each column has. They are counted again whenever the table has doubled.
    pub fn distinct(&mut self) -> &[f64] {
        if let Some(lasting) = &self.lasting {
            return lasting.distinct();
        }
        if self.len >= 2 * self.surveyed {
            let batches: Vec<&Batch> = self.batches(0, Version::All).collect();
            self.distinct = (0..self.width).map(|column| distinct_values(&batches, column)).collect();
            self.surveyed = self.len;
        }
        &self.distinct
    }

    /// Takes out the rows with a value that `stale` marks. No row may be recent.
    pub fn extract(&mut self, stale: impl Fn(u32) -> bool) -> Vec<u32> {
        let width = self.width;
        let is_stale = |row: &&[u32]| row.iter().any(|&value| stale(value));
        let rows = self.stable.iter().flat_map(|batch| batch.cells().chunks_exact(width));
        let taken: Vec<u32> = rows.filter(is_stale).flatten().copied().collect();
        if !taken.is_empty() {
            let others = self.indexes.iter_mut().flat_map(|index| index.stable.iter_mut().flatten());
            for batch in self.stable.iter_mut().chain(others) {
                let kept = batch.cells().chunks_exact(width).filter(|row| !is_stale(row));
                *batch = Arc::new(Batch::new(Vec::from_iter(kept.flatten().copied()), width));
            }
            self.len -= taken.len() / width;
            self.lasting = None;
        }
        taken
    }

    /// Leaves all stable rows in one batch, so that they are read in order.
    pub fn compact(&mut self, threads: usize) {
        if self.stable.len() > 1 {
            self.stable = vec![merged(&self.stable, self.width, threads)];
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = &[u32]> {
        self.batches(0, Version::All).flat_map(|batch| batch.cells().chunks_exact(self.width))
    }
}
