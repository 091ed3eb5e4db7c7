//! Writes mappings as `.obda`.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use super::{Quad, TurtleWriter, quads, template_text};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::logic::names::TYPE;
use crate::mapping::{ColumnName, Mapping, Template, TermMap};
use crate::value::Kind;
use crate::value::xsd::XSD_STRING;

impl TurtleWriter<'_> {
    pub fn obda(mut self, mappings: &[Mapping], symbols: &Symbols) -> Result<String> {
        self.out.push_str("[PrefixDeclaration]\n");
        for (prefix, namespace) in self.declared() {
            let _ = writeln!(self.out, "{prefix}:\t\t{namespace}");
        }
        self.out.push_str("\n[MappingDeclaration] @collection [[\n");
        let mut names = FxHashSet::default();
        for (mapping, number) in mappings.iter().zip(1..) {
            let quads = quads(mapping, symbols)?;
            if quads.iter().flat_map(|quad| quad.triple.iter().chain(&quad.graph)).any(is_one_encoded_column) {
                return Err(Error::at(&mapping.origin, "in .obda, `<{column}>` is not percent-encoded, as it is here")
                    .hint("put some text before the column"));
            }
            let target = quads.iter().map(|quad| self.target_sentence(quad)).collect::<Vec<_>>().join(" ");
            let name = match &mapping.label {
                Some(label) if names.insert(label) => label.clone(),
                _ => format!("mapping-{number}"),
            };
            let _ = writeln!(self.out, "mappingId\t{name}\ntarget\t\t{target}\nsource\t\t{}\n", mapping.sql);
        }
        Ok(self.out + "]]\n")
    }

    fn target_sentence(&self, Quad { triple, graph }: &Quad) -> String {
        let text = triple.each_ref().map(|term| self.target_term(term)).join(" ");
        match graph {
            Some(graph) => format!("GRAPH {} {{ {text} . }}", self.target_term(graph)),
            None => format!("{text} ."),
        }
    }

    fn target_term(&self, term: &TermMap) -> String {
        match term {
            TermMap::Constant(value) if value.kind() == Kind::Iri && value.text() == TYPE => "a".to_owned(),
            TermMap::Constant(value) if value.kind() == Kind::Iri => self.iri(value.text()),
            TermMap::Constant(value) => {
                let without_holes = Template {
                    kind: value.kind(),
                    qualifier: value.datatype().unwrap_or(value.qualifier()).to_owned(),
                    pieces: vec![value.lexical().into_owned()],
                    encoded: false,
                };
                self.target_template(&without_holes, &[])
            }
            TermMap::Template(template, columns) => self.target_template(template, columns),
            _ => {
                let hole = |column: &ColumnName| format!("{{{}}}", column.name.replace('{', "\\{").replace('}', "\\}"));
                term.columns().iter().map(hole).collect()
            }
        }
    }

    fn target_template(&self, template: &Template, columns: &[ColumnName]) -> String {
        let text = template_text(template, columns, str::to_owned);
        match template.kind {
            Kind::Iri => format!("<{text}>"),
            Kind::Blank => format!("_:{}", text.replace([' ', ',', ';', '@', '^'], "\\ ")),
            kind if template.is_one_hole() => self.qualified(text, kind, &template.qualifier),
            kind => {
                let quoted = format!("\"{}\"", text.replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r"));
                if template.qualifier == XSD_STRING {
                    quoted
                } else {
                    self.qualified(quoted, kind, &template.qualifier)
                }
            }
        }
    }
}

fn is_one_encoded_column(term: &TermMap) -> bool {
    matches!(term, TermMap::Template(template, _) if template.encoded && template.is_one_hole())
}
