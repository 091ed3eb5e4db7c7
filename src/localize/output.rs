//! The restated rules so far, and the helper predicates that they define.

use rustc_hash::FxHashMap;

use super::held_rule::HeldRule;
use super::{LocalRule, Localized};
use crate::logic::{Atom, Budget, Cq, Limit, Limited, Pred, Rule, Term};

/// Automata and cyclic bodies multiply rules. Past this many, the time is better spent on the chase.
fn most_rules(given: usize) -> usize {
    100_000 + 20 * given
}

pub(super) struct Output<'r, 'b> {
    pub result: Localized<'r>,
    /// Whether the rules may miss an answer.
    pub falls_short: bool,
    pub budget: &'b Budget,
    /// The helper for each conjunction, and for whether it is local.
    definitions: FxHashMap<(Cq, bool), Pred>,
    helpers: usize,
    most_rules: usize,
}

impl<'r, 'b> Output<'r, 'b> {
    pub fn new(given: usize, budget: &'b Budget) -> Self {
        let result = Localized {
            // Helpers come on top, and growing would copy everything.
            rules: Vec::with_capacity(2 * given),
            is_exact: true,
            needs_constants: false,
            negates: false,
            calculates: false,
        };
        // Helper 0 holds the answers.
        Output {
            result,
            falls_short: false,
            budget,
            definitions: FxHashMap::default(),
            helpers: 1,
            most_rules: most_rules(given),
        }
    }

    pub fn fall_short(&mut self) {
        self.falls_short = true;
        self.result.is_exact = false;
    }

    pub fn fresh(&mut self) -> Pred {
        self.helpers += 1;
        Pred::helper(self.helpers - 1)
    }

    pub fn keep(&mut self, rule: HeldRule<'r>, is_local: bool) -> Limited<()> {
        if self.result.rules.len() >= self.most_rules {
            return Err(Limit::Size);
        }
        self.result.rules.push(LocalRule { rule, is_local });
        self.budget.spend(8)
    }

    pub fn add(&mut self, head: Atom, body: Vec<Atom>, is_local: bool) -> Limited<()> {
        self.keep(HeldRule::owned(Rule::new(vec![head], body, None)), is_local)
    }

    /// An atom on these terms that holds where the conjunction does.
    pub fn define(&mut self, terms: &[Term], mut atoms: Vec<Atom>, is_local: bool) -> Limited<Atom> {
        atoms.sort_unstable_by_key(|atom| atom.pred);
        let key = (Cq::new(terms.iter().copied(), atoms), is_local);
        if let Some(&pred) = self.definitions.get(&key) {
            return Ok(Atom::new(pred, terms.iter().copied()));
        }
        let pred = self.fresh();
        self.add(Atom::new(pred, key.0.answer.clone()), key.0.atoms.clone(), is_local)?;
        self.definitions.insert(key, pred);
        Ok(Atom::new(pred, terms.iter().copied()))
    }
}
