//! XML documents, with places for messages.

use std::borrow::Cow;
use std::sync::Arc;

use roxmltree::{Document, Node, ParsingOptions};
use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::source::{Origin, Source};

/// The parser and the readers above it recurse once for each level.
const MOST_DEPTH: usize = 200;
const MOST_ENTITIES: usize = 2000;
const MOST_ENTITY_BYTES: usize = 2000;
/// The parsers compare each attribute of an element with all the others.
const MOST_ATTRIBUTES: usize = 2000;

/// The local name of a document's first element.
pub(super) fn root_name(text: &str) -> &str {
    let mut rest = text;
    while let Some((_, tag)) = rest.split_once('<') {
        if !tag.starts_with(['?', '!']) {
            let name = tag.split(|c: char| c.is_whitespace() || c == '>' || c == '/').next().unwrap_or("");
            return name.rsplit(':').next().unwrap_or(name);
        }
        rest = if tag.starts_with("!--") { tag.split_once("-->").map_or("", |(_, after)| after) } else { tag };
    }
    ""
}

/// Refuses deep nesting, elements with very many attributes, and entities that multiply each other.
pub(super) fn check_limits(source: &Arc<Source>) -> Result<()> {
    let text = &source.text;
    let mut depth = 0usize;
    let mut entities = Entities::default();
    let mut next = 0;
    while let Some(start) = text[next..].find('<').map(|found| next + found) {
        let refuse = |message: String| Err(Error::at(&source.at(start), message));
        let rest = &text[start + 1..];
        if let Some(length) = opaque_length(rest) {
            next = start + 1 + length;
            continue;
        }
        let Tag { content, quoted_values } = Tag::at_start_of(rest);
        next = start + 1 + content.len();
        if let Some(declaration) = content.strip_prefix("!ENTITY") {
            if entities.declare(declaration) > MOST_ENTITY_BYTES || entities.count > MOST_ENTITIES {
                return refuse(format!("XML may define {MOST_ENTITIES} entities, each of at most as many bytes"));
            }
        } else if content.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !content.starts_with('!') && !content.ends_with('/') {
            depth += 1;
        }
        if depth > MOST_DEPTH {
            return refuse(format!("XML elements may nest at most {MOST_DEPTH} deep"));
        }
        if quoted_values > MOST_ATTRIBUTES {
            return refuse(format!("an XML element may have at most {MOST_ATTRIBUTES} attributes"));
        }
    }
    Ok(())
}

/// The length of the comment, CDATA section or processing instruction after a `<`. What those hold is no markup.
fn opaque_length(rest: &str) -> Option<usize> {
    let kinds = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
    let (_, closing) = kinds.into_iter().find(|(opening, _)| rest.starts_with(opening))?;
    Some(rest.find(closing).unwrap_or(rest.len()))
}

struct Tag<'a> {
    /// What stands between its `<` and its `>`.
    content: &'a str,
    quoted_values: usize,
}

impl<'a> Tag<'a> {
    /// `rest` follows a `<`. A bracket in quotes ends no tag, and a DOCTYPE ends where its first declaration starts.
    fn at_start_of(rest: &'a str) -> Self {
        let mut quoted_values = 0;
        let mut open_quote = None;
        for (at, byte) in rest.bytes().enumerate() {
            match (open_quote, byte) {
                (None, b'<' | b'>') => return Tag { content: &rest[..at], quoted_values },
                (None, b'"' | b'\'') => {
                    open_quote = Some(byte);
                    quoted_values += 1;
                }
                (Some(quote), _) if byte == quote => open_quote = None,
                _ => {}
            }
        }
        Tag { content: rest, quoted_values }
    }
}

#[derive(Default)]
struct Entities<'a> {
    /// How many bytes each expands to, roughly.
    sizes: FxHashMap<&'a str, usize>,
    count: usize,
}

impl<'a> Entities<'a> {
    /// Takes what follows `<!ENTITY`, and returns its size with that of the entities that it uses.
    fn declare(&mut self, declaration: &'a str) -> usize {
        let used = declaration.split('&').skip(1).filter_map(|reference| reference.split(';').next());
        let size = declaration.len() + used.filter_map(|name| self.sizes.get(name)).sum::<usize>();
        self.sizes.insert(declaration.split_whitespace().next().unwrap_or(""), size);
        self.count += 1;
        size
    }
}

/// The same text, in which each entity's value has double quotes if it can. The parser of RDF/XML takes no others.
pub(super) fn with_double_quoted_entities(text: &str) -> Cow<'_, str> {
    let mut result = Cow::Borrowed(text);
    let mut next = 0;
    while let Some(start) = text[next..].find('<').map(|found| next + found) {
        let tag = &text[start..];
        next = start + 1;
        if tag.starts_with("<!--") {
            next = start + tag.find("-->").unwrap_or(tag.len());
        } else if !tag.starts_with("<!") && !tag.starts_with("<?") {
            break;
        } else if tag.starts_with("<!ENTITY")
            && let Some(open) = tag.find(['\'', '"']).filter(|&open| tag[open..].starts_with('\''))
            && let Some((value, _)) = tag[open + 1..].split_once('\'')
            && !value.contains('"')
        {
            next = start + open + value.len() + 2;
            result.to_mut().replace_range(start + open..next, &format!("\"{value}\""));
        }
    }
    result
}

/// Entities in the document's own DTD are expanded. Nothing outside the file is ever read.
pub(super) fn parse(source: &Arc<Source>) -> Result<Document<'_>> {
    check_limits(source)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    Document::parse_with_options(&source.text, options).map_err(|error| {
        let place = error.pos();
        let origin = source.at_line(place.row as usize - 1, place.col as usize - 1);
        let message = error.to_string().replace(&format!(" at {place}"), "");
        Error::at(&origin, format!("this is not well-formed XML: {message}"))
    })
}

pub(super) fn origin(source: &Arc<Source>, node: Node) -> Origin {
    source.at(node.range().start)
}

pub(super) fn elements<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> + Clone {
    node.children().filter(Node::is_element)
}
