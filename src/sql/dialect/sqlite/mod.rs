//! SQLite, where a column may hold any value.
//!
//! Its `=` converts between text and numbers, holds 1 equal to 1.0, and follows collations.
//! An exact equality is `=`, for indexes to serve, plus guards where the types leave any doubt.

mod operands;

use super::{Clauses, Dialect, Equality, Idiom, Spelling};
use crate::mapping::{Affinity, Collation, Shape, SqlType, StorageClasses};
use crate::plan::block::{Expr, Function, Literal, SqlTerm};
use crate::sql::expression::Operand;
use crate::sql::tree::{Form, Precedence, Sql};
use crate::sql::writer::Writer;
use crate::value::{Calendar, Moment, Value};

/// The functions that the store registers, to spell values exactly as Rust does.
pub(crate) const TEXT_FUNCTION: &str = "piecewise_text";
pub(crate) const ENCODE_FUNCTION: &str = "piecewise_encode";
/// Whether a value is anything but a valid day with no zone, such as `2024-01-31`.
pub(crate) const ODD_DAY_FUNCTION: &str = "piecewise_odd_day";
/// Whether a value is a valid timestamp whose year has four digits.
pub(crate) const MOMENT_FUNCTION: &str = "piecewise_moment";
pub(crate) const UTF8_COLLATION: &str = "piecewise_utf8";

/// R2RML's percent-encoding with SQLite's built-in functions alone.
const PERCENT_ENCODED: &str = "iif({0} GLOB '*[^A-Za-z0-9._~-]*', (WITH RECURSIVE encoding(done, rest) AS (SELECT '', {0} \
    UNION ALL SELECT done || iif(rest GLOB '[A-Za-z0-9._~-]*' OR unicode(rest) BETWEEN 160 AND 55295 \
    OR unicode(rest) BETWEEN 63744 AND 65519 OR unicode(rest) BETWEEN 65536 AND 983037, substr(rest, 1, 1), \
    rtrim(replace(printf('%%%.2s%%%.2s%%%.2s%%%.2s', hex(substr(rest, 1, 1)), substr(hex(substr(rest, 1, 1)), 3), \
    substr(hex(substr(rest, 1, 1)), 5), substr(hex(substr(rest, 1, 1)), 7)), '%%', ''), '%')), substr(rest, 2) \
    FROM encoding WHERE rest <> '') SELECT done FROM encoding WHERE rest = ''), {0})";

pub(super) struct Sqlite;

fn form(pattern: &'static str, argument: &Sql) -> Sql {
    Sql::form(pattern, Precedence::Tight, std::slice::from_ref(argument))
}

/// The same value, which no comparison converts.
fn without_affinity(sql: Sql) -> Sql {
    if sql.is_literal() { sql } else { form("+{0}", &sql) }
}

fn binary(sql: Sql) -> Sql {
    Sql::form("{0} COLLATE BINARY", Precedence::Product, &[sql])
}

/// SQLite lets a timestamp leave out its seconds, or its whole time, and XSD does not. Every engine takes this SQL.
pub(super) fn completed_timestamp(text: &Sql) -> Sql {
    const COMPLETED: &str = "replace(CASE WHEN {0} LIKE '____-__-__' THEN {0} || ' 00:00:00' \
        WHEN {0} LIKE '____-__-_____:__%' AND substr({0}, 17, 1) <> ':' THEN substr({0}, 1, 16) || ':00' || substr({0}, 17) \
        ELSE {0} END, ' ', 'T')";
    form(COMPLETED, text)
}

fn literal(literal: &Literal) -> Sql {
    match literal {
        Literal::Null => Sql::Null,
        Literal::Text(text) => Sql::text(text),
        Literal::Blob(digits) => Sql::Token(format!("x'{digits}'").into()),
        number => Sql::number(number.text().unwrap_or_default().replace("INF", "9e999")),
    }
}

/// The value's canonical text.
fn text(writer: &Writer, expr: &Expr) -> Sql {
    let value = writer.raw(expr);
    let ty = expr.ty();
    if ty.affinity == Affinity::Text || ty.classes.within(StorageClasses::TEXT) {
        value
    } else if ty.classes.within(StorageClasses::INTEGER | StorageClasses::TEXT) {
        value.cast("TEXT")
    } else if writer.runs() {
        Sql::call(TEXT_FUNCTION, [value])
    } else if ty.classes.meets(StorageClasses::BLOB) && !ty.affinity.is_numeric() {
        form("iif(typeof({0}) = 'blob', hex({0}), CAST({0} AS TEXT))", &value)
    } else {
        value.cast("TEXT")
    }
}

impl Dialect for Sqlite {
    fn clauses(&self) -> Clauses {
        Clauses { endless_limit: Some(-1), sorts_nulls_first: true, nests_recursive_arms: false, ..Clauses::STANDARD }
    }

    fn type_name(&self, ty: SqlType) -> &'static str {
        match ty.shape() {
            Shape::Integer => "INTEGER",
            Shape::Double => "REAL",
            Shape::Text => "TEXT",
            Shape::Bytes | Shape::Mixed => "BLOB",
        }
    }

    fn spell(&self, idiom: Idiom) -> Option<Spelling> {
        let (tight, near) = (Spelling::tight, Spelling::near);
        match idiom {
            // A CASE takes NULL for false, and so spares an IN its search for NULLs.
            Idiom::IsNotTrue => tight("CASE WHEN {0} THEN 0 ELSE 1 END"),
            Idiom::Widened => near("{0}"),
            Idiom::ToDecimal => near("CAST({0} AS NUMERIC)"),
            // Not every build has the mathematical functions.
            Idiom::Floor => near("(CAST({0} AS INTEGER) - ({0} < CAST({0} AS INTEGER)))"),
            Idiom::Ceiling => near("(CAST({0} AS INTEGER) + ({0} > CAST({0} AS INTEGER)))"),
            Idiom::Quotient | Idiom::LongQuotient => near("(1.0 * {0} / {1})"),
            Idiom::DoubleQuotient => near("CASE WHEN {1} = 0 THEN {0} * 9e999 ELSE 1.0 * {0} / {1} END"),
            Idiom::WholeQuotient => near("CAST({0} / {1} AS INTEGER)"),
            Idiom::Remainder => near("({0} - {1} * CAST({0} / {1} AS INTEGER))"),
            Idiom::Random => near("(random() / 18446744073709551616.0 + 0.5)"),
            Idiom::ByBytes => tight("{0}"),
            Idiom::PercentEncoded => tight(PERCENT_ENCODED),
            // These stop at a NUL.
            Idiom::Length => near("length({0})"),
            Idiom::Suffix => near("substr({0}, {1})"),
            Idiom::Substring => near("substr({0}, {1}, {2})"),
            Idiom::EndsWith => near("(substr({0}, length({0}) - length({1}) + 1) = {1})"),
            Idiom::Position => tight("instr({0}, {1})"),
            Idiom::StartsWith => tight("(instr({0}, {1}) = 1)"),
            Idiom::Joined => near("group_concat({0}, {1})"),
            // With DISTINCT it takes no separator, so the texts' own commas are hidden meanwhile.
            Idiom::JoinedDistinct => {
                near("replace(replace(group_concat(DISTINCT replace({0}, ',', char(31))), ',', {1}), char(31), ',')")
            }
            Idiom::ParseTimestamp => near("strftime('%Y-%m-%dT%H:%M:%f', {0})"),
            Idiom::Now => near("strftime('%Y-%m-%dT%H:%M:%f', 'now')"),
            _ => None,
        }
    }

    fn raw(&self, writer: &Writer, expr: &Expr) -> Sql {
        let (function, arguments) = match expr {
            Expr::Literal(constant) => return literal(constant),
            Expr::Call(function, arguments) => (function, arguments),
            _ => return writer.handled(expr),
        };
        let all = || arguments.iter().map(|argument| writer.raw(argument)).collect::<Vec<_>>();
        let first_text = || text(writer, &arguments[0]);
        match function {
            Function::Text => first_text(),
            Function::Encode if writer.runs() => Sql::call(ENCODE_FUNCTION, all()),
            Function::Encode if writer.catalog.has_other_encoding => {
                writer.refuse("the percent-encoding of text in a UTF-16 database")
            }
            Function::Encode => writer.idiom(Idiom::PercentEncoded, &[first_text()]),
            Function::Concat => Sql::concat(all()),
            Function::Source(pieces, _) => Sql::Form(Form {
                pieces: pieces.iter().map(|piece| piece.clone().into()).collect(),
                operands: all(),
                binds: Precedence::Unknown,
            }),
            Function::Held(ty) => self.held(writer, &arguments[0], *ty),
            Function::Retyped(_) | Function::BesideTag => writer.raw(&arguments[0]),
            Function::Class => Sql::call("typeof", all()),
            Function::Initial => form("substr({0}, 1, 1)", &first_text()),
            Function::Quote => Sql::call("quote", all()),
            Function::Truth => form("CASE {0} WHEN '1' THEN 'true' WHEN '0' THEN 'false' ELSE {0} END", &first_text()),
            Function::DateTime { is_completed: true } => completed_timestamp(&first_text()),
            Function::DateTime { is_completed: false } => form("replace({0}, ' ', 'T')", &first_text()),
            Function::Resolved => Sql::form(
                "CASE WHEN {0} GLOB '[A-Za-z]*' AND ltrim(lower({0}), 'abcdefghijklmnopqrstuvwxyz0123456789+.-') GLOB ':*' \
                 THEN {0} ELSE {1} || {0} END",
                Precedence::Tight,
                &all(),
            ),
            Function::AsInteger(_) => form("iif({0} = CAST({0} AS INTEGER), CAST({0} AS INTEGER), {0})", &all()[0]),
            Function::AsDouble(_) => form("iif({0} = CAST({0} AS NUMERIC), CAST({0} AS REAL), {0})", &all()[0]),
        }
    }

    fn value(&self, writer: &Writer, expr: &Expr) -> Sql {
        self.raw(writer, expr)
    }

    fn sent(&self, writer: &Writer, expr: &Expr) -> Sql {
        self.raw(writer, expr)
    }

    /// This keeps SQLite from converting the value to another arm's affinity, or folding its case.
    fn held(&self, writer: &Writer, expr: &Expr, ty: SqlType) -> Sql {
        let mut sql = self.raw(writer, expr);
        let has_affinity = expr.ty().affinity != Affinity::None || matches!(sql, Sql::Column(..) | Sql::Cast(..));
        if ty.affinity == Affinity::None && has_affinity {
            sql = without_affinity(sql);
        }
        if expr.ty().collation == Collation::Binary { sql } else { binary(sql) }
    }

    fn equality(&self, writer: &Writer, a: &Expr, b: &Expr) -> Option<Equality> {
        let (left, right) = (a.ty(), b.ty());
        let plain = [a, b].map(|side| self.raw(writer, side));
        let mut equality = Equality { hint: None, pairs: vec![plain.clone()] };
        if left.converts_texts(right) || left.collates_texts(right) {
            let guarded = |sql| binary(if left.converts_texts(right) { without_affinity(sql) } else { sql });
            equality.pairs = vec![plain.clone().map(guarded)];
            if left.collation.max(right.collation) != Collation::Missing {
                equality.hint = Some(plain);
            }
        }
        if left.confuses_classes(right) {
            equality.pairs.push([a, b].map(|side| self.raw(writer, &side.storage_class())));
        }
        Some(equality)
    }

    fn hint(&self, writer: &Writer, a: &Expr, b: &Expr) -> Sql {
        if a.ty().collation.max(b.ty().collation) == Collation::Missing {
            return Sql::Truth(true);
        }
        self.raw(writer, a).equals(self.raw(writer, b))
    }

    fn operands(&self, writer: &Writer, term: &SqlTerm) -> Vec<Operand> {
        operands::operands(writer, term)
    }

    fn ordered_part(&self, writer: &Writer, term: &SqlTerm) -> Option<Sql> {
        operands::ordered_part(writer, term)
    }

    fn typed_constant(&self, _: &Writer, _: &Value) -> Option<Expr> {
        None
    }

    fn moment(&self, writer: &Writer, moment: &Moment, _: bool) -> Sql {
        if !(0..=9999).contains(&moment.year) {
            return writer.refuse("a moment before the year 0 or after 9999");
        }
        if moment.calendar == Calendar::Date {
            return Sql::text(&moment.day_text());
        }
        let milliseconds = moment.attoseconds / 1_000_000_000_000_000;
        let Moment { hour, minute, second, .. } = moment;
        Sql::text(&format!("{}T{hour:02}:{minute:02}:{second:02}.{milliseconds:03}", moment.day_text()))
    }
}
