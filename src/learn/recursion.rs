//! Tries recursive rules. They are proposed as if the positive examples were facts, but judged by what they derive,
//! since two examples could else explain each other.

use super::coverage::Coverage;
use super::examples::Window;
use super::features::Features;
use super::specialize::{Conjunction, best_rules};
use super::theory::{Criteria, Theory, exception_bits, rule_weight};
use super::verify::Verifier;
use crate::logic::{Arrange, Budget, Cq, Limit, Limited};

const MOST_CANDIDATES: usize = 16;
const MOST_BASES: usize = 8;
const MOST_RECURSIVE_RULES: usize = 3;
/// Rules that take more work than this to run are not worth having.
const MOST_TICKS: u64 = 10_000_000;
const MOST_OVERRUNS: usize = 3;

#[derive(Clone)]
pub(super) struct Clause {
    pub clause: Cq,
    bits: f64,
}

impl Clause {
    pub fn all_of(theory: &Theory, features: &Features) -> Vec<Clause> {
        theory.rules.iter().map(|rule| Clause::of(rule, features)).collect()
    }

    fn of(rule: &Conjunction, features: &Features) -> Clause {
        Clause { clause: rule.clause(features), bits: rule.bits }
    }
}

pub(super) struct Judge<'a> {
    pub verifier: &'a Verifier<'a>,
    pub window: &'a Window,
    pub budget: &'a Budget,
}

#[derive(Clone)]
struct Judged {
    rules: Vec<Clause>,
    covered: Coverage,
    exceptions: f64,
    bits: f64,
}

impl Judge<'_> {
    fn judge(&self, rules: Vec<Clause>) -> Limited<Judged> {
        let clauses = Vec::from_iter(rules.iter().map(|rule| rule.clause.clone()));
        let all = self.window.all();
        let (covered, exceptions) =
            match self.verifier.coverage(&clauses, &clauses, self.window, &self.budget.with_ticks(MOST_TICKS)) {
                Ok(covered) => {
                    let exceptions = exception_bits(covered.counts(), all.counts());
                    (covered, exceptions)
                }
                Err(Limit::Size | Limit::Memory) => (all.emptied(), f64::INFINITY),
                Err(limit) => return Err(limit),
            };
        let length: f64 = rules.iter().map(|rule| rule.bits).sum();
        let bits = exceptions + length * rule_weight(covered.counts(), all.counts());
        Ok(Judged { rules, covered, exceptions, bits })
    }

    /// Drops each rule that does not pay, the longest first.
    fn pruned(&self, mut judged: Judged) -> Limited<Judged> {
        judged.rules.arrange_by(|a, b| a.bits.total_cmp(&b.bits));
        for number in (0..judged.rules.len()).rev() {
            let mut rules = judged.rules.clone();
            rules.remove(number);
            let fewer = self.judge(rules)?;
            if fewer.bits <= judged.bits {
                judged = fewer;
            }
        }
        Ok(judged)
    }

    /// Adds recursive rules, and drops those that they make needless, for as long as the description gets shorter.
    /// Says whether it has done so, and left no exception.
    pub fn improve(&self, rules: &mut Vec<Clause>, features: &Features, criteria: &Criteria) -> Limited<bool> {
        let all = self.window.all();
        let mut is_exact = false;
        let mut best = self.judge(rules.clone())?;
        // A base case may cover too few examples to have been worth a rule by itself.
        let is_base = |rule: &Conjunction| {
            let counts = rule.coverage.counts();
            rule.length == 1
                && !rule.is_recursive
                && rule.is_safe(features)
                && counts.negative == 0
                && counts.positive > 0
        };
        let short = (0..features.len()).filter(|&number| features.get(number).length == 1);
        let bases = short.map(|number| Conjunction::of([number], features)).filter(is_base).take(MOST_BASES);
        let bases: Vec<Clause> = bases.map(|rule| Clause::of(&rule, features)).collect();
        for _ in 0..MOST_RECURSIVE_RULES {
            let mut trials = Vec::new();
            for candidate in candidates(features, [all.without_positives_of(&best.covered), all.clone()], criteria) {
                trials.push(self.judge([&best.rules[..], &bases, &[candidate]].concat())?);
                // Each such trial takes the most time that one may, and the next are likely to be as large.
                if trials.iter().filter(|trial| trial.exceptions.is_infinite()).count() == MOST_OVERRUNS {
                    break;
                }
            }
            let Some(trial) =
                trials.into_iter().min_by(|a, b| a.exceptions.total_cmp(&b.exceptions).then(a.bits.total_cmp(&b.bits)))
            else {
                break;
            };
            // Pruning runs the rules many times, and is in vain if they get more wrong than before.
            if trial.exceptions > best.exceptions {
                break;
            }
            let trial = self.pruned(trial)?;
            if trial.bits >= best.bits {
                break;
            }
            best = trial;
            *rules = best.rules.clone();
            is_exact = best.exceptions == 0.0;
        }
        Ok(is_exact)
    }
}

fn candidates(features: &Features, open: [Coverage; 2], criteria: &Criteria) -> Vec<Clause> {
    let mut found: Vec<Clause> = Vec::new();
    for open in open {
        let rules = best_rules(features, &open, &criteria.taste(8.0, 24.0), &mut 0);
        for rule in rules.iter().filter(|rule| rule.is_recursive).take(MOST_CANDIDATES / 2) {
            let candidate = Clause::of(rule, features);
            if found.iter().all(|other| other.clause != candidate.clause) {
                found.push(candidate);
            }
        }
    }
    found
}
