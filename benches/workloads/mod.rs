//! Seeded data and rules at any scale, for both benchmarks.

use std::path::Path;

use fastrand::Rng;
use rusqlite::Connection;

pub const ONTOLOGY: &str = include_str!("../university/ontology.dlgp");
pub const MAPPINGS: &str = include_str!("../university/mappings.map");
pub const CLOSURE: &str = "path(X,Y) :- edge(X,Y).\npath(X,Z) :- path(X,Y), edge(Y,Z).\n";

/// Builds the university's database.
pub fn university(path: &Path, people: usize) {
    let script = format!(
        "PRAGMA foreign_keys = OFF; BEGIN; CREATE TEMP TABLE size AS SELECT {people} AS people, 20261 AS seed; {} COMMIT;",
        include_str!("../university/data.sql")
    );
    Connection::open(path).unwrap().execute_batch(&script).unwrap();
}

/// The statements of a file, each under a comment with its name.
pub fn statements(text: &'static str) -> impl Iterator<Item = (&'static str, &'static str)> {
    text.split("-- ").filter_map(|section| section.split_once('\n'))
}

/// Each query's label, and its hand-written SQL. Like Piecewise, it is right even if rows break foreign keys.
pub fn by_hand() -> impl Iterator<Item = (&'static str, &'static str)> {
    statements(include_str!("../university/by_hand.sql")).filter(|(name, _)| !name.contains(','))
}

/// The query's SQL for where foreign keys hold, or for another engine, if that differs.
#[allow(dead_code, reason = "only one of the benchmarks uses it")]
pub fn variant(name: &str, variant: &str) -> Option<&'static str> {
    statements(include_str!("../university/by_hand.sql"))
        .find(|other| other.0 == format!("{name}, {variant}"))
        .map(|other| other.1)
}

pub fn random_graph(nodes: u32, edges: usize) -> Vec<(u32, u32)> {
    let mut random = Rng::with_seed(1);
    (0..edges).map(|_| (random.u32(..nodes), random.u32(..nodes))).collect()
}

/// A tree of classes under `c0`, where every fourth class has a role with a range.
pub fn ontology(classes: usize) -> String {
    let mut random = Rng::with_seed(2);
    let class = |number: usize| {
        let (parent, range) = (random.usize(number / 3..=number / 2), random.usize(..classes));
        let role =
            format!("r{number}(X,Y), c{range}(Y) :- c{number}(X).\nr{}(X,Y) :- r{number}(X,Y).\n", number / 8 * 4);
        format!("c{parent}(X) :- c{number}(X).\n{}", if number.is_multiple_of(4) { &role } else { "" })
    };
    (1..classes).map(class).collect()
}
