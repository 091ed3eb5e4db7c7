//! The `auto` strategy: a quick rewriting, else a chase that is sure to end, else a method that ends without the chase
//! doing so, else a race.

use super::bounds::Bounds;
use super::chasing::{ensure_model, look_up};
use super::placement::{Placement, branches_too_often, has_recursion, place, reads_tables};
use super::race::Race;
use super::rewriting::{Rewritten, evaluate, first_try, rewrite_task};
use super::session::Run;
use super::task::{RuleScope, Task};
use super::{Phase, Session, Step, Strategy, goals, typing};
use crate::logic::{Budget, Cq, Limit, Limited, Program};
use crate::rewrite::recursion::{linearize_and_seed, nonlinear_goal};
use crate::rewrite::{Form, Rewriting, compile, rewrite};
use crate::store::Halt;

pub(super) fn answer(session: &mut Session, run: &mut Run) -> Step {
    let budget = session.budget.clone();
    let mut bounds = Bounds::default();
    let is_large = session.scope.is_large_ontology(run.query);
    let bounded = budget.bounded();
    if is_large && typing::try_answer(session, run, &mut bounds, &bounded)? {
        return Ok(());
    }
    let task = session.task(run, true)?;
    if session.chased.as_ref().is_some_and(|chased| chased.limit.is_none() && chased.serves(&task)) {
        run.chose(Strategy::Materialize, "the chase for an earlier query covers this one");
        return look_up(session, run, &budget);
    }

    // Rewriting leaves the equality rules out, which is sound unless one may merge unknown individuals.
    let without_equalities = if session.scope.equalities.is_empty() { None } else { Some(session.task(run, false)?) };
    let rewritable = match session.scope.merging {
        None => Some(without_equalities.as_ref().unwrap_or(&task)),
        Some(_) => None,
    };
    if let Some(rewritable) = rewritable
        && let Some(rewriting) = run
            .outcome
            .timed(Phase::Rewrite, &budget, || quick_rewriting(&session.scope, run.query, rewritable, &budget))
    {
        if goals_beat(session, &rewriting.program, run.query)? && task.schedule(&budget)?.chase_ends() {
            run.chose(Strategy::Goal, "the query's constants spare most of what its rewriting would compute in memory");
            return goals::answer(session, run);
        }
        run.chose(Strategy::Rewrite, "the rewriting is finite and small");
        return evaluate(session, run, rewriting, &budget);
    }

    let schedule = run.outcome.timed(Phase::Analyze, &budget, || task.schedule(&budget))?;
    let lower = task.lower_rules(run.query, &budget)?;
    if schedule.chase_ends() {
        if rewritable.is_none() {
            run.chose(Strategy::Materialize, "an equality rule needs the chase, which is finite");
        } else if is_narrow(session, run.query) {
            run.chose(Strategy::Goal, "the chase is finite, and the query's constants narrow it");
            return goals::answer(session, run);
        } else {
            run.chose(Strategy::Materialize, "the chase is finite, and no small rewriting was found");
        }
    } else if lower.contains(&true) && schedule.chase_of_ends(&lower) {
        run.chose(Strategy::Mixed, "the lower rules have a finite chase, and the upper ones a finite rewriting");
    } else {
        let race = Race { task: &task, rewritable, bounds, bounded };
        return without_an_end(session, run, race, is_large);
    }
    chase_or_else_rewrite(session, run, rewritable)
}

/// Neither the chase nor the UCQ is known to be finite.
fn without_an_end(session: &mut Session, run: &mut Run, mut race: Race, has_tried_types: bool) -> Step {
    let budget = session.budget.clone();
    // Only a program can leave the rows that a constant does not lead to in the database.
    if !session.scope.kb.databases.is_empty()
        && is_narrow(session, run.query)
        && let Some(task) = race.rewritable
        && let Some(rewriting) =
            run.outcome.timed(Phase::Rewrite, &budget, || quick_compilation(&session.scope, run.query, task, &budget))
        && place(&session.scope, &mut rewriting.program.clone(), &budget)? == Placement::Sql
    {
        run.chose(Strategy::Rewrite, "the rules compile to Datalog that SQL can run");
        return evaluate(session, run, rewriting, &budget);
    }
    if !has_tried_types
        && race.task.best.is_empty()
        && typing::try_answer(session, run, &mut race.bounds, &race.bounded)?
    {
        return Ok(());
    }
    race.run(session, run)
}

/// The rules as Datalog, if a first try finds that.
pub(super) fn quick_compilation(scope: &RuleScope, query: &Cq, task: &Task, budget: &Budget) -> Option<Rewriting> {
    compile(query, scope.setting(&task.rules), &budget.with_ticks(first_try(&task.rules))).ok()?
}

/// The complete rewriting, if a first try finds it.
pub(super) fn quick_rewriting(scope: &RuleScope, query: &Cq, task: &Task, budget: &Budget) -> Option<Rewriting> {
    let options = scope.options;
    let anew = || rewrite(query, scope.setting(&task.rules), options.form, &budget.with_ticks(first_try(&task.rules)));
    match scope.kb.cache.rewriting(query, options.form, options.use_dependencies, anew) {
        Ok(rewriting) if rewriting.limit.is_none() => Some(rewriting),
        _ => None,
    }
}

/// Chases by the strategy that was chosen. If the model outgrows its limit, a rewriting may still answer.
fn chase_or_else_rewrite(session: &mut Session, run: &mut Run, rewritable: Option<&Task>) -> Step {
    let chased = ensure_model(session, run, run.outcome.strategy);
    let limit = match (&chased, &session.chased) {
        (Err(Halt::Limit(Limit::Memory)), _) => Some(Limit::Memory),
        (Ok(_), Some(model)) => model.limit,
        _ => None,
    };
    let (Some(Limit::Memory | Limit::Facts), Some(task)) = (limit, rewritable) else {
        return look_up(session, run, &chased?);
    };
    let budget = session.budget.clone();
    match rewrite_task(&session.scope, run.query, task, Form::Compact, &budget) {
        Ok(Rewritten { rewriting, budget }) if rewriting.limit.is_none() || session.chased.is_none() => {
            run.chose(Strategy::Rewrite, "the chase outgrew its limit");
            evaluate(session, run, rewriting, &budget)
        }
        _ if session.chased.is_some() => look_up(session, run, &budget),
        _ => Err(Limit::Memory.into()),
    }
}

/// Whether the query has a constant to start from, and no other query to share a chase with.
fn is_narrow(session: &Session, query: &Cq) -> bool {
    let mut terms = query.atoms.iter().filter(|atom| !atom.pred.is_filter()).flat_map(|atom| &atom.terms);
    session.peers.len() <= 1 && terms.any(|term| term.as_constant().is_some())
}

/// Whether `goal` does less work than this rewriting would. In memory a program's tables are read
/// whole, and its goals are computed whole unless the constants reach them.
pub(super) fn goals_beat(session: &Session, program: &Program, query: &Cq) -> Limited<bool> {
    if !is_narrow(session, query) {
        return Ok(false);
    }
    let kb = session.scope.kb;
    let mut seeded = program.clone();
    let is_seeded = linearize_and_seed(&mut seeded);
    let is_computed_whole = if is_seeded {
        nonlinear_goal(&seeded).is_some() || kb.data.spreads_a_recursion(&seeded)
    } else {
        has_recursion(program) || !reads_tables(kb, program)
    };
    if is_computed_whole {
        let mut inner_clauses = program.goals.iter().skip(1).flat_map(|goal| &goal.clauses);
        return Ok(inner_clauses.any(|clause| clause.atoms.len() > 1));
    }
    Ok(reads_tables(kb, program) && branches_too_often(kb, &seeded, &session.budget)?)
}
