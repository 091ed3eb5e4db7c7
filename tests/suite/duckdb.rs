//! DuckDB files and Parquet files, as DuckDB's Python package writes them.

use crate::hosts::run_duckdb;
use crate::support::{Folder, has_python, rows};

#[test]
fn a_file_is_known_by_its_content_and_is_left_as_it_was() {
    if !has_python("duckdb") {
        return;
    }
    let folder =
        Folder::with(&[("kb.map", "p({name}, {tags}, {big}) <- SELECT * FROM t;\nq({a}) <- SELECT a FROM other.u;")]);
    run_duckdb(
        &folder,
        "data.db",
        "CREATE TABLE t (name varchar COLLATE nocase, tags int[], big hugeint); CREATE SCHEMA other; CREATE TABLE other.u AS SELECT 'ann' a;
         INSERT INTO t VALUES ('ann', [1, 2], 170141183460469231731687303715884105727), ('Ann', [], 1);",
    );
    let before = std::fs::read(folder.path("data.db")).unwrap();
    let run = |query: &str| folder.run(&format!("query kb.map --db data.db -q '{query}'")).rows();
    assert_eq!(run("?(T,B) :- p(N,T,B), q(N)."), rows(["[1, 2]\t170141183460469231731687303715884105727"]));
    assert_eq!(run("SELECT (COUNT(DISTINCT ?n) AS ?c) { ?n a <q> }"), rows(["1"]));
    folder.write("kb.map", "p({name}) <- SELECT name,\n  nmae FROM t;");
    folder.run("query kb.map --db data.db -q '?(X) :- p(X).'").fails(1, &["kb.map:2:3", "did you mean"]);
    folder.write("kb.map", "p({a}) <- SELECT sum(i) AS a FROM range(1000000000000000) r(i);");
    folder.run("query kb.map --db data.db --timeout 2 -q '?(X) :- p(X).'").fails(3, &["time"]);
    assert!(std::fs::read(folder.path("data.db")).unwrap() == before);
}

#[test]
fn a_parquet_file_is_a_table_and_so_is_a_folder_of_parts() {
    if !has_python("duckdb") {
        return;
    }
    let folder = Folder::with(&[]);
    std::fs::create_dir(folder.path("lake")).unwrap();
    run_duckdb(
        &folder,
        ":memory:",
        "COPY (SELECT 1 id, 'Ann' AS name) TO 'lake/person.parquet'; COPY (SELECT 5 a) TO 'lake/it''s[1].parquet';
         COPY (FROM (VALUES (1, 30, 2023), (1, 12, 2024)) t(person, total, year)) TO 'lake/sale' (FORMAT parquet, PARTITION_BY year);",
    );
    let run = |source: &str, query: &str| folder.run_words(&["query", "--db", source, "-q", query]);
    assert_eq!(run("lake", "?(N,T,Y) :- person(P,N), sale(P,T,Y).").rows(), rows(["Ann\t30\t2023", "Ann\t12\t2024"]));
    assert_eq!(run("lake/sale", "?(T) :- sale(_,T,2024).").rows(), rows(["12"]));
    assert_eq!(run("lake/it's[1].parquet", "?(A) :- <it's[1]>(A).").rows(), rows(["5"]));
    folder.write("torn.parquet", "PAR1");
    run("torn.parquet", "?(A) :- torn(A).").fails(1, &["torn.parquet"]);
}

#[test]
fn without_the_library_the_message_says_how_to_get_it() {
    let folder = Folder::with(&[("t.parquet", "PAR1")]);
    let mut command = folder.command("query --db t.parquet -q '?(A) :- t(A).'");
    let output = command.env("PIECEWISE_DUCKDB", folder.path("absent")).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && message.contains("t.parquet") && message.contains("pip install duckdb"),
        "{output:?}"
    );
}
