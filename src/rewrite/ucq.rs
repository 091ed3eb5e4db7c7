//! Multiplies the hierarchy out of a set of queries, down to the minimal UCQ.
//!
//! Atoms are unfolded one at a time, and the partial queries are minimized after each, with the
//! variables of the atoms still to come held fixed. That keeps the product near the result's size.

use super::Setting;
use super::cover::Cover;
use super::hierarchy::{Hierarchy, values};
use crate::logic::homomorphism::{Plain, reduce_to_core};
use crate::logic::{Atom, Budget, Cq, Limit, Limited, Term, Terms};

/// The UCQ for some queries that are read modulo the hierarchy, and the limit that cut it short, if one did.
pub(super) fn unfold(
    queries: &[Cq],
    hierarchy: &Hierarchy,
    setting: Setting,
    budget: &Budget,
) -> (Vec<Cq>, Option<Limit>) {
    let mut cover = Cover::new(&Plain);
    let unfolded = queries.iter().try_for_each(|query| unfold_into(&mut cover, query, hierarchy, setting, budget));
    let limit = unfolded.and_then(|()| cover.minimize_in_halves(budget)).err();
    let mut ucq = cover.into_queries();
    ucq.iter_mut().for_each(Cq::renumber);
    (ucq, limit)
}

/// The atoms on stored predicates that entail this one. A filter stays as it is.
fn alternatives(atom: &Atom, hierarchy: &Hierarchy, setting: Setting) -> Vec<Atom> {
    if atom.pred.is_filter() {
        return vec![atom.clone()];
    }
    let below = hierarchy.below(atom);
    let stored = below.shapes.iter().filter(|shape| setting.is_stored(shape.pred));
    stored.map(|shape| shape.atom(setting.symbols.arity(shape.pred), values(atom))).collect()
}

fn unfold_into(
    result: &mut Cover<Plain>,
    query: &Cq,
    hierarchy: &Hierarchy,
    setting: Setting,
    budget: &Budget,
) -> Limited<()> {
    let levels: Vec<Vec<Atom>> = query.atoms.iter().map(|atom| alternatives(atom, hierarchy, setting)).collect();
    if levels.iter().any(Vec::is_empty) {
        return Ok(());
    }
    let Some((last, earlier)) = levels.split_last() else {
        return insert_core(result, query.clone(), budget);
    };
    let mut partial = vec![Cq { answer: Terms::new(), atoms: Vec::new(), vars: query.vars }];
    for (level, choices) in earlier.iter().enumerate() {
        if let [only] = choices.as_slice() {
            partial.iter_mut().for_each(|cq| cq.atoms.push(only.clone()));
            continue;
        }
        let still_to_come = query.atoms[level + 1..].iter().flat_map(Atom::vars).map(Term::var);
        let fixed: Terms = query.answer.iter().copied().chain(still_to_come).collect();
        let mut cover = Cover::new(&Plain);
        insert_product(&mut cover, &partial, choices, &fixed, budget)?;
        cover.minimize_in_halves(budget)?;
        partial = cover.into_queries();
    }
    insert_product(result, &partial, last, &query.answer, budget)
}

/// Inserts each of the partial queries with each of the choices as one more atom.
fn insert_product(
    cover: &mut Cover<Plain>,
    partial: &[Cq],
    choices: &[Atom],
    answer: &Terms,
    budget: &Budget,
) -> Limited<()> {
    for start in partial {
        for choice in choices {
            let atoms = start.atoms.iter().chain([choice]).cloned().collect();
            insert_core(cover, Cq { answer: answer.clone(), atoms, vars: start.vars }, budget)?;
        }
    }
    Ok(())
}

/// Inserts the query's core, unless the cover subsumes it.
fn insert_core(cover: &mut Cover<Plain>, mut cq: Cq, budget: &Budget) -> Limited<()> {
    // Each atom gets variables of its own; sharing them would add joins, and lose answers.
    cq.name_blanks();
    if cover.subsumes(&cq, None, budget)? {
        return Ok(());
    }
    reduce_to_core(&mut cq, &Plain, budget)?;
    cover.insert(cq, budget)
}

#[cfg(test)]
mod tests {
    use crate::rewrite::Form::Ucq;
    use crate::rewrite::examples::rewriting;

    #[test]
    fn a_query_that_another_subsumes_is_left_out() {
        // Of the four products, `cat(X), tame(X)` and `small(X), cat(X)` ask more than `cat(X)` does.
        assert_eq!(
            rewriting(Ucq, "small(X) :- cat(X). tame(X) :- cat(X). ?(X) :- small(X), tame(X)."),
            ["?(X) :- cat(X).", "?(X) :- small(X), tame(X)."]
        );
    }

    #[test]
    fn only_predicates_with_data_are_asked_and_their_blanks_are_not_joined() {
        let text =
            "owner(X) :- owns(X,Y). driver(X) :- drives(X,Y). owns(a,b). drives(a,c). ?(X) :- owner(X), driver(X).";
        assert_eq!(rewriting(Ucq, text), ["?(X) :- owns(X,V1), drives(X,V2)."]);
    }
}
