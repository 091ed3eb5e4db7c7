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
use crate::logic::names::TRIPLE;
use crate::logic::{Budget, Cq, Limit, Limited, Pred, threads};
use crate::store::{Halt, Row};

/// The rules for a query, ready for the graph.
pub(crate) struct Prepared {
    division: Division,
    /// Whether they give just the certain answers.
    pub is_exact: bool,
    /// Whether a rule computes values, so that the chase of the named individuals may not end.
    computes: bool,
    rules: usize,
}

/// From this many rules on, a second thread is worth its start.
const MANY_RULES: usize = 50_000;

impl Prepared {
    /// Freeing very many rules takes a while, and no answer need wait for that.
    fn discard(self) {
        if self.rules >= MANY_RULES {
            threads::start(Box::new(move || drop(self)));
        }
    }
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
    if !is_exact && localized.negates {
        return Ok(None);
    }
    let division = Division::new(&localized, budget)?;
    let computes = localized.calculates && localized.rules.iter().any(|local| local.rule.computes());
    Ok(division.map(|division| Prepared { division, is_exact, computes, rules: localized.rules.len() }))
}

/// A model that holds the answers, and how its saturation ended.
pub(super) struct Saturated<'kb> {
    pub model: Model<'kb>,
    pub result: Result<Verdict, Stopped>,
}

/// The triples that mappings give, read ahead of their use.
pub(super) struct Prefetched<'kb> {
    /// It has their values, and no fact yet.
    model: Model<'kb>,
    /// Their predicate, if they were read.
    pred: Option<Pred>,
    /// They are sorted by predicate and object. The members of a class then come together, and the classes in the
    /// order of their axioms, which spares the graph most of its cache misses.
    triples: Vec<[u32; 3]>,
}

impl<'kb> Prefetched<'kb> {
    pub fn nothing(kb: &'kb KnowledgeBase) -> Self {
        Prefetched { model: Model::new(&kb.symbols), pred: None, triples: Vec::new() }
    }

    fn triples(kb: &'kb KnowledgeBase, pred: Pred, budget: &Budget) -> Step<Self> {
        let mut model = Model::new(&kb.symbols);
        let mut triples = Vec::new();
        mapped_rows(kb, &kb.data, pred, &[], budget, &mut |row| {
            let mut triple = [0; 3];
            for (cell, value) in triple.iter_mut().zip(row.encoded()) {
                *cell = model.intern(value);
            }
            triples.push(triple);
            Ok(budget.fits(model.values.bytes() + 2 * size_of_val(triples.as_slice()))?)
        })?;
        triples.sort_unstable_by_key(|&[subject, predicate, object]| (predicate, object, subject));
        Ok(Prefetched { model, pred: Some(pred), triples })
    }
}

/// Preparing very many rules takes seconds. Any class may come from the mapped triples, so those are read meanwhile.
fn prepare_and_prefetch<'kb>(
    scope: &RuleScope<'kb>,
    query: &Cq,
    budget: &Budget,
) -> (Limited<Option<Prepared>>, Step<Prefetched<'kb>>) {
    let kb = scope.kb;
    let (Some(triples), MANY_RULES..) = (kb.symbols.find_predicate(TRIPLE, 3), kb.rules.len()) else {
        return (prepare(scope, query, Side::Below, budget), Ok(Prefetched::nothing(kb)));
    };
    let own_budget = budget.clone();
    threads::side_by_side(
        move || prepare(scope, query, Side::Below, &own_budget),
        || Prefetched::triples(kb, triples, budget),
    )
}

pub(super) fn saturate<'kb>(
    kb: &'kb KnowledgeBase,
    prepared: &Prepared,
    prefetched: Prefetched<'kb>,
    budget: &Budget,
    outcome: &mut Outcome,
) -> Step<Saturated<'kb>> {
    let mut root = outcome.timed(Phase::Fetch, budget, || load(kb, &prepared.division, prefetched, budget))?;
    let allowance = Allowance::new(budget, true);
    let result = outcome.timed(Phase::Chase, budget, || root.saturate(&allowance.reasoning, &allowance.if_unfinished));
    outcome.rules = prepared.rules;
    outcome.derived = root.model.derived() + root.contexts();
    Ok(Saturated { model: root.model, result })
}

fn load<'d, 'kb>(
    kb: &'kb KnowledgeBase,
    division: &'d Division,
    prefetched: Prefetched<'kb>,
    budget: &Budget,
) -> Step<Root<'d, 'kb>> {
    let mut root = Root::new(division, prefetched.model);
    let mut stored: Vec<Pred> = kb.stored().into_iter().filter(|&pred| division.reads(pred)).collect();
    stored.sort_unstable();
    for pred in stored {
        for row in kb.facts.rows(pred) {
            let cells: Cells = row.iter().map(|&id| root.model.cell_of(id)).collect();
            root.add(pred, &cells, budget)?;
        }
        if prefetched.pred == Some(pred) {
            for triple in &prefetched.triples {
                root.add(pred, triple, budget)?;
            }
            continue;
        }
        mapped_rows(kb, &kb.data, pred, &[], budget, &mut |row| {
            let cells: Cells = row.encoded().map(|value| root.model.intern(value)).collect();
            Ok(root.add(pred, &cells, budget)?)
        })?;
    }
    Ok(root)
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
    let (below, prefetched) =
        run.outcome.timed(Phase::Analyze, &session.budget, || prepare_and_prefetch(scope, query, &session.budget));
    let Some(below) = below? else { return Ok(false) };
    let budget = match (below.is_exact, below.computes) {
        (true, false) => session.budget.clone(),
        (true, true) => bounded.clone(),
        (false, _) => bounded.share(0.5),
    };
    let saturated = prefetched.and_then(|prefetched| saturate(scope.kb, &below, prefetched, &budget, &mut run.outcome));
    let Saturated { model, result } = match saturated {
        // A rewriting needs no room for the data.
        Err(Halt::Limit(Limit::Memory)) => return Ok(false),
        Err(Halt::Limit(_)) if !below.is_exact => return Ok(false),
        saturated => saturated?,
    };
    let is_exact = below.is_exact;
    below.discard();
    let limit = match result {
        Err(Stopped::Clash(clash)) => return Err(inconsistent(scope.kb, &clash).into()),
        Err(Stopped::Limit(limit)) => Some(limit),
        Ok(_) => None,
    };
    if is_exact && !matches!(result, Ok(Verdict::Sound)) {
        run.chose(Strategy::Auto, "finitely many types of individual stand for the whole chase");
        run.outcome.limit = limit;
        let mut row = Row::default();
        each_answer(&model, query, |cells| run.emit(cells.iter().map(|&cell| model.value(cell)), &mut row))?;
        return Ok(true);
    }
    each_answer(&model, query, |row| {
        bounds.add_sure(&model.values, row);
        Ok(())
    })?;
    drop(model);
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
    let saturated = saturate(scope.kb, &above, Prefetched::nothing(scope.kb), budget, &mut run.outcome)?;
    if let Saturated { model, result: Ok(Verdict::Complete) } = saturated {
        let mut answers = 0;
        each_answer(&model, query, |_| {
            answers += 1;
            Ok(())
        })?;
        bounds.add_ceiling(answers);
    }
    Ok(())
}
