//! RDF in all its syntaxes, and what is written in it: OWL ontologies, data, and R2RML mappings.

mod axioms;
mod builtins;
mod class;
mod durations;
mod element;
mod facets;
mod functional;
mod graph;
pub(crate) mod imports;
mod obo;
mod owl;
mod owl_xml;
mod own;
mod parser;
mod r2rml;
mod r2rml_writer;
mod rml;
mod swrl;
mod translate;
mod writer;

use std::sync::Arc;

pub(crate) use own::OwnTriples;
use oxrdfio::{JsonLdProfileSet, RdfFormat};
pub(super) use r2rml::{atom_in, template};
pub(crate) use r2rml_writer::TurtleWriter;
pub(crate) use writer::{TripleWriter, blank_node};

use super::{Found, Item, Prefixes};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::source::{Source, lines};
use graph::Graph;

enum Syntax {
    Triples(RdfFormat),
    Functional,
    Manchester,
    Obo,
    OwlXml,
}

/// Extensions say little here, since `.owl` is used for every syntax.
fn syntax_of(source: &Source) -> Syntax {
    let text = source.text.trim_start();
    let extension = source.name.rsplit('.').next().unwrap_or("").to_ascii_lowercase();
    let mut lines = lines(text).map(str::trim_start);
    let first_line = lines.find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or("").replace(" (", "(");
    if first_line.starts_with("Prefix:") || first_line.starts_with("Ontology:") {
        Syntax::Manchester
    } else if first_line.starts_with("Prefix(") || first_line.starts_with("Ontology(") {
        Syntax::Functional
    } else if extension == "obo" || first_line.starts_with("format-version:") {
        Syntax::Obo
    } else if extension == "jsonld" || is_json(text) {
        Syntax::Triples(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() })
    } else if extension == "nq" {
        Syntax::Triples(RdfFormat::NQuads)
    } else if extension == "trig" {
        Syntax::Triples(RdfFormat::TriG)
    } else if !is_xml(text) {
        Syntax::Triples(RdfFormat::Turtle)
    } else if super::xml::root_name(text) == "Ontology" && !text.contains("rdf:about") {
        Syntax::OwlXml
    } else {
        Syntax::Triples(RdfFormat::RdfXml)
    }
}

/// Whether it opens an object with a key, perhaps within an array. Turtle and TriG may open with a bracket too.
fn is_json(text: &str) -> bool {
    let first_item = text.strip_prefix('[').unwrap_or(text).trim_start();
    first_item.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"'))
}

/// Turtle may open with an IRI in angle brackets, but that has no white space.
fn is_xml(text: &str) -> bool {
    let Some(rest) = text.strip_prefix('<') else { return false };
    let tag = rest.split('>').next().unwrap_or("");
    tag.starts_with(['?', '!']) || tag.contains("xmlns") && tag.contains(char::is_whitespace)
}

pub(super) fn read(source: &Arc<Source>, base: Option<&str>, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let mut graph = Graph::new(source);
    match syntax_of(source) {
        Syntax::Triples(format) => graph.parse(format)?,
        Syntax::Functional => functional::read(&mut graph)?,
        Syntax::Obo => obo::read(&mut graph)?,
        Syntax::OwlXml => owl_xml::read(&mut graph)?,
        Syntax::Manchester => {
            let error = Error::at(&source.at(0), "OWL's Manchester syntax cannot be read");
            return Err(error.hint("save the file as RDF/XML, Turtle, OWL/XML or functional syntax"));
        }
    }
    graph.index();
    r2rml::read(&mut graph, base, symbols, found)?;
    let is_own = owl::read(&graph, symbols, found)?;
    let prefixes = std::mem::take(&mut graph.prefixes);
    if is_own.contains(&true) {
        found(Item::OwnTriples(Arc::new(graph.into_own_triples(&is_own))), symbols)?;
    }
    Ok(prefixes)
}
