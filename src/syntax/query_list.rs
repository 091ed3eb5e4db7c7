//! Reads Ontop's `.q` files: SPARQL queries, each after `[QueryItem="name"]`, perhaps in groups.

use std::sync::Arc;

use super::{Found, Item};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::source::Source;

pub(super) fn read(source: &Arc<Source>, symbols: &mut Symbols, found: Found) -> Result<()> {
    let mut queries = Vec::<(String, String)>::new();
    let mut is_open = false;
    for (number, line) in source.text.lines().enumerate() {
        let text = line.trim();
        if let Some(name) = text.strip_prefix("[QueryItem=") {
            // Blank lines stand for those before it, so that an error has the line of the file.
            queries.push((name.trim_matches(['"', ']']).to_owned(), "\n".repeat(number + 1)));
            is_open = true;
        } else if text == "]]" || text.starts_with("[QueryGroup=") {
            is_open = false;
        } else if let Some((_, query)) = queries.last_mut().filter(|_| is_open) {
            query.extend([line, "\n"]);
        } else if !text.is_empty() && !text.starts_with(['#', ';']) {
            return Err(Error::at(&source.at_line(number + 1, 1), "expected `[QueryItem=\"name\"]` before a query"));
        }
    }
    for (label, text) in queries.into_iter().filter(|(_, text)| !text.trim().is_empty()) {
        found(Item::Sparql { source: Source::verbatim(&source.name, text), label }, symbols)?;
    }
    Ok(())
}
