//! RDF in all its syntaxes, and what is written in it: OWL ontologies, data, and R2RML mappings.

mod axioms;
mod builtins;
mod class;
mod facets;
mod graph;
pub(crate) mod imports;
mod owl;
mod owl_xml;
mod parser;
mod r2rml;
mod r2rml_writer;
mod swrl;
mod writer;

use std::sync::Arc;

use oxrdfio::RdfFormat;
pub(super) use r2rml::{atom, template};
pub(crate) use r2rml_writer::Turtle;
pub(crate) use writer::{TripleWriter, blank_node};

use super::{Found, Prefixes};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::source::Source;
use graph::Graph;

/// Extensions say little here, since `.owl` is used for every syntax.
pub(super) fn read(source: &Arc<Source>, base: Option<&str>, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let text = source.text.trim_start();
    let start = text.lines().map(str::trim_start).find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or("");
    if ["Prefix(", "Ontology(", "Prefix:", "Ontology:", "{", "[{"].iter().any(|opening| start.starts_with(opening)) {
        let error = Error::at(&source.at(0), "OWL's functional and Manchester syntaxes, and JSON-LD, cannot be read");
        return Err(error.hint("save the file as RDF/XML, Turtle or OWL/XML"));
    }
    let first_tag = text.strip_prefix('<').and_then(|rest| rest.split('>').next()).unwrap_or("");
    let is_xml =
        first_tag.starts_with(['?', '!']) || first_tag.contains("xmlns") && first_tag.contains(char::is_whitespace);
    let mut graph = Graph::new(source);
    match super::xml::root_name(text) {
        _ if !is_xml => graph.parse(RdfFormat::Turtle)?,
        "Ontology" if !text.contains("rdf:about") => owl_xml::read(&mut graph)?,
        _ => graph.parse(RdfFormat::RdfXml)?,
    }
    graph.index();
    r2rml::read(&mut graph, base, symbols, found)?;
    owl::read(&graph, symbols, found)?;
    Ok(graph.prefixes)
}
