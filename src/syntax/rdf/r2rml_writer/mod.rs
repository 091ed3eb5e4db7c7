//! Writes mappings as R2RML and as `.obda`, which both spell their terms as Turtle does.

mod obda;
mod r2rml;

use std::fmt::Write;

use crate::error::{Error, Result};
use crate::logic::names::{TRIPLE, TYPE, outside_graphs};
use crate::logic::{Pred, Symbols};
use crate::mapping::{ColumnName, Mapping, Template, TermMap, escape_braces};
use crate::source::Origin;
use crate::syntax::Prefixes;
use crate::syntax::prefixes::WELL_KNOWN;
use crate::value::{Kind, Value};

/// An atom of a mapping as RDF holds it. Each term is a constant, a column or a template.
struct Quad {
    triple: [TermMap; 3],
    graph: Option<TermMap>,
}

fn quads(mapping: &Mapping, symbols: &Symbols) -> Result<Vec<Quad>> {
    mapping.atoms.iter().map(|(pred, terms)| quad(*pred, terms, &mapping.origin, symbols)).collect()
}

fn quad(pred: Pred, terms: &[TermMap], origin: &Origin, symbols: &Symbols) -> Result<Quad> {
    let (name, terms, graph) = match (outside_graphs(symbols.name(pred)), terms) {
        (Some(name), [terms @ .., graph]) => (name, terms, Some(graph.clone())),
        _ => (symbols.name(pred), terms, None),
    };
    let refuse = |why: &str| {
        Err(Error::at(origin, format!("RDF cannot hold this mapping's atom on `{name}`: {why}"))
            .hint("keep it in a .map file; files of all formats work together"))
    };
    if terms.iter().any(|term| matches!(term, TermMap::Anonymous(..) | TermMap::InLanguage(..))) {
        return Err(Error::at(origin, "`[ … ]`, and a language from a column, cannot be written in this format")
            .hint("keep this mapping as it is; files of all formats work together"));
    }
    if terms.iter().any(|term| matches!(term, TermMap::Existential(_))) {
        return refuse("it has an unknown individual, which a blank node is not");
    }
    let named = |iri: &str| TermMap::Constant(Value::iri(iri.to_owned()));
    let triple = match terms {
        [subject, ..] if !is_resource(subject) => return refuse("its first term is a literal"),
        [subject] => [subject.clone(), named(TYPE), named(name)],
        [subject, object] => [subject.clone(), named(name), object.clone()],
        [subject, predicate, object] if name == TRIPLE => [subject.clone(), predicate.clone(), object.clone()],
        _ => return refuse("a triple takes one or two terms"),
    };
    Ok(Quad { triple, graph })
}

fn is_resource(term: &TermMap) -> bool {
    match term {
        TermMap::Constant(value) => matches!(value.kind(), Kind::Iri | Kind::Blank),
        TermMap::Template(template, _) => matches!(template.kind, Kind::Iri | Kind::Blank),
        _ => false,
    }
}

/// The template with `{column}` in each hole. A blank node's has no `_:` before it.
fn template_text(template: &Template, columns: &[ColumnName], column_name: impl Fn(&str) -> String) -> String {
    let first = &template.pieces[0];
    let mut text = match first.strip_prefix("_:") {
        Some(label) if template.kind == Kind::Blank => escape_braces(label),
        _ => escape_braces(first),
    };
    for (column, piece) in columns.iter().zip(&template.pieces[1..]) {
        let _ = write!(text, "{{{}}}{}", escape_braces(&column_name(&column.name)), escape_braces(piece));
    }
    text
}

pub(crate) struct TurtleWriter<'a> {
    prefixes: &'a Prefixes,
    pub out: String,
}

impl<'a> TurtleWriter<'a> {
    pub fn new(prefixes: &'a Prefixes) -> Self {
        TurtleWriter { prefixes, out: String::new() }
    }

    /// The files' prefixes, after those well-known ones that they do not declare.
    fn declared(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        let prefixes = self.prefixes;
        let others = WELL_KNOWN.into_iter().filter(|(known, _)| prefixes.iter().all(|(own, _)| own != *known));
        others.chain(prefixes.iter())
    }

    pub fn header(&mut self) {
        for (prefix, namespace) in self.declared() {
            let _ = writeln!(self.out, "@prefix {prefix}: <{namespace}> .");
        }
    }

    pub fn iri(&self, iri: &str) -> String {
        if let Some((prefix, local)) = self.prefixes.abbreviate(iri) {
            return format!("{prefix}:{local}");
        }
        for (prefix, namespace) in WELL_KNOWN {
            // A file may have given a well-known prefix another meaning.
            if let Some(local) = iri.strip_prefix(namespace)
                && self.prefixes.namespace(prefix) == Some(namespace)
            {
                return format!("{prefix}:{local}");
            }
        }
        format!("<{}>", iri.replace(' ', "%20"))
    }

    pub fn string(text: &str) -> String {
        oxrdf::Literal::new_simple_literal(text).to_string()
    }

    /// A literal's text with its language or its datatype.
    fn qualified(&self, text: String, kind: Kind, qualifier: &str) -> String {
        match kind {
            Kind::LangString => format!("{text}@{qualifier}"),
            Kind::String => text,
            _ => format!("{text}^^{}", self.iri(qualifier)),
        }
    }
}
