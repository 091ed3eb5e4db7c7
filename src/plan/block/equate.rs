//! When two terms are one: conditions on the raw columns wherever those can say it exactly.

use super::SqlTerm;
use super::condition::{Condition, Conjunction};
use super::expr::{Expr, Literal};
use super::term::{natural_literal, spell};
use crate::mapping::{Affinity, StorageClasses, Template, percent_decode};
use crate::value::xsd::XSD_HEX;
use crate::value::{Exact, Kind, Value, double_text, parse_double};

pub(crate) fn equate(a: &SqlTerm, b: &SqlTerm) -> Conjunction {
    use SqlTerm::*;
    match (a, b) {
        (Natural(a), Natural(b)) => Condition::same(a, b),
        (Built(s, x), Built(t, y)) if s.kind == t.kind && s.qualifier == t.qualifier => templates((s, x), (t, y)),
        (Skolem(i, x), Skolem(j, y)) if i == j => Condition::all(x.iter().zip(y).map(|(x, y)| same_or_null(x, y))),
        (Tagged(_), _) | (_, Tagged(_)) => {
            let (a, b) = (a.tagged(), b.tagged());
            Condition::all(a.parts().iter().zip(b.parts()).map(|(a, b)| Condition::same(a, b)))
        }
        (Natural(long), built @ Built(..)) | (built @ Built(..), Natural(long))
            if long.ty().classes.meets(StorageClasses::LONG) && built.is_number() =>
        {
            Condition::all([same_text(long, &built.value()), Condition::same(&long.storage_class(), &built.tag())])
        }
        _ => None,
    }
}

fn same_or_null(a: &Expr, b: &Expr) -> Conjunction {
    if a.ty().nullable && b.ty().nullable {
        Some(vec![Condition::SameOrNull(a.clone(), b.clone())])
    } else {
        Condition::same(a, b)
    }
}

fn templates((s, x): (&Template, &[Expr]), (t, y): (&Template, &[Expr])) -> Conjunction {
    if s == t && s.is_injective() {
        return Condition::all(x.iter().zip(y).map(|(x, y)| same_text(x, y)));
    }
    fn whole(template: &Template) -> Vec<&str> {
        template.pieces.iter().map(String::as_str).collect()
    }
    if !(s.encoded && t.encoded) {
        return Spelling { pieces: whole(s), parts: x, encoded: s.encoded }.equate(Spelling {
            pieces: whole(t),
            parts: y,
            encoded: t.encoded,
        });
    }
    if !(s.pieces[0].starts_with(&t.pieces[0]) || t.pieces[0].starts_with(&s.pieces[0])) {
        return None;
    }
    let (left, right) = (Template::segments(&s.pieces), Template::segments(&t.pieces));
    if !left.iter().map(|segment| segment.delimiter).eq(right.iter().map(|segment| segment.delimiter)) {
        return None;
    }
    Condition::all(left.into_iter().zip(right).map(|(a, b)| {
        let (x, y) = (&x[a.first_hole..][..a.pieces.len() - 1], &y[b.first_hole..][..b.pieces.len() - 1]);
        Spelling { pieces: a.pieces, parts: x, encoded: true }.equate(Spelling {
            pieces: b.pieces,
            parts: y,
            encoded: true,
        })
    }))
}

struct Spelling<'a> {
    pieces: Vec<&'a str>,
    parts: &'a [Expr],
    encoded: bool,
}

impl Spelling<'_> {
    fn equate(mut self, mut other: Spelling) -> Conjunction {
        let shared = |a: &mut dyn Iterator<Item = char>, b: &mut dyn Iterator<Item = char>| -> usize {
            a.zip(b).take_while(|(a, b)| a == b).map(|(a, _)| a.len_utf8()).sum()
        };
        let start = shared(&mut self.pieces[0].chars(), &mut other.pieces[0].chars());
        (self.pieces[0], other.pieces[0]) = (&self.pieces[0][start..], &other.pieces[0][start..]);
        let (i, j) = (self.parts.len(), other.parts.len());
        let end = shared(&mut self.pieces[i].chars().rev(), &mut other.pieces[j].chars().rev());
        self.pieces[i] = &self.pieces[i][..self.pieces[i].len() - end];
        other.pieces[j] = &other.pieces[j][..other.pieces[j].len() - end];
        let clash = |a: &str, b: &str| !a.is_empty() && !b.is_empty();
        if clash(self.pieces[0], other.pieces[0]) || clash(self.pieces[i], other.pieces[j]) {
            return None;
        }
        // Encoding is one to one, so the raw values can be compared if the text around them decodes.
        let decodable = self.encoded == other.encoded || self.parts.is_empty() || other.parts.is_empty();
        let encoded = self.encoded && !self.parts.is_empty() || other.encoded && !other.parts.is_empty();
        match (self.decoded(encoded), other.decoded(encoded)) {
            (Some(a), Some(b)) if decodable => same_text(&a, &b),
            _ => Condition::same(
                &spell(&self.pieces, self.parts, self.encoded),
                &spell(&other.pieces, other.parts, other.encoded),
            ),
        }
    }

    fn decoded(&self, encoded: bool) -> Option<Expr> {
        let decode = |piece: &&str| if encoded { percent_decode(piece) } else { Some((*piece).to_owned()) };
        match (self.parts, self.pieces.as_slice()) {
            ([part], ["", ""]) => Some(part.clone()),
            _ => Some(spell(&self.pieces.iter().map(decode).collect::<Option<Vec<_>>>()?, self.parts, false)),
        }
    }
}

/// That two values have one text, as `7` and `'7'` do, and `7` and `'007'` do not.
fn same_text(a: &Expr, b: &Expr) -> Conjunction {
    let (a, b) = (a.max(b), a.min(b));
    if let Some(Literal::Text(text)) = b.as_text().as_literal() {
        return has_text(a, text);
    }
    let (s, t) = (a.ty(), b.ty());
    if (s.classes | t.classes).print_distinctly() && s.classes.meets(t.classes) {
        return Condition::same(a, b);
    }
    let mut conditions = Condition::same(&a.as_text(), &b.as_text())?;
    if a != b && (s.affinity.is_numeric() || t.affinity.is_numeric()) {
        conditions.push(Condition::Hint(a.clone(), b.clone()));
    }
    Some(conditions)
}

/// Turns a text back into the values that print as it.
fn has_text(expr: &Expr, text: &str) -> Conjunction {
    let integer = text.parse::<i64>().ok().filter(|number| number.to_string() == text).map(Literal::Integer);
    let real = parse_double(text).filter(|&number| double_text(number) == text).map(Literal::real);
    let ty = expr.ty();
    let may_be_bytes = ty.affinity >= Affinity::None || ty.classes == StorageClasses::BLOB || text.len() >= 32;
    let blob = if may_be_bytes { natural_literal(&Value::new(Kind::Typed, XSD_HEX, text)) } else { None };
    let long = Exact::parse(text).filter(|number| number.to_string() == text && !number.fits_a_machine_number());
    let number = integer.or(real).or(long.map(|_| Literal::Long(text.into())));
    // A numeric column turns such a text into the number as it stores it.
    let text = (number.is_none() || !ty.affinity.is_numeric()).then(|| Literal::Text(text.into()));
    Condition::any(
        [number, text, blob].into_iter().flatten().filter_map(|literal| Condition::same(expr, &Expr::Literal(literal))),
    )
}
