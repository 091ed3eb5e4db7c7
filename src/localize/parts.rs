//! Takes apart a body that is no tree, by giving its variables their values one at a time.
//!
//! A *part* is a connected set of variables that have none yet, with their atoms. Its helper is on the terms around it.
//! Whichever of its variables stands nearest to those in the tree of bags shares a bag with them all. So there is a rule
//! for each variable, which gives it a value and leaves smaller parts. A path into a part has its outer end as a term of
//! its own, which further rules move along step by step.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::output::Output;
use super::paths::{Paths, Stretch};
use crate::logic::{Atom, Limit, Limited, Pred, Term, UnionFind};

/// A body can have exponentially many.
const MOST_PARTS: usize = 20_000;
/// Each part of a path goes through all transitions of its automaton.
const MOST_TRANSITIONS: usize = 3000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Segment {
    pub stretch: Stretch,
    pub ends: [Term; 2],
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Part {
    pub inner: Vec<usize>,
    pub atoms: Vec<Atom>,
    pub segments: Vec<Segment>,
}

impl Part {
    fn is_inner(&self, term: Term) -> bool {
        term.as_var().is_some_and(|v| self.inner.contains(&v))
    }

    /// The terms around it: the other variables of its atoms, and then the outer end of each segment that has one.
    fn surroundings(&self) -> Vec<Term> {
        let variables: IndexSet<Term> = self.atoms.iter().flat_map(Atom::vars).map(Term::var).collect();
        let ends = self.segments.iter().flat_map(|segment| segment.ends);
        variables.into_iter().chain(ends).filter(|&term| !self.is_inner(term)).collect()
    }
}

pub(super) struct Decomposition<'a, 'r, 'b> {
    /// No variable of the body is this or above.
    vars: usize,
    paths: &'a mut Paths,
    output: &'a mut Output<'r, 'b>,
    helpers: IndexMap<Part, Pred, FxBuildHasher>,
}

/// Atoms without the inner variables that hold where the body does. It need not be connected.
pub(super) fn decomposed(body: &Part, vars: usize, paths: &mut Paths, output: &mut Output) -> Limited<Vec<Atom>> {
    let mut decomposition = Decomposition { vars, paths, output, helpers: IndexMap::default() };
    let atoms = decomposition.conjunction(body);
    let mut done = 0;
    while let Some((part, &pred)) = decomposition.helpers.get_index(done) {
        done += 1;
        if decomposition.helpers.len() > MOST_PARTS {
            return Err(Limit::Size);
        }
        decomposition.define(pred, &part.clone())?;
    }
    Ok(atoms)
}

impl Decomposition<'_, '_, '_> {
    /// What has no inner variable, and a helper for each connected part of the rest.
    fn conjunction(&mut self, body: &Part) -> Vec<Atom> {
        let place_of = |term: &Term| body.inner.iter().position(|&v| *term == Term::var(v));
        let mut classes = UnionFind::new(body.inner.len());
        let links =
            body.atoms.iter().map(|atom| &atom.terms[..]).chain(body.segments.iter().map(|segment| &segment.ends[..]));
        for terms in links {
            let places: Vec<usize> = terms.iter().filter_map(place_of).collect();
            for pair in places.windows(2) {
                classes.union(pair[0], pair[1]);
            }
        }
        let is_outside = |terms: &[Term]| !terms.iter().any(|&term| body.is_inner(term));
        let mut atoms: Vec<Atom> = body.atoms.iter().filter(|atom| is_outside(&atom.terms)).cloned().collect();
        for segment in body.segments.iter().filter(|segment| is_outside(&segment.ends)) {
            atoms.push(self.paths.pairs(segment.stretch, segment.ends, self.output));
        }
        for class in classes.classes() {
            let touches = |terms: &[Term]| terms.iter().filter_map(place_of).any(|place| class.contains(&place));
            atoms.push(self.helper(Part {
                inner: class.iter().map(|&place| body.inner[place]).collect(),
                atoms: body.atoms.iter().filter(|atom| touches(&atom.terms)).cloned().collect(),
                segments: body.segments.iter().filter(|segment| touches(&segment.ends)).copied().collect(),
            }));
        }
        atoms
    }

    fn helper(&mut self, mut part: Part) -> Atom {
        let terms = part.surroundings();
        for place in 0..part.segments.len() {
            let own = Term::var(self.vars + place);
            part.segments[place].ends = part.segments[place].ends.map(|end| if part.is_inner(end) { end } else { own });
        }
        Atom::new(*self.helpers.entry(part).or_insert_with(|| self.output.fresh()), terms)
    }

    fn conclude(&mut self, head: &Atom, step: Option<Atom>, rest: &Part) -> Limited<()> {
        let body = step.into_iter().chain(self.conjunction(rest)).collect();
        self.output.add(head.clone(), body, true)
    }

    fn define(&mut self, pred: Pred, part: &Part) -> Limited<()> {
        let head = Atom::new(pred, part.surroundings());
        for place in 0..part.inner.len() {
            let mut rest = part.clone();
            rest.inner.remove(place);
            self.conclude(&head, None, &rest)?;
        }
        let further = Term::var(self.vars + part.segments.len());
        for (place, &Segment { stretch, ends: [start, end] }) in part.segments.iter().enumerate() {
            let walker = self.paths.walker(stretch.role, self.output)?;
            if walker.transitions.len() > MOST_TRANSITIONS {
                return Err(Limit::Size);
            }
            self.output.budget.spend(walker.transitions.len())?;
            let replaced = |segments: &[Segment]| {
                let mut rest = part.clone();
                rest.segments.splice(place..=place, segments.iter().copied());
                rest
            };
            if !part.is_inner(start) {
                for transition in walker.leaving(stretch.from).iter().filter(|next| !walker.leaving(next.to).is_empty())
                {
                    let (step, start) = transition.step.taken(start, further);
                    let shorter = Segment { stretch: Stretch { from: transition.to, ..stretch }, ends: [start, end] };
                    self.conclude(&head, Some(step), &replaced(&[shorter]))?;
                }
            } else if !part.is_inner(end) {
                let passed = walker.reachable_from(stretch.from);
                for transition in &walker.transitions {
                    if stretch.may_end_at(transition.to, &walker) && passed.contains(&transition.from) {
                        let (step, end) = transition.step.reversed().taken(end, further);
                        let shorter =
                            Segment { stretch: Stretch { to: Some(transition.from), ..stretch }, ends: [start, end] };
                        self.conclude(&head, Some(step), &replaced(&[shorter]))?;
                    }
                }
            } else {
                // The nearest point of the part may lie on this path, between its ends.
                for state in walker.reachable_from(stretch.from) {
                    let first = Segment { stretch: Stretch { to: Some(state), ..stretch }, ends: [start, further] };
                    let second = Segment { stretch: Stretch { from: state, ..stretch }, ends: [further, end] };
                    self.conclude(&head, None, &replaced(&[first, second]))?;
                }
            }
        }
        Ok(())
    }
}
