//! What to learn, and what was learned.

use std::path::PathBuf;
use std::sync::Arc;

use piecewise::{ExampleSet, Learned, Learning};
use pyo3::prelude::*;

use crate::tables::Table;

#[derive(FromPyObject)]
enum Examples<'py> {
    Table(Bound<'py, Table>),
    File(PathBuf),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Request<'py> {
    target: Option<String>,
    positive: Option<Examples<'py>>,
    negative: Option<Examples<'py>>,
    used: Vec<String>,
    ignored: Vec<String>,
    max_atoms: Option<usize>,
    sufficiency: Option<f64>,
    necessity: Option<f64>,
}

impl From<Examples<'_>> for ExampleSet {
    fn from(examples: Examples) -> ExampleSet {
        match examples {
            Examples::Table(table) => ExampleSet::Table(Arc::clone(&table.get().0)),
            Examples::File(path) => ExampleSet::File(path),
        }
    }
}

impl From<Request<'_>> for Learning {
    fn from(request: Request) -> Learning {
        let mut learning = Learning::default();
        learning.target = request.target;
        learning.positive = request.positive.map(ExampleSet::from);
        learning.negative = request.negative.map(ExampleSet::from);
        learning.used = request.used;
        learning.ignored = request.ignored;
        learning.max_atoms = request.max_atoms;
        learning.sufficiency = request.sufficiency;
        learning.necessity = request.necessity;
        learning
    }
}

/// The text; each rule with its support, its errors and its counterexample; and the notes.
pub type Reply = (String, Vec<(String, usize, usize, Option<String>)>, Vec<String>);

pub fn reply(learned: Learned) -> Reply {
    let rules = learned.rules.into_iter().map(|rule| (rule.text, rule.support, rule.errors, rule.counterexample));
    (learned.text, rules.collect(), learned.notes)
}
