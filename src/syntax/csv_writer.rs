//! Writes CSV that is safe to open in a spreadsheet.

use std::io::Write;

use crate::value::{Kind, Value};

/// Writes a row by RFC 4180. Text that a spreadsheet would run gets an apostrophe before it.
pub(crate) fn write_row<'a>(
    out: &mut dyn Write,
    values: impl ExactSizeIterator<Item = Value<'a>>,
) -> std::io::Result<()> {
    let is_only_cell = values.len() == 1;
    for (index, value) in values.enumerate() {
        let text = value.text();
        let is_number = crate::value::xsd::is_numeric(value.kind(), value.qualifier())
            && text.parse::<f64>().is_ok_and(f64::is_finite);
        let is_formula =
            !is_number && (text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']));
        let prefix = if value.kind() == Kind::Unknown {
            "_:"
        } else if is_formula {
            "'"
        } else {
            ""
        };
        if index > 0 {
            out.write_all(b",")?;
        }
        // Where the list separator is a semicolon, a spreadsheet would start a new cell at one.
        if text.contains([',', ';', '"', '\n', '\r', '\t']) || is_only_cell && text.trim().is_empty() {
            write!(out, "\"{prefix}{}\"", text.replace('"', "\"\""))?;
        } else {
            out.write_all(prefix.as_bytes())?;
            out.write_all(text.as_bytes())?;
        }
    }
    out.write_all(b"\r\n")
}
