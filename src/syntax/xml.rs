//! XML documents, with places for messages.

use std::sync::Arc;

use roxmltree::{Document, Node, ParsingOptions};

use crate::error::{Error, Result};
use crate::source::{Origin, Source};

/// The parser and the readers above it recurse once for each level.
const MOST_DEPTH: usize = 200;

/// Entities in the document's own DTD are expanded. Nothing outside the file is ever read.
pub(super) fn parse(source: &Arc<Source>) -> Result<Document<'_>> {
    let mut depth = 0usize;
    for (offset, _) in source.text.match_indices('<') {
        let tag = source.text[offset + 1..].split(['<', '>']).next().unwrap_or("");
        if tag.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with(['!', '?']) && !tag.ends_with('/') {
            depth += 1;
        }
        if depth > MOST_DEPTH {
            return Err(Error::at(&source.at(offset), format!("XML elements may nest at most {MOST_DEPTH} deep")));
        }
    }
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
