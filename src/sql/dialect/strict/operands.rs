//! What the terms of a strict engine are to operators.

use super::equality::spells_a_moment;
use super::numbers::{by_digits, is_whole, parsed_double};
use super::{cast, initial, matches, raw, text, value, with_name};
use crate::mapping::{Native, Shape, SqlType, StorageClasses};
use crate::plan::block::{Expr, SqlTerm};
use crate::sql::dialect::Idiom;
use crate::sql::expression::{Operand, Sort, Zone, by_bytes};
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;
use crate::value::xsd::{XSD_HEX, XSD_INTEGER};
use crate::value::{Calendar, Datum, Kind, Moment, Value};

/// A day that exists, from the year 1 on. Casting any other would be an error.
const DAY_PATTERN: &str = "^(([0-9]{4,4}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31))\
    |([0-9][0-9](0[48]|[2468][048]|[13579][26])|([02468][048]|[13579][26])00)-02-29)";
const TIME_PATTERN: &str = "T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?";
const ZONE_PATTERN: &str = "(Z|[+-](0[0-9]|1[0-4]):[0-5][0-9])?$";

pub(in crate::sql::dialect) fn operands(writer: &Writer, term: &SqlTerm) -> Vec<Operand> {
    let expr = match term {
        SqlTerm::Natural(expr) => return natural(writer, expr),
        SqlTerm::Built(template, parts) if template.pieces == ["", ""] && !template.encoded => parts[0].clone(),
        _ => term.value(),
    };
    let sort = Sort::of(term);
    let ty = expr.ty();
    let stored = |sort: Sort| Operand::new(sort, raw(writer, &expr));
    let is_integer = ty.shape() == Shape::Integer;
    vec![match (&sort, ty.native) {
        (Sort::Decimal, _) if ty.is_decimal() => decimal(writer, &expr, sort),
        (Sort::Integer | Sort::Decimal, _) if is_integer => integer(writer, &expr, sort),
        (Sort::Boolean, Native::Truth) => stored(sort),
        (Sort::Date, Native::Date) | (Sort::DateTime, Native::DateTime) => on_real_days(writer, stored(sort)),
        (Sort::DateTime, Native::ZonedDateTime) => Operand { zone: Zone::Utc, ..stored(sort) },
        _ if sort.is_text() => Operand::new(sort, text(writer, &expr)),
        _ => parsed(writer, sort, text(writer, &expr)),
    }]
}

fn has_zero_days(writer: &Writer) -> bool {
    writer.dialect.spell(Idiom::IsRealDay).is_some()
}

/// MySQL's `0000-00-00` is a malformed literal, which has no value.
fn on_real_days(writer: &Writer, moment: Operand) -> Operand {
    if !has_zero_days(writer) {
        return moment;
    }
    let is_real = writer.idiom(Idiom::IsRealDay, std::slice::from_ref(&moment.sql));
    moment.guarded(Sql::coalesce([is_real, Sql::Truth(false)]))
}

fn integer(writer: &Writer, expr: &Expr, sort: Sort) -> Operand {
    let sql = value(writer, expr);
    // A decimal's own functions and quotient need it to be one.
    let sql = if sort == Sort::Decimal { writer.idiom(Idiom::Widened, &[sql]) } else { sql };
    Operand { bits: if expr.ty().is_short { 32 } else { 64 }, places: 0, ..Operand::new(sort, sql) }
}

fn decimal(writer: &Writer, expr: &Expr, sort: Sort) -> Operand {
    let places = if expr.ty().native == Native::Decimal { 15 } else { u32::MAX };
    let may_be_nan = writer.dialect.spell(Idiom::IsFinite).is_some();
    Operand { places, may_be_nan, ..Operand::new(sort, raw(writer, expr)) }
}

fn natural(writer: &Writer, expr: &Expr) -> Vec<Operand> {
    let ty = expr.ty();
    let hex = || Sort::Other(XSD_HEX.to_owned());
    match ty.shape() {
        Shape::Integer => vec![integer(writer, expr, Sort::Integer)],
        Shape::Double => vec![Operand::new(Sort::Double, value(writer, expr))],
        Shape::Text => vec![Operand { origin: Some(expr.clone()), ..Operand::new(Sort::String, value(writer, expr)) }],
        Shape::Bytes => vec![Operand::new(hex(), text(writer, expr))],
        Shape::Mixed if ty.is_decimal() => natural_decimal(writer, expr),
        Shape::Mixed => {
            let mixed = value(writer, expr);
            let rest = text(writer, expr);
            let under = |letter: &str, sql: Sql| sql.only_if(initial(mixed.clone()).equals(Sql::text(letter)));
            if ty.classes.meets(StorageClasses::LONG) {
                writer.approximate("a column whose values are of several types");
            }
            let number = |sort, letter, classes| Operand::new(sort, under(letter, cast(writer, rest.clone(), classes)));
            let all = [
                (
                    StorageClasses::INTEGER,
                    Operand { bits: 64, places: 0, ..number(Sort::Integer, "i", StorageClasses::INTEGER) },
                ),
                (StorageClasses::REAL, number(Sort::Double, "r", StorageClasses::REAL)),
                (StorageClasses::LONG, number(Sort::Double, "n", StorageClasses::REAL)),
                (StorageClasses::TEXT, Operand::new(Sort::String, under("t", rest.clone()))),
                (StorageClasses::BLOB, Operand::new(hex(), under("b", rest.clone()))),
            ];
            all.into_iter()
                .filter(|(classes, _)| ty.classes.meets(*classes))
                .map(|(_, operand)| operand.partial())
                .collect()
        }
    }
}

/// A NUMERIC with no datatype is an integer if it is whole, a double if that loses no digit, and else a decimal.
fn natural_decimal(writer: &Writer, expr: &Expr) -> Vec<Operand> {
    let ty = expr.ty();
    let stored = raw(writer, expr);
    let whole = Operand { places: 0, may_be_nan: false, ..decimal(writer, expr, Sort::Integer) };
    if !ty.classes.meets(StorageClasses::FRACTION) {
        return vec![whole];
    }
    let is_double = match ty.native {
        Native::Decimal => is_whole(&stored).not(),
        _ => writer.idiom(Idiom::IsShort, std::slice::from_ref(&stored)),
    };
    let double = by_digits(writer, stored.clone()).only_if(is_double.clone());
    let mut operands = vec![whole.guarded(is_whole(&stored)), Operand::new(Sort::Double, double).partial()];
    if ty.native == Native::LongDecimal {
        operands
            .push(decimal(writer, expr, Sort::Decimal).guarded(Sql::all([is_whole(&stored).not(), is_double.not()])));
    }
    operands
}

/// A number, a truth value or a moment from its text. A malformed one is NULL, with no warning.
fn parsed(writer: &Writer, sort: Sort, text: Sql) -> Operand {
    writer.approximate("a number or a date that is stored as text");
    let when = |pattern: &str, convert: &dyn Fn(Sql) -> Sql| {
        with_name(writer, text.clone(), |text| convert(text.clone()).only_if(matches(writer, text, pattern)))
    };
    let to_decimal = |text: Sql| writer.idiom(Idiom::ToDecimal, &[text]);
    let moment =
        |sql: Sql| Operand { zone: Zone::Ignored, text: Some(text.clone()), ..Operand::new(sort.clone(), sql) };
    let operand = match sort {
        Sort::Integer => Operand::new(sort, when("^[+-]?[0-9]+$", &|text| writer.idiom(Idiom::Widened, &[text]))),
        Sort::Decimal => Operand::new(sort, when("^[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e-?[0-9]+)?$", &to_decimal)),
        Sort::Boolean => Operand::truth(when("^(true|false|0|1)$", &|text| matches(writer, &text, "true|1"))),
        Sort::Date => {
            let day = |text| Sql::call("substr", [text, Sql::number(1), Sql::number(10)]).cast("date");
            moment(when(&format!("{DAY_PATTERN}{ZONE_PATTERN}"), &day))
        }
        Sort::DateTime => {
            let timestamp = |text| writer.idiom(Idiom::ParseTimestamp, &[text]);
            moment(when(&format!("{DAY_PATTERN}{TIME_PATTERN}{ZONE_PATTERN}"), &timestamp))
        }
        _ => Operand::new(sort, parsed_double(writer, text)),
    };
    operand.partial()
}

pub(in crate::sql::dialect) fn ordered_part(writer: &Writer, term: &SqlTerm) -> Option<Sql> {
    let [part] = term.parts() else { return None };
    let ty = part.ty();
    let is_number = ty.is_decimal() || ty.native == Native::Plain && ty.shape() == Shape::Integer;
    match term {
        SqlTerm::Natural(_) if is_number => Some(raw(writer, part)),
        SqlTerm::Natural(_)
            if ty.native == Native::Plain && ty.shape() == Shape::Text && !writer.catalog.has_other_encoding =>
        {
            Some(by_bytes(writer, raw(writer, part)))
        }
        SqlTerm::Built(template, _) if template.kind == Kind::Typed && template.pieces == ["", ""] => {
            let is_ordered = match Sort::of(term) {
                Sort::Integer => is_number && ty.shape() == Shape::Integer && template.qualifier != XSD_INTEGER,
                Sort::Decimal => is_number,
                Sort::Date | Sort::DateTime if has_zero_days(writer) => false,
                Sort::Date => ty.native == Native::Date,
                Sort::DateTime => matches!(ty.native, Native::DateTime | Native::ZonedDateTime),
                _ => false,
            };
            is_ordered.then(|| raw(writer, part))
        }
        _ => None,
    }
}

pub(in crate::sql::dialect) fn typed_constant(writer: &Writer, value: &Value) -> Option<Expr> {
    let datum = Datum::from(value.borrowed());
    let text = value.text();
    let part = |sql: Sql, native: Native, classes: StorageClasses| {
        Some(writer.handle(sql, SqlType::of_native(native, classes)))
    };
    let native = match Sort::named(value.kind(), value.qualifier()) {
        Sort::Boolean => return part(Sql::Truth(datum.boolean()?), Native::Truth, StorageClasses::WORDS),
        Sort::Decimal if datum.number()?.value() == *value => {
            let digits = Sql::number(value.lexical());
            let sql = if value.lexical().contains('.') { digits } else { writer.idiom(Idiom::Widened, &[digits]) };
            return part(
                sql,
                Native::LongDecimal,
                StorageClasses::INTEGER | StorageClasses::FRACTION | StorageClasses::LONG,
            );
        }
        Sort::Date => Native::Date,
        Sort::DateTime => Native::DateTime,
        _ => return None,
    };
    if !spells_a_moment(text, native) {
        return None;
    }
    part(
        Sql::text(text).cast(writer.dialect.type_name(SqlType::of_native(native, StorageClasses::WORDS))),
        native,
        StorageClasses::WORDS,
    )
}

/// A moment's reading as these engines spell it, if they can hold it.
pub(super) fn timestamp_literal(moment: &Moment) -> Option<String> {
    const ATTOSECONDS_IN_A_MICROSECOND: u64 = 1_000_000_000_000;
    if !(1..=9999).contains(&moment.year) || !moment.attoseconds.is_multiple_of(ATTOSECONDS_IN_A_MICROSECOND) {
        return None;
    }
    let fraction = format!(".{:018}", moment.attoseconds);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    Some(format!("{} {:02}:{:02}:{:02}{fraction}", moment.day_text(), moment.hour, moment.minute, moment.second))
}

pub(in crate::sql::dialect) fn moment(writer: &Writer, moment: &Moment, is_zoned: bool) -> Sql {
    let Some(text) = timestamp_literal(moment) else {
        return writer.refuse("a moment before the year 1, after 9999, or finer than a microsecond");
    };
    let typed = |text: &str, native| {
        Sql::text(text).cast(writer.dialect.type_name(SqlType::of_native(native, StorageClasses::WORDS)))
    };
    if is_zoned && writer.dialect.spell(Idiom::InUtc).is_some_and(|spelling| spelling.pattern != "{0}") {
        typed(&format!("{text}+00:00"), Native::Zoned)
    } else if moment.calendar == Calendar::Date && moment.hour == 0 && moment.minute == 0 {
        typed(&moment.day_text(), Native::Date)
    } else {
        typed(&text, Native::Timestamp)
    }
}
