//! A set of rules, and the description length by which one is preferred to another.

use super::coverage::{Counts, Coverage};
use super::specialize::{Conjunction, Taste};

/// What is asked of the rules.
#[derive(Clone, Copy)]
pub(super) struct Criteria {
    pub sufficiency: Option<f64>,
    pub necessity: f64,
    pub most_atoms: usize,
}

impl Criteria {
    pub fn taste(&self, reward: f64, penalty: f64) -> Taste {
        Taste { reward, penalty, necessity: self.necessity, most_atoms: self.most_atoms }
    }

    pub fn is_met(&self, covered: Counts, all: Counts) -> bool {
        self.sufficiency.is_some_and(|share| covered.recall(all) >= share)
    }
}

/// The bits that it takes to say which `chosen` of `all` are meant.
fn choice_bits(all: usize, chosen: usize) -> f64 {
    let chosen = chosen.min(all - chosen);
    let which: f64 = (0..chosen).map(|taken| ((all - taken) as f64 / (chosen - taken) as f64).log2()).sum();
    which + 2.0 * (1.0 + chosen as f64).log2()
}

/// The bits for the exceptions: the negative examples among those covered, and the positive ones among the others.
pub(super) fn exception_bits(covered: Counts, all: Counts) -> f64 {
    let (missed, passed_over) = (all.positive - covered.positive, all.negative - covered.negative);
    // Rules that are mostly wrong would else pass for a good description.
    let wrong = |errors: usize, right: usize| {
        choice_bits(errors + right, errors.min(right)) + errors.saturating_sub(right) as f64
    };
    wrong(covered.negative, covered.positive) + wrong(missed, passed_over)
}

/// How much a bit of a rule counts beside a bit of an exception.
pub(super) fn rule_weight(covered: Counts, all: Counts) -> f64 {
    /// Data with this share of exceptions is noisy beyond doubt.
    const NOISY: f64 = 0.03;
    let exceptions = all.positive - covered.positive + covered.negative;
    0.5 + 0.5 * (exceptions as f64 / (NOISY * (all.positive + all.negative) as f64)).min(1.0)
}

#[derive(Clone, Default)]
pub(super) struct Theory {
    pub rules: Vec<Conjunction>,
}

impl Theory {
    /// What the rules that `counts` picks by their numbers cover.
    pub fn coverage(&self, all: &Coverage, counts: impl Fn(usize) -> bool) -> Coverage {
        let rules = self.rules.iter().enumerate().filter(|(number, _)| counts(*number));
        rules.fold(all.emptied(), |covered, (_, rule)| covered.or(&rule.coverage))
    }

    pub fn is_exact(&self, all: &Coverage) -> bool {
        self.coverage(all, |_| true).counts() == Counts { negative: 0, ..all.counts() }
    }

    /// How many positive examples only this rule covers.
    pub fn own_positives(&self, number: usize, all: &Coverage) -> usize {
        self.rules[number].coverage.without(&self.coverage(all, |other| other != number)).shared_with(all).positive
    }

    /// The length of the rules and their exceptions.
    ///
    /// A few clean examples cannot pay for the rule that they all follow. So as the exceptions become rare, a rule that
    /// explains more than one example counts less, down to a half.
    fn bits(&self, all: &Coverage) -> f64 {
        let covered = self.coverage(all, |_| true).counts();
        let counts = all.counts();
        let weight = rule_weight(covered, counts);
        let of_rule = |(number, rule): (usize, &Conjunction)| {
            if weight < 1.0 && self.own_positives(number, all) > 1 { weight * rule.bits } else { rule.bits }
        };
        self.rules.iter().enumerate().map(of_rule).sum::<f64>() + exception_bits(covered, counts)
    }

    /// Lower is better. Falling short of the sufficiency outweighs any length.
    pub fn cost(&self, all: &Coverage, criteria: &Criteria) -> f64 {
        let recall = self.coverage(all, |_| true).counts().recall(all.counts());
        1e12 * criteria.sufficiency.map_or(0.0, |share| (share - recall).max(0.0)) + self.bits(all)
    }

    /// Keeps the best of its beginnings, and then drops each rule that does not pay.
    pub fn pruned(mut self, all: &Coverage, criteria: &Criteria) -> Theory {
        let beginnings = (0..=self.rules.len()).map(|count| Theory { rules: self.rules[..count].to_vec() });
        self = cheapest(beginnings, all, criteria);
        for number in (0..self.rules.len()).rev() {
            let mut fewer = self.clone();
            fewer.rules.remove(number);
            self = cheapest([fewer, self], all, criteria);
        }
        self
    }
}

/// The first of those that cost the least.
pub(super) fn cheapest(theories: impl IntoIterator<Item = Theory>, all: &Coverage, criteria: &Criteria) -> Theory {
    let costed = theories.into_iter().map(|theory| (theory.cost(all, criteria), theory));
    costed.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, theory)| theory).unwrap_or_default()
}
