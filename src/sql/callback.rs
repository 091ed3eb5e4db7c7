//! Functions of ours that SQLite calls, for whatever its own would not compute exactly.
//!
//! One call evaluates a whole expression, on the raw columns of its variables' terms.

use indexmap::IndexSet;

use super::expression::{Binding, RowScope};
use super::tree::Sql;
use super::writer::Writer;
use crate::mapping::{SqlType, StorageClasses};
use crate::plan::block::SqlTerm;
use crate::plan::{Scalar, Slot};
use crate::value::Aggregation;

/// SQLite passes a function 1000 arguments at most.
const MOST_ARGUMENTS: usize = 1000;
/// A chain of BINDs could double an expression again and again.
const MOST_REPEATED_NODES: usize = 40;

#[derive(Clone, Debug)]
pub(crate) struct Callback {
    pub purpose: Purpose,
    /// Its variables are numbered by their places in `variables`.
    pub scalar: Scalar,
    /// The terms that each variable may be. The arguments are their parts, in order.
    pub variables: Vec<Vec<SqlTerm>>,
}

/// What the function makes of its expression's value.
#[derive(Clone, Debug)]
pub(crate) enum Purpose {
    /// 1, 0 or NULL.
    Truth,
    /// A [`SqlTerm::Packed`].
    Term,
    /// Bytes in the order of ORDER BY.
    SortKey,
    /// A [`SqlTerm::Packed`] for each group.
    Aggregate { aggregation: Aggregation, is_distinct: bool },
}

impl Callback {
    pub fn name(number: usize) -> String {
        format!("piecewise_{}", number + 1)
    }
}

/// The term that such a function returns.
pub(super) fn packed(writer: &Writer, sql: Sql) -> SqlTerm {
    let classes = StorageClasses::INTEGER | StorageClasses::FRACTION | StorageClasses::TEXT | StorageClasses::BLOB;
    SqlTerm::Packed(writer.handle(sql, SqlType { nullable: true, ..SqlType::computed(classes) }))
}

/// A call of a new function on these variables, which the scalar knows by their places.
pub(super) fn call_on(writer: &Writer, purpose: Purpose, scalar: Scalar, variables: Vec<Vec<SqlTerm>>) -> Sql {
    let arguments: Vec<Sql> =
        variables.iter().flatten().flat_map(SqlTerm::parts).map(|part| writer.raw(part)).collect();
    if arguments.len() > MOST_ARGUMENTS {
        return writer.refuse("an expression on this many columns");
    }
    // SQLite may evaluate an expression once for each use of its result.
    if scalar.is_volatile() {
        return writer.refuse("a function whose value differs from call to call");
    }
    let mut callbacks = writer.callbacks.borrow_mut();
    callbacks.push(Callback { purpose, scalar, variables });
    Sql::Call(Callback::name(callbacks.len() - 1).into(), arguments)
}

/// The callback that computes this binding, if it is short enough to repeat.
fn source_of(writer: &Writer, binding: &Binding) -> Option<Callback> {
    let [SqlTerm::Packed(part)] = &binding.variants[..] else { return None };
    let Sql::Call(name, _) = writer.raw(part) else { return None };
    let callbacks = writer.callbacks.borrow();
    let source = &callbacks[(0..callbacks.len()).find(|&number| Callback::name(number) == *name)?];
    (matches!(source.purpose, Purpose::Term) && size(&source.scalar) <= MOST_REPEATED_NODES).then(|| source.clone())
}

fn size(scalar: &Scalar) -> usize {
    1 + scalar.operands().iter().map(size).sum::<usize>()
}

/// Gives each variable that the scalar names another number.
fn renumber(scalar: &mut Scalar, mut number: impl FnMut(Slot) -> Slot) {
    if let Scalar::Variable(slot) | Scalar::Bound(slot) | Scalar::OneOf(slot, _) = scalar {
        *slot = number(*slot);
    }
}

/// A call of a new function on the variables that the scalar reads. Each EXISTS stays SQL, and is passed in.
pub(super) fn call(scope: RowScope, purpose: Purpose, scalar: &Scalar) -> Sql {
    let mut variables = IndexSet::<Vec<SqlTerm>>::new();
    let mut place_of = |variants: Vec<SqlTerm>| variables.insert_full(variants).0;
    let mut scalar = scalar.clone();
    scalar.transform(&mut |part| match part {
        // One call that computes both spares packing the value in between.
        Scalar::Variable(slot) if let Some(source) = source_of(scope.writer, &scope.variable(*slot)) => {
            *part = source.scalar;
            part.transform(&mut |inner| renumber(inner, |place| place_of(source.variables[place].clone())));
        }
        Scalar::Exists(_) => {
            *part = Scalar::Variable(place_of(Binding::of_truth(scope.writer, scope.truth(part)).variants));
        }
        _ => renumber(part, |slot| place_of(scope.variable(slot).variants)),
    });
    call_on(scope.writer, purpose, scalar, variables.into_iter().collect())
}
