//! Answers queries over one snapshot of each database, by the strategy asked for or the best one.

use std::cell::Cell;

use super::chasing::{self, Chased};
use super::task::{RuleScope, Task};
use super::{Options, Outcome, Phase, Semantics, Strategy, auto, backward, goals, negation, planning, rewriting};
use crate::chase::{Answers, Clash, Model};
use crate::error::{Error, Result};
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::{Atom, Budget, Cq, Limit, Pred, Program};
use crate::plan::block::OneOf;
use crate::store::{Distinct, Halt, Row, Sink, Snapshot, Step};
use crate::value::{Comparison, Kind, Value};

pub(crate) struct Session<'kb> {
    pub scope: RuleScope<'kb>,
    pub budget: Budget,
    /// The queries to come, for which one chase is made.
    pub(super) peers: Vec<Cq>,
    pub chased: Option<Chased<'kb>>,
    /// Whether the equality rules are known to hold.
    consistent: bool,
    /// How the query at hand reads `not`. Constraints are always tested in the well-founded model.
    pub(super) semantics: Semantics,
    _snapshots: Vec<Snapshot<'kb>>,
}

/// Takes many answers at once, where a model has them so, and returns how many those were.
pub(crate) type BulkSink<'a> = &'a mut dyn FnMut(Answers) -> Step<usize>;

/// One query's way to its answers.
pub(super) struct Run<'a> {
    pub query: &'a Cq,
    /// What the caller wants of some columns. A strategy may give other rows as well.
    pub narrowing: &'a [OneOf],
    pub outcome: Outcome,
    pub sink: Sink<'a>,
    bulk: Option<BulkSink<'a>>,
    /// Rows that may come twice go through this on their way to the sink.
    pub distinct: Distinct,
}

impl<'kb> Session<'kb> {
    pub fn new(kb: &'kb KnowledgeBase, options: &'kb Options, budget: Budget, queries: &[Query]) -> Result<Self> {
        kb.require_database()?;
        let snapshots = kb.databases.snapshots(&budget)?;
        Ok(Session {
            scope: RuleScope::new(kb, options),
            budget,
            peers: queries.iter().flat_map(Query::cqs).cloned().collect(),
            chased: None,
            consistent: kb.symbols.ignores_clashes,
            semantics: Semantics::WellFounded,
            _snapshots: snapshots,
        })
    }

    pub fn answer(&mut self, query: &Query, sink: Sink) -> Result<Outcome> {
        self.answer_in_bulk(query, sink, None)
    }

    /// Each answer goes to one of the two sinks.
    pub fn answer_in_bulk(&mut self, query: &Query, sink: Sink, bulk: Option<BulkSink>) -> Result<Outcome> {
        let semantics = self.scope.options.semantics;
        if semantics != Semantics::WellFounded
            && query.sparql.as_ref().is_some_and(|sparql| sparql.plan.lone_pattern().is_none())
        {
            return Err(Error::unsupported(
                "SPARQL's operators have a meaning only on the true answers of the well-founded model",
            ));
        }
        self.semantics = semantics;
        let outcome = match &query.sparql {
            Some(sparql) => planning::answer(self, &sparql.plan, sink),
            None => self.run(&query.cq, &[], sink, bulk),
        };
        self.semantics = Semantics::WellFounded;
        outcome
    }

    pub fn answer_cq(&mut self, query: &Cq, sink: Sink) -> Result<Outcome> {
        self.answer_narrowed(query, &[], sink)
    }

    /// Gives at least the answers that fit the narrowing.
    pub fn answer_narrowed(&mut self, query: &Cq, narrowing: &[OneOf], sink: Sink) -> Result<Outcome> {
        self.run(query, narrowing, sink, None)
    }

    fn run(&mut self, query: &Cq, narrowing: &[OneOf], sink: Sink, bulk: Option<BulkSink>) -> Result<Outcome> {
        let (answers, progress) = (Cell::new(0), self.budget.progress.clone());
        let count = |more: usize| {
            answers.set(answers.get() + more);
            progress.count(answers.get());
        };
        let mut counted_bulk = match bulk {
            Some(bulk) if !query.answer.is_empty() => {
                Some(move |many: Answers| bulk(many).inspect(|&more| count(more)))
            }
            _ => None,
        };
        let mut counted = |row: &Row| {
            sink(row)?;
            count(1);
            // One row settles a Boolean query, whatever else was left undone.
            if query.answer.is_empty() { Err(Halt::Enough) } else { Ok(()) }
        };
        let strategy = self.scope.options.strategy;
        let outcome = Outcome { strategy, reason: "it was asked for".to_owned(), ..Outcome::default() };
        let bulk = counted_bulk.as_mut().map(|bulk| bulk as BulkSink);
        let mut run = Run { query, narrowing, outcome, sink: &mut counted, bulk, distinct: Distinct::default() };
        let mut result = self.apply_strategy(&mut run);
        let Run { mut outcome, distinct, sink, .. } = run;
        if result.is_ok() {
            result = outcome.timed(Phase::Evaluate, &self.budget, || distinct.finish(&self.budget, sink));
        }
        match result {
            Ok(()) => {}
            Err(Halt::Enough) => outcome.limit = None,
            Err(Halt::Limit(limit)) => outcome.limit = Some(limit),
            Err(Halt::Error(error)) => return Err(error),
        }
        Ok(Outcome { answers: answers.get(), ..outcome })
    }

    fn apply_strategy(&mut self, run: &mut Run) -> Step {
        if negation::try_answer(self, run)? {
            return Ok(());
        }
        match self.scope.options.strategy {
            Strategy::Auto => auto::answer(self, run),
            Strategy::Rewrite => rewriting::answer(self, run),
            Strategy::Goal => goals::answer(self, run),
            Strategy::Backward => backward::answer(self, run),
            strategy @ (Strategy::Materialize | Strategy::Mixed) => chasing::answer(self, run, strategy),
        }
    }

    /// The rules that lead to the run's query; and, if `with_equalities`, those that lead to an equality.
    pub(super) fn task(&self, run: &mut Run, with_equalities: bool) -> Step<Task> {
        let slice = || self.scope.task(&[run.query], with_equalities, &self.budget);
        let task = run.outcome.timed(Phase::Analyze, &self.budget, slice)?;
        run.outcome.rules = task.numbers.len();
        Ok(task)
    }

    /// An equality rule that meets no unknown individual is a constraint, which a query can test.
    /// Returns the limit that kept one from being tested fully.
    pub fn check_equalities(&mut self) -> Result<Option<Limit>> {
        if self.consistent {
            return Ok(None);
        }
        // The queries below come back here, and must not start the test again.
        self.consistent = true;
        let kb = self.scope.kb;
        let mut limit = None;
        for number in self.scope.equalities.clone() {
            let rule = &kb.rules[number];
            let sides = rule.head[0].terms.clone();
            let mut body = rule.body.clone();
            body.push(Atom::new(Pred::comparison(Comparison::NotEqual), sides.clone()));
            let mut found = Vec::new();
            let outcome = self.answer_cq(&Cq::new(sides, body), &mut |row| {
                found.extend(row.values().map(|value| value.to_static()));
                Err(Halt::Enough)
            });
            if let Ok(values) = found.try_into() {
                self.consistent = false;
                return Err(chasing::inconsistent(kb, &Clash { rule: rule.describe(), values }));
            }
            limit = limit.or(outcome?.limit);
        }
        self.consistent = limit.is_none();
        Ok(limit)
    }
}

impl Run<'_> {
    /// Records which strategy gives the answers, and why.
    pub fn chose(&mut self, strategy: Strategy, reason: &str) {
        self.outcome.strategy = strategy;
        self.outcome.reason = reason.to_owned();
    }

    /// Passes on one answer, unless it has an unknown individual. `row` is only a buffer.
    pub fn emit<'v>(&mut self, values: impl Iterator<Item = Value<'v>>, row: &mut Row) -> Step {
        row.clear();
        for value in values {
            if value.kind() == Kind::Unknown {
                return Ok(());
            }
            row.push(&value);
        }
        (self.sink)(row)
    }

    /// Passes on the answers that a program has in a model.
    pub fn in_memory(&mut self, model: &mut Model, program: &Program, budget: &Budget) -> Step {
        // Only an unfinished run has several sources of answers, which may repeat each other.
        let is_only_source = self.outcome.limit.is_none();
        let Run { outcome, distinct, sink, bulk, .. } = self;
        let mut row = Row::default();
        let limit = outcome.timed(Phase::Evaluate, budget, || {
            model.answer_in_bulk(program, budget, |answers| {
                if is_only_source && let Some(bulk) = bulk {
                    return bulk(answers).map(drop);
                }
                answers.rows().try_for_each(|cells| {
                    row.clear();
                    cells.iter().for_each(|&cell| row.push_encoded(answers.values.encoded(cell)));
                    if is_only_source { sink(&row) } else { distinct.push(&row, *sink) }
                })
            })
        })?;
        outcome.limit = outcome.limit.or(limit);
        outcome.malformed = model.malformed.get().cloned();
        Ok(())
    }
}
