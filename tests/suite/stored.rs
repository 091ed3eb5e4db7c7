//! What earlier releases wrote opens whole. `tests/stored` has a folder for each format.

use std::path::{Path, PathBuf};

use piecewise::{Loader, Options};

use crate::support::{Folder, Rows, rows, run_in, typed_answers, words};

fn format_1() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/1")
}

#[test]
fn facts_in_format_1_keep_their_kinds_and_their_unknown_individuals() {
    let answers = |loader: Loader| -> [Rows; 3] {
        let mut kb = loader.text("prefix.dlgp", "@prefix e: <http://example.org/>").load().unwrap();
        let queries =
            ["?(X,Y) :- e:says(X,Y).", "?(X) :- e:Person(X), e:parent(X,Y), e:Elder(Y).", "?(Y) :- e:Elder(Y)."];
        queries.map(|query| typed_answers(&mut kb, query, &Options::default()).unwrap())
    };
    let expected = answers(Loader::new().file(format_1().join("source.dlgp")));
    assert_eq!(expected.each_ref().map(Rows::len), [7, 2, 0]);
    assert_eq!(answers(Loader::new().database(format_1().join("facts.db"))), expected);
    for name in ["facts.dlgp", "facts.nt", "facts.ttl"] {
        assert_eq!(answers(Loader::new().file(format_1().join(name))), expected, "{name}");
    }
}

#[test]
fn a_folder_of_csv_files_in_format_1_opens_whole() {
    let query = "query --facts csv -q '?(X,Y) :- says(X,Y), parent(X,Z), <Elder>(Z).'";
    let found = run_in(&format_1(), &words(query), "").rows();
    assert_eq!(found.len(), 7);
    assert!(found.contains("http://example.org/ann\t7, \"or so\""), "{found:?}");
}

#[test]
fn a_database_in_format_1_opens_after_a_dump() {
    let folder = Folder::with(&[]).database(include_str!("../stored/1/dump.sql"));
    let ask = |query: &str| folder.run(&format!("query --db data.db -q '{query}'")).rows();
    assert_eq!(
        ask("?(X,Y) :- e:says(X,Y)."),
        rows(["http://e/a\thej", "http://e/a\t7", "http://e/b\t2.5", "http://e/b\t2024-01-31"])
    );
    assert_eq!(ask("?(X) :- e:says(X,\"hej\"@sv), knows(X,Y), kind(Y)."), rows(["http://e/a"]));
    assert_eq!(ask("?(Y) :- kind(Y)."), rows([]));
}
