//! XML documents, with places for messages.

use std::borrow::Cow;
use std::sync::Arc;

use roxmltree::{Document, Node, ParsingOptions};

use crate::error::{Error, Result};
use crate::source::{Origin, Source};

/// The parser and the readers above it recurse once for each level.
const MOST_DEPTH: usize = 200;
const MOST_ENTITY_BYTES: usize = 2000;

/// The local name of a document's first element.
pub(super) fn root_name(text: &str) -> &str {
    let mut rest = text;
    while let Some((_, tag)) = rest.split_once('<') {
        if !tag.starts_with(['?', '!']) {
            let name = tag.split(|c: char| c.is_whitespace() || c == '>' || c == '/').next().unwrap_or("");
            return name.rsplit(':').next().unwrap_or(name);
        }
        rest = if tag.starts_with("!--") { tag.split_once("-->").map_or("", |parts| parts.1) } else { tag };
    }
    ""
}

/// Refuses deep nesting, and entities that multiply each other.
pub(super) fn check_limits(source: &Arc<Source>) -> Result<()> {
    let (mut depth, mut skipped, mut entities) = (0usize, 0, Vec::<(&str, usize)>::new());
    for (offset, _) in source.text.match_indices('<') {
        let rest = &source.text[offset + 1..];
        let tag = rest.split(['<', '>']).next().unwrap_or("");
        if offset < skipped {
        } else if let Some((_, end)) =
            [("!--", "-->"), ("![CDATA[", "]]>")].iter().find(|(start, _)| tag.starts_with(start))
        {
            skipped = offset + rest.find(end).unwrap_or(rest.len());
        } else if let Some(entity) = tag.strip_prefix("!ENTITY") {
            let size_of = |used: &str| {
                entities.iter().rfind(|known| used.split(';').next() == Some(known.0)).map_or(0, |known| known.1)
            };
            let size = entity.len() + entity.split('&').skip(1).map(size_of).sum::<usize>();
            entities.push((entity.split_whitespace().next().unwrap_or(""), size));
            if size > MOST_ENTITY_BYTES || entities.len() > MOST_ENTITY_BYTES {
                return Err(Error::at(
                    &source.at(offset),
                    format!("XML may define {MOST_ENTITY_BYTES} entities, each of at most as many bytes"),
                ));
            }
        } else if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with(['!', '?']) && !tag.ends_with('/') {
            depth += 1;
        }
        if depth > MOST_DEPTH {
            return Err(Error::at(&source.at(offset), format!("XML elements may nest at most {MOST_DEPTH} deep")));
        }
    }
    Ok(())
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
    Document::parse_with_options(&source.text, ParsingOptions { allow_dtd: true, ..ParsingOptions::default() }).map_err(
        |error| {
            let place = error.pos();
            let message = error.to_string().replace(&format!(" at {place}"), "");
            Error::at(
                &source.at_line(place.row as usize - 1, place.col as usize - 1),
                format!("this is not well-formed XML: {message}"),
            )
        },
    )
}

pub(super) fn origin(source: &Arc<Source>, node: Node) -> Origin {
    source.at(node.range().start)
}

pub(super) fn elements<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> + Clone {
    node.children().filter(Node::is_element)
}
