//! The part of the knowledge base that some queries need.

use std::sync::OnceLock;

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::Options;
use crate::analysis::{Affected, Best, Keys, Position, Schedule, best_places, producers, productive, relevant};
use crate::chase::Chase;
use crate::error::Error;
use crate::knowledge::KnowledgeBase;
use crate::knowledge::unknowns::unknown_positions;
use crate::logic::names::AUXILIARY;
use crate::logic::{Atom, Budget, Cq, Limited, Pred, Rule};
use crate::rewrite::{Refusal, Setting};

/// The rules that can matter on one knowledge base, whatever the query. Tasks are cut from it.
pub(crate) struct RuleScope<'kb> {
    pub kb: &'kb KnowledgeBase,
    pub options: &'kb Options,
    /// The predicates with data; none if the tasks are for every database.
    pub stored: Option<FxHashSet<Pred>>,
    /// The rules that the data can ever trigger.
    candidates: Vec<usize>,
    /// The equality rules among them.
    pub equalities: Vec<usize>,
    /// An equality rule that may merge unknown individuals.
    pub merging: Option<usize>,
    /// Where the data has unknown individuals, if any rule could care.
    unknown_data: Vec<Position>,
}

pub(crate) struct Task {
    /// The rules' numbers in the knowledge base, in order.
    pub numbers: Vec<usize>,
    pub rules: Vec<Rule>,
    /// The predicates that the rules and the queries read.
    pub reads: IndexSet<Pred>,
    pub chase: Chase,
    /// The predicates of which the queries need only the best facts.
    pub best: Vec<Best>,
    affected: Affected,
    schedule: OnceLock<Schedule>,
}

impl<'kb> RuleScope<'kb> {
    /// The scope for the data that the knowledge base has now.
    pub fn new(kb: &'kb KnowledgeBase, options: &'kb Options) -> Self {
        Self::over(kb, options, Some(kb.stored()))
    }

    /// The scope in which every predicate may have data.
    pub fn for_any_data(kb: &'kb KnowledgeBase, options: &'kb Options) -> Self {
        Self::over(kb, options, None)
    }

    fn over(kb: &'kb KnowledgeBase, options: &'kb Options, stored: Option<FxHashSet<Pred>>) -> Self {
        let candidates = match &stored {
            Some(stored) if options.use_dependencies => productive(&kb.rules, stored.iter().copied()).rules,
            _ => (0..kb.rules.len()).collect(),
        };
        let equalities = candidates.iter().copied().filter(|&number| kb.rules[number].equality().is_some()).collect();
        let mut scope =
            RuleScope { kb, options, stored, candidates, equalities, merging: None, unknown_data: Vec::new() };
        if !scope.equalities.is_empty() {
            scope.unknown_data = unknown_positions(kb);
            let rules: Vec<Rule> = scope.candidates.iter().map(|&number| kb.rules[number].clone()).collect();
            let affected = Affected::new(&rules, scope.unknown_data.iter().copied());
            let keys = Keys::new(&rules, &affected, &scope.unknown_data);
            let matters = |rule: &Rule| affected.merges(rule) && (kb.negates || !keys.is_separable(rule));
            scope.merging = scope.equalities.iter().copied().find(|&number| matters(&kb.rules[number]));
        }
        scope
    }

    pub fn candidate_rules(&self) -> Vec<&'kb Rule> {
        self.candidates.iter().map(|&number| &self.kb.rules[number]).collect()
    }

    /// Whether an equality rule may merge an unknown individual that the data has.
    pub fn may_merge_data(&self) -> bool {
        self.merging.is_some() && !self.unknown_data.is_empty()
    }

    /// Whether the query rests on so many rules, with joins and inventions among them, that neither their graph of
    /// dependencies nor a rewriting is worth a try.
    pub fn is_large_ontology(&self, query: &Cq) -> bool {
        const MOST_RULES: usize = 1000;
        let joins = |rule: &Rule| rule.about.is_some() && rule.equality().is_none() && rule.positive().count() > 1;
        let rules = self.candidate_rules();
        if rules.len() <= MOST_RULES || !rules.iter().any(|rule| joins(rule)) {
            return false;
        }
        let mut producers = producers(rules);
        let (mut pending, mut count, mut has_a_join, mut invents) = (Vec::from_iter(&query.atoms), 0, false, false);
        while let Some(atom) = pending.pop() {
            if atom.pred.is_builtin() {
                continue;
            }
            for rule in std::mem::take(producers.entry(atom.pred.positive())) {
                pending.extend(&rule.body);
                count += 1;
                has_a_join |= joins(rule);
                invents |= rule.invents();
            }
            if count > MOST_RULES && has_a_join && invents {
                return true;
            }
        }
        false
    }

    /// The rules that lead to the queries; and, if `with_equalities`, all equality rules and what leads to them.
    pub fn task(&self, queries: &[&Cq], with_equalities: bool, budget: &Budget) -> Limited<Task> {
        let rules = &self.kb.rules;
        let equalities = if with_equalities { &self.equalities[..] } else { &[] };
        let mut numbers = if self.options.use_dependencies {
            let mut roots: Vec<Cq> = queries.iter().map(|&query| query.clone()).collect();
            roots.extend(equalities.iter().map(|&number| rules[number].body_query()));
            relevant(rules, &self.candidates, roots, self.merging.is_some(), budget)?
        } else {
            self.candidates.iter().copied().filter(|&number| rules[number].equality().is_none()).collect()
        };
        numbers.extend(equalities);
        numbers.sort_unstable();
        let mut task = self.task_of(numbers, queries);
        if self.merging.is_none() {
            task.best = best_places(&task.rules, queries, &self.kb.symbols);
        }
        Ok(task)
    }

    /// The task for the queries and the equality rules, and for every rule that has a `not`.
    pub fn task_with_all_negation(&self, queries: &[&Cq], budget: &Budget) -> Limited<Task> {
        let mut heads = Vec::new();
        for &number in &self.candidates {
            let rule = &self.kb.rules[number];
            if !rule.is_monotonic() {
                for atom in rule.head_atoms() {
                    heads.push(Cq::new([], vec![Atom::general(atom.pred, atom.terms.len())]));
                }
            }
        }
        let roots: Vec<&Cq> = queries.iter().copied().chain(&heads).collect();
        self.task(&roots, true, budget)
    }

    /// The task of all rules, except those that were added for some SPARQL query.
    pub fn everything(&self, queries: &[&Cq]) -> Task {
        let serves_a_query = |atom: &Atom| self.kb.symbols.name(atom.pred).starts_with(AUXILIARY);
        let mut numbers = self.candidates.clone();
        numbers.retain(|&number| !self.kb.rules[number].head_atoms().iter().any(serves_a_query));
        self.task_of(numbers, queries)
    }

    fn task_of(&self, numbers: Vec<usize>, queries: &[&Cq]) -> Task {
        let mut rules: Vec<Rule> = numbers.iter().map(|&number| self.kb.rules[number].clone()).collect();
        let mut reads = IndexSet::new();
        let mut negates = false;
        let rule_atoms = rules.iter().flat_map(|rule| &rule.body);
        for atom in rule_atoms.chain(queries.iter().flat_map(|query| &query.atoms)) {
            if !atom.pred.is_builtin() {
                reads.insert(atom.pred.positive());
                negates |= atom.pred.is_negated();
            }
        }
        let affected = if negates || self.merging.is_some() {
            Affected::new(&rules, self.unknown_data.iter().copied())
        } else {
            Affected::default()
        };
        // `not` can tell apart the individuals that two chases invent, so it is read in the Skolem one.
        let negates_unknown = rules.iter().any(|rule| affected.negates_unknown(&rule.body, rule.body_vars))
            || queries.iter().any(|query| affected.negates_unknown(&query.atoms, query.vars));
        let chase = if negates_unknown { Chase::Skolem } else { self.options.chase };
        if chase == Chase::Restricted {
            rules = rules.into_iter().flat_map(Rule::into_pieces).collect();
        }
        Task { numbers, rules, reads, chase, best: Vec::new(), affected, schedule: OnceLock::new() }
    }

    /// What a rewriting with these rules needs to know.
    pub fn setting<'a>(&'a self, rules: &'a [Rule]) -> Setting<'a> {
        Setting {
            rules,
            symbols: &self.kb.symbols,
            stored: self.stored.as_ref(),
            use_dependencies: self.options.use_dependencies,
        }
    }

    /// Why rewriting cannot take the rules, if an equality rule is the reason.
    pub fn refuse_merging(&self) -> Result<(), Error> {
        let Some(number) = self.merging else { return Ok(()) };
        let error =
            Error::unsupported("this strategy cannot use this equality rule, which may name an unknown individual");
        Err(located(error, &self.kb.rules[number]).hint("use --strategy auto or materialize"))
    }

    /// The error for a `not` that rewriting cannot take, at the first rule that has it.
    pub fn refusal(&self, refusal: Refusal, task: &Task) -> Error {
        let (message, culprit) = match refusal {
            Refusal::NegatedUnknown(pred) => {
                let name = self.kb.symbols.name(pred);
                let message = format!(
                    "this strategy cannot read `not {name}` here, where it may be asked about an unknown individual"
                );
                (message, task.rules.iter().find(|rule| rule.negative().any(|atom| atom.pred.positive() == pred)))
            }
            Refusal::Aggregate(summary) => {
                let has_it = |rule: &&Rule| rule.body.iter().any(|atom| atom.pred.as_aggregate() == Some(summary));
                (format!("this strategy cannot use #{}", summary.name()), task.rules.iter().find(has_it))
            }
            Refusal::NegationInCycle => {
                let message = "this strategy cannot read a `not` that depends on its own result".to_owned();
                (message, task.rules.iter().find(|rule| !rule.is_monotonic()))
            }
        };
        let error = Error::unsupported(message).hint("use --strategy auto or materialize");
        match culprit {
            Some(rule) => located(error, rule),
            None => error,
        }
    }
}

/// Points the error at the rule, if somebody wrote that.
pub(crate) fn located(error: Error, rule: &Rule) -> Error {
    match &rule.about {
        Some(about) => error.located(&about.origin),
        None => error,
    }
}

impl Task {
    /// For each rule, whether it is, or depends on, a `not` that depends on its own result.
    pub fn unstratified(&self, budget: &Budget) -> Limited<Vec<bool>> {
        if self.rules.iter().all(|rule| rule.is_monotonic()) {
            return Ok(vec![false; self.rules.len()]);
        }
        let schedule = self.schedule(budget)?;
        let cycles = schedule.components.iter().filter(|component| component.negated_in_cycle.is_some());
        Ok(schedule.grd.descendants(cycles.flat_map(|component| component.rules.iter().copied())))
    }

    /// For each rule, whether the mixed strategy chases it. A query's `not` needs the whole model.
    pub fn lower_rules(&self, query: &Cq, budget: &Budget) -> Limited<Vec<bool>> {
        if !query.is_monotonic() {
            return Ok(vec![true; self.rules.len()]);
        }
        Ok(self.schedule(budget)?.must_be_chased(&self.rules))
    }

    /// The rules that `lower` does not mark.
    pub fn upper_rules(&self, lower: &[bool]) -> Vec<Rule> {
        let mut upper = Vec::new();
        for (rule, &is_lower) in self.rules.iter().zip(lower) {
            if !is_lower {
                upper.push(rule.clone());
            }
        }
        upper
    }

    pub fn schedule(&self, budget: &Budget) -> Limited<&Schedule> {
        if let Some(schedule) = self.schedule.get() {
            return Ok(schedule);
        }
        let schedule = Schedule::new(&self.rules, &self.affected, budget)?;
        Ok(self.schedule.get_or_init(|| schedule))
    }
}
