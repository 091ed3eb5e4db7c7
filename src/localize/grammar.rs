//! The chains of properties as a grammar, and an automaton for each of its roles.
//!
//! `r(X,Z) :- s(X,Y), t(Y,Z)` is the production `r → s t`, and its mirror image. The automata are those of Mohri and
//! Nederhof (2001). They are exact for every property hierarchy that OWL 2 allows, and else they accept more.

use std::rc::Rc;

use indexmap::IndexSet;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::automaton::{Automaton, Draft, Role, Step};
use crate::logic::{Arrange, Budget, Limited};

#[derive(Clone)]
struct Production {
    /// The number of the chain that it comes from.
    chain: usize,
    head: usize,
    steps: Vec<Step>,
}

/// Roles are numbered, and roles that include each other form one *class*.
pub(super) struct Grammar {
    roles: IndexSet<Role>,
    productions: Vec<Production>,
    class_of: Vec<usize>,
    /// The roles that derive each other, each group after those that it uses.
    groups: Vec<Vec<usize>>,
    group_of: Vec<usize>,
    automata: FxHashMap<usize, Rc<Automaton>>,
}

/// The strongly connected components, each after those that it leads to, and the number of each node's.
fn components(nodes: usize, edges: impl Iterator<Item = (usize, usize)>) -> (Vec<Vec<usize>>, Vec<usize>) {
    let mut graph = DiGraph::<(), ()>::new();
    for _ in 0..nodes {
        graph.add_node(());
    }
    graph.extend_with_edges(edges.map(|(from, to)| (from as u32, to as u32)));
    let all = petgraph::algo::kosaraju_scc(&graph).into_iter();
    let all: Vec<Vec<usize>> = all.map(|nodes| nodes.into_iter().map(NodeIndex::index).collect()).collect();
    let mut owners = vec![0; nodes];
    for (number, component) in all.iter().enumerate() {
        for &node in component {
            owners[node] = number;
        }
    }
    (all, owners)
}

impl Grammar {
    /// Each chain is a role and steps that imply it.
    pub fn new(chains: &[(Role, Vec<Step>)]) -> Grammar {
        let mut roles = IndexSet::new();
        let mut productions = Vec::new();
        for (chain, (role, steps)) in chains.iter().enumerate() {
            let mirrored = steps.iter().rev().map(|step| step.reversed()).collect();
            productions.push(Production { chain, head: roles.insert_full(*role).0, steps: steps.clone() });
            productions.push(Production { chain, head: roles.insert_full(role.inverse()).0, steps: mirrored });
        }
        let uses = |production: &Production| -> Vec<(usize, usize)> {
            production.steps.iter().filter_map(|step| Some((production.head, number_of(&roles, *step)?))).collect()
        };
        let inclusions = productions.iter().filter(|production| production.steps.len() == 1);
        let (_, class_of) = components(roles.len(), inclusions.flat_map(uses));
        let (groups, group_of) = components(roles.len(), productions.iter().flat_map(uses));
        productions.arrange_by_key(|production| group_of[production.head]);
        Grammar { roles, productions, class_of, groups, group_of, automata: FxHashMap::default() }
    }

    fn productions_of(&self, group: usize) -> &[Production] {
        let start = self.productions.partition_point(|production| self.group_of[production.head] < group);
        let end = self.productions.partition_point(|production| self.group_of[production.head] <= group);
        &self.productions[start..end]
    }

    /// The places at which a production uses a role of its own group, each with that role.
    fn recursions(&self, production: &Production) -> Vec<(usize, usize)> {
        let steps = production.steps.iter().enumerate();
        let used = steps.filter_map(|(place, step)| Some((place, number_of(&self.roles, *step)?)));
        used.filter(|&(_, role)| self.group_of[role] == self.group_of[production.head]).collect()
    }

    /// The chains without which every automaton is exact.
    pub fn irregular_chains(&self) -> Vec<usize> {
        let mut irregular = Vec::new();
        for group in 0..self.groups.len() {
            let all = self.productions_of(group);
            let recurs_only = |production: &Production, is_allowed: &dyn Fn(usize, usize) -> bool| {
                self.recursions(production).into_iter().all(|(place, role)| is_allowed(place, role))
            };
            let is_left_linear = all.iter().all(|production| recurs_only(production, &|place, _| place == 0));
            let is_right_linear =
                all.iter().all(|production| recurs_only(production, &|place, _| place + 1 == production.steps.len()));
            if is_left_linear || is_right_linear {
                continue;
            }
            for production in all.iter().filter(|production| production.steps.len() > 1) {
                let is_own_end = |place: usize, role: usize| {
                    self.class_of[role] == self.class_of[production.head]
                        && (place == 0 || place + 1 == production.steps.len())
                };
                if !recurs_only(production, &is_own_end) {
                    irregular.push(production.chain);
                }
            }
        }
        irregular
    }

    /// The automaton for the paths that imply a role.
    pub fn automaton(&mut self, role: Role, budget: &Budget) -> Limited<Rc<Automaton>> {
        let Some(wanted) = self.roles.get_index_of(&role) else {
            let mut draft = Draft::default();
            let (start, end) = (draft.state(), draft.state());
            draft.step(start, Step::Along(role), end);
            return draft.finish(start, end, budget).map(Rc::new);
        };
        let mut pending = vec![wanted];
        while let Some(&role) = pending.last() {
            if self.automata.contains_key(&self.class_of[role]) {
                pending.pop();
                continue;
            }
            let steps = self.productions_of(self.group_of[role]).iter().flat_map(|production| &production.steps);
            let lower = steps.filter_map(|step| number_of(&self.roles, *step));
            let is_missing = |&other: &usize| {
                self.group_of[other] != self.group_of[role] && !self.automata.contains_key(&self.class_of[other])
            };
            let missing: Vec<usize> = lower.filter(is_missing).collect();
            if missing.is_empty() {
                let automaton = self.built(role, budget)?;
                self.automata.insert(self.class_of[role], Rc::new(automaton));
            }
            pending.extend(missing);
        }
        Ok(Rc::clone(&self.automata[&self.class_of[wanted]]))
    }

    /// The lower groups must have their automata.
    fn built(&self, wanted: usize, budget: &Budget) -> Limited<Automaton> {
        let group = self.group_of[wanted];
        let mut draft = Draft::default();
        // A role of this group is entered at one state and left at another, whichever production uses it.
        let mut doors = FxHashMap::<usize, [usize; 2]>::default();
        for &role in &self.groups[group] {
            let [entry, exit] = *doors.entry(self.class_of[role]).or_insert_with(|| [draft.state(), draft.state()]);
            draft.step(entry, Step::Along(self.roles[role]), exit);
        }
        for production in self.productions_of(group) {
            let [mut here, exit] = doors[&self.class_of[production.head]];
            for &step in &production.steps {
                let next = draft.state();
                match number_of(&self.roles, step).map(|role| self.class_of[role]) {
                    Some(class) if let Some(&[entry, exit]) = doors.get(&class) => {
                        draft.skip(here, entry);
                        draft.skip(exit, next);
                    }
                    Some(class) => draft.embed(here, &self.automata[&class], next),
                    None => draft.step(here, step, next),
                }
                here = next;
            }
            draft.skip(here, exit);
        }
        let [entry, exit] = doors[&self.class_of[wanted]];
        draft.finish(entry, exit, budget)
    }
}

/// None for a step that no production derives.
fn number_of(roles: &IndexSet<Role>, step: Step) -> Option<usize> {
    match step {
        Step::Along(role) => roles.get_index_of(&role),
        Step::Test(_) => None,
    }
}
