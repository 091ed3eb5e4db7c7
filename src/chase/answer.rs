//! Answers a Datalog program on a model. What that derives is dropped afterwards, so the model stays as it was.

use super::model::is_whole;
use super::saturate::{Stopped, saturate};
use super::table::Version;
use super::{Chase, Model, is_unknown};
use crate::analysis::{Best, best_places};
use crate::logic::{Atom, Budget, Cq, Dictionary, Limit, Pred, Program, Rule, Symbols};

/// Many rows of answers at once. Those with an unknown individual are yet to be left out.
pub(crate) struct Answers<'a> {
    pub values: &'a Dictionary,
    pub cells: &'a [u32],
    pub arity: usize,
}

impl<'a> Answers<'a> {
    pub fn rows(&self) -> impl Iterator<Item = &'a [u32]> + use<'a> {
        let arity = self.arity;
        let rows = self.cells.chunks_exact(arity.max(1)).map(move |row| &row[..arity]);
        rows.filter(|row| !row.iter().any(|&value| is_unknown(value)))
    }
}

/// How large a model was at some moment.
struct Extent {
    tables: usize,
    derived: usize,
    bytes: usize,
}

impl Model<'_> {
    /// Derives the rows of a program's goals. Returns the limit that cut it short, if one did.
    fn run(&mut self, program: &Program, budget: &Budget) -> Option<Limit> {
        let own_best = std::mem::replace(&mut self.best, best_goals(program, self.symbols));
        let mut budget = budget.clone();
        let mut limit = None;
        for component in program.components() {
            let mut rules = program.rules(component.iter().copied());
            if limit.is_some() {
                // What is missing below would turn into wrong answers.
                rules.retain(Rule::is_monotonic);
            }
            // A recursion that may not end leaves time and room for the goals above it to use what it has found.
            let may_not_end = program.may_not_end(&component);
            if may_not_end {
                budget = budget.bounded();
            }
            let share = budget.share(if may_not_end { 0.7 } else { 1.0 });
            if let Err(Stopped::Limit(reached)) = saturate(self, rules.iter().collect(), Chase::Skolem, None, &share) {
                limit = limit.or(Some(reached));
                self.bytes = 0;
                if !may_not_end {
                    break;
                }
            }
        }
        self.best = own_best;
        limit
    }

    /// Evaluates a Datalog program, and passes on the answers without unknown individuals.
    /// Returns the limit that cut it short, if one did; the answers passed are right all the same.
    pub fn answer<E>(
        &mut self,
        program: &Program,
        budget: &Budget,
        mut visit: impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<Option<Limit>, E> {
        self.answer_in_bulk(program, budget, |answers| answers.rows().try_for_each(&mut visit))
    }

    /// As [`Model::answer`], with many rows in each call.
    pub fn answer_in_bulk<E>(
        &mut self,
        program: &Program,
        budget: &Budget,
        visit: impl FnMut(Answers) -> Result<(), E>,
    ) -> Result<Option<Limit>, E> {
        let arity = program.goals[0].arity;
        if let Some(pred) = whole_predicate(program) {
            return self.visit_rows(pred, arity, visit).map(|()| None);
        }
        let before = Extent { tables: self.tables.len(), derived: self.derived, bytes: self.bytes };
        // The chase may have used up its own allowance.
        self.bytes = 0;
        let mut budget = budget.clone();
        budget.most_facts = None;
        let limit = self.run(program, &budget);
        let visited = self.visit_rows(Pred::goal(0), arity, visit);
        self.shrink_to(before);
        visited.map(|()| limit)
    }

    fn visit_rows<E>(
        &mut self,
        pred: Pred,
        arity: usize,
        mut visit: impl FnMut(Answers) -> Result<(), E>,
    ) -> Result<(), E> {
        // So few rows cost nothing to put in one order, which is easier to read.
        const MOST_ORDERED: usize = 1 << 16;
        let Some(&number) = self.numbers.get(&pred) else { return Ok(()) };
        let table = &mut self.tables[number];
        if table.len <= MOST_ORDERED {
            table.compact(1);
        }
        let values = &*self.values;
        table.batches(0, Version::All).try_for_each(|batch| visit(Answers { values, cells: batch.cells(), arity }))
    }

    /// Drops the tables that have been made since.
    fn shrink_to(&mut self, earlier: Extent) {
        self.numbers.retain(|_, table| *table < earlier.tables);
        self.tables.truncate(earlier.tables);
        self.pending.truncate(earlier.tables);
        self.derived = earlier.derived;
        self.bytes = earlier.bytes;
    }
}

/// The predicate whose rows, as they stand, are the program's answers.
fn whole_predicate(program: &Program) -> Option<Pred> {
    let [goal] = &program.goals[..] else { return None };
    let [clause] = &goal.clauses[..] else { return None };
    let [atom] = &clause.atoms[..] else { return None };
    if is_whole(atom) && clause.answer == atom.terms { Some(atom.pred) } else { None }
}

/// The goals of which only the best rows matter.
pub(crate) fn best_goals(program: &Program, symbols: &Symbols) -> Vec<Best> {
    if !program.calculates() {
        return Vec::new();
    }
    let answers = Cq::atomic(Atom::general(Pred::goal(0), program.goals[0].arity));
    best_places(&program.rules(0..program.goals.len()), &[&answers], symbols)
}
