//! The calls that tell how a query would be answered, and do not answer it.

use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use crate::error::{ErrorKind, Result};
use crate::execute::Delegation;
use crate::export::outline::{Place, Stage, outline};
use crate::export::rewritings::write_rewritings;
use crate::export::statements::{SqlRequest, write_sql};
use crate::logic::names::outer_name;
use crate::logic::{Cq, Limit};
use crate::plan::Naming;
use crate::reason::Session;
use crate::server::reply::{Replied, Reply};
use crate::server::workers::Work;
use crate::sql::Temporary;

fn listing(text: &str, limit: Option<Limit>) -> Replied {
    Reply::json(&json!({ "text": text, "limit": limit.map(|limit| limit.to_string()) }))
}

pub(super) fn rewriting(mut work: Work) -> Replied {
    let query = work.query()?;
    let (text, limit) = write_rewritings(&work.replica.kb, &[query], work.options, work.budget)?;
    listing(&text, limit)
}

pub(super) fn sql(mut work: Work) -> Replied {
    let query = work.query()?;
    let write = |request| write_sql(&work.replica.kb, &query, work.options, request, work.budget);
    match write(SqlRequest::default()) {
        Ok((sql, limit)) => listing(&sql, limit),
        Err(error) if error.kind() == ErrorKind::Unsupported => {
            let (sql, limit) = write(SqlRequest { patterns: true, ..SqlRequest::default() })?;
            let remark = "-- A statement for each graph pattern. Piecewise applies the operators to their rows.";
            listing(&format!("{remark}\n{sql}"), limit)
        }
        Err(error) => Err(error.into()),
    }
}

pub(super) fn plan(mut work: Work) -> Replied {
    let query = work.query()?;
    let mut session = work.session()?;
    let root = outline(&mut session, &query, Naming::Full)?;
    let databases = &work.replica.kb.databases;
    let sources = Vec::from_iter((0..databases.members.len()).map(|number| databases.name(number)));
    Reply::json(&json!({ "sources": sources, "root": stage_json(&root, &session)? }))
}

fn stage_json(stage: &Stage, session: &Session) -> Result<Json> {
    let inputs: Vec<Json> = stage.inputs.iter().map(|input| stage_json(input, session)).collect::<Result<_>>()?;
    let place = match &stage.place {
        Place::WithTheAbove => Json::Null,
        Place::Database(delegation) => {
            json!({ "in": "database", "source": delegation.database, "sql": statements(delegation) })
        }
        Place::Memory { why } => json!({ "in": "memory", "why": why }),
        Place::Reasoning { pattern, why } => {
            json!({ "in": "reasoning", "why": why, "reads": reads(&pattern.outer, session)? })
        }
    };
    Ok(json!({ "operator": stage.operator, "place": place, "inputs": inputs }))
}

fn statements(Delegation { script, .. }: &Delegation) -> String {
    let selects = script.selects.iter().map(|select| select.sql.clone());
    script.temporaries.iter().map(Temporary::creation).chain(selects).collect::<Vec<_>>().join(";\n")
}

/// The predicates that reasoning on a query may read from each database, and then from the files.
fn reads(query: &Cq, session: &Session) -> Result<Vec<Json>> {
    let kb = session.scope.kb;
    let mut by_source = FxHashMap::<Option<usize>, Vec<&str>>::default();
    for pred in session.scope.task(&[query], true, &session.budget)?.reads {
        let mut sources: Vec<Option<usize>> = kb.data.givers(pred).map(Some).collect();
        if kb.facts.rows(pred).next().is_some() {
            sources.push(None);
        }
        for source in sources {
            by_source.entry(source).or_default().push(outer_name(kb.symbols.name(pred)));
        }
    }
    let sources = (0..kb.databases.members.len()).map(Some).chain([None]);
    Ok(sources.filter_map(|source| Some(json!({ "source": source, "predicates": by_source.get(&source)? }))).collect())
}
