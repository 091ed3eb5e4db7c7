//! Tells a file's format from its extension or, failing that, from its content.

use std::path::Path;
use std::sync::Arc;

use super::{Found, Item, Prefixes, csv, dlgp, graphs, map, obda, query_list, rdf, sparql};
use crate::cg::Entry;
use crate::error::{Diagnostic, Error, Result};
use crate::logic::Symbols;
use crate::source::{Source, lines};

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
        Ok(match extension(Path::new(&source.name)).as_str() {
            "dlgp" | "dlp" => Format::Dlgp,
            "map" => Format::Map,
            "cg" | "lnf" => Format::Linear,
            "cgif" | "cgf" => Format::Cgif,
            "cogxml" => Format::Cogxml,
            "owl" | "owx" | "rdf" | "rdfs" | "ttl" | "nt" | "n3" | "r2rml" | "rml" | "nq" | "trig" | "jsonld"
            | "ofn" | "omn" | "obo" => Format::Rdf,
            "obda" => Format::Obda,
            "rq" | "sparql" | "q" => Format::Sparql,
            "yml" | "yaml" | "yarrrml" => {
                return Err(Error::input(format!("{}: YARRRML cannot be read", source.name))
                    .hint("translate it to RML, which is read over tables and CSV"));
            }
            other => Format::of_content(&source.text, other),
        })
    }

    /// The surest signs are tested first.
    fn of_content(text: &str, extension: &str) -> Format {
        let has_any = |signs: &[&str]| signs.iter().any(|sign| text.contains(sign));
        let starts_with_select =
            |after: &str| after.trim_start().get(..6).is_some_and(|word| word.eq_ignore_ascii_case("select"));
        let opens_an_ontology =
            |line: &str| ["Ontology(", "Ontology: ", "format-version:"].iter().any(|start| line.starts_with(start));
        if text.contains("<cogxml") {
            Format::Cogxml
        } else if text.contains("[MappingDeclaration]") {
            Format::Obda
        } else if text.split("<-").skip(1).any(starts_with_select) {
            Format::Map
        } else if sparql::is_sparql(text) && text.contains('{') && !text.contains("r2rml#") {
            Format::Sparql
        } else if extension == "json"
            || lines(text).any(opens_an_ontology)
            || has_any(&["<?xml", "<rdf:RDF", "/r2rml#", " a owl:"])
        {
            Format::Rdf
        } else if has_any(&[")->[", ")<-["]) {
            Format::Linear
        } else {
            Format::Dlgp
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
        match self {
            Format::Dlgp => return dlgp::read(source, Prefixes::default(), symbols, found),
            Format::Rdf => return rdf::read(source, base, symbols, found),
            Format::Map | Format::Obda => return self.read_mappings(source, base, symbols, found),
            Format::Sparql if lines(&source.text).any(|line| line.trim_start().starts_with("[QueryItem=")) => {
                query_list::read(source, symbols, found)?
            }
            Format::Sparql => {
                found(Item::Sparql { source: Arc::clone(source), label: csv::stem(Path::new(&source.name)) }, symbols)?
            }
            Format::Linear => pass_on(graphs::read_linear(source)?, symbols, found)?,
            Format::Cgif => pass_on(graphs::read_cgif(source)?, symbols, found)?,
            Format::Cogxml => pass_on(graphs::read_cogxml(source)?, symbols, found)?,
        }
        Ok(Prefixes::default())
    }

    fn read_mappings(
        self,
        source: &Arc<Source>,
        base: Option<&str>,
        symbols: &mut Symbols,
        found: Found,
    ) -> Result<Prefixes> {
        let read = if self == Format::Map { map::read } else { obda::read };
        let mut has_mapping = false;
        let prefixes = read(source, base, symbols, &mut |item, symbols| {
            has_mapping |= matches!(item, Item::Mapping(_));
            found(item, symbols)
        })?;
        if !has_mapping {
            return Err(Error::at(&source.at(0), "this file yields no mapping").hint("add one, or leave the file out"));
        }
        Ok(prefixes)
    }
}

fn pass_on(entries: Vec<Entry>, symbols: &mut Symbols, found: Found) -> Result<()> {
    entries.into_iter().try_for_each(|entry| found(Item::Graph(Box::new(entry)), symbols))
}
