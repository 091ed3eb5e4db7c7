//! Undefined answers and stable models.

use std::process::Command;

use fastrand::Rng;
use piecewise::{Loader, Options, Semantics};

use crate::oracle::stable_answers;
use crate::random::{Case, Family, seeds};
use crate::support::{Folder, Rows, has_python, rows, typed_answers};

fn under(semantics: Semantics) -> Options {
    let mut options = Options::default();
    options.semantics = semantics;
    options
}

#[test]
fn stable_answers_agree_with_trying_every_model() {
    for seed in seeds(400) {
        let case = Case::new(Family::Unstratified, seed);
        let Some(models) = stable_answers(&case) else { continue };
        let mut kb = case.loader(seed % 2 == 0).load().unwrap();
        let query = kb.parse_query(&case.query_text()).unwrap();
        assert_eq!(
            kb.stream(&query, &under(Semantics::Brave), |_| Ok(())).unwrap().no_stable_model,
            models.is_empty(),
            "seed {seed}\n{case}"
        );
        let all = |combine: fn(&Rows, &Rows) -> Rows| models.iter().cloned().reduce(|a, b| combine(&a, &b));
        for (semantics, expected) in [(Semantics::Cautious, all(|a, b| a & b)), (Semantics::Brave, all(|a, b| a | b))] {
            let found = typed_answers(&mut kb, &case.query_text(), &under(semantics)).unwrap();
            assert!(expected.is_none_or(|expected| expected == found), "seed {seed}, {semantics:?}: {found:?}\n{case}");
        }
    }
}

/// Even and odd loops, positive loops and constraints on eight atoms, in the syntax that both read.
fn program(random: &mut Rng) -> String {
    let mut text = String::new();
    for _ in 0..random.usize(1..4) {
        let (a, b) = (random.u8(..8), random.u8(..8));
        text += &format!("p({a}) :- not p({b}). p({b}) :- not p({a}).\n");
    }
    for _ in 0..random.usize(2..9) {
        let body: Vec<String> = (0..random.usize(1..3))
            .map(|_| format!("{}p({})", ["", "", "not "][random.usize(..3)], random.u8(..8)))
            .collect();
        text += &format!(
            "{} :- {}.\n",
            if random.u8(..9) == 0 { "!".to_owned() } else { format!("p({})", random.u8(..8)) },
            body.join(", ")
        );
    }
    text
}

#[test]
fn stable_answers_agree_with_clingo() {
    let clingo = |arguments: &[&str]| {
        Command::new("python3")
            .args(["-m", "clingo"])
            .args(arguments)
            .output()
            .ok()
            .map(|output| String::from_utf8(output.stdout).unwrap())
    };
    if !has_python("clingo") {
        return;
    }
    let (folder, mut with_a_choice) = (Folder::with(&[]), 0);
    for seed in seeds(60) {
        let text = program(&mut Rng::with_seed(seed));
        folder.write("p.lp", text.replace('!', ""));
        let printed = clingo(&[folder.path("p.lp").to_str().unwrap(), "0", "-V0"]).unwrap();
        let atoms =
            |line: &str| line.split_whitespace().map(|atom| format!("Integer {}", &atom[2..3])).collect::<Rows>();
        let models: Vec<Rows> = printed.lines().take_while(|line| !line.contains("SATISFIABLE")).map(atoms).collect();
        let mut kb = Loader::new().text("p.dlgp", &text).load().unwrap();
        let query = kb.parse_query("?(X) :- p(X).").unwrap();
        assert_eq!(
            kb.stream(&query, &under(Semantics::Cautious), |_| Ok(())).unwrap().no_stable_model,
            models.is_empty(),
            "{text}"
        );
        if let Some(first) = models.first() {
            let expected =
                [models.iter().fold(first.clone(), |a, b| &a & b), models.iter().fold(Rows::new(), |a, b| &a | b)];
            assert_eq!(
                [Semantics::Cautious, Semantics::Brave].map(|semantics| typed_answers(
                    &mut kb,
                    "?(X) :- p(X).",
                    &under(semantics)
                )
                .unwrap()),
                expected,
                "{text}"
            );
        }
        with_a_choice += usize::from(models.len() > 1);
    }
    assert!(with_a_choice > 10, "only {with_a_choice} programs had several models");
}

#[test]
fn drawn_positions_are_undefined() {
    let folder = Folder::with(&[
        ("kb.dlgp", "[w] win(X) :- move(X,Y), not win(Y). move(a,b). move(b,a). move(c,d). ?(X) :- win(X)."),
        ("odd.dlgp", "move(e,e)."),
    ]);
    let run = folder.run("query kb.dlgp");
    run.fails(0, &["undefined answers, neither true nor false: 2"]);
    assert_eq!([run.rows(), folder.run("query kb.dlgp --undefined").rows()], [rows(["c"]), rows(["a", "b"])]);
    assert_eq!(folder.run("query kb.dlgp --semantics stable --brave").rows(), rows(["a", "b", "c"]));
    folder.run("query kb.dlgp odd.dlgp --semantics stable").fails(0, &["no stable model"]);
    folder.run("query kb.dlgp --strategy rewrite").fails(1, &["depends on its own result"]);
    assert_eq!(folder.run("materialize kb.dlgp --count").text(), "win\t1\nmove\t3\n");
    assert!(
        folder
            .run("analyze kb.dlgp --hypergraph --format dot")
            .text()
            .contains("n0 -> n1 [label=\"not (#2)\", style=dashed]")
    );
}
