//! Answers a query through its plan: chooses the patterns that go to SQL, and lets reasoning answer the others.

use std::cell::{OnceCell, RefCell};
use std::time::Instant;

use super::auto::{goals_beat, quick_compilation, quick_rewriting};
use super::placement::{Placement, WhyInMemory, has_recursion, place};
use super::rewriting::named_predicates;
use super::unfolding::{Unfolded, unfold_plan};
use super::{Outcome, Phase, Semantics, Session, Strategy};
use crate::analysis::Affected;
use crate::error::{ErrorKind, Result};
use crate::execute::{Backend, Executor, Reasoner};
use crate::knowledge::KnowledgeBase;
use crate::knowledge::unknowns::{affected_positions, differ_by_unknowns};
use crate::logic::{Cq, Program};
use crate::plan::block::OneOf;
use crate::plan::{Match, Plan, QueryPlan, optimize};
use crate::store::{Halt, Row, Sink, Step};

/// So few facts are written into the SQL, rather than keep the operators above them out of it.
const MOST_FACTS_IN_SQL: usize = 1000;

/// Told of each pattern that stays out of SQL, and why.
pub(crate) type Kept<'a> = &'a mut dyn FnMut(&Match, String);

enum Route {
    Sql(Program),
    /// The strategy answers it by itself, for this reason.
    Reasoning(String),
}

pub(super) fn answer(session: &mut Session, query: &QueryPlan, sink: Sink) -> Result<Outcome> {
    let mut note = String::new();
    let databases = &session.scope.kb.databases;
    if !databases.is_empty() && !is_only_a_pattern(&query.root) {
        let mut outcome = Outcome::default();
        let Unfolded { query, catalogs } = unfold(session, query, &mut outcome, &mut |_, _| {})?;
        let run = execute(session, &query, Some(Backend { databases, catalogs: &catalogs }), outcome, sink);
        match run.result {
            // An engine may fail on what it was thought to take, as when a statement nests too deeply for it.
            Err(Halt::Error(error)) if run.may_be_repeated => {
                note = format!("; its operators run in memory, as their SQL failed: {}", error.diagnostic().message());
            }
            _ => return run.concluded(),
        }
    }
    let mut query = query.clone();
    optimize::fix_the_time(&mut query.root);
    let outcome = Outcome { reason: "there is no pattern".to_owned(), ..Outcome::default() };
    let mut outcome = execute(session, &query, None, outcome, sink).concluded()?;
    outcome.reason += &note;
    Ok(outcome)
}

/// A strategy answers such a plan as it stands, and keeps its SQL for the next time.
fn is_only_a_pattern(plan: &Plan) -> bool {
    match plan {
        Plan::Project { input, .. } => is_only_a_pattern(input),
        _ => matches!(plan, Plan::Match(_)),
    }
}

/// The plan as it runs, with blocks for the patterns that SQL answers best.
pub(crate) fn unfold(session: &mut Session, query: &QueryPlan, outcome: &mut Outcome, kept: Kept) -> Result<Unfolded> {
    let (kb, budget) = (session.scope.kb, session.budget.clone());
    outcome.strategy = Strategy::Rewrite;
    outcome.reason = match session.scope.options.strategy {
        Strategy::Auto => "the rewriting is finite and small".to_owned(),
        _ => "it was asked for".to_owned(),
    };
    let start = Instant::now();
    let mut rewriter = |pattern: &Match, query: &Cq| match route(session, pattern, query, outcome) {
        Ok(Route::Sql(program)) => Ok(Some(program)),
        Ok(Route::Reasoning(reason)) => {
            kept(pattern, reason);
            Ok(None)
        }
        Err(halt) => Err(halt.into_error()),
    };
    let unfolded = match unfold_plan(kb, query, &mut rewriter, &budget) {
        // The strategy meets the same limit, and reports it with whatever answers it has found.
        Err(error) if error.kind() == ErrorKind::Limit => unfold_plan(kb, query, &mut |_, _| Ok(None), &budget)?,
        result => result?,
    };
    outcome.times[Phase::Unfold as usize] += start.elapsed().saturating_sub(outcome.times.iter().sum());
    Ok(unfolded)
}

fn route(session: &mut Session, pattern: &Match, query: &Cq, outcome: &mut Outcome) -> Step<Route> {
    let reasoning = |reason: &str| Ok(Route::Reasoning(reason.to_owned()));
    let (kb, strategy, budget) = (session.scope.kb, session.scope.options.strategy, session.budget.clone());
    if !matches!(strategy, Strategy::Auto | Strategy::Rewrite) {
        return reasoning(&format!("the strategy is {}", strategy.name()));
    }
    if session.semantics != Semantics::WellFounded {
        return reasoning("the semantics needs a model");
    }
    if session.scope.merging.is_some() {
        return reasoning("an equality rule may merge unknown individuals");
    }
    if pattern.piecemeal.is_some() {
        return reasoning("asking for one predicate after another gives the first rows sooner");
    }
    if strategy == Strategy::Auto && session.scope.is_large_ontology(query) {
        return reasoning("it rests on a large ontology");
    }
    if kb.negates && session.scope.task(&[query], true, &budget)?.unstratified(&budget)?.contains(&true) {
        return reasoning("negation is not stratified");
    }
    let task = outcome.timed(Phase::Analyze, &budget, || session.scope.task(&[query], false, &budget))?;
    let scope = &session.scope;
    let rewrite =
        || quick_rewriting(scope, query, &task, &budget).or_else(|| quick_compilation(scope, query, &task, &budget));
    let Some(rewriting) = outcome.timed(Phase::Rewrite, &budget, rewrite) else {
        return reasoning("no small rewriting was found");
    };
    let mut program = rewriting.program;
    if program.calculates() && has_recursion(&program) {
        return reasoning("it calculates, and has a recursion");
    }
    if strategy == Strategy::Auto && goals_beat(session, &program, query)? {
        return reasoning("its constants spare most of what its rewriting would compute");
    }
    match place(&session.scope, &mut program, &budget)? {
        Placement::Sql => {}
        Placement::Memory(WhyInMemory::NoTables) if has_few_facts(kb, &program) => {}
        Placement::Memory(why) => return reasoning(&why.to_string()),
    }
    if session.check_equalities()?.is_some() {
        return reasoning("an equality rule could not be tested in full");
    }
    outcome.rules = outcome.rules.max(task.numbers.len());
    outcome.clauses += program.clauses().count();
    Ok(Route::Sql(program))
}

fn has_few_facts(kb: &KnowledgeBase, program: &Program) -> bool {
    let facts = named_predicates(program).into_iter().map(|pred| kb.facts.cells(pred).0);
    !has_recursion(program) && facts.sum::<usize>() <= MOST_FACTS_IN_SQL
}

/// Answers the patterns of a plan by the session's strategy.
struct Strategist<'s, 'kb> {
    kb: &'kb KnowledgeBase,
    session: RefCell<&'s mut Session<'kb>>,
    outcome: RefCell<Outcome>,
    affected: OnceCell<Affected>,
}

impl Reasoner for Strategist<'_, '_> {
    fn answer(&self, query: &Cq, narrowing: &[OneOf], sink: Sink) -> Step {
        let mut has_enough = false;
        let mut watched = |row: &Row| sink(row).inspect_err(|halt| has_enough = matches!(halt, Halt::Enough));
        let outcome = self.session.borrow_mut().answer_narrowed(query, narrowing, &mut watched)?;
        self.outcome.borrow_mut().absorb(&outcome);
        match outcome.limit {
            _ if has_enough => Err(Halt::Enough),
            Some(limit) => Err(limit.into()),
            None => Ok(()),
        }
    }

    fn differ_by_unknowns(&self, outer: &Cq, whole: &Cq) -> bool {
        differ_by_unknowns(self.kb, outer, whole, self.affected.get_or_init(|| affected_positions(self.kb)))
    }
}

struct Execution {
    outcome: Outcome,
    result: Step,
    /// Whether its SQL failed before any answer was given.
    may_be_repeated: bool,
}

fn execute(
    session: &mut Session,
    query: &QueryPlan,
    backend: Option<Backend>,
    outcome: Outcome,
    sink: Sink,
) -> Execution {
    let (kb, budget) = (session.scope.kb, session.budget.clone());
    let strategist =
        Strategist { kb, session: RefCell::new(session), outcome: RefCell::new(outcome), affected: OnceCell::new() };
    let executor = Executor::new(query, &strategist, backend, &budget);
    let mut answers = 0;
    let result = executor.answer(&mut |row| {
        sink(row)?;
        answers += 1;
        budget.progress.count(answers);
        Ok(())
    });
    let (work, malformed) = (executor.work(), executor.malformed());
    let mut outcome = Outcome { answers, malformed, ..strategist.outcome.take() };
    // What is in doubt of one pattern says nothing of what operators make of it.
    if query.lone_pattern().is_none_or(|pattern| pattern.whole.is_some()) {
        outcome.most_answers = None;
    }
    outcome.sql_bytes += work.sql_bytes;
    outcome.times[Phase::Evaluate as usize] += work.time;
    Execution { outcome, result, may_be_repeated: work.has_failed && answers == 0 }
}

impl Execution {
    fn concluded(self) -> Result<Outcome> {
        match self.result {
            Ok(()) | Err(Halt::Enough) => Ok(self.outcome),
            Err(Halt::Limit(limit)) => Ok(Outcome { limit: Some(limit), ..self.outcome }),
            Err(Halt::Error(error)) => Err(error),
        }
    }
}
