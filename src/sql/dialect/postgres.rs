//! PostgreSQL, from version 13.

use super::{Dialect, Idiom, Spelling, strict};
use crate::mapping::{Shape, SqlType};

pub(super) struct Postgres;

impl Dialect for Postgres {
    fn type_name(&self, ty: SqlType) -> &'static str {
        strict::native_type_name(ty).unwrap_or(match ty.shape() {
            Shape::Integer => "bigint",
            Shape::Double => "double precision",
            Shape::Text | Shape::Mixed => "text",
            Shape::Bytes => "bytea",
        })
    }

    fn regex_escape(&self, character: char) -> String {
        format!("\\U{:08X}", u32::from(character))
    }

    fn spell(&self, idiom: Idiom) -> Option<Spelling> {
        let (tight, test, near) = (Spelling::tight, Spelling::test, Spelling::near);
        match idiom {
            Idiom::Let => tight("(SELECT {2} FROM (SELECT {0} AS {1} OFFSET 0) named)"),
            // COALESCE takes a domain to its base type.
            Idiom::TypeName => tight("CAST(pg_typeof(coalesce({0}, NULL)) AS text)"),
            Idiom::DoubleText => tight(
                "CASE WHEN {0} = 0 THEN '0.0' \
                 WHEN abs({0}) >= 1e-4 AND abs({0}) < 1e16 THEN CAST(CAST(CAST({0} AS text) AS numeric) + 0.0 AS text) \
                 ELSE replace(replace(replace(CAST({0} AS text), 'e+', 'e'), 'e-0', 'e-'), 'Infinity', 'INF') END",
            ),
            Idiom::DecimalText => tight("CAST(trim_scale({0}) AS text)"),
            Idiom::IsShort => tight(
                "CASE WHEN scale({0}) IS NULL THEN TRUE WHEN {0} % 1 = 0 OR abs({0}) NOT BETWEEN 1e-300 AND 1e300 THEN FALSE \
                 ELSE CAST(CAST(CAST({0} AS double precision) AS text) AS numeric) = {0} END",
            ),
            Idiom::IsFinite => test("scale({0}) IS NOT NULL"),
            Idiom::Widened | Idiom::ToDecimal => tight("CAST({0} AS numeric)"),
            Idiom::Quotient => tight("(div({0} * 1e18, nullif({1}, 0)) * 1e-18)"),
            Idiom::LongQuotient => tight(
                "(div({0} * CAST('1e' || greatest(18, min_scale({0})) AS numeric), nullif({1}, 0)) \
                 * CAST('1e-' || greatest(18, min_scale({0})) AS numeric))",
            ),
            Idiom::DoubleQuotient => tight("CASE WHEN {1} = 0 THEN {0} * 'Infinity' ELSE {0} / {1} END"),
            Idiom::Hex => tight("upper(encode({0}, 'hex'))"),
            Idiom::Unhex => tight("decode({0}, 'hex')"),
            Idiom::Uncollated => tight("(CAST({0} AS text) COLLATE \"default\")"),
            Idiom::ByBytes => tight("({0} COLLATE \"C\")"),
            Idiom::ByUtf8 => tight("convert_to({0}, 'UTF8')"),
            Idiom::PercentEncoded => tight(
                "CASE WHEN {0} ~ '[^A-Za-z0-9._~-]' THEN (SELECT string_agg(CASE WHEN digits ~ {1} OR digits !~ {2} THEN letter \
                 ELSE regexp_replace(digits, '(..)', E'%\\\\1', 'g') END, '' ORDER BY place) \
                 FROM unnest(string_to_array({0}, NULL)) WITH ORDINALITY letters(letter, place), \
                 upper(encode(convert_to(letter, 'UTF8'), 'hex')) digits) ELSE {0} END",
            ),
            // The database's own locale may know no letter beyond ASCII, or have Turkish rules.
            Idiom::Upper => tight(
                "CASE WHEN octet_length({0}) = length({0}) THEN upper({0} COLLATE \"C\") COLLATE \"default\" \
                 ELSE upper({0} COLLATE \"und-x-icu\") COLLATE \"default\" END",
            ),
            Idiom::Lower => tight(
                "CASE WHEN octet_length({0}) = length({0}) THEN lower({0} COLLATE \"C\") COLLATE \"default\" \
                 ELSE lower({0} COLLATE \"und-x-icu\") COLLATE \"default\" END",
            ),
            Idiom::Position => tight("strpos({0}, {1})"),
            Idiom::EndsWith => test("right({0}, length({1})) = {1}"),
            Idiom::Matches => test("{0} ~ {1}"),
            Idiom::ReplaceMatches => near("regexp_replace({0}, {1}, {2}, 'g')"),
            Idiom::Sha1 => None,
            Idiom::Sha256 => tight("encode(sha256(convert_to({0}, 'UTF8')), 'hex')"),
            Idiom::ParseTimestamp => near(
                "(CAST(CASE WHEN {0} ~ '(Z|[+-]..:..)$' THEN {0} ELSE {0} || 'Z' END AS timestamptz) AT TIME ZONE 'UTC')",
            ),
            // PostgreSQL has no year 0, and an infinite date has no fields.
            Idiom::Year => tight(
                "CAST(CASE WHEN NOT isfinite({0}) THEN NULL WHEN {0} < '0001-01-01' THEN date_part('year', {0}) + 1 \
                 ELSE date_part('year', {0}) END AS integer)",
            ),
            Idiom::Month => tight("CAST(date_part('month', {0}) AS integer)"),
            Idiom::Day => tight("CAST(date_part('day', {0}) AS integer)"),
            Idiom::Hour => tight("CAST(date_part('hour', {0}) AS integer)"),
            Idiom::Minute => tight("CAST(date_part('minute', {0}) AS integer)"),
            Idiom::Second => tight("(CAST(date_part('microseconds', {0}) AS integer) * 1e-6)"),
            _ => strict::spell(idiom),
        }
    }
}
