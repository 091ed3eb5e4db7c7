//! A reader and a writer for each file format. Nothing below this layer knows a format.

pub(crate) mod csv;
mod cursor;
pub(crate) mod diagram;
pub(crate) mod dlgp;
mod dlgp_writer;
mod format;
pub(crate) mod graphs;
mod map;
mod map_writer;
mod prefixes;
mod terms;
mod xml;

pub(crate) use dlgp_writer::DlgpWriter;
pub(crate) use format::Format;
pub(crate) use prefixes::Prefixes;

use crate::logic::Statement;
use crate::mapping::Mapping;

/// What a reader finds in a file.
pub(crate) enum Item {
    Statement(Statement),
    Mapping(Mapping),
    /// Its meaning depends on the vocabulary of all the files.
    Graph(Box<crate::cg::Entry>),
    /// The name of the predicate that holds of everything.
    Top(String),
}
