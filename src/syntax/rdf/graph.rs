//! The triples of one file, each with its line, and RDF terms as values.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::Read;
use std::sync::Arc;

use oxrdf::{BlankNode, Term};
use oxrdfio::{RdfFormat, RdfParseError, RdfParser};
use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::logic::Dictionary;
use crate::logic::names::{OWL, RDF, RDFS};
use crate::source::{Origin, Source};
use crate::syntax::Prefixes;
use crate::value::rdf::{RELATIVE, from_term, relative};
use crate::value::xsd::XSD;
use crate::value::{Kind, Value};

/// `materialize` labels unknown individuals so, and they are read back as such.
pub(super) const UNKNOWN_LABEL: &str = "unknown";

const NAMESPACES: [(&str, &str); 6] = [
    ("rdf:", RDF),
    ("rdfs:", RDFS),
    ("owl:", OWL),
    ("xsd:", XSD),
    ("rr:", "http://www.w3.org/ns/r2rml#"),
    ("swrl:", "http://www.w3.org/2003/11/swrl#"),
];

pub(super) type Node = u32;

#[derive(Clone, Copy)]
pub(super) struct Triple {
    pub subject: Node,
    pub predicate: Node,
    pub object: Node,
    pub offset: u32,
}

pub(super) struct Graph<'a> {
    pub source: &'a Arc<Source>,
    pub prefixes: Prefixes,
    /// By subject once indexed, and otherwise in the file's order.
    pub triples: Vec<Triple>,
    terms: Dictionary,
    /// The short names of the standard vocabularies' terms, such as `owl:Class`.
    words: FxHashMap<Node, String>,
    blanks: usize,
    /// Keeps this file's blank nodes apart from those of others.
    pub scope: String,
}

/// Gives the parser one line at a time, so that the line of each triple is known.
struct Lines<'a> {
    text: &'a [u8],
    next: usize,
    current: &'a Cell<usize>,
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let rest = &self.text[self.next..];
        let rest = &rest[..rest.len().min(buffer.len())];
        let mut line = rest.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        // The parser scans an unfinished token anew for each line, so a long literal gets larger helpings.
        if self.next - self.current.get() > 1 << 14 {
            line = rest;
        }
        if line.trim_ascii_end().ends_with(b".") || line.contains(&b'<') || line.contains(&b':') {
            self.current.set(self.next + line.len() - line.trim_ascii_start().len());
        }
        buffer[..line.len()].copy_from_slice(line);
        self.next += line.len();
        Ok(line.len())
    }
}

impl<'a> Graph<'a> {
    pub fn new(source: &'a Arc<Source>) -> Self {
        use std::hash::BuildHasher;
        let scope = format!("{:08x}", rustc_hash::FxBuildHasher.hash_one(&source.name) as u32);
        let (prefixes, triples, terms, words) = Default::default();
        Graph { source, prefixes, triples, terms, words, blanks: 0, scope }
    }

    pub fn parse(&mut self, format: RdfFormat) -> Result<()> {
        let text = &self.source.text;
        // The text is decoded already, whatever its declaration says.
        let start = if text.trim_start().starts_with("<?xml") { text.find("?>").map_or(0, |at| at + 2) } else { 0 };
        if format == RdfFormat::RdfXml {
            crate::syntax::xml::check_limits(self.source)?;
        }
        let current = Cell::new(start);
        let parser = RdfParser::from_format(format).lenient().with_base_iri(RELATIVE).expect("the base is an IRI");
        let mut parser = parser.for_reader(Lines { text: text.as_bytes(), next: start, current: &current });
        let mut labels = FxHashMap::<BlankNode, Node>::default();
        for quad in parser.by_ref() {
            let quad = quad.map_err(|error| self.syntax_error(&error, format, current.get()))?;
            let terms = [quad.subject.into(), quad.predicate.into(), quad.object].map(|term| match term {
                Term::BlankNode(node) if node.as_str().starts_with(UNKNOWN_LABEL) => {
                    self.node(&Value::unknown(node.as_str()))
                }
                Term::BlankNode(node) => *labels.entry(node).or_insert_with(|| self.blank()),
                term => self.node(&from_term(&term)),
            });
            self.add(terms, current.get());
        }
        // The parser keeps them in no fixed order.
        BTreeMap::from_iter(parser.prefixes())
            .into_iter()
            .for_each(|(prefix, namespace)| self.prefixes.declare(prefix, relative(namespace).to_owned()));
        Ok(())
    }

    fn syntax_error(&self, error: &RdfParseError, format: RdfFormat, offset: usize) -> Error {
        let place = if let RdfParseError::Syntax(error) = error { error.location() } else { None };
        let message = error.to_string();
        let message = message
            .split_once(": ")
            .filter(|(start, _)| start.starts_with("Parser error"))
            .map_or(&*message, |parts| parts.1);
        let origin = self.source.at(place.map_or(offset, |place| place.start.offset as usize));
        Error::at(&origin, format!("this is not valid {}: {message}", format.name()))
    }

    pub fn node(&mut self, value: &Value) -> Node {
        let node = self.terms.intern(value);
        if value.kind() == Kind::Iri
            && value.text().starts_with("http://www.w3.org/")
            && !self.words.contains_key(&node)
        {
            let short =
                |(prefix, namespace): &(&str, &str)| Some(format!("{prefix}{}", value.text().strip_prefix(namespace)?));
            self.words.extend(NAMESPACES.iter().find_map(short).map(|word| (node, word)));
        }
        node
    }

    /// The node of a standard term, from its short name.
    pub fn standard(&mut self, word: &str) -> Node {
        let long = NAMESPACES
            .iter()
            .find_map(|(prefix, namespace)| Some(format!("{namespace}{}", word.strip_prefix(prefix)?)));
        self.node(&Value::iri(long.unwrap_or_default()))
    }

    pub fn blank(&mut self) -> Node {
        self.blanks += 1;
        self.node(&Value::blank(&format!("b{}_{}", self.scope, self.blanks)))
    }

    pub fn add(&mut self, [subject, predicate, object]: [Node; 3], offset: usize) {
        self.triples.push(Triple { subject, predicate, object, offset: offset as u32 });
    }

    pub fn index(&mut self) {
        self.triples.sort_by_key(|triple| triple.subject);
    }

    pub fn value(&self, node: Node) -> Value<'_> {
        self.terms.get(node)
    }

    pub fn is_blank(&self, node: Node) -> bool {
        self.value(node).kind() == Kind::Blank
    }

    /// The short name of a standard term, and nothing for any other.
    pub fn word(&self, node: Node) -> &str {
        self.words.get(&node).map_or("", String::as_str)
    }

    pub fn about(&self, subject: Node) -> &[Triple] {
        let start = self.triples.partition_point(|triple| triple.subject < subject);
        &self.triples[start..start + self.triples[start..].partition_point(|triple| triple.subject == subject)]
    }

    pub fn objects<'s>(&'s self, subject: Node, word: &'s str) -> impl Iterator<Item = Node> + 's {
        self.about(subject).iter().filter(move |triple| self.word(triple.predicate) == word).map(|triple| triple.object)
    }

    pub fn object(&self, subject: Node, word: &str) -> Option<Node> {
        self.objects(subject, word).next()
    }

    pub fn is_a(&self, subject: Node, class: &str) -> bool {
        self.objects(subject, "rdf:type").any(|object| self.word(object) == class)
    }

    /// None if the list is broken, or runs in a circle.
    pub fn list(&self, mut node: Node) -> Option<Vec<Node>> {
        let mut items = Vec::new();
        while self.word(node) != "rdf:nil" {
            (items.len() < self.triples.len()).then_some(())?;
            items.push(self.object(node, "rdf:first")?);
            node = self.object(node, "rdf:rest")?;
        }
        Some(items)
    }

    /// Where a node is first described.
    pub fn origin(&self, node: Node) -> Origin {
        self.source.at(self.about(node).first().map_or(0, |triple| triple.offset as usize))
    }
}
