//! Where nothing guarantees an end, rewrites on a second thread while this one chases, until either is done.

use super::allowance::Allowance;
use super::bounds::{Bounds, Deepening, Ending};
use super::chasing::{chase_task, look_up};
use super::rewriting::{evaluate, rewrite_in_either_form};
use super::session::Run;
use super::task::Task;
use super::{Phase, Session, Step, Strategy, fetch};
use crate::logic::threads::side_by_side;
use crate::logic::{Budget, Cancel};
use crate::rewrite::{Form, Rewriting};
use crate::store::Halt;

pub(super) struct Race<'a> {
    pub task: &'a Task,
    /// The task without its equality rules, if rewriting can do without them.
    pub rewritable: Option<&'a Task>,
    /// What is known of the answers already.
    pub bounds: Bounds,
    /// The budget for work that may never end.
    pub bounded: Budget,
}

/// How far each side got.
struct Results<'kb> {
    chase: Step<Ending<'kb>>,
    /// None if rewriting cannot take the rules.
    rewriting: Option<Rewriting>,
}

impl Race<'_> {
    pub fn run(mut self, session: &mut Session, run: &mut Run) -> Step {
        let budget = session.budget.clone();
        let rewriting_ends = self.rewritable.is_some() && self.task.schedule(&budget)?.rewriting_ends();
        let allowance = Allowance::new(if rewriting_ends { &budget } else { &self.bounded }, rewriting_ends);
        let Results { chase, rewriting } = self.run_both(session, run, &allowance)?;
        let limit = match (chase, rewriting.as_ref().is_some_and(|rewriting| rewriting.limit.is_none())) {
            (Err(Halt::Error(error)), _) => return Err(error.into()),
            (Ok(Ending::BoundsMet), _) => {
                run.chose(Strategy::Auto, "a finite model has no answer beyond those of the chase so far");
                return self.bounds.emit(run);
            }
            (_, true) => {
                run.chose(Strategy::Rewrite, "both ways were tried, and the rewriting ended first");
                return rewriting.map_or(Ok(()), |rewriting| evaluate(session, run, rewriting, &budget));
            }
            (Ok(Ending::Chased(chased)), _) => {
                let strategy = if chased.upper.is_empty() { Strategy::Materialize } else { Strategy::Mixed };
                let limit = chased.limit;
                session.chased = Some(*chased);
                let Some(limit) = limit else {
                    run.chose(strategy, "nothing guarantees an end, but the chase reached one");
                    return look_up(session, run, &budget);
                };
                look_up(session, run, &allowance.if_unfinished)?;
                limit
            }
            (Ok(Ending::Cut(limit)) | Err(Halt::Limit(limit)), _) => limit,
            (Err(halt), _) => return Err(halt),
        };
        run.chose(Strategy::Auto, "neither the chase nor the rewriting ended");
        run.outcome.limit = Some(limit);
        self.bounds.emit(run)?;
        rewriting.map_or(Ok(()), |rewriting| evaluate(session, run, rewriting, &allowance.if_unfinished))
    }

    /// The side that ends first stops the other.
    fn run_both<'kb>(&mut self, session: &Session<'kb>, run: &mut Run, allowance: &Allowance) -> Step<Results<'kb>> {
        let (stop_chase, stop_rewriting) = (&Cancel::default(), &Cancel::default());
        let rewriting_budget = one_side(&allowance.reasoning, stop_rewriting);
        let (kb, query) = (session.scope.kb, run.query);
        let lower = self.task.lower_rules(query, &session.budget)?;
        let setting = self.rewritable.map(|task| session.scope.setting(&task.rules));
        let rewrite = move || {
            let setting = setting?;
            let anew = || rewrite_in_either_form(query, setting, Form::Compact, &rewriting_budget);
            let rewriting = kb.cache.rewriting(query, Form::Compact, setting.use_dependencies, anew).ok()?;
            if rewriting.limit.is_none() {
                stop_chase.cancel();
            }
            Some(rewriting)
        };
        let chase = || {
            let chase = self.chase(session, run, &lower, allowance, stop_chase);
            match &chase {
                Ok(Ending::Chased(chased)) if chased.limit.is_some() => {}
                Ok(Ending::Chased(_) | Ending::BoundsMet) | Err(Halt::Error(_)) => stop_rewriting.cancel(),
                _ => {}
            }
            chase
        };
        let (rewriting, chase) = side_by_side(rewrite, chase);
        Ok(Results { chase, rewriting })
    }

    fn chase<'kb>(
        &mut self,
        session: &Session<'kb>,
        run: &mut Run,
        lower: &[bool],
        allowance: &Allowance,
        switch: &Cancel,
    ) -> Step<Ending<'kb>> {
        let (kb, task, query) = (session.scope.kb, self.task, run.query);
        let loading = one_side(&session.budget, switch);
        let reasoning = one_side(&allowance.reasoning, switch);
        if query.is_monotonic() && task.rules.iter().all(|rule| rule.is_monotonic()) {
            let model =
                run.outcome.timed(Phase::Fetch, &loading, || fetch::model(kb, &task.reads, &kb.data, &loading))?;
            let if_unfinished = &one_side(&allowance.if_unfinished, switch);
            let deepening = Deepening { kb, task, query, lower, reasoning: &reasoning, if_unfinished };
            return deepening.run(model, &mut self.bounds, &mut run.outcome);
        }
        // A `not` needs all of what is below it. Datalog rules above can only help the chase to end.
        let to_chase: Vec<bool> =
            lower.iter().zip(&task.rules).map(|(&is_lower, rule)| is_lower || !rule.invents()).collect();
        let mut chased = chase_task(kb, task, &to_chase, &loading, || reasoning, &mut run.outcome)?;
        if !chased.upper.is_empty() {
            // The Datalog rules have not been applied to what the other upper rules conclude.
            chased.upper = task.upper_rules(lower);
        }
        Ok(Ending::Chased(Box::new(chased)))
    }
}

/// A budget with half the memory, which the switch also stops.
fn one_side(budget: &Budget, switch: &Cancel) -> Budget {
    let mut budget = budget.clone();
    budget.switches.push(switch.clone());
    budget.most_bytes = budget.most_bytes.map(|bytes| bytes / 2);
    budget
}
