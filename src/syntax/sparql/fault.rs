//! Finds the place and the cause of an error in a SPARQL query.

use std::sync::Arc;

use super::aliases::Wrapping;
use super::{ends_with_keyword, ends_with_tight_call};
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
    if let Some(error) = undeclared(source, code, prefixes) {
        return error;
    }
    let Some(complaint) = Complaint::of(message, text) else { return invalid(0, message.to_owned()) };
    let start = faulty_word(text, &wrapping.apply(code), complaint.offset, &retry);
    let rule = broken_rule(text, start, &retry);
    let start = wrapping.as_written(start);
    match (rule, source.text[start..].split_whitespace().next()) {
        (Some(rule), _) => invalid(start, rule),
        (None, None) => invalid(source.text.trim_end().len(), "the query ends too soon".to_owned()),
        (None, Some(word)) => invalid(start, format!("`{word:.40}` does not fit here")),
    }
}

/// A message of the parser's, such as `error at 1:9: expected one of "{", WHERE`.
struct Complaint<'a> {
    /// The byte of the text that it points at.
    offset: usize,
    /// What may stand there, with commas between.
    expected: &'a str,
}

impl<'a> Complaint<'a> {
    fn of(message: &'a str, text: &str) -> Option<Self> {
        let (place, expected) = message.strip_prefix("error at ")?.split_once(": expected ")?;
        let (line, column) = place.split_once(':')?;
        let offset = offset_of(text, line.parse::<usize>().ok()? - 1, column.parse::<usize>().ok()? - 1);
        Some(Complaint { offset, expected: expected.trim_start_matches("one of ") })
    }
}

/// Where a word starts in the padded text, and in the text itself.
struct WordStart {
    padded: usize,
    original: usize,
}

/// Where the faulty word starts. The parser reads a keyword's length ahead before it compares, so it points past the
/// fault. With spaces after each word near `reported`, it points into the faulty word or the spaces after it.
fn faulty_word(text: &str, code: &str, reported: usize, retry: impl Fn(&str) -> Option<String>) -> usize {
    let mut padded = String::new();
    let mut starts = Vec::new();
    let mut copied = 0;
    let nearby = reported.saturating_sub(400)..=text.len().min(reported + 400);
    for start in nearby.filter(|&at| starts_word(text, code, at)) {
        padded.extend([&text[copied..start], &" ".repeat(PADDING)]);
        starts.push(WordStart { padded: padded.len(), original: start });
        copied = start;
    }
    padded += &text[copied..];
    let message = retry(&padded).unwrap_or_default();
    let offset = Complaint::of(&message, &padded).map_or(0, |complaint| complaint.offset);
    starts.iter().rfind(|start| start.padded <= offset).map_or(reported, |start| start.original)
}

/// A punctuation mark counts as a word, and so does the end of the text.
fn starts_word(text: &str, code: &str, at: usize) -> bool {
    let is_mark = |at: usize| b"{}(),;".contains(&code.as_bytes()[at]);
    let is_space = |at: usize| text.as_bytes()[at].is_ascii_whitespace();
    if at == text.len() {
        return true;
    }
    if code.as_bytes()[at] == b'(' && ends_with_tight_call(&code[..at]) {
        return false;
    }
    !is_space(at) && (at == 0 || is_space(at - 1) || is_mark(at - 1) || is_mark(at))
}

/// At the end of a group the parser lists, as sentences, the rules that it finds broken. It does so only if it
/// cannot read further, so the text is cut off at `end`.
fn broken_rule(text: &str, end: usize, retry: impl Fn(&str) -> Option<String>) -> Option<String> {
    let (cut, rest) = text.split_at(end);
    if !rest.is_empty() && !rest.starts_with('}') {
        return None;
    }
    let message = retry(cut)?;
    let is_sentence = |item: &&str| item.split(' ').count() > 3 && !item.contains(['[', '"']);
    Complaint::of(&message, cut)?.expected.split(", ").find(is_sentence).map(str::to_owned)
}

/// The parser reports an undeclared prefix as a puzzling syntax error, far from its cause.
fn undeclared(source: &Arc<Source>, code: &str, prefixes: &Prefixes) -> Option<Error> {
    let mut own = vec!["_"];
    for (colon, _) in code.match_indices(':') {
        let before = code[..colon].trim_end_matches(|c: char| c.is_alphanumeric() || "_-".contains(c));
        let prefix = &code[before.len()..colon];
        if ends_with_keyword(before.trim_end(), "prefix") {
            own.push(prefix);
        }
        let is_disputed = prefixes.is_disputed(prefix);
        let is_known = own.contains(&prefix) || prefixes.namespace(prefix).is_some() && !is_disputed;
        let is_inside_a_name = before.ends_with([':', '.', '?', '$']);
        if is_known || is_inside_a_name {
            continue;
        }
        let hint = if is_disputed {
            "the files declare it differently, so the query must declare its own".to_owned()
        } else if let Some(near) = nearest(prefix, prefixes.iter().map(|(known, _)| known).chain(own)) {
            format!("did you mean `{near}:`?")
        } else {
            format!("start the query with `PREFIX {prefix}: <…>`")
        };
        return Some(Error::at(&source.at(before.len()), format!("the prefix `{prefix}:` is not declared")).hint(hint));
    }
    None
}
