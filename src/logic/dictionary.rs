//! Values numbered from zero, packed in one buffer.

use std::hash::BuildHasher;
use std::ops::Range;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::value::{Datum, Kind, Value};

#[derive(Clone, Default)]
pub(crate) struct Dictionary {
    text: String,
    ends: Ends,
    table: HashTable<u32>,
    /// The number of each small natural number that has been interned lately, or `ABSENT`. Keys are mostly such, and this
    /// finds one in a single step.
    naturals: Vec<u32>,
}

/// Where each value ends in the text, in four bytes.
#[derive(Clone, Default)]
struct Ends {
    low: Vec<u32>,
    /// The number of the first value that ends beyond each multiple of 4 GiB.
    wraps: Vec<u32>,
}

impl Ends {
    fn len(&self) -> usize {
        self.low.len()
    }

    /// Returns the value's number.
    fn push(&mut self, end: usize) -> u32 {
        let id = self.low.len() as u32;
        self.wraps.resize((end as u64 >> 32) as usize, id);
        self.low.push(end as u32);
        id
    }

    #[inline]
    fn end(&self, id: u32) -> usize {
        let high = self.wraps.partition_point(|&first| first <= id) as u64;
        (high << 32 | u64::from(self.low[id as usize])) as usize
    }

    #[inline]
    fn span(&self, id: u32) -> Range<usize> {
        id.checked_sub(1).map_or(0, |previous| self.end(previous))..self.end(id)
    }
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

fn hash_of(encoded: &[u8]) -> u64 {
    FxBuildHasher.hash_one(encoded)
}

impl Dictionary {
    pub fn bytes(&self) -> usize {
        self.text.len() + 4 * self.ends.len() + 6 * self.table.capacity() + 4 * self.naturals.len()
    }

    /// The value in the form of [`Value::encode`].
    #[inline]
    pub fn encoded(&self, id: u32) -> &str {
        &self.text[self.ends.span(id)]
    }

    #[inline]
    pub fn get(&self, id: u32) -> Value<'_> {
        Value::decode(self.encoded(id))
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Each value in the form of [`Value::encode`], by its number.
    pub fn all_encoded(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len() as u32).map(|id| self.encoded(id))
    }

    /// Appends what [`Value::text`] gives.
    #[inline]
    pub fn push_text(&self, id: u32, out: &mut Vec<u8>) {
        const SHORT: usize = 16;
        let Range { start, end } = self.ends.span(id);
        let (bytes, length) = (self.text.as_bytes(), end - start - 1);
        match bytes[start + 1..].first_chunk::<SHORT>() {
            // A copy of a fixed length is one instruction, and any other a call.
            Some(chunk) if length <= SHORT && bytes[start] <= b'0' + Kind::Double as u8 => {
                out.extend_from_slice(chunk);
                out.truncate(out.len() - SHORT + length);
            }
            _ => out.extend_from_slice(self.get(id).text().as_bytes()),
        }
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

    fn look_up(&self, encoded: &str) -> (u64, Option<u32>) {
        let (hash, text) = (hash_of(encoded.as_bytes()), self.text.as_bytes());
        (hash, self.table.find(hash, |&id| text[self.ends.span(id)] == *encoded.as_bytes()).copied())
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
        self.ends.push(self.text.len())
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

    fn close(&mut self, hash: u64) -> u32 {
        let Dictionary { text, ends, table, .. } = self;
        let id = ends.push(text.len());
        let hash_again = |&id: &u32| hash_of(&text.as_bytes()[ends.span(id)]);
        if table.len() == table.capacity() {
            // The table would hash its values again in its own order, and so jump all over the text.
            let mut is_listed = vec![false; ends.len()];
            let capacity = 2 * table.len().max(8);
            std::mem::take(table).into_iter().for_each(|listed| is_listed[listed as usize] = true);
            *table = HashTable::with_capacity(capacity);
            for listed in (0..id).filter(|&listed| is_listed[listed as usize]) {
                table.insert_unique(hash_again(&listed), listed, hash_again);
            }
        }
        table.insert_unique(hash, id, hash_again);
        id
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ends_count_on_past_four_gibibytes() {
        let (mut ends, offsets) = (Ends::default(), [7, (1 << 32) - 1, 1 << 32, (3 << 32) + 5, (3 << 32) + 6]);
        let ids = offsets.map(|offset| ends.push(offset));
        assert_eq!(ids.map(|id| ends.end(id)), offsets);
    }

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
