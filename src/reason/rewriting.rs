//! The `rewrite` strategy: rewrites the query with the rules, and runs the result on the data.

use std::sync::Arc;

use indexmap::IndexSet;

use super::allowance::Allowance;
use super::calculating::run_as_plan;
use super::placement::{Placement, WhyInMemory, place};
use super::session::Run;
use super::task::{RuleScope, Task};
use super::unfolding::unfold_program;
use super::{Phase, Session, Step, fetch};
use crate::analysis::Class;
use crate::error::Result;
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Cq, Limit, Limited, Pred, Program, Rule};
use crate::rewrite::{Form, Refusal, Rewriting, Setting, compile, rewrite};
use crate::sql;
use crate::store::{Databases, Halt, Member, Sqlite};

/// A rewriting, and the budget that is left for using it.
pub(crate) struct Rewritten {
    pub rewriting: Rewriting,
    pub budget: Budget,
}

pub(super) fn answer(session: &mut Session, run: &mut Run) -> Step {
    let task = session.task(run, false)?;
    let (scope, budget) = (&session.scope, &session.budget);
    let rewrite = || rewrite_task(scope, run.query, &task, scope.options.form, budget);
    let rewritten = run.outcome.timed(Phase::Rewrite, budget, rewrite)?;
    evaluate(session, run, rewritten.rewriting, &rewritten.budget)
}

/// The work, in ticks, of a first try. Nearly every compact rewriting takes less.
pub(crate) fn first_try(rules: &[Rule]) -> u64 {
    400_000 + 400 * rules.len() as u64
}

/// Rewrites a query with the rules that lead to it.
pub(crate) fn rewrite_query(scope: &RuleScope, query: &Cq, form: Form, budget: &Budget) -> Result<Rewritten> {
    let task = scope.task(&[query], false, budget)?;
    rewrite_task(scope, query, &task, form, budget)
}

pub(super) fn rewrite_task(
    scope: &RuleScope,
    query: &Cq,
    task: &Task,
    form: Form,
    budget: &Budget,
) -> Result<Rewritten> {
    scope.refuse_merging()?;
    let allowance = Allowance::new(budget, is_sure_to_end(task, form, budget)?);
    let anew = || rewrite_in_either_form(query, scope.setting(&task.rules), form, &allowance.reasoning);
    // The cache holds only rewritings for the data at hand.
    let rewriting = match scope.stored {
        Some(_) => scope.kb.cache.rewriting(query, form, scope.options.use_dependencies, anew),
        None => anew(),
    };
    let rewriting = rewriting.map_err(|refusal| scope.refusal(refusal, task))?;
    let budget = if rewriting.limit.is_some() { allowance.if_unfinished } else { budget.clone() };
    Ok(Rewritten { rewriting, budget })
}

fn is_sure_to_end(task: &Task, form: Form, budget: &Budget) -> Limited<bool> {
    let rules: Vec<&Rule> = task.rules.iter().collect();
    Ok(Class::Linear.holds(&rules, budget)?
        || (form == Form::Compact && Class::Datalog.holds(&rules, budget)?)
        || task.schedule(budget)?.rewriting_ends())
}

/// Either form may be finite where the other is not, so a compact one that is slow to come takes
/// turns with compiling the rules and with the UCQ, on growing budgets.
pub(super) fn rewrite_in_either_form(
    query: &Cq,
    setting: Setting,
    form: Form,
    budget: &Budget,
) -> std::result::Result<Rewriting, Refusal> {
    if form == Form::Ucq
        || !setting.rules.iter().any(Rule::invents)
        || setting.rules.iter().all(|rule| rule.positive().count() <= 1)
    {
        return rewrite(query, setting, form, budget);
    }
    let mut ticks = first_try(setting.rules);
    loop {
        let compact = rewrite(query, setting, Form::Compact, &budget.with_ticks(ticks))?;
        if compact.limit != Some(Limit::Size) {
            return Ok(compact);
        }
        if let Ok(Some(compiled)) = compile(query, setting, &budget.with_ticks(ticks)) {
            return Ok(compiled);
        }
        let ucq = rewrite(query, setting, Form::Ucq, &budget.with_ticks(ticks))?;
        match ucq.limit {
            None => return Ok(ucq),
            Some(Limit::Size) => ticks = ticks.saturating_mul(4),
            limit => return Ok(Rewriting { limit, ..compact }),
        }
    }
}

/// Runs a rewriting against the data.
pub(super) fn evaluate(session: &mut Session, run: &mut Run, rewriting: Rewriting, budget: &Budget) -> Step {
    const SIMPLEST: usize = 24;
    let Rewriting { program, limit } = rewriting;
    run.outcome.clauses = program.clauses().count();
    run.outcome.limit = limit.or(session.check_equalities()?);
    // An unfinished rewriting may be too large to run in the time left, so its simplest part goes first.
    if limit.is_some() && program.goals.iter().any(|goal| goal.clauses.len() > SIMPLEST) {
        let mut simplest = program.clone();
        for goal in &mut simplest.goals {
            goal.clauses.truncate(SIMPLEST);
        }
        run_program(&session.scope, run, simplest, budget)?;
    }
    run_program(&session.scope, run, program, budget)
}

fn run_program(scope: &RuleScope, run: &mut Run, mut program: Program, budget: &Budget) -> Step {
    let kb = scope.kb;
    let why = match run.outcome.timed(Phase::Unfold, budget, || place(scope, &mut program, budget))? {
        Placement::Memory(why) => why,
        Placement::Sql => match run_as_sql(kb, run, &program, budget)? {
            None => return Ok(()),
            Some(refusal) => WhyInMemory::Refused(refusal),
        },
    };
    let model =
        run.outcome.timed(Phase::Fetch, budget, || fetch::model(kb, &named_predicates(&program), &kb.data, budget));
    if matches!(model, Err(Halt::Limit(Limit::Memory)))
        && why.allows_sql()
        && run_as_sql(kb, run, &program, budget)?.is_none()
    {
        return Ok(());
    }
    run.outcome.reason += &format!("; it runs in memory, as {why}");
    run.in_memory(&mut model?, &program, budget)
}

/// Gives the answers, or else what SQL cannot express.
fn run_as_sql(kb: &KnowledgeBase, run: &mut Run, program: &Program, budget: &Budget) -> Step<Option<sql::Refusal>> {
    // Facts are written into the SQL, so any engine can run a script that reads nothing else.
    let empty;
    let mut databases = &kb.databases;
    if databases.is_empty() {
        empty = Databases { members: vec![Member { sources: Vec::new(), database: Box::new(Sqlite::empty()?) }] };
        databases = &empty;
    }
    let Some(number) = super::unfolding::database_for_blocks(kb, program) else {
        let may_not_end = program.components().iter().any(|component| program.may_not_end(component));
        return run_as_plan(kb, databases, run, program, &if may_not_end { budget.bounded() } else { budget.clone() });
    };
    let database = &*databases.members[number].database;
    let Run { narrowing, outcome, distinct, sink, .. } = run;
    let write = || {
        let leaf = unfold_program(kb, number, program, narrowing, budget).map_err(NoScript::Limit)?;
        leaf.script(database, budget).map_err(NoScript::Refused)
    };
    let written = outcome.timed(Phase::Unfold, budget, || {
        if narrowing.is_empty() { kb.cache.script(program, write) } else { write().map(Arc::new) }
    });
    let script = match written {
        Ok(script) => script,
        Err(NoScript::Limit(limit)) => return Err(limit.into()),
        Err(NoScript::Refused(refusal)) => return Ok(Some(refusal)),
    };
    outcome.sql_bytes = script.bytes();
    let has_no_repeats = !script.needs_distinct && outcome.limit.is_none();
    outcome.timed(Phase::Evaluate, budget, || {
        database.run(&script, budget, &mut |row| if has_no_repeats { sink(row) } else { distinct.push(row, *sink) })
    })?;
    Ok(None)
}

enum NoScript {
    Limit(Limit),
    Refused(sql::Refusal),
}

/// The predicates whose data a program reads.
pub(super) fn named_predicates(program: &Program) -> IndexSet<Pred> {
    let atoms = program.clauses().flat_map(|clause| &clause.atoms);
    atoms.map(|atom| atom.pred.positive()).filter(|pred| pred.as_goal().is_none() && !pred.is_builtin()).collect()
}

/// The one clause that asks the query of the data as it stands.
pub(super) fn as_program(query: &Cq) -> Program {
    let mut program = Program { goals: Vec::new() };
    program.add("answer".to_owned(), query.answer.len(), vec![query.clone()]);
    program
}
