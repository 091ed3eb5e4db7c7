//! Conceptual graphs: their vocabulary, their operations, and their meaning as existential rules.
//!
//! After Fargues, Landau, Dugourd and Catach (1986), with the conjunctive types and the rules of
//! Baget and Salvat (2006). A type is known by its name, which is also its predicate's.

mod base;
mod definitions;
mod graph;
mod order;
mod overlap;
mod projection;
mod to_graphs;
mod to_rules;
mod vocabulary;

pub use base::GraphBase;
pub use graph::Graph;
pub(crate) use graph::{Concept, Relation, classes_by_key};
pub use projection::Projection;
pub(crate) use to_graphs::from_statement;
pub(crate) use to_rules::to_statements;
pub(crate) use vocabulary::Vocabulary;

use crate::source::Origin;
use crate::value::Value;

pub(crate) const TOP: &str = "UNIV";
pub(crate) const BOTTOM: &str = "ABSURD";

/// A conjunction of concept types. The empty one is the top.
pub(crate) type Types = Vec<String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sort {
    Concept,
    Relation,
}

/// What a file says. Between the graphs of one sentence, equal labels are connection points.
#[derive(Clone, Debug)]
pub(crate) enum Sentence {
    /// A type, and some of those directly above it.
    Order(Sort, String, Vec<String>),
    Signature(String, Vec<Types>),
    Conformity(Value<'static>, Types),
    Banned(Types),
    Fact(Graph),
    Rule {
        hypothesis: Graph,
        conclusion: Graph,
    },
    Constraint(Graph),
    /// A graph to find, and the labels of its answer columns.
    Query(Graph, Vec<String>),
    Definition(Definition),
    /// A canonical graph or a schema of a word. It asserts nothing.
    Schema(String, Graph),
}

#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub sort: Sort,
    pub name: String,
    /// The numbers of some concepts of the body. Each of those has a label.
    pub parameters: Vec<usize>,
    pub body: Graph,
}

impl Definition {
    pub fn parameter_labels(&self) -> impl Iterator<Item = &str> {
        self.parameters.iter().filter_map(|&concept| self.body.concepts[concept].label.as_deref())
    }

    /// The types that a defined concept type specializes, which are those of its parameter.
    pub fn genus(&self) -> &Types {
        &self.body.concepts[self.parameters[0]].types
    }

    /// A rule from the defined type to its body, and one back.
    fn rules(&self) -> Vec<Sentence> {
        let defined = Graph::atom(self.sort, &self.name, self.parameter_labels().map(str::to_owned));
        vec![
            Sentence::Rule { hypothesis: defined.clone(), conclusion: self.body.clone() },
            Sentence::Rule { hypothesis: self.body.clone(), conclusion: defined },
        ]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub label: Option<String>,
    pub origin: Origin,
    pub sentence: Sentence,
}

impl Sentence {
    pub fn graphs(&self) -> Vec<&Graph> {
        match self {
            Sentence::Fact(graph)
            | Sentence::Constraint(graph)
            | Sentence::Query(graph, _)
            | Sentence::Schema(_, graph) => vec![graph],
            Sentence::Definition(definition) => vec![&definition.body],
            Sentence::Rule { hypothesis, conclusion } => vec![hypothesis, conclusion],
            _ => Vec::new(),
        }
    }

    /// The facts, rules and constraints that this sentence is short for, if it is short for any.
    pub fn spelt_out(&self) -> Option<Vec<Sentence>> {
        let alone = |concept| Graph { concepts: vec![concept], relations: Vec::new() };
        match self {
            Sentence::Conformity(marker, types) => {
                let individual = Concept { marker: Some(marker.clone()), ..Concept::of(types.clone()) };
                Some(vec![Sentence::Fact(alone(individual))])
            }
            Sentence::Banned(types) => {
                Some(vec![Sentence::Constraint(alone(Concept::of(types.clone()).labelled("x")))])
            }
            Sentence::Signature(_, places) if places.iter().all(Vec::is_empty) => Some(Vec::new()),
            Sentence::Signature(name, places) => Some(vec![signature_rule(name, places)]),
            Sentence::Definition(definition) => Some(definition.rules()),
            _ => None,
        }
    }
}

/// The rule that gives each argument of a relation the types of its place.
fn signature_rule(name: &str, places: &[Types]) -> Sentence {
    let hypothesis = Graph::general_atom(Sort::Relation, name, places.len());
    let mut conclusion = Graph::default();
    for (concept, types) in hypothesis.concepts.iter().zip(places) {
        if !types.is_empty() {
            conclusion.concepts.push(Concept { types: types.clone(), ..concept.clone() });
        }
    }
    Sentence::Rule { hypothesis, conclusion }
}
