//! Induces rules from examples, and suggests those that the data bears out.
//!
//! As in INDED, a covering loop adds one rule after another, and a specializing loop builds each. A rule is a
//! conjunction of *features*: groups of atoms that hang together by variables of their own. Each feature is joined with
//! the examples once, so that a conjunction's coverage is an intersection of bits.

mod background;
mod bindings;
mod chains;
mod columns;
mod coverage;
mod covering;
mod examples;
mod features;
mod implied;
mod induce;
mod recursion;
mod refine;
mod specialize;
mod suggest;
mod text;
mod theory;
mod verify;

use std::path::PathBuf;
use std::sync::Arc;

use background::Background;
use examples::Examples;

use crate::error::{Error, Result};
use crate::knowledge::KnowledgeBase;
use crate::load::Table;
use crate::logic::Budget;
use crate::reason::Options;
use crate::syntax::csv::Layout;

/// Where examples come from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ExampleSet {
    /// A CSV or TSV file without a header.
    File(PathBuf),
    /// Rows in memory.
    Table(Arc<Table>),
}

/// What to learn. Start from [`Learning::default`], and set what differs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Learning {
    /// The predicate to define. Without one, rules are suggested for all.
    pub target: Option<String>,
    /// Without these, the target's own facts are the positive examples.
    pub positive: Option<ExampleSet>,
    /// Without these, what is not known to hold is false.
    pub negative: Option<ExampleSet>,
    /// The only predicates that rules may use, unless it is empty.
    pub used: Vec<String>,
    /// Predicates that they may not use.
    pub ignored: Vec<String>,
    /// The most atoms in a rule's body.
    pub max_atoms: Option<usize>,
    /// The share of the positive examples to cover. By default, rules are added while they shorten the description.
    pub sufficiency: Option<f64>,
    /// The precision that a rule needs: by default 0.5, and 0.9 for a suggestion.
    pub necessity: Option<f64>,
    pub(crate) layout: Layout,
}

/// The rules that were found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Learned {
    /// All of them as a DLGP file, each under a comment with its figures.
    pub text: String,
    /// Each by itself, in the same order.
    pub rules: Vec<LearnedRule>,
    /// What the user should know, such as that nothing was found or that the time ran out.
    pub notes: Vec<String>,
}

/// One rule, and how the data bears it out.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LearnedRule {
    /// In DLGP, with the prefixes of [`Learned::text`].
    pub text: String,
    /// The positive examples that it covers; for a suggestion, the cases in which it holds.
    pub support: usize,
    /// The negative examples that it covers; for a suggestion, the cases in which it fails.
    pub errors: usize,
    /// One such case of a suggestion.
    pub counterexample: Option<String>,
}

impl LearnedRule {
    /// The share of its cases in which it holds.
    pub fn confidence(&self) -> f64 {
        self.support as f64 / (self.support + self.errors).max(1) as f64
    }
}

/// Variables are bits of a mask, and a longer rule is beyond any search.
const MOST_ATOMS: usize = 20;

impl Learning {
    fn check(&self) -> Result<()> {
        for (name, share) in [("sufficiency", self.sufficiency), ("necessity", self.necessity)] {
            if share.is_some_and(|share| !(0.0..=1.0).contains(&share)) {
                return Err(Error::usage(format!("the {name} is a share, from 0 to 1")));
            }
        }
        if self.max_atoms.is_some_and(|most| !(1..=MOST_ATOMS).contains(&most)) {
            return Err(Error::usage(format!("a learned rule may have from 1 to {MOST_ATOMS} atoms")));
        }
        if self.target.is_none() && (self.positive.is_some() || self.negative.is_some()) {
            return Err(Error::usage("examples need a target").hint("name their predicate with --target"));
        }
        Ok(())
    }
}

pub(crate) fn learn(
    kb: &mut KnowledgeBase,
    learning: &Learning,
    options: &Options,
    budget: &Budget,
) -> Result<Learned> {
    learning.check()?;
    let given = learning.target.as_ref().map(|name| examples::Given::read(kb, name, learning, budget)).transpose()?;
    let background = Background::gather(kb, learning, given.as_ref().map(|given| given.target), options, budget)?;
    let gaps = background.gaps(kb, budget)?;
    let mut learned = match given {
        Some(given) => {
            let examples = Examples::new(kb, given, &background)?;
            induce::induce(kb, &background, &examples, learning, budget)?
        }
        None => suggest::suggest(kb, &background, learning, budget)?,
    };
    learned.notes.extend(gaps);
    Ok(learned)
}
