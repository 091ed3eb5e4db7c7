//! Pictures of graphs: as DOT, for Graphviz, and as SVG laid out here, which needs nothing installed.

mod layout;
mod svg;

use std::fmt::Write;

pub(crate) use svg::escape;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    Box,
    Oval,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tone {
    Plain,
    Marked,
    Alarming,
}

pub(crate) struct Node {
    /// It may have several lines.
    pub label: String,
    pub shape: Shape,
    pub tone: Tone,
    pub panel: usize,
}

#[derive(Default)]
pub(crate) struct Edge {
    pub from: usize,
    pub to: usize,
    pub label: String,
    pub dashed: bool,
}

#[derive(Default)]
pub(crate) struct Diagram {
    /// The titles of the frames that group the nodes. One without a title is not drawn. No edge leaves its frame.
    pub panels: Vec<String>,
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
}

impl Tone {
    fn fill(self) -> &'static str {
        match self {
            Tone::Plain => "#f4f6f8",
            Tone::Marked => "#dbeafe",
            Tone::Alarming => "#fde2dd",
        }
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n"))
}

impl Diagram {
    pub fn dot(&self) -> String {
        let mut out = "digraph {\n  rankdir=LR;\n  node [style=filled, fontname=\"sans-serif\"];\n".to_owned();
        for (panel, title) in self.panels.iter().enumerate() {
            if !title.is_empty() {
                let _ = writeln!(out, "  subgraph cluster_{panel} {{\n  label={};", quoted(title));
            }
            for (number, node) in self.nodes.iter().enumerate().filter(|(_, node)| node.panel == panel) {
                let shape = if node.shape == Shape::Box { "box" } else { "ellipse" };
                let _ = writeln!(
                    out,
                    "  n{number} [label={}, shape={shape}, fillcolor=\"{}\"];",
                    quoted(&node.label),
                    node.tone.fill()
                );
            }
            out.push_str(if title.is_empty() { "" } else { "  }\n" });
        }
        for edge in &self.edges {
            let mut styles = Vec::new();
            if !edge.label.is_empty() {
                styles.push(format!("label={}", quoted(&edge.label)));
            }
            if edge.dashed {
                styles.push("style=dashed".to_owned());
            }
            let attributes = if styles.is_empty() { String::new() } else { format!(" [{}]", styles.join(", ")) };
            let _ = writeln!(out, "  n{} -> n{}{attributes};", edge.from, edge.to);
        }
        out + "}\n"
    }
}
