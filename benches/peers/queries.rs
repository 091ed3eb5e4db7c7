//! Queries over SQLite, beside hand-written SQL.

use std::path::Path;

use crate::chart::Bar;
use crate::run::{auto_against_best, command, finished, heading, piecewise, printed, row};
use crate::{Settings, by_hand, workloads};

/// Writes the university's files, and returns the arguments that name them.
pub fn university(people: usize) -> String {
    let database = format!("university-{people}.db");
    if !Path::new(&database).exists() {
        workloads::university(Path::new(&database), people);
    }
    std::fs::write("university.dlgp", workloads::ONTOLOGY)
        .and_then(|()| std::fs::write("university.map", workloads::MAPPINGS))
        .unwrap();
    format!("university.dlgp university.map --db {database}")
}

pub fn run(settings: &Settings, bars: &mut Vec<Bar>) {
    let (inputs, database) = (university(settings.people), format!("university-{}.db", settings.people));
    heading(
        "Queries",
        &[
            "Query",
            "Answers",
            "Piecewise",
            "By hand",
            "Ratio",
            "With `--trust-foreign-keys`",
            "`auto` over the best strategy",
        ],
    );
    let mut ratios = Vec::new();
    for (name, sql) in workloads::by_hand().filter(|(name, _)| name.contains(&settings.only)) {
        let (theirs, expected) = (finished(&mut by_hand::command(&[&database, sql])), printed(0));
        let arguments = format!("query {inputs} --label {name}");
        let [ours, trusting] = ["", "--trust-foreign-keys"].map(|flag| {
            let timing = finished(&mut piecewise(&format!("{arguments} {flag}")));
            assert_eq!(printed(1), expected, "the answers to {name} differ");
            timing
        });
        let ((choice, best), ratio) =
            (auto_against_best(&arguments, ours), [ours, trusting].map(|timing| timing.seconds / theirs.seconds));
        row(&[
            name.to_owned(),
            expected.0.to_string(),
            ours.to_string(),
            theirs.to_string(),
            format!("{:.2}", ratio[0]),
            format!("{:.2}", ratio[1]),
            format!("{choice:.2} ({best})"),
        ]);
        bars.push((format!("{name}, beside hand-written SQL"), 1.0 / ratio[0]));
        ratios.push(ratio);
    }
    let mean = |column: usize| (ratios.iter().map(|ratio| ratio[column].ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!("\nThe geometric mean of the ratios is {:.2}, and {:.2} with `--trust-foreign-keys`.", mean(0), mean(1));

    if command("sqlite3", "-version").output().is_err() {
        return println!("\nThe sqlite3 shell is not installed, so the cold start is skipped.");
    }
    let sql = String::from_utf8(piecewise(&format!("sql {inputs} --label lookup")).output().unwrap().stdout).unwrap();
    let shell = finished(command("sqlite3", &database).arg(sql));
    let ours = finished(&mut piecewise(&format!("query {inputs} --label lookup")));
    println!(
        "From a cold start, `lookup` takes {:.1} ms, and the sqlite3 shell {:.1} ms to run its SQL.",
        ours.seconds * 1e3,
        shell.seconds * 1e3
    );
}
