//! PostgreSQL's rows as cells.

use postgres::types::{FromSql, Type};
use smallvec::SmallVec;

use crate::error::{Error, Result};
use crate::mapping::Shape;
use crate::sql::ResultColumn;
use crate::store::Row;
use crate::store::cell::Cell;
use crate::store::decode::decode;

type Read<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

impl<'a> FromSql<'a> for Cell<'a> {
    fn from_sql(ty: &Type, raw: &'a [u8]) -> Read<Self> {
        Ok(match *ty {
            Type::INT2 => Cell::Integer(i16::from_sql(ty, raw)?.into()),
            Type::INT4 => Cell::Integer(i32::from_sql(ty, raw)?.into()),
            Type::INT8 => Cell::Integer(i64::from_sql(ty, raw)?),
            Type::FLOAT8 => Cell::Real(f64::from_sql(ty, raw)?),
            Type::TEXT | Type::VARCHAR => Cell::Text(raw),
            Type::BYTEA => Cell::Blob(raw),
            _ => return Err(format!("it has the type {ty}").into()),
        })
    }

    fn from_sql_null(_: &Type) -> Read<Self> {
        Ok(Cell::Null)
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

/// Reads [`Shape::Mixed`]. `bytes` holds what a `b` spells.
fn unmixed<'a>(text: &'a [u8], bytes: Option<&'a [u8]>) -> Option<Cell<'a>> {
    match text.split_first()? {
        (b't', rest) => Some(Cell::Text(rest)),
        (b'b', _) => bytes.map(Cell::Blob),
        (b'i' | b'n', digits) => Cell::of_digits(str::from_utf8(digits).ok()?),
        (_, digits) => str::from_utf8(digits).ok()?.parse().ok().map(Cell::Real),
    }
}

fn unhex(digits: &[u8]) -> Vec<u8> {
    digits.chunks(2).filter_map(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok()).collect()
}

/// Appends the columns' values to `row`. `shapes` are those of their parts.
pub(super) fn read(source: &postgres::Row, columns: &[ResultColumn], shapes: &[Shape], row: &mut Row) -> Result<()> {
    let changed =
        |cause: String| Error::input(format!("a column is not as it was when the mappings were read: {cause}"));
    let mut blobs = Vec::<(usize, Vec<u8>)>::new();
    let mut cells = SmallVec::<[Cell; 16]>::new();
    for (index, shape) in shapes.iter().enumerate() {
        let cell = source.try_get(index).map_err(|error| changed(super::message(&error)))?;
        if let (Shape::Mixed, Cell::Text([b'b', digits @ ..])) = (shape, cell) {
            blobs.push((index, unhex(digits)));
        }
        cells.push(cell);
    }
    for (index, cell) in cells.iter_mut().enumerate() {
        if let (Shape::Mixed, Cell::Text(text)) = (shapes[index], *cell) {
            let bytes = blobs.iter().find(|blob| blob.0 == index).map(|blob| &blob.1[..]);
            *cell = unmixed(text, bytes).ok_or_else(|| changed("it holds no number".to_owned()))?;
        }
    }
    decode(columns, &cells, row)
}
