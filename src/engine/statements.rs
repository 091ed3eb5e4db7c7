//! SQL for people to read and run.

use super::rewriting::{first_try, whole};
use super::task::located;
use super::{KnowledgeBase, Options, Query};
use crate::error::{Error, Result};
use crate::logic::{Budget, Limit, Rule, Symbols};
use crate::rewrite::recursion::{linearize_and_seed, nonlinear_goal};
use crate::rewrite::{Form, Rewriting};
use crate::sql::{self, Plan, identifier};

#[derive(Clone, Copy, Default)]
pub(crate) struct SqlRequest {
    /// Whether to add SQLite's plan.
    pub explain: bool,
    /// Whether to give a statement for each pattern of a SPARQL query, rather than one for the whole.
    pub patterns: bool,
}

struct Writer<'a> {
    kb: &'a KnowledgeBase,
    options: &'a Options,
    request: SqlRequest,
    budget: &'a Budget,
    /// The statements that the select needs first, and the comments after it.
    before: String,
    after: String,
    limit: Option<Limit>,
}

impl Writer<'_> {
    fn plan(&mut self, query: &Query) -> Result<Plan> {
        let Writer { kb, options, budget, .. } = *self;
        let (Rewriting { mut program, limit }, after) = kb.rewriting(query, options, options.form, false, budget)?;
        self.limit = self.limit.or(limit);
        linearize_and_seed(&mut program);
        if let Some(goal) = nonlinear_goal(&program) {
            // Recursion that only looks unbounded has a finite UCQ.
            let (ucq, _) = kb.rewriting(query, options, Form::Ucq, false, &budget.with_ticks(first_try(&kb.rules)))?;
            if ucq.limit.is_some() {
                return Err(nonlinear(&program.goals[goal].name, &kb.symbols, &kb.rules));
            }
            program = ucq.program;
        }
        Ok(kb.plan(&program, &[], &after)?)
    }

    fn select(&mut self, query: &Query, columns: &[String]) -> Result<String> {
        let plan = self.plan(query)?;
        if let Some(database) = self.kb.database.as_ref().filter(|_| self.request.explain) {
            self.after += &database.explain(&sql::script(&plan))?;
        }
        let (before, select) = sql::portable(&plan, columns);
        self.before += &before;
        Ok(select)
    }

    fn statement(&mut self, query: &Query) -> Result<String> {
        let select = match query.sparql.as_ref().map(|sparql| sparql.plain()) {
            None => self.select(query, &query.columns)?,
            Some(None) => return Err(not_plain(query)),
            Some(Some(plain)) => {
                let select = match plain.whole.filter(|_| !query.columns.is_empty()) {
                    None => self.select(plain.outer, &query.columns)?,
                    Some(whole) => self.with_duplicates(plain.outer, whole, &query.columns)?,
                };
                match (plain.limit, plain.offset) {
                    (None, 0) => select,
                    _ if query.columns.is_empty() => return Err(not_plain(query)),
                    (limit, offset) => {
                        format!("{select}\nLIMIT {} OFFSET {offset}", limit.unwrap_or(i64::MAX as usize))
                    }
                }
            }
        };
        Ok(format!("{}{select};\n{}", std::mem::take(&mut self.before), std::mem::take(&mut self.after)))
    }

    /// A row for each match of all variables, and one for each answer that needs an unknown individual.
    fn with_duplicates(&mut self, outer: &Query, whole: &Query, columns: &[String]) -> Result<String> {
        let numbered: Vec<String> = (1..=whole.columns.len()).map(|number| format!("c{number}")).collect();
        let list: Vec<String> =
            numbered.iter().zip(columns).map(|(inner, name)| format!("{inner} AS {}", identifier(name))).collect();
        let known = format!("SELECT {} FROM (\n{}\n) matches", list.join(", "), self.select(whole, &numbered)?);
        if !self.kb.differ_by_unknowns(outer, whole, &self.kb.affected()) {
            return Ok(known);
        }
        if !self.before.is_empty() {
            return Err(not_plain(outer));
        }
        Ok(format!("SELECT * FROM (\n{}\n) answers\nEXCEPT\n{known}\nUNION ALL\n{known}", self.select(outer, columns)?))
    }
}

fn not_plain(query: &Query) -> Error {
    let error = Error::unsupported(
        "SQL would not mean the same as this query's operators, so there is no one statement for it",
    );
    error.located(&query.statement.origin).hint("--patterns prints the SQL of each of its graph patterns")
}

impl KnowledgeBase {
    pub(crate) fn write_sql(
        &self,
        query: &Query,
        options: &Options,
        request: SqlRequest,
        budget: &Budget,
    ) -> Result<(String, Option<Limit>)> {
        self.require_database()?;
        let mut writer =
            Writer { kb: self, options, request, budget, before: String::new(), after: String::new(), limit: None };
        let parts = if request.patterns { query.patterns() } else { std::slice::from_ref(query) };
        let statements = parts.iter().map(|part| writer.statement(part)).collect::<Result<Vec<_>>>()?;
        Ok((statements.join("\n"), writer.limit))
    }

    /// SQL for SQLite that runs as it is, and gives the query's answers.
    ///
    /// # Errors
    /// If SQL cannot express the rules, or a limit is reached.
    pub fn sql(&self, query: &Query, options: &Options) -> Result<String> {
        whole(self.write_sql(query, options, SqlRequest::default(), &options.budget())?)
    }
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
