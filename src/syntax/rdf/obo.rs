//! The OBO format, version 1.4, read stanza by stanza into the OWL that its specification assigns to it.

use rustc_hash::FxHashMap;

use super::element::Element;
use super::graph::Graph;
use super::owl_xml::Reader;
use crate::error::{Error, Result};
use crate::logic::names::{OWL, RDFS};
use crate::value::xsd::{XSD, XSD_BOOLEAN};

const OBO: &str = "http://purl.obolibrary.org/obo/";
const IN_OWL: &str = "http://www.geneontology.org/formats/oboInOwl#";

/// A line such as `is_a: GO:1 {source="x"} ! a comment`.
struct Clause<'a> {
    tag: &'a str,
    /// Without its qualifiers and its comment.
    value: &'a str,
    qualifiers: &'a str,
    offset: usize,
}

struct Stanza<'a> {
    /// It is empty for the header.
    kind: &'a str,
    clauses: Vec<Clause<'a>>,
    offset: usize,
}

/// The place of the first of some marks that is neither escaped nor in quotes.
fn find_plain(text: &str, marks: &[char]) -> Option<usize> {
    let (mut is_quoted, mut is_escaped) = (false, false);
    for (at, character) in text.char_indices() {
        if !is_escaped && !is_quoted && marks.contains(&character) && text[..at].ends_with([' ', '\t']) {
            return Some(at);
        }
        is_quoted ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
    }
    None
}

fn stanzas<'a>(graph: &Graph<'a>) -> Result<Vec<Stanza<'a>>> {
    let text: &'a str = &graph.source.text;
    let mut stanzas = Vec::new();
    let mut open = Stanza { kind: "", clauses: Vec::new(), offset: 0 };
    for line in text.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('!')) {
        let offset = line.as_ptr().addr() - text.as_ptr().addr();
        if let Some((kind, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            stanzas.push(std::mem::replace(&mut open, Stanza { kind, clauses: Vec::new(), offset }));
            continue;
        }
        let Some((tag, rest)) = line.split_once(':').filter(|(tag, _)| !tag.contains(' ')) else {
            return Err(Error::at(
                &graph.source.at(offset),
                "this is not valid OBO: expected `tag: value` or a stanza such as [Term]",
            ));
        };
        let rest = rest[..find_plain(rest, &['!']).unwrap_or(rest.len())].trim_end();
        let end = match find_plain(rest, &['{']) {
            Some(brace) if rest.ends_with('}') => brace,
            _ => rest.len(),
        };
        open.clauses.push(Clause { tag, value: rest[..end].trim(), qualifiers: &rest[end..], offset });
    }
    stanzas.push(open);
    Ok(stanzas)
}

fn unescaped(text: &str) -> String {
    let mut plain = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        let escaped = if character == '\\' { characters.next() } else { None };
        match escaped {
            Some('n') => plain.push('\n'),
            Some('t') => plain.push('\t'),
            Some('W') => plain.push(' '),
            other => plain.push(other.unwrap_or(character)),
        }
    }
    plain
}

/// The text in the quotes at the start of a value, and what follows them.
fn quoted(value: &str) -> Option<(String, &str)> {
    let inner = value.strip_prefix('"')?;
    let mut is_escaped = false;
    let (end, _) = inner.char_indices().find(|&(_, character)| {
        let closes = character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        closes
    })?;
    Some((unescaped(&inner[..end]), inner[end + 1..].trim_start()))
}

impl<'a> Stanza<'a> {
    fn values<'s>(&'s self, tag: &'s str) -> impl Iterator<Item = &'a str> + 's {
        self.clauses.iter().filter(move |clause| clause.tag == tag).map(|clause| clause.value)
    }
}

impl Clause<'_> {
    fn qualifier(&self, name: &str) -> Option<&str> {
        let mut pairs = self.qualifiers.trim_matches(['{', '}']).split(',').filter_map(|pair| pair.split_once('='));
        pairs.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim().trim_matches('"'))
    }
}

struct Translator<'a> {
    ontology: &'a str,
    /// What the header declares of prefixes.
    spaces: FxHashMap<&'a str, &'a str>,
    /// A relation such as `part_of` is the one that its xref names.
    shorthands: FxHashMap<&'a str, &'a str>,
    /// The relations that are mere annotations.
    metadata: Vec<&'a str>,
}

pub(super) fn read(graph: &mut Graph) -> Result<()> {
    let stanzas = stanzas(graph)?;
    let header = &stanzas[0];
    let spaces = header.values("idspace").filter_map(|value| {
        let mut words = value.split_whitespace();
        words.next().zip(words.next())
    });
    let ontology = header.values("ontology").next().unwrap_or("TEMP");
    let mut translator =
        Translator { ontology, spaces: spaces.collect(), shorthands: FxHashMap::default(), metadata: Vec::new() };
    for stanza in stanzas.iter().filter(|stanza| stanza.kind == "Typedef") {
        let Some(id) = stanza.values("id").next() else { continue };
        let is_preferred = |xref: &&str| xref.starts_with("BFO:") || xref.starts_with("RO:");
        let xrefs = || stanza.values("xref").filter_map(|value| value.split_whitespace().next());
        if !id.contains(':')
            && let Some(xref) = xrefs().find(is_preferred).or(xrefs().next())
        {
            translator.shorthands.insert(id, xref);
        }
        if stanza.values("is_metadata_tag").any(|value| value == "true") {
            translator.metadata.push(id);
        }
    }
    graph.prefixes.declare("obo", OBO.to_owned());
    let source = graph.source;
    let name = if ontology.contains("://") { ontology.to_owned() } else { format!("{OBO}{ontology}.owl") };
    let mut reader = Reader::new(graph, &name, &name);
    for import in header.clauses.iter().filter(|clause| clause.tag == "import") {
        let is_named_in_full = import.value.contains([':', '.']);
        let text = if is_named_in_full { import.value.to_owned() } else { format!("{OBO}{}.owl", import.value) };
        reader.add_element(&Element { text, ..Element::new("Import", Vec::new(), import.offset) })?;
    }
    for stanza in &stanzas[1..] {
        let kind = match stanza.kind {
            "Term" => "Class",
            "Typedef" => "ObjectProperty",
            "Instance" => "NamedIndividual",
            other => return Err(Error::at(&source.at(stanza.offset), format!("OBO has no stanza [{other}]"))),
        };
        let id = stanza
            .values("id")
            .next()
            .ok_or_else(|| Error::at(&source.at(stanza.offset), "this stanza has no `id`"))?;
        let kind = if translator.metadata.contains(&id) { "AnnotationProperty" } else { kind };
        let entity = Element::new(kind, Vec::new(), stanza.offset).with("IRI", &translator.iri(id));
        reader.add_element(&Element::new("Declaration", vec![entity.clone()], stanza.offset))?;
        for (tag, construct) in [("intersection_of", "ObjectIntersectionOf"), ("union_of", "ObjectUnionOf")] {
            let parts: Vec<Element> = stanza
                .clauses
                .iter()
                .filter(|clause| clause.tag == tag)
                .map(|clause| translator.class(clause))
                .collect();
            if kind == "Class" && !parts.is_empty() {
                let whole = Element::new(construct, parts, stanza.offset);
                reader.add_element(&Element::new("EquivalentClasses", vec![entity.clone(), whole], stanza.offset))?;
            }
        }
        for clause in &stanza.clauses {
            if let Some(axiom) = translator.axiom(&entity, clause).or_else(|| translator.annotation(&entity, clause)) {
                reader.add_element(&axiom)?;
            }
        }
    }
    Ok(())
}

impl Translator<'_> {
    fn iri(&self, id: &str) -> String {
        let id = self.shorthands.get(id).unwrap_or(&id);
        match id.split_once(':') {
            Some(("http" | "https" | "ftp" | "urn", _)) => unescaped(id),
            Some((prefix, local)) if let Some(namespace) = self.spaces.get(prefix) => format!("{namespace}{local}"),
            Some(("xsd", local)) => format!("{XSD}{local}"),
            Some(("owl", local)) => format!("{OWL}{local}"),
            Some((prefix, local)) if local.contains('_') => format!("{OBO}{prefix}_#{local}"),
            Some((prefix, local)) => format!("{OBO}{prefix}_{local}"),
            None => format!("{OBO}{}#{id}", self.ontology),
        }
    }

    fn entities(&self, clause: &Clause) -> Vec<Element> {
        clause.value.split_whitespace().map(|id| Element::entity(&self.iri(id), clause.offset)).collect()
    }

    /// A class, or a relation and a class.
    fn class(&self, clause: &Clause) -> Element {
        let mut parts = self.entities(clause);
        let offset = clause.offset;
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let bounds = [("cardinality", "Exact"), ("minCardinality", "Min"), ("maxCardinality", "Max")];
        if let Some((count, bound)) = bounds.iter().find_map(|(name, bound)| Some((clause.qualifier(name)?, bound))) {
            return Element::new(&format!("Object{bound}Cardinality"), parts, offset).with("cardinality", count);
        }
        let is_universal = clause.qualifier("all_only") == Some("true");
        Element::new(if is_universal { "ObjectAllValuesFrom" } else { "ObjectSomeValuesFrom" }, parts, offset)
    }

    /// None if the clause says nothing logical.
    fn axiom(&self, entity: &Element, clause: &Clause) -> Option<Element> {
        let made = |name: &str, parts: Vec<Element>| Element::new(name, parts, clause.offset);
        let between = |name: &str| made(name, [vec![entity.clone()], self.entities(clause)].concat());
        let is_metadata = self.metadata.contains(&clause.value.split_whitespace().next()?);
        // With these qualifiers, a clause is about only those members that have such a relation.
        let subject = || match clause.qualifier("gci_relation").zip(clause.qualifier("gci_filler")) {
            Some((relation, filler)) => {
                let parts = [relation, filler].map(|id| Element::entity(&self.iri(id), clause.offset));
                made("ObjectIntersectionOf", vec![entity.clone(), made("ObjectSomeValuesFrom", parts.into())])
            }
            None => entity.clone(),
        };
        let chain =
            |links: Vec<Element>| made("SubObjectPropertyOf", vec![made("ObjectPropertyChain", links), entity.clone()]);
        Some(match (entity.name.as_str(), clause.tag) {
            ("Class", "is_a" | "relationship") if !is_metadata => {
                made("SubClassOf", vec![subject(), self.class(clause)])
            }
            ("Class", "equivalent_to") => between("EquivalentClasses"),
            ("Class", "disjoint_from") => between("DisjointClasses"),
            ("ObjectProperty", "is_a") => between("SubObjectPropertyOf"),
            ("ObjectProperty", "equivalent_to") => between("EquivalentObjectProperties"),
            ("ObjectProperty", "disjoint_from") => between("DisjointObjectProperties"),
            ("ObjectProperty", "inverse_of") => between("InverseObjectProperties"),
            ("ObjectProperty", "domain") => between("ObjectPropertyDomain"),
            ("ObjectProperty", "range") => between("ObjectPropertyRange"),
            ("ObjectProperty", "transitive_over") => chain([vec![entity.clone()], self.entities(clause)].concat()),
            ("ObjectProperty", "holds_over_chain" | "equivalent_to_chain") => chain(self.entities(clause)),
            ("ObjectProperty", tag) if clause.value == "true" => {
                made(&format!("{}ObjectProperty", characteristic(tag)?), vec![entity.clone()])
            }
            ("NamedIndividual", "instance_of") => {
                made("ClassAssertion", [self.entities(clause), vec![entity.clone()]].concat())
            }
            ("NamedIndividual", "relationship") => {
                let mut parts = self.entities(clause);
                parts.insert(1, entity.clone());
                made("ObjectPropertyAssertion", parts)
            }
            _ => return None,
        })
    }

    fn annotation(&self, entity: &Element, clause: &Clause) -> Option<Element> {
        let literal = |text: &str| Element::literal(text, clause.offset);
        let plain = || literal(&unescaped(clause.value));
        let (property, value) = match clause.tag {
            "name" => (format!("{RDFS}label"), plain()),
            "comment" => (format!("{RDFS}comment"), plain()),
            "def" => (format!("{OBO}IAO_0000115"), literal(&quoted(clause.value)?.0)),
            "id" => (format!("{IN_OWL}id"), plain()),
            "alt_id" => (format!("{IN_OWL}hasAlternativeId"), plain()),
            "namespace" => (format!("{IN_OWL}hasOBONamespace"), plain()),
            "xref" => (format!("{IN_OWL}hasDbXref"), literal(&unescaped(clause.value.split_whitespace().next()?))),
            "subset" => (format!("{IN_OWL}inSubset"), self.entities(clause).pop()?),
            "replaced_by" => (format!("{OBO}IAO_0100001"), self.entities(clause).pop()?),
            "is_obsolete" => (format!("{OWL}deprecated"), plain().with("datatypeIRI", XSD_BOOLEAN)),
            "synonym" => {
                let (text, rest) = quoted(clause.value)?;
                let scopes = ["Exact", "Narrow", "Broad"];
                let scope =
                    scopes.into_iter().find(|scope| rest.starts_with(&scope.to_uppercase())).unwrap_or("Related");
                (format!("{IN_OWL}has{scope}Synonym"), literal(&text))
            }
            "property_value" | "relationship" => {
                let (relation, rest) = clause.value.split_once(char::is_whitespace)?;
                let value = match quoted(rest.trim_start()) {
                    Some((text, "")) => literal(&text),
                    Some((text, datatype)) => literal(&text).with("datatypeIRI", &self.iri(datatype)),
                    None => Element::entity(&self.iri(rest.split_whitespace().next()?), clause.offset),
                };
                (self.iri(relation), value)
            }
            _ => return None,
        };
        Some(Element::new(
            "AnnotationAssertion",
            vec![Element::entity(&property, clause.offset), entity.clone(), value],
            clause.offset,
        ))
    }
}

fn characteristic(tag: &str) -> Option<&'static str> {
    Some(match tag {
        "is_transitive" => "Transitive",
        "is_symmetric" => "Symmetric",
        "is_asymmetric" => "Asymmetric",
        "is_reflexive" => "Reflexive",
        "is_functional" => "Functional",
        "is_inverse_functional" => "InverseFunctional",
        _ => return None,
    })
}
