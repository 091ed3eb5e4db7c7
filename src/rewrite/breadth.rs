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
use crate::logic::unifier::{Choice, Unification, Unifier};
use crate::logic::{Atom, Budget, Cq, Limit, Limited, Rule};

pub(super) struct Rewriter<'a> {
    pub setting: Setting<'a>,
    pub hierarchy: &'a Hierarchy<'a>,
    /// For each rule's body met so far, the rules that can trigger it, modulo the hierarchy.
    predecessors: FxHashMap<Cq, RuleNumbers>,
}

/// In ascending order.
type RuleNumbers = Rc<[usize]>;

/// What becomes of a new rewriting.
pub(super) enum Next {
    /// It is rewritten further.
    Explore,
    /// The caller takes this query for it, and answers for all that follows from it.
    Leave(Cq),
}

/// Decides that, given the rewriting and the rule that made it.
pub(super) type Decide<'a> = &'a dyn Fn(&Rule, &Cq) -> Next;

pub(super) struct Rewritten {
    pub explored: Vec<Cq>,
    pub left: Vec<Cq>,
    pub limit: Option<Limit>,
}

struct Exploration<'a> {
    explored: Cover<'a, Hierarchy<'a>>,
    /// These never prune an explored query: the caller's answer for them may rest on that very query.
    left: Cover<'a, Hierarchy<'a>>,
    /// For each explored query, the only rules worth trying, if that is known.
    candidates: Vec<Option<Candidates>>,
}

/// The rules that can rewrite a rewriting of Q by R.
struct Candidates {
    /// Those that unify with Q.
    inherited: RuleNumbers,
    /// Those that trigger R.
    predecessors: RuleNumbers,
}

impl Candidates {
    fn contains(&self, rule: usize) -> bool {
        self.inherited.binary_search(&rule).is_ok() || self.predecessors.binary_search(&rule).is_ok()
    }
}

/// A rule that has a piece unifier with the query at hand.
struct Unifiable {
    number: usize,
    choices: Vec<Choice>,
    single_pieces: Vec<Unifier>,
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
    pub fn run(&mut self, query: Cq, budget: &Budget, decide: Decide) -> Rewritten {
        let mut exploration = Exploration {
            explored: Cover::new(self.hierarchy),
            left: Cover::new(self.hierarchy),
            candidates: vec![None],
        };
        let limit = self.explore(query, &mut exploration, budget, decide).err();
        Rewritten { explored: exploration.explored.into_queries(), left: exploration.left.into_queries(), limit }
    }

    fn explore(&mut self, root: Cq, exploration: &mut Exploration, budget: &Budget, decide: Decide) -> Limited<()> {
        exploration.explored.insert(root, budget)?;
        let mut index = 0;
        while index < exploration.explored.len() {
            let candidates = exploration.candidates[index].take();
            exploration.explored.retire_if_subsumed(index, budget)?;
            if let Some(query) = exploration.explored.get(index).cloned() {
                let unifiable = self.unifiable(&query, candidates.as_ref(), budget)?;
                self.add_rewritings(&query, &unifiable, exploration, budget, decide)?;
            }
            index += 1;
        }
        exploration.explored.minimize(budget)?;
        exploration.left.minimize(budget)
    }

    fn unifiable(&self, query: &Cq, candidates: Option<&Candidates>, budget: &Budget) -> Limited<Vec<Unifiable>> {
        let mut unifiable = Vec::new();
        for (number, choices) in self.choices(query, candidates, budget)? {
            let unification = Unification { query, rule: &self.setting.rules[number], choices: &choices };
            let single_pieces = unification.single_pieces(budget)?;
            if !single_pieces.is_empty() {
                unifiable.push(Unifiable { number, choices, single_pieces });
            }
        }
        Ok(unifiable)
    }

    /// Adds each rewriting of the query in one step, unless a query that is known already subsumes it.
    fn add_rewritings(
        &mut self,
        query: &Cq,
        unifiable: &[Unifiable],
        exploration: &mut Exploration,
        budget: &Budget,
        decide: Decide,
    ) -> Limited<()> {
        let rules = self.setting.rules;
        let inherited: RuleNumbers = unifiable.iter().map(|rule| rule.number).collect();
        for Unifiable { number, choices, single_pieces } in unifiable {
            let rule = &rules[*number];
            Unification { query, rule, choices }.each_rewriting(single_pieces, budget, |raw, body| {
                self.hierarchy.charge(budget)?;
                let Some(rewriting) = self.normalized(raw.clone(), budget)? else { return Ok(()) };
                if exploration.explored.subsumes(&rewriting, None, budget)? {
                    return Ok(());
                }
                match decide(rule, &rewriting) {
                    Next::Leave(cq) if exploration.left.subsumes(&cq, None, budget)? => Ok(()),
                    Next::Leave(cq) => exploration.left.insert(cq, budget),
                    Next::Explore => {
                        let mut candidates = None;
                        if self.setting.use_dependencies && keeps_the_rest(&raw, &rewriting, &body) {
                            let predecessors = self.predecessors(&rewriting.atoms[body], budget)?;
                            candidates = Some(Candidates { inherited: Rc::clone(&inherited), predecessors });
                        }
                        exploration.candidates.push(candidates);
                        exploration.explored.insert(rewriting, budget)
                    }
                }
            })?;
        }
        Ok(())
    }

    /// For each rule whose head might prove an atom of the query, the ways it might. Without candidates, any rule may.
    fn choices(
        &self,
        query: &Cq,
        candidates: Option<&Candidates>,
        budget: &Budget,
    ) -> Limited<BTreeMap<usize, Vec<Choice>>> {
        let mut choices = BTreeMap::<usize, Vec<Choice>>::new();
        for (index, atom) in query.atoms.iter().enumerate() {
            let below = self.hierarchy.below(atom);
            budget.spend(1 + below.producers.len() / 8)?;
            for producer in &below.producers {
                if candidates.is_none_or(|candidates| candidates.contains(producer.rule)) {
                    let head = below.top().atom(atom.terms.len(), producer.terms.iter().copied()).terms;
                    choices.entry(producer.rule).or_default().push(Choice { atom: index, head });
                }
            }
        }
        Ok(choices)
    }

    fn predecessors(&mut self, body: &[Atom], budget: &Budget) -> Limited<RuleNumbers> {
        let body = Cq::new([], body.to_vec());
        if let Some(known) = self.predecessors.get(&body) {
            return Ok(Rc::clone(known));
        }
        let mut found = Vec::new();
        for (rule, choices) in self.choices(&body, None, budget)? {
            let unification = Unification { query: &body, rule: &self.setting.rules[rule], choices: &choices };
            if unification.exists(budget)? {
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

#[cfg(test)]
mod tests {
    use crate::rewrite::Form::Ucq;
    use crate::rewrite::examples::rewriting;

    const TEACHING: &str = "teaches(X,Y), course(Y) :- professor(X).";

    #[test]
    fn atoms_that_share_an_existential_variable_are_rewritten_as_one_piece() {
        assert_eq!(
            rewriting(Ucq, &format!("{TEACHING} ?(X) :- teaches(X,Y), course(Y).")),
            ["?(X) :- professor(X).", "?(X) :- teaches(X,V1), course(V1)."]
        );
    }

    #[test]
    fn a_rule_that_gives_only_part_of_a_piece_does_not_apply() {
        assert_eq!(
            rewriting(Ucq, &format!("{TEACHING} ?(X) :- teaches(X,Y), online(Y).")),
            ["?(X) :- teaches(X,V1), online(V1)."]
        );
    }

    #[test]
    fn an_unknown_individual_is_no_answer() {
        assert_eq!(rewriting(Ucq, &format!("{TEACHING} ?(X,Y) :- teaches(X,Y).")), ["?(X,Y) :- teaches(X,Y)."]);
    }

    /// Either atom alone gives `r(X), p(X,X)`, which the query subsumes.
    #[test]
    fn two_pieces_together_give_what_pruning_would_lose() {
        assert_eq!(
            rewriting(Ucq, "p(X,X) :- r(X). ?() :- p(Y,Z), p(Z,Y)."),
            ["?() :- p(V0,V1), p(V1,V0).", "?() :- r(V0)."]
        );
    }

    #[test]
    fn a_rule_is_tried_again_after_one_that_it_does_not_trigger() {
        assert_eq!(
            rewriting(Ucq, "a(X) :- b(X), c(X). d(X) :- e(X), f(X). ?(X) :- a(X), d(X)."),
            [
                "?(X) :- a(X), d(X).",
                "?(X) :- a(X), e(X), f(X).",
                "?(X) :- b(X), c(X), d(X).",
                "?(X) :- b(X), c(X), e(X), f(X).",
            ]
        );
    }
}
