//! What only a live MySQL or MariaDB shows. `tests/with-mariadb` starts one.

use std::process::Stdio;

use mysql::Conn;
use mysql::prelude::Queryable;
use piecewise::{Form, Loader, Strategy};

use crate::support::{Folder, options, rows, skip, typed_answers};

/// A database of one test's own.
pub struct Server {
    pub url: String,
    name: String,
    client: Conn,
}

impl Server {
    pub fn new(name: &str) -> Option<Server> {
        let server = std::env::var("PIECEWISE_MYSQL").inspect_err(|_| skip("MariaDB, from tests/with-mariadb")).ok()?;
        let client = Conn::new(format!("{server}?prefer_socket=false").as_str()).unwrap();
        let mut server = Server { url: format!("{server}/{name}"), name: name.to_owned(), client };
        server.run("SET NAMES utf8mb4; SET sql_mode = 'ANSI_QUOTES,PIPES_AS_CONCAT,NO_BACKSLASH_ESCAPES'");
        server.empty("utf8mb4_general_ci");
        Some(server)
    }

    pub fn empty(&mut self, collation: &str) {
        let name = self.name.clone();
        self.run(&format!("DROP DATABASE IF EXISTS {name}; CREATE DATABASE {name} COLLATE {collation}; USE {name}"));
    }

    /// The rows of the last statement that has any, with none for NULL.
    pub fn run(&mut self, sql: &str) -> Vec<Vec<Option<String>>> {
        let mut results = self.client.query_iter(sql).unwrap_or_else(|error| panic!("{error}: {sql}"));
        let mut rows = Vec::new();
        while let Some(result) = results.iter() {
            for row in result {
                let row = row.unwrap_or_else(|error| panic!("{error}: {sql}"));
                rows.push(row.unwrap().into_iter().map(mysql::from_value).collect());
            }
        }
        rows
    }

    /// The numbers of the other connections to this database that run such a statement.
    fn running(&mut self, text: &str) -> Vec<String> {
        let others = "FROM information_schema.processlist WHERE db = database() AND id <> connection_id()";
        self.run(&format!("SELECT id {others} AND info LIKE '%{text}%'")).into_iter().flatten().flatten().collect()
    }
}

#[test]
fn collations_unsigned_numbers_and_zero_dates_do_not_change_what_a_term_is() {
    let Some(mut server) = Server::new("odd_values") else { return };
    server.run(
        "CREATE TABLE Item (id bigint unsigned PRIMARY KEY, name varchar(9), old varchar(9) CHARSET latin1, n int(5) unsigned zerofill,
           day date, at datetime(3), y year, bits bit(4), mood enum('low', 'high'), data blob, KEY (name), KEY (old));
         INSERT INTO Item VALUES (18446744073709551615, 'ann', 'é', 7, '0000-00-00', '2024-01-31 10:00:00.500', 2024, 5, 'low', x'0aff'),
           (1, 'Ann', 'É', 2, '2024-01-31', '2024-01-31 00:00:00', 1970, 0, 'high', NULL), (2, 'ann ', 'e', 0, '2024-02-00', NULL, NULL, NULL, NULL, NULL);",
    );
    let map = "@natural\n name(<i/{id}>, {name}), old(<i/{id}>, {old}), n(<i/{id}>, {n}), day(<i/{id}>, {day}), at(<i/{id}>, {at}),
        rest({y}, {bits}, {mood}, {data}) <- SELECT * FROM item; own({id}) <- SELECT \"id\" FROM Item WHERE name = 'AN' || 'N' AND id < 2;";
    let mut kb = Loader::new().text("kb.map", map).database(&server.url).load().unwrap();
    for (query, expected) in [
        ("?(N) :- name(_,N).", rows(["String Ann", "String ann", "String ann "])),
        ("?(X) :- name(X,\"ann\").", rows(["Iri i/18446744073709551615"])),
        ("?(N) :- name(<i/18446744073709551615>,N).", rows(["String ann"])),
        ("?(X,Y) :- name(X,N), name(Y,N), X != Y.", rows([])),
        ("?(X) :- old(X,\"é\").", rows(["Iri i/18446744073709551615"])),
        ("?(X) :- old(X,\"😀\").", rows([])),
        ("?(N) :- name(_,N), N < \"a\".", rows(["String Ann"])),
        ("?(M) :- n(_,N), M = N * -1 - 1.", rows(["Integer -8", "Integer -3", "Integer -1"])),
        ("?(D) :- day(_,D).", rows(["Typed 0000-00-00", "Typed 2024-01-31", "Typed 2024-02-00"])),
        ("SELECT ?x { ?x <day> ?d FILTER (?d < '2025-01-01'^^xsd:date) }", rows(["Iri i/1"])),
        ("?(T) :- at(_,T).", rows(["Typed 2024-01-31T10:00:00.5", "Typed 2024-01-31T00:00:00"])),
        ("?(Y,B,M,D) :- rest(Y,B,M,D).", rows(["Integer 2024\tInteger 5\tString low\tTyped 0AFF"])),
        ("?(B) :- rest(24,B,M,D).", rows([])),
        ("?(X) :- own(X).", rows(["Integer 1"])),
        ("SELECT (COUNT(DISTINCT ?n) AS ?c) { ?x <name> ?n }", rows(["Integer 3"])),
    ] {
        for strategy in [Strategy::Rewrite, Strategy::Materialize, Strategy::Goal] {
            let found = typed_answers(&mut kb, query, &options(strategy, Form::Compact));
            assert_eq!(found.unwrap(), expected, "{strategy:?} {query}");
        }
    }
    let loader = Loader::new().text("kb.map", "p({name}) <- SELECT name,\n  nmae FROM Item;").database(&server.url);
    let error = loader.load().err().unwrap().to_string();
    assert!(error.contains("kb.map:2:3") && error.contains("did you mean"), "{error}");
}

#[test]
fn a_recursion_is_not_cut_by_the_servers_limits_or_by_its_first_row() {
    let Some(mut server) = Server::new("long_chain") else { return };
    let name = |number: usize| format!("n{}", number.pow(3));
    let edges: Vec<String> = (0..1500).map(|number| format!("('{}', '{}')", name(number), name(number + 1))).collect();
    server.run(&format!(
        "CREATE TABLE edge (a varchar(20) PRIMARY KEY, b varchar(20)); INSERT INTO edge VALUES {}",
        edges.join(",")
    ));
    let folder = Folder::with(&[("kb.dlgp", "to(X,X) :- start(X). to(X,Z) :- to(X,Y), edge(Y,Z). start(\"n0\").")]);
    let run = folder.run(&format!("query kb.dlgp --db {} --strategy rewrite -q '?(Y) :- to(\"n0\",Y).'", server.url));
    assert_eq!(run.rows(), (0..=1500).map(name).collect());
}

#[test]
fn ssl_mode_is_honoured_and_no_password_shows() {
    let Some(server) = Server::new("secure") else { return };
    let folder = Folder::with(&[("kb.map", "one({n}) <- SELECT 1 AS n;"), ("kb.dlgp", "?(X) :- one(X).")]);
    let run = |url: &str| folder.run(&format!("query kb.dlgp kb.map --db {url}"));
    let issuer = format!("ssl-ca={}/ca.crt", std::env::var("PIECEWISE_MYSQL_FILES").unwrap());
    let by_name = server.url.replace("127.0.0.1", "localhost");
    for settings in ["ssl-mode=DISABLED", "ssl-mode=required", &format!("ssl-mode=VERIFY_IDENTITY&{issuer}")] {
        assert_eq!(run(&format!("{by_name}?{settings}")).rows(), rows(["1"]), "{settings}");
    }
    run(&format!("{}?ssl-mode=VERIFY_IDENTITY&{issuer}", server.url)).fails(1, &["not valid for name"]);
    run(&format!("{by_name}?ssl-mode=VERIFY_IDENTITY")).fails(1, &["UnknownIssuer"]);
    let denied = run(&server.url.replace('@', "hunter2@"));
    denied.fails(1, &["mysql://tester@127.0.0.1", "Access denied"]);
    assert!(!denied.err.contains("hunter2"));
}

#[test]
fn limits_cancel_the_statement_and_a_dropped_connection_is_an_error() {
    let Some(mut server) = Server::new("stopping") else { return };
    server.run("CREATE TABLE t (a int); INSERT INTO t VALUES (1), (2)");
    let folder =
        Folder::with(&[("kb.map", "p({a}) <- SELECT a FROM t WHERE sleep(600) = 0;"), ("kb.dlgp", "?(X) :- p(X).")]);
    let command = format!("query kb.dlgp kb.map --db far={}", server.url);
    folder.run(&format!("{command} --timeout 2")).fails(3, &["time"]);
    assert_eq!(server.running("sleep(600)"), [""; 0]);

    let mut child = folder.command(&command).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    while child.try_wait().unwrap().is_none() {
        // The statement is also prepared, for a moment, to be described.
        let numbers = server.running("WITH %sleep(600)");
        numbers.iter().for_each(|number| _ = server.client.query_drop(format!("KILL {number}")));
    }
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("far=mysql://"),
        "{output:?}"
    );
}

/// MariaDB runs an EXISTS within an EXISTS once for each row, whatever narrows it.
#[test]
fn a_chain_of_tests_for_existence_is_one_subquery() {
    let Some(mut server) = Server::new("chain") else { return };
    server.run(
        "CREATE TABLE person (id int PRIMARY KEY, name text, town int);
        CREATE TABLE course (id int PRIMARY KEY, teacher int, KEY (teacher));
        CREATE TABLE enrolment (student int, course int, PRIMARY KEY (student, course), KEY (course));
        INSERT INTO person VALUES (1, 'ann', 1), (2, 'bo', 2), (3, 'cy', 2), (4, 'di', 2);
        INSERT INTO course VALUES (10, 3), (11, 4), (12, 3);
        INSERT INTO enrolment VALUES (1, 10), (1, 12), (2, 11)",
    );
    let query = "?(N) :- person(S,_,1), enrolment(S,C), course(C,P), person(P,N,_).";
    let run = |command: &str| Folder::with(&[]).run(&format!("{command} --db {} -q '{query}'", server.url));
    assert_eq!(run("query").text(), "N\ncy\n");
    assert_eq!(run("sql").text().matches("EXISTS").count(), 1);
}
