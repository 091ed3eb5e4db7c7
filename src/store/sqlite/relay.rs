//! Hands raw rows from a thread that runs the SQL to the caller's, which builds terms and uses them.
//!
//! The two halves cost about the same, so a second core hides one. The order of rows is kept.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use smallvec::SmallVec;

use crate::logic::threads::side_by_side;
use crate::logic::{Budget, Cancel};
use crate::sql::Script;
use crate::store::cell::Cell;
use crate::store::decode::decode;
use crate::store::{Halt, Row, Sink};

/// A batch is offered at this size, and the producer waits at eight times it.
const BATCH_BYTES: usize = 96 << 10;
/// How long rows wait for a batch to fill.
const PATIENCE: Duration = Duration::from_millis(2);

/// A cell whose bytes are kept apart.
enum Entry {
    Plain(Cell<'static>),
    /// By the length of the bytes.
    Text(usize),
    Blob(usize),
    /// Ends a row, and says which of the script's selects gave it.
    End(usize),
}

#[derive(Default)]
struct Batch {
    cells: Vec<Entry>,
    bytes: Vec<u8>,
    /// Whether it is large enough to be taken at once.
    offered: bool,
    /// Whether no rows follow it.
    last: bool,
}

/// Takes the number of one of the script's selects, and the cells of a row that it gave.
pub(super) type Push<'a> = &'a mut dyn FnMut(usize, &[Cell]) -> Result<(), Halt>;

/// The batch that the producer fills. The consumer swaps it for an empty one.
#[derive(Default)]
struct Feed {
    batch: Mutex<Batch>,
    changed: Condvar,
    unwanted: Cancel,
}

impl Batch {
    fn keep(&mut self, bytes: &[u8]) -> usize {
        self.bytes.extend_from_slice(bytes);
        bytes.len()
    }

    fn size(&self) -> usize {
        self.bytes.len() + size_of::<Entry>() * self.cells.len()
    }
}

impl Feed {
    fn lock(&self) -> MutexGuard<'_, Batch> {
        self.batch.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn push(&self, select: usize, row: &[Cell]) -> Result<(), Halt> {
        let mut batch = self.lock();
        for &value in row {
            let entry = match value {
                Cell::Null => Entry::Plain(Cell::Null),
                Cell::Integer(number) => Entry::Plain(Cell::Integer(number)),
                Cell::Real(number) => Entry::Plain(Cell::Real(number)),
                Cell::Text(bytes) => Entry::Text(batch.keep(bytes)),
                Cell::Blob(bytes) => Entry::Blob(batch.keep(bytes)),
                Cell::Long(_) => unreachable!("SQLite has no such numbers"),
            };
            batch.cells.push(entry);
        }
        batch.cells.push(Entry::End(select));
        if batch.size() >= BATCH_BYTES {
            if !batch.offered {
                batch.offered = true;
                self.changed.notify_all();
            }
            drop(self.changed.wait_while(batch, |batch| batch.size() >= 8 * BATCH_BYTES && !self.unwanted.is_set()));
        }
        if self.unwanted.is_set() { Err(Halt::Enough) } else { Ok(()) }
    }

    fn consume(&self, script: &Script, sink: Sink) -> Result<(), Halt> {
        let (mut batch, mut row) = (Batch::default(), Row::default());
        while !batch.last {
            batch.cells.clear();
            batch.bytes.clear();
            batch.offered = false;
            let ready = self.changed.wait_timeout_while(self.lock(), PATIENCE, |batch| !batch.offered && !batch.last);
            let (mut filled, _) = ready.unwrap_or_else(PoisonError::into_inner);
            std::mem::swap(&mut *filled, &mut batch);
            drop(filled);
            self.changed.notify_all();
            let mut bytes = &batch.bytes[..];
            let mut values = SmallVec::<[Cell; 16]>::new();
            for cell in &batch.cells {
                let mut take = |length| bytes.split_off(..length).unwrap_or_default();
                match *cell {
                    Entry::Plain(cell) => values.push(cell),
                    Entry::Text(length) => values.push(Cell::Text(take(length))),
                    Entry::Blob(length) => values.push(Cell::Blob(take(length))),
                    Entry::End(select) => {
                        row.clear();
                        decode(&script.selects[select].columns, &values, &mut row)?;
                        values.clear();
                        sink(&row)?;
                    }
                }
            }
        }
        Ok(())
    }
}

/// Tells the other thread that this one is done, even if it panics.
struct Farewell<'a>(&'a Feed);

impl Drop for Farewell<'_> {
    fn drop(&mut self) {
        self.0.unwanted.cancel();
        self.0.lock().last = true;
        self.0.changed.notify_all();
    }
}

/// The budget that `produce` gets also ends when the sink wants no more.
pub(super) fn relay(
    script: &Script,
    budget: &Budget,
    sink: Sink,
    produce: impl FnOnce(&Budget, Push) -> Result<(), Halt> + Send,
) -> Result<(), Halt> {
    // Waking a thread takes as long as a lookup does.
    if script.is_lookup {
        let mut row = Row::default();
        return produce(budget, &mut |select, cells| {
            row.clear();
            decode(&script.selects[select].columns, cells, &mut row)?;
            sink(&row)
        });
    }
    let feed = &Feed::default();
    let mut budget = budget.clone();
    budget.switches.push(feed.unwanted.clone());
    let producer = move || {
        let _farewell = Farewell(feed);
        produce(&budget, &mut |select, cells| feed.push(select, cells))
    };
    let consumer = || {
        let _farewell = Farewell(feed);
        feed.consume(script, sink)
    };
    let (produced, consumed) = side_by_side(producer, consumer);
    consumed.and(produced)
}
