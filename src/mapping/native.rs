//! The column types of the strict engines, each seen as the values that SQLite would store for it.
//!
//! So a boolean is 0 or 1, a date is its text, and a NUMERIC is an integer if it is whole and else a double.
//! Where that would lose a digit, it is an `xsd:integer` or an `xsd:decimal` with all of them.

use super::{Affinity, Collation, Column, Engine, SqlType, StorageClasses, natural_datatype};
use crate::value::xsd::XSD_STRING;

/// How an engine holds a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Native {
    /// As its [`Shape`] says.
    Plain,
    /// It stands for 0 or 1.
    Boolean,
    /// A boolean that stands for `false` or `true`.
    Truth,
    /// A 32-bit float, which stands for the double that its digits spell.
    Single,
    /// With so few digits that each of its values is a 64-bit integer or a double.
    Decimal,
    LongDecimal,
    Date,
    Timestamp,
    /// An instant. Its text is in UTC.
    Zoned,
    /// These two are the same with `T` for the space, as XSD spells them.
    DateTime,
    ZonedDateTime,
    Uuid,
    /// Text with blanks added, which are no part of it.
    Padded,
    /// Text under the collation of this number, which holds only equal bytes equal.
    Collated(u32),
    /// A label of the enum type of this number.
    Enum(u32),
    /// Text whose own `=` also holds between some texts that differ, as in their case. An index may serve that.
    /// The number is that of its collation, or 0 for `citext`.
    Folded(u32),
    /// The same in a character set that lacks some characters, and fails when it is compared with those.
    Narrow(u32),
    /// An integer that only a cast shows, as a string of bits or a year is.
    Coded,
    /// It stands for its text, and its own `=` may mean anything.
    Other,
    /// Only the engine knows.
    Unknown,
}

impl Native {
    /// How one column holds values of all these types. Keeping the engine's own type lets its indexes and operators serve.
    pub fn common(types: impl Iterator<Item = SqlType>) -> Native {
        let types: Vec<SqlType> = types.collect();
        let is_exact = |ty: &SqlType| ty.is_decimal() || ty.native == Native::Plain && ty.shape() == Shape::Integer;
        let Some(first) = types.first().map(|ty| ty.native) else { return Native::Plain };
        let is_shared = types.iter().all(|ty| ty.native == first);
        match first {
            Native::Truth | Native::Decimal | Native::Date | Native::Uuid if is_shared => first,
            Native::Timestamp | Native::Zoned | Native::DateTime | Native::ZonedDateTime if is_shared => first,
            _ if types.iter().all(is_exact) && types.iter().any(|ty| ty.is_decimal()) => Native::LongDecimal,
            _ => Native::Plain,
        }
    }
}

/// The SQL type that holds values of some classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Shape {
    Integer,
    Double,
    Text,
    Bytes,
    /// Text: the first letter of the storage class, or `n` for a long number, then the value's canonical text.
    Mixed,
}

impl SqlType {
    pub fn shape(self) -> Shape {
        match self.classes {
            classes if classes.within(StorageClasses::TEXT) => Shape::Text,
            classes if classes.within(StorageClasses::INTEGER) => Shape::Integer,
            classes if classes.within(StorageClasses::REAL) => Shape::Double,
            classes if classes.within(StorageClasses::BLOB) => Shape::Bytes,
            _ => Shape::Mixed,
        }
    }

    pub fn is_decimal(self) -> bool {
        matches!(self.native, Native::Decimal | Native::LongDecimal)
    }

    /// Whether a strict engine's own `=` holds exactly between those values that are one term.
    pub fn compares_natively(self, other: SqlType) -> bool {
        let inexact = matches!(
            self.native,
            Native::Folded(_) | Native::Narrow(_) | Native::Coded | Native::Other | Native::Unknown
        );
        self.is_decimal() && other.is_decimal()
            || self.native == other.native && self.shape() == other.shape() && !inexact
    }

    pub fn of_native(native: Native, classes: StorageClasses) -> SqlType {
        let affinity = match native {
            Native::Unknown => {
                return SqlType { classes: StorageClasses::ALL | StorageClasses::LONG, ..SqlType::UNKNOWN };
            }
            _ if classes.within(StorageClasses::TEXT) => Affinity::Text,
            _ if classes.within(StorageClasses::REAL) => Affinity::Real,
            _ if classes.within(StorageClasses::NUMBER | StorageClasses::LONG) => Affinity::Integer,
            _ => Affinity::None,
        };
        let collation = if matches!(native, Native::Folded(_) | Native::Narrow(_) | Native::Other) {
            Collation::Loose
        } else {
            Collation::Binary
        };
        SqlType { classes, affinity, collation, nullable: true, native, is_short: false }
    }

    /// The type that a strict engine gives a declaration, such as `numeric(10,2)`.
    pub fn strict(declared: &str, engine: Engine) -> SqlType {
        let declared = declared.to_ascii_lowercase();
        if let Engine::Described(conventions) = engine
            && let Some(own) = (conventions.own_type)(&declared)
        {
            return own;
        }
        let (name, sizes) = name_and_sizes(&declared);
        let number = StorageClasses::INTEGER | StorageClasses::FRACTION;
        let (native, classes) = match name.as_str() {
            "tinyint" | "smallint" | "mediumint" | "int" | "integer" | "int2" | "int4" | "smallserial" | "serial"
            | "utinyint" | "usmallint" => {
                return SqlType { is_short: true, ..SqlType::of_native(Native::Plain, StorageClasses::INTEGER) };
            }
            "bigint" | "int8" | "bigserial" | "long" | "uinteger" => (Native::Plain, StorageClasses::INTEGER),
            "bool" | "boolean" => (Native::Boolean, StorageClasses::INTEGER),
            "double" | "double precision" | "float8" => (Native::Plain, StorageClasses::REAL),
            "float" if engine == Engine::Postgres && sizes.is_empty() => (Native::Plain, StorageClasses::REAL),
            "real" | "float4" | "float" if sizes.is_empty() => (Native::Single, StorageClasses::REAL),
            "numeric" | "decimal" | "dec" | "hugeint" | "ubigint" | "uhugeint" => match sizes[..] {
                // A 64-bit integer holds any 18 digits, and a double any 15.
                [..=18] | [..=18, 0] => (Native::Decimal, StorageClasses::INTEGER),
                [..=15, _] => (Native::Decimal, number),
                _ => (Native::LongDecimal, number | StorageClasses::LONG),
            },
            "char" | "character" | "bpchar" if engine != Engine::DuckDb => (Native::Padded, StorageClasses::TEXT),
            "text" | "varchar" | "character varying" | "nvarchar" | "string" | "char" | "character" | "bpchar" => {
                (Native::Plain, StorageClasses::TEXT)
            }
            "bytea" | "blob" | "binary" | "varbinary" => (Native::Plain, StorageClasses::BLOB),
            "date" => (Native::Date, StorageClasses::WORDS),
            "timestamp"
            | "timestamp without time zone"
            | "timestamp_ntz"
            | "datetime"
            | "timestamp_s"
            | "timestamp_ms"
            | "timestamp_ns" => (Native::Timestamp, StorageClasses::WORDS),
            "timestamptz" | "timestamp with time zone" if engine != Engine::Spark => {
                (Native::Zoned, StorageClasses::WORDS)
            }
            "citext" => (Native::Folded(0), StorageClasses::TEXT),
            "uuid" => (Native::Uuid, StorageClasses::WORDS),
            _ => (Native::Unknown, StorageClasses::ALL),
        };
        SqlType::of_native(native, classes)
    }

    /// The same under a collation, if it is text.
    pub fn collated(self, native: Native) -> SqlType {
        match self.native {
            Native::Plain if self.shape() == Shape::Text => SqlType::of_native(native, self.classes),
            Native::Padded | Native::Folded(_) => SqlType::of_native(Native::Other, self.classes),
            _ => self,
        }
    }
}

/// `timestamp(3) with time zone` has the name `timestamp with time zone`, and the one size 3.
fn name_and_sizes(declared: &str) -> (String, Vec<u32>) {
    let (before, rest) = declared.split_once('(').unwrap_or((declared, ""));
    let (sizes, after) = rest.split_once(')').unwrap_or_default();
    let words: Vec<&str> = before.split_whitespace().chain(after.split_whitespace()).collect();
    (words.join(" "), sizes.split(',').map_while(|size| size.trim().parse().ok()).collect())
}

impl Column {
    /// A column of a PostgreSQL type that is no domain. One that has no counterpart in SQLite is text.
    pub fn of_postgres(name: String, declared: &str) -> Column {
        let ty = SqlType::strict(declared, Engine::Postgres);
        if ty.native != Native::Unknown {
            return Column { name, ty, datatype: natural_datatype(declared).or(Some(XSD_STRING)) };
        }
        let is_time = declared == "time" || declared.starts_with("time") && declared.ends_with("without time zone");
        let datatype = if is_time { natural_datatype("time") } else { Some(XSD_STRING) };
        Column { name, ty: SqlType::of_native(Native::Other, StorageClasses::TEXT), datatype }
    }
}
