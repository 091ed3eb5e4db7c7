//! Expressions and aggregates in rules.

use std::collections::BTreeMap;

use fastrand::Rng;
use piecewise::{Form, KnowledgeBase, Live, Loader, Options, Strategy, Subject};

use crate::random::seeds;
use crate::support::{Folder, Rows, options, plain_sql, rows, typed_answers};

/// Rules on the tables `s` and `t`, which have two columns each.
pub const RULES: &str = "
    p(X, Y) :- s(X, Y). p(X, Y) :- t(Y, X).
    sum(X, Z) :- s(X, Y), Z = X + Y * 2.
    ratio(X, Z) :- t(X, Y), Z = X / Y.
    both(X, Z) :- sum(X, Z). both(X, Z) :- t(X, Y), Z = -X - Y.
    total(X, T) :- s(X, _), T = #sum{ Y : t(X, Y) }.
    up(X) :- s(X, _), X >= 0, X <= 1. up(Y) :- up(X), X < 3, Y = X + 1.
    even(0). odd(Y) :- even(X), X < 4, Y = X + 1, t(_, _). even(Y) :- odd(X), Y = X + 1.
";

pub const QUERIES: [&str; 17] = [
    "?(X, Z) :- sum(X, Z).",
    "?(X, Z) :- ratio(X, Z).",
    "?(X, Z) :- both(X, Z), not sum(Z, _).",
    "?(X, W) :- sum(X, Z), p(Z, W).",
    "?(X, T) :- total(X, T).",
    "?(X) :- total(X, 0).",
    "?(N) :- N = #count{ X, Y : both(X, Y) }.",
    "?(X, M) :- p(X, _), M = #min{ Y : p(X, Y) }.",
    "?(M) :- M = #max{ T : total(_, T) }.",
    "?(X, A) :- t(X, _), A = #avg{ Y * 2, Y : s(X, Y) }.",
    "?(X, N) :- s(X, _), N = #count{ Y : t(Y, _), Y < X }.",
    "?(X) :- s(X, Y), #count{ Z : p(X, Z) } * 2 > Y + 1.",
    "?(X, Z) :- s(X, Y), Z = #if(X < Y, X + 1, Y - 1), Z != 2.",
    "?(X, N) :- s(X, _), N = #sum{ M, Y : t(Y, _), M = #count{ Z : s(Y, Z), Z != X } }.",
    "? :- sum(_, 3).",
    "?(X) :- up(X).",
    "?(X) :- odd(X).",
];

/// A script that fills `s` and `t` with such cells, and some NULLs.
pub fn random_tables(random: &mut Rng, types: &[(&str, &[&str])]) -> String {
    let mut script = String::new();
    for table in ["s", "t"] {
        let [a, b] = [(); 2].map(|()| types[random.usize(..types.len())]);
        script += &format!("CREATE TABLE {table} (a {}, b {});\n", a.0, b.0);
        for _ in 0..7 {
            let cells = [a.1, b.1].map(|cells| *cells.get(random.usize(..=cells.len())).unwrap_or(&"NULL"));
            script += &format!("INSERT INTO {table} VALUES ({});\n", cells.join(", "));
        }
    }
    script
}

fn answers(kb: &mut KnowledgeBase, query: &str, strategy: Strategy) -> Rows {
    typed_answers(kb, query, &options(strategy, Form::Compact)).unwrap_or_else(|error| panic!("{query}: {error}"))
}

#[test]
fn every_strategy_and_every_printed_form_gives_what_the_chase_does() {
    const TYPES: [(&str, &[&str]); 3] = [
        ("INTEGER", &["0", "1", "2", "-3", "9223372036854775807"]),
        ("REAL", &["0.1", "0.2", "1.0", "2.0", "1e100"]),
        ("", &["0", "1", "1.0", "2", "'1'", "'a'", "x'01'"]),
    ];
    let converted = Folder::with(&[("kb.dlgp", RULES)]).run("convert kb.dlgp --to dlgp");
    let mut answered = 0;
    for seed in seeds(12) {
        let script = random_tables(&mut Rng::with_seed(seed), &TYPES);
        let load = |rules: &str| Loader::new().text("kb.dlgp", rules).database_script(&script).load().unwrap();
        let (mut kb, mut read_back) = (load(RULES), load(converted.text()));
        for query in QUERIES {
            let expected = answers(&mut kb, query, Strategy::Materialize);
            answered += expected.len();
            for strategy in [Strategy::Auto, Strategy::Rewrite, Strategy::Goal, Strategy::Mixed] {
                assert_eq!(answers(&mut kb, query, strategy), expected, "{strategy:?} {query}\n{script}");
            }
            assert_eq!(answers(&mut read_back, query, Strategy::Auto), expected, "{query}\n{}", converted.out);

            let parsed = kb.parse_query(query).unwrap();
            let rewriting = kb.rewrite(&parsed, &Options::default()).unwrap();
            let (queries, rules): (Vec<&str>, Vec<&str>) = rewriting.lines().partition(|line| line.starts_with('?'));
            let mut rewritten = load(&format!("even(0). {}", rules.join("\n")));
            let found: Rows = queries.iter().flat_map(|query| answers(&mut rewritten, query, Strategy::Auto)).collect();
            assert_eq!(found, expected, "{rewriting}\n{script}");

            let proof =
                kb.explain(&parsed, &[], &Options::default()).unwrap_or_else(|error| panic!("{query}: {error}"));
            assert_eq!(proof.holds(), !expected.is_empty(), "{query}\n{script}");
        }
    }
    assert!(answered > 200, "{answered}");
}

#[test]
fn printed_sql_gives_the_same_on_sqlite() {
    for seed in seeds(10) {
        let types: [(&str, &[&str]); 2] = [("INTEGER", &["0", "1", "2", "-3"]), ("REAL", &["0.5", "1.0", "2.0"])];
        let script = random_tables(&mut Rng::with_seed(seed), &types);
        let mut kb = Loader::new().text("kb.dlgp", RULES).database_script(&script).load().unwrap();
        let connection = rusqlite::Connection::open_in_memory().unwrap();
        connection.execute_batch(&script).unwrap();
        for text in QUERIES.into_iter().filter(|text| text.starts_with("?(")) {
            let query = kb.parse_query(text).unwrap();
            let found = kb.answers(&query, &options(Strategy::Materialize, Form::Compact)).unwrap().rows;
            let mut expected: Vec<String> =
                found.iter().map(|row| row.iter().map(|value| value.text()).collect::<Vec<_>>().join("\t")).collect();
            expected.sort();
            let sql = kb.sql(&query, &Options::default()).unwrap_or_else(|error| panic!("{text}: {error}"));
            assert_eq!(plain_sql(&connection, &sql), expected, "{text}\n{sql}\n{script}");
        }
    }
}

const ROUTES: &str = "route(X, Y, D) :- road(X, Y, D). route(X, Z, D) :- route(X, Y, A), road(Y, Z, B), D = A + B.";

#[test]
fn shortest_paths_agree_with_floyd_and_warshall() {
    for seed in seeds(30) {
        let mut random = Rng::with_seed(seed);
        let roads: Vec<[u32; 3]> = (0..random.usize(5..150)).map(|_| [(); 3].map(|()| random.u32(0..20))).collect();
        let mut shortest = BTreeMap::<[u32; 2], u32>::new();
        let shorten = |shortest: &mut BTreeMap<[u32; 2], u32>, ends, length: u32| {
            shortest.entry(ends).and_modify(|known| *known = length.min(*known)).or_insert(length);
        };
        for &[from, to, length] in &roads {
            shorten(&mut shortest, [from, to], length);
        }
        for [via, from, to] in (0..8000).map(|number| [number / 400, number / 20 % 20, number % 20]) {
            if let (Some(&first), Some(&second)) = (shortest.get(&[from, via]), shortest.get(&[via, to])) {
                shorten(&mut shortest, [from, to], first + second);
            }
        }
        let facts: String = roads.iter().map(|[from, to, length]| format!("road({from}, {to}, {length}). ")).collect();
        let mut kb = Loader::new().text("kb.dlgp", &format!("{ROUTES} {facts}")).load().unwrap();
        for (query, start) in [
            ("?(X, Y, M) :- road(X, _, _), road(_, Y, _), M = #min{ D : route(X, Y, D) }.", None),
            ("?(3, Y, M) :- road(_, Y, _), N = #max{ -D : route(3, Y, D) }, M = -N.", Some(3)),
        ] {
            let asked = shortest.iter().filter(|([from, _], _)| start.is_none_or(|start| start == *from));
            let expected: Rows =
                asked.map(|([from, to], length)| format!("Integer {from}\tInteger {to}\tInteger {length}")).collect();
            for strategy in [Strategy::Auto, Strategy::Materialize, Strategy::Goal, Strategy::Rewrite] {
                assert_eq!(answers(&mut kb, query, strategy), expected, "{strategy:?} {query} {facts}");
            }
        }
    }
}

#[test]
fn no_value_is_dropped_where_a_worse_one_can_matter() {
    let rules = format!("{ROUTES} road(a, b, 1). road(a, b, 5). road(b, c, 1). road(b, c, 2). gain(a, -1).");
    let mut kb = Loader::new().text("kb.dlgp", &rules).load().unwrap();
    for (query, expected) in [
        ("?(M) :- M = #min{ D : route(a, c, D), D > 4 }.", "Integer 6"),
        ("?(M) :- M = #min{ D * G : route(a, c, D), gain(a, G) }.", "Integer -7"),
        ("?(M) :- M = #min{ #abs(D - 6) : route(a, c, D) }.", "Integer 0"),
        ("?(M) :- M = #max{ D : route(a, c, D) } - #min{ D : route(a, c, D) }.", "Integer 5"),
        ("?(N) :- M = #min{ D : route(a, c, D) }, N = #count{ E : route(a, c, E), E > M }.", "Integer 3"),
        ("?(M) :- M = #min{ D : route(a, c, D), not road(_, _, D) }.", "Integer 3"),
    ] {
        for strategy in [Strategy::Auto, Strategy::Materialize, Strategy::Goal] {
            assert_eq!(answers(&mut kb, query, strategy), rows([expected]), "{strategy:?} {query}");
        }
    }
}

#[test]
fn a_recursion_that_computes_has_no_guarantee_and_gives_what_it_found() {
    let folder = Folder::with(&[("kb.dlgp", "n(0). [next] n(Y) :- n(X), Y = X + 1.")]);
    assert!(folder.run("analyze kb.dlgp").text().contains("arithmetic in the recursion: the chase may not end"));
    let run = folder.run("query kb.dlgp --timeout 2 -q '?(X) :- n(X), X < 2.'");
    run.fails(3, &["incomplete"]);
    assert_eq!(run.out.lines().collect::<Vec<_>>(), ["X", "0", "1"]);
    let run = folder.run("query kb.dlgp --timeout 0.5 -q '?(N) :- N = #count{ X : n(X) }.'");
    assert_eq!((run.code, run.out.as_str()), (3, "N\n"));
    folder.write("kb.dlgp", "s(\"ab\"). s(Y) :- s(X), Y = #concat(X, X).");
    folder.run("query kb.dlgp --max-memory 20M -q '? :- s(X), X < \"\".'").fails(3, &["memory"]);
}

#[test]
fn backward_chaining_calculates_and_refuses_an_aggregate_by_name() {
    let folder = Folder::with(&[(
        "kb.dlgp",
        "p(2). p(3). p(a). q(Y) :- p(X), Y = X * X, Y + 1 > 5.\nn(N) :- N = #count{ X : q(X) }.",
    )]);
    assert_eq!(folder.run("query kb.dlgp --strategy backward -q '?(Y) :- q(Y).'").rows(), rows(["9"]));
    folder.run("query kb.dlgp --strategy backward -q '?(N) :- n(N).'").fails(1, &["kb.dlgp:2", "#count"]);
}

#[test]
fn a_proof_shows_the_values_and_a_few_tuples() {
    let rules = "v(1). v(2). v(3). v(4). v(5). v(6). v(7). t(T) :- S = #sum{ X : v(X) }, T = S * 2.";
    let folder = Folder::with(&[("kb.dlgp", rules), ("map.dlgp", &format!("{ROUTES} road(a, b, 4). road(b, a, 1)."))]);
    let proof = folder.run("explain kb.dlgp -q '?(T) :- t(T).'");
    assert!(proof.text().contains("28 = #sum{ X : v(X) }  over (1), (2), (3), (4), (5), and 2 more"), "{}", proof.out);
    assert!(proof.out.contains("56 = 28 * 2  holds"), "{}", proof.out);
    let proof = folder.run("explain map.dlgp -q '?(M) :- M = #min{ D : route(a, a, D) }.'");
    assert!(proof.text().contains("5 = #min{ D : route(a,a,D) }  over (5)"), "{}", proof.out);
}

#[test]
fn watches_stay_right_under_change() {
    let rules = "twice(Y) :- v(X), Y = X * 2. lone(Y) :- twice(X), Y = X + 1, not twice(Y), not v(Y).
        odd(X) :- v(X), not big(X). big(X) :- v(X), X * 2 > 7.";
    let queries = ["?(Y) :- lone(Y).", "?(X) :- odd(X).", "?(S) :- S = #sum{ X : lone(X) }."];
    for query in queries {
        let mut live = Live::new(Loader::new().text("kb.dlgp", rules).load().unwrap(), Options::default());
        let (mut random, mut present, mut watched) = (Rng::with_seed(1), [false; 8], Rows::new());
        let mut changes = live.watch(query).unwrap().1;
        for _ in 0..40 {
            for change in changes {
                let Subject::Answer(_, row) = change.subject else { continue };
                let row = format!("Integer {}", row[0]);
                assert!(if change.gained { watched.insert(row) } else { watched.remove(&row) });
            }
            assert_eq!(watched, answers(live.knowledge_base(), query, Strategy::Materialize), "{query} {present:?}");
            let number = random.usize(..present.len());
            present[number] ^= true;
            let fact = format!("v({number}).");
            changes = if present[number] { live.add(&fact) } else { live.retract(&fact) }.unwrap();
        }
    }
}

#[test]
fn each_fault_in_a_calculation_has_its_place() {
    let (deep, long) = (format!("{}1{}", "(".repeat(10_000), ")".repeat(10_000)), vec!["1"; 100_000].join(" + "));
    for (text, words) in [
        ("q(Y) :- p(X), Y = X + Z.", ["1:15", "Z is calculated with"]),
        ("q(A) :- A = B + 1, B = A + 1.", ["1:9", "no atom of the body gives it a value"]),
        ("q(C, N) :- N = #count{ S : p(C, S) }.", ["1:16", "C stands both inside and outside"]),
        ("q(N) :- N = #count{ S : p(_) }.", ["1:13", "S is asked for"]),
        ("q(Y) :- p(X), Y = #substr(X).", ["1:19", "#substr takes 2 or 3 arguments, not 1"]),
        ("q(Y) :- p(X), Y = #STRLEN(X).", ["1:19", "did you mean #strlen?"]),
        ("q(Y) :- Y = #rand().", ["1:13", "differs from call to call"]),
        ("q(X) :- p(X), #regex(X, \"(\").", ["1:15", "regular expression"]),
        ("q(X) :- p(X), X + 1.", ["1:20", "expected a comparison"]),
        ("q(X + 1) :- p(X).", ["1:5", "takes no expression"]),
        ("Y = X + 1 :- p(X, Y).", ["1:1", "belongs in a body"]),
        ("#comment\np(a).", ["1:1", "a comment starts with `%`"]),
        ("q(X) :- r(X).\nr(N) :- N = #max{ X : q(X) }.", ["2:13", "recursion through an aggregate"]),
        (&format!("q(Y) :- Y = {deep}."), ["kb.dlgp:1", "at most 40 deep"]),
        (&format!("q(Y) :- Y = {long}."), ["kb.dlgp:1", "at most 200 operators"]),
    ] {
        Folder::with(&[("kb.dlgp", text)]).run("check kb.dlgp").fails(1, &words);
    }
}

#[test]
fn an_expression_is_written_as_it_reads_back() {
    for body in [
        "Y = X - (X - 1) * -2 / (X * X)",
        "Y = -(-X) - -(1)",
        "Y = (X < 2), X + 1 != X * 2, X + 1 = X * 2",
        "Y = #if(X + 0 >= 2, #concat(\"a\", #str(X)), #iri(\"b\", <http://example.org/>))",
        "Y = #count{ A,B : e(A,B), A < X, N = #sum{ C : e(B,C) }, N > 0 }",
    ] {
        let rule = format!("q(Y) :- p(X), {body}.\n");
        assert_eq!(Folder::with(&[("kb.dlgp", &rule)]).run("convert kb.dlgp --to dlgp").text(), rule);
    }
    let folder = Folder::with(&[("kb.dlgp", "@prefix e: <e/> p(e:a-1). p(3). q(N):-N=#count{X:p(X),X!=e:a-1},N-1=0.")]);
    assert_eq!(folder.run("query kb.dlgp -q '?(N) :- q(N).'").rows(), rows(["1"]));
}

const OWL_PREFIXES: &str = "@prefix : <http://e/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
    @prefix xsd: <http://www.w3.org/2001/XMLSchema#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    @prefix swrl: <http://www.w3.org/2003/11/swrl#> . @prefix b: <http://www.w3.org/2003/11/swrlb#> .";

#[test]
fn swrl_builtins_give_their_values() {
    for (builtin, arguments, expected) in [
        ("add", ":y 1 2 3", "6"),
        ("divide", ":y 7 2", "3.5"),
        ("integerDivide", ":y -7 2", "-3"),
        ("pow", ":y 2 10", "1024"),
        ("roundHalfToEven", ":y 2.5", "2"),
        ("roundHalfToEven", ":y -3.5", "-4"),
        ("stringConcat", ":y \"a\" 1", "a1"),
        ("normalizeSpace", ":y \" a  b \"", "a b"),
        ("substring", ":y \"abcd\" 2 2", "bc"),
        ("date", ":y 2024 2 9", "2024-02-09"),
        ("date", "\"2024-02-09\"^^xsd:date 2024 :y 9", "2"),
        ("subtractDates", ":y \"2024-03-01\"^^xsd:date \"2024-02-28\"^^xsd:date", "P2D"),
        ("addYearMonthDurationToDate", ":y \"2024-01-31\"^^xsd:date \"P1M\"^^xsd:yearMonthDuration", "2024-02-29"),
        ("equal", ":y 4", "4"),
        ("translate", ":y \"--aaa-b\" \"ab-\" \"AB\"", "AAAB"),
        ("tokenize", ":y \"b, a,b,c\" \", ?\"", "a|b|c"),
        ("yearMonthDuration", ":y -1 -14", "-P2Y2M"),
        ("yearMonthDuration", "\"P26M\"^^xsd:yearMonthDuration 2 :y", "2"),
        ("dayTimeDuration", ":y 1 25 0 1.5", "P2DT1H1.5S"),
        ("dayTimeDuration", "\"PT1505M\"^^xsd:dayTimeDuration 1 1 :y 0", "5"),
        ("multiplyYearMonthDuration", ":y \"P2Y11M\"^^xsd:yearMonthDuration 2.3", "P6Y9M"),
        ("divideYearMonthDurations", ":y \"P2Y11M\"^^xsd:yearMonthDuration 1.5", "P1Y11M"),
        ("multiplyDayTimeDurations", ":y \"PT2H10M\"^^xsd:dayTimeDuration 2.1", "PT4H33M"),
        ("divideDayTimeDuration", ":y \"P1DT2H30M10.5S\"^^xsd:dayTimeDuration 1.5", "PT17H40M7S"),
        ("divideDayTimeDuration", ":y \"PT3H\"^^xsd:dayTimeDuration \"PT2H\"^^xsd:dayTimeDuration", "1.5"),
        (
            "subtractDateTimesYieldingYearMonthDuration",
            ":y \"2000-10-27T11:12:00\"^^xsd:dateTime \"1999-11-28T09:00:00\"^^xsd:dateTime",
            "P10M",
        ),
    ] {
        let ontology = format!(
            "{OWL_PREFIXES} :y a swrl:Variable . [] a swrl:Imp ;
            swrl:body ( [ a swrl:BuiltinAtom ; swrl:builtin b:{builtin} ; swrl:arguments ( {arguments} ) ] ) ;
            swrl:head ( [ a swrl:DatavaluedPropertyAtom ; swrl:propertyPredicate :is ; swrl:argument1 :it ; swrl:argument2 :y ] ) ."
        );
        let folder = Folder::with(&[("kb.ttl", &ontology)]);
        folder.write("kb.dlgp", folder.run("convert kb.ttl --to dlgp").text());
        for file in ["kb.ttl", "kb.dlgp"] {
            let run = folder.run(&format!("query {file} -q '?(Y) :- :is(_, Y).'"));
            assert_eq!(
                (run.rows(), run.err.as_str()),
                (expected.split('|').map(str::to_owned).collect(), ""),
                "{builtin}"
            );
        }
    }
}

#[test]
fn a_restricted_datatype_tests_known_values_and_orders_unknown_ones() {
    let having = |property: &str, datatype: &str, facets: &str| {
        format!(
            "[ a owl:Restriction ; owl:onProperty :{property} ; owl:someValuesFrom
               [ a rdfs:Datatype ; owl:onDatatype xsd:{datatype} ; owl:withRestrictions ( {facets} ) ] ]"
        )
    };
    let ontology = format!(
        "{OWL_PREFIXES} :Adult owl:equivalentClass {} . :Senior owl:equivalentClass {} . :Coded owl:equivalentClass {} .
        :ann :age 18 ; :code \"ab1\" . :bo :age 17 ; :code \"ab12\" , \"1ab\" . :cy a :Senior . :di :age \"70\" .",
        having("age", "int", "[ xsd:minExclusive 17 ]"),
        having("age", "int", "[ xsd:minInclusive 65 ] [ xsd:maxInclusive 120 ]"),
        having("code", "string", "[ xsd:pattern \"[a-z]+[0-9]+\" ] [ xsd:maxLength 3 ]"),
    );
    let folder = Folder::with(&[("kb.ttl", &ontology)]);
    let adults = folder.run("query kb.ttl -q '?(X) :- :Adult(X).'");
    assert_eq!((adults.rows(), adults.err.as_str()), (rows(["http://e/ann", "http://e/cy"]), ""));
    assert_eq!(folder.run("query kb.ttl -q '?(X) :- :Coded(X).'").rows(), rows(["http://e/ann"]));
}

#[test]
fn calculations_work_above_an_infinite_chase() {
    let rules = "c(a). c(b). size(a, 2). size(b, 30). has(X,Y), c(Y) :- c(X). has(X,Z) :- has(X,Y), has(Y,Z).
        whole(X) :- has(X,Y), c(Y). long(X) :- whole(X), size(X, S), #strlen(#str(S)) > 1.";
    let mut kb = Loader::new().text("kb.dlgp", rules).load().unwrap();
    assert_eq!(answers(&mut kb, "?(X) :- long(X).", Strategy::Auto), rows(["Iri b"]));
    let total = "?(T) :- T = #sum{ S * 2, X : whole(X), size(X, S) }.";
    assert_eq!(answers(&mut kb, total, Strategy::Auto), rows(["Integer 64"]));
}
