//! Writes mappings as R2RML and as `.obda`.

use std::fmt::Write;

use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::logic::names::{TRIPLE, TYPE, outside_graphs};
use crate::mapping::{ColumnName, Mapping, Template, TermMap, quote};
use crate::syntax::Prefixes;
use crate::syntax::prefixes::WELL_KNOWN;
use crate::value::xsd::XSD_STRING;
use crate::value::{Kind, Value};

/// A mapping's atoms as RDF's triples, each with its named graph if it is in one.
fn triples(mapping: &Mapping, symbols: &Symbols) -> Result<Vec<([TermMap; 3], Option<TermMap>)>> {
    let named = |iri: &str| TermMap::Constant(Value::iri(iri.to_owned()));
    let is_resource = |term: &TermMap| match term {
        TermMap::Constant(value) => matches!(value.kind(), Kind::Iri | Kind::Blank),
        TermMap::Template(template, _) => matches!(template.kind, Kind::Iri | Kind::Blank),
        _ => false,
    };
    let triple = |(pred, terms): &(_, Vec<TermMap>)| {
        let (name, terms, graph) = match (outside_graphs(symbols.name(*pred)), &terms[..]) {
            (Some(name), [terms @ .., graph]) => (name, terms, Some(graph.clone())),
            (_, terms) => (symbols.name(*pred), terms, None),
        };
        let why = match terms {
            _ if terms.iter().any(|term| matches!(term, TermMap::Anonymous(..) | TermMap::InLanguage(..))) => {
                let error = Error::at(
                    &mapping.origin,
                    "`[ … ]`, and a language from a column, cannot be written in this format",
                );
                return Err(error.hint("keep this mapping as it is; files of all formats work together"));
            }
            _ if terms.iter().any(|term| matches!(term, TermMap::Existential(_))) => {
                "it has an unknown individual, which a blank node is not"
            }
            [subject, ..] if !is_resource(subject) => "its first term is a literal",
            [subject] => return Ok(([subject.clone(), named(TYPE), named(name)], graph)),
            [subject, object] => return Ok(([subject.clone(), named(name), object.clone()], graph)),
            [subject, predicate, object] if name == TRIPLE => {
                return Ok(([subject.clone(), predicate.clone(), object.clone()], graph));
            }
            _ => "a triple takes one or two terms",
        };
        Err(Error::at(&mapping.origin, format!("RDF cannot hold this mapping's atom on `{name}`: {why}"))
            .hint("keep it in a .map file; files of all formats work together"))
    };
    mapping.atoms.iter().map(triple).collect()
}

pub(crate) struct Turtle<'a> {
    prefixes: &'a Prefixes,
    pub out: String,
}

fn spelt(template: &Template, columns: &[ColumnName], name: impl Fn(&str) -> String) -> String {
    let plain = |text: &str| text.replace('\\', "\\\\").replace('{', "\\{").replace('}', "\\}");
    let first =
        template.pieces[0].strip_prefix("_:").filter(|_| template.kind == Kind::Blank).unwrap_or(&template.pieces[0]);
    columns
        .iter()
        .zip(&template.pieces[1..])
        .fold(plain(first), |text, (column, piece)| format!("{text}{{{}}}{}", plain(&name(&column.name)), plain(piece)))
}

impl<'a> Turtle<'a> {
    pub fn new(prefixes: &'a Prefixes) -> Self {
        Turtle { prefixes, out: String::new() }
    }

    fn declared(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        let prefixes = self.prefixes;
        WELL_KNOWN.into_iter().filter(|known| prefixes.iter().all(|own| own.0 != known.0)).chain(prefixes.iter())
    }

    pub fn header(&mut self) {
        self.declared().for_each(|(prefix, namespace)| _ = writeln!(self.out, "@prefix {prefix}: <{namespace}> ."));
    }

    pub fn iri(&self, iri: &str) -> String {
        let known = || {
            WELL_KNOWN.iter().find_map(|(prefix, namespace)| Some((*prefix, iri.strip_prefix(namespace)?))).filter(
                |(prefix, local)| {
                    self.prefixes.namespace(prefix).is_some_and(|namespace| {
                        iri.len() == namespace.len() + local.len() && iri.starts_with(namespace)
                    })
                },
            )
        };
        self.prefixes
            .abbreviate(iri)
            .or_else(known)
            .map_or_else(|| format!("<{}>", iri.replace(' ', "%20")), |(prefix, local)| format!("{prefix}:{local}"))
    }

    pub fn string(text: &str) -> String {
        oxrdf::Literal::new_simple_literal(text).to_string()
    }

    fn qualified(&self, text: String, kind: Kind, qualifier: &str) -> String {
        match kind {
            Kind::LangString => format!("{text}@{qualifier}"),
            Kind::String => text,
            _ => format!("{text}^^{}", self.iri(qualifier)),
        }
    }

    fn term_map(&self, term: &TermMap) -> String {
        let (template, columns) = match term {
            TermMap::Constant(value) if value.kind() == Kind::Iri => {
                return format!("rr:constant {}", self.iri(value.text()));
            }
            TermMap::Constant(value) if value.kind() == Kind::Blank => {
                return format!("rr:template {} ; rr:termType rr:BlankNode", Turtle::string(&value.text()[2..]));
            }
            TermMap::Constant(value) => {
                return format!(
                    "rr:constant {}",
                    self.qualified(
                        Turtle::string(&value.lexical()),
                        value.kind(),
                        value.datatype().unwrap_or(value.qualifier())
                    )
                );
            }
            TermMap::Template(template, columns) => (template, columns),
            _ => {
                return term
                    .columns()
                    .iter()
                    .map(|column| format!("rr:column {}", Turtle::string(&delimited(&column.name))))
                    .collect();
            }
        };
        let content = match &columns[..] {
            [column] if template.pieces == ["", ""] && !template.encoded => {
                format!("rr:column {}", Turtle::string(&delimited(&column.name)))
            }
            _ => format!("rr:template {}", Turtle::string(&spelt(template, columns, delimited))),
        };
        match template.kind {
            Kind::Iri if template.encoded => content,
            Kind::Iri => content + " ; rr:termType rr:IRI",
            Kind::Blank => content + " ; rr:termType rr:BlankNode",
            Kind::LangString => format!("{content} ; rr:language \"{}\"", template.qualifier),
            _ => format!("{content} ; rr:datatype {}", self.iri(&template.qualifier)),
        }
    }

    /// One triples map for each subject of each mapping.
    pub fn r2rml(mut self, mappings: &[Mapping], symbols: &Symbols) -> Result<String> {
        self.header();
        if self.prefixes.namespace("rr") != Some("http://www.w3.org/ns/r2rml#") {
            self.out.push_str("@prefix rr: <http://www.w3.org/ns/r2rml#> .\n");
        }
        let mut names = rustc_hash::FxHashSet::default();
        for (mapping, number) in mappings.iter().zip(1..) {
            let mut subjects = indexmap::IndexMap::<String, (String, String)>::new();
            for ([subject, predicate, object], graph) in triples(mapping, symbols)? {
                let graph =
                    graph.map_or(String::new(), |graph| format!(" ; rr:graphMap [ {} ]", self.term_map(&graph)));
                let (classes, pairs) = subjects.entry(self.term_map(&subject) + &graph).or_default();
                let _ = match (&predicate, &object) {
                    (TermMap::Constant(p), TermMap::Constant(class)) if p.text() == TYPE => {
                        write!(classes, " ; rr:class {}", self.iri(class.text()))
                    }
                    _ => write!(
                        pairs,
                        " ;\n  rr:predicateObjectMap [ rr:predicateMap [ {} ] ; rr:objectMap [ {} ] ]",
                        self.term_map(&predicate),
                        self.term_map(&object)
                    ),
                };
            }
            for (subject, (classes, pairs)) in subjects {
                let mut name = mapping
                    .label
                    .as_deref()
                    .map_or(format!("m{number}"), |label| crate::mapping::percent_encode(label).into_owned());
                while !names.insert(name.clone()) {
                    name = format!("{name}_{number}");
                }
                let sql = Turtle::string(&mapping.sql);
                let _ = writeln!(
                    self.out,
                    "\n<#{name}> a rr:TriplesMap ;\n  rr:logicalTable [ rr:sqlQuery {sql} ] ;\n  rr:subjectMap [ {subject}{classes} ]{pairs} ."
                );
            }
        }
        Ok(self.out)
    }

    fn target(&self, term: &TermMap) -> String {
        let constant;
        let (template, columns) = match term {
            TermMap::Constant(value) if value.kind() == Kind::Iri => {
                return if value.text() == TYPE { "a".to_owned() } else { self.iri(value.text()) };
            }
            TermMap::Constant(value) => {
                let qualifier = value.datatype().unwrap_or(value.qualifier()).to_owned();
                constant = Template {
                    kind: value.kind(),
                    qualifier,
                    pieces: vec![value.lexical().into_owned()],
                    encoded: false,
                };
                (&constant, &[][..])
            }
            TermMap::Template(template, columns) => (&**template, &columns[..]),
            _ => {
                return term
                    .columns()
                    .iter()
                    .map(|column| format!("{{{}}}", column.name.replace('{', "\\{").replace('}', "\\}")))
                    .collect();
            }
        };
        let text = spelt(template, columns, str::to_owned);
        match template.kind {
            Kind::Iri => format!("<{text}>"),
            Kind::Blank => format!("_:{}", text.replace([' ', ',', ';', '@', '^'], "\\ ")),
            kind if template.pieces == ["", ""] => self.qualified(text, kind, &template.qualifier),
            kind => {
                let quoted = format!("\"{}\"", text.replace('"', "\\\"").replace('\n', "\\n").replace('\r', "\\r"));
                self.qualified(
                    quoted,
                    if template.qualifier == XSD_STRING { Kind::String } else { kind },
                    &template.qualifier,
                )
            }
        }
    }

    pub fn obda(mut self, mappings: &[Mapping], symbols: &Symbols) -> Result<String> {
        self.out.push_str("[PrefixDeclaration]\n");
        self.declared().for_each(|(prefix, namespace)| _ = writeln!(self.out, "{prefix}:\t\t{namespace}"));
        self.out.push_str("\n[MappingDeclaration] @collection [[\n");
        let mut names = rustc_hash::FxHashSet::default();
        for (mapping, number) in mappings.iter().zip(1..) {
            let triples = triples(mapping, symbols)?;
            if triples.iter().flat_map(|(triple, graph)| triple.iter().chain(graph)).any(|term| matches!(term, TermMap::Template(template, _) if template.encoded && template.pieces == ["", ""])) {
                return Err(Error::at(&mapping.origin, "in .obda, `<{column}>` is not percent-encoded, as it is here").hint("put some text before the column"));
            }
            let sentence = |(triple, graph): &([TermMap; 3], Option<TermMap>)| {
                let text = triple.each_ref().map(|term| self.target(term)).join(" ") + " .";
                graph.as_ref().map_or(text.clone(), |graph| format!("GRAPH {} {{ {text} }}", self.target(graph)))
            };
            let target: Vec<String> = triples.iter().map(sentence).collect();
            let name = mapping
                .label
                .clone()
                .filter(|label| names.insert(label.clone()))
                .unwrap_or_else(|| format!("mapping-{number}"));
            let _ =
                writeln!(self.out, "mappingId\t{name}\ntarget\t\t{}\nsource\t\t{}\n", target.join(" "), mapping.sql);
        }
        Ok(self.out + "]]\n")
    }
}

/// A column's name, in quotes unless SQL would take it without.
fn delimited(name: &str) -> String {
    let is_plain = name.starts_with(|c: char| c.is_ascii_lowercase())
        && name.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'_');
    if is_plain { name.to_owned() } else { quote(name) }
}
