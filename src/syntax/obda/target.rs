//! Reads the target of an `.obda` mapping: triples as in Turtle, with `{column}` in their terms.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::logic::names::TYPE;
use crate::mapping::{ColumnName, Template, TermMap};
use crate::source::{Origin, Source};
use crate::syntax::Prefixes;
use crate::syntax::cursor::Cursor;
use crate::syntax::rdf::template;
use crate::value::xsd::{XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER, XSD_STRING};
use crate::value::{Kind, Value};

pub(super) const SHAPE: &str =
    "a mapping has the lines `mappingId NAME`, `target :x/{id} a :C .` and `source SELECT id FROM t`";
const MOST_NESTING: usize = 50;

pub(super) struct Quad {
    pub triple: [TermMap; 3],
    pub graph: Option<TermMap>,
}

/// Reads the target that stands in these `bytes` of the source.
pub(super) fn read(
    source: &Arc<Source>,
    bytes: Range<usize>,
    prefixes: &Prefixes,
    base: Option<&str>,
) -> Result<Vec<Quad>> {
    let mut cursor = Cursor::new(source);
    cursor.offset = bytes.start;
    let mut target = Target { cursor, end: bytes.end, prefixes, base, graph: None, quads: Vec::new() };
    while target.quads.is_empty() || !target.rest().is_empty() {
        if target.is_at_a_graph() {
            target.named_graph()?;
        } else {
            target.sentence()?;
        }
    }
    identify_anonymous_nodes(&mut target.quads);
    Ok(target.quads)
}

/// An anonymous node is one for each row, as far as the target's columns tell rows apart.
fn identify_anonymous_nodes(quads: &mut [Quad]) {
    let terms = quads.iter().flat_map(|quad| quad.triple.iter().chain(&quad.graph));
    let columns: indexmap::IndexMap<&str, &ColumnName> =
        terms.flat_map(TermMap::columns).map(|column| (column.name.as_str(), column)).collect();
    let columns: Vec<ColumnName> = columns.into_values().cloned().collect();
    for term in quads.iter_mut().flat_map(|quad| &mut quad.triple) {
        if let TermMap::Anonymous(_, own) = term {
            own.clone_from(&columns);
        }
    }
}

struct Target<'a> {
    cursor: Cursor<'a>,
    end: usize,
    prefixes: &'a Prefixes,
    base: Option<&'a str>,
    /// The graph that is being filled, if it is a named one.
    graph: Option<TermMap>,
    quads: Vec<Quad>,
}

impl<'a> Target<'a> {
    /// What is left of the target, after white space.
    fn rest(&mut self) -> &'a str {
        self.cursor.take_while(char::is_whitespace);
        self.cursor.offset = self.cursor.offset.min(self.end);
        &self.cursor.rest()[..self.end - self.cursor.offset]
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest().starts_with(token) && self.cursor.take(token)
    }

    fn is_at_a_graph(&mut self) -> bool {
        let Some((word, after)) = self.rest().split_at_checked("GRAPH".len()) else { return false };
        word.eq_ignore_ascii_case("GRAPH") && after.starts_with([' ', '\t', '\r', '\n', '<'])
    }

    /// `GRAPH name { … }`.
    fn named_graph(&mut self) -> Result<()> {
        self.cursor.offset += "GRAPH".len();
        self.graph = Some(self.resource("a graph")?);
        if !self.eat("{") {
            return Err(self.cursor.expected("`{`").hint("write `GRAPH :g { :x/{id} a :C . }`"));
        }
        while !self.eat("}") {
            self.sentence()?;
        }
        self.eat(".");
        self.graph = None;
        Ok(())
    }

    /// A subject and what is said of it.
    fn sentence(&mut self) -> Result<()> {
        let is_anonymous = self.rest().starts_with('[');
        let subject = if is_anonymous { self.anonymous(0)? } else { self.resource("a subject")? };
        if !is_anonymous || !self.is_at_an_end() {
            self.properties(&subject, 0)?;
        }
        if self.eat(".") || self.rest().is_empty() || self.graph.is_some() && self.rest().starts_with('}') {
            return Ok(());
        }
        Err(self.cursor.expected("`.`, `;` or `,`").hint(SHAPE))
    }

    fn is_at_an_end(&mut self) -> bool {
        self.rest().is_empty() || self.rest().starts_with(['.', ']', '}'])
    }

    fn properties(&mut self, subject: &TermMap, depth: usize) -> Result<()> {
        loop {
            let is_type = self.rest().strip_prefix('a').is_some_and(|after| after.starts_with(char::is_whitespace));
            let predicate = if is_type && self.eat("a") {
                TermMap::Constant(Value::iri(TYPE))
            } else {
                self.resource("a property")?
            };
            loop {
                let object = if self.rest().starts_with('[') { self.anonymous(depth)? } else { self.object()? };
                self.quads
                    .push(Quad { triple: [subject.clone(), predicate.clone(), object], graph: self.graph.clone() });
                if !self.eat(",") {
                    break;
                }
            }
            if !self.eat(";") || self.is_at_an_end() {
                return Ok(());
            }
        }
    }

    /// `[ … ]`. Its file and its place there keep it apart from all others.
    fn anonymous(&mut self, depth: usize) -> Result<TermMap> {
        let origin = self.cursor.origin();
        if depth == MOST_NESTING {
            return Err(Error::at(&origin, format!("`[ … ]` may nest at most {MOST_NESTING} deep")));
        }
        let file = std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, &origin.source.name) as u32;
        let node = TermMap::Anonymous(format!("m{file:08x}_{}", origin.offset), Vec::new());
        self.eat("[");
        if !self.rest().starts_with(']') {
            self.properties(&node, depth + 1)?;
        }
        if self.eat("]") { Ok(node) } else { Err(self.cursor.expected("`]`")) }
    }

    /// Takes text up to the first character that `ends` it, outside braces and escapes. `ends` also sees what follows.
    fn until(&mut self, ends: impl Fn(char, &str) -> bool) -> &'a str {
        let rest = &self.cursor.rest()[..self.end - self.cursor.offset];
        let mut length = rest.len();
        let mut in_braces = false;
        let mut characters = rest.char_indices();
        while let Some((at, c)) = characters.next() {
            if !in_braces && ends(c, characters.as_str()) {
                length = at;
                break;
            }
            match c {
                '\\' => _ = characters.next(),
                '{' => in_braces = true,
                '}' => in_braces = false,
                _ => {}
            }
        }
        self.cursor.offset += length;
        &rest[..length]
    }

    fn word(&mut self) -> &'a str {
        self.until(|c, after| {
            c.is_whitespace()
                || matches!(c, ';' | ',' | '^' | '@' | ']' | '}')
                || c == '.' && after.chars().next().is_none_or(|next| next.is_whitespace() || next == '}')
        })
    }

    fn resource(&mut self, wanted: &str) -> Result<TermMap> {
        self.rest();
        let start = self.cursor.clone();
        let origin = start.origin();
        if self.eat("<") {
            let text = self.until(|c, _| c == '>');
            if !self.eat(">") {
                return Err(Error::at(&origin, "this IRI is not closed").hint("end it with `>`"));
            }
            return Ok(match template(text, Kind::Iri, "", None, &origin)? {
                // One column alone holds the whole IRI, and is not encoded.
                TermMap::Template(template, columns) if template.is_one_hole() => {
                    TermMap::Template(Template::verbatim(Kind::Iri, ""), columns)
                }
                _ => template(text, Kind::Iri, "", self.base, &origin)?,
            });
        }
        match self.word().split_once(':') {
            Some(("_", label)) => template(label, Kind::Blank, "", None, &origin),
            Some((prefix, local)) => match self.prefixes.namespace(prefix) {
                Some(namespace) => template(&format!("{namespace}{local}"), Kind::Iri, "", self.base, &origin),
                None => Err(Error::at(&origin, format!("the prefix `{prefix}:` is not declared"))
                    .hint("add it under [PrefixDeclaration]")),
            },
            None => {
                Err(start.expected(wanted).hint("write an IRI as `<…>` or `prefix:name`, with `{column}` for a value"))
            }
        }
    }

    fn object(&mut self) -> Result<TermMap> {
        let is_bare = self.rest().starts_with('{');
        let origin = self.cursor.origin();
        let text = if is_bare {
            self.word()
        } else if self.eat("\"") {
            let text = self.until(|c, _| c == '"');
            if !self.eat("\"") {
                return Err(Error::at(&origin, "this string, or a brace in it, is not closed"));
            }
            text
        } else if let Some(value) = self.number_or_truth() {
            return Ok(TermMap::Constant(value));
        } else {
            return self.resource("an object");
        };
        if self.cursor.take("@") {
            return self.in_language(text, &origin);
        }
        if let Some(datatype) = self.datatype(&origin)? {
            return template(&with_control_characters(text), Kind::Typed, &datatype, None, &origin);
        }
        Ok(match template(&with_control_characters(text), Kind::Typed, XSD_STRING, None, &origin)? {
            // `{column}` alone keeps the type of its column.
            TermMap::Template(template, mut columns) if is_bare && template.is_one_hole() => {
                TermMap::Column(columns.remove(0))
            }
            term => term,
        })
    }

    /// The cursor moves only if one comes next.
    fn number_or_truth(&mut self) -> Option<Value<'static>> {
        let start = self.cursor.offset;
        let word = self.word().to_lowercase();
        let digits = word.trim_start_matches(['+', '-']);
        let datatype = if word == "true" || word == "false" {
            XSD_BOOLEAN
        } else if !digits.starts_with(|c: char| c.is_ascii_digit()) || digits.parse::<f64>().is_err() {
            self.cursor.offset = start;
            return None;
        } else if digits.contains('e') {
            XSD_DOUBLE
        } else if digits.contains('.') {
            XSD_DECIMAL
        } else {
            XSD_INTEGER
        };
        Some(Value::literal(word.into(), datatype))
    }

    /// Reads the tag or the `{column}` after the `@` of a literal with this text.
    fn in_language(&mut self, text: &str, origin: &Origin) -> Result<TermMap> {
        let tag = self.word();
        if tag.starts_with('{')
            && let [language] = template(tag, Kind::Typed, XSD_STRING, None, origin)?.columns()
            && let Some(term) = template(text, Kind::Typed, XSD_STRING, None, origin)?.in_language(language.clone())
        {
            return Ok(term);
        }
        if tag.is_empty() || !tag.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
            return Err(Error::at(origin, "expected a language tag after `@`").hint("write `@en`, or `@{column}`"));
        }
        template(&with_control_characters(text), Kind::LangString, &tag.to_ascii_lowercase(), None, origin)
    }

    /// Reads `^^datatype`, if it comes next. `rdfs:Literal` says nothing, and so counts as none.
    fn datatype(&mut self, origin: &Origin) -> Result<Option<String>> {
        if !self.eat("^^") {
            return Ok(None);
        }
        match self.resource("a datatype")? {
            TermMap::Constant(datatype) if datatype.text().ends_with("rdf-schema#Literal") => Ok(None),
            TermMap::Constant(datatype) => Ok(Some(datatype.text().replace(' ', "%20"))),
            _ => Err(Error::at(origin, "a datatype cannot come from a column")),
        }
    }
}

/// Replaces `\n`, `\t` and `\r`. The other escapes, `\\` among them, are left for the template.
fn with_control_characters(text: &str) -> String {
    let replaced = |part: &str| part.replace("\\n", "\n").replace("\\t", "\t").replace("\\r", "\r");
    text.split("\\\\").map(replaced).collect::<Vec<_>>().join("\\\\")
}
