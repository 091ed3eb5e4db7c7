//! SPARQL's functions on strings, which keep a language tag.

use std::cell::RefCell;

use regex::{Regex, RegexBuilder};
use rustc_hash::FxHashMap;

use super::{Datum, Kind, Number, Value};

/// The argument, if it is a string with or without a language.
pub(super) fn text<'d>(argument: &'d Datum) -> Option<&'d Value<'d>> {
    argument.as_term().filter(|value| matches!(value.kind(), Kind::String | Kind::LangString))
}

/// The argument's text, if it is a string without a language.
pub(super) fn plain<'d>(argument: &'d Datum) -> Option<&'d str> {
    argument.as_term().filter(|value| value.kind() == Kind::String).map(Value::text)
}

/// Another text, in the language of `model`.
pub(super) fn like(model: &Value, text: String) -> Datum<'static> {
    Datum::Term(Value::new(model.kind(), model.qualifier().to_owned(), text))
}

/// The two texts, if the second can be looked for in the first.
pub(super) fn compatible<'d>(whole: &'d Datum, part: &'d Datum) -> Option<(&'d str, &'d str)> {
    let (whole, part) = (text(whole)?, text(part)?);
    (part.language().is_none() || part.language() == whole.language()).then(|| (whole.text(), part.text()))
}

pub(super) fn concat(arguments: &[Datum]) -> Option<Datum<'static>> {
    let parts: Vec<&Value> = arguments.iter().map(text).collect::<Option<_>>()?;
    let joined: String = parts.iter().map(|part| part.text()).collect();
    Some(match parts.first() {
        Some(first) if parts.iter().all(|part| part.language() == first.language()) => like(first, joined),
        _ => Datum::Term(Value::string(joined)),
    })
}

/// The characters at the places from `start`, counted from 1, up to `start + length`. Either may be below 1.
pub(super) fn substring(source: &Datum, start: &Datum, length: Option<&Datum>) -> Option<Datum<'static>> {
    let integer = |argument: &Datum| match argument.number()?.as_ref() {
        Number::Integer(number) => number.as_i64(),
        _ => None,
    };
    let (source, start) = (text(source)?, integer(start)?);
    let end = match length {
        Some(length) => start.saturating_add(integer(length)?),
        None => i64::MAX,
    };
    let first = start.max(1);
    let count = end.saturating_sub(first).max(0);
    Some(like(source, source.text().chars().skip(first as usize - 1).take(count as usize).collect()))
}

/// The regular expressions met so far, by their flags and then their pattern. None stands for one that is invalid.
#[derive(Default)]
pub(super) struct Regexes(RefCell<FxHashMap<String, FxHashMap<String, Option<Regex>>>>);

impl Regexes {
    const MOST_KEPT: usize = 1000;

    pub fn with<T>(&self, pattern: &Datum, flags: Option<&Datum>, apply: impl FnOnce(&Regex) -> T) -> Option<T> {
        let (pattern, flags) = (plain(pattern)?, flags.map_or(Some(""), plain)?);
        let mut kept = self.0.borrow_mut();
        if let Some(regex) = kept.get(flags).and_then(|patterns| patterns.get(pattern)) {
            return regex.as_ref().map(apply);
        }
        if kept.values().map(FxHashMap::len).sum::<usize>() >= Regexes::MOST_KEPT {
            kept.clear();
        }
        let patterns = kept.entry(flags.to_owned()).or_default();
        patterns.entry(pattern.to_owned()).or_insert(compile(pattern, flags)).as_ref().map(apply)
    }
}

fn compile(pattern: &str, flags: &str) -> Option<Regex> {
    if !flags.chars().all(|flag| "smixq".contains(flag)) {
        return None;
    }
    let mut builder = RegexBuilder::new(&if flags.contains('q') { regex::escape(pattern) } else { pattern.to_owned() });
    builder.dot_matches_new_line(flags.contains('s')).multi_line(flags.contains('m'));
    builder.case_insensitive(flags.contains('i')).ignore_whitespace(flags.contains('x'));
    builder.build().ok()
}
