//! Solutions held in memory, indexed on demand for finding those compatible with another.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHasher};
use smallvec::SmallVec;

use super::solution::{Solution, bytes};
use super::want::Allowed;
use crate::plan::Slot;
use crate::store::Step;
use crate::value::Value;

/// More values than this make a list that SQLite takes longer to read than the rows it would spare.
pub(super) const MOST_LISTED: usize = 1000;

type Bound = SmallVec<[Slot; 8]>;
type Index = FxHashMap<u64, SmallVec<[usize; 2]>>;

#[derive(Default)]
pub(super) struct Solutions {
    pub rows: Vec<Solution>,
    pub bytes: usize,
    /// The rows by the slots that they bind, with an index for each set of those asked about.
    groups: IndexMap<Bound, Group, FxBuildHasher>,
}

#[derive(Default)]
struct Group {
    rows: Vec<usize>,
    indexes: RefCell<FxHashMap<Bound, Rc<Index>>>,
}

fn hash(solution: &Solution, slots: &[Slot]) -> u64 {
    let mut hasher = FxHasher::default();
    for &slot in slots {
        solution[slot].hash(&mut hasher);
    }
    hasher.finish()
}

impl Solutions {
    pub fn push(&mut self, solution: Solution) {
        let bound = (0..solution.len()).filter(|&slot| solution[slot].is_some()).collect();
        self.groups.entry(bound).or_default().rows.push(self.rows.len());
        self.bytes += bytes(&solution);
        self.rows.push(solution);
    }

    /// Calls `visit` with the number of each row that agrees with `probe` wherever both are bound.
    pub fn each_match(&self, probe: &Solution, mut visit: impl FnMut(usize) -> Step) -> Step {
        for (bound, group) in &self.groups {
            let shared: Bound = bound.iter().copied().filter(|&slot| probe[slot].is_some()).collect();
            let index = self.index(group, &shared);
            for &row in index.get(&hash(probe, &shared)).into_iter().flatten() {
                if shared.iter().all(|&slot| self.rows[row][slot] == probe[slot]) {
                    visit(row)?;
                }
            }
        }
        Ok(())
    }

    fn index(&self, group: &Group, slots: &Bound) -> Rc<Index> {
        let build = || {
            let mut index = Index::default();
            for &row in &group.rows {
                index.entry(hash(&self.rows[row], slots)).or_default().push(row);
            }
            Rc::new(index)
        };
        Rc::clone(group.indexes.borrow_mut().entry(slots.clone()).or_insert_with(build))
    }

    /// The values of a slot, if all rows bind it and they are few.
    pub fn values_of(&self, slot: Slot) -> Option<Allowed> {
        let mut terms = IndexSet::<&str, FxBuildHasher>::default();
        for row in &self.rows {
            terms.insert(row[slot].as_ref()?);
            if terms.len() > MOST_LISTED {
                return None;
            }
        }
        Some(Allowed { slot, values: terms.into_iter().map(|term| Value::decode(term).to_static()).collect() })
    }
}
