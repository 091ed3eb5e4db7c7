//! SQL for people to read and run.

use super::complete;
use super::outline::explanation;
use crate::error::{Error, ErrorKind, Result};
use crate::knowledge::{KnowledgeBase, Query};
use crate::logic::{Budget, Cq, Limit, Program, Rule, Symbols};
use crate::plan::block::{Catalog, Home};
use crate::plan::{Output, Plan, QueryPlan, Scalar};
use crate::reason::Options;
use crate::reason::placement::goal_with_a_best_value;
use crate::reason::rewriting::{first_try, rewrite_query};
use crate::reason::task::{RuleScope, located};
use crate::reason::unfolding::{Unfolded, unfold_plan};
use crate::rewrite::Form;
use crate::rewrite::recursion::{linearize_and_seed, nonlinear_goal};
use crate::sql::{self, Portable, Recursion};

#[derive(Clone, Copy, Default)]
pub(crate) struct SqlRequest {
    /// Whether to add our plan and the engine's.
    pub explain: bool,
    /// Whether to give a statement for each pattern of a SPARQL query, rather than one for the whole.
    pub patterns: bool,
    /// Whether to give JSON for a program that runs the recursions itself.
    pub steps: bool,
    /// Whether it follows the SQL of another query in one script.
    pub is_continued: bool,
}

struct Writer<'a> {
    kb: &'a KnowledgeBase,
    options: &'a Options,
    request: SqlRequest,
    budget: &'a Budget,
    /// How many relations the statements so far have made, whose names the next must not take.
    made: usize,
    /// The databases whose files those statements have attached.
    attached: Vec<usize>,
    limit: Option<Limit>,
}

impl<'a> Writer<'a> {
    fn new(kb: &'a KnowledgeBase, options: &'a Options, request: SqlRequest, budget: &'a Budget) -> Self {
        Writer { kb, options, request, budget, made: 0, attached: Vec::new(), limit: None }
    }

    fn program(&mut self, query: &Cq) -> Result<Program> {
        let Writer { kb, options, budget, .. } = *self;
        let scope = RuleScope::new(kb, options);
        let rewriting = rewrite_query(&scope, query, options.form, budget)?.rewriting;
        self.limit = self.limit.or(rewriting.limit);
        let mut program = rewriting.program;
        linearize_and_seed(&mut program);
        if let Some(goal) = goal_with_a_best_value(&program, &kb.symbols) {
            let name = &program.goals[goal].name;
            let message =
                format!("SQL cannot keep only the best value of `{name}`, so its recursion may not end there");
            return Err(Error::unsupported(message).hint("`query` answers it in memory"));
        }
        if kb.data.spreads_a_recursion(&program) {
            return Err(Error::unsupported("its recursion reads several databases, so none can run it")
                .hint("`query` answers it in memory"));
        }
        let Some(goal) = nonlinear_goal(&program) else { return Ok(program) };
        // Recursion that only looks unbounded has a finite UCQ.
        let ucq = rewrite_query(&scope, query, Form::Ucq, &budget.with_ticks(first_try(&kb.rules)))?.rewriting;
        match ucq.limit {
            None => Ok(ucq.program),
            Some(_) => Err(nonlinear(&program.goals[goal].name, &kb.symbols, &kb.rules)),
        }
    }

    fn unfolded(&mut self, plan: &QueryPlan) -> Result<Unfolded> {
        let (kb, budget) = (self.kb, self.budget);
        unfold_plan(kb, plan, &mut |_, query| self.program(query).map(Some), budget)
    }

    fn portable(
        &mut self,
        query: &Query,
        plan: &QueryPlan,
        catalog: &mut Catalog,
        columns: &[String],
    ) -> Result<Portable> {
        if self.made > 0 {
            catalog.suffix_names(self.made);
        }
        let portable = sql::portable(plan, columns, catalog).map_err(|refusal| {
            let error = sql::refused(refusal, catalog.engine).located(&query.statement.origin);
            error.hint("`query` answers it, and --patterns prints the SQL of each of its graph patterns")
        })?;
        if let Some(Recursion { name, .. }) = portable.recursions.first()
            && !self.request.steps
        {
            let name = name.rsplit_once('_').map_or(name.as_str(), |(stem, _)| stem);
            let error = Error::unsupported(format!(
                "Spark cannot express the recursion of `{name}`: its own does not end on a cycle"
            ));
            return Err(
                error.hint("--steps prints it for a program to run round by round, as Python's piecewise.spark does")
            );
        }
        self.made += portable.temporaries.len() + portable.recursions.len();
        Ok(portable)
    }

    fn statement(&mut self, query: &Query) -> Result<String> {
        let mut unfolded = self.unfolded(&query.plan())?;
        self.text(query, &mut unfolded)
    }

    fn text(&mut self, query: &Query, unfolded: &mut Unfolded) -> Result<String> {
        let Unfolded { query: plan, catalogs } = unfolded;
        if let Some(database) = plan.root.home().database() {
            return self.part(query, plan, catalogs, database, &query.columns);
        }
        if self.request.steps {
            return Err(Error::unsupported("--steps prints the SQL of one database, and this query reads several"));
        }
        let mut text =
            "-- Each database runs its own parts. `query` joins them, and narrows each by the keys of the others.\n"
                .to_owned();
        for (database, root) in parts(&plan.root) {
            let slots = Vec::from_iter(root.scope());
            let columns: Vec<String> = slots.iter().map(|&slot| plan.names[slot].clone()).collect();
            let part = QueryPlan { root: root.clone(), names: plan.names.clone(), output: Output::Rows(slots) };
            text += &format!("\n-- In {}:\n", self.kb.databases.name(database).replace(char::is_control, " "));
            text += &self.part(query, &part, catalogs, database, &columns)?;
        }
        Ok(text)
    }

    /// The statements for a plan that reads one database.
    fn part(
        &mut self,
        query: &Query,
        plan: &QueryPlan,
        catalogs: &mut [Catalog],
        database: usize,
        columns: &[String],
    ) -> Result<String> {
        let Portable { temporaries, recursions, select } =
            self.portable(query, plan, &mut catalogs[database], columns)?;
        if self.request.steps {
            return Ok(format!(
                "{}\n",
                serde_json::json!({ "version": 1, "recursions": recursions, "select": select })
            ));
        }
        let mut text = sql::preamble(catalogs[database].engine).to_owned();
        // A database is attached only once for all the statements of one output.
        if let Some(member) = self.kb.databases.members.get(database)
            && !self.request.is_continued
            && !self.attached.contains(&database)
        {
            text += &member.database.schema().preamble;
            self.attached.push(database);
        }
        for table in temporaries {
            text += &format!("DROP TABLE IF EXISTS temp.{};\n{};\n", table.name, table.creation());
        }
        Ok(format!("{text}{select};\n"))
    }

    /// The statement, and after it how `query` would answer. That is worth telling even where there is no statement.
    fn explained(&mut self, query: &Query) -> Result<String> {
        let mut printed = None;
        let written = self.unfolded(&query.plan()).and_then(|unfolded| self.text(query, printed.insert(unfolded)));
        let statement = match written {
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                format!(
                    "-- There is no one statement: {}\n",
                    error.diagnostic().message().replace(char::is_control, " ")
                )
            }
            result => result?,
        };
        Ok(statement + &explanation(self.kb, query, printed.as_ref(), self.options, self.budget)?)
    }
}

/// The largest parts of a plan that read one database, each with its number.
fn parts(plan: &Plan) -> Vec<(usize, &Plan)> {
    match plan.home() {
        Home::Anywhere => Vec::new(),
        Home::In(database) => vec![(database, plan)],
        Home::Spread => {
            let tested = plan.scalars().into_iter().flat_map(Scalar::subplans);
            plan.inputs().into_iter().chain(tested).flat_map(parts).collect()
        }
    }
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
    let mut statements = Vec::new();
    for part in parts {
        statements.push(if request.explain && !request.steps {
            writer.explained(part)?
        } else {
            writer.statement(part)?
        });
    }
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
    let Unfolded { query: plan, mut catalogs } = writer.unfolded(&query.plan())?;
    let portable = writer.portable(query, &plan, &mut catalogs[0], columns)?;
    if !portable.temporaries.is_empty() {
        return Err(Error::unsupported("SQLite needs temporary tables for it, which a view cannot make"));
    }
    complete((portable.select, writer.limit))
}

fn nonlinear(name: &str, symbols: &Symbols, rules: &[Rule]) -> Error {
    let error = Error::unsupported(format!("SQL cannot express the recursion of `{name}`, which is not linear"));
    let culprit = rules.iter().find(|rule| {
        rule.positive().count() > 1 && rule.head_atoms().iter().any(|atom| symbols.local_name(atom.pred) == name)
    });
    let error = match culprit {
        Some(rule) => located(error, rule),
        None => error,
    };
    error.hint("`query` answers it in memory, and `materialize` writes a database that holds it")
}
