//! Sets of examples, as bits. The positive ones come first, and the negative ones start a new word.

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Coverage {
    words: Box<[u64]>,
    positive_words: u32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Counts {
    pub positive: usize,
    pub negative: usize,
}

impl Counts {
    pub fn precision(self) -> f64 {
        self.positive as f64 / (self.positive + self.negative).max(1) as f64
    }

    /// FOIL's gain over a rule that covers `all`, in bits.
    pub fn gain(self, all: Counts) -> f64 {
        if self.positive == 0 { 0.0 } else { self.positive as f64 * (self.precision() / all.precision()).log2() }
    }

    pub fn recall(self, all: Counts) -> f64 {
        self.positive as f64 / all.positive.max(1) as f64
    }
}

impl Coverage {
    pub fn full(counts: Counts) -> Coverage {
        let positive_words = counts.positive.div_ceil(64);
        let words = vec![0; positive_words + counts.negative.div_ceil(64)].into();
        let mut all = Coverage { words, positive_words: positive_words as u32 };
        (0..counts.positive)
            .chain((64 * positive_words..).take(counts.negative))
            .for_each(|bit| all.insert(bit as u32));
        all
    }

    pub fn emptied(&self) -> Coverage {
        self.zipped(self, |_, _| 0)
    }

    pub fn words(&self) -> usize {
        self.words.len()
    }

    pub fn insert(&mut self, example: u32) {
        self.words[example as usize / 64] |= 1 << (example % 64);
    }

    pub fn has(&self, example: u32) -> bool {
        self.words[example as usize / 64] >> (example % 64) & 1 == 1
    }

    pub fn is_positive(&self, example: u32) -> bool {
        example / 64 < self.positive_words
    }

    pub fn examples(&self) -> impl Iterator<Item = u32> {
        (0..64 * self.words.len() as u32).filter(|&example| self.has(example))
    }

    fn zipped(&self, other: &Coverage, combine: impl Fn(u64, u64) -> u64) -> Coverage {
        let words = self.words.iter().zip(&other.words).map(|(&a, &b)| combine(a, b)).collect();
        Coverage { words, positive_words: self.positive_words }
    }

    pub fn and(&self, other: &Coverage) -> Coverage {
        self.zipped(other, |a, b| a & b)
    }

    pub fn or(&self, other: &Coverage) -> Coverage {
        self.zipped(other, |a, b| a | b)
    }

    pub fn without(&self, other: &Coverage) -> Coverage {
        self.zipped(other, |a, b| a & !b)
    }

    /// Keeps all its negative examples.
    pub fn without_positives_of(&self, other: &Coverage) -> Coverage {
        let mut rest = self.without(other);
        let split = self.positive_words as usize;
        rest.words[split..].copy_from_slice(&self.words[split..]);
        rest
    }

    pub fn counts(&self) -> Counts {
        self.shared_with(self)
    }

    pub fn shared_with(&self, other: &Coverage) -> Counts {
        let count = |a: &[u64], b: &[u64]| a.iter().zip(b).map(|(a, b)| (a & b).count_ones() as usize).sum();
        let split = self.positive_words as usize;
        Counts {
            positive: count(&self.words[..split], &other.words[..split]),
            negative: count(&self.words[split..], &other.words[split..]),
        }
    }
}
