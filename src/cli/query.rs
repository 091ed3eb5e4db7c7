//! `query`: prints the certain answers.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;

use super::arguments::{Inputs, Reasoning, Selection, one_of, query_names};
use super::{Console, Status};
use crate::error::{Diagnostic, Error, Result};
use crate::explain::check::check;
use crate::knowledge::{KnowledgeBase, Query};
use crate::load::Loader;
use crate::logic::Budget;
use crate::logic::threads::side_by_side;
use crate::reason::{Options, Outcome, Phase, Semantics, Session};
use crate::render::{self, Format};
use crate::store::output::refuse_overwriting;

/// From this many rules on, a query's warnings are worth a thread of their own.
const MANY_RULES: usize = 50_000;
/// How many witnesses `--check` shows for each broken constraint.
const WITNESSES: usize = 5;
const SEMANTICS: [(&str, Semantics); 2] = [("wellfounded", Semantics::WellFounded), ("stable", Semantics::Cautious)];

#[derive(Args)]
pub(super) struct Command {
    /// How to print the answers [default: table on a terminal, else tsv; nt for CONSTRUCT]
    #[arg(long)]
    format: Option<Format>,
    /// Write each query's answers to DIR/LABEL.tsv, or the format's extension
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Test the constraints first
    #[arg(long)]
    check: bool,
    /// How to read `not` where it is not stratified
    #[arg(long, default_value = "wellfounded", value_parser = one_of(&SEMANTICS))]
    semantics: Semantics,
    /// With stable models, print what holds in some of them, rather than in all
    #[arg(long)]
    brave: bool,
    /// Print the answers that the well-founded model leaves undefined, instead of the true ones
    #[arg(long, conflicts_with = "brave")]
    undefined: bool,
    /// Say which strategy ran, why, and what it took
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    reasoning: Reasoning,
}

/// Where one query's answers go.
struct Output {
    name: String,
    format: Format,
    /// None for standard output.
    path: Option<PathBuf>,
}

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        let start = Instant::now();
        let options = Options { semantics: self.semantics()?, ..self.reasoning.options() };
        let budget = console.budget(&options);
        let loader = self.inputs.loader(None)?;
        let mut kb = console.load(&loader, &budget)?;
        let queries = self.selection.queries(&mut kb)?;
        let loading = start.elapsed();
        let outputs = self.outputs(&queries, &loader)?;

        let (mut session, mut first_warnings) = start_session(&kb, &queries, &options, budget)?;
        let mut limit = None;
        if self.check {
            let verdict = check(&mut session, WITNESSES)?;
            if let Some(error) = verdict.inconsistency() {
                return Err(error);
            }
            limit = verdict.limit;
        }
        let are_several = queries.len() > 1;
        for (index, (query, Output { name, format, path })) in queries.iter().zip(&outputs).enumerate() {
            console.warn(first_warnings.take().unwrap_or_else(|| kb.warnings(query)));
            let outcome = console.write(path.as_deref(), |out| {
                if are_several && path.is_none() {
                    writeln!(out, "{}[{name}]", if index > 0 { "\n" } else { "" })?;
                }
                render::print(&kb, &mut session, query, *format, out)
            })?;
            for caveat in outcome.caveats() {
                console.note(&format!("warning: {name}: {caveat}"));
            }
            if self.stats {
                console.note(&stats(name, &outcome, loading));
            }
            if are_several && let Some(limit) = outcome.limit {
                console.note(&format!("incomplete: {name}: {limit}"));
            }
            limit = limit.or(outcome.limit);
        }
        drop(session);
        // The process is about to end, and freeing a large ontology piece by piece takes a second.
        std::mem::forget(std::mem::take(&mut kb.rules));
        Ok(limit.into())
    }

    fn semantics(&self) -> Result<Semantics> {
        match self.semantics {
            semantics if !self.brave && !self.undefined => Ok(semantics),
            Semantics::Cautious if self.brave => Ok(Semantics::Brave),
            Semantics::WellFounded if self.undefined => Ok(Semantics::Undefined),
            _ => Err(Error::usage("--brave goes with --semantics stable, and --undefined without it")),
        }
    }

    fn outputs(&self, queries: &[Query], loader: &Loader) -> Result<Vec<Output>> {
        let on_terminal = self.out.is_none() && std::io::stdout().is_terminal();
        let usual = self.format.unwrap_or(if on_terminal { Format::Table } else { Format::Tsv });
        if queries.len() > 1 && self.out.is_none() && usual != Format::Table {
            let (count, extension) = (queries.len(), usual.extension());
            let message = format!("there are {count} queries, and one {extension} output holds the answers to one");
            return Err(Error::usage(message)
                .hint("choose one with --label NAME, write all with --out DIR, or use --format table"));
        }
        let mut outputs = Vec::new();
        for (query, name) in queries.iter().zip(query_names(queries)) {
            let format = if query.constructs() && self.format.is_none() { Format::Nt } else { usual };
            let path = self.out.as_ref().map(|folder| folder.join(format!("{name}.{}", format.extension())));
            if let Some(path) = &path {
                refuse_overwriting(path, &loader.paths())?;
            }
            outputs.push(Output { name, format, path });
        }
        Ok(outputs)
    }
}

/// For a large ontology, also gives the first query's warnings. Both go through all the rules, so they run side by side.
fn start_session<'a>(
    kb: &'a KnowledgeBase,
    queries: &[Query],
    options: &'a Options,
    budget: Budget,
) -> Result<(Session<'a>, Option<Vec<Diagnostic>>)> {
    if kb.rules.len() < MANY_RULES {
        return Ok((Session::new(kb, options, budget, queries)?, None));
    }
    let (warnings, session) = side_by_side(|| kb.warnings(&queries[0]), || Session::new(kb, options, budget, queries));
    Ok((session?, Some(warnings)))
}

pub(super) fn stats(name: &str, outcome: &Outcome, loading: Duration) -> String {
    let phases = Phase::ALL.iter().map(|phase| phase.name()).zip(outcome.times).filter(|(_, time)| !time.is_zero());
    let times: Vec<String> = [("load", loading)]
        .into_iter()
        .chain(phases)
        .map(|(name, time)| format!("{name} {:.1} ms", time.as_secs_f64() * 1e3))
        .collect();
    format!(
        "{name}: strategy {}, because {}\n  answers {}, rules used {}, clauses in the rewriting {}, bytes of SQL {}, facts derived {}\n  {}",
        outcome.strategy.name(),
        outcome.reason,
        outcome.answers,
        outcome.rules,
        outcome.clauses,
        outcome.sql_bytes,
        outcome.derived,
        times.join(", ")
    )
}
