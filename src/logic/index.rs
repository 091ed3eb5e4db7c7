//! Facts one at a time: hash indexes made on demand, and matching by backtracking.
//!
//! Rows are only ever appended. One that is taken away keeps its number, and is marked absent.

use std::cell::RefCell;
use std::hash::Hasher;

use rustc_hash::{FxHashMap, FxHasher};
use smallvec::SmallVec;

use super::{Atom, Budget, Dictionary, Limited, Pred, Term};

pub(crate) type Cells = SmallVec<[u32; 4]>;
/// A fact, by its predicate and its row's number.
pub(crate) type FactId = (Pred, u32);
/// The value of a variable that has none yet.
pub(crate) const UNBOUND: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
pub(crate) struct Marks {
    pub holds: bool,
    /// Whether it held before the change that is being worked through.
    pub held: bool,
    /// Whether it is data, which needs no support.
    pub given: bool,
    /// When it last came to hold.
    pub stamp: u32,
}

/// The rows with each hash of some columns, as linked lists.
struct HashIndex {
    columns: Cells,
    /// The newest row with each hash.
    last: FxHashMap<u64, u32>,
    /// For each row, the one before it with the same hash, or [`NO_ROW`].
    previous: Vec<u32>,
}

const NO_ROW: u32 = u32::MAX;

#[derive(Default)]
struct Relation {
    arity: usize,
    cells: Vec<u32>,
    marks: Vec<Marks>,
    indexes: RefCell<Vec<HashIndex>>,
}

#[derive(Default)]
pub(crate) struct FactIndex {
    relations: FxHashMap<Pred, Relation>,
    pub bytes: usize,
}

/// What a match may use.
#[derive(Clone, Copy)]
pub(crate) struct Visibility<'a> {
    pub admits: &'a dyn Fn(Marks) -> bool,
    /// The facts that `not` sees.
    pub denies: &'a dyn Fn(Marks) -> bool,
    pub values: &'a Dictionary,
    pub budget: &'a Budget,
}

impl<'a> Visibility<'a> {
    pub fn present(values: &'a Dictionary, budget: &'a Budget) -> Self {
        Visibility { admits: &|marks| marks.holds, denies: &|marks| marks.holds, values, budget }
    }
}

fn hash(cells: impl Iterator<Item = u32>) -> u64 {
    let mut hasher = FxHasher::default();
    cells.for_each(|cell| hasher.write_u32(cell));
    hasher.finish()
}

pub(crate) fn value_of(term: Term, binding: &[u32]) -> u32 {
    match term.as_var() {
        Some(v) => binding[v],
        None => term.as_constant().unwrap_or(UNBOUND),
    }
}

pub(crate) fn row_of(atom: &Atom, binding: &[u32]) -> Cells {
    atom.terms.iter().map(|&term| value_of(term, binding)).collect()
}

/// Extends the binding so that the terms spell the row. After a failure it may be extended in part.
pub(crate) fn bind(terms: &[Term], row: &[u32], binding: &mut [u32]) -> bool {
    terms.iter().zip(row).all(|(&term, &cell)| match term.as_var() {
        Some(v) if binding[v] == UNBOUND => {
            binding[v] = cell;
            true
        }
        _ => value_of(term, binding) == cell,
    })
}

/// How late an atom should be joined. The earlier fields weigh more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    lacks_an_input: bool,
    may_multiply_matches: bool,
    known_terms: std::cmp::Reverse<usize>,
}

/// An order for the atoms: filters as soon as they have their inputs, and then the atom with the most known.
pub(crate) fn join_order(atoms: &[Atom], mut bound: Vec<bool>, skipped: Option<usize>) -> Vec<usize> {
    let mut pending: Vec<usize> = (0..atoms.len()).filter(|&index| Some(index) != skipped).collect();
    let mut order = Vec::new();
    loop {
        let rank = |&place: &usize| {
            let atom = &atoms[pending[place]];
            let free = atom.vars().filter(|&v| !bound[v]).count();
            Rank {
                lacks_an_input: !atom.is_ready(&bound),
                may_multiply_matches: free > 0 && !atom.pred.is_filter(),
                known_terms: std::cmp::Reverse(atom.terms.len() - free),
            }
        };
        let Some(next) = (0..pending.len()).min_by_key(rank) else { return order };
        atoms[pending[next]].vars().for_each(|v| bound[v] = true);
        order.push(pending.remove(next));
    }
}

impl Relation {
    fn row(&self, number: u32) -> &[u32] {
        &self.cells[number as usize * self.arity..][..self.arity]
    }

    /// The rows that may have the pattern's known values, newest first.
    fn candidates(&self, pattern: &[u32]) -> impl Iterator<Item = u32> + use<'_> {
        let columns: Cells = (0..self.arity as u32).filter(|&column| pattern[column as usize] != UNBOUND).collect();
        let key = |row: &[u32]| hash(columns.iter().map(|&column| row[column as usize]));
        let mut indexes = self.indexes.borrow_mut();
        let place = indexes.iter().position(|index| index.columns == columns).unwrap_or_else(|| {
            indexes.push(HashIndex { columns: columns.clone(), last: FxHashMap::default(), previous: Vec::new() });
            indexes.len() - 1
        });
        // The index takes in the rows that have come since it was last read.
        let index = &mut indexes[place];
        for number in index.previous.len() as u32..self.marks.len() as u32 {
            let previous = index.last.insert(key(self.row(number)), number);
            index.previous.push(previous.unwrap_or(NO_ROW));
        }
        let earlier = move |&number: &u32| match self.indexes.borrow()[place].previous[number as usize] {
            NO_ROW => None,
            previous => Some(previous),
        };
        std::iter::successors(index.last.get(&key(pattern)).copied(), earlier)
    }
}

impl FactIndex {
    pub fn row(&self, (pred, number): FactId) -> &[u32] {
        self.relations[&pred].row(number)
    }

    pub fn marks(&self, (pred, number): FactId) -> Marks {
        self.relations[&pred].marks[number as usize]
    }

    pub fn marks_mut(&mut self, (pred, number): FactId) -> &mut Marks {
        &mut self.relations.entry(pred).or_default().marks[number as usize]
    }

    /// The rows with the pattern's values wherever it has one, absent rows included.
    pub fn matching<'a>(&'a self, pred: Pred, pattern: &'a [u32]) -> impl Iterator<Item = FactId> + 'a {
        let fits = move |&fact: &FactId| {
            self.row(fact).iter().zip(pattern).all(|(cell, wanted)| *wanted == UNBOUND || cell == wanted)
        };
        let candidates = self.relations.get(&pred).map(|relation| relation.candidates(pattern));
        candidates.into_iter().flatten().map(move |number| (pred, number)).filter(fits)
    }

    /// A row's number. A new one starts out absent.
    pub fn entry(&mut self, pred: Pred, row: &[u32]) -> FactId {
        if let Some(known) = self.matching(pred, row).next() {
            return known;
        }
        let relation =
            self.relations.entry(pred).or_insert_with(|| Relation { arity: row.len(), ..Relation::default() });
        relation.cells.extend(row);
        relation.marks.push(Marks::default());
        self.bytes += 80 + 4 * row.len();
        (pred, relation.marks.len() as u32 - 1)
    }

    pub fn holding(&self, pred: Pred) -> impl Iterator<Item = FactId> + '_ {
        let marks = self.relations.get(&pred).into_iter().flat_map(|relation| relation.marks.iter().zip(0..));
        marks.filter(|(marks, _)| marks.holds).map(move |(_, number)| (pred, number))
    }

    pub fn predicates(&self) -> impl Iterator<Item = Pred> + '_ {
        self.relations.keys().copied()
    }

    /// Calls `visit` with each match of the atoms in this order, until it returns true. Says whether it did.
    pub fn search(
        &self,
        atoms: &[Atom],
        order: &[usize],
        binding: &mut [u32],
        visibility: Visibility,
        visit: &mut dyn FnMut(&[u32]) -> bool,
    ) -> Limited<bool> {
        let Some((&first, rest)) = order.split_first() else { return Ok(visit(binding)) };
        let atom = &atoms[first];
        let pattern = row_of(atom, binding);
        // The results of calculations are stored like facts.
        if atom.pred.is_filter() && !atom.pred.is_calculation() {
            let passes = match atom.pred.as_comparison() {
                Some(comparison) => {
                    comparison.holds(&visibility.values.get(pattern[0]), &visibility.values.get(pattern[1]))
                }
                None => {
                    !self.matching(atom.pred.positive(), &pattern).any(|fact| (visibility.denies)(self.marks(fact)))
                }
            };
            return if passes { self.search(atoms, rest, binding, visibility, visit) } else { Ok(false) };
        }
        for fact in self.matching(atom.pred, &pattern) {
            visibility.budget.tick()?;
            let stops = (visibility.admits)(self.marks(fact))
                && bind(&atom.terms, self.row(fact), binding)
                && self.search(atoms, rest, binding, visibility, visit)?;
            // The variables that this atom has bound are free again for the next fact.
            for (term, &known) in atom.terms.iter().zip(&pattern) {
                if known == UNBOUND
                    && let Some(v) = term.as_var()
                {
                    binding[v] = UNBOUND;
                }
            }
            if stops {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
