//! One value of a result row, as any engine gives it.

use std::fmt::Write;

use rusqlite::types::ValueRef;

use crate::error::{Error, Result};
use crate::mapping::percent_encode;
use crate::value::xsd::{XSD_DECIMAL, XSD_HEX, XSD_INTEGER};
use crate::value::{Exact, Kind, double_text};

/// A double holds any decimal of this many characters.
const MOST_SAFE_DIGITS: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Integer(i64),
    Real(f64),
    /// The digits of a number that is neither of those.
    Long(&'a str),
    Text(&'a [u8]),
    Blob(&'a [u8]),
}

impl<'a> From<ValueRef<'a>> for Cell<'a> {
    fn from(value: ValueRef<'a>) -> Cell<'a> {
        match value {
            ValueRef::Null => Cell::Null,
            ValueRef::Integer(number) => Cell::Integer(number),
            ValueRef::Real(number) => Cell::Real(number),
            ValueRef::Text(bytes) => Cell::Text(bytes),
            ValueRef::Blob(bytes) => Cell::Blob(bytes),
        }
    }
}

pub(super) fn utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| {
        let shown: String = String::from_utf8_lossy(bytes).chars().take(60).collect();
        Error::input(format!("the database holds text that is not UTF-8: {shown:?}"))
            .hint("convert the column to UTF-8, or map it as bytes with CAST(… AS BLOB)")
    })
}

impl<'a> Cell<'a> {
    /// A decimal, as an integer or a double if that loses no digit. None if the text is no number.
    pub fn of_digits(digits: &'a str) -> Option<Cell<'a>> {
        let digits = if digits.contains('.') { digits.trim_end_matches('0').trim_end_matches('.') } else { digits };
        if let Ok(number) = digits.parse() {
            return Some(Cell::Integer(number));
        }
        let double = digits.parse().ok()?;
        let is_held =
            digits.len() <= MOST_SAFE_DIGITS || Exact::parse(digits).is_some_and(|exact| exact.fits_a_machine_number());
        Some(if is_held { Cell::Real(double) } else { Cell::Long(digits) })
    }

    /// The kind and the qualifier of its natural term.
    pub fn kind(self) -> (Kind, &'static str) {
        match self {
            Cell::Null => (Kind::Unknown, ""),
            Cell::Integer(_) => (Kind::Integer, ""),
            Cell::Real(_) => (Kind::Double, ""),
            Cell::Long(digits) if digits.contains('.') => (Kind::Typed, XSD_DECIMAL),
            Cell::Long(_) => (Kind::Typed, XSD_INTEGER),
            Cell::Text(_) => (Kind::String, ""),
            Cell::Blob(_) => (Kind::Typed, XSD_HEX),
        }
    }

    /// Appends its canonical text.
    pub fn push_text(self, is_encoded: bool, out: &mut String) -> Result<()> {
        match self {
            Cell::Null => {}
            Cell::Integer(number) => out.push_str(itoa::Buffer::new().format(number)),
            Cell::Real(number) => out.push_str(&double_text(number)),
            Cell::Long(digits) => out.push_str(digits),
            Cell::Text(bytes) if is_encoded => out.push_str(&percent_encode(utf8(bytes)?)),
            Cell::Text(bytes) => out.push_str(utf8(bytes)?),
            Cell::Blob(bytes) => bytes.iter().for_each(|byte| _ = write!(out, "{byte:02X}")),
        }
        Ok(())
    }
}
