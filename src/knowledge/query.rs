//! A query as the user asked it: a conjunctive query, or SPARQL's operators above several.

use std::borrow::Cow;
use std::sync::Arc;

use crate::logic::{About, Cq, Statement};
use crate::plan::{Output, QueryPlan};

/// A query. It belongs to the knowledge base that read it.
#[derive(Clone, Debug)]
pub struct Query {
    pub(crate) cq: Cq,
    pub(crate) columns: Vec<String>,
    pub(crate) statement: Arc<Statement>,
    /// With this, `cq` and `statement` are empty.
    pub(crate) sparql: Option<Arc<Sparql>>,
}

#[derive(Debug)]
pub(crate) struct Sparql {
    pub plan: QueryPlan,
    /// Each basic graph pattern, as a query for the variables that are used outside it.
    pub patterns: Vec<Query>,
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
        self.sparql.as_ref().is_some_and(|sparql| matches!(sparql.plan.output, Output::Triples(_)))
    }

    /// Whether SPARQL's result formats give it a verdict. A SELECT has solutions, even with no variables.
    pub(crate) fn asks(&self) -> bool {
        match &self.sparql {
            Some(sparql) => matches!(sparql.plan.output, Output::Verdict),
            None => self.columns.is_empty(),
        }
    }

    /// The conjunctive queries that it is made of.
    pub(crate) fn patterns(&self) -> &[Query] {
        match &self.sparql {
            Some(sparql) => &sparql.patterns,
            None => std::slice::from_ref(self),
        }
    }

    pub(crate) fn plan(&self) -> Cow<'_, QueryPlan> {
        match &self.sparql {
            Some(sparql) => Cow::Borrowed(&sparql.plan),
            None => Cow::Owned(QueryPlan::conjunctive(&self.cq, &self.columns)),
        }
    }

    pub(crate) fn cqs(&self) -> impl Iterator<Item = &Cq> {
        self.patterns().iter().map(|pattern| &pattern.cq)
    }

    pub(crate) fn about(&self) -> About {
        About { label: self.statement.label.clone(), origin: self.statement.origin.clone() }
    }
}
