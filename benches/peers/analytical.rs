//! Reports in SPARQL on a bicycle hire, beside hand-written SQL, on SQLite and PostgreSQL.

use std::io::Write;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use postgres::{Client, NoTls};

use crate::run::{heading, once, piecewise, row, side_by_side};
use crate::{Settings, by_hand, workloads};

const SCHEMA: &str = include_str!("../hire/schema.sql");
/// Under each name stand the SPARQL, an empty line, and the SQL.
const QUERIES: &str = include_str!("../hire/queries.txt");
const STATIONS: usize = 300;

/// Rows as lines of cells with tabs between them. An empty cell is NULL.
struct Table {
    name: &'static str,
    lines: Vec<String>,
}

/// Every day from 2021 to 2024.
fn calendar() -> Vec<String> {
    let mut days = Vec::new();
    for year in 2021..=2024 {
        let february = if year % 4 == 0 { 29 } else { 28 };
        for (month, length) in (1..).zip([31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) {
            days.extend((1..=length).map(|day| format!("{year}-{month:02}-{day:02}")));
        }
    }
    days
}

fn money(cents: usize) -> String {
    format!("{}.{:02}", cents / 100, cents % 100)
}

/// The same rows for each size, with a rider for every ten rides. A table comes before those that refer to it.
fn tables(ride_count: usize) -> [Table; 4] {
    let mut random = Rng::with_seed(3);
    let days = calendar();
    let stations = (1..=STATIONS).map(|id| format!("{id}\tStation {id:03}\tDistrict {:02}", id % 14)).collect();

    let rider_count = ride_count / 10 + 1;
    let mut riders = Vec::new();
    for id in 1..=rider_count {
        let tariff = ["day", "day", "month", "year"][random.usize(..4)];
        let joined = &days[random.usize(..days.len())];
        let email = if random.u8(..4) > 0 { format!("r{id}@hire.example") } else { String::new() };
        let credit = if random.u8(..3) == 0 { money(random.usize(..5000)) } else { String::new() };
        riders.push(format!("{id}\tRider {id:08}\t{tariff}\t{joined}\t{email}\t{credit}"));
    }

    let mut rides = Vec::new();
    let mut refunds = Vec::new();
    for id in 1..=ride_count {
        // The lesser of two draws favours the low numbers: regular riders, and short rides.
        let rider = random.usize(1..=rider_count).min(random.usize(1..=rider_count));
        let minutes = random.usize(2..180).min(random.usize(2..180));
        let origin = random.usize(1..=STATIONS);
        let day = &days[(id - 1) * days.len() / ride_count];
        let cents = 100 + 7 * minutes;
        let rating = if random.u8(..5) == 0 { random.u8(1..=5).to_string() } else { String::new() };
        rides.push(format!("{id}\t{rider}\t{origin}\t{day}\t{minutes}\t{}\t{rating}", money(cents)));
        if random.u8(..25) == 0 {
            refunds.push(format!("{id}\t{}", money(random.usize(1..=cents))));
        }
    }
    [("station", stations), ("rider", riders), ("ride", rides), ("refund", refunds)]
        .map(|(name, lines)| Table { name, lines })
}

/// Builds the database unless it is there, and returns its file.
fn on_sqlite(rides: usize) -> String {
    let file = format!("hire-{rides}.db");
    if Path::new(&file).exists() {
        return file;
    }
    let connection = rusqlite::Connection::open(&file).unwrap();
    connection.execute_batch(&format!("BEGIN; {SCHEMA}")).unwrap();
    for Table { name, lines } in tables(rides) {
        for line in lines {
            let cells = vec!["nullif(?, '')"; line.split('\t').count()].join(", ");
            let mut insert = connection.prepare_cached(&format!("INSERT INTO {name} VALUES ({cells})")).unwrap();
            insert.execute(rusqlite::params_from_iter(line.split('\t'))).unwrap();
        }
    }
    connection.execute_batch("COMMIT; ANALYZE").unwrap();
    file
}

/// Builds the database unless it is there, and returns its URL.
fn on_postgres(server: &str, rides: usize) -> String {
    let name = format!("hire_{rides}");
    let url = format!("{server}/{name}?sslmode=disable");
    let mut administrator = Client::connect(&format!("{server}/postgres"), NoTls).unwrap();
    if !administrator.query("SELECT 1 FROM pg_database WHERE datname = $1", &[&name]).unwrap().is_empty() {
        return url;
    }
    administrator.batch_execute(&format!("CREATE DATABASE {name}")).unwrap();
    let mut client = Client::connect(&url, NoTls).unwrap();
    client.batch_execute(SCHEMA).unwrap();
    for Table { name, lines } in tables(rides) {
        let mut writer = client.copy_in(&format!("COPY {name} FROM STDIN (NULL '')")).unwrap();
        for line in lines {
            writeln!(writer, "{line}").unwrap();
        }
        writer.finish().unwrap();
    }
    client.batch_execute("VACUUM ANALYZE").unwrap();
    url
}

/// The rows that a command prints after its header, with each number to nine digits: SQLite sums decimals as doubles.
fn rows_of(command: &mut Command, header_lines: usize, is_ordered: bool) -> Vec<Vec<String>> {
    once(command).unwrap_or_else(|| panic!("{command:?} ran into a limit"));
    let cell = |cell: &str| match cell.parse::<f64>() {
        Ok(number) => format!("{number:.8e}"),
        Err(_) => cell.to_owned(),
    };
    let text = std::fs::read_to_string("out.txt").unwrap();
    let mut rows: Vec<Vec<String>> =
        text.lines().skip(header_lines).map(|line| line.split('\t').map(cell).collect()).collect();
    if !is_ordered {
        rows.sort();
    }
    rows
}

fn compare(engine: &str, database: &str, by_hand: impl Fn(&str) -> Command, settings: &Settings) {
    let columns = ["Query", "Answers", "Piecewise", "By hand", "Ratio"];
    heading(&format!("Analytical queries on {engine}"), if settings.untimed { &columns[..2] } else { &columns });
    let mut ratios = Vec::new();
    for (name, both) in workloads::statements(QUERIES).filter(|(name, _)| name.contains(&settings.only)) {
        let (sparql, sql) = both.split_once("\n\n").unwrap();
        let mut ours = piecewise(&format!("query hire.dlgp hire.map --db {database} -q"));
        ours.arg(sparql);
        let mut theirs = by_hand(sql);
        let is_ordered = sparql.contains("ORDER BY");
        let expected = rows_of(&mut theirs, 0, is_ordered);
        assert!(!expected.is_empty(), "{name} has no answers at this size");
        assert!(rows_of(&mut ours, 1, is_ordered) == expected, "the answers to {name} differ on {engine}");

        let mut cells = vec![name.to_owned(), expected.len().to_string()];
        if !settings.untimed {
            let [ours, theirs] = side_by_side([ours, theirs]);
            let ratio = ours.seconds / theirs.seconds;
            cells.extend([ours.to_string(), theirs.to_string(), format!("{ratio:.2}")]);
            ratios.push(ratio);
        }
        row(&cells);
    }
    if !ratios.is_empty() {
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        println!("\nThe geometric mean of the ratios is {mean:.2}.");
    }
}

pub fn run(settings: &Settings) {
    std::fs::write("hire.dlgp", include_str!("../hire/ontology.dlgp")).unwrap();
    std::fs::write("hire.map", include_str!("../hire/mappings.map")).unwrap();
    let file = on_sqlite(settings.rides);
    compare("SQLite", &file, |sql| by_hand::command(&[&file, sql]), settings);
    match std::env::var("PIECEWISE_POSTGRES") {
        Ok(server) => {
            let url = on_postgres(&server, settings.rides);
            compare("PostgreSQL", &url, |sql| by_hand::text_command(&url, sql), settings);
        }
        Err(_) => println!("\nPostgreSQL is skipped outside tests/with-postgres."),
    }
}
