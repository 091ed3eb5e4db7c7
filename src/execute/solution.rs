//! A solution in memory: for each variable of the query, its term or none.

use std::rc::Rc;

use crate::plan::Slot;
use crate::store::{Row, Step};
use crate::value::{Kind, Value};

/// A value in the form of [`Value::encode`].
pub(super) type Term = Rc<str>;

pub(super) type Solution = Vec<Option<Term>>;

pub(super) type Emit<'a> = &'a mut dyn FnMut(Solution) -> Step;

pub(super) fn encoded(value: &Value) -> Term {
    let mut text = String::new();
    value.encode(&mut text);
    text.into()
}

/// The solution, of this many variables, in which `slots` have the first values of the row.
pub(super) fn from_row(row: &Row, slots: &[Slot], width: usize) -> Solution {
    let mut solution = vec![None; width];
    for (&slot, term) in slots.iter().zip(row.encoded()) {
        if Value::decode(term).kind() != Kind::Unbound {
            solution[slot] = Some(term.into());
        }
    }
    solution
}

pub(super) fn fill<'a>(row: &mut Row, terms: impl IntoIterator<Item = &'a Option<Term>>) {
    row.clear();
    for term in terms {
        match term {
            Some(term) => row.push_encoded(term),
            None => row.push(&Value::unbound()),
        }
    }
}

/// Roughly what a solution occupies.
pub(super) fn bytes(solution: &[Option<Term>]) -> usize {
    64 + size_of_val(solution) + solution.iter().flatten().map(|term| 24 + term.len()).sum::<usize>()
}

pub(super) fn merged(a: &Solution, b: &Solution) -> Solution {
    a.iter().zip(b).map(|(a, b)| a.as_ref().or(b.as_ref()).cloned()).collect()
}
