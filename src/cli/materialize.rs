//! `materialize`: writes the saturated facts.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;

use super::arguments::{Inputs, Reasoning};
use super::query::stats;
use super::{Console, Status};
use crate::error::Result;
use crate::export::materialize::saturate;

#[derive(Args)]
pub(super) struct Command {
    /// A SQLite file (.db), DLGP (.dlgp), RDF (.nt, .ttl), or a new folder for CSV files
    #[arg(long, value_name = "PATH", required_unless_present = "count")]
    out: Option<PathBuf>,
    /// Print how many facts each predicate has; without --out, write nothing
    #[arg(long)]
    count: bool,
    /// In RDF, leave out the facts that are no valid triples
    #[arg(long)]
    skip_invalid: bool,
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
        let start = Instant::now();
        let options = self.reasoning.options();
        let budget = console.budget(&options);
        let mut kb = console.load(&self.inputs.loader(self.out.as_deref())?, &budget)?;
        let loading = start.elapsed();
        let mut skipped = 0;
        let (outcome, counts) =
            saturate(&mut kb, self.out.as_deref(), self.skip_invalid.then_some(&mut skipped), &options, &budget)?;
        if outcome.undefined > 0 {
            console.note(&format!(
                "warning: {} facts are undefined in the well-founded model, and were left out",
                outcome.undefined
            ));
        }
        if skipped > 0 {
            console.note(&format!("warning: {skipped} facts are no valid triples, and were left out"));
        }
        if self.count {
            let lines: String = counts.iter().map(|(name, count)| format!("{name}\t{count}\n")).collect();
            console.print(None, &lines)?;
        }
        if self.stats {
            console.note(&stats("all facts", &outcome, loading));
        }
        Ok(Status::Complete)
    }
}
