//! Reads a loader's files, and the local files that they import.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Input, Loader};
use crate::error::{Diagnostic, Result};
use crate::logic::Symbols;
use crate::syntax::rdf::imports::locate;
use crate::syntax::{Declaration, Format, Found, Item, Prefixes};
use crate::text_file;

/// Passes on what the files hold, and returns their prefixes.
pub(crate) fn read_files(loader: &Loader, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let mut prefixes = Prefixes::default();
    let (mut pending, mut imports) = (VecDeque::from(loader.files.clone()), VecDeque::new());
    let (mut ontologies, mut paths) = (FxHashSet::default(), FxHashSet::default());
    let name = |iri: &str| iri.trim_end_matches(['#', '/']).to_owned();
    loop {
        let source = match pending.pop_front() {
            Some(Input::Path(path)) if path.canonicalize().is_ok_and(|path| !paths.insert(path)) => continue,
            Some(Input::Path(path)) => {
                Format::refuse_data(&path).and_then(|()| text_file::read(&path, loader.layout.encoding))?
            }
            Some(Input::Text(source)) => Arc::clone(&source),
            None => {
                let Some((iri, origin)): Option<(String, crate::source::Origin)> = imports.pop_front() else {
                    return Ok(prefixes);
                };
                match ontologies.insert(name(&iri)).then(|| locate(&iri, Path::new(&origin.source.name))) {
                    Some(None) => {
                        let warning = Diagnostic::new(
                            Some(&origin),
                            format!("the import <{iri}> is no local file, so answers that need it are missing"),
                        );
                        found(
                            Item::Warning(warning.hint("download it, and name it among the files".to_owned())),
                            symbols,
                        )?;
                    }
                    path => pending.extend(path.flatten().map(Input::Path)),
                }
                continue;
            }
        };
        prefixes.gather(&Format::of(&source)?.read(
            &source,
            loader.base.as_deref(),
            symbols,
            &mut |item, symbols| {
                match item {
                    Item::Declaration(Declaration::Ontology(iri)) => _ = ontologies.insert(name(&iri)),
                    Item::Declaration(Declaration::Import(iri, origin)) => imports.push_back((iri, origin)),
                    item => return found(item, symbols),
                }
                Ok(())
            },
        )?);
    }
}
