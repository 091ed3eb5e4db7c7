//! Drops most of the rows that have come by lately, for a nanosecond or two each. It never drops a row the first time.
//!
//! Each row has one slot, and takes it from whichever row was there.

/// The widest row that it takes.
pub(super) const MOST_CELLS: usize = 4;

const SLOT_BITS: u32 = 15;
/// A short join is over before a sieve would be worth its memory.
const WARM_UP: usize = if cfg!(test) { 8 } else { 2048 };
/// After this many rows it asks whether it still drops enough of them.
const TRIAL: usize = 1 << 17;
/// No value has this number.
const VACANT: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Sieve {
    /// It is empty while the sieve rests.
    slots: Vec<u32>,
    /// The rows that have come, and those that have passed, since it last started or rested.
    offered: usize,
    passed: usize,
    has_rested: bool,
}

impl Sieve {
    /// Must be called after each lot of rows, with their number.
    #[inline(always)]
    pub fn note(&mut self, rows: usize, width: usize) {
        self.offered += rows;
        if self.offered >= if self.slots.is_empty() && !self.has_rested { WARM_UP } else { TRIAL } {
            self.review(width);
        }
    }

    #[cold]
    fn review(&mut self, width: usize) {
        if self.slots.is_empty() {
            if self.has_rested && self.offered < 8 * TRIAL {
                return;
            }
            self.slots = vec![VACANT; width << SLOT_BITS];
        } else if self.passed > self.offered / 10 * 9 {
            self.slots = Vec::new();
            self.has_rested = true;
        }
        self.offered = 0;
        self.passed = 0;
    }

    #[inline(always)]
    pub fn passes<const WIDTH: usize>(&mut self, row: [u32; WIDTH]) -> bool {
        const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
        let hash = row.iter().fold(0_u64, |hash, &cell| (hash.rotate_left(32) ^ u64::from(cell)).wrapping_mul(ODD));
        let Some(slot) = self.slots.as_chunks_mut().0.get_mut((hash >> (u64::BITS - SLOT_BITS)) as usize) else {
            return true;
        };
        if *slot == row {
            return false;
        }
        *slot = row;
        self.passed += 1;
        true
    }
}
