//! Mappings from rows to atoms, the templates in them, and the schemas that they read.

mod engine;
mod native;
mod references;
mod schema;
mod template;

use std::sync::Arc;

pub(crate) use engine::Engine;
pub(crate) use native::{Native, Shape};
pub(crate) use references::{NamePart, dotted_names, table_references};
pub(crate) use schema::{
    Affinity, BrokenView, Classes, Collation, Column, ForeignKey, Schema, SqlType, Table, natural_datatype,
};
pub(crate) use template::{Template, percent_decode, percent_encode};

use crate::logic::Pred;
use crate::source::Origin;
use crate::value::Value;

#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    pub label: Option<String>,
    pub atoms: Vec<(Pred, Vec<TermMap>)>,
    pub sql: String,
    /// Where the SQL starts.
    pub origin: Origin,
    /// Whether values take the datatypes and the spellings of their columns' declared types, as in R2RML.
    pub natural: bool,
    /// What goes before a column's value that is taken for an IRI, and is relative.
    pub base: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct ColumnName {
    pub name: String,
    /// Whether R2RML has it in quotes, which keep its case.
    pub is_quoted: bool,
    pub origin: Origin,
}

/// How a row gives a term.
#[derive(Clone, Debug)]
pub(crate) enum TermMap {
    Constant(Value<'static>),
    /// The column's value, of the kind that the database stores.
    Column(ColumnName),
    Template(Arc<Template>, Vec<ColumnName>),
    /// An unknown individual, by the variable's name.
    Existential(String),
}

impl Mapping {
    /// The place of a byte of its SQL. The SQL's line ends were normalized, so it is found again by line and column.
    pub fn origin_at(&self, offset: usize) -> Origin {
        let (origin, before) = (&self.origin, &self.sql[..self.sql.floor_char_boundary(offset)]);
        let lines =
            origin.source.text[origin.offset as usize..].split_inclusive('\n').take(before.matches('\n').count());
        let offset = lines.map(str::len).sum::<usize>() + before.rsplit('\n').next().map_or(0, str::len);
        origin.moved_to(origin.offset + offset as u32)
    }

    pub fn new(label: Option<String>, atoms: Vec<(Pred, Vec<TermMap>)>, sql: String, origin: Origin) -> Mapping {
        Mapping { label, atoms, sql, origin, natural: false, base: None }
    }
}

impl TermMap {
    pub fn columns(&self) -> &[ColumnName] {
        match self {
            TermMap::Column(column) => std::slice::from_ref(column),
            TermMap::Template(_, columns) => columns,
            TermMap::Constant(_) | TermMap::Existential(_) => &[],
        }
    }
}

/// A name as SQL quotes it.
pub(crate) fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
