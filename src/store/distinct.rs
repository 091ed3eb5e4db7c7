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

pub(crate) struct Distinct {
    most_bytes: usize,
    /// How many times these rows have been dealt, which seeds the hash.
    pass: u64,
    /// Each row seen: where its values end, then its text.
    rows: Vec<u8>,
    table: HashTable<(u32, u32)>,
    files: Vec<BufWriter<File>>,
    width: usize,
    /// The first row's values without their final digits. A row that has just these, each with a
    /// number after it, is kept as those numbers alone, which is all that most IRIs come to.
    stems: Vec<String>,
    /// A bit for each such number, 64 to an entry, so that neighbouring keys share a cache line.
    numbered: FxHashMap<u64, u64>,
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
            rows: Vec::new(),
            table: HashTable::new(),
            files: Vec::new(),
            width: 0,
            stems: Vec::new(),
            numbered: FxHashMap::default(),
        }
    }

    fn as_number(&self, row: &Row) -> Option<u64> {
        let bits = 64 / self.stems.len().max(1) as u32;
        row.encoded().zip(&self.stems).try_fold(0u64, |key, (value, stem)| {
            // The leading 1 keeps `07` apart from `7`.
            let mut digits = value.strip_prefix(stem.as_str())?.bytes();
            let number = digits.try_fold(1u64, |number, digit| {
                number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?.into())
            })?;
            (number.unbounded_shr(bits) == 0).then(|| key.unbounded_shl(bits) | number)
        })
    }

    /// Passes the row on, now or in [`Distinct::finish`], unless it came before.
    pub fn push(&mut self, row: &Row, sink: Sink) -> Result<(), Halt> {
        if self.stems.is_empty() {
            self.stems.extend(
                row.encoded()
                    .map(|value| value[..1].to_owned() + value[1..].trim_end_matches(|c: char| c.is_ascii_digit())),
            );
        }
        let start = self.rows.len();
        let has_room = start + 16 * (self.table.len() + self.numbered.len()) < self.most_bytes;
        match self.as_number(row) {
            Some(key) if self.numbered.get(&(key / 64)).is_some_and(|bits| bits >> (key % 64) & 1 == 1) => {
                return Ok(());
            }
            Some(key) if has_room => {
                *self.numbered.entry(key / 64).or_default() |= 1 << (key % 64);
                return sink(row);
            }
            _ => {}
        }
        self.width = row.ends.len();
        row.ends.iter().for_each(|end| self.rows.extend(end.to_le_bytes()));
        self.rows.extend(row.text.as_bytes());
        let record = &self.rows[start..];
        let wide = rustc_hash::FxBuildHasher.hash_one((self.pass, record));
        let hash = wide as u32;
        let spread = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        // A record starts with its own length, so a prefix that matches is the whole of one.
        let seen = self
            .table
            .find(spread(hash), |&(at, h)| h == hash && self.rows[at as usize..].starts_with(record))
            .is_some();
        if !seen && has_room {
            self.table.insert_unique(spread(hash), (start as u32, hash), |&(_, h)| spread(h));
            return sink(row);
        }
        if !seen {
            while self.files.len() < FILES {
                self.files.push(BufWriter::with_capacity(1 << 15, tempfile::tempfile().map_err(spill_error)?));
            }
            self.files[(wide >> 40) as usize % FILES].write_all(record).map_err(spill_error)?;
        }
        self.rows.truncate(start);
        Ok(())
    }

    pub fn finish(self, budget: &Budget, sink: Sink) -> Result<(), Halt> {
        let Distinct { most_bytes, pass, files, width, rows, table, numbered, .. } = self;
        drop((rows, table, numbered));
        let mut row = Row::default();
        for file in files {
            let mut file = file.into_inner().map_err(|error| spill_error(error.into_error()))?;
            file.rewind().map_err(spill_error)?;
            let (mut reader, mut part) = (BufReader::with_capacity(1 << 16, file), Distinct::new(most_bytes, pass + 1));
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
