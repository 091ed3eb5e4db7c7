//! A growing set of rows in sorted batches: one datafrog variable, seen as flat slices.
//!
//! A row is *recent* for the one round after it first appears, and *stable* from then on.

use std::cell::{Ref, RefCell};

use datafrog::{Iteration, Relation, Variable};

pub(super) trait Batches {
    /// Makes the recent rows stable, and those of `rows` that are new recent. `rows` must be sorted.
    fn advance(&mut self, rows: Vec<u32>);
    /// Adds sorted rows that are known to be new, and are not to count as recent.
    fn settle(&mut self, rows: Vec<u32>);
    fn recent(&self) -> Ref<'_, [u32]>;
    fn stable(&self) -> Vec<Ref<'_, [u32]>>;
    /// Keeps the stable rows that pass.
    fn retain(&mut self, keep: &mut dyn FnMut(&[u32]) -> bool);
}

macro_rules! by_width {
    ($width:expr, $n:ident => $fixed:expr, _ => $any:expr) => {
        by_width!(@ $width, $n, $fixed, $any, 1 2 3 4 5 6 7 8)
    };
    (@ $width:expr, $n:ident, $fixed:expr, $any:expr, $($size:literal)*) => {
        match $width {
            $($size => {
                const $n: usize = $size;
                $fixed
            })*
            _ => $any,
        }
    };
}

/// Unless `distinct`, the caller promises never to add a row twice.
pub(super) fn batches(width: usize, distinct: bool) -> Box<dyn Batches> {
    by_width!(width, N => Box::new(Fixed::<N>::new(distinct)), _ => Box::new(Wide { width, ..Wide::default() }))
}

/// Sorts the rows, and removes duplicates.
pub(super) fn sort(cells: &mut Vec<u32>, width: usize) {
    by_width!(width, N => sort_fixed::<N>(cells), _ => {
        let mut rows: Vec<&[u32]> = cells.chunks_exact(width).collect();
        rows.sort();
        rows.dedup();
        *cells = rows.concat();
    })
}

/// Many rows are split at their median, and the halves sorted side by side.
fn sort_by_key<T: Send, K: Ord>(rows: &mut [T], key: impl Fn(&T) -> K + Copy + Send) {
    const LEAST_SHARED: usize = 1 << 16;
    if rows.len() < LEAST_SHARED || rows.is_sorted_by_key(key) {
        return rows.sort_unstable_by_key(key);
    }
    let (low, _, high) = rows.select_nth_unstable_by_key(rows.len() / 2, key);
    std::thread::scope(|threads| {
        threads.spawn(move || low.sort_unstable_by_key(key));
        high.sort_unstable_by_key(key);
    });
}

fn sort_fixed<const N: usize>(cells: &mut Vec<u32>) {
    let (rows, _) = cells.as_chunks_mut::<N>();
    // One wide comparison is much faster than several narrow ones.
    match N {
        ..=2 => sort_by_key(rows, |row| row.iter().fold(0, |key, &cell| key << 32 | u64::from(cell))),
        3 | 4 => sort_by_key(rows, |row| row.iter().fold(0, |key, &cell| key << 32 | u128::from(cell))),
        _ => sort_by_key(rows, |row| *row),
    }
    let mut kept = 0;
    for index in 0..rows.len() {
        if kept == 0 || rows[kept - 1] != rows[index] {
            rows[kept] = rows[index];
            kept += 1;
        }
    }
    cells.truncate(kept * N);
}

/// Each variable has an iteration to itself, so that a round costs nothing for those it leaves alone.
struct Fixed<const N: usize> {
    iteration: Iteration,
    variable: Variable<[u32; N]>,
}

impl<const N: usize> Fixed<N> {
    fn new(distinct: bool) -> Self {
        let mut iteration = Iteration::new();
        let variable = if distinct { iteration.variable("") } else { iteration.variable_indistinct("") };
        Fixed { iteration, variable }
    }
}

fn relation<const N: usize>(sorted: Vec<u32>) -> Relation<[u32; N]> {
    Relation { elements: sorted.as_chunks().0.to_vec() }
}

impl<const N: usize> Batches for Fixed<N> {
    fn advance(&mut self, rows: Vec<u32>) {
        self.variable.insert(relation(rows));
        self.iteration.changed();
        self.variable.recent.borrow_mut().elements.shrink_to_fit();
    }

    fn settle(&mut self, rows: Vec<u32>) {
        self.variable.stable.borrow_mut().extend((!rows.is_empty()).then(|| relation(rows)));
    }

    fn recent(&self) -> Ref<'_, [u32]> {
        Ref::map(self.variable.recent.borrow(), |batch| batch.as_flattened())
    }

    fn stable(&self) -> Vec<Ref<'_, [u32]>> {
        let all = self.variable.stable.borrow();
        (0..all.len()).map(|index| Ref::map(Ref::clone(&all), |all| all[index].as_flattened())).collect()
    }

    fn retain(&mut self, keep: &mut dyn FnMut(&[u32]) -> bool) {
        self.variable.stable.borrow_mut().iter_mut().for_each(|batch| batch.elements.retain(|row| keep(row)));
    }
}

/// The same life cycle for rows of any width, which datafrog could hold only one allocation each.
#[derive(Default)]
struct Wide {
    width: usize,
    stable: RefCell<Vec<Vec<u32>>>,
    recent: RefCell<Vec<u32>>,
}

impl Batches for Wide {
    fn advance(&mut self, rows: Vec<u32>) {
        let (stable, mut merged) = (self.stable.get_mut(), self.recent.take());
        while let Some(last) = stable.pop_if(|last| last.len() <= 2 * merged.len()) {
            merged.extend(last);
            sort(&mut merged, self.width);
        }
        stable.extend((!merged.is_empty()).then_some(merged));
        let is_new = |row: &&[u32]| {
            !stable.iter().any(|batch| batch[super::join::seek(batch, self.width, row, 0)..].starts_with(row))
        };
        *self.recent.get_mut() = rows.chunks_exact(self.width).filter(is_new).flatten().copied().collect();
    }

    fn settle(&mut self, rows: Vec<u32>) {
        self.stable.get_mut().extend((!rows.is_empty()).then_some(rows));
    }

    fn recent(&self) -> Ref<'_, [u32]> {
        Ref::map(self.recent.borrow(), Vec::as_slice)
    }

    fn stable(&self) -> Vec<Ref<'_, [u32]>> {
        let all = self.stable.borrow();
        (0..all.len()).map(|index| Ref::map(Ref::clone(&all), |all| all[index].as_slice())).collect()
    }

    fn retain(&mut self, keep: &mut dyn FnMut(&[u32]) -> bool) {
        for batch in self.stable.get_mut() {
            *batch = batch.chunks_exact(self.width).filter(|row| keep(row)).flatten().copied().collect();
        }
    }
}
