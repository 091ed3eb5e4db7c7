//! How the writers spell names, markers and labels.

use rustc_hash::FxHashSet;

use crate::cg::{Concept, Graph, TOP};
use crate::logic::Symbols;
use crate::syntax::cursor::is_name;
use crate::syntax::{DlgpWriter, Prefixes};
use crate::value::{Kind, Value};

/// The datatype of a nested graph's text, which is the individual that it stands for.
pub(super) const GRAPH_TYPE: &str = "urn:piecewise:graph";

pub(super) fn is_word(name: &str) -> bool {
    name.split('-').all(|part| !part.is_empty() && part.chars().all(is_name))
}

fn in_dlgp(write: impl FnOnce(&mut DlgpWriter)) -> String {
    DlgpWriter::new(&Symbols::default(), &Prefixes::default()).text(write)
}

pub(super) fn name_text(name: &str) -> String {
    if is_word(name) { name.to_owned() } else { in_dlgp(|writer| writer.bracketed(name)) }
}

pub(super) fn types_text(types: &[String]) -> String {
    if types.is_empty() {
        return TOP.to_owned();
    }
    types.iter().map(|name| name_text(name)).collect::<Vec<_>>().join(" & ")
}

/// What the lexer reads back as this marker.
pub(super) fn marker_text(marker: &Value) -> String {
    let text = marker.text();
    match marker.kind() {
        Kind::Iri => in_dlgp(|writer| writer.bracketed(text)),
        Kind::String if !text.contains(|c: char| c.is_control() || c == '\'' || c == '\\') && !text.is_empty() => {
            format!("'{text}'")
        }
        Kind::Typed => in_dlgp(|writer| {
            writer.value(&Value::string(text));
            writer.out.push_str("^^");
            writer.bracketed(marker.qualifier());
        }),
        _ => in_dlgp(|writer| writer.value(marker)),
    }
}

/// The marker, unless it is only the text of the concept's context.
pub(super) fn written_marker(concept: &Concept) -> Option<&Value<'static>> {
    concept.marker.as_ref().filter(|marker| concept.context.is_none() || marker.datatype() != Some(GRAPH_TYPE))
}

/// Gives out labels that some graphs do not have, at any depth.
pub(super) struct FreshLabels {
    taken: FxHashSet<String>,
    last: usize,
}

impl FreshLabels {
    pub fn besides(graphs: &[&Graph]) -> FreshLabels {
        let mut taken = FxHashSet::default();
        let mut pending = graphs.to_vec();
        while let Some(graph) = pending.pop() {
            taken.extend(graph.concepts.iter().filter_map(|concept| concept.label.clone()));
            pending.extend(graph.concepts.iter().filter_map(|concept| concept.context.as_deref()));
        }
        FreshLabels { taken, last: 0 }
    }

    pub fn label(&mut self) -> String {
        loop {
            self.last += 1;
            let label = format!("x{}", self.last);
            if !self.taken.contains(&label) {
                return label;
            }
        }
    }
}
