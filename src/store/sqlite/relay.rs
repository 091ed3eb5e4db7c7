//! Hands raw rows from a thread that runs the SQL to the caller's, which builds terms and uses them.
//!
//! The two halves cost about the same, so a second core hides one. The order of rows is kept.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rusqlite::types::ValueRef;
use smallvec::SmallVec;

use crate::logic::{Budget, Cancel};
use crate::sql::Script;
use crate::store::decode::decode;
use crate::store::{Halt, Row, Sink};

/// A batch is offered at this size, and the producer waits at eight times it.
const BATCH_BYTES: usize = 96 << 10;
/// How long rows wait for a batch to fill.
const PATIENCE: Duration = Duration::from_millis(2);

enum Cell {
    Null,
    Integer(i64),
    Real(f64),
    /// By the length of the bytes.
    Text(usize),
    Blob(usize),
    /// Ends a row of the select of this number.
    End(usize),
}

#[derive(Default)]
struct Batch {
    cells: Vec<Cell>,
    bytes: Vec<u8>,
    offered: bool,
    last: bool,
}

/// Takes the cells of a row of the select of this number.
pub(super) type Push<'a> = &'a mut dyn FnMut(usize, &[ValueRef]) -> Result<(), Halt>;

#[derive(Default)]
struct Feed {
    batch: Mutex<Batch>,
    changed: Condvar,
    unwanted: Cancel,
}

impl Batch {
    fn size(&self) -> usize {
        self.bytes.len() + size_of::<Cell>() * self.cells.len()
    }
}

impl Feed {
    fn lock(&self) -> MutexGuard<'_, Batch> {
        self.batch.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn push(&self, select: usize, row: &[ValueRef]) -> Result<(), Halt> {
        let mut batch = self.lock();
        for &value in row {
            let cell = match value {
                ValueRef::Null => Cell::Null,
                ValueRef::Integer(number) => Cell::Integer(number),
                ValueRef::Real(number) => Cell::Real(number),
                ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
                    batch.bytes.extend_from_slice(bytes);
                    if let ValueRef::Text(_) = value { Cell::Text(bytes.len()) } else { Cell::Blob(bytes.len()) }
                }
            };
            batch.cells.push(cell);
        }
        batch.cells.push(Cell::End(select));
        if batch.size() >= BATCH_BYTES {
            if !std::mem::replace(&mut batch.offered, true) {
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
            std::mem::swap(&mut *ready.unwrap_or_else(PoisonError::into_inner).0, &mut batch);
            self.changed.notify_all();
            let (mut bytes, mut values) = (&batch.bytes[..], SmallVec::<[ValueRef; 16]>::new());
            for cell in &batch.cells {
                let mut take = |length| bytes.split_off(..length).unwrap_or_default();
                match *cell {
                    Cell::Null => values.push(ValueRef::Null),
                    Cell::Integer(number) => values.push(ValueRef::Integer(number)),
                    Cell::Real(number) => values.push(ValueRef::Real(number)),
                    Cell::Text(length) => values.push(ValueRef::Text(take(length))),
                    Cell::Blob(length) => values.push(ValueRef::Blob(take(length))),
                    Cell::End(select) => {
                        row.clear();
                        decode(&script.selects[select].terms, &values, &mut row)?;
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
            decode(&script.selects[select].terms, cells, &mut row).map_err(Halt::from).and_then(|()| sink(&row))
        });
    }
    let feed = &Feed::default();
    let mut budget = budget.clone();
    budget.switches.push(feed.unwanted.clone());
    std::thread::scope(|threads| {
        let producer = threads.spawn(move || {
            let _farewell = Farewell(feed);
            produce(&budget, &mut |select, cells| feed.push(select, cells))
        });
        let farewell = Farewell(feed);
        let consumed = feed.consume(script, sink);
        drop(farewell);
        consumed.and(producer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
