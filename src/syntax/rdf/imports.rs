//! Finds an imported ontology among local files. Nothing is ever fetched.

use std::path::{Path, PathBuf};

use crate::mapping::percent_decode;
use crate::syntax::xml;
use crate::text_file;
use crate::value::rdf::is_absolute;

/// A segment that is not well encoded stays as it is.
fn unescaped(path: &str) -> String {
    let segments = path.split('/').map(|segment| percent_decode(segment).unwrap_or_else(|| segment.to_owned()));
    segments.collect::<Vec<_>>().join("/")
}

/// The path that a `file:` IRI or a relative one names.
fn local_path(iri: &str) -> Option<String> {
    match iri.strip_prefix("file://").or(iri.strip_prefix("file:")) {
        Some(path) => Some(unescaped(path)),
        None if is_absolute(iri) => None,
        None => Some(unescaped(iri)),
    }
}

/// What Protégé's catalog in `folder` says of the IRI.
fn catalogued(folder: &Path, iri: &str) -> Option<String> {
    let source = text_file::read(&folder.join("catalog-v001.xml"), None).ok()?;
    let document = xml::parse(&source).ok()?;
    let entry = document.descendants().find(|entry| entry.attribute("name") == Some(iri))?;
    local_path(entry.attribute("uri")?)
}

/// By the catalog, as a path, or by its last segment, all from the folder of the file that imports it.
pub(crate) fn locate(iri: &str, importer: &Path) -> Option<PathBuf> {
    let folder = importer.parent()?;
    let last = unescaped(iri.trim_end_matches(['/', '#']).rsplit('/').next()?);
    let beside = ["", ".owl", ".ttl", ".rdf", ".owx", ".nt"].map(|extension| format!("{last}{extension}"));
    let names = catalogued(folder, iri).into_iter().chain(local_path(iri)).chain(beside);
    names.map(|name| folder.join(name)).find(|path| path.is_file() && path != importer)
}
