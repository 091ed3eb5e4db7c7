//! Reads and checks the examples, and draws the window of them that a search works on.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::background::{Background, Relation, full_name, name_everything, named, unknown_predicate};
use super::coverage::{Counts, Coverage};
use super::{ExampleSet, Learning};
use crate::error::{Error, Result};
use crate::knowledge::KnowledgeBase;
use crate::logic::index::Cells;
use crate::logic::{Budget, Pred};
use crate::source::Origin;
use crate::syntax::csv::Csv;
use crate::value::{Kind, Value};

/// A search looks at this many examples of each sign at first.
const FIRST_WINDOW: usize = 1200;
/// A head's variables are bits of a mask.
const MOST_ARITY: usize = 16;

struct Example {
    values: Vec<Value<'static>>,
    origin: Option<Origin>,
}

/// The examples as the user wrote them.
pub(super) struct Given {
    pub target: Pred,
    positive: Option<Vec<Example>>,
    negative: Option<Vec<Example>>,
}

impl Example {
    fn fault(&self, message: String) -> Error {
        match &self.origin {
            Some(origin) => Error::at(origin, message),
            None => Error::input(message),
        }
    }
}

fn read(set: &ExampleSet, arities: &[usize], learning: &Learning) -> Result<Vec<Example>> {
    let mut examples = Vec::new();
    match set {
        ExampleSet::File(path) => {
            let csv = Csv::open(path, learning.layout, arities, false)?;
            csv.each_located_row(|cells, raw| {
                let values = cells.iter().map(|cell| Value::cell(cell).to_static()).collect();
                examples.push(Example { values, origin: Some(csv.origin(raw)) });
                Ok(())
            })?;
        }
        ExampleSet::Table(table) => {
            for row in table.rows() {
                let values = row.iter().map(|value| value.as_ref().map(Value::to_static)).collect::<Option<_>>();
                let values = values.ok_or_else(|| Error::input("an example cannot hold a NULL"))?;
                examples.push(Example { values, origin: None });
            }
        }
    }
    Ok(examples)
}

impl Given {
    pub fn read(kb: &mut KnowledgeBase, name: &str, learning: &Learning, budget: &Budget) -> Result<Given> {
        name_everything(kb, budget)?;
        let known = named(kb, name);
        let arities: Vec<usize> = known.iter().map(|&pred| kb.symbols.arity(pred)).collect();
        let positive = learning.positive.as_ref().map(|set| read(set, &arities, learning)).transpose()?;
        let first = positive.iter().flatten().next();
        let widths = first.map_or(arities.clone(), |first| vec![first.values.len()]);
        let negative = learning.negative.as_ref().map(|set| read(set, &widths, learning)).transpose()?;

        let fitting = |pred: &Pred| first.is_none_or(|first| first.values.len() == kb.symbols.arity(*pred));
        let target = match (&Vec::from_iter(known.iter().copied().filter(fitting))[..], first) {
            _ if positive.is_some() && first.is_none() => return Err(Error::input("there is no positive example")),
            ([only], _) => *only,
            ([], Some(first)) if known.is_empty() => kb.symbols.predicate(&full_name(kb, name), first.values.len()),
            ([], Some(_)) => known[0],
            ([], None) => return Err(unknown_predicate(&kb.symbols, name, "a new target needs --positive")),
            (several, _) => {
                let shown =
                    several.iter().map(|&pred| format!("<{}>/{}", kb.symbols.name(pred), kb.symbols.arity(pred)));
                return Err(Error::input(format!("`{name}` may mean {}", Vec::from_iter(shown).join(" or "))));
            }
        };
        let arity = kb.symbols.arity(target);
        if !(1..=MOST_ARITY).contains(&arity) {
            return Err(Error::input(format!(
                "a target may have from 1 to {MOST_ARITY} terms, and `{name}` has {arity}"
            )));
        }
        if let Some(odd) = positive.iter().chain(&negative).flatten().find(|example| example.values.len() != arity) {
            return Err(odd.fault(format!("this example has {} values, but `{name}` takes {arity}", odd.values.len())));
        }
        Ok(Given { target, positive, negative })
    }
}

pub(super) type Rows = IndexSet<Cells, FxBuildHasher>;

pub(super) struct Examples {
    pub target: Pred,
    pub arity: usize,
    pub positive: Rows,
    /// None if all else is false.
    pub negative: Option<Rows>,
    /// The facts of the target that hold without any learned rule, and are not there to be explained.
    pub granted: Option<Relation>,
}

/// A cell of a CSV file is text. Where only an IRI is spelt so, it means that.
fn cell_of(kb: &mut KnowledgeBase, value: &Value) -> u32 {
    if value.kind() == Kind::String && kb.symbols.values.find(value).is_none() {
        let iri = kb.prefixes.resolve(full_name(kb, value.text()).into());
        if let Some(id) = kb.symbols.values.find(&Value::iri(iri)) {
            return id;
        }
    }
    kb.symbols.values.intern(value)
}

impl Examples {
    pub fn new(kb: &mut KnowledgeBase, given: Given, background: &Background) -> Result<Examples> {
        let target = given.target;
        let name = kb.symbols.local_name(given.target).to_owned();
        let mut row = |example: &Example| Cells::from_iter(example.values.iter().map(|value| cell_of(kb, value)));
        let (positive, granted): (Rows, _) = match (&given.positive, &background.target) {
            (Some(examples), own) => (examples.iter().map(&mut row).collect(), own.clone()),
            (None, Some(own)) => (own.rows().map(Cells::from_slice).collect(), None),
            (None, None) => {
                return Err(
                    Error::input(format!("`{name}` has no facts to learn from")).hint("give examples with --positive")
                );
            }
        };
        let mut negative = given.negative.as_ref().map(|_| Rows::default());
        for example in given.negative.iter().flatten() {
            let cells = row(example);
            if positive.contains(&cells) {
                let values: Vec<&str> = example.values.iter().map(Value::text).collect();
                return Err(example.fault(format!("({}) is both a positive and a negative example", values.join(", "))));
            }
            negative.get_or_insert_default().insert(cells);
        }
        Ok(Examples { target, arity: kb.symbols.arity(target), positive, negative, granted })
    }

    pub fn is_known_to_hold(&self, row: &[u32]) -> bool {
        self.positive.contains(row) || self.granted.as_ref().is_some_and(|granted| granted.has(row))
    }

    /// `domains` has the values that each place of a false tuple is drawn from, if none are given.
    pub fn first_window(&self, domains: &[Vec<u32>], random: &mut fastrand::Rng) -> Window {
        let positive = drawn(&self.positive, FIRST_WINDOW, random);
        let negative = match &self.negative {
            Some(negative) => drawn(negative, FIRST_WINDOW, random),
            None => self.false_tuples(&positive, domains, random),
        };
        Window { positive, negative }
    }

    /// Half differ from a positive example in one place, since tuples drawn at random are too easy to tell apart.
    fn false_tuples(&self, positive: &Rows, domains: &[Vec<u32>], random: &mut fastrand::Rng) -> Rows {
        let wanted = (8 * positive.len()).clamp(200, FIRST_WINDOW);
        let mut found = Rows::default();
        for attempt in 0..20 * wanted {
            let mut row = positive[random.usize(..positive.len())].clone();
            let changed = random.usize(..self.arity);
            for place in (0..self.arity).filter(|&place| attempt % 2 == 0 || place == changed) {
                row[place] = domains[place][random.usize(..domains[place].len())];
            }
            if !self.is_known_to_hold(&row) && found.insert(row) && found.len() == wanted {
                break;
            }
        }
        found
    }
}

/// At most so many of the rows, in their own order.
pub(super) fn drawn(rows: &Rows, most: usize, random: &mut fastrand::Rng) -> Rows {
    let mut numbers = random.choose_multiple(0..rows.len(), most);
    numbers.sort_unstable();
    numbers.into_iter().map(|number| rows[number].clone()).collect()
}

/// The examples that a search works on.
pub(super) struct Window {
    pub positive: Rows,
    pub negative: Rows,
}

impl Window {
    pub fn all(&self) -> Coverage {
        Coverage::full(Counts { positive: self.positive.len(), negative: self.negative.len() })
    }

    /// Each example's number, and then its values.
    pub fn numbered(&self) -> Vec<u32> {
        let mut cells = Vec::new();
        for (number, row) in self.all().examples().zip(self.positive.iter().chain(&self.negative)) {
            cells.push(number);
            cells.extend_from_slice(row);
        }
        cells
    }
}
