//! XSD's numbers, with SPARQL's promotion from integer through decimal and float to double.

use std::cmp::Ordering;

use super::xsd::{XSD_DECIMAL, XSD_DOUBLE, XSD_FLOAT, XSD_INTEGER, is_numeric};
use super::{Exact, Kind, Short, Value};

#[derive(Clone, Debug)]
pub(crate) enum Number {
    Integer(Exact),
    Decimal(Exact),
    Float(f32),
    Double(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

impl Arithmetic {
    pub fn symbol(self) -> &'static str {
        ["+", "-", "*", "/"][self as usize]
    }

    fn on_doubles(self, left: f64, right: f64) -> f64 {
        match self {
            Arithmetic::Add => left + right,
            Arithmetic::Subtract => left - right,
            Arithmetic::Multiply => left * right,
            Arithmetic::Divide => left / right,
        }
    }

    /// There is no result for an exact division by zero, or past the most digits that are kept.
    pub fn apply(self, left: &Number, right: &Number) -> Option<Number> {
        let (Some(a), Some(b)) = (left.exact(), right.exact()) else {
            if left.is_double() || right.is_double() {
                return Some(Number::Double(self.on_doubles(left.as_double(), right.as_double())));
            }
            // A double has over twice the digits of a float, so rounding twice gives the same as rounding once.
            return Some(Number::Float(self.on_doubles(left.as_float().into(), right.as_float().into()) as f32));
        };
        let result = match self {
            Arithmetic::Add => a.add(b)?,
            Arithmetic::Subtract => a.add(&b.negated())?,
            Arithmetic::Multiply => a.multiply(b)?,
            Arithmetic::Divide => return a.divide(b).map(Number::Decimal),
        };
        Some(match (left, right) {
            (Number::Integer(_), Number::Integer(_)) => Number::Integer(result),
            _ => Number::Decimal(result),
        })
    }
}

impl From<i64> for Number {
    fn from(number: i64) -> Number {
        Number::Integer(number.into())
    }
}

impl Number {
    /// None unless it is a well-formed literal of a numeric datatype.
    pub fn of(value: &Value) -> Option<Number> {
        let rounded = || if value.text() == "NaN" { Some(f64::NAN) } else { parse_double(value.text()) };
        match (value.kind(), value.qualifier()) {
            (Kind::Integer, _) => value.text().parse::<i64>().ok().map(Number::from),
            (Kind::Double, _) | (Kind::Typed, XSD_DOUBLE) => rounded().map(Number::Double),
            (Kind::Typed, XSD_DECIMAL) => Exact::parse(&value.lexical()).map(Number::Decimal),
            (Kind::Typed, XSD_FLOAT) => rounded().map(|number| Number::Float(number as f32)),
            (kind, datatype) if is_numeric(kind, datatype) && !value.text().contains('.') => {
                Exact::parse(value.text()).map(Number::Integer)
            }
            _ => None,
        }
    }

    /// The number in its canonical spelling.
    pub fn value(&self) -> Value<'static> {
        match self {
            Number::Integer(number) => Value::literal(number.to_string().into(), XSD_INTEGER),
            Number::Decimal(number) => Value::literal(number.to_string().into(), XSD_DECIMAL),
            Number::Float(number) => Value::new(Kind::Typed, XSD_FLOAT, oxsdatatypes::Float::from(*number).to_string()),
            Number::Double(number) if number.is_nan() => Value::new(Kind::Typed, XSD_DOUBLE, "NaN"),
            Number::Double(number) => Value::double(*number),
        }
    }

    pub fn short(number: Short, is_decimal: bool) -> Number {
        if is_decimal { Number::Decimal(Exact::Short(number)) } else { Number::Integer(Exact::Short(number)) }
    }

    pub fn exact(&self) -> Option<&Exact> {
        match self {
            Number::Integer(number) | Number::Decimal(number) => Some(number),
            Number::Float(_) | Number::Double(_) => None,
        }
    }

    fn is_double(&self) -> bool {
        matches!(self, Number::Double(_))
    }

    pub fn as_double(&self) -> f64 {
        match self {
            Number::Integer(number) | Number::Decimal(number) => number.as_double(),
            Number::Float(number) => (*number).into(),
            Number::Double(number) => *number,
        }
    }

    pub fn as_float(&self) -> f32 {
        match self.exact() {
            Some(number) => number.to_string().parse().unwrap_or(f32::NAN),
            None => self.as_double() as f32,
        }
    }

    /// NaN is in no order.
    pub fn compare(&self, other: &Number) -> Option<Ordering> {
        match (self.exact(), other.exact()) {
            (Some(left), Some(right)) => Some(left.compare(right)),
            _ if self.is_double() || other.is_double() => self.as_double().partial_cmp(&other.as_double()),
            _ => self.as_float().partial_cmp(&other.as_float()),
        }
    }

    /// Whether it is neither zero nor NaN.
    pub fn is_true(&self) -> bool {
        self.compare(&Number::from(0)).is_some_and(Ordering::is_ne)
    }

    /// Applies an operation that keeps the datatype.
    fn map(&self, exact: impl FnOnce(&Exact) -> Option<Exact>, rounded: fn(f64) -> f64) -> Option<Number> {
        Some(match self {
            Number::Integer(number) => Number::Integer(exact(number)?),
            Number::Decimal(number) => Number::Decimal(exact(number)?),
            Number::Float(number) => Number::Float(rounded((*number).into()) as f32),
            Number::Double(number) => Number::Double(rounded(*number)),
        })
    }

    pub fn negated(&self) -> Option<Number> {
        self.map(|number| Some(number.negated()), |number| -number)
    }

    pub fn abs(&self) -> Option<Number> {
        self.map(|number| Some(if number.sign().is_lt() { number.negated() } else { number.clone() }), f64::abs)
    }

    pub fn floor(&self) -> Option<Number> {
        self.map(|number| Some(number.floor()), f64::floor)
    }

    pub fn ceiling(&self) -> Option<Number> {
        self.map(|number| Some(number.ceiling()), f64::ceil)
    }

    /// A half goes up, also below zero.
    pub fn round(&self) -> Option<Number> {
        let half = Exact::Short(Short { units: 5, places: 1 });
        let rounded = |number: f64| if number - number.floor() >= 0.5 { number.ceil() } else { number.floor() };
        self.map(|number| Some(number.add(&half)?.floor()), rounded)
    }
}

/// The shortest text that reads back as `number`. SQL holds the two zeros equal, so they are one.
pub(crate) fn double_text(number: f64) -> String {
    match number {
        f64::INFINITY => "INF".to_owned(),
        f64::NEG_INFINITY => "-INF".to_owned(),
        _ => format!("{:?}", number + 0.0),
    }
}

pub(crate) fn parse_double(text: &str) -> Option<f64> {
    let is_spelt = matches!(text, "INF" | "-INF" | "+INF") || text.bytes().any(|b| b.is_ascii_digit());
    if is_spelt { text.parse().ok() } else { None }
}
