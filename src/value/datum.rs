//! Values while they are computed with, so that a chain of operations spells no number in between.

use std::borrow::Cow;

use super::xsd::{XSD, XSD_BOOLEAN, is_numeric};
use super::{Kind, Moment, Number, Value};

#[derive(Clone, Debug)]
pub(crate) enum Datum<'a> {
    /// The term that is this number's canonical spelling.
    Number(Number),
    Boolean(bool),
    /// Any term, as it is spelt.
    Term(Value<'a>),
}

impl<'a> From<Value<'a>> for Datum<'a> {
    fn from(value: Value<'a>) -> Datum<'a> {
        if matches!(value.kind(), Kind::Integer | Kind::Double)
            && value.text() != "NaN"
            && let Some(number) = Number::of(&value)
        {
            return Datum::Number(number);
        }
        Datum::Term(value)
    }
}

impl<'a> Datum<'a> {
    pub fn integer(number: i64) -> Datum<'a> {
        Datum::Number(number.into())
    }

    pub fn value(&self) -> Value<'_> {
        match self {
            Datum::Number(number) => number.value(),
            Datum::Boolean(truth) => Value::new(Kind::Typed, XSD_BOOLEAN, if *truth { "true" } else { "false" }),
            Datum::Term(value) => value.borrowed(),
        }
    }

    /// The same as [`Value::encode`] on its value. An integer takes no allocation.
    pub fn encode(&self, out: &mut String) {
        match self {
            Datum::Number(Number::Integer(integer)) if let Some(integer) = integer.as_i64() => {
                Value::new(Kind::Integer, "", itoa::Buffer::new().format(integer)).encode(out);
            }
            _ => self.value().encode(out),
        }
    }

    pub fn borrowed(&self) -> Datum<'_> {
        match self {
            Datum::Term(value) => Datum::Term(value.borrowed()),
            other => other.clone(),
        }
    }

    pub fn to_static(&self) -> Datum<'static> {
        match self {
            Datum::Number(number) => Datum::Number(number.clone()),
            Datum::Boolean(truth) => Datum::Boolean(*truth),
            Datum::Term(value) => Datum::Term(value.to_static()),
        }
    }

    /// The term, unless it is held as a number or a truth value.
    pub fn as_term(&self) -> Option<&Value<'a>> {
        if let Datum::Term(value) = self { Some(value) } else { None }
    }

    pub fn is(&self, kind: Kind) -> bool {
        self.as_term().is_some_and(|value| value.kind() == kind)
    }

    pub fn number(&self) -> Option<Cow<'_, Number>> {
        match self {
            Datum::Number(number) => Some(Cow::Borrowed(number)),
            Datum::Boolean(_) => None,
            Datum::Term(value) => Number::of(value).map(Cow::Owned),
        }
    }

    pub fn boolean(&self) -> Option<bool> {
        match self {
            Datum::Boolean(truth) => Some(*truth),
            Datum::Term(value) if value.datatype() == Some(XSD_BOOLEAN) => match value.text() {
                "true" | "1" => Some(true),
                "false" | "0" => Some(false),
                _ => None,
            },
            _ => None,
        }
    }

    pub fn moment(&self) -> Option<Moment> {
        Moment::of(self.as_term()?)
    }

    pub fn duration(&self) -> Option<oxsdatatypes::Duration> {
        let value = self.as_term()?;
        match value.datatype()?.strip_prefix(XSD)? {
            "duration" => value.text().parse().ok(),
            "dayTimeDuration" => value.text().parse::<oxsdatatypes::DayTimeDuration>().ok().map(Into::into),
            "yearMonthDuration" => value.text().parse::<oxsdatatypes::YearMonthDuration>().ok().map(Into::into),
            _ => None,
        }
    }

    /// SPARQL's effective Boolean value.
    pub fn truth(&self) -> Option<bool> {
        match self {
            Datum::Boolean(truth) => Some(*truth),
            Datum::Number(number) => Some(number.is_true()),
            Datum::Term(value) => match value.kind() {
                Kind::String | Kind::LangString => Some(!value.text().is_empty()),
                kind if is_numeric(kind, value.qualifier()) => {
                    Some(self.number().is_some_and(|number| number.is_true()))
                }
                Kind::Typed if value.qualifier() == XSD_BOOLEAN => Some(self.boolean() == Some(true)),
                _ => None,
            },
        }
    }

    /// Whether it is a number, a truth value, a date or a time whose text does not fit its datatype.
    pub fn is_malformed(&self) -> bool {
        let Datum::Term(value) = self else { return false };
        match value.datatype().and_then(|datatype| datatype.strip_prefix(XSD)) {
            Some("boolean") => self.boolean().is_none(),
            Some("date" | "dateTime" | "time") => self.moment().is_none(),
            _ => is_numeric(value.kind(), value.qualifier()) && self.number().is_none(),
        }
    }
}
