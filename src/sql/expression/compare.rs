//! Comparisons of two operands.

use super::binding::{Binding, Bindings};
use super::operand::{Operand, Sort, nan};
use super::{arithmetic, moments};
use crate::sql::dialect::{Idiom, UTF8_COLLATION};
use crate::sql::tree::{Precedence, Sql};
use crate::sql::writer::Writer;
use crate::value::Comparison;
use crate::value::xsd::XSD_HEX;

/// Text that the engine orders as Rust does.
pub(in crate::sql) fn by_bytes(writer: &Writer, text: Sql) -> Sql {
    if !writer.catalog.has_other_encoding {
        writer.idiom(Idiom::ByBytes, &[text])
    } else if writer.calls_back() {
        Sql::form("{0} COLLATE {1}", Precedence::Product, &[text, Sql::word(UTF8_COLLATION)])
    } else {
        writer.idiom(Idiom::ByUtf8, &[text])
    }
}

/// One of `<`, `<=`, `>` and `>=`. None where it is an error.
pub(super) fn in_sparql(writer: &Writer, comparison: Comparison, left: &Operand, right: &Operand) -> Option<Operand> {
    match &left.sort {
        Sort::Iri | Sort::Blank => None,
        _ => in_rules(writer, comparison, left, right),
    }
}

/// The same, or `=`, where IRIs and blank nodes are ordered too.
pub(super) fn in_rules(writer: &Writer, comparison: Comparison, left: &Operand, right: &Operand) -> Option<Operand> {
    if !left.sort.is_like(&right.sort) {
        if let (Sort::Other(_), Sort::Other(_)) = (&left.sort, &right.sort) {
            left.sort.note_if_opaque(writer);
        }
        return None;
    }
    if left.constant.is_some() && right.constant.is_none() {
        return in_rules(writer, comparison.mirrored(), right, left);
    }
    let test = |a: Sql, b: Sql| a.compare(comparison.symbol(), b);
    left.sort.note_if_opaque(writer);
    Some(match &left.sort {
        sort if sort.is_number() => numbers(writer, comparison, left, right),
        sort if sort.is_moment() => moments::compare(writer, comparison, left, right),
        Sort::Boolean => Operand::truth(test(left.sql.clone(), right.sql.clone())),
        _ if comparison == Comparison::Equal => Operand::truth(test(left.sql.clone(), right.sql.clone())),
        Sort::Other(datatype) if datatype == XSD_HEX => return None,
        _ => {
            let as_text = test(by_bytes(writer, left.sql.clone()), by_bytes(writer, right.sql.clone()));
            Operand::truth(moments::on_the_column(writer, comparison, left, right, as_text))
        }
    })
}

fn numbers(writer: &Writer, comparison: Comparison, left: &Operand, right: &Operand) -> Operand {
    let are_finite = Sql::all([left.is_finite(writer), right.is_finite(writer)]);
    if left.sort != Sort::Double && right.sort != Sort::Double {
        return Operand::truth(left.sql.clone().compare(comparison.symbol(), right.sql.clone())).guarded(are_finite);
    }
    // SQLite compares an integer with a double exactly, which differs only from 2^53 on.
    let is_small = |side: &Operand| {
        side.constant.as_ref().and_then(|datum| datum.number()).is_some_and(|number| number.as_double().abs() < 9e15)
    };
    let is_as_promoted = writer.is_sqlite() && (is_small(left) || is_small(right));
    let [a, b] =
        [left, right].map(|side| if is_as_promoted { side.sql.clone() } else { arithmetic::as_double(writer, side) });
    let test = a.compare(comparison.symbol(), b);
    // The strict engines put NaN above every number, and hold it equal to itself.
    let greater = match comparison {
        Comparison::Less | Comparison::LessOrEqual => right,
        Comparison::Equal if right.constant.is_some() => right,
        _ => left,
    };
    if writer.is_sqlite()
        || !writer.dialect.has_infinities()
        || greater.sort != Sort::Double
        || greater.constant.is_some()
    {
        return Operand::truth(test).guarded(are_finite);
    }
    let is_number = greater.sql.clone().compare("<>", nan(writer));
    Operand::truth(Sql::all([test, is_number])).guarded(Sql::all([are_finite, left.is_present(), right.is_present()]))
}

/// The bindings that give two terms the slots 0 and 1.
pub(super) fn as_pair(terms: [crate::plan::block::SqlTerm; 2]) -> Bindings {
    terms.into_iter().map(Binding::certain).enumerate().collect()
}
