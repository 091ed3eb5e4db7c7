//! The triples of one file, each with its line, and RDF terms as values.

use std::cell::Cell;
use std::hash::BuildHasher;
use std::sync::Arc;

use oxrdf::{BlankNodeRef, Term};
use oxrdfio::RdfFormat;
use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::logic::names::{OWL, RDF, RDFS};
use crate::logic::{Dictionary, Pred, Symbols};
use crate::source::{Origin, Source};
use crate::syntax::Prefixes;
use crate::value::rdf::{from_term, relative};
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
    /// It is `DEFAULT_GRAPH` unless it is in a named one.
    graph: Node,
    pub offset: u32,
}

const DEFAULT_GRAPH: Node = Node::MAX;

impl Triple {
    pub fn named_graph(&self) -> Option<Node> {
        (self.graph != DEFAULT_GRAPH).then_some(self.graph)
    }
}

struct Note {
    kind: Kind,
    /// The place of its short name. The first is empty.
    word: u32,
    /// The predicate that it last stood for, with its arity.
    predicate: Cell<Option<(Pred, u8)>>,
}

pub(super) struct Graph<'a> {
    pub source: &'a Arc<Source>,
    pub prefixes: Prefixes,
    /// By subject once indexed, and otherwise in the file's order.
    pub triples: Vec<Triple>,
    /// Where the triples of each subject start, once indexed.
    starts: Vec<u32>,
    terms: Dictionary,
    /// What is asked of most nodes, so that their text need not be read again.
    notes: Vec<Note>,
    /// The short names of the standard vocabularies' terms, such as `owl:Class`.
    words: Vec<String>,
    blanks: usize,
    /// Keeps this file's blank nodes apart from those of others.
    pub scope: String,
}

/// The node for each of the parser's blank nodes.
#[derive(Default)]
struct BlankLabels {
    /// The parser gives each `[ … ]` a random number of 128 bits, and an ontology has millions of them.
    numbered: FxHashMap<[u64; 2], Node>,
    named: FxHashMap<Box<str>, Node>,
}

fn short_name(value: &Value) -> Option<String> {
    if value.kind() != Kind::Iri {
        return None;
    }
    if !value.text().starts_with("http://www.w3.org/") {
        return super::rml::short_name(value.text());
    }
    NAMESPACES.iter().find_map(|(prefix, namespace)| Some(format!("{prefix}{}", value.text().strip_prefix(namespace)?)))
}

impl<'a> Graph<'a> {
    pub fn new(source: &'a Arc<Source>) -> Self {
        let scope = format!("{:08x}", rustc_hash::FxBuildHasher.hash_one(&source.name) as u32);
        Graph {
            source,
            prefixes: Prefixes::default(),
            triples: Vec::new(),
            starts: Vec::new(),
            terms: Dictionary::default(),
            notes: Vec::new(),
            words: vec![String::new()],
            blanks: 0,
            scope,
        }
    }

    pub fn parse(&mut self, format: RdfFormat) -> Result<()> {
        let text = &self.source.text;
        // The text is decoded already, whatever its declaration says.
        let start = if text.trim_start().starts_with("<?xml") { text.find("?>").map_or(0, |at| at + 2) } else { 0 };
        if format == RdfFormat::RdfXml {
            crate::syntax::xml::check_limits(self.source)?;
        }
        let source = self.source;
        let mut labels = BlankLabels::default();
        let prefixes = super::parser::each_triple(source, start, format, &mut |parsed| {
            let mut node = |term: &Term| match term {
                Term::BlankNode(node) => self.labelled(node.as_ref(), &mut labels),
                term => self.node(&from_term(term)),
            };
            let [subject, predicate, object] = parsed.terms.each_ref().map(&mut node);
            let graph = parsed.graph.as_deref().map_or(DEFAULT_GRAPH, node);
            self.triples.push(Triple { subject, predicate, object, graph, offset: parsed.offset as u32 });
        })?;
        for (prefix, namespace) in prefixes {
            match format {
                RdfFormat::RdfXml => self.prefixes.offer(&prefix, &namespace),
                _ => self.prefixes.declare(&prefix, relative(&namespace).to_owned()),
            }
        }
        Ok(())
    }

    fn labelled(&mut self, label: BlankNodeRef, labels: &mut BlankLabels) -> Node {
        if let Some(number) = label.unique_id() {
            let halves = [number as u64, (number >> 64) as u64];
            return *labels.numbered.entry(halves).or_insert_with(|| self.blank());
        }
        if label.as_str().starts_with(UNKNOWN_LABEL) {
            return self.node(&Value::unknown(label.as_str()));
        }
        if let Some(&known) = labels.named.get(label.as_str()) {
            return known;
        }
        let node = self.blank();
        labels.named.insert(label.as_str().into(), node);
        node
    }

    pub fn node(&mut self, value: &Value) -> Node {
        let node = self.terms.intern(value);
        if node as usize == self.notes.len() {
            let mut word = 0;
            if let Some(short) = short_name(value) {
                word = self.words.len() as u32;
                self.words.push(short);
            }
            self.notes.push(Note { kind: value.kind(), word, predicate: Cell::new(None) });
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
        self.notes.push(Note { kind: Kind::Blank, word: 0, predicate: Cell::new(None) });
        let label = ["b", &self.scope, "_", itoa::Buffer::new().format(self.blanks)].concat();
        self.terms.push_unlisted(&Value::blank(&label))
    }

    pub fn add(&mut self, [subject, predicate, object]: [Node; 3], offset: usize) {
        self.triples.push(Triple { subject, predicate, object, graph: DEFAULT_GRAPH, offset: offset as u32 });
    }

    /// `is_own` says of each triple whether it is kept.
    pub fn into_own_triples(mut self, is_own: &[bool]) -> super::OwnTriples {
        let mut is_own = is_own.iter();
        self.triples.retain(|_| is_own.next() == Some(&true));
        super::OwnTriples { terms: self.terms, triples: self.triples }
    }

    /// Sorts the triples by subject, by counting. Those of one subject keep their order.
    pub fn index(&mut self) {
        self.starts = vec![0; self.notes.len() + 1];
        for triple in &self.triples {
            self.starts[triple.subject as usize + 1] += 1;
        }
        for node in 0..self.notes.len() {
            self.starts[node + 1] += self.starts[node];
        }
        let mut next_places = self.starts.clone();
        for triple in self.triples.clone() {
            let place = &mut next_places[triple.subject as usize];
            self.triples[*place as usize] = triple;
            *place += 1;
        }
    }

    /// The class or the property that a node names. A graph is read into one set of symbols only.
    pub fn predicate(&self, node: Node, arity: usize, symbols: &mut Symbols) -> Pred {
        let last = &self.notes[node as usize].predicate;
        if let Some((pred, last_arity)) = last.get()
            && usize::from(last_arity) == arity
        {
            return pred;
        }
        let pred = symbols.predicate(self.value(node).text(), arity);
        last.set(u8::try_from(arity).ok().map(|arity| (pred, arity)));
        pred
    }

    pub fn node_count(&self) -> usize {
        self.notes.len()
    }

    pub fn kind(&self, node: Node) -> Kind {
        self.notes[node as usize].kind
    }

    pub fn value(&self, node: Node) -> Value<'_> {
        self.terms.get(node)
    }

    pub fn is_blank(&self, node: Node) -> bool {
        self.kind(node) == Kind::Blank
    }

    /// The short name of a standard term, and nothing for any other.
    pub fn word(&self, node: Node) -> &str {
        &self.words[self.notes[node as usize].word as usize]
    }

    pub fn about(&self, subject: Node) -> &[Triple] {
        match self.starts.get(subject as usize..) {
            Some([start, end, ..]) => &self.triples[*start as usize..*end as usize],
            _ => &[],
        }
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
            if items.len() >= self.triples.len() {
                return None;
            }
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
