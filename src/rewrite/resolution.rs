//! Backward chaining by piece resolution, against the rules and the facts together.
//!
//! A goal is a query. One part of it is chosen, and each way to prove an atom of that part gives a
//! new goal. Atoms that may share an unknown individual are one part, since which of them was
//! derived last cannot be known. A goal met before is dropped; a merely subsumed one is not, as
//! that would lose answers.

use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Refusal;
use super::compact::{harmful, parts};
use crate::analysis::Affected;
use crate::logic::homomorphism::{Plain, reduce_to_core};
use crate::logic::index::{Cells, FactIndex, UNBOUND, bind};
use crate::logic::unifier::{Unification, plain_choices};
use crate::logic::{Atom, Budget, Cq, Dictionary, Limit, Pred, Rule, Symbols, Term};
use crate::plan::Evaluator;
use crate::value::{Kind, Malformed};

/// The order in which backward chaining takes its goals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Search {
    /// Oldest first, which finds each answer in the end.
    #[default]
    Breadth,
    /// Newest first, which may follow one branch for ever.
    Depth,
}

pub(crate) enum Stop {
    Limit(Limit),
    Refusal(Refusal),
}

impl From<Limit> for Stop {
    fn from(limit: Limit) -> Self {
        Stop::Limit(limit)
    }
}

pub(crate) struct Resolver<'a> {
    rules: &'a [Rule],
    producers: FxHashMap<Pred, Vec<usize>>,
    affected: Affected,
    facts: &'a FactIndex,
    symbols: &'a Symbols,
    values: Dictionary,
    evaluators: FxHashMap<Pred, Evaluator>,
    search: Search,
    budget: &'a Budget,
    /// Whether each atom under a `not` has a proof; none while that is being found out.
    provable: FxHashMap<Atom, Option<bool>>,
    depth: usize,
    pub goals: usize,
}

fn pattern(atom: &Atom) -> Cells {
    atom.terms.iter().map(|term| term.as_constant().unwrap_or(UNBOUND)).collect()
}

impl<'a> Resolver<'a> {
    /// The rules have one piece each.
    pub fn new(
        rules: &'a [Rule],
        facts: &'a FactIndex,
        symbols: &'a Symbols,
        values: Dictionary,
        search: Search,
        budget: &'a Budget,
    ) -> Self {
        let mut producers = FxHashMap::<Pred, Vec<usize>>::default();
        rules.iter().enumerate().for_each(|(number, rule)| {
            rule.head_atoms().iter().for_each(|atom| producers.entry(atom.pred).or_default().push(number))
        });
        Resolver {
            rules,
            producers,
            affected: Affected::new(rules, []),
            facts,
            symbols,
            values,
            evaluators: FxHashMap::default(),
            search,
            budget,
            provable: FxHashMap::default(),
            depth: 0,
            goals: 0,
        }
    }

    /// Passes each answer to `found`, once, until that returns true. Says whether it did.
    pub fn solve(&mut self, query: &Cq, found: &mut dyn FnMut(&[u32], &Dictionary) -> bool) -> Result<bool, Stop> {
        let (mut seen, mut answers, mut bytes) = (IndexSet::<Cq, FxBuildHasher>::default(), FxHashSet::default(), 0);
        let (mut pending, mut fresh) = (VecDeque::new(), vec![query.clone()]);
        let mut parent_size = 0;
        loop {
            for goal in fresh.drain(..) {
                let Some(goal) = self.simplified(goal, parent_size)? else { continue };
                let answer: Option<Cells> = goal.answer.iter().map(|term| term.as_constant()).collect();
                match answer.filter(|_| goal.atoms.is_empty()) {
                    Some(answer) if answers.insert(goal.answer.clone()) && found(&answer, &self.values) => {
                        return Ok(true);
                    }
                    Some(_) => {}
                    None => {
                        let size = 2 * goal.bytes();
                        if let (number, true) = seen.insert_full(goal) {
                            bytes += size;
                            pending.push_back(number);
                        }
                    }
                }
            }
            self.budget.fits(bytes)?;
            let next = if self.search == Search::Breadth { pending.pop_front() } else { pending.pop_back() };
            let Some(goal) = next.map(|number| &seen[number]) else { return Ok(false) };
            if !answers.contains(&goal.answer) {
                self.goals += 1;
                parent_size = goal.atoms.len();
                self.resolve(goal, &mut fresh)?;
            }
        }
    }

    /// The goal without what is settled already, in a canonical form. None if it cannot hold.
    fn simplified(&mut self, mut goal: Cq, parent_size: usize) -> Result<Option<Cq>, Stop> {
        const MOST_ALWAYS_REDUCED: usize = 16;
        self.budget.spend(goal.atoms.len() + 1)?;
        if !self.calculate(&mut goal)? {
            return Ok(None);
        }
        if goal
            .answer
            .iter()
            .filter_map(|term| term.as_constant())
            .any(|id| self.values.get(id).kind() == Kind::Unknown)
        {
            return Ok(None);
        }
        let (occurrences, harmful) = (goal.occurrences(), harmful(&goal, &self.affected));
        let mut open = Vec::new();
        for atom in std::mem::take(&mut goal.atoms) {
            let (cells, is_ground) = (pattern(&atom), atom.vars().next().is_none());
            let verdict = match atom.pred.as_comparison() {
                Some(comparison) => {
                    is_ground.then(|| comparison.holds(&self.values.get(cells[0]), &self.values.get(cells[1])))
                }
                None if atom.pred.is_formula() => None,
                None if atom.pred.is_negated() && atom.vars().any(|v| harmful[v]) => {
                    return Err(Stop::Refusal(Refusal::NegatedUnknown(atom.pred.positive())));
                }
                None if atom.pred.is_negated() => {
                    is_ground.then(|| self.has_proof(&atom)).transpose()?.map(|proved| !proved)
                }
                None if self.facts.matching(atom.pred, &cells).next().is_some() => {
                    atom.vars().all(|v| occurrences[v] == 1).then_some(true)
                }
                None => (!self.producers.contains_key(&atom.pred)).then_some(false),
            };
            match verdict {
                Some(false) => return Ok(None),
                Some(true) => {}
                None => open.push(atom),
            }
        }
        open.sort_by_cached_key(|atom| (atom.pred, pattern(atom)));
        goal.atoms = open;
        // A core keeps goals from growing. Finding it anew as each atom of a long one is proved takes cubic time.
        if goal.atoms.len() <= MOST_ALWAYS_REDUCED || goal.atoms.len() > parent_size {
            reduce_to_core(&mut goal, &Plain, self.budget)?;
        }
        goal.renumber();
        Ok(Some(goal))
    }

    /// Works out each formula that has its inputs. False if one fails.
    fn calculate(&mut self, goal: &mut Cq) -> Result<bool, Stop> {
        if let Some(summary) = goal.atoms.iter().find_map(|atom| atom.pred.as_aggregate()) {
            return Err(Stop::Refusal(Refusal::Aggregate(summary)));
        }
        let is_ready = |atom: &Atom| atom.pred.is_formula() && atom.inputs().iter().all(|term| term.as_var().is_none());
        while let Some(place) = goal.atoms.iter().position(is_ready) {
            let atom = goal.atoms.remove(place);
            let inputs = || atom.inputs().iter().filter_map(|term| Some(self.values.get(term.as_constant()?)));
            if inputs().any(|value| value.kind() == Kind::Unknown) {
                return Ok(false);
            }
            let new = || Evaluator::new(atom.pred, self.symbols, &Malformed::default());
            let Some(datum) = self.evaluators.entry(atom.pred).or_insert_with(new).value(inputs()) else {
                return Ok(false);
            };
            let Some(result) = atom.result() else {
                if datum.truth() == Some(true) {
                    continue;
                }
                return Ok(false);
            };
            let value = Term::constant(self.values.intern_datum(&datum));
            self.budget.fits(3 * self.values.bytes())?;
            if result.as_var().is_none() && result != value {
                return Ok(false);
            }
            for term in goal.answer.iter_mut().chain(goal.atoms.iter_mut().flat_map(|atom| &mut atom.terms)) {
                if *term == result {
                    *term = value;
                }
            }
        }
        Ok(true)
    }

    fn has_proof(&mut self, negated: &Atom) -> Result<bool, Stop> {
        const MOST_DEPTH: usize = 500;
        if let Some(&known) = self.provable.get(negated) {
            return known.ok_or(Stop::Refusal(Refusal::NegationInCycle));
        }
        if self.depth == MOST_DEPTH {
            return Err(Limit::Size.into());
        }
        self.provable.insert(negated.clone(), None);
        self.depth += 1;
        let proved = self
            .solve(&Cq::new([], vec![Atom { pred: negated.pred.positive(), ..negated.clone() }]), &mut |_, _| true)?;
        self.depth -= 1;
        self.provable.insert(negated.clone(), Some(proved));
        Ok(proved)
    }

    fn resolve(&self, goal: &Cq, fresh: &mut Vec<Cq>) -> Result<(), Stop> {
        const COUNTED: usize = 50;
        // Atoms that only facts prove go first, and then the most bound, so that recursion meets constants.
        let cost = |&index: &usize| {
            let (atom, cells) = (&goal.atoms[index], pattern(&goal.atoms[index]));
            let is_open = cells.iter().all(|&cell| cell == UNBOUND) && !cells.is_empty();
            (
                self.producers.contains_key(&atom.pred),
                is_open,
                self.facts.matching(atom.pred, &cells).take(COUNTED).count(),
            )
        };
        let mut parts = parts(goal, &self.affected);
        parts.retain(|part| !goal.atoms[part[0]].pred.is_filter());
        let Some(part) = parts.iter().min_by_key(|part| part.iter().map(cost).min()) else { return Ok(()) };
        let chosen = part.iter().copied().min_by_key(cost).unwrap_or(0);
        let (atom, cells) = (&goal.atoms[chosen], pattern(&goal.atoms[chosen]));
        for fact in self.facts.matching(atom.pred, &cells) {
            self.budget.tick()?;
            let mut binding = vec![UNBOUND; goal.vars];
            if bind(&atom.terms, self.facts.row(fact), &mut binding) {
                let image = |term: Term| {
                    term.as_var().filter(|&v| binding[v] != UNBOUND).map_or(term, |v| Term::constant(binding[v]))
                };
                let others = goal.atoms.iter().enumerate().filter(|(index, _)| *index != chosen);
                fresh.push(Cq::new(
                    goal.answer.iter().copied().map(image),
                    others.map(|(_, atom)| atom.map(image)).collect(),
                ));
            }
        }
        let rules: IndexSet<usize> =
            part.iter().filter_map(|&index| self.producers.get(&goal.atoms[index].pred)).flatten().copied().collect();
        for rule in rules.into_iter().map(|number| &self.rules[number]) {
            let mut choices = plain_choices(goal, rule);
            choices.retain(|choice| part.contains(&choice.atom));
            let unification = Unification { query: goal, rule, choices: &choices };
            fresh.extend(unification.single_pieces(self.budget)?.iter().map(|unifier| unification.rewriting(unifier)));
        }
        Ok(())
    }
}
