//! Answers queries over one snapshot of the data, by the strategy asked for or the best one.

use rustc_hash::FxHashSet;

use super::chasing::Chased;
use super::options::Phase;
use super::rewriting::{Allowance, as_program, named_predicates, persist};
use super::task::{Scope, Task};
use super::{KnowledgeBase, Options, Outcome, Query, Semantics, Strategy};
use crate::chase::{Clash, Model};
use crate::error::Result;
use crate::logic::{Atom, Budget, Comparison, Cq, Kind, Limit, Pred, Program, Value};
use crate::rewrite::recursion::{linearize_and_seed, nonlinear_goal};
use crate::rewrite::{Rewriting, Setting};
use crate::sql;
use crate::store::{Database, Distinct, Halt, Row, Sink, Snapshot, Sqlite};

pub(super) type Step<T = ()> = std::result::Result<T, Halt>;

pub(crate) struct Session<'kb> {
    pub(super) scope: Scope<'kb>,
    pub(super) budget: Budget,
    /// The queries to come, for which one chase is made.
    pub(super) peers: Vec<Cq>,
    pub(super) chased: Option<Chased<'kb>>,
    /// Whether the equality rules are known to hold.
    consistent: bool,
    /// How the query at hand reads `not`. Constraints are always tested in the well-founded model.
    pub(super) semantics: Semantics,
    _snapshot: Option<Snapshot<'kb>>,
}

/// One query's way to its answers.
pub(super) struct Run<'a> {
    pub query: &'a Cq,
    narrowing: &'a [(usize, sql::Narrow)],
    pub outcome: Outcome,
    sink: Sink<'a>,
    distinct: Distinct,
}

impl<'kb> Session<'kb> {
    pub fn new(kb: &'kb KnowledgeBase, options: &'kb Options, budget: Budget, queries: &[Query]) -> Result<Self> {
        kb.require_database()?;
        let _snapshot = kb.database.as_ref().map(|database| database.snapshot(&budget)).transpose()?;
        let peers = queries.iter().flat_map(Query::cqs).cloned().collect();
        Ok(Session {
            scope: Scope::new(kb, options, false),
            budget,
            peers,
            chased: None,
            consistent: false,
            semantics: Semantics::WellFounded,
            _snapshot,
        })
    }

    pub fn answer(&mut self, query: &Query, sink: Sink) -> Result<Outcome> {
        let semantics = self.scope.options.semantics;
        if semantics != Semantics::WellFounded && query.sparql.as_ref().is_some_and(|sparql| sparql.plain().is_none()) {
            return Err(crate::Error::unsupported(
                "SPARQL's operators have a meaning only on the true answers of the well-founded model",
            ));
        }
        self.semantics = semantics;
        let outcome = match &query.sparql {
            Some(sparql) => super::sparql::evaluate(self, sparql, sink),
            None => self.answer_cq(&query.cq, sink),
        };
        self.semantics = Semantics::WellFounded;
        outcome
    }

    pub(super) fn answer_cq(&mut self, query: &Cq, sink: Sink) -> Result<Outcome> {
        self.answer_narrowed(query, &[], sink)
    }

    pub(super) fn answer_narrowed(
        &mut self,
        query: &Cq,
        narrowing: &[(usize, sql::Narrow)],
        sink: Sink,
    ) -> Result<Outcome> {
        let mut answers = 0;
        let progress = self.budget.progress.clone();
        let mut counted = |row: &Row| {
            sink(row)?;
            answers += 1;
            progress.count(answers);
            // One row settles a Boolean query, whatever else was left undone.
            if query.answer.is_empty() { Err(Halt::Enough) } else { Ok(()) }
        };
        let strategy = self.scope.options.strategy;
        let outcome = Outcome { strategy, reason: "it was asked for".to_owned(), ..Outcome::default() };
        let mut run = Run { query, narrowing, outcome, sink: &mut counted, distinct: Distinct::default() };
        let result = match strategy {
            _ if let Some(result) = self.by_models(&mut run).transpose() => result,
            Strategy::Goal => self.by_goals(&mut run),
            Strategy::Backward => self.backward(&mut run),
            Strategy::Auto => self.auto(&mut run),
            Strategy::Rewrite => self.rewrite(&mut run),
            Strategy::Materialize | Strategy::Mixed => {
                self.chase(&mut run, strategy).and_then(|after| self.look_up(&mut run, &after))
            }
        };
        let Run { mut outcome, distinct, sink, .. } = run;
        match result.and_then(|()| outcome.timed(Phase::Evaluate, &self.budget, || distinct.finish(&self.budget, sink)))
        {
            Ok(()) => {}
            Err(Halt::Enough) => outcome.limit = None,
            Err(Halt::Limit(limit)) => outcome.limit = Some(limit),
            Err(Halt::Error(error)) => return Err(error),
        }
        Ok(Outcome { answers, ..outcome })
    }

    pub(super) fn task(&self, run: &mut Run, with_equalities: bool) -> Step<Task> {
        let task = run
            .outcome
            .timed(Phase::Analyze, &self.budget, || self.scope.task(&[run.query], with_equalities, &self.budget))?;
        run.outcome.rules = task.numbers.len();
        Ok(task)
    }

    fn rewrite(&mut self, run: &mut Run) -> Step {
        let task = self.task(run, false)?;
        let (rewriting, after) = run.outcome.timed(Phase::Rewrite, &self.budget, || {
            self.scope.rewrite(run.query, &task, self.scope.options.form, &self.budget)
        })?;
        self.evaluate(run, rewriting, &after)
    }

    /// Makes sure of a model for the query, and returns the budget for reading it.
    pub(super) fn chase(&mut self, run: &mut Run, strategy: Strategy) -> Step<Budget> {
        let own = self.task(run, true)?;
        let budget = self.budget.clone();
        if self
            .chased
            .as_ref()
            .is_some_and(|chased| chased.serves(&own) && (chased.upper.is_empty() || !run.query.has_negation()))
        {
            return Ok(budget);
        }
        self.chased = None;
        let shares = self.peers.len() > 1
            && self.peers.contains(run.query)
            && !(strategy == Strategy::Mixed && self.peers.iter().any(Cq::has_negation));
        let shared = shares.then(|| self.scope.task(&Vec::from_iter(&self.peers), true, &budget)).transpose()?;
        let plan = |task: &Task| -> Step<(Vec<bool>, bool)> {
            let lower = if strategy == Strategy::Mixed {
                lower_rules(task, run.query, &budget)?
            } else {
                vec![true; task.rules.len()]
            };
            let ends = task.schedule(&budget)?.chase_of_ends(&lower);
            Ok((lower, ends))
        };
        // One query's endless chase must not hold up the others.
        let task = match &shared {
            Some(shared) if plan(shared)?.1 => shared,
            _ => &own,
        };
        let (lower, ends) = plan(task)?;
        let mut after = budget.clone();
        let reasoning = || {
            let allowance = Allowance::new(&budget, ends);
            after = allowance.if_unfinished;
            allowance.reasoning
        };
        let chased = self.chased.insert(self.scope.kb.chase(task, &lower, &budget, reasoning, &mut run.outcome)?);
        Ok(if chased.limit.is_some() { after } else { budget })
    }

    /// Answers from the model, through the rules that were left for rewriting.
    pub(super) fn look_up(&mut self, run: &mut Run, budget: &Budget) -> Step {
        let Some(chased) = &mut self.chased else { return Ok(()) };
        (run.outcome.limit, run.outcome.derived) = (chased.limit, chased.model.derived());
        // What an unfinished chase lacks would pass for false.
        if chased.limit.is_some() && run.query.has_negation() {
            return Ok(());
        }
        let mut program = as_program(run.query);
        if !chased.upper.is_empty() {
            let stored: FxHashSet<Pred> =
                self.scope.kb.symbols.predicates().filter(|&pred| chased.model.count(pred) > 0).collect();
            let setting = Setting { stored: Some(&stored), ..self.scope.setting(&chased.upper) };
            let rewriting = run.outcome.timed(Phase::Rewrite, budget, || {
                persist(run.query, setting, self.scope.options.form, &budget.share(0.9))
            });
            let rewriting = rewriting.expect("every rule and query with a `not` is chased");
            run.outcome.limit = run.outcome.limit.or(rewriting.limit);
            run.outcome.clauses = rewriting.program.clauses().count();
            program = rewriting.program;
        }
        run.in_memory(&mut chased.model, &program, budget)
    }

    /// Runs a rewriting against the data.
    pub(super) fn evaluate(&mut self, run: &mut Run, rewriting: Rewriting, budget: &Budget) -> Step {
        const SIMPLEST: usize = 24;
        let Rewriting { program, limit } = rewriting;
        run.outcome.clauses = program.clauses().count();
        run.outcome.limit = limit.or(self.check_equalities()?);
        // An unfinished rewriting may be too large to run in the time left, so its simplest part goes first.
        if limit.is_some() && program.goals.iter().any(|goal| goal.clauses.len() > SIMPLEST) {
            let mut simplest = program.clone();
            simplest.goals.iter_mut().for_each(|goal| goal.clauses.truncate(SIMPLEST));
            self.run_program(run, simplest, budget)?;
        }
        self.run_program(run, program, budget)
    }

    fn run_program(&mut self, run: &mut Run, mut program: Program, budget: &Budget) -> Step {
        let kb = self.scope.kb;
        let recursive = program.components().iter().any(|component| program.is_recursive(component));
        let seeded = linearize_and_seed(&mut program);
        let reads = named_predicates(&program);
        let automatic = self.scope.options.strategy == Strategy::Auto;
        let in_memory = match () {
            () if nonlinear_goal(&program).is_some() => Some("its recursion is not linear"),
            () if automatic && !reads.iter().any(|&pred| kb.data.has(pred)) => Some("its facts are there already"),
            () if automatic && recursive && !seeded => Some("no constant narrows its recursion"),
            () => None,
        };
        if let Some(why) = in_memory {
            match run.outcome.timed(Phase::Fetch, budget, || kb.model(&reads, budget)) {
                Err(Halt::Limit(Limit::Memory)) if nonlinear_goal(&program).is_none() => {}
                model => {
                    run.outcome.reason += &format!("; it runs in memory, as {why}");
                    return run.in_memory(&mut model?, &program, budget);
                }
            }
        }
        let unfold = || -> Step<sql::Script> { Ok(sql::script(&kb.plan(&program, run.narrowing, budget)?)?) };
        let script = run.outcome.timed(Phase::Unfold, budget, || {
            if run.narrowing.is_empty() { kb.cache.script(&program, unfold) } else { unfold().map(std::sync::Arc::new) }
        })?;
        run.outcome.sql_bytes = script.bytes();
        let empty = kb.database.is_none().then(Sqlite::empty).transpose()?;
        let Some(database) = kb.database.as_deref().or(empty.as_ref().map(|empty| empty as &dyn Database)) else {
            return Ok(());
        };
        let direct = script.distinct && run.outcome.limit.is_none();
        let Run { outcome, distinct, sink, .. } = run;
        outcome.timed(Phase::Evaluate, budget, || {
            database.run(&script, budget, &mut |row| if direct { sink(row) } else { distinct.push(row, *sink) })
        })
    }

    /// An equality rule that meets no unknown individual is a constraint, which a query can test.
    /// Returns the limit that kept one from being tested fully.
    pub(super) fn check_equalities(&mut self) -> Result<Option<Limit>> {
        if std::mem::replace(&mut self.consistent, true) {
            return Ok(None);
        }
        let mut limit = None;
        for number in self.scope.equalities.clone() {
            let rule = &self.scope.kb.rules[number];
            let sides = rule.head[0].terms.clone();
            let differ = Atom::new(Pred::comparison(Comparison::NotEqual), sides.clone());
            let mut found = Vec::new();
            let outcome = self.answer_cq(&Cq::new(sides, [&rule.body[..], &[differ]].concat()), &mut |row| {
                found.extend(row.values().map(|value| value.to_static()));
                Err(Halt::Enough)
            });
            if let Ok(values) = found.try_into() {
                self.consistent = false;
                return Err(self.scope.kb.inconsistent(&Clash { rule: rule.describe(), values }));
            }
            limit = limit.or(outcome?.limit);
        }
        self.consistent = limit.is_none();
        Ok(limit)
    }
}

/// For each rule, whether the mixed strategy chases it. A query's `not` needs the whole model.
pub(super) fn lower_rules(task: &Task, query: &Cq, budget: &Budget) -> Step<Vec<bool>> {
    Ok(if query.has_negation() { vec![true; task.rules.len()] } else { task.schedule(budget)?.lower(&task.rules) })
}

impl Run<'_> {
    pub(super) fn chose(&mut self, strategy: Strategy, reason: &str) {
        (self.outcome.strategy, self.outcome.reason) = (strategy, reason.to_owned());
    }

    /// Passes on one answer, unless it has an unknown individual.
    pub(super) fn emit<'v>(&mut self, values: impl Iterator<Item = Value<'v>>, row: &mut Row) -> Step {
        row.clear();
        values.for_each(|value| row.push(&value));
        if row.values().any(|value| value.kind() == Kind::Unknown) { Ok(()) } else { (self.sink)(row) }
    }

    fn in_memory(&mut self, model: &mut Model, program: &Program, budget: &Budget) -> Step {
        // Only an unfinished run has several sources of answers.
        let direct = self.outcome.limit.is_none();
        let Run { outcome, distinct, sink, .. } = self;
        let mut row = Row::default();
        let limit = outcome.timed(Phase::Evaluate, budget, || {
            model.answer(program, budget, |model, values| {
                row.clear();
                values.iter().for_each(|&value| row.push(&model.value(value)));
                if direct { sink(&row) } else { distinct.push(&row, *sink) }
            })
        })?;
        outcome.limit = outcome.limit.or(limit);
        Ok(())
    }
}
