//! The IRIs that have a meaning of their own.

pub(crate) use crate::value::xsd::THING;

pub(crate) const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
pub(crate) const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub(crate) const OWL: &str = "http://www.w3.org/2002/07/owl#";
pub(crate) const TYPE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
/// As a column's datatype in a `.map` file, it says that the column holds whole IRIs.
pub(crate) const RESOURCE: &str = "http://www.w3.org/2000/01/rdf-schema#Resource";

/// Starts the name of each predicate that Piecewise makes up. None of them is written out as data.
pub(crate) const INTERNAL: &str = "urn:piecewise:";
/// The triples of mappings whose class or property comes from a column.
pub(crate) const TRIPLE: &str = "urn:piecewise:triple";
/// Starts the name of each predicate that serves only a query.
pub(crate) const AUXILIARY: &str = "urn:piecewise:query:";
/// Starts the name of each predicate as some named graphs have it.
pub(crate) const VIEW: &str = "urn:piecewise:view";
const IN_GRAPHS: &str = "urn:piecewise:in:";

pub(crate) const SAME_AS: &str = "http://www.w3.org/2002/07/owl#sameAs";
pub(crate) const CANONICAL: &str = "https://w3id.org/obda/vocabulary#isCanonicalIRIOf";

/// The name of the predicate that stores another's facts with their named graph as a last term.
pub(crate) fn in_graphs(name: &str) -> String {
    format!("{IN_GRAPHS}{name}")
}

/// The inverse of [`in_graphs`].
pub(crate) fn outside_graphs(name: &str) -> Option<&str> {
    name.strip_prefix(IN_GRAPHS)
}

/// What a message calls a predicate. One of ours goes by the name of the one that it serves, or else by its last word.
pub(crate) fn outer_name(mut name: &str) -> &str {
    while let Some(own) = name.strip_prefix(INTERNAL) {
        name = match own.split_once(':') {
            Some(("query", inner)) => inner.rsplit('/').next().unwrap_or(inner),
            Some((_, inner)) => inner,
            None => own,
        };
    }
    name
}

/// Some named graphs, as a pattern sees them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum View {
    /// Each by itself.
    Each,
    /// The merge of those whose names have these numbers.
    Merge(Vec<u32>),
}
