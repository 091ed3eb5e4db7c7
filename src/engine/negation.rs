//! Answers in the well-founded model and in the stable models.

use super::chasing::Chased;
use super::options::Phase;
use super::rewriting::Allowance;
use super::session::{Run, Step};
use super::task::{Scope, Task, located};
use super::{Outcome, Semantics, Session, Strategy};
use crate::chase::ground::Ground;
use crate::chase::{Stopped, is_unknown};
use crate::error::Error;
use crate::logic::{Atom, Budget, Cq, Pred, Rule};
use crate::rewrite::Refusal;
use crate::store::Row;

impl<'kb> Scope<'kb> {
    /// The task's model with every fact that might hold, and the truth of those in doubt. Each
    /// query's answers are the facts of the helper of its number.
    pub fn well_founded(
        &self,
        task: &Task,
        queries: &[&Cq],
        budget: &Budget,
        outcome: &mut Outcome,
    ) -> Step<(Chased<'kb>, Ground)> {
        let upper = task.unstratified(budget)?;
        let equality = task
            .rules
            .iter()
            .zip(&upper)
            .find(|(rule, _)| rule.equality().is_some() && self.merging.is_some() && upper.contains(&true));
        if let Some((rule, _)) = equality {
            return Err(located(
                Error::unsupported("an equality rule that may merge unknown individuals needs stratified negation"),
                rule,
            )
            .into());
        }
        let budget = Allowance::new(budget, task.schedule(budget)?.chase_ends()).if_unfinished;
        let mut chased = self.kb.chase(
            task,
            &upper.iter().map(|upper| !upper).collect::<Vec<_>>(),
            &budget,
            || budget.clone(),
            outcome,
        )?;
        chased.limit.map_or(Ok(()), Err)?;
        let mut rules: Vec<Rule> = chased.upper.drain(..).filter(|rule| rule.equality().is_none()).collect();
        let answers = |(query, number): (&&Cq, usize)| {
            Rule::new(vec![Atom::new(Pred::helper(number), query.answer.clone())], query.atoms.clone(), None)
        };
        rules.extend(queries.iter().zip(0..).map(answers));
        match outcome.timed(Phase::Chase, &budget, || chased.model.well_founded(&rules, queries.len(), &budget)) {
            Ok(ground) => Ok((chased, ground)),
            Err(Stopped::Limit(limit)) => Err(limit.into()),
            Err(Stopped::Clash(clash)) => Err(self.kb.inconsistent(&clash).into()),
        }
    }
}

impl Session<'_> {
    /// Answers the query if it takes more than one two-valued model to; otherwise does nothing.
    pub(super) fn by_models(&mut self, run: &mut Run) -> Step<Option<()>> {
        let (kb, semantics, budget) = (self.scope.kb, self.semantics, self.budget.clone());
        if !kb.negates && semantics == Semantics::WellFounded {
            return Ok(None);
        }
        let is_stable = matches!(semantics, Semantics::Cautious | Semantics::Brave);
        // Whether there is a stable model depends on all rules and constraints, not only on those behind the query.
        let forbidden: Vec<Cq> = kb
            .constraints
            .iter()
            .filter(|_| is_stable)
            .map(|constraint| Cq::new([], constraint.cq.atoms.clone()))
            .collect();
        let queries: Vec<&Cq> = [run.query].into_iter().chain(&forbidden).collect();
        let task = self.scope.for_models(&queries, is_stable, &budget)?;
        let is_stratified = !task.unstratified(&budget)?.contains(&true);
        match (is_stratified, self.scope.options.strategy) {
            (true, _) if semantics == Semantics::Undefined => return Ok(Some(())),
            (true, _) if forbidden.is_empty() => return Ok(None),
            (false, Strategy::Rewrite | Strategy::Backward) => {
                return Err(self.scope.refusal(Refusal::NegationInCycle, &task).into());
            }
            _ => run.chose(
                Strategy::Materialize,
                if is_stable { "stable models were asked for" } else { "negation is not stratified" },
            ),
        }
        self.semantics = Semantics::WellFounded;
        let untested = self.check_equalities();
        (self.semantics, run.outcome.limit, run.outcome.rules) = (semantics, untested?, task.numbers.len());
        let (Chased { model, .. }, ground) = self.scope.well_founded(&task, &queries, &budget, &mut run.outcome)?;
        run.outcome.derived = model.derived();
        let helpers = || {
            ground.atoms.iter().enumerate().filter_map(|(atom, (pred, cells))| Some((atom, pred.as_helper()?, cells)))
        };
        let asked: Vec<usize> = helpers()
            .filter(|(_, query, cells)| *query == 0 && !cells.iter().any(|&cell| is_unknown(cell)))
            .map(|entry| entry.0)
            .collect();
        let broken: Vec<usize> = helpers().filter(|(_, query, _)| *query > 0).map(|entry| entry.0).collect();
        let solve = || ground.stable(&asked, &broken, semantics == Semantics::Brave, &budget);
        let stable = if is_stable { run.outcome.timed(Phase::Evaluate, &budget, solve)? } else { None };
        run.outcome.no_stable_model = is_stable && stable.is_none();
        let answers = stable.unwrap_or_else(|| {
            let with = |truth: Option<bool>| {
                asked.iter().copied().filter(|&atom| ground.truth[atom] == truth).collect::<Vec<_>>()
            };
            run.outcome.undefined = if semantics == Semantics::Undefined { 0 } else { with(None).len() };
            with((semantics != Semantics::Undefined).then_some(true))
        });
        let mut row = Row::default();
        answers
            .into_iter()
            .try_for_each(|atom| run.emit(ground.atoms[atom].1.iter().map(|&cell| model.value(cell)), &mut row))
            .map(Some)
    }
}
