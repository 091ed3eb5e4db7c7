//! Functional properties that can only reject data, and never change an answer.
//!
//! This is the non-conflicting condition of Calì, Gottlob and Lukasiewicz, as DL-Lite has it. Take
//! all facts on known values, and run the restricted chase from there. If a second value for a key
//! can only come from a rule that the first value already satisfies, no merge is ever asked for.

use rustc_hash::FxHashMap;

use super::{Affected, Position};
use crate::logic::{Atom, Pred, Rule};

pub(crate) struct Keys<'a> {
    producers: FxHashMap<Pred, Vec<&'a Rule>>,
    affected: &'a Affected,
    unknown_data: &'a [Position],
}

/// For `Y = Z :- p(X,Y), p(X,Z)`: the predicate, and the place of its key.
fn functional(rule: &Rule) -> Option<(Pred, usize)> {
    let ((y, z), [a, b]) = (rule.equality()?, &rule.body[..]) else { return None };
    let is_pair = a.pred == b.pred
        && !a.pred.is_filter()
        && a.terms.len() == 2
        && rule.vars == 3
        && a.is_general()
        && b.is_general();
    let fits =
        |&key: &usize| a.terms[key] == b.terms[key] && [[y, z], [z, y]].contains(&[a.terms[1 - key], b.terms[1 - key]]);
    is_pair.then(|| (0..2).find(fits))?.map(|key| (a.pred, key))
}

/// For `p(X,Y) :- q(X,Y)` or `q(Y,X)`: q, and whether the terms are exchanged.
fn copied(rule: &Rule) -> Option<(Pred, bool)> {
    let ([head], [body]) = (&rule.head[..], &rule.body[..]) else { return None };
    let is_pair = |atom: &Atom| atom.terms.len() == 2 && atom.is_general() && !atom.pred.is_filter();
    (is_pair(head) && is_pair(body) && rule.vars == 2).then(|| (body.pred, head.terms != body.terms))
}

impl<'a> Keys<'a> {
    pub fn new(rules: &'a [Rule], affected: &'a Affected, unknown_data: &'a [Position]) -> Self {
        let mut producers = FxHashMap::<Pred, Vec<&Rule>>::default();
        rules.iter().for_each(|rule| {
            rule.head_atoms().iter().for_each(|atom| producers.entry(atom.pred).or_default().push(rule))
        });
        Keys { producers, affected, unknown_data }
    }

    fn producers(&self, pred: Pred) -> impl Iterator<Item = &'a Rule> + '_ {
        self.producers.get(&pred).into_iter().flatten().copied()
    }

    pub fn is_separable(&self, equality: &Rule) -> bool {
        let Some(first) = functional(equality) else { return false };
        // The property under all its names: its inverses and its equivalents.
        let mut names = indexmap::IndexMap::<Pred, usize>::from_iter([first]);
        let mut next = 0;
        while let Some((&pred, &key)) = names.get_index(next) {
            next += 1;
            for rule in self.producers(pred) {
                match copied(rule)
                    .filter(|&(other, swaps)| self.producers(other).any(|back| copied(back) == Some((pred, swaps))))
                {
                    Some((other, swaps))
                        if *names.entry(other).or_insert(key ^ usize::from(swaps)) == key ^ usize::from(swaps) => {}
                    None if self.keeps_the_key(rule, pred, key) => {}
                    _ => return false,
                }
            }
        }
        self.unknown_data.iter().all(|(pred, _)| !names.contains_key(pred))
    }

    fn keeps_the_key(&self, rule: &Rule, pred: Pred, key: usize) -> bool {
        let harmful = self.affected.harmful(&rule.body, rule.body_vars);
        rule.head.iter().filter(|atom| atom.pred == pred).all(|atom| {
            let (subject, object) = (atom.terms[key], atom.terms[1 - key]);
            let uses = |term| rule.head.iter().flat_map(|atom| &atom.terms).filter(|&&other| other == term).count();
            let binary_uses =
                |term| rule.head.iter().filter(|atom| atom.terms.len() == 2 && atom.terms.contains(&term)).count();
            match (rule.is_existential(subject), rule.is_existential(object)) {
                (true, _) => binary_uses(subject) == 1,
                (false, true) => uses(object) == 1,
                (false, false) => atom.vars().all(|v| !harmful[v]),
            }
        })
    }
}
