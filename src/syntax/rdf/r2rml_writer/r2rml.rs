//! Writes mappings as R2RML.

use std::fmt::Write;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::{Quad, TurtleWriter, quads, template_text};
use crate::error::Result;
use crate::logic::Symbols;
use crate::logic::names::TYPE;
use crate::mapping::{ColumnName, Mapping, Template, TermMap, percent_encode, quote};
use crate::value::{Kind, Value};

/// The Turtle for what a mapping says of one subject.
#[derive(Default)]
struct Description {
    classes: String,
    predicate_object_maps: String,
}

impl TurtleWriter<'_> {
    /// One triples map for each subject of each mapping.
    pub fn r2rml(mut self, mappings: &[Mapping], symbols: &Symbols) -> Result<String> {
        self.header();
        if self.prefixes.namespace("rr") != Some("http://www.w3.org/ns/r2rml#") {
            self.out.push_str("@prefix rr: <http://www.w3.org/ns/r2rml#> .\n");
        }
        let mut names = FxHashSet::default();
        for (mapping, number) in mappings.iter().zip(1..) {
            for (subject, Description { classes, predicate_object_maps }) in self.subjects(quads(mapping, symbols)?) {
                let mut name = match &mapping.label {
                    Some(label) => percent_encode(label).into_owned(),
                    None => format!("m{number}"),
                };
                while !names.insert(name.clone()) {
                    name = format!("{name}_{number}");
                }
                let _ = writeln!(self.out, "\n<#{name}> a rr:TriplesMap ;");
                let _ =
                    writeln!(self.out, "  rr:logicalTable [ rr:sqlQuery {} ] ;", TurtleWriter::string(&mapping.sql));
                let _ = writeln!(self.out, "  rr:subjectMap [ {subject}{classes} ]{predicate_object_maps} .");
            }
        }
        Ok(self.out)
    }

    /// The quads by the text of their subject map, which also has their graph.
    fn subjects(&self, quads: Vec<Quad>) -> IndexMap<String, Description> {
        let mut subjects = IndexMap::<String, Description>::new();
        for Quad { triple: [subject, predicate, object], graph } in quads {
            let graph = graph.map_or(String::new(), |graph| format!(" ; rr:graphMap [ {} ]", self.term_map(&graph)));
            let description = subjects.entry(self.term_map(&subject) + &graph).or_default();
            let _ = match (&predicate, &object) {
                (TermMap::Constant(property), TermMap::Constant(class)) if property.text() == TYPE => {
                    write!(description.classes, " ; rr:class {}", self.iri(class.text()))
                }
                _ => write!(
                    description.predicate_object_maps,
                    " ;\n  rr:predicateObjectMap [ rr:predicateMap [ {} ] ; rr:objectMap [ {} ] ]",
                    self.term_map(&predicate),
                    self.term_map(&object)
                ),
            };
        }
        subjects
    }

    fn term_map(&self, term: &TermMap) -> String {
        match term {
            TermMap::Constant(value) => self.constant_map(value),
            TermMap::Template(template, columns) => self.template_map(template, columns),
            _ => term.columns().iter().map(column_map).collect(),
        }
    }

    fn constant_map(&self, value: &Value) -> String {
        match value.kind() {
            Kind::Iri => format!("rr:constant {}", self.iri(value.text())),
            // R2RML has no constant blank node, so it is a template without holes.
            Kind::Blank => {
                format!("rr:template {} ; rr:termType rr:BlankNode", TurtleWriter::string(&value.text()[2..]))
            }
            kind => {
                let qualifier = value.datatype().unwrap_or(value.qualifier());
                format!("rr:constant {}", self.qualified(TurtleWriter::string(&value.lexical()), kind, qualifier))
            }
        }
    }

    fn template_map(&self, template: &Template, columns: &[ColumnName]) -> String {
        let content = match columns {
            [column] if template.is_one_hole() && !template.encoded => column_map(column),
            _ => format!("rr:template {}", TurtleWriter::string(&template_text(template, columns, delimited))),
        };
        match template.kind {
            Kind::Iri if template.encoded => content,
            Kind::Iri => content + " ; rr:termType rr:IRI",
            Kind::Blank => content + " ; rr:termType rr:BlankNode",
            Kind::LangString => format!("{content} ; rr:language \"{}\"", template.qualifier),
            _ => format!("{content} ; rr:datatype {}", self.iri(&template.qualifier)),
        }
    }
}

fn column_map(column: &ColumnName) -> String {
    format!("rr:column {}", TurtleWriter::string(&delimited(&column.name)))
}

/// A column's name, in quotes unless SQL would take it without.
fn delimited(name: &str) -> String {
    let is_plain = name.starts_with(|c: char| c.is_ascii_lowercase())
        && name.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'_');
    if is_plain { name.to_owned() } else { quote(name) }
}
