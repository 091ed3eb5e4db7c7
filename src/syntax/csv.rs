//! Reads and writes CSV and TSV.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use csv::{ReaderBuilder, StringRecord};
use smallvec::SmallVec;

use crate::error::{Error, Result};
use crate::logic::{Kind, Value};
use crate::source::Source;

pub(crate) fn is_table(path: &Path) -> bool {
    path.extension().is_some_and(|extension| ["csv", "tsv"].iter().any(|known| extension.eq_ignore_ascii_case(known)))
}

/// The file itself, or the CSV and TSV files in the folder, in order.
pub(crate) fn files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = std::fs::read_dir(path)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>());
    let mut files = entries.map_err(|error| Error::io(path, &error))?;
    // Hidden files include the `._` companions that macOS leaves in archives.
    files.retain(|file| is_table(file) && !stem(file).starts_with('.'));
    files.sort();
    if files.is_empty() {
        Err(Error::input(format!("{} holds no .csv or .tsv file", path.display())))
    } else {
        Ok(files)
    }
}

pub(crate) fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub(crate) struct Csv {
    pub source: Arc<Source>,
    start: usize,
    delimiter: u8,
    has_quotes: bool,
}

impl Csv {
    /// With no `delimiter`, takes the one that gives rows of one width, best of all an `expected` one.
    pub fn open(path: &Path, delimiter: Option<u8>, expected: &[usize]) -> Result<Csv> {
        let source = Source::read(path)?;
        let (start, declared) = match source.text.as_bytes() {
            // Excel's way to name the separator.
            [b's', b'e', b'p', b'=', separator @ ..0x80, b'\r' | b'\n', ..] => (6, Some(*separator)),
            _ => (0, None),
        };
        let tabs = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("tsv")).then_some(b'\t');
        let mut csv =
            Csv { has_quotes: memchr::memchr(b'"', source.text.as_bytes()).is_some(), source, start, delimiter: b',' };
        csv.delimiter = delimiter.or(declared).or(tabs).unwrap_or_else(|| csv.guess_delimiter(expected));
        Ok(csv)
    }

    /// Calls `visit` with each record's cells and its text, until that returns false.
    fn records(&self, delimiter: u8, mut visit: impl FnMut(&[&str], &str) -> Result<bool>) -> Result<()> {
        let text = &self.source.text[self.start..];
        // Without quotes there is nothing to parse, and the csv crate is slow to set up for a small file.
        if !self.has_quotes {
            let (mut cells, mut line, mut cell) = (Vec::new(), 0, 0);
            for end in memchr::memchr3_iter(delimiter, b'\n', b'\r', text.as_bytes()).chain([text.len()]) {
                cells.push(&text[cell..end]);
                cell = end + 1;
                if text.as_bytes().get(end) != Some(&delimiter) {
                    if end > line && !visit(&cells, &text[line..end])? {
                        break;
                    }
                    cells.clear();
                    line = cell;
                }
            }
            return Ok(());
        }
        let mut builder = ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter).buffer_capacity(1 << 16);
        let (mut reader, mut record) = (builder.from_reader(text.as_bytes()), StringRecord::new());
        while reader.read_record(&mut record).map_err(|error| Error::input(format!("{}: {error}", self.source.name)))? {
            let raw = &text[record.position().map_or(0, |p| p.byte() as usize)..reader.position().byte() as usize];
            if !visit(&record.iter().collect::<SmallVec<[&str; 16]>>(), raw.trim_matches(['\r', '\n']))? {
                break;
            }
        }
        Ok(())
    }

    fn guess_delimiter(&self, expected: &[usize]) -> u8 {
        let score = |&delimiter: &u8| {
            let mut widths = Vec::new();
            let _ = self.records(delimiter, |cells, raw| {
                widths.extend((!is_blank(cells, raw)).then_some(cells.len()));
                Ok(widths.len() < 100)
            });
            let first = widths.first().copied().unwrap_or(0);
            let even = widths.iter().all(|&width| width == first);
            let fits = even && expected.contains(&first);
            (fits && (first > 1 || delimiter == b','), even && first > 1, first > 1, if even { first } else { 0 })
        };
        let start = &self.source.text.as_bytes()[..self.source.text.len().min(1 << 16)];
        // The last of equals wins.
        let present: Vec<u8> =
            [b'|', b';', b'\t'].into_iter().filter(|mark| start.contains(mark)).chain([b',']).collect();
        if present.len() == 1 { b',' } else { present.into_iter().max_by_key(score).unwrap_or(b',') }
    }

    /// Calls `visit` with each row that is not blank. All have one width.
    pub fn each_row(&self, mut visit: impl FnMut(&[&str]) -> Result<()>) -> Result<()> {
        let (mut width, separator) = (None, char::from(self.delimiter));
        self.records(self.delimiter, |cells, raw| {
            let origin = || self.source.at(raw.as_ptr().addr() - self.source.text.as_ptr().addr());
            // The csv crate would take the lines after a stray quote for part of the cell.
            if self.has_quotes && raw.contains('\n') && !is_well_quoted(raw, separator) {
                return Err(Error::at(&origin(), "a quote in this row is not closed")
                    .hint("quote the whole cell, and double each quote inside it"));
            }
            if is_blank(cells, raw) {
                return Ok(true);
            }
            let width = *width.get_or_insert(cells.len());
            if cells.len() != width {
                let error =
                    Error::at(&origin(), format!("this row has {} cells, but the first row has {width}", cells.len()));
                return Err(error.hint(format!(
                    "cells are split at {separator:?} (--delimiter sets that); remove any title above the table"
                )));
            }
            visit(cells).map(|()| true)
        })
    }
}

fn is_blank(cells: &[&str], raw: &str) -> bool {
    cells.iter().all(|cell| cell.trim_start().is_empty()) && !raw.contains('"')
}

/// Whether every quote that opens a cell is closed at that cell's end.
fn is_well_quoted(mut row: &str, delimiter: char) -> bool {
    loop {
        if row.starts_with('"') {
            while let Some(rest) = row.strip_prefix('"') {
                let Some((_, after)) = rest.split_once('"') else { return false };
                row = after;
            }
            if !row.is_empty() && !row.starts_with(delimiter) {
                return false;
            }
        }
        let Some((_, rest)) = row.split_once(delimiter) else { return true };
        row = rest;
    }
}

/// Writes a row by RFC 4180. Text that a spreadsheet would run gets an apostrophe before it.
pub(crate) fn write_row<'a>(
    out: &mut dyn Write,
    values: impl ExactSizeIterator<Item = Value<'a>>,
) -> std::io::Result<()> {
    let alone = values.len() == 1;
    for (index, value) in values.enumerate() {
        let text = value.text();
        let is_number = crate::logic::value::is_numeric(value.kind(), value.qualifier())
            && text.parse::<f64>().is_ok_and(f64::is_finite);
        let runs =
            !is_number && (text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']));
        let prefix = if value.kind() == Kind::Unknown {
            "_:"
        } else if runs {
            "'"
        } else {
            ""
        };
        out.write_all(if index > 0 { b"," } else { b"" })?;
        // Where the list separator is a semicolon, a spreadsheet would start a new cell at one.
        if text.contains([',', ';', '"', '\n', '\r', '\t']) || alone && text.trim().is_empty() {
            write!(out, "\"{prefix}{}\"", text.replace('"', "\"\""))?;
        } else {
            out.write_all(prefix.as_bytes())?;
            out.write_all(text.as_bytes())?;
        }
    }
    out.write_all(b"\r\n")
}
