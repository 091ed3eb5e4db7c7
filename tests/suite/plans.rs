//! Snapshots of the plans that `sql --explain` prints, for each rule of the optimizer: where it applies, and where it must not.

use crate::support::Folder;

const SCHEMA: &str = "
    CREATE TABLE shop (id INTEGER PRIMARY KEY, name TEXT NOT NULL, city TEXT, staff INTEGER);
    CREATE TABLE sale (id INTEGER PRIMARY KEY, shop INTEGER NOT NULL, units INTEGER);
    CREATE INDEX sale_shop ON sale (shop);
    CREATE TABLE tag (shop INTEGER, tag TEXT);";
const MAPPINGS: &str = "@prefix : <http://shop.example/>
    :name(:shop/{id}, {name}), :city(:shop/{id}, {city}), :staff(:shop/{id}, {staff}) <- SELECT * FROM shop;
    :shop(:sale/{id}, :shop/{shop}), :units(:sale/{id}, {units}) <- SELECT * FROM sale;
    :tag(:shop/{shop}, {tag}) <- SELECT * FROM tag;";

/// Compares the plan with `expected`, whose first line is empty and whose others have eight spaces before them.
#[track_caller]
fn assert_plan_with(options: &str, query: &str, expected: &str) {
    let folder = Folder::with(&[("kb.map", MAPPINGS)]).database(SCHEMA);
    let run = folder.run(&format!("sql kb.map --db data.db --explain {options} -q '{query}'"));
    let comments = run.text().lines().skip_while(|line| !line.starts_with("--"));
    let plan = comments.map_while(|line| line.strip_prefix("-- ")).filter(|line| !line.starts_with("There is no"));
    let shown: String = plan.map(|line| format!("\n        {line}")).collect();
    assert!(shown == expected, "{query}\nhas the plan{shown}\nand not{expected}");
}

#[track_caller]
fn assert_plan(query: &str, expected: &str) {
    assert_plan_with("", query, expected);
}

#[test]
fn drop_idle_distinct() {
    assert_plan(
        "SELECT DISTINCT ?s ?n { ?s :name ?n }",
        "
        Project ?s ?n  [in the database]
          Blocks ?s ?n: shop",
    );
    assert_plan(
        "SELECT DISTINCT ?n { ?s :name ?n FILTER (?s != :none) }",
        "
        Distinct  [in the database]
          Project ?n
            Filter !((?s = <http://shop.example/none>))
              Blocks ?n ?s: shop",
    );
}

#[test]
fn finish_blocks() {
    assert_plan(
        "SELECT (COUNT(*) AS ?n) { ?s :name ?name }",
        "
        Project ?n  [in the database]
          Extend ?n = ?_1
            Group () ?_1 = COUNT(*)
              Blocks: shop",
    );
    assert_plan(
        "SELECT (COUNT(*) AS ?n) { ?s :tag ?tag }",
        "
        Project ?n  [in the database]
          Extend ?n = ?_1
            Group () ?_1 = COUNT(*)
              Blocks, distinct: tag",
    );
}

#[test]
fn fold_constants() {
    assert_plan(
        r#"SELECT ?x { ?x :units ?u FILTER (?u > 2 * 50 + STRLEN("ab")) }"#,
        "
        Project ?x  [in the database]
          Filter (?u > 102)
            Blocks ?x ?u: sale",
    );
    assert_plan(
        "SELECT ?x { ?x :units ?u FILTER (?u > 1 / 0) }",
        "
        Project ?x  [in the database]
          Filter (?u > (1 / 0))
            Blocks ?x ?u: sale",
    );
}

#[test]
fn join_early() {
    assert_plan(
        "SELECT * { ?s :name ?n OPTIONAL { ?s :tag ?t } ?s :staff ?k }",
        "
        Project ?s ?n ?t ?k  [in the database]
          LeftJoin
            Blocks ?s ?n ?k: shop
            Blocks ?s ?t, distinct: tag",
    );
    assert_plan(
        "SELECT * { ?s :name ?n OPTIONAL { ?s :tag ?t } ?other :city ?t }",
        "
        Project ?s ?n ?t ?other  [in memory, for a join that no index can serve]
          Join  [in memory, for a join that no index can serve]
            LeftJoin  [in the database]
              Blocks ?s ?n: shop
              Blocks ?s ?t, distinct: tag
            Blocks ?t ?other: shop  [in the database]",
    );
}

#[test]
fn merge_joins() {
    assert_plan(
        "SELECT * { ?s :name ?n BIND (STRLEN(?n) AS ?l) ?s :tag ?t }",
        "
        Project ?s ?n ?l ?t  [in the database]
          Extend ?l = STRLEN(?n)
            Blocks ?s ?n ?t, distinct: shop, tag",
    );
    assert_plan(
        "SELECT * { ?s :name ?n BIND (STRLEN(?n) AS ?l) ?s :city ?c }",
        "
        Project ?s ?n ?l ?c  [in the database]
          Extend ?l = STRLEN(?n)
            Blocks ?s ?n ?c: shop",
    );
}

#[test]
fn merge_optional() {
    assert_plan(
        "SELECT * { ?s :name ?n OPTIONAL { ?s :city ?c } OPTIONAL { ?s :staff ?k } }",
        "
        Project ?s ?n ?c ?k  [in the database]
          Blocks ?s ?n, optional ?c ?k: shop",
    );
    assert_plan(
        "SELECT * { ?s :name ?n OPTIONAL { ?x :shop ?s } }",
        "
        Project ?s ?n ?x  [in the database]
          LeftJoin
            Blocks ?s ?n: shop
            Blocks ?s ?x: sale",
    );
}

#[test]
fn narrow_groups() {
    assert_plan(
        r#"SELECT * { ?s :city "Lund" { SELECT ?s (COUNT(*) AS ?n) { ?x :shop ?s } GROUP BY ?s } }"#,
        "
        Project ?s ?n  [in the database]
          Join
            Blocks ?s: shop
            Project ?s ?n
              Extend ?n = ?_2
                Group (?s) ?_2 = COUNT(*)
                  Join
                    Blocks ?s: shop
                    Blocks ?s: sale",
    );
    assert_plan(
        "SELECT * { ?s :staff ?k FILTER (?k > 9) OPTIONAL { SELECT ?s (COUNT(*) AS ?n) { ?x :shop ?s } GROUP BY ?s } }",
        "
        Project ?s ?k ?n  [in the database]
          LeftJoin
            Filter (?k > 9)
              Blocks ?s ?k: shop
            Project ?s ?n
              Extend ?n = ?_3
                Group (?s) ?_3 = COUNT(*)
                  Join
                    Distinct
                      Project ?s
                        Filter (?k > 9)
                          Blocks ?s ?k: shop
                    Blocks ?s: sale",
    );
    assert_plan(
        r#"SELECT * { ?s :city "Lund" { SELECT ?s (COUNT(*) AS ?n) { ?x :shop ?s } GROUP BY ?s ORDER BY ?n LIMIT 1 } }"#,
        "
        Project ?s ?n  [in the database]
          Join
            Blocks ?s: shop
            Slice 1 after 0
              Project ?s ?n
                Sort ?n
                  Extend ?n = ?_2
                    Group (?s) ?_2 = COUNT(*)
                      Blocks ?s: sale",
    );
    assert_plan(
        "SELECT * { ?s :name ?m { SELECT ?s (COUNT(*) AS ?n) { ?x :shop ?s } GROUP BY ?s } }",
        "
        Project ?s ?m ?n  [in the database]
          Join
            Blocks ?s ?m: shop
            Project ?s ?n
              Extend ?n = ?_3
                Group (?s) ?_3 = COUNT(*)
                  Blocks ?s: sale",
    );
}

#[test]
fn push_filters() {
    assert_plan(
        "SELECT * { ?s :staff ?k OPTIONAL { ?x :shop ?s ; :units ?u FILTER (?u > 2 && ?u > ?k) } FILTER (?k > 1 && !BOUND(?x)) }",
        "
        Project ?s ?k ?x ?u  [in the database]
          Filter !(BOUND(?x))
            LeftJoin (?u > ?k)
              Filter (?k > 1)
                Blocks ?s ?k: shop
              Filter (?u > 2)
                Blocks ?s ?x ?u: sale",
    );
    assert_plan(
        "SELECT * { { SELECT ?s (COUNT(*) AS ?n) { ?x :shop ?s } GROUP BY ?s } FILTER (?n > 1 && ?s != :none) }",
        "
        Project ?s ?n  [in the database]
          Filter (?n > 1)
            Project ?s ?n
              Extend ?n = ?_2
                Group (?s) ?_2 = COUNT(*)
                  Filter !((?s = <http://shop.example/none>))
                    Blocks ?s: sale",
    );
}

#[test]
fn sort_after_distinct() {
    assert_plan(
        "SELECT DISTINCT ?c { ?s :city ?c ; :staff ?k FILTER (?k > 1) } ORDER BY ?c",
        "
        Sort ?c  [in the database]
          Distinct
            Project ?c
              Filter (?k > 1)
                Blocks ?c ?k: shop",
    );
    assert_plan(
        "SELECT DISTINCT ?c { ?s :city ?c ; :staff ?k } ORDER BY ?k",
        "
        Distinct  [in the database]
          Project ?c
            Sort ?k
              Blocks ?c ?k: shop",
    );
}

#[test]
fn values_as_filter() {
    assert_plan(
        r#"SELECT ?s { VALUES ?c { "Lund" "Oslo" } ?s :city ?c }"#,
        r#"
        Project ?s  [in the database]
          Filter ?c is one of ("Lund", "Oslo")
            Blocks ?s ?c: shop"#,
    );
    assert_plan(
        r#"SELECT ?s { VALUES ?c { "Lund" "Lund" } ?s :city ?c }"#,
        r#"
        Project ?s  [in the database]
          Join
            Values ?c: 2 rows
            Filter ?c is one of ("Lund")
              Blocks ?s ?c: shop"#,
    );
}

#[test]
fn what_stays_in_memory_is_named_with_its_reason() {
    assert_plan(
        "SELECT ?n (UUID() AS ?id) { ?s :name ?n FILTER (STRLEN(?n) > 2) }",
        "
        Project ?n ?id  [in memory, for a function whose value differs from call to call]
          Extend ?id = UUID()  [in memory, for a function whose value differs from call to call]
            Filter (STRLEN(?n) > 2)  [in the database]
              Blocks ?n: shop",
    );
    assert_plan_with(
        "--strategy materialize",
        "SELECT ?n { ?s :name ?n } LIMIT 1",
        "
        Slice 1 after 0  [in memory]
          Project ?n  [in memory]
            Match name(_1, ?n)  [by itself, as the strategy is materialize]",
    );
}

#[test]
fn dlgp_becomes_the_same_plan() {
    assert_plan(
        "?(N) :- :shop(X,S), :name(S,N).",
        "
        Blocks ?N, distinct: shop, sale  [in the database]",
    );
}
