//! Reads Ontop's `.q` files: SPARQL queries, each after `[QueryItem="name"]`, perhaps in groups.

use std::sync::Arc;

use super::{Found, Item};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::source::{Source, whole_lines};

struct Listed {
    label: String,
    text: String,
    lines_before: usize,
}

pub(super) fn read(source: &Arc<Source>, symbols: &mut Symbols, found: Found) -> Result<()> {
    let mut queries = Vec::new();
    let mut is_open = false;
    let mut start = 0;
    for (number, line) in whole_lines(&source.text).enumerate() {
        let text = line.trim();
        if let Some(name) = text.strip_prefix("[QueryItem=") {
            let label = name.trim_matches(['"', ']']).to_owned();
            queries.push(Listed { label, text: String::new(), lines_before: number + 1 });
            is_open = true;
        } else if text == "]]" || text.starts_with("[QueryGroup=") {
            is_open = false;
        } else if is_open && let Some(query) = queries.last_mut() {
            query.text.extend([line.trim_end_matches(['\r', '\n']), "\n"]);
        } else if !text.is_empty() && !text.starts_with(['#', ';']) {
            return Err(Error::at(&source.at(start), "expected `[QueryItem=\"name\"]` before a query"));
        }
        start += line.len();
    }
    for Listed { label, text, lines_before } in queries {
        if !text.trim().is_empty() {
            found(Item::Sparql { source: Source::excerpt(&source.name, text, lines_before), label }, symbols)?;
        }
    }
    Ok(())
}
