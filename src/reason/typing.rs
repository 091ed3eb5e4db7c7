//! Answers a query by the graph of contexts, which ends even where the chase does not.

use super::allowance::Allowance;
use super::bounds::Bounds;
use super::chasing::inconsistent;
use super::fetch::mapped_rows;
use super::session::Run;
use super::task::RuleScope;
use super::{Outcome, Phase, Session, Step, Strategy};
use crate::chase::{Model, Stopped, is_unknown};
use crate::contexts::{Division, Root, Verdict};
use crate::knowledge::KnowledgeBase;
use crate::localize::{Side, answer_predicate, localize};
use crate::logic::index::Cells;
use crate::logic::{Budget, Cq, Limit, Limited, Pred};
use crate::store::{Halt, Row};

/// The rules for a query, ready for the graph.
pub(crate) struct Prepared {
    division: Division,
    /// Whether they give just the certain answers.
    pub is_exact: bool,
    rules: usize,
}

/// None if the graph cannot take the rules, or if they give no bound on that side.
pub(crate) fn prepare(scope: &RuleScope, query: &Cq, side: Side, budget: &Budget) -> Limited<Option<Prepared>> {
    if scope.may_merge_data() {
        return Ok(None);
    }
    let has_data = |pred: Pred| scope.stored.as_ref().is_none_or(|stored| stored.contains(&pred));
    let localized = match localize(&scope.candidate_rules(), query, &has_data, side, budget) {
        Ok(Some(localized)) if side == Side::Below || !localized.needs_constants => localized,
        Ok(_) | Err(Limit::Size) => return Ok(None),
        Err(limit) => return Err(limit),
    };
    let is_exact = localized.is_exact && !localized.needs_constants;
    if !is_exact && localized.rules.iter().any(|local| local.rule.negative().next().is_some()) {
        return Ok(None);
    }
    let division = Division::new(&localized, budget)?;
    Ok(division.map(|division| Prepared { division, is_exact, rules: localized.rules.len() }))
}

/// A model that holds the answers, and how its saturation ended.
pub(super) struct Saturated<'kb> {
    pub model: Model<'kb>,
    pub result: Result<Verdict, Stopped>,
}

pub(super) fn saturate<'kb>(
    kb: &'kb KnowledgeBase,
    prepared: &Prepared,
    budget: &Budget,
    outcome: &mut Outcome,
) -> Step<Saturated<'kb>> {
    let mut root = Root::new(&prepared.division, &kb.symbols.values);
    outcome.timed(Phase::Fetch, budget, || load(kb, &prepared.division, &mut root, budget))?;
    let allowance = Allowance::new(budget, true);
    let result = outcome.timed(Phase::Chase, budget, || root.saturate(&allowance.reasoning, &allowance.if_unfinished));
    outcome.rules = prepared.rules;
    outcome.derived = root.model.derived() + root.contexts();
    Ok(Saturated { model: root.model, result })
}

fn load(kb: &KnowledgeBase, division: &Division, root: &mut Root, budget: &Budget) -> Step {
    let mut stored: Vec<Pred> = kb.stored().into_iter().filter(|&pred| division.reads(pred)).collect();
    stored.sort_unstable();
    for pred in stored {
        for row in kb.facts.rows(pred) {
            let cells: Cells = row.iter().map(|&id| root.model.cell_of(id)).collect();
            root.add(pred, &cells, budget)?;
        }
        mapped_rows(kb, &kb.data, pred, &[], budget, &mut |row| {
            let cells: Cells = row.encoded().map(|value| root.model.intern(value)).collect();
            Ok(root.add(pred, &cells, budget)?)
        })?;
    }
    Ok(())
}

pub(super) fn each_answer(model: &Model, query: &Cq, mut visit: impl FnMut(&[u32]) -> Step) -> Step {
    let known = |row: &[u32]| if row.iter().any(|&cell| is_unknown(cell)) { Ok(()) } else { visit(row) };
    model.try_for_each(answer_predicate(), query.answer.len(), known)
}

/// Says whether it has dealt with the query. If not, `bounds` has whatever it found.
///
/// `bounded` is the budget for work that may not settle the query.
pub(super) fn try_answer(session: &Session, run: &mut Run, bounds: &mut Bounds, bounded: &Budget) -> Step<bool> {
    let (scope, query) = (&session.scope, run.query);
    let below =
        run.outcome.timed(Phase::Analyze, &session.budget, || prepare(scope, query, Side::Below, &session.budget))?;
    let Some(below) = below else { return Ok(false) };
    let budget = if below.is_exact { session.budget.clone() } else { bounded.share(0.5) };
    let Saturated { model, result } = match saturate(scope.kb, &below, &budget, &mut run.outcome) {
        // A rewriting needs no room for the data.
        Err(Halt::Limit(Limit::Memory)) => return Ok(false),
        Err(Halt::Limit(_)) if !below.is_exact => return Ok(false),
        saturated => saturated?,
    };
    let limit = match result {
        Err(Stopped::Clash(clash)) => return Err(inconsistent(scope.kb, &clash).into()),
        Err(Stopped::Limit(limit)) => Some(limit),
        Ok(_) => None,
    };
    if below.is_exact && !matches!(result, Ok(Verdict::Sound)) {
        run.chose(Strategy::Auto, "finitely many types of individual stand for the whole chase");
        run.outcome.limit = limit;
        let mut row = Row::default();
        each_answer(&model, query, |cells| run.emit(cells.iter().map(|&cell| model.value(cell)), &mut row))?;
        return Ok(true);
    }
    each_answer(&model, query, |row| {
        bounds.add_sure(&model, row);
        Ok(())
    })?;
    drop((model, below));
    if limit.is_none() && !bounds.have_met() {
        match add_ceiling(scope, run, bounds, &bounded.share(0.5)) {
            Ok(()) | Err(Halt::Limit(_)) => {}
            Err(halt) => return Err(halt),
        }
    }
    if bounds.have_met() {
        run.chose(Strategy::Auto, "weaker rules and stronger ones, on types of individual, give the same answers");
        bounds.emit(run)?;
    }
    Ok(bounds.have_met())
}

fn add_ceiling(scope: &RuleScope, run: &mut Run, bounds: &mut Bounds, budget: &Budget) -> Step {
    let query = run.query;
    let Some(above) = run.outcome.timed(Phase::Analyze, budget, || prepare(scope, query, Side::Above, budget))? else {
        return Ok(());
    };
    if let Saturated { model, result: Ok(Verdict::Complete) } = saturate(scope.kb, &above, budget, &mut run.outcome)? {
        let mut answers = 0;
        each_answer(&model, query, |_| {
            answers += 1;
            Ok(())
        })?;
        bounds.add_ceiling(answers);
    }
    Ok(())
}
