//! SQL for people to read and run.

use super::complete;
use crate::error::{Error, Result};
use crate::knowledge::unknowns::{affected_positions, differ_by_unknowns};
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::{Budget, Limit, Rule, Symbols};
use crate::reason::Options;
use crate::reason::rewriting::{Rewritten, first_try, rewrite_query, unfold};
use crate::reason::task::{RuleScope, located};
use crate::rewrite::recursion::{linearize_and_seed, nonlinear_goal};
use crate::rewrite::{Form, Rewriting};
use crate::sql::{self, Plan, Portable, Recursion, Temporary};

#[derive(Clone, Copy, Default)]
pub(crate) struct SqlRequest {
    /// Whether to add the engine's plan.
    pub explain: bool,
    /// Whether to give a statement for each pattern of a SPARQL query, rather than one for the whole.
    pub patterns: bool,
    /// Whether to give JSON for a program that runs the recursions itself.
    pub steps: bool,
}

struct Writer<'a> {
    kb: &'a KnowledgeBase,
    options: &'a Options,
    request: SqlRequest,
    budget: &'a Budget,
    /// What the select needs first, and the comments after it.
    temporaries: Vec<Temporary>,
    recursions: Vec<Recursion>,
    after: String,
    limit: Option<Limit>,
}

impl<'a> Writer<'a> {
    fn new(kb: &'a KnowledgeBase, options: &'a Options, request: SqlRequest, budget: &'a Budget) -> Self {
        let (temporaries, recursions, after) = Default::default();
        Writer { kb, options, request, budget, temporaries, recursions, after, limit: None }
    }

    fn plan(&mut self, query: &Query) -> Result<Plan> {
        let Writer { kb, options, budget, .. } = *self;
        let scope = RuleScope::new(kb, options);
        let Rewritten { rewriting: Rewriting { mut program, limit }, budget: after } =
            rewrite_query(&scope, &query.cq, options.form, budget)?;
        self.limit = self.limit.or(limit);
        linearize_and_seed(&mut program);
        if let Some(goal) = nonlinear_goal(&program) {
            // Recursion that only looks unbounded has a finite UCQ.
            let ucq = rewrite_query(&scope, &query.cq, Form::Ucq, &budget.with_ticks(first_try(&kb.rules)))?.rewriting;
            if ucq.limit.is_some() {
                return Err(nonlinear(&program.goals[goal].name, &kb.symbols, &kb.rules));
            }
            program = ucq.program;
        }
        Ok(unfold(kb, &program, &[], &after)?)
    }

    fn select(&mut self, query: &Query, columns: &[String], as_text: bool) -> Result<String> {
        let mut plan = self.plan(query)?;
        match self.temporaries.len() + self.recursions.len() {
            0 => {}
            earlier => plan.mark(earlier),
        }
        if let Some(database) = self.kb.database.as_ref().filter(|_| self.request.explain) {
            self.after += &database.explain(&sql::script(&plan)?, self.budget)?;
        }
        let Portable { temporaries, recursions, select } = sql::portable(&plan, columns, as_text)?;
        if let Some(Recursion { name, .. }) = recursions.first().filter(|_| !self.request.steps) {
            let name = name.rsplit_once('_').map_or(name.as_str(), |parts| parts.0);
            let error = Error::unsupported(format!(
                "Spark cannot express the recursion of `{name}`: its own does not end on a cycle"
            ));
            return Err(error.hint("--steps prints it for a program to run round by round, as examples/spark.py does"));
        }
        self.temporaries.extend(temporaries);
        self.recursions.extend(recursions);
        Ok(select)
    }

    fn statement(&mut self, query: &Query) -> Result<String> {
        let select = match query.sparql.as_ref().map(|sparql| sparql.plain()) {
            None => self.select(query, &query.columns, false)?,
            Some(None) => return Err(not_plain(query)),
            Some(Some(plain)) => {
                let select = match plain.whole.filter(|_| !query.columns.is_empty()) {
                    None => self.select(plain.outer, &query.columns, false)?,
                    Some(whole) => self.with_duplicates(plain.outer, whole, &query.columns)?,
                };
                match (plain.limit, plain.offset) {
                    (None, 0) => select,
                    _ if query.columns.is_empty() => return Err(not_plain(query)),
                    (limit, offset) => {
                        let limit = limit.or((!self.kb.data.dialect().is_strict()).then_some(i64::MAX as usize));
                        format!(
                            "{select}\n{}OFFSET {offset}",
                            limit.map_or(String::new(), |limit| format!("LIMIT {limit} "))
                        )
                    }
                }
            }
        };
        let before = self
            .temporaries
            .drain(..)
            .map(|table| format!("DROP TABLE IF EXISTS temp.{};\n{};\n", table.name, table.creation()));
        let before: String = before.collect();
        if self.request.steps {
            let recursions = std::mem::take(&mut self.recursions);
            return Ok(format!(
                "{}\n",
                serde_json::json!({ "version": 1, "recursions": recursions, "select": select })
            ));
        }
        Ok(format!("{before}{select};\n{}", std::mem::take(&mut self.after)))
    }

    /// A row for each match of all variables, and one for each answer that needs an unknown individual.
    fn with_duplicates(&mut self, outer: &Query, whole: &Query, columns: &[String]) -> Result<String> {
        let numbered: Vec<String> = (1..=whole.columns.len()).map(|number| format!("c{number}")).collect();
        let dialect = self.kb.data.dialect();
        let list: Vec<String> = numbered
            .iter()
            .zip(columns)
            .map(|(inner, name)| format!("{inner} AS {}", dialect.identifier(name)))
            .collect();
        let differ = differ_by_unknowns(self.kb, outer, whole, &affected_positions(self.kb));
        let known = format!("SELECT {} FROM (\n{}\n) matches", list.join(", "), self.select(whole, &numbered, differ)?);
        if !differ {
            return Ok(known);
        }

        Ok(format!(
            "SELECT * FROM (\n{}\n) answers\nEXCEPT\n{known}\nUNION ALL\n{known}",
            self.select(outer, columns, true)?
        ))
    }
}

fn not_plain(query: &Query) -> Error {
    let error = Error::unsupported(
        "SQL would not mean the same as this query's operators, so there is no one statement for it",
    );
    error.located(&query.statement.origin).hint("--patterns prints the SQL of each of its graph patterns")
}

pub(crate) fn write_sql(
    kb: &KnowledgeBase,
    query: &Query,
    options: &Options,
    request: SqlRequest,
    budget: &Budget,
) -> Result<(String, Option<Limit>)> {
    kb.require_database()?;
    let mut writer = Writer::new(kb, options, request, budget);
    let parts = if request.patterns { query.patterns() } else { std::slice::from_ref(query) };
    let statements = parts.iter().map(|part| writer.statement(part)).collect::<Result<Vec<_>>>()?;
    Ok((statements.join("\n"), writer.limit))
}

/// One select that needs nothing before it, as a view does.
pub(crate) fn lone_select(
    kb: &KnowledgeBase,
    query: &Query,
    columns: &[String],
    options: &Options,
    budget: &Budget,
) -> Result<String> {
    let mut writer = Writer::new(kb, options, SqlRequest::default(), budget);
    let select = writer.select(query, columns, false)?;
    if !writer.temporaries.is_empty() {
        return Err(Error::unsupported("SQLite needs temporary tables for it, which a view cannot make"));
    }
    complete((select, writer.limit))
}

fn nonlinear(name: &str, symbols: &Symbols, rules: &[Rule]) -> Error {
    let error = Error::unsupported(format!("SQL cannot express the recursion of `{name}`, which is not linear"));
    let culprit = rules.iter().find(|rule| {
        rule.positive().count() > 1 && rule.head_atoms().iter().any(|atom| symbols.local_name(atom.pred) == name)
    });
    culprit
        .into_iter()
        .fold(error, located)
        .hint("`query` answers it in memory, and `materialize` writes a database that holds it")
}
