//! The knowledge base and its queries as data, and what can be told of them without answering a query.
//!
//! The public methods of [`KnowledgeBase`] are in `api`. Everything else takes it as an argument.

mod aggregates;
pub(crate) mod cache;
pub(crate) mod graphs;
pub(crate) mod hypergraph;
pub(crate) mod identity;
pub(crate) mod implicit;
pub(crate) mod normalize;
pub(crate) mod outline;
pub(crate) mod own_triples;
mod query;
pub(crate) mod report;
mod safety;
pub(crate) mod tables;
pub(crate) mod unknowns;
pub(crate) mod warnings;

use std::io::Write;
use std::sync::Arc;

pub use query::Query;
pub(crate) use query::Sparql;
use rustc_hash::FxHashSet;

use crate::error::{Diagnostic, Error, Result};
use crate::logic::{Facts, Pred, Rule, Symbols};
use crate::mapping::{Column, Mapping};
use crate::plan::block::AllData;
use crate::store::Databases;
use crate::syntax::rdf::{OwnTriples, TripleWriter};
use crate::syntax::{DlgpWriter, Prefixes};

/// Rules, facts, mappings and a database, ready to be queried. [`Loader`](crate::Loader) makes one.
#[derive(Default)]
pub struct KnowledgeBase {
    pub(crate) symbols: Symbols,
    pub(crate) prefixes: Prefixes,
    pub(crate) rules: Vec<Rule>,
    pub(crate) constraints: Vec<Query>,
    pub(crate) queries: Vec<Query>,
    pub(crate) facts: Facts,
    /// How many unknown individuals the facts name.
    pub(crate) unknowns: usize,
    pub(crate) databases: Databases,
    /// What the databases give each predicate. The facts are not in it.
    pub(crate) data: AllData,
    /// The predicates that mappings conclude, with or without a database.
    pub(crate) mapped: FxHashSet<Pred>,
    pub(crate) mappings: Vec<Attached>,
    pub(crate) names: tables::Names,
    pub(crate) implicit: implicit::Implicit,
    pub(crate) graphs: graphs::Graphs,
    pub(crate) identity: identity::Identity,
    pub(crate) own_triples: Vec<Arc<OwnTriples>>,
    /// Whether any statement has a `not` or an aggregate.
    pub(crate) negates: bool,
    /// What goes before a relative IRI in RDF that is written.
    pub(crate) base: Option<String>,
    pub(crate) notes: Vec<Diagnostic>,
    pub(crate) vocabulary: crate::cg::Vocabulary,
    pub(crate) cache: cache::Cache,
}

/// A mapping that the database has accepted.
#[derive(Clone)]
pub(crate) struct Attached {
    pub mapping: Mapping,
    /// The number of its database.
    pub database: usize,
    /// The columns that its SQL gives.
    pub columns: Arc<[Column]>,
    /// The number of its first variable among those of all mappings.
    pub skolems: usize,
}

impl KnowledgeBase {
    /// The predicates that have facts, mappings or tables.
    pub(crate) fn stored(&self) -> FxHashSet<Pred> {
        self.facts.predicates().chain(self.data.predicates()).chain(self.mapped.iter().copied()).collect()
    }

    /// Without data or mappings, a rewriting is for every database.
    pub(crate) fn has_data(&self) -> bool {
        !self.databases.is_empty() || !self.mapped.is_empty() || self.facts.predicates().next().is_some()
    }

    pub(crate) fn require_database(&self) -> Result<()> {
        if self.databases.is_empty() && !self.mapped.is_empty() {
            return Err(Error::usage("the mappings need a database").hint("name it with --db"));
        }
        Ok(())
    }

    /// A writer for messages, which knows its names and prefixes.
    pub(crate) fn writer(&self) -> DlgpWriter<'_> {
        DlgpWriter::for_messages(&self.symbols, &self.prefixes)
    }

    pub(crate) fn triple_writer<'a>(&'a self, out: &'a mut dyn Write, format: oxrdfio::RdfFormat) -> TripleWriter<'a> {
        TripleWriter::new(out, format, &self.prefixes, self.base.as_deref())
    }
}
