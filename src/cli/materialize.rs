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
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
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
        let mut kb = self.inputs.loader(Some(&self.out))?.load_within(&budget)?;
        let loading = start.elapsed();
        let outcome = kb.materialize(&self.out, &options, &budget)?;
        if self.stats {
            console.note(&stats(&self.out.display().to_string(), &outcome, loading));
        }
        Ok(Status::Complete)
    }
}
