//! Prefixes and the base, which belong to the file that declares them.

use std::borrow::Cow;

use indexmap::IndexMap;

use crate::logic::names::{OWL, RDF, RDFS};
use crate::value::rdf::is_absolute;
use crate::value::xsd::XSD;

pub(super) const WELL_KNOWN: [(&str, &str); 4] = [("xsd", XSD), ("rdf", RDF), ("rdfs", RDFS), ("owl", OWL)];

#[derive(Clone, Debug, Default)]
pub(crate) struct Prefixes {
    pub base: Option<String>,
    declared: IndexMap<String, String>,
    /// Prefixes that the files gathered here declare differently.
    disputed: Vec<String>,
    /// The namespaces of XML files. They serve queries and messages where nothing else has the prefix, and dispute nothing.
    offered: IndexMap<String, String>,
}

fn well_known(prefix: &str) -> Option<&'static str> {
    WELL_KNOWN.into_iter().find(|(known, _)| *known == prefix).map(|(_, namespace)| namespace)
}

impl Prefixes {
    pub fn with_base(base: Option<String>) -> Prefixes {
        Prefixes { base, ..Prefixes::default() }
    }

    pub fn declare(&mut self, prefix: &str, namespace: String) {
        self.disputed.retain(|disputed| disputed != prefix);
        self.declared.insert(prefix.to_owned(), namespace);
    }

    /// The first offer of each prefix stays. A namespace that is spelt with an entity is passed over.
    pub fn offer(&mut self, prefix: &str, namespace: &str) {
        if is_absolute(namespace) && !namespace.contains('&') && well_known(prefix).is_none() {
            self.offered.entry(prefix.to_owned()).or_insert_with(|| namespace.to_owned());
        }
    }

    pub fn namespace(&self, prefix: &str) -> Option<&str> {
        self.declared.get(prefix).or(self.offered.get(prefix)).map(String::as_str).or_else(|| well_known(prefix))
    }

    pub fn is_disputed(&self, prefix: &str) -> bool {
        self.disputed.iter().any(|disputed| disputed == prefix)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.declared.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()))
    }

    /// The prefixes that a query can use without declaring them.
    pub fn undisputed(&self) -> impl Iterator<Item = (&str, &str)> {
        let offered = self.offered.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace.as_str()));
        let others = offered.chain(WELL_KNOWN).filter(|(prefix, _)| !self.declared.contains_key(*prefix));
        self.iter().filter(|(prefix, _)| !self.is_disputed(prefix)).chain(others)
    }

    /// Adds another file's declarations. The first of each name stays.
    pub fn gather(&mut self, other: &Prefixes) {
        self.base = self.base.take().or_else(|| other.base.clone());
        for (prefix, namespace) in &other.offered {
            self.offer(prefix, namespace);
        }
        for (prefix, namespace) in other.iter() {
            if self.declared.entry(prefix.to_owned()).or_insert_with(|| namespace.to_owned()) != namespace {
                self.disputed.push(prefix.to_owned());
            }
        }
    }

    /// The base is put before a relative IRI as it stands, as DLGP's reference parser does.
    pub fn resolve<'a>(&self, iri: Cow<'a, str>) -> Cow<'a, str> {
        match &self.base {
            Some(base) if !is_absolute(&iri) && !iri.starts_with("_:") => format!("{base}{iri}").into(),
            _ => iri,
        }
    }

    /// The prefix and the shortest local name, for people. Unlike that of [`Self::abbreviate`], it may be a path, as in `k:item/22`.
    pub fn shorten<'a>(&'a self, iri: &'a str) -> Option<(&'a str, &'a str)> {
        let is_plain = |local: &str| {
            local.starts_with(|c: char| c.is_alphanumeric() || c == '_')
                && !local.ends_with('.')
                && local.chars().all(|c| c.is_alphanumeric() || "_-/#~%.".contains(c))
        };
        let fitting = self.undisputed().filter_map(|(prefix, namespace)| Some((prefix, iri.strip_prefix(namespace)?)));
        fitting.filter(|(_, local)| is_plain(local)).min_by_key(|(_, local)| local.len())
    }

    /// The prefix and the local name, where every reader would take them back.
    pub fn abbreviate<'a>(&'a self, iri: &'a str) -> Option<(&'a str, &'a str)> {
        let simple = |local: &str| {
            local.starts_with(|c: char| c.is_ascii_alphanumeric() || c == '_')
                && local.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_' || b == b'-')
        };
        self.iter()
            .find_map(|(prefix, namespace)| Some((prefix, iri.strip_prefix(namespace).filter(|local| simple(local))?)))
    }
}
