//! What a database declares, and what that promises about its values.
//!
//! SQLite lets most columns hold most values, so a type here is a set of possible values, and
//! the conversions that `=` would apply to them.

use std::ops::BitOr;

use rustc_hash::FxHashMap;

use super::{Engine, Native};
use crate::value::xsd::{
    XSD_BOOLEAN, XSD_DATE, XSD_DATE_TIME, XSD_DECIMAL, XSD_DOUBLE, XSD_HEX, XSD_INTEGER, XSD_STRING,
};

/// The sorts of value that a column or an expression may hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Classes(u8);

impl Classes {
    pub const NONE: Classes = Classes(0);
    pub const INTEGER: Classes = Classes(1);
    /// A real with no fraction, which SQL holds equal to an integer.
    pub const WHOLE: Classes = Classes(2);
    pub const FRACTION: Classes = Classes(4);
    /// Text that SQLite would convert to a number.
    pub const DIGITS: Classes = Classes(8);
    pub const WORDS: Classes = Classes(16);
    pub const BLOB: Classes = Classes(32);
    /// A decimal or an integer that no machine number can hold. Only a strict engine has them.
    pub const LONG: Classes = Classes(64);
    pub const REAL: Classes = Classes(2 | 4);
    pub const NUMBER: Classes = Classes(1 | 2 | 4);
    pub const TEXT: Classes = Classes(8 | 16);
    /// All that SQLite can store.
    pub const ALL: Classes = Classes(63);

    pub fn meets(self, other: Classes) -> bool {
        self.0 & other.0 != 0
    }

    pub fn within(self, other: Classes) -> bool {
        self.0 & !other.0 == 0
    }

    /// Whether two such values that print alike are one value, unlike `1` and `'1'`.
    pub fn print_distinctly(self) -> bool {
        !(self.meets(Classes::NUMBER | Classes::LONG) && self.meets(Classes::DIGITS))
    }
}

impl BitOr for Classes {
    type Output = Classes;

    fn bitor(self, other: Classes) -> Classes {
        Classes(self.0 | other.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Affinity {
    /// INTEGER or NUMERIC, which store and compare alike.
    Integer,
    Real,
    Text,
    None,
    Unknown,
}

impl Affinity {
    pub fn is_numeric(self) -> bool {
        matches!(self, Affinity::Integer | Affinity::Real)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Collation {
    Binary,
    /// It may hold different texts equal, and an index may use it.
    Loose,
    /// The application that made the database defines it, so it cannot be run here.
    Missing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SqlType {
    pub classes: Classes,
    pub affinity: Affinity,
    pub collation: Collation,
    pub nullable: bool,
    pub native: Native,
    /// Whether it is an integer of at most 32 bits.
    pub is_short: bool,
}

impl SqlType {
    pub const UNKNOWN: SqlType = SqlType {
        classes: Classes::ALL,
        affinity: Affinity::Unknown,
        collation: Collation::Loose,
        nullable: true,
        native: Native::Unknown,
        is_short: false,
    };

    /// The type of an expression that is never NULL, and is not a column.
    pub const fn computed(classes: Classes) -> SqlType {
        SqlType {
            classes,
            affinity: Affinity::None,
            collation: Collation::Binary,
            nullable: false,
            native: Native::Plain,
            is_short: false,
        }
    }

    /// By the rules of section 3.1 of SQLite's "Datatypes".
    pub fn declared(name: &str, strict: bool) -> SqlType {
        let name = name.to_ascii_uppercase();
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        let stray = Classes::WORDS | Classes::BLOB;
        // What a STRICT table holds in such a column, and what any other table may hold there too.
        let (affinity, intended, also) = if has(&["INT"]) {
            (Affinity::Integer, Classes::INTEGER, Classes::FRACTION | stray)
        } else if has(&["CHAR", "CLOB", "TEXT"]) {
            (Affinity::Text, Classes::TEXT, Classes::BLOB)
        } else if has(&["BLOB"]) {
            (Affinity::None, Classes::BLOB, Classes::ALL)
        } else if name.is_empty() || strict && name == "ANY" {
            (Affinity::None, Classes::ALL, Classes::ALL)
        } else if has(&["REAL", "FLOA", "DOUB"]) {
            (Affinity::Real, Classes::REAL, stray)
        } else {
            (Affinity::Integer, Classes::INTEGER, Classes::FRACTION | stray)
        };
        let classes = if strict { intended } else { intended | also };
        SqlType { affinity, nullable: true, ..SqlType::computed(classes) }
    }

    /// Whether SQLite's `=` could hold between values of these types that differ in storage class.
    pub fn confuses_classes(self, other: SqlType) -> bool {
        let either = |x: Classes, y: Classes| {
            self.classes.meets(x) && other.classes.meets(y) || self.classes.meets(y) && other.classes.meets(x)
        };
        either(Classes::INTEGER, Classes::WHOLE) || either(Classes::NUMBER, Classes::DIGITS)
    }

    /// Whether SQLite's `=` could turn two different texts into one number.
    pub fn converts_texts(self, other: SqlType) -> bool {
        let converts = |ty: SqlType| ty.affinity == Affinity::Unknown || ty.affinity.is_numeric();
        self.classes.meets(Classes::DIGITS)
            && other.classes.meets(Classes::DIGITS)
            && (converts(self) || converts(other))
    }

    /// Whether SQLite's `=` would consult a collation that is not by bytes.
    pub fn collates_texts(self, other: SqlType) -> bool {
        match self.collation.max(other.collation) {
            Collation::Binary => false,
            Collation::Loose => self.classes.meets(Classes::TEXT) && other.classes.meets(Classes::TEXT),
            Collation::Missing => true,
        }
    }

    /// Whether SQLite's `=` on these types holds only between values that are the same.
    pub fn is_exactly_comparable(self, other: SqlType) -> bool {
        !self.confuses_classes(other) && !self.converts_texts(other) && !self.collates_texts(other)
    }

    /// Whether DISTINCT could merge an integer with a real.
    pub fn confuses_numbers(self) -> bool {
        self.classes.meets(Classes::INTEGER) && self.classes.meets(Classes::WHOLE)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub ty: SqlType,
    /// The XSD datatype that its declared type stands for.
    pub datatype: Option<&'static str>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    pub name: String,
    pub columns: Vec<Column>,
    /// Sets of columns on which no two rows agree, NULLs aside.
    pub keys: Vec<Vec<usize>>,
    pub primary: Vec<usize>,
    /// The columns that lead an index.
    pub indexed: Vec<usize>,
    /// Only those that are enforced, or that the user vouches for.
    pub references: Vec<ForeignKey>,
    /// All that are declared. They guide plans, and prove nothing.
    pub declared_references: Vec<ForeignKey>,
    /// The statement that made it, if it is a view of SQLite's. PostgreSQL flattens its views itself.
    pub view: Option<String>,
    /// Whether it only stores the contents of a virtual table.
    pub is_shadow: bool,
    /// Whether `name` starts with its namespace and a dot, as it does off the search path or in an attached file.
    pub is_qualified: bool,
    /// Its schema, or the name under which its file is attached.
    pub namespace: Option<String>,
}

impl Table {
    /// Its name without its namespace.
    pub fn local_name(&self) -> &str {
        match &self.namespace {
            Some(namespace) if self.is_qualified => &self.name[namespace.len() + 1..],
            _ => &self.name,
        }
    }

    /// The same table in a schema where `offset` others stand before its own.
    pub fn moved(mut self, offset: usize) -> Table {
        for key in self.references.iter_mut().chain(&mut self.declared_references) {
            key.table += offset;
        }
        self
    }

    /// What a query calls it.
    pub fn reference(&self, dialect: Engine) -> String {
        match &self.namespace {
            Some(namespace) if self.is_qualified => {
                format!("{}.{}", dialect.identifier(namespace), dialect.identifier(self.local_name()))
            }
            _ => dialect.identifier(&self.name),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Schema {
    pub tables: Vec<Table>,
    /// The engine that the types, the mappings' SQL and ours are for.
    pub dialect: Engine,
    /// Whether the bytes of stored text are in another order than those of UTF-8, as UTF-16's are.
    pub has_other_encoding: bool,
    /// The labels of each of PostgreSQL's enum types.
    pub enums: FxHashMap<u32, Vec<String>>,
    /// Whether any column has a collation of its own, which a strict engine does not tell of a query's.
    pub collates: bool,
    /// Whether `pg_proc` can be asked what a function does.
    pub lists_functions: bool,
    pub broken_views: Vec<BrokenView>,
    /// The statements that a shell must run before our SQL.
    pub preamble: String,
}

/// A view that cannot be read, as when a table of its is gone.
#[derive(Clone, Debug)]
pub(crate) struct BrokenView {
    /// It has no columns.
    pub table: Table,
    pub cause: String,
}

#[derive(Clone, Debug)]
pub(crate) struct ForeignKey {
    /// The table referred to, by its number in the schema.
    pub table: usize,
    /// Each column, with the one that it refers to.
    pub columns: Vec<(usize, usize)>,
}

/// R2RML's natural datatype for a declared type. Without one, each value keeps its own kind.
pub(crate) fn natural_datatype(declared: &str) -> Option<&'static str> {
    const TYPES: [(&[&str], &str); 10] = [
        (&["INTERVAL", "POINT"], XSD_STRING),
        (&["INT", "SERIAL"], XSD_INTEGER),
        (&["CHAR", "CLOB", "TEXT"], XSD_STRING),
        (&["BOOL"], XSD_BOOLEAN),
        (&["TIMESTAMP", "DATETIME"], XSD_DATE_TIME),
        (&["DATE"], XSD_DATE),
        (&["TIME"], "http://www.w3.org/2001/XMLSchema#time"),
        (&["REAL", "FLOA", "DOUB"], XSD_DOUBLE),
        (&["DEC", "NUMERIC", "NUMBER"], XSD_DECIMAL),
        (&["BLOB", "BINARY", "BYTEA"], XSD_HEX),
    ];
    let declared = declared.to_ascii_uppercase();
    TYPES.iter().find(|(words, _)| words.iter().any(|word| declared.contains(word))).map(|&(_, datatype)| datatype)
}
