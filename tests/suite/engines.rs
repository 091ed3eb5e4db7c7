//! PostgreSQL, MySQL, DuckDB and Spark, alone and together, give SQLite's answers on the same data.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};

use fastrand::Rng;
use piecewise::{ErrorKind, Form, KnowledgeBase, Loader, Strategy, Value};

use crate::hosts::Host;
use crate::postgres::Server;
use crate::random::{CONSTANTS, Case, Family, Term, seeds};
use crate::support::{Folder, has_python, options, plain_sql};
use crate::{calculation, mysql};

/// A database that every engine can build, with `kb.dlgp` and `kb.map` over it.
struct Job {
    script: String,
    rules: (&'static str, String),
    map: String,
    queries: Vec<String>,
}

/// What SQL is known not to express. No other failure to print it is let through.
const REFUSALS: [&str; 2] = ["which is not linear", "where it may be asked about an unknown individual"];

struct Expected<'a> {
    query: &'a str,
    /// The answers as plain text.
    lines: Vec<String>,
}

#[derive(Debug, Default)]
struct Tally {
    asked: usize,
    refused: usize,
}

impl Tally {
    #[track_caller]
    fn assert_few_were_refused(&self) {
        assert!(self.refused * 20 <= self.asked, "{self:?}");
    }
}

impl Job {
    fn loader(&self) -> Loader {
        Loader::new().text(self.rules.0, &self.rules.1).text("kb.map", &self.map)
    }

    fn folder(&self) -> Folder {
        Folder::with(&[("data.sql", &self.script), (self.rules.0, &self.rules.1), ("kb.map", &self.map)])
    }

    /// Each query with SQLite's answers, except those that `sql` refuses for a reason in [`REFUSALS`].
    fn expected(&self, tally: &mut Tally) -> Vec<Expected<'_>> {
        let mut kb = self.loader().database_script(&self.script).load().unwrap();
        let mut all = Vec::new();
        for text in &self.queries {
            let query = kb.parse_query(text).unwrap();
            tally.asked += 1;
            if let Err(error) = kb.sql(&query, &options(Strategy::Rewrite, Form::Compact)) {
                let is_expected = error.kind() == ErrorKind::Unsupported
                    && REFUSALS.iter().any(|reason| error.diagnostic().message().contains(reason));
                assert!(is_expected, "{error}\n{}", self.context(text));
                tally.refused += 1;
                continue;
            }
            let answers = kb.answers(&query, &options(Strategy::Auto, Form::Compact)).unwrap();
            assert_eq!(answers.limit, None, "{}", self.context(text));
            let lines = if query.columns().is_empty() {
                vec![(!answers.rows.is_empty()).to_string()]
            } else {
                sorted(answers.rows.iter().map(|row| row.iter().map(Value::text).collect::<Vec<_>>().join("\t")))
            };
            all.push(Expected { query: text, lines });
        }
        all
    }

    fn context(&self, query: &str) -> String {
        format!("{query}\n{}\n{}\n{}", self.rules.1, self.map, self.script)
    }
}

fn sorted(lines: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut lines = Vec::from_iter(lines);
    lines.sort();
    lines
}

fn examples() -> Vec<Job> {
    let kitchen = include_str!("../../examples/kitchen.dlgp");
    let own = kitchen.lines().filter_map(|line| line.find("] ?").map(|at| line[at + 2..].to_owned()));
    let more =
        ["?(X,Y) :- contains(X,Y).", "? :- nut(X).", "SELECT ?x { ?x a <dish> ; <contains> [] }", "ASK { ?x a <nut> }"];
    vec![
        Job {
            script: include_str!("../../sql/kitchen.sql").to_owned(),
            rules: ("kb.dlgp", kitchen.to_owned()),
            map: include_str!("../../mappings/kitchen.map").to_owned(),
            queries: own.chain(more.map(str::to_owned)).collect(),
        },
        Job {
            script: include_str!("../../sql/museum.sql").to_owned(),
            rules: ("kb.cg", include_str!("../../examples/museum.cg").to_owned()),
            map: include_str!("../../mappings/museum.map").to_owned(),
            queries: vec!["<= [UNIV:?x].".to_owned()],
        },
    ]
}

/// Random rules. A predicate has a table for each way that its facts are typed, so its union mixes types.
fn random_rules(seed: u64) -> Job {
    let case =
        Case::new([Family::Acyclic, Family::Linear, Family::Datalog, Family::Stratified][seed as usize % 4], seed);
    let (mut script, mut map, mut tables) = (String::new(), String::new(), BTreeSet::new());
    for fact in &case.facts {
        let constants = fact
            .terms
            .iter()
            .filter_map(|term| if let Term::Constant(number) = term { Some(CONSTANTS[*number]) } else { None });
        let (cells, kinds): (Vec<&str>, String) = constants.map(|constant| (constant[1], &constant[2][..1])).unzip();
        let table = format!("p{}_{}", fact.pred, kinds.to_lowercase());
        if tables.insert(table.clone()) {
            let declared = |kind| {
                [('S', "TEXT"), ('I', "INTEGER"), ('D', "DOUBLE PRECISION")]
                    .into_iter()
                    .find(|known| known.0 == kind)
                    .unwrap()
                    .1
            };
            let (columns, terms): (Vec<_>, Vec<_>) = kinds
                .chars()
                .zip(0..)
                .map(|(kind, n)| (format!("c{n} {}", declared(kind)), format!("{{c{n}}}")))
                .unzip();
            script += &format!("CREATE TABLE {table} ({});\n", columns.join(", "));
            map += &format!("p{}({}) <- SELECT * FROM {table};\n", fact.pred, terms.join(","));
        }
        script += &format!("INSERT INTO {table} VALUES ({});\n", cells.join(", "));
    }
    let last = case.arities.len() - 1;
    let variables = ["A", "B", "C"][..case.arities[last]].join(",");
    let queries = vec![case.query_text(), format!("?({variables}) :- p{last}({variables}).")];
    Job { script, rules: ("kb.dlgp", case.rules_text()), map, queries }
}

/// Random column types, under random terms.
fn random_types(seed: u64) -> Job {
    const TEXTS: &[&str] =
        &["'1'", "'01'", "'a'", "'A'", "'B'", "'1-1'", "'2.5'", "'é/%😀'", r"'it''s\${x}'", "'2024-01-31'"];
    const TYPES: [(&str, &[&str]); 12] = [
        ("INTEGER", &["1", "2", "0", "-7"]),
        ("BIGINT", &["1", "2", "9007199254740993"]),
        ("TEXT", TEXTS),
        ("VARCHAR(20)", TEXTS),
        ("CHAR(4)", &["'1'", "'a'", "'A'"]),
        (
            "DOUBLE PRECISION",
            &["1.0", "2.5", "0.1", "1e15", "1e16", "1.5e-5", "-0.0", "9007199254740992.0", "12345678.5"],
        ),
        ("REAL", &["1.0", "2.5", "0.1"]),
        ("NUMERIC(10,2)", &["1", "2.00", "2.50", "0.10"]),
        ("NUMERIC(30,5)", &["1", "2.5", "0.00001", "9007199254740993"]),
        ("BOOLEAN", &["TRUE", "FALSE"]),
        ("DATE", &["'2024-01-31'", "'1999-12-01'"]),
        ("TIMESTAMP", &["'2024-01-31 00:00:00'", "'2024-01-31 10:20:30.5'"]),
    ];
    const TERMS: [&str; 14] = [
        "{a}",
        "{b}",
        "{a}",
        "{b}",
        "<e/{a}>",
        "<e/{b}>",
        "<e/{a}-{b}>",
        "<e/{a}/{b}>",
        "<e/1>",
        "{a}^^xsd:string",
        "{b}^^xsd:integer",
        "{a}^^xsd:double",
        "{b}^^xsd:decimal",
        "Z",
    ];
    const SOURCES: [&str; 5] = [
        "A, b FROM T",
        "* FROM s",
        "a, coalesce(b, b) AS b FROM s",
        "a, b FROM t GROUP BY a, b",
        "s.a, t.b FROM s, t WHERE t.a IS NOT NULL",
    ];
    const QUERIES: [&str; 13] = [
        "SELECT ?x { ?x <p> ?y . ?y <q> ?z }",
        "SELECT DISTINCT ?y { [] <q> ?y }",
        "?(X,Y) :- path(X,Y).",
        "?(X,Z) :- p(X,Y), q(Y,Z).",
        "?(X,Y) :- p(X,Y), not q(X,Y).",
        "?(Y,W) :- p(X,Y), q(Z,W), Y < W.",
        "?(X,Y) :- q(X,Y).",
        "?(X) :- p(X,Y), q(X,Z).",
        "?(X,Y) :- p(X,Y), X != Y, X >= 1.",
        "?(Y) :- p(<e/1>,Y).",
        "?(X) :- q(X,Y), known(Y).",
        "?(X) :- q(X,1).",
        "?(X) :- p(X,\"2024-01-31\").",
    ];
    let mut random = Rng::with_seed(seed);
    let (script, mut map) = (calculation::random_tables(&mut random, &TYPES), String::new());
    for pred in ["p", "p", "q", "q"] {
        let [a, b, source] = [&TERMS[..], &TERMS, &SOURCES].map(|choices| choices[random.usize(..choices.len())]);
        map += &format!("{pred}({a}, {b}) <- SELECT {source};\n");
    }
    let rules = r#"path(X,Y) :- p(X,Y). path(X,Z) :- path(X,Y), q(Y,Z). path(X,Z) :- q(X,Y), path(Y,Z).
        known(1). known(2.5). known("it's\\${x}"). known(<e/0.1>). known(<e/é%2F%25😀>). known("2024-01-31")."#;
    Job { script, rules: ("kb.dlgp", rules.to_owned()), map, queries: QUERIES.map(str::to_owned).into() }
}

/// Rules that calculate, on numbers that no engine rounds. Spark has no SQL for the last two queries, which recurse.
fn random_calculations(seed: u64, recurses: bool) -> Job {
    const TYPES: [(&str, &[&str]); 4] = [
        ("INTEGER", &["0", "1", "2", "-3"]),
        ("BIGINT", &["0", "1", "2", "4"]),
        ("DOUBLE PRECISION", &["0.5", "1.0", "2.0"]),
        ("TEXT", &["'1'", "'a'", "'B'"]),
    ];
    let script = calculation::random_tables(&mut Rng::with_seed(seed), &TYPES);
    let map = "s({a}, {b}) <- SELECT a, b FROM s; t({a}, {b}) <- SELECT a, b FROM t;";
    let queries = &calculation::QUERIES[..calculation::QUERIES.len() - if recurses { 0 } else { 2 }];
    let queries = queries.iter().map(|&query| query.to_owned()).collect();
    Job { script, rules: ("kb.dlgp", calculation::RULES.to_owned()), map: map.to_owned(), queries }
}

fn jobs(rules: u64, types: u64) -> impl Iterator<Item = Job> {
    examples().into_iter().chain(seeds(rules).map(random_rules)).chain(seeds(types).map(random_types))
}

/// The answers with their kinds and their duplicates.
fn typed_bag(kb: &mut KnowledgeBase, query: &str, strategy: Strategy) -> Result<Vec<String>, String> {
    let answers = kb.parse_query(query).and_then(|query| kb.answers(&query, &options(strategy, Form::Compact)));
    let answers = answers.map_err(|error| error.to_string())?;
    assert_eq!(answers.limit, None, "{query}");
    let cell = |value: &Value| format!("{:?} {value}", value.kind());
    Ok(sorted(answers.rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join("\t"))))
}

#[test]
fn postgres_gives_sqlites_answers() {
    let Some(mut server) = Server::new("same") else { return };
    let mut tally = Tally::default();
    for job in jobs(40, 30).chain(seeds(12).map(|seed| random_calculations(seed, true))) {
        server.run(&format!("DROP SCHEMA public CASCADE; CREATE SCHEMA public; {}", job.script));
        let mut own = job.loader().database_script(&job.script).load().unwrap();
        let mut kb = job.loader().database(&server.url).load().unwrap();
        // Even a query that has no SQL has answers.
        for query in &job.queries {
            let expected = typed_bag(&mut own, query, Strategy::Auto).unwrap();
            assert_eq!(typed_bag(&mut kb, query, Strategy::Auto), Ok(expected), "auto: {}", job.context(query));
        }
        let folder = job.folder();
        for Expected { query, lines } in job.expected(&mut tally) {
            let expected = typed_bag(&mut own, query, Strategy::Auto).unwrap();
            assert_eq!(typed_bag(&mut kb, query, Strategy::Rewrite), Ok(expected), "rewrite: {}", job.context(query));
            let printed =
                folder.run_words(&["sql", job.rules.0, "kb.map", "--db=data.sql", "--dialect=postgres", "-q", query]);
            assert_eq!(sorted(server.plain(printed.text())), lines, "{}\n{}", job.context(query), printed.out);
        }
    }
    tally.assert_few_were_refused();
}

/// Holds the answers of each strategy to SQLite's.
fn compare_live(job: &Job, loader: &Loader, context: &str) {
    let mut own = job.loader().database_script(&job.script).load().unwrap();
    let mut kb = loader.load().unwrap_or_else(|error| panic!("{error}\n{}", job.context(context)));
    for query in &job.queries {
        for strategy in [Strategy::Auto, Strategy::Rewrite, Strategy::Goal] {
            // A strategy may refuse, or not end, on SQLite too.
            let complete = own.parse_query(query).and_then(|query| {
                let mut options = options(strategy, Form::Compact);
                options.timeout = Some(std::time::Duration::from_millis(300));
                own.answers(&query, &options)
            });
            if strategy == Strategy::Auto || complete.is_ok_and(|answers| answers.limit.is_none()) {
                let expected = typed_bag(&mut own, query, Strategy::Auto).unwrap();
                assert_eq!(
                    typed_bag(&mut kb, query, strategy),
                    Ok(expected),
                    "{strategy:?} {context}\n{}",
                    job.context(query)
                );
            }
        }
    }
}

fn live_gives_sqlites_answers(mut host: Host) {
    for job in jobs(24, 30).chain(seeds(8).map(|seed| random_calculations(seed, true))) {
        let folder = Folder::with(&[]);
        let source = host.fill(&job.script, &folder, !job.map.contains("GROUP BY"));
        compare_live(&job, &job.loader().database(source), "");
    }
}

#[test]
fn mysql_gives_sqlites_answers() {
    if let Some(server) = mysql::Server::new("same") {
        live_gives_sqlites_answers(Host::MySql(server));
    }
}

#[test]
fn live_duckdb_gives_sqlites_answers() {
    if has_python("duckdb") {
        live_gives_sqlites_answers(Host::DuckDb);
    }
}

/// Each mapping reads one of two or three engines, or one of two attached SQLite databases.
#[test]
fn mappings_spread_over_engines_give_sqlites_answers() {
    let mut hosts = Host::all("spread");
    hosts.push(Host::Sqlite);
    let calculations = seeds(8).map(|seed| random_calculations(seed, true));
    for (seed, job) in (0..).zip(seeds(32).map(random_rules).chain(seeds(16).map(random_types)).chain(calculations)) {
        let (mut random, folder) = (Rng::with_seed(seed), Folder::with(&[]));
        random.shuffle(&mut hosts);
        let count = random.usize(2..=3).min(hosts.len());
        let mut map = String::new();
        for mapping in job.map.split_inclusive(';') {
            let source = random.usize(..count);
            map += &mapping
                .replace("FROM ", &format!("FROM h{source}."))
                .replace(", t WHERE", &format!(", h{source}.t WHERE"));
        }
        let mut loader = Loader::new().text(job.rules.0, &job.rules.1).text("kb.map", &map);
        let mut context = map.clone();
        for (number, host) in hosts[..count].iter_mut().enumerate() {
            let source = host.fill(&job.script, &folder, !map.contains("GROUP BY"));
            context += &format!("\nh{number}={source}");
            loader = loader.source(&format!("h{number}"), source);
        }
        compare_live(&job, &loader, &context);
    }
}

/// A folder with `data.sql`, and the arguments of `piecewise sql` for each query to ask of it.
pub struct Request<'a> {
    pub folder: &'a Folder,
    pub queries: Vec<[&'a str; 4]>,
    /// Whether Spark is run through the command line of `examples/spark.py`, which prints no NULL.
    pub through_command_line: bool,
}

/// A query's rows, with none for NULL, or why it failed.
pub type EngineResult = Result<Vec<Vec<Option<String>>>, String>;

/// What the printed SQL of each query of each request gives on DuckDB or Spark.
pub fn on_engine(engine: &str, requests: &[Request]) -> Vec<Vec<EngineResult>> {
    let json =
        |request: &Request| serde_json::json!([request.folder.path(""), request.queries, request.through_command_line]);
    let mut command = Command::new("python3");
    command.args([concat!(env!("CARGO_MANIFEST_DIR"), "/tests/engines.py"), engine, env!("CARGO_BIN_EXE_piecewise")]);
    command.arg(requests[0].folder.path("results")).env("SPARK_LOCAL_IP", "127.0.0.1");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let input = serde_json::to_vec(&Vec::from_iter(requests.iter().map(json))).unwrap();
    child.stdin.take().unwrap().write_all(&input).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let results: Vec<Vec<EngineResult>> = serde_json::from_str(&requests[0].folder.read("results")).unwrap();
    assert!(results.iter().map(Vec::len).eq(requests.iter().map(|request| request.queries.len())));
    results
}

fn agrees(engine: &str, jobs: Vec<Job>) {
    let mut tally = Tally::default();
    let folders: Vec<Folder> = jobs.iter().map(Job::folder).collect();
    let expected: Vec<Vec<Expected>> = jobs.iter().map(|job| job.expected(&mut tally)).collect();
    tally.assert_few_were_refused();
    let mut requests = Vec::new();
    for (number, job) in jobs.iter().enumerate() {
        let queries = expected[number].iter().map(|expected| [job.rules.0, "kb.map", "-q", expected.query]).collect();
        requests.push(Request { folder: &folders[number], queries, through_command_line: number == 0 });
    }
    for (number, results) in on_engine(engine, &requests).into_iter().enumerate() {
        for (Expected { query, lines }, result) in expected[number].iter().zip(results) {
            let rows = result.unwrap_or_else(|error| panic!("{error}\n{}", jobs[number].context(query)));
            let line = |row: &Vec<Option<String>>| {
                row.iter().map(|cell| cell.as_deref().unwrap_or("NULL")).collect::<Vec<_>>().join("\t")
            };
            assert_eq!(&sorted(rows.iter().map(line)), lines, "{}", jobs[number].context(query));
        }
    }
}

#[test]
fn duckdb_gives_sqlites_answers() {
    if has_python("duckdb") {
        agrees("duckdb", jobs(40, 15).chain(seeds(8).map(|seed| random_calculations(seed, true))).collect());
    }
}

#[test]
fn spark_gives_sqlites_answers() {
    if has_python("duckdb") && has_python("pyspark") && has_python("piecewise.spark") {
        agrees("spark", jobs(8, 2).chain([random_calculations(0, false)]).collect());
    }
}

#[test]
fn views_let_plain_sql_query_the_ontology() {
    let folder = Folder::kitchen();
    let connection = folder.open("data.db");
    connection.execute_batch(folder.run("sql kb.dlgp kb.map --db data.db --views").text()).unwrap();
    let expected = folder.run("query kb.dlgp kb.map --db data.db -q '?(X,Y) :- contains(X,Y).'").rows();
    assert_eq!(plain_sql(&connection, "SELECT * FROM contains"), Vec::from_iter(expected));
}

#[test]
fn what_a_dialect_cannot_express_is_refused_by_name() {
    let rules = "e(1,2). e(2,1). r(X,Y) :- e(X,Y). r(X,Z) :- r(X,Y), e(Y,Z). s(X,Y) :- e(X,Y). s(X,W) :- s(X,Y), e(Y,Z), s(Z,W), e(X,W2), s(W2,Y).";
    let folder = Folder::with(&[("kb.dlgp", rules)]);
    folder
        .run("sql kb.dlgp --dialect spark -q '?(Y) :- r(1,Y).'")
        .fails(1, &["Spark cannot express the recursion of `r", "--steps"]);
    folder
        .run(r#"sql kb.dlgp --dialect postgres -q '?("a\u0000") :- e(1,2).'"#)
        .fails(1, &["PostgreSQL cannot express a NUL"]);
    let views = folder.run("sql kb.dlgp --dialect duckdb --views");
    views.fails(1, &["s/2 has no view", "not linear"]);
    assert!(views.out.contains("CREATE VIEW r AS"));
}

#[test]
fn a_dump_gives_the_tables_and_their_keys() {
    let dump = "\\restrict x\nSET client_encoding = 'UTF8';\nCREATE TABLE public.\"Item\" (\n id bigint GENERATED ALWAYS AS IDENTITY, Label text DEFAULT ''::text, tags integer[]);
        ALTER TABLE public.\"Item\" OWNER TO ann;\nALTER TABLE ONLY public.\"Item\" ADD CONSTRAINT k PRIMARY KEY (id);";
    let map = "a({id}, {label}) <- SELECT id, label FROM item; b({id}) <- SELECT id FROM item WHERE label = 'x';";
    let folder = Folder::with(&[("schema.sql", dump), ("kb.map", map)]);
    let run = folder.run("sql kb.map --db schema.sql --dialect postgres -q '?(L) :- a(X,L), b(X).'");
    assert_eq!(run.text().lines().nth(1), Some("FROM \"Item\" t1"), "{run:?}");
}
