//! The column types of the strict engines, each seen as the values that SQLite would store for it.
//!
//! So a boolean is 0 or 1, a date is its text, and a NUMERIC is an integer if it is whole and else a double.

use super::{Affinity, Classes, Collation, Column, Dialect, SqlType, natural_datatype};
use crate::logic::value::XSD_STRING;

/// How an engine holds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Native {
    /// As its [`Shape`] says.
    Plain,
    Boolean,
    /// A 32-bit float, which stands for the double that its digits spell.
    Single,
    /// With so few digits that no two of its values become one double.
    Decimal,
    LongDecimal,
    Date,
    Timestamp,
    /// An instant. Its text is in UTC.
    Zoned,
    Uuid,
    /// Text with blanks added, which are no part of it.
    Padded,
    /// Text under the collation of this number, which holds only equal bytes equal.
    Collated(u32),
    /// It stands for its text, and its own `=` may mean anything.
    Other,
    /// Only the engine knows.
    Unknown,
}

/// The SQL type that holds values of some classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Integer,
    Double,
    Text,
    Bytes,
    /// Text: the first letter of the storage class, then the value's canonical text.
    Mixed,
}

impl SqlType {
    pub fn shape(self) -> Shape {
        let shapes = [
            (Classes::TEXT, Shape::Text),
            (Classes::INTEGER, Shape::Integer),
            (Classes::REAL, Shape::Double),
            (Classes::BLOB, Shape::Bytes),
        ];
        shapes.into_iter().find(|(classes, _)| self.classes.within(*classes)).map_or(Shape::Mixed, |found| found.1)
    }

    pub fn is_decimal(self) -> bool {
        matches!(self.native, Native::Decimal | Native::LongDecimal)
    }

    /// Whether a strict engine's own `=` holds exactly between those values that are one term.
    pub fn compares_natively(self, other: SqlType) -> bool {
        let inexact = matches!(self.native, Native::LongDecimal | Native::Other | Native::Unknown);
        self.native == other.native && self.shape() == other.shape() && !inexact
    }

    pub fn of_native(native: Native, classes: Classes) -> SqlType {
        let affinity = match native {
            Native::Unknown => return SqlType::UNKNOWN,
            _ if classes.within(Classes::TEXT) => Affinity::Text,
            _ if classes.within(Classes::REAL) => Affinity::Real,
            _ if classes.within(Classes::NUMBER) => Affinity::Integer,
            _ => Affinity::None,
        };
        let collation = if native == Native::Other { Collation::Loose } else { Collation::Binary };
        SqlType { classes, affinity, collation, nullable: true, native }
    }

    /// The type that a strict engine gives a declaration, such as `numeric(10,2)`.
    pub fn strict(declared: &str, dialect: Dialect) -> SqlType {
        let declared = declared.to_ascii_lowercase();
        let (before, rest) = declared.split_once('(').unwrap_or((&declared, ""));
        let (sizes, after) = rest.split_once(')').unwrap_or_default();
        let sizes: Vec<u32> = sizes.split(',').map_while(|size| size.trim().parse().ok()).collect();
        let name = before.split_whitespace().chain(after.split_whitespace()).collect::<Vec<_>>().join(" ");
        let number = Classes::INTEGER | Classes::FRACTION;
        let (native, classes) = match name.as_str() {
            "tinyint" | "smallint" | "int" | "integer" | "bigint" | "int2" | "int4" | "int8" | "smallserial"
            | "serial" | "bigserial" | "long" | "utinyint" | "usmallint" | "uinteger" => {
                (Native::Plain, Classes::INTEGER)
            }
            "bool" | "boolean" => (Native::Boolean, Classes::INTEGER),
            "double" | "double precision" | "float8" => (Native::Plain, Classes::REAL),
            "float" if dialect == Dialect::Postgres && sizes.is_empty() => (Native::Plain, Classes::REAL),
            "real" | "float4" | "float" if sizes.is_empty() => (Native::Single, Classes::REAL),
            "numeric" | "decimal" | "dec" | "hugeint" | "ubigint" => match sizes[..] {
                [..=18] | [..=18, 0] => (Native::Decimal, Classes::INTEGER),
                [..=15, _] => (Native::Decimal, number),
                _ => (Native::LongDecimal, number),
            },
            "char" | "character" | "bpchar" if dialect != Dialect::DuckDb => (Native::Padded, Classes::TEXT),
            "text" | "varchar" | "character varying" | "nvarchar" | "string" | "char" | "character" | "bpchar" => {
                (Native::Plain, Classes::TEXT)
            }
            "bytea" | "blob" | "binary" | "varbinary" => (Native::Plain, Classes::BLOB),
            "date" => (Native::Date, Classes::WORDS),
            "timestamp" | "timestamp without time zone" | "timestamp_ntz" | "datetime" => {
                (Native::Timestamp, Classes::WORDS)
            }
            "timestamptz" | "timestamp with time zone" if dialect != Dialect::Spark => (Native::Zoned, Classes::WORDS),
            "uuid" => (Native::Uuid, Classes::WORDS),
            _ => (Native::Unknown, Classes::ALL),
        };
        SqlType::of_native(native, classes)
    }

    /// The same under a collation, if it is text.
    pub fn collated(self, native: Native) -> SqlType {
        match self.native {
            Native::Plain if self.shape() == Shape::Text => SqlType::of_native(native, self.classes),
            Native::Padded => SqlType::of_native(Native::Other, self.classes),
            _ => self,
        }
    }
}

impl Column {
    /// A column of a PostgreSQL type that is no domain. One that has no counterpart in SQLite is text.
    pub fn of_postgres(name: String, declared: &str) -> Column {
        let ty = SqlType::strict(declared, Dialect::Postgres);
        if ty.native != Native::Unknown {
            return Column { name, ty, datatype: natural_datatype(declared).or(Some(XSD_STRING)) };
        }
        let is_time = declared == "time" || declared.starts_with("time") && declared.ends_with("without time zone");
        let datatype = if is_time { natural_datatype("time") } else { Some(XSD_STRING) };
        Column { name, ty: SqlType::of_native(Native::Other, Classes::TEXT), datatype }
    }
}
