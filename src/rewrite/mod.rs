//! Query rewriting by piece unification.
//!
//! Both forms start alike: the linear rules are compiled into a [`hierarchy`], and the query is
//! rewritten modulo it, breadth first. The UCQ then multiplies the hierarchy out; the compact
//! program keeps it as unions, and rewrites apart the parts of a query that share only known values.

mod breadth;
mod builder;
mod compact;
mod cover;
pub(crate) mod demand;
mod examples;
mod guarded;
mod hierarchy;
pub(crate) mod recursion;
pub(crate) mod resolution;
mod simplify;
mod ucq;

use rustc_hash::FxHashSet;

use crate::analysis::Affected;
use crate::logic::{Budget, Cq, Limit, Limited, Pred, Program, Rule, Symbols};
use crate::value::Summary;

/// The shape of a rewriting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// A Datalog program, which grows by sums where the UCQ grows by products.
    #[default]
    Compact,
    /// The minimal union of conjunctive queries.
    Ucq,
}

impl Form {
    pub(crate) const NAMED: [(&str, Form); 2] = [("compact", Form::Compact), ("ucq", Form::Ucq)];
}

/// What a query is rewritten with. The rules have one piece each, and no equality.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub rules: &'a [Rule],
    pub symbols: &'a Symbols,
    /// The predicates that have data; without it, all may.
    pub stored: Option<&'a FxHashSet<Pred>>,
    /// Whether to try only the rules that the graph of rule dependencies allows.
    pub use_dependencies: bool,
}

pub(crate) struct Rewriting {
    pub program: Program,
    /// If it stopped early. The program is sound all the same.
    pub limit: Option<Limit>,
}

/// Why rewriting cannot read a `not` or an aggregate.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Refusal {
    NegatedUnknown(Pred),
    NegationInCycle,
    /// Backward chaining proves one answer at a time, and never has them all.
    Aggregate(Summary),
}

pub(crate) fn rewrite(query: &Cq, setting: Setting, form: Form, budget: &Budget) -> Result<Rewriting, Refusal> {
    // A UCQ needs the affected positions only to test what stands under a `not`.
    let is_monotonic = || query.is_monotonic() && setting.rules.iter().all(Rule::is_monotonic);
    let affected =
        if form == Form::Ucq && is_monotonic() { Affected::default() } else { Affected::new(setting.rules, []) };
    let hierarchy = hierarchy::Hierarchy::new(setting.rules);
    let mut rewriting = builder::Builder::new(setting, &hierarchy, &affected, form, budget).build(query)?;
    if rewriting.limit.is_some() {
        // What is missing under a `not` would turn into wrong answers.
        for goal in &mut rewriting.program.goals {
            goal.clauses.retain(Cq::is_monotonic);
        }
    }
    simplify::simplify(&mut rewriting.program);
    if simplify::negates_in_a_cycle(&rewriting.program) {
        return Err(Refusal::NegationInCycle);
    }
    Ok(rewriting)
}

/// A compact rewriting for rules that have a finite one only as a whole, such as guarded rules. None for others.
pub(crate) fn compile(query: &Cq, setting: Setting, budget: &Budget) -> Limited<Option<Rewriting>> {
    let mut atoms = setting.rules.iter().flat_map(|rule| &rule.body).chain(&query.atoms);
    if atoms.any(|atom| atom.pred.is_calculation()) {
        return Ok(None);
    }
    let Some(mut program) = guarded::compiled(query, setting, budget)? else { return Ok(None) };
    simplify::simplify(&mut program);
    if simplify::negates_in_a_cycle(&program) {
        return Ok(None);
    }
    Ok(Some(Rewriting { program, limit: None }))
}

impl Setting<'_> {
    fn is_stored(&self, pred: Pred) -> bool {
        match self.stored {
            Some(stored) => stored.contains(&pred),
            // A projection is only the name of an atom with blanks.
            None => self.symbols.as_projection(pred).is_none(),
        }
    }
}
