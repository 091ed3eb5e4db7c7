//! Existential rules in the form that the algorithms take.

use std::sync::Arc;

use super::cq::renumber;
use super::{Atom, Cq, Pred, Term, UnionFind};
use crate::source::Origin;

/// Where a rule comes from, for messages.
#[derive(Debug)]
pub(crate) struct About {
    pub label: Option<String>,
    pub origin: Origin,
}

impl std::fmt::Display for About {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.label {
            Some(label) => write!(f, "[{label}] at {}", self.origin),
            None => write!(f, "at {}", self.origin),
        }
    }
}

/// The body's variables come first, so the existential ones are `body_vars..vars`.
/// The body holds no equality. The head is either atoms, or one equality.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub head: Vec<Atom>,
    pub body: Vec<Atom>,
    pub body_vars: usize,
    pub vars: usize,
    pub about: Option<Arc<About>>,
}

impl Rule {
    pub fn new(mut head: Vec<Atom>, mut body: Vec<Atom>, about: Option<Arc<About>>) -> Rule {
        let vars = renumber(body.iter_mut().chain(&mut head).flat_map(|atom| &mut atom.terms));
        let body_vars = body.iter().flat_map(Atom::vars).max().map_or(0, |v| v + 1);
        Rule { head, body, body_vars, vars, about }
    }

    pub fn is_existential(&self, term: Term) -> bool {
        term.as_var().is_some_and(|v| v >= self.body_vars)
    }

    pub fn invents(&self) -> bool {
        self.vars > self.body_vars
    }

    /// The two terms that an equality rule equates.
    pub fn equality(&self) -> Option<(Term, Term)> {
        self.head.first().filter(|atom| atom.pred == Pred::EQUAL).map(|atom| (atom.terms[0], atom.terms[1]))
    }

    /// The head, unless it is an equality.
    pub fn head_atoms(&self) -> &[Atom] {
        if self.equality().is_some() { &[] } else { &self.head }
    }

    /// The atoms of the body that bind variables.
    pub fn positive(&self) -> impl Iterator<Item = &Atom> + Clone {
        self.body.iter().filter(|atom| !atom.pred.is_filter())
    }

    pub fn negative(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().filter(|atom| atom.pred.is_negated())
    }

    /// Whether more facts can only make it conclude more.
    pub fn is_monotonic(&self) -> bool {
        !self.body.iter().any(|atom| atom.pred.is_nonmonotonic())
    }

    pub fn calculates(&self) -> bool {
        self.body.iter().any(|atom| atom.pred.is_calculation())
    }

    /// Whether it may conclude a value that a formula makes, and that no fact had.
    pub fn computes(&self) -> bool {
        let has = |atom: &Atom, term: Term| atom.terms.contains(&term);
        self.body.iter().filter(|atom| atom.pred.is_formula()).filter_map(Atom::result).any(|result| {
            result.as_var().is_some()
                && self.head.iter().any(|atom| has(atom, result))
                && !self.positive().any(|atom| has(atom, result))
        })
    }

    /// The variables that the body and the head share, in order.
    pub fn frontier(&self) -> Vec<usize> {
        let mut frontier: Vec<usize> = self.head.iter().flat_map(Atom::vars).filter(|&v| v < self.body_vars).collect();
        frontier.sort_unstable();
        frontier.dedup();
        frontier
    }

    /// The body as a Boolean query.
    pub fn body_query(&self) -> Cq {
        Cq { answer: Default::default(), atoms: self.body.clone(), vars: self.body_vars }
    }

    /// One rule for each piece of the head: atoms tied together by existential variables.
    pub fn into_pieces(self) -> Vec<Rule> {
        if self.head.len() == 1 {
            return vec![self];
        }
        let mut classes = UnionFind::new(self.head.len());
        let mut first_atom_with = vec![None; self.vars];
        for (i, atom) in self.head.iter().enumerate() {
            for v in atom.vars().filter(|&v| v >= self.body_vars) {
                classes.union(i, *first_atom_with[v].get_or_insert(i));
            }
        }
        let pieces = classes.classes();
        if pieces.len() == 1 {
            return vec![self];
        }
        let rule_of = |piece: Vec<usize>| {
            let head = piece.into_iter().map(|i| self.head[i].clone()).collect();
            Rule::new(head, self.body.clone(), self.about.clone())
        };
        pieces.into_iter().map(rule_of).collect()
    }

    /// The predicate that this rule makes transitive, if it says exactly that.
    pub fn transitivity(&self) -> Option<Pred> {
        let [head] = self.head_atoms() else { return None };
        is_transitivity(head.pred, &head.terms, &self.body).then_some(head.pred)
    }

    pub fn describe(&self) -> String {
        self.about.as_ref().map_or_else(|| "a generated rule".to_owned(), |about| format!("the rule {about}"))
    }
}

/// Whether this is `p(X,Z) :- p(X,Y), p(Y,Z)`.
pub(super) fn is_transitivity(pred: Pred, head: &[Term], body: &[Atom]) -> bool {
    let ([x, z], [a, b]) = (head, body) else { return false };
    let chain = |a: &Atom, b: &Atom| a.terms[0] == *x && a.terms[1] == b.terms[0] && b.terms[1] == *z;
    [a, b].iter().all(|atom| atom.pred == pred && atom.is_general()) && x != z && (chain(a, b) || chain(b, a))
}
