//! Reads CSV and TSV. Where a file can be read in two ways, it asks rather than guesses.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use csv::{ReaderBuilder, StringRecord};
use smallvec::SmallVec;

use super::csv_doubts::{Tally, displayed};
use crate::error::{Error, Result};
use crate::text_file;

use crate::source::{Origin, Source};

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

/// How many rows a guess rests on.
const SAMPLE: usize = 100;

pub(crate) struct Csv {
    pub source: Arc<Source>,
    start: usize,
    delimiter: u8,
    has_quotes: bool,
    decimal_comma: bool,
    /// Whether a space follows every separator, and so is part of it.
    is_spaced: bool,
    /// The numbers of the rows that are left out, counted from 0 without the blank ones.
    skipped: [Range<usize>; 2],
    /// For each column, whether its displayed numbers are read from the row of this number on.
    loose: (Vec<bool>, usize),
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
        let (start, declared) = match source.text.as_bytes() {
            // Excel's way to name the separator.
            [b's', b'e', b'p', b'=', separator @ ..0x80, b'\r' | b'\n', ..] => (6, Some(*separator)),
            _ => (0, None),
        };
        let start =
            start.max(source.text.split_inclusive('\n').take(layout.skipped_lines.unwrap_or(0)).map(str::len).sum());
        let tabs = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("tsv")).then_some(b'\t');
        let has_quotes = memchr::memchr(b'"', source.text.as_bytes()).is_some();
        let mut csv = Csv {
            has_quotes,
            source,
            start,
            delimiter: b',',
            decimal_comma: layout.decimal_comma == Some(true),
            is_spaced: false,
            skipped: Default::default(),
            loose: Default::default(),
        };
        let known = layout.delimiter.or(declared).or(tabs);
        csv.delimiter = known.unwrap_or_else(|| csv.guess_delimiter(expected));
        if layout.delimiter.is_none() {
            csv.close_up_quotes();
            csv.is_spaced = csv.finds_spaces()?;
        }
        if layout.skipped_lines.is_none() {
            csv.refuse_title(has_header, known.is_none())?;
        }
        if layout.decimal_comma.is_none() && csv.delimiter != b',' {
            csv.refuse_decimal_commas(has_header)?;
        }
        if layout.skipped_last_rows > 0 {
            let mut rows = 0_usize;
            csv.each_row(|_| {
                rows += 1;
                Ok(())
            })?;
            csv.skipped[1] = rows.saturating_sub(layout.skipped_last_rows).max(usize::from(has_header))..rows;
        }
        if has_header {
            csv.skipped[0] = 1..layout.further_header_rows.saturating_add(1);
        }
        if layout.has_loose_numbers {
            csv.loose =
                (csv.tallies(has_header)?.iter().map(Tally::can_be_read_loosely).collect(), usize::from(has_header));
        }
        Ok(csv)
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

    /// Spaces between a separator and an opening quote show that spaces after separators are no part of the cells.
    fn close_up_quotes(&mut self) {
        let (head, text) = self.source.text.split_at(self.start);
        let separator = char::from(self.delimiter);
        if !self.has_quotes || !text.contains(" \"") {
            return;
        }
        let (mut closed, mut has_spaced_quote) = (head.to_owned(), false);
        let (mut is_quoted, mut starts_cell, mut has_spaces, mut follows_closing) = (false, true, false, false);
        for character in text.chars() {
            if !is_quoted && character == ' ' && closed.ends_with(separator) {
                has_spaces = true;
                continue;
            }
            let toggles = character == '"' && (is_quoted || starts_cell || follows_closing);
            has_spaced_quote |= toggles && has_spaces;
            is_quoted ^= toggles;
            (starts_cell, has_spaces, follows_closing) =
                (!is_quoted && [separator, '\n', '\r'].contains(&character), false, toggles && !is_quoted);
            closed.push(character);
        }
        if has_spaced_quote {
            self.source = Source::verbatim(&self.source.name, closed);
        }
    }

    pub fn origin(&self, raw: &str) -> Origin {
        self.source.at(raw.as_ptr().addr() - self.source.text.as_ptr().addr())
    }

    /// The first rows that are not blank: where each is, its width, and how many of its cells hold something.
    fn sample(&self, delimiter: u8, count: usize) -> Vec<(Origin, usize, usize)> {
        let mut rows = Vec::new();
        let _ =
            self.records(delimiter, |cells, raw| {
                rows.extend((!is_blank(cells, raw)).then(|| {
                    (self.origin(raw), cells.len(), cells.iter().filter(|cell| !cell.trim().is_empty()).count())
                }));
                Ok(rows.len() < count)
            });
        rows
    }

    /// Those of the other delimiters that the file's start has.
    fn marks(&self) -> impl Iterator<Item = u8> {
        let start = &self.source.text.as_bytes()[self.start..self.source.text.len().min(self.start + (1 << 16))];
        [b'|', b';', b'\t'].into_iter().filter(|mark| start.contains(mark))
    }

    fn finds_spaces(&self) -> Result<bool> {
        let (mut rows, mut is_spaced) = (0, true);
        self.records(self.delimiter, |cells, raw| {
            if !is_blank(cells, raw) {
                is_spaced = cells.len() > 1 && cells[1..].iter().all(|cell| cell.starts_with(' '));
                rows += 1;
            }
            Ok(is_spaced && rows < SAMPLE)
        })?;
        Ok(is_spaced && rows > 1)
    }

    /// A title is a row of one cell above a wider table. A spreadsheet pads it to the table's width.
    fn refuse_title(&self, has_header: bool, is_guessed: bool) -> Result<()> {
        const MOST_ROWS: usize = 12;
        let is_one_column =
            is_guessed && self.marks().next().is_some() && self.sample(self.delimiter, 1).iter().all(|row| row.1 == 1);
        for delimiter in self.marks().filter(|_| is_one_column).chain([self.delimiter]) {
            let rows = self.sample(delimiter, MOST_ROWS);
            let (titles, table) = rows.split_at(rows.iter().position(|row| row.2 > 1).unwrap_or(0));
            if let ([first, ..], [header, _, ..]) = (titles, table)
                && table
                    .iter()
                    .all(|row| row.1 == header.1 && (has_header || first.1 == 1 || row.2 == row.1 && row.1 > 2))
            {
                let (lines, mark) = (header.0.position().0 - 1, char::from(delimiter));
                let error = Error::at(
                    &first.0,
                    format!("this looks like a title above a table whose cells are split at {mark:?}"),
                );
                return Err(error.hint(format!("--skip-lines {lines} leaves it out, and --skip-lines 0 keeps it")));
            }
        }
        Ok(())
    }

    /// A column of nothing but numbers, some with a comma, may hold decimals, thousands or lists.
    fn refuse_decimal_commas(&self, has_header: bool) -> Result<()> {
        if memchr::memchr(b',', self.source.text.as_bytes()).is_none() {
            return Ok(());
        }
        let (mut columns, mut is_header) = (Vec::<(bool, Option<(Origin, String)>)>::new(), has_header);
        self.records(self.delimiter, |cells, raw| {
            if is_blank(cells, raw) || std::mem::take(&mut is_header) {
                return Ok(true);
            }
            columns.resize(columns.len().max(cells.len()), (true, None));
            for ((is_numeric, first), cell) in columns.iter_mut().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
                *is_numeric = *is_numeric && pointed(cell.trim_start()).is_some();
                if cell.contains(',') {
                    first.get_or_insert_with(|| (self.origin(raw), (*cell).to_owned()));
                }
            }
            Ok(columns.iter().any(|column| column.0))
        })?;
        columns.into_iter().filter(|column| column.0).find_map(|column| column.1).map_or(Ok(()), |(origin, cell)| {
            Err(Error::at(&origin, format!("`{cell}` may be a number with a decimal comma"))
                .hint("--decimal comma reads it so, and --decimal point as text"))
        })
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
            let widths: Vec<usize> = self.sample(delimiter, SAMPLE).into_iter().map(|row| row.1).collect();
            let first = widths.first().copied().unwrap_or(0);
            let even = widths.iter().all(|&width| width == first);
            let fits = even && expected.contains(&first);
            (fits && (first > 1 || delimiter == b','), even && first > 1, first > 1, if even { first } else { 0 })
        };
        // The last of equals wins.
        let present: Vec<u8> = self.marks().chain([if self.decimal_comma { b';' } else { b',' }]).collect();
        if let [only] = present[..] { only } else { present.into_iter().max_by_key(score).unwrap_or(b',') }
    }

    /// Calls `visit` with each row that is not blank. All have one width.
    pub fn each_row(&self, mut visit: impl FnMut(&[&str]) -> Result<()>) -> Result<()> {
        self.each_located_row(|cells, _| visit(cells))
    }

    /// The same, with each row's text.
    pub fn each_located_row(&self, mut visit: impl FnMut(&[&str], &str) -> Result<()>) -> Result<()> {
        let (mut width, separator, mut numbers) = (None, char::from(self.delimiter), 0..);
        self.records(self.delimiter, |cells, raw| {
            let origin = || self.origin(raw);
            // The csv crate would take the lines after a stray quote for part of the cell.
            if self.has_quotes && raw.contains('\n') && !is_well_quoted(raw, separator) {
                return Err(Error::at(&origin(), "a quote in this row is not closed")
                    .hint("quote the whole cell, and double each quote inside it"));
            }
            if is_blank(cells, raw) {
                return Ok(true);
            }
            let number = numbers.next().unwrap_or(0);
            if self.skipped.iter().any(|skipped| skipped.contains(&number)) {
                return Ok(true);
            }
            let width = *width.get_or_insert(cells.len());
            if cells.len() != width {
                let error =
                    Error::at(&origin(), format!("this row has {} cells, but the first row has {width}", cells.len()));
                return Err(error.hint(format!(
                    "cells are split at {separator:?} (--delimiter sets that), and --skip-lines leaves out a title"
                )));
            }
            let loose = if number >= self.loose.1 { &self.loose.0[..] } else { &[] };
            if self.decimal_comma || self.is_spaced || !loose.is_empty() {
                let cleaned = cells.iter().map(|cell| if self.is_spaced { cell.trim_start_matches(' ') } else { cell });
                let mut cleaned: Vec<String> = cleaned
                    .map(|cell| pointed(cell).filter(|_| self.decimal_comma).unwrap_or_else(|| cell.to_owned()))
                    .collect();
                for (cell, _) in cleaned.iter_mut().zip(loose).filter(|(_, is_loose)| **is_loose) {
                    if let Some(plain) = displayed(cell).map(|number| number.plain) {
                        *cell = plain;
                    }
                }
                return visit(&Vec::from_iter(cleaned.iter().map(String::as_str)), raw).map(|()| true);
            }
            visit(cells, raw).map(|()| true)
        })
    }
}

/// The number with a decimal point, if the cell is one as a comma's countries write it: `-1.250,5` or `1 250`.
fn pointed(cell: &str) -> Option<String> {
    let are_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let (sign, rest) = cell.split_at(cell.starts_with('-').into());
    let (whole, fraction) = rest.split_once(',').map_or((rest, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: SmallVec<[&str; 4]> = whole.split(['.', ' ', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = groups.len() == 1
        || groups[0].len() <= 3 && !groups[0].starts_with('0') && groups[1..].iter().all(|group| group.len() == 3);
    let is_number = is_grouped && groups.iter().copied().chain(fraction).all(are_digits);
    is_number
        .then(|| format!("{sign}{}{}", groups.concat(), fraction.map_or(String::new(), |digits| format!(".{digits}"))))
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
