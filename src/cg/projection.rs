//! Projection, and the matching that relaxes it: maps of all of one graph into another.

use std::ops::ControlFlow;

use super::graph::NODE_BYTES;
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
pub(super) struct Images {
    pub concepts: Vec<usize>,
    pub relations: Vec<usize>,
}

impl Images {
    pub fn keeps_concepts_apart(&self) -> bool {
        self.concepts.iter().enumerate().all(|(index, image)| !self.concepts[..index].contains(image))
    }
}

/// Calls `visit` with each map in which every image `fits` its concept, and returns whether `visit` broke off.
///
/// This is a search for homomorphisms. Each node of the pattern is given a predicate of its own,
/// whose facts are the nodes that it may map to.
pub(super) fn each_map(
    vocabulary: &Vocabulary,
    pattern: &Graph,
    target: &Graph,
    fits: impl Fn(&Concept, &Concept) -> bool,
    budget: &Budget,
    mut visit: impl FnMut(Images) -> ControlFlow<()>,
) -> Limited<bool> {
    let (concepts, relations) = pattern.size();
    let (mut atoms, mut facts) = (Vec::new(), Vec::new());
    let node = |number: usize| Term::constant(number as u32);
    for (number, concept) in pattern.concepts.iter().enumerate() {
        budget.spend(target.concepts.len())?;
        atoms.push(Atom::new(Pred::named(number), [Term::var(number)]));
        let images = target.concepts.iter().enumerate().filter(|(_, image)| fits(image, concept));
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
        visit(Images { relations: images.split_off(concepts), concepts: images }).is_break()
    })
}

impl Vocabulary {
    /// `target` must be in normal form.
    pub(super) fn projects(&self, pattern: &Graph, target: &Graph, budget: &Budget) -> Limited<bool> {
        let fits = |image: &_, concept: &_| self.restricts(image, concept);
        each_map(self, pattern, target, fits, budget, |_| ControlFlow::Break(()))
    }

    pub(super) fn projections(&self, pattern: &Graph, target: &Graph, budget: &Budget) -> Limited<Vec<Projection>> {
        let target = self.normalized(target);
        let incidence = target.incidence();
        let fits = |image: &_, concept: &_| self.restricts(image, concept);
        self.collect_maps(pattern, &target, fits, budget, |images| {
            let has_relation = |relation| images.relations.contains(&relation);
            let has_concept = |concept| images.concepts.contains(&concept);
            let is_left_alone = |concept: usize| incidence[concept].is_empty() && !has_concept(concept);
            let image = target.part(has_relation, has_concept);
            let rest = target.part(|relation| !has_relation(relation), is_left_alone);
            Some(Projection { image, rest })
        })
    }

    /// The target as each match of the pattern restricts it.
    pub(super) fn matches(&self, pattern: &Graph, target: &Graph, budget: &Budget) -> Limited<Vec<Graph>> {
        let target = self.normalized(target);
        let fits = |image: &_, concept: &_| self.meet(image, concept).is_some();
        self.collect_maps(pattern, &target, fits, budget, |images| {
            self.glued(&target, pattern, images.concepts.into_iter().zip(0..))
        })
    }

    /// What `result` makes of each map. The budget counts each as a copy of the target.
    fn collect_maps<T>(
        &self,
        pattern: &Graph,
        target: &Graph,
        fits: impl Fn(&Concept, &Concept) -> bool,
        budget: &Budget,
        result: impl Fn(Images) -> Option<T>,
    ) -> Limited<Vec<T>> {
        let mut found = Vec::new();
        let mut spent = Ok(());
        let nodes = target.concepts.len() + target.relations.len();
        each_map(self, pattern, target, fits, budget, |images| {
            found.extend(result(images));
            spent = budget.spend(nodes).and_then(|()| budget.fits(found.len() * nodes * NODE_BYTES));
            if spent.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        spent?;
        Ok(found)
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
        if glued.concepts.iter().any(|concept| self.is_absurd(&concept.types)) {
            return None;
        }
        Some(glued)
    }
}
