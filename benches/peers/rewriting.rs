//! Minimal UCQs, beside Graal.

use std::fs;

use indexmap::IndexMap;

use crate::Settings;
use crate::run::{command, finished, heading, piecewise, row};

pub fn run(settings: &Settings) {
    let Some(corpus) = settings.corpora.as_ref().map(|corpora| corpora.join("rewriting")) else {
        return println!("\nRewriting is skipped without --corpora.");
    };
    let table = fs::read_to_string(corpus.join("expected.tsv")).unwrap();
    // For each ontology: its timed queries, our seconds, and Graal's.
    let mut totals = IndexMap::<&str, (usize, f64, f64)>::new();
    let mut others = Vec::new();
    for cells in table
        .lines()
        .skip(1)
        .map(|line| line.split('\t').collect::<Vec<_>>())
        .filter(|cells| cells[0].contains(&settings.only))
    {
        let files = ["ontology.dlgp", "queries.dlgp"].map(|file| corpus.join(cells[0]).join(file));
        let ours = finished(piecewise(&format!("rewrite --form ucq --label {}", cells[1])).args(&files));
        let size = fs::read_to_string("out.txt").unwrap().lines().filter(|line| line.starts_with('?')).count();
        assert_eq!(size.to_string(), cells[2], "the size of {} {}", cells[0], cells[1]);
        let modes = [("plain", cells[3]), ("compiled", cells[4])]
            .into_iter()
            .filter_map(|(mode, time)| Some((mode, time.parse::<f64>().ok()? / 1e3)));
        let Some((mode, recorded)) = modes.min_by(|a, b| a.1.total_cmp(&b.1)) else {
            others.push((ours.seconds, format!("{} {}", cells[0], cells[1])));
            continue;
        };
        let measure = |classes: &String| {
            let driver = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/Graal.java");
            let output =
                command("java", "-Xss64m -cp").args([classes, driver, mode, cells[1]]).args(&files).output().unwrap();
            let printed = String::from_utf8_lossy(&output.stdout);
            let (theirs, seconds) =
                printed.trim().split_once(' ').unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
            if theirs != cells[2] {
                println!("Graal's {mode} mode gives {theirs} queries for {} {}, not {size}.", cells[0], cells[1]);
            }
            seconds.parse().unwrap()
        };
        let total = totals.entry(cells[0]).or_default();
        *total = (total.0 + 1, total.1 + ours.seconds, total.2 + settings.graal.as_ref().map_or(recorded, measure));
    }
    let all = totals.values().fold((0, 0.0, 0.0), |sum, total| (sum.0 + total.0, sum.1 + total.1, sum.2 + total.2));
    heading(
        "Rewriting",
        &["Ontology", "Queries", "Piecewise, whole process", "Graal, warm, rewriting alone", "Times faster"],
    );
    for (name, (count, ours, theirs)) in totals.into_iter().chain([("all", all)]) {
        row(&[
            name.to_owned(),
            count.to_string(),
            format!("{ours:.3} s"),
            format!("{theirs:.3} s"),
            format!("{:.1}", theirs / ours),
        ]);
    }
    println!(
        "{}",
        if settings.graal.is_none() {
            "\nGraal is skipped without --graal; its times here are those recorded with the corpus."
        } else {
            ""
        }
    );
    if let Some((seconds, name)) = others.iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
        println!("Of the {} queries with no time for Graal, the slowest is {name}, at {seconds:.2} s.", others.len());
    }
    let analysis = finished(piecewise("analyze").arg(corpus.join("opengalen2/ontology.dlgp")));
    println!("Loading the 50,764 rules of opengalen2, with their GRD and classes, takes {analysis}.");
}
