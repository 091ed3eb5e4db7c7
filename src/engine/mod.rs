//! The knowledge base, the choice of strategy, and answers with their completeness.

mod auto;
pub(crate) mod bootstrap;
mod cache;
mod chasing;
pub(crate) mod check;
pub(crate) mod convert;
mod explanation;
mod export;
mod fact_files;
mod goals;
mod graphs;
mod hypergraph;
mod implicit;
mod live;
mod load;
mod materialize;
mod negation;
mod normalize;
mod options;
pub(crate) mod outline;
mod proof;
mod read;
mod replica;
pub(crate) mod report;
mod rewriting;
mod session;
mod sparql;
mod statements;
mod task;
mod views;
mod warnings;
mod why_not;

use std::sync::Arc;

pub use explanation::Explanation;
pub use live::{Change, Live, Subject};
pub use load::Loader;
pub(crate) use options::Phase;
pub use options::{Options, Outcome, Semantics, Strategy};
pub(crate) use replica::Replica;
use rustc_hash::FxHashSet;
pub(crate) use session::Session;
pub(crate) use statements::SqlRequest;

use crate::error::{Diagnostic, Result};
use crate::logic::{About, Cq, Facts, Limit, Pred, Rule, Statement, Symbols, Value};
use crate::sql::Data;
use crate::store::Database;
use crate::syntax::Prefixes;

/// Rules, facts, mappings and a database, ready to be queried. [`Loader`] makes one.
#[derive(Default)]
pub struct KnowledgeBase {
    symbols: Symbols,
    prefixes: Prefixes,
    rules: Vec<Rule>,
    constraints: Vec<Query>,
    queries: Vec<Query>,
    facts: Facts,
    /// How many unknown individuals the facts name.
    unknowns: usize,
    database: Option<Box<dyn Database>>,
    /// What the database gives each predicate. The facts are not in it.
    data: Data,
    /// The predicates that mappings conclude, with or without a database.
    mapped: FxHashSet<Pred>,
    mappings: Vec<load::Attached>,
    names: normalize::Names,
    implicit: implicit::Implicit,
    /// Whether any statement has a `not`.
    negates: bool,
    /// What goes before a relative IRI in RDF that is written.
    base: Option<String>,
    notes: Vec<Diagnostic>,
    vocabulary: crate::cg::Vocabulary,
    cache: cache::Cache,
}

/// A query. It belongs to the knowledge base that read it.
#[derive(Clone, Debug)]
pub struct Query {
    cq: Cq,
    columns: Vec<String>,
    statement: Arc<Statement>,
    /// With this, `cq` and `statement` are empty.
    sparql: Option<Arc<sparql::Sparql>>,
}

/// All the answers to a query, in memory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answers {
    /// One row for each answer, in no particular order. A Boolean query that holds has one empty row.
    pub rows: Vec<Vec<Value<'static>>>,
    /// The limit that stopped the search, if more answers may exist.
    pub limit: Option<Limit>,
}

impl Query {
    /// The label that it was written with.
    pub fn label(&self) -> Option<&str> {
        self.statement.label.as_deref()
    }

    /// The name of each column of its answers. A Boolean query has none.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Whether its rows are the triples of a SPARQL CONSTRUCT.
    pub(crate) fn constructs(&self) -> bool {
        self.sparql.as_ref().is_some_and(|sparql| sparql.constructs())
    }

    /// Whether SPARQL's result formats give it a verdict. A SELECT has solutions, even with no variables.
    pub(crate) fn asks(&self) -> bool {
        self.sparql.as_ref().map_or(self.columns.is_empty(), |sparql| sparql.asks())
    }

    /// The conjunctive queries that it is made of.
    pub(crate) fn patterns(&self) -> &[Query] {
        self.sparql.as_ref().map_or(std::slice::from_ref(self), |sparql| &sparql.patterns)
    }

    fn cqs(&self) -> impl Iterator<Item = &Cq> {
        self.patterns().iter().map(|pattern| &pattern.cq)
    }

    fn about(&self) -> About {
        About { label: self.statement.label.clone(), origin: self.statement.origin.clone() }
    }
}

impl KnowledgeBase {
    /// The queries in the files, in order.
    pub fn queries(&self) -> &[Query] {
        &self.queries
    }

    /// Passes each certain answer to `row` as it is found, once.
    ///
    /// # Errors
    /// If the knowledge base is inconsistent, the strategy cannot take its rules, the database
    /// fails, or `row` does. Reaching a limit is no error: see [`Outcome::limit`].
    pub fn stream(
        &self,
        query: &Query,
        options: &Options,
        mut row: impl FnMut(&[Value]) -> std::io::Result<()>,
    ) -> Result<Outcome> {
        let mut session = Session::new(self, options, options.budget(), std::slice::from_ref(query))?;
        session.answer(query, &mut |found| Ok(row(&found.values().collect::<Vec<_>>())?))
    }

    /// Collects the certain answers.
    ///
    /// # Errors
    /// As for [`KnowledgeBase::stream`].
    pub fn answers(&self, query: &Query, options: &Options) -> Result<Answers> {
        let mut rows = Vec::new();
        let outcome = self.stream(query, options, |row| {
            rows.push(row.iter().map(Value::to_static).collect());
            Ok(())
        })?;
        Ok(Answers { rows, limit: outcome.limit })
    }

    /// Predicates and constants in or behind the query that can match nothing, each with the reason.
    pub fn warnings(&self, query: &Query) -> Vec<Diagnostic> {
        let mut seen = FxHashSet::default();
        let all = query.patterns().iter().flat_map(|pattern| warnings::about(self, pattern));
        all.filter(|warning| seen.insert(warning.message().to_owned())).collect()
    }

    /// What was left out in reading the files, such as axioms that no rule can express.
    pub fn notes(&self) -> &[Diagnostic] {
        &self.notes
    }

    /// The name of each predicate as DLGP writes it, with its arity.
    pub(crate) fn vocabulary(&self) -> Vec<(String, usize)> {
        let mut writer = crate::syntax::DlgpWriter::new(&self.symbols, &self.prefixes);
        let own = self.symbols.own_predicates();
        let tables = self
            .database
            .iter()
            .filter(|_| self.names.tables_are_predicates)
            .flat_map(|database| &database.schema().tables);
        let names = own
            .map(|pred| (self.symbols.name(pred).to_owned(), self.symbols.arity(pred)))
            .chain(tables.map(|table| (table.name.to_lowercase(), table.columns.len())));
        Vec::from_iter(
            names
                .map(|(name, arity)| (writer.text(|writer| writer.iri(&name)), arity))
                .collect::<std::collections::BTreeSet<_>>(),
        )
    }

    /// The predicates that have facts, mappings or tables.
    fn stored(&self) -> FxHashSet<Pred> {
        self.facts.predicates().chain(self.data.predicates()).chain(self.mapped.iter().copied()).collect()
    }

    /// Without data or mappings, a rewriting is for every database.
    pub(crate) fn has_data(&self) -> bool {
        self.database.is_some() || !self.mapped.is_empty() || self.facts.predicates().next().is_some()
    }
}
