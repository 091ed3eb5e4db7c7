//! Conjunctive queries. A clause of a program is one too: its answer is the clause's head.

use super::{Atom, Partition, Symbols, Term, Terms};
use crate::value::Comparison;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Cq {
    pub answer: Terms,
    pub atoms: Vec<Atom>,
    /// Every variable is below this.
    pub vars: usize,
}

/// Numbers the variables in the order in which they first occur, and returns how many there are.
pub(super) fn renumber<'a>(terms: impl Iterator<Item = &'a mut Term>) -> usize {
    let mut renamed = smallvec::SmallVec::<[Term; 32]>::new();
    let mut count = 0;
    for term in terms {
        let Some(v) = term.as_var() else { continue };
        if renamed.len() <= v {
            renamed.resize(v + 1, Term::ANY);
        }
        if renamed[v] == Term::ANY {
            renamed[v] = Term::var(count);
            count += 1;
        }
        *term = renamed[v];
    }
    count
}

impl Cq {
    /// Numbers the variables in order of first appearance.
    pub fn new(answer: impl IntoIterator<Item = Term>, atoms: Vec<Atom>) -> Cq {
        let mut cq = Cq { answer: answer.into_iter().collect(), atoms, vars: 0 };
        cq.renumber();
        cq
    }

    /// The query for all rows of one atom's predicate.
    pub fn atomic(atom: Atom) -> Cq {
        Cq::new(atom.terms.clone(), vec![atom])
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> + '_ {
        self.answer.iter().chain(self.atoms.iter().flat_map(|atom| &atom.terms)).copied()
    }

    fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        self.answer.iter_mut().chain(self.atoms.iter_mut().flat_map(|atom| &mut atom.terms))
    }

    pub fn renumber(&mut self) {
        self.vars = renumber(self.terms_mut());
    }

    /// How often each variable occurs, the answer included.
    pub fn occurrences(&self) -> smallvec::SmallVec<[u32; 16]> {
        let mut counts = smallvec::smallvec![0; self.vars];
        self.terms().filter_map(Term::as_var).for_each(|v| counts[v] += 1);
        counts
    }

    /// Puts [`Term::ANY`] for each variable that occurs once, and says whether there was one.
    pub fn blank_lone_variables(&mut self) -> bool {
        let counts = self.occurrences();
        let mut changed = false;
        for term in self.atoms.iter_mut().flat_map(|atom| &mut atom.terms) {
            if term.as_var().is_some_and(|v| counts[v] == 1) {
                *term = Term::ANY;
                changed = true;
            }
        }
        changed
    }

    /// Gives each [`Term::ANY`] a variable of its own.
    pub fn name_blanks(&mut self) {
        let mut next = self.vars;
        for term in self.terms_mut().filter(|term| **term == Term::ANY) {
            *term = Term::var(next);
            next += 1;
        }
        self.vars = next;
    }

    /// Drops the comparisons that are plainly true. False if one is plainly false.
    pub fn settle_comparisons(&mut self, symbols: &Symbols) -> bool {
        let mut possible = true;
        self.atoms.retain(|atom| {
            let Some(comparison) = atom.pred.as_comparison() else { return true };
            if let (Some(left), Some(right)) = (symbols.value(atom.terms[0]), symbols.value(atom.terms[1])) {
                possible &= comparison.holds(&left, &right);
                return false;
            }
            let is_irreflexive = matches!(comparison, Comparison::NotEqual | Comparison::Less | Comparison::Greater);
            if is_irreflexive && atom.terms[0] == atom.terms[1] {
                possible = false;
            }
            true
        });
        possible
    }

    /// Whether more facts can only give it more answers.
    pub fn is_monotonic(&self) -> bool {
        !self.atoms.iter().any(|atom| atom.pred.is_nonmonotonic())
    }

    /// Replaces an atom by the body of a clause for its goal. None if the head does not match.
    pub fn resolved(&self, index: usize, inner: &Cq) -> Option<Cq> {
        let mut partition = Partition::new(self.vars + inner.vars);
        if !partition.unify_all(&self.atoms[index].terms, inner.answer.iter().map(|term| term.shifted(self.vars))) {
            return None;
        }
        let mut atoms: Vec<Atom> = self.atoms.iter().map(|atom| atom.map(|term| partition.find(term))).collect();
        let body = inner.atoms.iter().map(|atom| atom.map(|term| partition.find(term.shifted(self.vars))));
        atoms.splice(index..=index, body);
        Some(Cq::new(self.answer.iter().map(|&term| partition.find(term)), atoms))
    }

    /// Roughly what it occupies.
    pub fn bytes(&self) -> usize {
        size_of::<Cq>() + self.atoms.iter().map(|atom| size_of::<Atom>() + 4 * atom.terms.len()).sum::<usize>()
    }
}
