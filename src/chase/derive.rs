//! Runs a rule's join, on several threads once it has proved long. They share the rows of its first step.

use std::borrow::Cow;
use std::sync::{Mutex, PoisonError};

use super::calculate::Calculations;
use super::collect::{Collector, Usage};
use super::join::{Input, Join, Values, inputs};
use super::plan::{Lookup, Plan, Route, Step};
use super::table::{Pending, Table};
use crate::logic::threads::{self, Queue};
use crate::logic::{Budget, Dictionary, Limited};

/// Starting a thread takes about as long as this many ticks.
const LEAST_SHARED: u64 = if cfg!(test) { 8 } else { 10_000 };
/// Many tasks for each thread even out rows that lead to very different amounts of work.
const TASKS_FOR_A_THREAD: usize = 32;
/// A deeper join might outgrow a helper's stack.
const MOST_SHARED_STEPS: usize = 64;

/// Where a join's rows go.
#[derive(Clone, Copy)]
pub(super) struct Targets<'a> {
    pub tables: &'a [Table],
    /// The table of each output.
    pub numbers: &'a [usize],
    pub equates: bool,
    pub usage: Usage,
}

#[derive(Clone, Copy)]
struct Job<'a> {
    route: &'a Route,
    inputs: &'a [Input<'a>],
    targets: Targets<'a>,
}

/// Adds what the plan derives to the pending rows, even if a limit cuts it short.
pub(super) fn derive(
    plan: &Plan,
    targets: Targets,
    values: &mut Cow<Dictionary>,
    pending: &mut [Pending],
    budget: &Budget,
) -> Limited<()> {
    let job = Job { route: &plan.route, inputs: &inputs(plan, targets.tables), targets };
    let Route { steps, decided, .. } = job.route;
    if let Some(Step::Find(first @ Lookup { once: false, .. })) = steps.first()
        && *decided > 0
        && steps.len() <= MOST_SHARED_STEPS
        && plan.calculations.is_empty()
    {
        return job.share(first, values, pending, budget);
    }
    let mut join = job.join(Values::Growing(Calculations::new(&plan.calculations, values, budget)), budget);
    let result = join.run();
    job.hand_over(join, pending);
    result.map(drop)
}

impl<'a> Job<'a> {
    fn join<'b, 'v>(self, values: Values<'b, 'v>, budget: &'b Budget) -> Join<'b, 'v>
    where
        'a: 'b,
    {
        let Targets { tables, numbers, equates, usage } = self.targets;
        let mut join = Join::new(self.route, self.inputs, values, budget);
        for (&table, output) in numbers.iter().zip(&self.route.outputs) {
            join.collectors.push(Collector::new(&tables[table], output, equates, usage, budget));
        }
        join
    }

    fn hand_over(self, join: Join, pending: &mut [Pending]) {
        for (&table, collector) in self.targets.numbers.iter().zip(join.collectors) {
            pending[table].append(collector.finish());
        }
    }

    /// The rows of the first step in stretches, each with its width.
    fn tasks(self, first: &Lookup, threads: usize) -> impl Iterator<Item = (&'a [u32], usize)> {
        self.inputs[first.probe.source].iter().flat_map(move |batch| {
            let rows = batch.starting_with(first.probe.key.iter().map(|&register| self.route.registers[register]));
            let length = rows.len().div_ceil(TASKS_FOR_A_THREAD * threads).max(1);
            batch.rows(rows).chunks(length * batch.width()).map(|cells| (cells, batch.width()))
        })
    }

    fn share(self, first: &Lookup, values: &Dictionary, pending: &mut [Pending], budget: &Budget) -> Limited<()> {
        let (threads, start) = (budget.threads(), budget.ticks());
        let mut tasks = self.tasks(first, threads);
        let mut join = self.join(Values::Fixed(values), budget);
        let mut result = Ok(());
        while result.is_ok() && (threads == 1 || budget.ticks() - start < LEAST_SHARED) {
            let Some((cells, width)) = tasks.next() else { break };
            result = join.run_from(first, cells, width);
        }
        let rest: Vec<_> = tasks.collect();
        if rest.is_empty() || result.is_err() {
            self.hand_over(join, pending);
            return result;
        }

        let threads = threads.min(rest.len());
        let queue = Queue::new(rest);
        let gathered = Mutex::new((pending, Ok(())));
        let work = |mut join: Join| {
            let mut mine = std::iter::from_fn(|| queue.take());
            let result = mine.try_for_each(|(cells, width)| join.run_from(first, cells, width));
            // After a limit, the other threads must find nothing left to do.
            mine.for_each(drop);
            let (pending, overall) = &mut *gathered.lock().unwrap_or_else(PoisonError::into_inner);
            self.hand_over(join, pending);
            *overall = overall.and(result);
        };
        let budgets = Queue::new(vec![budget.clone(); threads - 1]);
        let help = || {
            if let Some(budget) = budgets.take() {
                work(self.join(Values::Fixed(values), &budget));
            }
        };
        let mut own = Some(join);
        threads::with_helpers(threads, &help, &mut || own.take().into_iter().for_each(work));
        gathered.into_inner().unwrap_or_else(PoisonError::into_inner).1
    }
}
