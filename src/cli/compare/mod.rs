//! `compare`: runs the strategies side by side, each run in a fresh process, so that none profits
//! from another's caches or is charged for its memory.

mod html;
mod measure;
mod results;
mod tables;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
pub(super) use measure::Measure;
use measure::Measurement;
use results::{Comparison, Variant};
use tables::Separator;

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
        let budget = console.budget(&self.limits.options());
        let out = self.out.as_deref();
        let mut kb = console.load(&self.inputs.loader(out)?, &budget)?;
        let queries = self.selection.queries(&mut kb)?;
        for query in &queries {
            console.warn(kb.warnings(query));
        }
        drop(kb);
        let mut variants = Variant::all();
        variants.retain(|variant| self.strategy.is_empty() || self.strategy.contains(&variant.strategy));
        let runs = self.measure_all(queries.len(), &variants, console, &budget)?;
        let comparisons: Vec<Comparison> = query_names(&queries)
            .into_iter()
            .zip(runs.chunks(variants.len()))
            .map(|(name, runs)| Comparison::new(name, &variants, runs))
            .collect();
        let format = self.format.or(format_of(out)).unwrap_or(Format::Table);
        console.write(out, |out| {
            Ok(match format {
                Format::Table => tables::write_table(&comparisons, out),
                Format::Tsv => tables::write_delimited(&comparisons, Separator::Tab, out),
                Format::Csv => tables::write_delimited(&comparisons, Separator::Comma, out),
                Format::Json => writeln!(out, "{:#}", tables::json(&comparisons)),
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

    /// The runs of each variant on the first query, then those on the second, and so on.
    /// Every variant runs once before any runs twice.
    fn measure_all(
        &self,
        queries: usize,
        variants: &[Variant],
        console: &Console,
        budget: &Budget,
    ) -> Result<Vec<Vec<Measurement>>> {
        let cells = queries * variants.len();
        let mut runs: Vec<Vec<Measurement>> = vec![Vec::new(); cells];
        budget.progress.enter("runs");
        for round in 0..self.repeat as usize {
            for (cell, earlier) in runs.iter_mut().enumerate() {
                let mut time_left = match budget.deadline {
                    Some(deadline) => deadline.saturating_duration_since(Instant::now()),
                    None => Duration::MAX,
                };
                // A first run must leave an equal share for each variant that has had none.
                if round == 0 {
                    time_left /= (cells - cell) as u32;
                }
                if round == 0 || earlier[0].is_worth_repeating(time_left) {
                    let query = cell / variants.len();
                    let variant = variants[cell % variants.len()];
                    earlier.push(self.measure(query, variant, time_left.min(self.run_timeout), console, budget)?);
                }
                budget.progress.count(round * cells + cell + 1);
            }
        }
        Ok(runs)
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
