//! Time and memory at one size and at ten times that.

use std::fs;

use crate::queries::university;
use crate::run::{finished, heading, piecewise, row};
use crate::{Settings, workloads};

fn written(rules: String) -> &'static str {
    fs::write("rules.dlgp", rules).map(|()| "rules.dlgp").unwrap()
}

fn chain(depth: usize) -> &'static str {
    written(
        (0..depth)
            .map(|level| format!("c{level}(X) :- c{}(X).\n", level + 1))
            .chain([format!("c{depth}(a).")])
            .collect(),
    )
}

/// A name, the smaller size, and the arguments for a size.
type Work = (&'static str, usize, fn(usize) -> String);

pub fn run(settings: &Settings) {
    let works: [Work; 8] = [
        ("people: `star` as SQL", settings.people / 10, |people| format!("query {} --label star", university(people))),
        ("people: `lineage` as SQL", settings.people / 10, |people| {
            format!("query {} --label lineage", university(people))
        }),
        ("people: `long_join` materialized", settings.people / 10, |people| {
            format!("query {} --label long_join --strategy materialize", university(people))
        }),
        ("classes: the UCQ of the top one", 10_000, |classes| {
            format!("rewrite {} --form ucq -q ?(X):-c0(X)", written(workloads::ontology(classes)))
        }),
        ("classes: a compact rewriting", 10_000, |classes| {
            format!("rewrite {} -q ?(X):-c1(X),r0(X,Y),c2(Y)", written(workloads::ontology(classes)))
        }),
        ("depth: rewritten", 10_000, |depth| format!("query {} --strategy rewrite -q ?(X):-c0(X)", chain(depth))),
        ("depth: materialized", 10_000, |depth| {
            format!("query {} --strategy materialize -q ?(X):-c0(X)", chain(depth))
        }),
        ("depth: analyzed", 10_000, |depth| format!("analyze {}", chain(depth))),
    ];
    heading("Growth", &["Work", "Size", "At that size", "At ten times", "Time grows", "Memory grows"]);
    for (name, size, arguments) in works.into_iter().filter(|work| work.0.contains(&settings.only)) {
        let [small, large] = [size, 10 * size].map(|size| finished(&mut piecewise(&arguments(size))));
        row(&[
            name.to_owned(),
            size.to_string(),
            small.to_string(),
            large.to_string(),
            format!("{:.1}×", large.seconds / small.seconds),
            format!("{:.1}×", large.megabytes / small.megabytes),
        ]);
    }
}
