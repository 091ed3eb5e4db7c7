//! Translates files from one format to another, statement by statement.

use super::Loader;
use crate::cg::{Entry, Sentence, Sort, Vocabulary, from_statement};
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::syntax::{DlgpWriter, Format, Item, Prefixes, graphs};

/// All that some files hold.
pub(super) struct Document {
    symbols: Symbols,
    prefixes: Prefixes,
    items: Vec<Item>,
    graphs: Vec<Entry>,
}

pub(crate) fn convert(loader: &Loader, to: Format) -> Result<String> {
    let document = Document::read(loader)?;
    match to {
        Format::Dlgp | Format::Map => document.into_dlgp(to),
        Format::Linear => Ok(graphs::write_linear(&document.into_graphs()?)),
        Format::Cgif => Ok(graphs::write_cgif(&document.into_graphs()?)),
        Format::Cogxml => Ok(graphs::write_cogxml(&document.into_graphs()?)),
    }
}

impl Document {
    pub fn read(loader: &Loader) -> Result<Document> {
        let (mut symbols, mut items, mut graphs) = (Symbols::default(), Vec::new(), Vec::new());
        let prefixes = loader.read(&mut symbols, &mut |item, _| {
            if let Item::Graph(entry) = item {
                graphs.push(*entry)
            } else {
                items.push(item)
            }
            Ok(())
        })?;
        Ok(Document { symbols, prefixes, items, graphs })
    }

    pub fn into_graphs(mut self) -> Result<Vec<Entry>> {
        Vocabulary::of(&self.graphs)?;
        let top =
            self.items.iter().find_map(|item| if let Item::Top(name) = item { Some(name.as_str()) } else { None });
        let written = self.graphs.len();
        for item in &self.items {
            match item {
                Item::Statement(statement) => self.graphs.push(from_statement(statement, &self.symbols, top)?),
                Item::Mapping(mapping) => {
                    return Err(Error::at(&mapping.origin, "a conceptual graph cannot express a mapping"));
                }
                Item::Top(_) | Item::Graph(_) => {}
            }
        }
        // Rules may make types equivalent, which no order can. Then they all stay rules.
        if Vocabulary::of(&self.graphs).is_err() {
            for entry in &mut self.graphs[written..] {
                if let Sentence::Order(Sort::Concept, lower, parents) = &entry.sentence {
                    let [hypothesis, conclusion] = [lower, &parents[0]]
                        .map(|name| crate::cg::Graph::atom(Sort::Concept, name, ["x".to_owned()].into_iter()));
                    entry.sentence = Sentence::Rule { hypothesis, conclusion };
                }
            }
        }
        Ok(self.graphs)
    }

    fn into_dlgp(mut self, to: Format) -> Result<String> {
        self.items.extend(super::load::translated(&self.graphs, &Vocabulary::of(&self.graphs)?, &mut self.symbols));
        let mut writer = DlgpWriter::new(&self.symbols, &self.prefixes);
        writer.header();
        // Directives come before all statements.
        self.items.sort_by_key(|item| !matches!(item, Item::Top(_)));
        for item in &self.items {
            match item {
                Item::Top(name) => {
                    writer.out.push_str("@top ");
                    writer.bracketed(name);
                    writer.out.push('\n');
                }
                Item::Statement(statement) if to == Format::Dlgp => writer.statement(statement),
                Item::Mapping(mapping) if to == Format::Map => writer.mapping(mapping),
                Item::Statement(statement) => {
                    return Err(Error::at(&statement.origin, "a .map file cannot hold this statement")
                        .hint("convert this file apart, with --to dlgp"));
                }
                Item::Mapping(mapping) => {
                    return Err(Error::at(&mapping.origin, "DLGP cannot hold a mapping")
                        .hint("`materialize --out facts.dlgp` writes the facts that it gives"));
                }
                Item::Graph(_) => {}
            }
        }
        Ok(writer.out)
    }
}
