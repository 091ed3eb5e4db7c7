//! Rewrites a task's query, and turns the result into SQL.

use std::borrow::Cow;

use rustc_hash::FxHashSet;

use super::task::{Scope, Task, located};
use super::{KnowledgeBase, Options, Query};
use crate::analysis::Class;
use crate::error::{Error, Result};
use crate::logic::{Budget, Cq, Limit, Limited, Pred, Program, Rule};

use crate::rewrite::{Form, Refusal, Rewriting, Setting, rewrite};
use crate::sql::{self, Plan, Unknowns};
use crate::syntax::DlgpWriter;

/// The work, in ticks, of a first try. Nearly every compact rewriting takes less.
pub(super) fn first_try(rules: &[Rule]) -> u64 {
    400_000 + 400 * rules.len() as u64
}

/// The budgets of one phase that might not end, and of the phase that uses whatever it leaves.
pub(super) struct Allowance {
    pub reasoning: Budget,
    pub if_unfinished: Budget,
}

impl Allowance {
    pub fn new(budget: &Budget, ends: bool) -> Allowance {
        let whole = if ends { budget.clone() } else { budget.bounded() };
        Allowance { reasoning: whole.share(if ends { 0.9 } else { 0.7 }), if_unfinished: whole }
    }
}

/// Either form may be finite where the other is not, so a compact one that is slow to come takes
/// turns with the UCQ, on growing budgets.
pub(super) fn persist(
    query: &Cq,
    setting: Setting,
    form: Form,
    budget: &Budget,
) -> std::result::Result<Rewriting, Refusal> {
    if form == Form::Ucq
        || !setting.rules.iter().any(Rule::invents)
        || setting.rules.iter().all(|rule| rule.positive().count() <= 1)
    {
        return rewrite(query, setting, form, budget);
    }
    let mut ticks = first_try(setting.rules);
    loop {
        let compact = rewrite(query, setting, Form::Compact, &budget.with_ticks(ticks))?;
        if compact.limit != Some(Limit::Size) {
            return Ok(compact);
        }
        match rewrite(query, setting, Form::Ucq, &budget.with_ticks(ticks))? {
            ucq if ucq.limit.is_none() => return Ok(ucq),
            Rewriting { limit: Some(Limit::Size), .. } => ticks = ticks.saturating_mul(4),
            Rewriting { limit, .. } => return Ok(Rewriting { limit, ..compact }),
        }
    }
}

impl Scope<'_> {
    pub fn setting<'a>(&'a self, rules: &'a [Rule]) -> Setting<'a> {
        Setting {
            rules,
            symbols: &self.kb.symbols,
            stored: self.stored.as_ref(),
            use_dependencies: self.options.use_dependencies,
        }
    }

    /// Also returns the budget for using the result.
    pub fn rewrite(&self, query: &Cq, task: &Task, form: Form, budget: &Budget) -> Result<(Rewriting, Budget)> {
        self.refuse_merging()?;
        let all: Vec<&Rule> = task.rules.iter().collect();
        let ends = || -> Limited<bool> {
            Ok(Class::Linear.holds(&all, budget)?
                || form == Form::Compact && Class::Datalog.holds(&all, budget)?
                || task.schedule(budget)?.rewriting_ends())
        };
        let allowance = Allowance::new(budget, ends()?);
        let anew = || persist(query, self.setting(&task.rules), form, &allowance.reasoning);
        let rewriting =
            if self.stored.is_some() { self.kb.cache.rewriting(query, form, self.options, anew) } else { anew() };
        let rewriting = rewriting.map_err(|refusal| self.refusal(refusal, task))?;
        let after = if rewriting.limit.is_some() { allowance.if_unfinished } else { budget.clone() };
        Ok((rewriting, after))
    }

    pub(super) fn refusal(&self, refusal: Refusal, task: &Task) -> Error {
        let (culprit, message) = match refusal {
            Refusal::NegatedUnknown(pred) => {
                let name = self.kb.symbols.name(pred);
                (
                    Some(pred),
                    format!(
                        "this strategy cannot read `not {name}` here, where it may be asked about an unknown individual"
                    ),
                )
            }
            Refusal::NegationInCycle => {
                (None, "this strategy cannot read a `not` that depends on its own result".to_owned())
            }
        };
        let rule = task
            .rules
            .iter()
            .find(|rule| rule.negative().any(|atom| culprit.is_none_or(|pred| atom.pred.positive() == pred)));
        rule.into_iter().fold(Error::unsupported(message), located).hint("use --strategy auto or materialize")
    }
}

pub(super) fn named_predicates(program: &Program) -> indexmap::IndexSet<Pred> {
    let atoms = program.clauses().flat_map(|clause| &clause.atoms);
    atoms
        .map(|atom| atom.pred.positive())
        .filter(|pred| pred.as_goal().is_none() && pred.as_comparison().is_none())
        .collect()
}

/// The one clause that asks the query of the data as it stands.
pub(super) fn as_program(query: &Cq) -> Program {
    let mut program = Program { goals: Vec::new() };
    program.add("answer".to_owned(), query.answer.len(), vec![query.clone()]);
    program
}

impl KnowledgeBase {
    /// The plan over the database and the facts together.
    pub(super) fn plan(&self, program: &Program, narrowing: &[(usize, sql::Narrow)], budget: &Budget) -> Limited<Plan> {
        let mut data = Cow::Borrowed(&self.data);
        for pred in named_predicates(program).into_iter().filter(|&pred| self.facts.cells(pred).0 > 0) {
            let distinct: FxHashSet<&[u32]> = self.facts.rows(pred).collect();
            let mut rows = Vec::from_iter(distinct);
            rows.sort_unstable();
            let values = rows.into_iter().map(|row| row.iter().map(|&id| self.symbols.values.get(id)).collect());
            data.to_mut().add_facts(pred, self.symbols.local_name(pred), values);
            budget.check()?;
        }
        sql::unfold(program, &data, &self.symbols, Unknowns::Drop, narrowing, budget)
    }

    pub(super) fn rewriting(
        &self,
        query: &Query,
        options: &Options,
        form: Form,
        for_any_data: bool,
        budget: &Budget,
    ) -> Result<(Rewriting, Budget)> {
        let scope = Scope::new(self, options, for_any_data);
        scope.rewrite(&query.cq, &scope.task(&[&query.cq], false, budget)?, form, budget)
    }

    /// Writes the rewritings as one DLGP text, and returns the limit that cut one short, if any did.
    pub(crate) fn write_rewritings(
        &self,
        queries: &[Query],
        options: &Options,
        budget: &Budget,
    ) -> Result<(String, Option<Limit>)> {
        let mut writer = DlgpWriter::new(&self.symbols, &self.prefixes);
        writer.header();
        let mut limit = None;
        for query in queries {
            for (pattern, number) in query.patterns().iter().zip(1..) {
                let (rewriting, _) = self.rewriting(pattern, options, options.form, !self.has_data(), budget)?;
                limit = limit.or(rewriting.limit);
                let label = query.label().filter(|_| queries.len() > 1).map(str::to_owned);
                let part = (query.patterns().len() > 1)
                    .then(|| format!("{} pattern {number}", label.as_deref().unwrap_or("")));
                let capitalized = |name: &String| {
                    if query.sparql.is_some() {
                        name.chars().take(1).flat_map(char::to_uppercase).chain(name.chars().skip(1)).collect()
                    } else {
                        name.clone()
                    }
                };
                let mut columns: Vec<String> = pattern.columns.iter().map(capitalized).collect();
                // `?x` and `?X` are two variables.
                if columns.iter().collect::<FxHashSet<_>>().len() < columns.len() {
                    columns.clear();
                }
                writer.program(&rewriting.program, &columns, part.as_deref().map(str::trim).or(label.as_deref()));
            }
        }
        Ok((writer.out, limit))
    }

    pub(super) fn require_database(&self) -> Result<()> {
        if self.database.is_none() && !self.mapped.is_empty() {
            return Err(Error::usage("the mappings need a database").hint("name it with --db"));
        }
        Ok(())
    }

    /// The rewriting of a query, as DLGP. With no data or mappings, it holds for every database.
    ///
    /// ```
    /// let mut kb = piecewise::Loader::new().text("kb.dlgp", "teaches(X, Y) :- professor(X).").load()?;
    /// let (query, mut options) = (kb.parse_query("?(X) :- teaches(X, _).")?, piecewise::Options::default());
    /// options.form = piecewise::Form::Ucq;
    /// assert!(kb.rewrite(&query, &options)?.contains("?(X) :- professor(X)."));
    /// # Ok::<(), piecewise::Error>(())
    /// ```
    ///
    /// # Errors
    /// If rewriting cannot take the rules, or a limit is reached.
    pub fn rewrite(&self, query: &Query, options: &Options) -> Result<String> {
        whole(self.write_rewritings(std::slice::from_ref(query), options, &options.budget())?)
    }
}

pub(super) fn whole((text, limit): (String, Option<Limit>)) -> Result<String> {
    limit.map_or(Ok(text), |limit| Err(limit.into()))
}
