//! Restates rules and a query so that no rule needs to look far among unknown individuals.
//!
//! The chase is a tree of *bags*. The root holds the data, and each firing of an existential rule adds a bag with its
//! frontier and the individuals that it invents. The rules that come out of here derive every answer even if each is
//! applied only within one bag at a time. Bags that start alike then end alike, so finitely many of them tell all.
//!
//! That is so of guarded rules already. A body that is a tree is rolled up from its leaves, one with cycles is taken
//! apart variable by variable, and transitivity and chains of properties become automata that step along edges.

mod automaton;
mod bodies;
mod directions;
mod grammar;
mod held_rule;
mod openness;
mod output;
mod parts;
mod paths;
mod roll_up;
mod sweep;
mod unfold;

pub(crate) use directions::parents;
use held_rule::HeldRule;
use indexmap::IndexSet;

use crate::logic::{Atom, Budget, Cq, Limit, Limited, Pred, Rule};

/// The predicate that holds the query's answers.
pub(crate) fn answer_predicate() -> Pred {
    Pred::helper(0)
}

/// What to do about rules that cannot be restated exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    /// Derive less, so that every answer is right.
    Below,
    /// Derive more, so that no answer is missing.
    Above,
}

pub(crate) struct LocalRule<'r> {
    pub rule: HeldRule<'r>,
    /// Whether it must be applied in every bag. If not, the root is enough.
    pub is_local: bool,
}

pub(crate) struct Localized<'r> {
    pub rules: Vec<LocalRule<'r>>,
    /// Whether they give just the certain answers, rather than a bound on the side that was asked for.
    pub is_exact: bool,
    /// Whether that holds only if each bag also holds the constants that rules conclude.
    pub needs_constants: bool,
    /// Whether any of the rules that they restate has a `not` or an aggregate.
    pub negates: bool,
    /// Whether any of those calculates.
    pub calculates: bool,
}

/// None if a `not` may meet an unknown individual, or if there is no bound on that side.
pub(crate) fn localize<'r>(
    rules: &[&'r Rule],
    query: &Cq,
    has_data: &dyn Fn(Pred) -> bool,
    side: Side,
    budget: &Budget,
) -> Limited<Option<Localized<'r>>> {
    let goal = Rule::new(vec![Atom::new(answer_predicate(), query.answer.clone())], query.atoms.clone(), None);
    localize_for(rules, unfold::unfolded(goal, rules, has_data), side, budget)
}

/// The same for all queries of one atom at once. None unless the result is exact.
pub(crate) fn localize_for_atoms<'r>(rules: &[&'r Rule], budget: &Budget) -> Limited<Option<Localized<'r>>> {
    let heads = rules.iter().flat_map(|rule| rule.head_atoms());
    let atoms: IndexSet<Atom> = heads.map(|atom| Atom::general(atom.pred, atom.terms.len())).collect();
    let goal = |atom: Atom| Rule::new(vec![Atom::new(answer_predicate(), atom.terms.clone())], vec![atom], None);
    match localize_for(rules, atoms.into_iter().map(goal).collect(), Side::Below, budget) {
        Ok(localized) => Ok(localized.filter(|localized| localized.is_exact)),
        Err(Limit::Size) => Ok(None),
        Err(limit) => Err(limit),
    }
}

fn localize_for<'r>(
    rules: &[&'r Rule],
    goals: Vec<Rule>,
    side: Side,
    budget: &Budget,
) -> Limited<Option<Localized<'r>>> {
    let mut all: Vec<HeldRule> = Vec::with_capacity(rules.len() + goals.len());
    for &rule in rules {
        if rule.head.len() > 1 && rule.frontier().len() > 1 {
            all.extend(rule.clone().into_pieces().into_iter().map(HeldRule::owned));
        } else {
            all.push(HeldRule::Borrowed(rule));
        }
    }
    all.extend(goals.into_iter().map(HeldRule::owned));
    budget.spend(all.len())?;
    bodies::restate(openness::with_open_variables(all, budget)?, side, budget)
}
