//! Reads a loader's files, and the local files that they import.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::{Input, Loader};
use crate::error::{Diagnostic, Result};
use crate::logic::Symbols;
use crate::source::Origin;
use crate::syntax::rdf::imports::locate;
use crate::syntax::{Declaration, Format, Found, Item, Prefixes};
use crate::text_file;

/// The files that are still to be read, and what has been read.
#[derive(Default)]
struct Agenda {
    files: VecDeque<Input>,
    /// They wait for all named files, since one of those may be the ontology that is imported.
    imports: VecDeque<Import>,
    ontologies: FxHashSet<String>,
    paths: FxHashSet<PathBuf>,
}

struct Import {
    iri: String,
    origin: Origin,
}

impl Agenda {
    /// Returns whether the ontology is new.
    fn note_ontology(&mut self, iri: &str) -> bool {
        self.ontologies.insert(iri.trim_end_matches(['#', '/']).to_owned())
    }

    /// Each import that is no local file gives a warning.
    fn next_input(&mut self, symbols: &mut Symbols, found: Found) -> Result<Option<Input>> {
        if let Some(input) = self.files.pop_front() {
            return Ok(Some(input));
        }
        while let Some(Import { iri, origin }) = self.imports.pop_front() {
            if !self.note_ontology(&iri) {
                continue;
            }
            if let Some(path) = locate(&iri, Path::new(&origin.source.name)) {
                return Ok(Some(Input::Path(path)));
            }
            let message = format!("the import <{iri}> is no local file, so answers that need it are missing");
            let hint = "download it, and name it among the files".to_owned();
            found(Item::Warning(Diagnostic::new(Some(&origin), message).hint(hint)), symbols)?;
        }
        Ok(None)
    }
}

/// Passes on what the files hold, and returns their prefixes.
pub(crate) fn read_files(loader: &Loader, symbols: &mut Symbols, found: Found) -> Result<Prefixes> {
    let mut prefixes = Prefixes::default();
    let mut agenda = Agenda { files: loader.files.clone().into(), ..Agenda::default() };
    while let Some(input) = agenda.next_input(symbols, found)? {
        let source = match input {
            Input::Text(source) => source,
            Input::Path(path) => {
                if let Ok(canonical) = path.canonicalize()
                    && !agenda.paths.insert(canonical)
                {
                    continue;
                }
                Format::refuse_data(&path)?;
                text_file::read(&path, loader.layout.encoding)?
            }
        };
        let mut take = |item: Item, symbols: &mut Symbols| {
            match item {
                Item::Declaration(Declaration::Ontology(iri)) => _ = agenda.note_ontology(&iri),
                Item::Declaration(Declaration::Import(iri, origin)) => agenda.imports.push_back(Import { iri, origin }),
                item => found(item, symbols)?,
            }
            Ok(())
        };
        prefixes.gather(&Format::of(&source)?.read(&source, loader.base.as_deref(), symbols, &mut take)?);
    }
    Ok(prefixes)
}
