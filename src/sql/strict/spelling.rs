//! The functions and casts in which PostgreSQL, DuckDB and Spark differ.

use super::{Strict, is_whole};
use crate::mapping::{Dialect, Shape};

/// The characters that an IRI keeps as they are, by the hexadecimal digits of their UTF-8: these
/// in ASCII, and beyond it all but the controls, the private ones and the non-characters.
const KEPT_ASCII: &str = "^(2D|2E|3[0-9]|[46][1-9A-F]|5[0-9AF]|7[0-9AE])$";
const ENCODED_BEYOND: &str = "^([0-7]|C2[89]|EE|EF[89]|EFA[0-3]|EFB7[9A]|EFBFB|F..FBFB[EF]|F3A0|F3B|F4)";

impl Strict<'_> {
    fn pick<T>(&self, postgres: T, duckdb: T, spark: T) -> T {
        match self.dialect {
            Dialect::DuckDb => duckdb,
            Dialect::Spark => spark,
            Dialect::Postgres | Dialect::Sqlite => postgres,
        }
    }

    pub(super) fn cast(&self, sql: &str, shape: Shape) -> String {
        let name = match shape {
            Shape::Integer => "bigint",
            Shape::Double => self.pick("double precision", "double", "double"),
            Shape::Text | Shape::Mixed => self.pick("text", "varchar", "string"),
            Shape::Bytes => self.pick("bytea", "blob", "binary"),
        };
        format!("CAST({sql} AS {name})")
    }

    /// Lets `body` use an expression many times. A long one is named, since copies of copies soon stall a planner.
    pub(super) fn bound(&self, sql: &str, body: impl FnOnce(&str) -> String) -> String {
        if sql.len() < 120 {
            return body(sql);
        }
        let name = format!("v{}", sql.len());
        let body = body(&name);
        self.pick(
            format!("(SELECT {body} FROM (SELECT {sql} AS {name} OFFSET 0) named)"),
            format!("([{body} FOR {name} IN [{sql}]][1])"),
            format!("transform(array({sql}), {name} -> {body})[0]"),
        )
    }

    /// The double nearest to a number's digits, which a direct cast need not give.
    pub(super) fn by_digits(&self, number: &str) -> String {
        self.cast(&self.cast(number, Shape::Text), Shape::Double)
    }

    pub(super) fn bytes(&self, digits: &str) -> String {
        if self.dialect == Dialect::Postgres {
            format!("decode('{digits}', 'hex')")
        } else {
            format!("unhex('{digits}')")
        }
    }

    pub(super) fn hex(&self, bytes: &str) -> String {
        if self.dialect == Dialect::Postgres {
            format!("upper(encode({bytes}, 'hex'))")
        } else {
            format!("hex({bytes})")
        }
    }

    /// Text as an operand that is ordered by its UTF-8.
    pub(super) fn by_bytes(&self, text: &str) -> String {
        if self.dialect == Dialect::Postgres { format!("convert_to({text}, 'UTF8')") } else { text.to_owned() }
    }

    /// Anything as text that is equal only byte for byte.
    pub(super) fn uncollated(&self, raw: &str) -> String {
        let text = self.cast(raw, Shape::Text);
        self.pick(
            format!("({text} COLLATE \"default\")"),
            format!("decode(encode({text}))"),
            format!("({text} COLLATE UTF8_BINARY)"),
        )
    }

    pub(super) fn matches(&self, text: &str, pattern: &str) -> String {
        let pattern = self.string(pattern);
        self.pick(
            format!("{text} ~ {pattern}"),
            format!("regexp_matches({text}, {pattern})"),
            format!("{text} RLIKE {pattern}"),
        )
    }

    /// The integer and the double that a text spells, or NULL.
    pub(super) fn parsed(&self, text: &str) -> (Option<String>, String) {
        const DOUBLE: &str = "^ *[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]{1,3})? *$|^-?INF$";
        let integer = self.bound(text, |text| {
            let decimal = format!("CAST({text} AS decimal(20, 0))");
            let fitting = format!("CASE WHEN {} THEN {} END", is_whole(&decimal), self.cast(&decimal, Shape::Integer));
            format!("(CASE WHEN {} THEN {fitting} END)", self.matches(text, "^ *[+-]?[0-9]{1,19} *$"))
        });
        (
            Some(integer),
            self.bound(text, |text| {
                format!("(CASE WHEN {} THEN {} END)", self.matches(text, DOUBLE), self.cast(text, Shape::Double))
            }),
        )
    }

    /// As [`crate::logic::value::double_text`] spells it.
    pub(super) fn double_text(&self, double: &str) -> String {
        self.bound(double, |double| self.spelt_double(double))
    }

    fn spelt_double(&self, double: &str) -> String {
        let own = self.cast(double, Shape::Text);
        let plain = self.pick(
            format!("CAST(CAST({own} AS numeric) + 0.0 AS text)"),
            own.clone(),
            format!("regexp_replace(CAST(CAST({own} AS decimal(38, 21)) AS string), '([.][0-9]+?)0*$', '$1')"),
        );
        let changes: &[_] = self.pick(
            &[("e+", "e"), ("e-0", "e-"), ("Infinity", "INF")][..],
            &[("e+", "e"), ("e-0", "e-"), ("inf", "INF"), ("nan", "NaN")],
            &[(".0E", "E"), ("E", "e"), ("Infinity", "INF")],
        );
        let scientific = changes.iter().fold(own, |sql, (from, to)| format!("replace({sql}, '{from}', '{to}')"));
        format!(
            "(CASE WHEN {double} = 0 THEN '0.0' WHEN abs({double}) >= 1e-4 AND abs({double}) < 1e16 THEN {plain} ELSE {scientific} END)"
        )
    }

    /// The mixed form of a value whose type only the engine knows. Every type can become text, so each branch starts there.
    pub(super) fn by_type(&self, raw: &str) -> String {
        // COALESCE takes a domain to its base type.
        let name = self.pick(
            format!("CAST(pg_typeof(coalesce({raw}, NULL)) AS text)"),
            format!("lower(typeof({raw}))"),
            format!("typeof({raw})"),
        );
        let (text, double) = (self.cast(raw, Shape::Text), self.by_digits(raw));
        let whole = self.parsed(&format!("regexp_replace({text}, '[.]0*$', '')")).0;
        let branches = [
            ("^(u?(tiny|small|big|huge)?int(eger)?|numeric|decimal[(0-9,)]*)$", self.either((whole, double.clone()))),
            ("^(double precision|double|real|float)$", self.either((None, double))),
            ("^boolean$", format!("CASE {text} WHEN 'true' THEN 'i1' WHEN 'false' THEN 'i0' END")),
            ("^(bytea|blob|binary)$", format!("'b' || {}", self.hex(&self.cast(&text, Shape::Bytes)))),
        ];
        let branches =
            branches.map(|(names, value)| format!("WHEN {} THEN {value} ", self.matches(&name, names))).concat();
        self.uncollated(&format!("CASE {branches}ELSE 't' || {text} END"))
    }

    /// R2RML's percent-encoding.
    pub(super) fn percent_encoded(&self, text: &str) -> String {
        let hex = self.hex(self.pick("convert_to(letter, 'UTF8')", "encode(letter)", "letter"));
        let escape = self.pick(
            format!("regexp_replace({hex}, '(..)', E'%\\\\1', 'g')"),
            format!("regexp_replace({hex}, '(..)', '%\\1', 'g')"),
            format!("regexp_replace({hex}, '(..)', '%$1')"),
        );
        let one = format!(
            "CASE WHEN {} OR NOT {} THEN letter ELSE {escape} END",
            self.matches(&hex, KEPT_ASCII),
            self.matches(&hex, ENCODED_BEYOND)
        );
        let all = self.pick(
            format!("(SELECT string_agg({one}, '' ORDER BY place) FROM unnest(string_to_array({text}, NULL)) WITH ORDINALITY letters(letter, place))"),
            format!("list_aggregate([{one} FOR letter IN regexp_extract_all({text}, '(?s).')], 'string_agg', '')"),
            format!("array_join(transform(regexp_extract_all({text}, '(?s).', 0), letter -> {one}), '')"),
        );
        format!("(CASE WHEN {} THEN {all} ELSE {text} END)", self.matches(text, "[^A-Za-z0-9._~-]"))
    }
}
