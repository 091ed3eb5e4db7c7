//! Finds the place and the cause of an error in a SPARQL query.

use std::sync::Arc;

use super::aliases::Wrapping;
use super::ends_with_tight_call;
use crate::error::{Error, lookalike, nearest};
use crate::source::{Source, offset_of};
use crate::syntax::Prefixes;

/// More than the longest keyword.
const PADDING: usize = 24;

/// `text` is what the parser was given, after `wrapping`, and `message` is what it said. `retry` gives what it
/// says of another text.
pub(super) fn explain(
    source: &Arc<Source>,
    code: &str,
    prefixes: &Prefixes,
    message: &str,
    text: &str,
    wrapping: &Wrapping,
    retry: impl Fn(&str) -> Option<String>,
) -> Error {
    let invalid = |offset: usize, hint: String| Error::at(&source.at(offset), "this is not valid SPARQL").hint(hint);
    if let Some((offset, hint)) = lookalike(code) {
        return invalid(offset, hint);
    }
    if code.split_whitespace().any(|word| ["insert", "delete"].contains(&word.to_lowercase().as_str())) {
        return invalid(0, "Piecewise only reads, so it runs no updates".to_owned());
    }
    undeclared(source, code, prefixes).unwrap_or_else(|| {
        let Some((reported, _)) = place(message, text) else { return invalid(0, message.to_owned()) };
        let (padded, starts) = padded(text, &wrapping.apply(code), reported);
        let again = retry(&padded).unwrap_or_default();
        let at = place(&again, &padded).map_or(0, |place| place.0);
        let start = starts.iter().rfind(|start| start.0 <= at).map_or(reported, |start| start.1);
        // At the end of a group, the parser lists the rules that it finds broken, unless it can read past them.
        let cut = &text[..start];
        let last =
            (start == text.len() || text[start..].starts_with('}')).then(|| retry(cut)).flatten().unwrap_or_default();
        let mut expected = place(&last, cut).into_iter().flat_map(|place| place.1.split(", "));
        let rule = expected.find(|item| item.split(' ').count() > 3 && !item.contains(['[', '"']));
        let start = wrapping.as_written(start);
        match (rule, source.text[start..].split_whitespace().next()) {
            (Some(rule), _) => invalid(start, rule.to_owned()),
            (None, None) => invalid(source.text.trim_end().len(), "the query ends too soon".to_owned()),
            (None, Some(word)) => invalid(start, format!("`{word:.40}` does not fit here")),
        }
    })
}

/// The byte of `text` that a message of the parser's points at, and what it expects there.
fn place<'a>(message: &'a str, text: &str) -> Option<(usize, &'a str)> {
    let (place, expected) = message.strip_prefix("error at ")?.split_once(": expected ")?;
    let (line, column) = place.split_once(':')?;
    Some((
        offset_of(text, line.parse::<usize>().ok()? - 1, column.parse::<usize>().ok()? - 1),
        expected.trim_start_matches("one of "),
    ))
}

/// The parser reads a keyword's length ahead before it compares, so it points past the fault. With room after each
/// word near `reported`, it points into the faulty word or its room. Also gives each such word's new and old start.
fn padded(text: &str, code: &str, reported: usize) -> (String, Vec<(usize, usize)>) {
    let is_mark = |at: usize| b"{}(),;".contains(&code.as_bytes()[at]);
    let is_space = |at: usize| text.as_bytes()[at].is_ascii_whitespace();
    let starts_word = |&at: &usize| {
        if at == text.len() {
            return true;
        }
        if code.as_bytes()[at] == b'(' && ends_with_tight_call(&code[..at]) {
            return false;
        }
        !is_space(at) && (at == 0 || is_space(at - 1) || is_mark(at - 1) || is_mark(at))
    };
    let (mut padded, mut starts, mut copied) = (String::new(), Vec::new(), 0);
    for start in (reported.saturating_sub(400)..=text.len().min(reported + 400)).filter(starts_word) {
        padded.extend([&text[copied..start], &" ".repeat(PADDING)]);
        starts.push((padded.len(), start));
        copied = start;
    }
    (padded + &text[copied..], starts)
}

/// The parser reports an undeclared prefix as a puzzling syntax error, far from its cause.
fn undeclared(source: &Arc<Source>, code: &str, prefixes: &Prefixes) -> Option<Error> {
    let mut own = vec!["_"];
    code.match_indices(':').find_map(|(colon, _)| {
        let before = code[..colon].trim_end_matches(|c: char| c.is_alphanumeric() || "_-".contains(c));
        let prefix = &code[before.len()..colon];
        let declares = before
            .trim_end()
            .get(before.trim_end().len().saturating_sub(6)..)
            .is_some_and(|word| word.eq_ignore_ascii_case("prefix"));
        own.extend(declares.then_some(prefix));
        let is_known = own.contains(&prefix) || prefixes.namespace(prefix).is_some() && !prefixes.is_disputed(prefix);
        (!is_known && !before.ends_with([':', '.', '?', '$'])).then(|| {
            let hint = match nearest(prefix, prefixes.iter().map(|(known, _)| known).chain(own.iter().copied())) {
                _ if prefixes.is_disputed(prefix) => {
                    "the files declare it differently, so the query must declare its own".to_owned()
                }
                Some(near) => format!("did you mean `{near}:`?"),
                None => format!("start the query with `PREFIX {prefix}: <…>`"),
            };
            Error::at(&source.at(before.len()), format!("the prefix `{prefix}:` is not declared")).hint(hint)
        })
    })
}
