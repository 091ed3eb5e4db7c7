//! The structure that OWL/XML and the functional syntax share, and that OBO is translated to.

use crate::syntax::xml;

#[derive(Clone, Default)]
pub(super) struct Element {
    pub name: String,
    /// They are named as in OWL/XML, without their namespaces.
    pub attributes: Vec<(String, String)>,
    pub text: String,
    pub children: Vec<Element>,
    /// Where it starts in its file.
    pub offset: usize,
}

impl Element {
    pub fn new(name: &str, children: Vec<Element>, offset: usize) -> Element {
        Element { name: name.to_owned(), children, offset, ..Element::default() }
    }

    pub fn with(mut self, attribute: &str, value: &str) -> Element {
        self.attributes.push((attribute.to_owned(), value.to_owned()));
        self
    }

    pub fn entity(iri: &str, offset: usize) -> Element {
        Element::new("Entity", Vec::new(), offset).with("IRI", iri)
    }

    pub fn literal(text: &str, offset: usize) -> Element {
        Element { text: text.to_owned(), ..Element::new("Literal", Vec::new(), offset) }
    }

    pub fn of_xml(node: roxmltree::Node) -> Element {
        Element {
            name: node.tag_name().name().to_owned(),
            attributes: node
                .attributes()
                .map(|attribute| (attribute.name().to_owned(), attribute.value().to_owned()))
                .collect(),
            text: node.text().unwrap_or("").to_owned(),
            children: xml::elements(node).map(Element::of_xml).collect(),
            offset: node.range().start,
        }
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    /// Its children, but for its annotations.
    pub fn parts(&self) -> impl Iterator<Item = &Element> {
        self.children.iter().filter(|part| part.name != "Annotation")
    }
}
