//! The SPARQL 1.1 service description, which a request without parameters gets.

use super::protocol::GRAPHS;
use super::reply::{Replied, Reply};
use super::request::Asked;
use crate::logic::names::TYPE;
use crate::syntax::Prefixes;
use crate::syntax::rdf::TripleWriter;
use crate::value::Value;

const VOCABULARY: &str = "http://www.w3.org/ns/sparql-service-description#";
const FORMATS: [&str; 10] = [
    "SPARQL_Results_JSON",
    "SPARQL_Results_XML",
    "SPARQL_Results_CSV",
    "SPARQL_Results_TSV",
    "Turtle",
    "N-Triples",
    "RDF_XML",
    "JSON-LD",
    "TriG",
    "N-Quads",
];

pub(super) fn respond(asked: &Asked) -> Replied {
    let (media, format) = asked.negotiate(&GRAPHS)?;
    let term = |name: &str| Value::iri(format!("{VOCABULARY}{name}"));
    let service = Value::iri(format!("{}sparql", asked.site));
    let mut pairs = vec![
        [Value::iri(TYPE), term("Service")],
        [term("endpoint"), service.clone()],
        [term("supportedLanguage"), term("SPARQL11Query")],
        [term("feature"), term("UnionDefaultGraph")],
    ];
    pairs
        .extend(FORMATS.map(|name| [term("resultFormat"), Value::iri(format!("http://www.w3.org/ns/formats/{name}"))]));
    let mut prefixes = Prefixes::default();
    prefixes.declare("sd", VOCABULARY.to_owned());
    let (reply, ()) = Reply::written(media, |out| {
        let mut writer = TripleWriter::new(out, format, &prefixes, None);
        pairs.iter().try_for_each(|[property, value]| writer.write([&service, property, value], None))?;
        writer.finish()
    })?;
    Ok(reply)
}
