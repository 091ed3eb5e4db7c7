//! Dates and timestamps: their order, their fields, and the ranges of them that an index can serve.

use spargebra::algebra::Function as Named;

use super::RowScope;
use super::operand::{Operand, Sort, Zone};
use crate::mapping::{Collation, Engine, Native, SqlType, StorageClasses};
use crate::plan::Scalar;
use crate::plan::block::{Expr, Function as Spelling, SqlTerm};
use crate::sql::dialect::{Idiom, MOMENT_FUNCTION};
use crate::sql::tree::Sql;
use crate::sql::writer::{Days, Writer};
use crate::value::xsd::{XSD_DATE, XSD_DATE_TIME};
use crate::value::{Calendar, Comparison, Function, Kind, Moment, Value};

/// A moment with no zone may lie this many minutes from the same reading in UTC.
const WIDEST_ZONE: i16 = 14 * 60;

fn in_utc(writer: &Writer, moment: &Operand) -> Sql {
    if moment.zone == Zone::Utc && !writer.is_sqlite() {
        return writer.idiom(Idiom::InUtc, std::slice::from_ref(&moment.sql));
    }
    moment.sql.clone()
}

/// Two moments of one sort. If one is a constant, it is on the right.
pub(super) fn compare(writer: &Writer, comparison: Comparison, left: &Operand, right: &Operand) -> Operand {
    let test = |a: Sql, b: Sql| Operand::truth(a.compare(comparison.symbol(), b));
    let constant = right.constant.as_ref().and_then(|datum| datum.moment()).map(Moment::in_utc);
    let literal = |moment: Moment| writer.dialect.moment(writer, &moment, left.zone == Zone::Utc);
    if left.zone == right.zone {
        return test(left.sql.clone(), right.sql.clone());
    }
    if left.zone == Zone::Ignored || right.zone == Zone::Ignored || writer.is_sqlite() {
        writer.approximate("a comparison of moments with and without a time zone");
        return match constant {
            Some(moment) => test(left.sql.clone(), literal(moment)),
            None => test(in_utc(writer, left), in_utc(writer, right)),
        };
    }
    if comparison == Comparison::Equal {
        return Operand::truth(Sql::Truth(false));
    }
    let Some(moment) = constant else {
        return Operand::truth(writer.refuse("a comparison of moments with and without a time zone"));
    };
    let [earliest, latest] =
        [WIDEST_ZONE, -WIDEST_ZONE].map(|zone| literal(Moment { zone: Some(zone), ..moment }.in_utc()));
    let (is_before, is_after) = (left.sql.clone().compare("<", earliest), left.sql.clone().compare(">", latest));
    let wanted = if matches!(comparison, Comparison::Less | Comparison::LessOrEqual) { &is_before } else { &is_after };
    Operand::truth(wanted.clone()).guarded(Sql::any([is_before, is_after]))
}

pub(super) fn now(writer: &Writer) -> Operand {
    let sql = writer.idiom(Idiom::Now, &[]);
    let text = writer.is_sqlite().then(|| Sql::concat(vec![sql.clone(), Sql::text("Z")]));
    Operand { zone: Zone::Ignored, text, ..Operand::new(Sort::DateTime, sql) }
}

pub(super) fn field(writer: &Writer, field: &Named, moment: &Operand) -> Option<Operand> {
    let (idiom, start, length) = match field {
        Named::Year => (Idiom::Year, 1, 4),
        Named::Month => (Idiom::Month, 6, 2),
        Named::Day => (Idiom::Day, 9, 2),
        Named::Hours => (Idiom::Hour, 12, 2),
        Named::Minutes => (Idiom::Minute, 15, 2),
        _ => (Idiom::Second, 18, 2),
    };
    match &moment.sort {
        Sort::DateTime => {}
        Sort::Date if start < 12 => {}
        Sort::Other(datatype) if Calendar::of(datatype).is_some() => {
            writer.refuse("a field of a literal of this datatype");
            return None;
        }
        _ => return None,
    }
    let sql = match &moment.text {
        Some(_) if idiom == Idiom::Second && writer.is_sqlite() => {
            Sql::call("substr", [moment.sql.clone(), Sql::number(start)]).cast("NUMERIC")
        }
        Some(text) if idiom != Idiom::Second => {
            let digits = Sql::call(
                "substr",
                [text.clone().only_if(moment.is_present()), Sql::number(start), Sql::number(length)],
            );
            digits.cast(writer.dialect.type_name(SqlType::computed(StorageClasses::INTEGER)))
        }
        _ => writer.idiom(idiom, &[in_utc(writer, moment)]),
    };
    let operand = if idiom == Idiom::Second {
        Operand { places: 6, ..Operand::new(Sort::Decimal, sql) }
    } else {
        Operand::integer(sql, 32)
    };
    // An infinite date has no fields.
    Some(if writer.is_sqlite() { operand } else { operand.partial() })
}

/// A comparison whose right side is a constant.
fn with_constant(test: &Scalar) -> Option<(Comparison, &Scalar, Value<'_>)> {
    let Scalar::Call(Function::Compare(comparison) | Function::Order(comparison), sides) = test else { return None };
    match &sides[..] {
        _ if *comparison == Comparison::NotEqual => None,
        [other, Scalar::Constant(datum)] => Some((*comparison, other, datum.value())),
        [Scalar::Constant(datum), other] => Some((comparison.mirrored(), other, datum.value())),
        _ => None,
    }
}

/// Comparisons of a moment that follow from one of its year.
pub(super) struct YearRange {
    pub tests: Vec<Scalar>,
    /// Whether they say just the same. An infinite date passes an open range, and has no year.
    pub is_exact: bool,
}

/// A year that some variable's is compared with.
struct YearTest<'a> {
    comparison: Comparison,
    moment: &'a Scalar,
    year: i64,
}

fn year_test(test: &Scalar) -> Option<YearTest<'_>> {
    let (comparison, Scalar::Call(Function::Named(Named::Year), arguments), constant) = with_constant(test)? else {
        return None;
    };
    let year: i64 =
        constant.text().parse().ok().filter(|year| constant.kind() == Kind::Integer && (2..9998).contains(year))?;
    let [moment @ Scalar::Variable(_)] = &arguments[..] else { return None };
    Some(YearTest { comparison, moment, year })
}

impl YearTest<'_> {
    /// The first year that passes and the first that is too late, where there is one.
    fn bounds(&self) -> [Option<i64>; 2] {
        match self.comparison {
            Comparison::Less => [None, Some(self.year)],
            Comparison::LessOrEqual => [None, Some(self.year + 1)],
            Comparison::Greater => [Some(self.year + 1), None],
            Comparison::GreaterOrEqual => [Some(self.year), None],
            _ => [Some(self.year), Some(self.year + 1)],
        }
    }
}

pub(super) fn year_range(scope: RowScope, test: &Scalar) -> Option<YearRange> {
    let test = year_test(test)?;
    let [moment] = &scope.operands(test.moment)[..] else { return None };
    let (datatype, time) = match (&moment.sort, moment.zone) {
        _ if moment.constant.is_some() => return None,
        (Sort::Date, Zone::Absent) => (XSD_DATE, ""),
        (Sort::DateTime, Zone::Absent) => (XSD_DATE_TIME, "T00:00:00"),
        (Sort::DateTime, Zone::Utc) => (XSD_DATE_TIME, "T00:00:00Z"),
        _ => return None,
    };
    let bound = |(year, comparison): (Option<i64>, Comparison)| {
        let start = Scalar::constant(&Value::new(Kind::Typed, datatype, format!("{:04}-01-01{time}", year?)));
        Some(Scalar::Call(Function::Compare(comparison), vec![test.moment.clone(), start]))
    };
    let bounds = test.bounds().into_iter().zip([Comparison::GreaterOrEqual, Comparison::Less]);
    let is_exact = test.comparison == Comparison::Equal || scope.writer.is_sqlite();
    Some(YearRange { tests: bounds.filter_map(bound).collect(), is_exact })
}

/// The column of SQLite's that a variable's date or timestamp is read from.
fn stored_moment(scope: RowScope, scalar: &Scalar) -> Option<(Sort, Sql)> {
    let Scalar::Variable(slot) = scalar else { return None };
    let [term @ SqlTerm::Built(template, parts)] = &scope.variable(*slot).variants[..] else { return None };
    let stored = match &parts[..] {
        [Expr::Call(Spelling::DateTime { .. }, arguments)] => &arguments[0],
        [stored] => stored,
        _ => return None,
    };
    let is_verbatim = template.pieces == ["", ""] && stored.ty().collation == Collation::Binary;
    (is_verbatim && Sort::of(term).is_moment()).then(|| (Sort::of(term), scope.writer.raw(stored)))
}

/// For SQLite, a range of text that holds all moments that pass the test, whatever their zones.
pub(super) fn day_range(scope: RowScope, test: &Scalar) -> Option<Sql> {
    let (scalar, [first, after]) = match year_test(test) {
        Some(test) => (test.moment, test.bounds().map(|year| Some(format!("{:04}-01-01", year?)))),
        None => {
            let (comparison, scalar, constant) = with_constant(test)?;
            let moment = Moment::of(&constant).filter(|moment| (2..9998).contains(&moment.year))?;
            let first = moment.previous_day().previous_day().previous_day().day_text();
            let after = moment.next_day().next_day().next_day().day_text();
            match comparison {
                Comparison::Less | Comparison::LessOrEqual => (scalar, [None, Some(after)]),
                Comparison::Greater | Comparison::GreaterOrEqual => (scalar, [Some(first), None]),
                _ => (scalar, [Some(first), Some(after)]),
            }
        }
    };
    let (sort, column) = stored_moment(scope, scalar)?;
    let bounds = [(">=", first), ("<", after)].into_iter();
    let range = Sql::all(bounds.filter_map(|(symbol, day)| Some(column.clone().compare(symbol, Sql::text(&day?)))));
    if scope.writer.survey(&column) != Days::Irregular {
        Some(range)
    } else if sort == Sort::DateTime {
        Some(Sql::any([range, Sql::call(MOMENT_FUNCTION, [column]).not()]))
    } else {
        None
    }
}

/// The day that a text starts with, or the first day of the year or the month that is all of it.
fn leading_day(text: &str) -> Option<Moment> {
    let padded = format!("{text:.10}{}", "0000-01-01".get(text.len()..).unwrap_or(""));
    Moment::parse(Calendar::Date, &padded).filter(|day| text.len() >= 4 && (2..9998).contains(&day.year))
}

/// A comparison of a column's text with a string, in a form that an index on the column can serve if it holds moments.
///
/// From the year 1 to 9999 their texts are in the order of the calendar.
pub(super) fn on_the_column(
    writer: &Writer,
    comparison: Comparison,
    left: &Operand,
    right: &Operand,
    as_text: Sql,
) -> Sql {
    let (Some(origin), Some(constant)) = (&left.origin, &right.constant) else { return as_text };
    let native = origin.ty().native;
    let constant = constant.value();
    let holds_moments =
        matches!(native, Native::Date | Native::Timestamp | Native::Zoned) && writer.catalog.engine == Engine::Postgres;
    if !holds_moments {
        return as_text;
    }
    let Some(day) = leading_day(constant.text()) else { return as_text };
    let against = |symbol: &'static str, day: Moment| {
        writer.raw(origin).compare(symbol, writer.dialect.moment(writer, &day, native == Native::Zoned))
    };
    let is_outlier = Sql::any([
        against("<", Moment { year: 1, month: 1, day: 1, ..day }),
        against(">=", Moment { year: 9999, month: 1, day: 1, ..day }),
    ]);
    if native == Native::Date && constant.text() == day.day_text() {
        let usually = against(comparison.symbol(), day);
        return Sql::all([Sql::any([usually, is_outlier.clone()]), Sql::any([is_outlier.not(), as_text])]);
    }
    let range = match comparison {
        Comparison::Less | Comparison::LessOrEqual => against("<", day.next_day()),
        _ => against(">=", day),
    };
    Sql::all([Sql::any([range, is_outlier]), as_text])
}
