//! Values numbered from zero, packed in one buffer.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::value::{Datum, Value};

#[derive(Clone, Default)]
pub(crate) struct Dictionary {
    text: String,
    ends: Vec<usize>,
    /// A value's number beside its hash, so that growing and most misses never touch the text.
    table: HashTable<(u32, u32)>,
}

/// hashbrown reads the top bits for its tags and the low bits for the slot.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Dictionary {
    pub fn bytes(&self) -> usize {
        self.text.len() + 8 * self.ends.len() + 9 * self.table.capacity()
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
        let (hash, known) = self.look_up(encoded);
        known.unwrap_or_else(|| {
            self.text.push_str(encoded);
            self.close(hash)
        })
    }

    fn intern_tail(&mut self, start: usize) -> u32 {
        let (hash, known) = self.look_up(&self.text[start..]);
        if let Some(id) = known {
            self.text.truncate(start);
            return id;
        }
        self.close(hash)
    }

    fn close(&mut self, hash: u32) -> u32 {
        let id = self.ends.len() as u32;
        self.ends.push(self.text.len());
        self.table.insert_unique(spread(hash), (id, hash), |&(_, h)| spread(h));
        id
    }
}
