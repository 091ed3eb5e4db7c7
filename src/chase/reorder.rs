//! Sorts a table's rows by other columns first, in no more memory than the result takes.
//!
//! The rows are dealt into buckets by the high bits of their new first column, and threads then sort the buckets.

use super::batch::Batch;
use super::rows::with_width;
use super::sort::{PIECE_ROWS, sort_piece};
use crate::logic::threads;

/// Each quarter of the range of values has two to this power of buckets.
const BUCKET_BITS: u32 = 9;
const WITHIN_QUARTER: u32 = (1 << 30) - 1;

/// The rows must be distinct. `order` says which column stands at each place.
pub(super) fn reordered(runs: &[&[u32]], order: &[usize], threads: usize) -> Batch {
    let width = order.len();
    let rows = || runs.iter().flat_map(|run| run.chunks_exact(width));
    let length: usize = runs.iter().map(|run| run.len()).sum();
    if length <= PIECE_ROWS * width {
        let mut cells = Vec::with_capacity(length);
        rows().for_each(|row| cells.extend(order.iter().map(|&column| row[column])));
        sort_piece(&mut cells, width);
        return Batch::new(cells, width);
    }
    let used_bits = rows().fold(0, |bits, row| bits | row[order[0]] & WITHIN_QUARTER);
    let shift = (u32::BITS - used_bits.leading_zeros()).saturating_sub(BUCKET_BITS);
    let mut ends = vec![0; 4 << BUCKET_BITS];
    rows().for_each(|row| ends[bucket(row[order[0]], shift)] += width);
    let mut total = 0;
    for end in &mut ends {
        total += std::mem::replace(end, total);
    }
    let mut cells = vec![0; length];
    for run in runs {
        with_width!(deal(run, order, shift, &mut ends, &mut cells; width));
    }

    let mut pieces = Vec::new();
    let mut rest = &mut cells[..];
    let mut start = 0;
    for end in ends {
        if end - start >= PIECE_ROWS / 4 * width || end == length && end > start {
            let (piece, after) = rest.split_at_mut(end - start);
            pieces.push(piece);
            (rest, start) = (after, end);
        }
    }
    threads::for_each(threads, &mut pieces, &|piece| {
        sort_piece(piece, width);
    });
    Batch::new(cells, width)
}

fn bucket(value: u32, shift: u32) -> usize {
    (value >> 30 << BUCKET_BITS | (value & WITHIN_QUARTER) >> shift) as usize
}

/// `ends` has how far each bucket is filled.
#[inline(always)]
fn deal(run: &[u32], order: &[usize], shift: u32, ends: &mut [usize], cells: &mut [u32], width: usize) {
    for row in run.chunks_exact(width) {
        let end = &mut ends[bucket(row[order[0]], shift)];
        for (cell, &column) in cells[*end..][..width].iter_mut().zip(&order[..width]) {
            *cell = row[column];
        }
        *end += width;
    }
}
