//! Works out how a table was saved, where the user does not say, and refuses one that can be read in two ways.

use std::ops::ControlFlow;

use super::{Csv, is_blank, with_decimal_point};
use crate::error::{Error, Result};
use crate::source::{Origin, Source};

/// How many rows a guess rests on.
const SAMPLE: usize = 100;

/// A row as one delimiter splits it.
struct SampleRow {
    origin: Origin,
    width: usize,
    /// How many of its cells hold something.
    filled: usize,
}

/// How well a delimiter splits a file. In a comparison, each field counts before the next.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    gives_expected_width: bool,
    splits_evenly: bool,
    splits: bool,
    /// The width that all rows have, or 0.
    even_width: usize,
}

/// Where a character stands within its cell.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Position {
    Start,
    Unquoted,
    Quoted,
    /// After a quote that ends the quoted text, unless another follows.
    AfterQuote,
}

/// What the cells of a column have been so far.
#[derive(Clone, Default)]
struct ColumnSoFar {
    has_text: bool,
    first_with_comma: Option<(Origin, String)>,
}

fn go_on_if(condition: bool) -> Result<ControlFlow<()>> {
    Ok(if condition { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
}

impl Csv {
    /// The first rows that are not blank.
    fn sample(&self, delimiter: u8, count: usize) -> Vec<SampleRow> {
        let mut rows = Vec::new();
        // An error is reported when the rows are read in earnest.
        let _ = self.records(delimiter, |cells, raw| {
            if !is_blank(cells, raw) {
                let filled = cells.iter().filter(|cell| !cell.trim().is_empty()).count();
                rows.push(SampleRow { origin: self.origin(raw), width: cells.len(), filled });
            }
            go_on_if(rows.len() < count)
        });
        rows
    }

    /// The delimiters other than the comma that occur near the file's start.
    fn other_delimiters(&self) -> impl Iterator<Item = u8> {
        let start = &self.source.text.as_bytes()[self.start..self.source.text.len().min(self.start + (1 << 16))];
        [b'|', b';', b'\t'].into_iter().filter(|delimiter| start.contains(delimiter))
    }

    pub(super) fn guess_delimiter(&self, expected: &[usize]) -> u8 {
        let usual = if self.decimal_comma { b';' } else { b',' };
        if self.other_delimiters().next().is_none() {
            return usual;
        }
        // The last of equals wins.
        self.other_delimiters().chain([usual]).max_by_key(|&delimiter| self.fit(delimiter, expected)).unwrap_or(usual)
    }

    fn fit(&self, delimiter: u8, expected: &[usize]) -> Fit {
        let rows = self.sample(delimiter, SAMPLE);
        let width = rows.first().map_or(0, |row| row.width);
        let is_even = rows.iter().all(|row| row.width == width);
        let splits = width > 1;
        Fit {
            gives_expected_width: is_even && expected.contains(&width) && (splits || delimiter == b','),
            splits_evenly: splits && is_even,
            splits,
            even_width: if is_even { width } else { 0 },
        }
    }

    /// Spaces between a separator and an opening quote show that spaces after separators are no part of the cells.
    pub(super) fn close_up_quotes(&mut self) {
        let (head, text) = self.source.text.split_at(self.start);
        if !self.has_quotes || !text.contains(" \"") {
            return;
        }
        let separator = char::from(self.delimiter);
        let mut closed = head.to_owned();
        let mut position = Position::Start;
        let mut follows_spaces = false;
        let mut has_spaced_quote = false;
        for character in text.chars() {
            if position != Position::Quoted && character == ' ' && closed.ends_with(separator) {
                follows_spaces = true;
                continue;
            }
            position = match (position, character) {
                (Position::Quoted, '"') => Position::AfterQuote,
                (Position::Quoted, _) | (Position::Start | Position::AfterQuote, '"') => Position::Quoted,
                _ if [separator, '\n', '\r'].contains(&character) => Position::Start,
                _ => Position::Unquoted,
            };
            has_spaced_quote |= follows_spaces && position == Position::Quoted;
            follows_spaces = false;
            closed.push(character);
        }
        if has_spaced_quote {
            self.source = Source::verbatim(&self.source.name, closed);
        }
    }

    /// Whether a space follows every separator of the first rows.
    pub(super) fn finds_spaces(&self) -> Result<bool> {
        let mut rows = 0;
        let mut is_spaced = true;
        self.records(self.delimiter, |cells, raw| {
            if !is_blank(cells, raw) {
                is_spaced = cells.len() > 1 && cells[1..].iter().all(|cell| cell.starts_with(' '));
                rows += 1;
            }
            go_on_if(is_spaced && rows < SAMPLE)
        })?;
        Ok(is_spaced && rows > 1)
    }

    /// A title may have misled the guess into one column, so then the other delimiters are tried too.
    pub(super) fn refuse_title(&self, is_delimiter_guessed: bool) -> Result<()> {
        if is_delimiter_guessed
            && self.other_delimiters().next().is_some()
            && self.sample(self.delimiter, 1).iter().all(|row| row.width == 1)
        {
            self.other_delimiters().try_for_each(|delimiter| self.refuse_title_at(delimiter))?;
        }
        self.refuse_title_at(self.delimiter)
    }

    /// A title is a row of one cell above a wider table. A spreadsheet pads it to the table's width.
    fn refuse_title_at(&self, delimiter: u8) -> Result<()> {
        const MOST_ROWS: usize = 12;
        let rows = self.sample(delimiter, MOST_ROWS);
        let (titles, table) = rows.split_at(rows.iter().position(|row| row.filled > 1).unwrap_or(0));
        let ([title, ..], [first, _, ..]) = (titles, table) else { return Ok(()) };
        let is_even = table.iter().all(|row| row.width == first.width);
        // Without a header, a padded row may be data with empty cells, unless the rows below are wide and full.
        let are_full = table.iter().all(|row| row.filled == row.width && row.width > 2);
        if is_even && (self.has_header || title.width == 1 || are_full) {
            let line = first.origin.position().line;
            let separator = char::from(delimiter);
            let message = format!("this looks like a title above a table whose cells are split at {separator:?}");
            let hint = format!("--skip-lines {} leaves it out, and --skip-lines 0 keeps it", line - 1);
            return Err(Error::at(&title.origin, message).hint(hint));
        }
        Ok(())
    }

    /// A column of nothing but numbers, some with a comma, may hold decimals, thousands or lists.
    pub(super) fn refuse_decimal_commas(&self) -> Result<()> {
        if memchr::memchr(b',', self.source.text.as_bytes()).is_none() {
            return Ok(());
        }
        let mut columns = Vec::<ColumnSoFar>::new();
        let mut is_header = self.has_header;
        self.records(self.delimiter, |cells, raw| {
            if is_blank(cells, raw) || std::mem::take(&mut is_header) {
                return Ok(ControlFlow::Continue(()));
            }
            columns.resize(columns.len().max(cells.len()), ColumnSoFar::default());
            for (column, cell) in columns.iter_mut().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
                column.has_text = column.has_text || with_decimal_point(cell.trim_start()).is_none();
                if cell.contains(',') {
                    column.first_with_comma.get_or_insert_with(|| (self.origin(raw), (*cell).to_owned()));
                }
            }
            go_on_if(columns.iter().any(|column| !column.has_text))
        })?;
        match columns.into_iter().filter(|column| !column.has_text).find_map(|column| column.first_with_comma) {
            Some((origin, cell)) => Err(Error::at(&origin, format!("`{cell}` may be a number with a decimal comma"))
                .hint("--decimal comma reads it so, and --decimal point as text")),
            None => Ok(()),
        }
    }
}
