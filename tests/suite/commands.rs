//! What the commands print, write and exit with.

use serde_json::{Value as Json, json};

use crate::support::{Folder, rows};

const KITCHEN: &str = "kb.dlgp kb.map --db data.db";
const WITH_NUTS: [&str; 4] = ["Linguine al pesto", "Princess cake", "Vegetable korma", "Waldorf salad"];

#[test]
fn every_strategy_answers_the_example_and_leaves_its_database_alone() {
    let folder = Folder::kitchen();
    let before = std::fs::read(folder.path("data.db")).unwrap();
    for strategy in ["auto", "rewrite", "materialize", "mixed"] {
        folder.run(&format!("query {KITCHEN} --strategy {strategy} --check --out {strategy}")).text();
        let answers =
            |label: &str| folder.read(&format!("{strategy}/{label}.tsv")).lines().skip(1).map(str::to_owned).collect();
        assert_eq!(rows(WITH_NUTS), answers("nuts"));
        assert_eq!(rows(["Tomato soup\t6.5", "Vegetable korma\t13.5", "Waldorf salad\t9.5"]), answers("dairy_free"));
    }
    assert_eq!(std::fs::read(folder.path("data.db")).unwrap(), before);
}

#[test]
fn each_format_keeps_text_as_text() {
    let folder =
        Folder::with(&[("kb.dlgp", "p(\"=1+1\", \"a\\tb\", -2, ann, \"hej\"@sv). ?(A,B,C,D,E) :- p(A,B,C,D,E).")]);
    assert_eq!(folder.run("query kb.dlgp").text(), "A\tB\tC\tD\tE\n=1+1\ta\\tb\t-2\tann\thej\n");
    assert_eq!(folder.run("query kb.dlgp --format csv").text(), "A,B,C,D,E\r\n'=1+1,\"a\tb\",-2,ann,hej\r\n");
    assert_eq!(folder.run("query kb.dlgp --format table").text().lines().nth(2), Some("=1+1  a\\tb  -2  ann  hej"));
    let document: Json = serde_json::from_str(folder.run("query kb.dlgp --format json").text()).unwrap();
    let row = &document["results"]["bindings"][0];
    assert_eq!((&row["D"], &row["E"]["xml:lang"]), (&json!({ "type": "uri", "value": "ann" }), &json!("sv")));
}

#[test]
fn a_limit_gives_the_answers_found_and_says_so() {
    let folder = Folder::with(&[("kb.dlgp", "p(a). r(X,Y), p(Y) :- p(X). ?(X) :- r(X,Y).")]);
    let run = folder.run("query kb.dlgp --strategy materialize --max-facts 100");
    run.fails(3, &["incomplete"]);
    assert_eq!(run.out, "X\na\n");
    assert_eq!(folder.run("query kb.dlgp").rows(), rows(["a"]));
    folder.run("materialize kb.dlgp --max-facts 100 --out all.db").fails(3, &["nothing was written"]);
    assert!(!folder.path("all.db").exists());
}

#[test]
fn a_timeout_stops_running_sql() {
    let map = "p({n}) <- WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) SELECT n FROM c WHERE n < 0;";
    let folder = Folder::with(&[("kb.map", map)]).database("CREATE TABLE t (a);");
    folder.run("query kb.map --db data.db --timeout 0.2 -q '?(X) :- p(X).'").fails(3, &["incomplete"]);
}

#[test]
fn mistakes_are_located_and_come_with_a_hint() {
    let folder = Folder::kitchen();
    folder.write("bad.dlgp", "p(a).\nq(X :- p(X).");
    folder.run("query bad.dlgp").fails(1, &["bad.dlgp:2:5", "hint"]);
    folder.write("bad.map", "p({id}) <-\n  SELECT id FROM itme;");
    folder.run("check bad.map --db data.db").fails(1, &["bad.map:2:", "did you mean `item`"]);
    folder.write("bad.map", "p({id}) <- DELETE FROM item RETURNING id;");
    folder.run("check bad.map --db data.db").fails(1, &["only reads"]);
    folder.run(&format!("query {KITCHEN} -q '?(X) :- dihs(X).'")).fails(0, &["matches nothing", "did you mean `dish`"]);
    folder.run(&format!("query {KITCHEN} --label none")).fails(2, &["nuts, dairy_free"]);
}

#[test]
fn a_broken_constraint_is_named_with_its_witnesses() {
    let folder = Folder::kitchen().database("UPDATE menu SET vegan = 1 WHERE item = 2;");
    let run = folder.run(&format!("check {KITCHEN}"));
    run.fails(4, &["inconsistent"]);
    assert!(run.out.contains("honest_menu") && run.out.contains("item/22"), "{run:?}");
    folder.run(&format!("query {KITCHEN} --label nuts --check")).fails(4, &["honest_menu"]);
    assert_eq!(folder.run(&format!("query {KITCHEN} --label nuts")).rows(), rows(WITH_NUTS));
}

#[test]
fn materialized_files_stand_alone_and_keep_unknown_individuals_unknown() {
    let folder = Folder::kitchen();
    for (out, input) in [("all.db", "--db all.db"), ("all.dlgp", "all.dlgp")] {
        folder.run(&format!("materialize {KITCHEN} --out {out}")).text();
        assert_eq!(
            folder.run(&format!("query {input} -q '?(A) :- dish(D), name(D,A), contains(D,N), nut(N).'")).rows(),
            rows(WITH_NUTS)
        );
        assert_eq!(folder.run(&format!("query {input} -q '?(N) :- nut(N).'")).rows().len(), 2);
    }
    folder.run(&format!("materialize {KITCHEN} --out tables/")).text();
    assert!(folder.run(&format!("materialize {KITCHEN} --count")).text().lines().any(|line| line == "nut\t4"));
    assert_eq!(folder.read("tables/nut.csv").lines().count(), 4);
    folder.run(&format!("materialize {KITCHEN} --out data.db")).fails(1, &["overwrite"]);
    folder.open("all.db").execute_batch("PRAGMA user_version = 99").unwrap();
    folder.run("query --db all.db -q '?(N) :- nut(N).'").fails(1, &["format 99"]);
}

#[test]
fn analyze_blames_the_cycle() {
    let folder = Folder::with(&[(
        "kb.dlgp",
        "[up] parent(X,Y), person(Y) :- person(X). [far] parent(X,Z) :- parent(X,Y), parent(Y,Z).",
    )]);
    let report: Json = serde_json::from_str(folder.run("analyze kb.dlgp --format json").text()).unwrap();
    assert_eq!(report["guaranteed"], json!({ "rewrite": false, "materialize": false, "mixed": false }));
    assert_eq!(report["edges"].as_array().unwrap().len(), 3);
    assert!(folder.run("analyze kb.dlgp").text().contains("the chase may not end, through the cycle up -> up"));
    assert!(folder.run("analyze kb.dlgp --format dot").text().contains("n0 -> n1"));
}

#[test]
fn compare_reports_a_run_that_cannot_finish_as_a_row() {
    let folder = Folder::with(&[("kb.dlgp", "p(a). r(X,Y), p(Y) :- p(X). [<b>] ?(X) :- r(X,Y).")]);
    let report: Json =
        serde_json::from_str(folder.run("compare kb.dlgp --repeat 1 --max-facts 50 --format json").text()).unwrap();
    let status = |strategy: &str| {
        let runs = report["queries"][0]["runs"].as_array().unwrap();
        runs.iter().find(|run| run["strategy"] == strategy).unwrap()["status"].clone()
    };
    assert_eq!(
        (&report["agree"], status("rewrite"), status("materialize")),
        (&json!(true), json!("complete"), json!("limit"))
    );
    folder.run("compare kb.dlgp --repeat 1 --strategy auto --out report.html").text();
    assert!(folder.read("report.html").contains("<svg") && !folder.read("report.html").contains("<b>"));
}
