//! The NPD benchmark's SPARQL queries, some of them beside hand-written SQL.

use std::path::Path;

use crate::run::{command, finished, heading, piecewise, printed, row};
use crate::{Settings, by_hand, workloads};

pub fn run(settings: &Settings) {
    let Some(corpus) = settings.corpora.as_ref().map(|corpora| corpora.join("npd")) else {
        return println!("\nNPD is skipped without --corpora.");
    };
    if !Path::new("npd.db").exists() {
        let data = command("gzip", "-dc").arg(corpus.join("data.sql.gz")).output().unwrap().stdout;
        let script = std::fs::read_to_string(corpus.join("schema.sql")).unwrap() + &String::from_utf8(data).unwrap();
        rusqlite::Connection::open("npd.db")
            .unwrap()
            .execute_batch(&format!("PRAGMA foreign_keys = OFF; PRAGMA synchronous = OFF; {script}"))
            .unwrap();
    }
    heading("NPD", &["Query", "Answers", "Piecewise", "By hand"]);
    let mut times = Vec::new();
    for name in (1..=31).map(|number| format!("{number:02}")).filter(|name| name.contains(&settings.only)) {
        let files = ["ontology.owl", "mapping.obda", &format!("queries/{name}.rq")].map(|file| corpus.join(file));
        let (ours, rows) = (finished(piecewise("query --db npd.db").args(files)), printed(1).0);
        if let Some((_, sql)) = workloads::statements(include_str!("../npd.sql")).find(|statement| statement.0 == name)
        {
            let theirs = finished(&mut by_hand::command(&["npd.db", sql]));
            assert_eq!(printed(0).0, rows, "the number of answers to {name} differs");
            row(&[name.clone(), rows.to_string(), ours.to_string(), theirs.to_string()]);
        }
        times.push((ours.seconds, name));
    }
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let Some((seconds, name)) = times.last() {
        println!(
            "\nOf all {} queries, the median takes {:.2} s, and the slowest, {name}, {seconds:.2} s.",
            times.len(),
            times[times.len() / 2].0
        );
    }
}
