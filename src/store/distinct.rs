//! Removes duplicate rows from a stream, in bounded memory.
//!
//! This is faster than SQL's DISTINCT, and exact where that is not. Once the set of rows seen is
//! full, new rows are dealt by hash into temporary files, and each file gets a pass of its own.

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};

use hashbrown::HashTable;
use rustc_hash::FxHashMap;

use super::{Halt, Row, Sink};
use crate::error::{Error, ErrorKind};
use crate::logic::Budget;

const FILES: usize = 64;
/// Roughly what an entry of either hash table takes.
const ENTRY_BYTES: usize = 16;

pub(crate) struct Distinct {
    most_bytes: usize,
    /// How many times these rows have been dealt, which seeds the hash.
    pass: u64,
    /// A record of each row seen: where its values end, then its text.
    records: Vec<u8>,
    table: HashTable<Slot>,
    /// The records for which there was no room.
    files: Vec<BufWriter<File>>,
    /// How many values a row has.
    width: usize,
    /// The first row's values without their final digits. A row that has just these, each with a
    /// number after it, is kept as those numbers alone, which is all that most IRIs come to.
    stems: Vec<String>,
    /// A bit for each such number, 64 to an entry, so that neighbouring keys share a cache line.
    numbered: FxHashMap<u64, u64>,
}

struct Slot {
    /// Where its record starts.
    start: u32,
    /// Half of the record's hash. It is kept, so that a growing table need not read the records.
    hash: u32,
}

/// The table takes its buckets from the low bits of a hash and its tags from the high ones, so both get the half.
fn table_hash(half: u32) -> u64 {
    u64::from(half) << 32 | u64::from(half)
}

/// An encoded value without its final digits. Its first byte is the digit of its kind, which stays.
fn stem(encoded: &str) -> String {
    let (kind, text) = encoded.split_at(1);
    kind.to_owned() + text.trim_end_matches(|c: char| c.is_ascii_digit())
}

fn spill_error(error: std::io::Error) -> Halt {
    let error = Error::new(ErrorKind::Output, format!("cannot use a temporary file to remove duplicates: {error}"));
    error.hint("set TMPDIR to a folder with free space").into()
}

impl Default for Distinct {
    fn default() -> Self {
        Distinct::new(32 << 20, 0)
    }
}

impl Distinct {
    fn new(most_bytes: usize, pass: u64) -> Self {
        Distinct {
            most_bytes,
            pass,
            records: Vec::new(),
            table: HashTable::new(),
            files: Vec::new(),
            width: 0,
            stems: Vec::new(),
            numbered: FxHashMap::default(),
        }
    }

    /// The numbers after the row's stems, side by side in one key, if it has just those stems and the numbers fit.
    fn as_number(&self, row: &Row) -> Option<u64> {
        let bits_each = 64 / self.stems.len().max(1) as u32;
        let mut key = 0u64;
        for (value, stem) in row.encoded().zip(&self.stems) {
            // The leading 1 keeps `07` apart from `7`.
            let mut number = 1u64;
            for digit in value.strip_prefix(stem.as_str())?.bytes() {
                number = number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?.into())?;
            }
            if number.unbounded_shr(bits_each) != 0 {
                return None;
            }
            key = key.unbounded_shl(bits_each) | number;
        }
        Some(key)
    }

    /// Passes the row on, now or in [`Distinct::finish`], unless it came before.
    pub fn push(&mut self, row: &Row, sink: Sink) -> Result<(), Halt> {
        if self.stems.is_empty() {
            self.stems.extend(row.encoded().map(stem));
        }
        let has_room = self.records.len() + ENTRY_BYTES * (self.table.len() + self.numbered.len()) < self.most_bytes;
        if let Some(key) = self.as_number(row) {
            let (word, bit) = (key / 64, 1 << (key % 64));
            if self.numbered.get(&word).is_some_and(|bits| bits & bit != 0) {
                return Ok(());
            }
            if has_room {
                *self.numbered.entry(word).or_default() |= bit;
                return sink(row);
            }
        }
        self.push_record(row, has_room, sink)
    }

    /// The record is built in its place, and taken back unless it is new and there is room for it.
    fn push_record(&mut self, row: &Row, has_room: bool, sink: Sink) -> Result<(), Halt> {
        self.width = row.ends.len();
        let start = self.records.len();
        for end in &row.ends {
            self.records.extend(end.to_le_bytes());
        }
        self.records.extend(row.text.as_bytes());
        let record = &self.records[start..];
        let whole_hash = rustc_hash::FxBuildHasher.hash_one((self.pass, record));
        let hash = whole_hash as u32;
        // A record starts with its own length, so a prefix that matches is the whole of one.
        let is_same = |slot: &Slot| slot.hash == hash && self.records[slot.start as usize..].starts_with(record);
        if self.table.find(table_hash(hash), is_same).is_none() {
            if has_room {
                let slot = Slot { start: start as u32, hash };
                self.table.insert_unique(table_hash(hash), slot, |slot| table_hash(slot.hash));
                return sink(row);
            }
            while self.files.len() < FILES {
                self.files.push(BufWriter::with_capacity(1 << 15, tempfile::tempfile().map_err(spill_error)?));
            }
            self.files[(whole_hash >> 40) as usize % FILES].write_all(record).map_err(spill_error)?;
        }
        self.records.truncate(start);
        Ok(())
    }

    pub fn finish(self, budget: &Budget, sink: Sink) -> Result<(), Halt> {
        let Distinct { most_bytes, pass, files, width, records, table, numbered, .. } = self;
        drop((records, table, numbered));
        let mut row = Row::default();
        for file in files {
            let mut file = file.into_inner().map_err(|error| spill_error(error.into_error()))?;
            file.rewind().map_err(spill_error)?;
            let mut reader = BufReader::with_capacity(1 << 16, file);
            let mut part = Distinct::new(most_bytes, pass + 1);
            while !reader.fill_buf().map_err(spill_error)?.is_empty() {
                budget.tick()?;
                read_row(&mut reader, width, &mut row).map_err(spill_error)?;
                part.push(&row, sink)?;
            }
            part.finish(budget, sink)?;
        }
        Ok(())
    }
}

fn read_row(reader: &mut impl Read, width: usize, row: &mut Row) -> std::io::Result<()> {
    row.clear();
    for _ in 0..width {
        let mut end = [0; 4];
        reader.read_exact(&mut end)?;
        row.ends.push(u32::from_le_bytes(end));
    }
    let mut bytes = std::mem::take(&mut row.text).into_bytes();
    bytes.resize(row.ends.last().map_or(0, |&end| end as usize), 0);
    reader.read_exact(&mut bytes)?;
    row.text = String::from_utf8(bytes).map_err(std::io::Error::other)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::Value;

    #[test]
    fn spilling_gives_each_row_once() {
        let mut random = fastrand::Rng::with_seed(1);
        let input: Vec<[String; 2]> = (0..20_000)
            .map(|_| [random.u8(..90).to_string(), format!("{}{}", ["", "0", "x"][random.usize(..3)], random.u8(..30))])
            .collect();
        let mut output = Vec::new();
        let mut sink = |row: &Row| {
            output.push(row.values().map(|value| value.to_string()).collect::<Vec<_>>());
            Ok(())
        };
        let mut distinct = Distinct::new(2000, 0);
        for values in &input {
            let mut row = Row::default();
            values.iter().for_each(|text| row.push(&Value::string(text)));
            assert!(distinct.push(&row, &mut sink).is_ok());
        }
        assert!(!distinct.files.is_empty());
        assert!(distinct.finish(&Budget::default(), &mut sink).is_ok());
        output.sort();
        let expected: std::collections::BTreeSet<_> = input.iter().map(|values| values.to_vec()).collect();
        assert_eq!(output, Vec::from_iter(expected));
    }
}
