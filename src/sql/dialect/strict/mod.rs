//! Values in the engines where each expression has one type: PostgreSQL, MySQL, DuckDB and Spark.

mod equality;
mod numbers;
mod operands;

pub(super) use equality::equality;
pub(super) use operands::{moment, operands, ordered_part, typed_constant};

use super::{Idiom, Spelling};
use crate::mapping::{Native, Shape, SqlType, StorageClasses};
use crate::plan::block::{Expr, Function, Literal, Tag};
use crate::sql::tree::{Form, Precedence, Sql};
use crate::sql::writer::Writer;
use crate::value::Kind;
use crate::value::xsd::{XSD_DECIMAL, XSD_INTEGER};

/// The characters that an IRI keeps as they are, by the hexadecimal digits of their UTF-8: these
/// in ASCII, and beyond it all but the controls, the private ones and the non-characters.
const KEPT_ASCII: &str = "^(2D|2E|3[0-9]|[46][1-9A-F]|5[0-9AF]|7[0-9AE])$";
const ENCODED_BEYOND: &str = "^([0-7]|C2[89]|EE|EF[89]|EFA[0-3]|EFB7[9A]|EFBFB|F..FBFB[EF]|F3A0|F3B|F4)";
/// A larger expression is named before it is used many times, since copies of copies soon stall a planner.
const MOST_COPIED_NODES: usize = 8;

/// What most of these engines have in common.
pub(super) fn spell(idiom: Idiom) -> Option<Spelling> {
    let (tight, test, near) = (Spelling::tight, Spelling::test, Spelling::near);
    match idiom {
        Idiom::IsNotTrue => test("{0} IS NOT TRUE"),
        Idiom::Floor => tight("floor({0})"),
        Idiom::Ceiling => tight("ceil({0})"),
        Idiom::DoubleQuotient => tight("({0} / {1})"),
        Idiom::WholeQuotient => tight("div({0}, {1})"),
        Idiom::Remainder => tight("({0} % {1})"),
        Idiom::Random => near("random()"),
        Idiom::Hex => tight("hex({0})"),
        Idiom::Unhex => tight("unhex({0})"),
        Idiom::ByBytes | Idiom::ByUtf8 => tight("{0}"),
        Idiom::Length => tight("length({0})"),
        Idiom::Suffix => tight("substr({0}, {1})"),
        Idiom::Substring => tight("substr({0}, {1}, {2})"),
        Idiom::Position => tight("instr({0}, {1})"),
        Idiom::StartsWith => tight("starts_with({0}, {1})"),
        Idiom::Upper => near("upper({0})"),
        Idiom::Lower => near("lower({0})"),
        Idiom::Md5 => tight("md5({0})"),
        Idiom::Sha1 => tight("sha1({0})"),
        Idiom::Joined => tight("string_agg({0}, {1})"),
        Idiom::JoinedDistinct => tight("string_agg(DISTINCT {0}, {1})"),
        Idiom::InUtc => tight("({0} AT TIME ZONE 'UTC')"),
        Idiom::Year => tight("year({0})"),
        Idiom::Month => tight("month({0})"),
        Idiom::Day => tight("day({0})"),
        Idiom::Hour => tight("hour({0})"),
        Idiom::Minute => tight("minute({0})"),
        Idiom::Now => near("(now() AT TIME ZONE 'UTC')"),
        _ => None,
    }
}

/// The name of a type that a relation of ours keeps as the engine has it.
pub(super) fn native_type_name(ty: SqlType) -> Option<&'static str> {
    match ty.native {
        Native::Truth => Some("boolean"),
        Native::Decimal | Native::LongDecimal => Some("decimal"),
        Native::Date => Some("date"),
        Native::Timestamp | Native::DateTime => Some("timestamp"),
        Native::Zoned | Native::ZonedDateTime => Some("timestamptz"),
        Native::Uuid => Some("uuid"),
        _ => None,
    }
}

fn cast(writer: &Writer, sql: Sql, classes: StorageClasses) -> Sql {
    sql.cast(writer.dialect.type_name(SqlType::computed(classes)))
}

/// A value's text, by an idiom if the engine needs one, and else by a cast.
fn spelt(writer: &Writer, idiom: Idiom, sql: Sql) -> Sql {
    match writer.dialect.spell(idiom) {
        Some(_) => writer.idiom(idiom, &[sql]),
        None => cast(writer, sql, StorageClasses::TEXT),
    }
}

/// Lets `body` use an expression many times.
fn with_name(writer: &Writer, sql: Sql, body: impl FnOnce(&Sql) -> Sql) -> Sql {
    let size = sql.size();
    if size <= MOST_COPIED_NODES || writer.dialect.spell(Idiom::Let).is_none() {
        return body(&sql);
    }
    // An expression is larger than any that it holds, so no name hides one that is in use.
    let name = Sql::Token(format!("v{size}").into());
    let body = body(&name);
    writer.idiom(Idiom::Let, &[sql, name, body])
}

fn matches(writer: &Writer, text: &Sql, pattern: &str) -> Sql {
    writer.idiom(Idiom::Matches, &[text.clone(), Sql::text(pattern)])
}

fn prefixed(prefix: &str, text: Sql) -> Sql {
    Sql::concat(vec![Sql::text(prefix), text])
}

fn initial(text: Sql) -> Sql {
    Sql::call("substr", [text, Sql::number(1), Sql::number(1)])
}

fn with_t(timestamp: Sql) -> Sql {
    Sql::call("replace", [timestamp, Sql::text(" "), Sql::text("T")])
}

fn literal(writer: &Writer, literal: &Literal) -> Sql {
    match literal {
        Literal::Null => Sql::Null,
        Literal::Integer(number) => Sql::number(number),
        Literal::Long(digits) => Sql::number(digits),
        Literal::Real(bits) if !f64::from_bits(*bits).is_finite() && !writer.dialect.has_infinities() => {
            writer.refuse("an infinite number")
        }
        Literal::Real(_) => cast(
            writer,
            Sql::text(&literal.text().unwrap_or_default().replace("INF", "Infinity")),
            StorageClasses::REAL,
        ),
        Literal::Text(text) => writer.text(text),
        Literal::Blob(digits) => writer.idiom(Idiom::Unhex, &[Sql::text(digits)]),
    }
}

pub(super) fn raw(writer: &Writer, expr: &Expr) -> Sql {
    let (function, arguments) = match expr {
        Expr::Literal(constant) => return literal(writer, constant),
        Expr::Call(function, arguments) => (function, arguments),
        _ => return writer.handled(expr),
    };
    let text_of = |index: usize| text(writer, &arguments[index]);
    match function {
        Function::Text => text_of(0),
        Function::Encode => with_name(writer, text_of(0), |text| {
            writer.idiom(Idiom::PercentEncoded, &[text.clone(), Sql::text(KEPT_ASCII), Sql::text(ENCODED_BEYOND)])
        }),
        Function::Concat => Sql::concat((0..arguments.len()).map(text_of).collect()),
        Function::Source(pieces, _) => Sql::Form(Form {
            pieces: pieces.iter().map(|piece| piece.clone().into()).collect(),
            operands: arguments.iter().map(|argument| raw(writer, argument)).collect(),
            binds: Precedence::Unknown,
        }),
        Function::Held(ty) => held(writer, &arguments[0], *ty),
        Function::Retyped(_) => raw(writer, &arguments[0]),
        Function::Class => class(writer, &arguments[0]),
        Function::BesideTag => with_name(writer, mixed(writer, &arguments[0]), |mixed| {
            let as_text = prefixed("t", Sql::call("substr", [mixed.clone(), Sql::number(2)]));
            Sql::case([[initial(mixed.clone()).equals(Sql::text("n")), as_text]], mixed.clone())
        }),
        Function::Initial => initial(text_of(0)),
        Function::Quote => with_name(writer, mixed(writer, &arguments[0]), |text| {
            let length = cast(writer, Sql::call("length", [text.clone()]), StorageClasses::TEXT);
            Sql::coalesce([Sql::concat(vec![length, Sql::text(":"), text.clone()]), Sql::text("NULL")])
        }),
        Function::Truth => with_name(writer, text_of(0), |text| {
            let branch = |digit, word| [text.clone().equals(Sql::text(digit)), Sql::text(word)];
            Sql::case([branch("1", "true"), branch("0", "false")], text.clone())
        }),
        Function::DateTime { is_completed: true } => with_name(writer, text_of(0), super::sqlite::completed_timestamp),
        Function::DateTime { is_completed: false } => with_t(text_of(0)),
        Function::Resolved => with_name(writer, text_of(0), |iri| {
            let has_scheme = matches(writer, iri, "^[A-Za-z][A-Za-z0-9+.-]*:");
            Sql::case([[has_scheme, iri.clone()]], Sql::concat(vec![text_of(1), iri.clone()]))
        }),
        Function::AsInteger(ty) | Function::AsDouble(ty) => with_name(writer, value(writer, &arguments[0]), |named| {
            let argument = writer.handle(named.clone(), SqlType::computed(arguments[0].ty().classes));
            numbers::coerced(writer, &argument, matches!(function, Function::AsInteger(_)), ty.shape())
        }),
    }
}

/// A type that is not plain is the expression's own.
pub(super) fn held(writer: &Writer, expr: &Expr, ty: SqlType) -> Sql {
    if *expr == Expr::Literal(Literal::Null) {
        Sql::Null.cast(writer.dialect.type_name(ty))
    } else if ty.native != Native::Plain {
        raw(writer, expr)
    } else if ty.shape() == Shape::Mixed {
        mixed(writer, expr)
    } else {
        value(writer, expr)
    }
}

/// A decimal goes as its digits, since Rust tells what they stand for much faster than SQL can.
pub(super) fn sent(writer: &Writer, expr: &Expr) -> Sql {
    if expr.ty().is_decimal() && expr.ty().shape() == Shape::Mixed {
        return prefixed("n", cast(writer, raw(writer, expr), StorageClasses::TEXT));
    }
    value(writer, expr)
}

pub(super) fn value(writer: &Writer, expr: &Expr) -> Sql {
    if let Expr::Literal(Literal::Long(digits)) = expr {
        return Sql::text(&format!("n{digits}"));
    }
    let raw = raw(writer, expr);
    let ty = expr.ty();
    match ty.native {
        Native::Plain => raw,
        Native::Boolean | Native::Coded => raw.cast(writer.dialect.short_integer()),
        Native::Decimal | Native::LongDecimal if ty.shape() == Shape::Integer => {
            cast(writer, raw, StorageClasses::INTEGER)
        }
        Native::Decimal | Native::LongDecimal => with_name(writer, raw, |raw| numbers::mixed_decimal(writer, raw, ty)),
        Native::Single => numbers::by_digits(writer, raw),
        Native::Truth => spelt(writer, Idiom::TruthText, raw),
        Native::Date | Native::Uuid => cast(writer, raw, StorageClasses::TEXT),
        Native::Timestamp => spelt(writer, Idiom::TimestampText, raw),
        Native::DateTime => {
            with_name(writer, spelt(writer, Idiom::TimestampText, raw), |text| timestamp_text(text, "T", ""))
        }
        Native::Zoned | Native::ZonedDateTime => {
            let text = spelt(writer, Idiom::TimestampText, writer.idiom(Idiom::InUtc, &[raw]));
            with_name(writer, text, |text| {
                timestamp_text(text, if ty.native == Native::Zoned { " " } else { "T" }, "+00:00")
            })
        }
        Native::Padded => Sql::call("rtrim", [cast(writer, raw, StorageClasses::TEXT)]),
        Native::Collated(_) | Native::Enum(_) | Native::Folded(_) | Native::Narrow(_) | Native::Other => {
            writer.idiom(Idiom::Uncollated, &[raw])
        }
        Native::Unknown => by_type(writer, raw),
    }
}

/// A timestamp's text with this between its day and its time, and this zone. An infinity has neither, and `BC` stays last.
fn timestamp_text(text: &Sql, separator: &str, zone: &str) -> Sql {
    let spelt = |text: Sql| {
        let text = if separator == "T" { with_t(text) } else { text };
        if zone.is_empty() { text } else { Sql::concat(vec![text, Sql::text(zone)]) }
    };
    let without_era = Sql::call("replace", [text.clone(), Sql::text(" BC"), Sql::text("")]);
    let ends_in = |ending: &str| text.clone().compare("LIKE", Sql::text(&format!("%{ending}")));
    let branches =
        [[ends_in("infinity"), text.clone()], [ends_in("BC"), Sql::concat(vec![spelt(without_era), Sql::text(" BC")])]];
    Sql::case(branches, spelt(text.clone()))
}

/// The value's canonical text.
fn text(writer: &Writer, expr: &Expr) -> Sql {
    if let Some(text) = expr.as_literal().and_then(Literal::text) {
        return writer.text(&text);
    }
    let value = value(writer, expr);
    match expr.ty().shape() {
        Shape::Text => value,
        Shape::Integer => cast(writer, value, StorageClasses::TEXT),
        Shape::Double => numbers::double_text(writer, value),
        Shape::Bytes => writer.idiom(Idiom::Hex, &[value]),
        Shape::Mixed => Sql::call("substr", [value, Sql::number(2)]),
    }
}

/// The value in the form of [`Shape::Mixed`].
fn mixed(writer: &Writer, expr: &Expr) -> Sql {
    let letter = match expr.ty().shape() {
        Shape::Mixed => return value(writer, expr),
        Shape::Integer => "i",
        Shape::Double => "r",
        Shape::Text => "t",
        Shape::Bytes => "b",
    };
    match expr.as_literal().and_then(Literal::text) {
        Some(text) => writer.text(&format!("{letter}{text}")),
        None => prefixed(letter, text(writer, expr)),
    }
}

fn class(writer: &Writer, expr: &Expr) -> Sql {
    if expr.ty().native == Native::Decimal {
        return Sql::case([[numbers::is_integer(&raw(writer, expr)), Sql::text("integer")]], Sql::text("real"));
    }
    with_name(writer, mixed(writer, expr), |mixed| {
        let branch = |pattern: &str, tag: &str| [mixed.clone().compare("LIKE", Sql::text(pattern)), Sql::text(tag)];
        let mut branches =
            vec![branch("i%", "integer"), branch("r%", "real"), branch("t%", "text"), branch("b%", "blob")];
        if expr.ty().classes.meets(StorageClasses::LONG) {
            branches.push(branch("n%.%", &Tag::of(Kind::Typed, XSD_DECIMAL)));
            branches.push(branch("n%", &Tag::of(Kind::Typed, XSD_INTEGER)));
        }
        Sql::case(branches, Sql::Null)
    })
}

/// The mixed form of a value whose type only the engine knows. Every type can become text, so each branch starts there.
fn by_type(writer: &Writer, raw: Sql) -> Sql {
    let name = writer.idiom(Idiom::TypeName, std::slice::from_ref(&raw));
    let text = cast(writer, raw.clone(), StorageClasses::TEXT);
    let is_one_of = |names: &str| matches(writer, &name, &format!("^({names})$"));
    let truth = |word: &str, mixed: &str| [text.clone().equals(Sql::text(word)), Sql::text(mixed)];
    let bytes = writer.idiom(Idiom::Hex, &[cast(writer, text.clone(), StorageClasses::BLOB)]);
    let branches = [
        [
            is_one_of("u?(tiny|small|big|huge)?int(eger)?|numeric|decimal[(0-9,)]*"),
            numbers::mixed_digits(writer, &text),
        ],
        [
            is_one_of("double precision|double|real|float"),
            prefixed("r", numbers::double_text(writer, numbers::by_digits(writer, raw))),
        ],
        [is_one_of("boolean"), Sql::case([truth("true", "i1"), truth("false", "i0")], Sql::Null)],
        [is_one_of("bytea|blob|binary"), prefixed("b", bytes)],
    ];
    writer.idiom(Idiom::Uncollated, &[Sql::case(branches, prefixed("t", text))])
}
