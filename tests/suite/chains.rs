//! `auto` keeps long joins that no key bounds away from SQL, which would follow each of their paths.

use crate::support::{Folder, Rows, Run};

const LAYERS: usize = 30;
const WIDTH: usize = 4;

/// Layers of nodes. `edge` leads from each node to all of the next layer, and `next` to the one at its own place.
fn layers() -> Folder {
    let mut sql = String::from(
        "CREATE TABLE edge (a INTEGER NOT NULL, b INTEGER NOT NULL, PRIMARY KEY (a, b));
         CREATE TABLE next (a INTEGER PRIMARY KEY, b INTEGER NOT NULL);",
    );
    for node in 0..LAYERS * WIDTH {
        sql += &format!("INSERT INTO next VALUES ({node}, {});", node + WIDTH);
        for place in 0..WIDTH {
            sql += &format!("INSERT INTO edge VALUES ({node}, {});", (node / WIDTH + 1) * WIDTH + place);
        }
    }
    Folder::with(&[]).database(&sql)
}

/// `pred(X0, X1), …, pred(X{length - 1}, X{length})`.
fn chain(pred: &str, length: usize) -> String {
    (0..length).map(|step| format!("{pred}(X{step}, X{})", step + 1)).collect::<Vec<_>>().join(", ")
}

/// The pairs of nodes that are this many layers apart.
fn pairs(distance: usize) -> Rows {
    let starts = 0..(LAYERS + 1 - distance) * WIDTH;
    starts
        .flat_map(|a| (0..WIDTH).map(move |place| format!("{a}\t{}", (a / WIDTH + distance) * WIDTH + place)))
        .collect()
}

/// The timeout only keeps a failure from hanging the tests.
fn ask(folder: &Folder, files: &str, query: &str) -> Run {
    folder.run(&format!("query {files} --db data.db --stats --timeout 60 -q '{query}'"))
}

#[track_caller]
fn assert_in_memory(run: &Run) {
    assert!(run.err.contains("SQL would follow every path"), "{}", run.err);
}

#[track_caller]
fn assert_in_sql(run: &Run) {
    assert!(run.err.contains("the rewriting is finite and small") && !run.err.contains("in memory"), "{}", run.err);
}

#[test]
fn a_long_chain_over_branching_data_runs_in_memory() {
    let folder = layers();
    for length in [6, 12, 28] {
        let run = ask(&folder, "", &format!("?(X0, X{length}) :- {}.", chain("edge", length)));
        assert_eq!(run.rows(), pairs(length));
        assert_in_memory(&run);
    }
    // Here the chain becomes subqueries within subqueries.
    for end in [0, 28] {
        let run = ask(&folder, "", &format!("?(X{end}) :- {}.", chain("edge", 28)));
        assert_eq!(run.rows(), (end * WIDTH..(end + 3) * WIDTH).map(|node| node.to_string()).collect());
        assert_in_memory(&run);
    }
    // A search for one match tries every path before it fails.
    let run = ask(&folder, "", &format!("? :- {}.", chain("edge", LAYERS + 1)));
    assert_eq!(run.text(), "false\n");
    assert_in_memory(&run);
}

#[test]
fn a_chain_is_found_in_rules_and_through_mappings() {
    let folder = layers();
    folder.write("long.dlgp", format!("far(X0, X24) :- {}.", chain("edge", 24)));
    folder.write(
        "halves.dlgp",
        "e2(X,Z) :- edge(X,Y), edge(Y,Z). e4(X,Z) :- e2(X,Y), e2(Y,Z). e8(X,Z) :- e4(X,Y), e4(Y,Z).
         far(X,W) :- e8(X,Y), e8(Y,Z), e8(Z,W).",
    );
    for rules in ["long.dlgp", "halves.dlgp"] {
        assert_eq!(ask(&folder, rules, "?(X, Y) :- far(X, Y).").rows(), pairs(24));
    }
    folder.write("iris.map", "<urn:to>(<urn:{a}>, <urn:{b}>) <- SELECT a, b FROM edge;");
    let path = ["<urn:to>"; 24].join("/");
    let run = ask(&folder, "iris.map", &format!("SELECT DISTINCT ?x ?y {{ ?x {path} ?y }}"));
    assert_eq!(run.rows(), pairs(24).iter().map(|pair| format!("urn:{}", pair.replace('\t', "\turn:"))).collect());
}

#[test]
fn a_chain_from_a_constant_reads_only_the_rows_that_it_reaches() {
    let run = ask(&layers(), "", &format!("?(X28) :- {}, X0 = 1.", chain("edge", 28)));
    assert_eq!(run.rows(), (0..WIDTH).map(|place| (28 * WIDTH + place).to_string()).collect());
    assert!(run.err.contains("the query's constants spare"), "{}", run.err);
}

#[test]
fn short_chains_and_chains_along_keys_run_as_sql() {
    let folder = layers();
    let run = ask(&folder, "", &format!("?(X0, X4) :- {}.", chain("edge", 4)));
    assert_eq!(run.rows(), pairs(4));
    assert_in_sql(&run);

    let starts = 0..(LAYERS + 1 - 20) * WIDTH;
    let run = ask(&folder, "", &format!("?(X0, X20) :- {}.", chain("next", 20)));
    assert_eq!(run.rows(), starts.clone().map(|a| format!("{a}\t{}", a + 20 * WIDTH)).collect());
    assert_in_sql(&run);
    // Against the keys' direction, one choice of a first row still fixes all the others.
    let run = ask(&folder, "", &format!("?(X20) :- {}.", chain("next", 20)));
    assert_eq!(run.rows(), starts.map(|a| (a + 20 * WIDTH).to_string()).collect());
    assert_in_sql(&run);
}

#[test]
fn a_join_of_six_tables_on_their_keys_runs_as_sql() {
    let folder = Folder::with(&[]).database(
        "CREATE TABLE region (id INTEGER PRIMARY KEY, name TEXT);
         CREATE TABLE nation (id INTEGER PRIMARY KEY, region INTEGER, name TEXT);
         CREATE TABLE customer (id INTEGER PRIMARY KEY, nation INTEGER);
         CREATE TABLE supplier (id INTEGER PRIMARY KEY, nation INTEGER);
         CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER);
         CREATE TABLE line (orders INTEGER, number INTEGER, supplier INTEGER, PRIMARY KEY (orders, number));
         INSERT INTO region VALUES (1, 'Asia');
         INSERT INTO nation VALUES (1, 1, 'Japan'), (2, 1, 'India');
         INSERT INTO customer VALUES (1, 1), (2, 2);
         INSERT INTO supplier VALUES (1, 1);
         INSERT INTO orders VALUES (1, 1), (2, 2);
         INSERT INTO line VALUES (1, 1, 1), (2, 1, 1);",
    );
    let query = "?(Nation, Region) :- line(O, _, S), orders(O, C), customer(C, N), supplier(S, N), \
                 nation(N, R, Nation), region(R, Region).";
    let run = ask(&folder, "", query);
    assert_eq!(run.rows(), Rows::from(["Japan\tAsia".to_owned()]));
    assert_in_sql(&run);
}

#[test]
fn a_cycle_runs_in_memory_only_if_its_data_is_skewed() {
    const TRIANGLES: &str = "?(X,Y,Z) :- edge(X,Y), edge(Y,Z), edge(Z,X).";
    let folder = Folder::with(&[]).database(
        "CREATE TABLE edge (a INTEGER NOT NULL, b INTEGER NOT NULL);
         WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 600)
         INSERT INTO edge SELECT i, i + 1000 FROM n;
         INSERT INTO edge VALUES (1001, 5000), (5000, 1);",
    );
    let even = ask(&folder, "", TRIANGLES);
    assert_eq!(even.rows().len(), 3);
    assert_in_sql(&even);

    let hub = "INSERT INTO edge SELECT 0, a FROM edge WHERE a <= 600 UNION ALL SELECT b, 0 FROM edge WHERE a <= 600";
    folder.open("data.db").execute_batch(hub).unwrap();
    let skewed = ask(&folder, "", TRIANGLES);
    assert_eq!(skewed.rows().len(), 3 + 3 * 600);
    assert!(skewed.err.contains("cycle over skewed data"), "{}", skewed.err);
    assert_eq!(skewed.rows(), ask(&folder, "--strategy rewrite", TRIANGLES).rows());
    assert_in_sql(&ask(&folder, "", "?(Y,Z) :- edge(1,Y), edge(Y,Z), edge(Z,1)."));
}
