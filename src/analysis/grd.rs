//! The graph of rule dependencies: an edge leads from a rule to each rule that it can trigger.
//!
//! A thousand rules that conclude `p` and a thousand that read it would make a million edges, so
//! edges pass through shared nodes: one for each predicate, and one for each distinct body.

use indexmap::IndexMap;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Affected;
use crate::logic::unifier::triggers;
use crate::logic::{Budget, Cq, Limited, Pred, Rule};

pub(crate) struct Grd {
    /// The rules are the first nodes. An edge's weight says whether it enters a `not` or an aggregate.
    graph: DiGraph<(), bool>,
    rules: usize,
}

/// A strongly connected component.
#[derive(Clone, Debug)]
pub(crate) struct Component {
    pub rules: Vec<usize>,
    pub cyclic: bool,
    /// How many negations lie on a path to it, at most.
    pub stratum: usize,
    /// A rule of it whose `not` depends on the component itself.
    pub negated_in_cycle: Option<usize>,
}

#[derive(PartialEq, Eq, Hash)]
enum Hub {
    /// Rules that give an atom of the predicate which matches whatever is asked.
    Always(Pred),
    /// All rules that give an atom of the predicate.
    Ever(Pred),
}

impl Grd {
    /// `affected` tells which equality rules merge unknown individuals. If any does, every shared
    /// predicate is an edge, and such a rule feeds every predicate that may hold one.
    pub fn new(rules: &[Rule], affected: &Affected, budget: &Budget) -> Limited<Grd> {
        let mut graph = DiGraph::new();
        let nodes: Vec<NodeIndex> = rules.iter().map(|_| graph.add_node(())).collect();
        let merging: Vec<usize> = (0..rules.len()).filter(|&index| affected.merges(&rules[index])).collect();
        let merge = graph.add_node(());
        merging.iter().for_each(|&index| _ = graph.add_edge(nodes[index], merge, false));
        let mut hubs = FxHashMap::<Hub, NodeIndex>::default();
        let mut bodies = IndexMap::<Cq, NodeIndex, FxBuildHasher>::default();
        let mut readers = FxHashMap::<Pred, Vec<usize>>::default();
        for (rule, &node) in rules.iter().zip(&nodes) {
            let entry = bodies.entry(rule.body_query());
            let (number, is_new) = (entry.index(), matches!(entry, indexmap::map::Entry::Vacant(_)));
            let body = *entry.or_insert_with(|| graph.add_node(()));
            graph.add_edge(body, node, false);
            for atom in rule.body.iter().filter(|atom| is_new && !atom.pred.is_builtin()) {
                let (pred, negated) = (atom.pred.positive(), atom.pred.is_nonmonotonic());
                let arity = atom.read().map_or(0, |read| read.terms.len());
                let key = if negated || !merging.is_empty() { Hub::Ever(pred) } else { Hub::Always(pred) };
                let hub = *hubs.entry(key).or_insert_with(|| graph.add_node(()));
                graph.add_edge(hub, body, negated);
                if !merging.is_empty() && affected.holds_unknowns(pred, arity) {
                    graph.add_edge(merge, hub, false);
                } else if merging.is_empty() && !negated {
                    readers.entry(pred).or_default().push(number);
                }
            }
        }
        for (rule, &node) in rules.iter().zip(&nodes) {
            let mut doubtful = Vec::new();
            for atom in rule.head_atoms() {
                let always = atom.is_general() && !atom.terms.iter().any(|&term| rule.is_existential(term));
                let entered = [hubs.get(&Hub::Ever(atom.pred)), hubs.get(&Hub::Always(atom.pred)).filter(|_| always)];
                entered.into_iter().flatten().for_each(|&hub| _ = graph.add_edge(node, hub, false));
                doubtful.extend(readers.get(&atom.pred).filter(|_| !always).into_iter().flatten());
            }
            doubtful.sort_unstable();
            doubtful.dedup();
            for (body, &target) in doubtful.into_iter().filter_map(|number| bodies.get_index(number)) {
                if triggers(rule, body, budget)? {
                    graph.add_edge(node, target, false);
                }
            }
        }
        Ok(Grd { graph, rules: rules.len() })
    }

    /// The rules that depend on this one, in order, each with whether it does so through a `not`.
    pub fn successors(&self, rule: usize) -> Vec<(usize, bool)> {
        self.neighbours(rule, petgraph::Outgoing)
    }

    pub fn predecessors(&self, rule: usize) -> Vec<(usize, bool)> {
        self.neighbours(rule, petgraph::Incoming)
    }

    fn neighbours(&self, rule: usize, direction: petgraph::Direction) -> Vec<(usize, bool)> {
        let (mut found, mut pending) = (Vec::new(), vec![(NodeIndex::new(rule), false)]);
        while let Some((node, negated)) = pending.pop() {
            for edge in self.graph.edges_directed(node, direction) {
                let (target, negated) = (
                    if direction == petgraph::Outgoing { edge.target() } else { edge.source() },
                    negated || *edge.weight(),
                );
                if target.index() < self.rules {
                    found.push((target.index(), negated))
                } else {
                    pending.push((target, negated))
                }
            }
        }
        found.sort_unstable_by_key(|&(rule, negated)| (rule, !negated));
        found.dedup_by_key(|entry| entry.0);
        found
    }

    /// For each rule, whether it is one of these or leads to one.
    pub fn ancestors(&self, rules: impl IntoIterator<Item = usize>) -> Vec<bool> {
        self.reach(rules, petgraph::Incoming)
    }

    pub fn descendants(&self, rules: impl IntoIterator<Item = usize>) -> Vec<bool> {
        self.reach(rules, petgraph::Outgoing)
    }

    fn reach(&self, rules: impl IntoIterator<Item = usize>, direction: petgraph::Direction) -> Vec<bool> {
        let mut reached = vec![false; self.graph.node_count()];
        let mut pending: Vec<NodeIndex> = rules.into_iter().map(NodeIndex::new).collect();
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut reached[node.index()], true) {
                pending.extend(self.graph.neighbors_directed(node, direction));
            }
        }
        reached.truncate(self.rules);
        reached
    }

    /// By stratum, and each after those it depends on.
    pub fn components(&self) -> Vec<Component> {
        let mut owner = vec![usize::MAX; self.graph.node_count()];
        let mut strata = Vec::new();
        let mut components = Vec::new();
        for (number, nodes) in petgraph::algo::kosaraju_scc(&self.graph).into_iter().rev().enumerate() {
            nodes.iter().for_each(|node| owner[node.index()] = number);
            let (mut stratum, mut negated_in_cycle) = (0, None);
            for edge in nodes.iter().flat_map(|&node| self.graph.edges_directed(node, petgraph::Incoming)) {
                match owner[edge.source().index()] {
                    other if other != number => stratum = stratum.max(strata[other] + usize::from(*edge.weight())),
                    _ if *edge.weight() => {
                        negated_in_cycle =
                            self.graph.neighbors(edge.target()).map(NodeIndex::index).find(|&r| owner[r] == number)
                    }
                    _ => {}
                }
            }
            strata.push(stratum);
            let mut rules: Vec<usize> =
                nodes.iter().map(|node| node.index()).filter(|&index| index < self.rules).collect();
            rules.sort_unstable();
            components.extend((!rules.is_empty()).then_some(Component {
                rules,
                cyclic: nodes.len() > 1,
                stratum,
                negated_in_cycle,
            }));
        }
        components.sort_by_key(|component| component.stratum);
        components
    }

    /// A shortest cycle through the rule, starting with it; empty if there is none.
    pub fn cycle_through(&self, rule: usize) -> Vec<usize> {
        shortest_cycle(&self.graph, NodeIndex::new(rule))
            .into_iter()
            .map(NodeIndex::index)
            .filter(|&index| index < self.rules)
            .collect()
    }
}

pub(super) fn shortest_cycle<N, E>(graph: &DiGraph<N, E>, start: NodeIndex) -> Vec<NodeIndex> {
    let closes = |node| graph.contains_edge(node, start);
    petgraph::algo::astar(graph, start, closes, |_| 1, |_| 0).map_or(Vec::new(), |(_, nodes)| nodes)
}
