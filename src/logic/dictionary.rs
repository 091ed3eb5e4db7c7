//! Values numbered from zero, packed in one buffer.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::value::{Datum, Kind, Value};

#[derive(Clone, Default)]
pub(crate) struct Dictionary {
    text: String,
    ends: Vec<usize>,
    /// A value's number beside its hash, so that growing and most misses never touch the text.
    table: HashTable<(u32, u32)>,
    /// The number of each small natural number that has been interned lately, or `ABSENT`. Keys are mostly such, and this
    /// finds one in a single step.
    naturals: Vec<u32>,
}

const ABSENT: u32 = u32::MAX;

/// The number that an encoded value is, if it is an integer of at most seven digits with no sign and no leading zero.
fn natural(encoded: &str) -> Option<usize> {
    let (&kind, digits) = encoded.as_bytes().split_first()?;
    let is_plain = matches!(digits, [b'0'] | [b'1'..=b'9', ..]) && digits.len() <= 7;
    if kind != b'0' + Kind::Integer as u8 || !is_plain || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    Some(digits.iter().fold(0, |number, digit| 10 * number + usize::from(digit - b'0')))
}

/// hashbrown reads the top bits for its tags and the low bits for the slot.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Dictionary {
    pub fn bytes(&self) -> usize {
        self.text.len() + 8 * self.ends.len() + 9 * self.table.capacity() + 4 * self.naturals.len()
    }

    fn encoded(&self, id: u32) -> &str {
        let start = id.checked_sub(1).map_or(0, |previous| self.ends[previous as usize]);
        &self.text[start..self.ends[id as usize]]
    }

    pub fn get(&self, id: u32) -> Value<'_> {
        Value::decode(self.encoded(id))
    }

    pub fn intern(&mut self, value: &Value) -> u32 {
        let start = self.text.len();
        value.encode(&mut self.text);
        self.intern_tail(start)
    }

    pub fn intern_datum(&mut self, datum: &Datum) -> u32 {
        let start = self.text.len();
        datum.encode(&mut self.text);
        self.intern_tail(start)
    }

    pub fn find(&self, value: &Value) -> Option<u32> {
        let mut encoded = String::new();
        value.encode(&mut encoded);
        self.look_up(&encoded).1
    }

    fn look_up(&self, encoded: &str) -> (u32, Option<u32>) {
        let hash = FxBuildHasher.hash_one(encoded.as_bytes()) as u32;
        (hash, self.table.find(spread(hash), |&(id, h)| h == hash && self.encoded(id) == encoded).map(|entry| entry.0))
    }

    /// Takes a value in the form of [`Value::encode`].
    pub fn intern_encoded(&mut self, encoded: &str) -> u32 {
        let natural = natural(encoded);
        if let Some(id) = self.id_of_natural(natural) {
            return id;
        }
        let (hash, known) = self.look_up(encoded);
        let id = known.unwrap_or_else(|| {
            self.text.push_str(encoded);
            self.close(hash)
        });
        self.note_natural(natural, id);
        id
    }

    /// Adds a value that it does not have, and that nobody will look for.
    pub fn push_unlisted(&mut self, value: &Value) -> u32 {
        value.encode(&mut self.text);
        self.ends.push(self.text.len());
        self.ends.len() as u32 - 1
    }

    fn intern_tail(&mut self, start: usize) -> u32 {
        let natural = natural(&self.text[start..]);
        if let Some(id) = self.id_of_natural(natural) {
            self.text.truncate(start);
            return id;
        }
        let id = match self.look_up(&self.text[start..]) {
            (_, Some(id)) => {
                self.text.truncate(start);
                id
            }
            (hash, None) => self.close(hash),
        };
        self.note_natural(natural, id);
        id
    }

    fn id_of_natural(&self, natural: Option<usize>) -> Option<u32> {
        self.naturals.get(natural?).copied().filter(|&id| id != ABSENT)
    }

    /// The list stays within a few times the number of values.
    fn note_natural(&mut self, natural: Option<usize>, id: u32) {
        if let Some(natural) = natural.filter(|&natural| natural < 4 * self.ends.len() + 1024) {
            self.naturals.resize(self.naturals.len().max(natural + 1), ABSENT);
            self.naturals[natural] = id;
        }
    }

    fn close(&mut self, hash: u32) -> u32 {
        let id = self.ends.len() as u32;
        self.ends.push(self.text.len());
        self.table.insert_unique(spread(hash), (id, hash), |&(_, h)| spread(h));
        id
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_given_as_by_a_plain_set() {
        let (mut random, mut dictionary) = (fastrand::Rng::with_seed(1), Dictionary::default());
        let mut plain = indexmap::IndexSet::new();
        for _ in 0..20_000 {
            let text = format!("{}{}", ["", "", "", "0", "-"][random.usize(..5)], random.u32(..9000));
            let value = Value::new([Kind::Integer, Kind::String][random.usize(..2)], "", text);
            let mut encoded = String::new();
            value.encode(&mut encoded);
            let id = if random.bool() { dictionary.intern(&value) } else { dictionary.intern_encoded(&encoded) };
            assert_eq!((id as usize, dictionary.get(id)), (plain.insert_full(encoded).0, value));
        }
    }
}
