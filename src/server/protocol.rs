//! The query operation of the SPARQL 1.1 Protocol.

use std::io::Write;
use std::sync::Arc;

use oxrdf::{Term, Variable};
use oxrdfio::RdfFormat;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use super::reply::{Refusal, Reply};
use super::request::{Asked, bad};
use super::workers::{Work, Workers};
use crate::error::{Error, Result};
use crate::knowledge::Query;
use crate::reason::{Outcome, Session};
use crate::render;
use crate::syntax::rdf::blank_node;
use crate::value::rdf::to_term;
use crate::value::{Kind, Value};

const RESULTS: [(&str, QueryResultsFormat); 6] = [
    ("application/sparql-results+json", QueryResultsFormat::Json),
    ("application/sparql-results+xml", QueryResultsFormat::Xml),
    ("text/csv", QueryResultsFormat::Csv),
    ("text/tab-separated-values", QueryResultsFormat::Tsv),
    ("application/json", QueryResultsFormat::Json),
    ("application/xml", QueryResultsFormat::Xml),
];
const GRAPHS: [(&str, RdfFormat); 3] = [
    ("text/turtle", RdfFormat::Turtle),
    ("application/n-triples", RdfFormat::NTriples),
    ("application/rdf+xml", RdfFormat::RdfXml),
];

pub(super) async fn respond(asked: Asked, workers: &Arc<Workers>) -> std::result::Result<Reply, Refusal> {
    if !asked.all("update").is_empty() {
        return Err(bad("Piecewise only reads, so it runs no updates"));
    }
    if ["default-graph-uri", "named-graph-uri"].iter().flat_map(|name| asked.all(name)).any(|iri| !iri.is_empty()) {
        return Err(bad("there is one graph, that of the files and the database, so no other can be named"));
    }
    if !crate::syntax::sparql::is_sparql(asked.query()?) {
        return Err(bad("this is not a SPARQL query: it must start with SELECT, ASK, CONSTRUCT, PREFIX or BASE"));
    }
    workers.run(asked, answer).await
}

fn answer(mut work: Work) -> std::result::Result<Reply, Refusal> {
    let query = work.query()?;
    let partial = work.asked.choice("partial", &[("true", true), ("false", false)])?.unwrap_or(false);
    let (reply, outcome) = if query.constructs() {
        let (media, format) = work.asked.negotiate(&GRAPHS)?;
        Reply::written(media, |out| render::triples(&work.replica.kb, &mut work.session()?, &query, format, out))?
    } else {
        let (media, format) = work.asked.negotiate(&RESULTS)?;
        Reply::written(media, |out| results(&mut work.session()?, &query, format, out))?
    };
    // A Boolean query that is cut short has no verdict to give.
    match outcome.limit.filter(|_| !partial || query.asks()) {
        Some(limit) => Err(Error::from(limit).hint("partial=true gives the answers found so far").into()),
        None => Ok(labelled(reply, &outcome)),
    }
}

pub(super) fn labelled(reply: Reply, outcome: &Outcome) -> Reply {
    let reply = reply.with("piecewise-complete", &outcome.limit.is_none().to_string());
    if outcome.undefined > 0 { reply.with("piecewise-undefined", &outcome.undefined.to_string()) } else { reply }
}

fn term(value: &Value) -> Term {
    if value.kind() == Kind::Blank { blank_node("b", value).into() } else { to_term(value) }
}

fn results(session: &mut Session, query: &Query, format: QueryResultsFormat, out: &mut dyn Write) -> Result<Outcome> {
    let serializer = QueryResultsSerializer::from_format(format);
    if query.asks() {
        let outcome = session.answer(query, &mut |_| Ok(()))?;
        serializer.serialize_boolean_to_writer(out, outcome.answers > 0)?;
        return Ok(outcome);
    }
    let variables: Vec<Variable> = query.columns().iter().map(Variable::new_unchecked).collect();
    let (mut writer, mut terms) = (serializer.serialize_solutions_to_writer(out, variables.clone())?, Vec::new());
    let outcome = session.answer(query, &mut |row| {
        terms.clear();
        for (variable, value) in variables.iter().zip(row.values()).filter(|(_, value)| value.kind() != Kind::Unbound) {
            if format == QueryResultsFormat::Xml && value.text().contains(|c| c < ' ' && !"\t\n\r".contains(c)) {
                return Err(Error::unsupported("an answer holds a control character, which XML cannot")
                    .hint("ask for JSON")
                    .into());
            }
            terms.push((variable, term(&value)));
        }
        Ok(writer.serialize(terms.iter().map(|(variable, term)| (*variable, term)))?)
    })?;
    writer.finish()?;
    Ok(outcome)
}
