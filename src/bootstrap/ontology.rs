//! Writes the drafted ontology: subclasses, domains and ranges.

use std::fmt::Write;

use super::names::{Names, Property};
use super::tables::Tables;
use crate::logic::Symbols;
use crate::syntax::rdf::TurtleWriter;
use crate::syntax::{DlgpWriter, Prefixes};

pub(super) struct Ontology<'a> {
    pub tables: &'a Tables,
    pub names: &'a Names<'a>,
    pub prefixes: &'a Prefixes,
}

impl Ontology<'_> {
    /// Each class that has a parent, with that parent.
    fn subclasses(&self) -> impl Iterator<Item = (&str, &str)> {
        let with_parent =
            |table: usize| Some((self.names.class(table), self.names.class(self.tables[table].parent()?)));
        (0..self.tables.len()).filter_map(with_parent)
    }

    pub fn dlgp(&self, symbols: &Symbols) -> String {
        let names = self.names;
        let mut writer = DlgpWriter::new(symbols, self.prefixes);
        writer.out.push_str(
            "% A first ontology, from the tables and their foreign keys. Add what the database leaves unsaid.\n",
        );
        writer.header();
        let mut out = std::mem::take(&mut writer.out);
        let mut iri = |name: &str| writer.text(|writer| writer.iri(&names.iri(name)));
        for (class, parent) in self.subclasses() {
            let _ = write!(out, "\n{}(X) :- {}(X).", iri(parent), iri(class));
        }
        for group in names.properties.chunk_by(|a, b| a.domain == b.domain) {
            out.push('\n');
            for Property { name, domain, range } in group {
                let range = range.map_or(String::new(), |range| format!(", {}(Y)", iri(names.class(range))));
                let _ = writeln!(out, "{}(X){range} :- {}(X, Y).", iri(names.class(*domain)), iri(name));
            }
        }
        out
    }

    pub fn owl(&self) -> String {
        let names = self.names;
        let mut turtle = TurtleWriter::new(self.prefixes);
        turtle.header();
        let iri = |name: &str| turtle.iri(&names.iri(name));
        let mut out =
            format!("{}\n<{}> a owl:Ontology .\n\n", turtle.out, names.namespace.trim_end_matches(['#', '/']));
        for table in (0..self.tables.len()).filter(|&table| names.is_class(table)) {
            let label = TurtleWriter::string(&self.tables[table].schema.name);
            let _ = writeln!(out, "{} a owl:Class ; rdfs:label {label} .", iri(names.class(table)));
        }
        for (class, parent) in self.subclasses() {
            let _ = writeln!(out, "{} rdfs:subClassOf {} .", iri(class), iri(parent));
        }
        out.push('\n');
        for Property { name, domain, range } in &names.properties {
            let (name, domain) = (iri(name), iri(names.class(*domain)));
            let _ = match range.map(|range| iri(names.class(range))) {
                Some(range) => {
                    writeln!(out, "{name} a owl:ObjectProperty ; rdfs:domain {domain} ; rdfs:range {range} .")
                }
                None => writeln!(out, "{name} a owl:DatatypeProperty ; rdfs:domain {domain} ."),
            };
        }
        out
    }
}
