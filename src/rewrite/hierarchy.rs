//! Linear rules compiled into a preorder on atoms: subtypes, inverses, domains and ranges, and
//! also "every A has some r", where a query asks no more than that.
//!
//! An atom's *shape* is its predicate and the places that are not [`Term::ANY`]. The atoms below a
//! shape are found on demand, by walking the linear rules backwards.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::logic::homomorphism::Entailment;
use crate::logic::{Atom, Budget, Limited, Pred, Rule, Term, Terms};

/// With more places than this to follow, the atoms below a shape could number a factorial.
/// Wider atoms are rewritten by the rules themselves.
const MOST_PLACES: usize = 4;

pub(super) type Places = SmallVec<[u32; 4]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Shape {
    pub pred: Pred,
    /// Where the values stand, in the order of the atom that is asked for.
    pub places: Places,
}

impl Shape {
    pub fn of(atom: &Atom) -> Shape {
        let places = (0..atom.terms.len() as u32).filter(|&place| atom.terms[place as usize] != Term::ANY);
        Shape { pred: atom.pred, places: places.collect() }
    }

    /// The atom of this shape on `values`.
    pub fn atom(&self, arity: usize, values: impl IntoIterator<Item = Term>) -> Atom {
        let mut terms: Terms = smallvec::smallvec![Term::ANY; arity];
        for (&place, value) in self.places.iter().zip(values) {
            terms[place as usize] = value;
        }
        Atom { pred: self.pred, terms }
    }
}

/// The terms of an atom that are not blanks.
pub(super) fn values(atom: &Atom) -> impl Iterator<Item = Term> + '_ {
    atom.terms.iter().copied().filter(|&term| term != Term::ANY)
}

#[derive(Default)]
pub(super) struct Below {
    /// The shapes that entail the one asked for, which comes first.
    pub shapes: Vec<Shape>,
    /// The numbers of the shapes on each predicate.
    by_pred: FxHashMap<Pred, SmallVec<[u32; 2]>>,
    pub producers: Vec<Producer>,
}

/// A head that gives one of the shapes in a way that the preorder does not cover.
pub(super) struct Producer {
    pub rule: usize,
    /// The head's terms, in the order asked for.
    pub terms: Terms,
}

impl Below {
    /// The shape that was asked for.
    pub fn top(&self) -> &Shape {
        &self.shapes[0]
    }
}

pub(super) struct Hierarchy<'a> {
    rules: &'a [Rule],
    /// The heads on each predicate, each with the number of its rule.
    heads: FxHashMap<Pred, Vec<(usize, &'a Atom)>>,
    /// The predicates that one linear rule concludes from each predicate.
    parents: FxHashMap<Pred, Vec<Pred>>,
    below: RefCell<FxHashMap<Shape, Rc<Below>>>,
    above: RefCell<FxHashMap<Pred, Rc<[Pred]>>>,
    /// How many entries `below` and `above` have.
    entries: Cell<usize>,
    /// How many of those have been counted against the budget.
    charged: Cell<usize>,
}

/// The body of a linear rule, if its terms are distinct variables.
fn sole_body(rule: &Rule) -> Option<&Atom> {
    match &rule.body[..] {
        [atom] if !atom.pred.is_filter() && atom.is_general() => Some(atom),
        _ => None,
    }
}

impl<'a> Hierarchy<'a> {
    pub fn new(rules: &'a [Rule]) -> Self {
        let mut heads = FxHashMap::<_, Vec<_>>::default();
        let mut parents = FxHashMap::<_, Vec<_>>::default();
        for (index, rule) in rules.iter().enumerate() {
            for head in rule.head_atoms() {
                heads.entry(head.pred).or_default().push((index, head));
                if let Some(body) = sole_body(rule) {
                    parents.entry(body.pred).or_default().push(head.pred);
                }
            }
        }
        Hierarchy {
            rules,
            heads,
            parents,
            below: RefCell::default(),
            above: RefCell::default(),
            entries: Cell::new(0),
            charged: Cell::new(0),
        }
    }

    pub fn below(&self, atom: &Atom) -> Rc<Below> {
        Rc::clone(self.below.borrow_mut().entry(Shape::of(atom)).or_insert_with_key(|shape| Rc::new(self.walk(shape))))
    }

    /// Counts the walks so far against the budget. Asking about every class of a deep hierarchy takes its square.
    pub fn charge(&self, budget: &Budget) -> Limited<()> {
        const TICKS_FOR_AN_ENTRY: usize = 4;
        const BYTES_FOR_AN_ENTRY: usize = 80;
        let entries = self.entries.get();
        let uncharged = entries - self.charged.replace(entries);
        budget.spend(TICKS_FOR_AN_ENTRY * uncharged)?;
        budget.fits(BYTES_FOR_AN_ENTRY * entries)
    }

    fn walk(&self, top: &Shape) -> Below {
        let mut below = Below { shapes: vec![top.clone()], ..Below::default() };
        let mut seen = FxHashSet::from_iter([top.clone()]);
        let mut next = 0;
        while let Some(shape) = below.shapes.get(next).cloned() {
            below.by_pred.entry(shape.pred).or_default().push(next as u32);
            next += 1;
            for &(index, head) in self.heads.get(&shape.pred).into_iter().flatten() {
                let terms: Terms = shape.places.iter().map(|&place| head.terms[place as usize]).collect();
                match copied_from(&self.rules[index], &terms) {
                    Some(lower) if seen.insert(lower.clone()) => below.shapes.push(lower),
                    Some(_) => {}
                    None => below.producers.push(Producer { rule: index, terms }),
                }
            }
        }
        self.entries.update(|entries| entries + below.shapes.len());
        below
    }

    /// Every predicate of which an atom of `pred` might entail an atom, itself included.
    pub fn above(&self, pred: Pred) -> Rc<[Pred]> {
        let mut above = self.above.borrow_mut();
        Rc::clone(above.entry(pred).or_insert_with(|| {
            let mut found = indexmap::IndexSet::<Pred, rustc_hash::FxBuildHasher>::from_iter([pred]);
            let mut next = 0;
            while let Some(lower) = found.get_index(next) {
                found.extend(self.parents.get(lower).into_iter().flatten());
                next += 1;
            }
            // A predicate takes far less room than a shape.
            self.entries.update(|entries| entries + found.len() / 16);
            found.into_iter().collect()
        }))
    }
}

/// The shape of the rule's body that gives these terms of its head, if they are merely copied.
fn copied_from(rule: &Rule, terms: &[Term]) -> Option<Shape> {
    if terms.len() > MOST_PLACES {
        return None;
    }
    let body = sole_body(rule)?;
    let mut places = Places::new();
    for term in terms {
        let place = body.terms.iter().position(|other| other == term)? as u32;
        if places.contains(&place) {
            return None;
        }
        places.push(place);
    }
    Some(Shape { pred: body.pred, places })
}

impl Entailment for Hierarchy<'_> {
    fn images<'a>(&self, pattern: &Atom, targets: impl Iterator<Item = &'a Atom>, mut found: impl FnMut(&[Term])) {
        let below = self.below(pattern);
        for target in targets {
            for &index in below.by_pred.get(&target.pred).into_iter().flatten() {
                let values = below.shapes[index as usize].places.iter().map(|&place| target.terms[place as usize]);
                found(&below.top().atom(pattern.terms.len(), values).terms);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::rewrite::Form::Ucq;
    use crate::rewrite::examples::rewriting;

    const FAMILY: &str = "childOf(Y,X) :- parentOf(X,Y). childOf(X,Y) :- person(X).";

    #[test]
    fn an_inverse_exchanges_the_places() {
        assert_eq!(
            rewriting(Ucq, &format!("{FAMILY} ?(X,Y) :- childOf(X,Y).")),
            ["?(X,Y) :- childOf(X,Y).", "?(X,Y) :- parentOf(Y,X)."]
        );
    }

    #[test]
    fn a_blank_has_more_below_it() {
        assert_eq!(
            rewriting(Ucq, &format!("{FAMILY} ?(X) :- childOf(X,Y).")),
            ["?(X) :- childOf(X,V1).", "?(X) :- parentOf(V1,X).", "?(X) :- person(X)."]
        );
    }
}
