//! What the workbench calls. The page comes in the same binary, so these routes are private to it.

use std::sync::Arc;
use std::time::Instant;

use hyper::StatusCode;
use serde_json::{Value as Json, json};

use super::protocol::labelled;
use super::reply::{Refusal, Reply};
use super::request::{Asked, bad};
use super::workers::{Work, Workers};
use crate::error::{Error, ErrorKind};
use crate::explain::explain;
use crate::export::rewritings::write_rewritings;
use crate::export::statements::{SqlRequest, write_sql};
use crate::knowledge::outline::{dependency_graph, inclusions, mapping_list, predicate_list, query_list};
use crate::knowledge::report::{report_on, rule_list};
use crate::reason::{Outcome, Phase, Strategy};
use crate::render::{self, Format};

type Replied = Result<Reply, Refusal>;

/// The page gets this many rows or bytes. The others are counted, and a download has them all.
const MOST_ROWS: usize = 200_000;
const MOST_ROW_BYTES: usize = 64 << 20;
/// A picture of more rules shows nothing.
const MOST_DRAWN: usize = 80;

pub(super) async fn respond(name: &str, asked: Asked, workers: &Arc<Workers>) -> Replied {
    let job: fn(Work) -> Replied = match name {
        "start" => start,
        "check" => check,
        "answers" => answers,
        "download" => download,
        "rewriting" => rewriting,
        "sql" => sql,
        "proof" => proof,
        "measure" => measure,
        "hierarchy" => |work| Reply::json(&inclusions(&work.loaded.kb)),
        "mappings" => |work| Reply::json(&mapping_list(&work.loaded.kb)),
        "rules" => |work| {
            Reply::json(
                &json!({ "rules": rule_list(&work.loaded.kb), "drawn": work.loaded.kb.rules.len() <= MOST_DRAWN }),
            )
        },
        "dependencies" => dependencies,
        "picture" => picture,
        _ => return Err(Refusal::new(StatusCode::NOT_FOUND, "there is no such call")),
    };
    workers.run(asked, job).await
}

fn start(work: Work) -> Replied {
    let (kb, strategies) = (&work.loaded.kb, Strategy::NAMED.map(|named| named.0));
    let notes: Vec<&str> = kb.notes().iter().map(|note| note.message()).collect();
    Reply::json(
        &json!({ "queries": query_list(kb), "vocabulary": predicate_list(kb), "strategies": strategies, "strategy": work.options.strategy.name(), "notes": notes }),
    )
}

fn check(mut work: Work) -> Replied {
    let query = work.query()?;
    let warnings = work.replica.kb.warnings(&query).into_iter();
    Reply::json(&Vec::from_iter(warnings.map(|warning| {
        warning.advice().into_iter().fold(warning.message().to_owned(), |text, hint| format!("{text} ({hint})"))
    })))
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

fn answers(mut work: Work) -> Replied {
    let (start, query) = (Instant::now(), work.query()?);
    let write = |out: &mut dyn std::io::Write| {
        write!(out, "{{\"columns\":{},\"triples\":{},\"rows\":[", json!(query.columns()), query.constructs())?;
        let (mut count, mut bytes) = (0, 0);
        let outcome = work.session()?.answer(&query, &mut |row| {
            if count < MOST_ROWS && bytes < MOST_ROW_BYTES {
                let cells = Json::from_iter(row.values().map(|value| value.to_string())).to_string();
                write!(out, "{}{cells}", if count > 0 { "," } else { "" })?;
                (count, bytes) = (count + 1, bytes + cells.len());
            }
            Ok(())
        })?;
        Ok(write!(out, "],\"summary\":{}}}", summary(&outcome, start))?)
    };
    Ok(Reply::written("application/json", write)?.0)
}

fn download(mut work: Work) -> Replied {
    let formats = [("csv", Format::Csv), ("tsv", Format::Tsv), ("json", Format::Json), ("ttl", Format::Ttl)];
    let (query, format) = (work.query()?, work.asked.choice("format", &formats)?.unwrap_or(Format::Csv));
    let (reply, outcome) =
        Reply::written("text/plain", |out| render::print(&work.replica.kb, &mut work.session()?, &query, format, out))?;
    // A file cannot say that it is incomplete.
    outcome
        .limit
        .map_or_else(|| Ok(labelled(reply, &outcome)), |limit| Err(Error::from(limit).hint("nothing was saved").into()))
}

fn text((text, limit): (String, Option<crate::logic::Limit>)) -> Replied {
    Reply::json(&json!({ "text": text, "limit": limit.map(|limit| limit.to_string()) }))
}

fn rewriting(mut work: Work) -> Replied {
    let query = work.query()?;
    text(write_rewritings(&work.replica.kb, &[query], work.options, work.budget)?)
}

fn sql(mut work: Work) -> Replied {
    let query = work.query()?;
    let write = |patterns| {
        write_sql(&work.replica.kb, &query, work.options, SqlRequest { patterns, ..SqlRequest::default() }, work.budget)
    };
    let by_pattern = || {
        write(true).map(|(sql, limit)| {
            (
                format!("-- A statement for each graph pattern. Piecewise applies the operators to their rows.\n{sql}"),
                limit,
            )
        })
    };
    text(write(false).or_else(|error| if error.kind() == ErrorKind::Unsupported { by_pattern() } else { Err(error) })?)
}

fn proof(mut work: Work) -> Replied {
    let query = work.query()?;
    let explanation = explain(&mut work.replica.kb, &query, &work.asked.all("answer"), work.options, work.budget);
    // Explaining adds the answer's values, and queries of its own.
    work.replica.reset();
    Reply::json(&explanation?.json())
}

/// A run with nothing cached, and a digest of its answers in any order.
fn measure(mut work: Work) -> Replied {
    work.replica.reset();
    let (query, mut digest, start) = (work.query()?, 0u64, Instant::now());
    let outcome = work.session()?.answer(&query, &mut |row| {
        digest = digest.wrapping_add(row.digest());
        Ok(())
    })?;
    Reply::json(&json!({ "summary": summary(&outcome, start), "digest": digest.to_string() }))
}

fn dependencies(work: Work) -> Replied {
    let (kb, known) = (&work.loaded.kb, &work.loaded.dependencies);
    let rule = work
        .asked
        .get("rule")?
        .and_then(|text| text.parse().ok())
        .filter(|&rule| rule < kb.rules.len())
        .ok_or_else(|| bad("there is no such rule"))?;
    let graph = match known.get() {
        Some(graph) => graph,
        None => dependency_graph(kb, work.budget).map(|graph| known.get_or_init(|| graph)).map_err(Error::from)?,
    };
    Reply::json(&json!({ "before": graph.predecessors(rule), "after": graph.successors(rule) }))
}

fn picture(work: Work) -> Replied {
    if work.loaded.kb.rules.len() > MOST_DRAWN {
        return Err(bad("there are too many rules to draw"));
    }
    Ok(Reply::text(
        StatusCode::OK,
        "image/svg+xml",
        &report_on(&work.loaded.kb, work.budget).map_err(Error::from)?.diagram().svg(),
    ))
}
