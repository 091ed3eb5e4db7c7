//! How answering a query went, and where its time was spent.

use std::time::{Duration, Instant};

use super::Strategy;
use crate::logic::{Budget, Limit};

/// How answering a query went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// The limit that stopped the search, if more answers may exist. Those given are right either way.
    pub limit: Option<Limit>,
    /// How many answers were given.
    pub answers: usize,
    /// The strategy that gave them.
    pub strategy: Strategy,
    /// How many more answers the well-founded model leaves undefined.
    pub undefined: usize,
    /// Whether stable models were asked for and there is none, so that the well-founded model answered.
    pub no_stable_model: bool,
    /// The first literal that an expression failed on because its text does not fit its datatype.
    pub(crate) malformed: Option<String>,
    /// How many answers there can be at most, if that is known.
    pub(crate) most_answers: Option<usize>,
    pub(crate) reason: String,
    pub(crate) rules: usize,
    pub(crate) clauses: usize,
    pub(crate) sql_bytes: usize,
    pub(crate) derived: usize,
    pub(crate) times: [Duration; Phase::ALL.len()],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Analyze,
    Rewrite,
    Unfold,
    Fetch,
    Chase,
    Evaluate,
}

impl Phase {
    pub const ALL: [Phase; 6] =
        [Phase::Analyze, Phase::Rewrite, Phase::Unfold, Phase::Fetch, Phase::Chase, Phase::Evaluate];

    pub fn name(self) -> &'static str {
        ["analyze", "rewrite", "unfold", "fetch", "chase", "evaluate"][self as usize]
    }
}

impl Outcome {
    /// What a reader of the answers should know about `not`, about the data, and about the rows that may be missing.
    pub fn caveats(&self) -> Vec<String> {
        let mut caveats = Vec::new();
        if self.no_stable_model {
            caveats.push("there is no stable model, so these are the answers of the well-founded model".to_owned());
        }
        if self.undefined > 0 {
            caveats
                .push(format!("undefined answers, neither true nor false: {}; --undefined lists them", self.undefined));
        }
        if let Some(what) = &self.malformed {
            caveats.push(format!("{what}, so expressions on it have no value, and filters drop it"));
        }
        if self.limit.is_some()
            && let Some(most) = self.most_answers
        {
            match most.saturating_sub(self.answers) {
                1 => caveats.push("at most 1 more row may exist".to_owned()),
                more => caveats.push(format!("at most {more} more rows may exist")),
            }
        }
        caveats
    }

    /// Adds the work of one part of a query.
    pub(crate) fn absorb(&mut self, part: &Outcome) {
        self.strategy = part.strategy;
        self.reason = part.reason.clone();
        self.no_stable_model = part.no_stable_model;
        self.most_answers = part.most_answers;
        // The parts share their rules and their model, so those do not add up.
        self.rules = self.rules.max(part.rules);
        self.derived = self.derived.max(part.derived);
        self.undefined += part.undefined;
        self.clauses += part.clauses;
        self.sql_bytes += part.sql_bytes;
        for (total, time) in self.times.iter_mut().zip(part.times) {
            *total += time;
        }
    }

    pub(crate) fn timed<T>(&mut self, phase: Phase, budget: &Budget, work: impl FnOnce() -> T) -> T {
        budget.progress.enter(phase.name());
        let start = Instant::now();
        let result = work();
        self.times[phase as usize] += start.elapsed();
        result
    }
}
