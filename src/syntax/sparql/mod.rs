//! Parses a SPARQL query.

mod aliases;
mod fault;

use std::sync::Arc;

use aliases::Wrapping;
use spargebra::{Query, SparqlParser};

use super::Prefixes;
use crate::error::{Error, Result};
use crate::source::Source;
use crate::value::rdf::RELATIVE;

/// The parser and the algebra recurse on both, and the parser backtracks on nesting.
const MOST_DEPTH: usize = 40;
const MOST_OPERATORS: usize = 1000;
/// The parser reads what follows `!` or one of these twice, so nesting them doubles its work each time.
const READ_TWICE: [&str; 4] = ["regex", "substr", "replace", "group_concat"];
const MOST_REREAD_BYTES: u64 = 1 << 22;

/// The text with its comments, strings and IRIs blanked out, byte for byte.
pub(crate) fn code(text: &str) -> String {
    code_with_comments(text, '#')
}

/// The same where comments start with this mark.
pub(super) fn code_with_comments(text: &str, mark: char) -> String {
    let (mut code, mut rest) = (String::with_capacity(text.len()), text);
    while let Some(at) = rest.find([mark, '"', '\'', '<', '\\']) {
        let (before, from) = rest.split_at(at);
        let length = match from.as_bytes()[0] {
            b'#' | b'%' => from.find(['\n', '\r']).unwrap_or(from.len()),
            b'\\' => from.ceil_char_boundary(2),
            b'<' => from[1..]
                .find(|c: char| c <= ' ' || "<>\"{}|^`".contains(c))
                .filter(|&end| from[1 + end..].starts_with('>'))
                .map_or(1, |end| end + 2),
            quote => {
                let closing = if from.as_bytes().starts_with(&[quote; 3]) { &from[..3] } else { &from[..1] };
                let mut end = closing.len();
                while end < from.len() && !from.as_bytes()[end..].starts_with(closing.as_bytes()) {
                    end += 1 + usize::from(from.as_bytes()[end] == b'\\');
                }
                from.ceil_char_boundary(end + closing.len())
            }
        };
        code.push_str(before);
        code.extend(std::iter::repeat_n(' ', length));
        rest = &from[length..];
    }
    code + rest
}

/// Whether a query's text is SPARQL rather than DLGP.
pub(crate) fn is_sparql(text: &str) -> bool {
    let code = code(text);
    let (word, after) =
        code.trim_start().split_at(code.trim_start().find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(0));
    let is_keyword = ["select", "ask", "construct", "describe", "prefix", "base", "insert", "delete"]
        .contains(&word.to_lowercase().as_str());
    is_keyword && (code.contains('{') || !after.starts_with(['(', '_']) && !code.contains(":-"))
}

fn check_size(source: &Arc<Source>, code: &str) -> Result<()> {
    let (mut depth, mut operators, mut prefix_run) = (0usize, 0, 0usize);
    let (mut readings, mut reread) = (vec![1u64], 0u64);
    for (offset, c) in code.char_indices() {
        let times = readings.last().copied().unwrap_or(1);
        if "({[".contains(c) {
            let before = code[..offset].trim_end();
            let name = before.trim_end_matches(|c: char| c.is_alphanumeric() || "_: \t\r\n".contains(c));
            let ends_with = |text: &str, word: &str| {
                text.get(text.len().saturating_sub(word.len())..).is_some_and(|end| end.eq_ignore_ascii_case(word))
            };
            let doublings = name.chars().rev().take_while(|&c| c == '!').count()
                + usize::from(READ_TWICE.iter().any(|word| ends_with(before, word)));
            readings.push(times.saturating_mul(1 << doublings.min(32)));
        } else if ")}]".contains(c) {
            readings.pop();
        }
        reread = reread.saturating_add(times.saturating_mul(1 << prefix_run.min(32)) - 1);
        if reread > MOST_REREAD_BYTES {
            return Err(Error::at(&source.at(offset), "`!`, REGEX, SUBSTR and REPLACE may nest about 15 deep")
                .hint("give an inner part a name with BIND"));
        }
        let is_keyword =
            |word: &str| code[offset..].get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
        let in_name = code[..offset].ends_with(char::is_alphanumeric)
            && code[offset + c.len_utf8()..].starts_with(char::is_alphabetic);
        depth = (depth + usize::from("({[".contains(c))).saturating_sub(usize::from(")}]".contains(c)));
        prefix_run = if c == '!' {
            prefix_run + 1
        } else if c.is_whitespace() {
            prefix_run
        } else {
            0
        };
        operators += usize::from(
            "{|&+*/".contains(c)
                || c == '-' && !in_name
                || is_keyword("bind")
                || is_keyword("filter")
                || is_keyword(" as "),
        );
        if depth + prefix_run > MOST_DEPTH || operators > 2 * MOST_OPERATORS {
            let message = format!(
                "a SPARQL query may nest {MOST_DEPTH} deep, and have about {MOST_OPERATORS} groups and operators"
            );
            return Err(Error::at(&source.at(offset), message).hint("VALUES and IN take lists of any length"));
        }
    }
    Ok(())
}

/// `prefixes` are those of the other files. Relative IRIs stay relative, unless there is a base.
pub(crate) fn parse(source: &Arc<Source>, prefixes: &Prefixes) -> Result<Query> {
    let written = with_calls_closed_up(&source.text);
    let code = code(&written);
    check_size(source, &code)?;
    let mut parser = SparqlParser::new();
    for base in [RELATIVE].into_iter().chain(prefixes.base.as_deref()) {
        parser = parser.clone().with_base_iri(base).unwrap_or(parser);
    }
    for (prefix, namespace) in prefixes.undisputed() {
        parser = parser.clone().with_prefix(prefix, namespace).unwrap_or(parser);
    }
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

/// Whether the code ends with a function after whose name the parser allows no space.
fn ends_with_tight_call(code: &str) -> bool {
    let ends_with = |name: &&str| {
        code.get(code.len().saturating_sub(name.len())..).is_some_and(|end| end.eq_ignore_ascii_case(name))
    };
    ["bnode", "coalesce", "concat"].iter().any(ends_with)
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

/// Every keyword but `a` may be written in any case, which the parser does not allow of these two.
fn with_small_truths(text: &str, code: &str) -> String {
    let mut text = text.to_owned();
    let words = code.split(|c: char| !c.is_alphanumeric() && !"_-:?$@.".contains(c)).map(|word| word.trim_matches('.'));
    for word in words.filter(|word| word.eq_ignore_ascii_case("true") || word.eq_ignore_ascii_case("false")) {
        let start = word.as_ptr().addr() - code.as_ptr().addr();
        text[start..start + word.len()].make_ascii_lowercase();
    }
    text
}
