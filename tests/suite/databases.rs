//! Databases as people have them: right answers from one snapshot, or a clear error.

use piecewise::{Form, Loader, Strategy};

use crate::support::{Folder, options, rows, typed_answers};

#[test]
fn every_kind_of_table_and_column_gives_its_values() {
    let wide: Vec<String> = (0..600).map(|n| format!("c{n} INTEGER DEFAULT {n}")).collect();
    let folder = Folder::with(&[]).database(&format!(
        "CREATE TABLE keyed (k TEXT PRIMARY KEY, v) WITHOUT ROWID; INSERT INTO keyed VALUES ('a', 1), ('b', '1'), ('c', 1.0), ('d', x'01');
        CREATE TABLE exact (n INT, twice INT AS (2 * n), a ANY) STRICT; INSERT INTO exact (n, a) VALUES (2, '4'), (3, 6);
        CREATE VIEW ones AS SELECT k FROM keyed WHERE v = 1; CREATE VIEW broken AS SELECT * FROM gone;
        CREATE VIRTUAL TABLE notes USING fts5(body); INSERT INTO notes VALUES ('red nuts'), ('figs');
        CREATE TABLE part (k INTEGER, v TEXT); CREATE UNIQUE INDEX live ON part (k) WHERE v = 'new'; INSERT INTO part VALUES (1, 'new'), (1, 'old');
        CREATE TABLE stray (n INTEGER, r REAL); INSERT INTO stray VALUES ('x', 'x'), (1, 1), (-9223372036854775808.0, 9e999);
        CREATE TABLE odd (a, \"true\"); INSERT INTO odd VALUES (1, 0), (2, 2);
        CREATE TABLE wide ({}); INSERT INTO wide DEFAULT VALUES;",
        wide.join(", ")
    ));
    let mut kb = Loader::new().database(folder.path("data.db")).load().unwrap();
    let widest = format!("?(X) :- wide({}X).", "_,".repeat(599));
    for (query, expected) in [
        ("?(V) :- keyed(_,V).", rows(["Integer 1", "String 1", "Double 1.0", "Typed 01"])),
        ("?(K,L) :- keyed(K,V), keyed(L,V), K != L.", rows([])),
        ("?(N) :- exact(N,T,T).", rows(["Integer 3"])),
        ("?(K) :- ones(K).", rows(["String a", "String c"])),
        ("?(B) :- notes(B).", rows(["String red nuts", "String figs"])),
        ("?(V) :- part(K,\"new\"), part(K,V).", rows(["String new", "String old"])),
        ("?(X) :- stray(X,X).", rows(["String x"])),
        ("?(R) :- stray(-9.223372036854775808e18,R).", rows([])),
        ("?(R) :- stray(-9223372036854775808,R).", rows(["Double INF"])),
        ("?(A) :- odd(A,B), A != B.", rows(["Integer 1"])),
        (&widest, rows(["Integer 599"])),
    ] {
        for strategy in [Strategy::Rewrite, Strategy::Materialize, Strategy::Goal] {
            assert_eq!(
                typed_answers(&mut kb, query, &options(strategy, Form::Compact)).unwrap(),
                expected,
                "{strategy:?} {query}"
            );
        }
    }
    folder.write("kb.map", "hit({body}) <- SELECT body FROM notes WHERE notes MATCH 'nuts';");
    assert_eq!(folder.run("query kb.map --db data.db -q '?(X) :- hit(X).'").rows(), rows(["red nuts"]));
    folder.write("kb.map", "p({a}) <- SELECT a FROM broken;");
    folder.run("check kb.map --db data.db").fails(1, &["kb.map:1", "gone"]);
    folder.write("kb.map", "p({a}) <- SELECT a FROM odd WHERE\u{a0}a > 1;");
    folder.run("check kb.map --db data.db").fails(1, &["U+00A0"]);
}

#[test]
fn text_is_ordered_alike_in_a_utf16_database() {
    let folder = Folder::with(&[])
        .database("PRAGMA encoding = 'UTF-16le'; CREATE TABLE t (a TEXT); INSERT INTO t VALUES ('a'), ('z'), ('Ā');");
    for strategy in ["rewrite", "materialize"] {
        assert_eq!(
            folder.run(&format!("query --db data.db --strategy {strategy} -q '?(X) :- t(X), X > \"b\".'")).rows(),
            rows(["z", "Ā"])
        );
    }
}

#[test]
fn a_live_writer_does_not_show_within_a_query() {
    let folder = Folder::with(&[]).database("PRAGMA journal_mode = WAL; CREATE TABLE a (n); CREATE TABLE b (n);");
    let writer = folder.open("data.db");
    writer.execute_batch("INSERT INTO a VALUES (1); INSERT INTO b VALUES (2); BEGIN; UPDATE b SET n = 3").unwrap();
    let mut kb = Loader::new().database(folder.path("data.db")).load().unwrap();
    let (query, mut seen) = (kb.parse_query("SELECT ?x { { ?x a <a> } UNION { ?x a <b> } }").unwrap(), Vec::new());
    let commit = |row: &[piecewise::Value]| {
        seen.push(row[0].to_string());
        if seen.len() == 1 {
            writer.execute_batch("COMMIT").unwrap();
        }
        Ok(())
    };
    kb.stream(&query, &Default::default(), commit).unwrap();
    assert_eq!(seen, ["1", "2"]);
    assert_eq!(typed_answers(&mut kb, "?(X) :- b(X).", &Default::default()).unwrap(), rows(["Integer 3"]));
}

#[test]
fn what_is_wrong_with_a_database_is_named() {
    let many =
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 9000) INSERT INTO t SELECT i FROM n";
    let folder = Folder::with(&[]).database(&format!(
        "CREATE TABLE old (a); INSERT INTO old VALUES (CAST(x'636166e9' AS TEXT)); CREATE TABLE t (a); {many}"
    ));
    folder.run("query --db data.db -q '?(X) :- old(X).'").fails(1, &["not UTF-8", "caf"]);
    let mut bytes = std::fs::read(folder.path("data.db")).unwrap();
    folder.write("cut.db", &bytes[..bytes.len() / 2]);
    bytes[40960..45056].fill(0xff);
    folder.write("torn.db", bytes);
    for name in ["cut.db", "torn.db"] {
        folder.run(&format!("query --db {name} -q '?(X) :- t(X).'")).fails(1, &[name, "malformed"]);
    }
    for text in ["x", "not a database, but long enough to hold the header of one"] {
        folder.write("text.db", text);
        folder.run("check --db text.db").fails(1, &["text.db is not a SQLite database"]);
    }
    let holder = folder.open("data.db");
    holder.execute_batch("BEGIN EXCLUSIVE").unwrap();
    // Under POSIX, opening and closing the file in this process would release the holder's lock.
    assert!(Loader::new().database(folder.path("data.db")).load().is_err());
    folder.run("check --db data.db").fails(1, &["locked", "another program"]);
    folder.run("check --db data.db --timeout 0.2").fails(3, &["time limit"]);
}

#[test]
fn thousands_of_mappings() {
    let map: String = (0..3000).map(|n| format!("c{n}(<e/{{id}}>) <- SELECT id FROM t WHERE kind = {n};\n")).collect();
    let rules: String = (0..3000).map(|n| format!("any(X) :- c{n}(X).\n")).collect();
    let folder = Folder::with(&[("kb.map", &map), ("kb.dlgp", &rules)]);
    let folder = folder
        .database("CREATE TABLE t (id INTEGER PRIMARY KEY, kind INTEGER); INSERT INTO t VALUES (1, 2999), (2, 3000);");
    assert_eq!(folder.run("query kb.dlgp kb.map --db data.db -q '?(X) :- any(X).'").rows(), rows(["e/1"]));
}

#[test]
fn a_view_that_cannot_be_read_is_an_error_where_it_is_needed() {
    let folder = Folder::with(&[])
        .database("CREATE TABLE t (i); INSERT INTO t VALUES (1); CREATE VIEW act AS SELECT i FROM gone;");
    for strategy in ["auto", "materialize", "goal"] {
        let run = |query: &str| folder.run(&format!("query --db data.db --strategy {strategy} -q '{query}'"));
        run("?(I) :- t(I), not act(I).").fails(1, &["the view `act` cannot be read", "gone"]);
        assert_eq!(run("?(I) :- t(I).").rows(), rows(["1"]));
    }
}

#[test]
fn what_the_sqlite3_shell_reads_is_read() {
    let folder = Folder::with(&[("kb.map", "p({a}) <- SELECT a FROM t WHERE \"b\" = \"c\";")]).database(
        r#"CREATE TABLE t (a, b); INSERT INTO t VALUES (6.25, 'ab'), (-1, 'ac'), ('x', 'ad'), (4, 'b');
        CREATE VIEW v AS SELECT floor(a) AS f, ifnull(sqrt(a), "none") AS s, mod(7, 4) AS m FROM t WHERE b REGEXP '^a[bc]$';"#,
    );
    assert_eq!(
        folder.run("query --db data.db -q '?(F,S,M) :- v(F,S,M).'").rows(),
        rows(["6.0\t2.5\t3.0", "-1\tnone\t3.0"])
    );
    folder.run("query kb.map --db data.db -q '?(X) :- p(X).'").fails(1, &["kb.map:1:39", "no such column"]);
}
