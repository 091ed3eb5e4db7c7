//! The rules in the form that a network runs, and the level at which each is run.

use std::cell::OnceCell;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;

use crate::chase::stages::{Stage, stages};
use crate::logic::index::join_order;
use crate::logic::{Atom, Pred};
use crate::rewrite::demand::Demand;

/// A rule with one atom as its head, and no existential variable.
pub(crate) struct Clause {
    pub(super) head: Atom,
    pub(super) body: Vec<Atom>,
    /// The number of the rule or the query that it comes from.
    pub source: usize,
    /// As in a [`Stage`].
    pub(super) places: Vec<usize>,
    pub(super) vars: usize,
    /// The order of the body from each of its atoms, and last from the head.
    orders: Vec<OnceCell<Vec<usize>>>,
}

/// The atom of a clause that is matched first, with a fact at hand.
#[derive(Clone, Copy)]
pub(super) enum Start {
    Head,
    Body(usize),
}

impl Clause {
    pub(super) fn atom(&self, start: Start) -> &Atom {
        match start {
            Start::Head => &self.head,
            Start::Body(index) => &self.body[index],
        }
    }

    /// The order in which to match the atoms of the body that are left.
    pub(super) fn order(&self, start: Start) -> &[usize] {
        let slot = match start {
            Start::Head => self.body.len(),
            Start::Body(index) => index,
        };
        self.orders[slot].get_or_init(|| {
            let mut is_bound = vec![false; self.vars];
            for v in self.atom(start).vars() {
                is_bound[v] = true;
            }
            // A `not` only takes its values from the fact, and must still be tested.
            let matched = match start {
                Start::Body(index) if !self.body[index].pred.is_negated() => Some(index),
                _ => None,
            };
            join_order(&self.body, is_bound, matched)
        })
    }
}

/// How the individuals that are invented for a trigger are kept.
#[derive(Clone, Copy)]
pub(super) struct Invention {
    /// Each of its facts is a row of the trigger, and then the individuals.
    pub pred: Pred,
    pub individuals: usize,
}

#[derive(Default)]
pub(super) struct Compiled {
    pub clauses: Vec<Clause>,
    /// How many of them come first and need no goals.
    pub unguarded: usize,
    /// By the predicate of the trigger.
    pub inventions: FxHashMap<Pred, Invention>,
}

pub(super) fn compile(demand: &Demand) -> Compiled {
    let mut compiled = Compiled::default();
    let mut helpers = demand.helpers.len();
    let mut fresh = || {
        helpers += 1;
        Pred::helper(helpers - 1)
    };
    for (number, (rule, source)) in demand.rules.iter().enumerate() {
        for Stage { mut rule, mut places } in stages(rule, &mut fresh) {
            if rule.invents() {
                let invention = Invention { pred: fresh(), individuals: rule.vars - rule.body_vars };
                compiled.inventions.insert(rule.body[0].pred, invention);
                places.push(rule.body.len());
                rule.body.push(Atom::general(invention.pred, rule.vars));
            }
            compiled.clauses.extend(rule.head.iter().map(|head| Clause {
                head: head.clone(),
                body: rule.body.clone(),
                source: *source,
                places: places.clone(),
                vars: rule.vars,
                orders: vec![OnceCell::new(); rule.body.len() + 1],
            }));
        }
        if number < demand.unguarded {
            compiled.unguarded = compiled.clauses.len();
        }
    }
    compiled
}

/// How many negations lie below each head, or none if one lies in a cycle.
pub(super) fn strata<'a>(clauses: impl Iterator<Item = &'a Clause>) -> Option<FxHashMap<Pred, usize>> {
    // An edge leads from a head to an atom of its body, and says whether that is negated.
    let mut graph = DiGraph::<Pred, bool>::new();
    let mut nodes = FxHashMap::<Pred, NodeIndex>::default();
    let mut node = |graph: &mut DiGraph<_, _>, pred| *nodes.entry(pred).or_insert_with(|| graph.add_node(pred));
    let mut heads = Vec::new();
    for clause in clauses {
        let head = node(&mut graph, clause.head.pred);
        heads.push(head);
        for atom in &clause.body {
            let below = node(&mut graph, atom.pred.positive());
            graph.add_edge(head, below, atom.pred.is_negated());
        }
    }
    let mut levels = vec![None; graph.node_count()];
    for component in petgraph::algo::kosaraju_scc(&graph) {
        let mut level = 0;
        for edge in component.iter().flat_map(|&node| graph.edges(node)) {
            let is_negated = *edge.weight();
            // The components below have their levels, so a node without one is in this component.
            match levels[edge.target().index()] {
                Some(below) => level = level.max(below + usize::from(is_negated)),
                None if is_negated => return None,
                None => {}
            }
        }
        for node in component {
            levels[node.index()] = Some(level);
        }
    }
    heads.into_iter().map(|node| Some((graph[node], levels[node.index()]?))).collect()
}
