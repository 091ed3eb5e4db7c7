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
mod writer;

use std::sync::Arc;

pub(crate) use own::OwnTriples;
use oxrdfio::{JsonLdProfileSet, RdfFormat};
pub(super) use r2rml::{atom_in, template};
pub(crate) use r2rml_writer::Turtle;
pub(crate) use writer::{TripleWriter, blank_node};

use super::{Found, Item, Prefixes};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::source::Source;
use graph::Graph;

/// Extensions say little here, since `.owl` is used for every syntax.
pub(super) fn read(source: &Arc<Source>, base: Option<&str>, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let text = source.text.trim_start();
    let start = text.lines().map(str::trim_start).find(|line| !line.is_empty() && !line.starts_with('#')).unwrap_or("");
    let opens_with = |openings: &[&str]| openings.iter().any(|opening| start.replace(" (", "(").starts_with(opening));
    if opens_with(&["Prefix:", "Ontology:"]) {
        let error = Error::at(&source.at(0), "OWL's Manchester syntax cannot be read");
        return Err(error.hint("save the file as RDF/XML, Turtle, OWL/XML or functional syntax"));
    }
    let extension = source.name.rsplit('.').next().unwrap_or("").to_ascii_lowercase();
    let is_json = text
        .strip_prefix('[')
        .unwrap_or(text)
        .trim_start()
        .strip_prefix('{')
        .is_some_and(|rest| rest.trim_start().starts_with('"'));
    let first_tag = text.strip_prefix('<').and_then(|rest| rest.split('>').next()).unwrap_or("");
    let is_xml =
        first_tag.starts_with(['?', '!']) || first_tag.contains("xmlns") && first_tag.contains(char::is_whitespace);
    let mut graph = Graph::new(source);
    match super::xml::root_name(text) {
        _ if opens_with(&["Prefix(", "Ontology("]) => functional::read(&mut graph)?,
        _ if extension == "obo" || opens_with(&["format-version:"]) => obo::read(&mut graph)?,
        _ if is_json || extension == "jsonld" => {
            graph.parse(RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() })?
        }
        _ if extension == "nq" => graph.parse(RdfFormat::NQuads)?,
        _ if extension == "trig" => graph.parse(RdfFormat::TriG)?,
        _ if !is_xml => graph.parse(RdfFormat::Turtle)?,
        "Ontology" if !text.contains("rdf:about") => owl_xml::read(&mut graph)?,
        _ => graph.parse(RdfFormat::RdfXml)?,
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
