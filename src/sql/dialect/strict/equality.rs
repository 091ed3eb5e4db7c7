//! Equality in the strict engines, on raw columns wherever that means the same, so that an index can serve it.

use super::operands::timestamp_literal;
use super::{mixed, raw, value};
use crate::mapping::{Native, Shape, SqlType};
use crate::plan::block::{Expr, Literal};
use crate::sql::dialect::Equality;
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;
use crate::value::{Calendar, Moment};

fn is_uuid(text: &str) -> bool {
    let is_digit = |c: char| matches!(c, '0'..='9' | 'a'..='f');
    text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && text.chars().all(|c| c == '-' || is_digit(c))
}

/// Whether this is just the text that the engine gives for some value of a type of dates or timestamps.
pub(super) fn spells_a_moment(text: &str, native: Native) -> bool {
    let calendar = if native == Native::Date { Calendar::Date } else { Calendar::DateTime };
    let Some(moment) = Moment::parse(calendar, &text.replace(' ', "T")) else { return false };
    let Some(plain) = timestamp_literal(&moment) else { return false };
    text == match native {
        Native::Date => moment.day_text(),
        Native::Timestamp => plain,
        Native::DateTime => plain.replace(' ', "T"),
        Native::Zoned => plain + "+00:00",
        _ => plain.replace(' ', "T") + "+00:00",
    }
}

/// How a column compares with a text.
enum WithText {
    Never,
    Raw,
    /// The engine's own `=` holds of more than that text.
    Hinted,
    Spelt,
}

fn with_text(writer: &Writer, ty: SqlType, text: &str) -> WithText {
    match ty.native {
        _ if writer.catalog.engine.string(text).is_none() => WithText::Never,
        Native::Uuid if is_uuid(text) => WithText::Raw,
        Native::Truth if matches!(text, "true" | "false") => WithText::Raw,
        Native::Enum(number) if writer.catalog.enums[&number].iter().any(|label| label == text) => WithText::Raw,
        Native::Uuid | Native::Truth | Native::Enum(_) => WithText::Never,
        Native::Date | Native::Timestamp | Native::DateTime | Native::Zoned | Native::ZonedDateTime
            if spells_a_moment(text, ty.native) =>
        {
            WithText::Raw
        }
        Native::Padded if !text.ends_with(' ') => WithText::Raw,
        Native::Collated(_) => WithText::Raw,
        Native::Folded(_) => WithText::Hinted,
        Native::Narrow(_) if text.is_ascii() && !text.contains('\0') => WithText::Hinted,
        _ => WithText::Spelt,
    }
}

pub(in crate::sql::dialect) fn equality(writer: &Writer, a: &Expr, b: &Expr) -> Option<Equality> {
    let (left, right) = (a.ty(), b.ty());
    let both = |spell: fn(&Writer, &Expr) -> Sql| [spell(writer, a), spell(writer, b)];
    let is_exact = |ty: SqlType| ty.is_decimal() || ty.native == Native::Plain && ty.shape() == Shape::Integer;
    let mut hint = None;
    let pair = match b.as_literal() {
        Some(Literal::Text(text)) if left.shape() == Shape::Text => match with_text(writer, left, text) {
            WithText::Never => return None,
            WithText::Raw if left.native == Native::Truth => [raw(writer, a), Sql::Truth(&**text == "true")],
            WithText::Raw => both(raw),
            WithText::Hinted => {
                hint = Some(both(raw));
                both(value)
            }
            WithText::Spelt => both(value),
        },
        Some(Literal::Text(text)) if writer.catalog.engine.string(text).is_none() => return None,
        Some(Literal::Integer(number @ (0 | 1))) if left.native == Native::Boolean => {
            [raw(writer, a), Sql::Truth(*number == 1)]
        }
        Some(Literal::Long(_)) if left.is_decimal() => both(raw),
        // A decimal with a fraction stands for a double only if it has just that double's shortest digits.
        Some(Literal::Real(bits)) if left.is_decimal() && (1e-15..1e15).contains(&f64::from_bits(*bits).abs()) => {
            [raw(writer, a), Sql::number(f64::from_bits(*bits))]
        }
        _ if left.compares_natively(right) || is_exact(left) && is_exact(right) => both(raw),
        _ => {
            if left.native == right.native && matches!(left.native, Native::Folded(_) | Native::Narrow(_)) {
                hint = Some(both(raw));
            }
            if left.shape() == right.shape() { both(value) } else { both(mixed) }
        }
    };
    Some(Equality { hint, pairs: vec![pair] })
}
