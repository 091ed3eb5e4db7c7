//! Where nothing guarantees an end, rewrites on a second thread while this one chases, until either is done.

use super::allowance::Allowance;
use super::chasing::{Chased, chase_task, look_up};
use super::rewriting::{evaluate, rewrite_in_either_form};
use super::session::Run;
use super::task::Task;
use super::{Session, Step, Strategy};
use crate::logic::{Budget, Cancel};
use crate::rewrite::{Form, Rewriting};
use crate::store::Halt;

/// How far each side got.
struct Results<'kb> {
    chased: Step<Chased<'kb>>,
    /// None if rewriting cannot take the rules.
    rewriting: Option<Rewriting>,
}

/// `rewritable` is the task without its equality rules, if rewriting can do without them.
pub(super) fn race(session: &mut Session, run: &mut Run, task: &Task, rewritable: Option<&Task>) -> Step {
    let budget = session.budget.clone();
    let lower = task.lower_rules(run.query, &budget)?;
    // With nothing below, the race is with the whole chase. Datalog rules can only help it end.
    let has_lower = lower.contains(&true);
    let mut to_chase = lower.clone();
    for (is_chased, rule) in to_chase.iter_mut().zip(&task.rules) {
        *is_chased |= !has_lower || !rule.invents();
    }
    let allowance = Allowance::new(&budget, rewritable.is_some() && task.schedule(&budget)?.rewriting_ends());
    let results = run_both(session, run, task, &to_chase, rewritable, &allowance.reasoning);

    match (results.chased, results.rewriting) {
        (Err(Halt::Error(error)), _) => Err(error.into()),
        (_, Some(rewriting)) if rewriting.limit.is_none() => {
            run.chose(Strategy::Rewrite, "both ways were tried, and the rewriting ended first");
            evaluate(session, run, rewriting, &budget)
        }
        (Ok(mut chased), unfinished_rewriting) => {
            let mut strategy = Strategy::Materialize;
            if !chased.upper.is_empty() {
                // All upper rules are needed for the rewriting: those that were chased for good
                // measure have not been applied to what the others conclude.
                chased.upper = task.upper_rules(&lower);
                strategy = Strategy::Mixed;
            }
            let chase_ended = chased.limit.is_none();
            session.chased = Some(chased);
            if chase_ended {
                run.chose(strategy, "nothing guarantees an end, but the chase reached one");
                return look_up(session, run, &budget);
            }
            run.chose(strategy, "neither the chase nor the rewriting ended");
            look_up(session, run, &allowance.if_unfinished)?;
            match unfinished_rewriting {
                Some(rewriting) => evaluate(session, run, rewriting, &allowance.if_unfinished),
                None => Ok(()),
            }
        }
        (Err(_), Some(rewriting)) => evaluate(session, run, rewriting, &allowance.if_unfinished),
        (Err(halt), None) => Err(halt),
    }
}

/// The side that ends first stops the other.
fn run_both<'kb>(
    session: &Session<'kb>,
    run: &mut Run,
    task: &Task,
    to_chase: &[bool],
    rewritable: Option<&Task>,
    reasoning: &Budget,
) -> Results<'kb> {
    let (stop_chase, stop_rewriting) = (&Cancel::default(), &Cancel::default());
    let loading_budget = one_side(&session.budget, stop_chase);
    let chase_budget = one_side(reasoning, stop_chase);
    let rewriting_budget = one_side(reasoning, stop_rewriting);
    let (kb, query) = (session.scope.kb, run.query);
    let setting = rewritable.map(|task| session.scope.setting(&task.rules));
    std::thread::scope(|threads| {
        let rewriter = threads.spawn(move || {
            let setting = setting?;
            let anew = || rewrite_in_either_form(query, setting, Form::Compact, &rewriting_budget);
            let rewriting = kb.cache.rewriting(query, Form::Compact, setting.use_dependencies, anew).ok()?;
            if rewriting.limit.is_none() {
                stop_chase.cancel();
            }
            Some(rewriting)
        });
        let chased = chase_task(kb, task, to_chase, &loading_budget, || chase_budget, &mut run.outcome);
        if matches!(&chased, Err(Halt::Error(_)) | Ok(Chased { limit: None, .. })) {
            stop_rewriting.cancel();
        }
        let rewriting = rewriter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Results { chased, rewriting }
    })
}

/// A budget with half the memory, which the switch also stops.
fn one_side(budget: &Budget, switch: &Cancel) -> Budget {
    let mut budget = budget.clone();
    budget.switches.push(switch.clone());
    budget.most_bytes = budget.most_bytes.map(|bytes| bytes / 2);
    budget
}
