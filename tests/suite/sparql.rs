//! SPARQL's operators, held to Oxigraph's evaluator on plain data, and its meaning under rules.

use fastrand::Rng;
use oxrdf::{Dataset, GraphName, Literal, NamedNode, Quad, Term};
use piecewise::{Form, Loader, Strategy};
use spareval::{QueryEvaluator, QueryResults};

use crate::random::seeds;
use crate::support::{Folder, options, plain_sql, rows};

fn pick<'a>(random: &mut Rng, choices: &'a str) -> &'a str {
    random.choice(choices.split(' ').collect::<Vec<_>>()).unwrap()
}

fn test(random: &mut Rng, depth: usize) -> String {
    let variable = pick(random, "?a ?b ?c ?n ?n");
    match random.usize(..if depth == 0 { 5 } else { 8 }) {
        0 => format!("?n {} {}", pick(random, "< <= = != > >="), pick(random, "1 2 1.5 2e0")),
        1 => format!("{variable} {} {}", pick(random, "= !="), pick(random, ":1 :2 ?b")),
        2 => format!("{}BOUND({variable})", pick(random, "! !!")).replace("!!", ""),
        3 => format!("{variable} IN (:0, :1)"),
        4 => format!("REGEX(STR({variable}), '[12]$')"),
        5 => format!("({} {} {})", test(random, depth - 1), pick(random, "&& ||"), test(random, depth - 1)),
        _ => format!("{} EXISTS {{ {} }}", pick(random, "NOT _").trim_matches('_'), triples(random, false)),
    }
}

fn triples(random: &mut Rng, with_paths: bool) -> String {
    let triple = |random: &mut Rng| match (pick(random, "?a ?a ?b ?c :1"), random.usize(..8)) {
        (subject, 0 | 1) => format!("{subject} :n ?n ."),
        (subject, 2) => format!("{subject} a {} .", pick(random, ":C ?c")),
        (subject, 3) => format!("{subject} ?v {} .", pick(random, "?b ?c")),
        (subject, 4) if with_paths => format!(
            "{subject} {} {} .",
            pick(random, ":p+ (:p/:q)+ :p/^:q (:p|:q)+ !:p (:p?/:q)+"),
            pick(random, "?b ?c")
        ),
        (subject, _) => format!("{subject} {} {} .", pick(random, ":p :q"), pick(random, "?a ?b ?b ?c :2")),
    };
    (0..random.usize(1..3)).map(|_| triple(random)).collect()
}

fn group(random: &mut Rng, depth: usize) -> String {
    let Some(below) = depth.checked_sub(1) else { return triples(random, true) };
    let first = group(random, below);
    match random.usize(..8) {
        0 | 1 => format!("{first} OPTIONAL {{ {} }}", group(random, below)),
        2 => format!("{{ {first} }} UNION {{ {} }}", group(random, below)),
        3 => format!("{first} MINUS {{ {} }}", group(random, below)),
        4 => format!("{{ SELECT DISTINCT ?a ?n {{ {first} }} }} {{ {} }}", group(random, below)),
        5 => format!("{first} VALUES (?a ?b) {{ (:1 UNDEF) (:2 :0) (:2 :0) }}"),
        _ => format!("{first} FILTER({})", test(random, 1)),
    }
}

#[test]
fn operators_agree_with_oxigraph() {
    const MAP: &str =
        "@prefix : <e:> :p(:{a}, :{b}) <- SELECT * FROM t WHERE k = 0; :q(:{a}, :{b}) <- SELECT * FROM t WHERE k = 1;
        :n(:{a}, {b}) <- SELECT * FROM t WHERE k = 2; :C(:{a}) <- SELECT * FROM t WHERE k = 3;";
    let mut with_answers = 0;
    for seed in seeds(300) {
        let random = &mut Rng::with_seed(seed);
        let (mut script, mut dataset) =
            ("CREATE TABLE t (k INTEGER, a INTEGER, b INTEGER);".to_owned(), Dataset::new());
        let name = |local: &dyn ToString| NamedNode::new_unchecked(format!("e:{}", local.to_string()));
        for [k, a, b] in (0..14).map(|_| [0; 3].map(|_| random.i64(0..4))) {
            script += &format!("INSERT INTO t VALUES ({k}, {a}, {b});");
            let (property, object): (_, Term) = match k {
                2 => (name(&"n"), Literal::from(b).into()),
                3 => (oxrdf::vocab::rdf::TYPE.into(), name(&"C").into()),
                _ => (name(&["p", "q"][k as usize]), name(&b).into()),
            };
            dataset.insert(&Quad::new(name(&a), property, object, GraphName::DefaultGraph));
        }
        let body = group(random, 2);
        let text = match random.usize(..4) {
            0 => format!(
                "SELECT ?a (COUNT(*) AS ?k) (COUNT(DISTINCT ?b) AS ?d) (SUM(?n) AS ?s) {{ {body} }} GROUP BY ?a"
            ),
            1 => format!("SELECT DISTINCT ?a ?n {{ {body} }} ORDER BY DESC(?n) ?a LIMIT 3 OFFSET 1"),
            _ => format!("SELECT ?a ?c (?n + 1 AS ?m) {{ {body} }}"),
        };
        let parsed = spargebra::SparqlParser::new().with_prefix("", "e:").unwrap().parse_query(&text).unwrap();
        let evaluator = QueryEvaluator::new().without_optimizations();
        let Ok(QueryResults::Solutions(solutions)) = evaluator.prepare(&parsed).execute(&dataset) else {
            unreachable!()
        };
        let plain = |term: &Option<Term>| match term {
            Some(Term::Literal(literal)) => literal.value().to_owned(),
            other => other.as_ref().map_or(String::new(), |term| term.to_string().replace(['<', '>'], "")),
        };
        let mut expected: Vec<Vec<String>> =
            solutions.map(|solution| solution.unwrap().values().iter().map(plain).collect()).collect();
        let mut kb = Loader::new().text("kb.map", MAP).database_script(&script).load().unwrap();
        let query = kb.parse_query(&text).unwrap();
        let strategy = [Strategy::Rewrite, Strategy::Auto, Strategy::Materialize][seed as usize % 3];
        let answers = kb.answers(&query, &options(strategy, Form::Compact)).unwrap();
        let mut found: Vec<Vec<String>> =
            answers.rows.iter().map(|row| row.iter().map(ToString::to_string).collect()).collect();
        if !text.contains("ORDER") {
            [&mut expected, &mut found].into_iter().for_each(|rows| rows.sort());
        }
        assert_eq!(found, expected, "seed {seed}: {text}\n{script}");
        with_answers += usize::from(!found.is_empty());
    }
    assert!(with_answers > 100, "only {with_answers} queries had answers");
}

fn family() -> Folder {
    Folder::with(&[(
        "kb.dlgp",
        "@prefix : <e:> :parent(X,Y) :- :Person(X). :Person(:a). :Person(:b). :parent(:a,:c). :parent(:a,:d). :parent(:c,:e).",
    )])
}

#[test]
fn a_solution_that_needs_an_unknown_individual_counts_once() {
    let folder = family();
    for command in ["query kb.dlgp", "query kb.dlgp --strategy materialize"] {
        let ask = |query: &str| folder.run(&format!("{command} -q '{query}'")).text().to_owned();
        assert_eq!(ask("SELECT ?x { ?x :parent ?y } ORDER BY ?x"), "x\ne:a\ne:a\ne:b\ne:c\n");
        assert_eq!(
            ask("SELECT * { ?x a :Person OPTIONAL { ?x :parent ?p } } ORDER BY ?p"),
            "x\tp\ne:b\t\ne:a\te:c\ne:a\te:d\n"
        );
        assert_eq!(ask("ASK { ?x a :Person FILTER NOT EXISTS { ?x :parent ?y } }"), "false\n");
    }
    let sql = folder.run("sql kb.dlgp -q 'SELECT ?x { ?x :parent ?y }'");
    assert_eq!(plain_sql(&folder.open("empty.db"), sql.text()), ["e:a", "e:a", "e:b", "e:c"]);
}

#[test]
fn an_exists_inside_another_sees_the_outermost_solution() {
    let folder = Folder::with(&[("kb.dlgp", "@prefix : <e:> :p(:a, :b). :p(:c, :d). :q(:a). :q(:c). :r(:b).")]);
    let query = "SELECT ?x { ?x :p ?y FILTER EXISTS { ?x a :q FILTER EXISTS { ?y a :r } } }";
    for strategy in ["auto", "materialize"] {
        assert_eq!(folder.run(&format!("query kb.dlgp --strategy {strategy} -q '{query}'")).rows(), rows(["e:a"]));
    }
    let sql = folder.run(&format!("sql kb.dlgp -q '{query}'"));
    assert_eq!(plain_sql(&folder.open("empty.db"), sql.text()), ["e:a"]);
}

#[test]
fn a_path_may_have_no_steps() {
    let ask = |query: &str| family().run(&format!("query kb.dlgp -q '{query}'")).rows();
    assert_eq!(ask("SELECT * { :c :parent* ?y }"), rows(["e:c", "e:e"]));
    assert_eq!(ask("SELECT * { ?x :parent? :nobody }"), rows(["e:nobody"]));
    assert_eq!(ask("SELECT ?y { ?x a :Person ; :parent* ?y FILTER(?x = :b) }"), rows(["e:b"]));
    assert_eq!(ask("SELECT * { ?x :parent* ?y }").len(), 6 + 4);
}

#[test]
fn construct_prints_triples_and_an_unfinished_query_prints_no_guess() {
    let folder = family();
    assert_eq!(
        folder.run("query kb.dlgp -q 'CONSTRUCT { ?y :child :c } { :c :parent ?y }'").text(),
        "<e:e> <e:child> <e:c> .\n"
    );
    folder.write("more.dlgp", "@prefix : <e:> :Person(Y) :- :parent(X,Y).");
    let run = folder.run(
        "query kb.dlgp more.dlgp --strategy materialize --max-facts 50 -q 'SELECT (COUNT(*) AS ?n) { ?x a :Person }'",
    );
    assert_eq!((run.code, run.out.as_str()), (3, "n\n"));
}

#[test]
fn mistakes_and_what_is_unsupported_are_named() {
    for (query, words) in [
        ("SELECT * { ?x exx:p ?y }", &["-q:1:15", "`exx:`"][..]),
        ("SELECT * { ?x :p }", &["-q:1:18", "`}` does not fit"]),
        ("SELECT * { ?x :p \"é\" FILTER(?x = ) ?a ?b ?c }", &["-q:1:34", "`)` does not fit"]),
        ("SELECT * { ?x :p ?y ", &["-q:1:20", "ends too soon"]),
        ("SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y }", &["variable that is unbound"]),
        ("SELECT * { ?x :p ?y BIND(1 AS ?x) } ORDER BY ?x", &["BIND is overriding"]),
        ("SELECT * { ?x :p “a” }", &["-q:1:18", "U+201C is not a plain quote"]),
        ("SELECT\u{a0}* { ?x :p ?y }", &["-q:1:7", "U+00A0 is not a plain space"]),
        ("SELECT * { SERVICE <e:s> { ?x :p ?y } }", &["SERVICE is not supported"]),
        ("SELECT * { ?x :p ?y FILTER(:near(?y)) }", &["near is not supported"]),
        (&format!("ASK {{ FILTER{}1 }}", "(".repeat(5000)), &["nest"]),
    ] {
        family().run(&format!("query kb.dlgp -q '{query}'")).fails(1, words);
    }
}

#[test]
fn expressions_have_the_values_that_the_standard_gives() {
    let mut kb = Loader::new().load().unwrap();
    let (big, long) = ("9223372036854775807", "0.0033333333333333335");
    for (expression, expected) in [
        ("1 / 3 * 0.5", "0.1666666666666666665"),
        ("0 / 1.5", "0"),
        ("1.5 / 0", ""),
        ("SUM(?n)", "18446744073709551614"),
        ("AVG(?n)", big),
        ("SUM(?d)", "0.006666666666666667"),
        (&format!("{big} * 10 + 1 > {big} * 10"), "true"),
        (&format!("{long} * 3e0"), "0.01"),
        (&format!("IF({long}, ROUND(-{long}), 7)"), "0"),
        (&format!("isNumeric({long}) && xsd:decimal('{long}') = {long}"), "true"),
        ("xsd:integer(1e20)", "100000000000000000000"),
        ("xsd:integer('1.5')", ""),
        ("TRUE && !False", "true"),
        ("IRI('../c?d')", "http://e/c?d"),
    ] {
        let text = format!(
            "BASE <http://e/a/b> SELECT ({expression} AS ?v) {{ VALUES (?n ?d) {{ ({big} {long}) ({big} {long}) }} }}"
        );
        let query = kb.parse_query(&text).unwrap();
        let found = kb.answers(&query, &options(Strategy::Auto, Form::Compact)).unwrap().rows;
        assert_eq!(found[0][0].text(), expected, "{expression}");
    }
}

#[test]
fn a_select_without_variables_has_solutions_and_no_verdict() {
    let run = family().run("query kb.dlgp --format json -q 'SELECT * { :a :parent :c }'");
    let json: serde_json::Value = serde_json::from_str(run.text()).unwrap();
    assert_eq!(json, serde_json::json!({ "head": { "vars": [] }, "results": { "bindings": [{}] } }));
}
