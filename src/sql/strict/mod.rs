//! Values in the engines where each expression has one type: PostgreSQL, DuckDB and Spark.
//!
//! An expression is printed *raw*, as the engine has it, or as its *value*, in the SQL type of its
//! [`Shape`]. Raw is for a mapping's own SQL, and for the equalities that an index can serve.

mod compare;
mod spelling;

use std::cell::Cell;

use super::Condition;
use super::expr::{Expr, Function, Literal, Meaning};
use super::print::Values;
use crate::mapping::{Dialect, Native, Shape, SqlType};

pub(super) struct Strict<'a> {
    pub dialect: Dialect,
    /// Names a column or a parameter.
    pub leaf: &'a dyn Fn(&Expr) -> String,
    pub refusal: &'a Cell<Option<&'static str>>,
}

fn filled(pieces: &[String], arguments: impl Iterator<Item = String>) -> String {
    format!(
        "({})",
        arguments.zip(&pieces[1..]).fold(pieces[0].clone(), |sql, (argument, piece)| sql + &argument + piece)
    )
}

impl Values for Strict<'_> {
    /// The value, unless it is in its column's type already.
    fn selected(&self, expr: &Expr) -> String {
        let is_fitted = matches!(expr, Expr::Call(Function::Sql(_, _, Meaning::Convert | Meaning::Cast), _));
        if is_fitted { self.raw(expr) } else { self.value(expr) }
    }

    fn operand(&self, expr: &Expr) -> String {
        self.raw(expr)
    }

    fn test(&self, condition: &Condition) -> Option<String> {
        let equal = |a, operator: &str, b| {
            self.operands(a, b).map_or("FALSE".to_owned(), |(a, b)| format!("{a} {operator} {b}"))
        };
        Some(match condition {
            Condition::Same(a, b) => equal(a, "=", b),
            Condition::SameOrNull(a, b) => equal(a, "IS NOT DISTINCT FROM", b),
            // A row IS NOT NULL only if none of its fields is.
            Condition::NotNull(expr) if expr.ty().native == Native::Other => {
                format!("{} IS NOT NULL", self.value(expr))
            }
            Condition::NotNull(expr) => format!("{} IS NOT NULL", self.raw(expr)),
            Condition::Holds(expr) => self.raw(expr),
            _ => return None,
        })
    }

    fn pairs(&self, a: &Expr, b: &Expr) -> Option<Vec<(String, String)>> {
        self.operands(a, b).map(|pair| vec![pair])
    }

    fn listed(&self, column: &Expr, constant: &Expr) -> Option<(String, String)> {
        self.operands(column, constant)
    }

    fn truth(&self) -> &'static str {
        "TRUE"
    }

    fn negation(&self, test: &str) -> String {
        format!("({test}) IS NOT TRUE")
    }
}

/// Every result binds as tightly as a column.
impl Strict<'_> {
    fn string(&self, text: &str) -> String {
        self.dialect.string(text).unwrap_or_else(|| {
            self.refusal.set(Some("a NUL character in a string"));
            "NULL".to_owned()
        })
    }

    fn literal(&self, literal: &Literal) -> String {
        match literal {
            Literal::Null => "NULL".to_owned(),
            Literal::Integer(number @ 0..) => number.to_string(),
            Literal::Integer(number) => format!("({number})"),
            Literal::Real(_) => self
                .cast(&format!("'{}'", literal.text().unwrap_or_default().replace("INF", "Infinity")), Shape::Double),
            Literal::Text(text) => self.string(text),
            Literal::Blob(digits) => self.bytes(digits),
        }
    }

    fn raw(&self, expr: &Expr) -> String {
        let (function, arguments) = match expr {
            Expr::Literal(literal) => return self.literal(literal),
            Expr::Column(_) | Expr::Parameter(..) => return (self.leaf)(expr),
            Expr::Call(function, arguments) => (function, arguments),
        };
        let texts = arguments.iter().map(|argument| self.text(argument));
        let (pieces, ty, meaning) = match function {
            Function::Text => return self.text(&arguments[0]),
            Function::Encode => return self.bound(&self.text(&arguments[0]), |text| self.percent_encoded(text)),
            Function::Concat => return format!("({})", texts.collect::<Vec<_>>().join(" || ")),
            Function::Sql(pieces, ty, meaning) => (pieces, *ty, *meaning),
        };
        match meaning {
            Meaning::Standard => filled(pieces, texts),
            Meaning::Source => filled(pieces, arguments.iter().map(|argument| self.raw(argument))),
            Meaning::Convert => self.held(&arguments[0], ty),
            Meaning::Cast if ty.native == Native::Plain => self.cast(&self.held(&arguments[0], ty), ty.shape()),
            Meaning::Cast => self.held(&arguments[0], ty),
            Meaning::Digits => format!("('n' || {})", self.cast(&self.raw(&arguments[0]), Shape::Text)),
            Meaning::Class => self.class(&arguments[0]),
            Meaning::HasScheme => format!("({})", self.matches(&self.text(&arguments[0]), "^[A-Za-z][A-Za-z0-9+.-]*:")),
            Meaning::Quote => self.bound(&self.mixed(&arguments[0]), |text| {
                format!("coalesce({} || ':' || {text}, 'NULL')", self.cast(&format!("length({text})"), Shape::Text))
            }),
            Meaning::Number => self.number(&arguments[0]).1,
            Meaning::IsNumber => "TRUE".to_owned(),
            Meaning::Integer | Meaning::Double => self.bound(&self.value(&arguments[0]), |value| {
                let named = Expr::Parameter(0, SqlType::computed(arguments[0].ty().classes));
                Strict { leaf: &|_| value.to_owned(), ..*self }.coerced(&named, meaning, ty.shape())
            }),
            Meaning::Numbers(operator) => self.order_numbers(&arguments[0], operator, &arguments[1]),
            Meaning::Texts(operator) => format!(
                "({} {operator} {})",
                self.by_bytes(&self.text(&arguments[0])),
                self.by_bytes(&self.text(&arguments[1]))
            ),
        }
    }

    /// The expression as a column of this type holds it. A type that is not plain is its own.
    fn held(&self, expr: &Expr, ty: SqlType) -> String {
        match ty.shape() {
            _ if ty.native != Native::Plain => self.raw(expr),
            shape if *expr == Expr::Literal(Literal::Null) => self.cast("NULL", shape),
            Shape::Mixed => self.mixed(expr),
            _ => self.value(expr),
        }
    }

    fn value(&self, expr: &Expr) -> String {
        let (raw, ty) = (self.raw(expr), expr.ty());
        match ty.native {
            Native::Plain => raw,
            Native::Boolean => format!("CAST({raw} AS integer)"),
            Native::Decimal if ty.shape() == Shape::Integer => self.cast(&raw, Shape::Integer),
            Native::Decimal | Native::LongDecimal => self.either(self.number(expr)),
            Native::Single => self.by_digits(&raw),
            Native::Date | Native::Timestamp | Native::Uuid => self.cast(&raw, Shape::Text),
            Native::Zoned => format!("({} || '+00:00')", self.cast(&format!("{raw} AT TIME ZONE 'UTC'"), Shape::Text)),
            Native::Padded => format!("rtrim({})", self.cast(&raw, Shape::Text)),
            Native::Collated(_) | Native::Other => self.uncollated(&raw),
            Native::Unknown => self.by_type(&raw),
        }
    }

    /// The value's canonical text.
    fn text(&self, expr: &Expr) -> String {
        match expr.ty().shape() {
            _ if let Some(text) = expr.as_literal().and_then(Literal::text) => self.string(&text),
            Shape::Text => self.value(expr),
            Shape::Integer => self.cast(&self.value(expr), Shape::Text),
            Shape::Double => self.double_text(&self.value(expr)),
            Shape::Bytes => self.hex(&self.value(expr)),
            Shape::Mixed => format!("substr({}, 2)", self.value(expr)),
        }
    }

    fn mixed(&self, expr: &Expr) -> String {
        let letter = match expr.ty().shape() {
            Shape::Mixed => return self.value(expr),
            Shape::Integer => 'i',
            Shape::Double => 'r',
            Shape::Text => 't',
            Shape::Bytes => 'b',
        };
        match expr.as_literal().and_then(Literal::text) {
            Some(text) => self.string(&format!("{letter}{text}")),
            None => format!("('{letter}' || {})", self.text(expr)),
        }
    }

    /// The mixed form of the integer if it is not NULL, and else of the double.
    fn either(&self, (integer, double): (Option<String>, String)) -> String {
        let real = format!("('r' || {})", self.double_text(&double));
        integer.map_or(real.clone(), |integer| format!("coalesce('i' || {}, {real})", self.cast(&integer, Shape::Text)))
    }

    fn class(&self, expr: &Expr) -> String {
        if expr.ty().is_decimal() {
            return format!("(CASE WHEN {} THEN 'integer' ELSE 'real' END)", is_whole(&self.raw(expr)));
        }
        format!(
            "(CASE substr({}, 1, 1) WHEN 'i' THEN 'integer' WHEN 'r' THEN 'real' WHEN 't' THEN 'text' ELSE 'blob' END)",
            self.mixed(expr)
        )
    }

    /// The number that the value is or spells: as an integer, where it may be one, and as a double. Otherwise NULL.
    fn number(&self, expr: &Expr) -> (Option<String>, String) {
        match (expr, expr.ty().shape()) {
            (Expr::Call(Function::Sql(_, _, Meaning::Number), arguments), _) => self.number(&arguments[0]),
            (_, Shape::Integer) => (Some(self.value(expr)), self.cast(&self.value(expr), Shape::Double)),
            (_, Shape::Double) => (None, self.value(expr)),
            _ if expr.ty().is_decimal() => {
                let raw = self.raw(expr);
                (
                    Some(format!("(CASE WHEN {} THEN {} END)", is_whole(&raw), self.cast(&raw, Shape::Integer))),
                    self.by_digits(&raw),
                )
            }
            _ => self.parsed(&self.text(expr)),
        }
    }

    /// What `^^xsd:integer` or `^^xsd:double` makes of a value.
    fn coerced(&self, expr: &Expr, meaning: Meaning, shape: Shape) -> String {
        let (integer, double) = self.number(expr);
        let converted = match meaning {
            _ if shape == Shape::Double => return double,
            Meaning::Double => self.either((None, double)),
            _ => {
                let whole = self.bound(&double, |double| {
                    format!(
                        "CASE WHEN {double} = floor({double}) AND abs({double}) < 9.2e18 THEN {} END",
                        self.cast(double, Shape::Integer)
                    )
                });
                format!(
                    "'i' || {}",
                    self.cast(
                        &integer.map_or(whole.clone(), |integer| format!("coalesce({integer}, {whole})")),
                        Shape::Text
                    )
                )
            }
        };
        // The digits of bytes are no number.
        let kept = self.mixed(expr);
        format!("coalesce(CASE WHEN {kept} NOT LIKE 'b%' THEN {converted} END, {kept})")
    }
}

/// Whether a decimal is a 64-bit integer.
fn is_whole(decimal: &str) -> String {
    format!("{decimal} % 1 = 0 AND {decimal} BETWEEN {} AND {}", i64::MIN, i64::MAX)
}
