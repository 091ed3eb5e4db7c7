//! Rules that calculate: a grouped sum beside hand-written SQL, and shortest paths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::path::Path;

use fastrand::Rng;
use rusqlite::Connection;

use crate::by_hand;
use crate::run::{digest, finished, heading, once, piecewise, printed, row, side_by_side};

const SALES: usize = 2_000_000;
const CUSTOMERS: usize = 50_000;
const ROADS: usize = 1_000_000;

const RULES: &str = "
    amount(S, A) :- sale(S, _, P, Q), A = P * Q.
    spent(C, T) :- customer(C), T = #sum{ A, S : sale(S, C, _, _), amount(S, A) }.
    route(X, Y, D) :- road(X, Y, D).
    route(X, Z, D) :- route(X, Y, A), road(Y, Z, B), D = A + B.
    [spent] ?(C, T) :- spent(C, T).
    [routes] ?(Y, M) :- road(_, Y, _), M = #min{ D : route(0, Y, D) }.
";

const SPENT_BY_HAND: &str = "SELECT id, coalesce(total, 0) FROM customer
    LEFT JOIN (SELECT customer, sum(price * quantity) AS total FROM sale GROUP BY customer) ON customer = id";

struct Road {
    from: usize,
    to: usize,
    length: usize,
}

fn fill(path: &str, schema: &str, insert: &str, rows: impl Iterator<Item = [usize; 3]>) {
    if Path::new(path).exists() {
        return;
    }
    let connection = Connection::open(path).unwrap();
    connection.execute_batch(&format!("PRAGMA journal_mode = OFF; BEGIN; {schema}")).unwrap();
    let mut statement = connection.prepare(insert).unwrap();
    for row in rows {
        statement.execute(row.map(|number| number as i64)).unwrap();
    }
    connection.execute_batch("COMMIT").unwrap();
}

fn grouped_sum() {
    let mut random = Rng::with_seed(1);
    let schema = format!(
        "CREATE TABLE customer (id INTEGER PRIMARY KEY);
        CREATE TABLE sale (id INTEGER PRIMARY KEY, customer INTEGER, price INTEGER, quantity INTEGER);
        WITH RECURSIVE n(id) AS (SELECT 1 UNION ALL SELECT id + 1 FROM n WHERE id < {CUSTOMERS})
        INSERT INTO customer SELECT id FROM n;"
    );
    let sales = (0..SALES).map(|_| [random.usize(1..CUSTOMERS), random.usize(1..500), random.usize(1..10)]);
    fill("sales.db", &schema, "INSERT INTO sale VALUES (NULL, ?, ?, ?)", sales);
    let mut commands = [
        piecewise("query calculation.dlgp --db sales.db --label spent"),
        by_hand::command(&["sales.db", SPENT_BY_HAND]),
    ];
    let answers = [0, 1].map(|side| once(&mut commands[side]).map(|_| printed(1 - side)));
    assert_eq!(answers[0], answers[1]);
    let [own, by_hand] = side_by_side(commands);
    let ratio = format!("{:.2}", own.seconds / by_hand.seconds);
    row(&["a grouped sum over two million rows".to_owned(), own.to_string(), by_hand.to_string(), ratio]);
}

/// Dijkstra's distances from town 0 along one road or more, as the lines that the query must print.
fn distances(roads: &[Road]) -> Vec<String> {
    let mut leaving = vec![Vec::new(); roads.iter().map(|road| road.from.max(road.to) + 1).max().unwrap()];
    for road in roads {
        leaving[road.from].push(road);
    }
    let mut waiting: BinaryHeap<_> = leaving[0].iter().map(|road| Reverse((road.length, road.to))).collect();
    let (mut is_reached, mut lines) = (vec![false; leaving.len()], Vec::new());
    while let Some(Reverse((distance, town))) = waiting.pop() {
        if !std::mem::replace(&mut is_reached[town], true) {
            lines.push(format!("{town}\t{distance}"));
            waiting.extend(leaving[town].iter().map(|road| Reverse((distance + road.length, road.to))));
        }
    }
    lines
}

fn shortest_paths(name: &str, roads: &[Road]) {
    let path = format!("{name}.db");
    let rows = roads.iter().map(|road| [road.from, road.to, road.length]);
    fill(&path, "CREATE TABLE road (a INTEGER, b INTEGER, km INTEGER);", "INSERT INTO road VALUES (?, ?, ?)", rows);
    let timing = finished(&mut piecewise(&format!("query calculation.dlgp --db {path} --label routes")));
    assert_eq!(printed(1), digest(distances(roads).into_iter()));
    row(&[format!("shortest paths over a million edges, {name}"), timing.to_string(), String::new(), String::new()]);
}

pub fn run() {
    const SIDE: usize = 500;
    std::fs::write("calculation.dlgp", RULES).unwrap();
    heading("Calculation", &["Work", "Piecewise", "By hand", "Ratio"]);
    grouped_sum();
    let mut random = Rng::with_seed(2);
    let towns = ROADS / 5;
    let any_road = |_| Road { from: random.usize(..towns), to: random.usize(..towns), length: random.usize(1..1000) };
    shortest_paths("random", &(0..ROADS).map(any_road).collect::<Vec<_>>());
    let mut grid = Vec::new();
    for town in 0..SIDE * SIDE {
        for neighbour in [(town + 1) % (SIDE * SIDE), (town + SIDE) % (SIDE * SIDE)] {
            let length = random.usize(1..1000);
            grid.extend([Road { from: town, to: neighbour, length }, Road { from: neighbour, to: town, length }]);
        }
    }
    shortest_paths("grid", &grid);
}
