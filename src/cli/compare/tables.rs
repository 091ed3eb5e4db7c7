//! The comparison as a table for the terminal, as TSV or CSV, or as JSON.

use std::io::{Result, Write};

use serde_json::{Map, Value as Json, json};

use super::results::{Comparison, Entry};
use crate::reason::Phase;
use crate::render::TextTable;
use crate::syntax::csv_writer;
use crate::value::Value;

pub(super) fn headings() -> Vec<&'static str> {
    let mut headings = vec!["strategy", "status", "answers", "agrees", "total ms"];
    headings.extend(Phase::ALL.map(Phase::name));
    headings.extend(["clauses", "SQL bytes", "derived", "peak MB"]);
    headings
}

/// One for each of the [`headings`]. A figure that is zero or unknown is a dash.
pub(super) fn cells(entry: &Entry) -> Vec<String> {
    let run = &entry.median;
    let agrees = match entry.agrees {
        Some(true) => "yes",
        Some(false) => "NO",
        None => "-",
    };
    let figure = |number: f64, places: usize| if number == 0.0 { "-".to_owned() } else { format!("{number:.places$}") };
    let mut cells = vec![entry.variant.name(), run.status.clone(), run.answers.to_string(), agrees.to_owned()];
    cells.push(figure(run.total(), 1));
    cells.extend(run.phases.map(|time| figure(time, 1)));
    cells.extend([run.clauses, run.sql_bytes, run.derived].map(|size| figure(size as f64, 0)));
    cells.push(figure(run.peak_bytes.unwrap_or(0) as f64 / 1e6, 0));
    cells
}

pub(super) fn write_table(comparisons: &[Comparison], out: &mut dyn Write) -> Result<()> {
    for (index, comparison) in comparisons.iter().enumerate() {
        if index > 0 {
            writeln!(out)?;
        }
        writeln!(out, "[{}]", comparison.query)?;
        let mut table = TextTable::default();
        table.push(headings().into_iter(), out)?;
        for entry in &comparison.entries {
            table.push(cells(entry).iter().map(String::as_str), out)?;
        }
        table.flush(out)?;
        writeln!(out, "{}", comparison.summary())?;
    }
    Ok(())
}

/// All that is known of an entry, for programs to read.
fn fields(entry: &Entry) -> Map<String, Json> {
    let run = &entry.median;
    let rounded = |time: f64| json!((time * 100.0).round() / 100.0);
    let mut fields = Map::new();
    let mut add = |name: &str, value: Json| fields.insert(name.to_owned(), value);
    add("strategy", json!(entry.variant.strategy.name()));
    add("form", json!(entry.variant.form));
    add("grd", json!(entry.variant.grd));
    add("status", json!(run.status));
    add("answers", json!(run.answers));
    add("agrees", json!(entry.agrees));
    add("runs", json!(entry.runs));
    add("total_ms", rounded(run.total()));
    add("fastest_ms", rounded(entry.fastest));
    add("slowest_ms", rounded(entry.slowest));
    add("load_ms", rounded(run.load));
    for (phase, time) in Phase::ALL.iter().zip(run.phases) {
        add(&format!("{}_ms", phase.name()), rounded(time));
    }
    add("clauses", json!(run.clauses));
    add("sql_bytes", json!(run.sql_bytes));
    add("facts_derived", json!(run.derived));
    add("peak_bytes", json!(run.peak_bytes));
    add("note", json!(run.note));
    fields
}

/// Null if materializing never pays, or if that is unknown.
fn pays_after(comparison: &Comparison) -> Json {
    match comparison.break_even() {
        Some(count) if count.is_finite() => json!(count as u64),
        _ => Json::Null,
    }
}

#[derive(Clone, Copy)]
pub(super) enum Separator {
    Tab,
    Comma,
}

fn plain_text(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        other => other.to_string(),
    }
}

pub(super) fn write_delimited(comparisons: &[Comparison], separator: Separator, out: &mut dyn Write) -> Result<()> {
    let mut write = |cells: Vec<String>| match separator {
        Separator::Tab => writeln!(out, "{}", cells.join("\t")),
        Separator::Comma => csv_writer::write_row(out, cells.iter().map(Value::string)),
    };
    let mut has_header = false;
    for comparison in comparisons {
        for entry in &comparison.entries {
            let mut row = Map::new();
            row.insert("query".to_owned(), json!(comparison.query));
            row.extend(fields(entry));
            row.insert("materializing_pays_after".to_owned(), pays_after(comparison));
            if !has_header {
                write(row.keys().cloned().collect())?;
                has_header = true;
            }
            write(row.values().map(plain_text).collect())?;
        }
    }
    Ok(())
}

pub(super) fn json(comparisons: &[Comparison]) -> Json {
    let of_query = |comparison: &Comparison| {
        json!({
            "query": comparison.query,
            "agree": comparison.agree,
            "materializing_pays_after": pays_after(comparison),
            "runs": comparison.entries.iter().map(fields).collect::<Vec<_>>(),
        })
    };
    json!({
        "version": 1,
        "agree": comparisons.iter().all(|comparison| comparison.agree),
        "queries": comparisons.iter().map(of_query).collect::<Vec<_>>(),
    })
}
