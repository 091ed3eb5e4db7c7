//! Replaces a query's wide atoms, such as the one behind `?s ?p ?o`, by the bodies of the rules that conclude them.
//!
//! Those rules put a constant beside an unknown individual, which no single edge between two individuals can hold.

use crate::logic::{Atom, Partition, Pred, Rule, Term};

const MOST_RULES: usize = 1_000_000;

/// Rules that conclude together just what `goal` does.
pub(super) fn unfolded(goal: Rule, rules: &[&Rule], has_data: &dyn Fn(Pred) -> bool) -> Vec<Rule> {
    let is_hidden = |v: usize| !goal.head[0].terms.contains(&Term::var(v));
    let mut goals = vec![goal.clone()];
    // Going backwards keeps the places of the atoms that are still to come.
    for (place, atom) in goal.body.iter().enumerate().rev() {
        if atom.terms.len() < 3 || atom.pred.is_filter() || has_data(atom.pred) || !atom.vars().any(is_hidden) {
            continue;
        }
        let concludes = |rule: &&&Rule| rule.head.iter().any(|head| head.pred == atom.pred);
        let definitions: Vec<&Rule> = rules.iter().filter(concludes).copied().collect();
        let is_plain = |rule: &&Rule| rule.head.len() == 1 && rule.body.len() == 1 && !rule.invents();
        if definitions.iter().all(is_plain) && goals.len() * definitions.len() <= MOST_RULES {
            let pairs = goals.iter().flat_map(|goal| definitions.iter().map(move |definition| (goal, definition)));
            goals = pairs.filter_map(|(goal, definition)| resolved(goal, place, definition)).collect();
        }
    }
    goals
}

fn resolved(goal: &Rule, place: usize, definition: &Rule) -> Option<Rule> {
    let mut partition = Partition::new(goal.vars + definition.vars);
    let head = definition.head[0].terms.iter().map(|term| term.shifted(goal.vars));
    if !partition.unify_all(&goal.body[place].terms, head) {
        return None;
    }
    let applied = |atom: &Atom| atom.map(|term| partition.find(term));
    let mut body: Vec<Atom> = goal.body.iter().map(applied).collect();
    body[place] = definition.body[0].map(|term| partition.find(term.shifted(goal.vars)));
    Some(Rule::new(vec![applied(&goal.head[0])], body, None))
}
