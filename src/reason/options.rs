//! How a query is to be answered.

use std::time::{Duration, Instant};

use crate::chase::Chase;
use crate::error::{Error, choice};
use crate::logic::{Budget, Cancel, threads};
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
        Options {
            strategy: Strategy::default(),
            form: Form::default(),
            chase: Chase::default(),
            search: Search::default(),
            semantics: Semantics::default(),
            use_dependencies: true,
            timeout: None,
            max_facts: None,
            max_memory: 4 << 30,
            threads: 0,
            cancel: Cancel::default(),
        }
    }
}

impl Options {
    /// The budget of a run that starts now.
    pub(crate) fn budget(&self) -> Budget {
        let mut budget = Budget::default();
        budget.deadline = self.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        budget.switches.push(self.cancel.clone());
        budget.most_facts = self.max_facts;
        budget.most_bytes = Some(self.max_memory);
        budget.most_threads = if self.threads == 0 { threads::cores() } else { self.threads.min(MOST_THREADS) };
        budget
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

    /// Every strategy, with `auto` first.
    pub fn all() -> impl Iterator<Item = Strategy> {
        Strategy::NAMED.into_iter().map(|(_, strategy)| strategy)
    }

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
