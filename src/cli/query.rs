//! `query`: prints the certain answers.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;

use super::arguments::{Inputs, Reasoning, Selection, one_of, query_names};
use super::{Console, Status};
use crate::error::{Error, Result};
use crate::explain::check::check;
use crate::knowledge::Query;
use crate::reason::{Outcome, Phase, Semantics, Session};
use crate::render::{self, Format};
use crate::store::output::refuse_overwriting;

const MANY_RULES: usize = 50_000;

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
    #[arg(long, default_value = "wellfounded", value_parser = one_of(&[("wellfounded", Semantics::WellFounded), ("stable", Semantics::Cautious)]))]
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

impl Command {
    pub fn run(&self, console: &Console) -> Result<Status> {
        let (mut options, start) = (self.reasoning.options(), Instant::now());
        options.semantics = match (self.semantics, self.brave, self.undefined) {
            (semantics, false, false) => semantics,
            (Semantics::Cautious, true, _) => Semantics::Brave,
            (Semantics::WellFounded, _, true) => Semantics::Undefined,
            _ => return Err(Error::usage("--brave goes with --semantics stable, and --undefined without it")),
        };
        let budget = console.budget(&options);
        let loader = self.inputs.loader(None)?;
        let mut kb = console.load(&loader, &budget)?;
        let queries = self.selection.queries(&mut kb)?;
        let (names, loading) = (query_names(&queries), start.elapsed());
        let on_terminal = self.out.is_none() && std::io::stdout().is_terminal();
        let format = self.format.unwrap_or(if on_terminal { Format::Table } else { Format::Tsv });
        let format_for = |query: &Query| if query.constructs() && self.format.is_none() { Format::Nt } else { format };
        let titled = queries.len() > 1 && self.out.is_none();
        if titled && format != Format::Table {
            let error = Error::usage(format!(
                "there are {} queries, and one {} output holds the answers to one",
                queries.len(),
                format.extension()
            ));
            return Err(error.hint("choose one with --label NAME, write all with --out DIR, or use --format table"));
        }
        let paths: Vec<_> = names
            .iter()
            .zip(&queries)
            .map(|(name, query)| {
                self.out.as_ref().map(|out| out.join(format!("{name}.{}", format_for(query).extension())))
            })
            .collect();
        paths.iter().flatten().try_for_each(|path| refuse_overwriting(path, &loader.paths()))?;

        // Both go through all the rules, which takes a while on a large ontology.
        let (session, mut first_warnings) = std::thread::scope(|threads| {
            let inspecting = (kb.rules.len() >= MANY_RULES).then(|| threads.spawn(|| kb.warnings(&queries[0])));
            let session = Session::new(&kb, &options, budget, &queries);
            (session, inspecting.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
        });
        let mut session = session?;
        let mut limit = None;
        if self.check {
            let verdict = check(&mut session, 5)?;
            verdict.inconsistency().map_or(Ok(()), Err)?;
            limit = verdict.limit;
        }
        for (index, (query, name)) in queries.iter().zip(&names).enumerate() {
            console.warn(first_warnings.take().unwrap_or_else(|| kb.warnings(query)));
            let outcome = console.write(paths[index].as_deref(), |out| {
                if titled {
                    writeln!(out, "{}[{name}]", if index > 0 { "\n" } else { "" })?;
                }
                render::print(&kb, &mut session, query, format_for(query), out)
            })?;
            outcome.caveats().iter().for_each(|caveat| console.note(&format!("warning: {name}: {caveat}")));
            if self.stats {
                console.note(&stats(name, &outcome, loading));
            }
            if let Some(limit) = outcome.limit.filter(|_| queries.len() > 1) {
                console.note(&format!("incomplete: {name}: {limit}"));
            }
            limit = limit.or(outcome.limit);
        }
        drop(session);
        // The process is about to end, and freeing a large ontology piece by piece takes a second.
        std::mem::forget(std::mem::take(&mut kb.rules));
        Ok(limit.into())
    }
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
