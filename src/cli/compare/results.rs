//! What the runs for one query add up to, as a table, CSV or JSON.

use std::io::{Result, Write};

use serde_json::{Value as Json, json};

use super::Measurement;
use crate::reason::{Phase, Strategy};
use crate::render::Table;
use crate::syntax::csv_writer;
use crate::value::Value;

#[derive(Clone, Copy)]
pub(super) struct Variant {
    pub strategy: Strategy,
    /// For the rewriting strategy alone.
    form: Option<&'static str>,
    grd: bool,
}

impl Variant {
    pub fn all() -> impl Iterator<Item = Variant> {
        // The UCQ is the likeliest to run out of time, so it goes last, with what the others left.
        let forms = Strategy::NAMED
            .into_iter()
            .map(|(_, strategy)| (strategy, (strategy == Strategy::Rewrite).then_some("compact")));
        let variants = forms
            .chain([(Strategy::Rewrite, Some("ucq"))])
            .flat_map(|(strategy, form)| [true, false].map(|grd| Variant { strategy, form, grd }));
        variants.filter(|variant| variant.grd || variant.strategy != Strategy::Auto)
    }

    pub fn name(self) -> String {
        format!(
            "{}{}{}",
            self.strategy.name(),
            self.form.map_or(String::new(), |form| format!(" {form}")),
            if self.grd { "" } else { ", no GRD" }
        )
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

impl Comparison {
    pub fn new(query: String, variants: &[Variant], runs: &[Vec<Measurement>]) -> Comparison {
        let reference = runs.iter().flatten().find(|run| run.is_complete());
        let agrees = |run: &Measurement| {
            let reference =
                reference.filter(|reference| run.is_complete() || run.answers >= reference.answers.max(1))?;
            Some((run.answers, run.digest) == (reference.answers, reference.digest))
        };
        let entry = |(&variant, runs): (&Variant, &Vec<Measurement>)| {
            let mut sorted = runs.clone();
            sorted.sort_by(|a, b| a.total().total_cmp(&b.total()));
            let (fastest, slowest) = (sorted[0].total(), sorted[sorted.len() - 1].total());
            Entry {
                variant,
                median: sorted.swap_remove((runs.len() - 1) / 2),
                runs: runs.len(),
                fastest,
                slowest,
                agrees: runs.iter().filter_map(agrees).min(),
            }
        };
        let entries: Vec<Entry> = variants.iter().zip(runs).map(entry).collect();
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
        let (rewriting, chase) = (self.best(Strategy::Rewrite)?, self.best(Strategy::Materialize)?);
        let lookup = chase.phases[Phase::Evaluate as usize];
        Some(((chase.total() - lookup) / (rewriting.total() - lookup).max(0.0)).ceil().max(1.0))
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

impl Entry {
    fn fields(&self) -> Vec<(String, Json)> {
        let (run, time) = (&self.median, |time: f64| json!((time * 100.0).round() / 100.0));
        let named = |fields: Vec<(&str, Json)>| {
            fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect::<Vec<_>>()
        };
        let mut fields = named(vec![
            ("strategy", json!(self.variant.strategy.name())),
            ("form", json!(self.variant.form)),
            ("grd", json!(self.variant.grd)),
            ("status", json!(run.status)),
            ("answers", json!(run.answers)),
            ("agrees", json!(self.agrees)),
            ("runs", json!(self.runs)),
            ("total_ms", time(run.total())),
            ("fastest_ms", time(self.fastest)),
            ("slowest_ms", time(self.slowest)),
            ("load_ms", time(run.load)),
        ]);
        fields.extend(
            Phase::ALL.iter().zip(run.phases).map(|(phase, spent)| (format!("{}_ms", phase.name()), time(spent))),
        );
        fields.extend(named(vec![
            ("clauses", json!(run.clauses)),
            ("sql_bytes", json!(run.sql_bytes)),
            ("facts_derived", json!(run.derived)),
            ("peak_bytes", json!(run.peak_bytes)),
            ("note", json!(run.note)),
        ]));
        fields
    }

    pub fn headings() -> Vec<&'static str> {
        [
            &["strategy", "status", "answers", "agrees", "total ms"][..],
            &Phase::ALL.map(Phase::name),
            &["clauses", "SQL bytes", "derived", "peak MB"],
        ]
        .concat()
    }

    pub fn cells(&self) -> Vec<String> {
        let run = &self.median;
        let agrees = self.agrees.map_or("-", |agrees| if agrees { "yes" } else { "NO" });
        let times = [run.total()]
            .into_iter()
            .chain(run.phases)
            .map(|time| if time == 0.0 { "-".to_owned() } else { format!("{time:.1}") });
        let sizes = [run.clauses, run.sql_bytes, run.derived]
            .map(|size| if size == 0 { "-".to_owned() } else { size.to_string() });
        let peak = run.peak_bytes.map_or("-".to_owned(), |bytes| format!("{:.0}", bytes as f64 / 1e6));
        [self.variant.name(), run.status.clone(), run.answers.to_string(), agrees.to_owned()]
            .into_iter()
            .chain(times)
            .chain(sizes)
            .chain([peak])
            .collect()
    }
}

pub(super) fn write_table(comparisons: &[Comparison], out: &mut dyn Write) -> Result<()> {
    for (index, comparison) in comparisons.iter().enumerate() {
        writeln!(out, "{}[{}]", if index > 0 { "\n" } else { "" }, comparison.query)?;
        let mut table = Table::default();
        table.push(Entry::headings().into_iter(), out)?;
        comparison.entries.iter().try_for_each(|entry| table.push(entry.cells().iter().map(String::as_str), out))?;
        table.flush(out)?;
        writeln!(out, "{}", comparison.summary())?;
    }
    Ok(())
}

/// None if materializing never pays, or if that is unknown.
fn pays_after(comparison: &Comparison) -> Json {
    json!(comparison.break_even().filter(|count| count.is_finite()).map(|count| count as u64))
}

pub(super) fn write_delimited(comparisons: &[Comparison], tabs: bool, out: &mut dyn Write) -> Result<()> {
    let mut write = |cells: Vec<String>| {
        if tabs {
            writeln!(out, "{}", cells.join("\t"))
        } else {
            csv_writer::write_row(out, cells.iter().map(Value::string))
        }
    };
    let entries =
        comparisons.iter().flat_map(|comparison| comparison.entries.iter().map(move |entry| (comparison, entry)));
    for (index, (comparison, entry)) in entries.enumerate() {
        let ends = [("query", json!(comparison.query)), ("materializing_pays_after", pays_after(comparison))]
            .map(|(name, value)| (name.to_owned(), value));
        let (names, values): (Vec<String>, Vec<Json>) =
            [&ends[..1], &entry.fields(), &ends[1..]].concat().into_iter().unzip();
        if index == 0 {
            write(names)?;
        }
        write(
            values
                .iter()
                .map(|value| {
                    if value.is_null() {
                        String::new()
                    } else {
                        value.as_str().map_or_else(|| value.to_string(), str::to_owned)
                    }
                })
                .collect(),
        )?;
    }
    Ok(())
}

pub(super) fn json(comparisons: &[Comparison]) -> Json {
    let one = |comparison: &Comparison| {
        let runs: Vec<Json> =
            comparison.entries.iter().map(|entry| Json::Object(entry.fields().into_iter().collect())).collect();
        json!({ "query": comparison.query, "agree": comparison.agree, "materializing_pays_after": pays_after(comparison), "runs": runs })
    };
    json!({ "version": 1, "agree": comparisons.iter().all(|comparison| comparison.agree), "queries": comparisons.iter().map(one).collect::<Vec<_>>() })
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
