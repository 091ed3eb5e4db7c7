//! The `backward` strategy: resolves the query against the rules and the facts, one piece at a time.

use std::time::Instant;

use super::fetch::each_fact;
use super::session::Run;
use super::{Phase, Session, Step};
use crate::logic::Rule;
use crate::logic::index::FactIndex;
use crate::rewrite::resolution::{Resolver, Stop};
use crate::store::Row;

pub(super) fn answer(session: &mut Session, run: &mut Run) -> Step {
    session.scope.refuse_merging()?;
    let task = session.task(run, false)?;
    let untested = session.check_equalities()?;
    let (kb, budget) = (session.scope.kb, &session.budget);
    let mut facts = FactIndex::default();
    let mut values = kb.symbols.values.clone();
    run.outcome.timed(Phase::Fetch, budget, || -> Step {
        for &pred in &task.reads {
            each_fact(kb, pred, true, &mut values, budget, |row| {
                facts.entry(pred, row);
                facts.bytes
            })?;
        }
        Ok(())
    })?;

    let is_acyclic = task.schedule(budget)?.components.iter().all(|component| !component.cyclic);
    let budget = if is_acyclic { budget.clone() } else { budget.bounded() };
    let rules: Vec<Rule> = task.rules.iter().cloned().flat_map(Rule::into_pieces).collect();
    let mut resolver = Resolver::new(&rules, &facts, &kb.symbols, values, session.scope.options.search, &budget);
    let start = Instant::now();
    let mut row = Row::default();
    let mut emitted = Ok(());
    let solved = resolver.solve(run.query, &mut |answer, values| {
        emitted = run.emit(answer.iter().map(|&cell| values.get(cell)), &mut row);
        emitted.is_err()
    });
    run.outcome.times[Phase::Evaluate as usize] += start.elapsed();
    run.outcome.clauses = resolver.goals;
    run.outcome.limit = untested;
    match solved {
        Ok(_) => emitted,
        Err(Stop::Limit(limit)) => Err(limit.into()),
        Err(Stop::Refusal(refusal)) => Err(session.scope.refusal(refusal, &task).into()),
    }
}
