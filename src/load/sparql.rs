//! Adds a SPARQL query to a knowledge base, with the rules that its paths need.

use std::sync::Arc;

use crate::error::Result;
use crate::knowledge::implicit::{any_triple, triple_predicates};
use crate::knowledge::normalize::add_statements;
use crate::knowledge::{KnowledgeBase, Query, Sparql};
use crate::logic::{Cq, Pred, Role, Statement, Symbols};
use crate::plan::lower::{self, Host};
use crate::plan::optimize;
use crate::source::Source;
use crate::syntax::sparql::parse;

struct Receiver<'a> {
    kb: &'a mut KnowledgeBase,
    patterns: Vec<Query>,
}

impl Host for Receiver<'_> {
    fn symbols(&mut self) -> &mut Symbols {
        &mut self.kb.symbols
    }

    fn want_thing(&mut self) {
        self.kb.implicit.wants_thing = true;
    }

    fn any_triple(&mut self) -> Pred {
        any_triple(self.kb)
    }

    fn triple_predicates(&self) -> Vec<Pred> {
        triple_predicates(self.kb)
    }

    fn add_rules(&mut self, rules: Vec<Statement>) -> Result<()> {
        add_statements(self.kb, rules).map(drop)
    }

    fn add_pattern(&mut self, queries: Vec<Statement>) -> Result<Vec<Cq>> {
        let queries = add_statements(self.kb, queries)?;
        self.patterns.push(queries[0].clone());
        Ok(queries.into_iter().map(|query| query.cq).collect())
    }
}

pub(super) fn add_sparql(kb: &mut KnowledgeBase, source: &Arc<Source>, label: Option<String>) -> Result<Query> {
    let parsed = parse(source, &kb.prefixes)?;
    let mut receiver = Receiver { kb, patterns: Vec::new() };
    let mut plan = lower::sparql(parsed, source, &mut receiver)?;
    optimize::before_reasoning(&mut plan.root);
    let columns = match plan.output.slots() {
        Some(slots) => slots.iter().map(|&slot| plan.names[slot].clone()).collect(),
        None => ["subject", "predicate", "object"].map(str::to_owned).into(),
    };
    Ok(Query {
        cq: Cq::new([], Vec::new()),
        columns,
        statement: Arc::new(Statement { label, ..Statement::new(Role::Query, source.at(0)) }),
        sparql: Some(Arc::new(Sparql { plan, patterns: receiver.patterns })),
    })
}
