//! The `goal` strategy: chases only for the goals that the query leads to, and fetches only the rows that they need.

use super::allowance::Allowance;
use super::lookups::Lookups;
use super::session::Run;
use super::{Phase, Session, Step, Strategy, chasing, fetch};
use crate::chase::{Model, RowSupplier, Stopped, Supplied};
use crate::knowledge::KnowledgeBase;
use crate::logic::{Arrange, Budget, Limited, Pred};
use crate::rewrite::demand::{Demand, Helper, Negation};
use crate::store::Row;
use crate::value::Value;

pub(super) fn answer(session: &mut Session, run: &mut Run) -> Step {
    if session.scope.merging.is_some() {
        run.chose(Strategy::Materialize, "an equality rule may merge unknown individuals, which no goal can foresee");
        return chasing::answer(session, run, Strategy::Materialize);
    }
    let task = session.task(run, false)?;
    let untested = session.check_equalities()?;
    let (kb, budget) = (session.scope.kb, &session.budget);
    let schedule = run.outcome.timed(Phase::Analyze, budget, || task.schedule(budget))?;
    let mut strata = vec![0; task.rules.len()];
    for component in &schedule.components {
        for &rule in &component.rules {
            strata[rule] = component.stratum;
        }
    }
    let demand = || Demand::new(&task.rules, &[run.query], Negation::Waiting(&strata));
    let demand = run.outcome.timed(Phase::Rewrite, budget, demand);
    let facts_alone = || fetch::model(kb, &task.reads, &kb.data.without_predicates(), budget);
    let mut model = run.outcome.timed(Phase::Fetch, budget, facts_alone)?;
    model.best = task.best.clone();

    let budget = &Allowance::new(budget, schedule.chase_ends()).reasoning;
    let mut supplier = Supplier::new(kb, &demand, budget);
    let rules = demand.rules.iter().map(|(rule, _)| rule).collect();
    let chased =
        run.outcome.timed(Phase::Chase, budget, || model.chase_supplied(rules, task.chase, &mut supplier, budget));
    supplier.lookups.take_failure()?;
    run.outcome.limit = match chased {
        Err(Stopped::Limit(limit)) => Some(limit),
        _ => untested,
    };
    run.outcome.derived = model.derived();
    run.outcome.malformed = model.malformed.get().cloned();
    run.outcome.clauses = demand.rules.len();
    let mut row = Row::default();
    model.try_for_each(Pred::helper(0), run.query.answer.len(), |values| {
        run.emit(values.iter().map(|&value| model.value(value)), &mut row)
    })
}

/// Meets the goals on mapped predicates from the database, and settles the rows under a `not`.
struct Supplier<'a> {
    kb: &'a KnowledgeBase,
    demand: &'a Demand,
    /// Each with its width: the goals on mapped predicates, and then the rows under a `not`, lowest stratum first.
    watched: Vec<(Pred, usize)>,
    /// How many of them are goals.
    mapped: usize,
    lookups: Lookups,
    budget: &'a Budget,
}

impl<'a> Supplier<'a> {
    fn new(kb: &'a KnowledgeBase, demand: &'a Demand, budget: &'a Budget) -> Self {
        let mut watched = Vec::new();
        let mut doubted = Vec::new();
        for (number, helper) in demand.helpers.iter().enumerate() {
            match helper {
                Helper::Goal(pred, _, places) if kb.data.has(*pred) => {
                    watched.push((Pred::helper(number), places.len()));
                }
                Helper::Doubted(awaited) => doubted.push((awaited.stratum, (Pred::helper(number), awaited.width))),
                _ => {}
            }
        }
        let mapped = watched.len();
        doubted.arrange_by_key(|&(stratum, _)| stratum);
        watched.extend(doubted.into_iter().map(|(_, helper)| helper));
        Supplier { kb, demand, watched, mapped, lookups: Lookups::default(), budget }
    }
}

impl RowSupplier for Supplier<'_> {
    fn watched(&self) -> &[(Pred, usize)] {
        &self.watched
    }

    fn served_at_once(&self) -> usize {
        self.mapped
    }

    fn serve(&mut self, number: usize, cells: Vec<u32>, model: &mut Model) -> Limited<Supplied> {
        let (helper, width) = self.watched[number];
        let Some(Helper::Goal(pred, arity, places)) = self.demand.kind(helper) else {
            // The helper that holds the settled rows comes right after the one for the doubted rows.
            return Ok(Supplied { pred: Pred::helper(helper.as_helper().unwrap_or(0) + 1), arity: width, cells });
        };
        // A key with an invented individual matches no row of the database.
        let key = |row: &[u32]| row[..width].iter().map(|&cell| Some(model.stored_value(cell)?.to_static())).collect();
        let keys: Vec<Vec<Value>> = cells.chunks(width.max(1)).filter_map(key).collect();
        let mut rows = Vec::new();
        self.lookups.fetch(self.kb, *pred, places, &keys, self.budget, &mut |row| {
            rows.extend(row.encoded().map(|value| model.intern(value)));
            // A row without terms still takes one cell.
            if *arity == 0 {
                rows.push(0);
            }
            Ok(self.budget.fits(model.values.bytes() + 8 * rows.len())?)
        })?;
        Ok(Supplied { pred: *pred, arity: *arity, cells: rows })
    }
}
