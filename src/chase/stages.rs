//! Splits a long body into stages, each of which keeps only the variables that are still needed.
//!
//! Matched whole, it would be matched again from each of its atoms, and along every path through the data.

use indexmap::IndexSet;

use crate::logic::index::join_order;
use crate::logic::{Atom, Pred, Rule, Term};

const MOST_UNSPLIT: usize = 8;
const ATOMS_IN_A_STAGE: usize = 2;

pub(super) struct Stage {
    /// Its body starts with the head of the stage before, if there is one.
    pub rule: Rule,
    /// Where its other atoms stand in the whole body.
    pub places: Vec<usize>,
}

/// The last stage has the rule's head, and `fresh` gives the predicates of the others.
pub(super) fn stages(rule: &Rule, mut fresh: impl FnMut() -> Pred) -> Vec<Stage> {
    if rule.body.len() <= MOST_UNSPLIT {
        return vec![Stage { rule: rule.clone(), places: (0..rule.body.len()).collect() }];
    }
    // How often each variable occurs in the head, and in the atoms that no stage has taken yet.
    let mut later_uses = vec![0; rule.vars];
    for v in rule.body.iter().chain(&rule.head).flat_map(Atom::vars) {
        later_uses[v] += 1;
    }
    let order = join_order(&rule.body, vec![false; rule.vars], None);
    let mut groups = order.chunks(ATOMS_IN_A_STAGE).peekable();
    let mut stages = Vec::new();
    let mut earlier_head: Option<Atom> = None;
    while let Some(places) = groups.next() {
        let atoms = places.iter().map(|&place| &rule.body[place]);
        for v in atoms.clone().flat_map(Atom::vars) {
            later_uses[v] -= 1;
        }
        let body: Vec<Atom> = earlier_head.take().into_iter().chain(atoms.cloned()).collect();
        let head = if groups.peek().is_some() {
            let needed: IndexSet<usize> = body.iter().flat_map(Atom::vars).filter(|&v| later_uses[v] > 0).collect();
            let atom = Atom::new(fresh(), needed.into_iter().map(Term::var));
            earlier_head = Some(atom.clone());
            vec![atom]
        } else {
            rule.head.clone()
        };
        stages.push(Stage { rule: Rule::new(head, body, None), places: places.to_vec() });
    }
    stages
}
