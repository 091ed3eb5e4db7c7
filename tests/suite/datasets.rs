//! Named graphs, DESCRIBE, and an ontology's own triples.

use fastrand::Rng;
use piecewise::{Form, Loader, Strategy};

use crate::random::seeds;
use crate::support::{Folder, Rows, options, rows, typed_answers};

const PREFIXES: &str = "@prefix : <urn:x:> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .\n";

fn ask(folder: &Folder, files: &str, query: &str) -> Rows {
    let answers = |strategy: &str| {
        let found = folder.run(&format!("query {files} --strategy {strategy} -q '{query}'")).rows();
        found.iter().map(|row| row.replace("urn:x:", "")).collect::<Rows>()
    };
    assert_eq!(answers("auto"), answers("materialize"), "{query}");
    answers("auto")
}

/// The simpler way is to load only the graphs that are asked about.
#[test]
fn a_graph_gives_what_it_would_give_alone() {
    const RULES: &str = "@prefix : <urn:x:>\n :r(X,Y) :- :p(X,Y). :r(X,Z) :- :r(X,Y), :q(Y,Z). :q(X,N), :C(N) :- :D(X).
        :D(X) :- :p(X,X). :lone(X,Y) :- :p(X,Y), not :q(X,_).";
    const PATTERNS: [&str; 8] = [
        "?x :r ?y",
        "?x :lone ?y",
        "?x :q [ a :C ] . ?x :p ?y",
        "?x (:p|:q)+ ?y",
        "?x :p ?z OPTIONAL { ?z :q ?y }",
        "?x :p ?y MINUS { ?a :q ?b } MINUS { ?y :q ?c }",
        "{ SELECT (COUNT(*) AS ?x) (MIN(?b) AS ?y) { ?a :q ?b } }",
        "{ SELECT ?x ?y { ?x :p ?y } ORDER BY ?x ?y LIMIT 2 }",
    ];
    for seed in seeds(12) {
        let mut random = Rng::with_seed(seed);
        let mut triple = || format!(":n{} :{} :n{} .", random.u8(..4), ["p", "q"][random.usize(..2)], random.u8(..4));
        let graphs: Vec<String> = (0..3).map(|_| (0..4).map(|_| triple()).collect()).collect();
        let load = |name: &str, text: &str| {
            Loader::new().text("kb.dlgp", RULES).text(name, &format!("{PREFIXES}{text}")).load().unwrap()
        };
        let mut whole = load("all.trig", &format!(":g0 {{ {} }} :g1 {{ {} }} {}", graphs[0], graphs[1], graphs[2]));
        let options = options(Strategy::Auto, Form::Compact);
        for pattern in PATTERNS {
            let alone = |text: &str| {
                typed_answers(&mut load("one.ttl", text), &format!("SELECT DISTINCT ?x ?y {{ {pattern} }}"), &options)
                    .unwrap()
            };
            let mut found = |query: String| typed_answers(&mut whole, &query, &options).unwrap();
            let each = (0..2).flat_map(|number| {
                alone(&graphs[number]).into_iter().map(move |row| format!("Iri urn:x:g{number}\t{row}"))
            });
            assert_eq!(
                found(format!("SELECT DISTINCT ?g ?x ?y {{ GRAPH ?g {{ {pattern} }} }}")),
                each.collect(),
                "{seed} {pattern}"
            );
            assert_eq!(
                found(format!("SELECT DISTINCT ?x ?y {{ GRAPH :g1 {{ {pattern} }} }}")),
                alone(&graphs[1]),
                "{seed} {pattern}"
            );
            assert_eq!(
                found(format!("SELECT DISTINCT ?x ?y FROM :g0 FROM :g1 {{ {pattern} }}")),
                alone(&graphs[..2].concat()),
                "{seed} {pattern}"
            );
            assert_eq!(
                found(format!("SELECT DISTINCT ?x ?y {{ {pattern} }}")),
                alone(&graphs.concat()),
                "{seed} {pattern}"
            );
        }
    }
}

#[test]
fn graphs_are_written_and_read_back() {
    let data = format!("{PREFIXES}:A rdfs:subClassOf :B . :g {{ :a a :A }} :h {{ :b :p 1 }} :b :p 1 . :c :p 2 .");
    let folder = Folder::with(&[("data.trig", &data)]);
    for file in ["out.nq", "out.trig", "out.jsonld"] {
        folder.run(&format!("materialize data.trig --out {file}")).text();
        assert_eq!(ask(&folder, file, "SELECT ?g ?o { GRAPH ?g { ?s ?p ?o } }"), rows(["g\tA", "g\tB", "h\t1"]));
    }
    assert_eq!(folder.read("out.nq").lines().count(), 5);
    assert_eq!(ask(&folder, "data.trig", "SELECT ?s FROM <urn:x-rdflib:default> { ?s :p [] }"), rows(["b", "c"]));
    assert_eq!(ask(&folder, "data.trig", "SELECT ?s FROM :none { ?s :p [] }"), rows([]));
}

#[test]
fn mappings_keep_their_graphs_through_every_format() {
    let obda = "[PrefixDeclaration]\n: urn:x:\n[MappingDeclaration] @collection [[\nmappingId m\n\
        target GRAPH :y{year} { :b{id} a :Bird . } :b{id} :seen {year} .\nsource SELECT * FROM t\n]]";
    let folder =
        Folder::with(&[("m.obda", obda)]).database("CREATE TABLE t (id, year); INSERT INTO t VALUES (1, 2020)");
    for (format, file) in [("obda", "again.obda"), ("r2rml", "again.ttl"), ("map", "again.map")] {
        folder.write(file, folder.run(&format!("convert m.obda --to {format}")).text());
        assert_eq!(
            ask(&folder, &format!("{file} --db data.db"), "SELECT ?g ?o { GRAPH ?g { ?s ?p ?o } }"),
            rows(["y2020\tBird"])
        );
    }
}

fn rooms() -> Folder {
    let ontology = ":Room a owl:Class ; rdfs:label \"room\" ; rdfs:subClassOf :Place, [ owl:onProperty :in ; owl:someValuesFrom :Wing ] .
        :r1 a :Room ; rdfs:label \"attic\" ; :size [ :width 3 ] . :r2 :near :r1 .";
    Folder::with(&[("o.ttl", &format!("{PREFIXES}{ontology}"))])
}

#[test]
fn an_ontologys_own_triples_answer_only_the_patterns_that_ask_for_them() {
    let folder = rooms();
    assert_eq!(ask(&folder, "o.ttl", "SELECT ?l { [] rdfs:label ?l }"), rows(["room", "attic"]));
    assert_eq!(ask(&folder, "o.ttl", "SELECT ?c { ?c a owl:Class }"), rows(["Room"]));
    assert_eq!(ask(&folder, "o.ttl", "SELECT ?f { :Room rdfs:subClassOf/owl:someValuesFrom ?f }"), rows(["Wing"]));
    assert_eq!(ask(&folder, "o.ttl", "SELECT (COUNT(*) AS ?n) { :Room ?p ?o }"), rows(["4"]));
    assert_eq!(ask(&folder, "o.ttl", "SELECT DISTINCT ?x { ?x a ?c }"), rows(["r1"]));
}

#[test]
fn describe_follows_blank_nodes() {
    let folder = rooms();
    let objects = |query: &str| -> Rows {
        let run = folder.run(&format!("query o.ttl --format nt -q '{query}'"));
        let object = |line: &str| line.split(' ').nth(2).unwrap().replace("urn:x:", "");
        let plain = |term: String| term.split(['<', '>', '"']).nth(1).map(str::to_owned);
        run.text().lines().map(object).filter_map(plain).collect()
    };
    assert_eq!(objects("DESCRIBE :r1"), rows(["Room", "Place", "attic", "3"]));
    assert_eq!(objects("DESCRIBE ?x { :r2 :near ?x }"), objects("DESCRIBE :r1"));
    assert_eq!(objects("DESCRIBE :r2 ?x { ?x :near :r2 }"), rows(["r1"]));
    assert!(objects("DESCRIBE :Room").is_superset(&rows(["room", "in", "Wing"])));
}

#[test]
fn a_fault_is_told_once() {
    let folder = Folder::with(&[("kb.dlgp", "Y = Z :- mother(X,Y), mother(X,Z). mother(ann,bea). mother(ann,cy).")]);
    for pattern in ["?x <aunt>+ ?y", "?x <aunt>+ ?y . ?y <aunt> ?x"] {
        let run = folder.run(&format!("query kb.dlgp -q 'SELECT ?x {{ {pattern} }}'"));
        assert!(run.err.matches("matches nothing").count() == 1 && run.err.contains("`aunt` matches"), "{run:#?}");
    }
    let checked = folder.run("check kb.dlgp");
    checked.fails(4, &["--ignore-clashes"]);
    assert!(checked.out.contains("equates bea and cy") && !checked.err.contains("equates"), "{checked:#?}");
}

#[test]
fn no_message_shows_a_name_of_ours() {
    let folder = rooms();
    folder.write("same.trig", format!("{PREFIXES}:g {{ :r1 owl:sameAs :r9 }}"));
    for query in [
        "SELECT ?c { :r9 a ?c }",
        "SELECT ?x { :r2 :near+ ?x }",
        "SELECT ?x { ?x :typo* :r1 . GRAPH ?g { ?x :typo2+ [] } }",
    ] {
        let run = folder.run(&format!("explain o.ttl same.trig -q '{query}'"));
        assert!(!format!("{run:?}").contains("urn:piecewise") && run.code <= 1, "{run:#?}");
    }
}
