//! Materialization, beside Nemo, clingo, and a closure written by hand on datafrog.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::run::{Timing, auto_against_best, command, digest, finished, heading, once, piecewise, printed, row};
use crate::{Settings, by_hand, workloads};

const SAME_GENERATION: &str = "same(X,Y) :- edge(P,X), edge(P,Y).\nsame(X,Y) :- edge(P,X), same(P,Q), edge(Q,Y).\n";

/// Each workload is a folder with `rules.dlgp` and `data/*.csv`. One rule concludes `answer`, on which all must agree.
fn prepare(name: &str, corpora: Option<&Path>) -> Option<()> {
    let save = |file: &str, text: String| {
        fs::create_dir_all(format!("{name}/data")).and_then(|()| fs::write(format!("{name}/{file}"), text)).unwrap()
    };
    let graph = |rules: &str, answer: &str, edges: Vec<(u32, u32)>| {
        save("data/edge.csv", edges.iter().map(|(from, to)| format!("{from},{to}\n")).collect());
        save("rules.dlgp", format!("{rules}answer(X) :- {answer}.\n"));
    };
    match name.split_once('-').unwrap_or((name, "")) {
        ("closure", _) => graph(workloads::CLOSURE, "edge(X,Y), path(Y,X)", workloads::random_graph(2450, 6000)),
        ("chain", _) => graph(
            workloads::CLOSURE,
            "edge(X,Y), path(Y,Z), edge(Z,W)",
            (0..999).map(|node| (node, node + 1)).collect(),
        ),
        ("generation", _) => {
            graph(SAME_GENERATION, "edge(X,Y), same(X,X)", (1..3280).map(|node| ((node - 1) / 3, node)).collect())
        }
        (family, size) => {
            let source = corpora?.join("chasebench").join(if family == "lubm" { "lubm-001" } else { name });
            let read = |file: &str| fs::read_to_string(source.join(file)).unwrap_or_default();
            let query = read("queries.dlgp")
                .lines()
                .filter_map(|line| line.split_once('?'))
                .map(|(_, query)| format!("answer{query}\n"))
                .nth(if family == "lubm" { 8 } else { 0 })?;
            save("rules.dlgp", read("rules.dlgp") + &query);
            for (pred, terms) in read("facts.dlgp").lines().filter_map(|line| line.strip_suffix(").")?.split_once('('))
            {
                save(&format!("data/{pred}.csv"), terms.replace('"', "") + "\n");
            }
            for file in fs::read_dir(source.join("data")).into_iter().flatten().flatten() {
                let text = fs::read_to_string(file.path()).unwrap();
                let copies =
                    (0..size.parse().unwrap()).map(|copy| text.replace("University0", &format!("University{copy}")));
                save(&format!("data/{}", file.file_name().display()), copies.collect());
            }
        }
    }
    Some(())
}

type Atoms = Vec<(String, Vec<String>)>;

/// The heads and bodies of rules on variables alone, one a line.
fn rules(name: &str) -> Vec<[Atoms; 2]> {
    let atoms = |text: &str| {
        let atom = |(pred, terms): (&str, &str)| {
            (
                format!("p{}", pred.trim_matches([',', ' ', '<', '>'])),
                terms.split(',').map(|term| term.trim().to_owned()).collect(),
            )
        };
        text.split(')').filter_map(|text| text.split_once('(')).map(atom).collect()
    };
    let text = fs::read_to_string(format!("{name}/rules.dlgp")).unwrap();
    text.lines()
        .filter_map(|line| line.rsplit(']').next()?.split_once(":-"))
        .map(|(head, body)| [atoms(head), atoms(body)])
        .collect()
}

/// `write` spells a variable, given the rule's number and frontier if it is existential.
fn translated(
    name: &str,
    rule: impl Fn(Vec<String>, String) -> String,
    write: impl Fn(&str, Option<(usize, String)>) -> String,
) -> String {
    let translate = |(number, [head, body]): (usize, &[Atoms; 2])| {
        let [concluded, bound] =
            [head, body].map(|atoms| atoms.iter().flat_map(|atom| atom.1.clone()).collect::<BTreeSet<String>>());
        let frontier = Vec::from_iter(&concluded & &bound).join(",");
        let term = |term: &String| write(term, (!bound.contains(term)).then(|| (number, frontier.clone())));
        let atoms = |atoms: &Atoms| {
            atoms
                .iter()
                .map(|(pred, terms)| format!("{pred}({})", terms.iter().map(term).collect::<Vec<_>>().join(",")))
                .collect::<Vec<_>>()
        };
        rule(atoms(head), atoms(body).join(", "))
    };
    rules(name).iter().enumerate().map(translate).collect()
}

fn tables(name: &str) -> impl Iterator<Item = (String, std::path::PathBuf)> {
    fs::read_dir(format!("{name}/data"))
        .unwrap()
        .flatten()
        .map(|file| (format!("p{}", file.path().file_stem().unwrap().display()), file.path()))
}

fn nemo(program: &Path, name: &str, expected: (usize, u64)) -> Timing {
    let mut text = translated(
        name,
        |head, body| format!("{} :- {body} .\n", head.join(", ")),
        |term, existential| format!("{}{term}", if existential.is_some() { '!' } else { '?' }),
    );
    text.extend(
        tables(name).map(|(pred, path)| format!("@import {pred} :- csv{{resource=\"{}\"}} .\n", path.display())),
    );
    fs::write("all.rls", &text).unwrap();
    fs::write("answer.rls", text + "@export panswer :- tsv{resource=\"\"} .\n").unwrap();
    once(&mut command(program, "answer.rls --report none"));
    let answers = fs::read_to_string("out.txt").unwrap();
    assert_eq!(
        digest(
            answers
                .lines()
                .filter(|line| !line.contains("_:") && !line.starts_with("generated predicate"))
                .map(|line| line.replace('"', ""))
        ),
        expected,
        "Nemo disagrees on {name}"
    );
    finished(&mut command(program, "all.rls --export none"))
}

fn clingo(name: &str, expected: (usize, u64)) -> Timing {
    use std::io::{BufRead, Write};
    let skolem = |term: &str, existential: Option<(usize, String)>| {
        existential.map_or(term.to_owned(), |(number, frontier)| format!("sk{number}{term}({frontier})"))
    };
    let mut file = std::io::BufWriter::new(fs::File::create("all.lp").unwrap());
    let text = translated(name, |head, body| head.iter().map(|atom| format!("{atom} :- {body}.\n")).collect(), skolem);
    let arity = rules(name).last().unwrap()[0][0].1.len();
    writeln!(file, "{text}#show panswer/{arity}.").unwrap();
    for (pred, path) in tables(name) {
        for line in std::io::BufReader::new(fs::File::open(path).unwrap()).lines().map(Result::unwrap) {
            let is_numeric = line.bytes().all(|byte| byte.is_ascii_digit() || byte == b',');
            writeln!(
                file,
                "{pred}({}).",
                if is_numeric { line } else { format!("\"{}\"", line.replace(',', "\",\"")) }
            )
            .unwrap();
        }
    }
    drop(file);
    let timing = finished(&mut command("python3", "-m clingo all.lp -V0 --warn=none"));
    let model = fs::read_to_string("out.txt").unwrap();
    let answers = model
        .split_whitespace()
        .filter_map(|atom| atom.strip_prefix("panswer(")?.strip_suffix(')'))
        .filter(|terms| !terms.contains("sk"));
    assert_eq!(
        digest(answers.map(|terms| terms.replace('"', "").replace(',', "\t"))),
        expected,
        "clingo disagrees on {name}"
    );
    timing
}

pub fn run(settings: &Settings) {
    let has_clingo = command("python3", "-m clingo --version").output().is_ok_and(|output| output.status.success());
    let mut notes = Vec::from_iter(
        [
            (!has_clingo, "clingo is not installed, so it is skipped."),
            (settings.nemo.is_none(), "Nemo is skipped without --nemo."),
        ]
        .into_iter()
        .filter(|note| note.0)
        .map(|note| note.1.to_owned()),
    );
    heading(
        "Materializing",
        &[
            "Workload",
            "Facts",
            "Piecewise",
            "Nemo",
            "clingo",
            "Times faster",
            "Memory over Nemo's",
            "`auto` over the best strategy",
        ],
    );
    for name in ["lubm-10", "lubm-50", "deep-100", "deep-200", "closure", "chain", "generation"]
        .into_iter()
        .filter(|name| name.contains(&settings.only))
    {
        if prepare(name, settings.corpora.as_deref()).is_none() {
            notes.push(format!("{name} is skipped without --corpora."));
            continue;
        }
        let inputs = format!("{name}/rules.dlgp --facts {name}/data");
        let ours = finished(&mut piecewise(&format!("materialize {inputs} --count")));
        let counts = fs::read_to_string("out.txt").unwrap();
        let facts: usize = counts.lines().filter_map(|line| line.rsplit('\t').next()?.parse::<usize>().ok()).sum();
        let columns = rules(name).last().unwrap()[0][0].1.join(",");
        let query = format!("query {inputs} -q ?({columns}):-answer({columns})");
        let (auto, expected) = (finished(&mut piecewise(&query)), printed(1));
        let (choice, best) = auto_against_best(&query, auto);
        let (nemo, clingo) = (
            settings.nemo.as_ref().map(|program| nemo(program, name, expected)),
            has_clingo.then(|| clingo(name, expected)),
        );
        let speed = nemo.iter().chain(&clingo).map(|peer| peer.seconds / ours.seconds).reduce(f64::min);
        let (shown, ratio) = (
            |timing: Option<Timing>| timing.map_or("-".to_owned(), |timing| timing.to_string()),
            |ratio: Option<f64>| ratio.map_or("-".to_owned(), |ratio| format!("{ratio:.1}")),
        );
        row(&[
            name.to_owned(),
            facts.to_string(),
            ours.to_string(),
            shown(nemo),
            shown(clingo),
            ratio(speed),
            ratio(nemo.map(|nemo| ours.megabytes / nemo.megabytes)),
            format!("{choice:.2} ({best})"),
        ]);
        if name == "closure" {
            let theirs = finished(&mut by_hand::command(&["closure/data/edge.csv"]));
            assert!(counts.contains(&fs::read_to_string("out.txt").unwrap()), "the closure by hand has another size");
            notes.push(format!(
                "The closure written by hand on datafrog takes {theirs}; Piecewise takes {:.2} times as long.",
                ours.seconds / theirs.seconds
            ));
        }
    }
    println!("\n{}", notes.join("\n"));
}
