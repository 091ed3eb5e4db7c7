//! Graphs as they are written, with sets, negations and quantifiers.

use indexmap::IndexMap;

use crate::cg::{Concept, Relation, classes_by_key};
use crate::error::Error;
use crate::logic::UnionFind;
use crate::source::Origin;
use crate::value::Value;

/// A graph in which coreferent concepts are still separate nodes.
#[derive(Clone, Default)]
pub(super) struct Sheet {
    pub nodes: Vec<Node>,
    pub relations: Vec<Relation>,
    pub negations: Vec<Negation>,
}

#[derive(Clone)]
pub(super) struct Negation {
    pub origin: Origin,
    pub sheet: Sheet,
}

#[derive(Clone)]
pub(super) struct Node {
    pub concept: Concept,
    /// The members, if the referent is a set.
    pub members: Vec<Value<'static>>,
    pub is_universal: bool,
    pub context: Option<Sheet>,
    pub origin: Origin,
}

pub(super) fn meaningless(origin: &Origin, what: &str) -> Error {
    Error::at(origin, format!("{what} has no meaning as an existential rule"))
}

impl Node {
    pub fn new(origin: Origin) -> Node {
        Node { concept: Concept::default(), members: Vec::new(), is_universal: false, context: None, origin }
    }

    /// Whether this is its only type, in any case.
    pub fn is(&self, name: &str) -> bool {
        matches!(&self.concept.types[..], [only] if only.eq_ignore_ascii_case(name))
    }
}

impl Sheet {
    /// Adds a concept and gives its number. `[If: …]` and `[Then: …]` are negations, and have none.
    pub fn add(&mut self, node: Node) -> Option<usize> {
        if node.context.is_some() && (node.is("if") || node.is("then")) {
            self.negate(node.origin.clone(), node);
            return None;
        }
        self.nodes.push(node);
        Some(self.nodes.len() - 1)
    }

    /// Adds `~[…]`, which denies the node's nested graph or, if there is none, the node itself.
    pub fn negate(&mut self, origin: Origin, node: Node) {
        let sheet = match node.context {
            Some(context) => context,
            None => Sheet { nodes: vec![node], ..Sheet::default() },
        };
        self.negations.push(Negation { origin, sheet });
    }

    /// The nodes in classes of those that share a label.
    pub fn coreferents(&self) -> Vec<Vec<usize>> {
        classes_by_key(self.nodes.iter().map(|node| node.concept.label.as_ref()))
    }

    /// Its connected parts, without its negations.
    pub fn parts(&self) -> Vec<Sheet> {
        let mut classes = UnionFind::new(self.nodes.len());
        let coreferents = self.coreferents();
        for tied in coreferents.iter().chain(self.relations.iter().map(|relation| &relation.arguments)) {
            for &node in tied {
                classes.union(tied[0], node);
            }
        }
        let mut parts = IndexMap::<usize, Sheet>::new();
        // Each node's number in its part.
        let mut place = Vec::new();
        for (number, node) in self.nodes.iter().enumerate() {
            let nodes = &mut parts.entry(classes.find(number)).or_default().nodes;
            place.push(nodes.len());
            nodes.push(node.clone());
        }
        for relation in &self.relations {
            parts[&classes.find(relation.arguments[0])].relations.push(relation.moved(|node| place[node]));
        }
        parts.into_values().collect()
    }
}
