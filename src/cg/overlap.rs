//! The largest connected overlaps of two graphs, which both join and generalization are built on.

use std::collections::BTreeSet;

use super::{Concept, Graph, Relation, Vocabulary};
use crate::logic::{Budget, Limited};

/// Pairs of nodes, one from each graph. No node is in two pairs.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Overlap {
    concepts: BTreeSet<(usize, usize)>,
    relations: BTreeSet<(usize, usize)>,
}

/// Relations first, then concepts.
pub(super) type Size = (usize, usize);

impl Overlap {
    fn size(&self) -> Size {
        (self.relations.len(), self.concepts.len())
    }

    fn with(&self, pair: (usize, usize), [a, b]: [&Graph; 2], fits: &[Vec<bool>]) -> Option<Overlap> {
        let is_free = |pairs: &BTreeSet<(usize, usize)>, (x, y)| pairs.iter().all(|&(u, v)| (u == x) == (v == y));
        let mut larger = is_free(&self.relations, pair).then(|| self.clone())?;
        for (&x, &y) in a.relations[pair.0].arguments.iter().zip(&b.relations[pair.1].arguments) {
            (fits[x][y] && is_free(&larger.concepts, (x, y))).then(|| larger.concepts.insert((x, y)))?;
        }
        larger.relations.insert(pair);
        Some(larger)
    }
}

/// Calls `visit` with every connected overlap that might be among the largest. It returns the
/// size to reach from then on.
fn each_overlap(
    [a, b]: [&Graph; 2],
    concepts_fit: impl Fn(&Concept, &Concept) -> bool,
    relations_fit: impl Fn(&str, &str) -> bool,
    budget: &Budget,
    mut visit: impl FnMut(&Overlap) -> Size,
) -> Limited<()> {
    let row = |x| budget.spend(b.concepts.len()).map(|()| b.concepts.iter().map(|y| concepts_fit(x, y)).collect());
    let fits: Vec<Vec<bool>> = a.concepts.iter().map(row).collect::<Limited<_>>()?;
    let alike = |x: &Relation, y: &Relation| x.arguments.len() == y.arguments.len() && relations_fit(&x.name, &y.name);
    let partners: Vec<Vec<usize>> =
        a.relations.iter().map(|x| (0..b.relations.len()).filter(|&y| alike(x, &b.relations[y])).collect()).collect();
    let mut wanted = (0, 0);
    // Each overlap is grown from its first concept of `a`, with the relations still undecided.
    for (x, y) in
        (0..a.concepts.len()).flat_map(|x| (0..b.concepts.len()).map(move |y| (x, y))).filter(|&(x, y)| fits[x][y])
    {
        let open = (0..a.relations.len())
            .filter(|&r| !partners[r].is_empty() && a.relations[r].arguments.iter().all(|&concept| concept >= x));
        let mut stack = vec![(Overlap { concepts: [(x, y)].into(), ..Overlap::default() }, Vec::from_iter(open))];
        while let Some((overlap, mut open)) = stack.pop() {
            budget.spend(1 + open.len())?;
            if overlap.relations.len() + open.len() < wanted.0 {
                continue;
            }
            let touches = |&relation: &usize| {
                overlap.concepts.iter().any(|pair| a.relations[relation].arguments.contains(&pair.0))
            };
            let Some(next) = open.iter().position(touches).map(|index| open.remove(index)) else {
                wanted = if overlap.size() >= wanted { visit(&overlap) } else { wanted };
                continue;
            };
            let grown: Vec<Overlap> =
                partners[next].iter().filter_map(|&other| overlap.with((next, other), [a, b], &fits)).collect();
            stack.extend([overlap].into_iter().chain(grown).map(|overlap| (overlap, open.clone())));
        }
    }
    Ok(())
}

/// The results of the greatest size so far.
#[derive(Default)]
pub(super) struct Best {
    pub size: Size,
    pub graphs: Vec<Graph>,
}

impl Best {
    pub fn offer(&mut self, size: Size, graph: Option<Graph>) -> Size {
        if let Some(graph) = graph.filter(|_| size >= self.size) {
            if size > std::mem::replace(&mut self.size, size) {
                self.graphs.clear();
            }
            self.graphs.push(graph);
        }
        self.size
    }
}

impl Vocabulary {
    /// The maximal joins of two graphs in normal form.
    pub(super) fn joins(&self, a: &Graph, b: &Graph, budget: &Budget) -> Limited<Best> {
        let mut best = Best::default();
        let comparable = |x: &str, y: &str| self.relations.is_below(x, y) || self.relations.is_below(y, x);
        each_overlap(
            [a, b],
            |x, y| self.meet(x, y).is_some(),
            comparable,
            budget,
            |overlap| best.offer(overlap.size(), self.glued(a, b, overlap.concepts.iter().copied())),
        )?;
        let equivalent = |x: &Graph, y: &Graph| Ok(self.projects(x, y, budget)? && self.projects(y, x, budget)?);
        Ok(Best { graphs: without(best.graphs, equivalent)?, ..best })
    }

    /// The least common generalizations of two graphs in normal form. `[UNIV]` alone is none.
    pub(super) fn generalizations(&self, a: &Graph, b: &Graph, budget: &Budget) -> Limited<Vec<Graph>> {
        let relation_types = |x: &str, y: &str| {
            self.relations.least(self.relations.above(x).filter(|upper| self.relations.is_below(y, upper)))
        };
        let concept = |&(x, y): &(usize, usize)| {
            let (x, y) = (&a.concepts[x], &b.concepts[y]);
            let (left, right) = (self.types_of(x), self.types_of(y));
            let above = left.iter().flat_map(|name| self.concepts.above(name));
            let types =
                self.concepts.least(above.filter(|upper| right.iter().any(|name| self.concepts.is_below(name, upper))));
            if x.marker.is_some() && x.marker == y.marker {
                Concept { types, label: None, ..x.clone() }
            } else {
                Concept::of(types)
            }
        };
        let mut best = Best::default();
        each_overlap(
            [a, b],
            |_, _| true,
            |x, y| !relation_types(x, y).is_empty(),
            budget,
            |overlap| {
                let mut graph =
                    Graph { concepts: overlap.concepts.iter().map(concept).collect(), relations: Vec::new() };
                for (x, y) in overlap.relations.iter().map(|&(x, y)| (&a.relations[x], &b.relations[y])) {
                    let arguments = x.moved(|old| overlap.concepts.range(..(old, 0)).count()).arguments;
                    graph.relations.extend(
                        relation_types(&x.name, &y.name).iter().map(|name| Relation::new(name, arguments.clone())),
                    );
                }
                let says_something = !graph.relations.is_empty()
                    || !graph.concepts[0].types.is_empty()
                    || graph.concepts[0].marker.is_some();
                best.offer(overlap.size(), says_something.then_some(graph))
            },
        )?;
        without(best.graphs, |x, y| self.projects(x, y, budget))
    }
}

/// Drops each graph that another makes `needless`; of two that do so to each other, the later.
fn without(graphs: Vec<Graph>, needless: impl Fn(&Graph, &Graph) -> Limited<bool>) -> Limited<Vec<Graph>> {
    let mut kept: Vec<Graph> = Vec::new();
    for graph in graphs {
        if !kept.iter().try_fold(false, |found, other| Ok(found || needless(&graph, other)?))? {
            let mut gone =
                kept.iter().map(|other| needless(other, &graph)).collect::<Limited<Vec<bool>>>()?.into_iter();
            kept.retain(|_| gone.next() == Some(false));
            kept.push(graph);
        }
    }
    Ok(kept)
}
