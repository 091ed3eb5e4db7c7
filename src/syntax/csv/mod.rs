//! Reads CSV and TSV. Where a file can be read in two ways, it asks rather than guesses.

mod guesses;
use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use csv::{ReaderBuilder, StringRecord};
use smallvec::SmallVec;

use super::csv_doubts::{Tally, displayed};
use crate::error::{Error, Result};
use crate::logic::Arrange;
use crate::source::{Origin, Source, whole_lines};
use crate::text_file;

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
    files.arrange();
    if files.is_empty() {
        Err(Error::input(format!("{} holds no .csv or .tsv file", path.display())))
    } else {
        Ok(files)
    }
}

pub(crate) fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// What the user says of how the files were saved.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Layout {
    pub encoding: Option<&'static encoding_rs::Encoding>,
    pub delimiter: Option<u8>,
    pub decimal_comma: Option<bool>,
    pub skipped_lines: Option<usize>,
    /// How many rows below a header belong to it.
    pub further_header_rows: usize,
    pub skipped_last_rows: usize,
    /// Whether a number is read in its display format too.
    pub has_loose_numbers: bool,
}

pub(crate) struct Csv {
    pub source: Arc<Source>,
    /// The byte at which the table starts.
    start: usize,
    delimiter: u8,
    has_quotes: bool,
    decimal_comma: bool,
    /// Whether a space follows every separator, and so is part of it.
    is_spaced: bool,
    /// The rows below the first that belong to the header. Rows count from 0, without the blank ones.
    further_header: Range<usize>,
    /// The rows that are left out at the end.
    footer: Range<usize>,
    /// For each column, whether its numbers are read in their display format too. Empty if none is.
    loose_columns: Vec<bool>,
    has_header: bool,
}

impl Csv {
    /// With no delimiter given, takes the one that gives rows of one width, best of all an `expected` one.
    pub fn open(path: &Path, layout: Layout, expected: &[usize], has_header: bool) -> Result<Csv> {
        Csv::of_source(text_file::read(path, layout.encoding)?, path, layout, expected, has_header)
    }

    pub(super) fn of_source(
        source: Arc<Source>,
        path: &Path,
        layout: Layout,
        expected: &[usize],
        has_header: bool,
    ) -> Result<Csv> {
        let (after_declaration, declared) = match source.text.as_bytes() {
            // Excel's way to name the separator.
            [b's', b'e', b'p', b'=', separator @ ..0x80, b'\r' | b'\n', ..] => (6, Some(*separator)),
            _ => (0, None),
        };
        let skipped_lines = whole_lines(&source.text).take(layout.skipped_lines.unwrap_or(0));
        let mut csv = Csv {
            start: after_declaration.max(skipped_lines.map(str::len).sum()),
            has_quotes: memchr::memchr(b'"', source.text.as_bytes()).is_some(),
            source,
            delimiter: b',',
            decimal_comma: layout.decimal_comma == Some(true),
            is_spaced: false,
            further_header: 0..0,
            footer: 0..0,
            loose_columns: Vec::new(),
            has_header,
        };
        let is_tsv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("tsv"));
        let known = layout.delimiter.or(declared).or(is_tsv.then_some(b'\t'));
        csv.delimiter = known.unwrap_or_else(|| csv.guess_delimiter(expected));
        if layout.delimiter.is_none() {
            csv.close_up_quotes();
            csv.is_spaced = csv.finds_spaces()?;
        }
        if layout.skipped_lines.is_none() {
            csv.refuse_title(known.is_none())?;
        }
        if layout.decimal_comma.is_none() && csv.delimiter != b',' {
            csv.refuse_decimal_commas()?;
        }
        if layout.skipped_last_rows > 0 {
            let rows = csv.count_rows()?;
            csv.footer = rows.saturating_sub(layout.skipped_last_rows).max(usize::from(has_header))..rows;
        }
        if has_header {
            csv.further_header = 1..layout.further_header_rows.saturating_add(1);
        }
        if layout.has_loose_numbers {
            csv.loose_columns = csv.tallies(has_header)?.iter().map(Tally::can_be_read_loosely).collect();
        }
        Ok(csv)
    }

    fn count_rows(&self) -> Result<usize> {
        let mut rows = 0;
        self.each_row(|_| {
            rows += 1;
            Ok(())
        })?;
        Ok(rows)
    }

    /// Whether its cells are just what stands between separators, as they would be in any further lines like these.
    pub(super) fn is_plain(&self) -> bool {
        let may_have_decimal_commas = self.delimiter != b',' && self.source.text.contains(',');
        self.start == 0 && !self.is_spaced && !may_have_decimal_commas && !self.source.text.contains('"')
    }

    /// Goes on with the next lines of the same file.
    pub(super) fn move_on(&mut self, lines: String) {
        self.source = Source::verbatim(&self.source.name, lines);
    }

    pub fn origin(&self, raw: &str) -> Origin {
        self.source.at(raw.as_ptr().addr() - self.source.text.as_ptr().addr())
    }

    /// Calls `visit` with each record's cells and its text.
    fn records(&self, delimiter: u8, mut visit: impl FnMut(&[&str], &str) -> Result<ControlFlow<()>>) -> Result<()> {
        let text = &self.source.text[self.start..];
        // Without quotes there is nothing to parse, and the csv crate is slow to set up for a small file.
        if !self.has_quotes {
            return split_records(text, delimiter, visit);
        }
        let mut builder = ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter).buffer_capacity(1 << 16);
        let mut reader = builder.from_reader(text.as_bytes());
        let mut record = StringRecord::new();
        while reader.read_record(&mut record).map_err(|error| Error::input(format!("{}: {error}", self.source.name)))? {
            let raw = &text[record.position().map_or(0, |p| p.byte() as usize)..reader.position().byte() as usize];
            let cells: SmallVec<[&str; 16]> = record.iter().collect();
            if visit(&cells, raw.trim_matches(['\r', '\n']))?.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Calls `visit` with each row that is not blank. All have one width.
    pub fn each_row(&self, mut visit: impl FnMut(&[&str]) -> Result<()>) -> Result<()> {
        self.each_located_row(|cells, _| visit(cells))
    }

    /// The same, with each row's text.
    pub fn each_located_row(&self, mut visit: impl FnMut(&[&str], &str) -> Result<()>) -> Result<()> {
        let separator = char::from(self.delimiter);
        let mut first_width = None;
        let mut rows = 0;
        self.records(self.delimiter, |cells, raw| {
            // The csv crate would take the lines after a stray quote for part of the cell.
            if self.has_quotes && raw.contains('\n') && !is_well_quoted(raw, separator) {
                return Err(Error::at(&self.origin(raw), "a quote in this row is not closed")
                    .hint("quote the whole cell, and double each quote inside it"));
            }
            if is_blank(cells, raw) {
                return Ok(ControlFlow::Continue(()));
            }
            let number = rows;
            rows += 1;
            if self.further_header.contains(&number) || self.footer.contains(&number) {
                return Ok(ControlFlow::Continue(()));
            }
            let width = *first_width.get_or_insert(cells.len());
            if cells.len() != width {
                let message = format!("this row has {} cells, but the first row has {width}", cells.len());
                return Err(Error::at(&self.origin(raw), message).hint(format!(
                    "cells are split at {separator:?} (--delimiter sets that), and --skip-lines leaves out a title"
                )));
            }
            let loose_columns = if self.has_header && number == 0 { &[] } else { &self.loose_columns[..] };
            if self.decimal_comma || self.is_spaced || !loose_columns.is_empty() {
                let is_loose = |column: usize| loose_columns.get(column) == Some(&true);
                let cleaned: Vec<String> =
                    cells.iter().enumerate().map(|(column, cell)| self.cleaned(cell, is_loose(column))).collect();
                visit(&Vec::from_iter(cleaned.iter().map(String::as_str)), raw)?;
            } else {
                visit(cells, raw)?;
            }
            Ok(ControlFlow::Continue(()))
        })
    }

    /// The cell without the spaces that belong to its separator, and with a number in its plain spelling.
    fn cleaned(&self, cell: &str, is_loose: bool) -> String {
        let cell = if self.is_spaced { cell.trim_start_matches(' ') } else { cell };
        let number = if self.decimal_comma { with_decimal_point(cell) } else { None };
        let cell = number.unwrap_or_else(|| cell.to_owned());
        if is_loose && let Some(number) = displayed(&cell) {
            return number.plain;
        }
        cell
    }
}

/// Calls `visit` with the cells and the text of each line that is not empty. The text has no quotes.
fn split_records(
    text: &str,
    delimiter: u8,
    mut visit: impl FnMut(&[&str], &str) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let mut cells = Vec::new();
    let (mut line_start, mut cell_start) = (0, 0);
    for end in memchr::memchr3_iter(delimiter, b'\n', b'\r', text.as_bytes()).chain([text.len()]) {
        cells.push(&text[cell_start..end]);
        cell_start = end + 1;
        if text.as_bytes().get(end) != Some(&delimiter) {
            if end > line_start && visit(&cells, &text[line_start..end])?.is_break() {
                break;
            }
            cells.clear();
            line_start = cell_start;
        }
    }
    Ok(())
}

/// The number with a decimal point, if the cell is one as a comma's countries write it: `-1.250,5` or `1 250`.
fn with_decimal_point(cell: &str) -> Option<String> {
    let are_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let (sign, unsigned) = cell.strip_prefix('-').map_or(("", cell), |unsigned| ("-", unsigned));
    let (whole, fraction) = match unsigned.split_once(',') {
        Some((whole, fraction)) => (whole, Some(fraction)),
        None => (unsigned, None),
    };
    let groups: SmallVec<[&str; 4]> = whole.split(['.', ' ', '\u{a0}', '\u{202f}']).collect();
    let are_thousands = groups.len() == 1
        || groups[0].len() <= 3 && !groups[0].starts_with('0') && groups[1..].iter().all(|group| group.len() == 3);
    if !are_thousands || !groups.iter().copied().chain(fraction).all(are_digits) {
        return None;
    }
    Some(match fraction {
        Some(fraction) => format!("{sign}{}.{fraction}", groups.concat()),
        None => format!("{sign}{}", groups.concat()),
    })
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
