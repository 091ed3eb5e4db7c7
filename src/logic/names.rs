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
