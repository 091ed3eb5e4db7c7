//! Solutions in memory, indexed on demand for finding those compatible with another.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHasher};
use smallvec::SmallVec;

use super::algebra::{Solution, Term};
use crate::logic::Value;
use crate::reason::Step;
use crate::sql::Narrow;

/// More values than this make a list that SQLite takes longer to read than the rows it would spare.
const MOST_LISTED: usize = 1000;

type Slots = SmallVec<[usize; 8]>;
type Index = FxHashMap<u64, SmallVec<[usize; 2]>>;

#[derive(Default)]
pub(super) struct Table {
    pub rows: Vec<Solution>,
    pub bytes: usize,
    /// The rows by the slots that they bind, with an index for each set of those asked about.
    groups: IndexMap<Slots, Group, FxBuildHasher>,
}

#[derive(Default)]
struct Group {
    rows: Vec<usize>,
    indexes: RefCell<FxHashMap<Slots, Rc<Index>>>,
}

/// Roughly what a solution occupies.
pub(super) fn bytes(solution: &[Option<Term>]) -> usize {
    64 + size_of_val(solution) + solution.iter().flatten().map(|term| 24 + term.len()).sum::<usize>()
}

pub(super) fn merged(a: &Solution, b: &Solution) -> Solution {
    a.iter().zip(b).map(|(a, b)| a.as_ref().or(b.as_ref()).cloned()).collect()
}

fn hash(solution: &Solution, slots: &[usize]) -> u64 {
    let mut hasher = FxHasher::default();
    slots.iter().for_each(|&slot| solution[slot].hash(&mut hasher));
    hasher.finish()
}

impl Table {
    pub fn push(&mut self, solution: Solution) {
        self.groups
            .entry((0..solution.len()).filter(|&slot| solution[slot].is_some()).collect())
            .or_default()
            .rows
            .push(self.rows.len());
        self.bytes += bytes(&solution);
        self.rows.push(solution);
    }

    /// Calls `visit` with the number of each row that agrees with `probe` wherever both are bound.
    pub fn each_match(&self, probe: &Solution, mut visit: impl FnMut(usize) -> Step) -> Step {
        for (bound, group) in &self.groups {
            let shared: Slots = bound.iter().copied().filter(|&slot| probe[slot].is_some()).collect();
            let index = Rc::clone(group.indexes.borrow_mut().entry(shared.clone()).or_insert_with(|| {
                let mut index = Index::default();
                group.rows.iter().for_each(|&row| index.entry(hash(&self.rows[row], &shared)).or_default().push(row));
                Rc::new(index)
            }));
            let candidates = index.get(&hash(probe, &shared)).into_iter().flatten().copied();
            candidates
                .filter(|&row| shared.iter().all(|&slot| self.rows[row][slot] == probe[slot]))
                .try_for_each(&mut visit)?;
        }
        Ok(())
    }

    /// The values of each slot that all rows bind, where they are few.
    pub fn narrowing(&self) -> Vec<(usize, Narrow)> {
        let listed = |&slot: &usize| {
            let mut values = IndexSet::<&str, FxBuildHasher>::default();
            for row in &self.rows {
                values.insert(row[slot].as_ref()?);
                (values.len() <= MOST_LISTED).then_some(())?;
            }
            Some((slot, Narrow::OneOf(values.into_iter().map(|term| Value::decode(term).to_static()).collect())))
        };
        self.groups.keys().take(1).flatten().filter_map(listed).collect()
    }
}
