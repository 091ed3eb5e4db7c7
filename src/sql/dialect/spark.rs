//! Spark SQL.

use super::{Dialect, Idiom, Spelling, strict};
use crate::mapping::{Shape, SqlType};

pub(super) struct Spark;

impl Dialect for Spark {
    fn calculates_in_recursion(&self) -> bool {
        false
    }

    fn regex_end(&self) -> &'static str {
        "\\z"
    }

    fn type_name(&self, ty: SqlType) -> &'static str {
        match (strict::native_type_name(ty), ty.shape()) {
            (Some("timestamp" | "timestamptz"), _) => "timestamp_ntz",
            (Some("uuid"), _) | (None, Shape::Text | Shape::Mixed) => "string",
            (Some(name), _) => name,
            (None, Shape::Integer) => "bigint",
            (None, Shape::Double) => "double",
            (None, Shape::Bytes) => "binary",
        }
    }

    fn spell(&self, idiom: Idiom) -> Option<Spelling> {
        let (tight, test, near) = (Spelling::tight, Spelling::test, Spelling::near);
        match idiom {
            Idiom::Let => tight("transform(array({0}), {1} -> {2})[0]"),
            Idiom::TypeName => tight("typeof({0})"),
            Idiom::DoubleText => tight(
                "CASE WHEN {0} = 0 THEN '0.0' WHEN abs({0}) >= 1e-4 AND abs({0}) < 1e16 \
                 THEN regexp_replace(CAST(CAST(CAST({0} AS string) AS decimal(38, 21)) AS string), '([.][0-9]+?)0*$', '$1') \
                 ELSE replace(replace(replace(CAST({0} AS string), '.0E', 'E'), 'E', 'e'), 'Infinity', 'INF') END",
            ),
            Idiom::DecimalText => tight("regexp_replace(CAST({0} AS string), '([.][0-9]*[1-9])0*$|[.]0*$', '$1')"),
            Idiom::IsShort => tight(
                "({0} % 1 <> 0 AND btrim(replace(CAST({0} AS string), '.', ''), '-0') \
                 = btrim(regexp_replace(CAST(CAST(CAST({0} AS string) AS double) AS string), '[.]|E.*', ''), '-0'))",
            ),
            Idiom::Widened => near("CAST({0} AS decimal(38, 0))"),
            Idiom::ToDecimal => near("try_cast({0} AS decimal(28, 12))"),
            Idiom::Quotient | Idiom::LongQuotient => {
                near("CAST(try_divide(CAST({0} AS double), {1}) AS decimal(28, 12))")
            }
            Idiom::DoubleQuotient => {
                tight("CASE WHEN {1} = 0 THEN {0} * CAST('Infinity' AS double) ELSE {0} / {1} END")
            }
            Idiom::Uncollated => tight("(CAST({0} AS string) COLLATE UTF8_BINARY)"),
            Idiom::PercentEncoded => tight(
                "CASE WHEN {0} RLIKE '[^A-Za-z0-9._~-]' THEN array_join(transform(regexp_extract_all({0}, '(?s).', 0), \
                 letter -> CASE WHEN hex(letter) RLIKE {1} OR NOT hex(letter) RLIKE {2} THEN letter \
                 ELSE regexp_replace(hex(letter), '(..)', '%$1') END), '') ELSE {0} END",
            ),
            Idiom::StartsWith => tight("startswith({0}, {1})"),
            Idiom::EndsWith => tight("endswith({0}, {1})"),
            Idiom::Matches => test("{0} RLIKE {1}"),
            Idiom::ReplaceMatches => near("regexp_replace({0}, {1}, {2})"),
            Idiom::Sha256 => tight("sha2({0}, 256)"),
            Idiom::Joined => tight("array_join(collect_list({0}), {1})"),
            Idiom::JoinedDistinct => tight("array_join(collect_set({0}), {1})"),
            Idiom::InUtc => tight("{0}"),
            Idiom::ParseTimestamp => near(
                "convert_timezone('UTC', CAST(try_cast(CASE WHEN {0} RLIKE '(Z|[+-]..:..)$' THEN {0} ELSE {0} || 'Z' END \
                 AS timestamp) AS timestamp_ntz))",
            ),
            Idiom::Second => tight("extract(second FROM {0})"),
            Idiom::Now => near("convert_timezone('UTC', localtimestamp())"),
            _ => strict::spell(idiom),
        }
    }
}
