//! The simplified graph of rule dependencies: the rules on a path from the data to a query.
//!
//! Edges are found through an index on predicates and only as far as the search reaches, so the
//! cost follows the rules that matter rather than the square of all rules.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::logic::unifier::triggers;
use crate::logic::{Budget, Cq, Limited, Pred, Rule};

/// The rules that can ever fire, and the predicates that can ever hold, given which have data.
pub(crate) fn productive(rules: &[Rule], stored: impl IntoIterator<Item = Pred>) -> (Vec<usize>, FxHashSet<Pred>) {
    let mut missing: Vec<usize> = rules.iter().map(|rule| rule.positive().count()).collect();
    let mut readers = FxHashMap::<Pred, Vec<usize>>::default();
    let mut pending: Vec<Pred> = stored.into_iter().collect();
    for (index, rule) in rules.iter().enumerate() {
        rule.positive().for_each(|atom| readers.entry(atom.pred).or_default().push(index));
        if missing[index] == 0 {
            pending.extend(rule.head_atoms().iter().map(|atom| atom.pred));
        }
    }
    let mut holding = FxHashSet::default();
    while let Some(pred) = pending.pop() {
        holding.insert(pred);
        for index in readers.remove(&pred).into_iter().flatten() {
            missing[index] -= 1;
            if missing[index] == 0 {
                pending.extend(rules[index].head_atoms().iter().map(|atom| atom.pred));
            }
        }
    }
    ((0..rules.len()).filter(|&index| missing[index] == 0).collect(), holding)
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
        rules[index].head_atoms().iter().for_each(|atom| unreached.entry(atom.pred).or_default().push(index));
    }
    let mut reached = vec![false; rules.len()];
    let mut seen = FxHashSet::default();
    let mut pending = queries;
    while let Some(query) = pending.pop() {
        let open =
            query.atoms.iter().any(|atom| unreached.get(&atom.pred.positive()).is_some_and(|rules| !rules.is_empty()));
        if !open || !seen.insert(query.clone()) {
            continue;
        }
        for atom in &query.atoms {
            let Some(producers) = unreached.get_mut(&atom.pred.positive()) else { continue };
            for index in std::mem::take(producers) {
                if reached[index] {
                } else if by_predicate || atom.pred.is_negated() || triggers(&rules[index], &query, budget)? {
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
