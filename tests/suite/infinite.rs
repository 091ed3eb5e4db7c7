//! The commands on rules whose chase and UCQ are both infinite.

use serde_json::{Value, json};

use crate::support::{Folder, plain_sql, rows};

const PARTS: &str = "has(X,Y), c(Y) :- c(X). has(X,Z) :- has(X,Y), has(Y,Z). [whole] w(X) :- has(X,Y), c(Y).";

/// Each number has a successor, and a grid grows on them, which no tree of bags can hold.
const GRID: &str = "n(a). next(X,Y), n(Y) :- n(X). at(X,Y,C) :- n(X), n(Y).
    less(X,Y) :- next(X,Y). less(X,Z) :- less(X,Y), less(Y,Z), at(X,Z,C).
    found(a). other(b). found(X) :- other(X), less(Y,Y).";

fn parts() -> Folder {
    Folder::with(&[("rules.dlgp", PARTS), ("facts.dlgp", "c(a). has(b,a). has(d,e).")])
}

fn guarantees(rules: &str) -> Value {
    let report = Folder::with(&[("rules.dlgp", rules)]).run("analyze rules.dlgp --format json");
    serde_json::from_str::<Value>(report.text()).unwrap()["guaranteed_for_atomic_queries"].clone()
}

#[test]
fn auto_ends_with_all_answers() {
    let ask = |query: &str| parts().run(&format!("query rules.dlgp facts.dlgp -q '{query}'")).rows();
    assert_eq!(ask("?(X) :- w(X)."), rows(["a", "b"]));
    assert_eq!(ask("?(X,Y) :- has(X,Y)."), rows(["b\ta", "d\te"]));
    assert_eq!(ask("?(X,Y) :- has(X,Z), has(Y,Z), c(Z)."), rows(["a\ta", "a\tb", "b\ta", "b\tb"]));
    assert_eq!(ask("?(X) :- has(X,Y), has(Y,Y)."), rows([]));
}

#[test]
fn materializing_prints_what_it_found_and_stays_incomplete() {
    let run = parts().run("query rules.dlgp facts.dlgp -q '?(X) :- w(X).' --strategy materialize --max-facts 500");
    assert_eq!(run.code, 3);
    assert_eq!(run.out.lines().skip(1).map(str::to_owned).collect::<crate::support::Rows>(), rows(["a", "b"]));
}

#[test]
fn a_run_that_is_cut_short_says_how_many_rows_are_in_doubt() {
    let run = Folder::with(&[("grid.dlgp", GRID)]).run("query grid.dlgp -q '?(X) :- found(X).' --timeout 2");
    assert_eq!((run.code, run.out.as_str()), (3, "X\na\n"));
    assert!(run.err.contains("at most 1 more row"), "{}", run.err);
}

#[test]
fn a_functional_property_names_an_unknown_individual() {
    let rules = "p(ann). mother(ann,eve). mother(X,Y), p(Y), woman(Y) :- p(X). Y = Z :- mother(X,Y), mother(X,Z).
        child(Y,X) :- mother(X,Y). proud(X) :- child(X,Y), p(Y). lucky(X) :- mother(X,Y), proud(Y), woman(Y).";
    let folder = Folder::with(&[("kb.dlgp", rules)]);
    assert_eq!(folder.run("query kb.dlgp -q '?(X) :- woman(X).'").rows(), rows(["eve"]));
    assert_eq!(folder.run("query kb.dlgp -q '?(X) :- lucky(X).'").rows(), rows(["ann", "eve"]));
}

#[test]
fn the_compiled_rules_run_as_sql() {
    let folder = Folder::with(&[("rules.dlgp", PARTS)]).database(
        "CREATE TABLE c (id TEXT PRIMARY KEY); CREATE TABLE has (whole TEXT NOT NULL, part TEXT NOT NULL, PRIMARY KEY (whole, part));
        INSERT INTO c VALUES ('a'); INSERT INTO has VALUES ('b', 'a'), ('f', 'b'), ('d', 'e');",
    );
    let sql = folder.run("sql rules.dlgp --db data.db -q '?(X) :- w(X).'");
    assert_eq!(plain_sql(&folder.open("data.db"), sql.text()), ["a", "b", "f"]);
    let narrow = folder.run("query rules.dlgp --db data.db -q '?(X) :- c(X), w(\"f\").' --stats");
    assert_eq!(narrow.rows(), rows(["a"]));
    assert!(narrow.err.contains("strategy rewrite"), "{}", narrow.err);
}

#[test]
fn a_proof_cites_the_rules_as_they_were_written() {
    let proof = parts().run("explain rules.dlgp facts.dlgp -q '?(X) :- w(X).' --answer a");
    assert!(proof.text().contains("[whole]") && proof.text().contains("c(a)  a fact"), "{}", proof.text());
    let refusal = parts().run("explain rules.dlgp facts.dlgp -q '?(X) :- w(X).' --answer d");
    assert!(refusal.out.contains("is not an answer"), "{}", refusal.out);
}

#[test]
fn a_constraint_is_tested_on_unknown_individuals() {
    let folder = parts();
    folder.write("holds.dlgp", "! :- has(X,X).");
    assert!(folder.run("check rules.dlgp facts.dlgp holds.dlgp").text().starts_with("consistent"));
    folder.write("breaks.dlgp", "! :- has(b,X), has(X,Y), has(Y,Z), w(Z).");
    assert_eq!(folder.run("check rules.dlgp facts.dlgp breaks.dlgp").code, 4);
}

#[test]
fn analyze_states_what_ends() {
    assert_eq!(guarantees(PARTS), json!({ "types": true, "datalog": true }));
    let functional = "r(X,Y), c(Y) :- c(X). d(X) :- r(X,Y), d(Y). Y = Z :- r(X,Y), r(X,Z).";
    assert_eq!(guarantees(functional), json!({ "types": true, "datalog": false }));
    let wide = "t(Y,Z,W) :- t(X,Y,Z). d(X) :- t(X,Y,Z), d(Z).";
    assert_eq!(guarantees(wide), json!({ "types": false, "datalog": true }));
    assert_eq!(guarantees(GRID), json!({ "types": false, "datalog": false }));
}
