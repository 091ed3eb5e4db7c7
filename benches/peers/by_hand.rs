//! The hand-written programs. The benchmark starts itself to run one, so that each has its own process.

use std::io::{BufWriter, Write};
use std::process::Command;

use datafrog::{Iteration, Relation};
use mysql::prelude::Queryable;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::Type;
use rusqlite::types::ValueRef;

pub fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.arg("by-hand").args(arguments);
    command
}

/// For a query on PostgreSQL with columns of any type, which the server then spells.
pub fn text_command(url: &str, query: &str) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["by-hand-as-text", url, query]);
    command
}

pub fn run_if_asked() -> bool {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [mode, program, arguments @ ..] if mode == "watch" => crate::run::watch(program, arguments),
        [mode, url, query] if mode == "by-hand" && url.starts_with("mysql://") => on_mysql(url, query),
        [mode, url, query] if mode == "by-hand" && url.contains("://") => on_postgres(url, query),
        [mode, url, query] if mode == "by-hand-as-text" => as_text_on_postgres(url, query),
        [mode, database, query] if mode == "by-hand" => sql(database, query),
        [mode, edges] if mode == "by-hand" => closure(edges),
        [mode, name] if mode.starts_with("ascent") => crate::datalog::on_ascent(name, mode == "ascent-parallel"),
        _ => return false,
    }
    true
}

/// Prints the rows as TSV, with the SQLite and the page cache that Piecewise has.
fn sql(database: &str, query: &str) {
    let flags = rusqlite::OpenFlags::SQLITE_OPEN_READ_ONLY | rusqlite::OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = rusqlite::Connection::open_with_flags(database, flags).unwrap();
    connection.execute_batch("PRAGMA cache_size = -4000; PRAGMA threads = 2").unwrap();
    let mut statement = connection.prepare(query).unwrap();
    let (width, mut rows) = (statement.column_count(), statement.raw_query());
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    while let Some(row) = rows.next().unwrap() {
        for index in 0..width {
            match row.get_ref_unwrap(index) {
                ValueRef::Integer(number) => out.write_all(itoa::Buffer::new().format(number).as_bytes()),
                ValueRef::Real(number) => write!(out, "{number:?}"),
                other => out.write_all(other.as_bytes().unwrap_or_default()),
            }
            .and_then(|()| out.write_all(if index + 1 == width { b"\n" } else { b"\t" }))
            .unwrap();
        }
    }
    out.flush().unwrap();
}

/// The same through the `postgres` crate, with the settings that Piecewise has.
fn on_postgres(url: &str, query: &str) {
    let mut client = url.parse::<postgres::Config>().unwrap().options("-c jit=off").connect(postgres::NoTls).unwrap();
    let mut rows = client.query_typed_raw(query, std::iter::empty::<(i32, Type)>()).unwrap();
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    while let Some(row) = rows.next().unwrap() {
        for (index, column) in row.columns().iter().enumerate() {
            let mut digits = itoa::Buffer::new();
            let text =
                if *column.type_() == Type::INT4 { digits.format(row.get::<_, i32>(index)) } else { row.get(index) };
            out.write_all(text.as_bytes())
                .and_then(|()| out.write_all(if index + 1 == row.len() { b"\n" } else { b"\t" }))
                .unwrap();
        }
    }
    out.flush().unwrap();
}

/// The URL's parameters are those of Piecewise, and this connection has no TLS.
pub fn connect_to_mysql(url: &str) -> mysql::Conn {
    mysql::Conn::new(format!("{}?prefer_socket=false", url.split('?').next().unwrap()).as_str()).unwrap()
}

fn on_mysql(url: &str, query: &str) {
    let mut client = connect_to_mysql(url);
    client.query_drop("SET sql_mode = 'ANSI'").unwrap();
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    for row in client.query_iter(query).unwrap() {
        let row = row.unwrap();
        for index in 0..row.len() {
            if let Some(mysql::Value::Bytes(bytes)) = row.as_ref(index) {
                out.write_all(bytes).unwrap();
            }
            out.write_all(if index + 1 == row.len() { b"\n" } else { b"\t" }).unwrap();
        }
    }
    out.flush().unwrap();
}

fn as_text_on_postgres(url: &str, query: &str) {
    let mut client = url.parse::<postgres::Config>().unwrap().options("-c jit=off").connect(postgres::NoTls).unwrap();
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    for message in client.simple_query(query).unwrap() {
        let postgres::SimpleQueryMessage::Row(row) = message else { continue };
        for index in 0..row.len() {
            out.write_all(row.get(index).unwrap_or("").as_bytes()).unwrap();
            out.write_all(if index + 1 == row.len() { b"\n" } else { b"\t" }).unwrap();
        }
    }
    out.flush().unwrap();
}

fn closure(edges: &str) {
    let text = std::fs::read_to_string(edges).unwrap();
    let edges: Relation<(u32, u32)> = text
        .lines()
        .filter_map(|line| line.split_once(','))
        .map(|(a, b)| (a.parse().unwrap(), b.parse().unwrap()))
        .collect();
    let mut iteration = Iteration::new();
    // Each path is keyed by its end.
    let paths = iteration.variable::<(u32, u32)>("paths");
    paths.extend(edges.iter().map(|&(from, to)| (to, from)));
    while iteration.changed() {
        paths.from_join(&paths, &edges, |_, &start, &next| (next, start));
    }
    println!("path\t{}", paths.complete().len());
}
