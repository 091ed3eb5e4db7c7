//! Answers between two bounds: those that are sure, and a number that they cannot exceed. Where the two meet, they are all.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::chasing::{Chased, inconsistent};
use super::rewriting::as_program;
use super::session::Run;
use super::task::Task;
use super::{Outcome, Phase, Step};
use crate::chase::{Chase, Horizon, Model, Stopped};
use crate::knowledge::KnowledgeBase;
use crate::logic::{Budget, Cq, Dictionary, Limit, Limited};
use crate::store::Row;
use crate::value::Value;

#[derive(Default)]
pub(super) struct Bounds {
    sure: IndexSet<Vec<Value<'static>>, FxBuildHasher>,
    /// The fewest answers in a model of the rules. That there is one also shows that no equality rule clashes.
    most: Option<usize>,
}

impl Bounds {
    pub fn add_sure(&mut self, values: &Dictionary, row: &[u32]) {
        self.sure.insert(row.iter().map(|&cell| values.get(cell).to_static()).collect());
    }

    pub fn add_ceiling(&mut self, answers: usize) {
        self.most = Some(self.most.map_or(answers, |most| most.min(answers)));
    }

    /// One row settles a Boolean query.
    pub fn have_met(&self) -> bool {
        self.most == Some(self.sure.len()) || self.sure.first().is_some_and(Vec::is_empty)
    }

    /// Passes the sure answers on, by the way that lets other sources repeat them.
    pub fn emit(&self, run: &mut Run) -> Step {
        run.outcome.most_answers = self.most;
        let mut row = Row::default();
        for values in &self.sure {
            row.clear();
            for value in values {
                row.push(value);
            }
            run.distinct.push(&row, run.sink)?;
        }
        Ok(())
    }
}

/// The chase, a little deeper in each round, so that the nearest consequences come first.
pub(super) struct Deepening<'a, 'kb> {
    pub kb: &'kb KnowledgeBase,
    pub task: &'a Task,
    pub query: &'a Cq,
    /// The rules that rewriting cannot take over.
    pub lower: &'a [bool],
    pub reasoning: &'a Budget,
    /// The budget for reading the answers of a round that was cut short.
    pub if_unfinished: &'a Budget,
}

pub(super) enum Ending<'kb> {
    BoundsMet,
    /// The lower rules have nothing left to do.
    Chased(Box<Chased<'kb>>),
    Cut(Limit),
}

impl<'kb> Deepening<'_, 'kb> {
    /// The rules and the query must have no `not`.
    pub fn run(&self, mut model: Model<'kb>, bounds: &mut Bounds, outcome: &mut Outcome) -> Step<Ending<'kb>> {
        let (together, program) = ([Vec::from_iter(0..self.task.rules.len())], as_program(self.query));
        model.horizon = Some(Horizon::default());
        loop {
            let chase = || model.chase(&self.task.rules, &together, Chase::Restricted, self.reasoning);
            let limit = match outcome.timed(Phase::Chase, self.reasoning, chase) {
                Ok(()) => None,
                Err(Stopped::Limit(limit)) => Some(limit),
                Err(Stopped::Clash(clash)) => return Err(inconsistent(self.kb, &clash).into()),
            };
            outcome.derived = model.derived();
            let mut horizon = model.horizon.take().unwrap_or_default();
            let waiting = std::mem::take(&mut horizon.waiting);
            if limit.is_none() && self.leaves_only_rewriting(&waiting) {
                let upper = if waiting.is_empty() { Vec::new() } else { self.task.upper_rules(self.lower) };
                return Ok(Ending::Chased(Box::new(Chased::new(model, self.task, Chase::Restricted, upper))));
            }
            let unread = model.answer_in_bulk(&program, self.if_unfinished, |answers| -> Limited<()> {
                answers.rows().for_each(|row| bounds.add_sure(answers.values, row));
                Ok(())
            })?;
            if let Some(limit) = limit.or(unread) {
                return Ok(Ending::Cut(limit));
            }
            if !bounds.have_met()
                && let Some(answers) =
                    outcome.timed(Phase::Chase, self.reasoning, || self.answers_when_folded(&model, &horizon))
            {
                bounds.add_ceiling(answers);
            }
            if bounds.have_met() {
                return Ok(Ending::BoundsMet);
            }
            horizon.depth += 1 + horizon.depth / 3;
            model.horizon = Some(horizon);
        }
    }

    fn leaves_only_rewriting(&self, waiting: &rustc_hash::FxHashSet<usize>) -> bool {
        waiting.is_empty() || self.lower.contains(&true) && !waiting.iter().any(|&rule| self.lower[rule])
    }

    /// How many answers a finite model has that goes on from here. None if none is found at a fair cost.
    fn answers_when_folded(&self, model: &Model<'kb>, horizon: &Horizon) -> Option<usize> {
        let ticks = (1_000_000 + 100 * model.size() as u64) * u64::from(horizon.depth + 1);
        let mut budget = self.reasoning.share(0.3).with_ticks(ticks);
        budget.most_bytes = budget.most_bytes.map(|bytes| bytes / 2);
        let mut folded = model.duplicate();
        let mut horizon = horizon.clone();
        horizon.folds = true;
        folded.horizon = Some(horizon);
        folded.chase(&self.task.rules, &[Vec::from_iter(0..self.task.rules.len())], Chase::Restricted, &budget).ok()?;
        let mut answers = 0;
        let counted = folded.answer(&as_program(self.query), &budget, |_| -> Limited<()> {
            answers += 1;
            Ok(())
        });
        (counted == Ok(None)).then_some(answers)
    }
}
