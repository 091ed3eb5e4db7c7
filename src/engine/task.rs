//! The part of the knowledge base that some queries need.

use std::sync::OnceLock;

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::{KnowledgeBase, Options, Query};
use crate::analysis::{Affected, Keys, Position, Schedule, productive, relevant};
use crate::chase::Chase;
use crate::error::Error;
use crate::logic::names::AUXILIARY;
use crate::logic::{Atom, Budget, Cq, Kind, Limited, Pred, Rule};

/// What all tasks on one knowledge base share.
pub(super) struct Scope<'kb> {
    pub kb: &'kb KnowledgeBase,
    /// The predicates with data; none if the task is for every database.
    pub stored: Option<FxHashSet<Pred>>,
    /// The rules that the data can ever trigger.
    candidates: Vec<usize>,
    /// The equality rules among them.
    pub equalities: Vec<usize>,
    /// An equality rule that may merge unknown individuals.
    pub merging: Option<usize>,
    /// Where the data has unknown individuals, if any rule could care.
    unknown_data: Vec<Position>,
    pub options: &'kb Options,
}

pub(super) struct Task {
    /// The rules' numbers in the knowledge base, in order.
    pub numbers: Vec<usize>,
    pub rules: Vec<Rule>,
    /// The predicates that the rules and the queries read.
    pub reads: IndexSet<Pred>,
    pub chase: Chase,
    affected: Affected,
    schedule: OnceLock<Schedule>,
}

impl<'kb> Scope<'kb> {
    pub fn new(kb: &'kb KnowledgeBase, options: &'kb Options, for_any_data: bool) -> Self {
        let stored = (!for_any_data).then(|| kb.stored());
        let candidates = match &stored {
            Some(stored) if options.use_dependencies => productive(&kb.rules, stored.iter().copied()).0,
            _ => (0..kb.rules.len()).collect(),
        };
        let equalities = candidates.iter().copied().filter(|&number| kb.rules[number].equality().is_some()).collect();
        let mut scope = Scope { kb, stored, candidates, equalities, merging: None, unknown_data: Vec::new(), options };
        if !scope.equalities.is_empty() {
            scope.unknown_data = kb.unknown_positions();
            let rules: Vec<Rule> = scope.candidates.iter().map(|&number| kb.rules[number].clone()).collect();
            let affected = Affected::new(&rules, scope.unknown_data.iter().copied());
            let keys = Keys::new(&rules, &affected, &scope.unknown_data);
            let matters = |rule: &Rule| affected.merges(rule) && (kb.negates || !keys.is_separable(rule));
            scope.merging = scope.equalities.iter().copied().find(|&number| matters(&kb.rules[number]));
        }
        scope
    }

    /// The rules that lead to the queries; and, if `with_equalities`, all equality rules and what leads to them.
    pub fn task(&self, queries: &[&Cq], with_equalities: bool, budget: &Budget) -> Limited<Task> {
        let rules = &self.kb.rules;
        let equalities = if with_equalities { &self.equalities[..] } else { &[] };
        let mut numbers = if self.options.use_dependencies {
            let roots = queries
                .iter()
                .map(|&query| query.clone())
                .chain(equalities.iter().map(|&number| rules[number].body_query()));
            relevant(rules, &self.candidates, roots.collect(), self.merging.is_some(), budget)?
        } else {
            self.candidates.iter().copied().filter(|&number| rules[number].equality().is_none()).collect()
        };
        numbers.extend(equalities);
        numbers.sort_unstable();
        Ok(self.task_of(numbers, queries))
    }

    /// The task for the queries, with every rule that has a `not` behind it if `all_negation`.
    pub fn for_models(&self, queries: &[&Cq], all_negation: bool, budget: &Budget) -> Limited<Task> {
        let rules = self
            .candidates
            .iter()
            .map(|&number| &self.kb.rules[number])
            .filter(|rule| all_negation && rule.negative().next().is_some());
        let heads: Vec<Cq> = rules
            .flat_map(Rule::head_atoms)
            .map(|atom| Cq::new([], vec![Atom::general(atom.pred, atom.terms.len())]))
            .collect();
        self.task(&[queries, &Vec::from_iter(&heads)].concat(), true, budget)
    }

    pub fn everything(&self, queries: &[&Cq]) -> Task {
        let serves_a_query = |atom: &Atom| self.kb.symbols.name(atom.pred).starts_with(AUXILIARY);
        let numbers = self
            .candidates
            .iter()
            .copied()
            .filter(|&number| !self.kb.rules[number].head_atoms().iter().any(serves_a_query));
        self.task_of(numbers.collect(), queries)
    }

    fn task_of(&self, numbers: Vec<usize>, queries: &[&Cq]) -> Task {
        let mut rules: Vec<Rule> = numbers.iter().map(|&number| self.kb.rules[number].clone()).collect();
        let bodies = || {
            rules
                .iter()
                .map(|rule| (&rule.body, rule.body_vars))
                .chain(queries.iter().map(|query| (&query.atoms, query.vars)))
        };
        let atoms = || bodies().flat_map(|(atoms, _)| atoms).filter(|atom| atom.pred.as_comparison().is_none());
        let reads = atoms().map(|atom| atom.pred.positive()).collect();
        let matters = self.merging.is_some() || atoms().any(|atom| atom.pred.is_negated());
        let affected =
            if matters { Affected::new(&rules, self.unknown_data.iter().copied()) } else { Affected::default() };
        // `not` can tell apart the individuals that two chases invent, so it is read in the Skolem one.
        let chase = if bodies().any(|(atoms, vars)| affected.negates_unknown(atoms, vars)) {
            Chase::Skolem
        } else {
            self.options.chase
        };
        if chase == Chase::Restricted {
            rules = rules.into_iter().flat_map(Rule::into_pieces).collect();
        }
        Task { numbers, rules, reads, chase, affected, schedule: OnceLock::new() }
    }

    /// Why rewriting cannot take the rules, if an equality rule is the reason.
    pub fn refuse_merging(&self) -> Result<(), Error> {
        let Some(rule) = self.merging.map(|number| &self.kb.rules[number]) else { return Ok(()) };
        let error =
            Error::unsupported("this strategy cannot use this equality rule, which may name an unknown individual");
        Err(located(error, rule).hint("use --strategy auto or materialize"))
    }
}

pub(super) fn located(error: Error, rule: &Rule) -> Error {
    match &rule.about {
        Some(about) => error.located(&about.origin),
        None => error,
    }
}

impl Task {
    /// For each rule, whether it is, or depends on, a `not` that depends on its own result.
    pub fn unstratified(&self, budget: &Budget) -> Limited<Vec<bool>> {
        if self.rules.iter().all(|rule| rule.negative().next().is_none()) {
            return Ok(vec![false; self.rules.len()]);
        }
        let schedule = self.schedule(budget)?;
        let cycles = schedule.components.iter().filter(|component| component.negated_in_cycle.is_some());
        Ok(schedule.grd.descendants(cycles.flat_map(|component| component.rules.iter().copied())))
    }

    pub fn schedule(&self, budget: &Budget) -> Limited<&Schedule> {
        if let Some(schedule) = self.schedule.get() {
            return Ok(schedule);
        }
        let schedule = Schedule::new(&self.rules, &self.affected, budget)?;
        Ok(self.schedule.get_or_init(|| schedule))
    }
}

impl KnowledgeBase {
    pub(super) fn affected(&self) -> Affected {
        Affected::new(&self.rules, self.unknown_positions())
    }

    /// Whether `outer` may have answers that are no part of one of `whole`, which asks for all variables.
    pub(super) fn differ_by_unknowns(&self, outer: &Query, whole: &Query, affected: &Affected) -> bool {
        let harmful = affected.harmful(&whole.cq.atoms, whole.cq.vars);
        whole.cq.answer[outer.cq.answer.len()..].iter().filter_map(|term| term.as_var()).any(|v| harmful[v])
            || outer.cq.atoms.iter().any(|atom| self.symbols.as_projection(atom.pred).is_some())
    }

    pub(super) fn unknown_positions(&self) -> Vec<Position> {
        let places = |pred: Pred| (0..self.symbols.arity(pred)).map(move |place| (pred, place));
        let mapped = self
            .data
            .predicates()
            .flat_map(places)
            .filter(|&(pred, place)| self.data.terms(pred, place).any(|term| term.could_be_unknown()));
        let is_unknown = |&(pred, place): &Position| {
            self.facts.rows(pred).any(|row| self.symbols.values.get(row[place]).kind() == Kind::Unknown)
        };
        mapped
            .chain(self.facts.predicates().filter(|_| self.unknowns > 0).flat_map(places).filter(is_unknown))
            .collect()
    }
}
