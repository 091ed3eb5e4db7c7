//! Sorts and merges sets of rows. The work is cut into pieces that fit a core's cache, and threads share the pieces.
//!
//! A *run* is a slice of rows in ascending order, none of them twice.

use datafrog::Relation;
use smallvec::SmallVec;

use super::rows::{ascend, bisect, follow_each_other, is_before, row, with_width};
use crate::logic::threads;

/// Tests have small pieces, so that small inputs take every path.
pub(super) const PIECE_ROWS: usize = if cfg!(test) { 512 } else { 1 << 15 };

/// Makes a run of any rows.
pub(crate) fn sort(cells: &mut Vec<u32>, width: usize, threads: usize) {
    if cells.len() <= 2 * PIECE_ROWS * width {
        let kept = sort_piece(cells, width);
        return cells.truncate(kept);
    }
    if ascend(cells, width) {
        return;
    }
    let mut pieces: Vec<(&mut [u32], usize)> = cells.chunks_mut(PIECE_ROWS * width).map(|piece| (piece, 0)).collect();
    threads::for_each(threads, &mut pieces, &|(piece, kept)| *kept = sort_piece(piece, width));
    let runs: Vec<&[u32]> = pieces.iter().map(|(piece, kept)| &piece[..*kept]).collect();
    *cells = union(&runs, width, threads);
}

/// Leaves a run at the start of the cells, and returns its length in cells.
pub(super) fn sort_piece(cells: &mut [u32], width: usize) -> usize {
    if ascend(cells, width) {
        return cells.len();
    }
    if let Some(kept) = with_width!(sort_packed(cells; width)) {
        return kept;
    }
    let mut rows: Vec<&[u32]> = cells.chunks_exact(width).collect();
    rows.sort_unstable();
    rows.dedup();
    let sorted = rows.concat();
    cells[..sorted.len()].copy_from_slice(&sorted);
    sorted.len()
}

/// The values of one column, as a field of a key.
struct Field {
    least: u32,
    bits: u32,
}

/// Sorts each row as one number. None if the columns vary in more than 64 bits.
#[inline(always)]
fn sort_packed(cells: &mut [u32], width: usize) -> Option<usize> {
    let mut fields = SmallVec::<[Field; 8]>::new();
    for column in 0..width {
        let values = cells.chunks_exact(width).map(|row| row[column]);
        let (least, most) = values.fold((u32::MAX, 0), |(least, most), value| (least.min(value), most.max(value)));
        fields.push(Field { least, bits: u32::BITS - (most - least).leading_zeros() });
    }
    let fields = &fields[..width];
    let bits: u32 = fields.iter().map(|field| field.bits).sum();
    if bits > u64::BITS {
        return None;
    }
    let pack = |row: &[u32]| {
        row.iter().zip(fields).fold(0, |key, (value, field)| key << field.bits | u64::from(value - field.least))
    };
    let mut keys: Vec<u64> = cells.chunks_exact(width).map(pack).collect();
    sort_keys(&mut keys, bits);
    keys.dedup();
    for (row, mut key) in cells.chunks_exact_mut(width).zip(keys.iter().copied()) {
        for (value, field) in row.iter_mut().zip(fields).rev() {
            *value = field.least + (key & ((1 << field.bits) - 1)) as u32;
            key >>= field.bits;
        }
    }
    Some(keys.len() * width)
}

/// A radix sort from the lowest digit up, where that pays.
fn sort_keys(keys: &mut Vec<u64>, bits: u32) {
    const MOST_DIGIT_BITS: u32 = 11;
    const LEAST_KEYS_FOR_A_PASS: usize = 128;
    let passes = bits.div_ceil(MOST_DIGIT_BITS).max(1);
    if keys.len() < LEAST_KEYS_FOR_A_PASS << passes {
        return keys.sort_unstable();
    }
    let digit_bits = bits.div_ceil(passes);
    let mut other = vec![0; keys.len()];
    for pass in 0..passes {
        let digit = |key: u64| (key >> (pass * digit_bits)) as usize & ((1 << digit_bits) - 1);
        let mut starts = vec![0_u32; 1 << digit_bits];
        for &key in keys.iter() {
            starts[digit(key)] += 1;
        }
        let mut total = 0;
        for start in &mut starts {
            total += std::mem::replace(start, total);
        }
        for &key in keys.iter() {
            let start = &mut starts[digit(key)];
            other[*start as usize] = key;
            *start += 1;
        }
        std::mem::swap(keys, &mut other);
    }
}

/// The part of each run that lies between two pivots, and the room for their union.
struct Piece<'a> {
    parts: SmallVec<[&'a [u32]; 4]>,
    room: &'a mut [u32],
    kept: usize,
}

/// One run with the rows of all.
pub(super) fn union(runs: &[&[u32]], width: usize, threads: usize) -> Vec<u32> {
    let mut cells = vec![0; runs.iter().map(|run| run.len()).sum()];
    let pivots = pivots(runs, width);
    let mut rests = runs.to_vec();
    let mut room = &mut cells[..];
    let mut pieces = Vec::new();
    for pivot in pivots.chunks_exact(width).map(Some).chain([None]) {
        let mut parts = SmallVec::<[&[u32]; 4]>::new();
        for rest in rests.iter_mut().filter(|rest| !rest.is_empty()) {
            let is_early = |number: usize| pivot.is_none_or(|pivot| is_before(row(rest, number, width), pivot));
            if is_early(0) {
                let (part, after) = rest.split_at(width * bisect(1, rest.len() / width, is_early));
                parts.push(part);
                *rest = after;
            }
        }
        let (own, after) = room.split_at_mut(parts.iter().map(|part| part.len()).sum());
        room = after;
        pieces.push(Piece { parts, room: own, kept: 0 });
    }
    threads::for_each(threads, &mut pieces, &|piece| piece.kept = piece.merge(width));

    let lengths: Vec<(usize, usize)> = pieces.into_iter().map(|piece| (piece.room.len(), piece.kept)).collect();
    let (mut start, mut end) = (0, 0);
    for (room, kept) in lengths {
        if end < start {
            cells.copy_within(start..start + kept, end);
        }
        start += room;
        end += kept;
    }
    cells.truncate(end);
    cells
}

/// Rows that cut the union into pieces of about one size, however skewed the values are.
fn pivots(runs: &[&[u32]], width: usize) -> Vec<u32> {
    const SAMPLES_FOR_A_PIECE: usize = 16;
    // Each pivot is looked for in each run, so very many runs need larger pieces.
    let piece_rows = PIECE_ROWS.max(64 * runs.len());
    if runs.iter().map(|run| run.len()).sum::<usize>() <= 2 * piece_rows * width {
        return Vec::new();
    }
    let rows = runs.iter().flat_map(|run| run.chunks_exact(width));
    let mut samples: Vec<u32> = rows.step_by(piece_rows / SAMPLES_FOR_A_PIECE).flatten().copied().collect();
    let kept = sort_piece(&mut samples, width);
    samples[..kept].chunks_exact(width).step_by(SAMPLES_FOR_A_PIECE).skip(1).flatten().copied().collect()
}

impl Piece<'_> {
    /// Returns how much of the room it has filled.
    fn merge(&mut self, width: usize) -> usize {
        let Piece { parts, room, .. } = self;
        parts.sort_unstable_by_key(|part| &part[..width]);
        let are_one_run = follow_each_other(parts, width);
        if !are_one_run {
            parts.sort_unstable_by_key(|part| part.len());
            match width {
                _ if !merging_beats_sorting(parts) => {}
                1 => return merge_parts(parts, room, |[value]| value, |value| [value]),
                2 => {
                    let pack = |[first, second]: [u32; 2]| u64::from(first) << 32 | u64::from(second);
                    return merge_parts(parts, room, pack, |key| [(key >> 32) as u32, key as u32]);
                }
                3 => return merge_parts::<3, _>(parts, room, |row| row, |row| row),
                4 => return merge_parts::<4, _>(parts, room, |row| row, |row| row),
                _ => {}
            }
        }
        let mut filled = 0;
        for part in parts.iter() {
            room[filled..][..part.len()].copy_from_slice(part);
            filled += part.len();
        }
        if are_one_run { filled } else { sort_piece(room, width) }
    }
}

/// Parts are merged one after another, the shortest first. That suits a few parts, or some of very different lengths.
fn merging_beats_sorting(parts: &[&[u32]]) -> bool {
    const MOST_PASSES: usize = 3;
    let mut merged = 0;
    let mut copied = 0;
    for part in parts {
        merged += part.len();
        copied += merged;
    }
    copied <= MOST_PASSES * merged
}

fn merge_parts<const WIDTH: usize, Key: Ord + Copy>(
    parts: &[&[u32]],
    room: &mut [u32],
    pack: impl Fn([u32; WIDTH]) -> Key,
    unpack: impl Fn(Key) -> [u32; WIDTH],
) -> usize {
    let relation = |part: &&[u32]| Relation { elements: part.as_chunks().0.iter().map(|row| pack(*row)).collect() };
    let Some(merged) = parts.iter().map(relation).reduce(Relation::merge) else { return 0 };
    for (row, key) in room.as_chunks_mut().0.iter_mut().zip(merged.iter()) {
        *row = unpack(*key);
    }
    merged.len() * WIDTH
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn sorting_and_merging_give_what_a_tree_set_holds() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..150 {
            let width = random.usize(1..6);
            let most = [3, 100, 70_000, u32::MAX][case % 4];
            let rows = random.usize(..[10, 2000, 6000][case % 3]);
            let cells: Vec<u32> = (0..rows * width).map(|_| random.u32(..most)).collect();
            let set: BTreeSet<&[u32]> = cells.chunks(width).collect();
            let expected: Vec<u32> = set.into_iter().flatten().copied().collect();

            let mut sorted = cells.clone();
            sort(&mut sorted, width, 1 + case % 3);
            assert_eq!(sorted, expected, "case {case}");

            let mut runs: Vec<Vec<u32>> = cells.chunks(width * (1 + rows / 3)).map(<[u32]>::to_vec).collect();
            runs.iter_mut().for_each(|run| sort(run, width, 1));
            assert_eq!(union(&Vec::from_iter(runs.iter().map(Vec::as_slice)), width, 2), expected, "case {case}");
        }
    }
}
