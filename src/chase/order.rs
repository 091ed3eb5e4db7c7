//! Chooses the order of a short join from the sizes of its tables in this round.
//!
//! Every order is priced, with rows taken to be spread evenly over the values. Costs are in rows read. A missing index
//! is built once doing without it has cost as much as building it.

use smallvec::SmallVec;

use super::Model;
use super::plan::Request;
use super::table::{Table, Version};
use crate::logic::Atom;

/// A longer body has too many orders, and is ordered greedily.
pub(super) const MOST_ATOMS: usize = 5;

/// The cost of looking for a key in one batch, and of sorting one row into an index.
const LOOKUP: f64 = 4.0;
const INDEXING: f64 = 16.0;

/// The numbers of the body's positive atoms, in the order in which to join them.
pub(super) type Order = SmallVec<[usize; MOST_ATOMS]>;

#[derive(Clone, Default)]
pub(super) struct Choice {
    pub order: Order,
    /// How much more it costs than it would with every index, and the cost of those that it lacks.
    pub loss: f64,
    pub price: f64,
}

struct Input<'a> {
    number: usize,
    atom: &'a Atom,
    table: &'a Table,
    version: Version,
    distinct: Vec<f64>,
}

/// The first atoms of an order.
#[derive(Clone)]
struct Partial {
    order: Order,
    matches: f64,
    /// For each variable that is bound, about how many values it ranges over.
    values: SmallVec<[Option<f64>; 8]>,
    running: f64,
    building: f64,
}

struct Search<'a> {
    request: &'a Request<'a>,
    inputs: Vec<Input<'a>>,
}

/// `lost` is what the lack of indexes has cost so far.
pub(super) fn choose(request: &Request, model: &mut Model, lost: f64) -> Choice {
    let atoms = || request.body.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter());
    let mut surveys = Vec::new();
    for (_, atom) in atoms() {
        let table = model.table(atom.pred, atom.terms.len());
        surveys.push((table, model.tables[table].distinct().to_vec()));
    }
    let inputs = atoms().zip(surveys).map(|((number, atom), (table, distinct))| Input {
        number,
        atom,
        table: &model.tables[table],
        version: request.version(number),
        distinct,
    });
    let search = Search { request, inputs: inputs.collect() };
    let (ideal, chosen) = (search.best(f64::INFINITY), search.best(lost));
    Choice { loss: (chosen.running - ideal.running).max(0.0), price: ideal.building, order: chosen.order }
}

impl Search<'_> {
    /// The cheapest order, when this much of the cost of building indexes is forgiven.
    fn best(&self, forgiven: f64) -> Partial {
        let cost = |partial: &Partial| partial.running + (partial.building - forgiven).max(0.0);
        let values = SmallVec::from_elem(None, self.request.vars);
        let start = Partial { order: Order::new(), matches: 1.0, values, running: 0.0, building: 0.0 };
        let mut best = None::<Partial>;
        let mut open = vec![start.clone()];
        while let Some(partial) = open.pop() {
            if best.as_ref().is_some_and(|best| cost(best) <= cost(&partial)) {
                continue;
            }
            if partial.order.len() == self.inputs.len() {
                best = Some(partial);
                continue;
            }
            let unused = self.inputs.iter().rev().filter(|input| !partial.order.contains(&input.number));
            open.extend(unused.map(|input| self.extended(&partial, input)));
        }
        best.unwrap_or(start)
    }

    fn extended(&self, partial: &Partial, input: &Input) -> Partial {
        let Input { table, version, .. } = *input;
        let mut next = partial.clone();
        next.order.push(input.number);
        let rows = table.count(version) as f64;
        let mut key = SmallVec::<[usize; 4]>::new();
        let mut fan_out = rows;
        let mut binds_something = false;
        for (column, (term, &distinct)) in input.atom.terms.iter().zip(&input.distinct).enumerate() {
            let known = term.as_var().map_or(Some(1.0), |v| partial.values[v]);
            if let Some(values) = known {
                key.push(column);
                fan_out /= distinct.max(values);
            }
            if let Some(v) = term.as_var() {
                next.values[v] = Some(known.map_or(distinct, |values| values.min(distinct)));
                binds_something |= known.is_none() && self.is_needed(v, &next.order);
            }
        }
        next.matches *= if binds_something { fan_out } else { fan_out.min(1.0) };
        next.running += partial.matches * LOOKUP * table.batches(0, version).count() as f64 + next.matches;
        match table.find_index(&key, None) {
            Some(0) => {}
            _ if version == Version::Recent => next.running += INDEXING * rows,
            Some(index) if table.is_kept(index) => {}
            _ => next.building += INDEXING * rows,
        }
        next
    }

    /// Whether anything reads the variable once these atoms are joined.
    fn is_needed(&self, v: usize, joined: &[usize]) -> bool {
        let later = self.request.body.iter().enumerate().filter(|(number, _)| !joined.contains(number));
        let terms = later.flat_map(|(_, atom)| &atom.terms).chain(self.request.outputs.iter().copied().flatten());
        terms.into_iter().any(|term| term.as_var() == Some(v))
    }
}
