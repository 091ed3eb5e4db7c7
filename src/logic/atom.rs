//! Terms and predicates as 32-bit numbers, and the atoms made of them.

use smallvec::SmallVec;

use crate::value::{Comparison, Summary};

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

/// A named predicate, a goal of a program, a comparison or a formula. The first two may be negated or aggregated.
///
/// Comparisons, calculations and negations being atoms, homomorphisms and pieces respect them with no further
/// code: no rule's head holds one, so their variables never meet an existential variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Pred(u64);

impl Pred {
    const GOAL: u64 = 1 << 29;
    const COMPARISON: u64 = 1 << 30;
    const NEGATED: u64 = 1 << 31;
    /// A formula whose value is the atom's last term.
    const ASSIGNMENT: u64 = 1 << 32;
    /// A formula that must be true.
    const TEST: u64 = 1 << 33;
    /// Here stands one more than the number of an aggregate's [`Summary`], and after it the width of its tuples.
    const SUMMARY_SHIFT: u32 = 34;
    const WIDTH_SHIFT: u32 = 37;
    /// The bits that say how the facts of a predicate are read.
    const READING: u64 = Self::NEGATED | u64::MAX << Self::SUMMARY_SHIFT;
    const FIRST_HELPER: usize = 1 << 28;
    pub const EQUAL: Pred = Pred::comparison(Comparison::Equal);

    pub fn named(index: usize) -> Pred {
        Pred(index as u64)
    }

    pub fn goal(index: usize) -> Pred {
        Pred(index as u64 | Self::GOAL)
    }

    pub(super) fn assignment(formula: usize) -> Pred {
        Pred(formula as u64 | Self::ASSIGNMENT)
    }

    pub(super) fn test(formula: usize) -> Pred {
        Pred(formula as u64 | Self::TEST)
    }

    /// A predicate that one evaluation makes up for itself. It is no goal of any program.
    pub fn helper(index: usize) -> Pred {
        Pred::goal(Self::FIRST_HELPER + index)
    }

    pub fn as_helper(self) -> Option<usize> {
        self.as_goal()?.checked_sub(Self::FIRST_HELPER)
    }

    pub const fn comparison(comparison: Comparison) -> Pred {
        Pred(comparison as u64 | Self::COMPARISON)
    }

    /// The number among the named predicates, the goals or the formulas.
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

    /// The aggregate over this predicate, each fact of which is a group and then a tuple of this width.
    /// Its atom has the group and then the result.
    pub fn aggregated(self, summary: Summary, width: usize) -> Pred {
        Pred(self.0 | (summary as u64 + 1) << Self::SUMMARY_SHIFT | (width as u64) << Self::WIDTH_SHIFT)
    }

    pub fn as_aggregate(self) -> Option<Summary> {
        let number = (self.0 >> Self::SUMMARY_SHIFT & 0b111).checked_sub(1)?;
        Some(Summary::ALL[number as usize])
    }

    pub fn is_formula(self) -> bool {
        self.0 & (Self::ASSIGNMENT | Self::TEST) != 0
    }

    pub fn is_test(self) -> bool {
        self.0 & Self::TEST != 0
    }

    /// A formula or an aggregate.
    pub fn is_calculation(self) -> bool {
        self.0 >= Self::ASSIGNMENT
    }

    /// A comparison or a formula: no fact has it.
    pub fn is_builtin(self) -> bool {
        self.0 & Self::COMPARISON != 0 || self.is_formula()
    }

    /// A negation or an aggregate: more facts can make it false, so it must wait for them all.
    pub fn is_nonmonotonic(self) -> bool {
        self.0 & Self::READING != 0
    }

    /// A comparison, a calculation or a negation: it needs values for its inputs, and gives one result at most.
    pub fn is_filter(self) -> bool {
        self.0 >= Self::COMPARISON
    }

    pub fn negated(self) -> Pred {
        Pred(self.0 | Self::NEGATED)
    }

    /// The predicate under a negation or an aggregate.
    pub fn positive(self) -> Pred {
        Pred(self.0 & !Self::READING)
    }

    /// `other`, negated or aggregated as this is.
    pub fn replaced_by(self, other: Pred) -> Pred {
        Pred(other.0 | self.0 & Self::READING)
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

    /// The term that a calculation gives a value.
    pub fn result(&self) -> Option<Term> {
        let has_one = self.pred.is_calculation() && !self.pred.is_test();
        if has_one { self.terms.last().copied() } else { None }
    }

    /// The terms that must have values before it can be matched.
    pub fn inputs(&self) -> &[Term] {
        match self.result() {
            Some(_) => &self.terms[..self.terms.len() - 1],
            None if self.pred.is_filter() => &self.terms,
            None => &[],
        }
    }

    pub fn is_ready(&self, is_bound: &[bool]) -> bool {
        self.inputs().iter().all(|term| term.as_var().is_none_or(|v| is_bound[v]))
    }

    /// The facts that it looks at, if any. Those of an aggregate have a blank for each term of the tuple.
    pub fn read(&self) -> Option<Atom> {
        if self.pred.is_builtin() {
            return None;
        }
        let mut read = Atom { pred: self.pred.positive(), terms: self.terms.clone() };
        if self.pred.as_aggregate().is_some() {
            read.terms.pop();
            read.terms.extend(std::iter::repeat_n(Term::ANY, (self.pred.0 >> Pred::WIDTH_SHIFT) as usize));
        }
        Some(read)
    }

    /// Whether the terms are distinct variables.
    pub fn is_general(&self) -> bool {
        self.terms.iter().enumerate().all(|(i, t)| t.as_var().is_some() && !self.terms[..i].contains(t))
    }
}
