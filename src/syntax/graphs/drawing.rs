//! Conceptual graphs as diagrams: boxes, ovals, numbered edges, and a frame for each graph.

use super::spelling::{marker_text, types_text, written_marker};
use crate::cg::{Graph, Sentence};
use crate::syntax::diagram::{Diagram, Edge, Node, Shape, Tone};

/// Adds a panel with a graph. The `marked` labels are shown after `sign`, and their concepts stand out.
fn add(diagram: &mut Diagram, title: String, graph: &Graph, marked: &[&str], sign: char) {
    let panel = diagram.panels.len();
    let first = diagram.nodes.len();
    diagram.panels.push(title);
    for concept in &graph.concepts {
        let mut referent = Vec::from_iter(written_marker(concept).map(marker_text));
        let mut tone = Tone::Plain;
        if let Some(label) = concept.label.as_deref().filter(|label| marked.contains(label)) {
            referent.push(format!("{sign}{label}"));
            tone = Tone::Marked;
        }
        let mut text = types_text(&concept.types);
        if !referent.is_empty() {
            text += &format!(": {}", referent.join(" "));
        }
        if let Some(context) = &concept.context {
            text += &format!("\n{context}");
        }
        diagram.nodes.push(Node { label: text, shape: Shape::Box, tone, panel });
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
        let mut panel = |kind: &str, graph: &Graph, marked: &[&str], sign: char| {
            let title = label.map_or(kind.to_owned(), |label| format!("{label}: {kind}"));
            add(&mut diagram, title, graph, marked, sign);
        };
        match sentence {
            Sentence::Fact(graph) => panel("fact", graph, &[], '*'),
            Sentence::Constraint(graph) => panel("forbidden", graph, &[], '*'),
            Sentence::Schema(word, graph) => panel(&format!("schema for {word}"), graph, &[], '*'),
            Sentence::Query(graph, answer) => {
                let columns: Vec<&str> = answer.iter().map(String::as_str).collect();
                panel("query", graph, &columns, '?');
            }
            Sentence::Definition(definition) => {
                let parameters: Vec<&str> = definition.parameter_labels().collect();
                panel(&format!("definition of {}", definition.name), &definition.body, &parameters, '*');
            }
            Sentence::Rule { hypothesis, conclusion } => {
                let labels = hypothesis.concepts.iter().filter_map(|concept| concept.label.as_deref());
                let points: Vec<&str> = labels.filter(|label| conclusion.labelled(label).is_some()).collect();
                panel("if", hypothesis, &points, '*');
                panel("then", conclusion, &points, '*');
            }
            _ => {}
        }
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
