//! Reads Ontop's `.obda` files: prefixes, then mappings, each with a target like Turtle and a source.

use std::sync::Arc;

use super::cursor::Cursor;
use super::rdf::{atom_in, template};
use super::{Found, Item, Prefixes};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::logic::names::TYPE;
use crate::mapping::{ColumnName, Mapping, Template, TermMap};
use crate::source::Source;
use crate::value::xsd::{XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER, XSD_STRING};
use crate::value::{Kind, Value};

const SHAPE: &str = "a mapping has the lines `mappingId NAME`, `target :x/{id} a :C .` and `source SELECT id FROM t`";

/// A keyword's value: where it starts and ends.
type Span = std::ops::Range<usize>;

pub(super) fn read(source: &Arc<Source>, base: Option<&str>, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let (mut prefixes, mut section, mut end) = (Prefixes::default(), "", 0);
    let (mut entries, mut last) = (Vec::<[Option<Span>; 3]>::new(), None);
    for line in source.text.split_inclusive('\n') {
        let (start, text) = (end + line.len() - line.trim_start().len(), line.trim());
        end += line.len();
        let word = text.split_whitespace().next().unwrap_or("");
        let keyword = ["mappingId", "target", "source"].iter().position(|keyword| *keyword == word);
        // In a source that spans lines, `source` and `target` may be columns.
        let keyword = keyword
            .filter(|&key| key == 0 || last.is_none() || entries.last().is_none_or(|entry| entry[key].is_none()));
        match (section, keyword, last) {
            _ if text.is_empty() || text == "]]" => last = last.filter(|_| text.is_empty()),
            _ if text.starts_with(';') && text.len() > 1 => {}
            _ if word.starts_with('[') && word.contains("Declaration]") => (section, last) = (word, None),
            ("[PrefixDeclaration]", ..) if let Some((prefix, namespace)) = text.split_once(':') => {
                prefixes.declare(prefix.trim(), namespace.trim().trim_matches(['<', '>']).to_owned());
            }
            (_, Some(key), _) if section.starts_with("[Mapping") => {
                if entries.last().is_none_or(|entry| entry[key].is_some()) {
                    entries.push(Default::default());
                }
                entries
                    .last_mut()
                    .into_iter()
                    .for_each(|entry| entry[key] = Some(start + word.len()..start + text.len()));
                last = Some(key);
            }
            (_, _, Some(key)) if key > 0 => entries
                .last_mut()
                .and_then(|entry| entry[key].as_mut())
                .into_iter()
                .for_each(|span| span.end = start + text.len()),
            ("[SourceDeclaration]", ..) => {}
            _ => {
                return Err(Error::at(
                    &source.at(start),
                    "expected a prefix, a mapping, or a section such as [MappingDeclaration]",
                )
                .hint(SHAPE));
            }
        }
    }
    for entry in entries {
        let [label, Some(target), Some(sql)] = entry.clone() else {
            let start = entry.iter().flatten().next().map_or(0, |span| span.start);
            return Err(Error::at(&source.at(start), "this mapping lacks its target or its source").hint(SHAPE));
        };
        let mut cursor = Cursor::new(source);
        cursor.offset = target.start;
        let quads =
            Target { cursor, end: target.end, prefixes: &prefixes, base, graph: None, quads: Vec::new() }.read()?;
        let text = source.text[sql.clone()].trim_start();
        let (origin, sql) = (source.at(sql.end - text.len()), text.trim_end_matches([';', ' ']).replace("\r\n", "\n"));
        let atoms = quads.into_iter().map(|quad| atom_in(quad.triple, quad.graph.as_ref(), symbols)).collect();
        let mapping = Mapping::new(label.map(|span| source.text[span].trim().to_owned()), atoms, sql, origin);
        found(Item::Mapping(Mapping { natural: true, base: base.map(str::to_owned), ..mapping }), symbols)?;
    }
    Ok(prefixes)
}

const MOST_NESTING: usize = 50;

struct Quad {
    triple: [TermMap; 3],
    graph: Option<TermMap>,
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

    fn read(mut self) -> Result<Vec<Quad>> {
        while self.quads.is_empty() || !self.rest().is_empty() {
            let rest = self.rest();
            if !(rest.get(..5).is_some_and(|word| word.eq_ignore_ascii_case("graph"))
                && rest[5..].starts_with([' ', '\t', '\r', '\n', '<']))
            {
                self.sentence()?;
                continue;
            }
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
        }
        // An anonymous node is one for each row, as far as the target tells rows apart.
        let terms = self.quads.iter().flat_map(|quad| quad.triple.iter().chain(&quad.graph));
        let columns: indexmap::IndexMap<&str, &ColumnName> =
            terms.flat_map(TermMap::columns).map(|column| (column.name.as_str(), column)).collect();
        let columns: Vec<ColumnName> = columns.into_values().cloned().collect();
        for term in self.quads.iter_mut().flat_map(|quad| &mut quad.triple) {
            if let TermMap::Anonymous(_, own) = term {
                own.clone_from(&columns);
            }
        }
        Ok(self.quads)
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

    /// Takes text up to the first character that `ends` it, outside braces and escapes.
    fn until(&mut self, ends: impl Fn(char, &str) -> bool) -> &'a str {
        let rest = &self.cursor.rest()[..self.end - self.cursor.offset];
        let (mut in_braces, mut escaped) = (false, false);
        let stop = rest.char_indices().find(|&(at, c)| {
            let stops = !in_braces && !escaped && ends(c, &rest[at + c.len_utf8()..]);
            in_braces = if escaped { in_braces } else { c == '{' || in_braces && c != '}' };
            escaped = c == '\\' && !escaped;
            stops
        });
        let text = &rest[..stop.map_or(rest.len(), |(at, _)| at)];
        self.cursor.offset += text.len();
        text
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
        let (start, origin) = (self.cursor.clone(), self.cursor.origin());
        if self.eat("<") {
            let text = self.until(|c, _| c == '>');
            if !self.eat(">") {
                return Err(Error::at(&origin, "this IRI is not closed").hint("end it with `>`"));
            }
            return Ok(match template(text, Kind::Iri, "", None, &origin)? {
                // One column alone holds the whole IRI, and is not encoded.
                TermMap::Template(template, columns) if template.pieces == ["", ""] => {
                    TermMap::Template(Template::verbatim(Kind::Iri, ""), columns)
                }
                _ => template(text, Kind::Iri, "", self.base, &origin)?,
            });
        }
        match self.word().split_once(':') {
            Some(("_", label)) => template(label, Kind::Blank, "", None, &origin),
            Some((prefix, local)) => {
                let undeclared = || {
                    Error::at(&origin, format!("the prefix `{prefix}:` is not declared"))
                        .hint("add it under [PrefixDeclaration]")
                };
                template(
                    &format!("{}{local}", self.prefixes.namespace(prefix).ok_or_else(undeclared)?),
                    Kind::Iri,
                    "",
                    self.base,
                    &origin,
                )
            }
            None => {
                Err(start.expected(wanted).hint("write an IRI as `<…>` or `prefix:name`, with `{column}` for a value"))
            }
        }
    }

    fn object(&mut self) -> Result<TermMap> {
        let (first, origin) = (self.rest().chars().next(), self.cursor.origin());
        let before = self.cursor.clone();
        let text = match first {
            Some('"') if self.eat("\"") => {
                let text = self.until(|c, _| c == '"');
                if !self.eat("\"") {
                    return Err(Error::at(&origin, "this string, or a brace in it, is not closed"));
                }
                text
            }
            Some('{') => self.word(),
            _ => {
                let word = self.word();
                let datatype = match word.trim_start_matches(['+', '-']) {
                    _ if ["true", "false"].contains(&word.to_lowercase().as_str()) => XSD_BOOLEAN,
                    digits if !digits.starts_with(|c: char| c.is_ascii_digit()) || digits.parse::<f64>().is_err() => {
                        self.cursor = before;
                        return self.resource("an object");
                    }
                    digits if digits.contains(['e', 'E']) => XSD_DOUBLE,
                    digits if digits.contains('.') => XSD_DECIMAL,
                    _ => XSD_INTEGER,
                };
                return Ok(TermMap::Constant(Value::literal(word.to_lowercase().into(), datatype)));
            }
        };
        let qualifier = if self.cursor.take("@") {
            let tag = self.word();
            if tag.starts_with('{')
                && let [language] = template(tag, Kind::Typed, XSD_STRING, None, &origin)?.columns()
                && let Some(term) =
                    template(text, Kind::Typed, XSD_STRING, None, &origin)?.in_language(language.clone())
            {
                return Ok(term);
            }
            if tag.is_empty() || !tag.chars().all(|c| c.is_ascii_alphanumeric() || c == '-') {
                return Err(Error::at(&origin, "expected a language tag after `@`").hint("write `@en`, or `@{column}`"));
            }
            Some((Kind::LangString, tag.to_ascii_lowercase()))
        } else if self.eat("^^") {
            let TermMap::Constant(datatype) = self.resource("a datatype")? else {
                return Err(Error::at(&origin, "a datatype cannot come from a column"));
            };
            Some((Kind::Typed, datatype.text().replace(' ', "%20")))
                .filter(|(_, name)| !name.ends_with("rdf-schema#Literal"))
        } else {
            None
        };
        let text = text
            .split("\\\\")
            .map(|part| part.replace("\\n", "\n").replace("\\t", "\t").replace("\\r", "\r"))
            .collect::<Vec<_>>()
            .join("\\\\");
        let (kind, name) = qualifier.clone().unwrap_or((Kind::Typed, XSD_STRING.to_owned()));
        Ok(match template(&text, kind, &name, None, &origin)? {
            TermMap::Template(template, mut columns)
                if qualifier.is_none() && first == Some('{') && template.pieces == ["", ""] =>
            {
                TermMap::Column(columns.remove(0))
            }
            term => term,
        })
    }
}
