//! Mappings from rows to atoms, the templates in them, and the schemas that they read.

mod dates;
mod engine;
mod native;
mod references;
mod schema;
mod template;

use std::sync::Arc;

pub use dates::DateSpelling;
pub(crate) use dates::{DateFinding, find_date_spelling};
pub(crate) use engine::{Conventions, Engine};
pub(crate) use native::{Native, Shape};
pub(crate) use references::{NamePart, dotted_names, table_references, with_columns};
pub(crate) use schema::{
    Affinity, BrokenView, Collation, Column, ForeignKey, Schema, SqlType, StorageClasses, Table, natural_datatype,
};
pub(crate) use template::{Template, escape_braces, percent_decode, percent_encode};

use crate::logic::Pred;
use crate::source::Origin;
use crate::value::xsd::XSD_STRING;
use crate::value::{Kind, Value};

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
    /// A text whose language is in the last of its columns.
    InLanguage(Arc<Template>, Vec<ColumnName>),
    /// A blank node for each row, whose label starts with this text. The columns tell rows apart, and may be NULL.
    Anonymous(String, Vec<ColumnName>),
    /// An unknown individual, by the variable's name.
    Existential(String),
}

impl Mapping {
    /// The names of its terms' columns that may be `table.column`.
    pub fn qualified_columns(&self) -> Vec<String> {
        let is_name = |part: &str| match part.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(quoted) => !quoted.contains('"'),
            None => !part.is_empty() && part.chars().all(|c| c.is_alphanumeric() || c == '_'),
        };
        let columns = self.atoms.iter().flat_map(|(_, terms)| terms).flat_map(TermMap::columns);
        let names =
            columns.map(|column| &column.name).filter(|name| name.contains('.') && name.split('.').all(is_name));
        Vec::from_iter(names.cloned().collect::<std::collections::BTreeSet<String>>())
    }

    /// The place of a byte of its SQL. The SQL's line ends were normalized, so it is found again by line and column.
    pub fn origin_at(&self, offset: usize) -> Origin {
        let before = &self.sql[..self.sql.floor_char_boundary(offset)];
        let line = before.matches('\n').count();
        let column = before.rsplit('\n').next().map_or(0, str::len);
        let as_written = &self.origin.source.text[self.origin.offset as usize..];
        let line_start: usize = as_written.split_inclusive('\n').take(line).map(str::len).sum();
        self.origin.moved_to(self.origin.offset + (line_start + column) as u32)
    }

    pub fn new(label: Option<String>, atoms: Vec<(Pred, Vec<TermMap>)>, sql: String, origin: Origin) -> Mapping {
        Mapping { label, atoms, sql, origin, natural: false, base: None }
    }
}

impl TermMap {
    /// The same text, in the language that a column gives. None unless it is a literal.
    pub fn in_language(self, language: ColumnName) -> Option<TermMap> {
        let (pieces, mut columns) = match self {
            TermMap::Column(column) => (vec![String::new(); 2], vec![column]),
            TermMap::Template(template, columns) if !matches!(template.kind, Kind::Iri | Kind::Blank) => {
                (template.pieces.clone(), columns)
            }
            TermMap::Constant(value) if value.kind() == Kind::String => (vec![value.to_string()], Vec::new()),
            _ => return None,
        };
        columns.push(language);
        Some(TermMap::InLanguage(
            Arc::new(Template { kind: Kind::Typed, qualifier: XSD_STRING.to_owned(), pieces, encoded: false }),
            columns,
        ))
    }

    pub fn columns(&self) -> &[ColumnName] {
        match self {
            TermMap::Column(column) => std::slice::from_ref(column),
            TermMap::Template(_, columns) | TermMap::InLanguage(_, columns) | TermMap::Anonymous(_, columns) => columns,
            TermMap::Constant(_) | TermMap::Existential(_) => &[],
        }
    }
}

/// A name as SQL quotes it.
pub(crate) fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
