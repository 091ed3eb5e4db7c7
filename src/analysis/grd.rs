//! The graph of rule dependencies: an edge leads from a rule to each rule that it can trigger.
//!
//! A thousand rules that conclude `p` and a thousand that read it would make a million edges, so
//! edges pass through shared nodes: one for each predicate, and one for each distinct body.

use indexmap::IndexMap;
use petgraph::Direction;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Affected;
use crate::logic::unifier::triggers;
use crate::logic::{Arrange, Atom, Budget, Cq, Limited, Pred, Rule};

pub(crate) struct Grd {
    /// The rules are the first nodes.
    graph: DiGraph<(), Edge>,
    rules: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Edge {
    Positive,
    /// It enters a `not` or an aggregate.
    Negative,
}

/// The rule at the other end of a dependency.
#[derive(Clone, Copy, serde::Serialize)]
pub(crate) struct Neighbour {
    pub rule: usize,
    /// Whether the dependency is through a `not` or an aggregate.
    pub negated: bool,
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

struct Builder<'a> {
    graph: DiGraph<(), Edge>,
    affected: &'a Affected,
    /// The node that the rules which merge unknown individuals lead to.
    merge: NodeIndex,
    has_merges: bool,
    hubs: FxHashMap<Hub, NodeIndex>,
    bodies: IndexMap<Cq, NodeIndex, FxBuildHasher>,
    /// For each predicate, the numbers of the bodies for which only a unifier can tell whether a head triggers them.
    readers: FxHashMap<Pred, Vec<usize>>,
}

impl Builder<'_> {
    /// The node of a rule's body, with the edges into it.
    fn body(&mut self, rule: &Rule) -> NodeIndex {
        let query = rule.body_query();
        if let Some(&known) = self.bodies.get(&query) {
            return known;
        }
        let body = self.graph.add_node(());
        let (number, _) = self.bodies.insert_full(query, body);
        for atom in rule.body.iter().filter(|atom| !atom.pred.is_builtin()) {
            self.link_atom(atom, body, number);
        }
        body
    }

    fn link_atom(&mut self, atom: &Atom, body: NodeIndex, body_number: usize) {
        let pred = atom.pred.positive();
        let edge = if atom.pred.is_nonmonotonic() { Edge::Negative } else { Edge::Positive };
        let depends_on_all = edge == Edge::Negative || self.has_merges;
        let key = if depends_on_all { Hub::Ever(pred) } else { Hub::Always(pred) };
        let hub = *self.hubs.entry(key).or_insert_with(|| self.graph.add_node(()));
        self.graph.add_edge(hub, body, edge);
        if !depends_on_all {
            self.readers.entry(pred).or_default().push(body_number);
        }
        if self.has_merges && atom.read().is_some_and(|read| self.affected.holds_unknowns(pred, read.terms.len())) {
            self.graph.add_edge(self.merge, hub, Edge::Positive);
        }
    }

    /// Adds the edges out of a rule. All bodies must have their nodes.
    fn link_head(&mut self, rule: &Rule, node: NodeIndex, budget: &Budget) -> Limited<()> {
        let mut doubtful = Vec::new();
        for atom in rule.head_atoms() {
            self.link_to_hub(node, &Hub::Ever(atom.pred));
            let matches_anything = atom.is_general() && !atom.terms.iter().any(|&term| rule.is_existential(term));
            if matches_anything {
                self.link_to_hub(node, &Hub::Always(atom.pred));
            } else if let Some(readers) = self.readers.get(&atom.pred) {
                doubtful.extend(readers);
            }
        }
        doubtful.sort_unstable();
        doubtful.dedup();
        for (query, &body) in doubtful.into_iter().filter_map(|number| self.bodies.get_index(number)) {
            if triggers(rule, query, budget)? {
                self.graph.add_edge(node, body, Edge::Positive);
            }
        }
        Ok(())
    }

    /// A hub exists only if some body reads from it.
    fn link_to_hub(&mut self, node: NodeIndex, hub: &Hub) {
        if let Some(&hub) = self.hubs.get(hub) {
            self.graph.add_edge(node, hub, Edge::Positive);
        }
    }
}

impl Grd {
    /// `affected` tells which equality rules merge unknown individuals. If any does, every shared
    /// predicate is an edge, and such a rule feeds every predicate that may hold one.
    pub fn new(rules: &[Rule], affected: &Affected, budget: &Budget) -> Limited<Grd> {
        let mut graph = DiGraph::new();
        let nodes: Vec<NodeIndex> = rules.iter().map(|_| graph.add_node(())).collect();
        let merge = graph.add_node(());
        let mut has_merges = false;
        for (rule, &node) in rules.iter().zip(&nodes) {
            if affected.merges(rule) {
                graph.add_edge(node, merge, Edge::Positive);
                has_merges = true;
            }
        }
        let mut builder = Builder {
            graph,
            affected,
            merge,
            has_merges,
            hubs: FxHashMap::default(),
            bodies: IndexMap::default(),
            readers: FxHashMap::default(),
        };
        for (rule, &node) in rules.iter().zip(&nodes) {
            let body = builder.body(rule);
            builder.graph.add_edge(body, node, Edge::Positive);
        }
        for (rule, &node) in rules.iter().zip(&nodes) {
            builder.link_head(rule, node, budget)?;
        }
        Ok(Grd { graph: builder.graph, rules: rules.len() })
    }

    /// The rules that depend on this one, in order.
    pub fn successors(&self, rule: usize) -> Vec<Neighbour> {
        self.neighbours(rule, petgraph::Outgoing)
    }

    pub fn predecessors(&self, rule: usize) -> Vec<Neighbour> {
        self.neighbours(rule, petgraph::Incoming)
    }

    fn neighbours(&self, rule: usize, direction: Direction) -> Vec<Neighbour> {
        let mut found = Vec::new();
        let mut pending = vec![(NodeIndex::new(rule), false)];
        while let Some((node, was_negated)) = pending.pop() {
            for edge in self.graph.edges_directed(node, direction) {
                let next = if direction == Direction::Outgoing { edge.target() } else { edge.source() };
                let is_negated = was_negated || *edge.weight() == Edge::Negative;
                if next.index() < self.rules {
                    found.push(Neighbour { rule: next.index(), negated: is_negated });
                } else {
                    pending.push((next, is_negated));
                }
            }
        }
        // Of two ways to one rule, that through a `not` is kept.
        found.sort_unstable_by_key(|neighbour| (neighbour.rule, !neighbour.negated));
        found.dedup_by_key(|neighbour| neighbour.rule);
        found
    }

    /// For each rule, whether it is one of these or leads to one.
    pub fn ancestors(&self, rules: impl IntoIterator<Item = usize>) -> Vec<bool> {
        self.reach(rules, petgraph::Incoming)
    }

    pub fn descendants(&self, rules: impl IntoIterator<Item = usize>) -> Vec<bool> {
        self.reach(rules, petgraph::Outgoing)
    }

    fn reach(&self, rules: impl IntoIterator<Item = usize>, direction: Direction) -> Vec<bool> {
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
        // Components of shared nodes alone are numbered too, and have a stratum.
        let mut component_of = vec![usize::MAX; self.graph.node_count()];
        let mut strata = Vec::new();
        let mut components = Vec::new();
        for (number, nodes) in petgraph::algo::kosaraju_scc(&self.graph).into_iter().rev().enumerate() {
            for node in &nodes {
                component_of[node.index()] = number;
            }
            let mut stratum = 0;
            let mut negated_in_cycle = None;
            for edge in nodes.iter().flat_map(|&node| self.graph.edges_directed(node, petgraph::Incoming)) {
                let earlier = component_of[edge.source().index()];
                let is_negative = *edge.weight() == Edge::Negative;
                if earlier != number {
                    stratum = stratum.max(strata[earlier] + usize::from(is_negative));
                } else if is_negative {
                    let mut rules_of_body = self.graph.neighbors(edge.target()).map(NodeIndex::index);
                    negated_in_cycle = rules_of_body.find(|&rule| component_of[rule] == number);
                }
            }
            strata.push(stratum);
            let mut rules = self.rules_among(&nodes);
            rules.sort_unstable();
            if !rules.is_empty() {
                components.push(Component { rules, cyclic: nodes.len() > 1, stratum, negated_in_cycle });
            }
        }
        components.arrange_by_key(|component| component.stratum);
        components
    }

    fn rules_among(&self, nodes: &[NodeIndex]) -> Vec<usize> {
        nodes.iter().map(|node| node.index()).filter(|&index| index < self.rules).collect()
    }

    /// A shortest cycle through the rule, starting with it; empty if there is none.
    pub fn cycle_through(&self, rule: usize) -> Vec<usize> {
        self.rules_among(&shortest_cycle(&self.graph, NodeIndex::new(rule)))
    }
}

pub(super) fn shortest_cycle<N, E>(graph: &DiGraph<N, E>, start: NodeIndex) -> Vec<NodeIndex> {
    let closes = |node| graph.contains_edge(node, start);
    // With a cost of 1 for each edge and no estimate, this is a search by breadth.
    match petgraph::algo::astar(graph, start, closes, |_| 1, |_| 0) {
        Some((_, nodes)) => nodes,
        None => Vec::new(),
    }
}
