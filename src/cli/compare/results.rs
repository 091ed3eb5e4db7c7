//! The ways to run a query, and what the runs for one query add up to.

use super::Measurement;
use crate::logic::Arrange;
use crate::reason::{Phase, Strategy};

#[derive(Clone, Copy)]
pub(super) struct Variant {
    pub strategy: Strategy,
    /// For the rewriting strategy alone.
    pub form: Option<&'static str>,
    pub grd: bool,
}

impl Variant {
    pub fn all() -> Vec<Variant> {
        let mut variants = Vec::new();
        for strategy in Strategy::all() {
            let form = if strategy == Strategy::Rewrite { Some("compact") } else { None };
            variants.push(Variant { strategy, form, grd: true });
            if strategy != Strategy::Auto {
                variants.push(Variant { strategy, form, grd: false });
            }
        }
        // The UCQ is the likeliest to run out of time, so it goes last, with what the others left.
        variants.extend([true, false].map(|grd| Variant { strategy: Strategy::Rewrite, form: Some("ucq"), grd }));
        variants
    }

    pub fn name(self) -> String {
        let mut name = self.strategy.name().to_owned();
        if let Some(form) = self.form {
            name += &format!(" {form}");
        }
        if !self.grd {
            name += ", no GRD";
        }
        name
    }

    pub fn arguments(self) -> String {
        format!(
            "--strategy={} --form={}{}",
            self.strategy.name(),
            self.form.unwrap_or("compact"),
            if self.grd { "" } else { " --no-grd" }
        )
    }
}

pub(super) struct Entry {
    pub variant: Variant,
    pub median: Measurement,
    pub runs: usize,
    pub fastest: f64,
    pub slowest: f64,
    /// None if it found fewer answers because it did not finish.
    pub agrees: Option<bool>,
}

pub(super) struct Comparison {
    pub query: String,
    pub entries: Vec<Entry>,
    pub agree: bool,
}

/// None if the run did not finish, and its answers may be some of those of the complete run.
fn agrees(run: &Measurement, complete: &Measurement) -> Option<bool> {
    if !run.is_complete() && (run.answers == 0 || run.answers < complete.answers) {
        return None;
    }
    Some(run.answers == complete.answers && run.digest == complete.digest)
}

impl Entry {
    /// `complete` is the run whose answers all others are held to, if any run finished.
    fn new(variant: Variant, runs: &[Measurement], complete: Option<&Measurement>) -> Entry {
        let mut sorted = runs.to_vec();
        sorted.arrange_by(|a, b| a.total().total_cmp(&b.total()));
        Entry {
            variant,
            median: sorted[(runs.len() - 1) / 2].clone(),
            runs: runs.len(),
            fastest: sorted[0].total(),
            slowest: sorted[runs.len() - 1].total(),
            agrees: runs.iter().filter_map(|run| agrees(run, complete?)).reduce(|all, next| all && next),
        }
    }
}

impl Comparison {
    pub fn new(query: String, variants: &[Variant], runs: &[Vec<Measurement>]) -> Comparison {
        let complete = runs.iter().flatten().find(|run| run.is_complete());
        let entries: Vec<Entry> =
            variants.iter().zip(runs).map(|(&variant, runs)| Entry::new(variant, runs, complete)).collect();
        Comparison { query, agree: entries.iter().all(|entry| entry.agrees != Some(false)), entries }
    }

    fn best(&self, strategy: Strategy) -> Option<&Measurement> {
        let finished =
            self.entries.iter().filter(|entry| entry.variant.strategy == strategy && entry.median.is_complete());
        finished.map(|entry| &entry.median).min_by(|a, b| a.total().total_cmp(&b.total()))
    }

    /// How many such queries it takes for one chase and a lookup each to cost no more than
    /// rewriting each; infinite if that never happens. None unless both strategies finished.
    pub fn break_even(&self) -> Option<f64> {
        let rewriting = self.best(Strategy::Rewrite)?;
        let chase = self.best(Strategy::Materialize)?;
        let lookup = chase.phases[Phase::Evaluate as usize];
        let investment = chase.total() - lookup;
        let saving = (rewriting.total() - lookup).max(0.0);
        Some((investment / saving).ceil().max(1.0))
    }

    pub fn summary(&self) -> String {
        let agreement = match self.entries.iter().filter(|entry| entry.median.is_complete()).count() {
            _ if !self.agree => "The strategies DISAGREE.".to_owned(),
            0 => "No run finished.".to_owned(),
            count => format!("All runs that finished agree ({count} of {}).", self.entries.len()),
        };
        match self.break_even() {
            Some(f64::INFINITY) => format!("{agreement} Materializing never pays: a lookup costs more than rewriting."),
            Some(1.0) => format!("{agreement} Materializing pays from the first such query."),
            Some(count) => format!("{agreement} Materializing pays after {count} such queries."),
            None => agreement,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(status: &str, answers: usize, digest: u64, phases: [f64; 6]) -> Vec<Measurement> {
        vec![Measurement { status: status.to_owned(), answers, digest, phases, ..Measurement::default() }]
    }

    fn compared(rewrite: Vec<Measurement>, materialize: Vec<Measurement>) -> Comparison {
        let variants =
            [Strategy::Rewrite, Strategy::Materialize].map(|strategy| Variant { strategy, form: None, grd: true });
        Comparison::new("q".to_owned(), &variants, &[rewrite, materialize])
    }

    #[test]
    fn only_other_answers_are_a_disagreement() {
        let complete = || run("complete", 3, 7, [0.0; 6]);
        assert!(compared(complete(), complete()).agree);
        assert!(compared(complete(), run("timeout", 2, 5, [0.0; 6])).agree);
        assert!(!compared(complete(), run("complete", 3, 8, [0.0; 6])).agree);
        assert!(!compared(complete(), run("timeout", 4, 9, [0.0; 6])).agree);
    }

    #[test]
    fn materializing_pays_once_the_savings_cover_the_chase() {
        let chase = || run("complete", 0, 0, [0.0, 0.0, 0.0, 40.0, 60.0, 2.0]);
        assert_eq!(compared(run("complete", 0, 0, [0.0, 1.0, 1.0, 0.0, 0.0, 10.0]), chase()).break_even(), Some(10.0));
        assert_eq!(
            compared(run("complete", 0, 0, [0.0, 0.0, 0.0, 0.0, 0.0, 1.0]), chase()).break_even(),
            Some(f64::INFINITY)
        );
    }
}
