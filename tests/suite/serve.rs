//! `serve`: the protocol, its guards and limits, and the workbench in a browser.

use std::process::Command;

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
        drive("workbench.py", &[&small, &Served::start(folder.command("serve large.dlgp --db large.sql"))]);
    }
}
