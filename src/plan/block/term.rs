//! Terms as SQL computes them: in parts, for as long as possible.

use std::sync::Arc;

use super::condition::{Condition, Conjunction};
use super::expr::{Expr, Function, Literal};
use crate::mapping::{Shape, StorageClasses, Template};
use crate::value::xsd::{XSD_HEX, is_numeric};
use crate::value::{Kind, Value, parse_double};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum SqlTerm {
    /// A number, a string or bytes, by the value's storage class.
    Natural(Expr),
    /// A template, and what fills its holes. With no holes, it is a constant.
    Built(Arc<Template>, Vec<Expr>),
    /// The unknown individual that one variable of one mapping gives for these values, which may be NULL.
    Skolem(usize, Vec<Expr>),
    /// Any term at all, as its [`Tag`] and its value.
    Tagged([Expr; 2]),
    /// Any term at all, as a function of ours returns it to SQLite: an integer, a double with a fraction or a string as it is,
    /// and any other as the bytes of [`Value::encode`]. No block has one.
    Packed(Expr),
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
    pub fn constant(value: &Value) -> SqlTerm {
        if let Some(literal) = natural_literal(value) {
            return SqlTerm::Natural(Expr::Literal(literal));
        }
        let template = Template {
            kind: value.kind(),
            qualifier: value.qualifier().to_owned(),
            pieces: vec![value.text().to_owned()],
            encoded: value.kind() == Kind::Iri,
        };
        SqlTerm::Built(Arc::new(template), Vec::new())
    }

    pub fn as_constant(&self) -> Option<Value<'static>> {
        match self {
            SqlTerm::Natural(Expr::Literal(literal)) => match literal {
                Literal::Integer(number) => Some(Value::integer(*number)),
                Literal::Real(bits) => Some(Value::double(f64::from_bits(*bits))),
                Literal::Text(text) => Some(Value::string(text.to_string())),
                Literal::Blob(digits) => Some(Value::new(Kind::Typed, XSD_HEX, digits.to_string())),
                Literal::Null | Literal::Long(_) => None,
            },
            SqlTerm::Built(template, parts) if parts.is_empty() => {
                Some(Value::new(template.kind, template.qualifier.clone(), template.pieces[0].clone()))
            }
            _ => None,
        }
    }

    /// The same term in the form that any term can take.
    pub fn tagged(&self) -> SqlTerm {
        match self {
            SqlTerm::Natural(expr) if expr.ty().classes.meets(StorageClasses::LONG) => {
                SqlTerm::Tagged([self.tag(), expr.apply(Function::BesideTag)])
            }
            _ => SqlTerm::Tagged([self.tag(), self.value()]),
        }
    }

    pub fn is_number(&self) -> bool {
        matches!(self, SqlTerm::Built(template, _) if is_numeric(template.kind, &template.qualifier))
    }

    /// Whether two rows give one term only if they agree on its parts.
    pub fn reveals_parts(&self) -> bool {
        match self {
            SqlTerm::Built(template, parts) => {
                template.is_injective() && parts.iter().all(|part| part.ty().classes.print_distinctly())
            }
            _ => true,
        }
    }

    pub fn parts(&self) -> &[Expr] {
        match self {
            SqlTerm::Natural(expr) | SqlTerm::Packed(expr) => std::slice::from_ref(expr),
            SqlTerm::Built(_, parts) | SqlTerm::Skolem(_, parts) => parts,
            SqlTerm::Tagged(parts) => parts,
        }
    }

    /// The same sort of term, on other parts.
    pub fn with_parts(&self, mut part: impl FnMut(&Expr) -> Expr) -> SqlTerm {
        match self {
            SqlTerm::Natural(expr) => SqlTerm::Natural(part(expr)),
            SqlTerm::Packed(expr) => SqlTerm::Packed(part(expr)),
            SqlTerm::Built(template, parts) => SqlTerm::Built(Arc::clone(template), parts.iter().map(part).collect()),
            SqlTerm::Skolem(id, parts) => SqlTerm::Skolem(*id, parts.iter().map(part).collect()),
            SqlTerm::Tagged(parts) => SqlTerm::Tagged(parts.each_ref().map(part)),
        }
    }

    pub fn map(&self, f: &impl Fn(&Expr) -> Expr) -> SqlTerm {
        self.with_parts(|part| part.map(f))
    }

    /// The term without its parts: equal for terms that are put together in the same way.
    pub fn outline(&self) -> SqlTerm {
        self.with_parts(|_| Expr::Literal(Literal::Null))
    }

    pub fn tag(&self) -> Expr {
        match self {
            SqlTerm::Natural(expr) | SqlTerm::Packed(expr) => expr.storage_class(),
            SqlTerm::Built(template, _) => Expr::text(&Tag::of(template.kind, &template.qualifier)),
            SqlTerm::Skolem(..) => Expr::text(Tag::UNKNOWN),
            SqlTerm::Tagged([tag, _]) => tag.clone(),
        }
    }

    /// The whole term as one SQL value.
    pub fn value(&self) -> Expr {
        match self {
            SqlTerm::Natural(value) | SqlTerm::Packed(value) | SqlTerm::Tagged([_, value]) => value.clone(),
            SqlTerm::Built(template, parts) => spell(&template.pieces, parts, template.encoded),
            SqlTerm::Skolem(id, parts) => {
                let quoted = parts.iter().flat_map(|part| [Expr::text(","), part.apply(Function::Quote)]);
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

    /// How a strict engine sends each part.
    pub fn shapes(&self) -> impl Iterator<Item = Shape> {
        self.parts().iter().map(|part| part.ty().shape())
    }

    /// Whether some row could make this term that value.
    pub fn could_be(&self, value: &Value) -> bool {
        super::equate::equate(self, &SqlTerm::constant(value)).is_some()
    }

    /// False only if it could not be that IRI. It is much quicker than `could_be`, and less strict.
    pub fn could_start_like(&self, iri: &Value) -> bool {
        match self {
            SqlTerm::Built(template, _) if template.kind == Kind::Iri => iri.text().starts_with(&template.pieces[0]),
            _ => self.could_be(iri),
        }
    }

    pub fn could_be_unknown(&self) -> bool {
        self.known() != Some(Vec::new())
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
