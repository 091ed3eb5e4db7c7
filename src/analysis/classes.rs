//! The classes of rule sets on which rewriting or the chase is known to end.

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::affected::{Flow, Position, positions};
use super::grd::shortest_cycle;
use crate::logic::{Atom, Budget, Limited, Rule, Term};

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
    /// Of the acyclicity tests, only the weak one is known to survive the merging of individuals.
    pub(super) const FINITE_CHASE_WITH_MERGES: [Class; 2] = [Class::Datalog, Class::WeaklyAcyclic];

    pub fn name(self) -> &'static str {
        match self {
            Class::Datalog => "datalog",
            Class::Linear => "linear",
            Class::Guarded => "guarded",
            Class::FrontierGuarded => "frontier-guarded",
            Class::Sticky => "sticky",
            Class::DomainRestricted => "domain-restricted",
            Class::Disconnected => "disconnected",
            Class::WeaklyAcyclic => "weakly-acyclic",
            Class::JointlyAcyclic => "jointly-acyclic",
        }
    }

    pub fn holds(self, rules: &[&Rule], budget: &Budget) -> Limited<bool> {
        let each = |test: fn(&Rule) -> bool| rules.iter().all(|rule| test(rule));
        Ok(match self {
            Class::Datalog => each(|rule| !rule.invents()),
            Class::Linear => each(|rule| rule.positive().count() <= 1 && !rule.calculates()),
            Class::Guarded => each(|rule| has_guard(rule, &body_variables(rule))),
            Class::FrontierGuarded => each(|rule| has_guard(rule, &rule.frontier())),
            Class::DomainRestricted => each(is_domain_restricted),
            Class::Disconnected => each(|rule| rule.frontier().is_empty()),
            Class::Sticky => is_sticky(rules),
            Class::WeaklyAcyclic => inventing_cycle(rules).is_empty(),
            Class::JointlyAcyclic => inventing_cycle(rules).is_empty() || is_jointly_acyclic(rules, budget)?,
        })
    }
}

fn body_variables(rule: &Rule) -> Vec<usize> {
    (0..rule.body_vars).collect()
}

fn has_all(atom: &Atom, vars: &[usize]) -> bool {
    vars.iter().all(|&v| atom.terms.contains(&Term::var(v)))
}

/// Whether one atom of the body has all these variables.
fn has_guard(rule: &Rule, vars: &[usize]) -> bool {
    vars.is_empty() || rule.positive().any(|atom| has_all(atom, vars))
}

/// Each atom of the head has all of the body's variables, or none of them.
fn is_domain_restricted(rule: &Rule) -> bool {
    let body = body_variables(rule);
    rule.head.iter().all(|atom| has_all(atom, &body) || atom.vars().all(|v| v >= rule.body_vars))
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct BodyVariable {
    rule: usize,
    var: usize,
}

/// No variable that some step drops is joined on (Calì, Gottlob and Pieris).
///
/// A variable is marked if an atom of the head lacks it, or if the head copies it to where a body has a marked one.
fn is_sticky(rules: &[&Rule]) -> bool {
    let mut copied_to = FxHashMap::<Position, Vec<BodyVariable>>::default();
    let mut pending = Vec::new();
    for (index, rule) in rules.iter().enumerate() {
        for var in 0..rule.body_vars {
            let variable = BodyVariable { rule: index, var };
            for position in positions(&rule.head, var) {
                copied_to.entry(position).or_default().push(variable);
            }
            if rule.head.iter().any(|atom| !has_all(atom, &[var])) {
                pending.push(variable);
            }
        }
    }
    let mut marked = FxHashSet::default();
    while let Some(variable) = pending.pop() {
        if marked.insert(variable) {
            let places: Vec<Position> = positions(rules[variable.rule].positive(), variable.var).collect();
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
    // A node is a position, a variable of a rule, or a rule's act of invention. The last two hold the rule's number.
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
    let Some(start) = cyclic.filter(|node| inventions.contains(node)).min() else { return Vec::new() };
    shortest_cycle(&graph, start).into_iter().filter_map(|node| graph[node]).collect()
}

/// No rule's unknown individuals can come back to make it invent more (Krötzsch and Rudolph).
fn is_jointly_acyclic(rules: &[&Rule], budget: &Budget) -> Limited<bool> {
    let flow = Flow::new(rules);
    let mut graph = DiGraph::<(), ()>::new();
    for (index, rule) in rules.iter().enumerate() {
        for v in rule.body_vars..rule.vars {
            // The inventing rules whose frontier this variable's individuals can reach.
            let mut fed = FxHashSet::default();
            let reached = flow.spread(positions(&rule.head, v).collect(), |other| {
                if rules[other].invents() {
                    fed.insert(other);
                }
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
