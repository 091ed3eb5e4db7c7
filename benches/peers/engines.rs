//! The university on PostgreSQL and MariaDB, beside hand-written SQL, and on DuckDB and Spark.

use std::io::Write;
use std::path::Path;

use ::postgres::{Client, NoTls};
use mysql::prelude::Queryable;

use crate::queries::university;
use crate::run::{command, heading, once, piecewise, printed, row, side_by_side};
use crate::{Settings, by_hand, workloads};

const TABLES: [&str; 6] = ["faculty", "department", "person", "course", "enrolment", "prerequisite"];

/// Saves each table as text in the form of COPY, and its definition beside them.
fn export(database: &str) {
    let connection = rusqlite::Connection::open(database).unwrap();
    let definitions: String = connection
        .query_row("SELECT group_concat(sql, ';') FROM sqlite_schema WHERE name NOT LIKE 'sqlite%'", [], |row| {
            row.get(0)
        })
        .unwrap();
    std::fs::write("university.sql", definitions.replace("WITHOUT ROWID", "")).unwrap();
    for table in TABLES {
        once(&mut by_hand::command(&[database, &format!("SELECT * FROM {table}")]));
        std::fs::rename("out.txt", format!("{table}.tsv")).unwrap();
    }
}

fn load(server: &str, name: &str) -> String {
    let url = format!("{server}/{name}?sslmode=disable");
    if Client::connect(&format!("{server}/postgres"), NoTls)
        .unwrap()
        .batch_execute(&format!("CREATE DATABASE {name}"))
        .is_ok()
    {
        let mut client = Client::connect(&url, NoTls).unwrap();
        client.batch_execute(&std::fs::read_to_string("university.sql").unwrap()).unwrap();
        for table in TABLES {
            let mut writer = client.copy_in(&format!("COPY {table} FROM STDIN (NULL '')")).unwrap();
            writer.write_all(&std::fs::read(format!("{table}.tsv")).unwrap()).unwrap();
            writer.finish().unwrap();
        }
        client.batch_execute("VACUUM ANALYZE").unwrap();
    }
    url
}

fn load_into_mariadb(server: &str, name: &str) -> String {
    let mut client = by_hand::connect_to_mysql(server);
    if client.query_drop(format!("CREATE DATABASE {name}")).is_ok() {
        client.query_drop(format!("USE {name}; SET foreign_key_checks = 0, sql_mode = 'ANSI'")).unwrap();
        let reference = regex::Regex::new(r"REFERENCES \w+").unwrap();
        for statement in std::fs::read_to_string("university.sql").unwrap().split(';') {
            // It wants the column that a key refers to.
            let statement = reference.replace_all(statement, "$0 (id)");
            client.query_drop(statement.replace(" TEXT", " VARCHAR(100)")).unwrap();
        }
        for table in TABLES {
            let cell = |text: &str| if text.is_empty() { "NULL".to_owned() } else { format!("'{text}'") };
            let row = |line: &str| format!("({})", line.split('\t').map(cell).collect::<Vec<_>>().join(","));
            let rows: Vec<String> = std::fs::read_to_string(format!("{table}.tsv")).unwrap().lines().map(row).collect();
            for some in rows.chunks(20_000) {
                client.query_drop(format!("INSERT INTO {table} VALUES {}", some.join(","))).unwrap();
            }
            client.query_drop(format!("ANALYZE TABLE {table}")).unwrap();
        }
    }
    format!("{server}/{name}?ssl-mode=DISABLED")
}

/// `variants` name the hand-written SQL to take where a query has several, the best first.
fn on_server(engine: &str, url: &str, variants: &[&str], settings: &Settings) {
    heading(engine, &["Query", "Answers", "Piecewise", "By hand", "Ratio"]);
    let mut ratios = Vec::new();
    for (name, sql) in workloads::by_hand().filter(|(name, _)| name.contains(&settings.only)) {
        let sql = variants.iter().find_map(|variant| workloads::variant(name, variant)).unwrap_or(sql);
        let mut commands = [
            piecewise(&format!("query university.dlgp university.map --db {url} --label {name}")),
            by_hand::command(&[url, sql]),
        ];
        let [found, expected] = [0, 1].map(|index| once(&mut commands[index]).map(|_| printed(1 - index)).unwrap());
        assert_eq!(found, expected, "the answers to {name} differ");
        let [ours, theirs] = side_by_side(commands);
        ratios.push(ours.seconds / theirs.seconds);
        row(&[
            name.to_owned(),
            found.0.to_string(),
            ours.to_string(),
            theirs.to_string(),
            format!("{:.2}", ours.seconds / theirs.seconds),
        ]);
    }
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!("\nThe geometric mean of the ratios is {mean:.2}.");
}

pub fn run(settings: &Settings) {
    university(settings.people);
    let database = format!("university-{}.db", settings.people);
    export(&database);
    let name = format!("university_{}", settings.people);
    match std::env::var("PIECEWISE_MYSQL") {
        Ok(server) => on_server("MariaDB", &load_into_mariadb(&server, &name), &["mariadb"], settings),
        Err(_) => println!("\nMariaDB is skipped outside tests/with-mariadb."),
    }
    match std::env::var("PIECEWISE_POSTGRES") {
        Ok(server) => on_server("PostgreSQL", &load(&server, &name), &["postgres", "trusting"], settings),
        Err(_) => println!("\nPostgreSQL is skipped outside tests/with-postgres."),
    }
    let names: Vec<&str> =
        workloads::by_hand().map(|query| query.0).filter(|name| name.contains(&settings.only)).collect();
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers/columnar.py");
    heading("DuckDB and Spark", &["Query", "Answers", "DuckDB", "Spark"]);
    let status =
        command("python3", "-B").arg(script).args([env!("CARGO_BIN_EXE_piecewise"), &database]).args(names).status();
    assert!(status.is_ok_and(|status| status.success()), "DuckDB or Spark failed");
}
