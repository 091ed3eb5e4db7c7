//! Runs learned rules with the chase, as `query` would, to see what they really cover.

use std::sync::Arc;

use super::background::Background;
use super::coverage::Coverage;
use super::examples::{Examples, Rows, Window};
use crate::chase::Model;
use crate::logic::index::Cells;
use crate::logic::{Atom, Budget, Cq, Limited, Pred, Program, Symbols, Term};

/// The rows of a program's first goal.
pub(super) fn rows_of(
    model: &mut Model,
    program: &Program,
    budget: &Budget,
    visit: &mut dyn FnMut(&[u32]),
) -> Limited<()> {
    let limit = model.answer(program, budget, |row| -> Limited<()> {
        visit(row);
        Ok(())
    })?;
    limit.map_or(Ok(()), Err)
}

pub(super) struct Verifier<'a> {
    background: &'a Background,
    symbols: &'a Symbols,
    examples: &'a Examples,
}

impl<'a> Verifier<'a> {
    pub fn new(background: &'a Background, symbols: &'a Symbols, examples: &'a Examples) -> Self {
        Verifier { background, symbols, examples }
    }

    fn model(&self) -> Model<'a> {
        let mut model = self.background.model(self.symbols);
        if let Some(granted) = &self.examples.granted {
            model.load_lasting(granted.pred, Arc::clone(&granted.facts));
        }
        model
    }

    /// A program that asks these clauses, in which the target means all that the theory derives.
    fn program(&self, asked: Vec<Cq>, arity: usize, theory: &[Cq]) -> Program {
        let Examples { target, arity: own_arity, .. } = *self.examples;
        let is_recursive = asked.iter().flat_map(|clause| &clause.atoms).any(|atom| atom.pred == target);
        let calling = |clause: &Cq| {
            let mut clause = clause.clone();
            clause.atoms.iter_mut().filter(|atom| atom.pred == target).for_each(|atom| atom.pred = Pred::goal(1));
            clause
        };
        let mut program = Program { goals: Vec::new() };
        program.add(String::new(), arity, asked.iter().map(calling).collect());
        if is_recursive {
            let granted = Cq::atomic(Atom::general(target, own_arity));
            program.add(String::new(), own_arity, theory.iter().map(calling).chain([granted]).collect());
        }
        program
    }

    /// The window's examples that some of `rules` derive, when they are part of `theory`.
    pub fn coverage(&self, rules: &[Cq], theory: &[Cq], window: &Window, budget: &Budget) -> Limited<Coverage> {
        // No rule has a predicate of this number.
        let listed = Pred::named(self.symbols.predicate_count());
        let arity = self.examples.arity;
        let mut model = self.model();
        let numbered = window.numbered();
        let mut covered = window.all().emptied();
        model.load(listed, 1 + arity, numbered.len() / (1 + arity), numbered, budget.threads());
        let on_examples = |rule: &Cq| {
            let number = Term::var(rule.vars);
            let example = Atom::new(listed, [number].into_iter().chain(rule.answer.iter().copied()));
            Cq::new([number], [example].into_iter().chain(rule.atoms.iter().cloned()).collect())
        };
        let program = self.program(rules.iter().map(on_examples).collect(), 1, theory);
        rows_of(&mut model, &program, budget, &mut |row| covered.insert(row[0]))?;
        Ok(covered)
    }

    /// The tuples that some of `rules` derive, and that are not known to hold: their number, and at most `most` of them.
    pub fn unfounded(&self, rules: &[Cq], theory: &[Cq], most: usize, budget: &Budget) -> Limited<(usize, Rows)> {
        let program = self.program(rules.to_vec(), self.examples.arity, theory);
        let mut count = 0;
        let mut sample = Vec::new();
        let mut random = fastrand::Rng::with_seed(1);
        rows_of(&mut self.model(), &program, budget, &mut |row| {
            if !self.examples.is_known_to_hold(row) {
                count += 1;
                // Each has the same chance to be in the sample.
                if sample.len() < most {
                    sample.push(Cells::from_slice(row));
                } else if let Some(slot) = sample.get_mut(random.usize(..count)) {
                    *slot = Cells::from_slice(row);
                }
            }
        })?;
        Ok((count, sample.into_iter().collect()))
    }
}
