//! Suggestions about properties: inclusions, inverses, symmetry, transitivity and chains of two.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::background::{Background, Relation};
use super::columns::{ColumnId, Columns};
use super::suggest::{Axiom, Candidates, overlaps};
use super::verify::rows_of;
use crate::chase::{Batch, Model};
use crate::logic::{Atom, Budget, Cq, Limit, Limited, Program, Term};

/// So many paths of a chain are tried before all are counted.
const SAMPLE: usize = 64;
/// A chain with more paths than this is passed over.
const MOST_TICKS: u64 = 100_000_000;

/// A property, read forwards or backwards.
struct Role<'a> {
    relation: &'a Relation,
    is_inverse: bool,
    pairs: Arc<Batch>,
    /// The columns at which it starts and ends.
    ends: [ColumnId; 2],
}

impl Role<'_> {
    fn atom(&self, from: usize, to: usize) -> Atom {
        Atom::new(self.relation.pred, if self.is_inverse { [to, from] } else { [from, to] }.map(Term::var))
    }

    fn pairs(&self) -> impl ExactSizeIterator<Item = [u32; 2]> {
        self.pairs.cells().as_chunks().0.iter().copied()
    }
}

/// `may_link` says whether a chain may pass through a place of a relation.
pub(super) fn add_all(
    background: &Background,
    columns: &Columns,
    may_link: &dyn Fn(&Relation, usize) -> bool,
    model: &mut Model,
    candidates: &mut Candidates,
    budget: &Budget,
) -> Limited<()> {
    let mut roles = Vec::new();
    for (number, relation) in background.relations.iter().enumerate().filter(|(_, relation)| relation.arity == 2) {
        for order in [[0, 1], [1, 0]] {
            let pairs = relation.facts.in_order(&order, budget.threads());
            let ends = order.map(|place| columns.id(number, place));
            roles.push(Role { relation, is_inverse: order[0] == 1, pairs, ends });
        }
    }
    let members = roles.iter().zip(0..).flat_map(|(role, number)| role.pairs().map(move |pair| (pair, number)));
    let shared = overlaps(members.collect(), budget)?;
    for (&(lower, upper), &count) in
        shared.iter().filter(|((lower, upper), _)| lower != upper && !roles[*lower].is_inverse)
    {
        let (head, body) = (vec![roles[upper].atom(0, 1)], vec![roles[lower].atom(0, 1)]);
        candidates.add(Axiom::Inclusion, head, body, count, roles[lower].pairs.len());
    }
    // A role that is the same as an earlier one would only repeat its chains.
    let is_same = |a: usize, b: usize| [a, b].iter().all(|&own| shared.get(&(a, b)) == Some(&roles[own].pairs.len()));
    let rank = |number: usize| (roles[number].is_inverse, number);
    let is_first = |&own: &usize| !(0..roles.len()).any(|other| rank(other) < rank(own) && is_same(other, own));
    let distinct: Vec<&Role> = (0..roles.len()).filter(is_first).map(|number| &roles[number]).collect();
    for (number, first) in
        distinct.iter().enumerate().filter(|(_, role)| may_link(role.relation, usize::from(!role.is_inverse)))
    {
        budget.progress.count(number);
        for second in distinct.iter().filter(|second| columns.can_join(first.ends[1], second.ends[0])) {
            let fits = |head: &&&Role| {
                !head.is_inverse
                    && columns.can_join(head.ends[0], first.ends[0])
                    && columns.can_join(head.ends[1], second.ends[1])
            };
            let heads: Vec<&Role> = distinct.iter().filter(fits).copied().collect();
            budget.spend(SAMPLE * (1 + heads.len()))?;
            for head in likely_heads(first, second, &heads, candidates.necessity) {
                add_chain(head, first, second, model, candidates, budget)?;
            }
        }
    }
    Ok(())
}

/// The roles that hold of most of a sample of the chain's paths.
fn likely_heads<'a>(first: &Role, second: &Role, heads: &[&'a Role<'a>], necessity: f64) -> Vec<&'a Role<'a>> {
    if heads.is_empty() {
        return Vec::new();
    }
    let mut random = fastrand::Rng::with_seed(1);
    let mut paths = BTreeMap::new();
    // Few rows may lead anywhere, so many more are tried than are needed.
    let stride = first.pairs.len().div_ceil(64 * SAMPLE);
    for [from, middle] in first.pairs().step_by(stride) {
        let onward = second.pairs.starting_with([middle].into_iter());
        if !onward.is_empty() {
            paths.insert(random.u32(..), ([from, second.pairs.value(random.usize(onward), 1)], middle));
        }
    }
    let sample: Vec<([u32; 2], u32)> = paths.into_values().take(SAMPLE).collect();
    let is_likely = |head: &&Role| {
        let holding = sample.iter().filter(|(ends, _)| head.relation.has(ends));
        // A path that one of its own edges spans says nothing.
        let says_something = holding.clone().any(|([from, to], middle)| from != middle && to != middle);
        says_something && holding.count() as f64 >= (necessity - 0.2) * sample.len() as f64
    };
    heads.iter().copied().filter(is_likely).collect()
}

fn add_chain(
    head: &Role,
    first: &Role,
    second: &Role,
    model: &mut Model,
    candidates: &mut Candidates,
    budget: &Budget,
) -> Limited<()> {
    let body = vec![first.atom(0, 1), second.atom(1, 2)];
    let mut program = Program { goals: Vec::new() };
    program.add(String::new(), 2, vec![Cq::new([0, 2].map(Term::var), body.clone())]);
    let mut support = 0;
    let mut cases = 0;
    let counted = rows_of(model, &program, &budget.with_ticks(MOST_TICKS), &mut |ends| {
        support += usize::from(head.relation.has(ends));
        cases += 1;
    });
    match counted {
        Ok(()) => candidates.add(Axiom::Chain, vec![head.atom(0, 2)], body, support, cases),
        Err(Limit::Size | Limit::Memory) => {}
        Err(limit) => return Err(limit),
    }
    Ok(())
}
