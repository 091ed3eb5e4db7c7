//! `serve`: the protocol, its guards and limits, and the workbench in a browser.

use std::process::Command;

use serde_json::Value as Json;

use crate::http::{Served, encoded};
use crate::support::{Folder, has_python, skip};

const DISHES: &str = "SELECT ?n { ?d a <dish> ; <name> ?n ; <contains> [ a <nut> ] }";
const NUTTY: [&str; 4] = ["Linguine al pesto", "Princess cake", "Vegetable korma", "Waldorf salad"];
/// It gives 1 at once, and never ends.
const ENDLESS_MAP: &str =
    "endless({n}) <- WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c) SELECT n FROM c WHERE n < 2;";
const ENDLESS: &str = "SELECT ?n { ?n a <endless> }";

fn kitchen(flags: &str) -> (Served, Folder) {
    let folder = Folder::kitchen();
    folder.write("endless.map", ENDLESS_MAP);
    (
        Served::start(
            folder.command(&format!("serve kb.dlgp kb.map endless.map --db data.db --base http://e/ {flags}")),
        ),
        folder,
    )
}

const SHOP_TTL: &str = r#"PREFIX s: <http://shop.test/>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX skos: <http://www.w3.org/2004/02/skos/core#>
s:C1 a owl:Class ; rdfs:label "client", "Kunde"@de ; skos:prefLabel "customer" ; rdfs:subClassOf s:C2 .
s:C2 a owl:Class ; rdfs:label "party"@en, "partie"@fr .
s:P1 a owl:ObjectProperty ; rdfs:label "bought by" ; owl:inverseOf s:P2 .
s:P2 a owl:ObjectProperty ; rdfs:label "has bought" ."#;
const SHOP_RULES: &str = "@prefix s: <http://shop.test/>
[account] s:account(C, A) :- s:C1(C).
[receipt] s:receipt(S, C, T) :- s:P1(S, C), s:total(S, T).
s:refers(s:person/1, s:person/2).";
const SHOP_MAP: &str = "@prefix s: <http://shop.test/>
[people] s:C1(s:person/{id}), rdfs:label(s:person/{id}, {name}) <- SELECT id, name FROM crm.person;
[sales] s:P1(s:sale/{id}, s:person/{person}), s:year(s:sale/{id}, {year}), s:total(s:sale/{id}, {total})
  <- SELECT id, person, year, total FROM till.sale;
[visits] s:visitor(s:visit/{id}, s:person/{person}) <- SELECT id, person FROM till.visit;";
const TILL: &str = "CREATE TABLE sale (id INTEGER PRIMARY KEY, person INTEGER, year INTEGER, total INTEGER);
INSERT INTO sale VALUES (1, 1, 2020, 10), (2, 1, 2021, 30), (3, 1, 2024, 40), (4, 2, 2020, 25), (5, 2, 2024, 15),
  (6, 3, 2021, -20);
CREATE TABLE visit (id INTEGER PRIMARY KEY, person INTEGER);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2500) INSERT INTO visit SELECT i, 2 FROM n;";
/// A UTF-16 file cannot be attached to another, so it runs its own statements, as a server does.
const CRM: &str = "PRAGMA encoding = 'UTF-16le'; CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT);
INSERT INTO person VALUES (1, 'Ann Lee'), (2, 'Bo Berg'), (3, '<img src=x onerror=alert(1)>');";

/// Two databases under an ontology with labels. `rules` are added to its own.
fn shop(rules: &str) -> (Served, Folder) {
    let folder = Folder::with(&[("kb.ttl", SHOP_TTL), ("kb.map", SHOP_MAP)]);
    folder.write("kb.dlgp", format!("{SHOP_RULES}\n{rules}"));
    folder.open("till.db").execute_batch(TILL).unwrap();
    folder.open("crm.db").execute_batch(CRM).unwrap();
    (Served::start(folder.command("serve kb.ttl kb.dlgp kb.map --db till.db --db crm.db")), folder)
}

#[test]
fn the_protocol_takes_three_kinds_of_request_and_negotiates() {
    let (server, _folder) = kitchen("");
    let (form, csv) = (format!("query={}", encoded(DISHES)), "Accept: text/csv\r\n");
    assert_eq!(server.ask(DISHES, "&strategy=materialize").rows(), NUTTY);
    assert_eq!(
        server.send("POST /sparql", &format!("{csv}Content-Type: application/x-www-form-urlencoded\r\n"), &form).rows(),
        NUTTY
    );
    assert_eq!(
        server
            .send("POST /sparql", &format!("{csv}Content-Type: application/sparql-query; charset=UTF-8\r\n"), DISHES)
            .rows(),
        NUTTY
    );
    for (accept, start) in [
        ("*/*", "{\"head\""),
        ("text/*;q=0.9, text/csv;q=0.1", "?n\n\""),
        ("text/html, application/sparql-results+xml;q=0.2", "<?xml"),
    ] {
        let response = server.send(&format!("GET /sparql?{form}"), &format!("Accept: {accept}\r\n"), "");
        assert!(response.body.starts_with(start), "{response:?}");
    }
    let get = |query: &str| format!("GET /sparql?query={}", encoded(query));
    for (line, headers, status) in [
        ("GET /sparql?timeout=1".to_owned(), "", 400),
        (format!("GET /sparql?{form}&{form}"), "", 400),
        ("GET /sparql?query=ASK%7B%FF%7D".to_owned(), "", 400),
        (get("SELECT ?x {"), "", 400),
        (get("INSERT DATA { <a> <b> <c> }"), "", 400),
        (get("SELECT * { SERVICE <http://127.0.0.1:1/> { ?s ?p ?o } }"), "", 400),
        ("GET /../kb.dlgp".to_owned(), "", 404),
        (format!("PUT /sparql?{form}"), "", 405),
        (get(DISHES), "Accept: image/png\r\n", 406),
        ("POST /sparql".to_owned(), "Content-Type: application/sparql-query\r\nContent-Length: 2000000\r\n", 413),
        ("POST /sparql".to_owned(), "Content-Type: text/plain\r\n", 415),
    ] {
        assert_eq!(server.send(&line, headers, "").status, status, "{line}");
    }
}

#[test]
fn a_request_chooses_among_the_named_graphs_and_reads_no_file() {
    let folder = Folder::with(&[]);
    folder.write("kb.trig", "PREFIX : <http://e/> :g { :a a :C } :h { :b a :C }");
    folder.write("other.ttl", "<http://e/c> a <http://e/C> .");
    let server = Served::start(folder.command("serve kb.trig"));
    assert_eq!(server.ask("SELECT ?x { ?x a :C }", "").rows(), ["http://e/a", "http://e/b"]);
    assert_eq!(server.ask("SELECT ?x { ?x a :C }", "&default-graph-uri=http://e/g").rows(), ["http://e/a"]);
    assert_eq!(server.ask("SELECT ?x { GRAPH ?g { ?x a :C } }", "&named-graph-uri=http://e/h").rows(), ["http://e/b"]);
    let from_a_file = format!("SELECT ?x FROM <file://{}> {{ ?x a :C }}", folder.path("other.ttl").display());
    assert!(server.ask(&from_a_file, "").rows().is_empty());
    let description = server.send("GET /sparql", "Accept: text/turtle\r\n", "");
    assert!(description.status == 200 && description.body.contains("SPARQL11Query"), "{description:?}");
}

#[test]
fn xml_keeps_a_carriage_return_and_refuses_what_it_cannot_hold() {
    let folder = Folder::with(&[]);
    folder.write("kb.ttl", r#"PREFIX : <http://e/> :a :lines "x\ry" ; :bell "\u0007" ."#);
    let server = Served::start(folder.command("serve kb.ttl"));
    let get = |query: &str, accept: &str| {
        server.send(&format!("GET /sparql?query={}", encoded(query)), &format!("Accept: {accept}\r\n"), "")
    };
    let results = get("SELECT ?o { :a :lines ?o }", "image/png,\tapplication/sparql-results+xml");
    assert!(results.body.contains("x&#13;y"), "{results:?}");
    let graph = get("CONSTRUCT WHERE { :a :lines ?o }", "application/rdf+xml");
    assert!(graph.body.contains("x&#13;y"), "{graph:?}");
    assert_eq!(get("CONSTRUCT WHERE { :a :bell ?o }", "application/rdf+xml").status, 400);
    assert_eq!(get("CONSTRUCT WHERE { :a :bell ?o }", "application/ld+json").status, 200);
    assert_eq!(get("CONSTRUCT { <near> :lines ?o } { :a :lines ?o }", "text/turtle").status, 200);
}

#[test]
fn other_hosts_and_origins_are_refused_unless_allowed() {
    let line = format!("GET /sparql?query={}", encoded("ASK {}"));
    let ((closed, _a), (open, _b)) = (kitchen(""), kitchen("--cors http://app.test --allow-host db.test"));
    for headers in ["Host: db.test:80\r\n", "Origin: http://app.test\r\n"] {
        assert_eq!([&closed, &open].map(|server| server.send(&line, headers, "").status), [403, 200], "{headers}");
    }
    assert!(
        open.send(&line, "Origin: http://app.test\r\n", "")
            .head
            .contains("access-control-allow-origin: http://app.test")
    );
    assert!(!closed.send(&line, "", "").head.contains("access-control"));
    for (line, headers) in [
        ("GET /api/start", "Origin: http://app.test\r\n"),
        (&line, "Origin: null\r\n"),
        (&line, "Sec-Fetch-Site: cross-site\r\n"),
    ] {
        assert_eq!(open.send(line, headers, "").status, 403, "{headers}");
    }
}

#[test]
fn an_incomplete_answer_never_passes_for_a_complete_one() {
    let (server, _folder) = kitchen("--timeout 0.5");
    let [refused, partial] = ["&timeout=900", "&partial=true"].map(|more| server.ask(ENDLESS, more));
    assert_eq!((refused.status, partial.status, partial.body.as_str()), (503, 200, "n\r\n1\r\n"));
    assert!([refused, partial].iter().all(|response| response.head.contains("piecewise-complete: false")));
    assert_eq!(server.ask("ASK { 0 a <endless> }", "&partial=true").status, 503);
}

#[test]
fn a_client_that_leaves_frees_its_worker() {
    let (server, _folder) = kitchen("--workers 1 --timeout 600");
    let stream = server.open(&format!("GET /sparql?query={}", encoded(ENDLESS)), "", "");
    while !server.ask(DISHES, "&timeout=0.2").body.contains("busy") {}
    drop(stream);
    assert_eq!(server.ask(DISHES, "&timeout=60").rows(), NUTTY);
}

#[test]
fn answers_follow_the_rows_the_keys_and_the_file() {
    let folder = Folder::with(&[("kb.map", "v({k}, {v}) <- SELECT k, v FROM t;")]);
    let folder = folder.database(
        "CREATE TABLE t (k INTEGER, v TEXT); CREATE UNIQUE INDEX one ON t (k); INSERT INTO t VALUES (1, 'a');",
    );
    let server = Served::start(folder.command("serve kb.map --db data.db"));
    let expect = |rows: &[&str]| assert_eq!(server.ask("SELECT ?y { ?k <v> 'a', ?y }", "").rows(), rows);
    expect(&["a"]);
    folder.open("data.db").execute_batch("INSERT INTO t VALUES (2, 'a')").unwrap();
    expect(&["a", "a"]);
    folder.open("data.db").execute_batch("DROP INDEX one; INSERT INTO t VALUES (2, 'b')").unwrap();
    expect(&["a", "a", "b"]);
    folder.open("new.db").execute_batch("CREATE TABLE t (k, v); INSERT INTO t VALUES (1, 'a')").unwrap();
    std::fs::rename(folder.path("new.db"), folder.path("data.db")).unwrap();
    expect(&["a"]);
}

#[test]
fn one_query_leaves_nothing_for_the_next() {
    let folder = Folder::with(&[("kb.dlgp", "@top top\np(a).")]);
    let server = Served::start(folder.command("serve kb.dlgp --workers 1"));
    for _ in 0..2 {
        assert_eq!(server.ask("SELECT ?x { ?x a <top> }", "").rows(), ["a"]);
        assert_eq!(server.ask("ASK { <b> a <top> }", "").body, "true");
    }
}

#[test]
fn many_clients_get_right_answers_or_clear_refusals() {
    let (server, _folder) = kitchen("");
    std::thread::scope(|threads| {
        for client in 0..32 {
            let server = &server;
            threads.spawn(move || {
                for round in 0..if client < 3 { 1 } else { 10 } {
                    if client < 3 {
                        assert_eq!(server.ask(ENDLESS, "&timeout=1").status, 503);
                    } else {
                        assert_eq!(server.ask(&format!("{DISHES} # {}", round % 3), "").rows(), NUTTY);
                    }
                }
            });
        }
    });
}

/// Each fact that the workbench would list, after the way it is known; and each reason why some may be missing.
fn known_of(server: &Served, iri: &str, more: &str) -> (Vec<String>, Vec<Json>) {
    let response = server.send(&format!("GET /api/individual?iri={}{more}", encoded(iri)), "", "");
    assert_eq!(response.status, 200, "{response:?}");
    let reply: Json = serde_json::from_str(&response.body).unwrap();
    let local = |iri: &Json| iri.as_str().unwrap_or("_").rsplit(['/', '#']).next().unwrap().to_owned();
    let mut facts = Vec::new();
    for group in reply["groups"].as_array().unwrap() {
        for fact in group["facts"].as_array().unwrap() {
            let terms: Vec<String> = fact["terms"].as_array().unwrap().iter().map(|term| local(&term["iri"])).collect();
            let origin = if fact["query"].is_null() { "stated" } else { "derived" };
            facts.push(format!("{origin} {}({})", local(&group["predicate"]), terms.join(",")));
        }
    }
    facts.sort();
    (facts, reply["gaps"].as_array().unwrap().clone())
}

#[test]
fn what_is_stated_stays_so_in_a_named_graph_under_another_name_and_from_a_column() {
    let folder = Folder::with(&[
        ("kb.trig", "PREFIX : <http://e/> :g { :a :knows :b } :a <http://www.w3.org/2002/07/owl#sameAs> :z ; a :C ."),
        ("kb.dlgp", "@prefix : <http://e/> :D(X) :- :C(X)."),
        (
            "kb.ttl",
            r#"PREFIX rr: <http://www.w3.org/ns/r2rml#> <m> rr:logicalTable [ rr:tableName "t" ] ;
            rr:subjectMap [ rr:template "http://e/{s}" ] ; rr:predicateObjectMap
            [ rr:predicateMap [ rr:template "http://e/{p}" ] ; rr:objectMap [ rr:template "http://e/{o}" ] ] ."#,
        ),
    ])
    .database("CREATE TABLE t (s TEXT, p TEXT, o TEXT); INSERT INTO t VALUES ('c', 'likes', 'a');");
    let server = Served::start(folder.command("serve kb.trig kb.dlgp kb.ttl --db data.db"));
    let (facts, gaps) = known_of(&server, "http://e/a", "");
    let stated: Vec<&str> = facts.iter().filter_map(|fact| fact.strip_prefix("stated ")).collect();
    assert_eq!(stated, ["knows(a,b)", "likes(c,a)", "sameAs(a,z)", "type(a,C)"]);
    assert!(facts.contains(&"derived type(a,D)".to_owned()) && gaps.is_empty(), "{facts:?} {gaps:?}");
    let (facts, _) = known_of(&server, "http://e/z", "");
    for fact in ["derived knows(z,b)", "derived likes(c,z)", "derived type(z,C)"] {
        assert!(facts.contains(&fact.to_owned()), "{facts:?}");
    }
}

#[test]
fn an_individual_whose_facts_never_end_is_said_to_be_incomplete() {
    let (server, _folder) = shop("s:count(s:person/1, 0). s:count(X, M) :- s:count(X, N), M = N + 1.");
    let (facts, gaps) = known_of(&server, "http://shop.test/person/1", "&timeout=5");
    assert!(facts.contains(&"stated refers(1,2)".to_owned()), "{facts:?}");
    assert!(gaps.iter().any(|gap| gap.as_str().unwrap().contains("not all that follows was found")), "{gaps:?}");
}

fn drive(script: &str, servers: &[&Served]) {
    let mut command = Command::new("python3");
    command
        .arg(format!("{}/tests/{script}", env!("CARGO_MANIFEST_DIR")))
        .args(servers.iter().map(|server| format!("http://{}/", server.address)));
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[test]
fn sparqlwrapper_reads_every_format() {
    if has_python("SPARQLWrapper") {
        let (server, _folder) = kitchen("");
        drive("client.py", &[&server]);
    }
}

#[test]
fn chromium_drives_the_workbench() {
    if Command::new("chromium").arg("--version").output().is_err() {
        return skip("chromium");
    }
    if has_python("playwright") {
        let (small, folder) = kitchen("");
        let rules: String = (1..50_000).map(|n| format!("c{}(X) :- c{n}(X).\n", n / 8)).collect();
        folder.write("large.dlgp", rules + "?(X) :- row(X).");
        let script = "CREATE TABLE row (x); INSERT INTO row VALUES ('<img src=x onerror=alert(1)>');
            WITH RECURSIVE n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < 100000) INSERT INTO row SELECT i FROM n;";
        folder.write("large.sql", script);
        let (shop, _folder) = shop("");
        let large = Served::start(folder.command("serve large.dlgp --db large.sql"));
        drive("workbench.py", &[&small, &large, &shop]);
    }
}
