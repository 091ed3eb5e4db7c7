//! A mapping's SQL keeps its meaning when it is flattened, and keeps its keys when it is not.

use crate::postgres::Server;
use crate::support::{Folder, Rows, plain_sql, rows};

/// How a source should be read.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Read {
    /// Its table is read once, even beside another mapping of that table.
    Flat,
    /// It stays a subquery, which is read once.
    Keyed,
    /// `id` is not known to be a key of it, so it is joined with itself.
    Joined,
}
use Read::{Flat, Joined, Keyed};

const ROWS: &str = r#"
    INSERT INTO item VALUES (1, 'ant', 'x', '{"n": 5, "s": "p"}', '10'), (2, 'bee', 'x', '{"n": 6, "s": "q"}', 'many'),
        (3, 'asp', 'y', '{"n": 7}', '30'), (4, 'Ape', NULL, NULL, '{"n": 1}');
    CREATE TABLE t1 (id INTEGER PRIMARY KEY, item INTEGER, name TEXT, price INTEGER);
    INSERT INTO t1 VALUES (1, 1, 'a', 2), (2, 1, 'b', 3), (3, 3, 'c', 4);"#;

const EVERYWHERE: &[(Read, &str)] = &[
    (Flat, "SELECT id, doc ->> 'n' AS a, doc ->> 's' AS b FROM item"),
    (Flat, "SELECT id, - -id AS a, id & 1 AS b FROM item WHERE kind NOTNULL"),
    (
        Flat,
        "SELECT id, substr(name, 2) AS a, trim(name, 'a') AS b FROM item WHERE kind IS DISTINCT FROM 'y' AND id > 1",
    ),
    (Flat, "WITH w AS (SELECT * FROM item WHERE id > 1) SELECT id, name AS a, kind AS b FROM w"),
    (
        Flat,
        "WITH v(k, n) AS (SELECT id, name FROM item), w AS (SELECT k, n, upper(n) AS u FROM v) SELECT k AS id, n AS a, u AS b FROM w",
    ),
    (
        Flat,
        "WITH RECURSIVE t1 AS (SELECT id, name, kind FROM item) SELECT x.id, x.name AS a, y.kind AS b FROM t1 x JOIN t1 y ON x.id = y.id",
    ),
    (Flat, "SELECT * FROM (WITH w AS (SELECT id, name AS a, kind AS b FROM item) SELECT * FROM w) s"),
    // The subquery's table has a name like our aliases, and columns like the outer table's.
    (
        Flat,
        "SELECT id, (SELECT sum(price) FROM t1 WHERE t1.item = item.id) AS a, (SELECT max(name) || kind FROM t1 WHERE id < 3) AS b FROM item",
    ),
    (Flat, "SELECT id, name AS a, (SELECT count(*) FROM t1 i WHERE i.item = o.id) AS b FROM item o"),
    (Flat, "SELECT id, name AS a, kind AS b FROM item WHERE EXISTS (SELECT 1 FROM t1 WHERE t1.item = item.id)"),
    (Flat, "SELECT id, name AS a, kind AS b FROM item WHERE id NOT IN (SELECT item FROM t1)"),
    (Keyed, "SELECT id, rank() OVER (ORDER BY id DESC) AS a, count(*) OVER (PARTITION BY kind) AS b FROM item"),
    (Keyed, "SELECT item AS id, sum(price) AS a, min(name) AS b FROM t1 GROUP BY item"),
    (Keyed, "SELECT item AS id, sum(price) AS a, min(name) AS b FROM t1 GROUP BY 1"),
    (Keyed, "SELECT id, name AS a, kind AS b FROM item ORDER BY id LIMIT 2"),
    (
        Keyed,
        "WITH s AS (SELECT item, sum(price) AS total FROM t1 GROUP BY item) SELECT id, name AS a, total AS b FROM item LEFT JOIN s ON s.item = id",
    ),
    (Keyed, "WITH t1 AS (SELECT id, name FROM item) SELECT id, name AS a, (SELECT count(*) FROM t1) AS b FROM item"),
    (Joined, "SELECT 1 AS id, max(name) AS a, count(*) AS b FROM t1"),
    (Joined, "SELECT 1 AS id, 2 AS a, (SELECT max(item.id) FROM t1 LIMIT 1) AS b FROM item"),
    (Joined, "SELECT item.id, t1.name AS a, price AS b FROM item LEFT JOIN t1 ON t1.item = item.id"),
    (Joined, "SELECT item AS id, name AS a, sum(price) AS b FROM t1 GROUP BY item, name"),
    // An ON that does not hold leaves the rows of `x` and `y` all the same.
    (
        Joined,
        "SELECT x.id, y.name AS a, y.id AS b FROM item x CROSS JOIN item y LEFT JOIN t1 ON t1.id = x.id AND x.id = y.id",
    ),
    (
        Joined,
        "WITH RECURSIVE item AS (SELECT 1 AS id, 1 AS n UNION ALL SELECT id, n + 1 FROM item WHERE n < 2) SELECT id, n AS a, -n AS b FROM item",
    ),
    (Joined, "SELECT id, name AS a, name AS b FROM item EXCEPT SELECT id, name, name FROM t1"),
];

/// Checks a source with the columns `id`, `a` and `b`, given what the engine itself says of a query.
fn check(database: &str, folder: &Folder, cases: &[(Read, &str)], mut engine: impl FnMut(&str) -> Vec<String>) {
    let mut wrong = Vec::new();
    for &(read, source) in cases {
        let map = format!(
            "a({{id}}, {{a}}), b({{id}}, {{b}}) <- {source};\nrow({{id}}, {{note}}) <- SELECT id, note FROM item;"
        );
        folder.write("kb.map", map);
        let run = |command, query| folder.run_words(&[command, "kb.map", "--db", database, "-q", query]);
        let by_hand = format!(
            "SELECT x.id, x.a, y.b FROM ({source}) x JOIN ({source}) y ON x.id = y.id WHERE x.a IS NOT NULL AND y.b IS NOT NULL"
        );
        let expected = Rows::from_iter(engine(&by_hand));
        assert!(!expected.is_empty(), "{source}");
        let query = "?(I, A, B) :- a(I, A), b(I, B).";
        assert_eq!(run("query", query).rows(), expected, "{source}");
        assert_eq!(Rows::from_iter(engine(run("sql", query).text())), expected, "{source}");

        let printed = run("sql", "?(I, A, B, N) :- a(I, A), b(I, B), row(I, N).");
        let reads = |name: &str| {
            let words: Vec<&str> = printed.text().split_whitespace().collect();
            words.windows(2).filter(|pair| pair[0].starts_with(name) && pair[1].starts_with('t')).count()
        };
        let found = match reads("source_") {
            0 => Flat,
            1 => Keyed,
            _ => Joined,
        };
        if found != read || (found == Flat && reads("item") != 1) {
            wrong.push(format!("not {read:?}: {source}\n{}", printed.out));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn what_sqlite_computes_hides_no_key() {
    const OWN: &[(Read, &str)] = &[
        (Flat, "SELECT id, json_extract(doc, '$.n') AS a, max(id, 2) AS b FROM item WHERE name GLOB 'a*'"),
        (Flat, "SELECT id, quote(name) AS a, kind IS 'x' AS b FROM item WHERE name NOT GLOB 'b*' AND kind IS NOT 'y'"),
        (Flat, "SELECT id, name AS a, kind ISNULL AS b FROM item WHERE name = 'APE' COLLATE NOCASE OR id = 1"),
        // Not every note is JSON, so the filter must come first.
        (Flat, "SELECT id, json_extract(note, '$.n') AS a, note ->> 'n' AS b FROM item WHERE json_valid(note)"),
        (Flat, "SELECT id, name AS a, name AS b FROM item WHERE json_valid(note) AND json_extract(note, '$.n') = 1"),
        (
            Flat,
            "WITH w AS (SELECT * FROM item WHERE json_valid(note)) SELECT id, name AS a, name AS b FROM w WHERE note ->> 'n'",
        ),
        (
            Flat,
            "SELECT * FROM (SELECT id, CAST(note ->> 'n' AS INTEGER) AS a, name AS b FROM item WHERE id = 4) WHERE a = '1'",
        ),
        (Flat, "SELECT id, n AS a, name AS b FROM parsed"),
        (Keyed, "SELECT id, name COLLATE NOCASE AS a, kind AS b FROM item"),
        (Flat, "WITH w AS MATERIALIZED (SELECT * FROM item) SELECT id, name AS a, kind AS b FROM w"),
        (Keyed, "SELECT id, name AS a, CASE WHEN random() IS NULL THEN 0 ELSE 1 END AS b FROM item"),
        (Keyed, "SELECT id, id + 0x10 AS a, kind AS b FROM item"),
        (Joined, "SELECT item.id, key AS a, value AS b FROM item, json_each(doc)"),
        (Joined, "WITH t1 AS (SELECT 1 AS id, 1 AS n UNION SELECT id, 2 FROM t1) SELECT id, n AS a, n AS b FROM t1"),
    ];
    let folder = Folder::with(&[]).database(&format!(
        "CREATE TABLE item (id INTEGER PRIMARY KEY, name TEXT, kind TEXT, doc TEXT, note TEXT); {ROWS}
         CREATE VIEW parsed AS SELECT id, name, doc ->> 'n' AS n FROM item;"
    ));
    let connection = folder.open("data.db");
    let cases = [EVERYWHERE, OWN].concat();
    check("data.db", &folder, &cases, |sql| plain_sql(&connection, sql));
}

#[test]
fn what_postgres_computes_hides_no_key() {
    const OWN: &[(Read, &str)] = &[
        (
            Flat,
            "SELECT id, (doc ->> 'n')::int AS a, doc #>> '{s}' AS b FROM item WHERE doc @> '{}' AND name ILIKE 'A%'",
        ),
        (Flat, "SELECT id, twice(id) AS a, public.twice(id => id + 1) AS b FROM item"),
        (
            Flat,
            "SELECT id, to_hex(id + 10) AS a, (string_to_array(i.name, 'n'))[1] AS b FROM item i WHERE id = ANY (ARRAY[1, 2])",
        ),
        (
            Flat,
            "SELECT id, extract(day FROM DATE '2024-01-30' + id * INTERVAL '1 day') AS a, position('e' IN name) AS b FROM item",
        ),
        // Not every note is a number, so the filter must come first.
        (Flat, r"SELECT id, note::int AS a, 6 / (id - 2) AS b FROM item WHERE note ~ '^\d+$'"),
        (Flat, r"SELECT id, name AS a, name AS b FROM item WHERE note ~ '^\d+$' AND CAST(note AS int) > 20"),
        (Flat, "WITH item AS (SELECT * FROM item WHERE id > 1) SELECT id, name AS a, kind AS b FROM item"),
        (Keyed, "WITH w AS MATERIALIZED (SELECT * FROM item) SELECT id, name AS a, kind AS b FROM w"),
        (Keyed, "SELECT id, name AS a, CASE WHEN random() IS NULL THEN 0 ELSE 1 END AS b FROM item"),
        (Keyed, "SELECT id, fickle(id) AS a, name AS b FROM item"),
        (Keyed, "SELECT item AS id, bit_or(price) AS a, count(*) AS b FROM t1 GROUP BY item"),
        (Joined, "SELECT 1 AS id, bit_or(price) AS a, bit_and(price) AS b FROM t1"),
        (Joined, "SELECT id, generate_series(1, 2) AS a, generate_series(3, 4) AS b FROM item"),
        (Joined, "SELECT id, both_signs(id) AS a, both_signs(id) AS b FROM item"),
        (
            Joined,
            "SELECT id, count(kind) + grouping(name) AS a, grouping(name) AS b FROM item GROUP BY id, ROLLUP (name)",
        ),
    ];
    let Some(mut server) = Server::new("sources") else { return };
    server.run(&format!(
        "CREATE TABLE item (id INTEGER PRIMARY KEY, name TEXT, kind TEXT, doc JSONB, note TEXT); {ROWS}
         CREATE FUNCTION twice(id int) RETURNS int IMMUTABLE RETURN 2 * id;
         CREATE FUNCTION fickle(id int) RETURNS int VOLATILE RETURN 2 * id;
         CREATE FUNCTION both_signs(id int) RETURNS SETOF int IMMUTABLE LANGUAGE sql AS 'VALUES (id), (-id)';"
    ));
    let cases = [EVERYWHERE, OWN].concat();
    check(&server.url.clone(), &Folder::with(&[]), &cases, |sql| server.plain(sql));
}

#[test]
fn a_volatile_value_is_one_value_throughout_its_row() {
    let map = "a({id}, {r}), b({id}, {r}) <- SELECT id, random() AS r FROM t;";
    let folder = Folder::with(&[("kb.map", map)])
        .database("CREATE TABLE t (id INTEGER PRIMARY KEY); INSERT INTO t VALUES (1), (2);");
    let run = folder.run("query kb.map --db data.db -q '?(I, A, B) :- a(I, A), b(I, B).'");
    assert_eq!(run.rows().len(), 2);
    for row in run.rows() {
        let cells: Vec<&str> = row.split('\t').collect();
        assert_eq!(cells[1], cells[2]);
    }
}

#[test]
fn queries_that_use_each_other_twice_are_not_written_out() {
    let mut source = "WITH w0 AS (SELECT id, id AS n FROM t)".to_owned();
    for level in 1..=12 {
        let below = level - 1;
        source += &format!(", w{level} AS (SELECT id, n + n + n + n AS n FROM w{below})");
    }
    let map = format!("n({{n}}) <- {source} SELECT n FROM w5 UNION ALL SELECT n FROM w8;");
    let folder = Folder::with(&[("kb.map", &map)])
        .database("CREATE TABLE t (id INTEGER PRIMARY KEY); INSERT INTO t VALUES (1);");
    assert_eq!(folder.run("query kb.map --db data.db -q '?(N) :- n(N).'").rows(), rows(["1024", "65536"]));
    assert!(folder.run("sql kb.map --db data.db -q '?(N) :- n(N).'").text().len() < 2000);
}

#[test]
fn the_arms_of_a_union_take_the_type_that_postgres_gives_them() {
    let Some(mut server) = Server::new("unions") else { return };
    server.run(
        "CREATE TABLE t (d DATE, ts TIMESTAMP, tz TIMESTAMPTZ, i INTEGER, big BIGINT, f FLOAT8, r REAL, n NUMERIC(6,2), c CHAR(3), s TEXT, b BOOLEAN);
         INSERT INTO t VALUES ('2024-01-31', '2024-01-31', '2024-01-31', 1, 1, 1, 0.1, 1, 'a', 'a ', TRUE);",
    );
    let folder = Folder::with(&[]);
    let run = |command: &str, source: &str| {
        folder.write("kb.map", format!("p({{v}}) <- {source};"));
        folder.run_words(&[command, "kb.map", "--db", &server.url, "-q", "?(V) :- p(V)."])
    };
    assert_eq!(run("query", "SELECT d AS v FROM t UNION SELECT ts FROM t").rows(), rows(["2024-01-31 00:00:00"]));
    let pairs = [
        "d ts",
        "ts d",
        "d tz",
        "ts tz",
        "i f",
        "n f",
        "r f",
        "i n",
        "c s",
        "s c",
        "ts '2024-01-31'",
        "b 'yes'",
        "i+1 f*2",
    ];
    for (a, b) in pairs.map(|pair| pair.split_once(' ').unwrap()) {
        for union in ["UNION", "UNION ALL"] {
            let source = format!("SELECT {a} AS v FROM t {union} SELECT {b} FROM t");
            // Under a LIMIT nothing is flattened.
            let whole = run("query", &format!("SELECT * FROM ({source}) u LIMIT 9")).rows();
            assert_eq!(run("query", &source).rows(), whole, "{source}");
        }
    }
    // Arms of one type are still flattened.
    let alike = run("sql", "SELECT i AS v FROM t UNION SELECT big FROM t UNION SELECT 7");
    assert!(!alike.text().contains("source_"), "{}", alike.out);
}
