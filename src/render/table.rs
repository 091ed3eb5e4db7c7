//! Aligned columns for a terminal.

use std::io::{Result, Write};

use unicode_width::UnicodeWidthStr;

/// A table takes its widths from this many rows, so that it too can stream.
const MEASURED_ROWS: usize = 1000;

/// Rows of text in aligned columns, under a header.
#[derive(Default)]
pub(crate) struct TextTable {
    held: Vec<Vec<String>>,
    widths: Option<Vec<usize>>,
}

impl TextTable {
    /// The first row is the header.
    pub fn push<'t>(&mut self, cells: impl Iterator<Item = &'t str>, out: &mut dyn Write) -> Result<()> {
        // A control character from the data must not steer the terminal.
        let visible = |c: char| if c.is_control() { c.escape_default().collect() } else { c.to_string() };
        let cell = |text: &str| {
            if text.contains(char::is_control) { text.chars().map(visible).collect() } else { text.to_owned() }
        };
        self.held.push(cells.map(cell).collect());
        if self.widths.is_some() || self.held.len() > MEASURED_ROWS { self.flush(out) } else { Ok(()) }
    }

    pub fn flush(&mut self, out: &mut dyn Write) -> Result<()> {
        let widths = self.widths.get_or_insert_with(|| {
            let widest = |column: usize| self.held.iter().map(|row| row[column].width()).max().unwrap_or(0).min(120);
            let widths: Vec<usize> = (0..self.held[0].len()).map(widest).collect();
            self.held.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
            widths
        });
        for row in self.held.drain(..) {
            let padded =
                |(cell, width): (&String, &usize)| format!("{cell}{:1$}", "", width.saturating_sub(cell.width()) + 2);
            writeln!(out, "{}", row.iter().zip(&*widths).map(padded).collect::<String>().trim_end())?;
        }
        Ok(())
    }
}
