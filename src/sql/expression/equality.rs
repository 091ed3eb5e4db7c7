//! `sameTerm` and SPARQL's `=`, on the raw columns wherever one term is all that can be equal.

use super::binding::{Binding, presence};
use super::operand::{self, Operand, Sort};
use super::{RowScope, compare};
use crate::mapping::StorageClasses;
use crate::plan::Scalar;
use crate::plan::block::{SqlTerm, equate};
use crate::sql::block::conjunction;
use crate::sql::callback::{self, Purpose};
use crate::sql::tree::Sql;
use crate::sql::writer::Writer;
use crate::value::xsd::XSD_HEX;
use crate::value::{Comparison, Datum, Exact, Number, Value};

/// Up to here a double holds every integer.
const LARGEST_SAFE_INTEGER: f64 = 9_007_199_254_740_991.0;

/// The term in the form that our functions give to SQLite.
pub(super) fn as_packed(writer: &Writer, term: &SqlTerm) -> SqlTerm {
    match term {
        SqlTerm::Packed(_) => term.clone(),
        _ => callback::packed(
            writer,
            callback::call_on(writer, Purpose::Term, Scalar::Variable(0), vec![vec![term.clone()]]),
        ),
    }
}

/// Holds where both are present and are one term. It is not NULL where both are present.
fn same_variant(writer: &Writer, a: &SqlTerm, b: &SqlTerm) -> Sql {
    if matches!(a, SqlTerm::Packed(_)) || matches!(b, SqlTerm::Packed(_)) {
        let [a, b] = [a, b].map(|side| writer.raw(&as_packed(writer, side).value()));
        return a.equals(b);
    }
    match equate(a, b) {
        Some(conditions) if conditions.is_empty() => Sql::all([presence(writer, a), presence(writer, b)]),
        Some(conditions) => conjunction(writer, &conditions),
        None => Sql::Truth(false),
    }
}

/// Holds where both are bound to one term.
pub(in crate::sql) fn same_term(writer: &Writer, a: &Binding, b: &Binding) -> Sql {
    let pairs = a.variants.iter().flat_map(|a| b.variants.iter().map(move |b| (a, b)));
    writer.bounded(Sql::any(pairs.map(|(a, b)| same_variant(writer, a, b))))
}

/// A test on two variants as a truth value, which they must both be present to have.
fn on_variants(test: Sql, presences: [&Sql; 2]) -> Operand {
    let is_null_without_them = test.as_equality().is_some() || test.is_membership();
    if is_null_without_them && presences.iter().all(|present| present.aliases().is_subset(&test.aliases())) {
        let is_partial = presences.iter().any(|present| **present != Sql::Truth(true));
        return Operand { is_partial, ..Operand::truth(test) };
    }
    Operand::truth(test).guarded(Sql::all(presences.map(Sql::clone)))
}

/// Each variant with the test for its presence.
fn variants(writer: &Writer, binding: &Binding) -> Vec<(SqlTerm, Sql)> {
    match &binding.variants[..] {
        [term] if binding.is_certain => vec![(term.clone(), Sql::Truth(true))],
        terms => terms.iter().map(|term| (term.clone(), presence(writer, term))).collect(),
    }
}

pub(super) fn identical(writer: &Writer, left: &Binding, right: &Binding) -> Vec<Operand> {
    let mut results = Vec::new();
    for (a, has_a) in variants(writer, left) {
        for (b, has_b) in variants(writer, right) {
            results.push(on_variants(same_variant(writer, &a, &b), [&has_a, &has_b]));
        }
    }
    results
}

pub(super) fn one_of(writer: &Writer, binding: &Binding, values: &[Value]) -> Vec<Operand> {
    let test = |(term, present): (SqlTerm, Sql)| {
        let tests = values.iter().map(|value| same_variant(writer, &term, &SqlTerm::constant(value)));
        on_variants(Sql::any(tests), [&present, &Sql::Truth(true)])
    };
    variants(writer, binding).into_iter().map(test).collect()
}

/// What SPARQL's `=` makes of one side.
enum Side {
    /// A natural or a built term, and the test for its presence.
    Term(SqlTerm, Sql),
    Computed(Box<Operand>),
}

fn sides(scope: RowScope, scalar: &Scalar) -> Vec<Side> {
    let computed = match scalar {
        Scalar::Constant(_) => None,
        Scalar::Variable(slot) => scope.variable(*slot).computed,
        Scalar::Call(function, _) if super::terms::makes_a_term(function) => None,
        _ => Some(scope.operands(scalar)),
    };
    match computed {
        Some(operands) => {
            operand::merged(operands).into_iter().map(|operand| Side::Computed(Box::new(operand))).collect()
        }
        None => scope
            .terms(scalar)
            .kinds(scope.writer)
            .into_iter()
            .map(|(term, present)| Side::Term(term, present))
            .collect(),
    }
}

impl Side {
    /// None for a natural term, which may have any of several.
    fn sort(&self) -> Option<Sort> {
        match self {
            Side::Term(SqlTerm::Natural(_), _) => None,
            Side::Term(term, _) => Some(Sort::of(term)),
            Side::Computed(operand) => Some(operand.sort.clone()),
        }
    }

    /// Whether it is unequal to every other term, even to a malformed one.
    fn is_only_itself(&self) -> bool {
        matches!(self.sort(), Some(Sort::Iri | Sort::Blank | Sort::Language(_)))
    }

    /// Whether it is a literal that has one spelling for each value, and is never malformed.
    fn is_plain_text(&self) -> bool {
        match self {
            Side::Term(SqlTerm::Natural(expr), _) => {
                !expr.ty().classes.meets(StorageClasses::NUMBER | StorageClasses::LONG)
            }
            _ => self.sort() == Some(Sort::String) || self.sort() == Some(Sort::Other(XSD_HEX.to_owned())),
        }
    }

    fn term(&self, writer: &Writer) -> (Vec<SqlTerm>, Sql) {
        match self {
            Side::Term(term, present) => (vec![term.clone()], present.clone()),
            Side::Computed(operand) => (operand.terms(writer), operand.is_present()),
        }
    }

    fn operands(&self, writer: &Writer) -> Vec<Operand> {
        match self {
            Side::Term(term, present) => operand::of_term(writer, term, present),
            Side::Computed(operand) => vec![Operand::clone(operand)],
        }
    }

    /// Whether it is present and well formed.
    fn is_valid(&self, writer: &Writer, operands: &[Operand]) -> Sql {
        match self {
            Side::Term(SqlTerm::Natural(_), present) => present.clone(),
            _ => Sql::any(operands.iter().map(|operand| operand.finite(writer).is_present())),
        }
    }

    /// The natural terms that equal this, if it is a constant number that a double holds well.
    fn natural_equals(&self) -> Option<Vec<Value<'static>>> {
        let Side::Term(term, _) = self else { return None };
        let number = Datum::from(term.as_constant()?).number()?.into_owned();
        let double = number.as_double();
        let is_held_well =
            number.exact().is_none_or(Exact::fits_a_machine_number) && !matches!(number, Number::Float(_));
        if !is_held_well || double.is_nan() || double.abs() > LARGEST_SAFE_INTEGER {
            return None;
        }
        let mut equals = vec![Value::double(double)];
        if double.fract() == 0.0 {
            equals.push(Value::integer(double as i64));
        }
        Some(equals)
    }
}

fn equal(writer: &Writer, left: &Side, right: &Side) -> Option<Operand> {
    let is_natural_or_text = |side: &Side| side.sort().is_none() || side.is_plain_text();
    let has_one_spelling =
        left.is_plain_text() && is_natural_or_text(right) || right.is_plain_text() && is_natural_or_text(left);
    if left.is_only_itself() || right.is_only_itself() || has_one_spelling {
        let ((a, has_a), (b, has_b)) = (left.term(writer), right.term(writer));
        return Some(on_variants(same_term(writer, &Binding::maybe(a), &Binding::maybe(b)), [&has_a, &has_b]));
    }
    for (column, constant) in [(left, right), (right, left)] {
        if let Side::Term(term @ SqlTerm::Natural(expr), present) = column
            && !expr.ty().classes.meets(StorageClasses::LONG)
            && let Some(equals) = constant.natural_equals()
        {
            let tests = equals.iter().map(|value| same_variant(writer, term, &SqlTerm::constant(value)));
            return Some(on_variants(Sql::any(tests), [present, &Sql::Truth(true)]));
        }
    }
    by_value(writer, left, right)
}

fn by_value(writer: &Writer, left: &Side, right: &Side) -> Option<Operand> {
    let lefts = left.operands(writer);
    let rights = right.operands(writer);
    let is_opaque = |side: &Side| matches!(side.sort(), Some(Sort::Other(_))) && !side.is_plain_text();
    for sort in [left, right].into_iter().filter_map(Side::sort) {
        sort.note_if_opaque(writer);
    }
    if (is_opaque(left) || is_opaque(right)) && left.sort() != right.sort() {
        return None;
    }
    let mut tests = Vec::new();
    for a in &lefts {
        for b in rights.iter().filter(|b| a.sort.is_like(&b.sort)) {
            let Some(test) = compare::in_rules(writer, Comparison::Equal, a, b) else { continue };
            if lefts.len() == 1 && rights.len() == 1 && left.sort().is_some() && right.sort().is_some() {
                return Some(test.after(&[a.clone(), b.clone()]));
            }
            tests.push(Sql::all([a.is_present(), b.is_present(), test.guard, test.sql]));
        }
    }
    // Bytes have no operand in SQLite.
    if let (Side::Term(SqlTerm::Natural(a), _), Side::Term(SqlTerm::Natural(b), _)) = (left, right)
        && writer.is_sqlite()
        && a.ty().classes.meets(StorageClasses::BLOB)
        && b.ty().classes.meets(StorageClasses::BLOB)
    {
        let is_blob = Sql::call("typeof", [writer.raw(a)]).equals(Sql::text("blob"));
        tests.push(Sql::all([is_blob, writer.raw(a).equals(writer.raw(b))]));
    }
    let are_valid = Sql::all([left.is_valid(writer, &lefts), right.is_valid(writer, &rights)]);
    Some(Operand::truth(Sql::factored(tests)).guarded(are_valid))
}

/// `=` or `!=`.
pub(super) fn compare(scope: RowScope, comparison: Comparison, left: &Scalar, right: &Scalar) -> Vec<Operand> {
    let (lefts, rights) = (sides(scope, left), sides(scope, right));
    let mut results = Vec::new();
    for left in &lefts {
        results.extend(rights.iter().filter_map(|right| equal(scope.writer, left, right)));
    }
    if comparison == Comparison::NotEqual {
        for result in &mut results {
            result.sql = result.sql.clone().not();
        }
    }
    results
}
