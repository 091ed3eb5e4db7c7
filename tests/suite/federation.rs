//! Several sources in one query. `engines` and `analytical` split random data over them.

use crate::support::{Folder, Rows, plain_sql, rows};

/// A UTF-16 file cannot be attached to others, so it is a database of its own, as a server is.
const APART: &str = "PRAGMA encoding = 'UTF-16le';";
const SHOP: &str =
    "CREATE TABLE person (id INTEGER PRIMARY KEY, mail TEXT); CREATE TABLE sale (person INTEGER, total INTEGER);
    INSERT INTO person VALUES (1, 'ann'), (2, 'bo'); INSERT INTO sale VALUES (1, 30), (2, 5);
    CREATE VIEW buyer AS SELECT mail FROM person;";
const CRM: &str = "CREATE TABLE person (mail TEXT, name TEXT); INSERT INTO person VALUES ('ann', 'Ann'), ('cy', 'Cy');";
const MAP: &str =
    "spent({mail}, {total}) <- SELECT shop.person.mail, total FROM shop.person JOIN sale ON sale.person = id;
name({mail}, {name}) <- SELECT * FROM crm.person;";
const JOIN: &str = "-q '?(N,T) :- name(M,N), spent(M,T).'";

fn two_sources(start_of_crm: &str) -> Folder {
    let folder = Folder::with(&[("kb.map", MAP)]);
    folder.open("shop.db").execute_batch(SHOP).unwrap();
    folder.open("people.db").execute_batch(&format!("{start_of_crm}{CRM}")).unwrap();
    folder
}

#[test]
fn every_command_takes_several_sources() {
    for start in ["", APART] {
        let folder = two_sources(start);
        let run = |command: &str| folder.run(&format!("{command} --db shop.db --db crm=people.db"));
        assert_eq!(run(&format!("query kb.map {JOIN}")).rows(), rows(["Ann\t30"]));
        assert_eq!(run("query -q '?(N) :- buyer(M), <crm.person>(M,N).'").rows(), rows(["Ann"]));
        run("query -q '?(A,B) :- person(A,B).'").fails(1, &["<shop.person>", "<crm.person>"]);
        assert!(run(&format!("explain kb.map {JOIN}")).text().contains("kb.map:2"));
        assert!(run(&format!("compare kb.map {JOIN}")).text().contains("materialize"));
        assert!(run(&format!("sql kb.map --explain {JOIN}")).text().contains("SCAN"));
        run("materialize --out all.db").text();
        assert_eq!(folder.run("query --db all.db -q '?(N) :- <crm.person>(_,N).'").rows(), rows(["Ann", "Cy"]));
        run("bootstrap").text();
        let drafted = run("query shop-crm.dlgp shop-crm.map -q 'SELECT ?n { [] a :CrmPerson ; :name ?n }'");
        assert_eq!(drafted.rows(), rows(["Ann", "Cy"]));
    }
}

#[test]
fn attached_files_run_as_one_statement_and_others_in_parts() {
    let command = format!("sql kb.map --db shop.db --db crm=people.db {JOIN}");
    let folder = two_sources("");
    let printed = folder.run(&command);
    let (attaching, select) = printed.text().split_at(printed.out.find("AS \"crm\";\n").unwrap() + 10);
    let connection = rusqlite::Connection::open_in_memory().unwrap();
    connection.execute_batch(attaching).unwrap();
    assert_eq!(plain_sql(&connection, select), ["Ann\t30"]);

    let folder = two_sources(APART);
    let printed = folder.run(&command);
    let (of_crm, of_shop) = printed.text().split_once("-- In shop:").unwrap();
    // A part may give its columns in any order.
    let cells = |database: &str, sql: &str| -> Vec<Rows> {
        let found = plain_sql(&folder.open(database), sql);
        let mut found: Vec<Rows> = found.iter().map(|row| row.split('\t').map(str::to_owned).collect()).collect();
        found.sort();
        found
    };
    assert_eq!(cells("people.db", of_crm), [rows(["ann", "Ann"]), rows(["cy", "Cy"])]);
    assert_eq!(cells("shop.db", of_shop), [rows(["ann", "30"]), rows(["bo", "5"])]);
}

#[test]
fn each_fault_names_its_source() {
    let folder = two_sources(APART);
    let run = |sql: &str| {
        folder.write("bad.map", format!("p({{mail}}) <- {sql};"));
        folder.run("query bad.map --db shop.db --db crm=people.db -q '?(X) :- p(X).'")
    };
    run("SELECT mail FROM person").fails(1, &["bad.map:1:31", "shop.person", "crm.person"]);
    run("SELECT mail FROM sale, crm.person").fails(1, &["bad.map:1:37", "different databases"]);
    run("SELECT mail FROM sales").fails(1, &["no source has a table `sales`", "did you mean `sale`"]);
    run("SELECT mial FROM crm.person").fails(1, &["bad.map:1:21", "did you mean `mail`"]);
    folder
        .run(&format!("query kb.map --db shop.db --db shop=people.db {JOIN}"))
        .fails(2, &["two sources are named `shop`"]);
    let writer = folder.open("people.db");
    writer.execute_batch("BEGIN EXCLUSIVE").unwrap();
    folder
        .run(&format!("query kb.map --db shop.db --db crm=people.db --timeout 60 {JOIN}"))
        .fails(1, &["people.db", "locked"]);
}

/// Reading any row of the large table that no key leads to, beyond the first few thousand, is an error.
#[test]
fn only_the_keys_of_the_smaller_side_travel() {
    let numbers =
        |count: usize| format!("WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {count})");
    let small = format!(
        "CREATE TABLE small (id INTEGER); {} INSERT INTO small SELECT 8 * i FROM n; INSERT INTO small VALUES (-1);",
        numbers(5000)
    );
    let large = format!(
        "{APART} CREATE TABLE large (id INTEGER PRIMARY KEY, body TEXT);
         {} INSERT INTO large SELECT i, iif(i % 8 = 0 OR i < 20000, '[7]', 'no JSON') FROM n;",
        numbers(50_000)
    );
    let map = "small({id}) <- SELECT * FROM small; large({id}, {n}) <- SELECT id, body ->> 0 AS n FROM large;";
    let folder = Folder::with(&[("small.sql", &small), ("kb.map", map)]);
    folder.open("large.db").execute_batch(&large).unwrap();
    let run = |query: &str| folder.run(&format!("query kb.map --db small.sql --db large.db -q '{query}'"));
    run("?(N) :- large(_,N).").fails(1, &["JSON"]);
    for query in ["?(X,N) :- large(X,N), small(X).", "?(X,N) :- small(X), large(X,N)."] {
        assert_eq!(run(query).rows(), (1..=5000).map(|number| format!("{}\t7", 8 * number)).collect());
    }
    assert_eq!(run("?(X) :- small(X), not large(X,7).").rows(), rows(["-1"]));
    assert_eq!(run("SELECT (COUNT(?n) AS ?c) { ?x a <small> OPTIONAL { ?x <large> ?n } }").rows(), rows(["5000"]));
}
