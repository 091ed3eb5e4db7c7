//! Answers in the well-founded model and in the stable models.

use super::allowance::Allowance;
use super::chasing::{Chased, chase_task, inconsistent};
use super::session::Run;
use super::task::{RuleScope, Task, located};
use super::{Outcome, Phase, Semantics, Session, Step, Strategy};
use crate::chase::ground::Ground;
use crate::chase::{Stopped, is_unknown};
use crate::error::Error;
use crate::logic::{Atom, Budget, Cq, Pred, Rule};
use crate::rewrite::Refusal;
use crate::store::Row;

/// A model with every fact that might hold, and the truth of those in doubt.
pub(crate) struct WellFounded<'kb> {
    pub chased: Chased<'kb>,
    pub ground: Ground,
}

/// The well-founded model of a task. Each query's answers are the facts of the helper of its number.
pub(crate) fn well_founded<'kb>(
    scope: &RuleScope<'kb>,
    task: &Task,
    queries: &[&Cq],
    budget: &Budget,
    outcome: &mut Outcome,
) -> Step<WellFounded<'kb>> {
    let unstratified = task.unstratified(budget)?;
    if scope.merging.is_some()
        && unstratified.contains(&true)
        && let Some(rule) = task.rules.iter().find(|rule| rule.equality().is_some())
    {
        let error = Error::unsupported("an equality rule that may merge unknown individuals needs stratified negation");
        return Err(located(error, rule).into());
    }
    refuse_undefined_tuples(scope, task, &unstratified)?;
    let budget = Allowance::new(budget, task.schedule(budget)?.chase_ends()).if_unfinished;
    let stratified: Vec<bool> = unstratified.iter().map(|is_unstratified| !is_unstratified).collect();
    let mut chased = chase_task(scope.kb, task, &stratified, &budget, || budget.clone(), outcome)?;
    if let Some(limit) = chased.limit {
        return Err(limit.into());
    }
    let mut rules = std::mem::take(&mut chased.upper);
    rules.retain(|rule| rule.equality().is_none());
    for (number, query) in queries.iter().enumerate() {
        rules.push(Rule::new(vec![Atom::new(Pred::helper(number), query.answer.clone())], query.atoms.clone(), None));
    }
    match outcome.timed(Phase::Chase, &budget, || chased.model.well_founded(&rules, queries.len(), &budget)) {
        Ok(ground) => Ok(WellFounded { chased, ground }),
        Err(Stopped::Limit(limit)) => Err(limit.into()),
        Err(Stopped::Clash(clash)) => Err(inconsistent(scope.kb, &clash).into()),
    }
}

/// An aggregate needs to know of each tuple whether it holds.
fn refuse_undefined_tuples(scope: &RuleScope, task: &Task, unstratified: &[bool]) -> Result<(), Error> {
    for (rule, _) in task.rules.iter().zip(unstratified).filter(|(_, is_unstratified)| **is_unstratified) {
        if let Some(definition) = scope.kb.symbols.definition(rule.head[0].pred) {
            let name = definition.summary.name();
            let message = format!("this #{name} ranges over what depends on its own result, or on that of a `not`");
            return Err(Error::unsupported(message).located(&definition.rule.origin));
        }
    }
    Ok(())
}

/// Answers the query if one two-valued model is not enough for it, and says whether it did.
pub(super) fn try_answer(session: &mut Session, run: &mut Run) -> Step<bool> {
    let (kb, semantics) = (session.scope.kb, session.semantics);
    if !kb.negates && semantics == Semantics::WellFounded {
        return Ok(false);
    }
    let budget = session.budget.clone();
    let wants_stable = matches!(semantics, Semantics::Cautious | Semantics::Brave);
    // Whether there is a stable model depends on all rules and constraints, not only on those behind the query.
    let mut forbidden = Vec::new();
    if wants_stable {
        forbidden.extend(kb.constraints.iter().map(|constraint| Cq::new([], constraint.cq.atoms.clone())));
    }
    let queries: Vec<&Cq> = [run.query].into_iter().chain(&forbidden).collect();
    let task = if wants_stable {
        session.scope.task_with_all_negation(&queries, &budget)?
    } else {
        session.scope.task(&queries, true, &budget)?
    };
    let is_stratified = !task.unstratified(&budget)?.contains(&true);
    if is_stratified && semantics == Semantics::Undefined {
        // A stratified model leaves nothing undefined.
        return Ok(true);
    }
    if is_stratified && forbidden.is_empty() {
        return Ok(false);
    }
    if !is_stratified && matches!(session.scope.options.strategy, Strategy::Rewrite | Strategy::Backward) {
        return Err(session.scope.refusal(Refusal::NegationInCycle, &task).into());
    }
    let reason = if wants_stable { "stable models were asked for" } else { "negation is not stratified" };
    run.chose(Strategy::Materialize, reason);

    session.semantics = Semantics::WellFounded;
    let untested = session.check_equalities();
    session.semantics = semantics;
    run.outcome.limit = untested?;
    run.outcome.rules = task.numbers.len();
    let WellFounded { chased, ground } = well_founded(&session.scope, &task, &queries, &budget, &mut run.outcome)?;
    run.outcome.derived = chased.model.derived();
    let mut row = Row::default();
    for atom in answer_atoms(&ground, semantics, &budget, &mut run.outcome)? {
        let (_, cells) = &ground.atoms[atom];
        run.emit(cells.iter().map(|&cell| chased.model.value(cell)), &mut row)?;
    }
    Ok(true)
}

/// The atoms of helper 0 that count as answers. Those of the other helpers are broken constraints.
fn answer_atoms(ground: &Ground, semantics: Semantics, budget: &Budget, outcome: &mut Outcome) -> Step<Vec<usize>> {
    let mut asked = Vec::new();
    let mut broken = Vec::new();
    for (atom, (pred, cells)) in ground.atoms.iter().enumerate() {
        match pred.as_helper() {
            Some(0) if !cells.iter().any(|&cell| is_unknown(cell)) => asked.push(atom),
            Some(1..) => broken.push(atom),
            _ => {}
        }
    }
    if matches!(semantics, Semantics::Cautious | Semantics::Brave) {
        let solve = || ground.stable(&asked, &broken, semantics == Semantics::Brave, budget);
        match outcome.timed(Phase::Evaluate, budget, solve)? {
            Some(answers) => return Ok(answers),
            None => outcome.no_stable_model = true,
        }
    }
    let with_truth = |truth: Option<bool>| asked.iter().copied().filter(move |&atom| ground.truth[atom] == truth);
    if semantics == Semantics::Undefined {
        return Ok(with_truth(None).collect());
    }
    outcome.undefined = with_truth(None).count();
    Ok(with_truth(Some(true)).collect())
}
