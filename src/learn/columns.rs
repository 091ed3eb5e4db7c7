//! Which columns can be joined, and which hold quantities. The values tell, so nothing need be declared.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::background::Relation;
use crate::logic::Dictionary;
use crate::value::{Kind, Number};

/// The number of a column, among those of all relations.
pub(super) type ColumnId = usize;

#[derive(Clone)]
pub(super) struct Column {
    pub distinct: usize,
    /// Whether no two rows have the same value.
    pub is_unique: bool,
    /// Whether its values are numbers that measure something, rather than name it.
    pub is_quantity: bool,
    are_integers: bool,
}

#[derive(Clone)]
pub(super) struct Columns {
    columns: Vec<Column>,
    /// The first column of each relation.
    starts: Vec<ColumnId>,
    joins: FxHashSet<(ColumnId, ColumnId)>,
    /// Each value as a number, or NaN.
    numbers: Arc<[f64]>,
}

/// What the values tell of some relations. One more relation can be set beside them without reading them again.
pub(super) struct Survey<'a> {
    /// Its identifiers are yet to be told from its quantities.
    columns: Columns,
    /// In order.
    occurrences: Vec<Occurrence>,
    values: &'a Dictionary,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Occurrence {
    value: u32,
    column: u32,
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

impl<'a> Survey<'a> {
    pub fn new(relations: &[Relation], values: &'a Dictionary) -> Self {
        let number = |id: u32| Number::of(&values.get(id)).map_or(f64::NAN, |number| number.as_double());
        let numbers = (0..values.len() as u32).map(number).collect();
        let mut columns = Columns { columns: Vec::new(), starts: Vec::new(), joins: FxHashSet::default(), numbers };
        let mut occurrences = Vec::new();
        for relation in relations {
            columns.starts.push(columns.columns.len());
            for place in 0..relation.arity {
                let column = columns.columns.len() as u32;
                let distinct = columns.add_column(relation, place, values);
                occurrences.extend(distinct.into_iter().map(|value| Occurrence { value, column }));
            }
        }
        occurrences.sort_unstable();
        columns.find_joins(&occurrences);
        Survey { columns, occurrences, values }
    }

    /// The columns of the relations surveyed, and then those of this one.
    pub fn with(&self, relation: &Relation) -> Columns {
        let mut columns = self.columns.clone();
        let first = columns.columns.len();
        columns.starts.push(first);
        let distinct: Vec<Vec<u32>> =
            (0..relation.arity).map(|place| columns.add_column(relation, place, self.values)).collect();
        for (place, own) in distinct.iter().enumerate() {
            // What this column shares with each one before it, and with itself.
            let mut overlaps = vec![Overlap::default(); first + place + 1];
            for &value in own {
                let beside = (0..=place).filter(|&other| distinct[other].binary_search(&value).is_ok());
                for other in self.columns_with(value).chain(beside.map(|other| first + other)) {
                    overlaps[other].add(columns.overlap_of(value));
                }
            }
            for (other, overlap) in overlaps.into_iter().enumerate() {
                columns.note_overlap(other, first + place, overlap);
            }
        }
        columns.find_identifiers();
        columns
    }

    fn columns_with(&self, value: u32) -> impl Iterator<Item = ColumnId> {
        let from_value = &self.occurrences[self.occurrences.partition_point(|other| other.value < value)..];
        from_value.iter().take_while(move |other| other.value == value).map(|other| other.column as usize)
    }
}

impl Columns {
    pub fn new(relations: &[Relation], values: &Dictionary) -> Columns {
        let mut columns = Survey::new(relations, values).columns;
        columns.find_identifiers();
        columns
    }

    /// Returns the column's distinct values, in order.
    fn add_column(&mut self, relation: &Relation, place: usize, values: &Dictionary) -> Vec<u32> {
        let mut distinct: Vec<u32> = relation.rows().map(|row| row[place]).collect();
        crate::chase::sort(&mut distinct, 1, 1);
        self.columns.push(Column {
            distinct: distinct.len(),
            is_unique: distinct.len() == relation.rows().len(),
            is_quantity: distinct.iter().all(|&value| self.number(value).is_finite()),
            are_integers: distinct.iter().all(|&value| values.get(value).kind() == Kind::Integer),
        });
        distinct
    }

    /// The overlap of columns that share just this value.
    fn overlap_of(&self, value: u32) -> Overlap {
        let number = self.number(value);
        Overlap { count: 1, greatest: if number.is_nan() { f64::INFINITY } else { number.abs() } }
    }

    fn find_joins(&mut self, occurrences: &[Occurrence]) {
        // Very many values occur in just the same columns, and are counted together.
        let mut groups = BTreeMap::<Vec<u32>, Overlap>::new();
        for of_one_value in occurrences.chunk_by(|a, b| a.value == b.value) {
            let columns = of_one_value.iter().map(|occurrence| occurrence.column).collect();
            groups.entry(columns).or_default().add(self.overlap_of(of_one_value[0].value));
        }
        let mut overlaps = FxHashMap::<(ColumnId, ColumnId), Overlap>::default();
        for (columns, overlap) in groups {
            for (place, &a) in columns.iter().enumerate() {
                for &b in &columns[place..] {
                    overlaps.entry((a as usize, b as usize)).or_default().add(overlap);
                }
            }
        }
        for ((a, b), overlap) in overlaps {
            self.note_overlap(a, b, overlap);
        }
    }

    /// Two columns can be joined if they share values, and not by coincidence. `a` must not be after `b`.
    fn note_overlap(&mut self, a: ColumnId, b: ColumnId, Overlap { count, greatest }: Overlap) {
        // Any column of integers that number things holds the first few, such as those of a score.
        let larger = if self[a].distinct > self[b].distinct { &self[a] } else { &self[b] };
        let is_coincidence =
            larger.are_integers && 4 * count < larger.distinct && greatest <= (2 * count).max(12) as f64;
        if count > 0 && !is_coincidence {
            self.joins.insert((a, b));
        }
    }

    /// Many integers that lead a relation to values of another sort name things, and so does whatever joins with them.
    fn find_identifiers(&mut self) {
        const LEAST_NAMED: usize = 12;
        for relation in 0..self.starts.len() {
            let first = self.starts[relation];
            let led_to = first + 1..self.starts.get(relation + 1).copied().unwrap_or(self.columns.len());
            let leads_elsewhere = led_to.clone().any(|other| !self.can_join(first, other));
            if leads_elsewhere && self[first].are_integers && self[first].distinct >= LEAST_NAMED {
                for other in 0..self.columns.len() {
                    if self.can_join(first, other)
                        && !led_to.contains(&other)
                        && self[other].is_mostly_within(&self[first])
                    {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::Pred;
    use crate::value::Value;

    #[test]
    fn a_relation_set_beside_a_survey_gives_the_columns_of_all_together() {
        let mut values = Dictionary::default();
        let integers = (0..60).map(Value::integer);
        let words = (0..20).map(|number| Value::string(format!("w{number}")));
        let ids: Vec<u32> = integers.chain(words).map(|value| values.intern(&value)).collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let relation = |number: usize| {
                let ranges: Vec<_> =
                    (0..random.usize(1..4)).map(|_| [0..4, 0..60, 30..60, 55..80][random.usize(..4)].clone()).collect();
                let cells = (0..random.usize(1..50) * ranges.len())
                    .map(|cell| ids[random.usize(ranges[cell % ranges.len()].clone())]);
                Relation::new(Pred::named(number), ranges.len(), cells.collect(), 1)
            };
            let relations: Vec<Relation> = (0..3).map(relation).collect();
            let together = Columns::new(&relations, &values);
            let beside = Survey::new(&relations[..2], &values).with(&relations[2]);
            let quantities = |all: &Columns| Vec::from_iter(all.columns.iter().map(|column| column.is_quantity));
            assert_eq!(beside.joins, together.joins);
            assert_eq!(quantities(&beside), quantities(&together));
        }
    }
}
