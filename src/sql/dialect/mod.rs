//! What differs between engines, behind one trait, with a file for each.
//!
//! An expression is written *raw*, as the engine has it, or as its *value*, in the SQL type of its shape. Raw is for a
//! mapping's own SQL, and for the tests that an index can serve. In SQLite the two are one.

mod duckdb;
mod idiom;
pub(crate) mod mysql;
mod postgres;
mod spark;
mod sqlite;
mod strict;

use std::sync::LazyLock;

pub(super) use idiom::{Idiom, Spelling};
pub(crate) use sqlite::{ENCODE_FUNCTION, MOMENT_FUNCTION, ODD_DAY_FUNCTION, TEXT_FUNCTION, UTF8_COLLATION};

use super::expression::Operand;
use super::tree::Sql;
use super::writer::Writer;
use crate::mapping::{Engine, SqlType};
use crate::plan::block::{Expr, SqlTerm};
use crate::value::{Moment, Value};

/// How to test that two values are one term.
pub(super) struct Equality {
    /// A pair that is equal whenever they are, for an index to serve.
    pub hint: Option<[Sql; 2]>,
    /// These are all equal exactly when they are.
    pub pairs: Vec<[Sql; 2]>,
}

/// Which forms of statement an engine takes.
#[derive(Clone, Copy)]
pub(super) struct Clauses {
    /// The LIMIT that stands for none, where an OFFSET needs one.
    pub endless_limit: Option<i64>,
    pub sorts_nulls_first: bool,
    /// Without VALUES, a list of rows is a union.
    pub has_values: bool,
    pub names_every_column: bool,
    /// The table to select from, where a WHERE needs one.
    pub one_row_table: Option<&'static str>,
    /// Whether the recursive arms of a definition may stand in a union of their own.
    pub nests_recursive_arms: bool,
}

impl Clauses {
    const STANDARD: Clauses = Clauses {
        endless_limit: None,
        sorts_nulls_first: false,
        has_values: true,
        names_every_column: false,
        one_row_table: None,
        nests_recursive_arms: true,
    };
}

/// The defaults are those of the strict engines, in which each expression has one type.
pub(super) trait Dialect: Sync {
    /// None if the engine has no way to say it.
    fn spell(&self, idiom: Idiom) -> Option<Spelling>;

    /// The SQL type in which the engine holds such values.
    fn type_name(&self, ty: SqlType) -> &'static str;

    fn clauses(&self) -> Clauses {
        Clauses::STANDARD
    }

    fn calculates_in_recursion(&self) -> bool {
        true
    }

    /// What matches at the very end of a text, and not before a last line break.
    fn regex_end(&self) -> &'static str {
        "$"
    }

    /// The type of a cast to a small integer.
    fn short_integer(&self) -> &'static str {
        "integer"
    }

    /// The `=` that also holds between two NULLs.
    fn same_or_null(&self) -> &'static str {
        "IS NOT DISTINCT FROM"
    }

    /// The statements that must have run before any of ours.
    fn preamble(&self) -> &'static str {
        ""
    }

    /// Where an EXISTS within an EXISTS runs once for each row, the most tables to join in one instead.
    fn flat_exists(&self) -> Option<usize> {
        None
    }

    /// Whether a double can be infinite or NaN. Where it cannot, an overflow is an error.
    fn has_infinities(&self) -> bool {
        true
    }

    /// A product with more decimal places than this is rounded.
    fn most_places(&self) -> u32 {
        u32::MAX
    }

    /// A value as wide as any of its type, if the engine sizes the columns of a recursion by its first rows.
    fn widest(&self, _: SqlType) -> Option<&'static str> {
        None
    }

    /// How a regular expression names a character by its number.
    fn regex_escape(&self, character: char) -> String {
        format!("\\x{{{:X}}}", u32::from(character))
    }

    fn raw(&self, writer: &Writer, expr: &Expr) -> Sql {
        strict::raw(writer, expr)
    }

    fn value(&self, writer: &Writer, expr: &Expr) -> Sql {
        strict::value(writer, expr)
    }

    /// The expression as a column of this type holds it.
    fn held(&self, writer: &Writer, expr: &Expr, ty: SqlType) -> Sql {
        strict::held(writer, expr, ty)
    }

    /// The expression as it is best sent to the store.
    fn sent(&self, writer: &Writer, expr: &Expr) -> Sql {
        strict::sent(writer, expr)
    }

    /// None if the two are never one term.
    fn equality(&self, writer: &Writer, a: &Expr, b: &Expr) -> Option<Equality> {
        strict::equality(writer, a, b)
    }

    /// The engine's own `=`, where it holds of any two values with one text.
    fn hint(&self, _: &Writer, _: &Expr, _: &Expr) -> Sql {
        Sql::Truth(true)
    }

    /// What a natural or a built term is, to operators.
    fn operands(&self, writer: &Writer, term: &SqlTerm) -> Vec<Operand> {
        strict::operands(writer, term)
    }

    /// The one part of a term, if the engine orders that as ORDER BY orders the terms.
    fn ordered_part(&self, writer: &Writer, term: &SqlTerm) -> Option<Sql> {
        strict::ordered_part(writer, term)
    }

    /// A literal as the one part of a term, in the engine's own type for it, if that keeps its spelling.
    fn typed_constant(&self, writer: &Writer, value: &Value) -> Option<Expr> {
        strict::typed_constant(writer, value)
    }

    /// A moment in UTC, to compare with an operand that `is_zoned` or is not.
    fn moment(&self, writer: &Writer, moment: &Moment, is_zoned: bool) -> Sql {
        strict::moment(writer, moment, is_zoned)
    }
}

/// Each engine under its name on the command line, with its dialect.
const ALL: [(&str, Engine, &dyn Dialect); 5] = [
    ("sqlite", Engine::Sqlite, &sqlite::Sqlite),
    ("postgres", Engine::Postgres, &postgres::Postgres),
    ("mysql", mysql::ENGINE, &mysql::MySql),
    ("duckdb", Engine::DuckDb, &duckdb::DuckDb),
    ("spark", Engine::Spark, &spark::Spark),
];

pub(crate) static ENGINES: LazyLock<Vec<(&str, Engine)>> =
    LazyLock::new(|| ALL.iter().map(|&(name, engine, _)| (name, engine)).collect());

pub(super) fn of(engine: Engine) -> &'static dyn Dialect {
    let (_, _, dialect) = ALL.into_iter().find(|(_, listed, _)| *listed == engine).expect("every engine is listed");
    dialect
}

pub(crate) fn preamble(engine: Engine) -> &'static str {
    of(engine).preamble()
}

#[cfg(test)]
mod tests {
    use crate::{Loader, Options};

    /// The SQL that is printed for a query in one dialect, on one line, and without the settings that come before it.
    fn sql(dialect: &str, query: &str) -> String {
        let schema = "CREATE TABLE shop (id INTEGER PRIMARY KEY, city TEXT NOT NULL);";
        let mapping = "city(<shop/{id}>, {city}) <- SELECT id, city FROM shop;";
        let loader = Loader::new().dialect(dialect).unwrap().database_script(schema).text("shops.map", mapping);
        let mut kb = loader.load().unwrap();
        let query = kb.parse_query(query).unwrap();
        let script = kb.sql(&query, &Options::default()).unwrap();
        script[script.find("SELECT").unwrap()..].split_whitespace().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn each_engine_has_its_own_type_of_text_and_its_own_rules_for_names() {
        let query = "?(S) :- city(S,C).";
        assert_eq!(sql("sqlite", query), "SELECT 'shop/' || CAST(t1.id AS TEXT) AS S FROM shop t1;");
        assert_eq!(sql("postgres", query), r#"SELECT 'shop/' || CAST(t1.id AS text) AS "S" FROM shop t1;"#);
        assert_eq!(sql("duckdb", query), "SELECT 'shop/' || CAST(t1.id AS varchar) AS S FROM shop t1;");
        assert_eq!(sql("spark", query), "SELECT 'shop/' || CAST(t1.id AS string) AS S FROM shop t1;");
        assert_eq!(sql("mysql", query), r#"SELECT 'shop/' || CAST(t1."id" AS char) AS "S" FROM "shop" t1;"#);
    }

    /// The cast gives the text the session's collation, which compares bytes.
    #[test]
    fn mysql_compares_a_text_apart_from_the_collation_of_its_column() {
        let query = r#"?(S) :- city(S,"Lund")."#;
        let condition = |dialect: &str| sql(dialect, query).split_once(" WHERE ").unwrap().1.to_owned();
        assert_eq!(condition("postgres"), "t1.city = 'Lund';");
        assert_eq!(condition("mysql"), r#"CAST(t1."city" AS char) = 'Lund';"#);
    }
}
