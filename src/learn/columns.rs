//! Which columns can be joined, and which hold quantities. The values tell, so nothing need be declared.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::background::Relation;
use crate::logic::Dictionary;
use crate::value::{Kind, Number};

/// The number of a column, among those of all relations.
pub(super) type ColumnId = usize;

pub(super) struct Column {
    pub distinct: usize,
    /// Whether no two rows have the same value.
    pub is_unique: bool,
    /// Whether its values are numbers that measure something, rather than name it.
    pub is_quantity: bool,
    are_integers: bool,
}

pub(super) struct Columns {
    columns: Vec<Column>,
    /// The first column of each relation.
    starts: Vec<ColumnId>,
    joins: FxHashSet<(ColumnId, ColumnId)>,
    /// Each value as a number, or NaN.
    numbers: Vec<f64>,
}

/// The values that some columns share.
#[derive(Clone, Copy, Default)]
struct Overlap {
    count: usize,
    /// The greatest in size, if all are numbers.
    greatest: f64,
}

impl Overlap {
    fn add(&mut self, other: Overlap) {
        self.count += other.count;
        self.greatest = self.greatest.max(other.greatest);
    }
}

impl Columns {
    pub fn new(relations: &[Relation], values: &Dictionary) -> Columns {
        let number = |id: u32| Number::of(&values.get(id)).map_or(f64::NAN, |number| number.as_double());
        let numbers: Vec<f64> = (0..values.len() as u32).map(number).collect();
        let (mut columns, mut starts, mut occurrences) = (Vec::new(), Vec::new(), Vec::<(u32, u32)>::new());
        for relation in relations {
            starts.push(columns.len());
            for place in 0..relation.arity {
                let mut own: Vec<u32> = relation.rows().map(|row| row[place]).collect();
                crate::chase::sort(&mut own, 1, 1);
                occurrences.extend(own.iter().map(|&value| (value, columns.len() as u32)));
                columns.push(Column {
                    distinct: own.len(),
                    is_unique: own.len() == relation.rows().len(),
                    is_quantity: own.iter().all(|&value| numbers[value as usize].is_finite()),
                    are_integers: own.iter().all(|&value| values.get(value).kind() == Kind::Integer),
                });
            }
        }
        let mut all = Columns { columns, starts, joins: FxHashSet::default(), numbers };
        all.find_joins(occurrences);
        all.find_identifiers(relations);
        all
    }

    fn find_joins(&mut self, mut occurrences: Vec<(u32, u32)>) {
        occurrences.sort_unstable();
        // Very many values occur in just the same columns, and are counted together.
        let mut groups = BTreeMap::<Vec<u32>, Overlap>::new();
        for own in occurrences.chunk_by(|a, b| a.0 == b.0) {
            let number = self.number(own[0].0);
            let greatest = if number.is_nan() { f64::INFINITY } else { number.abs() };
            groups
                .entry(own.iter().map(|(_, column)| *column).collect())
                .or_default()
                .add(Overlap { count: 1, greatest });
        }
        let mut overlaps = FxHashMap::<(ColumnId, ColumnId), Overlap>::default();
        for (columns, overlap) in groups {
            for (place, &a) in columns.iter().enumerate() {
                for &b in &columns[place..] {
                    overlaps.entry((a as usize, b as usize)).or_default().add(overlap);
                }
            }
        }
        for ((a, b), Overlap { count, greatest }) in overlaps {
            // Any column of integers that number things holds the first few, such as those of a score.
            let larger = if self[a].distinct > self[b].distinct { &self[a] } else { &self[b] };
            let is_coincidence =
                larger.are_integers && 4 * count < larger.distinct && greatest <= (2 * count).max(12) as f64;
            if !is_coincidence {
                self.joins.insert((a, b));
            }
        }
    }

    /// Many integers that lead a relation to values of another sort name things, and so does whatever joins with them.
    fn find_identifiers(&mut self, relations: &[Relation]) {
        const LEAST_NAMED: usize = 12;
        for (number, relation) in relations.iter().enumerate() {
            let first = self.id(number, 0);
            let leads_elsewhere = (1..relation.arity).any(|place| !self.can_join(first, first + place));
            if leads_elsewhere && self[first].are_integers && self[first].distinct >= LEAST_NAMED {
                for other in 0..self.columns.len() {
                    let is_led_to = (first + 1..first + relation.arity).contains(&other);
                    if self.can_join(first, other) && !is_led_to && self[other].is_mostly_within(&self[first]) {
                        self.columns[other].is_quantity = false;
                    }
                }
            }
        }
    }

    pub fn id(&self, relation: usize, place: usize) -> ColumnId {
        self.starts[relation] + place
    }

    pub fn can_join(&self, a: ColumnId, b: ColumnId) -> bool {
        self.joins.contains(&(a.min(b), a.max(b)))
    }

    pub fn number(&self, value: u32) -> f64 {
        self.numbers[value as usize]
    }
}

impl Column {
    /// Whether it is about as large a set of integers.
    fn is_mostly_within(&self, other: &Column) -> bool {
        self.are_integers && 2 * self.distinct >= other.distinct
    }
}

impl std::ops::Index<ColumnId> for Columns {
    type Output = Column;

    fn index(&self, id: ColumnId) -> &Column {
        &self.columns[id]
    }
}
