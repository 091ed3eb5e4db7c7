//! Runs a plan. Each database gets the largest parts that SQL can say exactly, and the rest runs here.
//!
//! Solutions are pushed upwards, so whatever need not be held streams. A part that hits a limit stops the whole
//! query. What was passed on before is right, since no operator concludes that something is absent until its input ends.

mod across;
mod delegate;
mod exists;
mod group;
mod held;
mod join;
mod operators;
mod pattern;
mod solution;
mod sort;
mod want;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use rustc_hash::FxHashMap;

pub(crate) use delegate::{Delegation, Site, site};
use held::Solutions;
use solution::{encoded, fill};
use want::Want;

use crate::logic::{Budget, Cq};
use crate::plan::block::{Catalog, OneOf};
use crate::plan::{Output, Part, Plan, QueryPlan, Slot};
use crate::store::{Databases, Distinct, Halt, Row, Sink, Step};
use crate::value::{Calculator, Kind, Value};

/// Reasoning, for the patterns that were not unfolded.
pub(crate) trait Reasoner {
    /// Gives at least the answers that fit the narrowing, each once.
    fn answer(&self, query: &Cq, narrowing: &[OneOf], sink: Sink) -> Step;

    /// Whether `outer` may have answers that are no part of one of `whole`.
    fn differ_by_unknowns(&self, outer: &Cq, whole: &Cq) -> bool;
}

/// Where the blocks of a plan are read.
#[derive(Clone, Copy)]
pub(crate) struct Backend<'a> {
    pub databases: &'a Databases,
    /// One for each database.
    pub catalogs: &'a [Catalog],
}

/// What a run did in the database.
#[derive(Clone, Copy, Default)]
pub(crate) struct Effort {
    pub sql_bytes: usize,
    pub time: Duration,
    /// Whether the database, or the writing of its SQL, stopped the run.
    pub has_failed: bool,
}

pub(crate) struct Executor<'a> {
    query: &'a QueryPlan,
    reasoner: &'a dyn Reasoner,
    backend: Option<Backend<'a>>,
    budget: &'a Budget,
    calculator: Calculator,
    /// The solutions of the parts under EXISTS that take nothing from outside, by their addresses.
    tables: RefCell<FxHashMap<*const Plan, Rc<Solutions>>>,
    work: Cell<Effort>,
}

impl<'a> Executor<'a> {
    pub fn new(
        query: &'a QueryPlan,
        reasoner: &'a dyn Reasoner,
        backend: Option<Backend<'a>>,
        budget: &'a Budget,
    ) -> Self {
        let (calculator, tables, work) = Default::default();
        Executor { query, reasoner, backend, budget, calculator, tables, work }
    }

    pub fn work(&self) -> Effort {
        self.work.get()
    }

    /// The first literal that an expression failed on because its text does not fit its datatype.
    pub fn malformed(&self) -> Option<String> {
        self.calculator.malformed.get().cloned()
    }

    pub fn answer(&self, sink: Sink) -> Step {
        match &self.query.output {
            Output::Verdict => self.rows(&[], Some(1), &mut |row| sink(row).and(Err(Halt::Enough))),
            Output::Rows(slots) => self.rows(slots, None, sink),
            Output::Triples(template) => self.construct(template, sink),
        }
    }

    /// The values of `slots` in each solution. Rows that need no work here are passed on as they come.
    fn rows(&self, slots: &[Slot], most: Option<usize>, sink: Sink) -> Step {
        let root = &self.query.root;
        let want = Want { most, ..Want::of(slots.iter().copied().collect()) };
        if let Some(delegation) = self.delegation(root, slots, &want)? {
            return self.stream(delegation, slots.len(), sink);
        }
        if let Some(result) = self.lone_pattern(root, slots, sink) {
            return result;
        }
        self.check_leaves()?;
        let mut row = Row::default();
        self.in_memory(root, &want, &mut |solution| {
            fill(&mut row, slots.iter().map(|&slot| &solution[slot]));
            sink(&row)
        })
    }

    fn construct(&self, template: &[[Part; 3]], sink: Sink) -> Step {
        let slots = self.query.output.variables();
        let (mut distinct, mut triple, mut number) = (Distinct::default(), Row::default(), 0);
        self.rows(&slots, None, &mut |row| {
            number += 1;
            for parts in template {
                triple.clear();
                for part in parts {
                    match part {
                        Part::Constant(value) => triple.push(value),
                        Part::Variable(slot) => {
                            let cell = slots.iter().zip(row.encoded()).find(|(own, _)| *own == slot);
                            triple.push_encoded(cell.expect("the row has every variable of the template").1);
                        }
                        Part::Fresh(slot) => {
                            triple.push_encoded(&encoded(&Value::blank(&format!("new{number}_{slot}"))))
                        }
                    }
                }
                if is_triple(&triple) {
                    distinct.push(&triple, sink)?;
                }
            }
            Ok(())
        })?;
        distinct.finish(self.budget, sink)
    }
}

fn is_triple(row: &Row) -> bool {
    let mut kinds = row.values().map(|value| value.kind());
    matches!(kinds.next(), Some(Kind::Iri | Kind::Blank))
        && kinds.next() == Some(Kind::Iri)
        && kinds.next() != Some(Kind::Unbound)
}
