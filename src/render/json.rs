//! Solutions as SPARQL's JSON results have them.

use std::io::{Result, Write};

use crate::store::Row;
use crate::value::{Kind, Value};

/// An unbound variable has no member.
pub(super) fn write_solution(out: &mut dyn Write, columns: &[String], row: &Row) -> Result<()> {
    out.write_all(b"{")?;
    let bound = columns.iter().zip(row.values()).filter(|(_, value)| value.kind() != Kind::Unbound);
    for (index, (column, value)) in bound.enumerate() {
        write_name(out, if index == 0 { "" } else { "," }, column)?;
        write_term(out, &value)?;
    }
    out.write_all(b"}")
}

fn write_name(out: &mut dyn Write, before: &str, name: &str) -> Result<()> {
    out.write_all(before.as_bytes())?;
    serde_json::to_writer(&mut *out, name)?;
    out.write_all(b":")
}

fn write_member(out: &mut dyn Write, before: &str, name: &str, text: &str) -> Result<()> {
    write_name(out, before, name)?;
    Ok(serde_json::to_writer(out, text)?)
}

fn write_term(out: &mut dyn Write, value: &Value) -> Result<()> {
    let (kind, text) = match value.kind() {
        Kind::Iri => ("uri", value.lexical()),
        Kind::Blank => ("bnode", value.text()["_:".len()..].into()),
        _ => ("literal", value.lexical()),
    };
    write_member(out, "{", "type", kind)?;
    write_member(out, ",", "value", &text)?;
    if let Some(datatype) = value.datatype() {
        write_member(out, ",", "datatype", datatype)?;
    }
    if let Some(language) = value.language() {
        write_member(out, ",", "xml:lang", language)?;
    }
    out.write_all(b"}")
}
