//! The facts known so far, as a table for each predicate.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::plan::Plan;
use super::saturate::{RowSupplier, Stopped, saturate};
use super::table::{Pending, Table};
use super::{Chase, Horizon, INVENTED, Lasting, UNKNOWN, is_unknown};
use crate::analysis::Best;
use crate::logic::{Atom, Budget, Dictionary, Pred, Rule, Symbols};
use crate::plan::Evaluator;
use crate::value::{Kind, Malformed, Value};

pub(crate) struct Model<'a> {
    /// It is copied only if the database brings values of its own.
    pub values: Cow<'a, Dictionary>,
    pub(super) symbols: &'a Symbols,
    /// The number of each predicate's table.
    pub(super) numbers: FxHashMap<Pred, usize>,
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

impl<'a> Model<'a> {
    pub fn ignores_clashes(&self) -> bool {
        self.symbols.ignores_clashes
    }

    pub fn new(symbols: &'a Symbols) -> Self {
        Model {
            values: Cow::Borrowed(&symbols.values),
            symbols,
            numbers: FxHashMap::default(),
            tables: Vec::new(),
            pending: Vec::new(),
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

    /// The number of a predicate's table, which is made if there is none.
    pub(super) fn table(&mut self, pred: Pred, arity: usize) -> usize {
        if let Some(&table) = self.numbers.get(&pred) {
            return table;
        }
        let table = self.scratch_table(arity);
        self.numbers.insert(pred, table);
        table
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
        // A row without terms still takes one cell.
        let cells = if arity == 0 { vec![0; rows.min(1)] } else { cells };
        self.tables[table].insert(cells, threads);
        self.bytes += 4 * rows * arity;
    }

    /// Gives a predicate its first facts, without copying them.
    pub fn load_lasting(&mut self, pred: Pred, facts: Arc<Lasting>) {
        let table = self.table(pred, facts.batch.width());
        self.tables[table].start_with(facts);
        self.bytes += self.tables[table].bytes();
    }

    pub fn count(&self, pred: Pred) -> usize {
        self.table_of(pred).map_or(0, |table| table.len)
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
        let Some(table) = self.table_of(pred) else { return Ok(()) };
        table.rows().try_for_each(|row| visit(&row[..arity]))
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

    /// Applies all the rules together, with a supplier's help.
    pub fn chase_supplied(
        &mut self,
        rules: Vec<&Rule>,
        chase: Chase,
        supplier: &mut dyn RowSupplier,
        budget: &Budget,
    ) -> Result<(), Stopped> {
        saturate(self, rules, chase, Some(supplier), budget)
    }

    /// The number for a value in the form of [`Value::encode`].
    pub fn intern(&mut self, encoded: &str) -> u32 {
        let id = self.values.to_mut().intern_encoded(encoded);
        if Value::decode(encoded).kind() == Kind::Unknown { id | UNKNOWN } else { id }
    }

    /// The number for the value of this number in the dictionary.
    pub fn cell_of(&self, id: u32) -> u32 {
        if self.values.get(id).kind() == Kind::Unknown { id | UNKNOWN } else { id }
    }

    /// The value, unless a rule invented it.
    pub fn stored_value(&self, value: u32) -> Option<Value<'_>> {
        (value < INVENTED).then(|| self.values.get(value & !UNKNOWN))
    }
}

/// Whether the atom matches every row of a table.
pub(super) fn is_whole(atom: &Atom) -> bool {
    !atom.pred.is_filter() && atom.is_general()
}
