//! The `auto` strategy: a quick rewriting, else a chase that is sure to end, else a race of both.

use super::chasing::Chased;
use super::options::Phase;
use super::rewriting::{Allowance, first_try, named_predicates, persist};
use super::session::{Run, Step, lower_rules};
use super::task::Task;
use super::{Session, Strategy};
use crate::logic::{Budget, Cancel, Cq, Limit, Program};
use crate::rewrite::recursion::{linearize_and_seed, nonlinear_goal};
use crate::rewrite::{Form, rewrite};
use crate::store::Halt;

impl Session<'_> {
    pub(super) fn auto(&mut self, run: &mut Run) -> Step {
        let task = self.task(run, true)?;
        let budget = self.budget.clone();
        if self.chased.as_ref().is_some_and(|chased| chased.limit.is_none() && chased.serves(&task)) {
            run.chose(Strategy::Materialize, "the chase for an earlier query covers this one");
            return self.look_up(run, &budget);
        }
        let rewritable = self.scope.merging.is_none();
        let plain = if self.scope.equalities.is_empty() { None } else { Some(self.task(run, false)?) };
        let plain = plain.as_ref().unwrap_or(&task);
        if rewritable {
            let quick = budget.with_ticks(first_try(&plain.rules));
            let tried = run.outcome.timed(Phase::Rewrite, &budget, || {
                let (options, setting) = (self.scope.options, self.scope.setting(&plain.rules));
                self.scope
                    .kb
                    .cache
                    .rewriting(run.query, options.form, options, || rewrite(run.query, setting, options.form, &quick))
            });
            if let Some(rewriting) = tried.ok().filter(|rewriting| rewriting.limit.is_none()) {
                if self.goals_beat(&rewriting.program, run.query) && task.schedule(&budget)?.chase_ends() {
                    run.chose(
                        Strategy::Goal,
                        "the query's constants spare most of what its rewriting would compute in memory",
                    );
                    return self.by_goals(run);
                }
                run.chose(Strategy::Rewrite, "the rewriting is finite and small");
                return self.evaluate(run, rewriting, &budget);
            }
        }
        let schedule = run.outcome.timed(Phase::Analyze, &budget, || task.schedule(&budget))?;
        let lower = lower_rules(&task, run.query, &budget)?;
        if schedule.chase_ends() && rewritable && self.is_narrow(run.query) {
            run.chose(Strategy::Goal, "the chase is finite, and the query's constants narrow it");
            return self.by_goals(run);
        } else if schedule.chase_ends() {
            run.chose(
                Strategy::Materialize,
                if rewritable {
                    "the chase is finite, and no small rewriting was found"
                } else {
                    "an equality rule needs the chase, which is finite"
                },
            );
        } else if lower.contains(&true) && schedule.chase_of_ends(&lower) {
            run.chose(Strategy::Mixed, "the lower rules have a finite chase, and the upper ones a finite rewriting");
        } else {
            return self.race(run, &task, rewritable.then_some(plain));
        }
        match self.chase(run, run.outcome.strategy) {
            Err(Halt::Limit(Limit::Memory)) if rewritable => {}
            Ok(_)
                if rewritable
                    && self
                        .chased
                        .as_ref()
                        .is_some_and(|chased| matches!(chased.limit, Some(Limit::Memory | Limit::Facts))) => {}
            chased => return self.look_up(run, &chased?),
        }
        match self.scope.rewrite(run.query, plain, Form::Compact, &budget) {
            Ok((rewriting, after)) if rewriting.limit.is_none() || self.chased.is_none() => {
                run.chose(Strategy::Rewrite, "the chase outgrew its limit");
                self.evaluate(run, rewriting, &after)
            }
            _ if self.chased.is_some() => self.look_up(run, &budget),
            _ => Err(Limit::Memory.into()),
        }
    }

    /// Whether the query has a constant to start from, and no other query to share a chase with.
    fn is_narrow(&self, query: &Cq) -> bool {
        let mut terms = query.atoms.iter().filter(|atom| !atom.pred.is_filter()).flat_map(|atom| &atom.terms);
        self.peers.len() <= 1 && terms.any(|term| term.as_constant().is_some())
    }

    /// In memory a program's goals are computed whole, unless the constants reach them.
    fn goals_beat(&self, program: &Program, query: &Cq) -> bool {
        let joins = || program.goals.iter().skip(1).flat_map(|goal| &goal.clauses).any(|clause| clause.atoms.len() > 1);
        let in_memory = |program: &Program| !named_predicates(program).iter().any(|&pred| self.scope.kb.data.has(pred));
        self.is_narrow(query) && joins() && {
            let mut seeded = program.clone();
            let is_recursive = program.components().iter().any(|component| program.is_recursive(component));
            if linearize_and_seed(&mut seeded) {
                nonlinear_goal(&seeded).is_some()
            } else {
                is_recursive || in_memory(program)
            }
        }
    }

    /// Rewrites on a second thread while this one chases, until either is done.
    fn race(&mut self, run: &mut Run, task: &Task, rewritable: Option<&Task>) -> Step {
        let schedule = task.schedule(&self.budget)?;
        let mut lower = lower_rules(task, run.query, &self.budget)?;
        // With nothing below, the race is with the whole chase. Datalog rules can only help it end.
        let whole = !lower.contains(&true);
        lower.iter_mut().zip(&task.rules).for_each(|(lower, rule)| *lower |= whole || !rule.invents());
        let allowance = Allowance::new(&self.budget, rewritable.is_some() && schedule.rewriting_ends());
        let (stop_chase, stop_rewriting) = (Cancel::default(), Cancel::default());
        let stoppable = |budget: &Budget, switch: &Cancel| {
            let mut budget = budget.clone();
            budget.switches.push(switch.clone());
            budget.most_bytes = budget.most_bytes.map(|bytes| bytes / 2);
            budget
        };
        let (kb, options) = (self.scope.kb, self.scope.options);
        let (query, setting) = (run.query, rewritable.map(|task| self.scope.setting(&task.rules)));
        let (chase_budget, rewriting_budget) =
            (stoppable(&allowance.reasoning, &stop_chase), stoppable(&allowance.reasoning, &stop_rewriting));
        let (chased, rewriting) = std::thread::scope(|threads| {
            let stop_chase = &stop_chase;
            let rewriter = threads.spawn(move || {
                let setting = setting?;
                let rewriting = kb
                    .cache
                    .rewriting(query, Form::Compact, options, || {
                        persist(query, setting, Form::Compact, &rewriting_budget)
                    })
                    .ok()?;
                rewriting.limit.is_none().then(|| stop_chase.cancel());
                Some(rewriting)
            });
            let chased = self.scope.kb.chase(
                task,
                &lower,
                &stoppable(&self.budget, stop_chase),
                || chase_budget,
                &mut run.outcome,
            );
            if matches!(&chased, Err(Halt::Error(_)) | Ok(Chased { limit: None, .. })) {
                stop_rewriting.cancel();
            }
            (chased, rewriter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        });
        let budget = self.budget.clone();
        match (chased, rewriting) {
            (Err(Halt::Error(error)), _) => Err(error.into()),
            (_, Some(rewriting)) if rewriting.limit.is_none() => {
                run.chose(Strategy::Rewrite, "both ways were tried, and the rewriting ended first");
                self.evaluate(run, rewriting, &budget)
            }
            (Ok(mut chased), rewriting) => {
                let ended = chased.limit.is_none();
                let strategy = if chased.upper.is_empty() { Strategy::Materialize } else { Strategy::Mixed };
                run.chose(
                    strategy,
                    if ended {
                        "nothing guarantees an end, but the chase reached one"
                    } else {
                        "neither the chase nor the rewriting ended"
                    },
                );
                chased.upper = self.upper_for(chased.upper, task, run.query)?;
                self.chased = Some(chased);
                self.look_up(run, if ended { &budget } else { &allowance.if_unfinished })?;
                rewriting
                    .filter(|_| !ended)
                    .map_or(Ok(()), |rewriting| self.evaluate(run, rewriting, &allowance.if_unfinished))
            }
            (Err(halt), rewriting) => {
                rewriting.map_or(Err(halt), |rewriting| self.evaluate(run, rewriting, &allowance.if_unfinished))
            }
        }
    }

    /// If any rule was left for rewriting, all upper rules are needed for it: those chased for good
    /// measure have not been applied to what the others conclude.
    fn upper_for(&self, left: Vec<crate::logic::Rule>, task: &Task, query: &Cq) -> Step<Vec<crate::logic::Rule>> {
        let lower = lower_rules(task, query, &self.budget)?;
        Ok(task
            .rules
            .iter()
            .zip(lower)
            .filter(|(_, lower)| !left.is_empty() && !lower)
            .map(|(rule, _)| rule.clone())
            .collect())
    }
}
