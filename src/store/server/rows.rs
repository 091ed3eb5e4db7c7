//! Turns the cells that a driver gives into rows of terms, and sends those on in batches.

use smallvec::SmallVec;

use super::{Done, Driver};
use crate::error::{Error, Result};
use crate::mapping::Shape;
use crate::plan::block::SqlTerm;
use crate::sql::{ResultColumn, Select};
use crate::store::cell::Cell;
use crate::store::decode::decode;
use crate::store::{Row, Sink, Step};

const MOST_BATCH_ROWS: usize = 4096;
const MOST_BATCH_BYTES: usize = 96 << 10;

#[derive(Default)]
pub(super) struct Batch {
    /// The values of its rows, one after another.
    values: Row,
    rows: usize,
}

impl Batch {
    /// `row` is only a buffer.
    pub fn each_row(&self, row: &mut Row, sink: Sink) -> Step {
        let width = self.values.encoded().len() / self.rows.max(1);
        for number in 0..self.rows {
            row.copy_from(&self.values, number * width..(number + 1) * width);
            sink(row)?;
        }
        Ok(())
    }
}

/// A select, for another thread to run.
pub(super) struct Selection {
    sql: String,
    columns: Vec<ResultColumn>,
    /// Those of the columns' parts.
    shapes: Vec<Shape>,
}

impl Selection {
    pub fn new(select: &Select) -> Selection {
        let shapes = select.columns.iter().flat_map(ResultColumn::terms).flat_map(SqlTerm::shapes).collect();
        Selection { sql: select.sql.clone(), columns: select.columns.clone(), shapes }
    }

    /// The batches start small, so that the first rows come soon.
    pub fn fetch<D: Driver>(&self, client: &mut D::Client, send: &dyn Fn(Result<Batch>)) -> Done {
        let mut batch = Batch::default();
        let mut wanted = 1;
        D::rows(client, &self.sql, &mut |cells| {
            if let Err(error) = self.read(cells, &mut batch.values) {
                // The rows are read on until the engine has stopped.
                send(Err(error));
                batch = Batch::default();
                return;
            }
            batch.rows += 1;
            if batch.rows >= wanted || batch.values.text.len() >= MOST_BATCH_BYTES {
                let next = Batch { values: batch.values.with_same_room(), rows: 0 };
                send(Ok(std::mem::replace(&mut batch, next)));
                wanted = (wanted + wanted / 8 + 1).min(MOST_BATCH_ROWS);
            }
        })?;
        send(Ok(batch));
        Ok(())
    }

    /// Appends the columns' values to `row`.
    fn read(&self, cells: &[Cell], row: &mut Row) -> Result<()> {
        if !self.shapes.contains(&Shape::Mixed) {
            return decode(&self.columns, cells, row);
        }
        let mut blobs = Vec::<(usize, Vec<u8>)>::new();
        for (index, shape) in self.shapes.iter().enumerate() {
            if let (Shape::Mixed, Cell::Text([b'b', digits @ ..])) = (shape, cells[index]) {
                blobs.push((index, unhex(digits)));
            }
        }
        let mut cells = SmallVec::<[Cell; 16]>::from_slice(cells);
        for (index, shape) in self.shapes.iter().enumerate() {
            if let (Shape::Mixed, Cell::Text(text)) = (shape, cells[index]) {
                let bytes = blobs.iter().find(|(column, _)| *column == index).map(|(_, bytes)| &bytes[..]);
                cells[index] = unmixed(text, bytes).ok_or_else(|| {
                    Error::input("a column is not as it was when the mappings were read: it holds no number")
                })?;
            }
        }
        decode(&self.columns, &cells, row)
    }
}

/// Reads [`Shape::Mixed`]. `bytes` holds what a `b` spells.
fn unmixed<'a>(text: &'a [u8], bytes: Option<&'a [u8]>) -> Option<Cell<'a>> {
    match text.split_first()? {
        (b't', rest) => Some(Cell::Text(rest)),
        (b'b', _) => bytes.map(Cell::Blob),
        (b'i' | b'n', digits) => Cell::of_digits(str::from_utf8(digits).ok()?),
        (_, digits) => str::from_utf8(digits).ok()?.parse().ok().map(Cell::Real),
    }
}

fn unhex(digits: &[u8]) -> Vec<u8> {
    digits.chunks(2).filter_map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()).collect()
}
