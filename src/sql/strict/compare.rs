//! Equality and order in the strict engines, on raw columns wherever that means the same.

use super::Strict;
use crate::mapping::{Dialect, Native, Shape};

use crate::sql::expr::{Expr, Literal};

fn has_pattern(text: &str, pattern: &str) -> bool {
    let fits = |(c, wanted): (u8, u8)| if wanted == b'-' { c == b'-' } else { matches!(c, b'0'..=b'9' | b'a'..=b'f') };
    text.len() == pattern.len() && text.bytes().zip(pattern.bytes()).all(fits)
}

fn is_date(text: &str) -> bool {
    has_pattern(text, "xxxx-xx-xx") && !text.starts_with("0000") && text.parse::<oxsdatatypes::Date>().is_ok()
}

impl Strict<'_> {
    /// Two operands that are equal exactly when the values are one term; none if they never are.
    pub(super) fn operands(&self, a: &Expr, b: &Expr) -> Option<(String, String)> {
        let (s, t) = (a.ty(), b.ty());
        let raw = || Some((self.raw(a), self.raw(b)));
        match (s.native, b.as_literal()) {
            (_, Some(Literal::Text(text))) if self.dialect.string(text).is_none() => None,
            (Native::Boolean, Some(Literal::Integer(number))) => {
                ["FALSE", "TRUE"].get(usize::try_from(*number).ok()?).map(|truth| (self.raw(a), (*truth).to_owned()))
            }
            (Native::Uuid, Some(Literal::Text(text))) => {
                raw().filter(|_| has_pattern(text, "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx"))
            }
            (Native::Date, Some(Literal::Text(text))) if is_date(text) => raw(),
            (Native::Padded, Some(Literal::Text(text))) if !text.ends_with(' ') => raw(),
            (Native::Collated(_), Some(Literal::Text(_))) => raw(),
            _ if s.compares_natively(t) => raw(),
            _ if s.is_decimal() && t.shape() == Shape::Integer => Some((self.raw(a), self.exact_number(b))),
            _ if t.is_decimal() && s.shape() == Shape::Integer => Some((self.exact_number(a), self.raw(b))),
            _ if s.shape() == t.shape() => Some((self.value(a), self.value(b))),
            _ => Some((self.mixed(a), self.mixed(b))),
        }
    }

    fn exact_number(&self, expr: &Expr) -> String {
        if expr.ty().is_decimal() { self.raw(expr) } else { self.value(expr) }
    }

    pub(super) fn order_numbers(&self, a: &Expr, operator: &str, b: &Expr) -> String {
        let is_exact = |expr: &Expr| expr.ty().shape() == Shape::Integer || expr.ty().native == Native::Decimal;
        // These engines hold NaN greater than every number.
        let guards = [a, b].into_iter().filter(|expr| {
            expr.as_literal().is_none() && (expr.ty().shape() != Shape::Integer || expr.ty().is_decimal())
        });
        let guards = guards.filter(|expr| self.dialect == Dialect::Postgres || !expr.ty().is_decimal());
        let guards: String = guards
            .map(|expr| format!(" AND {} <> {}", self.number(expr).1, self.cast("'NaN'", Shape::Double)))
            .collect();
        let order = match (self.number(a), self.number(b)) {
            _ if is_exact(a) && is_exact(b) => format!("{} {operator} {}", self.exact_number(a), self.exact_number(b)),
            ((Some(i), x), (Some(j), y)) => format!("coalesce({i} {operator} {j}, {x} {operator} {y})"),
            // Past 2^53 an integer may round to the double, so a tie is settled on integers.
            ((Some(i), x), (None, y)) if !is_small(a) && !is_small(b) => {
                format!("coalesce({i} {operator} {}, {x} {operator} {y})", self.tie(&x, &y))
            }
            ((None, x), (Some(j), y)) if !is_small(a) && !is_small(b) => {
                format!("coalesce({} {operator} {j}, {x} {operator} {y})", self.tie(&y, &x))
            }
            ((_, x), (_, y)) => format!("{x} {operator} {y}"),
        };
        format!("({order}{guards})")
    }

    fn tie(&self, rounded: &str, double: &str) -> String {
        let whole = self.cast(double, Shape::Integer);
        format!("CASE WHEN {rounded} = {double} AND abs({double}) < {} THEN {whole} END", i64::MAX)
    }
}

fn is_small(expr: &Expr) -> bool {
    expr.as_literal()
        .and_then(Literal::text)
        .and_then(|text| text.parse::<f64>().ok())
        .is_some_and(|number| number.abs() < 9e15)
}
