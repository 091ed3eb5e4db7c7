//! `materialize`: writes the saturated facts.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;

use super::arguments::{Inputs, Reasoning};
use super::query::stats;
use super::{Console, Status};
use crate::error::Result;

#[derive(Args)]
pub(super) struct Command {
    /// A SQLite file (.db), a DLGP file (.dlgp), or a new folder for CSV files
    #[arg(long, value_name = "PATH", required_unless_present = "count")]
    out: Option<PathBuf>,
    /// Print how many facts each predicate has; without --out, write nothing
    #[arg(long)]
    count: bool,
    /// Say how many facts there are, and what it took
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    reasoning: Reasoning,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.inputs.require_some()?;
        let (options, start) = (self.reasoning.options(), Instant::now());
        let budget = console.budget(&options);
        let mut kb = self.inputs.loader(self.out.as_deref())?.load_within(&budget)?;
        let loading = start.elapsed();
        let (outcome, counts) = kb.materialize(self.out.as_deref(), &options, &budget)?;
        if self.count {
            console
                .print(None, &counts.iter().map(|(name, count)| format!("{name}\t{count}\n")).collect::<String>())?;
        }
        if self.stats {
            console.note(&stats("all facts", &outcome, loading));
        }
        Ok(Status::Complete)
    }
}
