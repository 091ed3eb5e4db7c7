//! Conceptual graphs: their vocabulary, their operations, and their meaning as existential rules.
//!
//! After Fargues, Landau, Dugourd and Catach (1986), with the conjunctive types and the rules of
//! Baget and Salvat (2006). A type is known by its name, which is also its predicate's.

mod base;
mod definitions;
mod graph;
mod overlap;
mod projection;
mod translate;
mod vocabulary;

pub use base::GraphBase;
pub use graph::Graph;
pub(crate) use graph::{Concept, Relation};
pub use projection::Projection;
pub(crate) use translate::{from_statement, to_statements};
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
    /// With the labels of its answer columns.
    Query(Graph, Vec<String>),
    Definition(Definition),
    /// A canonical graph or a schema of a word. It asserts nothing.
    Schema(String, Graph),
}

#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub sort: Sort,
    pub name: String,
    /// Concepts of the body, all labelled.
    pub parameters: Vec<usize>,
    pub body: Graph,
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

    /// The same in facts, rules and constraints, for a sentence that is short for those.
    pub fn spelt_out(&self) -> Option<Vec<Sentence>> {
        let alone = |concept| Graph { concepts: vec![concept], relations: Vec::new() };
        Some(match self {
            Sentence::Conformity(marker, types) => {
                vec![Sentence::Fact(alone(Concept { marker: Some(marker.clone()), ..Concept::of(types.clone()) }))]
            }
            Sentence::Banned(types) => vec![Sentence::Constraint(alone(Concept::of(types.clone()).labelled("x")))],
            Sentence::Signature(_, places) if places.iter().all(Vec::is_empty) => Vec::new(),
            Sentence::Signature(name, places) => {
                let hypothesis = Graph::atom(Sort::Relation, name, (1..=places.len()).map(|place| format!("x{place}")));
                let typed = hypothesis.concepts.iter().zip(places).filter(|(_, types)| !types.is_empty());
                let concepts =
                    typed.map(|(concept, types)| Concept { types: types.clone(), ..concept.clone() }).collect();
                vec![Sentence::Rule { hypothesis, conclusion: Graph { concepts, relations: Vec::new() } }]
            }
            Sentence::Definition(Definition { sort, name, parameters, body }) => {
                let labels = parameters.iter().map(|&concept| body.concepts[concept].label.clone().unwrap_or_default());
                let defined = Graph::atom(*sort, name, labels);
                let rule =
                    |from: &Graph, to: &Graph| Sentence::Rule { hypothesis: from.clone(), conclusion: to.clone() };
                vec![rule(&defined, body), rule(body, &defined)]
            }
            _ => return None,
        })
    }
}
