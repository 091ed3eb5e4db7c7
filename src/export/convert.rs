//! Translates files from one format to another, statement by statement.

use crate::cg::{Entry, Graph, Sentence, Sort, Vocabulary, from_statement};
use crate::error::{Diagnostic, Error, Result};
use crate::load::read::read_files;
use crate::load::{Loader, translated};
use crate::logic::Symbols;
use crate::logic::names::THING;
use crate::logic::{Arrange, Statement};
use crate::mapping::Mapping;
use crate::syntax::rdf::TurtleWriter;
use crate::syntax::{Declaration, DlgpWriter, Format, Item, Prefixes, graphs};

/// All that some files hold.
pub(crate) struct Document {
    symbols: Symbols,
    prefixes: Prefixes,
    items: Vec<Item>,
    graphs: Vec<Entry>,
    notes: Vec<Diagnostic>,
}

/// Also returns what was left out in reading.
pub(crate) fn convert(loader: &Loader, to: Format) -> Result<(String, Vec<Diagnostic>)> {
    let mut document = Document::read(loader)?;
    let notes = std::mem::take(&mut document.notes);
    let text = match to {
        Format::Linear => graphs::write_linear(&document.into_graphs()?),
        Format::Cgif => graphs::write_cgif(&document.into_graphs()?),
        Format::Cogxml => graphs::write_cogxml(&document.into_graphs()?),
        Format::Map | Format::Obda | Format::Rdf => {
            write_mappings(&document.mappings()?, &document.symbols, &document.prefixes, to)?
        }
        Format::Dlgp | Format::Sparql => document.into_dlgp()?,
    };
    Ok((text, notes))
}

/// [`Format::Rdf`] stands for R2RML.
pub(crate) fn write_mappings(
    mappings: &[Mapping],
    symbols: &Symbols,
    prefixes: &Prefixes,
    to: Format,
) -> Result<String> {
    match to {
        Format::Rdf => return TurtleWriter::new(prefixes).r2rml(mappings, symbols),
        Format::Obda => return TurtleWriter::new(prefixes).obda(mappings, symbols),
        _ => {}
    }
    let mut writer = DlgpWriter::new(symbols, prefixes);
    writer.header();
    // `@natural` holds to the end of the file, so the mappings that it is not for come first.
    let (natural, plain): (Vec<&Mapping>, Vec<&Mapping>) = mappings.iter().partition(|mapping| mapping.natural);
    plain.into_iter().try_for_each(|mapping| writer.mapping(mapping))?;
    if !natural.is_empty() {
        writer.out.push_str("@natural\n");
    }
    natural.into_iter().try_for_each(|mapping| writer.mapping(mapping))?;
    Ok(writer.out)
}

impl Document {
    pub fn read(loader: &Loader) -> Result<Document> {
        let mut symbols = Symbols::default();
        let mut items = Vec::new();
        let mut graphs = Vec::new();
        let mut notes = Vec::new();
        let prefixes = read_files(loader, &mut symbols, &mut |item, _| {
            match item {
                Item::Graph(entry) => graphs.push(*entry),
                Item::Rules(rules) => items.extend(rules.into_iter().map(Statement::of_rule).map(Item::Statement)),
                Item::Warning(warning) => notes.push(warning),
                Item::Declaration(Declaration::Thing) => items.push(Item::Top(THING.to_owned())),
                Item::Sparql { source, .. } => {
                    return Err(Error::at(&source.at(0), "no other format holds a SPARQL query")
                        .hint("`rewrite` prints its patterns as DLGP"));
                }
                item => items.push(item),
            }
            Ok(())
        })?;
        Ok(Document { symbols, prefixes, items, graphs, notes })
    }

    fn mappings(&self) -> Result<Vec<Mapping>> {
        let refuse = |origin| {
            Error::at(origin, "a file of mappings cannot hold this statement")
                .hint("convert this file apart, with --to dlgp")
        };
        let mut mappings = Vec::new();
        for item in &self.items {
            match item {
                Item::Statement(statement) => return Err(refuse(&statement.origin)),
                Item::Mapping(mapping) => mappings.push(mapping.clone()),
                _ => {}
            }
        }
        match self.graphs.first() {
            Some(entry) => Err(refuse(&entry.origin)),
            None => Ok(mappings),
        }
    }

    pub fn into_graphs(mut self) -> Result<Vec<Entry>> {
        Vocabulary::of(&self.graphs)?;
        let top =
            self.items.iter().find_map(|item| if let Item::Top(name) = item { Some(name.as_str()) } else { None });
        let first_translated = self.graphs.len();
        for item in &self.items {
            match item {
                Item::Statement(statement) => self.graphs.push(from_statement(statement, &self.symbols, top)?),
                Item::Mapping(mapping) => {
                    return Err(Error::at(&mapping.origin, "a conceptual graph cannot express a mapping"));
                }
                _ => {}
            }
        }
        // Rules may make types equivalent, which no order can. Then they all stay rules.
        if Vocabulary::of(&self.graphs).is_err() {
            for entry in &mut self.graphs[first_translated..] {
                if let Sentence::Order(Sort::Concept, lower, parents) = &entry.sentence {
                    let atom = |name: &str| Graph::atom(Sort::Concept, name, ["x".to_owned()].into_iter());
                    entry.sentence = Sentence::Rule { hypothesis: atom(lower), conclusion: atom(&parents[0]) };
                }
            }
        }
        Ok(self.graphs)
    }

    fn into_dlgp(mut self) -> Result<String> {
        self.items.extend(translated(&self.graphs, &Vocabulary::of(&self.graphs)?, &mut self.symbols));
        let mut writer = DlgpWriter::new(&self.symbols, &self.prefixes);
        writer.header();
        // Directives come before all statements.
        self.items.arrange_by_key(|item| !matches!(item, Item::Top(_)));
        for item in &self.items {
            match item {
                Item::Top(name) => {
                    writer.out.push_str("@top ");
                    writer.bracketed(name);
                    writer.out.push('\n');
                }
                Item::Statement(statement) => writer.statement(statement),
                Item::Mapping(mapping) => {
                    return Err(Error::at(&mapping.origin, "DLGP cannot hold a mapping")
                        .hint("`materialize --out facts.dlgp` writes the facts that it gives"));
                }
                _ => {}
            }
        }
        Ok(writer.out)
    }
}
