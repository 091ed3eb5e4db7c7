//! OWL/XML, and whatever has its structure, turned into the triples that OWL 2's mapping to RDF gives.

use rustc_hash::FxHashMap;

use super::element::Element;
use super::graph::{Graph, Node};
use crate::error::{Error, Result};
use crate::syntax::xml;
use crate::value::rdf::is_absolute;
use crate::value::{Kind, Value};

pub(super) struct Reader<'g, 'a> {
    graph: &'g mut Graph<'a>,
    base: String,
    ontology: Node,
    /// The blank node of each anonymous individual.
    anonymous: FxHashMap<String, Node>,
    /// Where the current axiom starts, which is the place of all its triples.
    offset: usize,
}

pub(super) fn read(graph: &mut Graph) -> Result<()> {
    let document = xml::parse(graph.source)?;
    let root = document.root_element();
    let name = root.attribute("ontologyIRI").unwrap_or("");
    let base = root.attribute(("http://www.w3.org/XML/1998/namespace", "base")).unwrap_or(name);
    let mut reader = Reader::new(graph, name, base);
    xml::elements(root).try_for_each(|element| reader.add_element(&Element::of_xml(element)))
}

/// `ObjectSomeValuesFrom` and `DataSomeValuesFrom` are one construct in RDF.
fn construct(element: &Element) -> String {
    match element.name.as_str() {
        name @ ("Datatype" | "DatatypeDefinition" | "DatatypeRestriction" | "DataComplementOf") => name.to_owned(),
        name => name.replace("Object", "").replace("Data", ""),
    }
}

fn literal(element: &Element) -> Value<'_> {
    let text = element.text.as_str();
    match (element.attribute("lang"), element.attribute("datatypeIRI")) {
        (Some(language), _) if !language.is_empty() => {
            Value::new(Kind::LangString, language.to_ascii_lowercase().replace(' ', ""), text)
        }
        (_, Some(datatype)) if !datatype.ends_with("#PlainLiteral") => Value::typed(text, datatype),
        _ => Value::string(text),
    }
}

/// The property that an axiom of this name puts between each of its parts and the next.
fn linking_property(name: &str) -> Option<&'static str> {
    Some(match name {
        "SubClassOf" => "rdfs:subClassOf",
        "EquivalentClasses" | "DatatypeDefinition" => "owl:equivalentClass",
        "SubPropertyOf" => "rdfs:subPropertyOf",
        "EquivalentProperties" => "owl:equivalentProperty",
        "InverseProperties" => "owl:inverseOf",
        "PropertyDomain" => "rdfs:domain",
        "PropertyRange" => "rdfs:range",
        "SameIndividual" => "owl:sameAs",
        _ => return None,
    })
}

impl<'g, 'a> Reader<'g, 'a> {
    pub fn new(graph: &'g mut Graph<'a>, ontology: &str, base: &str) -> Self {
        let mut reader =
            Reader { graph, base: base.to_owned(), ontology: 0, anonymous: FxHashMap::default(), offset: 0 };
        reader.ontology = reader.iri(ontology);
        reader.typed(reader.ontology, "owl:Ontology");
        reader
    }

    pub fn add_version(&mut self, iri: &str) {
        let version = self.iri(iri);
        self.add(self.ontology, "owl:versionIRI", version);
    }

    /// Takes one of the ontology's own children.
    pub fn add_element(&mut self, element: &Element) -> Result<()> {
        self.offset = element.offset;
        match element.name.as_str() {
            "Prefix" => {
                let [name, namespace] = ["name", "IRI"].map(|attribute| element.attribute(attribute).unwrap_or(""));
                self.graph.prefixes.declare(name, namespace.to_owned());
            }
            "Import" => {
                let imported = self.iri(element.text.trim());
                self.add(self.ontology, "owl:imports", imported);
            }
            "Annotation" => {
                if let [property, value] = self.nodes(element)?[..] {
                    self.graph.add([self.ontology, property, value], self.offset);
                }
            }
            "SubAnnotationPropertyOf"
            | "AnnotationPropertyDomain"
            | "AnnotationPropertyRange"
            | "DifferentIndividuals" => {}
            _ => self.axiom(element)?,
        }
        Ok(())
    }

    fn add(&mut self, subject: Node, word: &str, object: Node) {
        let predicate = self.graph.standard(word);
        self.graph.add([subject, predicate, object], self.offset);
    }

    fn typed(&mut self, subject: Node, word: &str) {
        let class = self.graph.standard(word);
        self.add(subject, "rdf:type", class);
    }

    /// A new blank node of this class, with these properties.
    fn fresh(&mut self, class: &str, properties: &[(&str, Node)]) -> Node {
        let node = self.graph.blank();
        self.typed(node, class);
        for &(word, object) in properties {
            self.add(node, word, object);
        }
        node
    }

    fn list(&mut self, items: &[Node]) -> Node {
        let nil = self.graph.standard("rdf:nil");
        items.iter().rfold(nil, |rest, &first| self.fresh("rdf:List", &[("rdf:first", first), ("rdf:rest", rest)]))
    }

    fn iri(&mut self, text: &str) -> Node {
        let start = match text.chars().next() {
            _ if is_absolute(text) => "",
            None | Some('#') => self.base.trim_end_matches('#'),
            _ if self.base.ends_with('#') => &self.base,
            _ => &self.base[..self.base.rfind('/').map_or(0, |at| at + 1)],
        };
        self.graph.node(&Value::iri(format!("{start}{text}")))
    }

    fn unexpected(&self, element: &Element) -> Error {
        let message = format!("OWL has no `{}` of this shape here", element.name.as_str());
        Error::at(&self.graph.source.at(element.offset), message)
    }

    fn abbreviated(&mut self, element: &Element, name: &str) -> Result<Node> {
        let (prefix, local) = name.split_once(':').unwrap_or(("", name));
        let undeclared =
            || Error::at(&self.graph.source.at(element.offset), format!("the prefix `{prefix}:` is not declared"));
        let iri = format!("{}{local}", self.graph.prefixes.namespace(prefix).ok_or_else(undeclared)?);
        Ok(self.iri(&iri))
    }

    fn nodes(&mut self, element: &Element) -> Result<Vec<Node>> {
        element.parts().map(|part| self.node(part)).collect()
    }

    fn node(&mut self, element: &Element) -> Result<Node> {
        let name = construct(element);
        if name == "Variable" {
            let own_name = element.attribute("IRI").or(element.attribute("abbreviatedIRI")).unwrap_or("");
            let variable = self.iri(&format!("urn:variable:{own_name}"));
            self.typed(variable, "swrl:Variable");
            return Ok(variable);
        }
        if name == "BuiltInAtom" {
            return self.builtin_atom(element);
        }
        if let Some(iri) = element.attribute("IRI") {
            return Ok(self.iri(iri));
        }
        if let Some(short) = element.attribute("abbreviatedIRI") {
            return self.abbreviated(element, short);
        }
        match name.as_str() {
            "IRI" => Ok(self.iri(element.text.trim())),
            "AbbreviatedIRI" => self.abbreviated(element, element.text.trim()),
            "AnonymousIndividual" => {
                let id = element.attribute("nodeID").unwrap_or("").to_owned();
                Ok(*self.anonymous.entry(id).or_insert_with(|| self.graph.blank()))
            }
            "Literal" => Ok(self.graph.node(&literal(element))),
            _ => self.expression(element, &name),
        }
    }

    fn builtin_atom(&mut self, element: &Element) -> Result<Node> {
        let builtin = match element.attribute("abbreviatedIRI") {
            Some(short) => self.abbreviated(element, short)?,
            None => self.iri(element.attribute("IRI").unwrap_or("")),
        };
        let arguments = self.nodes(element)?;
        let arguments = self.list(&arguments);
        Ok(self.fresh("swrl:BuiltinAtom", &[("swrl:builtin", builtin), ("swrl:arguments", arguments)]))
    }

    /// The property inside the `ObjectInverseOf` that an axiom starts with.
    fn inverted_property(&mut self, axiom: &Element) -> Result<Node> {
        match axiom.parts().next().and_then(|inverse| inverse.parts().next()) {
            Some(property) => self.node(property),
            None => Err(self.unexpected(axiom)),
        }
    }

    fn expression(&mut self, element: &Element, name: &str) -> Result<Node> {
        let nodes = self.nodes(element)?;
        // Most constructs are the property of the same name: `SomeValuesFrom` is `owl:someValuesFrom`.
        let word = name.get(..1).map_or(String::new(), |first| format!("owl:{}{}", first.to_lowercase(), &name[1..]));
        Ok(match (name, &nodes[..]) {
            ("PropertyChain" | "Body" | "Head", _) => self.list(&nodes),
            ("IntersectionOf" | "UnionOf" | "OneOf", _) => {
                let list = self.list(&nodes);
                self.fresh("owl:Class", &[(&word, list)])
            }
            ("DataComplementOf", &[inner]) => self.fresh("rdfs:Datatype", &[("owl:datatypeComplementOf", inner)]),
            ("DatatypeRestriction", &[base, ref facets @ ..]) => {
                let facets = self.list(facets);
                self.fresh("rdfs:Datatype", &[("owl:onDatatype", base), ("owl:withRestrictions", facets)])
            }
            ("FacetRestriction", &[bound]) => {
                let facet = self.iri(element.attribute("facet").unwrap_or(""));
                let node = self.graph.blank();
                self.graph.add([node, facet, bound], self.offset);
                node
            }
            ("ComplementOf" | "InverseOf", &[inner]) => self.fresh("owl:Class", &[(&word, inner)]),
            ("SomeValuesFrom" | "AllValuesFrom" | "HasValue", &[property, filler])
            | ("HasSelf", &[property @ filler]) => {
                self.fresh("owl:Restriction", &[("owl:onProperty", property), (&word, filler)])
            }
            ("MinCardinality" | "MaxCardinality" | "ExactCardinality", &[property, ref filler @ ..]) => {
                let count = self.graph.node(&Value::string(element.attribute("cardinality").unwrap_or("")));
                let word = if name == "ExactCardinality" { "owl:cardinality" } else { &word };
                let restriction = self.fresh("owl:Restriction", &[("owl:onProperty", property), (word, count)]);
                for &class in filler {
                    self.add(restriction, "owl:onClass", class);
                }
                restriction
            }
            ("ClassAtom" | "RangeAtom", &[class, x]) => {
                self.fresh("swrl:ClassAtom", &[("swrl:classPredicate", class), ("swrl:argument1", x)])
            }
            ("PropertyAtom", &[property, x, y]) => self.fresh(
                "swrl:IndividualPropertyAtom",
                &[("swrl:propertyPredicate", property), ("swrl:argument1", x), ("swrl:argument2", y)],
            ),
            ("SameIndividualAtom" | "DifferentIndividualsAtom", &[x, y]) => {
                self.fresh(&format!("swrl:{name}"), &[("swrl:argument1", x), ("swrl:argument2", y)])
            }
            _ => return Err(self.unexpected(element)),
        })
    }

    fn axiom(&mut self, element: &Element) -> Result<()> {
        let name = construct(element);
        let nodes = self.nodes(element)?;
        let first = element.parts().next().map_or("", |part| part.name.as_str());
        let is_on_a_chain = name == "SubPropertyOf" && first == "ObjectPropertyChain";
        match (name.as_str(), &nodes[..]) {
            // An inverse on the left would read as part of its own description.
            ("InverseProperties", &[left, right]) if self.graph.is_blank(left) => {
                let property = self.inverted_property(element)?;
                self.add(property, "owl:equivalentProperty", right);
            }
            (_, [_, _, ..]) if !is_on_a_chain && let Some(link) = linking_property(&name) => {
                for pair in nodes.windows(2) {
                    self.add(pair[0], link, pair[1]);
                }
            }
            ("Declaration", &[entity]) if first == "Datatype" => self.typed(entity, "rdfs:Datatype"),
            ("Declaration", &[entity]) => self.typed(entity, &format!("owl:{}", first.replace("Data", "Datatype"))),
            ("SubPropertyOf", &[chain, whole]) => self.add(whole, "owl:propertyChainAxiom", chain),
            ("DisjointClasses" | "DisjointProperties", _) => {
                let members = self.list(&nodes);
                self.fresh(&format!("owl:All{name}"), &[("owl:members", members)]);
            }
            ("DisjointUnion" | "HasKey", &[class, ref rest @ ..]) => {
                let list = self.list(rest);
                self.add(class, if name == "HasKey" { "owl:hasKey" } else { "owl:disjointUnionOf" }, list);
            }
            ("ClassAssertion", &[class, individual]) => self.add(individual, "rdf:type", class),
            ("PropertyAssertion", &[_, subject, object]) if first == "ObjectInverseOf" => {
                let property = self.inverted_property(element)?;
                self.graph.add([object, property, subject], self.offset);
            }
            ("PropertyAssertion" | "AnnotationAssertion", &[property, subject, object]) => {
                self.graph.add([subject, property, object], self.offset)
            }
            ("NegativePropertyAssertion", &[property, subject, object]) => {
                let parts = [
                    ("owl:assertionProperty", property),
                    ("owl:sourceIndividual", subject),
                    ("owl:targetIndividual", object),
                ];
                self.fresh("owl:NegativePropertyAssertion", &parts);
            }
            ("DLSafeRule", &[body, head]) => _ = self.fresh("swrl:Imp", &[("swrl:body", body), ("swrl:head", head)]),
            (_, &[property]) if name.ends_with("Property") => self.typed(property, &format!("owl:{name}")),
            _ => return Err(self.unexpected(element)),
        }
        Ok(())
    }
}
