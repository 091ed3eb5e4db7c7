//! Adds a SPARQL query to a knowledge base, with the rules that its paths need.

use std::sync::Arc;

use spargebra::algebra::QueryDataset;

use crate::error::Result;
use crate::knowledge::graphs::{graph_names, seen_in};
use crate::knowledge::implicit::{any_triple, triple_predicates};
use crate::knowledge::normalize::add_statements;
use crate::knowledge::own_triples::with_own_triples;
use crate::knowledge::{KnowledgeBase, Query, Sparql};
use crate::logic::{Atom, Cq, Pred, Role, Statement, Symbols, Term, View};
use crate::plan::block::SqlTerm;
use crate::plan::lower::{self, Host};
use crate::plan::optimize;
use crate::source::Source;
use crate::syntax::sparql::parse;
use crate::value::Kind;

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

    fn with_own_triples(&mut self, triple: [Term; 3], data: Atom) -> Atom {
        with_own_triples(self.kb, triple, data)
    }

    fn has_blank_nodes(&self) -> bool {
        let kb = &*self.kb;
        let is_blank = |id: &u32| kb.symbols.values.get(*id).kind() == Kind::Blank;
        let may_be_blank = |term: &SqlTerm| {
            matches!(term, SqlTerm::Tagged(_))
                || matches!(term, SqlTerm::Built(template, _) if template.kind == Kind::Blank)
        };
        let maps_one =
            |pred: Pred| (0..kb.symbols.arity(pred)).any(|place| kb.data.terms(pred, place).any(may_be_blank));
        kb.data.predicates().any(maps_one)
            || kb.facts.predicates().any(|pred| kb.facts.cells(pred).1.iter().any(is_blank))
            || kb.own_triples.iter().any(|own| own.has_blank_nodes())
    }

    fn graph_names(&mut self) -> Pred {
        graph_names(self.kb)
    }

    fn seen_in(&mut self, view: &View, pred: Pred) -> Pred {
        seen_in(self.kb, view, pred)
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

/// A dataset takes the place of the one that the query names.
pub(crate) fn add_sparql(
    kb: &mut KnowledgeBase,
    source: &Arc<Source>,
    label: Option<String>,
    dataset: Option<&QueryDataset>,
) -> Result<Query> {
    let parsed = parse(source, &kb.prefixes)?;
    let mut receiver = Receiver { kb, patterns: Vec::new() };
    let mut plan = lower::sparql(parsed, dataset, source, &mut receiver)?;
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
