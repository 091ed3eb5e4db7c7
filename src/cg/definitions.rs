//! Contraction and expansion: a defined type for its definition, and back.

use std::ops::ControlFlow;

use super::projection::{Images, each_map};
use super::{Definition, Graph, Relation, Sort, Vocabulary};
use crate::logic::{Budget, Limited, UnionFind};

/// Some nodes of a graph, by their numbers.
#[derive(Default)]
struct Nodes {
    concepts: Vec<usize>,
    relations: Vec<usize>,
}

/// The concepts that the definition's parameters map to.
fn arguments(definition: &Definition, occurrence: &Images) -> Vec<usize> {
    definition.parameters.iter().map(|&parameter| occurrence.concepts[parameter]).collect()
}

impl Vocabulary {
    /// Contracts every occurrence of the definition in a graph in normal form.
    pub(super) fn contracted(&self, mut graph: Graph, definition: &Definition, budget: &Budget) -> Limited<Graph> {
        while let Some(occurrence) = self.next_occurrence(&graph, definition, budget)? {
            let replaced = self.replaced(&graph, definition, &occurrence);
            let arguments = arguments(definition, &occurrence);
            match definition.sort {
                Sort::Concept => graph.concepts[arguments[0]].types.push(definition.name.clone()),
                Sort::Relation => graph.relations.push(Relation::new(&definition.name, arguments)),
            }
            let rest = graph.part(
                |relation| !replaced.relations.contains(&relation),
                |concept| !replaced.concepts.contains(&concept),
            );
            graph = self.normalized(&rest);
        }
        Ok(graph)
    }

    /// A copy of the definition's body in the graph, on concepts that do not have the defined type yet.
    fn next_occurrence(&self, graph: &Graph, definition: &Definition, budget: &Budget) -> Limited<Option<Images>> {
        let mut found = None;
        let fits = |image: &_, concept: &_| self.restricts(image, concept);
        each_map(self, &definition.body, graph, fits, budget, |images| {
            if !images.keeps_concepts_apart() || self.is_stated(graph, definition, &arguments(definition, &images)) {
                return ControlFlow::Continue(());
            }
            found = Some(images);
            ControlFlow::Break(())
        })?;
        Ok(found)
    }

    /// Whether the graph already says that the defined type holds of these concepts.
    fn is_stated(&self, graph: &Graph, definition: &Definition, arguments: &[usize]) -> bool {
        let name = &definition.name;
        match definition.sort {
            Sort::Concept => self.implies(&graph.concepts[arguments[0]].types, std::slice::from_ref(name)),
            Sort::Relation => graph.relations.iter().any(|other| other.name == *name && other.arguments == arguments),
        }
    }

    /// The nodes that the defined type replaces. Where the graph says more than the definition,
    /// that stays, with all that ties it to the parameters.
    fn replaced(&self, graph: &Graph, definition: &Definition, occurrence: &Images) -> Nodes {
        let exact = self.exact_nodes(graph, definition, occurrence);
        let mut incidence = graph.incidence();
        let is_inner = |&concept: &usize| incidence[concept].iter().all(|relation| exact.relations.contains(relation));
        let are_all_exact = exact.concepts.len() + definition.parameters.len() == definition.body.concepts.len();
        if are_all_exact && exact.concepts.iter().all(is_inner) {
            return exact;
        }
        // Taking only leaves away cuts off nothing that stays.
        let is_leaf = |relations: &[usize]| match relations {
            [only] => exact.relations.contains(only) && graph.relations[*only].arguments.len() <= 2,
            _ => false,
        };
        let mut replaced = Nodes::default();
        while let Some(&leaf) = exact.concepts.iter().find(|&&concept| is_leaf(&incidence[concept])) {
            let relation = incidence[leaf][0];
            for &concept in &graph.relations[relation].arguments {
                incidence[concept].retain(|&other| other != relation);
            }
            replaced.concepts.push(leaf);
            replaced.relations.push(relation);
        }
        replaced
    }

    /// The nodes of an occurrence, other than its parameters, that say no more than the definition does.
    fn exact_nodes(&self, graph: &Graph, definition: &Definition, occurrence: &Images) -> Nodes {
        let mut exact = Nodes::default();
        for (number, (concept, &image)) in definition.body.concepts.iter().zip(&occurrence.concepts).enumerate() {
            let found = &graph.concepts[image];
            if !definition.parameters.contains(&number) && self.restricts(concept, found) && found.context.is_none() {
                exact.concepts.push(image);
            }
        }
        for (relation, &image) in definition.body.relations.iter().zip(&occurrence.relations) {
            if relation.name == graph.relations[image].name {
                exact.relations.push(image);
            }
        }
        exact
    }

    /// Replaces each use of the defined type by the definition, once, so that a recursive one ends.
    pub(super) fn expanded(&self, graph: &Graph, definition: &Definition) -> Graph {
        let mut expanded = graph.clone();
        let uses = take_uses(&mut expanded, definition);
        let mut classes = UnionFind::new(graph.concepts.len() + uses.len() * definition.body.concepts.len());
        for arguments in uses {
            let offset = expanded.append(&definition.body);
            for (&argument, &parameter) in arguments.iter().zip(&definition.parameters) {
                classes.union(argument, parameter + offset);
            }
        }
        self.normalized(&expanded.merged(&classes.classes()))
    }
}

/// Takes the defined type out of the graph, and returns the concepts of each use.
/// A use on an individual other than the one that the definition names stays as it is.
fn take_uses(graph: &mut Graph, Definition { sort, name, parameters, body }: &Definition) -> Vec<Vec<usize>> {
    let mut uses = Vec::new();
    match sort {
        Sort::Relation => {
            let fits = |arguments: &[usize]| {
                let mut pairs = arguments.iter().zip(parameters);
                arguments.len() == parameters.len()
                    && pairs.all(|(&argument, &parameter)| graph.concepts[argument].may_be(&body.concepts[parameter]))
            };
            let taken = graph.relations.extract_if(.., |relation| relation.name == *name && fits(&relation.arguments));
            uses.extend(taken.map(|relation| relation.arguments));
        }
        Sort::Concept => {
            for (number, concept) in graph.concepts.iter_mut().enumerate() {
                if concept.types.contains(name) && concept.may_be(&body.concepts[parameters[0]]) {
                    concept.types.retain(|own| own != name);
                    uses.push(vec![number]);
                }
            }
        }
    }
    uses
}
