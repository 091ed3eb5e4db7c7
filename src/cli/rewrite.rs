//! `rewrite` and `sql`: print what a query becomes.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;

use super::arguments::{Inputs, Reasoning, Selection, query_names};
use super::{Console, Status};
use crate::engine::{KnowledgeBase, Options, Query, SqlRequest};
use crate::error::Result;
use crate::logic::{Budget, Limit};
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
    /// The engine that is to run it
    #[arg(long, default_value = "sqlite", value_parser = ["sqlite"])]
    dialect: String,
    /// Add SQLite's plan, and the indexes that would help, as comments
    #[arg(long, requires = "db")]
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
        self.print(console, "dlgp", &KnowledgeBase::write_rewritings)
    }

    fn print(&self, console: &Console, extension: &str, render: Render) -> Result<Status> {
        let options = self.reasoning.options();
        let budget = console.budget(&options);
        let loader = self.inputs.loader(None)?;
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
    pub fn run(&self, console: &Console) -> Result<Status> {
        self.common.print(console, "sql", &|kb, queries, options, budget| {
            let (mut script, mut limit) = (String::new(), None);
            for (query, name) in queries.iter().zip(query_names(queries)) {
                let (sql, cut) = kb.write_sql(
                    query,
                    options,
                    SqlRequest { explain: self.explain, patterns: self.patterns },
                    budget,
                )?;
                script += &if queries.len() > 1 { format!("-- {name}\n{sql}") } else { sql };
                limit = limit.or(cut);
            }
            Ok((script, limit))
        })
    }
}
