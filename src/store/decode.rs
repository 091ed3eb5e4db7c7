//! Builds terms from the raw columns of a result row. IRIs are spelt here, last of all.

use std::fmt::Write;

use super::Row;
use super::cell::{Cell, utf8};
use crate::error::Result;
use crate::plan::block::{SqlTerm, Tag};
use crate::sql::ResultColumn;
use crate::value::{Kind, Value};

fn push_natural(cell: Cell, out: &mut String) -> Result<()> {
    let (kind, qualifier) = cell.kind();
    Value::new(kind, qualifier, "").encode(out);
    cell.push_text(false, out)
}

/// Appends a term in the form of [`Value::encode`]. `cells` are its parts.
pub(super) fn push_term(term: &SqlTerm, cells: &[Cell], out: &mut String) -> Result<()> {
    match (term, cells) {
        (SqlTerm::Packed(_), [Cell::Blob(encoded)]) => out.push_str(utf8(encoded)?),
        (SqlTerm::Natural(_) | SqlTerm::Packed(_), _) | (SqlTerm::Built(..), [Cell::Null, ..]) => {
            push_natural(cells[0], out)?
        }
        (SqlTerm::Built(template, _), _) => {
            Value::new(template.kind, &*template.qualifier, &*template.pieces[0]).encode(out);
            for (cell, piece) in cells.iter().zip(&template.pieces[1..]) {
                cell.push_text(template.encoded, out)?;
                out.push_str(piece);
            }
        }
        (SqlTerm::Skolem(id, _), _) => {
            Value::unknown(format!("m{id}")).encode(out);
            for &cell in cells {
                let start = out.len();
                push_natural(cell, out)?;
                // The length keeps ("a", "bc") apart from ("ab", "c").
                let length = out.len() - start;
                let _ = write!(out, ",{length};");
            }
        }
        (SqlTerm::Tagged(_), &[Cell::Text(tag), value]) if let Some((kind, qualifier)) = Tag::parse(utf8(tag)?) => {
            Value::new(kind, qualifier, "").encode(out);
            value.push_text(false, out)?;
        }
        (SqlTerm::Tagged(_), _) => push_natural(cells[1], out)?,
    }
    Ok(())
}

/// Takes the parts of a term from the front of `cells`.
fn take_parts<'c, 'v>(term: &SqlTerm, cells: &mut &'c [Cell<'v>]) -> &'c [Cell<'v>] {
    let (parts, rest) = cells.split_at(term.parts().len());
    *cells = rest;
    parts
}

/// Takes the parts of all these terms, and gives the one whose parts are not NULL.
pub(super) fn take_present<'t, 'c, 'v>(
    terms: &'t [SqlTerm],
    cells: &mut &'c [Cell<'v>],
) -> Option<(&'t SqlTerm, &'c [Cell<'v>])> {
    let mut present = None;
    for term in terms {
        let parts = take_parts(term, cells);
        if !parts.iter().any(|part| matches!(part, Cell::Null)) {
            present = Some((term, parts));
        }
    }
    present
}

/// Appends the columns' values to `row`.
pub(super) fn decode(columns: &[ResultColumn], mut cells: &[Cell], row: &mut Row) -> Result<()> {
    for column in columns {
        let found = match column {
            ResultColumn::Term(term) => Some((term, take_parts(term, &mut cells))),
            ResultColumn::Either(terms) => take_present(terms, &mut cells),
        };
        match found {
            Some((term, parts)) => push_term(term, parts, &mut row.text)?,
            None => Value::new(Kind::Unbound, "", "").encode(&mut row.text),
        }
        row.close();
    }
    Ok(())
}
