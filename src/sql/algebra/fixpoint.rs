//! A fixpoint as a recursive CTE.
//!
//! How its variables are laid out in columns depends on what its steps give, and that depends on the layout. So the
//! steps are written again until the layout stays as it is.

use super::Translation;
use super::relation::{Arm, Relation, append};
use crate::mapping::Engine;
use crate::plan::{Plan, Slot};
use crate::sql::expression::United;
use crate::sql::statement::recursive_union;
use crate::sql::tree::{Definition, FromItem, Query, Select, Sql, column_name};
use crate::sql::writer::Writer;

const MOST_TRIES: usize = 8;

/// The relation that is being defined.
pub(super) struct Recursive {
    name: String,
    /// The columns of each variable, in order.
    layout: Vec<United>,
}

impl Recursive {
    /// The rows of all arms, and an arm that reads such rows from a table that is yet to be added.
    fn columns(&self, writer: &Writer, slots: &[Slot], alias: usize) -> (Vec<Vec<Sql>>, Arm) {
        let mut rows = vec![Vec::new(); self.layout.first().map_or(1, |united| united.rows.len())];
        let mut arm = Arm::default();
        for (slot, united) in slots.iter().zip(&self.layout) {
            arm.bindings.insert(*slot, append(writer, united, alias, &mut rows));
        }
        (rows, arm)
    }

    /// The arm that reads the last round's rows.
    pub fn recalled(&self, writer: &Writer, slots: &[Slot]) -> Arm {
        let alias = writer.alias(None);
        let table = FromItem::Recalled { name: self.name.clone(), alias };
        Arm { from: vec![table.into()], ..self.columns(writer, slots, alias).1 }
    }

    fn is_read_by(&self, arm: &Arm) -> bool {
        arm.from.iter().any(|source| matches!(&source.table, FromItem::Recalled { name, .. } if *name == self.name))
    }
}

pub(super) fn fixpoint(translation: Translation, slots: &[Slot], start: &Plan, step: &Plan) -> Relation {
    let writer = translation.writer;
    let starts = translation.relation(start).open_arms(writer);
    if starts.is_empty() {
        return Relation::default();
    }
    let layout_of = |arms: &[&Arm]| -> Vec<United> {
        let bindings = |slot: Slot| arms.iter().map(|arm| arm.binding(slot)).collect::<Vec<_>>();
        slots.iter().map(|&slot| United::of(writer, &bindings(slot), true)).collect()
    };
    let name = format!("piecewise_rounds_{}", writer.alias(None));
    let mut recursive = Recursive { name, layout: layout_of(&Vec::from_iter(&starts)) };
    for _ in 0..MOST_TRIES {
        let steps = Translation { recursive: Some(&recursive), ..translation }.relation(step).open_arms(writer);
        // The rows so far take part, so that the layout only ever widens.
        let so_far = recursive.recalled(writer, slots);
        let layout = layout_of(&starts.iter().chain(&steps).chain([&so_far]).collect::<Vec<_>>());
        let is_settled = layout.iter().zip(&recursive.layout).all(|(new, old)| new.is_laid_out_like(old));
        recursive.layout = layout;
        if is_settled {
            return defined(writer, &recursive, slots, &starts, &steps);
        }
    }
    writer.refuse("a recursion on values of so many kinds");
    Relation::default()
}

fn defined(writer: &Writer, recursive: &Recursive, slots: &[Slot], starts: &[Arm], steps: &[Arm]) -> Relation {
    let types: Vec<_> = recursive.layout.iter().flat_map(United::types).collect();
    if !writer.dialect.calculates_in_recursion() {
        writer.refuse("a recursion that calculates");
    } else if writer.catalog.engine == Engine::DuckDb && types.iter().any(|ty| ty.is_decimal()) {
        writer.refuse("a recursion on decimals");
    } else if !steps.iter().all(|arm| recursive.is_read_by(arm)) {
        writer.refuse("a recursion through so many unions");
    }
    let alias = writer.alias(None);
    let (rows, reading) = recursive.columns(writer, slots, alias);
    let mut selects: Vec<Query> = Vec::new();
    for (number, arm) in starts.iter().chain(steps).enumerate() {
        let mut columns = rows.get(number).cloned().unwrap_or_default();
        // A strict engine wants the very same types in both halves.
        if !writer.is_sqlite() {
            columns =
                columns.into_iter().zip(&types).map(|(sql, ty)| sql.cast(writer.dialect.type_name(*ty))).collect();
        }
        selects.push(Select { columns, ..arm.select(Vec::new()) }.into());
    }
    let name = recursive.name.clone();
    let steps = selects.split_off(starts.len());
    let columns = (0..rows[0].len().max(1)).map(column_name).collect();
    let query = recursive_union(writer, &name, selects, steps);
    let with = vec![Definition { name: name.clone(), columns, query, is_recursive: true }];
    let table = FromItem::Derived(Box::new(Query { with, ..Query::all_of(FromItem::Named(name)) }), alias);
    Relation::of(vec![Arm { from: vec![table.into()], ..reading }])
}
