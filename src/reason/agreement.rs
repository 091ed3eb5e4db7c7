//! Holds the graph of contexts and the compiled programs to the plain chase, on random rules whose chase is infinite.

#![cfg(test)]

use std::collections::BTreeSet;

use fastrand::Rng;

use super::rewriting::as_program;
use super::task::{RuleScope, Task};
use super::typing::{each_answer, prepare, saturate};
use super::{Options, Outcome, fetch};
use crate::chase::{Chase, Horizon, Model, Stopped};
use crate::contexts::Verdict;
use crate::localize::Side;
use crate::logic::{Budget, Cq, Limited, Program};
use crate::rewrite::compile;

/// In a shape, each `A` is some class, each `R` some property either way round, each `S` one and the same property,
/// and each `K` some constant.
const HORN: &[&str] = &[
    "R(X,Y), A(Y) :- A(X).",
    "R(X,Y), A(Y) :- A(X).",
    "R(X,Y), A(Y) :- A(X).",
    "R(X,Y), A(Y), R(Y,Z), A(Z) :- A(X).",
    "R(Y,Z), A(Z) :- R(X,Y).",
    "A(X) :- R(X,Y), A(Y).",
    "A(X) :- R(X,Y), A(Y).",
    "A(X) :- A(X), R(X,Y), A(Y), R(X,Z), A(Z).",
    "A(X) :- R(X,Y), R(Y,Z), A(Z).",
    "A(X) :- A(X), A(X).",
    "A(X) :- R(X,Y).",
    "R(X,Y) :- R(X,Y).",
    "R(X,Y) :- R(X,Y), A(Y).",
];
const CHAINS: &[&str] = &[
    "S(X,Z) :- S(X,Y), S(Y,Z).",
    "S(X,Z) :- S(X,Y), S(Y,Z).",
    "S(X,Z) :- S(X,Y), R(Y,Z).",
    "R(X,Z) :- R(X,Y), A(Y), R(Y,Z).",
    "R(X,X) :- A(X).",
    "A(X) :- R(X,X).",
];
const EQUALITIES: &[&str] = &[
    "Y = Z :- S(X,Y), S(X,Z).",
    "Y = Z :- S(Y,X), S(Z,X).",
    "Y = Z :- A(X), S(X,Y), A(Y), S(X,Z).",
    "R(X,X) :- A(X).",
];
const NOMINALS: &[&str] = &["R(X,K) :- A(X).", "A(X) :- R(X,K).", "X = K :- A(X), R(X,Y).", "A(K) :- R(X,Y), A(Y)."];
const WIDE: &[&str] = &[
    "t(X,Y,Z) :- R(X,Y).",
    "t(Y,Z,X), A(Z) :- t(X,Y,W), A(X).",
    "R(X,Z) :- t(X,Y,Z), A(Y).",
    "t(Z,X,Y) :- t(X,Y,Z), R(X,Y).",
    "A(X) :- t(X,X,Y).",
    "A(X) :- R(X,Y), R(Y,Z), R(Z,X).",
    "R(X,Y) :- R(X,Y), R(X,Y).",
];
const QUERIES: &[&str] = &[
    "?(X) :- A(X).",
    "?(X,Y) :- R(X,Y).",
    "?(X) :- R(X,Y), A(Y).",
    "?(X) :- R(X,Y), R(Y,Z), A(Z).",
    "?(X,W) :- R(X,Y), R(W,Y), A(Y).",
    "?(X) :- R(X,Y), R(X,Z), R(Y,Z).",
    "?(X,W) :- R(X,Y), R(Y,Z), R(Z,W).",
    "?(X) :- R(X,Y), R(Y,Y).",
    "?(X) :- R(K,Y), R(X,Y).",
    "? :- R(X,Y), R(Y,Z), R(Z,X), A(X).",
    "? :- A(K).",
    "?(X) :- R(X,K).",
];

fn filled(shape: &str, random: &mut Rng) -> String {
    let (mut text, mut rest, same) = (String::new(), shape, random.u8(..3));
    while let Some(letter) = rest.chars().next() {
        rest = &rest[1..];
        match letter {
            'A' => text += &format!("c{}", random.u8(..4)),
            'K' => text += &format!("k{}", random.u8(..3)),
            'S' => text += &format!("r{same}"),
            'R' => {
                let (terms, after) = rest[1..].split_once(')').unwrap();
                let (from, to) = terms.split_once(',').unwrap();
                let [from, to] = if random.u8(..4) == 0 { [to, from] } else { [from, to] };
                text += &format!("r{}({},{})", random.u8(..3), filled(from, random), filled(to, random));
                rest = after;
            }
            _ => text.push(letter),
        }
    }
    text
}

fn knowledge(extras: &[&[&str]], random: &mut Rng) -> String {
    let mut shapes = vec![HORN[0], "A(K).", "A(K).", "R(K,K)."];
    shapes.extend((0..random.usize(3..9)).map(|_| HORN[random.usize(..HORN.len())]));
    for extra in extras {
        shapes.extend((0..random.usize(1..3)).map(|_| extra[random.usize(..extra.len())]));
    }
    shapes.into_iter().map(|shape| filled(shape, random) + "\n").collect()
}

/// An inconsistent knowledge base has every answer.
#[derive(Clone, Debug, PartialEq, Eq)]
enum Answers {
    Rows(BTreeSet<Vec<u32>>),
    Clash,
}

impl Answers {
    fn are_within(&self, other: &Answers) -> bool {
        match (self, other) {
            (Answers::Rows(own), Answers::Rows(others)) => own.is_subset(others),
            (_, others) => *others == Answers::Clash,
        }
    }
}

struct Case<'a> {
    scope: RuleScope<'a>,
    task: Task,
    query: &'a Cq,
}

fn budget() -> Budget {
    Budget::default().with_ticks(400_000)
}

impl Case<'_> {
    fn read(&self, mut model: Model, program: &Program) -> Option<Answers> {
        let mut rows = BTreeSet::new();
        let read = model.answer(program, &budget(), |row| -> Limited<()> {
            rows.insert(row.to_vec());
            Ok(())
        });
        (read == Ok(None)).then_some(Answers::Rows(rows))
    }

    fn data(&self) -> Model<'_> {
        fetch::model(self.scope.kb, &self.task.reads, &self.scope.kb.data, &budget()).ok().unwrap()
    }

    fn chased(&self, depth: u32, folds: bool) -> Option<Answers> {
        let (mut model, mut horizon) = (self.data(), Horizon::default());
        (horizon.depth, horizon.folds) = (depth, folds);
        model.horizon = Some(horizon);
        match model.chase(&self.task.rules, &[Vec::from_iter(0..self.task.rules.len())], Chase::Restricted, &budget()) {
            Ok(()) => self.read(model, &as_program(self.query)),
            Err(Stopped::Clash(_)) => Some(Answers::Clash),
            Err(Stopped::Limit(_)) => None,
        }
    }

    /// The answers by types, and whether they claim to be just the certain ones.
    fn typed(&self, side: Side) -> Option<(Answers, bool)> {
        let prepared = prepare(&self.scope, self.query, side, &Budget::default()).unwrap()?;
        let saturated = saturate(
            self.scope.kb,
            &prepared,
            super::typing::Prefetched::nothing(self.scope.kb),
            &Budget::default(),
            &mut Outcome::default(),
        )
        .ok()
        .unwrap();
        let mut rows = BTreeSet::new();
        let read = each_answer(&saturated.model, self.query, |row| {
            rows.insert(row.to_vec());
            Ok(())
        });
        assert!(read.is_ok());
        match saturated.result {
            Ok(Verdict::Complete) => Some((Answers::Rows(rows), prepared.is_exact)),
            Ok(Verdict::Sound) if side == Side::Above => None,
            Ok(Verdict::Sound) => Some((Answers::Rows(rows), false)),
            Err(_) => Some((Answers::Clash, prepared.is_exact)),
        }
    }

    fn compiled(&self) -> Option<Answers> {
        if !self.scope.equalities.is_empty() {
            return None;
        }
        let rewriting = compile(self.query, self.scope.setting(&self.task.rules), &budget()).ok()??;
        self.read(self.data(), &rewriting.program)
    }

    /// Returns whether some method gave the exact answers.
    fn check(&self, context: &str) -> bool {
        let below = self.typed(Side::Below);
        let (mut sure, mut ceilings) = (Vec::new(), Vec::new());
        if let Some((answers, is_exact)) = below {
            ceilings.extend(is_exact.then(|| ("types", answers.clone())));
            sure.push(("types", answers));
        }
        if let Some(answers) = self.compiled() {
            ceilings.push(("the program", answers.clone()));
            sure.push(("the program", answers));
        }
        let is_settled = !ceilings.is_empty();
        ceilings.extend(self.typed(Side::Above).map(|(answers, _)| ("stronger rules", answers)));
        ceilings.extend(self.chased(2, true).map(|answers| ("a finite model", answers)));
        let depths = [1, 2, 3, 4, 6, 9, 14];
        let chased: Vec<Answers> = depths.into_iter().map_while(|depth| self.chased(depth, false)).collect();
        if chased.len() == depths.len() {
            ceilings.extend(chased.last().map(|answers| ("the deepest chase", answers.clone())));
        }
        sure.extend(chased.last().map(|answers| ("the chase", answers.clone())));
        for (lower, found) in &sure {
            for (upper, most) in &ceilings {
                assert!(found.are_within(most), "{lower} gave {found:?}, and {upper} only {most:?}:\n{context}");
            }
        }
        is_settled
    }
}

/// At least this many in a hundred must be settled.
fn check_with(extras: &[&[&str]], least_settled: u64) {
    let seeds = std::env::var("PIECEWISE_SEEDS").map_or(120, |count| count.parse().unwrap());
    let (options, mut settled) = (Options::default(), 0);
    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let text = knowledge(extras, &mut random) + &filled(QUERIES[seed as usize % QUERIES.len()], &mut random);
        let kb = crate::Loader::new().text("kb.dlgp", &text).load().unwrap();
        let (scope, query) = (RuleScope::new(&kb, &options), &kb.queries[0].cq);
        let task = scope.task(&[query], true, &Budget::default()).unwrap();
        settled += u64::from(Case { scope, task, query }.check(&format!("% seed {seed}\n{text}")));
    }
    assert!(100 * settled >= least_settled * seeds, "only {settled} of {seeds} were settled");
}

#[test]
fn inverses_and_hierarchies() {
    check_with(&[], 100);
}

#[test]
fn chains_and_loops() {
    check_with(&[CHAINS], 80);
}

#[test]
fn functional_properties() {
    check_with(&[EQUALITIES], 90);
}

#[test]
fn nominals() {
    check_with(&[NOMINALS], 80);
}

#[test]
fn wide_atoms_and_cycles() {
    check_with(&[WIDE], 90);
}

#[test]
fn all_at_once() {
    check_with(&[CHAINS, EQUALITIES, NOMINALS], 40);
}
