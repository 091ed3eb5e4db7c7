//! Graphs of concepts and relations. Coreferent concepts are one node.

use super::{Sort, TOP, Types};
use crate::source::Origin;
use crate::value::Value;

/// A conceptual graph. It displays in the linear notation.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub(crate) concepts: Vec<Concept>,
    pub(crate) relations: Vec<Relation>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Concept {
    pub types: Types,
    /// None for a generic concept.
    pub marker: Option<Value<'static>>,
    pub label: Option<String>,
    /// A nested graph, which is shown but never reasoned with.
    pub context: Option<Box<Graph>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub name: String,
    /// At least one concept.
    pub arguments: Vec<usize>,
    pub origin: Option<Origin>,
}

impl Concept {
    pub fn of(mut types: Types) -> Concept {
        types.retain(|name| name != TOP);
        Concept { types, ..Concept::default() }
    }

    pub fn labelled(self, label: &str) -> Concept {
        Concept { label: Some(label.to_owned()), ..self }
    }

    pub fn may_be(&self, other: &Concept) -> bool {
        self.marker.is_none() || other.marker.is_none() || self.marker == other.marker
    }

    /// Takes in what is said of another node for the same individual.
    pub fn absorb(&mut self, other: &Concept) {
        for name in &other.types {
            self.types.extend((!self.types.contains(name)).then(|| name.clone()));
        }
        self.marker = self.marker.take().or_else(|| other.marker.clone());
        self.label = self.label.take().or_else(|| other.label.clone());
        self.context = self.context.take().or_else(|| other.context.clone());
    }
}

impl Relation {
    pub fn new(name: &str, arguments: Vec<usize>) -> Relation {
        Relation { name: name.to_owned(), arguments, origin: None }
    }

    pub fn moved(&self, place: impl Fn(usize) -> usize) -> Relation {
        Relation { arguments: self.arguments.iter().map(|&concept| place(concept)).collect(), ..self.clone() }
    }
}

impl Graph {
    /// One concept of this type, or one relation on concepts of any type.
    pub(crate) fn atom(sort: Sort, name: &str, labels: impl Iterator<Item = String>) -> Graph {
        let types = Vec::from_iter((sort == Sort::Concept).then(|| name.to_owned()));
        let concepts: Vec<Concept> = labels.map(|label| Concept::of(types.clone()).labelled(&label)).collect();
        let relation = (sort == Sort::Relation).then(|| Relation::new(name, (0..concepts.len()).collect()));
        Graph { concepts, relations: relation.into_iter().collect() }
    }

    /// How many concepts and how many relations it has.
    pub fn size(&self) -> (usize, usize) {
        (self.concepts.len(), self.relations.len())
    }

    pub(crate) fn labelled(&self, label: &str) -> Option<usize> {
        self.concepts.iter().position(|concept| concept.label.as_deref() == Some(label))
    }

    /// For each concept, the relations on it.
    pub(crate) fn incidence(&self) -> Vec<Vec<usize>> {
        let mut incidence = vec![Vec::new(); self.concepts.len()];
        for (number, relation) in self.relations.iter().enumerate() {
            for &concept in &relation.arguments {
                let is_new = incidence[concept].last() != Some(&number);
                incidence[concept].extend(is_new.then_some(number));
            }
        }
        incidence
    }

    /// Adds the nodes of another graph, without its labels, and returns the number of the first.
    pub(crate) fn append(&mut self, other: &Graph) -> usize {
        let offset = self.concepts.len();
        self.concepts.extend(other.concepts.iter().map(|concept| Concept { label: None, ..concept.clone() }));
        self.relations.extend(other.relations.iter().map(|relation| relation.moved(|concept| concept + offset)));
        offset
    }

    /// Each class of concepts as one. A concept in no class goes, and no relation may be on it.
    pub(crate) fn merged(&self, classes: &[Vec<usize>]) -> Graph {
        let mut place = vec![0; self.concepts.len()];
        let mut concepts = vec![Concept::default(); classes.len()];
        for (number, class) in classes.iter().enumerate() {
            for &member in class {
                place[member] = number;
                concepts[number].absorb(&self.concepts[member]);
            }
        }
        Graph {
            concepts,
            relations: self.relations.iter().map(|relation| relation.moved(|concept| place[concept])).collect(),
        }
    }

    /// The relations and the concepts that pass, and the concepts that those relations are on.
    pub(crate) fn part(&self, relation: impl Fn(usize) -> bool, concept: impl Fn(usize) -> bool) -> Graph {
        let relations: Vec<Relation> = (0..self.relations.len())
            .filter(|&number| relation(number))
            .map(|number| self.relations[number].clone())
            .collect();
        let kept: std::collections::BTreeSet<usize> = (0..self.concepts.len())
            .filter(|&number| concept(number))
            .chain(relations.iter().flat_map(|relation| relation.arguments.clone()))
            .collect();
        Graph { concepts: self.concepts.clone(), relations }
            .merged(&kept.into_iter().map(|number| vec![number]).collect::<Vec<_>>())
    }
}
