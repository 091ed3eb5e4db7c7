//! The aggregates in a proof. Each is answered as a query of its own, and a few of its tuples are kept to show.

use rustc_hash::FxHashMap;

use crate::error::{Error, Result};
use crate::knowledge::KnowledgeBase;
use crate::logic::index::Cells;
use crate::logic::{Atom, Budget, Cq, Dictionary, Pred, Term};
use crate::reason::lookups::narrowing_to;
use crate::reason::{Options, Session};
use crate::value::{Accumulator, Calculator, Datum, Kind, Summary, Value, write_sort_key};

const MOST_SHOWN: usize = 5;
/// With more groups than this, all tuples are read.
const MOST_NARROWED: usize = 500;

/// What an aggregate ranged over in one group.
#[derive(Clone, Debug, Default)]
pub(super) struct Tuples {
    pub count: usize,
    /// The first few, in order.
    pub first: Vec<Tuple>,
}

#[derive(Clone, Debug)]
pub(super) struct Tuple {
    sort_key: Vec<u8>,
    pub terms: Vec<Value<'static>>,
}

pub(super) struct Totals<'a> {
    pub kb: &'a KnowledgeBase,
    pub options: Options,
    pub budget: &'a Budget,
    /// By the aggregate's predicate and the group.
    pub tuples: FxHashMap<(Pred, Cells), Tuples>,
}

/// One group, while its tuples are read.
struct Total<'g> {
    group: &'g Cells,
    accumulator: Accumulator,
    tuples: Tuples,
}

impl Tuples {
    fn add(&mut self, tuple: &[Value], starts_with_the_greatest: bool) {
        self.count += 1;
        let mut key = Vec::new();
        for value in tuple {
            write_sort_key(Some(&value.borrowed().into()), &mut key);
        }
        if starts_with_the_greatest {
            key = key.into_iter().map(|byte| !byte).collect();
        }
        let place = self.first.partition_point(|other| other.sort_key < key);
        if place < MOST_SHOWN {
            self.first.insert(place, Tuple { sort_key: key, terms: tuple.iter().map(Value::to_static).collect() });
            self.first.truncate(MOST_SHOWN);
        }
    }
}

impl Totals<'_> {
    /// Each of the groups that has a result, with that result after it.
    pub fn rows(&mut self, pred: Pred, groups: &[Cells], values: &mut Dictionary) -> Result<Vec<Cells>> {
        let summary = pred.as_aggregate().expect("it is asked only about aggregates");
        let (aggregation, calculator) = (summary.aggregation(), Calculator::default());
        let mut totals = FxHashMap::<Vec<Value>, Total>::default();
        for group in groups {
            let key: Vec<Value> = group.iter().map(|&cell| values.get(cell).to_static()).collect();
            if key.iter().all(|value| value.kind() != Kind::Unknown) {
                totals.insert(key, Total { group, accumulator: Accumulator::default(), tuples: Tuples::default() });
            }
        }
        let keys: Vec<Vec<Value>> = totals.keys().cloned().collect();
        let Some(width) = keys.first().map(Vec::len) else { return Ok(Vec::new()) };
        let narrowing =
            if keys.len() <= MOST_NARROWED { narrowing_to(&Vec::from_iter(0..width), &keys) } else { Vec::new() };
        let mut atom = Atom::general(pred.positive(), self.kb.symbols.arity(pred));
        if let [key] = &keys[..] {
            for (term, value) in atom.terms.iter_mut().zip(key) {
                *term = self.kb.symbols.values.find(value).map_or(*term, Term::constant);
            }
        }
        let mut session = Session::new(self.kb, &self.options, self.budget.clone(), &[])?;
        let outcome = session.answer_narrowed(&Cq::atomic(atom), &narrowing, &mut |row| {
            let row: Vec<Value> = row.values().map(|value| value.to_static()).collect();
            if let Some(Total { accumulator, tuples, .. }) = totals.get_mut(&row[..width]) {
                accumulator.add(&aggregation, false, Some(&Datum::from(row[width].borrowed())), &calculator);
                tuples.add(&row[width..], summary == Summary::Max);
            }
            Ok(())
        })?;
        if let Some(limit) = outcome.limit {
            return Err(Error::from(limit));
        }
        let mut rows = Vec::new();
        for Total { group, accumulator, tuples } in totals.into_values() {
            if let Some(result) = accumulator.finish(&aggregation) {
                rows.push(group.iter().copied().chain([values.intern(&result.value())]).collect());
                self.tuples.insert((pred, group.clone()), tuples);
            }
        }
        Ok(rows)
    }
}
