//! The `materialize` and `mixed` strategies: chase the rules in memory, and look the answers up.
//!
//! `mixed` chases only the lower rules, and rewrites the query with the upper ones.

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::allowance::Allowance;
use super::rewriting::{as_program, rewrite_in_either_form};
use super::session::Run;
use super::task::Task;
use super::{Outcome, Phase, Session, Step, Strategy, fetch};
use crate::chase::{Chase, Clash, Model, Stopped};
use crate::error::{Error, ErrorKind};
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Cq, Limit, Limited, Pred, Rule};
use crate::rewrite::Setting;

/// A model, and what went into it.
pub(crate) struct Chased<'kb> {
    pub model: Model<'kb>,
    /// The limit that stopped the chase early. The model is sound all the same.
    pub limit: Option<Limit>,
    /// The rules of the task that were left for rewriting.
    pub upper: Vec<Rule>,
    numbers: Vec<usize>,
    loaded: IndexSet<Pred>,
    chase: Chase,
}

impl<'kb> Chased<'kb> {
    /// A model that lacks only what the `upper` rules would add.
    pub(super) fn new(model: Model<'kb>, task: &Task, chase: Chase, upper: Vec<Rule>) -> Self {
        Chased { model, limit: None, upper, numbers: task.numbers.clone(), loaded: task.reads.clone(), chase }
    }

    /// Whether it answers this task's queries too.
    pub fn serves(&self, task: &Task) -> bool {
        self.model.best.iter().all(|best| task.best.contains(best) || !task.reads.contains(&best.pred))
            && (self.chase == task.chase || self.chase == Chase::Skolem)
            && task.reads.iter().all(|pred| self.loaded.contains(pred))
            && task.numbers.iter().all(|number| self.numbers.binary_search(number).is_ok())
    }
}

/// Which rules of a task a strategy chases.
struct Split {
    lower: Vec<bool>,
    chase_ends: bool,
}

impl Split {
    fn new(task: &Task, query: &Cq, strategy: Strategy, budget: &Budget) -> Limited<Split> {
        let lower =
            if strategy == Strategy::Mixed { task.lower_rules(query, budget)? } else { vec![true; task.rules.len()] };
        let chase_ends = task.schedule(budget)?.chase_of_ends(&lower);
        Ok(Split { lower, chase_ends })
    }
}

pub(super) fn answer(session: &mut Session, run: &mut Run, strategy: Strategy) -> Step {
    let budget = ensure_model(session, run, strategy)?;
    look_up(session, run, &budget)
}

/// Makes sure that the session has a model for the query, and returns the budget for reading it.
pub(super) fn ensure_model(session: &mut Session, run: &mut Run, strategy: Strategy) -> Step<Budget> {
    let own_task = session.task(run, true)?;
    let budget = session.budget.clone();
    if let Some(chased) = &session.chased
        && chased.serves(&own_task)
        && (chased.upper.is_empty() || run.query.is_monotonic())
    {
        return Ok(budget);
    }
    session.chased = None;
    let task = shared_task(session, run.query, strategy)?.unwrap_or(own_task);
    let split = Split::new(&task, run.query, strategy, &budget)?;
    let mut if_unfinished = budget.clone();
    let reasoning = || {
        let allowance = Allowance::new(&budget, split.chase_ends);
        if_unfinished = allowance.if_unfinished;
        allowance.reasoning
    };
    let chased = chase_task(session.scope.kb, &task, &split.lower, &budget, reasoning, &mut run.outcome)?;
    let is_finished = chased.limit.is_none();
    session.chased = Some(chased);
    Ok(if is_finished { budget } else { if_unfinished })
}

/// The task of all the session's queries, if one chase can serve them.
fn shared_task(session: &Session, query: &Cq, strategy: Strategy) -> Limited<Option<Task>> {
    let Session { scope, peers, budget, .. } = session;
    if peers.len() <= 1 || !peers.contains(query) {
        return Ok(None);
    }
    if strategy == Strategy::Mixed && !peers.iter().all(Cq::is_monotonic) {
        return Ok(None);
    }
    let task = scope.task(&Vec::from_iter(peers), true, budget)?;
    // One query's endless chase must not hold up the others.
    if Split::new(&task, query, strategy, budget)?.chase_ends { Ok(Some(task)) } else { Ok(None) }
}

/// Answers from the session's model, through the rules that were left for rewriting.
pub(super) fn look_up(session: &mut Session, run: &mut Run, budget: &Budget) -> Step {
    let Session { scope, chased: Some(chased), .. } = session else { return Ok(()) };
    run.outcome.limit = chased.limit;
    run.outcome.derived = chased.model.derived();
    // What an unfinished chase lacks would pass for false.
    if chased.limit.is_some() && !run.query.is_monotonic() {
        return Ok(());
    }
    if chased.upper.is_empty() {
        return run.in_memory(&mut chased.model, &as_program(run.query), budget);
    }
    let stored: FxHashSet<Pred> = scope.kb.symbols.predicates().filter(|&pred| chased.model.count(pred) > 0).collect();
    let setting = Setting { stored: Some(&stored), ..scope.setting(&chased.upper) };
    let rewrite = || rewrite_in_either_form(run.query, setting, scope.options.form, &budget.share(0.9));
    let rewriting = run.outcome.timed(Phase::Rewrite, budget, rewrite);
    let rewriting = rewriting.expect("every rule and query with a `not` is chased");
    run.outcome.limit = run.outcome.limit.or(rewriting.limit);
    run.outcome.clauses = rewriting.program.clauses().count();
    run.in_memory(&mut chased.model, &rewriting.program, budget)
}

/// Chases the rules that `lower` marks. `reasoning` gives the budget once the data is loaded.
pub(crate) fn chase_task<'kb>(
    kb: &'kb KnowledgeBase,
    task: &Task,
    lower: &[bool],
    budget: &Budget,
    reasoning: impl FnOnce() -> Budget,
    outcome: &mut Outcome,
) -> Step<Chased<'kb>> {
    let schedule = outcome.timed(Phase::Analyze, budget, || task.schedule(budget))?;
    let mut groups = schedule.groups();
    for group in &mut groups {
        group.retain(|&rule| lower[rule]);
    }
    let mut model = outcome.timed(Phase::Fetch, budget, || fetch::model(kb, &task.reads, &kb.data, budget))?;
    model.best = task.best.clone();
    let chased = outcome.timed(Phase::Chase, budget, || model.chase(&task.rules, &groups, task.chase, &reasoning()));
    let limit = match chased {
        Ok(()) => None,
        Err(Stopped::Limit(limit)) => Some(limit),
        Err(Stopped::Clash(clash)) => return Err(inconsistent(kb, &clash).into()),
    };
    Ok(Chased { limit, ..Chased::new(model, task, task.chase, task.upper_rules(lower)) })
}

/// Starts the hint on a clash. `check` gives only the rest.
pub(crate) const WHERE_TO_LOOK: &str = "`check` shows why; ";

/// The error for an equality rule that equates two constants.
pub(super) fn inconsistent(kb: &KnowledgeBase, clash: &Clash) -> Error {
    let mut writer = kb.writer();
    let [a, b] = clash.values.each_ref().map(|value| writer.text(|writer| writer.value(value)));
    let message = format!("inconsistent: {} equates {a} and {b}, which are distinct individuals", clash.rule);
    let are_names = clash.values.iter().all(|value| value.kind() == crate::value::Kind::Iri);
    let tying = if are_names { ", and --no-unique-names takes them for one" } else { "" };
    Error::new(ErrorKind::Inconsistent, message)
        .hint(format!("{WHERE_TO_LOOK}--ignore-clashes answers all the same{tying}"))
}
