//! Mappings from rows to atoms, the templates in them, and the schemas that they read.

mod schema;
mod template;

use std::sync::Arc;

pub(crate) use schema::{Affinity, Classes, Collation, Column, ForeignKey, Schema, SqlType, Table};
pub(crate) use template::{Template, percent_decode, percent_encode};

use crate::logic::{Pred, Value};
use crate::source::Origin;

#[derive(Clone, Debug)]
pub(crate) struct Mapping {
    pub label: Option<String>,
    pub atoms: Vec<(Pred, Vec<TermMap>)>,
    pub sql: String,
    /// Where the SQL starts.
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub(crate) struct ColumnName {
    pub name: String,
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

impl TermMap {
    pub fn columns(&self) -> &[ColumnName] {
        match self {
            TermMap::Column(column) => std::slice::from_ref(column),
            TermMap::Template(_, columns) => columns,
            TermMap::Constant(_) | TermMap::Existential(_) => &[],
        }
    }
}
