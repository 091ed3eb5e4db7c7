//! Datalog programs: what a rewriting is, in either form.

use petgraph::graph::{DiGraph, NodeIndex};

use super::rule::is_transitivity;
use super::{Atom, Cq, Pred, Rule};

/// A predicate that a program defines, as the union of its clauses.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Goal {
    /// A suggestion for printing; it need not be unique.
    pub name: String,
    pub arity: usize,
    pub clauses: Vec<Cq>,
}

/// Goal 0 is the query, and no clause calls it. A named predicate means its stored facts alone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Program {
    pub goals: Vec<Goal>,
}

impl Program {
    pub fn add(&mut self, name: String, arity: usize, clauses: Vec<Cq>) -> usize {
        self.goals.push(Goal { name, arity, clauses });
        self.goals.len() - 1
    }

    pub fn clauses(&self) -> impl Iterator<Item = &Cq> {
        self.goals.iter().flat_map(|goal| &goal.clauses)
    }

    pub fn callees(&self, goal: usize) -> impl Iterator<Item = usize> + '_ {
        self.goals[goal].clauses.iter().flat_map(|clause| &clause.atoms).filter_map(|atom| atom.pred.as_goal())
    }

    /// The groups of goals that call each other, callees before their callers.
    pub fn components(&self) -> Vec<Vec<usize>> {
        let mut graph = DiGraph::<(), ()>::new();
        for _ in &self.goals {
            graph.add_node(());
        }
        for goal in 0..self.goals.len() {
            graph.extend_with_edges(self.callees(goal).map(|callee| (goal as u32, callee as u32)));
        }
        // Kosaraju's is the one that petgraph runs without recursion.
        let components = petgraph::algo::kosaraju_scc(&graph);
        components.into_iter().map(|component| component.into_iter().map(NodeIndex::index).collect()).collect()
    }

    pub fn is_recursive(&self, component: &[usize]) -> bool {
        component.len() > 1 || self.callees(component[0]).any(|callee| callee == component[0])
    }

    /// The clauses of some goals, as rules.
    pub fn rules(&self, goals: impl IntoIterator<Item = usize>) -> Vec<Rule> {
        let mut rules = Vec::new();
        for goal in goals {
            for clause in &self.goals[goal].clauses {
                let head = Atom { pred: Pred::goal(goal), terms: clause.answer.clone() };
                rules.push(Rule::new(vec![head], clause.atoms.clone(), None));
            }
        }
        rules
    }

    pub fn calculates(&self) -> bool {
        self.clauses().flat_map(|clause| &clause.atoms).any(|atom| atom.pred.is_calculation())
    }

    /// Whether these goals call each other and compute values, so that they may have ever more rows.
    pub fn may_not_end(&self, component: &[usize]) -> bool {
        self.is_recursive(component) && self.rules(component.iter().copied()).iter().any(Rule::computes)
    }

    pub fn is_transitivity(goal: usize, clause: &Cq) -> bool {
        is_transitivity(Pred::goal(goal), &clause.answer, &clause.atoms)
    }
}
