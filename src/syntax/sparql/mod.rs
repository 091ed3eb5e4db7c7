//! Parses a SPARQL query.

mod aliases;
mod fault;
mod size;

use std::sync::Arc;

use aliases::Wrapping;
use spargebra::{Query, SparqlParser};

use super::Prefixes;
use crate::error::Result;
use crate::source::Source;
use crate::value::rdf::RELATIVE;

/// The text with its comments, strings and IRIs blanked out, byte for byte.
pub(crate) fn code(text: &str) -> String {
    code_with_comments(text, '#')
}

/// The same where comments start with this mark.
pub(super) fn code_with_comments(text: &str, mark: char) -> String {
    blanked(text, mark, ' ', |from| iri_length(from).unwrap_or(1))
}

/// `hidden_at_angle` says how many bytes to blank out of a text that starts with `<`. The first byte of a
/// string or an IRI becomes `stand_in`.
fn blanked(text: &str, mark: char, stand_in: char, hidden_at_angle: impl Fn(&str) -> usize) -> String {
    let mut code = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = rest.find([mark, '"', '\'', '<', '\\']) {
        let (before, from) = rest.split_at(at);
        let length = match from.as_bytes()[0] {
            b'#' | b'%' => from.find(['\n', '\r']).unwrap_or(from.len()),
            b'\\' => from.ceil_char_boundary(2),
            b'<' => hidden_at_angle(from),
            quote => string_length(from, quote),
        };
        code.push_str(before);
        if length == 0 {
            code.push('<');
        } else {
            code.push(if from.starts_with([mark, '\\']) { ' ' } else { stand_in });
            code.extend(std::iter::repeat_n(' ', length - 1));
        }
        rest = &from[length.max(1)..];
    }
    code + rest
}

/// The length of the `<…>` that starts the text. None if its `<` is a comparison.
fn iri_length(text: &str) -> Option<usize> {
    let end = 1 + text[1..].find(|c: char| c <= ' ' || "<>\"{}|^`".contains(c))?;
    if text[end..].starts_with('>') { Some(end + 1) } else { None }
}

/// The length of the string that starts the text, with its quotes. One that is not closed runs to the end.
fn string_length(text: &str, quote: u8) -> usize {
    let bytes = text.as_bytes();
    let closing = if bytes.starts_with(&[quote; 3]) { &bytes[..3] } else { &bytes[..1] };
    let mut end = closing.len();
    while end < bytes.len() && !bytes[end..].starts_with(closing) {
        end += if bytes[end] == b'\\' { 2 } else { 1 };
    }
    text.ceil_char_boundary(end + closing.len())
}

/// Whether a query's text is SPARQL rather than DLGP.
pub(crate) fn is_sparql(text: &str) -> bool {
    let code = code(text);
    let code = code.trim_start();
    let (word, after) = code.split_at(code.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(0));
    let is_keyword = ["select", "ask", "construct", "describe", "prefix", "base", "insert", "delete"]
        .contains(&word.to_lowercase().as_str());
    // In DLGP, `select(X)` and `base_price(X)` are atoms.
    let looks_like_dlgp = after.starts_with(['(', '_']) || code.contains(":-");
    is_keyword && (code.contains('{') || !looks_like_dlgp)
}

/// `prefixes` are those of the other files. Relative IRIs stay relative, unless there is a base.
pub(crate) fn parse(source: &Arc<Source>, prefixes: &Prefixes) -> Result<Query> {
    let written = with_calls_closed_up(&source.text);
    size::check(source, &written)?;
    let code = code(&written);
    let parser = parser(prefixes);
    let wrapping = Wrapping::of(&code);
    let read = |text: &str| parser.clone().parse_query(text).map_err(|error| error.to_string());
    let text = wrapping.apply(&with_small_truths(&written, &code));
    match read(&text) {
        Ok(mut query) => {
            wrapping.undo(&mut query);
            Ok(query)
        }
        Err(message) => {
            Err(fault::explain(source, &code, prefixes, &message, &text, &wrapping, |text| read(text).err()))
        }
    }
}

/// A base or a namespace that the parser refuses is left out.
fn parser(prefixes: &Prefixes) -> SparqlParser {
    let mut parser = SparqlParser::new();
    for base in [RELATIVE].into_iter().chain(prefixes.base.as_deref()) {
        parser = parser.clone().with_base_iri(base).unwrap_or(parser);
    }
    for (prefix, namespace) in prefixes.undisputed() {
        parser = parser.clone().with_prefix(prefix, namespace).unwrap_or(parser);
    }
    parser
}

fn ends_with_keyword(code: &str, keyword: &str) -> bool {
    code.get(code.len().saturating_sub(keyword.len())..).is_some_and(|end| end.eq_ignore_ascii_case(keyword))
}

/// Whether the code ends with a function after whose name the parser allows no space.
fn ends_with_tight_call(code: &str) -> bool {
    ["bnode", "coalesce", "concat"].iter().any(|name| ends_with_keyword(code, name))
}

/// Moves the bracket in `CONCAT (` up to the name. Everything else keeps its place.
fn with_calls_closed_up(text: &str) -> String {
    let code = code(text);
    let mut closed = text.to_owned();
    for (bracket, _) in code.match_indices('(') {
        let name_end = text[..bracket].trim_ascii_end().len();
        if name_end < bracket && ends_with_tight_call(&code[..name_end]) {
            closed.replace_range(name_end..=bracket, &format!("({}", &text[name_end..bracket]));
        }
    }
    closed
}

/// Puts `true` and `false` in lower case. SPARQL allows them in any case, and the parser does not.
fn with_small_truths(text: &str, code: &str) -> String {
    let mut text = text.to_owned();
    let words = code.split(|c: char| !c.is_alphanumeric() && !"_-:?$@.".contains(c)).map(|word| word.trim_matches('.'));
    for word in words.filter(|word| word.eq_ignore_ascii_case("true") || word.eq_ignore_ascii_case("false")) {
        let start = word.as_ptr().addr() - code.as_ptr().addr();
        text[start..start + word.len()].make_ascii_lowercase();
    }
    text
}
