//! Multiplies the hierarchy out of a set of queries, down to the minimal UCQ.
//!
//! Atoms are unfolded one at a time, and the partial queries are minimized after each, with the
//! variables of the atoms still to come held fixed. That keeps the product near the result's size.

use super::Setting;
use super::cover::Cover;
use super::hierarchy::{Hierarchy, values};
use crate::logic::homomorphism::{Plain, reduce_to_core};
use crate::logic::{Atom, Budget, Cq, Limit, Limited, Term, Terms};

pub(super) fn unfold(
    pivots: &[Cq],
    hierarchy: &Hierarchy,
    setting: Setting,
    budget: &Budget,
) -> (Vec<Cq>, Option<Limit>) {
    let mut cover = Cover::new(&Plain);
    let unfolded = pivots.iter().try_for_each(|pivot| unfold_into(&mut cover, pivot, hierarchy, setting, budget));
    let limit = unfolded.and_then(|()| cover.minimize_in_halves(budget)).err();
    let mut queries = cover.into_queries();
    queries.iter_mut().for_each(Cq::renumber);
    (queries, limit)
}

fn unfold_into(
    result: &mut Cover<Plain>,
    pivot: &Cq,
    hierarchy: &Hierarchy,
    setting: Setting,
    budget: &Budget,
) -> Limited<()> {
    let alternatives = |atom: &Atom| -> Vec<Atom> {
        if atom.pred.is_filter() {
            return vec![atom.clone()];
        }
        let below = hierarchy.below(atom);
        let stored = below.shapes.iter().filter(|shape| setting.is_stored(shape.pred));
        stored.map(|shape| shape.atom(setting.symbols.arity(shape.pred), values(atom))).collect()
    };
    let levels: Vec<Vec<Atom>> = pivot.atoms.iter().map(alternatives).collect();
    if levels.iter().any(Vec::is_empty) {
        return Ok(());
    }
    let mut partial = vec![Cq { answer: Terms::new(), atoms: Vec::new(), vars: pivot.vars }];
    for (level, choices) in levels.iter().enumerate().take(levels.len().saturating_sub(1)) {
        if let [only] = choices.as_slice() {
            partial.iter_mut().for_each(|cq| cq.atoms.push(only.clone()));
            continue;
        }
        let later = pivot.atoms[level + 1..].iter().flat_map(Atom::vars).map(Term::var);
        let mut cover = Cover::new(&Plain);
        extend(
            &mut cover,
            &partial,
            choices.iter().map(Some),
            &pivot.answer.iter().copied().chain(later).collect(),
            budget,
        )?;
        cover.minimize_in_halves(budget)?;
        partial = cover.into_queries();
    }
    let last: Vec<Option<&Atom>> = levels.last().map_or(vec![None], |choices| choices.iter().map(Some).collect());
    extend(result, &partial, last.into_iter(), &pivot.answer, budget)
}

fn extend<'a>(
    cover: &mut Cover<Plain>,
    partial: &[Cq],
    choices: impl Iterator<Item = Option<&'a Atom>> + Clone,
    answer: &Terms,
    budget: &Budget,
) -> Limited<()> {
    for start in partial {
        for choice in choices.clone() {
            let mut cq = Cq {
                answer: answer.clone(),
                atoms: start.atoms.iter().chain(choice).cloned().collect(),
                vars: start.vars,
            };
            // Each atom gets variables of its own; sharing them would add joins, and lose answers.
            cq.name_blanks();
            if !cover.subsumes(&cq, None, budget)? {
                reduce_to_core(&mut cq, &Plain, budget)?;
                cover.insert(cq, budget)?;
            }
        }
    }
    Ok(())
}
