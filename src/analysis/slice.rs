//! The simplified graph of rule dependencies: the rules on a path from the data to a query.
//!
//! Edges are found through an index on predicates and only as far as the search reaches, so the
//! cost follows the rules that matter rather than the square of all rules.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::logic::unifier::triggers;
use crate::logic::{Budget, ByPredicate, Cq, Limited, Pred, Rule};

/// For each predicate, the rules that conclude it.
pub(crate) type Producers<'r> = ByPredicate<SmallVec<[&'r Rule; 2]>>;

pub(crate) fn producers<'r>(rules: impl IntoIterator<Item = &'r Rule>) -> Producers<'r> {
    let mut producers = Producers::default();
    for rule in rules {
        for atom in rule.head_atoms() {
            producers.entry(atom.pred).push(rule);
        }
    }
    producers
}

/// What can come of the predicates that have data.
pub(crate) struct Productive {
    /// The numbers of the rules that can ever fire, in order.
    pub rules: Vec<usize>,
    /// The predicates that can ever hold.
    pub predicates: Vec<Pred>,
}

pub(crate) fn productive(rules: &[Rule], stored: impl IntoIterator<Item = Pred>) -> Productive {
    let mut holds = ByPredicate::<bool>::default();
    let mut holding: Vec<Pred> = stored.into_iter().collect();
    for &pred in &holding {
        *holds.entry(pred) = true;
    }
    // Each rule waits for one predicate at a time. The rules that read mapped triples come last, so they are tried first.
    let mut waiting = ByPredicate::<SmallVec<[u32; 4]>>::default();
    let mut fires = vec![false; rules.len()];
    let mut pending = Vec::new();
    for first in (0..rules.len()).rev() {
        pending.push(first);
        while let Some(index) = pending.pop() {
            if let Some(missing) = rules[index].positive().find(|atom| !holds.copied(atom.pred)) {
                waiting.entry(missing.pred).push(index as u32);
                continue;
            }
            fires[index] = true;
            for atom in rules[index].head_atoms() {
                if holds.insert(atom.pred) {
                    holding.push(atom.pred);
                    pending.extend(waiting.entry(atom.pred).drain(..).map(|rule| rule as usize));
                }
            }
        }
    }
    Productive { rules: (0..rules.len()).filter(|&index| fires[index]).collect(), predicates: holding }
}

/// Those of `candidates` from which one of `queries` can be reached, in order.
///
/// With `by_predicate`, a shared predicate is an edge even without a piece unifier. That is needed
/// where equality rules can merge unknown individuals, and so make joins that no unifier foresees.
pub(crate) fn relevant(
    rules: &[Rule],
    candidates: &[usize],
    queries: Vec<Cq>,
    by_predicate: bool,
    budget: &Budget,
) -> Limited<Vec<usize>> {
    let mut unreached = FxHashMap::<Pred, Vec<usize>>::default();
    for &index in candidates {
        for atom in rules[index].head_atoms() {
            unreached.entry(atom.pred).or_default().push(index);
        }
    }
    let mut reached = vec![false; rules.len()];
    let mut seen = FxHashSet::default();
    let mut pending = queries;
    while let Some(query) = pending.pop() {
        let may_reach_more =
            query.atoms.iter().any(|atom| unreached.get(&atom.pred.positive()).is_some_and(|rules| !rules.is_empty()));
        if !may_reach_more || !seen.insert(query.clone()) {
            continue;
        }
        for atom in &query.atoms {
            let Some(producers) = unreached.get_mut(&atom.pred.positive()) else { continue };
            for index in std::mem::take(producers) {
                if reached[index] {
                    continue;
                }
                if by_predicate || atom.pred.is_nonmonotonic() || triggers(&rules[index], &query, budget)? {
                    reached[index] = true;
                    pending.push(rules[index].body_query());
                } else {
                    producers.push(index);
                }
            }
        }
    }
    Ok(candidates.iter().copied().filter(|&index| reached[index]).collect())
}
