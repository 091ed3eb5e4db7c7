//! The dataset, and GRAPH.
//!
//! `GRAPH ?g` is lowered for all graphs at once: every solution within it binds one variable to its graph, and each
//! operator that looks at several solutions looks only at those of one graph.

use std::sync::Arc;

use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::term::NamedNodePattern;

use super::{Context, Lowering};
use crate::error::{Error, Result};
use crate::logic::{Atom, Pred, Term, View};
use crate::plan::{Aggregate, Plan, Scalar, Slot, Values};
use crate::value::rdf::relative;
use crate::value::{Function, Value};

/// rdflib's name for the default graph.
const DEFAULT_GRAPH: &str = "urn:x-rdflib:default";
/// Each doubles the plan of a MINUS.
const MOST_OPTIONAL_SHARED: usize = 6;

/// The graph that patterns are matched in.
#[derive(Clone)]
pub(super) enum Active {
    Default,
    /// The merge of the graphs with these names.
    Merge(Vec<u32>),
    /// Each named graph, which this variable is bound to.
    Each(Slot),
}

pub(super) fn no_solution() -> Plan {
    Plan::Values(Arc::new(Values { slots: Vec::new(), rows: Vec::new() }))
}

impl Lowering<'_> {
    fn graph_name(&mut self, iri: &str) -> u32 {
        self.host.symbols().values.intern(&Value::iri(relative(iri)))
    }

    /// A dataset that names only the default graph is the whole one.
    pub(super) fn use_dataset(&mut self, dataset: &QueryDataset) {
        let named = dataset.named.as_deref().unwrap_or_default();
        let has_default = dataset.default.iter().any(|graph| graph.as_str() == DEFAULT_GRAPH);
        if !has_default {
            let mut names: Vec<u32> = dataset.default.iter().map(|graph| self.graph_name(graph.as_str())).collect();
            names.sort_unstable();
            names.dedup();
            self.active = Active::Merge(names);
        }
        if !has_default || !named.is_empty() {
            self.named_graphs = Some(named.iter().map(|graph| self.graph_name(graph.as_str())).collect());
        }
    }

    /// The variable of the graph, within `GRAPH ?g`.
    pub(super) fn graph_slot(&self) -> Option<Slot> {
        if let Active::Each(slot) = self.active { Some(slot) } else { None }
    }

    /// The atoms as they hold in the active graph.
    pub(super) fn in_active_graph(&mut self, atoms: Vec<Atom>) -> Vec<Atom> {
        let view = match &self.active {
            Active::Default => return atoms,
            Active::Merge(names) => View::Merge(names.clone()),
            Active::Each(_) => View::Each,
        };
        let graph = self.graph_slot().map(Term::var);
        let seen = |atom: Atom| {
            if atom.pred.is_builtin() {
                return atom;
            }
            Atom::new(self.host.seen_in(&view, atom.pred), atom.terms.iter().copied().chain(graph))
        };
        atoms.into_iter().map(seen).collect()
    }

    /// A solution for each named graph, which binds all these variables to its name.
    fn each_graph(&mut self, slots: &[Slot]) -> Result<Plan> {
        if let Some(names) = self.named_graphs.clone() {
            let row = |&name: &u32| vec![Some(self.host.symbols().values.get(name).to_static()); slots.len()];
            return Ok(Plan::Values(Arc::new(Values { slots: slots.to_vec(), rows: names.iter().map(row).collect() })));
        }
        let mut atoms = vec![Atom::new(self.host.graph_names(), [Term::var(slots[0])])];
        atoms.extend(slots[1..].iter().map(|&other| Atom::new(Pred::EQUAL, [slots[0], other].map(Term::var))));
        self.matching(&atoms, &Context { counts: true, ..Context::default() }.and(slots.iter().copied()))
    }

    /// The solutions of a part that reads no triple of the active graph, once for each graph.
    pub(super) fn for_each_graph(&mut self, plan: Plan) -> Result<Plan> {
        match self.graph_slot() {
            Some(slot) => Ok(self.each_graph(&[slot])?.join(plan)),
            None => Ok(plan),
        }
    }

    fn within(&mut self, active: Active, inner: &GraphPattern, context: &Context) -> Result<Plan> {
        let around = std::mem::replace(&mut self.active, active);
        let plan = self.plan(inner, context);
        self.active = around;
        plan
    }

    pub(super) fn graph(&mut self, name: &NamedNodePattern, inner: &GraphPattern, context: &Context) -> Result<Plan> {
        let has_a_triple = matches!(inner, GraphPattern::Bgp { patterns } if !patterns.is_empty());
        let plan = match name {
            NamedNodePattern::NamedNode(iri) if iri.as_str() == DEFAULT_GRAPH => {
                self.within(Active::Default, inner, context)?
            }
            NamedNodePattern::NamedNode(iri) => {
                let name = self.graph_name(iri.as_str());
                let plan = self.within(Active::Merge(vec![name]), inner, context)?;
                match &self.named_graphs {
                    Some(names) if !names.contains(&name) => no_solution(),
                    None if !has_a_triple => {
                        let exists = Atom::new(self.host.graph_names(), [Term::constant(name)]);
                        self.matching(&[exists], &Context { counts: true, ..Context::default() })?.join(plan)
                    }
                    _ => plan,
                }
            }
            NamedNodePattern::Variable(variable) => {
                // Within the pattern the variable has no value yet, so if it is used there, the graph needs another.
                let written = self.slot(variable.as_str());
                let is_used = inner.to_string().contains(&variable.to_string());
                let own = if is_used { self.fresh_slot() } else { written };
                let plan = self.within(Active::Each(own), inner, &context.and([written]))?;
                match (is_used, &self.named_graphs) {
                    (true, _) => plan.join(self.each_graph(&[own, written])?),
                    (false, Some(_)) => self.each_graph(&[own])?.join(plan),
                    (false, None) => plan,
                }
            }
        };
        self.for_each_graph(plan)
    }

    /// Two solutions must share a variable besides that of their graph.
    pub(super) fn minus(&self, left: Box<Plan>, right: Box<Plan>) -> Result<Plan> {
        let Some(graph) = self.graph_slot() else { return Ok(Plan::Minus { left, right }) };
        if (&left.certain() & &right.certain()).iter().any(|&slot| slot != graph) {
            return Ok(Plan::Minus { left, right });
        }
        let mut shared = &left.scope() & &right.scope();
        shared.remove(&graph);
        if shared.len() > MOST_OPTIONAL_SHARED {
            let message = format!(
                "within GRAPH, the sides of a MINUS may share at most {MOST_OPTIONAL_SHARED} variables that may be unbound"
            );
            return Err(Error::at(&self.source.at(0), message));
        }
        let mut kept = *left;
        for slot in shared {
            let [left, right] = [&kept, &*right].map(|side| Box::new(side.clone().filter(Scalar::Bound(slot))));
            let unbound = kept.filter(Scalar::Call(Function::Not, vec![Scalar::Bound(slot)]));
            kept = Plan::Union(vec![unbound, Plan::Minus { left, right }]);
        }
        Ok(kept)
    }

    /// Without keys, a graph that has no solution is a group too.
    pub(super) fn grouped(&mut self, input: Plan, mut keys: Vec<Slot>, aggregates: Vec<Aggregate>) -> Result<Plan> {
        let Some(graph) = self.graph_slot() else {
            return Ok(Plan::Group { input: Box::new(input), keys, aggregates });
        };
        let mut arms = Vec::new();
        if keys.is_empty() {
            let without = Plan::Minus {
                left: Box::new(self.each_graph(&[graph])?),
                right: Box::new(input.clone().project(vec![graph])),
            };
            arms.push(without.join(Plan::Group {
                input: Box::new(no_solution()),
                keys: Vec::new(),
                aggregates: aggregates.clone(),
            }));
        }
        keys.push(graph);
        arms.push(Plan::Group { input: Box::new(input), keys, aggregates });
        Ok(if arms.len() == 1 { arms.remove(0) } else { Plan::Union(arms) })
    }
}
