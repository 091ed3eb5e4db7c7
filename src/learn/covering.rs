//! The covering loop, which adds one rule after another, and the search that goes back and forth between it and the features.

use super::features::Features;
use super::specialize::{Conjunction, Taste, best_rules};
use super::theory::{Criteria, Theory, cheapest};
use crate::logic::{Budget, Limited, threads};

const MOST_RULES: usize = 40;
/// The reward and the penalty of each taste in bits, and its own necessity: from clean data to noisy.
const TASTES: [(f64, f64, f64); 4] = [(8.0, 24.0, 1.0), (3.0, 3.0, 1.0), (6.0, 9.0, 0.0), (3.0, 3.0, 0.0)];

struct Attempt<'a> {
    features: &'a Features<'a>,
    criteria: Criteria,
    taste: Taste,
    budget: Budget,
    theory: Theory,
    work: usize,
}

impl<'a> Attempt<'a> {
    /// One for each taste.
    fn all(features: &'a Features<'a>, criteria: Criteria, budget: &Budget) -> [Attempt<'a>; 4] {
        TASTES.map(|(reward, penalty, necessity)| {
            let taste = Taste { necessity: necessity.max(criteria.necessity), ..criteria.taste(reward, penalty) };
            Attempt { features, criteria, taste, budget: budget.clone(), theory: Theory::default(), work: 0 }
        })
    }

    /// The best rules for the positive examples that the theory leaves, each with its worth.
    fn next_rules(&mut self, theory: &Theory) -> Vec<(f64, Conjunction)> {
        let all = &self.features.language.all;
        let covered = theory.coverage(all, |_| true);
        let open = all.without_positives_of(&covered);
        let is_late = self.budget.check().is_err() && !theory.rules.is_empty();
        if open.counts().positive == 0 || self.criteria.is_met(covered.counts(), all.counts()) || is_late {
            return Vec::new();
        }
        let rules = best_rules(self.features, &open, &self.taste, &mut self.work).into_iter();
        rules.map(|rule| (self.taste.worth(rule.coverage.shared_with(&open), rule.bits), rule)).collect()
    }

    /// Adds one rule after another, until none is worth its length. Clean data is covered to the end.
    fn covered(&mut self) -> Theory {
        let mut theory = Theory::default();
        let goes_on = self.taste.necessity == 1.0 || self.criteria.sufficiency.is_some();
        while theory.rules.len() < MOST_RULES {
            match self.next_rules(&theory).into_iter().next() {
                Some((worth, rule)) if worth > 0.0 || goes_on => theory.rules.push(rule),
                _ => break,
            }
        }
        theory
    }

    /// With whichever further rule makes the description the shortest, if any does.
    fn with_another(&mut self, theory: Theory) -> Theory {
        let longer = self
            .next_rules(&theory)
            .into_iter()
            .map(|(_, rule)| Theory { rules: [&theory.rules[..], &[rule]].concat() });
        cheapest(longer.chain([theory.clone()]), &self.features.language.all, &self.criteria)
    }

    /// A taste only estimates what a rule saves, and a rule that was best at first may no longer be beside the later
    /// ones. So each is learned once more, and judged by the length of the whole.
    fn run(&mut self) {
        let all = &self.features.language.all;
        let criteria = self.criteria;
        let mut theory = self.covered().pruned(all, &criteria);
        for number in (0..theory.rules.len()).rev() {
            let mut others = theory.clone();
            others.rules.remove(number);
            theory = cheapest([theory, self.with_another(others)], all, &criteria);
        }
        self.theory = self.with_another(theory).pruned(all, &criteria);
    }
}

/// The best theory that any taste finds among the features so far, unless `known` is better.
fn cover(features: &mut Features, known: Theory, criteria: &Criteria, budget: &Budget) -> Theory {
    let mut attempts = Attempt::all(features, *criteria, budget);
    threads::for_each(budget.threads(), &mut attempts, &Attempt::run);
    let work: usize = attempts.iter().map(|attempt| attempt.work).sum();
    let theories = attempts.map(|attempt| attempt.theory);
    features.work += work;
    cheapest(std::iter::once(known).chain(theories), &features.language.all, criteria)
}

/// Gives the thresholds in the theory's rules their best bounds, as new features. Says whether that made any.
fn tune(features: &mut Features, theory: &Theory) -> bool {
    let all = &features.language.all;
    let before = features.len();
    for (number, rule) in theory.rules.iter().enumerate() {
        let open = all.without_positives_of(&theory.coverage(all, |other| other != number));
        for &feature in &rule.features {
            let others = Conjunction::of(rule.features.iter().copied().filter(|&other| other != feature), features);
            features.tune(feature, &open.and(&others.coverage));
        }
    }
    features.len() > before
}

/// Widens the beam until the theory is exact and has stopped improving, or the work is done.
/// `theory` holds the best so far, also after a limit.
pub(super) fn search(
    features: &mut Features,
    theory: &mut Theory,
    criteria: &Criteria,
    most_work: usize,
    budget: &Budget,
) -> Limited<()> {
    const FIRST_WIDTH: usize = 3;
    const MOST_GUIDING_RULES: usize = 3;
    let all = &features.language.all;
    let mut width = FIRST_WIDTH;
    let mut calm_sweeps = 0;
    loop {
        let mut open = vec![all.clone()];
        // What the other rules, or the first few, leave uncovered shows where further features are needed.
        for number in 0..theory.rules.len().min(MOST_GUIDING_RULES) {
            for covered in
                [theory.coverage(all, |other| other <= number), theory.coverage(all, |other| other != number)]
            {
                let rest = all.without_positives_of(&covered);
                if !open.contains(&rest) {
                    open.push(rest);
                }
            }
        }
        open.retain(|open| open.counts().positive > 0);
        let swept = features.sweep(&open, width, most_work, budget);
        let before = theory.cost(all, criteria);
        *theory = cover(features, theory.clone(), criteria, budget);
        for _ in 0..3 {
            if budget.check().is_err() || !tune(features, theory) {
                break;
            }
            *theory = cover(features, theory.clone(), criteria, budget);
        }
        calm_sweeps = if theory.cost(all, criteria) < before { 0 } else { calm_sweeps + 1 };
        let is_borne_out = |number: usize| theory.own_positives(number, all) > 2 * theory.rules[number].length;
        let patience = if (0..theory.rules.len()).all(is_borne_out) { 2 } else { 4 };
        let is_settled = theory.is_exact(all) && calm_sweeps >= patience;
        if !swept? || is_settled || features.work >= most_work / 10 * 9 || width > most_work {
            return Ok(());
        }
        budget.check()?;
        width *= 2;
    }
}
