//! Rules, filters and ORDER BY see one order of values, and no engine loses a digit of one.

use crate::postgres::Server;
use crate::support::{Folder, Rows, rows};

const STRATEGIES: [&str; 3] = ["rewrite", "materialize", "goal"];

/// The rows of a query over `kb.map`, in the order printed. Every strategy must give the same ones.
#[track_caller]
fn answers(folder: &Folder, database: &str, query: &str) -> Vec<String> {
    let [first, others @ ..] = STRATEGIES.map(|strategy| {
        let run =
            folder.run_words(&["query", "kb.map", "--db", database, "--strategy", strategy, "--stats", "-q", query]);
        assert!(!run.err.contains("SQL failed"), "{run:?}");
        let mut lines: Vec<String> = run.text().lines().skip(1).map(str::to_owned).collect();
        if !query.contains("ORDER BY") {
            lines.sort();
        }
        lines
    });
    for other in others {
        assert_eq!(other, first, "{query}");
    }
    first
}

#[test]
fn rules_filters_and_sorting_agree_on_the_order() {
    for (datatype, ascending) in [
        ("dateTime", ["2024-01-01T12:00:00+05:00", "2024-01-01T08:00:00Z", "2024-01-01T04:00:00-05:00"]),
        ("duration", ["PT30H", "P9D", "P10D"]),
        ("time", ["12:00:00+05:00", "08:00:00Z", "04:00:00-05:00"]),
        ("decimal", ["9.5", "10.1", "10.100000000000000000001"]),
    ] {
        let [first, second, third] = ascending;
        let map = format!("at(<e/{{id}}>, {{v}}^^xsd:{datatype}) <- SELECT * FROM t;");
        let script = format!(
            "CREATE TABLE t (id INT, v TEXT); INSERT INTO t VALUES (3, '{third}'), (1, '{first}'), (2, '{second}')"
        );
        let folder = Folder::with(&[("kb.map", &map)]).database(&script);
        let ask = |query: &str| answers(&folder, "data.db", query);
        let pairs = ["e/1\te/2", "e/1\te/3", "e/2\te/3"];
        assert_eq!(ask("?(X,Y) :- at(X,A), at(Y,B), A < B."), pairs, "{datatype}");
        assert_eq!(ask("SELECT ?x ?y { ?x <at> ?a . ?y <at> ?b FILTER (?a < ?b) }"), pairs, "{datatype}");
        assert_eq!(ask(&format!("?(X) :- at(X,A), A > \"{second}\"^^xsd:{datatype}.")), ["e/3"], "{datatype}");
        assert_eq!(ask("SELECT ?a { ?x <at> ?a } ORDER BY ?a"), ascending);
        assert_eq!(ask("SELECT (MIN(?a) AS ?b) (MAX(?a) AS ?c) { ?x <at> ?a }"), [format!("{first}\t{third}")]);
    }
}

#[test]
fn true_is_greater_than_false() {
    let folder = Folder::with(&[("kb.map", "@natural paid(<e/{id}>, {paid}) <- SELECT * FROM t;")])
        .database("CREATE TABLE t (id INT, paid BOOLEAN); INSERT INTO t VALUES (1, TRUE), (2, FALSE)");
    let ask = |query: &str| answers(&folder, "data.db", query);
    assert_eq!(ask("SELECT (true > false AS ?v) {}"), ["true"]);
    assert_eq!(ask("SELECT ?x { ?x <paid> ?p FILTER (?p > false) }"), ["e/1"]);
    assert_eq!(ask("?(X) :- paid(X,P), P > false."), ["e/1"]);
}

#[test]
fn sqlite_sums_decimals_exactly() {
    let folder = Folder::with(&[("kb.map", "@natural fee(<e/{id}>, {fee}), n(<e/{id}>, {n}) <- SELECT * FROM t;")])
        .database(
            "CREATE TABLE t (id INTEGER PRIMARY KEY, fee DECIMAL(15,2), n INTEGER);
        INSERT INTO t VALUES (1, 0.1, 9223372036854775807), (2, 0.2, 9223372036854775807), (3, 1234567890123.45, 2)",
        );
    let ask = |query: &str| answers(&folder, "data.db", query);
    assert_eq!(ask("SELECT (SUM(?f) AS ?s) { ?x <fee> ?f FILTER (?f < 1) }"), ["0.3"]);
    assert_eq!(ask("SELECT (SUM(?f * ?f) AS ?s) { ?x <fee> ?f }"), ["1524157875323866912056239.9525"]);
    assert_eq!(ask("SELECT ?x { ?x <fee> ?f FILTER (?f * 3 = 0.3) }"), ["e/1"]);
    assert_eq!(ask("SELECT (SUM(?n) AS ?s) { ?x <n> ?n }"), ["18446744073709551616"]);
}

#[test]
fn a_count_of_what_is_never_bound_is_one_zero() {
    let folder = Folder::with(&[("kb.map", "n(<e/{id}>, {id}) <- SELECT * FROM t;")])
        .database("CREATE TABLE t (id INTEGER PRIMARY KEY); INSERT INTO t VALUES (1), (2)");
    for test in ["?n > 0", "?n > 2", "isIRI(?n)"] {
        let query = format!("SELECT (COUNT(DISTINCT ?none) AS ?c) {{ ?x <n> ?n FILTER ({test}) }}");
        assert_eq!(answers(&folder, "data.db", &query), ["0"], "{test}");
    }
}

#[test]
fn a_malformed_date_drops_its_row_with_a_warning() {
    for index in ["", "CREATE INDEX by_day ON t (day)"] {
        for malformed in ["'2024-02-30'", "'31/13/2024'", "'2024-01-15 or so'", "20240115"] {
            let folder = Folder::with(&[("kb.map", "@natural on(<e/{id}>, {day}) <- SELECT * FROM t;")]).database(&format!(
                "CREATE TABLE t (id INTEGER PRIMARY KEY, day DATE);
                INSERT INTO t VALUES (1, '2024-01-31'), (2, {malformed}), (3, '2025-01-01'), (4, '2024-03-01Z'); {index}"
            ));
            for test in ["?d >= \"2024-01-01\"^^xsd:date && ?d < \"2024-06-01\"^^xsd:date", "YEAR(?d) = 2024"] {
                let run =
                    folder.run(&format!("query kb.map --db data.db -q 'SELECT ?x {{ ?x <on> ?d FILTER ({test}) }}'"));
                assert_eq!(run.rows(), rows(["e/1", "e/4"]), "{malformed} {index} {test}");
                assert!(run.err.contains("warning") && run.err.contains(malformed.trim_matches('\'')), "{run:?}");
            }
        }
    }
}

#[test]
fn postgres_loses_no_digit_of_a_numeric() {
    let Some(mut server) = Server::new("digits") else { return };
    server.run(
        "CREATE TABLE account (id numeric PRIMARY KEY, balance numeric(30,2));
        INSERT INTO account VALUES (18446744073709551001, 12345678901234567.89), (18446744073709551002, 12345678901234567.88), (3, 2.5);
        CREATE TABLE owner (name text, account numeric(20));
        INSERT INTO owner VALUES ('ann', 18446744073709551001), ('bo', 18446744073709551002)",
    );
    for directive in ["", "@natural"] {
        let map = format!(
            "{directive} balance(<a/{{id}}>, {{balance}}), number(<a/{{id}}>, {{id}}) <- SELECT * FROM account;
            owner(<a/{{account}}>, {{name}}) <- SELECT * FROM owner;"
        );
        let folder = Folder::with(&[("kb.map", &map)]);
        let ask = |query: &str| answers(&folder, &server.url, query);
        assert_eq!(
            ask("?(N,B) :- owner(A,N), balance(A,B)."),
            ["ann\t12345678901234567.89", "bo\t12345678901234567.88"]
        );
        assert_eq!(ask("?(A) :- balance(A,B)."), ["a/18446744073709551001", "a/18446744073709551002", "a/3"]);
        assert_eq!(ask("?(B) :- balance(<a/18446744073709551002>,B)."), ["12345678901234567.88"]);
        assert_eq!(ask("?(A) :- number(A,N), N > 18446744073709551001."), ["a/18446744073709551002"]);
        assert_eq!(ask("?(A) :- balance(A,12345678901234567.89)."), ["a/18446744073709551001"]);
        assert_eq!(ask("SELECT (SUM(?b) AS ?s) { ?a <balance> ?b ; <owner> [] }"), ["24691357802469135.77"]);
        assert_eq!(ask("SELECT ?n { ?a <balance> ?b ; <owner> ?n } ORDER BY ?b"), ["bo", "ann"]);
    }
}

#[test]
fn postgres_values_do_not_follow_the_connections_settings() {
    let Some(mut server) = Server::new("settings") else { return };
    server.run(
        "CREATE TABLE t (id int PRIMARY KEY, at timestamptz, day date, n numeric, x float8, span interval);
        INSERT INTO t VALUES (1, 'infinity', 'infinity', 'NaN', 'NaN', '1 year 2 days 3 hours'),
          (2, '-infinity', '-infinity', 1.5, '-Infinity', '-90 minutes'), (3, '2024-01-31 12:00+02', '2024-01-31', 2, 0.1, '0')",
    );
    let map = "at(<e/{id}>, {at}), day(<e/{id}>, {day}), n(<e/{id}>, {n}), x(<e/{id}>, {x}), span(<e/{id}>, {span}) <- SELECT * FROM t;";
    for settings in [
        ["timezone = 'UTC'", "datestyle = 'ISO'", "intervalstyle = 'postgres'", "extra_float_digits = 1"],
        [
            "timezone = 'Asia/Kolkata'",
            "datestyle = 'German'",
            "intervalstyle = 'sql_standard'",
            "extra_float_digits = -10",
        ],
    ] {
        for setting in settings {
            server.run(&format!("ALTER DATABASE settings SET {setting}"));
        }
        let plain = Folder::with(&[("kb.map", map)]);
        assert_eq!(
            answers(&plain, &server.url, "?(A,D,N,X,S) :- at(E,A), day(E,D), n(E,N), x(E,X), span(E,S)."),
            [
                "-infinity\t-infinity\t1.5\t-INF\t-01:30:00",
                "2024-01-31 10:00:00+00:00\t2024-01-31\t2\t0.1\t00:00:00",
                "infinity\tinfinity\tNaN\tNaN\t1 year 2 days 03:00:00"
            ]
        );
        let natural = Folder::with(&[("kb.map", &format!("@natural {map}"))]);
        let ask = |query: &str| answers(&natural, &server.url, query);
        assert_eq!(ask("SELECT ?e { ?e <at> ?a } ORDER BY ?a"), ["e/2", "e/3", "e/1"]);
        assert_eq!(ask("SELECT ?e { ?e <day> ?d FILTER (?d > \"2000-01-01\"^^xsd:date) }"), ["e/1", "e/3"]);
        assert_eq!(ask("SELECT ?e { ?e <day> ?d FILTER (YEAR(?d) > 2000) }"), ["e/3"]);
        assert_eq!(ask("SELECT ?e { ?e <n> ?n FILTER (?n > 1) }"), ["e/2", "e/3"]);
        assert_eq!(ask("?(E) :- x(E,X), X > 0."), ["e/3"]);
    }
}

#[test]
fn postgres_uses_the_index_that_psql_would() {
    let Some(mut server) = Server::new("indexes") else { return };
    server.run(
        "CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('low', 'high');
        CREATE TABLE t (id int PRIMARY KEY, at timestamp, zoned timestamptz, day date, mood mood, mail citext);
        INSERT INTO t SELECT n, '2000-01-01'::timestamp + n * '1 day'::interval, '2000-01-01 00:00Z'::timestamptz + n * '24 hours'::interval,
          '2000-01-01'::date + n, CASE n WHEN 1 THEN 'high' ELSE 'low' END::mood, 'Ann' || n FROM generate_series(1, 20000) n;
        CREATE INDEX ON t (at); CREATE INDEX ON t (zoned); CREATE INDEX ON t (day); CREATE INDEX ON t (mood);
        CREATE INDEX ON t (mail); ANALYZE",
    );
    let map = "at(<e/{id}>, {at}), zoned(<e/{id}>, {zoned}), day(<e/{id}>, {day}), mood(<e/{id}>, {mood}), mail(<e/{id}>, {mail})
        <- SELECT * FROM t;";
    let folder = Folder::with(&[("plain.map", map), ("natural.map", &format!("@natural {map}"))]);
    for (file, query) in [
        ("plain.map", "?(X) :- at(X, \"2000-01-02 00:00:00\")."),
        ("plain.map", "?(X) :- zoned(X, \"2000-01-02 00:00:00+00:00\")."),
        ("plain.map", "?(X) :- day(X, D), D < \"2000-01-03\"."),
        ("plain.map", "?(X) :- mood(X, \"high\")."),
        ("plain.map", "?(X) :- mail(X, \"Ann1\")."),
        ("natural.map", "?(X) :- at(X, \"2000-01-02T00:00:00\"^^xsd:dateTime)."),
        ("natural.map", "?(X) :- day(X, D), D < \"2000-01-03\"^^xsd:date."),
        ("natural.map", "SELECT ?x { ?x <at> ?a FILTER (?a = \"2000-01-02T00:00:00\"^^xsd:dateTime) }"),
        ("natural.map", "SELECT ?x { ?x <zoned> ?a FILTER (?a = \"2000-01-02T02:00:00+02:00\"^^xsd:dateTime) }"),
        ("natural.map", "SELECT ?x { ?x <day> ?d FILTER (?d < \"2000-01-03\"^^xsd:date) }"),
        ("natural.map", "SELECT ?x { ?x <mood> ?m FILTER (?m = \"high\") }"),
        ("natural.map", "SELECT ?x { ?x <mail> ?m FILTER (?m IN (\"Ann1\", \"ANN2\")) }"),
    ] {
        assert_eq!(
            folder.run_words(&["query", file, "--db", &server.url, "-q", query]).rows(),
            rows(["e/1"]),
            "{query}"
        );
        let explained = folder.run_words(&["sql", file, "--db", &server.url, "--explain", "-q", query]);
        assert!(explained.text().contains("Index") && !explained.out.contains("Seq Scan"), "{}", explained.out);
    }
    let none = folder.run_words(&["query", "plain.map", "--db", &server.url, "-q", "?(X) :- mail(X, \"ANN1\")."]);
    assert_eq!(none.rows(), Rows::new());
}
