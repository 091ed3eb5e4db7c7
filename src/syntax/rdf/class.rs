//! OWL's class expressions, read from their triples.

use std::cell::Cell;

use super::facets::Facet;
use super::graph::{Graph, Node};

/// Expressions may share their parts, or contain themselves, so both depth and size are bounded.
const MOST_DEPTH: usize = 100;
const MOST_PARTS: usize = 20_000;

const ILL_FORMED: Class = Class::Beyond("an ill-formed class expression");

#[derive(Clone, Copy)]
pub(super) struct Role {
    pub property: Node,
    pub inverse: bool,
}

#[derive(Clone)]
pub(super) enum Class {
    /// Every individual, or every literal.
    Any,
    Nothing,
    Named(Node),
    Datatype(Node),
    /// The values of a datatype that have these facets.
    Restricted(Node, Vec<Facet>),
    And(Vec<Class>),
    Or(Vec<Class>),
    Not(Box<Class>),
    One(Node),
    AtLeast(u64, Role, Box<Class>),
    AtMost(u64, Role, Box<Class>),
    All(Role, Box<Class>),
    Loop(Role),
    /// Something that no rule can say, by its name in OWL.
    Beyond(&'static str),
}

impl Class {
    pub fn some(role: Role, filler: Class) -> Class {
        Class::AtLeast(1, role, Box::new(filler))
    }
}

impl Role {
    pub fn inverted(self) -> Role {
        Role { inverse: !self.inverse, ..self }
    }
}

impl Graph<'_> {
    pub fn role(&self, node: Node) -> Role {
        match self.object(node, "owl:inverseOf") {
            Some(property) if self.is_blank(node) => Role { property, inverse: true },
            _ => Role { property: node, inverse: false },
        }
    }

    pub fn class(&self, node: Node) -> Class {
        self.nested_class(node, 0, &Cell::new(0))
    }

    /// What a named class's own triples define it as.
    pub fn definition(&self, node: Node) -> Class {
        self.described(node, 0, &Cell::new(0)).unwrap_or(ILL_FORMED)
    }

    /// `parts` counts the parts of the whole expression that have been read.
    fn nested_class(&self, node: Node, depth: usize, parts: &Cell<usize>) -> Class {
        match self.word(node) {
            "owl:Thing" | "rdfs:Literal" | "rdfs:Resource" => Class::Any,
            "owl:Nothing" => Class::Nothing,
            "rdf:PlainLiteral" | "rdf:langString" | "rdf:XMLLiteral" | "rdf:HTML" | "owl:real" | "owl:rational" => {
                Class::Datatype(node)
            }
            word if word.starts_with("xsd:") => Class::Datatype(node),
            _ if !self.is_blank(node) && self.is_a(node, "rdfs:Datatype") => match self.restriction_of(node) {
                Some(definition) => self.described(definition, depth, parts).unwrap_or(Class::Datatype(node)),
                None => Class::Datatype(node),
            },
            _ if !self.is_blank(node) => Class::Named(node),
            _ => self.described(node, depth, parts).unwrap_or(ILL_FORMED),
        }
    }

    /// The restriction that a named datatype stands for.
    pub fn restriction_of(&self, datatype: Node) -> Option<Node> {
        let mut definitions = [datatype].into_iter().chain(self.objects(datatype, "owl:equivalentClass"));
        definitions.find(|&node| self.object(node, "owl:withRestrictions").is_some())
    }

    /// What a node's own triples say it is. None if they are ill-formed.
    fn described(&self, node: Node, depth: usize, parts: &Cell<usize>) -> Option<Class> {
        if depth > MOST_DEPTH || parts.replace(parts.get() + 1) > MOST_PARTS {
            return Some(Class::Beyond("a class expression that is too large"));
        }
        let class = |node| self.nested_class(node, depth + 1, parts);
        let classes = |list| Some(self.list(list)?.into_iter().map(class).collect());
        let role = || self.object(node, "owl:onProperty").map(|property| self.role(property));
        let filler = || match self.object(node, "owl:onClass").or(self.object(node, "owl:onDataRange")) {
            Some(filler) => Box::new(class(filler)),
            None => Box::new(Class::Any),
        };
        let count = |literal| self.value(literal).text().trim().parse::<u64>().ok();
        let mut found = Vec::new();
        for triple in self.about(node) {
            let object = triple.object;
            found.push(match self.word(triple.predicate) {
                "owl:intersectionOf" => Class::And(classes(object)?),
                "owl:unionOf" => Class::Or(classes(object)?),
                "owl:complementOf" => Class::Not(Box::new(class(object))),
                "owl:oneOf" => Class::Or(self.list(object)?.into_iter().map(Class::One).collect()),
                "owl:someValuesFrom" => Class::some(role()?, class(object)),
                "owl:allValuesFrom" => Class::All(role()?, Box::new(class(object))),
                "owl:hasValue" => Class::some(role()?, Class::One(object)),
                "owl:hasSelf" => Class::Loop(role()?),
                "owl:minCardinality" | "owl:minQualifiedCardinality" => {
                    Class::AtLeast(count(object)?, role()?, filler())
                }
                "owl:maxCardinality" | "owl:maxQualifiedCardinality" => {
                    Class::AtMost(count(object)?, role()?, filler())
                }
                "owl:cardinality" | "owl:qualifiedCardinality" => Class::And(vec![
                    Class::AtLeast(count(object)?, role()?, filler()),
                    Class::AtMost(count(object)?, role()?, filler()),
                ]),
                "owl:withRestrictions" => match class(self.object(node, "owl:onDatatype")?) {
                    Class::Datatype(base) => Class::Restricted(base, self.facets(base, object)?),
                    Class::Restricted(base, facets) => {
                        Class::Restricted(base, [facets, self.facets(base, object)?].concat())
                    }
                    _ => return None,
                },
                "owl:datatypeComplementOf" => Class::Beyond("the complement of a datatype"),
                _ => continue,
            });
        }
        if found.len() > 1 { Some(Class::And(found)) } else { found.pop() }
    }
}
