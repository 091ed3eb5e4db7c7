//! Divides the rules between the graph of contexts and the root, where only named individuals are.

use std::hash::BuildHasher;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::axioms::Axioms;
use super::candidates::{Promise, promises};
use super::compile::is_narrow;
use crate::localize::{LocalRule, Localized, answer_predicate};
use crate::logic::index::Cells;
use crate::logic::{Atom, Budget, ByPredicate, Limited, Pred, Rule, Term};

/// A rule is tried on an edge with its variables at either end, in every way.
const MOST_VARIABLES: usize = 12;

/// Rules with one atom on each side, by the predicate that they read and the constants that they want there.
/// There can be one for each class, as between a class and the triples that name it.
#[derive(Default)]
pub(super) struct Copies {
    /// For each predicate, each set of places at which some rule has constants.
    pub places: ByPredicate<SmallVec<[Cells; 1]>>,
    rules: Vec<CopyRule>,
    /// The last rule with each hash of a predicate and constants. Whoever applies a rule checks that it fits.
    last: FxHashMap<u32, u32>,
}

pub(super) struct CopyRule {
    pub head: Atom,
    pub body: Atom,
    /// The rule before it with the same hash.
    earlier: Option<u32>,
}

fn hash(pred: Pred, constants: impl Iterator<Item = u32>) -> u32 {
    let hash = constants.fold(FxBuildHasher.hash_one(pred), |hash, constant| FxBuildHasher.hash_one((hash, constant)));
    hash as u32
}

impl Copies {
    fn add(&mut self, head: &Atom, body: &Atom) {
        let key = hash(body.pred, body.terms.iter().filter_map(|term| term.as_constant()));
        let earlier = self.last.insert(key, self.rules.len() as u32);
        self.rules.push(CopyRule { head: head.clone(), body: body.clone(), earlier });
    }

    /// At least the rules that read this predicate and want these constants.
    pub fn candidates(&self, pred: Pred, constants: impl Iterator<Item = u32>) -> impl Iterator<Item = &CopyRule> {
        let rule = |number: u32| &self.rules[number as usize];
        let last = self.last.get(&hash(pred, constants)).copied().map(rule);
        std::iter::successors(last, move |later| later.earlier.map(rule)).filter(move |rule| rule.body.pred == pred)
    }
}

/// Who reads a predicate's rows.
#[derive(Clone, Copy, Default)]
pub(super) struct Readers {
    /// Whether the graph needs its rows of two individuals.
    pub links: bool,
    pub chase: bool,
}

#[derive(Default)]
pub(crate) struct Division {
    pub(super) axioms: Axioms,
    pub(super) copies: Copies,
    /// The rules at the root that no `not` leads to, and the others.
    pub(super) lower: Vec<Rule>,
    pub(super) upper: Vec<Rule>,
    pub(super) readers: ByPredicate<Readers>,
    /// The predicates that the graph concludes and the root reads, each with its arity.
    pub(super) exported: IndexMap<Pred, usize, FxBuildHasher>,
    /// The only individuals that the root asks about, if there are such.
    pub(super) focus: Option<Vec<u32>>,
    /// Otherwise, for each label, whether it makes an individual worth asking about, if some do not.
    pub(super) promises: Option<Vec<Promise>>,
}

/// For each rule, whether it has a `not` or depends on one.
fn above_negation(localized: &Localized, budget: &Budget) -> Limited<Vec<bool>> {
    let rules = &localized.rules;
    if !localized.negates {
        return Ok(vec![false; rules.len()]);
    }
    let mut is_above: Vec<bool> = rules.iter().map(|local| !local.rule.is_monotonic()).collect();
    let mut concluded = FxHashSet::default();
    while is_above.contains(&true) {
        budget.spend(rules.len())?;
        let before = concluded.len();
        for (LocalRule { rule, .. }, is_above) in rules.iter().zip(&mut is_above) {
            *is_above |= rule.positive().any(|atom| concluded.contains(&atom.pred));
            if *is_above {
                concluded.extend(rule.head.iter().map(|atom| atom.pred));
            }
        }
        if concluded.len() == before {
            break;
        }
    }
    Ok(is_above)
}

fn has_only_variables(rule: &Rule) -> bool {
    let is_plain =
        |atom: &Atom| !atom.pred.is_filter() && !atom.terms.is_empty() && atom.vars().count() == atom.terms.len();
    rule.head.iter().chain(&rule.body).all(is_plain)
}

impl Division {
    /// None if a rule must see more at once than one edge between an individual and its successor.
    pub fn new(localized: &Localized, budget: &Budget) -> Limited<Option<Division>> {
        let mut division = Division::default();
        // Room that is never used is never touched, whereas growing copies everything.
        division.copies.rules.reserve(localized.rules.len());
        division.axioms.labels.reserve(localized.rules.len());
        // The predicates that the graph concludes, each with its arity.
        let mut concluded = Vec::new();
        let mut is_concluded = ByPredicate::<bool>::default();
        for (local, is_above) in localized.rules.iter().zip(above_negation(localized, budget)?) {
            budget.spend(4 * local.rule.body.len())?;
            let Some(is_in_the_graph) = division.add(local, is_above, budget)? else { return Ok(None) };
            if !is_in_the_graph {
                continue;
            }
            for atom in local.rule.head_atoms() {
                if is_concluded.insert(atom.pred) {
                    concluded.push((atom.pred, atom.terms.len()));
                }
            }
        }
        division.readers.entry(answer_predicate()).chase = true;
        for atom in division.lower.iter().chain(&division.upper).flat_map(|rule| &rule.body) {
            if !atom.pred.is_builtin() {
                division.readers.entry(atom.pred.positive()).chase = true;
            }
        }
        concluded.retain(|&(pred, _)| division.readers.copied(pred).chase || division.is_copied(pred));
        division.exported = concluded.into_iter().collect();
        if division.individuals_are_apart() {
            division.focus = division.find_focus();
            if division.focus.is_none() {
                division.promises = division.find_promises();
            }
        }
        Ok(Some(division))
    }

    /// Whether the graph is sure to show every merge, whatever the data. `localized` is what it was made from.
    pub fn misses_no_merge(&self, localized: &Localized) -> bool {
        let is_a_loop = |atom: &Atom| atom.terms.len() > 1 && atom.terms.iter().all(|&term| term == atom.terms[0]);
        // A helper's loop stands for a path that comes back, and no equality reads that.
        let heads = localized.rules.iter().flat_map(|local| local.rule.head_atoms());
        let makes_loops = heads.filter(|atom| atom.pred.as_helper().is_none()).any(is_a_loop);
        self.axioms.equalities.is_empty() || self.axioms.nominals.is_empty() && !makes_loops
    }

    pub(super) fn is_copied(&self, pred: Pred) -> bool {
        self.copies.places.get(pred).is_some_and(|places| !places.is_empty())
    }

    /// Whether anything reads the predicate's rows.
    pub fn reads(&self, pred: Pred) -> bool {
        self.axioms.label_of.copied(pred).is_some() || self.readers.copied(pred).chase || self.is_copied(pred)
    }

    /// Says whether the graph applies the rule. None if it must and cannot.
    fn add(
        &mut self,
        LocalRule { rule, is_local }: &LocalRule,
        is_above: bool,
        budget: &Budget,
    ) -> Limited<Option<bool>> {
        let needs_the_graph = *is_local || rule.invents();
        if is_above {
            self.upper.push(Rule::clone(rule));
            return Ok(if needs_the_graph { None } else { Some(false) });
        }
        let added = if *is_local && rule.equality().is_some() && rule.frontier().len() == 2 {
            self.axioms.add_merge(rule)
        } else if is_narrow(rule) && (needs_the_graph || has_only_variables(rule)) {
            self.axioms.add_rule(rule)
        } else if needs_the_graph {
            self.lower.push(Rule::clone(rule));
            return Ok(self.add_instances(rule, budget)?.map(|()| true));
        } else {
            self.add_to_the_root(rule);
            return Ok(Some(false));
        };
        for atom in rule.positive() {
            self.readers.entry(atom.pred).links = true;
        }
        Ok(added.map(|()| true))
    }

    fn add_to_the_root(&mut self, rule: &Rule) {
        let ([head], [body]) = (rule.head_atoms(), &rule.body[..]) else { return self.lower.push(rule.clone()) };
        if body.pred.is_filter() || head.pred == answer_predicate() && body.vars().count() < body.terms.len() {
            return self.lower.push(rule.clone());
        }
        let places: Cells =
            (0..body.terms.len() as u32).filter(|&place| body.terms[place as usize].as_var().is_none()).collect();
        if !self.copies.places.entry(body.pred).contains(&places) {
            self.copies.places.entry(body.pred).push(places);
        }
        self.copies.add(head, body);
    }

    /// Adds what a wider rule says when each of its variables is one end or the other of an edge.
    fn add_instances(&mut self, rule: &Rule, budget: &Budget) -> Limited<Option<()>> {
        if rule.invents() || !(1..=MOST_VARIABLES).contains(&rule.vars) {
            return Ok(None);
        }
        for ends in 0..1usize << (rule.vars - 1) {
            budget.spend(8 * rule.body.len())?;
            let placed = |atoms: &[Atom]| {
                let end = |term: Term| term.as_var().map_or(term, |v| Term::var(ends >> v & 1));
                atoms.iter().map(|atom| atom.map(end)).collect()
            };
            let instance = Rule::new(placed(&rule.head), placed(&rule.body), None);
            if is_narrow(&instance) && self.axioms.add_rule(&instance).is_none() {
                return Ok(None);
            }
        }
        Ok(Some(()))
    }

    /// Whether an individual can matter only to those that it has links with, and to the answers.
    fn individuals_are_apart(&self) -> bool {
        let axioms = &self.axioms;
        axioms.nominals.is_empty()
            && axioms.facts.is_empty()
            && axioms.equalities.is_empty()
            && self.lower.iter().chain(&self.upper).all(|rule| rule.head[0].pred == answer_predicate())
    }

    fn find_promises(&self) -> Option<Vec<Promise>> {
        let mut targets = Vec::new();
        for (&pred, &arity) in &self.exported {
            if arity != 1 || self.is_copied(pred) {
                return None;
            }
            targets.push(self.axioms.label_of.copied(pred)?);
        }
        promises(&self.axioms, &targets)
    }

    /// The constants that the rules at the root have wherever they read an individual from the graph.
    fn find_focus(&self) -> Option<Vec<u32>> {
        let axioms = &self.axioms;
        let at_the_root = || self.lower.iter().chain(&self.upper);
        if self.exported.contains_key(&answer_predicate()) {
            return None;
        }
        let mut read = FxHashMap::<Pred, Vec<Atom>>::default();
        for atom in at_the_root().flat_map(|rule| &rule.body).filter_map(Atom::read) {
            read.entry(atom.pred).or_default().push(atom);
        }
        let mut focus = IndexSet::new();
        for atom in read.values().flatten().filter(|atom| self.exported.contains_key(&atom.pred)) {
            focus.insert(atom.terms.iter().find_map(|term| term.as_constant())?);
        }
        for CopyRule { head, .. } in self.copies.rules.iter().filter(|rule| self.exported.contains_key(&rule.body.pred))
        {
            if self.is_copied(head.pred) || axioms.label_of.copied(head.pred).is_some() {
                return None;
            }
            for atom in read.get(&head.pred)? {
                let mut pairs = head.terms.iter().zip(&atom.terms);
                focus.insert(pairs.find_map(|(own, wanted)| own.as_var().and(wanted.as_constant()))?);
            }
        }
        Some(focus.into_iter().collect())
    }
}
