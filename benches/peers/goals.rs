//! Goals beside materializing everything, and one change beside recomputing.

use std::time::Instant;

use piecewise::{Live, Loader, Options, Strategy};

use crate::run::{finished, heading, piecewise, printed, row};

const PEOPLE: u32 = 1_000_000;
const RULES: &str = include_str!("../../examples/cousins.dlgp");

pub fn run() {
    std::fs::write("cousins.dlgp", RULES).unwrap();
    if !std::path::Path::new("family.db").exists() {
        let script = format!(
            "CREATE TABLE parent (child INTEGER PRIMARY KEY, of INTEGER NOT NULL); CREATE INDEX children ON parent (of);
            WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {PEOPLE}) INSERT INTO parent SELECT i, (i - 1) / 3 FROM n;"
        );
        rusqlite::Connection::open("family.db").unwrap().execute_batch(&script).unwrap();
    }
    heading("Goals and changes", &["Work", "Time", "Beside", "Its time", "Share"]);
    let ask = |strategy| {
        (
            finished(&mut piecewise(&format!(
                "query cousins.dlgp --db family.db -q ?(Y):-cousin(777777,Y) --strategy {strategy}"
            ))),
            printed(1),
        )
    };
    let ((goal, found), (whole, expected)) = (ask("goal"), ask("materialize"));
    assert_eq!(found, expected, "the cousins differ");
    let shown = |work: &str, own: f64, peer: &str, theirs: f64| {
        row(&[
            work.to_owned(),
            format!("{:.2} ms", own * 1e3),
            peer.to_owned(),
            format!("{theirs:.2} s"),
            format!("1/{:.0}", theirs / own),
        ]);
    };
    shown("one person's cousins among a million, by goals", goal.seconds, "materializing", whole.seconds);

    let facts: String = (1..=PEOPLE).map(|child| format!("parent({child},{}).\n", (child - 1) / 3)).collect();
    let mut kb = Loader::new().text("cousins.dlgp", RULES).text("facts.dlgp", &facts).load().unwrap();
    let (text, mut options) = ("?(X) :- cousin(X,Y).", Options::default());
    options.strategy = Strategy::Materialize;
    let (query, start) = (kb.parse_query(text).unwrap(), Instant::now());
    let count = kb.stream(&query, &options, |_| Ok(())).unwrap().answers;
    let (recomputing, mut live) = (start.elapsed().as_secs_f64(), Live::new(kb, options));
    assert_eq!(live.watch(text).unwrap().1.len(), count);
    let mut times = Vec::new();
    for child in (1..=50).map(|step| step * 19_997) {
        for change in [Live::retract, Live::add] {
            let start = Instant::now();
            assert!(!change(&mut live, &format!("parent({child},{}).", (child - 1) / 3)).unwrap().is_empty());
            times.push(start.elapsed().as_secs_f64());
        }
    }
    shown(
        "one change to a million facts, the mean of 100",
        times.iter().sum::<f64>() / 100.0,
        "recomputing",
        recomputing,
    );
}
