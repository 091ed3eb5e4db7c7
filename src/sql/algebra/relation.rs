//! A union of selects that more can still be added to, and how it is sealed into a subquery.

use std::collections::BTreeSet;

use super::exists;
use crate::plan::Slot;
use crate::sql::block::gathered;
use crate::sql::expression::{Binding, Bindings, RowScope, United};
use crate::sql::statement::MOST_COLUMNS;
use crate::sql::tree::{Alias, FromItem, OrderKey, Query, Select, Source, Sql, column_name};
use crate::sql::writer::Writer;

#[derive(Clone, Default)]
pub(in crate::sql) struct Arm {
    pub from: Vec<Source>,
    pub conditions: Vec<Sql>,
    pub bindings: Bindings,
    /// The values that only tell rows apart, while duplicates are yet to be removed.
    pub hidden: Vec<Binding>,
    /// Whether an index narrows it down from the start.
    pub is_lookup: bool,
}

/// Its rows are those of the arms, then made distinct, then ordered, then sliced. Only one arm can be ordered or sliced.
#[derive(Clone, Default)]
pub(in crate::sql) struct Relation {
    pub arms: Vec<Arm>,
    pub needs_distinct: bool,
    pub order: Vec<OrderKey>,
    pub offset: i64,
    pub limit: Option<i64>,
}

impl Arm {
    pub fn binding(&self, slot: Slot) -> Binding {
        self.bindings.get(&slot).cloned().unwrap_or_default()
    }

    pub fn scope<'s>(&'s self, writer: &'s Writer<'s>) -> RowScope<'s> {
        RowScope { writer, bindings: &self.bindings, subquery: exists::exists }
    }

    pub fn can_have_rows(&self) -> bool {
        !self.conditions.iter().any(|condition| matches!(condition, Sql::Truth(false) | Sql::Null))
    }

    pub fn aliases(&self) -> BTreeSet<Alias> {
        self.from.iter().flat_map(|source| source.table.aliases()).collect()
    }

    pub fn select(&self, columns: Vec<Sql>) -> Select {
        let conditions = gathered(Sql::all(self.conditions.iter().cloned()).conjuncts());
        Select { columns, from: self.from.clone(), conditions, ..Select::default() }
    }
}

fn column(alias: Alias, index: usize) -> Sql {
    Sql::Column(alias, column_name(index).into())
}

/// Adds a variable's columns to each row, and gives the binding that reads them from the table of this alias.
pub(super) fn append(writer: &Writer, united: &United, alias: Alias, rows: &mut [Vec<Sql>]) -> Binding {
    let start = rows[0].len();
    for (row, cells) in rows.iter_mut().zip(&united.rows) {
        row.extend_from_slice(cells);
    }
    if rows[0].len() > MOST_COLUMNS {
        writer.refuse("a row of this many columns");
    }
    united.read(writer, |number| column(alias, start + number))
}

/// The columns of a subquery for each of its arms, and the arm that reads them.
struct Projection {
    alias: Alias,
    rows: Vec<Vec<Sql>>,
    outside: Arm,
}

impl Projection {
    fn of(writer: &Writer, arms: &[Arm], is_distinct: bool) -> Projection {
        let alias = writer.alias(None);
        let mut rows = vec![Vec::new(); arms.len()];
        let mut outside = Arm { is_lookup: arms.iter().all(|arm| arm.is_lookup), ..Arm::default() };
        let mut add =
            |bindings: Vec<Binding>| append(writer, &United::of(writer, &bindings, is_distinct), alias, &mut rows);
        for slot in slots_of(arms) {
            outside.bindings.insert(slot, add(arms.iter().map(|arm| arm.binding(slot)).collect()));
        }
        for place in 0..arms[0].hidden.len() {
            add(arms.iter().map(|arm| arm.hidden[place].clone()).collect());
        }
        Projection { alias, rows, outside }
    }

    fn query(&self, arms: &[Arm], is_distinct: bool) -> Query {
        let names: Vec<String> = (0..self.rows[0].len()).map(column_name).collect();
        let select = |(arm, row): (&Arm, &Vec<Sql>)| Select { names: names.clone(), ..arm.select(row.clone()) }.into();
        Query::union(arms.iter().zip(&self.rows).map(select).collect(), is_distinct)
    }

    fn reading(self, query: Query) -> Arm {
        Arm { from: vec![FromItem::Derived(Box::new(query), self.alias).into()], ..self.outside }
    }
}

fn slots_of(arms: &[Arm]) -> BTreeSet<Slot> {
    arms.iter().flat_map(|arm| arm.bindings.keys().copied()).collect()
}

/// The arm as a subquery, and a column of that which is never NULL.
pub(super) fn with_marker(writer: &Writer, arm: Arm) -> (Arm, Sql) {
    let arms = [arm];
    let mut projection = Projection::of(writer, &arms, false);
    let marker = column(projection.alias, projection.rows[0].len());
    projection.rows[0].push(Sql::number(1));
    let query = projection.query(&arms, false);
    (projection.reading(query), marker)
}

impl Relation {
    pub fn of(arms: Vec<Arm>) -> Relation {
        Relation { arms, ..Relation::default() }
    }

    pub fn is_sliced(&self) -> bool {
        self.offset > 0 || self.limit.is_some()
    }

    /// Unbinds all other variables.
    pub fn keep(&mut self, slots: &[Slot]) {
        for slot in slots_of(&self.arms).into_iter().filter(|slot| !slots.contains(slot)) {
            for arm in &mut self.arms {
                let binding = arm.bindings.remove(&slot).unwrap_or_default();
                if self.needs_distinct {
                    arm.hidden.push(binding);
                }
            }
        }
    }

    /// The same rows in the same order, as one arm that reads a subquery.
    pub fn sealed(self, writer: &Writer) -> Relation {
        let Relation { mut arms, needs_distinct, order, offset, limit } = self;
        if arms.is_empty() {
            arms.push(Arm {
                conditions: vec![Sql::number(1).equals(Sql::number(0))],
                is_lookup: true,
                ..Arm::default()
            });
        }
        let mut projection = Projection::of(writer, &arms, needs_distinct);
        let mut outer_order = Vec::new();
        for key in &order {
            let value = column(projection.alias, projection.rows[0].len());
            outer_order.push(OrderKey { value, ..key.clone() });
            projection.rows[0].push(key.value.clone());
        }
        let mut query = projection.query(&arms, needs_distinct);
        if offset > 0 || limit.is_some() {
            query = Query { order, offset, limit, ..query };
            projection.outside.is_lookup |= limit.is_some();
        }
        Relation { order: outer_order, ..Relation::of(vec![projection.reading(query)]) }
    }

    /// Arms that give just its rows, in any order.
    pub fn open_arms(self, writer: &Writer) -> Vec<Arm> {
        if !self.arms.is_empty() && (self.needs_distinct || self.is_sliced()) {
            self.sealed(writer).arms
        } else {
            self.arms
        }
    }

    /// The same as one arm.
    pub fn one_arm(self, writer: &Writer) -> Arm {
        let mut arms = if self.arms.len() == 1 { self.open_arms(writer) } else { self.sealed(writer).arms };
        arms.remove(0)
    }

    pub(super) fn distinct(mut self, writer: &Writer) -> Relation {
        if self.is_sliced() {
            self = self.sealed(writer);
        }
        for arm in &mut self.arms {
            arm.hidden.clear();
        }
        if self.order.is_empty() {
            return Relation { needs_distinct: true, ..self };
        }
        // Each row stands where it first came.
        let mut projection = Projection::of(writer, &self.arms, true);
        let (keys, alias) = (projection.rows[0].len(), projection.alias);
        if keys == 0 {
            return Relation { needs_distinct: true, ..Relation::of(self.arms) };
        }
        projection.rows[0].push(Sql::RowNumber(self.order));
        let numbered = writer.alias(None);
        let first_place = Sql::call("min", [column(numbered, keys)]);
        let grouped = Select {
            columns: (0..keys).map(|index| column(numbered, index)).chain([first_place]).collect(),
            names: (0..=keys).map(column_name).collect(),
            from: vec![FromItem::Derived(Box::new(projection.query(&self.arms, false)), numbered).into()],
            keys,
            ..Select::default()
        };
        let order = vec![OrderKey { value: column(alias, keys), descends: false, may_be_null: false }];
        Relation { order, ..Relation::of(vec![projection.reading(grouped.into())]) }
    }

    pub(super) fn sliced(mut self, writer: &Writer, offset: usize, limit: Option<usize>) -> Relation {
        if self.needs_distinct && self.arms.len() > 1 {
            writer.approximate("a LIMIT on a union, which memory ends sooner");
        }
        if self.is_sliced() || self.arms.len() != 1 {
            self = self.sealed(writer);
        }
        // An engine adds the two, and that must not overflow.
        let bounded = |count: usize| count.min(1 << 62) as i64;
        Relation { offset: bounded(offset), limit: limit.map(|limit| bounded(limit).min(i64::MAX >> 1)), ..self }
    }
}
