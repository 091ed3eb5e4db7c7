//! Terms as SQL computes them: in parts, for as long as possible.

use std::sync::Arc;

use super::condition::{Condition, Conjunction};
use super::expr::{Expr, Literal, Meaning};
use crate::logic::value::{XSD_HEX, parse_double};
use crate::logic::{Kind, Value};
use crate::mapping::{Classes, Template};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum SqlTerm {
    /// An integer, a double, a string or bytes, by the value's storage class.
    Natural(Expr),
    /// A template, and what fills its holes. With no holes, it is a constant.
    Built(Arc<Template>, Vec<Expr>),
    /// The unknown individual that one variable of one mapping gives for these values, which may be NULL.
    Skolem(usize, Vec<Expr>),
    /// Any term at all, as its [`Tag`] and its value.
    Tagged([Expr; 2]),
}

/// The text that says what kind of term a value is. For natural terms it is what `typeof` gives.
pub(crate) struct Tag;

impl Tag {
    pub const UNKNOWN: &str = "unknown";

    pub fn of(kind: Kind, qualifier: &str) -> String {
        match kind {
            Kind::Iri => "iri".to_owned(),
            Kind::String => "text".to_owned(),
            Kind::Integer => "integer".to_owned(),
            Kind::Double => "real".to_owned(),
            Kind::LangString => format!("@{qualifier}"),
            Kind::Typed => format!("^^{qualifier}"),
            Kind::Unknown | Kind::Unbound => Tag::UNKNOWN.to_owned(),
            Kind::Blank => "blank".to_owned(),
        }
    }

    /// The kind and the qualifier; none for a natural term.
    pub fn parse(tag: &str) -> Option<(Kind, &str)> {
        match tag {
            "iri" => Some((Kind::Iri, "")),
            "blank" => Some((Kind::Blank, "")),
            Tag::UNKNOWN => Some((Kind::Unknown, "")),
            _ if let Some(language) = tag.strip_prefix('@') => Some((Kind::LangString, language)),
            _ => Some((Kind::Typed, tag.strip_prefix("^^")?)),
        }
    }
}

/// The SQL value whose natural term this is, if there is one.
pub(super) fn natural_literal(value: &Value) -> Option<Literal> {
    let text = value.text();
    let is_hex = || text.len().is_multiple_of(2) && text.bytes().all(|b| matches!(b, b'0'..=b'9' | b'A'..=b'F'));
    match value.kind() {
        Kind::String => Some(Literal::Text(text.into())),
        Kind::Integer => text.parse().ok().map(Literal::Integer),
        Kind::Double => parse_double(text).map(Literal::real),
        Kind::Typed if value.qualifier() == XSD_HEX && is_hex() => Some(Literal::Blob(text.into())),
        _ => None,
    }
}

impl SqlTerm {
    pub(super) fn constant(value: &Value) -> SqlTerm {
        if let Some(literal) = natural_literal(value) {
            return SqlTerm::Natural(Expr::Literal(literal));
        }
        let (kind, qualifier, pieces) = (value.kind(), value.qualifier().to_owned(), vec![value.text().to_owned()]);
        SqlTerm::Built(Arc::new(Template { kind, qualifier, pieces, encoded: kind == Kind::Iri }), Vec::new())
    }

    pub fn parts(&self) -> &[Expr] {
        match self {
            SqlTerm::Natural(expr) => std::slice::from_ref(expr),
            SqlTerm::Built(_, parts) | SqlTerm::Skolem(_, parts) => parts,
            SqlTerm::Tagged(parts) => parts,
        }
    }

    /// The same sort of term, on other parts.
    pub(super) fn with_parts(&self, mut part: impl FnMut(&Expr) -> Expr) -> SqlTerm {
        match self {
            SqlTerm::Natural(expr) => SqlTerm::Natural(part(expr)),
            SqlTerm::Built(template, parts) => SqlTerm::Built(Arc::clone(template), parts.iter().map(part).collect()),
            SqlTerm::Skolem(id, parts) => SqlTerm::Skolem(*id, parts.iter().map(part).collect()),
            SqlTerm::Tagged(parts) => SqlTerm::Tagged(parts.each_ref().map(part)),
        }
    }

    pub(super) fn map(&self, f: &impl Fn(&Expr) -> Expr) -> SqlTerm {
        self.with_parts(|part| part.map(f))
    }

    /// The term without its parts: equal for terms that are put together in the same way.
    pub(super) fn outline(&self) -> SqlTerm {
        self.with_parts(|_| Expr::Literal(Literal::Null))
    }

    pub(super) fn tag(&self) -> Expr {
        match self {
            SqlTerm::Natural(expr) => expr.storage_class(),
            SqlTerm::Built(template, _) => Expr::text(&Tag::of(template.kind, &template.qualifier)),
            SqlTerm::Skolem(..) => Expr::text(Tag::UNKNOWN),
            SqlTerm::Tagged([tag, _]) => tag.clone(),
        }
    }

    /// The whole term as one SQL value.
    pub(super) fn value(&self) -> Expr {
        match self {
            SqlTerm::Natural(value) | SqlTerm::Tagged([_, value]) => value.clone(),
            SqlTerm::Built(template, parts) => spell(&template.pieces, parts, template.encoded),
            SqlTerm::Skolem(id, parts) => {
                let quoted = parts
                    .iter()
                    .flat_map(|part| [Expr::text(","), part.wrapped(Meaning::Quote, "quote({})", Classes::TEXT)]);
                Expr::concat(std::iter::once(Expr::text(&format!("m{id}"))).chain(quoted).collect())
            }
        }
    }

    /// What makes the term something other than an unknown individual.
    pub(super) fn known(&self) -> Conjunction {
        match self {
            SqlTerm::Natural(_) => Some(Vec::new()),
            _ => Condition::not(Condition::same(&self.tag(), &Expr::text(Tag::UNKNOWN))),
        }
    }
}

/// The text of a template.
pub(super) fn spell(pieces: &[impl AsRef<str>], parts: &[Expr], encoded: bool) -> Expr {
    let mut all = vec![Expr::text(pieces[0].as_ref())];
    for (part, piece) in parts.iter().zip(&pieces[1..]) {
        all.extend([if encoded { part.encoded() } else { part.as_text() }, Expr::text(piece.as_ref())]);
    }
    Expr::concat(all)
}

impl SqlTerm {
    /// How a strict engine sends each part.
    pub fn shapes(&self) -> impl Iterator<Item = crate::mapping::Shape> {
        self.parts().iter().map(|part| part.ty().shape())
    }

    /// Whether some row could make this term that value.
    pub fn could_be(&self, value: &Value) -> bool {
        super::equate::equate(self, &SqlTerm::constant(value)).is_some()
    }

    pub fn could_be_unknown(&self) -> bool {
        self.known() != Some(Vec::new())
    }
}
