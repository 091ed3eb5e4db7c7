//! A reader and a writer for each file format. Nothing below this layer knows a format.

pub(crate) mod csv;
mod csv_doubts;
pub(crate) mod csv_windows;
pub(crate) mod csv_writer;
mod cursor;
pub(crate) mod diagram;
pub(crate) mod dlgp;
mod format;
pub(crate) mod graphs;
mod map;
mod map_writer;
mod obda;
pub(crate) mod parameters;
mod prefixes;
mod query_list;
pub(crate) mod rdf;
pub(crate) mod sparql;
mod terms;
mod xml;

use std::sync::Arc;

pub(crate) use dlgp::DlgpWriter;
pub(crate) use format::Format;
pub(crate) use prefixes::Prefixes;

use crate::error::{Diagnostic, Result};
use crate::logic::{Rule, Statement, Symbols};
use crate::mapping::Mapping;
use crate::source::{Origin, Source};

/// What a reader finds in a file.
pub(crate) enum Item {
    Statement(Statement),
    /// The bulk of a large ontology: short rules without comparisons, which as statements would take twice the memory.
    Rules(Vec<Rule>),
    Mapping(Mapping),
    /// Its meaning depends on the vocabulary of all the files.
    Graph(Box<crate::cg::Entry>),
    /// The name of the predicate that holds of everything.
    Top(String),
    Declaration(Declaration),
    /// A SPARQL query. It is parsed once the prefixes of all files are known.
    Sparql {
        source: Arc<Source>,
        label: String,
    },
    OwnTriples(Arc<rdf::OwnTriples>),
    /// A CSV file that a mapping reads.
    Table(std::path::PathBuf),
    Warning(Diagnostic),
}

/// What an ontology says beside its rules and facts.
pub(crate) enum Declaration {
    /// One of the file's own IRIs.
    Ontology(String),
    Import(String, Origin),
    ObjectProperty(String),
    /// By its number in the dictionary.
    Individual(u32),
    /// That some rule asks what `owl:Thing` holds of.
    Thing,
}

/// Takes each item as it is read.
pub(crate) type Found<'a> = &'a mut dyn FnMut(Item, &mut Symbols) -> Result<()>;
