//! RML, in both its vocabularies, as far as it reads tables and CSV. Its terms are R2RML's, but for the sources.

use std::path::{Path, PathBuf};

use super::graph::{Graph, Node};
use crate::error::{Error, Result};
use crate::syntax::csv;
use crate::value::Kind;

const NAMESPACES: [&str; 2] = ["http://semweb.mmlab.be/ns/rml#", "http://w3id.org/rml/"];
/// These describe a source, and R2RML has nothing like them.
const OF_SOURCES: [&str; 7] = ["source", "referenceFormulation", "iterator", "path", "root", "encoding", "null"];

/// The short name of a term of RML, which is that of its counterpart in R2RML if it has one.
pub(super) fn short_name(iri: &str) -> Option<String> {
    let local = NAMESPACES.iter().find_map(|namespace| iri.strip_prefix(namespace))?;
    Some(match local {
        "logicalSource" => "rr:logicalTable".to_owned(),
        "reference" => "rr:column".to_owned(),
        "query" => "rr:sqlQuery".to_owned(),
        "URI" => "rr:IRI".to_owned(),
        _ if OF_SOURCES.contains(&local)
            || ["languageMap", "datatypeMap", "childMap", "parentMap"].contains(&local) =>
        {
            format!("rml:{local}")
        }
        _ => format!("rr:{local}"),
    })
}

pub(super) enum LogicalSource {
    Table(String),
    Query(String),
    Csv(PathBuf),
}

/// The name of a source's file, however it is described.
fn file_name(graph: &Graph, source: Node) -> Option<String> {
    if graph.kind(source) == Kind::String {
        return Some(graph.value(source).to_string());
    }
    let is_a_place =
        |name: &str| ["/path", "#path", "#url", "#downloadURL"].iter().any(|ending| name.ends_with(ending));
    let place = graph.about(source).iter().find(|triple| is_a_place(graph.value(triple.predicate).text()))?;
    Some(graph.value(place.object).to_string())
}

/// For a logical source that has neither `rr:tableName` nor a query.
pub(super) fn logical_source(graph: &Graph, node: Node) -> Result<LogicalSource> {
    let text = |word: &str| graph.object(node, word).map(|object| graph.value(object).to_string());
    let formulation = text("rml:referenceFormulation").unwrap_or_default();
    let file = graph.object(node, "rml:source").and_then(|source| file_name(graph, source));
    let is_in = |format: &str| file.as_ref().is_some_and(|file| file.to_uppercase().ends_with(&format!(".{format}")));
    let refused = |what: &str| Error::at(&graph.origin(node), format!("RML over {what} cannot be read"));
    let hint = "RML is read over tables and CSV; DuckDB can make a table of such a file";
    match (text("rml:iterator"), &file) {
        _ if formulation.ends_with("JSONPath") || is_in("JSON") => Err(refused("JSON").hint(hint)),
        _ if formulation.contains("XPath") || is_in("XML") => Err(refused("XML").hint(hint)),
        (Some(table), _) if formulation.ends_with("SQL2008Table") => Ok(LogicalSource::Table(table)),
        (Some(query), _) if formulation.ends_with("SQL2008Query") => Ok(LogicalSource::Query(query)),
        (_, Some(file)) if formulation.ends_with("CSV") || csv::is_table(Path::new(file)) => {
            let beside = Path::new(&graph.source.name).with_file_name(file);
            Ok(LogicalSource::Csv(if beside.exists() { beside } else { file.into() }))
        }
        _ => Err(Error::at(&graph.origin(node), "this source names no table, no query and no CSV file")),
    }
}
