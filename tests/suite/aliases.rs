//! The names that SPARQL's `AS` gives, in GROUP BY and in the rest of a SELECT clause.

use crate::support::{Folder, Run, rows};

fn ask(query: &str) -> Run {
    let facts = "@prefix : <e:> :n(:a, 1). :n(:a, 2). :n(:b, 5).";
    Folder::with(&[("kb.dlgp", facts)]).run_words(&["query", "kb.dlgp", "-q", query])
}

#[test]
fn a_group_key_may_be_a_variable_under_another_name() {
    for key in ["(?x AS ?y)", "((?x) AS ?y)", "( (( $x )) # (\n as $y)", "(?x AS?y) (?x AS ?z)", "STR(?x) (?x AS ?y)"] {
        let run = ask(&format!("SELECT ?y (SUM(?n) AS ?s) {{ ?x :n ?n }} GROUP BY {key} ORDER BY DESC(?y)"));
        assert_eq!(run.text(), "y\ts\ne:b\t5\ne:a\t3\n", "{key}");
    }
    assert_eq!(ask("SELECT ?x { ?x :n ?n } GROUP BY (?x AS ?x)").rows(), rows(["e:a", "e:b"]));
    let unbound = "SELECT ?y (COUNT(*) AS ?c) { ?x :n ?n OPTIONAL { ?x :n ?m FILTER(?m > 4) } } GROUP BY (?m AS ?y)";
    assert_eq!(ask(unbound).rows(), rows(["\t2", "5\t1"]));
    let nested = "SELECT ?y ?n { { SELECT ?y { ?x :n ?m } GROUP BY (?x AS ?y) HAVING (COUNT(*) > 1) } ?y :n ?n }";
    assert_eq!(ask(nested).rows(), rows(["e:a\t1", "e:a\t2"]));
}

#[test]
fn a_select_expression_may_use_the_names_of_earlier_ones() {
    assert_eq!(ask("SELECT (COUNT(?n) AS ?c) (?c + 1 AS ?d) { ?x :n ?n }").rows(), rows(["3\t4"]));
    let chained =
        "SELECT ?x (SUM(?n) AS ?s) ($s*?s AS ?q) (?q AS ?r) (IF(BOUND(?s), CONCAT('?s', STR(?r-?s)), '') AS ?t)
                   WHERE { ?x :n ?n } GROUP BY ?x";
    assert_eq!(ask(chained).rows(), rows(["e:a\t3\t9\t9\t?s6", "e:b\t5\t25\t25\t?s20"]));
    let in_pattern = "SELECT (MAX(?n) AS ?m) (?m > 2 && EXISTS { :b :n ?m } AS ?e) { ?x :n ?n } GROUP BY ?x";
    assert_eq!(ask(in_pattern).rows(), rows(["2\tfalse", "5\ttrue"]));
    let nested =
        "SELECT (SUM(?d) AS ?c) (-?c AS ?e) { SELECT (COUNT(*) AS ?k) (?k * 10 AS ?d) { ?x :n ?n } GROUP BY ?x }";
    assert_eq!(ask(nested).rows(), rows(["30\t-30"]));
    let in_filter = "SELECT ?n { ?x :n ?n FILTER EXISTS { { SELECT (COUNT(*) AS ?c) (?c + 2 AS ?d) { ?s :n ?o } } FILTER(?d = ?n) } }";
    assert_eq!(ask(in_filter).rows(), rows(["5"]));
}

#[test]
fn a_space_may_follow_the_name_of_any_function() {
    let query = "SELECT (CONCAT ('a', 'concat (') AS ?s) (coalesce\n (?none, ?s) AS ?t) (isBlank(BNODE ()) AS ?b) {}";
    assert_eq!(ask(query).rows(), rows(["aconcat (\taconcat (\ttrue"]));
}

#[test]
fn what_a_group_does_not_bind_is_still_refused() {
    for query in [
        "SELECT (?c + 1 AS ?d) (COUNT(?n) AS ?c) { ?x :n ?n }",
        "SELECT (COUNT(?n) AS ?c) (?c + ?n AS ?d) { ?x :n ?n }",
        "SELECT ?x { ?x :n ?n } GROUP BY (?x AS ?y)",
    ] {
        ask(query).fails(1, &["a variable that is unbound"]);
    }
}

#[test]
fn a_fault_beside_such_names_is_shown_where_it_was_written() {
    for (query, word) in [
        ("SELECT (COUNT(?n) AS ?c) (?c + ?c AS ?d) { ?x :n ?n } GROUP BY (?x AS ?y) LIMIT ten", "ten"),
        ("SELECT (COUNT(?n) AS ?c) (?c + ?c AS ?d) { ?x :n ?n oops }", "oops"),
        ("SELECT (CONCAT (?x, ?x) AS ?c) (COALESCE(?c) AS ?d) { ?x :n ?n oops }", "oops"),
        ("SELECT (COUNT(?n) AS ?cc) (?cc + 1 $cc AS ?d) { ?x :n ?n }", "$cc"),
    ] {
        let place = format!(":1:{}:", query.find(word).unwrap() + 1);
        ask(query).fails(1, &[&place, &format!("`{word}` does not fit here")]);
    }
}
