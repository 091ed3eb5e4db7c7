//! Splits a query into parts that can be rewritten apart.
//!
//! Only a variable that may stand for an unknown individual ties atoms into one piece. Across any
//! other variable, the certain answers of the whole are the join of those of the parts.

use super::breadth::Next;
use super::hierarchy::Hierarchy;
use crate::analysis::Affected;
use crate::logic::homomorphism::subsumes;
use crate::logic::{Arrange, Atom, Budget, Cq, Pred, Rule, Term, Terms, UnionFind};

/// For each variable, whether it may stand for an unknown individual.
pub(super) fn harmful(cq: &Cq, affected: &Affected) -> smallvec::SmallVec<[bool; 16]> {
    let mut harmful = affected.harmful(&cq.atoms, cq.vars);
    for v in cq.answer.iter().filter_map(|term| term.as_var()) {
        harmful[v] = false;
    }
    harmful
}

/// The atoms of each part. A comparison or a negation is a part by itself.
pub(super) fn parts(cq: &Cq, affected: &Affected) -> Vec<Vec<usize>> {
    let harmful = harmful(cq, affected);
    let mut classes = UnionFind::new(cq.atoms.len());
    let mut first_atom_with = vec![None; cq.vars];
    for (index, atom) in cq.atoms.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter()) {
        for v in atom.vars().filter(|&v| harmful[v]) {
            classes.union(index, *first_atom_with[v].get_or_insert(index));
        }
    }
    classes.classes()
}

/// A part as a query of its own, and the terms to call it with. Constants become arguments too,
/// so that calls which differ only in them share a goal.
pub(super) fn subquery(cq: &Cq, part: &[usize], occurrences: &[u32]) -> (Cq, Terms) {
    let mut atoms: Vec<Atom> = part.iter().map(|&index| cq.atoms[index].clone()).collect();
    atoms.arrange_by_key(|atom| atom.pred);
    let inside = || atoms.iter().flat_map(|atom| atom.terms.iter().copied());
    let mut arguments = Terms::new();
    for term in inside().filter(|&term| term != Term::ANY) {
        let is_argument = match term.as_var() {
            Some(v) => inside().filter(|&other| other == term).count() < occurrences[v] as usize,
            None => true,
        };
        if is_argument && !arguments.contains(&term) {
            arguments.push(term);
        }
    }
    let parameter = |term: Term| match arguments.iter().position(|&argument| argument == term) {
        Some(place) => Term::var(cq.vars + place),
        None => term,
    };
    let subquery =
        Cq::new(arguments.iter().copied().map(parameter), atoms.iter().map(|atom| atom.map(parameter)).collect());
    (subquery, arguments)
}

/// Decides whether a rewriting of `root` by `rule` is explored further, or becomes a clause that
/// calls other goals.
pub(super) fn decide(root: &Cq, rule: &Rule, rewriting: &Cq, affected: &Affected, hierarchy: &Hierarchy) -> Next {
    if parts(rewriting, affected).len() == 1 && !rewriting.atoms[0].pred.is_filter() {
        return Next::Explore;
    }
    if let Some(transitive) = rule.transitivity()
        && !affected.holds_unknowns(transitive, 2)
        && let Some(contracted) = contracted(rewriting, transitive)
    {
        return Next::Leave(transitive_step(root, contracted, hierarchy));
    }
    Next::Leave(rewriting.clone())
}

/// Only the goal of the transitive predicate joins it with itself. Any other goal calls that one, once.
fn transitive_step(root: &Cq, contracted: Cq, hierarchy: &Hierarchy) -> Cq {
    let is_pair = root.atoms.len() == 1 && root.answer.len() == 2 && root.atoms[0].terms == root.answer;
    if !is_pair || subsumes(&contracted, root, hierarchy, &Budget::default()) != Ok(true) {
        return contracted;
    }
    let [x, y, z] = [0, 1, 2].map(Term::var);
    let pred = root.atoms[0].pred;
    Cq::new([x, z], vec![Atom::new(pred, [x, y]), Atom::new(pred, [y, z])])
}

/// Replaces `p(X,Y), p(Y,Z)` by `p(X,Z)`. With no unknown individuals in `p`, an explored query
/// has at most one atom of it, so the two can only be the body of the rule just applied.
fn contracted(cq: &Cq, pred: Pred) -> Option<Cq> {
    let (pair, mut rest): (Vec<Atom>, Vec<Atom>) = cq.atoms.iter().cloned().partition(|atom| atom.pred == pred);
    let [a, b] = pair.as_slice() else { return None };
    let occurrences = cq.occurrences();
    let leads_to = |first: &Atom, second: &Atom| {
        let middle = first.terms[1];
        middle == second.terms[0] && middle.as_var().is_some_and(|v| occurrences[v] == 2)
    };
    let [from, to] = if leads_to(a, b) {
        [a.terms[0], b.terms[1]]
    } else if leads_to(b, a) {
        [b.terms[0], a.terms[1]]
    } else {
        return None;
    };
    // The goal for `p(X,X)` is not the closure, so that call would only lead back here.
    if from == to && from != Term::ANY {
        return None;
    }
    rest.push(Atom::new(pred, [from, to]));
    Some(Cq::new(cq.answer.clone(), rest))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rewrite::Form::Compact;
    use crate::rewrite::Refusal;
    use crate::rewrite::examples::{Example, rewriting};

    #[test]
    fn only_a_variable_that_may_be_unknown_ties_atoms() {
        let example =
            Example::new("teaches(X,Y), course(Y) :- professor(X). ?(D) :- teaches(X,Y), course(Y), worksIn(X,D).");
        assert_eq!(parts(example.query(), &Affected::new(&example.kb.rules, [])), [vec![0, 1], vec![2]]);
    }

    #[test]
    fn each_part_is_a_union_of_its_own() {
        assert_eq!(
            rewriting(Compact, "pet(X) :- cat(X). small(X) :- tiny(X). ?(X) :- pet(X), small(X)."),
            [
                "?(X) :- all_pet(X), all_small(X).",
                "all_pet(V0) :- cat(V0).",
                "all_pet(V0) :- pet(V0).",
                "all_small(V0) :- small(V0).",
                "all_small(V0) :- tiny(V0).",
            ]
        );
    }

    #[test]
    fn a_negation_looks_at_all_that_is_derived() {
        assert_eq!(
            rewriting(Compact, "pet(X) :- cat(X). ?(X) :- animal(X), not pet(X)."),
            ["?(X) :- animal(X), not all_pet(X).", "all_pet(V0) :- cat(V0).", "all_pet(V0) :- pet(V0)."]
        );
    }

    #[test]
    fn a_negation_within_a_recursion_is_refused() {
        let example = Example::new("wins(X) :- move(X,Y), not wins(Y). ?(X) :- wins(X).");
        assert!(matches!(example.rewritten(Compact), Err(Refusal::NegationInCycle)));
    }
}
