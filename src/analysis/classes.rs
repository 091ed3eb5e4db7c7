//! The classes of rule sets on which rewriting or the chase is known to end.

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::affected::{Flow, Position, positions};
use super::grd::shortest_cycle;
use crate::logic::{Atom, Budget, Limited, Rule};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Datalog,
    Linear,
    Guarded,
    FrontierGuarded,
    Sticky,
    DomainRestricted,
    Disconnected,
    WeaklyAcyclic,
    JointlyAcyclic,
}

impl Class {
    pub const ALL: [Class; 9] = {
        use Class::*;
        [
            Datalog,
            Linear,
            Guarded,
            FrontierGuarded,
            Sticky,
            DomainRestricted,
            Disconnected,
            WeaklyAcyclic,
            JointlyAcyclic,
        ]
    };
    /// Every query has a finite UCQ under these. The cheaper tests come first.
    pub const FINITE_REWRITING: [Class; 4] =
        [Class::Linear, Class::Disconnected, Class::DomainRestricted, Class::Sticky];
    /// The chase of any data is finite under these.
    pub const FINITE_CHASE: [Class; 3] = [Class::Datalog, Class::WeaklyAcyclic, Class::JointlyAcyclic];

    pub fn name(self) -> &'static str {
        [
            "datalog",
            "linear",
            "guarded",
            "frontier-guarded",
            "sticky",
            "domain-restricted",
            "disconnected",
            "weakly-acyclic",
            "jointly-acyclic",
        ][self as usize]
    }

    pub fn holds(self, rules: &[&Rule], budget: &Budget) -> Limited<bool> {
        let each = |test: &dyn Fn(&Rule) -> bool| rules.iter().all(|rule| test(rule));
        let has_all = |atom: &Atom, vars: &[usize]| vars.iter().all(|&v| atom.vars().any(|other| other == v));
        let guards = |rule: &Rule, vars: &[usize]| vars.is_empty() || rule.positive().any(|atom| has_all(atom, vars));
        let body = |rule: &Rule| Vec::from_iter(0..rule.body_vars);
        Ok(match self {
            Class::Datalog => each(&|rule| !rule.invents()),
            Class::Linear => each(&|rule| rule.positive().count() <= 1 && !rule.calculates()),
            Class::Guarded => each(&|rule| guards(rule, &body(rule))),
            Class::FrontierGuarded => each(&|rule| guards(rule, &rule.frontier())),
            Class::DomainRestricted => {
                each(&|rule| rule.head.iter().all(|a| has_all(a, &body(rule)) || a.vars().all(|v| v >= rule.body_vars)))
            }
            Class::Disconnected => each(&|rule| rule.frontier().is_empty()),
            Class::Sticky => is_sticky(rules),
            Class::WeaklyAcyclic => inventing_cycle(rules).is_empty(),
            Class::JointlyAcyclic => inventing_cycle(rules).is_empty() || is_jointly_acyclic(rules, budget)?,
        })
    }
}

/// No variable that some step drops is joined on (Calì, Gottlob and Pieris).
fn is_sticky(rules: &[&Rule]) -> bool {
    let mut copied_to = FxHashMap::<Position, Vec<(usize, usize)>>::default();
    let mut pending = Vec::new();
    for (index, rule) in rules.iter().enumerate() {
        for v in 0..rule.body_vars {
            positions(&rule.head, v).for_each(|position| copied_to.entry(position).or_default().push((index, v)));
            pending.extend(rule.head.iter().any(|atom| atom.vars().all(|other| other != v)).then_some((index, v)));
        }
    }
    let mut marked = FxHashSet::default();
    while let Some((index, v)) = pending.pop() {
        if marked.insert((index, v)) {
            let places: Vec<Position> = positions(rules[index].positive(), v).collect();
            if places.len() > 1 {
                return false;
            }
            pending.extend(places.iter().filter_map(|position| copied_to.remove(position)).flatten());
        }
    }
    true
}

/// The rules along a cycle of positions on which unknown individuals breed more of them, an
/// inventing rule first. Empty exactly when the rules are weakly acyclic (Fagin and others).
pub(crate) fn inventing_cycle(rules: &[&Rule]) -> Vec<usize> {
    // A node is a position, a variable of a rule, or a rule's act of invention.
    let mut graph = DiGraph::<Option<usize>, ()>::new();
    let mut nodes = FxHashMap::<Position, NodeIndex>::default();
    let mut node = |graph: &mut DiGraph<_, _>, position| *nodes.entry(position).or_insert_with(|| graph.add_node(None));
    let mut inventions = FxHashSet::default();
    for (index, rule) in rules.iter().enumerate() {
        let invention = graph.add_node(Some(index));
        inventions.insert(invention);
        for v in rule.frontier().into_iter().chain(rule.body_vars..rule.vars) {
            let through = if v < rule.body_vars { graph.add_node(Some(index)) } else { invention };
            for position in positions(rule.positive(), v) {
                let from = node(&mut graph, position);
                graph.extend_with_edges([(from, through), (from, invention)]);
            }
            for position in positions(rule.head_atoms(), v) {
                let to = node(&mut graph, position);
                graph.add_edge(through, to, ());
            }
        }
    }
    let cyclic = petgraph::algo::kosaraju_scc(&graph).into_iter().filter(|nodes| nodes.len() > 1).flatten();
    let start = cyclic.filter(|node| inventions.contains(node)).min();
    start.map_or(Vec::new(), |start| shortest_cycle(&graph, start).into_iter().filter_map(|node| graph[node]).collect())
}

/// No rule's unknown individuals can come back to make it invent more (Krötzsch and Rudolph).
fn is_jointly_acyclic(rules: &[&Rule], budget: &Budget) -> Limited<bool> {
    let flow = Flow::new(rules);
    let mut graph = DiGraph::<(), ()>::new();
    for (index, rule) in rules.iter().enumerate() {
        for v in rule.body_vars..rule.vars {
            let mut fed = FxHashSet::default();
            let reached = flow.spread(positions(&rule.head, v).collect(), |other| {
                fed.extend(rules[other].invents().then_some(other))
            });
            if fed.contains(&index) {
                return Ok(false);
            }
            graph.extend_with_edges(fed.into_iter().map(|other| (index as u32, other as u32)));
            budget.spend(reached.len())?;
        }
    }
    Ok(petgraph::algo::toposort(&graph, None).is_ok())
}
