//! Translates files from one format to another, statement by statement.

use super::Loader;
use crate::error::{Error, Result};
use crate::logic::Symbols;
use crate::syntax::{DlgpWriter, Format, Item};

pub(crate) fn convert(loader: &Loader, to: Format) -> Result<String> {
    let (mut symbols, mut items) = (Symbols::default(), Vec::new());
    let prefixes = loader.read(&mut symbols, &mut |item, _| {
        items.push(item);
        Ok(())
    })?;
    let mut writer = DlgpWriter::new(&symbols, &prefixes);
    writer.header();
    // Directives come before all statements.
    items.sort_by_key(|item| !matches!(item, Item::Top(_)));
    for item in &items {
        match (item, to) {
            (Item::Top(name), _) => {
                writer.out.push_str("@top ");
                writer.bracketed(name);
                writer.out.push('\n');
            }
            (Item::Statement(statement), Format::Dlgp) => writer.statement(statement),
            (Item::Mapping(mapping), Format::Map) => writer.mapping(mapping),
            (Item::Statement(statement), Format::Map) => {
                return Err(Error::at(&statement.origin, "a .map file cannot hold this statement")
                    .hint("convert this file apart, with --to dlgp"));
            }
            (Item::Mapping(mapping), Format::Dlgp) => {
                return Err(Error::at(&mapping.origin, "DLGP cannot hold a mapping")
                    .hint("`materialize --out facts.dlgp` writes the facts that it gives"));
            }
        }
    }
    Ok(writer.out)
}
