//! SQL's loose equality and SQLite's limits never show in the answers.

use fastrand::Rng;
use piecewise::{Form, Loader, Strategy};

use crate::random::seeds;
use crate::support::{Folder, options, plain_sql, rows, typed_answers};

/// The chase compares finished terms, so it is a check on joins over raw columns.
#[test]
fn joins_on_columns_and_templates_match_those_on_terms() {
    const TYPES: [&str; 8] =
        ["INTEGER", "TEXT", "REAL", "", "NUMERIC", "TEXT COLLATE NOCASE", "INTEGER UNIQUE", "TEXT UNIQUE"];
    const CELLS: [&str; 11] = ["1", "'1'", "'01'", "1.0", "2.5", "'a'", "'A'", "'a b'", "'1-1'", "'1/1'", "NULL"];
    const TERMS: [&str; 12] = [
        "{a}",
        "{b}",
        "{a}",
        "<e/{a}>",
        "<e/{b}>",
        "<e/{a}-{b}>",
        "<e/{a}/{b}>",
        "<e/1-{b}>",
        "<e/1>",
        "{a}^^xsd:string",
        "{b}^^xsd:integer",
        "Z",
    ];
    const SOURCES: [&str; 5] = ["", "", " WHERE a = 1", " WHERE b IN ('a', '1')", " GROUP BY rowid"];
    const QUERIES: [&str; 9] = [
        "?(X,Z) :- p(X,Y), q(Y,Z).",
        "?(X) :- p(X,Y), q(X,Z).",
        "?(X,Y) :- p(X,Y), not q(X,Y).",
        "?(X,Y) :- p(X,Y), X != Y.",
        "?(X,Z) :- p(X,Y), q(Z,W), Y < W.",
        "?(Y) :- p(<e/1>,Y).",
        "?(X) :- q(X,\"1\").",
        "?(X) :- p(X,X).",
        "?(X,Y) :- path(X,Y).",
    ];
    for seed in seeds(200) {
        let mut random = Rng::with_seed(seed);
        let mut pick = |choices: &[&'static str]| choices[random.usize(..choices.len())];
        let (mut script, mut map) = (String::new(), String::new());
        for table in ["s", "t"] {
            script += &format!("CREATE TABLE {table} (a {}, b {});", pick(&TYPES), pick(&TYPES));
            (0..8).for_each(|_| {
                script += &format!("INSERT OR IGNORE INTO {table} VALUES ({}, {});", pick(&CELLS), pick(&CELLS))
            });
        }
        for pred in ["p", "p", "q", "q"] {
            map += &format!(
                "{pred}({}, {}) <- SELECT a, b FROM {}{};\n",
                pick(&TERMS),
                pick(&TERMS),
                pick(&["s", "t"]),
                pick(&SOURCES)
            );
        }
        let loader =
            Loader::new().text("kb.map", &map).text("kb.dlgp", "path(X,Y) :- p(X,Y). path(X,Z) :- path(X,Y), q(Y,Z).");
        let mut kb = loader.database_script(&script).load().unwrap();
        for query in QUERIES {
            let [rewritten, chased] = [Strategy::Rewrite, Strategy::Materialize]
                .map(|s| typed_answers(&mut kb, query, &options(s, Form::Compact)).unwrap());
            assert_eq!(rewritten, chased, "seed {seed}: {query}\n{map}{script}");
        }
    }
}

#[test]
fn keys_remove_self_joins_and_constants_become_column_values() {
    let folder = Folder::kitchen();
    let run = folder.run("sql kb.dlgp kb.map --db data.db -q '?(N) :- name(k:item/22, N), cheese(k:item/22).'");
    assert_eq!(
        (run.text().matches("item t").count(), run.out.contains(".id = 22"), run.out.contains("http")),
        (1, true, false),
        "{run:?}"
    );
    assert_eq!(plain_sql(&folder.open("data.db"), &run.out), ["pecorino"]);
}

#[test]
fn printed_sql_encodes_iris_without_our_functions() {
    let folder = Folder::with(&[("kb.map", "p(<http://e/{a}>) <- SELECT a FROM t;")])
        .database("CREATE TABLE t (a TEXT); INSERT INTO t VALUES ('a b/é%'), ('x'), ('');");
    let expected = ["http://e/", "http://e/a%20b%2Fé%25", "http://e/x"];
    assert_eq!(
        plain_sql(&folder.open("data.db"), folder.run("sql kb.map --db data.db -q '?(X) :- p(X).'").text()),
        expected
    );
    assert_eq!(folder.run("query kb.map --db data.db -q '?(X) :- p(X).'").rows(), rows(expected));
}

#[test]
fn unions_and_joins_beyond_sqlites_limits() {
    let script: String = (0..700)
        .map(|n| format!("CREATE TABLE t{n} (a INTEGER, b INTEGER); INSERT INTO t{n} VALUES ({n}, {});", n + 1))
        .collect();
    let rules: String = (0..700).map(|n| format!("any(X) :- t{n}(X,Y).")).collect();
    let chain: Vec<String> = (0..150).map(|n| format!("t{n}(X{n},X{})", n + 1)).collect();
    let mut kb = Loader::new().text("kb.dlgp", &rules).database_script(&script).load().unwrap();
    let connection = rusqlite::Connection::open_in_memory().unwrap();
    connection.execute_batch(&script).unwrap();
    let options = options(Strategy::Rewrite, Form::Compact);
    for (text, count) in [("?(X) :- any(X).".to_owned(), 700), (format!("?(X0,X150) :- {}.", chain.join(", ")), 1)] {
        assert_eq!(typed_answers(&mut kb, &text, &options).unwrap().len(), count);
        let query = kb.parse_query(&text).unwrap();
        assert_eq!(plain_sql(&connection, &kb.sql(&query, &options).unwrap()).len(), count);
    }
}

#[test]
fn recursion_starts_from_the_querys_constant() {
    let folder = Folder::kitchen();
    let run = folder.run("sql kb.dlgp kb.map --db data.db -q '?(N) :- contains(k:item/2, X), name(X, N).'");
    assert!(run.text().contains("RECURSIVE") && run.out.contains("item = 2"), "{run:?}");
    assert_eq!(
        plain_sql(&folder.open("data.db"), &run.out),
        ["basil", "cashews", "house pesto", "linguine", "pecorino"]
    );
}

#[test]
fn a_value_that_its_datatype_cannot_take_is_one_term_in_every_column() {
    let folder = Folder::with(&[("kb.map", "p({a}^^xsd:integer), q({b}^^xsd:integer) <- SELECT a, b FROM t;")]);
    let folder = folder.database("CREATE TABLE t (a INTEGER, b REAL); INSERT INTO t VALUES (2.5, 2.5), (3, 3);");
    assert_eq!(folder.run("query kb.map --db data.db -q '?(X) :- p(X), q(X).'").rows(), rows(["2.5", "3"]));
}

const SHOP: &str = "CREATE TABLE buyer (id INTEGER PRIMARY KEY, city TEXT NOT NULL);
    CREATE TABLE sale (id INTEGER PRIMARY KEY, buyer INTEGER NOT NULL REFERENCES buyer, code TEXT NOT NULL);
    WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 900) INSERT INTO sale SELECT i, i % 3, 'c' || i FROM n;
    INSERT INTO buyer VALUES (1, 'Lund'), (2, 'Oslo');";

#[test]
fn foreign_keys_remove_joins_only_if_trusted() {
    let folder = Folder::with(&[("kb.dlgp", "?(S) :- sale(S,B,_), buyer(B,_).")]).database(SHOP);
    assert_eq!(folder.run("query kb.dlgp --db data.db").rows().len(), 600);
    assert!(!folder.run("sql kb.dlgp --db data.db --trust-foreign-keys").text().contains("buyer t"));
}

#[test]
fn a_forced_join_order_gives_the_same_answers() {
    let folder = Folder::with(&[]).database(SHOP);
    for (city, expected) in [("C", 1), ("\"Lund\"", 1), ("\"Rome\"", 0)] {
        assert_eq!(
            folder.run(&format!("query --db data.db -q '?(B,S) :- sale(S,B,\"c4\"), buyer(B,{city}).'")).rows().len(),
            expected
        );
    }
}

#[test]
fn explain_suggests_an_index_and_does_not_make_it() {
    let folder = Folder::with(&[("kb.dlgp", "?(S) :- sale(S,_,\"c7\").")]).database(SHOP);
    let explained = || folder.run("sql kb.dlgp --db data.db --explain").text().to_owned();
    let (first, again) = (explained(), explained());
    let advice = first.lines().find_map(|line| line.strip_prefix("-- CREATE")).unwrap();
    assert!(first.contains("SCAN") && advice.ends_with("ON \"sale\" (\"code\");") && first == again, "{first}");
    folder.open("data.db").execute_batch(&format!("CREATE{advice}")).unwrap();
    assert!(explained().contains("SEARCH") && explained().contains("No index is missing"));
}

#[test]
fn joins_of_unions_of_joins_do_not_multiply_the_sql() {
    let mut script = String::new();
    let mut rules = String::new();
    for n in 0..6 {
        script += &format!("CREATE TABLE t{n} (a TEXT, b TEXT); INSERT INTO t{n} VALUES ('x', 'x');");
        rules += &format!("p0(X,Y) :- t{n}(X,Y).");
    }
    for n in 0..4 {
        rules += &format!("p{}(X,Y) :- p{n}(X,Y), p{n}(Y,Z). p{0}(X,X) :- p{n}(Z,X), p{n}(X,X).", n + 1);
    }
    let folder = Folder::with(&[("kb.dlgp", &(rules + "?(X) :- p4(X,Y), p4(Y,X)."))]).database(&script);
    let sql = folder.run("sql kb.dlgp --db data.db");
    assert!(sql.text().len() < 200_000, "{} bytes", sql.out.len());
    assert_eq!(folder.run("query kb.dlgp --db data.db --strategy rewrite").rows(), rows(["x"]));
}
