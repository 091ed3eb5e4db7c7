//! Graphs of concepts and relations. Coreferent concepts are one node.

use std::collections::BTreeSet;
use std::hash::Hash;

use indexmap::IndexMap;

use super::{Sort, TOP, Types};
use crate::source::Origin;
use crate::value::Value;

/// Roughly the memory that one node takes.
pub(super) const NODE_BYTES: usize = 300;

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

    /// Whether the two can stand for one individual, as far as their markers tell.
    pub fn may_be(&self, other: &Concept) -> bool {
        self.marker.is_none() || other.marker.is_none() || self.marker == other.marker
    }

    /// Takes in what is said of another node for the same individual.
    pub fn absorb(&mut self, other: &Concept) {
        for name in &other.types {
            if !self.types.contains(name) {
                self.types.push(name.clone());
            }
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

    /// The same relation on the concepts' new numbers.
    pub fn moved(&self, place: impl Fn(usize) -> usize) -> Relation {
        Relation { arguments: self.arguments.iter().map(|&concept| place(concept)).collect(), ..self.clone() }
    }
}

impl Graph {
    /// One concept of this type, or one relation on concepts of any type.
    pub(crate) fn atom(sort: Sort, name: &str, labels: impl Iterator<Item = String>) -> Graph {
        let types = match sort {
            Sort::Concept => vec![name.to_owned()],
            Sort::Relation => Vec::new(),
        };
        let concepts: Vec<Concept> = labels.map(|label| Concept::of(types.clone()).labelled(&label)).collect();
        let relations = match sort {
            Sort::Concept => Vec::new(),
            Sort::Relation => vec![Relation::new(name, (0..concepts.len()).collect())],
        };
        Graph { concepts, relations }
    }

    /// An [atom](Graph::atom) with the labels `x1`, `x2` and so on.
    pub(super) fn general_atom(sort: Sort, name: &str, arity: usize) -> Graph {
        Graph::atom(sort, name, (1..=arity).map(|place| format!("x{place}")))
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
                if incidence[concept].last() != Some(&number) {
                    incidence[concept].push(number);
                }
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

    /// The relations and the concepts to keep, and also the concepts that those relations are on.
    pub(crate) fn part(&self, keeps_relation: impl Fn(usize) -> bool, keeps_concept: impl Fn(usize) -> bool) -> Graph {
        let mut kept: BTreeSet<usize> = (0..self.concepts.len()).filter(|&number| keeps_concept(number)).collect();
        let mut relations = Vec::new();
        for (number, relation) in self.relations.iter().enumerate() {
            if keeps_relation(number) {
                kept.extend(&relation.arguments);
                relations.push(relation.clone());
            }
        }
        let classes: Vec<Vec<usize>> = kept.into_iter().map(|number| vec![number]).collect();
        Graph { concepts: self.concepts.clone(), relations }.merged(&classes)
    }
}

/// The numbers of some nodes, in classes of those with equal keys. A node without a key is alone in its class.
pub(crate) fn classes_by_key<K: Eq + Hash>(keys: impl Iterator<Item = Option<K>>) -> Vec<Vec<usize>> {
    #[derive(PartialEq, Eq, Hash)]
    enum Class<K> {
        Shared(K),
        Alone(usize),
    }
    let mut classes = IndexMap::<Class<K>, Vec<usize>>::new();
    for (number, key) in keys.enumerate() {
        classes.entry(key.map_or(Class::Alone(number), Class::Shared)).or_default().push(number);
    }
    classes.into_values().collect()
}
