//! Splits a query into parts that can be rewritten apart.
//!
//! Only a variable that may stand for an unknown individual ties atoms into one piece. Across any
//! other variable, the certain answers of the whole are the join of those of the parts.

use super::breadth::Next;
use super::hierarchy::Hierarchy;
use crate::analysis::Affected;
use crate::logic::homomorphism::subsumes;
use crate::logic::{Atom, Budget, Cq, Pred, Rule, Term, Terms, UnionFind};

/// For each variable, whether it may stand for an unknown individual.
pub(super) fn harmful(cq: &Cq, affected: &Affected) -> smallvec::SmallVec<[bool; 16]> {
    let mut harmful = affected.harmful(&cq.atoms, cq.vars);
    cq.answer.iter().filter_map(|term| term.as_var()).for_each(|v| harmful[v] = false);
    harmful
}

/// The atoms of each part. A comparison or a negation is a part by itself.
pub(super) fn parts(cq: &Cq, affected: &Affected) -> Vec<Vec<usize>> {
    let harmful = harmful(cq, affected);
    let mut classes = UnionFind::new(cq.atoms.len());
    let mut first = vec![None; cq.vars];
    for (index, atom) in cq.atoms.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter()) {
        atom.vars().filter(|&v| harmful[v]).for_each(|v| classes.union(index, *first[v].get_or_insert(index)));
    }
    classes.classes()
}

/// A part as a query of its own, and the terms to call it with. Constants become arguments too,
/// so that calls which differ only in them share a goal.
pub(super) fn subquery(cq: &Cq, part: &[usize], occurrences: &[u32]) -> (Cq, Terms) {
    let mut atoms: Vec<Atom> = part.iter().map(|&index| cq.atoms[index].clone()).collect();
    atoms.sort_by_key(|atom| atom.pred);
    let inside = || atoms.iter().flat_map(|atom| atom.terms.iter().copied());
    let mut arguments = Terms::new();
    for term in inside().filter(|&term| term != Term::ANY) {
        let shared =
            term.as_var().is_none_or(|v| inside().filter(|&other| other == term).count() < occurrences[v] as usize);
        if shared && !arguments.contains(&term) {
            arguments.push(term);
        }
    }
    let parameter =
        |term: Term| arguments.iter().position(|&argument| argument == term).map_or(term, |i| Term::var(cq.vars + i));
    let subquery =
        Cq::new(arguments.iter().copied().map(parameter), atoms.iter().map(|atom| atom.map(parameter)).collect());
    (subquery, arguments)
}

/// Decides whether a rewriting of `root` by `rule` is explored further, or becomes a clause that
/// calls other goals.
pub(super) fn next(root: &Cq, rule: &Rule, rewriting: &Cq, affected: &Affected, hierarchy: &Hierarchy) -> Next {
    if parts(rewriting, affected).len() == 1 && !rewriting.atoms[0].pred.is_filter() {
        return Next::Explore;
    }
    let transitive = rule.transitivity().filter(|&pred| !affected.holds_unknowns(pred, 2));
    let Some(contracted) = transitive.and_then(|pred| contracted(rewriting, pred)) else {
        return Next::Leave(rewriting.clone());
    };
    // A goal other than the transitive one calls that once, rather than joining it with itself.
    let is_pair = root.atoms.len() == 1 && root.answer.len() == 2 && root.atoms[0].terms == root.answer;
    if !is_pair || subsumes(&contracted, root, hierarchy, &Budget::default()) != Ok(true) {
        return Next::Leave(contracted);
    }
    let ([x, y, z], pred) = ([0, 1, 2].map(Term::var), root.atoms[0].pred);
    Next::Leave(Cq::new([x, z], vec![Atom::new(pred, [x, y]), Atom::new(pred, [y, z])]))
}

/// Replaces `p(X,Y), p(Y,Z)` by `p(X,Z)`. With no unknown individuals in `p`, an explored query
/// has at most one atom of it, so the two can only be the body of the rule just applied.
fn contracted(cq: &Cq, pred: Pred) -> Option<Cq> {
    let (pair, mut rest): (Vec<Atom>, Vec<Atom>) = cq.atoms.iter().cloned().partition(|atom| atom.pred == pred);
    let [a, b] = pair.as_slice() else { return None };
    let occurrences = cq.occurrences();
    let chained =
        |(a, b): &(&Atom, &Atom)| a.terms[1] == b.terms[0] && a.terms[1].as_var().is_some_and(|v| occurrences[v] == 2);
    // The goal for `p(X,X)` is not the closure, so that call would only lead back here.
    let (first, second) = [(a, b), (b, a)]
        .into_iter()
        .find(chained)
        .filter(|(a, b)| a.terms[0] != b.terms[1] || a.terms[0] == Term::ANY)?;
    rest.push(Atom::new(pred, [first.terms[0], second.terms[1]]));
    Some(Cq::new(cq.answer.clone(), rest))
}
