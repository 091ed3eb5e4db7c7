//! Queries over SQLite, beside hand-written SQL.

use std::path::Path;

use crate::run::{auto_against_best, command, heading, once, piecewise, printed, row, side_by_side};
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

pub fn run(settings: &Settings) {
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
        let arguments = format!("query {inputs} --label {name}");
        let trusting = workloads::variant(name, "trusting").unwrap_or(sql);
        let mut commands = [
            piecewise(&arguments),
            by_hand::command(&[&database, sql]),
            piecewise(&format!("{arguments} --trust-foreign-keys")),
            by_hand::command(&[&database, trusting]),
        ];
        let answers: Vec<_> = commands
            .iter_mut()
            .zip([1, 0, 1, 0])
            .map(|(command, header)| once(command).map(|_| printed(header)))
            .collect();
        assert!(answers.iter().all(|other| *other == answers[0]), "the answers to {name} differ");
        let (expected, [ours, theirs, trusting, trusting_by_hand]) = (answers[0].unwrap(), side_by_side(commands));
        let ((choice, best), ratio) = (
            auto_against_best(&arguments, ours),
            [ours.seconds / theirs.seconds, trusting.seconds / trusting_by_hand.seconds],
        );
        row(&[
            name.to_owned(),
            expected.0.to_string(),
            ours.to_string(),
            theirs.to_string(),
            format!("{:.2}", ratio[0]),
            format!("{:.2}", ratio[1]),
            format!("{choice:.2} ({best})"),
        ]);
        ratios.push(ratio);
    }
    let mean = |column: usize| (ratios.iter().map(|ratio| ratio[column].ln()).sum::<f64>() / ratios.len() as f64).exp();
    println!("\nThe geometric mean of the ratios is {:.2}, and {:.2} with `--trust-foreign-keys`.", mean(0), mean(1));

    if command("sqlite3", "-version").output().is_err() {
        return println!("\nThe sqlite3 shell is not installed, so the cold start is skipped.");
    }
    let sql = String::from_utf8(piecewise(&format!("sql {inputs} --label lookup")).output().unwrap().stdout).unwrap();
    let mut shell = command("sqlite3", &database);
    shell.arg(sql);
    let [ours, shell] = side_by_side([piecewise(&format!("query {inputs} --label lookup")), shell]);
    println!(
        "From a cold start, `lookup` takes {:.1} ms, and the sqlite3 shell {:.1} ms to run its SQL.",
        ours.seconds * 1e3,
        shell.seconds * 1e3
    );
}
