//! Several names for one individual, and clashes that are set aside.

use std::collections::BTreeSet;

use fastrand::Rng;
use piecewise::{Form, Live, Loader, Options, Strategy};

use crate::random::seeds;
use crate::support::{Folder, options, rows, typed_answers};

const STRATEGIES: [Strategy; 4] = [Strategy::Auto, Strategy::Rewrite, Strategy::Materialize, Strategy::Goal];
const RULES: &str = "r(X,Z) :- p(X,Y), q(Y,Z). q(X,n0) :- p(X,X). s(X,Y) :- p(X,Y), not q(X,Y).";

/// The simpler way is to state each fact under every name beforehand.
#[test]
fn same_as_gives_what_stating_each_fact_under_every_name_does() {
    for seed in seeds(30) {
        let mut random = Rng::with_seed(seed);
        let mut pairs =
            |count: usize| -> Vec<[usize; 2]> { (0..count).map(|_| [random.usize(..7), random.usize(..7)]).collect() };
        let (ties, facts) = (pairs(3), [("p", pairs(5)), ("q", pairs(4))]);
        let mut class: Vec<usize> = (0..7).collect();
        for &[a, b] in &ties {
            let (from, to) = (class[a], class[b]);
            class.iter_mut().filter(|own| **own == from).for_each(|own| *own = to);
        }
        let names = |one: usize| Vec::from_iter((0..7).filter(|&other| class[other] == class[one]));
        let (mut tied, mut spelt_out) = (RULES.to_owned(), RULES.to_owned());
        tied.extend(ties.iter().map(|[a, b]| format!("owl:sameAs(n{a}, n{b}).")));
        spelt_out.extend(names(0).iter().map(|name| format!("q(X,n{name}) :- p(X,X).")));
        for (pred, pairs) in &facts {
            for &[a, b] in pairs {
                tied += &format!("{pred}(n{a}, n{b}).");
                spelt_out.extend(
                    names(a).iter().flat_map(|a| names(b).into_iter().map(move |b| format!("{pred}(n{a}, n{b})."))),
                );
            }
        }
        let load = |text: &str| {
            Loader::new()
                .text("kb.dlgp", &format!("@prefix owl: <http://www.w3.org/2002/07/owl#>\n{text}"))
                .load()
                .unwrap()
        };
        for query in ["?(X,Y) :- r(X,Y).", "?(X,Y) :- s(X,Y).", "?(Y) :- q(n1,Y)."] {
            let expected = typed_answers(&mut load(&spelt_out), query, &Options::default()).unwrap();
            for strategy in STRATEGIES {
                let found = typed_answers(&mut load(&tied), query, &options(strategy, Form::Compact));
                assert_eq!(found.unwrap(), expected, "{strategy:?} {query} {tied}");
            }
        }
    }
}

#[test]
fn a_canonical_name_replaces_the_others_in_one_statement() {
    let map = "@prefix obda: <https://w3id.org/obda/vocabulary#>
        name(<s/{id}>, {name}), obda:isCanonicalIRIOf(<p/{ssn}>, <s/{id}>) <- SELECT * FROM staff;";
    let folder = Folder::with(&[("kb.map", map)])
        .database("CREATE TABLE staff (id, name, ssn); INSERT INTO staff VALUES (1, 'Ann', 7), (2, 'Bo', NULL)");
    let query = "kb.map --db data.db -q '?(X,N) :- name(X,N).'";
    assert_eq!(folder.run(&format!("query {query}")).rows(), rows(["p/7\tAnn", "s/2\tBo"]));
    let found = crate::support::plain_sql(&folder.open("data.db"), folder.run(&format!("sql {query}")).text());
    assert_eq!(BTreeSet::from_iter(found), rows(["p/7\tAnn", "s/2\tBo"]));
}

#[test]
fn tied_names_are_no_clash_and_share_what_an_unknown_individual_has() {
    let rules = "@prefix owl: <http://www.w3.org/2002/07/owl#>\nA = B :- mother(X,A), mother(X,B). mother(ann,bea). mother(ann,bee).";
    let folder = Folder::with(&[("kb.dlgp", rules), ("same.dlgp", "<http://www.w3.org/2002/07/owl#sameAs>(bea,bee).")]);
    folder.write("more.dlgp", "mother(X,M), woman(M) :- child(X). child(ann).");
    folder.write("third.dlgp", "mother(ann,cy).");
    let run = |files: &str| folder.run(&format!("query kb.dlgp {files} -q '?(M) :- mother(ann,M).'"));
    run("").fails(4, &["--ignore-clashes", "--no-unique-names"]);
    assert_eq!(run("same.dlgp").rows(), rows(["bea", "bee"]));
    run("same.dlgp third.dlgp").fails(4, &["cy"]);
    run("same.dlgp more.dlgp third.dlgp").fails(4, &["cy"]);
    for setting in ["same.dlgp", "--no-unique-names"] {
        assert_eq!(
            folder.run(&format!("query kb.dlgp more.dlgp {setting} -q '?(M) :- woman(M).'")).rows(),
            rows(["bea", "bee"])
        );
    }
    folder.write("texts.dlgp", "mother(di,\"a\"). mother(di,\"b\").");
    run("texts.dlgp --no-unique-names").fails(4, &["\"a\""]);
    let ignoring = run("more.dlgp --ignore-clashes");
    assert!(ignoring.rows() == rows(["bea", "bee"]) && ignoring.err.contains("clashes are ignored"), "{ignoring:?}");
    let checked = folder.run("check kb.dlgp");
    assert!(checked.err.contains("--ignore-clashes answers all the same, and --no-unique-names"), "{checked:#?}");
    assert!(
        checked.code == 4 && checked.out.contains("X = ann") && checked.out.contains("mother(ann,bee)  a fact"),
        "{checked:#?}"
    );
}

#[test]
fn a_standing_query_follows_ties_as_they_come_and_go() {
    let mut live = Live::new(Loader::new().text("kb.dlgp", "p(a).").load().unwrap(), Options::default());
    live.watch("?(X) :- p(X).").unwrap();
    let tie = "<http://www.w3.org/2002/07/owl#sameAs>(a,b).";
    let counts = [live.add(tie), live.add("p(c)."), live.retract("p(a)."), live.add("p(b)."), live.retract(tie)];
    assert_eq!(counts.map(|changes| changes.unwrap().len()), [1, 1, 2, 2, 1]);
}
