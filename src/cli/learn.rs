//! `learn`: induces rules from examples, or suggests those that the data bears out.

use std::path::PathBuf;

use clap::Args;

use super::arguments::{Inputs, Reasoning};
use super::{Console, Status};
use crate::error::Result;
use crate::learn::{ExampleSet, Learning, learn};
use crate::store::output::refuse_overwriting;

#[derive(Args)]
#[command(mut_arg("timeout", |argument| argument.help("Print the best rules so far after this long")))]
pub(super) struct Command {
    /// The predicate to define [default: suggest rules for all]
    #[arg(long, value_name = "NAME")]
    target: Option<String>,
    /// A CSV file of tuples that hold, without a header [default: the target's own facts]
    #[arg(long, value_name = "FILE", requires = "target")]
    positive: Option<PathBuf>,
    /// The same of tuples that do not [default: all that is not known to hold]
    #[arg(long, value_name = "FILE", requires = "target")]
    negative: Option<PathBuf>,
    /// Use only these predicates, with commas between
    #[arg(long = "use", value_name = "NAMES", value_delimiter = ',')]
    used: Vec<String>,
    /// Do not use these
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    ignore: Vec<String>,
    /// The most atoms in a rule's body [default: 9]
    #[arg(long, value_name = "COUNT")]
    max_atoms: Option<usize>,
    /// The share of the positive examples to cover [default: as many as shorten the description]
    #[arg(long, value_name = "SHARE", requires = "target")]
    sufficiency: Option<f64>,
    /// The precision that a rule needs [default: 0.5, and 0.9 for a suggestion]
    #[arg(long, value_name = "SHARE")]
    necessity: Option<f64>,
    /// Write to this file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    reasoning: Reasoning,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.inputs.require_some()?;
        let (options, out) = (self.reasoning.options(), self.out.as_deref());
        let (budget, loader) = (console.budget(&options), self.inputs.loader(out)?);
        if let Some(out) = out {
            refuse_overwriting(out, &Vec::from_iter(self.positive.iter().chain(&self.negative).map(PathBuf::as_path)))?;
        }
        let learning = Learning {
            target: self.target.clone(),
            positive: self.positive.clone().map(ExampleSet::File),
            negative: self.negative.clone().map(ExampleSet::File),
            used: self.used.clone(),
            ignored: self.ignore.clone(),
            max_atoms: self.max_atoms,
            sufficiency: self.sufficiency,
            necessity: self.necessity,
            layout: loader.layout,
        };
        let learned = learn(&mut console.load(&loader, &budget)?, &learning, &options, &budget)?;
        console.print(out, &learned.text)?;
        learned.notes.iter().for_each(|note| console.note(&format!("warning: {note}")));
        Ok(Status::Complete)
    }
}
