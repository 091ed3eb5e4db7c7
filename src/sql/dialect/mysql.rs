//! MySQL, from version 8.0.17, and MariaDB, from 10.5.

use super::{Clauses, Dialect, Idiom, Spelling, strict};
use crate::mapping::{Conventions, Engine, Native, Shape, SqlType, StorageClasses};

pub(super) struct MySql;

pub(crate) const ENGINE: Engine = Engine::Described(&Conventions {
    name: "MySQL",
    // Each version reserves further words, but none with a digit.
    may_reserve: |name| !name.ends_with(|c: char| c.is_ascii_digit()),
    nul: "CAST(x'00' AS char)",
    own_type,
    tells_types: false,
});

/// The types that mean something else here, or that only it has. Arithmetic on an unsigned type fails below zero, so
/// such a number is cast first, as a whole decimal is. A collation is seldom by bytes.
fn own_type(declared: &str) -> Option<SqlType> {
    let signed = declared.split_once(" unsigned").map(|(signed, _)| signed);
    let (native, classes) = match declared.trim_start().split(['(', ' ']).next()? {
        "bigint" if signed.is_some() => (Native::LongDecimal, StorageClasses::INTEGER | StorageClasses::LONG),
        "tinyint" | "smallint" | "mediumint" | "int" | "integer" if signed.is_some() => {
            (Native::Decimal, StorageClasses::INTEGER)
        }
        "signed" | "bool" | "boolean" => (Native::Plain, StorageClasses::INTEGER),
        "bit" | "year" => (Native::Coded, StorageClasses::INTEGER),
        "float" => (Native::Single, StorageClasses::REAL),
        "double" | "real" => (Native::Plain, StorageClasses::REAL),
        "char" | "varchar" | "tinytext" | "text" | "mediumtext" | "longtext" | "enum" | "set" | "json" | "time"
        | "uuid" => (Native::Other, StorageClasses::TEXT),
        "tinyblob" | "mediumblob" | "longblob" | "geometry" | "point" | "linestring" | "polygon" => {
            (Native::Plain, StorageClasses::BLOB)
        }
        _ => return signed.map(|signed| SqlType::strict(signed, ENGINE)),
    };
    Some(SqlType::of_native(native, classes))
}

/// Each server runs the comments that are meant for it. Under these settings quotes, `||` and backslashes are as the
/// standard has them, a cast to text compares byte for byte, and no result is cut short in silence.
const SETTINGS: &str = "\
SET NAMES utf8mb4 /*!80000 COLLATE utf8mb4_0900_bin */ /*M! COLLATE utf8mb4_nopad_bin */;
SET sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES,NO_UNSIGNED_SUBTRACTION', time_zone = '+00:00',
  sql_select_limit = 18446744073709551615, sql_auto_is_null = 0, group_concat_max_len = 1073741824,
  max_sort_length = 32768, sort_buffer_size = CAST(greatest(@@sort_buffer_size, 4194304) AS unsigned)
  /*!80000 , cte_max_recursion_depth = 4294967295 */ /*M! , max_recursive_iterations = 4294967295 */;
";

impl Dialect for MySql {
    fn preamble(&self) -> &'static str {
        SETTINGS
    }

    fn clauses(&self) -> Clauses {
        Clauses {
            endless_limit: Some(i64::MAX),
            sorts_nulls_first: true,
            // MySQL and MariaDB spell a list of rows differently.
            has_values: false,
            // It would name a column by its text, and refuse two of one name in a subquery.
            names_every_column: true,
            one_row_table: Some("DUAL"),
            nests_recursive_arms: false,
        }
    }

    fn calculates_in_recursion(&self) -> bool {
        false
    }

    fn regex_end(&self) -> &'static str {
        "\\z"
    }

    fn type_name(&self, ty: SqlType) -> &'static str {
        match (ty.native, ty.shape()) {
            (Native::Decimal | Native::LongDecimal, _) => "decimal(65, 30)",
            (Native::Date, _) => "date",
            (Native::Timestamp | Native::DateTime | Native::Zoned | Native::ZonedDateTime, _) => "datetime(6)",
            (Native::Truth, _) | (_, Shape::Integer) => "signed",
            (_, Shape::Double) => "double",
            (_, Shape::Text | Shape::Mixed) => "char",
            (_, Shape::Bytes) => "binary",
        }
    }

    fn short_integer(&self) -> &'static str {
        "signed"
    }

    fn same_or_null(&self) -> &'static str {
        "<=>"
    }

    fn flat_exists(&self) -> Option<usize> {
        // The time to plan a join grows steeply with its tables.
        Some(8)
    }

    fn has_infinities(&self) -> bool {
        false
    }

    fn most_places(&self) -> u32 {
        30
    }

    fn widest(&self, ty: SqlType) -> Option<&'static str> {
        match self.type_name(ty) {
            "signed" => Some("-9223372036854775807"),
            "char" => Some("repeat(' ', 100000)"),
            "binary" => Some("repeat(x'00', 100000)"),
            _ => None,
        }
    }

    fn spell(&self, idiom: Idiom) -> Option<Spelling> {
        let (tight, test, near) = (Spelling::tight, Spelling::test, Spelling::near);
        match idiom {
            Idiom::TruthText => tight("elt({0} + 1, 'false', 'true')"),
            Idiom::TimestampText => tight(
                "CASE WHEN microsecond({0}) = 0 THEN left(CAST({0} AS char), 19) \
                 ELSE trim(TRAILING '0' FROM CAST({0} AS char)) END",
            ),
            Idiom::IsRealDay => tight("(month({0}) > 0 AND day({0}) > 0)"),
            // The server writes `100`, `1e15` and `0.00001`.
            Idiom::DoubleText => tight(
                "CASE WHEN {0} = 0 THEN '0.0' \
                 WHEN abs({0}) < 1e16 AND {0} = floor({0}) THEN CAST(CAST({0} AS signed) AS char) || '.0' \
                 WHEN abs({0}) >= 1e15 AND abs({0}) < 1e16 THEN CAST(CAST(CAST({0} AS char) AS decimal(17, 1)) AS char) \
                 WHEN abs({0}) >= 1e-4 OR CAST({0} AS char) LIKE '%e%' THEN CAST({0} AS char) \
                 ELSE elt(({0} < 0) + 1, '', '-') \
                 || trim(TRAILING '.' FROM insert(trim(LEADING '0' FROM substr(CAST(abs({0}) AS char), 3)) || '.', 2, 0, '.')) \
                 || 'e-' || CAST(regexp_instr(CAST(abs({0}) AS char), '[1-9]') - 2 AS char) END",
            ),
            Idiom::DecimalText => tight(
                "CASE WHEN CAST({0} AS char) LIKE '%.%' THEN trim(TRAILING '.' FROM trim(TRAILING '0' FROM CAST({0} AS char))) \
                 ELSE CAST({0} AS char) END",
            ),
            Idiom::IsShort => tight(
                "({0} % 1 <> 0 AND CAST(CAST(CAST(CAST({0} AS char) AS double) AS char) AS decimal(65, 30)) = {0})",
            ),
            Idiom::Widened => tight("CAST({0} AS decimal(65, 0))"),
            Idiom::ToDecimal => near("CAST({0} AS decimal(65, 30))"),
            // Its own division rounds, so the remainder is taken away first.
            Idiom::Quotient => tight(
                "(truncate(({0} * 1000000000000000000 - {0} * 1000000000000000000 % nullif({1}, 0)) / {1}, 0) \
                 * 0.000000000000000001)",
            ),
            Idiom::LongQuotient => near("(CAST({0} AS decimal(65, 30)) / nullif({1}, 0))"),
            Idiom::DoubleQuotient => near("({0} / {1})"),
            Idiom::WholeQuotient => tight("truncate(({0} - {0} % {1}) / {1}, 0)"),
            Idiom::Random => near("rand()"),
            Idiom::Uncollated => tight("CAST({0} AS char)"),
            Idiom::Length => tight("char_length({0})"),
            Idiom::StartsWith => test("left({0}, char_length({1})) = {1}"),
            Idiom::EndsWith => test("right({0}, char_length({1})) = {1}"),
            Idiom::Matches => test("{0} REGEXP {1}"),
            Idiom::Sha256 => tight("sha2({0}, 256)"),
            Idiom::Joined => near("group_concat({0} SEPARATOR {1})"),
            Idiom::JoinedDistinct => near("group_concat(DISTINCT {0} SEPARATOR {1})"),
            Idiom::InUtc => tight("{0}"),
            Idiom::Second => tight("(second({0}) + microsecond({0}) * 0.000001)"),
            Idiom::Now => near("utc_timestamp(6)"),
            _ => strict::spell(idiom),
        }
    }
}
