//! Writes triples and quads in RDF's syntaxes.

use std::io::Write;

use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
use oxrdfio::{RdfFormat, RdfSerializer, WriterQuadSerializer};

use super::graph::UNKNOWN_LABEL;
use crate::error::{Error, Result};
use crate::syntax::Prefixes;
use crate::value::rdf::{is_absolute, to_term};
use crate::value::xsd::XSD_DOUBLE;
use crate::value::{Kind, Value, parse_double};

pub(crate) struct TripleWriter<'a> {
    out: WriterQuadSerializer<&'a mut dyn Write>,
    /// It goes before each relative IRI.
    base: &'a str,
}

/// XSD's canonical form, such as `3.0E1`.
fn canonical(number: f64) -> String {
    let text = format!("{number:E}");
    if text.contains('.') { text } else { text.replace('E', ".0E") }
}

/// A mapping's label may hold any character, and RDF's syntaxes take only some.
pub(crate) fn blank_node(prefix: &str, value: &Value) -> BlankNode {
    let text = value.text();
    let safe = |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("_{byte:02x}") };
    let label: String = text.strip_prefix("_:").unwrap_or(text).bytes().map(safe).collect();
    BlankNode::new_unchecked(format!("{prefix}{label}"))
}

impl<'a> TripleWriter<'a> {
    pub fn new(out: &'a mut dyn Write, format: RdfFormat, prefixes: &Prefixes, base: Option<&'a str>) -> Self {
        let mut serializer = RdfSerializer::from_format(format);
        if matches!(format, RdfFormat::Turtle | RdfFormat::TriG) {
            for (prefix, namespace) in prefixes.iter() {
                serializer = serializer.clone().with_prefix(prefix, namespace).unwrap_or(serializer);
            }
        }
        TripleWriter { out: serializer.for_writer(out), base: base.unwrap_or("") }
    }

    fn term(&self, value: &Value) -> Result<Term> {
        let text = value.text();
        Ok(match value.kind() {
            Kind::Iri => {
                let iri = NamedNode::new(format!("{}{text}", if is_absolute(text) { "" } else { self.base }));
                let hint = if is_absolute(text) || !self.base.is_empty() {
                    "a template percent-encodes its values"
                } else {
                    "--base goes before a relative IRI"
                };
                iri.map_err(|error| Error::input(format!("<{text}> is not a valid IRI: {error}")).hint(hint))?.into()
            }
            Kind::Blank => blank_node("b", value).into(),
            Kind::Unknown => blank_node(UNKNOWN_LABEL, value).into(),
            Kind::Double if let Some(number) = parse_double(text).filter(|number| number.is_finite()) => {
                Literal::new_typed_literal(canonical(number), NamedNode::new_unchecked(XSD_DOUBLE)).into()
            }
            Kind::Typed if let Term::NamedNode(datatype) = self.term(&Value::iri(value.qualifier()))? => {
                Literal::new_typed_literal(value.lexical(), datatype).into()
            }
            _ => to_term(value),
        })
    }

    /// What is no triple of RDF is an input error, and nothing is written for it.
    pub fn write(&mut self, [subject, predicate, object]: [&Value; 3], graph: Option<&Value>) -> Result<()> {
        let misplaced =
            || Error::input(format!("RDF has no triple with the subject `{subject}` and the predicate `{predicate}`"));
        let subject_node = NamedOrBlankNode::try_from(self.term(subject)?)
            .map_err(|_| misplaced().hint("a literal cannot be a subject"))?;
        let predicate_node = NamedNode::try_from(self.term(predicate)?).map_err(|_| misplaced())?;
        let graph = match graph.map(|name| self.term(name)).transpose()? {
            None => GraphName::DefaultGraph,
            Some(name) => {
                NamedOrBlankNode::try_from(name).map_err(|_| Error::input("a literal cannot name a graph"))?.into()
            }
        };
        Ok(self.out.serialize_quad(&Quad::new(subject_node, predicate_node, self.term(object)?, graph))?)
    }

    pub fn finish(self) -> Result<()> {
        self.out.finish()?;
        Ok(())
    }
}
