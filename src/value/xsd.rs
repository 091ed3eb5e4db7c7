//! The built-in datatypes, and which of them hold which values.

use super::Kind;

pub(crate) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
pub(crate) const XSD_BOOLEAN: &str = "http://www.w3.org/2001/XMLSchema#boolean";
pub(crate) const XSD_DATE: &str = "http://www.w3.org/2001/XMLSchema#date";
pub(crate) const XSD_DATE_TIME: &str = "http://www.w3.org/2001/XMLSchema#dateTime";
pub(crate) const XSD_DECIMAL: &str = "http://www.w3.org/2001/XMLSchema#decimal";
pub(crate) const XSD_DOUBLE: &str = "http://www.w3.org/2001/XMLSchema#double";
pub(crate) const XSD_FLOAT: &str = "http://www.w3.org/2001/XMLSchema#float";
pub(crate) const XSD_HEX: &str = "http://www.w3.org/2001/XMLSchema#hexBinary";
pub(crate) const XSD_INTEGER: &str = "http://www.w3.org/2001/XMLSchema#integer";
pub(crate) const XSD_STRING: &str = "http://www.w3.org/2001/XMLSchema#string";
pub(crate) const LANG_STRING: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString";
pub(crate) const THING: &str = "http://www.w3.org/2002/07/owl#Thing";

/// The local names of the XSD datatypes that a value can be cast to.
pub(crate) const CASTS: [&str; 17] = [
    "string",
    "boolean",
    "integer",
    "decimal",
    "float",
    "double",
    "date",
    "time",
    "dateTime",
    "duration",
    "dayTimeDuration",
    "yearMonthDuration",
    "gDay",
    "gMonth",
    "gMonthDay",
    "gYear",
    "gYearMonth",
];

/// The local names of the XSD datatypes that are ordered as numbers.
pub(crate) const NUMERIC_TYPES: [&str; 16] = [
    "integer",
    "decimal",
    "double",
    "float",
    "long",
    "int",
    "short",
    "byte",
    "nonNegativeInteger",
    "positiveInteger",
    "nonPositiveInteger",
    "negativeInteger",
    "unsignedLong",
    "unsignedInt",
    "unsignedShort",
    "unsignedByte",
];

pub(crate) fn is_numeric(kind: Kind, qualifier: &str) -> bool {
    match kind {
        Kind::Integer | Kind::Double => true,
        Kind::Typed => qualifier.strip_prefix(XSD).is_some_and(|local| NUMERIC_TYPES.contains(&local)),
        _ => false,
    }
}

/// Whether values of this kind and qualifier belong to `datatype`. Those of `owl:Thing` are the individuals.
pub(crate) fn belongs(kind: Kind, qualifier: &str, datatype: &str) -> bool {
    let own = match kind {
        Kind::Iri | Kind::Blank => return datatype == THING,
        Kind::LangString => return datatype.ends_with("#PlainLiteral") || datatype.ends_with("#langString"),
        Kind::Unknown | Kind::Unbound => return false,
        Kind::String => XSD_STRING,
        Kind::Integer => XSD_INTEGER,
        Kind::Double => XSD_DOUBLE,
        Kind::Typed => qualifier,
    };
    own == datatype || includes(datatype, own)
}

/// Whether one built-in datatype holds all values of another.
pub(crate) fn includes(wider: &str, narrower: &str) -> bool {
    let exact = is_numeric(Kind::Typed, narrower) && !narrower.ends_with("#double") && !narrower.ends_with("#float");
    match wider.rsplit('#').next().unwrap_or("") {
        "decimal" | "rational" | "real" => exact,
        "integer" => exact && narrower != XSD_DECIMAL,
        "PlainLiteral" => narrower == XSD_STRING,
        "dateTime" => narrower.ends_with("#dateTimeStamp"),
        _ => false,
    }
}
