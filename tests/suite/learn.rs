//! `learn` finds planted rules again, suggests what the data bears out, and names what is wrong with its input.

use fastrand::Rng;
use piecewise::{Learning, Loader, Options};

use crate::random::seeds;
use crate::support::{Folder, Rows};

/// In a shape, each `R` is some property and each `A` some class.
const SHAPES: [&str; 9] = [
    "t(X) :- R(X,Y), A(Y).",
    "t(X) :- A(X), not A(X).",
    "t(X) :- R(Y,X), R(Y,Z), A(Z).",
    "t(X) :- A(X), R(X,Y), not A(Y).",
    "t(X) :- R(X,Y), colour(Y,red).",
    "t(X) :- A(X), size(X,S), S >= 6.",
    "t(X) :- A(X), A(X). t(X) :- R(X,Y), A(Y), colour(X,blue).",
    "t(X,Y) :- R(X,Z), R(Z,Y).",
    "t(X,Y) :- R(Y,X), A(X).",
];

fn random_facts(random: &mut Rng) -> String {
    const INDIVIDUALS: usize = 220;
    let mut text = String::new();
    for own in 0..INDIVIDUALS {
        text += &format!(
            "size(i{own},{}). colour(i{own},{}).",
            random.u8(..10),
            ["red", "green", "blue"][random.usize(..3)]
        );
        text.extend((0..4).filter(|_| random.bool()).map(|class| format!("c{class}(i{own}).")));
        for property in 0..2 {
            text.extend(
                (0..random.usize(..3)).map(|_| format!("r{property}(i{own},i{}).", random.usize(..INDIVIDUALS))),
            );
        }
    }
    text
}

fn target_rows(facts: &str, rules: &str, arity: usize) -> Rows {
    let mut kb = Loader::new().text("facts.dlgp", facts).text("rules.dlgp", rules).load().unwrap();
    let query = kb.parse_query(["?(X) :- t(X).", "?(X,Y) :- t(X,Y)."][arity - 1]).unwrap();
    let rows = kb.answers(&query, &Options::default()).unwrap().rows;
    rows.iter().map(|row| row.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")).collect()
}

fn learned(facts: &str, positive: &Rows, threads: usize) -> String {
    let examples: String = positive.iter().map(|row| format!("t({row}).")).collect();
    let (mut learning, mut options) = (Learning::default(), Options::default());
    (learning.target, learning.max_atoms, options.threads) = (Some("t".to_owned()), Some(3), threads);
    Loader::new()
        .text("facts.dlgp", facts)
        .text("t.dlgp", &examples)
        .load()
        .unwrap()
        .learn(&learning, &options)
        .unwrap()
        .text
}

#[test]
fn planted_rules_give_the_same_answers_on_fresh_data() {
    for seed in seeds(SHAPES.len() as u64) {
        let (mut random, mut classes) = (Rng::with_seed(seed), [0, 1, 2, 3]);
        random.shuffle(&mut classes);
        let mut classes = classes.iter();
        let shape = SHAPES[seed as usize % SHAPES.len()];
        let fill = |letter: char| match letter {
            'A' => format!("c{}", classes.next().unwrap()),
            'R' => format!("r{}", random.u8(..2)),
            _ => letter.to_string(),
        };
        let (planted, arity) =
            (String::from_iter(shape.chars().map(fill)), if shape.starts_with("t(X)") { 1 } else { 2 });
        let [facts, fresh] = [0; 2].map(|_| random_facts(&mut random));
        let positive = target_rows(&facts, &planted, arity);
        let found = learned(&facts, &positive, 2);
        assert!(target_rows(&fresh, &found, arity) == target_rows(&fresh, &planted, arity), "{planted}\n{found}");
        if seed == 0 {
            assert_eq!(found, learned(&facts, &positive, 1));
        }
    }
}

#[test]
fn ancestors_are_found_by_recursion() {
    const PLANTED: &str = "t(X,Y) :- parent(X,Y). t(X,Z) :- parent(X,Y), t(Y,Z).";
    let family = |people: usize| {
        let mut random = Rng::with_seed(1);
        String::from_iter(
            (1..people).map(|child| format!("parent(p{},p{child}).", random.usize(child.saturating_sub(4)..child))),
        )
    };
    let found = learned(&family(30), &target_rows(&family(30), PLANTED, 2), 2);
    assert!(target_rows(&family(70), &found, 2) == target_rows(&family(70), PLANTED, 2), "{found}");
}

#[test]
fn noise_is_left_unexplained_and_a_threshold_is_exact() {
    let (mut random, mut files) = (Rng::with_seed(4), [const { String::new() }; 4]);
    for person in 0..300 {
        let age = random.u32(..90);
        files[0] += &format!("p{person},{age}\n");
        files[1] += &format!("p{person},team{}\n", random.u8(..9));
        let is_flipped = person % 12 == 0 && age.abs_diff(37) > 4;
        files[if (age >= 37) != is_flipped { 2 } else { 3 }] += &format!("p{person}\n");
    }
    let folder = Folder::with(&[
        ("facts/age.csv", &files[0]),
        ("facts/team.csv", &files[1]),
        ("yes.csv", &files[2]),
        ("no.csv", &files[3]),
    ]);
    let run = |more: &str| {
        folder
            .run(&format!("learn --facts facts --target old --positive yes.csv --negative no.csv --max-atoms 2 {more}"))
    };
    let rules = |text: &str| Vec::from_iter(text.lines().filter(|line| line.contains(":-")).map(str::to_owned));
    assert_eq!(rules(run("").text()), ["old(X) :- age(X,Y), Y >= 37."]);
    assert!(rules(run("--necessity 1").text()).iter().all(|rule| !rule.ends_with(">= 37.")));
    let blind = run("--ignore age --necessity 0.95");
    assert!(rules(blind.text()).is_empty() && blind.err.contains("no rule was found"), "{blind:?}");
}

#[test]
fn wrong_examples_are_named() {
    let files = [
        ("kb.dlgp", "cat(tom). pet(tom)."),
        ("one.csv", "tom\nrex\n"),
        ("other.csv", "bo\nrex\n"),
        ("two.csv", "a,b\n"),
    ];
    let folder = Folder::with(&files);
    let run = |arguments: &str| folder.run(&format!("learn kb.dlgp {arguments}"));
    run("--target pat").fails(1, &["no predicate `pat`", "did you mean"]);
    run("--target pet --positive two.csv").fails(1, &["two.csv:1", "2 values", "takes 1"]);
    run("--target new --positive one.csv --negative two.csv").fails(1, &["two.csv:1", "takes 1"]);
    run("--target pet --positive one.csv --negative other.csv").fails(1, &["other.csv:2", "(rex) is both"]);
    run("--target pet --use dog").fails(1, &["no predicate `dog`"]);
    run("--target pet --necessity 2").fails(2, &["from 0 to 1"]);
}

#[test]
fn each_kind_of_axiom_is_suggested_unless_the_rules_imply_it() {
    let mut facts = String::new();
    for n in 0..30 {
        let (town, spouse) = (n % 5, n ^ 1);
        facts +=
            &format!("person(p{n}). town(t{town}). lives(p{n},t{town}). houses(t{town},p{n}). spouse(p{n},p{spouse}).");
        facts += &format!("in(t{town},c{0}). citizen(p{n},c{0}). code(p{n},\"k{1}\").", town % 2, n.max(1));
        facts.extend((0..n.min(8)).map(|younger| format!("older(p{n},p{younger}).")));
        facts += &if n < 9 { format!("child(p{n}).") } else { String::new() };
    }
    let folder = Folder::with(&[("kb.dlgp", &facts)]);
    let suggested = folder.run("learn kb.dlgp").text().to_owned();
    for rule in [
        "% support 9, confidence 1.000\nperson(X) :- child(X).",
        "person(X) :- lives(X,_).",
        "town(X) :- lives(_,X).",
        "houses(X,Y) :- lives(Y,X).",
        "spouse(X,Y) :- spouse(Y,X).",
        "older(X,Y) :- older(X,Z), older(Z,Y).",
        "citizen(X,Y) :- ",
        "X = Y :- lives(Z,X), lives(Z,Y).",
        "! :- person(X), town(X).",
        "lives(X,Y), town(Y) :- person(X).",
        "confidence 0.965, counterexample: code(p0,\"k1\"), code(p1,\"k1\")\nX = Y :- code(X,Z), code(Y,Z).",
    ] {
        assert!(suggested.contains(rule), "{rule}\n{suggested}");
    }
    folder.write("all.dlgp", &suggested);
    folder.run("analyze all.dlgp").text();

    folder.write("known.dlgp", "human(X) :- child(X). person(X) :- human(X). ! :- town(X), person(X).");
    let rest = folder.run("learn kb.dlgp known.dlgp --ignore human").text().to_owned();
    assert!(
        !rest.contains("person(X) :- child(X).") && !rest.contains("! :- ") && rest.contains("town(X) :- lives"),
        "{rest}"
    );
}
