//! Refuses a query that would overflow the parser's stack, or take it exponential time.

use std::sync::Arc;

use super::{blanked, ends_with_keyword, iri_length};
use crate::error::{Error, Result};
use crate::source::Source;

/// The parser and the algebra recurse on both, and the parser backtracks on nesting.
const MOST_DEPTH: usize = 40;
const MOST_OPERATORS: usize = 1000;
/// Each path among the triple patterns of a group makes the algebra one level deeper.
const MOST_PATTERNS: usize = 2000;
/// The parser takes the square of the length of a collection, or of a list of variables.
const MOST_ITEMS: usize = 10_000;
/// The parser reads what follows `!` or one of these twice, so nesting them doubles its work each time.
const READ_TWICE: [&str; 4] = ["regex", "substr", "replace", "group_concat"];
const MOST_REREAD_BYTES: u64 = 1 << 22;

struct OpenBracket {
    bracket: char,
    /// How many times the parser reads what is in it.
    readings: u64,
    /// How many triple patterns have ended directly in it.
    patterns: usize,
    /// How many items have started directly in it since its last comma.
    items: usize,
}

impl OpenBracket {
    fn new(bracket: char, readings: u64) -> Self {
        OpenBracket { bracket, readings, patterns: 0, items: 0 }
    }
}

/// `text` is the source's, or has all its characters in the same places.
pub(super) fn check(source: &Arc<Source>, text: &str) -> Result<()> {
    let code = &blanked(text, '#', '"', sure_iri_length);
    let mut open = Vec::<OpenBracket>::new();
    let mut reread_bytes = 0u64;
    // How many `!` stand right before this character.
    let mut negations = 0;
    let mut operators = 0;
    // How many variables have followed each other with no mark between them.
    let mut variables = 0;
    for (offset, c) in code.char_indices() {
        let times = open.last().map_or(1, |innermost| innermost.readings);
        let (before, rest) = code.split_at(offset);
        if "(){}[],;.".contains(c) {
            variables = 0;
        } else if "?$".contains(c) {
            variables += 1;
        }
        let mut items = 0;
        if let Some(list) = open.last_mut().filter(|innermost| innermost.bracket == '(') {
            list.items = if c == ',' { 0 } else { list.items + usize::from(starts_item(before, c)) };
            items = list.items;
        }
        if items.max(variables) > MOST_ITEMS {
            let message = format!("a collection or a list of variables may have at most {MOST_ITEMS} items");
            return Err(Error::at(&source.at(offset), message));
        }
        match c {
            '(' | '{' | '[' => open.push(OpenBracket::new(c, doubled(times, doublings(before)))),
            // The parser descends into a quoted triple before it refuses that, so none is ever closed.
            '<' if rest.starts_with("<<") => open.push(OpenBracket::new(c, times)),
            ')' | '}' | ']' => _ = open.pop(),
            _ => {}
        }
        if ends_pattern(before, rest)
            && let Some(group) = open.last_mut().filter(|innermost| innermost.bracket != '(')
        {
            group.patterns += 1;
            if group.patterns > MOST_PATTERNS {
                let message = format!("a group of a SPARQL query may have at most {MOST_PATTERNS} triple patterns");
                return Err(Error::at(&source.at(offset), message));
            }
        }
        reread_bytes = reread_bytes.saturating_add(doubled(times, negations) - 1);
        if reread_bytes > MOST_REREAD_BYTES {
            return Err(Error::at(&source.at(offset), "`!`, REGEX, SUBSTR and REPLACE may nest about 15 deep")
                .hint("give an inner part a name with BIND"));
        }
        if c == '!' {
            negations += 1;
        } else if !c.is_whitespace() {
            negations = 0;
        }
        operators += usize::from(starts_operator(before, rest));
        // Most operators count twice, as `||` does, or `BIND` with its `AS`.
        if open.len() + negations > MOST_DEPTH || operators > 2 * MOST_OPERATORS {
            let message = format!(
                "a SPARQL query may nest {MOST_DEPTH} deep, and have about {MOST_OPERATORS} groups and operators"
            );
            return Err(Error::at(&source.at(offset), message).hint("VALUES and IN take lists of any length"));
        }
    }
    Ok(())
}

/// The length of the IRI that starts the text, or 0 if the parser may take it for code, as in `?a<(?b)&&?c>1`.
/// A short one without brackets or negations hides too little to matter.
fn sure_iri_length(text: &str) -> usize {
    let Some(length) = iri_length(text) else { return 0 };
    let iri = &text[1..length];
    let has_authority = iri.trim_start_matches(char::is_alphabetic).starts_with("://");
    let opens_a_comment_or_string = iri.contains(['#', '\'']);
    let is_harmless = length < MOST_OPERATORS && !iri.contains(['(', '!']);
    if has_authority || opens_a_comment_or_string || is_harmless { length } else { 0 }
}

/// Whether an item of a collection starts with this character. Only a word needs a space before it.
fn starts_item(before: &str, c: char) -> bool {
    let follows_a_gap = before.ends_with(|last: char| last.is_whitespace() || "()]".contains(last));
    "\"?$([".contains(c) || (follows_a_gap && c != ')' && !c.is_whitespace())
}

/// Whether `rest` starts with a mark that ends a triple pattern. A dot may also stand in a number or a name.
fn ends_pattern(before: &str, rest: &str) -> bool {
    match rest.strip_prefix('.') {
        Some(after) => {
            let is_in_a_name = before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphanumeric);
            !is_in_a_name && !after.starts_with(|c: char| c.is_ascii_digit())
        }
        None => rest.starts_with([';', ',']),
    }
}

fn doubled(number: u64, doublings: usize) -> u64 {
    number.saturating_mul(1 << doublings.min(32))
}

/// How often the parser's work doubles at a bracket that follows this code: twice for `!REGEX(`.
fn doublings(before: &str) -> usize {
    let before = before.trim_end();
    let before_name = before.trim_end_matches(|c: char| c.is_alphanumeric() || "_: \t\r\n".contains(c));
    let negations = before_name.chars().rev().take_while(|&c| c == '!').count();
    negations + usize::from(READ_TWICE.iter().any(|name| ends_with_keyword(before, name)))
}

/// Whether `rest` starts with something that makes the algebra one level deeper.
fn starts_operator(before: &str, rest: &str) -> bool {
    if let Some(after) = rest.strip_prefix('-') {
        let is_in_a_name = before.ends_with(char::is_alphanumeric) && after.starts_with(char::is_alphabetic);
        return !is_in_a_name;
    }
    let is_keyword = |word: &str| rest.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    rest.starts_with(['{', '|', '&', '+', '*', '/']) || ["bind", "filter", " as "].into_iter().any(is_keyword)
}
