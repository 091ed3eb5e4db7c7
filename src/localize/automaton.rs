//! Finite automata over the steps of a path, and the few operations that keep them small.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use crate::logic::{Arrange, Atom, Budget, Limit, Limited, Pred, Term};

const MOST_TRANSITIONS: usize = 200_000;

/// A binary predicate, read in one direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Role {
    pub pred: Pred,
    pub is_inverse: bool,
}

impl Role {
    /// The role in which a binary atom leads away from this term.
    pub fn leaving(atom: &Atom, from: Term) -> Role {
        Role { pred: atom.pred, is_inverse: atom.terms[0] != from }
    }

    pub fn inverse(self) -> Role {
        Role { is_inverse: !self.is_inverse, ..self }
    }

    pub fn atom(self, from: Term, to: Term) -> Atom {
        Atom::new(self.pred, if self.is_inverse { [to, from] } else { [from, to] })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Step {
    Along(Role),
    /// The path stays at an individual of this class.
    Test(Pred),
}

impl Step {
    pub fn reversed(self) -> Step {
        match self {
            Step::Along(role) => Step::Along(role.inverse()),
            test => test,
        }
    }

    /// The atom for this step from `here`, and where it ends: at `next` if it moves.
    pub fn taken(self, here: Term, next: Term) -> (Atom, Term) {
        match self {
            Step::Along(role) => (role.atom(here, next), next),
            Step::Test(class) => (Atom::new(class, [here]), here),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Transition {
    pub from: usize,
    pub step: Step,
    pub to: usize,
}

/// State 0 is the start. It accepts no empty path.
#[derive(Clone, Debug)]
pub(super) struct Automaton {
    /// They are sorted.
    pub transitions: Vec<Transition>,
    pub is_final: Vec<bool>,
}

/// An automaton that is being put together, in which a state may lead to another with no step.
#[derive(Default)]
pub(super) struct Draft {
    steps: Vec<Vec<(Step, usize)>>,
    skips: Vec<Vec<usize>>,
}

impl Draft {
    pub fn state(&mut self) -> usize {
        self.steps.push(Vec::new());
        self.skips.push(Vec::new());
        self.steps.len() - 1
    }

    pub fn step(&mut self, from: usize, step: Step, to: usize) {
        self.steps[from].push((step, to));
    }

    pub fn skip(&mut self, from: usize, to: usize) {
        self.skips[from].push(to);
    }

    /// Lets a copy of the automaton lead from one state to another.
    pub fn embed(&mut self, from: usize, automaton: &Automaton, to: usize) {
        let states: Vec<usize> = automaton.is_final.iter().map(|_| self.state()).collect();
        self.skip(from, states[0]);
        for transition in &automaton.transitions {
            self.step(states[transition.from], transition.step, states[transition.to]);
        }
        for (&state, &is_final) in states.iter().zip(&automaton.is_final) {
            if is_final {
                self.skip(state, to);
            }
        }
    }

    /// The automaton for its paths between two states.
    pub fn finish(&self, start: usize, end: usize, budget: &Budget) -> Limited<Automaton> {
        let mut states = IndexSet::from([start]);
        let mut automaton = Automaton { transitions: Vec::new(), is_final: Vec::new() };
        while let Some(&state) = states.get_index(automaton.is_final.len()) {
            let (mut reached, mut next) = (IndexSet::from([state]), 0);
            while let Some(&other) = reached.get_index(next) {
                next += 1;
                reached.extend(&self.skips[other]);
                for &(step, to) in &self.steps[other] {
                    let from = automaton.is_final.len();
                    automaton.transitions.push(Transition { from, step, to: states.insert_full(to).0 });
                }
            }
            automaton.is_final.push(reached.contains(&end));
            budget.spend(reached.len())?;
            if automaton.transitions.len() > MOST_TRANSITIONS {
                return Err(Limit::Size);
            }
        }
        automaton.merged(budget)
    }
}

impl Automaton {
    pub fn states(&self) -> std::ops::Range<usize> {
        0..self.is_final.len()
    }

    pub fn leaving(&self, state: usize) -> &[Transition] {
        let start = self.transitions.partition_point(|transition| transition.from < state);
        let end = self.transitions.partition_point(|transition| transition.from <= state);
        &self.transitions[start..end]
    }

    /// The states that at least one step leads to from this one.
    pub fn reachable_from(&self, state: usize) -> IndexSet<usize> {
        let mut reached: IndexSet<usize> = self.leaving(state).iter().map(|transition| transition.to).collect();
        let mut next = 0;
        while let Some(&state) = reached.get_index(next) {
            next += 1;
            reached.extend(self.leaving(state).iter().map(|transition| transition.to));
        }
        reached
    }

    /// The same, with one state for all those that no step can tell apart.
    fn merged(self, budget: &Budget) -> Limited<Automaton> {
        let mut classes = vec![0; self.is_final.len()];
        loop {
            budget.spend(self.transitions.len())?;
            let mut futures = vec![Vec::new(); classes.len()];
            for transition in &self.transitions {
                futures[transition.from].push((transition.step, classes[transition.to]));
            }
            let mut numbers = FxHashMap::default();
            let mut finer = Vec::new();
            for (state, mut future) in futures.into_iter().enumerate() {
                future.arrange();
                future.dedup();
                let count = numbers.len();
                finer.push(*numbers.entry((classes[state], self.is_final[state], future)).or_insert(count));
            }
            if finer == classes {
                return Ok(self.renamed(&classes, numbers.len()));
            }
            classes = finer;
        }
    }

    fn renamed(mut self, names: &[usize], count: usize) -> Automaton {
        let mut is_final = vec![false; count];
        for state in self.states() {
            is_final[names[state]] = self.is_final[state];
        }
        for transition in &mut self.transitions {
            (transition.from, transition.to) = (names[transition.from], names[transition.to]);
        }
        self.transitions.arrange();
        self.transitions.dedup();
        Automaton { transitions: self.transitions, is_final }
    }
}
