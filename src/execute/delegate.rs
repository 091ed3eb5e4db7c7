//! Hands parts of a plan to the database.

use std::sync::Arc;
use std::time::Instant;

use super::want::Want;
use super::{Backend, Effort, Executor};
use crate::error::Error;
use crate::logic::Budget;
use crate::plan::block::Home;
use crate::plan::{Plan, Scalar, Slot, optimize};
use crate::sql::{self, Refusal, Script};
use crate::store::{Distinct, Halt, Row, Sink, Step};

/// A script, and the number of the database that runs it.
pub(crate) struct Delegation {
    pub database: usize,
    pub script: Script,
}

/// Where an operator runs, with all that stands below it.
pub(crate) enum Site {
    Database(Delegation),
    /// It reads no table, those of several databases, or a pattern that reasoning answers.
    Memory,
    Refused(Refusal),
}

/// The script's rows start with the values of `slots`.
pub(crate) fn site(plan: &Plan, slots: &[Slot], backend: Backend, budget: &Budget) -> Site {
    let Some(number) = database_for(plan) else { return Site::Memory };
    let database = &backend.databases.members[number].database;
    match sql::script(plan, slots, &backend.catalogs[number], &|table, column| database.survey(table, column, budget)) {
        Ok(script) => Site::Database(Delegation { database: number, script }),
        Err(refusal) => Site::Refused(refusal),
    }
}

fn database_for(plan: &Plan) -> Option<usize> {
    let Home::In(number) = plan.home() else { return None };
    let needs_reasoning = plan.operators().iter().any(|plan| matches!(plan, Plan::Match(_)));
    if needs_reasoning { None } else { Some(number) }
}

/// The plan with no more solutions than are wanted, if that is another.
fn restricted(plan: &Plan, want: &Want) -> Option<Plan> {
    if let Some(limit) = want.most {
        return Some(Plan::Slice { input: Box::new(plan.clone()), offset: 0, limit: Some(limit) });
    }
    let certain = plan.certain();
    let mut narrowed = None;
    for allowed in want.narrowing.iter().filter(|allowed| certain.contains(&allowed.slot)) {
        optimize::push(
            Scalar::one_of(allowed.slot, allowed.values.clone()),
            narrowed.get_or_insert_with(|| plan.clone()),
        );
    }
    narrowed
}

impl Executor<'_> {
    /// None if the operator must run here.
    pub(super) fn delegation(&self, plan: &Plan, slots: &[Slot], want: &Want) -> Step<Option<Delegation>> {
        let Some(backend) = self.backend else { return Ok(None) };
        if want.seed.is_some() || database_for(plan).is_none() {
            return Ok(None);
        }
        if let Some(restricted) = restricted(plan, want)
            && let Site::Database(delegation) = site(&restricted, slots, backend, self.budget)
        {
            return Ok(Some(delegation));
        }
        match (site(plan, slots, backend, self.budget), plan) {
            (Site::Database(delegation), _) => Ok(Some(delegation)),
            (Site::Refused(refusal), Plan::Blocks(leaf)) => {
                Err(self.failure(sql::refused(refusal, backend.catalogs[leaf.database].engine)))
            }
            _ => Ok(None),
        }
    }

    /// Fails before the first solution if SQL cannot read some leaf, so that the caller can go another way.
    pub(super) fn check_leaves(&self) -> Step {
        for plan in self.query.root.operators() {
            if let Plan::Blocks(_) = plan {
                self.delegation(plan, &Vec::from_iter(plan.scope()), &Want::of(plan.scope()))?;
            }
        }
        Ok(())
    }

    fn failure(&self, error: Error) -> Halt {
        self.work.update(|work| Effort { has_failed: true, ..work });
        Halt::Error(error)
    }

    /// Passes on the first `width` values of each of the script's solutions.
    pub(super) fn stream(&self, delegation: Delegation, width: usize, sink: Sink) -> Step {
        let Delegation { database, mut script } = delegation;
        let database = &self.backend.expect("only a backend gives scripts").databases.members[database].database;
        script.malformed = Arc::clone(&self.calculator.malformed);
        self.budget.progress.enter("evaluate");
        let start = Instant::now();
        let (mut shown, mut has_sink_stopped) = (Row::default(), false);
        let mut cut = |row: &Row| {
            let result = if row.encoded().len() == width {
                sink(row)
            } else {
                shown.copy_from(row, 0..width);
                sink(&shown)
            };
            has_sink_stopped = result.is_err();
            result
        };
        let result = if script.needs_distinct {
            let mut distinct = Distinct::default();
            let streamed = database.run(&script, self.budget, &mut |row| distinct.push(row, &mut cut));
            streamed.and_then(|()| distinct.finish(self.budget, &mut cut))
        } else {
            database.run(&script, self.budget, &mut cut)
        };
        let mut work = self.work.get();
        work.sql_bytes += script.bytes();
        work.time += start.elapsed();
        self.work.set(work);
        match result {
            Err(Halt::Error(error)) if !has_sink_stopped => Err(self.failure(error)),
            result => result,
        }
    }
}
