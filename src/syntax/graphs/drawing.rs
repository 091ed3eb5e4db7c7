//! Conceptual graphs as diagrams: boxes, ovals, numbered edges, and a frame for each graph.

use super::linear_writer::types_text;
use super::referent::marker_text;
use super::sheet::written_marker;
use crate::cg::{Graph, Sentence};
use crate::syntax::diagram::{Diagram, Edge, Node, Shape, Tone};

/// The `marked` labels are shown, and their concepts stand out.
fn add(diagram: &mut Diagram, title: String, graph: &Graph, marked: &[&str], sign: char) {
    let (panel, first) = (diagram.panels.len(), diagram.nodes.len());
    diagram.panels.push(title);
    for concept in &graph.concepts {
        let label = concept.label.as_deref().filter(|label| marked.contains(label));
        let referent = [written_marker(concept).map(marker_text), label.map(|label| format!("{sign}{label}"))]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" ");
        let context = concept.context.as_ref().map_or(String::new(), |inner| format!("\n{inner}"));
        let text =
            format!("{}{}{referent}{context}", types_text(&concept.types), if referent.is_empty() { "" } else { ": " });
        diagram.nodes.push(Node {
            label: text,
            shape: Shape::Box,
            tone: if label.is_some() { Tone::Marked } else { Tone::Plain },
            panel,
        });
    }
    for relation in &graph.relations {
        let oval = diagram.nodes.len();
        diagram.nodes.push(Node { label: relation.name.clone(), shape: Shape::Oval, tone: Tone::Plain, panel });
        for (&concept, place) in relation.arguments.iter().zip(1..) {
            let (from, to) =
                if place == relation.arguments.len() { (oval, first + concept) } else { (first + concept, oval) };
            diagram.edges.push(Edge { from, to, label: place.to_string(), ..Edge::default() });
        }
    }
}

/// Draws the sentences that have graphs, each under its label.
pub(crate) fn draw<'a>(sentences: impl IntoIterator<Item = (Option<&'a str>, &'a Sentence)>) -> Diagram {
    let mut diagram = Diagram::default();
    for (label, sentence) in sentences {
        let title = |kind: &str| label.map_or(kind.to_owned(), |label| format!("{label}: {kind}"));
        let (kind, graph, marked) = match sentence {
            Sentence::Fact(graph) => ("fact".to_owned(), graph, Vec::new()),
            Sentence::Constraint(graph) => ("forbidden".to_owned(), graph, Vec::new()),
            Sentence::Schema(word, graph) => (format!("schema for {word}"), graph, Vec::new()),
            Sentence::Query(graph, answer) => ("query".to_owned(), graph, answer.iter().map(String::as_str).collect()),
            Sentence::Definition(definition) => {
                let labels = definition
                    .parameters
                    .iter()
                    .filter_map(|&concept| definition.body.concepts[concept].label.as_deref());
                (format!("definition of {}", definition.name), &definition.body, labels.collect())
            }
            Sentence::Rule { hypothesis, conclusion } => {
                let labels = hypothesis.concepts.iter().filter_map(|concept| concept.label.as_deref());
                let points: Vec<&str> = labels.filter(|label| conclusion.labelled(label).is_some()).collect();
                add(&mut diagram, title("if"), hypothesis, &points, '*');
                add(&mut diagram, title("then"), conclusion, &points, '*');
                continue;
            }
            _ => continue,
        };
        add(
            &mut diagram,
            title(&kind),
            graph,
            &marked,
            if matches!(sentence, Sentence::Query(..)) { '?' } else { '*' },
        );
    }
    diagram
}

impl Graph {
    /// The graph for Graphviz.
    pub fn to_dot(&self) -> String {
        self.diagram().dot()
    }

    /// A picture of the graph.
    pub fn to_svg(&self) -> String {
        self.diagram().svg()
    }

    fn diagram(&self) -> Diagram {
        let mut diagram = Diagram::default();
        add(&mut diagram, String::new(), self, &[], '*');
        diagram
    }
}
