//! The largest connected overlaps of two graphs, which both join and generalization are built on.

use std::collections::BTreeSet;

use super::{Concept, Graph, Relation, Vocabulary};
use crate::logic::{Budget, Limited};

/// The number of a node in the left graph, and of one in the right.
type Pair = (usize, usize);

/// Pairs of nodes. No node is in two of them.
#[derive(Clone, Default)]
struct Overlap {
    concepts: BTreeSet<Pair>,
    relations: BTreeSet<Pair>,
}

/// How many pairs an overlap has. In a comparison, relations count before concepts.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Size {
    relations: usize,
    concepts: usize,
}

impl std::ops::Add for Size {
    type Output = Size;

    fn add(self, other: Size) -> Size {
        Size { relations: self.relations + other.relations, concepts: self.concepts + other.concepts }
    }
}

impl Overlap {
    fn size(&self) -> Size {
        Size { relations: self.relations.len(), concepts: self.concepts.len() }
    }

    /// Whether a relation of the left graph is on one of the overlap's concepts.
    fn touches(&self, relation: &Relation) -> bool {
        self.concepts.iter().any(|(left, _)| relation.arguments.contains(left))
    }
}

/// Whether neither node is paired with some other one.
fn can_add(pairs: &BTreeSet<Pair>, (left, right): Pair) -> bool {
    pairs.iter().all(|&(other_left, other_right)| (other_left == left) == (other_right == right))
}

/// Two graphs, and which of their nodes may be paired.
struct Pairing<'a> {
    left: &'a Graph,
    right: &'a Graph,
    /// By the left concept, then by the right.
    concepts_fit: Vec<Vec<bool>>,
    /// For each left relation, the right ones that fit it.
    partners: Vec<Vec<usize>>,
}

impl<'a> Pairing<'a> {
    fn new(
        left: &'a Graph,
        right: &'a Graph,
        concepts_fit: impl Fn(&Concept, &Concept) -> bool,
        relations_fit: impl Fn(&str, &str) -> bool,
        budget: &Budget,
    ) -> Limited<Self> {
        let mut pairing = Pairing { left, right, concepts_fit: Vec::new(), partners: Vec::new() };
        for concept in &left.concepts {
            budget.spend(right.concepts.len())?;
            pairing.concepts_fit.push(right.concepts.iter().map(|other| concepts_fit(concept, other)).collect());
        }
        for relation in &left.relations {
            let fits = |&number: &usize| {
                let other = &right.relations[number];
                relation.arguments.len() == other.arguments.len() && relations_fit(&relation.name, &other.name)
            };
            pairing.partners.push((0..right.relations.len()).filter(fits).collect());
        }
        Ok(pairing)
    }

    /// The overlap with one more pair of relations, and with the pairs of their arguments.
    fn extended(&self, overlap: &Overlap, (left, right): Pair) -> Option<Overlap> {
        if !can_add(&overlap.relations, (left, right)) {
            return None;
        }
        let mut larger = overlap.clone();
        for (&x, &y) in self.left.relations[left].arguments.iter().zip(&self.right.relations[right].arguments) {
            if !self.concepts_fit[x][y] || !can_add(&larger.concepts, (x, y)) {
                return None;
            }
            larger.concepts.insert((x, y));
        }
        larger.relations.insert((left, right));
        Some(larger)
    }

    /// The graphs that `result` makes of the largest connected overlaps for which it makes any.
    fn best(&self, budget: &Budget, result: impl Fn(&Overlap) -> Option<Graph>) -> Limited<Best> {
        let mut best = Best::default();
        for (left, row) in self.concepts_fit.iter().enumerate() {
            for right in (0..row.len()).filter(|&right| row[right]) {
                self.grow((left, right), &mut best, budget, &result)?;
            }
        }
        Ok(best)
    }

    /// Tries the overlaps whose first pair of concepts is `seed`, so that none is found twice.
    fn grow(
        &self,
        seed: Pair,
        best: &mut Best,
        budget: &Budget,
        result: &impl Fn(&Overlap) -> Option<Graph>,
    ) -> Limited<()> {
        let relations = &self.left.relations;
        let is_candidate = |&number: &usize| {
            !self.partners[number].is_empty() && relations[number].arguments.iter().all(|&concept| concept >= seed.0)
        };
        let candidates: Vec<usize> = (0..relations.len()).filter(is_candidate).collect();
        let mut stack = vec![(Overlap { concepts: [seed].into(), ..Overlap::default() }, candidates)];
        while let Some((overlap, mut undecided)) = stack.pop() {
            budget.spend(1 + undecided.len())?;
            if overlap.relations.len() + undecided.len() < best.size.relations {
                continue;
            }
            if let Some(index) = undecided.iter().position(|&number| overlap.touches(&relations[number])) {
                // The relation is left out, or else paired with one of its partners.
                let next = undecided.remove(index);
                let grown: Vec<Overlap> =
                    self.partners[next].iter().filter_map(|&other| self.extended(&overlap, (next, other))).collect();
                stack.extend([overlap].into_iter().chain(grown).map(|overlap| (overlap, undecided.clone())));
            } else if overlap.size() >= best.size
                && let Some(graph) = result(&overlap)
            {
                best.offer(overlap.size(), graph);
            }
        }
        Ok(())
    }
}

/// The results of the greatest size so far.
#[derive(Default)]
pub(super) struct Best {
    pub size: Size,
    pub graphs: Vec<Graph>,
}

impl Best {
    pub fn offer(&mut self, size: Size, graph: Graph) {
        if size > self.size {
            *self = Best { size, graphs: vec![graph] };
        } else if size == self.size {
            self.graphs.push(graph);
        }
    }
}

impl Vocabulary {
    /// The maximal joins of two graphs in normal form.
    pub(super) fn joins(&self, left: &Graph, right: &Graph, budget: &Budget) -> Limited<Best> {
        let compatible = |x: &Concept, y: &Concept| self.meet(x, y).is_some();
        let comparable = |x: &str, y: &str| self.relations.is_below(x, y) || self.relations.is_below(y, x);
        let pairing = Pairing::new(left, right, compatible, comparable, budget)?;
        let best = pairing.best(budget, |overlap| self.glued(left, right, overlap.concepts.iter().copied()))?;
        let equivalent = |x: &Graph, y: &Graph| Ok(self.projects(x, y, budget)? && self.projects(y, x, budget)?);
        Ok(Best { graphs: without_redundant(best.graphs, equivalent)?, ..best })
    }

    /// The least common generalizations of two graphs in normal form. `[UNIV]` alone is none.
    pub(super) fn generalizations(&self, left: &Graph, right: &Graph, budget: &Budget) -> Limited<Vec<Graph>> {
        let share_a_type = |x: &str, y: &str| !self.common_relation_types(x, y).is_empty();
        let pairing = Pairing::new(left, right, |_, _| true, share_a_type, budget)?;
        let best = pairing.best(budget, |overlap| self.generalization(left, right, overlap))?;
        without_redundant(best.graphs, |x, y| self.projects(x, y, budget))
    }

    /// What both graphs say of an overlap, unless that is only `[UNIV]`.
    fn generalization(&self, left: &Graph, right: &Graph, overlap: &Overlap) -> Option<Graph> {
        let mut graph = Graph::default();
        for &(x, y) in &overlap.concepts {
            graph.concepts.push(self.common_concept(&left.concepts[x], &right.concepts[y]));
        }
        let new_number = |concept: usize| overlap.concepts.range(..(concept, 0)).count();
        for &(x, y) in &overlap.relations {
            let arguments = left.relations[x].moved(new_number).arguments;
            for name in self.common_relation_types(&left.relations[x].name, &right.relations[y].name) {
                graph.relations.push(Relation::new(&name, arguments.clone()));
            }
        }
        let first = &graph.concepts[0];
        if graph.relations.is_empty() && first.types.is_empty() && first.marker.is_none() {
            return None;
        }
        Some(graph)
    }

    /// The least relation types above both.
    fn common_relation_types(&self, x: &str, y: &str) -> Vec<String> {
        self.relations.least(self.relations.above(x).filter(|upper| self.relations.is_below(y, upper)))
    }

    /// The least concept that both restrict.
    fn common_concept(&self, x: &Concept, y: &Concept) -> Concept {
        let (x_types, y_types) = (self.types_of(x), self.types_of(y));
        let above_x = x_types.iter().flat_map(|name| self.concepts.above(name));
        let above_both = above_x.filter(|upper| y_types.iter().any(|name| self.concepts.is_below(name, upper)));
        let types = self.concepts.least(above_both);
        if x.marker.is_some() && x.marker == y.marker {
            Concept { types, label: None, ..x.clone() }
        } else {
            Concept::of(types)
        }
    }
}

/// Drops each graph that is redundant beside another. Of two that are so beside each other, the first stays.
fn without_redundant(
    graphs: Vec<Graph>,
    is_redundant_beside: impl Fn(&Graph, &Graph) -> Limited<bool>,
) -> Limited<Vec<Graph>> {
    let mut kept: Vec<Graph> = Vec::new();
    'graphs: for graph in graphs {
        for other in &kept {
            if is_redundant_beside(&graph, other)? {
                continue 'graphs;
            }
        }
        for other in std::mem::take(&mut kept) {
            if !is_redundant_beside(&other, &graph)? {
                kept.push(other);
            }
        }
        kept.push(graph);
    }
    Ok(kept)
}
