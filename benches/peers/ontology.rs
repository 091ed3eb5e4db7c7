//! Class queries on a large EL ontology, whose chase and UCQ are both infinite.

use std::fs;
use std::path::Path;

use crate::Settings;
use crate::run::{finished, heading, piecewise, printed, row};
use crate::terminology::{MAPPING, Terminology};

const QUERIES: [(&str, &str); 2] = [
    ("classes of one individual", "SELECT ?class { :diagnosis5 a ?class }"),
    ("members of one class", "SELECT ?diagnosis { ?diagnosis a :finding30 }"),
];

pub fn run(settings: &Settings) {
    let terminology = Terminology::new(settings.classes);
    fs::write("terminology.ttl", terminology.turtle()).unwrap();
    fs::write("diagnoses.ttl", MAPPING).unwrap();
    heading("A large ontology", &["Query", "Rows", "Answers", "Piecewise"]);
    for (name, query) in QUERIES.into_iter().filter(|(name, _)| name.contains(&settings.only)) {
        fs::write("terminology.rq", format!("PREFIX : <http://example.org/> {query}")).unwrap();
        for rows in [100_000, 1_000_000, 3_000_000] {
            let database = format!("diagnoses-{}-{rows}.db", settings.classes);
            if !Path::new(&database).exists() {
                terminology.diagnoses(Path::new(&database), rows);
            }
            let arguments = format!("query terminology.ttl diagnoses.ttl terminology.rq --db {database}");
            let timing = finished(&mut piecewise(&arguments));
            row(&[name.to_owned(), rows.to_string(), printed(1).0.to_string(), timing.to_string()]);
        }
    }
}
