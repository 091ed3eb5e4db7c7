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
pub(crate) struct StorageClasses(u8);

impl StorageClasses {
    pub const NONE: StorageClasses = StorageClasses(0);
    pub const INTEGER: StorageClasses = StorageClasses(1);
    /// A real with no fraction, which SQL holds equal to an integer.
    pub const WHOLE: StorageClasses = StorageClasses(2);
    pub const FRACTION: StorageClasses = StorageClasses(4);
    /// Text that SQLite would convert to a number.
    pub const DIGITS: StorageClasses = StorageClasses(8);
    pub const WORDS: StorageClasses = StorageClasses(16);
    pub const BLOB: StorageClasses = StorageClasses(32);
    /// A decimal or an integer that no machine number can hold. Only a strict engine has them.
    pub const LONG: StorageClasses = StorageClasses(64);
    pub const REAL: StorageClasses = StorageClasses(2 | 4);
    pub const NUMBER: StorageClasses = StorageClasses(1 | 2 | 4);
    pub const TEXT: StorageClasses = StorageClasses(8 | 16);
    /// All that SQLite can store.
    pub const ALL: StorageClasses = StorageClasses(63);

    pub fn meets(self, other: StorageClasses) -> bool {
        self.0 & other.0 != 0
    }

    pub fn within(self, other: StorageClasses) -> bool {
        self.0 & !other.0 == 0
    }

    /// Whether two such values that print alike are one value, unlike `1` and `'1'`.
    pub fn print_distinctly(self) -> bool {
        !(self.meets(StorageClasses::NUMBER | StorageClasses::LONG) && self.meets(StorageClasses::DIGITS))
    }
}

impl BitOr for StorageClasses {
    type Output = StorageClasses;

    fn bitor(self, other: StorageClasses) -> StorageClasses {
        StorageClasses(self.0 | other.0)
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
    pub classes: StorageClasses,
    pub affinity: Affinity,
    pub collation: Collation,
    pub nullable: bool,
    pub native: Native,
    /// Whether it is an integer of at most 32 bits.
    pub is_short: bool,
}

impl SqlType {
    pub const UNKNOWN: SqlType = SqlType {
        classes: StorageClasses::ALL,
        affinity: Affinity::Unknown,
        collation: Collation::Loose,
        nullable: true,
        native: Native::Unknown,
        is_short: false,
    };

    /// The type of an expression that is never NULL, and is not a column.
    pub const fn computed(classes: StorageClasses) -> SqlType {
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
        let stray = StorageClasses::WORDS | StorageClasses::BLOB;
        // What a STRICT table holds in such a column, and what any other table may hold there too.
        let (affinity, intended, also) = if has(&["INT"]) {
            (Affinity::Integer, StorageClasses::INTEGER, StorageClasses::FRACTION | stray)
        } else if has(&["CHAR", "CLOB", "TEXT"]) {
            (Affinity::Text, StorageClasses::TEXT, StorageClasses::BLOB)
        } else if has(&["BLOB"]) {
            (Affinity::None, StorageClasses::BLOB, StorageClasses::ALL)
        } else if name.is_empty() || strict && name == "ANY" {
            (Affinity::None, StorageClasses::ALL, StorageClasses::ALL)
        } else if has(&["REAL", "FLOA", "DOUB"]) {
            (Affinity::Real, StorageClasses::REAL, stray)
        } else {
            (Affinity::Integer, StorageClasses::INTEGER, StorageClasses::FRACTION | stray)
        };
        let classes = if strict { intended } else { intended | also };
        SqlType { affinity, nullable: true, ..SqlType::computed(classes) }
    }

    /// Whether SQLite's `=` could hold between values of these types that differ in storage class.
    pub fn confuses_classes(self, other: SqlType) -> bool {
        let either = |x: StorageClasses, y: StorageClasses| {
            self.classes.meets(x) && other.classes.meets(y) || self.classes.meets(y) && other.classes.meets(x)
        };
        either(StorageClasses::INTEGER, StorageClasses::WHOLE) || either(StorageClasses::NUMBER, StorageClasses::DIGITS)
    }

    /// Whether SQLite's `=` could turn two different texts into one number.
    pub fn converts_texts(self, other: SqlType) -> bool {
        let converts = |ty: SqlType| ty.affinity == Affinity::Unknown || ty.affinity.is_numeric();
        self.classes.meets(StorageClasses::DIGITS)
            && other.classes.meets(StorageClasses::DIGITS)
            && (converts(self) || converts(other))
    }

    /// Whether SQLite's `=` would consult a collation that is not by bytes.
    pub fn collates_texts(self, other: SqlType) -> bool {
        match self.collation.max(other.collation) {
            Collation::Binary => false,
            Collation::Loose => self.classes.meets(StorageClasses::TEXT) && other.classes.meets(StorageClasses::TEXT),
            Collation::Missing => true,
        }
    }

    /// Whether SQLite's `=` on these types holds only between values that are the same.
    pub fn is_exactly_comparable(self, other: SqlType) -> bool {
        !self.confuses_classes(other) && !self.converts_texts(other) && !self.collates_texts(other)
    }

    /// Whether DISTINCT could merge an integer with a real.
    pub fn confuses_numbers(self) -> bool {
        self.classes.meets(StorageClasses::INTEGER) && self.classes.meets(StorageClasses::WHOLE)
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
    pub fn reference(&self, engine: Engine) -> String {
        match &self.namespace {
            Some(namespace) if self.is_qualified => {
                format!("{}.{}", engine.identifier(namespace), engine.identifier(self.local_name()))
            }
            _ => engine.identifier(&self.name),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Schema {
    pub tables: Vec<Table>,
    /// The engine that the types, the mappings' SQL and ours are for.
    pub engine: Engine,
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
