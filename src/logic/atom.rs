//! Terms and predicates as 32-bit numbers, and the atoms made of them.

use smallvec::SmallVec;

use crate::value::Comparison;

/// A variable, numbered within its rule or query, or a constant, numbered by the dictionary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Term(u32);

pub(crate) type Terms = SmallVec<[Term; 4]>;

impl Term {
    const CONSTANT: u32 = 1 << 31;
    /// Stands where a query asks only that some value exist. Each occurrence is its own.
    pub const ANY: Term = Term(u32::MAX);

    pub fn var(index: usize) -> Term {
        Term(index as u32)
    }

    pub fn constant(id: u32) -> Term {
        Term(id | Self::CONSTANT)
    }

    pub fn as_var(self) -> Option<usize> {
        (self.0 & Self::CONSTANT == 0).then_some(self.0 as usize)
    }

    pub fn as_constant(self) -> Option<u32> {
        (self.0 & Self::CONSTANT != 0 && self != Self::ANY).then_some(self.0 & !Self::CONSTANT)
    }

    pub fn shifted(self, offset: usize) -> Term {
        self.as_var().map_or(self, |v| Term::var(v + offset))
    }
}

/// A named predicate, a comparison, or a goal of a program; the first and last may be negated.
///
/// Comparisons and negations being atoms, homomorphisms and pieces respect them with no further
/// code: no rule's head holds one, so their variables never meet an existential variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pred(u32);

impl Pred {
    const NEGATED: u32 = 1 << 31;
    const COMPARISON: u32 = 1 << 30;
    const GOAL: u32 = 1 << 29;
    const FIRST_HELPER: usize = 1 << 28;
    pub const EQUAL: Pred = Pred::comparison(Comparison::Equal);

    pub fn named(index: usize) -> Pred {
        Pred(index as u32)
    }

    pub fn goal(index: usize) -> Pred {
        Pred(index as u32 | Self::GOAL)
    }

    /// A predicate that one evaluation makes up for itself. It is no goal of any program.
    pub fn helper(index: usize) -> Pred {
        Pred::goal(Self::FIRST_HELPER + index)
    }

    pub fn as_helper(self) -> Option<usize> {
        self.as_goal()?.checked_sub(Self::FIRST_HELPER)
    }

    pub const fn comparison(comparison: Comparison) -> Pred {
        Pred(comparison as u32 | Self::COMPARISON)
    }

    /// The number among the named predicates, or among the goals.
    pub fn index(self) -> usize {
        (self.0 & (Self::GOAL - 1)) as usize
    }

    pub fn as_goal(self) -> Option<usize> {
        (self.0 & Self::GOAL != 0).then_some(self.index())
    }

    pub fn as_comparison(self) -> Option<Comparison> {
        (self.0 & Self::COMPARISON != 0).then(|| Comparison::ALL[self.index()])
    }

    pub fn is_negated(self) -> bool {
        self.0 & Self::NEGATED != 0
    }

    /// A comparison or a negation: it tests values, and binds none.
    pub fn is_filter(self) -> bool {
        self.0 & (Self::NEGATED | Self::COMPARISON) != 0
    }

    pub fn negated(self) -> Pred {
        Pred(self.0 | Self::NEGATED)
    }

    pub fn positive(self) -> Pred {
        Pred(self.0 & !Self::NEGATED)
    }

    /// `other`, negated if this is.
    pub fn replaced_by(self, other: Pred) -> Pred {
        Pred(other.0 | self.0 & Self::NEGATED)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Atom {
    pub pred: Pred,
    pub terms: Terms,
}

impl Atom {
    pub fn new(pred: Pred, terms: impl IntoIterator<Item = Term>) -> Atom {
        Atom { pred, terms: terms.into_iter().collect() }
    }

    /// `pred(X0, …)`, on distinct variables.
    pub fn general(pred: Pred, arity: usize) -> Atom {
        Atom::new(pred, (0..arity).map(Term::var))
    }

    pub fn vars(&self) -> impl Iterator<Item = usize> + '_ {
        self.terms.iter().filter_map(|t| t.as_var())
    }

    pub fn map(&self, f: impl FnMut(Term) -> Term) -> Atom {
        Atom::new(self.pred, self.terms.iter().copied().map(f))
    }

    /// Whether the terms are distinct variables.
    pub fn is_general(&self) -> bool {
        self.terms.iter().enumerate().all(|(i, t)| t.as_var().is_some() && !self.terms[..i].contains(t))
    }
}
