//! Holds the chase to nested loops over sets, on random Datalog, and one thread to several.
//!
//! Under test the pieces, the sieves and the threads start at small sizes, so these inputs take every path.

#![cfg(test)]

use std::collections::BTreeSet;

use fastrand::Rng;

use super::{Chase, Lasting, Model};
use crate::Loader;
use crate::knowledge::KnowledgeBase;
use crate::logic::index::{UNBOUND, bind, row_of};
use crate::logic::{Atom, Budget, Pred};

/// In a shape, each `R` is some binary predicate, and each `D` one that rules derive.
const SHAPES: &[&str] = &[
    "D(X,Y) :- R(Y,X).",
    "copy(X,Y) :- R(X,Y). copy(X,Y) :- R(X,Y).",
    "D(X,Z) :- R(X,Y), R(Y,Z).",
    "D(X,Y) :- R(P,X), R(P,Y), X != Y.",
    "D(X,W) :- R(X,Y), R(Y,Z), R(Z,W).",
    "D(X,W) :- R(Y,X), R(Y,Z), R(W,Z), not e0(X,W).",
    "D(X,Z) :- R(X,Y), R(Y,Z), R(Z,X).",
    "D(X,Y) :- R(X,Y), R(Y,Z), R(Z,W), R(W,X).",
    "D(X,W) :- R(X,Y), R(X,Z), R(X,W), R(Y,Z), R(Y,W), R(Z,W).",
    "D(X,Z) :- R(X,_), R(X,Y), R(Y,Z), R(Y,Y).",
    "D(X,Y) :- R(1,X), R(X,Y), R(Y,2).",
    "t(X,Y,Z) :- R(X,Y), R(Y,Z), R(Z,X).",
    "D(Y,W) :- R(X,Y), t(X,Z,W), R(Y,Z).",
    "D(X,Y) :- R(X,Y), t(Z,_,X), t(Y,Z,_).",
    "wide(X,Y,Z,X,Y), D(Z,Z) :- t(X,Y,Z), R(Y,X).",
    "D(A,E) :- wide(A,B,_,_,E), R(B,A).",
];

fn random_program(random: &mut Rng) -> String {
    let nodes = random.u32(4..22);
    let mut text = "d0(X,Y) :- e0(X,Y).\n".to_owned();
    for _ in 0..random.u32(nodes..5 * nodes) {
        // Low numbers are hubs.
        let [from, to] = [0; 2].map(|_| random.u32(..nodes) >> random.u32(..2));
        text += &format!("e{}({from},{to}).\n", random.u8(..2));
    }
    for _ in 0..random.usize(1..5) {
        for letter in SHAPES[random.usize(..SHAPES.len())].chars() {
            match letter {
                'R' => text += ["e0", "e1", "d0", "d1"][random.usize(..4)],
                'D' => text += ["d0", "d1"][random.usize(..2)],
                _ => text.push(letter),
            }
        }
    }
    text
}

type Facts = BTreeSet<(Pred, Vec<u32>)>;

fn each_match(body: &[Atom], binding: &[u32], facts: &Facts, visit: &mut dyn FnMut(&[u32])) {
    let Some((atom, rest)) = body.split_first() else { return visit(binding) };
    if atom.pred.is_filter() {
        let row = row_of(atom, binding).to_vec();
        let holds =
            if atom.pred.is_negated() { !facts.contains(&(atom.pred.positive(), row)) } else { row[0] != row[1] };
        if holds {
            each_match(rest, binding, facts, visit);
        }
        return;
    }
    for (_, row) in facts.range((atom.pred, Vec::new())..).take_while(|fact| fact.0 == atom.pred) {
        let mut extended = binding.to_vec();
        if bind(&atom.terms, row, &mut extended) {
            each_match(rest, &extended, facts, visit);
        }
    }
}

/// None if it would take long.
fn by_nested_loops(kb: &KnowledgeBase) -> Option<Facts> {
    const MOST_FACTS: usize = 260;
    let rows = |pred: Pred| kb.facts.rows(pred).map(move |row| (pred, row.to_vec()));
    let mut facts: Facts = kb.facts.predicates().flat_map(rows).collect();
    while facts.len() <= MOST_FACTS {
        let mut more = facts.clone();
        for rule in &kb.rules {
            let mut body = rule.body.clone();
            body.sort_by_key(|atom| atom.pred.is_filter());
            each_match(&body, &vec![UNBOUND; rule.vars], &facts, &mut |binding| {
                more.extend(rule.head.iter().map(|atom| (atom.pred, row_of(atom, binding).to_vec())));
            });
        }
        if more.len() == facts.len() {
            return Some(facts);
        }
        facts = more;
    }
    None
}

/// The facts in the order in which the model holds them.
fn by_the_chase(kb: &KnowledgeBase, chase: Chase, threads: usize) -> Vec<(Pred, Vec<u32>)> {
    let mut model = Model::new(&kb.symbols);
    let mut budget = Budget::default();
    budget.most_threads = threads;
    for pred in kb.facts.predicates() {
        model.load_lasting(pred, Lasting::new(kb.facts.shared(pred).unwrap(), 2, threads).into());
    }
    assert!(model.chase(&kb.rules, &[Vec::from_iter(0..kb.rules.len())], chase, &budget).is_ok());
    let rows = |pred: Pred| {
        model.table_of(pred).into_iter().flat_map(|table| table.rows()).map(move |row| (pred, row.to_vec()))
    };
    kb.symbols.predicates().flat_map(rows).collect()
}

#[test]
fn the_joins_derive_what_nested_loops_do() {
    let mut random = Rng::with_seed(1);
    let mut compared = 0;
    for case in 0..250 {
        let text = random_program(&mut random);
        let kb = Loader::new().text("kb.dlgp", &text).load().unwrap();
        if let Some(expected) = by_nested_loops(&kb) {
            let mut found = by_the_chase(&kb, Chase::Skolem, 1 + case % 3);
            found.sort();
            assert_eq!(found, Vec::from_iter(expected), "{text}");
            compared += 1;
        }
    }
    assert!(compared > 150, "{compared}");
}

#[test]
fn any_number_of_threads_gives_the_same_facts_in_the_same_order() {
    const INVENTING: &str = "has(X,N), has(Y,N) :- d0(X,Y), e1(Y,_). N = M :- has(X,N), has(X,M), e0(X,X).
        far(X,S) :- d0(X,Y), d0(Y,Z), S = Y + Z.";
    let mut random = Rng::with_seed(2);
    for _ in 0..40 {
        let mut text = random_program(&mut random) + INVENTING;
        text.extend((0..120).map(|_| format!("e{}({},{}).\n", random.u8(..2), random.u8(..70), random.u8(..70))));
        let kb = Loader::new().text("kb.dlgp", &text).load().unwrap();
        let alone = by_the_chase(&kb, Chase::Restricted, 1);
        assert!(alone == by_the_chase(&kb, Chase::Restricted, random.usize(2..6)), "{text}");
    }
}

#[test]
fn a_closure_of_many_pieces_has_the_pairs_that_a_search_finds() {
    const NODES: usize = 260;
    let mut random = Rng::with_seed(3);
    let edges: Vec<[usize; 2]> = (0..2 * NODES).map(|_| [random.usize(..NODES), random.usize(..NODES)]).collect();
    let reached_from = |start: usize| {
        let mut seen = BTreeSet::new();
        let mut open = vec![start];
        while let Some(node) = open.pop() {
            open.extend(edges.iter().filter(|edge| edge[0] == node && seen.insert(edge[1])).map(|edge| edge[1]));
        }
        seen.len()
    };
    let pairs: usize = (0..NODES).map(reached_from).sum();
    for step in ["p(X,Y), e(Y,Z)", "e(X,Y), p(Y,Z)", "e(X,Y), p(Y,Z). p(X,Z) :- e(Y,Z), p(X,Y)"] {
        let facts: String = edges.iter().map(|[from, to]| format!("e({from},{to}).")).collect();
        let kb = Loader::new().text("kb.dlgp", &format!("{facts} p(X,Y) :- e(X,Y). p(X,Z) :- {step}.")).load().unwrap();
        let closure = kb.symbols.find_predicate("p", 2);
        let found = by_the_chase(&kb, Chase::Skolem, 3);
        assert_eq!(found.iter().filter(|fact| Some(fact.0) == closure).count(), pairs, "{step}");
    }
}
