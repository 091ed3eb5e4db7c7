//! One run of one strategy on one query, reported as JSON to the `compare` that started it.

use std::time::{Duration, Instant};

use clap::Args;
use serde::{Deserialize, Serialize};

use crate::cli::arguments::{Inputs, Reasoning, Selection};
use crate::cli::{Console, Status};
use crate::error::{Error, ErrorKind, Result};
use crate::logic::Limit;
use crate::reason::{Phase, Session};

#[derive(Args)]
pub(in crate::cli) struct Measure {
    /// Which of the selected queries, from 0
    #[arg(long)]
    number: usize,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    reasoning: Reasoning,
}

/// Times are in milliseconds.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Measurement {
    /// `complete`, `timeout`, `limit` or `refused`.
    pub status: String,
    pub note: String,
    pub load: f64,
    pub phases: [f64; Phase::ALL.len()],
    pub clauses: usize,
    pub sql_bytes: usize,
    pub derived: usize,
    pub peak_bytes: Option<u64>,
    pub answers: usize,
    /// The sum of the answers' hashes, which does not depend on their order.
    pub digest: u64,
}

impl Measurement {
    pub fn is_complete(&self) -> bool {
        self.status == "complete"
    }

    /// A run that did not finish is not repeated, nor one that might be cut short this time.
    pub fn is_worth_repeating(&self, time_left: Duration) -> bool {
        let seconds = (self.load + self.total()) / 1e3;
        self.is_complete() && time_left.as_secs_f64() > 0.1 + 4.0 * seconds
    }

    /// Without reading the files, which is the same for all.
    pub fn total(&self) -> f64 {
        self.phases.iter().sum()
    }
}

impl Measure {
    pub fn run(&self, console: &Console) -> Result<Status> {
        let mut measurement = Measurement::default();
        let (status, note) = match self.measure(console, &mut measurement) {
            Ok(None) => ("complete", measurement.note.clone()),
            Ok(Some(Limit::Time)) => ("timeout", Limit::Time.to_string()),
            Ok(Some(limit)) => ("limit", limit.to_string()),
            Err(error) if error.kind() == ErrorKind::Limit => ("timeout", error.to_string()),
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                ("refused", error.diagnostic().message().to_owned())
            }
            Err(error) => return Err(error),
        };
        let measurement = Measurement { status: status.to_owned(), note, peak_bytes: peak_bytes(), ..measurement };
        console.write(None, |out| Ok(serde_json::to_writer(out, &measurement).map_err(std::io::Error::from)?))?;
        Ok(Status::Complete)
    }

    /// Returns the limit that cut the run short, if one did.
    fn measure(&self, console: &Console, measurement: &mut Measurement) -> Result<Option<Limit>> {
        let options = self.reasoning.options();
        let start = Instant::now();
        let budget = console.budget(&options);
        let mut kb = crate::load::load(&self.inputs.loader(None)?, &budget)?;
        let query = self
            .selection
            .queries(&mut kb)?
            .into_iter()
            .nth(self.number)
            .ok_or_else(|| Error::usage("there is no query of that number"))?;
        measurement.load = start.elapsed().as_secs_f64() * 1e3;
        let outcome = Session::new(&kb, &options, budget, &[])?.answer(&query, &mut |row| {
            measurement.digest = measurement.digest.wrapping_add(row.digest());
            Ok(())
        })?;
        measurement.phases = outcome.times.map(|time| time.as_secs_f64() * 1e3);
        measurement.clauses = outcome.clauses;
        measurement.sql_bytes = outcome.sql_bytes;
        measurement.derived = outcome.derived;
        measurement.answers = outcome.answers;
        if options.strategy != outcome.strategy {
            measurement.note = format!("{}: {}", outcome.strategy.name(), outcome.reason);
        }
        Ok(outcome.limit)
    }
}

/// The most memory that this process has had, where the system tells.
fn peak_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes << 10)
}
