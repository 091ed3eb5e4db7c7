//! Plain values between tabs, with tabs, line breaks and backslashes escaped.

use crate::store::Row;

/// Counts the bytes that TSV may have to escape. One pass over much text is vectorized, and mostly finds only separators.
pub(super) fn special_bytes(text: &[u8]) -> usize {
    let count = |chunk: &[u8]| chunk.iter().map(|&byte| u8::from((byte <= b'\r') | (byte == b'\\'))).sum::<u8>();
    text.chunks(128).map(|chunk| usize::from(count(chunk))).sum()
}

pub(super) fn escaped(text: &str) -> String {
    text.replace('\\', r"\\").replace('\t', r"\t").replace('\n', r"\n").replace('\r', r"\r")
}

/// Makes `line` the row's line.
pub(super) fn spell_row(row: &Row, line: &mut String) {
    line.clear();
    row.values().for_each(|value| line.extend([value.text(), "\t"]));
    if special_bytes(line.as_bytes()) > row.encoded().len() {
        *line = row.values().map(|value| escaped(value.text()) + "\t").collect();
    }
    line.pop();
    line.push('\n');
}
