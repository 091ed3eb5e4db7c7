//! What the operators above will do with a part's solutions, so that it can spare them the rest.

use super::solution::Solution;
use crate::plan::{Scalar, Slot, Slots};
use crate::value::{Comparison, Datum, Function, Kind, Value};

#[derive(Clone)]
pub(super) struct Want<'a> {
    /// They read no other variables.
    pub slots: Slots,
    /// They discard the solutions that bind these variables to other values.
    pub narrowing: Vec<Allowed>,
    /// They take no more than this many.
    pub most: Option<usize>,
    /// Under EXISTS, the solution that is being tested.
    pub seed: Option<&'a Solution>,
}

#[derive(Clone)]
pub(super) struct Allowed {
    pub slot: Slot,
    pub values: Vec<Value<'static>>,
}

impl<'a> Want<'a> {
    /// Every solution, on these variables.
    pub fn of(slots: Slots) -> Want<'a> {
        Want { slots, narrowing: Vec::new(), most: None, seed: None }
    }

    pub fn unlimited(&self) -> Want<'a> {
        Want { most: None, ..self.clone() }
    }

    pub fn and(mut self, more: impl IntoIterator<Item = Slot>) -> Want<'a> {
        self.slots.extend(more);
        self
    }

    /// For a part of which only these variables show.
    pub fn within(mut self, shown: &[Slot]) -> Want<'a> {
        self.slots.retain(|slot| shown.contains(slot));
        self.narrowing.retain(|allowed| shown.contains(&allowed.slot));
        self
    }
}

/// The lists of values that a solution must keep to if it is to pass a test.
pub(super) fn allowed_by(test: &Scalar) -> Vec<Allowed> {
    match test {
        Scalar::And(tests) => tests.iter().flat_map(allowed_by).collect(),
        _ => Vec::from_iter(list_of(test)),
    }
}

fn list_of(test: &Scalar) -> Option<Allowed> {
    match (test, test.operands()) {
        (Scalar::OneOf(slot, values), _) => Some(Allowed { slot: *slot, values: values.to_vec() }),
        (Scalar::Or(_), [first, others @ ..]) => {
            let mut all = list_of(first)?;
            for other in others {
                all.values.extend(list_of(other).filter(|other| other.slot == all.slot)?.values);
            }
            Some(all)
        }
        (Scalar::In(_), [Scalar::Variable(slot), list @ ..]) => {
            Some(Allowed { slot: *slot, values: list.iter().map(equal_only_to_itself).collect::<Option<_>>()? })
        }
        (
            Scalar::Call(Function::Compare(Comparison::Equal), _),
            [Scalar::Variable(slot), other] | [other, Scalar::Variable(slot)],
        ) => Some(Allowed { slot: *slot, values: vec![equal_only_to_itself(other)?] }),
        _ => None,
    }
}

fn equal_only_to_itself(scalar: &Scalar) -> Option<Value<'static>> {
    match scalar {
        Scalar::Constant(Datum::Term(value)) if matches!(value.kind(), Kind::Iri | Kind::String | Kind::LangString) => {
            Some(value.clone())
        }
        _ => None,
    }
}
