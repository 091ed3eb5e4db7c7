//! `rewrite` and `sql`: print what a query becomes.

use std::path::PathBuf;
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

/// Gives the text for some queries, and the limit that cut it short, if one did.
type Render<'a> = &'a dyn Fn(&KnowledgeBase, &[Query], &Options, &Budget) -> Result<(String, Option<Limit>)>;

impl Rewrite {
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.print(console, None, "dlgp", &write_rewritings)
    }

    fn print(&self, console: &Console, engine: Option<Engine>, extension: &str, render: Render) -> Result<Status> {
        let options = self.reasoning.options();
        let budget = console.budget(&options);
        let mut loader = self.inputs.loader(None)?;
        loader.engine = engine;
        let mut kb = console.load(&loader, &budget)?;
        let queries = self.selection.queries(&mut kb)?;
        console.warn_of_queries(&kb, &queries);
        budget.progress.enter("rewrite");
        let mut limit = None;
        let queries_per_text = if self.out.is_some() { 1 } else { queries.len() };
        for (group, name) in queries.chunks(queries_per_text).zip(query_names(&queries)) {
            let path = self.out.as_ref().map(|folder| folder.join(format!("{name}.{extension}")));
            if let Some(path) = &path {
                refuse_overwriting(path, &loader.paths())?;
            }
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
        let options = self.common.reasoning.options();
        let budget = console.budget(&options);
        let path = self.common.out.as_ref().map(|folder| folder.join("views.sql"));
        let mut loader = self.common.inputs.loader(path.as_deref())?;
        self.common.inputs.require_some()?;
        loader.engine = self.dialect;
        let (script, refusals) = write_views(&console.load(&loader, &budget)?, &options, &budget)?;
        console.print(path.as_deref(), &script)?;
        for error in &refusals {
            console.note(&format!("error: {error}"));
        }
        Ok(if refusals.is_empty() { Status::Complete } else { Status::Failed(ErrorKind::Unsupported) })
    }

    pub fn run(&self, console: &Console) -> Result<Status> {
        if self.steps && self.dialect != Some(Engine::Spark) {
            return Err(Error::usage("--steps goes with --dialect spark"));
        }
        if self.views {
            return self.print_views(console);
        }
        let extension = if self.steps { "json" } else { "sql" };
        self.common.print(console, self.dialect, extension, &|kb, queries, options, budget| {
            self.script(kb, queries, options, budget)
        })
    }

    /// The SQL of each query, under its name if there are several.
    fn script(
        &self,
        kb: &KnowledgeBase,
        queries: &[Query],
        options: &Options,
        budget: &Budget,
    ) -> Result<(String, Option<Limit>)> {
        if self.steps && queries.len() > 1 {
            return Err(Error::usage("--steps prints one query")
                .hint("choose it with --label NAME, or write all with --out DIR"));
        }
        let mut script = String::new();
        let mut limit = None;
        for (query, name) in queries.iter().zip(query_names(queries)) {
            let is_continued = !script.is_empty();
            let request =
                SqlRequest { explain: self.explain, patterns: self.patterns, steps: self.steps, is_continued };
            let (sql, cut) = write_sql(kb, query, options, request, budget)?;
            if queries.len() > 1 {
                script += &format!("-- {name}\n");
            }
            script += &sql;
            limit = limit.or(cut);
        }
        Ok((script, limit))
    }
}
