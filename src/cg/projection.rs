//! Projection, and the matching that relaxes it: maps of all of one graph into another.

use super::{Concept, Graph, Vocabulary};
use crate::logic::homomorphism::{Plain, search};
use crate::logic::{Atom, Budget, Limited, Pred, Term, UnionFind};

/// One way that a graph projects into another.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Projection {
    /// The part of the target that the graph maps to.
    pub image: Graph,
    /// The target without the image's relations.
    pub rest: Graph,
}

/// The target's node for each concept and for each relation of the pattern.
pub(super) struct Map {
    pub concepts: Vec<usize>,
    pub relations: Vec<usize>,
}

/// Calls `visit` with each map whose concepts `fit`, until it returns true. Each node of the
/// pattern is given a predicate of its own, whose facts are the nodes that it may map to.
pub(super) fn each_map(
    vocabulary: &Vocabulary,
    [pattern, target]: [&Graph; 2],
    fit: impl Fn(&Concept, &Concept) -> bool,
    budget: &Budget,
    mut visit: impl FnMut(Map) -> bool,
) -> Limited<bool> {
    let (concepts, relations) = pattern.size();
    let (mut atoms, mut facts) = (Vec::new(), Vec::new());
    let node = |number: usize| Term::constant(number as u32);
    for (number, concept) in pattern.concepts.iter().enumerate() {
        budget.spend(target.concepts.len())?;
        atoms.push(Atom::new(Pred::named(number), [Term::var(number)]));
        let images = target.concepts.iter().enumerate().filter(|(_, image)| fit(image, concept));
        facts.extend(images.map(|(image, _)| Atom::new(Pred::named(number), [node(image)])));
    }
    for (number, relation) in (concepts..).zip(&pattern.relations) {
        budget.spend(target.relations.len())?;
        atoms.push(Atom::new(Pred::named(number), relation.arguments.iter().copied().chain([number]).map(Term::var)));
        for (index, image) in target.relations.iter().enumerate() {
            if image.arguments.len() == relation.arguments.len()
                && vocabulary.relations.is_below(&image.name, &relation.name)
            {
                facts.push(Atom::new(Pred::named(number), image.arguments.iter().copied().chain([index]).map(node)));
            }
        }
    }
    search(&atoms, facts.iter(), smallvec::smallvec![Term::ANY; concepts + relations], &Plain, budget, |binding| {
        let mut images: Vec<usize> = binding.iter().filter_map(|term| Some(term.as_constant()? as usize)).collect();
        visit(Map { relations: images.split_off(concepts), concepts: images })
    })
}

impl Vocabulary {
    /// `target` must be in normal form.
    pub(super) fn projects(&self, pattern: &Graph, target: &Graph, budget: &Budget) -> Limited<bool> {
        each_map(self, [pattern, target], |a, b| self.restricts(a, b), budget, |_| true)
    }

    pub(super) fn projections(&self, pattern: &Graph, target: &Graph, budget: &Budget) -> Limited<Vec<Projection>> {
        let target = self.normalized(target);
        let incidence = target.incidence();
        self.results(
            [pattern, &target],
            |a, b| self.restricts(a, b),
            budget,
            |map| {
                let image = target
                    .part(|relation| map.relations.contains(&relation), |concept| map.concepts.contains(&concept));
                let rest = target.part(
                    |relation| !map.relations.contains(&relation),
                    |concept| incidence[concept].is_empty() && !map.concepts.contains(&concept),
                );
                Some(Projection { image, rest })
            },
        )
    }

    /// The target as each match of the pattern restricts it.
    pub(super) fn matches(&self, pattern: &Graph, target: &Graph, budget: &Budget) -> Limited<Vec<Graph>> {
        let target = self.normalized(target);
        self.results(
            [pattern, &target],
            |a, b| self.meet(a, b).is_some(),
            budget,
            |map| self.glued(&target, pattern, map.concepts.into_iter().zip(0..)),
        )
    }

    fn results<T>(
        &self,
        graphs: [&Graph; 2],
        fit: impl Fn(&Concept, &Concept) -> bool,
        budget: &Budget,
        result: impl Fn(Map) -> Option<T>,
    ) -> Limited<Vec<T>> {
        let (mut found, mut spent) = (Vec::new(), Ok(()));
        let size = graphs[1].concepts.len() + graphs[1].relations.len();
        each_map(self, graphs, fit, budget, |map| {
            found.extend(result(map));
            spent = budget.spend(size).and_then(|()| budget.fits(found.len() * size * 300));
            spent.is_err()
        })?;
        spent.map(|()| found)
    }

    /// Both graphs, with each pair of concepts as their common specialization. None if one has none.
    pub(super) fn glued(&self, a: &Graph, b: &Graph, pairs: impl Iterator<Item = (usize, usize)>) -> Option<Graph> {
        let mut both = a.clone();
        let offset = both.append(b);
        let mut classes = UnionFind::new(both.concepts.len());
        for (left, right) in pairs {
            both.concepts[left] = self.meet(&both.concepts[left], &both.concepts[right + offset])?;
            classes.union(left, right + offset);
        }
        let glued = self.normalized(&both.merged(&classes.classes()));
        glued.concepts.iter().all(|concept| !self.is_absurd(&concept.types)).then_some(glued)
    }
}
