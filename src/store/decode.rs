//! Builds terms from the raw columns of a result row. IRIs are spelt here, last of all.

use std::fmt::Write;

use rusqlite::types::ValueRef;

use super::Row;
use crate::error::{Error, Result};
use crate::logic::value::{XSD_HEX, double_text};
use crate::logic::{Kind, Value};
use crate::mapping::percent_encode;
use crate::sql::{SqlTerm, Tag};

fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| {
        let shown: String = String::from_utf8_lossy(bytes).chars().take(60).collect();
        Error::input(format!("the database holds text that is not UTF-8: {shown:?}"))
            .hint("convert the column to UTF-8, or map it as bytes with CAST(… AS BLOB)")
    })
}

/// Appends a value's canonical text.
pub(super) fn push_text(cell: ValueRef, encoded: bool, out: &mut String) -> Result<()> {
    match cell {
        ValueRef::Null => {}
        ValueRef::Integer(number) => out.push_str(itoa::Buffer::new().format(number)),
        ValueRef::Real(number) => out.push_str(&double_text(number)),
        ValueRef::Text(bytes) if encoded => out.push_str(&percent_encode(utf8(bytes)?)),
        ValueRef::Text(bytes) => out.push_str(utf8(bytes)?),
        ValueRef::Blob(bytes) => bytes.iter().for_each(|byte| _ = write!(out, "{byte:02X}")),
    }
    Ok(())
}

fn push_natural(cell: ValueRef, out: &mut String) -> Result<()> {
    let (kind, qualifier) = match cell {
        ValueRef::Integer(_) => (Kind::Integer, ""),
        ValueRef::Real(_) => (Kind::Double, ""),
        ValueRef::Text(_) => (Kind::String, ""),
        ValueRef::Blob(_) => (Kind::Typed, XSD_HEX),
        ValueRef::Null => (Kind::Unknown, ""),
    };
    Value::new(kind, qualifier, "").encode(out);
    push_text(cell, false, out)
}

/// Appends the terms' values to `row`.
pub(super) fn decode(terms: &[SqlTerm], cells: &[ValueRef], row: &mut Row) -> Result<()> {
    let index = std::cell::Cell::new(0);
    let next = || cells[index.replace(index.get() + 1)];

    for term in terms {
        let out = &mut row.text;
        match term {
            SqlTerm::Natural(_) => push_natural(next(), out)?,
            SqlTerm::Built(template, parts) if !parts.is_empty() && cells[index.get()] == ValueRef::Null => {
                index.set(index.get() + template.pieces.len() - 1);
                push_natural(ValueRef::Null, out)?;
            }
            SqlTerm::Built(template, _) => {
                Value::new(template.kind, &*template.qualifier, &*template.pieces[0]).encode(out);
                for piece in &template.pieces[1..] {
                    push_text(next(), template.encoded, out)?;
                    out.push_str(piece);
                }
            }
            SqlTerm::Skolem(id, parts) => {
                Value::unknown(format!("m{id}")).encode(out);
                for _ in parts {
                    let start = out.len();
                    push_natural(next(), out)?;
                    // The length keeps ("a", "bc") apart from ("ab", "c").
                    let length = out.len() - start;
                    let _ = write!(out, ",{length};");
                }
            }
            SqlTerm::Tagged(_) => match next().as_str().ok().and_then(Tag::parse) {
                Some((kind, qualifier)) => {
                    Value::new(kind, qualifier, "").encode(out);
                    push_text(next(), false, out)?;
                }
                None => push_natural(next(), out)?,
            },
        }
        row.close();
    }
    Ok(())
}
