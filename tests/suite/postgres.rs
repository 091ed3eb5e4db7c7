//! What only a live PostgreSQL shows. `tests/with-postgres` starts one.

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use piecewise::{Form, Loader, Strategy};
use postgres::{Client, NoTls, SimpleQueryMessage};

use crate::support::{Folder, options, rows, skip, typed_answers};

/// A database of one test's own.
pub struct Server {
    pub url: String,
    client: Client,
}

impl Server {
    pub fn new(name: &str) -> Option<Server> {
        let server =
            std::env::var("PIECEWISE_POSTGRES").inspect_err(|_| skip("PostgreSQL, from tests/with-postgres")).ok()?;
        let mut client = Client::connect(&format!("{server}/postgres"), NoTls).unwrap();
        // Tables without statistics look large, and compiling a query for them takes seconds.
        for statement in [
            format!("DROP DATABASE IF EXISTS {name} (FORCE)"),
            format!("CREATE DATABASE {name}"),
            format!("ALTER DATABASE {name} SET jit = off"),
        ] {
            client.batch_execute(&statement).unwrap();
        }
        let url = format!("{server}/{name}");
        Some(Server { client: Client::connect(&url, NoTls).unwrap(), url })
    }

    pub fn run(&mut self, sql: &str) {
        self.client.batch_execute(sql).unwrap_or_else(|error| panic!("{error:?}: {sql}"));
    }

    /// A query's rows, with each number spelt as in an answer.
    pub fn plain(&mut self, sql: &str) -> Vec<String> {
        let statement = self.client.prepare(sql).unwrap_or_else(|error| panic!("{error:?}: {sql}"));
        let cell = |(column, text): (&postgres::Column, &str)| match (
            column.type_().name(),
            text.split_once('.').unwrap_or((text, "")),
        ) {
            ("numeric", (whole, fraction)) if fraction.bytes().all(|digit| digit == b'0') => whole.to_owned(),
            ("numeric" | "float8", _) => format!("{:?}", text.parse::<f64>().unwrap() + 0.0),
            _ => text.to_owned(),
        };
        let line = |message| match message {
            SimpleQueryMessage::Row(row) => Some(
                statement
                    .columns()
                    .iter()
                    .zip((0..row.len()).map(|index| row.get(index).unwrap()))
                    .map(cell)
                    .collect::<Vec<_>>()
                    .join("\t"),
            ),
            _ => None,
        };
        self.client
            .simple_query(sql)
            .unwrap_or_else(|error| panic!("{error:?}: {sql}"))
            .into_iter()
            .filter_map(line)
            .collect()
    }

    /// A query's rows as the server spells them, with none for NULL.
    pub fn cells(&mut self, sql: &str) -> Vec<Vec<Option<String>>> {
        let mut rows = Vec::new();
        for message in self.client.simple_query(sql).unwrap_or_else(|error| panic!("{error:?}: {sql}")) {
            if let SimpleQueryMessage::Row(row) = message {
                rows.push((0..row.len()).map(|index| row.get(index).map(str::to_owned)).collect());
            }
        }
        rows
    }

    fn is_running(&mut self, text: &str) -> bool {
        let others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
        !self.plain(&format!("SELECT 1 {others} AND state = 'active' AND query LIKE '%{text}%'")).is_empty()
    }
}

#[test]
fn names_match_in_any_case_and_text_byte_for_byte() {
    let Some(mut server) = Server::new("names") else { return };
    server.run(
        r#"CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
        CREATE TYPE mood AS ENUM ('low', 'high'); CREATE DOMAIN amount AS numeric(6,2); CREATE SCHEMA other;
        CREATE TABLE "Artist" ("ArtistId" uuid PRIMARY KEY, "Name" text COLLATE loose, mood mood, fee amount, at timestamptz, b bytea);
        CREATE TABLE other.fan (name text COLLATE "C", "Name" text COLLATE "POSIX");
        INSERT INTO "Artist" VALUES ('00000000-0000-0000-0000-00000000000a', 'ann', 'low', 3, '2024-01-31 12:00+02', '\x0aff'),
          ('00000000-0000-0000-0000-00000000000b', 'Ann', 'high', 2.5, NULL, NULL);
        INSERT INTO other.fan VALUES ('Ann', 'ann');
        CREATE TYPE pair AS (a int, b int); CREATE TABLE half (p pair); INSERT INTO half VALUES ('(1,)');"#,
    );
    let map = r#"name(<a/{artistid}>, {name}), all({mood}, {fee}, {at}, {b}) <- SELECT * FROM artist;
        count({n}) <- SELECT count(a.ArtistId) AS n FROM ARTIST a LEFT JOIN Artist USING (artistid) WHERE Artist.name = 'ANN';
        half({p}) <- SELECT p FROM half; fan({name}) <- SELECT name FROM other.fan; other({Name}) <- SELECT "Name" FROM other.fan;"#;
    let mut kb = Loader::new().text("kb.map", map).database(&server.url).load().unwrap();
    for (query, expected) in [
        ("?(N) :- name(_,N).", rows(["String Ann", "String ann"])),
        ("?(N) :- name(_,N), fan(N).", rows(["String Ann"])),
        ("?(N,M) :- fan(N), other(M), N < M, not other(N).", rows(["String Ann\tString ann"])),
        ("?(X) :- name(X,\"ann\").", rows(["Iri a/00000000-0000-0000-0000-00000000000a"])),
        ("?(N) :- name(<a/00000000-0000-0000-0000-00000000000b>,N).", rows(["String Ann"])),
        ("?(N) :- name(<a/00000000-0000-0000-0000-00000000000B>,N).", rows([])),
        ("?(F,T,B) :- all(\"low\",F,T,B).", rows(["Integer 3\tString 2024-01-31 10:00:00+00:00\tTyped 0AFF"])),
        ("?(F) :- all(\"no such mood\",F,T,B).", rows([])),
        ("?(P) :- half(P).", rows(["String (1,)"])),
        ("?(N) :- count(N).", rows(["Integer 2"])),
    ] {
        for strategy in [Strategy::Rewrite, Strategy::Materialize, Strategy::Goal, Strategy::Backward] {
            assert_eq!(
                typed_answers(&mut kb, query, &options(strategy, Form::Compact)).unwrap(),
                expected,
                "{strategy:?} {query}"
            );
        }
    }
    let error = Loader::new()
        .text("kb.map", "p({name}) <- SELECT name,\n  nmae FROM artist;")
        .database(&server.url)
        .load()
        .err()
        .unwrap();
    assert!(error.to_string().contains("kb.map:2:3") && error.to_string().contains("did you mean"), "{error}");
}

#[test]
fn only_enforced_keys_remove_joins() {
    let Some(mut server) = Server::new("keys") else { return };
    server.run(
        "CREATE TABLE buyer (id int PRIMARY KEY); CREATE TABLE sale (id int PRIMARY KEY, buyer int NOT NULL REFERENCES buyer);
        CREATE TABLE old (id int PRIMARY KEY, buyer int NOT NULL); CREATE TABLE older () INHERITS (old);
        CREATE TABLE gift (id int, buyer int); INSERT INTO gift VALUES (1, 1), (2, 9);
        ALTER TABLE gift ADD FOREIGN KEY (buyer) REFERENCES buyer NOT VALID;
        INSERT INTO buyer VALUES (1); INSERT INTO old VALUES (1, 1); INSERT INTO older VALUES (1, 2);",
    );
    let run =
        |command: &str, query: &str| Folder::with(&[]).run(&format!("{command} --db {} -q '{query}'", server.url));
    assert!(!run("sql", "?(S) :- sale(S,B), buyer(B).").text().contains("buyer t"));
    assert_eq!(run("query", "?(S) :- gift(S,B), buyer(B).").rows(), rows(["1"]));
    assert_eq!(run("query", "?(B) :- old(S,1), old(S,B).").rows(), rows(["1", "2"]));
}

#[test]
fn rows_are_fetched_by_the_keys_that_a_recursion_gives() {
    let Some(mut server) = Server::new("fetching") else { return };
    server.run(
        "CREATE TABLE person (id bigint PRIMARY KEY, name text, boss int);
        INSERT INTO person VALUES (1, 'a', 3), (2, 'b', 1), (3, NULL, 2), (4, 'b', 3), (5, 'e', NULL), (6, 'f', 5)",
    );
    let folder = Folder::with(&[
        (
            "kb.map",
            "name(<p/{id}>, {name}) <- SELECT * FROM person; boss(<p/{id}>, <p/{boss}>) <- SELECT * FROM person;",
        ),
        ("kb.dlgp", "under(X,Y) :- boss(X,Y). under(X,Z) :- boss(X,Y), under(Y,Z)."),
    ]);
    let run = |command: &str, top: u8| {
        folder.run(&format!("{command} kb.dlgp kb.map --db {} -q '?(N) :- under(X,<p/{top}>), name(X,N).'", server.url))
    };
    assert!(run("sql", 1).text().contains("= ANY (ARRAY"), "{}", run("sql", 1).out);
    assert_eq!([1, 5, 6].map(|top| run("query", top).rows()), [rows(["a", "b"]), rows(["f"]), rows([])]);
}

#[test]
fn every_command_takes_a_url_and_none_shows_its_password() {
    let Some(mut server) = Server::new("commands") else { return };
    server.run(include_str!("../../sql/kitchen.sql"));
    let (folder, url) = (Folder::kitchen(), server.url.clone());
    let password = url.split([':', '@']).nth(2).unwrap();
    let run = |line: &str| {
        let run = folder.run(line);
        assert!(!run.out.contains(password) && !run.err.contains(password), "{run:?}");
        run
    };
    for command in ["check", "analyze", "explain --label nuts --answer 'Waldorf salad'", "materialize --count"] {
        let [ours, theirs] =
            [&url, "data.db"].map(|db| run(&format!("{command} kb.dlgp kb.map --db {db}")).text().to_owned());
        assert_eq!(ours, theirs, "{command}");
    }
    run(&format!("compare kb.dlgp kb.map --db {url} --label nuts --timeout 5 --out report.html")).text();
    assert!(!folder.read("report.html").contains(password));
    server.run("CREATE TABLE bare ()");
    run(&format!("bootstrap --db {url}")).text();
    assert_eq!(
        run(&format!("query commands.dlgp commands.map --db {url} -q 'SELECT * {{ ?s ?p ?o }} LIMIT 3'")).rows().len(),
        3
    );
    assert!(run(&format!("sql kb.dlgp kb.map --db {url} --label nuts --explain")).text().contains("Scan"));
    server.run(run(&format!("sql kb.dlgp kb.map --db {url} --views")).text());
    assert_eq!(
        server.plain("SELECT c1 FROM nut").len(),
        run("query kb.dlgp kb.map --db data.db -q '?(X) :- nut(X).'").rows().len()
    );
    run(&format!("query {url}")).fails(1, &["postgres://tester"]);
    run(&format!("query --timeout {url}")).fails(2, &["postgres://tester"]);
    run(&format!("check --db {url}x")).fails(1, &["does not exist"]);
    run(&format!("check --db {}", url.replace('@', "x@"))).fails(1, &["password authentication failed"]);
}

#[test]
fn sslmode_and_the_variables_mean_what_they_do_to_psql() {
    let Some(server) = Server::new("secure") else { return };
    let folder = Folder::with(&[
        ("kb.map", "ssl({ssl}) <- SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid();"),
        ("kb.dlgp", "?(X) :- ssl(X)."),
    ]);
    let run = |settings: &str| folder.run(&format!("query kb.dlgp kb.map --db {}?{settings}", server.url));
    let certificates = std::env::var("PIECEWISE_POSTGRES_FILES").unwrap();
    let issuer = format!("sslrootcert={certificates}/ca.crt");
    assert_eq!(run("sslmode=disable").rows(), rows(["0"]));
    for settings in [
        "",
        "sslmode=require",
        &format!("sslmode=verify-ca&{issuer}"),
        &format!("sslmode=verify-full&{issuer}&host=localhost&hostaddr=127.0.0.1"),
    ] {
        assert_eq!(run(settings).rows(), rows(["1"]), "{settings}");
    }
    run(&format!("sslmode=verify-full&{issuer}")).fails(1, &["not valid for name"]);
    run("sslmode=verify-full&host=localhost&hostaddr=127.0.0.1").fails(1, &["UnknownIssuer"]);
    let own = format!("sslcert={certificates}/certified.crt&sslkey={certificates}/certified.key");
    assert_eq!(run(&format!("user=certified&{own}")).rows(), rows(["1"]));
    run("user=certified&sslmode=require").fails(1, &["valid client certificate"]);
    let parts: Vec<&str> = server.url.split([':', '@', '/']).skip(3).collect();
    folder.write("passwords", format!("other:*:*:*:no\n*:{}:secure:tester:{}\n", parts[3], parts[1]));
    std::fs::set_permissions(folder.path("passwords"), std::fs::Permissions::from_mode(0o600)).unwrap();
    let variables = [
        ("PGUSER", parts[0]),
        ("PGHOST", parts[2]),
        ("PGPORT", parts[3]),
        ("PGDATABASE", parts[4]),
        ("PGSSLMODE", "disable"),
    ];
    for secret in [("PGPASSWORD", parts[1]), ("PGPASSFILE", "passwords")] {
        let output =
            folder.command("query kb.dlgp kb.map --db postgres://").envs(variables).envs([secret]).output().unwrap();
        assert_eq!(output.stdout, b"X\n0\n", "{output:?}");
    }
}

#[test]
fn a_mapping_cannot_write_and_all_statements_see_one_snapshot() {
    let Some(mut server) = Server::new("reading") else { return };
    server.run("CREATE SEQUENCE s; CREATE TABLE a (n int); CREATE TABLE b (n text); INSERT INTO a SELECT generate_series(1, 300000); INSERT INTO b VALUES ('old');");
    let load = |map: &str| Loader::new().text("kb.map", map).database(&server.url).load();
    assert!(load("p({n}) <- WITH d AS (DELETE FROM a RETURNING n) SELECT n FROM d;").is_err());
    let rewriting = options(Strategy::Rewrite, Form::Compact);
    let error = typed_answers(&mut load("p({n}) <- SELECT nextval('s') AS n;").unwrap(), "?(X) :- p(X).", &rewriting)
        .unwrap_err();
    assert!(error.to_string().contains("read-only"), "{error}");
    // The first part is cancelled halfway, and the second runs after the change.
    let mut kb = load("<a>({n}) <- SELECT n FROM a; <b>({n}) <- SELECT n FROM b;").unwrap();
    let query = kb.parse_query("SELECT ?x { { SELECT ?x { ?x a <a> } LIMIT 1 } UNION { ?x a <b> } }").unwrap();
    let mut seen = Vec::new();
    let change = |row: &[piecewise::Value]| {
        server.run("UPDATE b SET n = 'new'");
        seen.push(row[0].to_string());
        Ok(())
    };
    kb.stream(&query, &rewriting, change).unwrap();
    assert_eq!(seen, ["1", "old"]);
    assert_eq!(typed_answers(&mut kb, "?(X) :- b(X).", &rewriting).unwrap(), rows(["String new"]));
}

#[test]
fn limits_cancel_the_statement_and_a_dropped_connection_is_an_error() {
    let Some(mut server) = Server::new("stopping") else { return };
    let map = "p({n}) <- SELECT n FROM generate_series(1, 9000) n WHERE n < 9000 OR pg_sleep(600) IS NULL;";
    let (folder, line) =
        (Folder::with(&[("kb.map", map)]), format!("query kb.map --db {} -q '?(X) :- p(X).'", server.url));
    folder.run(&format!("{line} --timeout 1")).fails(3, &["incomplete"]);
    assert!(!server.is_running("pg_sleep(600)"));
    for interrupts in [true, false] {
        let child = folder.command(&line).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let sleeper =
            "FROM pg_stat_activity WHERE datname = 'stopping' AND wait_event = 'PgSleep' AND query LIKE '%600%'";
        while server.plain(&format!("SELECT 1 {sleeper}")).is_empty() {
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        if interrupts {
            Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap();
        } else {
            server.run(&format!("SELECT pg_terminate_backend(pid) {sleeper}"));
        }
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(if interrupts { 3 } else { 1 }), "{output:?}");
        assert!(!interrupts || !server.is_running("pg_sleep(600)"));
    }
}

#[test]
fn the_endpoint_outlives_its_connections_and_follows_the_schema() {
    let Some(mut server) = Server::new("served") else { return };
    server.run("CREATE TABLE t (a int PRIMARY KEY, b text); INSERT INTO t VALUES (1, 'x')");
    let folder = Folder::with(&[]);
    let served = crate::http::Served::start(folder.command(&format!("serve --db {}", server.url)));
    let expect = |rows: &[&str]| assert_eq!(served.ask("SELECT ?b { ?a <t> 'x', ?b }", "").rows(), rows);
    expect(&["x"]);
    server.run("SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = 'served' AND pid <> pg_backend_pid()");
    expect(&["x"]);
    server.run("ALTER TABLE t DROP CONSTRAINT t_pkey; INSERT INTO t VALUES (1, 'y')");
    expect(&["x", "y"]);
}
