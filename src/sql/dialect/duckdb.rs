//! DuckDB.

use super::{Dialect, Idiom, Spelling, strict};
use crate::mapping::{Shape, SqlType};

pub(super) struct DuckDb;

impl Dialect for DuckDb {
    fn type_name(&self, ty: SqlType) -> &'static str {
        strict::native_type_name(ty).unwrap_or(match ty.shape() {
            Shape::Integer => "bigint",
            Shape::Double => "double",
            Shape::Text | Shape::Mixed => "varchar",
            Shape::Bytes => "blob",
        })
    }

    fn spell(&self, idiom: Idiom) -> Option<Spelling> {
        let (tight, near) = (Spelling::tight, Spelling::near);
        match idiom {
            Idiom::Let => tight("([{2} FOR {1} IN [{0}]][1])"),
            Idiom::TypeName => tight("lower(typeof({0}))"),
            Idiom::DoubleText => tight(
                "CASE WHEN {0} = 0 THEN '0.0' ELSE replace(replace(replace(replace(CAST({0} AS varchar), \
                 'e+', 'e'), 'e-0', 'e-'), 'inf', 'INF'), 'nan', 'NaN') END",
            ),
            Idiom::DecimalText => tight("regexp_replace(CAST({0} AS varchar), '([.][0-9]*[1-9])0*$|[.]0*$', '\\1')"),
            Idiom::IsShort => tight(
                "({0} % 1 <> 0 AND trim(replace(CAST({0} AS varchar), '.', ''), '-0') \
                 = trim(regexp_replace(CAST(CAST(CAST({0} AS varchar) AS double) AS varchar), '[.]|e.*', '', 'g'), '-0'))",
            ),
            // Past 38 digits it fails, and gives no wrong value.
            Idiom::Widened => tight("CAST({0} AS hugeint)"),
            Idiom::ToDecimal => near("try_cast({0} AS decimal(38, 12))"),
            Idiom::Quotient | Idiom::LongQuotient => near("CAST({0} / nullif({1}, 0) AS decimal(38, 12))"),
            // Its own division of decimals gives a double, so their digits are divided as integers.
            Idiom::QuotientByInteger => tight(
                "(CAST(CAST(replace(CAST(CAST({0} AS decimal(38, 18)) AS varchar), '.', '') AS hugeint) \
                 // CAST(nullif({1}, 0) AS hugeint) AS decimal(38, 0)) * 0.000000000000000001)",
            ),
            Idiom::WholeQuotient => tight("({0} // {1})"),
            Idiom::Uncollated => tight("decode(encode(CAST({0} AS varchar)))"),
            Idiom::PercentEncoded => tight(
                "CASE WHEN regexp_matches({0}, '[^A-Za-z0-9._~-]') THEN list_aggregate([CASE WHEN \
                 regexp_matches(hex(encode(letter)), {1}) OR NOT regexp_matches(hex(encode(letter)), {2}) THEN letter \
                 ELSE regexp_replace(hex(encode(letter)), '(..)', '%\\1', 'g') END \
                 FOR letter IN regexp_extract_all({0}, '(?s).')], 'string_agg', '') ELSE {0} END",
            ),
            Idiom::EndsWith => tight("ends_with({0}, {1})"),
            Idiom::Matches => tight("regexp_matches({0}, {1})"),
            Idiom::ReplaceMatches => near("regexp_replace({0}, {1}, {2}, 'g')"),
            Idiom::Sha256 => tight("sha256({0})"),
            Idiom::ParseTimestamp => near(
                "(try_cast(CASE WHEN regexp_matches({0}, '(Z|[+-]..:..)$') THEN {0} ELSE {0} || 'Z' END AS timestamptz) \
                 AT TIME ZONE 'UTC')",
            ),
            Idiom::Second => tight("(microsecond({0}) * 0.000001)"),
            _ => strict::spell(idiom),
        }
    }
}
