//! Inputs that are large enough for several threads: the same output, the limits, and files read in windows.

use crate::support::{Folder, Rows};

const CLOSURE: &str = "path(X,Y) :- edge(X,Y). path(X,Z) :- path(X,Y), edge(Y,Z).";

/// A ring with chords, in which each node reaches every node. One name needs escaping.
fn ring(nodes: usize) -> Folder {
    let name = |node: usize| if node == 7 { "back\\slash".to_owned() } else { format!("n{node}") };
    let edges =
        (0..nodes).flat_map(|node| [1, 17].map(|step| format!("{},{}\n", name(node), name((node + step) % nodes))));
    Folder::with(&[("kb.dlgp", CLOSURE), ("edge.csv", &edges.collect::<String>())])
}

#[test]
fn answers_and_proofs_are_the_same_on_any_number_of_threads() {
    let folder = ring(300);
    let run =
        |command: &str, threads: usize| folder.run(&format!("{command} kb.dlgp --facts edge.csv --threads {threads}"));
    for command in [
        "query -q '?(X,Y) :- path(X,Y).'",
        "query --format csv -q '?(Y,X) :- path(X,Y).'",
        "explain -q '? :- path(\"n1\", \"n0\").'",
    ] {
        assert!(run(command, 1).text() == run(command, 4).text(), "{command}");
    }
    let in_bulk = run("query -q '?(X,Y) :- path(X,Y).'", 3);
    assert_eq!((in_bulk.text().lines().count(), in_bulk.rows().len()), (1 + 300 * 300, 300 * 300));
    assert!(in_bulk.rows().contains("back\\\\slash\tn0"));
    assert!(in_bulk.rows() == run("query -q 'SELECT ?X ?Y { ?X <path> ?Y }'", 3).rows());
}

#[test]
fn limits_stop_every_thread() {
    let folder = ring(300);
    folder.write("wide.dlgp", "w(A,B,C,D) :- edge(A,_), edge(B,_), edge(C,_), edge(D,_).");
    for (limit, words) in [("--max-facts 1000", "facts"), ("--max-memory 20M", "memory"), ("--timeout 0.5", "time")] {
        folder.run(&format!("materialize wide.dlgp --facts edge.csv --count --threads 3 {limit}")).fails(3, &[words]);
    }
}

#[test]
fn a_large_csv_file_reads_the_same_whatever_its_last_lines_hold() {
    let lines: String = (0..60_000).map(|number| format!("key{number},{}\r\n", number % 7)).collect();
    let folder = Folder::with(&[]);
    let ask = |last: &str, threads: usize| {
        folder.write("big.csv", format!("\u{feff}{lines}{last}"));
        folder.run(&format!("query --facts big.csv --threads {threads} -q '?(K) :- big(K, 0).'"))
    };
    let keys =
        |more: &str| (0..60_000).step_by(7).map(|number| format!("key{number}")).chain([more.into()]).collect::<Rows>();
    assert!(ask("last,0", 2).rows() == keys("last"));
    assert!(ask("\"a,b\",0\r\n", 1).rows() == keys("a,b"));
    ask("a,b,c\r\n", 2).fails(1, &["big.csv:60001", "3 cells"]);
}
