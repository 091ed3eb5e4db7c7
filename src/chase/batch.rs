//! A sorted set of rows that never changes, in which the rows with a given first value are found in one step.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::rows::{bisect, gallop, is_before, row, with_width};

/// Fewer rows than this are searched without a directory.
const LEAST_LISTED: usize = 32;

pub(crate) struct Batch {
    /// The facts of the knowledge base are shared, if they are in order.
    cells: Arc<Vec<u32>>,
    width: usize,
    len: usize,
    directory: OnceLock<Box<Directory>>,
}

/// Values are dense within each quarter of their range: constants, stored unknowns and invented ones.
struct Directory([Quarter; 4]);

#[derive(Default)]
struct Quarter {
    least: u32,
    /// So many low bits of a value are left to a search.
    shift: u32,
    /// The first row of each bucket, and the end of the last.
    starts: Vec<u32>,
}

fn quarter_of(value: u32) -> usize {
    (value >> 30) as usize
}

impl Batch {
    /// The rows must ascend.
    pub fn new(cells: impl Into<Arc<Vec<u32>>>, width: usize) -> Batch {
        let cells = cells.into();
        Batch { len: cells.len() / width, cells, width, directory: OnceLock::new() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn cells(&self) -> &[u32] {
        &self.cells
    }

    #[inline(always)]
    pub fn rows(&self, numbers: Range<usize>) -> &[u32] {
        &self.cells[numbers.start * self.width..numbers.end * self.width]
    }

    #[inline(always)]
    pub fn value(&self, number: usize, place: usize) -> u32 {
        self.cells[number * self.width + place]
    }

    /// The numbers of the rows that start with these values.
    #[inline(always)]
    pub fn starting_with(&self, mut key: impl Iterator<Item = u32>) -> Range<usize> {
        let Some(first) = key.next() else { return 0..self.len };
        let mut numbers = self.with_first(first);
        for (place, value) in (1..).zip(key) {
            numbers = self.narrowed(numbers, place, value);
        }
        numbers
    }

    #[inline(always)]
    fn with_first(&self, value: u32) -> Range<usize> {
        if self.len < LEAST_LISTED {
            return self.narrowed(0..self.len, 0, value);
        }
        let quarter = &self.directory.get_or_init(|| self.list()).0[quarter_of(value)];
        let bucket = (value.wrapping_sub(quarter.least) >> quarter.shift) as usize;
        let Some(&[start, end]) = quarter.starts.get(bucket..bucket + 2) else { return 0..0 };
        let numbers = start as usize..end as usize;
        if quarter.shift == 0 { numbers } else { self.narrowed(numbers, 0, value) }
    }

    /// Of rows that agree before a place, those with this value at it.
    #[inline(always)]
    fn narrowed(&self, numbers: Range<usize>, place: usize, value: u32) -> Range<usize> {
        let (cells, width) = (self.cells(), self.width);
        let start = bisect(numbers.start, numbers.end, |number| cells[number * width + place] < value);
        start..gallop(start, numbers.end, |number| cells[number * width + place] == value)
    }

    #[cold]
    fn list(&self) -> Box<Directory> {
        let start_of = |quarter: usize| bisect(0, self.len, |number| quarter_of(self.value(number, 0)) < quarter);
        Box::new(Directory([0, 1, 2, 3].map(|quarter| self.list_quarter(start_of(quarter)..start_of(quarter + 1)))))
    }

    fn list_quarter(&self, numbers: Range<usize>) -> Quarter {
        if numbers.is_empty() {
            return Quarter::default();
        }
        // A small directory may be generous, while a large one adds at most a byte to each row.
        let most_buckets = (numbers.len() / 4).max((8 * numbers.len()).min(1 << 17));
        let least = self.value(numbers.start, 0);
        let span = self.value(numbers.end - 1, 0) - least;
        let mut shift = 0;
        while (span >> shift) as usize >= most_buckets {
            shift += 1;
        }
        let mut starts = vec![numbers.start as u32; (span >> shift) as usize + 2];
        for (row, end) in self.rows(numbers.clone()).chunks_exact(self.width).zip(numbers.start as u32 + 1..) {
            starts[((row[0] - least) >> shift) as usize + 1] = end;
        }
        let mut end = 0;
        for start in &mut starts {
            end = end.max(*start);
            *start = end;
        }
        Quarter { least, shift, starts }
    }

    /// Takes its own rows out of a run.
    pub fn subtract_from(&self, run: &mut Vec<u32>) {
        let kept = with_width!(subtract(self, run; self.width));
        run.truncate(kept);
    }
}

/// Moves the rows that the batch lacks to the front, and returns their length in cells.
#[inline(always)]
fn subtract(batch: &Batch, run: &mut [u32], width: usize) -> usize {
    let cells = batch.cells();
    let count = run.len() / width;
    // Among a few rows, galloping on from the last one saves building the directory.
    let jumps = batch.len > 8 * count;
    let mut rest = 0..batch.len;
    let mut first = None;
    let mut kept = 0;
    for number in 0..count {
        let wanted = row(run, number, width);
        if jumps && first.replace(wanted[0]) != Some(wanted[0]) {
            rest = batch.with_first(wanted[0]);
            // A recursion often moves on to later values, and this test waits for no other load from memory.
            if !rest.is_empty() && is_before(row(cells, rest.end - 1, width), wanted) {
                rest.start = rest.end;
            }
        }
        rest.start = gallop(rest.start, rest.end, |other| is_before(row(cells, other, width), wanted));
        let is_new = rest.is_empty() || is_before(wanted, row(cells, rest.start, width));
        run.copy_within(number * width..(number + 1) * width, kept);
        kept += width * usize::from(is_new);
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::super::sort::sort;
    use super::*;

    #[test]
    fn lookups_and_differences_agree_with_a_scan() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..200 {
            let width = random.usize(1..5);
            let span = [4, 50, 1 << 20][case % 3];
            let mut sorted_rows = |most: usize| {
                let count = width * random.usize(..most);
                let mut cells: Vec<u32> = (0..count).map(|_| random.u32(..4) << 30 | random.u32(..span)).collect();
                sort(&mut cells, width, 1);
                cells
            };
            let batch = Batch::new(sorted_rows(600), width);
            let mut run = sorted_rows(150);
            run.extend(batch.cells().chunks(width).step_by(20).flatten());
            sort(&mut run, width, 1);
            let own = || batch.cells().chunks(width);
            for (row, length) in run.chunks(width).zip((0..=width).cycle()) {
                let expected: Vec<u32> =
                    own().filter(|own| own[..length] == row[..length]).flatten().copied().collect();
                assert_eq!(batch.rows(batch.starting_with(row[..length].iter().copied())), expected);
            }
            let expected: Vec<u32> =
                run.chunks(width).filter(|row| own().all(|own| own != *row)).flatten().copied().collect();
            batch.subtract_from(&mut run);
            assert_eq!(run, expected, "case {case}");
        }
    }
}
