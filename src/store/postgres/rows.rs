//! PostgreSQL's cells as the values that SQLite would give.

use postgres::types::{FromSql, Type};
use rusqlite::types::ValueRef;
use smallvec::SmallVec;

use crate::error::{Error, Result};
use crate::mapping::Shape;
use crate::sql::SqlTerm;
use crate::store::Row;
use crate::store::decode::decode;

struct Cell<'a>(ValueRef<'a>);

type Read<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

impl<'a> FromSql<'a> for Cell<'a> {
    fn from_sql(ty: &Type, raw: &'a [u8]) -> Read<Self> {
        Ok(Cell(match *ty {
            Type::INT2 => ValueRef::Integer(i16::from_sql(ty, raw)?.into()),
            Type::INT4 => ValueRef::Integer(i32::from_sql(ty, raw)?.into()),
            Type::INT8 => ValueRef::Integer(i64::from_sql(ty, raw)?),
            Type::FLOAT8 => ValueRef::Real(f64::from_sql(ty, raw)?),
            Type::TEXT | Type::VARCHAR => ValueRef::Text(raw),
            Type::BYTEA => ValueRef::Blob(raw),
            _ => return Err(format!("it has the type {ty}").into()),
        }))
    }

    fn from_sql_null(_: &Type) -> Read<Self> {
        Ok(Cell(ValueRef::Null))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

/// Reads [`Shape::Mixed`], and a decimal's digits after an `n`. `bytes` holds what a `b` spells.
fn unmixed<'a>(text: &'a [u8], bytes: Option<&'a [u8]>) -> Option<ValueRef<'a>> {
    let (letter, rest) = text.split_first()?;
    let digits = || str::from_utf8(rest).ok();
    let whole = || {
        digits()
            .map(|digits| digits.split_once('.').unwrap_or((digits, "")))
            .filter(|parts| parts.1.bytes().all(|b| b == b'0'))?
            .0
            .parse()
            .ok()
    };
    match letter {
        b't' => Some(ValueRef::Text(rest)),
        b'b' => bytes.map(ValueRef::Blob),
        b'i' | b'n' if let Some(number) = whole() => Some(ValueRef::Integer(number)),
        _ => digits()?.parse().ok().map(ValueRef::Real),
    }
}

/// Appends the terms' values to `row`. `shapes` are those of their parts.
pub(super) fn read(source: &postgres::Row, terms: &[SqlTerm], shapes: &[Shape], row: &mut Row) -> Result<()> {
    let changed =
        |cause: String| Error::input(format!("a column is not as it was when the mappings were read: {cause}"));
    let mut blobs = Vec::<(usize, Vec<u8>)>::new();
    let mut cells = SmallVec::<[ValueRef; 16]>::new();
    for (index, shape) in shapes.iter().enumerate() {
        let Cell(cell) = source.try_get(index).map_err(|error| changed(super::message(&error)))?;
        if let (Shape::Mixed, ValueRef::Text([b'b', digits @ ..])) = (shape, cell) {
            blobs.push((
                index,
                digits.chunks(2).filter_map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()).collect(),
            ));
        }
        cells.push(cell);
    }
    for (index, cell) in cells.iter_mut().enumerate().filter(|(index, _)| shapes[*index] == Shape::Mixed) {
        if let ValueRef::Text(text) = *cell {
            let bytes = blobs.iter().find(|blob| blob.0 == index).map(|blob| &blob.1[..]);
            *cell = unmixed(text, bytes).ok_or_else(|| changed("it holds no number".to_owned()))?;
        }
    }
    decode(terms, &cells, row)
}
