//! Tells a file's format from its extension or, failing that, from its content.

use std::path::Path;
use std::sync::Arc;

use super::{Found, Item, Prefixes, csv, dlgp, graphs, map, obda, query_list, rdf, sparql};
use crate::error::{Diagnostic, Error, Result};
use crate::logic::Symbols;
use crate::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Dlgp,
    Map,
    Linear,
    Cgif,
    Cogxml,
    /// OWL, RDF data or R2RML, in any syntax.
    Rdf,
    Obda,
    Sparql,
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

impl Format {
    /// Data given where rules are expected is a slip that deserves its own message.
    pub fn refuse_data(path: &Path) -> Result<()> {
        let hint = match extension(path).as_str() {
            "db" | "sqlite" | "sqlite3" | "sql" | "duckdb" | "parquet" => "pass it with --db",
            _ if csv::is_table(path) || path.is_dir() => {
                "pass CSV with --db if it has a header row, and with --facts if not"
            }
            _ => return Ok(()),
        };
        Err(Error::input(format!("{} is not a file of rules or mappings", path.display())).hint(hint))
    }

    pub fn of(source: &Source) -> Result<Format> {
        let has_sql = || {
            source
                .text
                .split("<-")
                .skip(1)
                .any(|after| after.trim_start().get(..6).is_some_and(|word| word.eq_ignore_ascii_case("select")))
        };
        match extension(Path::new(&source.name)).as_str() {
            "dlgp" | "dlp" => Ok(Format::Dlgp),
            "map" => Ok(Format::Map),
            "cg" | "lnf" => Ok(Format::Linear),
            "cgif" | "cgf" => Ok(Format::Cgif),
            "cogxml" => Ok(Format::Cogxml),
            "owl" | "owx" | "rdf" | "rdfs" | "ttl" | "nt" | "n3" | "r2rml" | "rml" | "nq" | "trig" | "jsonld"
            | "ofn" | "omn" | "obo" => Ok(Format::Rdf),
            "obda" => Ok(Format::Obda),
            "rq" | "sparql" | "q" => Ok(Format::Sparql),
            "yml" | "yaml" | "yarrrml" => Err(Error::input(format!("{}: YARRRML cannot be read", source.name))
                .hint("translate it to RML, which is read over tables and CSV")),
            _ if source.text.contains("<cogxml") => Ok(Format::Cogxml),
            _ if source.text.contains("[MappingDeclaration]") => Ok(Format::Obda),
            _ if has_sql() => Ok(Format::Map),
            _ if sparql::is_sparql(&source.text) && source.text.contains('{') && !source.text.contains("r2rml#") => {
                Ok(Format::Sparql)
            }
            _ if source.text.lines().any(|line| {
                ["Ontology(", "Ontology: ", "format-version:"].iter().any(|start| line.starts_with(start))
            }) =>
            {
                Ok(Format::Rdf)
            }
            "json" => Ok(Format::Rdf),
            _ if ["<?xml", "<rdf:RDF", "/r2rml#", " a owl:"].iter().any(|sign| source.text.contains(sign)) => {
                Ok(Format::Rdf)
            }
            _ if [")->[", ")<-["].iter().any(|arc| source.text.contains(arc)) => Ok(Format::Linear),
            _ => Ok(Format::Dlgp),
        }
    }

    /// Passes each item to `found`, and returns the file's prefixes. `base` is for mappings.
    pub fn read(
        self,
        source: &Arc<Source>,
        base: Option<&str>,
        symbols: &mut Symbols,
        found: Found,
    ) -> Result<Prefixes> {
        if source.text.trim().is_empty() && matches!(self, Format::Rdf | Format::Linear | Format::Cgif) {
            found(Item::Warning(Diagnostic::new(None, format!("{} is empty", source.name))), symbols)?;
        }
        let entries = match self {
            Format::Dlgp => return dlgp::read(source, Prefixes::default(), symbols, found),
            Format::Rdf => return rdf::read(source, base, symbols, found),
            Format::Sparql if source.text.lines().any(|line| line.trim_start().starts_with("[QueryItem=")) => {
                return query_list::read(source, symbols, found).map(|()| Prefixes::default());
            }
            Format::Sparql => {
                let query = Item::Sparql { source: Arc::clone(source), label: csv::stem(Path::new(&source.name)) };
                return found(query, symbols).map(|()| Prefixes::default());
            }
            Format::Map | Format::Obda => {
                let mut count = 0;
                let read = if self == Format::Map { map::read } else { obda::read };
                let prefixes = read(source, base, symbols, &mut |item, symbols| {
                    count += usize::from(matches!(item, Item::Mapping(_)));
                    found(item, symbols)
                })?;
                return if count > 0 {
                    Ok(prefixes)
                } else {
                    Err(Error::at(&source.at(0), "this file yields no mapping").hint("add one, or leave the file out"))
                };
            }
            Format::Linear => graphs::read_linear(source)?,
            Format::Cgif => graphs::read_cgif(source)?,
            Format::Cogxml => graphs::read_cogxml(source)?,
        };
        entries.into_iter().try_for_each(|entry| found(Item::Graph(Box::new(entry)), symbols))?;
        Ok(Prefixes::default())
    }
}
