//! Analytical SPARQL has one answer, whether it runs in a database, in memory, or as printed SQL.

use piecewise::{Form, KnowledgeBase, Loader, Strategy, Value};

use crate::analytical_queries::{Generated, Generator, MAPPINGS, RULES, tables};
use crate::engines::{Request, on_engine};
use crate::hosts::Host;
use crate::mysql;
use crate::postgres::Server;
use crate::random::seeds;
use crate::support::{Folder, has_python, options};

/// None is unbound.
type Row = Vec<Option<String>>;

/// One database, and the queries to ask of it.
struct Case {
    seed: u64,
    script: String,
    queries: Vec<Generated>,
}

impl Case {
    fn new(seed: u64, queries: usize) -> Case {
        let mut generator = Generator::new(seed);
        Case { seed, script: tables(seed), queries: (0..queries).map(|_| generator.query()).collect() }
    }

    fn on_sqlite(&self) -> KnowledgeBase {
        loader().database_script(&self.script).load().unwrap()
    }

    fn load_into(&self, server: &mut Server) {
        server.run(&format!("DROP SCHEMA public CASCADE; CREATE SCHEMA public; {}", self.script));
    }

    fn folder(&self) -> Folder {
        Folder::with(&[("data.sql", &self.script), ("kb.dlgp", RULES), ("kb.map", MAPPINGS)])
    }

    fn context(&self, query: &Generated) -> String {
        format!("seed {}:\n{}\n{}", self.seed, query.text, self.script)
    }

    /// Holds the rows of a query's printed SQL to the answers in memory.
    #[track_caller]
    fn check_printed(&self, kb: &mut KnowledgeBase, query: &Generated, sql: &str, found: Vec<Row>) {
        let expected = answers(kb, query, Strategy::Materialize, |value| value.text().to_owned());
        let comparable = |rows: Vec<Row>| {
            let cells = |row: Row| row.into_iter().map(|cell| cell.as_deref().map(plain)).collect();
            in_order(query, rows.into_iter().map(cells).collect())
        };
        assert_eq!(comparable(found), comparable(expected), "{sql}\n{}", self.context(query));
    }
}

fn loader() -> Loader {
    Loader::new().text("kb.dlgp", RULES).text("kb.map", MAPPINGS)
}

/// The rows as they came if the query orders them, and else sorted.
fn in_order(query: &Generated, mut rows: Vec<Row>) -> Vec<Row> {
    if !query.is_ordered {
        rows.sort();
    }
    rows
}

fn answers(kb: &mut KnowledgeBase, query: &Generated, strategy: Strategy, show: fn(&Value) -> String) -> Vec<Row> {
    let cell = |value: &Value| if value.kind() == piecewise::Kind::Unbound { None } else { Some(show(value)) };
    let mut rows = Vec::new();
    let outcome = kb.parse_query(&query.text).and_then(|query| {
        kb.stream(&query, &options(strategy, Form::Compact), |row| {
            rows.push(row.iter().map(cell).collect());
            Ok(())
        })
    });
    let outcome = outcome.unwrap_or_else(|error| panic!("{strategy:?}: {error}\n{}", query.text));
    assert_eq!(outcome.limit, None);
    // Memory takes over from SQL that fails, which would hide the fault here.
    assert!(!format!("{outcome:?}").contains("SQL failed"), "{outcome:?}\n{}", query.text);
    in_order(query, rows)
}

fn typed(value: &Value) -> String {
    format!("{value} {}", value.datatype().unwrap_or("IRI"))
}

/// A cell without what engines spell differently. A number has nine digits, and a truth is 0 or 1.
fn plain(cell: &str) -> String {
    let is_moment = cell.len() == 19 && cell.as_bytes()[13] == b':';
    match cell {
        "true" | "True" | "t" => plain("1"),
        "false" | "False" | "f" => plain("0"),
        _ if is_moment => cell.replace(' ', "T"),
        _ if let Ok(number) = cell.parse::<f64>() => format!("{:.8e}", number + 0.0),
        _ => cell.to_owned(),
    }
}

/// Compares the strategies on one database, and returns how many queries had answers.
fn compare_strategies(case: &Case, kb: &mut KnowledgeBase) -> usize {
    let mut reference = case.on_sqlite();
    let mut answered = 0;
    for query in &case.queries {
        let expected = answers(&mut reference, query, Strategy::Materialize, typed);
        for strategy in [Strategy::Rewrite, Strategy::Materialize] {
            assert_eq!(answers(kb, query, strategy, typed), expected, "{strategy:?}, {}", case.context(query));
        }
        answered += usize::from(!expected.is_empty());
    }
    answered
}

const QUERIES_IN_A_CASE: usize = 25;

#[track_caller]
fn assert_most_had_answers(answered: &[usize]) {
    assert!(3 * answered.iter().sum::<usize>() > 2 * QUERIES_IN_A_CASE * answered.len(), "{answered:?}");
}

#[test]
fn sqlite_gives_the_answers_that_memory_does() {
    let cases = seeds(16).map(|seed| Case::new(seed, QUERIES_IN_A_CASE));
    assert_most_had_answers(&Vec::from_iter(cases.map(|case| compare_strategies(&case, &mut case.on_sqlite()))));
}

#[test]
fn postgres_gives_the_answers_that_memory_does() {
    let Some(mut server) = Server::new("analytical") else { return };
    let mut answered = Vec::new();
    for case in seeds(8).map(|seed| Case::new(seed, QUERIES_IN_A_CASE)) {
        case.load_into(&mut server);
        answered.push(compare_strategies(&case, &mut loader().database(&server.url).load().unwrap()));
    }
    assert_most_had_answers(&answered);
}

fn live_gives_the_answers_that_memory_does(mut host: Host) {
    let mut answered = Vec::new();
    for case in seeds(8).map(|seed| Case::new(seed, QUERIES_IN_A_CASE)) {
        let folder = Folder::with(&[]);
        answered.push(compare_strategies(
            &case,
            &mut loader().database(host.fill(&case.script, &folder, true)).load().unwrap(),
        ));
    }
    assert_most_had_answers(&answered);
}

#[test]
fn mysql_gives_the_answers_that_memory_does() {
    if let Some(server) = mysql::Server::new("analytical") {
        live_gives_the_answers_that_memory_does(Host::MySql(server));
    }
}

#[test]
fn duckdb_gives_the_answers_that_memory_does() {
    if has_python("duckdb") {
        live_gives_the_answers_that_memory_does(Host::DuckDb);
    }
}

/// A table is in one engine, or its rows are dealt out among two or three.
#[test]
fn rows_split_over_engines_give_the_answers_that_memory_does() {
    let mut hosts = Host::all("analytical_split");
    hosts.push(Host::Sqlite);
    let mut answered = Vec::new();
    for case in seeds(10).map(|seed| Case::new(seed, QUERIES_IN_A_CASE)) {
        let (mut random, folder) = (fastrand::Rng::with_seed(case.seed), Folder::with(&[]));
        random.shuffle(&mut hosts);
        let count = random.usize(2..=3).min(hosts.len());
        let mut map = String::new();
        for (mapping, key) in MAPPINGS.split_inclusive(';').zip(["id", "id", "shop"]) {
            if random.bool() {
                map += &mapping.replace("FROM ", &format!("FROM h{}.", random.usize(..count)));
                continue;
            }
            for number in 0..count {
                let own = mapping.replace("FROM ", &format!("FROM h{number}."));
                map += &own.replace(';', &format!(" WHERE {key} % {count} = {number};\n"));
            }
        }
        let mut loader = Loader::new().text("kb.dlgp", RULES).text("kb.map", &map);
        for (number, host) in hosts[..count].iter_mut().enumerate() {
            loader = loader.source(&format!("h{number}"), host.fill(&case.script, &folder, true));
        }
        answered.push(compare_strategies(&case, &mut loader.load().unwrap()));
    }
    assert_most_had_answers(&answered);
}

#[test]
fn printed_sql_gives_the_answers_on_mysql() {
    let Some(server) = mysql::Server::new("analytical_printed") else { return };
    let mut host = Host::MySql(server);
    for case in seeds(6).map(|seed| Case::new(seed, QUERIES_IN_A_CASE)) {
        let mut kb = loader().database(host.fill(&case.script, &case.folder(), true)).load().unwrap();
        let (Host::MySql(server), mut reference) = (&mut host, case.on_sqlite()) else { unreachable!() };
        for query in &case.queries {
            let sql = kb.parse_query(&query.text).and_then(|query| kb.sql(&query, &Default::default()));
            let sql = sql.unwrap_or_else(|error| panic!("{error}\n{}", case.context(query)));
            case.check_printed(&mut reference, query, &sql, server.run(&sql));
        }
    }
}

#[test]
fn printed_sql_gives_the_answers_on_sqlite() {
    use rusqlite::types::Value::{Blob, Integer, Null, Real, Text};
    for case in seeds(8).map(|seed| Case::new(seed, QUERIES_IN_A_CASE)) {
        let mut kb = case.on_sqlite();
        let connection = rusqlite::Connection::open_in_memory().unwrap();
        connection.execute_batch(&case.script).unwrap();
        for query in &case.queries {
            let sql = kb.parse_query(&query.text).and_then(|query| kb.sql(&query, &Default::default()));
            let sql = sql.unwrap_or_else(|error| panic!("{error}\n{}", case.context(query)));
            let mut statement =
                connection.prepare(&sql).unwrap_or_else(|error| panic!("{error}\n{}", case.context(query)));
            let width = statement.column_count();
            let cell = |row: &rusqlite::Row, index| match row.get_unwrap(index) {
                Null => None,
                Integer(number) => Some(number.to_string()),
                Real(number) => Some(number.to_string()),
                Text(text) => Some(text),
                Blob(_) => panic!("no answer is a blob: {sql}"),
            };
            let rows = statement.query_map([], |row| Ok((0..width).map(|index| cell(row, index)).collect())).unwrap();
            case.check_printed(&mut kb, query, &sql, rows.map(Result::unwrap).collect());
        }
    }
}

#[test]
fn printed_sql_gives_the_answers_on_postgres() {
    let Some(mut server) = Server::new("analytical_printed") else { return };
    for case in seeds(6).map(|seed| Case::new(seed, QUERIES_IN_A_CASE)) {
        case.load_into(&mut server);
        let mut reference = case.on_sqlite();
        let mut kb = loader().database(&server.url).load().unwrap();
        for query in &case.queries {
            let sql = kb.parse_query(&query.text).and_then(|query| kb.sql(&query, &Default::default()));
            let sql = sql.unwrap_or_else(|error| panic!("{error}\n{}", case.context(query)));
            case.check_printed(&mut reference, query, &sql, server.cells(&sql));
        }
    }
}

fn check_printed_on(engine: &str, cases: &[Case]) {
    let folders: Vec<Folder> = cases.iter().map(Case::folder).collect();
    let mut requests = Vec::new();
    for (case, folder) in cases.iter().zip(&folders) {
        let queries = case.queries.iter().map(|query| ["kb.dlgp", "kb.map", "-q", &query.text]).collect();
        requests.push(Request { folder, queries, through_command_line: false });
    }
    for (case, results) in cases.iter().zip(on_engine(engine, &requests)) {
        let mut kb = case.on_sqlite();
        for (query, result) in case.queries.iter().zip(results) {
            let rows = result.unwrap_or_else(|error| panic!("{error}\n{}", case.context(query)));
            case.check_printed(&mut kb, query, engine, rows);
        }
    }
}

#[test]
fn printed_sql_gives_the_answers_on_duckdb() {
    if has_python("duckdb") {
        check_printed_on("duckdb", &Vec::from_iter(seeds(4).map(|seed| Case::new(seed, QUERIES_IN_A_CASE))));
    }
}

#[test]
fn printed_sql_gives_the_answers_on_spark() {
    if has_python("duckdb") && has_python("pyspark") && has_python("piecewise.spark") {
        check_printed_on("spark", &Vec::from_iter(seeds(1).map(|seed| Case::new(seed, 8))));
    }
}
