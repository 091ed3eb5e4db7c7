//! What the workbench calls. The page comes in the same binary, so these routes are private to it.

mod answers;
mod individual;
mod knowledge;
mod plan;

use std::sync::Arc;

use hyper::StatusCode;
use serde_json::{Value as Json, json};

use super::reply::{Refusal, Replied};
use super::request::Asked;
use super::workers::{Work, Workers};
use crate::explain::Labels;
use crate::value::xsd::is_numeric;
use crate::value::{Kind, Value};

pub(super) async fn respond(name: &str, asked: Asked, workers: &Arc<Workers>) -> Replied {
    let job: fn(Work) -> Replied = match name {
        "check" => answers::check,
        "answers" => answers::answers,
        "download" => answers::download,
        "proof" => answers::proof,
        "measure" => answers::measure,
        "individual" => individual::individual,
        "rewriting" => plan::rewriting,
        "sql" => plan::sql,
        "plan" => plan::plan,
        "start" => knowledge::start,
        "hierarchy" => knowledge::hierarchy,
        "mappings" => knowledge::mappings,
        "rules" => knowledge::rules,
        "dependencies" => knowledge::dependencies,
        "picture" => knowledge::picture,
        _ => return Err(Refusal::new(StatusCode::NOT_FOUND, "there is no such call")),
    };
    workers.run(asked, job).await
}

fn is_name(value: &Value) -> bool {
    matches!(value.kind(), Kind::Iri | Kind::Blank)
}

/// A value as the page takes it. A number stays text, since JavaScript would round it.
fn cell(value: &Value) -> Json {
    if value.kind() == Kind::Unbound {
        Json::Null
    } else if is_name(value) {
        json!({ "iri": value.text() })
    } else if is_numeric(value.kind(), value.qualifier()) {
        json!({ "number": value.text() })
    } else {
        json!(value.text())
    }
}

fn labels_json(labels: &Labels) -> Json {
    json!({ "found": Vec::from_iter(labels.iter()), "cut": labels.is_cut })
}

/// The labels of some IRIs, in the language that the browser prefers.
fn labels<'a>(work: &Work, iris: impl IntoIterator<Item = &'a str>) -> Json {
    labels_json(&Labels::find(&work.replica.kb, iris, &work.asked.language, work.options, work.budget))
}
