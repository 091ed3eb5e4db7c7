//! A small mapped database, and SPARQL queries on it as plans at each stage, for the tests of this folder.

#![cfg(test)]

use super::block::{Catalog, Unknowns, unfold};
use super::lower::{self, Host};
use super::{Blocks, Outline, Plan, QueryPlan};
use crate::error::Result;
use crate::knowledge::KnowledgeBase;
use crate::knowledge::normalize::add_statements;
use crate::logic::{Atom, Budget, Cq, Pred, Program, Statement, Symbols, Term, View};
use crate::source::Source;
use crate::{Loader, Options};

const SCHEMA: &str = "
    CREATE TABLE shop (id INTEGER PRIMARY KEY, name TEXT NOT NULL, city TEXT);
    CREATE TABLE sale (id INTEGER PRIMARY KEY, shop INTEGER NOT NULL REFERENCES shop, units INTEGER);
    CREATE INDEX sale_shop ON sale (shop);
    CREATE TABLE tag (shop INTEGER NOT NULL, tag TEXT NOT NULL);";

const MAPPINGS: &str = "@prefix : <http://e/>
    :Shop(:shop/{id}), :name(:shop/{id}, {name}), :city(:shop/{id}, {city}) <- SELECT * FROM shop;
    :shop(:sale/{id}, :shop/{shop}), :units(:sale/{id}, {units}) <- SELECT * FROM sale;
    :tag(:shop/{shop}, {tag}) <- SELECT * FROM tag;
    :Northern(:shop/{id}) <- SELECT id FROM shop WHERE city = 'Oslo';
    :Northern(:shop/{id}) <- SELECT id FROM shop WHERE city = 'Lund';";

fn shops() -> KnowledgeBase {
    Loader::new().database_script(SCHEMA).text("shops.map", MAPPINGS).trust_foreign_keys().load().unwrap()
}

/// The SQL that is printed for a query, on one line.
pub(super) fn sql(query: &str) -> String {
    let mut kb = shops();
    let query = kb.parse_query(query).unwrap();
    kb.sql(&query, &Options::default()).unwrap().split_whitespace().collect::<Vec<_>>().join(" ")
}

pub(super) struct Example {
    kb: KnowledgeBase,
    query: QueryPlan,
    catalog: Catalog,
}

impl Example {
    /// The plan of a query before any rule of the optimizer.
    pub fn lowered(sparql: &str) -> Example {
        let mut kb = shops();
        let source = Source::new("the query", sparql);
        let parsed = crate::syntax::sparql::parse(&source, &kb.prefixes).unwrap();
        let query = lower::sparql(parsed, None, &source, &mut PlainHost(&mut kb)).unwrap();
        Example { catalog: kb.data.parts[0].catalog.clone(), kb, query }
    }

    /// The same with blocks in place of its patterns.
    pub fn unfolded(sparql: &str) -> Example {
        Example::lowered(sparql).with_blocks()
    }

    pub fn with_blocks(self) -> Example {
        let Example { kb, mut query, mut catalog } = self;
        query.root.transform(&mut |plan| {
            let Plan::Match(pattern) = plan else { return };
            let cq = pattern.whole.as_ref().unwrap_or(&pattern.outer);
            let required = cq.answer.len();
            let mut program = Program { goals: Vec::new() };
            program.add("answer".to_owned(), required, vec![cq.clone()]);
            let data = &kb.data.parts[0];
            let blocks = unfold(&program, data, &mut catalog, &kb.symbols, Unknowns::Drop, &Budget::default()).unwrap();
            let slots = (0..required).map(|place| pattern.slots.get(place).copied()).collect();
            *plan = Plan::Blocks(Blocks { database: 0, blocks, slots, required, needs_distinct: pattern.counts });
        });
        Example { kb, query, catalog }
    }

    /// Applies a rule to each operator, from the leaves up.
    pub fn after(mut self, rule: impl Fn(&mut Plan, &mut Catalog)) -> Example {
        self.query.root.transform(&mut |plan| rule(plan, &mut self.catalog));
        self
    }

    /// Compares the printed plan with `expected`, whose first line is empty and whose others may share an indentation.
    #[track_caller]
    pub fn is(self, expected: &str) -> Example {
        let line_start = &expected[..expected.len() - expected.trim_start().len()];
        let printed: String = self.printed().lines().flat_map(|line| [line_start, line]).collect();
        assert!(printed == expected, "the plan is{printed}\nand not{expected}");
        self
    }

    /// Asserts that a rule leaves the printed plan as it is.
    #[track_caller]
    pub fn stays_under(self, rule: impl Fn(&mut Plan, &mut Catalog)) {
        let before = self.printed();
        assert_eq!(self.after(rule).printed(), before);
    }

    fn printed(&self) -> String {
        let catalogs = std::slice::from_ref(&self.catalog);
        let outline =
            Outline { names: &self.query.names, symbols: &self.kb.symbols, catalogs, naming: super::Naming::Local };
        let mut text = String::new();
        let mut pending = vec![(0, &self.query.root)];
        while let Some((depth, plan)) = pending.pop() {
            text += &format!("{}{}\n", "  ".repeat(depth), outline.operator(plan).trim_end());
            let subplans = plan.scalars().into_iter().flat_map(super::Scalar::subplans);
            let below = Vec::from_iter(plan.inputs().into_iter().chain(subplans));
            pending.extend(below.into_iter().rev().map(|input| (depth + 1, input)));
        }
        text
    }
}

/// The host for queries that name each predicate, and no graph.
struct PlainHost<'a>(&'a mut KnowledgeBase);

impl Host for PlainHost<'_> {
    fn symbols(&mut self) -> &mut Symbols {
        &mut self.0.symbols
    }

    fn want_thing(&mut self) {
        unreachable!("no example asks for every individual")
    }

    fn any_triple(&mut self) -> Pred {
        unreachable!("no example has a variable as a predicate")
    }

    fn triple_predicates(&self) -> Vec<Pred> {
        unreachable!("no example has a variable as a predicate")
    }

    fn with_own_triples(&mut self, _: [Term; 3], data: Atom) -> Atom {
        data
    }

    fn has_blank_nodes(&self) -> bool {
        false
    }

    fn graph_names(&mut self) -> Pred {
        unreachable!("no example names a graph")
    }

    fn seen_in(&mut self, _: &View, _: Pred) -> Pred {
        unreachable!("no example names a graph")
    }

    fn add_rules(&mut self, rules: Vec<Statement>) -> Result<()> {
        add_statements(self.0, rules).map(drop)
    }

    fn add_pattern(&mut self, queries: Vec<Statement>) -> Result<Vec<Cq>> {
        Ok(add_statements(self.0, queries)?.into_iter().map(|query| query.cq).collect())
    }
}
