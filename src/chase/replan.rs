//! Keeps a rule's plan for as long as the sizes of its tables stay about the same.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::Model;
use super::order::{self, Choice};
use super::plan::{Plan, Request};

/// Among fewer rows than this, any order that follows the joins will do.
const LEAST_SURVEYED: usize = if cfg!(test) { 16 } else { 1024 };
/// Ordering a longer body again would cost more than it is likely to save.
const MOST_REORDERED: usize = 32;

pub(super) struct KeptPlan {
    pub plan: Plan,
    /// The sizes that it was made for.
    sizes: u64,
    choice: Choice,
    /// What the lack of indexes has cost so far.
    lost: f64,
}

/// A number that changes when a table has doubled or halved. It is 0 while the order does not matter.
fn sizes(request: &Request, model: &Model) -> u64 {
    let mut hasher = FxHasher::default();
    let mut atoms = 0;
    let mut rows = 0;
    for (number, atom) in request.body.iter().enumerate().filter(|(_, atom)| !atom.pred.is_filter()) {
        let Some(table) = model.table_of(atom.pred) else { continue };
        table.count(request.version(number)).leading_zeros().hash(&mut hasher);
        atoms += 1;
        rows += table.len;
    }
    if rows < LEAST_SURVEYED || !(2..=MOST_REORDERED).contains(&atoms) { 0 } else { hasher.finish() | 1 }
}

fn choose(request: &Request, model: &mut Model, sizes: u64, lost: f64) -> Choice {
    let atoms = request.body.iter().filter(|atom| !atom.pred.is_filter()).count();
    // The prices know nothing of the values that a calculation gives.
    if sizes == 0 || atoms > order::MOST_ATOMS || request.body.iter().any(|atom| atom.result().is_some()) {
        return Choice::default();
    }
    order::choose(request, model, lost)
}

impl KeptPlan {
    pub fn new(request: &Request, model: &mut Model) -> KeptPlan {
        let sizes = sizes(request, model);
        let choice = choose(request, model, sizes, 0.0);
        KeptPlan { plan: Plan::new(request, &choice.order, model), sizes, lost: choice.loss, choice }
    }

    /// Makes it fit for one more round.
    pub fn refresh(&mut self, request: &Request, model: &mut Model) {
        let sizes = sizes(request, model);
        if sizes != self.sizes || self.choice.loss > 0.0 && self.lost >= self.choice.price {
            let choice = choose(request, model, sizes, self.lost);
            if choice.order != self.choice.order || choice.order.is_empty() {
                self.plan = Plan::new(request, &choice.order, model);
            }
            self.sizes = sizes;
            self.choice = choice;
        }
        self.lost += self.choice.loss;
    }
}
