//! The facts known so far, and queries over them.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::plan::Plan;
use super::saturate::{Server, Stopped, saturate};
use super::table::{Pending, Table, Version};
use super::{Chase, Horizon, INVENTED, Lasting, UNKNOWN, is_unknown};
use crate::analysis::{Best, best_places};
use crate::logic::{Atom, Budget, Cq, Dictionary, Limit, Pred, Program, Rule, Symbols};
use crate::plan::Evaluator;
use crate::value::{Kind, Malformed, Value};

pub(crate) struct Model<'a> {
    /// It is copied only if the database brings values of its own.
    pub values: Cow<'a, Dictionary>,
    symbols: &'a Symbols,
    numbers: FxHashMap<Pred, usize>,
    pub(super) tables: Vec<Table>,
    /// One for each table.
    pub(super) pending: Vec<Pending>,
    pub(super) next_unknown: u32,
    pub(super) derived: usize,
    /// Roughly what the tables occupy.
    pub(super) bytes: usize,
    /// With one, the chase must take its rules in one group, and in the same order each time.
    pub horizon: Option<Horizon>,
    /// The predicates of which the chase need keep only the best rows.
    pub best: Vec<Best>,
    /// Where formulas note a malformed literal.
    pub malformed: Malformed,
}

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

impl<'a> Model<'a> {
    pub fn ignores_clashes(&self) -> bool {
        self.symbols.ignores_clashes
    }

    pub fn new(symbols: &'a Symbols) -> Self {
        let (numbers, tables, pending) = Default::default();
        Model {
            values: Cow::Borrowed(&symbols.values),
            symbols,
            numbers,
            tables,
            pending,
            next_unknown: INVENTED,
            derived: 0,
            bytes: 0,
            horizon: None,
            best: Vec::new(),
            malformed: Malformed::default(),
        }
    }

    /// A model with the same facts, and no horizon.
    pub fn duplicate(&self) -> Model<'a> {
        let Model { next_unknown, derived, bytes, .. } = *self;
        let mut copy = Model { values: self.values.clone(), next_unknown, derived, bytes, ..Model::new(self.symbols) };
        for (&pred, &table) in &self.numbers {
            let table = &self.tables[table];
            let own = copy.table(pred, table.width);
            copy.tables[own].insert(table.rows().flatten().copied().collect(), 1);
        }
        copy
    }

    pub fn evaluator(&self, formula: Pred) -> Evaluator {
        Evaluator::new(formula, self.symbols, &self.malformed)
    }

    /// How many facts it holds.
    pub fn size(&self) -> usize {
        self.numbers.values().map(|&table| self.tables[table].len).sum()
    }

    pub(super) fn table_of(&self, pred: Pred) -> Option<&Table> {
        self.numbers.get(&pred).map(|&table| &self.tables[table])
    }

    /// Fills the indexes that a plan reads, and returns the bytes that this adds.
    pub(super) fn prepare(&mut self, plan: &Plan, threads: usize) -> usize {
        let mut added = 0;
        for source in plan.sources.iter().filter(|source| source.index > 0) {
            let table = &mut self.tables[source.table];
            let before = table.bytes();
            table.prepare(source.index, source.version, threads);
            added += table.bytes() - before;
        }
        added
    }

    pub(super) fn table(&mut self, pred: Pred, arity: usize) -> usize {
        self.numbers.get(&pred).copied().unwrap_or_else(|| {
            self.numbers.insert(pred, self.tables.len());
            self.scratch_table(arity)
        })
    }

    /// A table that belongs to no predicate.
    pub(super) fn scratch_table(&mut self, arity: usize) -> usize {
        self.tables.push(Table::new(arity));
        self.pending.push(Pending::default());
        self.tables.len() - 1
    }

    pub(super) fn predicate_tables(&self) -> Vec<usize> {
        let mut tables: Vec<usize> = self.numbers.values().copied().collect();
        tables.sort_unstable();
        tables
    }

    /// Adds `rows` facts, given as dictionary numbers.
    pub fn load(&mut self, pred: Pred, arity: usize, rows: usize, cells: Vec<u32>, threads: usize) {
        let table = self.table(pred, arity);
        self.tables[table].insert(if arity == 0 { vec![0; rows.min(1)] } else { cells }, threads);
        self.bytes += 4 * rows * arity;
    }

    /// Gives a predicate its first facts, without copying them.
    pub fn load_lasting(&mut self, pred: Pred, facts: Arc<Lasting>) {
        let table = self.table(pred, facts.batch.width());
        self.tables[table].start_with(facts);
        self.bytes += self.tables[table].bytes();
    }

    pub fn count(&self, pred: Pred) -> usize {
        self.numbers.get(&pred).map_or(0, |&table| self.tables[table].len)
    }

    /// How many facts the rules have added.
    pub fn derived(&self) -> usize {
        self.derived
    }

    pub fn value(&self, value: u32) -> Value<'_> {
        match value {
            INVENTED.. => Value::unknown((value - INVENTED + 1).to_string()),
            _ if is_unknown(value) => Value::unknown(format!("0{}", value - UNKNOWN)),
            _ => self.values.get(value),
        }
    }

    pub fn try_for_each<E>(
        &self,
        pred: Pred,
        arity: usize,
        mut visit: impl FnMut(&[u32]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.table_of(pred).map_or(Ok(()), |table| table.rows().try_for_each(|row| visit(&row[..arity])))
    }

    /// Applies each group of rules until nothing is new, one group after another.
    pub fn chase(
        &mut self,
        rules: &[Rule],
        groups: &[Vec<usize>],
        chase: Chase,
        budget: &Budget,
    ) -> Result<(), Stopped> {
        groups.iter().try_for_each(|group| {
            saturate(self, group.iter().map(|&index| &rules[index]).collect(), chase, None, budget)
        })
    }

    /// Applies all the rules together, with a server's help.
    pub fn chase_served(
        &mut self,
        rules: Vec<&Rule>,
        chase: Chase,
        server: &mut dyn Server,
        budget: &Budget,
    ) -> Result<(), Stopped> {
        saturate(self, rules, chase, Some(server), budget)
    }

    /// The number for a value in the form of [`Value::encode`].
    pub fn intern(&mut self, encoded: &str) -> u32 {
        self.values.to_mut().intern_encoded(encoded)
            | if Value::decode(encoded).kind() == Kind::Unknown { UNKNOWN } else { 0 }
    }

    /// The number for the value of this number in the dictionary.
    pub fn cell_of(&self, id: u32) -> u32 {
        if self.values.get(id).kind() == Kind::Unknown { id | UNKNOWN } else { id }
    }

    /// The value, unless a rule invented it.
    pub fn stored_value(&self, value: u32) -> Option<Value<'_>> {
        (value < INVENTED).then(|| self.values.get(value & !UNKNOWN))
    }

    /// Derives the rows of a program's goals. Returns the limit that cut it short, if one did.
    fn run(&mut self, program: &Program, budget: &Budget) -> Option<Limit> {
        let own_best = std::mem::replace(&mut self.best, best_goals(program, self.symbols));
        let (mut budget, mut limit) = (budget.clone(), None);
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

    pub fn answer_in_bulk<E>(
        &mut self,
        program: &Program,
        budget: &Budget,
        mut visit: impl FnMut(Answers) -> Result<(), E>,
    ) -> Result<Option<Limit>, E> {
        // So few rows cost nothing to put in one order, which is easier to read.
        const MOST_ORDERED: usize = 1 << 16;
        let (tables, derived, bytes) = (self.tables.len(), self.derived, self.bytes);
        let (mut pred, mut limit) = (Pred::goal(0), None);
        if let Some(whole) = whole_predicate(program) {
            pred = whole;
        } else {
            // The chase may have used up its own allowance.
            self.bytes = 0;
            let mut budget = budget.clone();
            budget.most_facts = None;
            limit = self.run(program, &budget);
        }
        let mut visited = Ok(());
        if let Some(&table) = self.numbers.get(&pred) {
            let (table, values, arity) = (&mut self.tables[table], &*self.values, program.goals[0].arity);
            if table.len <= MOST_ORDERED {
                table.compact(1);
            }
            let mut batches = table.batches(0, Version::All);
            visited = batches.try_for_each(|batch| visit(Answers { values, cells: batch.cells(), arity }));
        }
        self.numbers.retain(|_, table| *table < tables);
        self.tables.truncate(tables);
        self.pending.truncate(tables);
        (self.derived, self.bytes) = (derived, bytes);
        visited.map(|()| limit)
    }
}

/// The predicate whose rows, as they stand, are the program's answers.
fn whole_predicate(program: &Program) -> Option<Pred> {
    let [goal] = &program.goals[..] else { return None };
    let [clause] = &goal.clauses[..] else { return None };
    let [atom] = &clause.atoms[..] else { return None };
    (is_whole(atom) && clause.answer[..] == atom.terms[..]).then_some(atom.pred)
}

/// Whether the atom matches every row of a table.
pub(super) fn is_whole(atom: &Atom) -> bool {
    !atom.pred.is_filter() && atom.is_general()
}

/// The goals of which only the best rows matter.
pub(crate) fn best_goals(program: &Program, symbols: &Symbols) -> Vec<Best> {
    if !program.calculates() {
        return Vec::new();
    }
    let answers = Cq::atomic(Atom::general(Pred::goal(0), program.goals[0].arity));
    best_places(&program.rules(0..program.goals.len()), &[&answers], symbols)
}
