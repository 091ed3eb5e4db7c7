//! Breadth-first rewriting modulo the hierarchy, pruned by subsumption and by rule dependencies.
//!
//! A rewriting of Q by R can be rewritten only by a rule that unifies with Q or that triggers R
//! (Baget and Salvat, Theorem 5). Their Algorithm 4 keeps just the second kind, and loses answers.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Setting;
use super::cover::Cover;
use super::hierarchy::{Hierarchy, Shape};
use crate::logic::homomorphism::reduce_to_core;
use crate::logic::unifier::{Choice, Unification};
use crate::logic::{Atom, Budget, Cq, Limit, Limited, Rule};

pub(super) struct Rewriter<'a> {
    pub setting: Setting<'a>,
    pub hierarchy: &'a Hierarchy<'a>,
    /// The edges into each rule's body met so far, modulo the hierarchy.
    predecessors: FxHashMap<Cq, Rules>,
}

/// Numbers of rules, in order.
type Rules = Rc<[usize]>;

/// What becomes of a new rewriting.
pub(super) enum Next {
    /// It is rewritten further.
    Explore,
    /// The caller takes this query for it, and answers for all that follows from it.
    Leave(Cq),
}

#[derive(Default)]
pub(super) struct Rewritten {
    pub explored: Vec<Cq>,
    pub left: Vec<Cq>,
    pub limit: Option<Limit>,
}

struct Search<'a> {
    explored: Cover<'a, Hierarchy<'a>>,
    /// These never prune an explored query: the caller's answer for them may rest on that very query.
    left: Cover<'a, Hierarchy<'a>>,
    /// For each explored query, the only rules worth trying, if that is known.
    candidates: Vec<Option<[Rules; 2]>>,
}

impl<'a> Rewriter<'a> {
    pub fn new(setting: Setting<'a>, hierarchy: &'a Hierarchy<'a>) -> Self {
        Rewriter { setting, hierarchy, predecessors: FxHashMap::default() }
    }

    /// The core, with a blank for each variable used once. None if a comparison cannot hold.
    pub fn normalized(&self, mut cq: Cq, budget: &Budget) -> Limited<Option<Cq>> {
        if !cq.settle_comparisons(self.setting.symbols) {
            return Ok(None);
        }
        cq.blank_lone_variables();
        loop {
            reduce_to_core(&mut cq, self.hierarchy, budget)?;
            if !cq.blank_lone_variables() {
                cq.renumber();
                return Ok(Some(cq));
            }
        }
    }

    /// `query` must be normalized.
    pub fn run(&mut self, query: Cq, budget: &Budget, next: &dyn Fn(&Rule, &Cq) -> Next) -> Rewritten {
        let mut search =
            Search { explored: Cover::new(self.hierarchy), left: Cover::new(self.hierarchy), candidates: vec![None] };
        let limit = search.explored.insert(query, budget).and_then(|()| self.explore(&mut search, budget, next)).err();
        Rewritten { explored: search.explored.into_queries(), left: search.left.into_queries(), limit }
    }

    fn explore(&mut self, search: &mut Search, budget: &Budget, next: &dyn Fn(&Rule, &Cq) -> Next) -> Limited<()> {
        let rules = self.setting.rules;
        let mut index = 0;
        while index < search.explored.len() {
            let candidates = search.candidates[index].take();
            search.explored.retire_if_subsumed(index, budget)?;
            index += 1;
            let Some(query) = search.explored.get(index - 1).cloned() else { continue };
            let allowed = |rule: usize| {
                candidates.as_ref().is_none_or(|sets| sets.iter().any(|set| set.binary_search(&rule).is_ok()))
            };
            let mut unifiable = Vec::new();
            for (rule, choices) in self.choices(&query, allowed, budget)? {
                let singles =
                    Unification { query: &query, rule: &rules[rule], choices: &choices }.single_pieces(budget)?;
                if !singles.is_empty() {
                    unifiable.push((rule, choices, singles));
                }
            }
            let inherited: Rules = unifiable.iter().map(|entry| entry.0).collect();
            for (rule, choices, singles) in &unifiable {
                Unification { query: &query, rule: &rules[*rule], choices }.each_rewriting(
                    singles,
                    budget,
                    |raw, body| {
                        self.hierarchy.charge(budget)?;
                        let Some(rewriting) = self.normalized(raw.clone(), budget)? else { return Ok(()) };
                        if search.explored.subsumes(&rewriting, None, budget)? {
                            return Ok(());
                        }
                        match next(&rules[*rule], &rewriting) {
                            Next::Leave(cq) if search.left.subsumes(&cq, None, budget)? => Ok(()),
                            Next::Leave(cq) => search.left.insert(cq, budget),
                            Next::Explore => {
                                let prunable = self.setting.use_dependencies && keeps_the_rest(&raw, &rewriting, &body);
                                let predecessors =
                                    prunable.then(|| self.predecessors(&rewriting.atoms[body], budget)).transpose()?;
                                search
                                    .candidates
                                    .push(predecessors.map(|predecessors| [Rc::clone(&inherited), predecessors]));
                                search.explored.insert(rewriting, budget)
                            }
                        }
                    },
                )?;
            }
        }
        search.explored.minimize(budget)?;
        search.left.minimize(budget)
    }

    /// For each allowed rule whose head might prove an atom of the query, the ways it might.
    fn choices(
        &self,
        query: &Cq,
        allowed: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Limited<BTreeMap<usize, Vec<Choice>>> {
        let mut choices = BTreeMap::<usize, Vec<Choice>>::new();
        for (index, atom) in query.atoms.iter().enumerate() {
            let below = self.hierarchy.below(atom);
            budget.spend(1 + below.producers.len() / 8)?;
            for (rule, terms) in below.producers.iter().filter(|(rule, _)| allowed(*rule)) {
                let head = below.shapes[0].atom(atom.terms.len(), terms.iter().copied()).terms;
                choices.entry(*rule).or_default().push(Choice { atom: index, head });
            }
        }
        Ok(choices)
    }

    fn predecessors(&mut self, body: &[Atom], budget: &Budget) -> Limited<Rules> {
        let body = Cq::new([], body.to_vec());
        if let Some(known) = self.predecessors.get(&body) {
            return Ok(Rc::clone(known));
        }
        let mut found = Vec::new();
        for (rule, choices) in self.choices(&body, |_| true, budget)? {
            if (Unification { query: &body, rule: &self.setting.rules[rule], choices: &choices }).exists(budget)? {
                found.push(rule);
            }
        }
        Ok(Rc::clone(self.predecessors.entry(body).or_insert(found.into())))
    }
}

/// Whether normalizing left the atoms outside the rule's body as they were. A new blank puts more
/// of the hierarchy below its atom, and with it rules that the parent query could not use.
fn keeps_the_rest(raw: &Cq, normalized: &Cq, body: &Range<usize>) -> bool {
    let same = |i: usize| body.contains(&i) || Shape::of(&raw.atoms[i]) == Shape::of(&normalized.atoms[i]);
    raw.atoms.len() == normalized.atoms.len() && (0..raw.atoms.len()).all(same)
}
