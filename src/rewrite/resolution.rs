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
use crate::logic::{Atom, Budget, Cq, Dictionary, Limit, Limited, Pred, Rule, Symbols, Term};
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
    /// Whether each atom under a `not` has a proof.
    provable: FxHashMap<Atom, Verdict>,
    /// How many proofs under a `not` are under way, one within the other.
    depth: usize,
    /// How many goals have been resolved.
    pub goals: usize,
}

#[derive(Clone, Copy)]
enum Verdict {
    Holds,
    Fails,
    /// It is not known yet.
    Open,
}

impl Verdict {
    fn of(holds: bool) -> Verdict {
        if holds { Verdict::Holds } else { Verdict::Fails }
    }
}

/// How late an atom should be resolved. The earlier fields weigh more.
///
/// Atoms that only facts prove go first, and then those with a value, so that recursion meets constants.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    has_rules: bool,
    has_no_value: bool,
    matching_facts: usize,
}

/// The atom's constants, with [`UNBOUND`] for each variable.
fn pattern(atom: &Atom) -> Cells {
    atom.terms.iter().map(|term| term.as_constant().unwrap_or(UNBOUND)).collect()
}

/// The answer of a goal that has nothing left to prove.
fn proved_answer(goal: &Cq) -> Option<Cells> {
    if !goal.atoms.is_empty() {
        return None;
    }
    goal.answer.iter().map(|term| term.as_constant()).collect()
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
        for (number, rule) in rules.iter().enumerate() {
            for atom in rule.head_atoms() {
                producers.entry(atom.pred).or_default().push(number);
            }
        }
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
        let mut seen = IndexSet::<Cq, FxBuildHasher>::default();
        let mut bytes = 0;
        // The numbers, in `seen`, of the goals that are yet to be resolved.
        let mut pending = VecDeque::new();
        let mut answers = FxHashSet::default();
        // The goals that the last resolution gave, and the number of atoms in the goal that it resolved.
        let mut children = vec![query.clone()];
        let mut parent_size = 0;
        loop {
            for goal in children.drain(..) {
                let Some(goal) = self.simplified(goal, parent_size)? else { continue };
                if let Some(answer) = proved_answer(&goal) {
                    if answers.insert(goal.answer) && found(&answer, &self.values) {
                        return Ok(true);
                    }
                    continue;
                }
                let size = 2 * goal.bytes();
                let (number, is_new) = seen.insert_full(goal);
                if is_new {
                    bytes += size;
                    pending.push_back(number);
                }
            }
            self.budget.fits(bytes)?;
            let next = match self.search {
                Search::Breadth => pending.pop_front(),
                Search::Depth => pending.pop_back(),
            };
            let Some(number) = next else { return Ok(false) };
            let goal = &seen[number];
            if !answers.contains(&goal.answer) {
                self.goals += 1;
                parent_size = goal.atoms.len();
                self.resolve(goal, &mut children)?;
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
        let is_unknown = |id: u32| self.values.get(id).kind() == Kind::Unknown;
        if goal.answer.iter().filter_map(|term| term.as_constant()).any(is_unknown) {
            return Ok(None);
        }
        let occurrences = goal.occurrences();
        let harmful = harmful(&goal, &self.affected);
        let mut open = Vec::new();
        for atom in std::mem::take(&mut goal.atoms) {
            if atom.pred.is_negated() && atom.vars().any(|v| harmful[v]) {
                return Err(Stop::Refusal(Refusal::NegatedUnknown(atom.pred.positive())));
            }
            match self.verdict(&atom, &occurrences)? {
                Verdict::Fails => return Ok(None),
                Verdict::Holds => {}
                Verdict::Open => open.push(atom),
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

    /// What can be said of one atom of a goal without binding any variable that the rest of the goal has.
    fn verdict(&mut self, atom: &Atom, occurrences: &[u32]) -> Result<Verdict, Stop> {
        let cells = pattern(atom);
        if atom.pred.is_filter() {
            if atom.pred.is_formula() || atom.vars().next().is_some() {
                return Ok(Verdict::Open);
            }
            return Ok(Verdict::of(match atom.pred.as_comparison() {
                Some(comparison) => comparison.holds(&self.values.get(cells[0]), &self.values.get(cells[1])),
                None => !self.has_proof(atom)?,
            }));
        }
        let has_a_fact = self.facts.matching(atom.pred, &cells).next().is_some();
        Ok(if has_a_fact && atom.vars().all(|v| occurrences[v] == 1) {
            Verdict::Holds
        } else if has_a_fact || self.producers.contains_key(&atom.pred) {
            Verdict::Open
        } else {
            Verdict::Fails
        })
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
            let new_evaluator = || Evaluator::new(atom.pred, self.symbols, &Malformed::default());
            let evaluator = self.evaluators.entry(atom.pred).or_insert_with(new_evaluator);
            let Some(datum) = evaluator.value(inputs()) else { return Ok(false) };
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

    /// Whether the atom under this `not`, which is ground, can be proved.
    fn has_proof(&mut self, negated: &Atom) -> Result<bool, Stop> {
        const MOST_DEPTH: usize = 500;
        match self.provable.get(negated) {
            Some(Verdict::Holds) => return Ok(true),
            Some(Verdict::Fails) => return Ok(false),
            Some(Verdict::Open) => return Err(Stop::Refusal(Refusal::NegationInCycle)),
            None => {}
        }
        if self.depth == MOST_DEPTH {
            return Err(Limit::Size.into());
        }
        self.provable.insert(negated.clone(), Verdict::Open);
        self.depth += 1;
        let query = Cq::new([], vec![Atom { pred: negated.pred.positive(), ..negated.clone() }]);
        let is_proved = self.solve(&query, &mut |_, _| true)?;
        self.depth -= 1;
        self.provable.insert(negated.clone(), Verdict::of(is_proved));
        Ok(is_proved)
    }

    fn cost(&self, atom: &Atom) -> Cost {
        const MOST_COUNTED: usize = 50;
        let cells = pattern(atom);
        Cost {
            has_rules: self.producers.contains_key(&atom.pred),
            has_no_value: !cells.is_empty() && cells.iter().all(|&cell| cell == UNBOUND),
            matching_facts: self.facts.matching(atom.pred, &cells).take(MOST_COUNTED).count(),
        }
    }

    /// Adds a child for each way to prove an atom of the goal's cheapest part.
    fn resolve(&self, goal: &Cq, children: &mut Vec<Cq>) -> Limited<()> {
        let cost = |&index: &usize| self.cost(&goal.atoms[index]);
        let mut parts = parts(goal, &self.affected);
        parts.retain(|part| !goal.atoms[part[0]].pred.is_filter());
        let Some(part) = parts.iter().min_by_key(|part| part.iter().map(cost).min()) else { return Ok(()) };
        let cheapest = part.iter().copied().min_by_key(cost).expect("a part has an atom");
        self.resolve_with_facts(goal, cheapest, children)?;
        self.resolve_with_rules(goal, part, children)
    }

    fn resolve_with_facts(&self, goal: &Cq, chosen: usize, children: &mut Vec<Cq>) -> Limited<()> {
        let atom = &goal.atoms[chosen];
        for fact in self.facts.matching(atom.pred, &pattern(atom)) {
            self.budget.tick()?;
            let mut binding = vec![UNBOUND; goal.vars];
            if !bind(&atom.terms, self.facts.row(fact), &mut binding) {
                continue;
            }
            let image = |term: Term| match term.as_var() {
                Some(v) if binding[v] != UNBOUND => Term::constant(binding[v]),
                _ => term,
            };
            let others = goal.atoms[..chosen].iter().chain(&goal.atoms[chosen + 1..]);
            children
                .push(Cq::new(goal.answer.iter().copied().map(image), others.map(|atom| atom.map(image)).collect()));
        }
        Ok(())
    }

    fn resolve_with_rules(&self, goal: &Cq, part: &[usize], children: &mut Vec<Cq>) -> Limited<()> {
        let numbers: IndexSet<usize> =
            part.iter().filter_map(|&index| self.producers.get(&goal.atoms[index].pred)).flatten().copied().collect();
        for number in numbers {
            let rule = &self.rules[number];
            let mut choices = plain_choices(goal, rule);
            choices.retain(|choice| part.contains(&choice.atom));
            let unification = Unification { query: goal, rule, choices: &choices };
            for unifier in unification.single_pieces(self.budget)? {
                children.push(unification.rewriting(&unifier));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rewrite::examples::Example;

    /// The answers to a query with one column, in alphabetical order.
    fn answers(text: &str) -> Result<Vec<String>, Stop> {
        let kb = Example::new(text).kb;
        let mut facts = FactIndex::default();
        for pred in kb.facts.predicates() {
            for row in kb.facts.rows(pred) {
                facts.entry(pred, row);
            }
        }
        let budget = Budget::default();
        let mut resolver =
            Resolver::new(&kb.rules, &facts, &kb.symbols, kb.symbols.values.clone(), Search::Breadth, &budget);
        let mut answers = Vec::new();
        resolver.solve(&kb.queries[0].cq, &mut |answer, values| {
            answers.push(values.get(answer[0]).text().to_owned());
            false
        })?;
        answers.sort();
        Ok(answers)
    }

    #[test]
    fn a_goal_met_before_ends_a_cycle() {
        let text = "wire(a,b). wire(b,a). wire(c,d). lit(a). lit(Y) :- wire(X,Y), lit(X). ?(X) :- lit(X).";
        assert_eq!(answers(text).ok().unwrap(), ["a", "b"]);
    }

    #[test]
    fn a_negation_holds_where_no_proof_is_found() {
        let text = "animal(rex). animal(tom). cat(tom). pet(X) :- cat(X). ?(X) :- animal(X), not pet(X).";
        assert_eq!(answers(text).ok().unwrap(), ["rex"]);
    }

    #[test]
    fn a_proof_that_needs_its_own_negation_is_refused() {
        let text = "move(a,a). wins(X) :- move(X,Y), not wins(Y). ?(X) :- wins(X).";
        assert!(matches!(answers(text), Err(Stop::Refusal(Refusal::NegationInCycle))));
    }
}
