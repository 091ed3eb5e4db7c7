//! Constants. Each has one canonical text, so two are equal exactly when their fields are.

use std::borrow::Cow;

use super::xsd::{XSD_BOOLEAN, XSD_DATE_TIME, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER, XSD_STRING};
use super::{double_text, parse_double};

/// What sort of thing a [`Value`] is. Values of different kinds are never equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// An IRI, absolute or relative.
    Iri,
    /// Plain text.
    String,
    /// A 64-bit integer.
    Integer,
    /// A 64-bit floating-point number.
    Double,
    /// Text with a language tag.
    LangString,
    /// A literal of any other datatype.
    Typed,
    /// An individual that exists but has no name. It is never an answer.
    Unknown,
    /// A blank node from a mapping or from RDF data. Its text starts with `_:`.
    Blank,
    /// No value, where SPARQL leaves a variable unbound. Its text is empty.
    Unbound,
}

/// An IRI or a literal. It displays as its plain text.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value<'a> {
    kind: Kind,
    /// The language or the datatype, for the kinds that have one.
    qualifier: Cow<'a, str>,
    text: Cow<'a, str>,
}

impl<'a> Value<'a> {
    /// The caller vouches that `text` is canonical for `kind`.
    pub(crate) fn new(kind: Kind, qualifier: impl Into<Cow<'a, str>>, text: impl Into<Cow<'a, str>>) -> Self {
        Value { kind, qualifier: qualifier.into(), text: text.into() }
    }

    /// An IRI, without its brackets. A constant of DLGP such as `tom` is a relative one.
    pub fn iri(text: impl Into<Cow<'a, str>>) -> Self {
        Value::new(Kind::Iri, "", text)
    }

    /// Plain text.
    pub fn string(text: impl Into<Cow<'a, str>>) -> Self {
        Value::new(Kind::String, "", text)
    }

    pub(crate) fn blank(label: &str) -> Self {
        Value::new(Kind::Blank, "", format!("_:{label}"))
    }

    pub(crate) fn unknown(label: impl Into<Cow<'a, str>>) -> Self {
        Value::new(Kind::Unknown, "", label)
    }

    /// No value.
    pub fn unbound() -> Self {
        Value::new(Kind::Unbound, "", "")
    }

    /// An integer.
    pub fn integer(number: i64) -> Self {
        Value::new(Kind::Integer, "", number.to_string())
    }

    /// A floating-point number.
    pub fn double(number: f64) -> Self {
        Value::new(Kind::Double, "", double_text(number))
    }

    /// The present moment, to the microsecond, as SQL can spell it.
    pub(crate) fn now() -> Self {
        const UP_TO_MICROSECONDS: usize = "2024-01-31T10:20:30.123456".len();
        let text = oxsdatatypes::DateTime::now().to_string();
        Value::new(Kind::Typed, XSD_DATE_TIME, format!("{:.UP_TO_MICROSECONDS$}Z", text.trim_end_matches('Z')))
    }

    /// A literal of a datatype, which is given as an IRI.
    pub fn typed(text: impl Into<Cow<'a, str>>, datatype: &str) -> Self {
        Value::literal(text.into(), &datatype.replace(' ', "%20"))
    }

    /// A literal in its canonical form. An ill-formed one keeps its text and datatype.
    pub(crate) fn literal(text: Cow<'a, str>, datatype: &str) -> Self {
        match (datatype, &*text) {
            (XSD_STRING, _) => return Value::string(text),
            (XSD_INTEGER, digits) if let Ok(number) = digits.parse() => return Value::integer(number),
            (XSD_DOUBLE, digits) if let Some(number) = parse_double(digits) => return Value::double(number),
            // A REAL column prints its very small and very large values with an exponent, so they are kept so.
            (XSD_DECIMAL, digits)
                if let Some(number) = parse_double(digits)
                    && !(1e-3..1e15).contains(&number.abs())
                    && number.to_string() == digits
                    && double_text(number).contains('e') =>
            {
                return Value::new(Kind::Typed, XSD_DECIMAL, double_text(number));
            }
            (XSD_BOOLEAN, "1") => return Value::new(Kind::Typed, XSD_BOOLEAN, "true"),
            (XSD_BOOLEAN, "0") => return Value::new(Kind::Typed, XSD_BOOLEAN, "false"),
            _ => {}
        }
        Value::new(Kind::Typed, datatype.to_owned(), text)
    }

    /// A cell of a CSV file: a number only if printing that number gives the cell back.
    pub(crate) fn cell(text: &'a str) -> Self {
        let kind = if !text.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            Kind::String
        } else if let Ok(number) = text.parse::<i64>() {
            if itoa::Buffer::new().format(number) == text { Kind::Integer } else { Kind::String }
        } else if text.parse::<f64>().is_ok_and(|number| number.is_finite() && double_text(number) == text) {
            Kind::Double
        } else {
            Kind::String
        };
        Value::new(kind, "", text)
    }

    /// What sort of value this is.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// An IRI without its brackets, or a literal without its quotes and datatype.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The datatype's IRI, for a literal that is neither plain nor tagged with a language.
    pub fn datatype(&self) -> Option<&str> {
        match self.kind {
            Kind::Integer => Some(XSD_INTEGER),
            Kind::Double => Some(XSD_DOUBLE),
            Kind::Typed => Some(&self.qualifier),
            _ => None,
        }
    }

    /// The language tag, in lower case.
    pub fn language(&self) -> Option<&str> {
        if self.kind == Kind::LangString { Some(&self.qualifier) } else { None }
    }

    /// A copy that borrows nothing.
    pub fn to_static(&self) -> Value<'static> {
        Value::new(self.kind, self.qualifier.to_string(), self.text.to_string())
    }

    /// The text that RDF takes for it: a decimal has no exponent.
    pub(crate) fn lexical(&self) -> Cow<'_, str> {
        if self.qualifier == XSD_DECIMAL
            && self.text.contains('e')
            && let Some(number) = parse_double(&self.text)
        {
            return number.to_string().into();
        }
        Cow::from(&*self.text)
    }

    /// The same value, on this one's text.
    pub(crate) fn borrowed(&self) -> Value<'_> {
        Value::new(self.kind, &*self.qualifier, &*self.text)
    }

    pub(crate) fn qualifier(&self) -> &str {
        &self.qualifier
    }

    /// Appends a form that [`Value::decode`] reads back. A qualifier never holds a space.
    pub(crate) fn encode(&self, out: &mut String) {
        out.push(char::from(b'0' + self.kind as u8));
        if matches!(self.kind, Kind::LangString | Kind::Typed) {
            out.push_str(&self.qualifier);
            out.push(' ');
        }
        out.push_str(&self.text);
    }

    #[inline]
    pub(crate) fn decode(encoded: &'a str) -> Self {
        use Kind::*;
        /// In the order of their declaration, which gives `encode` their numbers.
        const KINDS: [Kind; 9] = [Iri, String, Integer, Double, LangString, Typed, Unknown, Blank, Unbound];
        let kind = KINDS[usize::from(encoded.as_bytes()[0] - b'0')];
        let (qualifier, text) = match kind {
            LangString | Typed => encoded[1..].split_once(' ').unwrap_or_default(),
            _ => ("", &encoded[1..]),
        };
        Value::new(kind, qualifier, text)
    }
}

impl std::fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_is_a_number_only_if_it_prints_back() {
        for (cell, kind) in [("7", Kind::Integer), ("-7", Kind::Integer), ("2.5", Kind::Double), ("1.0", Kind::Double)]
        {
            assert_eq!(Value::cell(cell).kind(), kind, "{cell}");
        }
        for cell in ["007", "1e3", "+7", "-0", "2.50", ".5", "-INF", "NaN", "99999999999999999999", ""] {
            assert_eq!(Value::cell(cell).kind(), Kind::String, "{cell}");
        }
    }
}
