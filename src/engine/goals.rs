//! The two strategies that start from the query and work on facts: `goal` and `backward`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::options::Phase;
use super::rewriting::Allowance;
use super::session::{Run, Step};
use super::{KnowledgeBase, Session, Strategy};
use crate::chase::{Model, Server, Stopped};
use crate::error::Error;
use crate::logic::index::{Cells, FactIndex};
use crate::logic::{Budget, Dictionary, Kind, Limit, Limited, Pred, Rule, Value};
use crate::rewrite::demand::{Demand, Helper, Negation};
use crate::rewrite::resolution::{Resolver, Stop};
use crate::sql::Narrow;
use crate::store::{Halt, Row, Sink};

/// Turns goals on mapped predicates into lookups in the database.
#[derive(Default)]
pub(super) struct Lookups {
    /// What each predicate has cost so far, in lookups.
    spent: FxHashMap<Pred, usize>,
    whole: FxHashSet<Pred>,
    /// The callers stop on a limit, so an error waits here.
    pub failure: Option<Error>,
}

impl Lookups {
    /// Past the cost of this many lookups, the whole table is read instead. A scan costs a third of that.
    const MOST: usize = 3000;
    const BATCH: usize = 500;

    /// Streams at least the rows that have one of the keys at `places`.
    pub fn fetch(
        &mut self,
        kb: &KnowledgeBase,
        (pred, places): (Pred, &[usize]),
        keys: Vec<Vec<Value>>,
        budget: &Budget,
        sink: Sink,
    ) -> Limited<()> {
        let fetched = keys.chunks(Self::BATCH).try_for_each(|batch| {
            if self.whole.contains(&pred) {
                return Ok(());
            }
            let spent = self.spent.entry(pred).or_default();
            let column = |(index, &place): (usize, &usize)| {
                let values: indexmap::IndexSet<&Value> = batch.iter().map(|key| &key[index]).collect();
                values
                    .iter()
                    .all(|value| value.kind() != Kind::Unknown)
                    .then(|| (place, Narrow::OneOf(values.into_iter().map(Value::to_static).collect())))
            };
            let is_cheap = *spent + keys.len() / 10 < Self::MOST;
            let narrowing: Vec<_> = places.iter().enumerate().filter(|_| is_cheap).filter_map(column).collect();
            self.whole.extend(narrowing.is_empty().then_some(pred));
            *spent += if kb.fetch(&kb.data, pred, &narrowing, budget, sink)? { 1 } else { Self::MOST / 3 };
            Ok(())
        });
        fetched.map_err(|halt| self.limit(halt))
    }

    fn limit(&mut self, halt: Halt) -> Limit {
        match halt {
            Halt::Limit(limit) => return limit,
            halt => self.failure = Some(halt.into_error()),
        }
        Limit::Cancelled
    }

    /// The same for a goal of `demand`, on values that are numbers in a dictionary.
    pub fn rows(
        &mut self,
        kb: &KnowledgeBase,
        goal: &Helper,
        keys: &[Cells],
        values: &mut Dictionary,
        budget: &Budget,
    ) -> Limited<Vec<Cells>> {
        let mut rows = Vec::new();
        if let Helper::Goal(pred, _, places) = goal
            && kb.data.has(*pred)
        {
            let keys = keys.iter().map(|key| key.iter().map(|&cell| values.get(cell).to_static()).collect()).collect();
            self.fetch(kb, (*pred, places), keys, budget, &mut |row| {
                rows.push(row.encoded().map(|value| values.intern_encoded(value)).collect());
                Ok(budget.fits(values.bytes() + 100 * rows.len())?)
            })?;
        }
        Ok(rows)
    }
}

struct Supplier<'a> {
    kb: &'a KnowledgeBase,
    demand: &'a Demand,
    /// The goals on mapped predicates, and then the rows under a `not`, lowest stratum first.
    watched: Vec<(Pred, usize)>,
    mapped: usize,
    lookups: Lookups,
    budget: &'a Budget,
}

impl Server for Supplier<'_> {
    fn watched(&self) -> (&[(Pred, usize)], usize) {
        (&self.watched, self.mapped)
    }

    fn serve(&mut self, number: usize, cells: Vec<u32>, model: &mut Model) -> Limited<(Pred, usize, Vec<u32>)> {
        let (helper, width) = self.watched[number];
        let Some(Helper::Goal(pred, arity, places)) = self.demand.kind(helper) else {
            // A doubted row's settled one is the next helper.
            return Ok((Pred::helper(helper.as_helper().unwrap_or(0) + 1), width, cells));
        };
        let key = |row: &[u32]| row[..width].iter().map(|&cell| Some(model.stored_value(cell)?.to_static())).collect();
        let (keys, mut rows) = (cells.chunks(width.max(1)).filter_map(key).collect(), Vec::new());
        self.lookups.fetch(self.kb, (*pred, places), keys, self.budget, &mut |row| {
            rows.extend(row.encoded().map(|value| model.intern(value)).chain((*arity == 0).then_some(0)));
            Ok(self.budget.fits(model.values.bytes() + 8 * rows.len())?)
        })?;
        Ok((*pred, *arity, rows))
    }
}

impl KnowledgeBase {
    /// Calls `add` with each fact of a predicate, and with each of its mapped rows if `mapped`.
    pub(super) fn each_fact(
        &self,
        pred: Pred,
        mapped: bool,
        values: &mut Dictionary,
        budget: &Budget,
        mut add: impl FnMut(&[u32]) -> usize,
    ) -> Step {
        self.facts.rows(pred).try_for_each(|row| budget.fits(add(row)))?;
        if mapped {
            self.fetch(&self.data, pred, &[], budget, &mut |row| {
                Ok(budget.fits(add(&row.encoded().map(|value| values.intern_encoded(value)).collect::<Cells>()))?)
            })?;
        }
        Ok(())
    }
}

impl Session<'_> {
    pub(super) fn by_goals(&mut self, run: &mut Run) -> Step {
        if self.scope.merging.is_some() {
            run.chose(
                Strategy::Materialize,
                "an equality rule may merge unknown individuals, which no goal can foresee",
            );
            return self.chase(run, Strategy::Materialize).and_then(|after| self.look_up(run, &after));
        }
        let (kb, task, untested) = (self.scope.kb, self.task(run, false)?, self.check_equalities()?);
        let schedule = run.outcome.timed(Phase::Analyze, &self.budget, || task.schedule(&self.budget))?;
        let mut strata = vec![0; task.rules.len()];
        schedule
            .components
            .iter()
            .for_each(|component| component.rules.iter().for_each(|&rule| strata[rule] = component.stratum));
        let demand = run
            .outcome
            .timed(Phase::Rewrite, &self.budget, || Demand::new(&task.rules, &[run.query], Negation::Waiting(&strata)));
        let urgency = |(number, helper): (usize, &Helper)| match helper {
            Helper::Goal(pred, _, places) if kb.data.has(*pred) => Some((None, Pred::helper(number), places.len())),
            Helper::Doubted(stratum, pred) => Some((Some(*stratum), Pred::helper(number), kb.symbols.arity(*pred))),
            _ => None,
        };
        let mut watched: Vec<_> = demand.helpers.iter().enumerate().filter_map(urgency).collect();
        watched.sort_unstable();
        let mut model = run.outcome.timed(Phase::Fetch, &self.budget, || {
            kb.model_of(&task.reads, &kb.data.without_predicates(), &self.budget)
        })?;
        let budget = &Allowance::new(&self.budget, schedule.chase_ends()).reasoning;
        let (mapped, watched) = (
            watched.iter().filter(|entry| entry.0.is_none()).count(),
            watched.iter().map(|entry| (entry.1, entry.2)).collect(),
        );
        let mut supplier = Supplier { kb, demand: &demand, watched, mapped, lookups: Lookups::default(), budget };
        let rules = demand.rules.iter().map(|(rule, _)| rule).collect();
        let stopped = run
            .outcome
            .timed(Phase::Chase, budget, || model.chase_served(rules, task.chase, &mut supplier, budget))
            .err();
        supplier.lookups.failure.map_or(Ok(()), Err)?;
        run.outcome.limit = if let Some(Stopped::Limit(limit)) = stopped { Some(limit) } else { untested };
        (run.outcome.derived, run.outcome.clauses) = (model.derived(), demand.rules.len());
        let mut row = Row::default();
        model.try_for_each(Pred::helper(0), run.query.answer.len(), |values| {
            run.emit(values.iter().map(|&value| model.value(value)), &mut row)
        })
    }

    pub(super) fn backward(&mut self, run: &mut Run) -> Step {
        self.scope.refuse_merging()?;
        let (kb, task, untested) = (self.scope.kb, self.task(run, false)?, self.check_equalities()?);
        let (mut facts, mut values) = (FactIndex::default(), kb.symbols.values.clone());
        run.outcome.timed(Phase::Fetch, &self.budget, || {
            task.reads.iter().try_for_each(|&pred| {
                kb.each_fact(pred, true, &mut values, &self.budget, |row| {
                    facts.entry(pred, row);
                    facts.bytes
                })
            })
        })?;
        let is_acyclic = task.schedule(&self.budget)?.components.iter().all(|component| !component.cyclic);
        let budget = if is_acyclic { self.budget.clone() } else { self.budget.bounded() };
        let rules: Vec<Rule> = task.rules.iter().cloned().flat_map(Rule::into_pieces).collect();
        let mut resolver = Resolver::new(&rules, &facts, &values, self.scope.options.search, &budget);
        let (query, start, mut row, mut emitted) = (run.query, std::time::Instant::now(), Row::default(), Ok(()));
        let solved = resolver.solve(query, &mut |answer| {
            emitted = run.emit(answer.iter().map(|&cell| values.get(cell)), &mut row);
            emitted.is_err()
        });
        run.outcome.times[Phase::Evaluate as usize] += start.elapsed();
        (run.outcome.clauses, run.outcome.limit) = (resolver.goals, untested);
        match solved {
            Ok(_) => emitted,
            Err(Stop::Limit(limit)) => Err(limit.into()),
            Err(Stop::Refusal(refusal)) => Err(self.scope.refusal(refusal, &task).into()),
        }
    }
}
