//! Reads a large and plain CSV file a window at a time, so that its text is never in memory whole.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::csv::{Csv, Layout};
use crate::error::{Error, Result};
use crate::source::Source;
use crate::text_file::MOST_BYTES;

const WINDOW_BYTES: u64 = 1 << 19;

/// The next whole lines. None unless they are UTF-8, and short.
fn window(reader: &mut BufReader<File>) -> Option<String> {
    let mut bytes = Vec::with_capacity(WINDOW_BYTES as usize + 1024);
    reader.take(WINDOW_BYTES).read_to_end(&mut bytes).ok()?;
    let rest_of_line = reader.take(WINDOW_BYTES).read_until(b'\n', &mut bytes).ok()?;
    // UTF-16 without a byte-order mark passes for UTF-8, but for its zeros.
    if rest_of_line as u64 == WINDOW_BYTES || memchr::memchr(0, &bytes).is_some() {
        return None;
    }
    String::from_utf8(bytes).ok()
}

/// Says whether it has passed on every row. If not, those passed count for nothing, and [`Csv`] must read the file
/// whole: it also tells what is wrong, and where.
pub(crate) fn each_row(
    path: &Path,
    layout: Layout,
    arities: &[usize],
    visit: &mut dyn FnMut(&[&str]) -> Result<()>,
) -> bool {
    let is_large =
        path.metadata().is_ok_and(|file| file.is_file() && (WINDOW_BYTES..=MOST_BYTES).contains(&file.len()));
    let needs_all_rows = layout.skipped_last_rows > 0 || layout.has_loose_numbers;
    is_large && !needs_all_rows && read_windows(path, layout, arities, visit).is_some()
}

fn read_windows(
    path: &Path,
    layout: Layout,
    arities: &[usize],
    visit: &mut dyn FnMut(&[&str]) -> Result<()>,
) -> Option<()> {
    let mut reader = BufReader::new(File::open(path).ok()?);
    let start = Source::new(&path.display().to_string(), &window(&mut reader)?);
    let mut csv = Csv::of_source(start, path, layout, arities, false).ok()?;
    let mut width = None;
    while !csv.source.text.is_empty() {
        if !csv.is_plain() {
            return None;
        }
        let checked = |row: &[&str]| {
            if *width.get_or_insert(row.len()) == row.len() { visit(row) } else { Err(Error::input("uneven rows")) }
        };
        csv.each_row(checked).ok()?;
        csv.move_on(window(&mut reader)?);
    }
    Some(())
}
