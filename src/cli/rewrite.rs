//! `rewrite` and `sql`: print what a query becomes.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::arguments::{Inputs, Reasoning, Selection, one_of, query_names};
use super::{Console, Status};
use crate::error::{Error, ErrorKind, Result};
use crate::export::rewritings::write_rewritings;
use crate::export::statements::{SqlRequest, write_sql};
use crate::export::views::write_views;
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::{Budget, Limit};
use crate::mapping::Engine;
use crate::reason::Options;
use crate::store::output::refuse_overwriting;

#[derive(Args)]
pub(super) struct Rewrite {
    /// Write each query's text to a file of its own in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Say how large the result is, and what it took
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    reasoning: Reasoning,
}

#[derive(Args)]
pub(super) struct Sql {
    /// The engine that is to run it; --db may then be a file of its CREATE TABLE statements [default: that of --db]
    #[arg(long, value_parser = one_of(&crate::sql::dialect::ENGINES))]
    dialect: Option<Engine>,
    /// Print a CREATE VIEW for each predicate, in place of a query's SQL
    #[arg(long, conflicts_with_all = ["query", "label", "explain", "patterns", "steps"])]
    views: bool,
    /// With --dialect spark, print JSON that gives each recursion as its start and its step
    #[arg(long, conflicts_with = "patterns")]
    steps: bool,
    /// Add the database's plan as comments, and for SQLite the indexes that would help
    #[arg(long, requires = "db", conflicts_with = "dialect")]
    explain: bool,
    /// Print a statement for each graph pattern of a SPARQL query
    #[arg(long)]
    patterns: bool,
    #[command(flatten)]
    common: Rewrite,
}

type Render<'a> = &'a dyn Fn(&KnowledgeBase, &[Query], &Options, &Budget) -> Result<(String, Option<Limit>)>;

impl Rewrite {
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.print(console, None, "dlgp", &write_rewritings)
    }

    fn print(&self, console: &Console, dialect: Option<Engine>, extension: &str, render: Render) -> Result<Status> {
        let options = self.reasoning.options();
        let budget = console.budget(&options);
        let mut loader = self.inputs.loader(None)?;
        loader.dialect = dialect;
        let mut kb = console.load(&loader, &budget)?;
        let queries = self.selection.queries(&mut kb)?;
        queries.iter().filter(|_| kb.has_data()).for_each(|query| console.warn(kb.warnings(query)));
        budget.progress.enter("rewrite");
        let mut limit = None;
        for (group, name) in
            queries.chunks(if self.out.is_some() { 1 } else { queries.len() }).zip(query_names(&queries))
        {
            let path = self.out.as_deref().map(|out: &Path| out.join(format!("{name}.{extension}")));
            path.iter().try_for_each(|path| refuse_overwriting(path, &loader.paths()))?;
            let start = Instant::now();
            let (text, cut) = render(&kb, group, &options, &budget)?;
            if self.stats {
                let lines = text.lines().filter(|line| !line.starts_with('@')).count();
                console.note(&format!(
                    "{name}: lines {lines}, bytes {}, rewrite {:.1} ms",
                    text.len(),
                    start.elapsed().as_secs_f64() * 1e3
                ));
            }
            console.print(path.as_deref(), &text)?;
            limit = limit.or(cut);
        }
        Ok(limit.into())
    }
}

impl Sql {
    fn print_views(&self, console: &Console) -> Result<Status> {
        let (options, path) =
            (self.common.reasoning.options(), self.common.out.as_ref().map(|out| out.join("views.sql")));
        let (budget, mut loader) = (console.budget(&options), self.common.inputs.loader(path.as_deref())?);
        self.common.inputs.require_some()?;
        loader.dialect = self.dialect;
        let (script, refusals) = write_views(&console.load(&loader, &budget)?, &options, &budget)?;
        console.print(path.as_deref(), &script)?;
        refusals.iter().for_each(|error| console.note(&format!("error: {error}")));
        Ok(if refusals.is_empty() { Status::Complete } else { Status::Failed(ErrorKind::Unsupported) })
    }

    pub fn run(&self, console: &Console) -> Result<Status> {
        if self.steps && self.dialect != Some(Engine::Spark) {
            return Err(Error::usage("--steps goes with --dialect spark"));
        }
        if self.views {
            return self.print_views(console);
        }
        self.common.print(
            console,
            self.dialect,
            if self.steps { "json" } else { "sql" },
            &|kb, queries, options, budget| {
                if self.steps && queries.len() > 1 {
                    return Err(Error::usage("--steps prints one query")
                        .hint("choose it with --label NAME, or write all with --out DIR"));
                }
                let (mut script, mut limit) = (String::new(), None);
                for (query, name) in queries.iter().zip(query_names(queries)) {
                    let (sql, cut) = write_sql(
                        kb,
                        query,
                        options,
                        SqlRequest {
                            explain: self.explain,
                            patterns: self.patterns,
                            steps: self.steps,
                            is_continued: !script.is_empty(),
                        },
                        budget,
                    )?;
                    script += &if queries.len() > 1 { format!("-- {name}\n{sql}") } else { sql };
                    limit = limit.or(cut);
                }
                Ok((script, limit))
            },
        )
    }
}
