//! A row of answers on its way from a database to its reader.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::value::Value;

/// A tuple of values in one buffer, so that it can be hashed, spilled and refilled cheaply.
#[derive(Default)]
pub(crate) struct Row {
    /// Each value in the form of [`Value::encode`].
    pub(super) text: String,
    pub(super) ends: Vec<u32>,
}

impl Row {
    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
    }

    pub fn push(&mut self, value: &Value) {
        value.encode(&mut self.text);
        self.close();
    }

    /// Adds a value in the form of [`Value::encode`].
    pub fn push_encoded(&mut self, encoded: &str) {
        self.text.push_str(encoded);
        self.close();
    }

    pub fn with_same_room(&self) -> Row {
        Row { text: String::with_capacity(self.text.capacity()), ends: Vec::with_capacity(self.ends.capacity()) }
    }

    /// Becomes some of another's values.
    pub fn copy_from(&mut self, other: &Row, values: std::ops::Range<usize>) {
        let start = other.start_of(values.start);
        let end = other.start_of(values.end);
        self.clear();
        self.text.push_str(&other.text[start as usize..end as usize]);
        self.ends.extend(other.ends[values].iter().map(|end| end - start));
    }

    fn start_of(&self, value: usize) -> u32 {
        if value == 0 { 0 } else { self.ends[value - 1] }
    }

    pub(super) fn close(&mut self) {
        self.ends.push(self.text.len() as u32);
    }

    pub fn encoded(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.ends.len()).map(|i| &self.text[self.start_of(i) as usize..self.ends[i] as usize])
    }

    /// A hash that is the same in every process. Their sum stands for a set of rows.
    pub fn digest(&self) -> u64 {
        BuildHasherDefault::<DefaultHasher>::default().hash_one((&self.text, &self.ends))
    }

    pub fn values(&self) -> impl ExactSizeIterator<Item = Value<'_>> {
        self.encoded().map(Value::decode)
    }
}
