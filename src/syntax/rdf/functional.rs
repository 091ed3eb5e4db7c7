//! OWL's functional syntax, read one axiom at a time into the elements of OWL/XML.

use std::sync::Arc;

use super::element::Element;
use super::graph::Graph;
use super::owl_xml::Reader;
use crate::error::{Error, Result};
use crate::source::Source;
use crate::syntax::Prefixes;

const MOST_DEPTH: usize = 100;

struct Parser<'a> {
    source: &'a Arc<Source>,
    offset: usize,
    prefixes: Prefixes,
}

pub(super) fn read(graph: &mut Graph) -> Result<()> {
    let mut parser = Parser { source: graph.source, offset: 0, prefixes: Prefixes::default() };
    while parser.eat("Prefix") {
        parser.expect("(")?;
        let name = parser.word().trim_end_matches(':');
        parser.expect("=")?;
        let namespace = parser.iri()?;
        parser.prefixes.declare(name, namespace);
        parser.expect(")")?;
    }
    parser.expect("Ontology")?;
    parser.expect("(")?;
    graph.prefixes = parser.prefixes.clone();
    let mut names = Vec::new();
    while names.len() < 2 && parser.is_at_an_iri() {
        names.push(parser.iri()?);
    }
    let name = names.first().map_or("", String::as_str);
    let mut reader = Reader::new(graph, name, name);
    if let Some(version) = names.get(1) {
        reader.add_version(version);
    }
    while !parser.eat(")") {
        reader.add_element(&parser.element(0)?)?;
    }
    if parser.rest().is_empty() { Ok(()) } else { Err(parser.expected("the end of the file")) }
}

impl<'a> Parser<'a> {
    /// What is left after blanks and comments.
    fn rest(&mut self) -> &'a str {
        let text: &'a str = &self.source.text;
        let mut rest = text[self.offset..].trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once(['\n', '\r']).map_or("", |(_, after)| after.trim_start());
        }
        self.offset = text.len() - rest.len();
        rest
    }

    fn eat(&mut self, token: &str) -> bool {
        let is_there = self.rest().starts_with(token);
        if is_there {
            self.offset += token.len();
        }
        is_there
    }

    fn expected(&self, wanted: &str) -> Error {
        Error::at(&self.source.at(self.offset), format!("this is not valid functional syntax: expected {wanted}"))
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    fn next_word(&mut self) -> &'a str {
        self.rest().split(|c: char| c.is_whitespace() || "()<>\"=^@".contains(c)).next().unwrap_or("")
    }

    fn word(&mut self) -> &'a str {
        let word = self.next_word();
        self.offset += word.len();
        word
    }

    fn is_at_an_iri(&mut self) -> bool {
        self.rest().starts_with('<') || self.next_word().contains(':')
    }

    fn iri(&mut self) -> Result<String> {
        if self.eat("<") {
            let rest = &self.source.text[self.offset..];
            let end = rest
                .find(['>', '\n', '\r'])
                .filter(|&end| rest[end..].starts_with('>'))
                .ok_or_else(|| self.expected("an IRI and `>`"))?;
            self.offset += end + 1;
            return Ok(rest[..end].to_owned());
        }
        let (prefix, local) = self.next_word().split_once(':').ok_or_else(|| self.expected("an IRI"))?;
        let origin = self.source.at(self.offset);
        self.word();
        let namespace = self
            .prefixes
            .namespace(prefix)
            .ok_or_else(|| Error::at(&origin, format!("the prefix `{prefix}:` is not declared")))?;
        Ok(format!("{namespace}{}", local.replace('\\', "")))
    }

    fn literal(&mut self, start: usize) -> Result<Element> {
        let source: &'a Source = self.source;
        let mut text = String::new();
        let mut characters = source.text[self.offset..].chars();
        loop {
            match characters.next() {
                None => return Err(Error::at(&self.source.at(start), "this string is not closed")),
                Some('"') => break,
                Some('\\') => text.extend(characters.next()),
                Some(character) => text.push(character),
            }
        }
        self.offset = source.text.len() - characters.as_str().len();
        let literal = Element::literal(&text.replace("\r\n", "\n"), start);
        Ok(if self.eat("^^") {
            literal.with("datatypeIRI", &self.iri()?)
        } else if self.eat("@") {
            literal.with("lang", self.word())
        } else {
            literal
        })
    }

    fn element(&mut self, depth: usize) -> Result<Element> {
        let word = self.next_word();
        let start = self.offset;
        if depth > MOST_DEPTH {
            return Err(Error::at(&self.source.at(start), format!("expressions may nest at most {MOST_DEPTH} deep")));
        }
        if word.starts_with("_:") {
            return Ok(Element::new("AnonymousIndividual", Vec::new(), start).with("nodeID", self.word()));
        }
        if self.is_at_an_iri() {
            return Ok(Element::entity(&self.iri()?, start));
        }
        if self.eat("\"") {
            return self.literal(start);
        }
        self.word();
        if !self.eat("(") {
            self.offset = start;
            return Err(self.expected("an axiom, an expression or `)`"));
        }
        let mut element = Element::new(word, Vec::new(), start);
        if word.ends_with("Cardinality") {
            element = element.with("cardinality", self.word());
        }
        while !self.eat(")") {
            match self.element(depth + 1)? {
                // The properties of a key stand in brackets of their own.
                list if list.name.is_empty() => element.children.extend(list.children),
                child => element.children.push(child),
            }
        }
        Ok(as_in_xml(element))
    }
}

/// What is an argument here is an attribute or a text there.
fn as_in_xml(mut element: Element) -> Element {
    const NAMED: [&str; 8] = [
        "Class",
        "Datatype",
        "ObjectProperty",
        "DataProperty",
        "AnnotationProperty",
        "NamedIndividual",
        "Variable",
        "BuiltInAtom",
    ];
    let first = element.children.first().and_then(|child| child.attribute("IRI")).map(str::to_owned);
    match (element.name.as_str(), first) {
        ("Import", Some(iri)) => element.text = iri,
        (name, Some(iri)) if NAMED.contains(&name) => {
            element.children.remove(0);
            return element.with("IRI", &iri);
        }
        ("DatatypeRestriction", Some(_)) => {
            let pairs = element.children.split_off(1);
            for pair in pairs.chunks(2) {
                let facet = Element::new("FacetRestriction", pair[1..].to_vec(), pair[0].offset);
                element.children.push(facet.with("facet", pair[0].attribute("IRI").unwrap_or("")));
            }
        }
        _ => {}
    }
    element
}
