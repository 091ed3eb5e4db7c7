//! A work list of rules that is taken in the order in which they lie in memory, round and round.
//!
//! A rule that is added ahead of the current one is taken in the same round, so a hierarchy that is written from the top
//! down takes a single pass.

const BITS: usize = u64::BITS as usize;

pub(super) struct Sweep {
    /// One bit for each rule.
    waiting: Vec<u64>,
    /// One bit for each word of `waiting` that is not zero, so that a round with few rules is short.
    occupied: Vec<u64>,
    /// The word that is being emptied.
    word: usize,
}

impl Sweep {
    pub fn new(rules: usize) -> Sweep {
        let words = rules.div_ceil(BITS).max(1);
        Sweep { waiting: vec![0; words], occupied: vec![0; words.div_ceil(BITS)], word: 0 }
    }

    pub fn add(&mut self, rule: u32) {
        let word = rule as usize / BITS;
        self.waiting[word] |= 1 << (rule as usize % BITS);
        self.occupied[word / BITS] |= 1 << (word % BITS);
    }

    pub fn take(&mut self) -> Option<usize> {
        if self.waiting[self.word] == 0 {
            self.word = self.first_occupied_from(self.word).or_else(|| self.first_occupied_from(0))?;
        }
        let bits = &mut self.waiting[self.word];
        let lowest = bits.trailing_zeros() as usize;
        *bits &= !(1 << lowest);
        if *bits == 0 {
            self.occupied[self.word / BITS] &= !(1 << (self.word % BITS));
        }
        Some(self.word * BITS + lowest)
    }

    fn first_occupied_from(&self, word: usize) -> Option<usize> {
        let mut mask = u64::MAX << (word % BITS);
        for (place, &bits) in self.occupied.iter().enumerate().skip(word / BITS) {
            if bits & mask != 0 {
                return Some(place * BITS + (bits & mask).trailing_zeros() as usize);
            }
            mask = u64::MAX;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_holds_what_a_plain_set_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for rules in [1, 64, 65, 10_000] {
            let mut sweep = Sweep::new(rules);
            let mut plain = BTreeSet::new();
            for _ in 0..5000 {
                if random.bool() {
                    let rule = random.usize(..rules);
                    sweep.add(rule as u32);
                    plain.insert(rule);
                } else if let Some(rule) = sweep.take() {
                    assert!(plain.remove(&rule));
                } else {
                    assert!(plain.is_empty());
                }
            }
        }
    }
}
