//! The calls that read a query and answer it.

use std::io::Write;
use std::time::Instant;

use rustc_hash::FxHashSet;
use serde_json::{Value as Json, json};

use super::{cell, is_name, labels};
use crate::error::{Error, Result};
use crate::explain::explain_without_labels;
use crate::knowledge::Query;
use crate::reason::{Outcome, Phase};
use crate::render::{self, Format};
use crate::server::reply::{Replied, Reply, diagnostic_json};
use crate::server::workers::Work;

/// The page gets this many rows or bytes. The others are counted, and a download has them all.
const MOST_ROWS: usize = 200_000;
const MOST_ROW_BYTES: usize = 64 << 20;

pub(super) fn check(mut work: Work) -> Replied {
    let query = work.query()?;
    Reply::json(&Vec::from_iter(work.replica.kb.warnings(&query).iter().map(diagnostic_json)))
}

pub(super) fn answers(mut work: Work) -> Replied {
    let (start, query) = (Instant::now(), work.query()?);
    let (reply, ()) = Reply::written("application/json", |out| write_answers(&work, &query, start, out))?;
    Ok(reply)
}

fn write_answers(work: &Work, query: &Query, start: Instant, out: &mut dyn Write) -> Result<()> {
    write!(out, "{{\"columns\":{},\"triples\":{},\"rows\":[", json!(query.columns()), query.constructs())?;
    let (mut rows, mut bytes, mut iris) = (0, 0, FxHashSet::default());
    let outcome = work.session()?.answer(query, &mut |row| {
        if rows < MOST_ROWS && bytes < MOST_ROW_BYTES {
            let cells = Json::from_iter(row.values().map(|value| cell(&value))).to_string();
            write!(out, "{}{cells}", if rows > 0 { "," } else { "" })?;
            iris.extend(row.values().filter(is_name).map(|value| value.to_string()));
            rows += 1;
            bytes += cells.len();
        }
        Ok(())
    })?;
    write!(out, "],\"summary\":{}", summary(&outcome, start))?;
    Ok(write!(out, ",\"labels\":{}}}", labels(work, iris.iter().map(String::as_str)))?)
}

fn summary(outcome: &Outcome, start: Instant) -> Json {
    let phases = Phase::ALL.iter().zip(outcome.times).map(|(phase, time)| (phase.name(), time.as_secs_f64() * 1e3));
    json!({
        "count": outcome.answers,
        "limit": outcome.limit.map(|limit| limit.to_string()),
        "strategy": outcome.strategy.name(),
        "reason": outcome.reason,
        "caveats": outcome.caveats(),
        "milliseconds": start.elapsed().as_secs_f64() * 1e3,
        "phases": Vec::from_iter(phases),
    })
}

pub(super) fn download(mut work: Work) -> Replied {
    let formats = [("csv", Format::Csv), ("tsv", Format::Tsv), ("json", Format::Json), ("ttl", Format::Ttl)];
    let (query, format) = (work.query()?, work.asked.choice("format", &formats)?.unwrap_or(Format::Csv));
    let (reply, outcome) =
        Reply::written("text/plain", |out| render::print(&work.replica.kb, &mut work.session()?, &query, format, out))?;
    match outcome.limit {
        // A file cannot say that it is incomplete.
        Some(limit) => Err(Error::from(limit).hint("nothing was saved").into()),
        None => Ok(reply.with_completeness(&outcome)),
    }
}

pub(super) fn proof(mut work: Work) -> Replied {
    let query = work.query()?;
    let answer = work.asked.all("answer");
    let explanation = explain_without_labels(&mut work.replica.kb, &query, &answer, work.options, work.budget);
    // Explaining adds the answer's values, and queries of its own.
    work.replica.reset();
    let explanation = explanation?;
    let labels = labels(&work, explanation.iris());
    Reply::json(&json!({ "holds": explanation.holds(), "steps": explanation.steps_in_parts(), "labels": labels }))
}

/// A run with nothing cached, and a digest of its answers in any order.
pub(super) fn measure(mut work: Work) -> Replied {
    work.replica.reset();
    let (query, mut digest, start) = (work.query()?, 0u64, Instant::now());
    let outcome = work.session()?.answer(&query, &mut |row| {
        digest = digest.wrapping_add(row.digest());
        Ok(())
    })?;
    Reply::json(&json!({ "summary": summary(&outcome, start), "digest": digest.to_string() }))
}
