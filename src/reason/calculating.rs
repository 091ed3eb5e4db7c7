//! Runs a rewriting that calculates or reads several databases: in SQL as far as that is exact, and the rest in memory.

use super::session::Run;
use super::unfolding::{Unfolded, unfold_plan};
use super::{Phase, Step};
use crate::execute::{Backend, Executor, Reasoner, Site, site};
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Cq, Program};
use crate::plan::block::OneOf;
use crate::plan::{Plan, QueryPlan};
use crate::sql::Refusal;
use crate::store::{Databases, Halt, Sink};

/// The reasoner of a plan that has no pattern left.
struct Unneeded;

impl Reasoner for Unneeded {
    fn answer(&self, _: &Cq, _: &[OneOf], _: Sink) -> Step {
        unreachable!("every pattern has been unfolded")
    }

    fn differ_by_unknowns(&self, _: &Cq, _: &Cq) -> bool {
        unreachable!("every pattern has been unfolded")
    }
}

/// Gives the answers, or else why the whole program must run in memory.
pub(super) fn run_as_plan(
    kb: &KnowledgeBase,
    databases: &Databases,
    run: &mut Run,
    program: &Program,
    budget: &Budget,
) -> Step<Option<Refusal>> {
    let columns = vec![String::new(); run.query.answer.len()];
    let unfold = || {
        let whole = QueryPlan::conjunctive(run.query, &columns);
        unfold_plan(kb, &whole, &mut |_, _| Ok(Some(program.clone())), budget)
    };
    let Unfolded { query, catalogs } = match run.outcome.timed(Phase::Unfold, budget, unfold) {
        Ok(unfolded) => unfolded,
        Err(error) => return Err(budget.check().map_or_else(Halt::from, |()| error.into())),
    };
    let (backend, operators) = (Backend { databases, catalogs: &catalogs }, query.root.operators());
    if operators.iter().any(|plan| matches!(plan, Plan::Match(_))) {
        return Ok(Some("so many calculations or parts, or their joins on unknown individuals"));
    }
    // Only the database runs a fixpoint, so it must take all of such a plan.
    if operators.iter().any(|plan| matches!(plan, Plan::Fixpoint { .. })) {
        match site(&query.root, &query.output.variables(), backend, budget) {
            Site::Database(_) => {}
            Site::Memory => return Ok(Some("a recursion that calculates outside one database")),
            Site::Refused(refusal) => return Ok(Some(refusal)),
        }
    }
    let executor = Executor::new(&query, &Unneeded, Some(backend), budget);
    let Run { outcome, distinct, sink, .. } = run;
    let (has_no_repeats, mut has_answered) = (outcome.limit.is_none(), false);
    let result = outcome.timed(Phase::Evaluate, budget, || {
        executor.answer(&mut |row| {
            has_answered = true;
            if has_no_repeats { sink(row) } else { distinct.push(row, *sink) }
        })
    });
    outcome.sql_bytes = executor.work().sql_bytes;
    outcome.malformed = executor.malformed();
    match result {
        // PostgreSQL fails on a double that overflows, where a rule only does not match.
        Err(Halt::Error(_)) if executor.work().has_failed && !has_answered => {
            Ok(Some("a calculation that it fails on"))
        }
        result => result.map(|()| None),
    }
}
