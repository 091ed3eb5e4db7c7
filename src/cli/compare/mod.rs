//! `compare`: runs the strategies side by side, each run in a fresh process, so that none profits
//! from another's caches or is charged for its memory.

mod html;
mod measure;
mod results;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
pub(super) use measure::Measure;
use measure::Measurement;
use results::{Comparison, Variant};

use super::arguments::{Inputs, Limits, Selection, format_of, query_names, seconds, strategies};
use super::{Console, Status};
use crate::error::{Error, ErrorKind, Result};
use crate::logic::Budget;
use crate::reason::Strategy;

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    Tsv,
    Csv,
    Json,
    /// One self-contained page, with charts
    Html,
}

#[derive(Args)]
pub(super) struct Command {
    /// [default: by the extension of --out, else table]
    #[arg(long)]
    format: Option<Format>,
    /// Write to this file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Only these strategies, with commas between [default: all]
    #[arg(long, value_delimiter = ',', value_parser = strategies())]
    strategy: Vec<Strategy>,
    /// Run each this many times, and report the median run
    #[arg(long, alias = "repeats", value_name = "COUNT", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeat: u32,
    /// Stop each run after this long; --timeout is shared out among all runs
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    run_timeout: Duration,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    limits: Limits,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        let (budget, out) = (console.budget(&self.limits.options()), self.out.as_deref());
        let mut kb = console.load(&self.inputs.loader(out)?, &budget)?;
        let queries = self.selection.queries(&mut kb)?;
        queries.iter().for_each(|query| console.warn(kb.warnings(query)));
        drop(kb);
        let variants: Vec<Variant> = Variant::all()
            .filter(|variant| self.strategy.is_empty() || self.strategy.contains(&variant.strategy))
            .collect();
        let mut runs: Vec<Vec<Measurement>> = vec![Vec::new(); queries.len() * variants.len()];
        budget.progress.enter("runs");
        // Every variant runs once before any runs twice. One that did not finish is not repeated.
        for round in 0..self.repeat as usize {
            for (cell, count) in (0..runs.len()).zip(round * runs.len()..) {
                let sharers = if round == 0 { runs.len() - cell } else { 1 };
                let left = budget.deadline.map_or(Duration::MAX, |deadline| {
                    deadline.saturating_duration_since(Instant::now()) / sharers as u32
                });
                if runs[cell].first().is_none_or(|first| {
                    first.is_complete() && left.as_secs_f64() > 0.1 + 4e-3 * (first.total() + first.load)
                }) {
                    runs[cell].push(self.measure(
                        cell / variants.len(),
                        variants[cell % variants.len()],
                        left.min(self.run_timeout),
                        console,
                        &budget,
                    )?);
                }
                budget.progress.count(count + 1);
            }
        }
        let comparisons: Vec<Comparison> = query_names(&queries)
            .into_iter()
            .zip(runs.chunks(variants.len()))
            .map(|(name, runs)| Comparison::new(name, &variants, runs))
            .collect();
        console.write(out, |out| {
            Ok(match self.format.or(format_of(self.out.as_deref())).unwrap_or(Format::Table) {
                Format::Table => results::write_table(&comparisons, out),
                Format::Tsv => results::write_delimited(&comparisons, true, out),
                Format::Csv => results::write_delimited(&comparisons, false, out),
                Format::Json => writeln!(out, "{:#}", results::json(&comparisons)),
                Format::Html => out.write_all(html::page(&comparisons).as_bytes()),
            }?)
        })?;
        let Some(disputed) = comparisons.iter().find(|comparison| !comparison.agree) else {
            return Ok(Status::Complete);
        };
        console.note(&format!(
            "error: the strategies disagree on {}; unless the data changed meanwhile, that is a fault in Piecewise",
            disputed.query
        ));
        Ok(Status::Failed(ErrorKind::Input))
    }

    fn measure(
        &self,
        query: usize,
        variant: Variant,
        timeout: Duration,
        console: &Console,
        budget: &Budget,
    ) -> Result<Measurement> {
        let cannot = |error: std::io::Error| Error::input(format!("cannot start a run: {error}"));
        let own =
            format!("measure --number={query} --timeout={} {}", timeout.as_secs_f64().max(1e-3), variant.arguments());
        let arguments = own
            .split(' ')
            .map(OsString::from)
            .chain(self.limits.size_arguments())
            .chain(self.selection.arguments())
            .chain(self.inputs.arguments());
        let output =
            console.relaunch().map_err(cannot)?.args(arguments).stdin(Stdio::null()).output().map_err(cannot)?;
        budget.without_deadline().check()?;
        let message = String::from_utf8_lossy(&output.stderr).trim().trim_start_matches("error: ").to_owned();
        match (serde_json::from_slice(&output.stdout), output.status.code()) {
            (Ok(measurement), _) => Ok(measurement),
            (_, Some(4)) => Err(Error::new(ErrorKind::Inconsistent, message)),
            (_, Some(2)) => Err(Error::usage(message)),
            _ => Err(Error::input(format!("the run of {} failed ({}): {message}", variant.name(), output.status))),
        }
    }
}
