//! The query operation of the SPARQL 1.1 Protocol.

use std::io::Write;
use std::sync::Arc;

use oxrdf::{Term, Variable};
use oxrdfio::{JsonLdProfileSet, RdfFormat};
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use super::reply::{Replied, Reply};
use super::request::{Asked, bad};
use super::workers::{Work, Workers};
use crate::error::{Error, Result};
use crate::knowledge::Query;
use crate::reason::{Outcome, Session};
use crate::render;
use crate::syntax::rdf::{TripleWriter, blank_node};
use crate::syntax::sparql::is_sparql;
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
pub(super) const GRAPHS: [(&str, RdfFormat); 6] = [
    ("text/turtle", RdfFormat::Turtle),
    ("application/n-triples", RdfFormat::NTriples),
    ("application/rdf+xml", RdfFormat::RdfXml),
    ("application/ld+json", RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }),
    ("application/trig", RdfFormat::TriG),
    ("application/n-quads", RdfFormat::NQuads),
];

/// XML has no control characters, and reads a bare carriage return as a line feed. The serializers write none of their own.
struct WellFormed<'a> {
    out: &'a mut dyn Write,
    has_control: bool,
}

impl Write for WellFormed<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        let is_no_character = bytes.windows(3).any(|three| matches!(three, [0xEF, 0xBF, 0xBE | 0xBF]));
        if is_no_character || bytes.iter().any(|byte| *byte < b' ' && !b"\t\n\r".contains(byte)) {
            self.has_control = true;
            return Err(std::io::ErrorKind::InvalidData.into());
        }
        for (number, piece) in bytes.split(|&byte| byte == b'\r').enumerate() {
            self.out.write_all(if number > 0 { b"&#13;" } else { b"" })?;
            self.out.write_all(piece)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush()
    }
}

/// Runs `write`, and keeps what it writes well-formed if the media type is XML.
fn guarded(media: &str, out: &mut dyn Write, write: impl FnOnce(&mut dyn Write) -> Result<Outcome>) -> Result<Outcome> {
    if !media.ends_with("xml") {
        return write(out);
    }
    let mut guard = WellFormed { out, has_control: false };
    let outcome = write(&mut guard);
    if guard.has_control {
        return Err(
            Error::unsupported("an answer holds a control character, which XML cannot").hint("ask for JSON or Turtle")
        );
    }
    outcome
}

pub(super) async fn respond(asked: Asked, workers: &Arc<Workers>) -> Replied {
    if !asked.all("update").is_empty() {
        return Err(bad("Piecewise only reads, so it runs no updates"));
    }
    if !is_sparql(asked.query()?) {
        return Err(bad(
            "this is not a SPARQL query: it must start with SELECT, ASK, CONSTRUCT, DESCRIBE, PREFIX or BASE",
        ));
    }
    workers.run(asked, answer).await
}

fn answer(mut work: Work) -> Replied {
    let query = work.query()?;
    let partial = work.asked.choice("partial", &[("true", true), ("false", false)])?.unwrap_or(false);
    let (reply, outcome) = if query.constructs() {
        let (media, format) = work.asked.negotiate(&GRAPHS)?;
        // RDF has no relative IRI, so without a base such a one is the server's own.
        let kb = &work.replica.kb;
        let base = kb.base.as_deref().unwrap_or(&work.asked.site);
        let write = |out: &mut dyn Write| {
            render::triples(&mut work.session()?, &query, TripleWriter::new(out, format, &kb.prefixes, Some(base)))
        };
        Reply::written(media, |out| guarded(media, out, write))?
    } else {
        let (media, format) = work.asked.negotiate(&RESULTS)?;
        Reply::written(media, |out| guarded(media, out, |out| results(&mut work.session()?, &query, format, out)))?
    };
    match outcome.limit {
        // A Boolean query that is cut short has no verdict to give.
        Some(limit) if !partial || query.asks() => {
            Err(Error::from(limit).hint("partial=true gives the answers found so far").into())
        }
        _ => Ok(reply.with_completeness(&outcome)),
    }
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
            terms.push((variable, term(&value)));
        }
        Ok(writer.serialize(terms.iter().map(|(variable, term)| (*variable, term)))?)
    })?;
    writer.finish()?;
    Ok(outcome)
}
