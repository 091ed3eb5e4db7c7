//! Values as the terms of the RDF libraries, and back.

use oxrdf::{BlankNode, Literal, NamedNode, Term};

use super::{Kind, Value};

/// The libraries take only absolute IRIs, so a relative one stands under this base while they hold it.
pub(crate) const RELATIVE: &str = "piecewise:/";

pub(crate) fn relative(iri: &str) -> &str {
    iri.strip_prefix(RELATIVE).unwrap_or(iri)
}

pub(crate) fn is_absolute(iri: &str) -> bool {
    let scheme = iri.split_once(':').map_or("", |(scheme, _)| scheme);
    scheme.starts_with(|c: char| c.is_ascii_alphabetic())
        && scheme.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b))
}

pub(crate) fn from_term(term: &Term) -> Value<'_> {
    match term {
        Term::NamedNode(iri) => Value::iri(relative(iri.as_str())),
        Term::BlankNode(node) => Value::blank(node.as_str()),
        Term::Literal(literal) => match literal.language() {
            Some(language) => Value::new(Kind::LangString, language.to_ascii_lowercase(), literal.value()),
            None => Value::literal(literal.value().into(), &relative(literal.datatype().as_str()).replace(' ', "%20")),
        },
    }
}

/// It checks nothing, so the result is for computing with, not for writing out.
pub(crate) fn to_term(value: &Value) -> Term {
    let text = value.lexical();
    match (value.kind(), value.datatype(), value.language()) {
        (Kind::Iri, ..) => NamedNode::new_unchecked(text).into(),
        (Kind::Blank | Kind::Unknown, ..) => BlankNode::new_unchecked(text.strip_prefix("_:").unwrap_or(&text)).into(),
        (_, Some(datatype), _) => Literal::new_typed_literal(text, NamedNode::new_unchecked(datatype)).into(),
        (_, _, Some(language)) => Literal::new_language_tagged_literal_unchecked(text, language).into(),
        _ => Literal::new_simple_literal(text).into(),
    }
}
