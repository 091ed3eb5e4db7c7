//! The one order of values, as SPARQL's operators see it, as rules do, and as a sort does.
//!
//! Rules and sorting both extend SPARQL's `<`, and neither ever contradicts it.

use std::cmp::Ordering;
use std::io::Write;

use super::xsd::{XSD_HEX, is_numeric};
use super::{Datum, Exact, Kind, Number};

/// How two values stand to each other.
pub(super) enum Relation {
    Ordered(Ordering),
    /// One is NaN, so they are unequal, and neither is less.
    Unordered,
    /// Their order depends on what is not known: a missing time zone, or the length of a month.
    Undecided,
    /// SPARQL compares no such values.
    Unlike,
}

pub(super) fn relation(left: &Datum, right: &Datum) -> Relation {
    if let (Datum::Term(a), Datum::Term(b)) = (left, right) {
        if matches!(a.kind(), Kind::String | Kind::LangString) {
            let is_alike = a.kind() == b.kind() && a.language() == b.language();
            return if is_alike { Relation::Ordered(a.text().cmp(b.text())) } else { Relation::Unlike };
        }
        if let Some(a) = left.moment() {
            return match right.moment() {
                Some(b) if a.calendar == b.calendar => a.compare(&b).map_or(Relation::Undecided, Relation::Ordered),
                _ => Relation::Unlike,
            };
        }
    }
    if let Some(a) = left.number() {
        let Some(b) = right.number() else { return Relation::Unlike };
        return a.compare(&b).map_or(Relation::Unordered, Relation::Ordered);
    }
    if let (Some(a), Some(b)) = (left.boolean(), right.boolean()) {
        return Relation::Ordered(a.cmp(&b));
    }
    match (left.duration(), right.duration()) {
        (Some(a), Some(b)) => a.partial_cmp(&b).map_or(Relation::Undecided, Relation::Ordered),
        _ => Relation::Unlike,
    }
}

/// SPARQL's `=`. It has no value where a literal that is not understood might be equal after all.
pub(super) fn equal(left: &Datum, right: &Datum) -> Option<bool> {
    match relation(left, right) {
        Relation::Ordered(order) => Some(order.is_eq()),
        Relation::Unordered | Relation::Undecided => Some(false),
        Relation::Unlike => {
            let is_only_itself = |side: &Datum| side.is(Kind::Iri) || side.is(Kind::Blank) || side.is(Kind::LangString);
            if left.as_term().is_some() && left.as_term() == right.as_term() {
                Some(true)
            } else if is_only_itself(left) || is_only_itself(right) || is_understood(left) && is_understood(right) {
                Some(false)
            } else {
                None
            }
        }
    }
}

fn is_understood(literal: &Datum) -> bool {
    literal.is(Kind::String)
        || literal.as_term().is_some_and(|value| value.qualifier() == XSD_HEX)
        || literal.number().is_some()
        || literal.boolean().is_some()
        || literal.moment().is_some()
        || literal.duration().is_some()
}

/// The order of rules: SPARQL's, and where that has none, the bytes of two values of one kind and datatype.
pub(super) fn in_rules(left: &Datum, right: &Datum) -> Option<Ordering> {
    match relation(left, right) {
        Relation::Ordered(order) => Some(order),
        Relation::Unordered | Relation::Undecided => None,
        Relation::Unlike => {
            let (a, b) = (left.value(), right.value());
            let is_alike = a.kind() == b.kind() && a.qualifier() == b.qualifier();
            let has_bytes =
                a.kind() != Kind::Unknown && a.qualifier() != XSD_HEX && !is_numeric(a.kind(), a.qualifier());
            (is_alike && has_bytes).then(|| a.text().cmp(b.text()))
        }
    }
}

/// Whether the two are of one order in rules, even if a missing time zone leaves open which is less.
pub(super) fn are_of_one_order(left: &Datum, right: &Datum) -> bool {
    matches!(relation(left, right), Relation::Undecided) || in_rules(left, right).is_some()
}

/// The families of values, in the order of a sort.
enum Family {
    Unbound,
    Blank,
    Iri,
    Number,
    Moment,
    Duration,
    Boolean,
    Text,
}

/// Appends bytes whose order is that of ORDER BY. Equal values, such as `1` and `1.0`, get the same bytes.
/// No key is the start of another, so keys can be joined, and inverted to descend.
pub(crate) fn write_sort_key(datum: Option<&Datum>, key: &mut Vec<u8>) {
    let Some(datum) = datum else { return key.push(Family::Unbound as u8) };
    if let Some(number) = datum.number() {
        key.push(Family::Number as u8);
        write_number(&number, key);
    } else if let Some(moment) = datum.moment() {
        key.extend([Family::Moment as u8, moment.calendar as u8]);
        key.extend((moment.seconds() ^ i128::MIN).to_be_bytes());
        key.extend(moment.attoseconds.to_be_bytes());
    } else if let Some(seconds) = datum.duration().and_then(seconds_of) {
        key.push(Family::Duration as u8);
        write_number(&Number::Decimal(seconds), key);
    } else if let Some(truth) = datum.boolean() {
        key.extend([Family::Boolean as u8, truth.into()]);
    } else {
        let value = datum.value();
        key.push(match value.kind() {
            Kind::Blank => Family::Blank as u8,
            Kind::Iri => Family::Iri as u8,
            kind => Family::Text as u8 + kind as u8,
        });
        for text in [value.qualifier(), value.text()] {
            // UTF-8 has no byte 255, so adding one frees zero to end the text.
            key.extend(text.bytes().map(|byte| byte + 1));
            key.push(0);
        }
    }
}

/// XSD orders two durations only if adding them to each of four days gives one order. This is the first of those days.
fn seconds_of(duration: oxsdatatypes::Duration) -> Option<Exact> {
    let start: oxsdatatypes::DateTime = "1696-09-01T00:00:00Z".parse().ok()?;
    Exact::parse(&start.checked_add_duration(duration)?.checked_sub(start)?.as_seconds().to_string())
}

fn write_number(number: &Number, key: &mut Vec<u8>) {
    const NEGATIVE_INFINITY: u8 = 0;
    const NEGATIVE: u8 = 1;
    const ZERO: u8 = 2;
    const POSITIVE: u8 = 3;
    const INFINITY: u8 = 4;
    const NAN: u8 = 5;
    let Some(exact) = number.exact().cloned().or_else(|| Exact::of_double(number.as_double())) else {
        return key.push(match number.as_double() {
            f64::NEG_INFINITY => NEGATIVE_INFINITY,
            f64::INFINITY => INFINITY,
            _ => NAN,
        });
    };
    let sign = exact.sign();
    key.push(match sign {
        Ordering::Less => NEGATIVE,
        Ordering::Equal => ZERO,
        Ordering::Greater => POSITIVE,
    });
    // The digits follow their count before the point, which is known only once they are written.
    let start = key.len();
    key.extend([0, 0]);
    write!(key, "{}", if sign.is_lt() { exact.negated() } else { exact }).expect("a vector takes any bytes");
    let whole_digits = key[start + 2..].iter().take_while(|&&byte| byte != b'.').count() as u16;
    key[start..start + 2].copy_from_slice(&whole_digits.to_be_bytes());
    key.push(0);
    if sign.is_lt() {
        for byte in &mut key[start..] {
            *byte = !*byte;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::Value;
    use crate::value::xsd::XSD;

    /// Each line is in ascending order.
    const CHAINS: [&[(&str, &str)]; 6] = [
        &[("double", "-INF"), ("decimal", "-10.5"), ("integer", "-9"), ("decimal", "-0.05"), ("int", "0")],
        &[
            ("double", "1e-9"),
            ("decimal", "0.1"),
            ("decimal", "0.10000000000000000001"),
            ("float", "9"),
            ("integer", "10"),
        ],
        &[("integer", "18446744073709551001"), ("integer", "18446744073709551002"), ("double", "INF")],
        &[("dateTime", "-infinity"), ("dateTime", "2024-01-01T12:00:00+05:00"), ("dateTime", "2024-01-01T08:00:00Z")],
        &[
            ("duration", "-P1D"),
            ("dayTimeDuration", "PT30H"),
            ("duration", "P9D"),
            ("duration", "P10D"),
            ("duration", "P1M"),
        ],
        &[("boolean", "false"), ("boolean", "true")],
    ];

    #[test]
    fn operators_rules_and_sorting_agree() {
        for chain in CHAINS {
            let data = chain.iter().map(|(name, text)| Value::literal((*text).into(), &format!("{XSD}{name}")).into());
            let data: Vec<Datum> = data.collect();
            let key = |datum| {
                let mut key = Vec::new();
                write_sort_key(Some(datum), &mut key);
                key
            };
            for (i, a) in data.iter().enumerate() {
                for (j, b) in data.iter().enumerate() {
                    assert_eq!(in_rules(a, b), Some(i.cmp(&j)), "{a:?} {b:?}");
                    assert_eq!(equal(a, b), Some(i == j), "{a:?} {b:?}");
                    assert_eq!(key(a).cmp(&key(b)), i.cmp(&j), "{a:?} {b:?}");
                }
            }
        }
    }
}
