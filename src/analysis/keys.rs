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
    /// The positions at which the data itself has unknown individuals.
    unknown_data: &'a [Position],
}

/// For `Y = Z :- p(X,Y), p(X,Z)`: the position of the key, which is that of `X`.
fn key_of(rule: &Rule) -> Option<Position> {
    let (y, z) = rule.equality()?;
    let [a, b] = &rule.body[..] else { return None };
    if a.pred != b.pred || !is_pair(a) || !is_pair(b) || rule.vars != 3 {
        return None;
    }
    let is_key = |&key: &usize| {
        let values = [a.terms[1 - key], b.terms[1 - key]];
        a.terms[key] == b.terms[key] && (values == [y, z] || values == [z, y])
    };
    Some((a.pred, (0..2).find(is_key)?))
}

/// Whether it is `p(X,Y)`, on two different variables.
fn is_pair(atom: &Atom) -> bool {
    atom.terms.len() == 2 && atom.is_general() && !atom.pred.is_filter()
}

/// What `p(X,Y) :- q(X,Y)` or `p(X,Y) :- q(Y,X)` says of `p`.
#[derive(PartialEq, Eq)]
struct Inclusion {
    of: Pred,
    is_inverse: bool,
}

fn inclusion(rule: &Rule) -> Option<Inclusion> {
    match (&rule.head[..], &rule.body[..]) {
        ([head], [body]) if is_pair(head) && is_pair(body) && rule.vars == 2 => {
            Some(Inclusion { of: body.pred, is_inverse: head.terms != body.terms })
        }
        _ => None,
    }
}

impl<'a> Keys<'a> {
    pub fn new(rules: &'a [Rule], affected: &'a Affected, unknown_data: &'a [Position]) -> Self {
        let mut producers = FxHashMap::<Pred, Vec<&Rule>>::default();
        for rule in rules {
            for atom in rule.head_atoms() {
                producers.entry(atom.pred).or_default().push(rule);
            }
        }
        Keys { producers, affected, unknown_data }
    }

    fn producers(&self, pred: Pred) -> impl Iterator<Item = &'a Rule> + '_ {
        self.producers.get(&pred).into_iter().flatten().copied()
    }

    /// Whether the equality rule says that a property is functional, and never asks to merge an unknown individual.
    pub fn is_separable(&self, equality: &Rule) -> bool {
        let Some(first) = key_of(equality) else { return false };
        // The property under all its names, which are its inverses and its equivalents, each with the place of its key.
        let mut names = indexmap::IndexMap::<Pred, usize>::from_iter([first]);
        let mut next = 0;
        while let Some((&pred, &key)) = names.get_index(next) {
            next += 1;
            for rule in self.producers(pred) {
                if let Some(other) = self.other_name(rule, pred) {
                    let other_key = if other.is_inverse { 1 - key } else { key };
                    if *names.entry(other.of).or_insert(other_key) != other_key {
                        return false;
                    }
                } else if !self.keeps_the_key(rule, pred, key) {
                    return false;
                }
            }
        }
        self.unknown_data.iter().all(|(pred, _)| !names.contains_key(pred))
    }

    /// The inclusion in `pred` that a rule states, if another rule states its converse.
    fn other_name(&self, rule: &Rule, pred: Pred) -> Option<Inclusion> {
        let stated = inclusion(rule)?;
        let converse = Some(Inclusion { of: pred, is_inverse: stated.is_inverse });
        if self.producers(stated.of).any(|other| inclusion(other) == converse) { Some(stated) } else { None }
    }

    /// Whether the rule can give a key a second value only where both values are known.
    fn keeps_the_key(&self, rule: &Rule, pred: Pred, key: usize) -> bool {
        let harmful = self.affected.harmful(&rule.body, rule.body_vars);
        let uses = |term| rule.head.iter().flat_map(|atom| &atom.terms).filter(|&&other| other == term).count();
        let binary_uses =
            |term| rule.head.iter().filter(|atom| atom.terms.len() == 2 && atom.terms.contains(&term)).count();
        rule.head.iter().filter(|atom| atom.pred == pred).all(|atom| {
            let subject = atom.terms[key];
            let object = atom.terms[1 - key];
            if rule.is_existential(subject) {
                // The key is new, and this is the one value that the rule gives it.
                binary_uses(subject) == 1
            } else if rule.is_existential(object) {
                // The rule asks only for some value, so any that the key has satisfies it.
                uses(object) == 1
            } else {
                atom.vars().all(|v| !harmful[v])
            }
        })
    }
}
