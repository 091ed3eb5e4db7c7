//! Numbers in the strict engines: what a decimal or a text stands for, with no digit lost.

use super::{cast, matches, mixed, prefixed, text, value, with_name};
use crate::mapping::{Engine, Native, Shape, SqlType, StorageClasses};
use crate::plan::block::Expr;
use crate::sql::dialect::Idiom;
use crate::sql::tree::{Operator, Precedence, Sql};
use crate::sql::writer::Writer;

pub(super) const DOUBLE_PATTERN: &str = "^ *[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]{1,3})? *$|^-?INF$";

/// The double nearest to a number's digits, which a direct cast need not give.
pub(super) fn by_digits(writer: &Writer, number: Sql) -> Sql {
    cast(writer, cast(writer, number, StorageClasses::TEXT), StorageClasses::REAL)
}

pub(super) fn double_text(writer: &Writer, double: Sql) -> Sql {
    with_name(writer, double, |double| writer.idiom(Idiom::DoubleText, std::slice::from_ref(double)))
}

pub(super) fn is_whole(decimal: &Sql) -> Sql {
    decimal.clone().infix(Operator::Product("%"), Sql::number(1)).equals(Sql::number(0))
}

/// Whether a decimal is a 64-bit integer.
pub(super) fn is_integer(decimal: &Sql) -> Sql {
    let fits = Sql::form(
        "{0} BETWEEN {1} AND {2}",
        Precedence::Comparison,
        &[decimal.clone(), Sql::number(i64::MIN), Sql::number(i64::MAX)],
    );
    Sql::all([is_whole(decimal), fits])
}

fn mixed_integer(writer: &Writer, number: Sql) -> Sql {
    prefixed("i", cast(writer, cast(writer, number, StorageClasses::INTEGER), StorageClasses::TEXT))
}

/// A decimal in the form of [`Shape::Mixed`].
pub(super) fn mixed_decimal(writer: &Writer, decimal: &Sql, ty: SqlType) -> Sql {
    let as_integer = [is_integer(decimal), mixed_integer(writer, decimal.clone())];
    let as_double = prefixed("r", double_text(writer, by_digits(writer, decimal.clone())));
    if ty.native == Native::Decimal {
        return Sql::case([as_integer], as_double);
    }
    let idiom = |idiom| writer.idiom(idiom, std::slice::from_ref(decimal));
    Sql::case([as_integer, [idiom(Idiom::IsShort), as_double]], prefixed("n", idiom(Idiom::DecimalText)))
}

/// The same for the text of an integer or a decimal.
pub(super) fn mixed_digits(writer: &Writer, digits: &Sql) -> Sql {
    let long = SqlType::of_native(Native::LongDecimal, StorageClasses::ALL);
    if writer.catalog.engine == Engine::Postgres {
        return mixed_decimal(writer, &digits.clone().cast("numeric"), long);
    }
    // The other engines have no type for every decimal, but their idioms work on its text.
    let plain = writer.idiom(Idiom::DecimalText, std::slice::from_ref(digits));
    with_name(writer, plain, |plain| {
        let as_integer = prefixed("i", cast(writer, parsed_integer(writer, plain.clone()), StorageClasses::TEXT));
        let double = double_text(writer, cast(writer, plain.clone(), StorageClasses::REAL));
        let is_short = Sql::all([
            plain.clone().compare("LIKE", Sql::text("%.%")),
            Sql::any([matches(writer, plain, "^-?(0[.]0*)?[0-9.]{1,15}$"), double.clone().equals(plain.clone())]),
        ]);
        Sql::coalesce([as_integer, Sql::case([[is_short, prefixed("r", double)]], prefixed("n", plain.clone()))])
    })
}

/// The 64-bit integer that a text spells, or NULL.
pub(super) fn parsed_integer(writer: &Writer, text: Sql) -> Sql {
    with_name(writer, text, |text| {
        let decimal = text.clone().cast("decimal(20, 0)");
        let fitting = cast(writer, decimal.clone(), StorageClasses::INTEGER).only_if(is_integer(&decimal));
        fitting.only_if(matches(writer, text, "^ *[+-]?[0-9]{1,19} *$"))
    })
}

pub(super) fn parsed_double(writer: &Writer, text: Sql) -> Sql {
    with_name(writer, text, |text| {
        cast(writer, text.clone(), StorageClasses::REAL).only_if(matches(writer, text, DOUBLE_PATTERN))
    })
}

/// What `^^xsd:integer` or `^^xsd:double` makes of a plain value.
pub(super) fn coerced(writer: &Writer, expr: &Expr, to_integer: bool, shape: Shape) -> Sql {
    let double = match expr.ty().shape() {
        Shape::Integer => cast(writer, value(writer, expr), StorageClasses::REAL),
        Shape::Double => value(writer, expr),
        _ if shape == Shape::Double => cast(writer, text(writer, expr), StorageClasses::REAL),
        _ => parsed_double(writer, text(writer, expr)),
    };
    if shape == Shape::Double {
        return double;
    }
    let kept = mixed(writer, expr);
    let is_not = |pattern: &str| kept.clone().compare("NOT LIKE", Sql::text(pattern));
    // The digits of bytes are no number, and a long number would lose some.
    let converted = if to_integer {
        let whole = with_name(writer, double, |double| {
            let fits =
                Sql::form("{0} = floor({0}) AND abs({0}) < 9.2e18", Precedence::And, std::slice::from_ref(double));
            cast(writer, double.clone(), StorageClasses::INTEGER).only_if(fits)
        });
        let integer = Sql::coalesce([parsed_integer(writer, text(writer, expr)), whole]);
        prefixed("i", cast(writer, integer, StorageClasses::TEXT)).only_if(Sql::all([is_not("b%"), is_not("n%")]))
    } else {
        prefixed("r", double_text(writer, double)).only_if(is_not("b%"))
    };
    Sql::coalesce([converted, kept])
}
