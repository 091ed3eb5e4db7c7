//! Turns goals on mapped predicates into lookups in the database, until reading a table whole is cheaper.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fetch::mapped_rows;
use crate::error::{Error, Result};
use crate::knowledge::KnowledgeBase;
use crate::logic::index::Cells;
use crate::logic::{Budget, Dictionary, Limit, Limited, Pred};
use crate::plan::Evaluator;
use crate::plan::block::OneOf;
use crate::rewrite::demand::Helper;
use crate::store::{Halt, Sink};
use crate::value::{Kind, Malformed, Value};

/// Past the cost of this many lookups, the whole table is read instead.
const MOST_LOOKUPS: usize = 3000;
/// What it costs, in lookups, when no index serves one.
const SCAN_COST: usize = MOST_LOOKUPS / 3;
const KEYS_IN_A_BATCH: usize = 500;

#[derive(Default)]
pub(crate) struct Lookups {
    /// What each predicate has cost so far, in lookups.
    spent: FxHashMap<Pred, usize>,
    read_whole: FxHashSet<Pred>,
    evaluators: FxHashMap<Pred, Evaluator>,
    /// The callers can only stop on a limit, so an error waits here.
    failure: Option<Error>,
}

impl Lookups {
    /// Streams at least the rows that have one of the keys at `places`.
    pub fn fetch(
        &mut self,
        kb: &KnowledgeBase,
        pred: Pred,
        places: &[usize],
        keys: &[Vec<Value>],
        budget: &Budget,
        sink: Sink,
    ) -> Limited<()> {
        for batch in keys.chunks(KEYS_IN_A_BATCH) {
            if self.read_whole.contains(&pred) {
                break;
            }
            let spent = self.spent.entry(pred).or_default();
            let is_cheap = *spent + keys.len() / 10 < MOST_LOOKUPS;
            let narrowing = if is_cheap { narrowing_to(places, batch) } else { Vec::new() };
            if narrowing.is_empty() {
                self.read_whole.insert(pred);
            }
            match mapped_rows(kb, &kb.data, pred, &narrowing, budget, sink) {
                Ok(used_index) => *spent += if used_index { 1 } else { SCAN_COST },
                Err(Halt::Limit(limit)) => return Err(limit),
                Err(halt) => return Err(self.fail(halt.into_error())),
            }
        }
        Ok(())
    }

    /// The same for a goal of a demand, on values that are numbers in a dictionary.
    pub fn rows(
        &mut self,
        kb: &KnowledgeBase,
        goal: &Helper,
        keys: &[Cells],
        values: &mut Dictionary,
        budget: &Budget,
    ) -> Limited<Vec<Cells>> {
        let mut rows = Vec::new();
        if let Helper::Inputs(pred, _) = goal {
            return self.results(kb, *pred, keys, values, budget);
        }
        if let Helper::Goal(pred, _, places) = goal
            && kb.data.has(*pred)
        {
            let keys: Vec<Vec<Value>> =
                keys.iter().map(|key| key.iter().map(|&cell| values.get(cell).to_static()).collect()).collect();
            self.fetch(kb, *pred, places, &keys, budget, &mut |row| {
                rows.push(row.encoded().map(|value| values.intern_encoded(value)).collect());
                Ok(budget.fits(values.bytes() + 100 * rows.len())?)
            })?;
        }
        Ok(rows)
    }

    /// Each row of inputs on which a formula has a value or is true, with that value after it.
    fn results(
        &mut self,
        kb: &KnowledgeBase,
        formula: Pred,
        inputs: &[Cells],
        values: &mut Dictionary,
        budget: &Budget,
    ) -> Limited<Vec<Cells>> {
        let new = || Evaluator::new(formula, &kb.symbols, &Malformed::default());
        let evaluator = self.evaluators.entry(formula).or_insert_with(new);
        let mut rows = Vec::new();
        for row in inputs {
            let arguments = || row.iter().map(|&cell| values.get(cell));
            if arguments().any(|value| value.kind() == Kind::Unknown) {
                continue;
            }
            match evaluator.value(arguments()) {
                Some(result) if !formula.is_test() => {
                    rows.push(row.iter().copied().chain([values.intern_datum(&result)]).collect());
                }
                Some(result) if result.truth() == Some(true) => rows.push(row.clone()),
                _ => {}
            }
            budget.fits(3 * values.bytes())?;
        }
        Ok(rows)
    }

    /// Keeps an error for [`Lookups::take_failure`], and gives the limit that stops the caller.
    pub fn fail(&mut self, error: Error) -> Limit {
        self.failure = Some(error);
        Limit::Cancelled
    }

    /// Gives the error that stopped a lookup, if one did.
    pub fn take_failure(&mut self) -> Result<()> {
        match self.failure.take() {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }
}

/// Each place is narrowed to the values that the keys have there. SQL cannot look an unknown individual up.
pub(crate) fn narrowing_to(places: &[usize], keys: &[Vec<Value>]) -> Vec<OneOf> {
    let mut narrowing = Vec::new();
    for (index, &place) in places.iter().enumerate() {
        let values: IndexSet<&Value> = keys.iter().map(|key| &key[index]).collect();
        if values.iter().all(|value| value.kind() != Kind::Unknown) {
            narrowing.push(OneOf { place, values: values.into_iter().map(Value::to_static).collect() });
        }
    }
    narrowing
}
