//! How a query is to be answered, and how that went.

use std::time::{Duration, Instant};

use crate::chase::Chase;
use crate::error::{Error, choice};
use crate::logic::{Budget, Cancel, Limit, threads};
use crate::rewrite::Form;
use crate::rewrite::resolution::Search;

const MOST_THREADS: usize = 1024;

/// A way to find the certain answers. All give the same ones when they finish.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// Picks one of the others for each query.
    #[default]
    Auto,
    /// Rewrites the query with the rules, and runs that as SQL.
    Rewrite,
    /// Applies the rules to the data in memory, and looks the answers up.
    Materialize,
    /// Applies the rules that have no finite rewriting, and rewrites with the rest.
    Mixed,
    /// Applies the rules only for the goals that the query leads to, and looks up only the rows that they need.
    Goal,
    /// Resolves the query against the rules and the facts, one piece at a time.
    Backward,
}

/// Which answers count where `not` is not stratified. On stratified rules the models are one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Semantics {
    /// Those that are true in the well-founded model.
    #[default]
    WellFounded,
    /// Those that are undefined in it, and only those.
    Undefined,
    /// Those that hold in every stable model that keeps the constraints.
    Cautious,
    /// Those that hold in some such model.
    Brave,
}

/// Start from [`Options::default`], and set what differs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How to find the answers.
    pub strategy: Strategy,
    /// The shape of the rewriting.
    pub form: Form,
    /// When the chase invents individuals.
    pub chase: Chase,
    /// The order of backward chaining.
    pub search: Search,
    /// How `not` is read.
    pub semantics: Semantics,
    /// Whether the graph of rule dependencies prunes the rules. Answers are the same without it.
    pub use_dependencies: bool,
    /// Bounds the whole call. Without it, only reasoning that might never end is bounded, by 15 seconds.
    pub timeout: Option<Duration>,
    /// The most facts that the chase may derive.
    pub max_facts: Option<usize>,
    /// Roughly the most bytes that the chase or the rewriting may take; 4 GiB by default.
    pub max_memory: usize,
    /// How many threads work in memory; with 0, the default, one for each core. The answers do not depend on it.
    pub threads: usize,
    /// Stops the call from another thread.
    pub cancel: Cancel,
}

impl Default for Options {
    fn default() -> Self {
        let (strategy, form, chase, search, semantics, cancel) = Default::default();
        Options {
            strategy,
            form,
            chase,
            search,
            semantics,
            use_dependencies: true,
            timeout: None,
            max_facts: None,
            max_memory: 4 << 30,
            threads: 0,
            cancel,
        }
    }
}

impl Options {
    /// The budget of a run that starts now.
    pub(crate) fn budget(&self) -> Budget {
        let mut budget = Budget::default();
        budget.deadline = self.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        budget.switches.push(self.cancel.clone());
        (budget.most_facts, budget.most_bytes) = (self.max_facts, Some(self.max_memory));
        budget.most_threads = if self.threads == 0 { threads::cores() } else { self.threads.min(MOST_THREADS) };
        budget
    }
}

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
        match (self.limit, self.most_answers.map(|most| most.saturating_sub(self.answers))) {
            (Some(_), Some(1)) => caveats.push("at most 1 more row may exist".to_owned()),
            (Some(_), Some(more)) => caveats.push(format!("at most {more} more rows may exist")),
            _ => {}
        }
        caveats
    }

    /// Adds the work of one part of a query.
    pub(crate) fn absorb(&mut self, part: &Outcome) {
        (self.strategy, self.reason) = (part.strategy, part.reason.clone());
        (self.undefined, self.no_stable_model) = (self.undefined + part.undefined, part.no_stable_model);
        (self.rules, self.derived) = (self.rules.max(part.rules), self.derived.max(part.derived));
        (self.clauses, self.sql_bytes) = (self.clauses + part.clauses, self.sql_bytes + part.sql_bytes);
        self.most_answers = part.most_answers;
        self.times.iter_mut().zip(part.times).for_each(|(total, time)| *total += time);
    }

    pub(crate) fn timed<T>(&mut self, phase: Phase, budget: &Budget, work: impl FnOnce() -> T) -> T {
        budget.progress.enter(phase.name());
        let start = Instant::now();
        let result = work();
        self.times[phase as usize] += start.elapsed();
        result
    }
}

impl Strategy {
    pub(crate) const NAMED: [(&str, Strategy); 6] = [
        ("auto", Strategy::Auto),
        ("rewrite", Strategy::Rewrite),
        ("materialize", Strategy::Materialize),
        ("mixed", Strategy::Mixed),
        ("goal", Strategy::Goal),
        ("backward", Strategy::Backward),
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        Strategy::NAMED[self as usize].0
    }
}

impl std::str::FromStr for Strategy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Strategy, Error> {
        choice("strategy", name, &Strategy::NAMED)
    }
}
