//! Union-find, plain and over the terms of a unification.

use super::Term;

#[derive(Clone, Default)]
pub(crate) struct UnionFind(Vec<u32>);

impl UnionFind {
    pub fn new(size: usize) -> Self {
        UnionFind((0..size as u32).collect())
    }

    pub fn find(&mut self, mut item: usize) -> usize {
        while self.0[item] as usize != item {
            self.0[item] = self.0[self.0[item] as usize];
            item = self.0[item] as usize;
        }
        item
    }

    /// The least member represents a class.
    pub fn union(&mut self, a: usize, b: usize) {
        let (a, b) = (self.find(a), self.find(b));
        self.0[a.max(b)] = a.min(b) as u32;
    }

    /// The classes, each in order, ordered by their least members.
    pub fn classes(&mut self) -> Vec<Vec<usize>> {
        let mut classes = vec![Vec::new(); self.0.len()];
        for item in 0..self.0.len() {
            classes[self.find(item)].push(item);
        }
        classes.retain(|class| !class.is_empty());
        classes
    }
}

/// Classes of terms that must be equal. A class's constant represents it, or else its least variable.
#[derive(Clone)]
pub(crate) struct Partition(smallvec::SmallVec<[Term; 16]>);

impl Partition {
    pub fn new(vars: usize) -> Self {
        Partition((0..vars).map(Term::var).collect())
    }

    pub fn find(&self, mut term: Term) -> Term {
        while let Some(v) = term.as_var()
            && self.0[v] != term
        {
            term = self.0[v];
        }
        term
    }

    /// False if that would equate two constants.
    pub fn unify(&mut self, a: Term, b: Term) -> bool {
        let (a, b) = (self.find(a), self.find(b));
        match (a.as_var(), b.as_var()) {
            (Some(x), Some(y)) => self.0[x.max(y)] = a.min(b),
            (Some(x), None) => self.0[x] = b,
            (None, Some(y)) => self.0[y] = a,
            (None, None) => return a == b,
        }
        true
    }

    /// Unifies place by place, skipping the places where either side has [`Term::ANY`].
    pub fn unify_all(&mut self, a: &[Term], b: impl IntoIterator<Item = Term>) -> bool {
        a.iter().zip(b).all(|(&a, b)| a == Term::ANY || b == Term::ANY || self.unify(a, b))
    }

    /// Unifies all that the other has unified. False if that would equate two constants.
    pub fn join(&mut self, other: &Partition) -> bool {
        other.0.iter().enumerate().all(|(v, &parent)| self.unify(Term::var(v), parent))
    }
}
