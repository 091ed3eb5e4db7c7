//! Puts values in the place of `$name` in a query, each as one term, whatever its text.

use super::sparql::{code_with_comments, is_sparql};
use crate::error::{Error, Result};
use crate::source::Source;
use crate::value::{Kind, Value};

fn quoted(text: &str) -> String {
    let escaped = text.replace('\\', r"\\").replace('"', r#"\""#).replace('\n', r"\n").replace('\r', r"\r");
    format!("\"{escaped}\"")
}

fn bracketed(iri: &str) -> Option<String> {
    if iri.contains(|c: char| c <= ' ' || "<>\"{}|^`\\".contains(c)) {
        return None;
    }
    Some(format!("<{iri}>"))
}

/// DLGP, SPARQL and the linear notation of graphs all read these spellings.
fn spelt(value: &Value) -> Option<String> {
    match value.kind() {
        Kind::Iri => bracketed(value.text()),
        Kind::String => Some(quoted(value.text())),
        Kind::Integer => Some(value.text().to_owned()),
        Kind::LangString => Some(format!("{}@{}", quoted(value.text()), value.qualifier())),
        Kind::Double | Kind::Typed => Some(format!("{}^^{}", quoted(&value.lexical()), bracketed(value.datatype()?)?)),
        Kind::Unknown | Kind::Blank | Kind::Unbound => None,
    }
}

/// Replaces each `$name` outside strings, IRIs and comments by the value of that name.
///
/// ```
/// use piecewise::{Value, bind_parameters};
///
/// let text = bind_parameters("?(X) :- name(X, $name).", &[("name", Value::string("a\", b"))])?;
/// assert_eq!(text, r#"?(X) :- name(X, "a\", b")."#);
/// # Ok::<(), piecewise::Error>(())
/// ```
///
/// # Errors
/// If a parameter is not used, or its value cannot stand in a query. In SPARQL any other `$name` is a variable.
pub fn bind_parameters(text: &str, parameters: &[(&str, Value)]) -> Result<String> {
    let is_sparql = is_sparql(text);
    let code = code_with_comments(text, if is_sparql { '#' } else { '%' });
    let mut bound = String::new();
    let mut copied = 0;
    let mut is_used = vec![false; parameters.len()];
    for (start, _) in code.match_indices('$') {
        let name = code[start + 1..].split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or("");
        let located = |message: String| Error::at(&Source::verbatim("the query", text.to_owned()).at(start), message);
        let Some(number) = parameters.iter().position(|(own, _)| *own == name) else {
            if is_sparql {
                continue;
            }
            return Err(located(format!("the parameter `{name}` has no value")));
        };
        let value = &parameters[number].1;
        let term =
            spelt(value).ok_or_else(|| located(format!("`{name}` is {:?}, which no query can name", value.text())))?;
        bound.extend([&text[copied..start], &term]);
        copied = start + 1 + name.len();
        is_used[number] = true;
    }
    match is_used.iter().position(|&used| !used) {
        Some(number) => Err(Error::usage(format!("the query has no ${}", parameters[number].0))),
        None => Ok(bound + &text[copied..]),
    }
}
