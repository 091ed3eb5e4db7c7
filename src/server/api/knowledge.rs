//! The calls about the knowledge base itself, which take no query.

use hyper::StatusCode;
use serde_json::json;

use super::labels_json;
use crate::error::Error;
use crate::explain::Labels;
use crate::knowledge::outline::{dependency_graph, inclusions, mapping_list, predicate_list, query_list};
use crate::knowledge::report::{report_on, rule_list};
use crate::reason::Strategy;
use crate::server::reply::{Replied, Reply};
use crate::server::request::bad;
use crate::server::workers::Work;

/// A picture of more rules shows nothing.
const MOST_DRAWN: usize = 80;

pub(super) fn start(work: Work) -> Replied {
    let kb = &work.loaded.kb;
    let predicates = kb.symbols.own_predicates().map(|pred| kb.symbols.name(pred));
    Reply::json(&json!({
        "queries": query_list(kb),
        "vocabulary": predicate_list(kb),
        "prefixes": Vec::from_iter(kb.prefixes.undisputed()),
        "labels": labels_json(&Labels::in_ontologies(kb, predicates, &work.asked.language)),
        "strategies": Strategy::NAMED.map(|(name, _)| name),
        "strategy": work.options.strategy.name(),
        "notes": Vec::from_iter(kb.notes().iter().map(|note| note.message())),
    }))
}

pub(super) fn hierarchy(work: Work) -> Replied {
    Reply::json(&inclusions(&work.loaded.kb))
}

pub(super) fn mappings(work: Work) -> Replied {
    Reply::json(&mapping_list(&work.loaded.kb))
}

pub(super) fn rules(work: Work) -> Replied {
    let kb = &work.loaded.kb;
    Reply::json(&json!({ "rules": rule_list(kb), "drawn": kb.rules.len() <= MOST_DRAWN }))
}

pub(super) fn dependencies(work: Work) -> Replied {
    let (kb, known) = (&work.loaded.kb, &work.loaded.dependencies);
    let rule = match work.asked.get("rule")?.map(str::parse) {
        Some(Ok(rule)) if rule < kb.rules.len() => rule,
        _ => return Err(bad("there is no such rule")),
    };
    let graph = match known.get() {
        Some(graph) => graph,
        None => {
            let graph = dependency_graph(kb, work.budget).map_err(Error::from)?;
            known.get_or_init(|| graph)
        }
    };
    Reply::json(&json!({ "before": graph.predecessors(rule), "after": graph.successors(rule) }))
}

pub(super) fn picture(work: Work) -> Replied {
    if work.loaded.kb.rules.len() > MOST_DRAWN {
        return Err(bad("there are too many rules to draw"));
    }
    let report = report_on(&work.loaded.kb, work.budget).map_err(Error::from)?;
    Ok(Reply::text(StatusCode::OK, "image/svg+xml", &report.diagram().svg()))
}
