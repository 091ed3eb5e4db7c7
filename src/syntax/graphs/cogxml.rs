//! Reads CoGXML, the format of CoGui and Cogitant.

use std::sync::Arc;

use roxmltree::Node as Element;
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexer::{Lexer, Notation};
use super::meaning::{Expansion, LabelScope, whole_graph};
use super::sheet::{Node, Sheet, meaningless};
use super::{MOST_DEPTH, too_deep};
use crate::cg::{Concept, Entry, Relation, Sentence, Sort, Types};
use crate::error::{Error, Result};
use crate::logic::{Arrange, UnionFind};
use crate::source::{Origin, Source};
use crate::syntax::xml::{self, elements};
use crate::value::Value;

pub(crate) fn read(source: &Arc<Source>) -> Result<Vec<Entry>> {
    let document = xml::parse(source)?;
    let root = document.root_element();
    let mut reader = Reader {
        source,
        names: FxHashMap::default(),
        markers: FxHashMap::default(),
        expansion: Expansion::default(),
        nested: FxHashMap::default(),
        entries: Vec::new(),
    };
    if !root.has_tag_name("cogxml") {
        return Err(reader.error(root, "expected <cogxml> as the root"));
    }
    let nested: FxHashSet<&str> = root.descendants().filter_map(|element| element.attribute("nestGraph")).collect();
    let is_nested =
        |graph: &Element| graph.has_tag_name("graph") && graph.attribute("id").is_some_and(|id| nested.contains(id));
    reader.nested =
        elements(root).filter(is_nested).filter_map(|graph| Some((graph.attribute("id")?, graph))).collect();
    for support in children(root, "support") {
        reader.support(support)?;
    }
    for element in elements(root).filter(|element| !is_nested(element)) {
        match element.tag_name().name() {
            "support" | "localeTypes" | "modules" | "namespace" | "namespaces" | "translation" => {}
            "graph" => reader.graph(element)?,
            "rule" => reader.rule(element)?,
            other => return Err(meaningless(&xml::origin(source, element), &format!("<{other}>"))),
        }
    }
    Ok(reader.entries)
}

fn children<'a, 'i>(element: Element<'a, 'i>, name: &'static str) -> impl Iterator<Item = Element<'a, 'i>> {
    elements(element).filter(move |child| child.has_tag_name(name))
}

fn grandchildren<'a, 'i>(
    element: Element<'a, 'i>,
    section: &'static str,
    name: &'static str,
) -> impl Iterator<Item = Element<'a, 'i>> {
    children(element, section).flat_map(move |section| children(section, name))
}

fn label<'a>(element: Element<'a, '_>) -> Option<&'a str> {
    element.attribute("label").filter(|label| !label.is_empty())
}

/// A coreference class as a label that the other notations can write: `a b` becomes `a·20·b`.
fn class_label(class: &str) -> String {
    let spelt =
        |c: char| if c.is_alphanumeric() || c == '_' { c.to_string() } else { format!("·{:x}·", u32::from(c)) };
    class.chars().map(spelt).collect()
}

struct Reader<'a, 'i> {
    source: &'a Arc<Source>,
    /// The name of each type, by its identifier.
    names: FxHashMap<(Sort, &'a str), &'a str>,
    /// Each individual, by its identifier.
    markers: FxHashMap<&'a str, Value<'static>>,
    /// The graphs that a concept refers to as its context, until one does.
    nested: FxHashMap<&'a str, Element<'a, 'i>>,
    expansion: Expansion,
    entries: Vec<Entry>,
}

/// What a `<graph>` holds.
#[derive(Default)]
struct Drawing<'a> {
    sheet: Sheet,
    /// The number of each concept's node, by its identifier.
    numbers: FxHashMap<&'a str, usize>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Edge {
    /// Which argument of its relation it leads to, from 1.
    place: usize,
    node: usize,
}

impl<'a, 'i> Reader<'a, 'i> {
    fn origin(&self, element: Element) -> Origin {
        xml::origin(self.source, element)
    }

    fn error(&self, element: Element, message: impl Into<String>) -> Error {
        Error::at(&self.origin(element), message)
    }

    fn attribute(&self, element: Element<'a, 'i>, name: &str) -> Result<&'a str> {
        let lacking = || self.error(element, format!("<{}> lacks its `{name}`", element.tag_name().name()));
        element.attribute(name).ok_or_else(lacking)
    }

    fn push(&mut self, element: Element, label: Option<&str>, sentence: Sentence) {
        self.entries.push(Entry { label: label.map(str::to_owned), origin: self.origin(element), sentence });
    }

    fn name(&self, sort: Sort, id: &str, element: Element) -> Result<String> {
        match self.names.get(&(sort, id)) {
            Some(&name) => Ok(name.to_owned()),
            None => Err(self
                .error(element, format!("the vocabulary has no type `{id}`"))
                .hint("save the graphs and their vocabulary in one file")),
        }
    }

    /// `a/b` is a conjunction, unless it is the identifier of one type.
    fn conjunction(&self, ids: &str, element: Element) -> Result<Types> {
        let names = match self.names.get(&(Sort::Concept, ids)) {
            Some(&name) => vec![name.to_owned()],
            None => ids.split('/').map(|id| self.name(Sort::Concept, id, element)).collect::<Result<_>>()?,
        };
        Ok(Concept::of(names).types)
    }

    /// The types in an element's `idType`, and in its `<type>` children.
    fn types(&self, element: Element<'a, 'i>) -> Result<Types> {
        let mut types = Types::new();
        if let Some(ids) = element.attribute("idType") {
            types.extend(self.conjunction(ids, element)?);
        }
        for child in children(element, "type") {
            types.extend(self.conjunction(self.attribute(child, "id")?, element)?);
        }
        Ok(types)
    }

    /// The support is CoGXML's name for the vocabulary.
    fn support(&mut self, support: Element<'a, 'i>) -> Result<()> {
        self.type_order(support, Sort::Concept)?;
        self.type_order(support, Sort::Relation)?;
        for element in grandchildren(support, "conformity", "marker") {
            self.marker(element)?;
        }
        for banned in support.descendants().filter(|element| element.has_tag_name("bannedType")) {
            self.push(banned, None, Sentence::Banned(self.types(banned)?));
        }
        Ok(())
    }

    fn type_order(&mut self, support: Element<'a, 'i>, sort: Sort) -> Result<()> {
        let (section, tag) = match sort {
            Sort::Concept => ("conceptTypes", "ctype"),
            Sort::Relation => ("relationTypes", "rtype"),
        };
        let mut taken = FxHashSet::default();
        for element in grandchildren(support, section, tag) {
            let id = self.attribute(element, "id")?;
            // A type goes by its identifier if it has no label, or if an earlier type has the same.
            let name = match label(element) {
                Some(label) if taken.insert(label) => label,
                _ => id,
            };
            self.names.insert((sort, id), name);
            let signature = element.attribute("idSignature").unwrap_or("").split_whitespace();
            let places = signature.map(|ids| self.conjunction(ids, element)).collect::<Result<Vec<_>>>()?;
            let sentence = if places.is_empty() {
                Sentence::Order(sort, name.to_owned(), Vec::new())
            } else {
                Sentence::Signature(name.to_owned(), places)
            };
            self.push(element, None, sentence);
        }
        for order in grandchildren(support, section, "order") {
            let lower = self.name(sort, self.attribute(order, "id1")?, order)?;
            let upper = self.name(sort, self.attribute(order, "id2")?, order)?;
            self.push(order, None, Sentence::Order(sort, lower, vec![upper]));
        }
        Ok(())
    }

    fn marker(&mut self, element: Element<'a, 'i>) -> Result<()> {
        let id = self.attribute(element, "id")?;
        let marker = match element.attribute("term") {
            Some(term) => Lexer::new(&Source::new("", term), Notation::Linear)
                .value()
                .map_err(|_| self.error(element, "this `term` is not a marker"))?,
            None => Value::string(element.attribute("label").unwrap_or(id).to_owned()),
        };
        self.markers.insert(id, marker.clone());
        if element.has_attribute("idType") || children(element, "type").next().is_some() {
            self.push(element, None, Sentence::Conformity(marker, self.types(element)?));
        }
        Ok(())
    }

    fn concept(&mut self, element: Element<'a, 'i>, depth: usize) -> Result<Node> {
        let mut node = Node::new(self.origin(element));
        node.concept.types = self.types(element)?;
        node.concept.label = element.attribute("coreferenceClass").map(class_label);
        let is_generic = matches!(element.attribute("referent"), Some("generic" | "variable"));
        if !is_generic && let Some(id) = element.attribute("idMarker") {
            node.concept.marker = Some(self.markers.get(id).cloned().unwrap_or_else(|| Value::string(id.to_owned())));
        }
        for nesting in children(element, "nesting") {
            let inline = children(nesting, "graph").next();
            let Some(inner) = inline.or_else(|| self.nested.remove(nesting.attribute("nestGraph")?)) else {
                return Err(self.error(nesting, "this nested graph is missing, or is nested twice"));
            };
            let context = self.drawing(inner, depth + 1)?.sheet;
            if node.context.is_some() {
                return Err(self.error(nesting, "a concept may have only one nested graph"));
            }
            node.context = Some(context);
        }
        Ok(node)
    }

    fn drawing(&mut self, graph: Element<'a, 'i>, depth: usize) -> Result<Drawing<'a>> {
        if depth > MOST_DEPTH {
            return Err(too_deep(&self.origin(graph)));
        }
        let mut drawing = Drawing::default();
        for element in children(graph, "concept") {
            drawing.numbers.insert(self.attribute(element, "id")?, drawing.sheet.nodes.len());
            drawing.sheet.nodes.push(self.concept(element, depth)?);
        }
        let mut edges = FxHashMap::<&str, Vec<Edge>>::default();
        let mut links = Vec::new();
        for element in elements(graph) {
            match element.tag_name().name() {
                "concept" | "relation" | "translation" => {}
                "edge" => {
                    let Ok(place) = self.attribute(element, "label")?.trim().parse() else {
                        return Err(self.error(element, "an edge's label must be its number"));
                    };
                    let relation = self.attribute(element, "rid")?;
                    edges.entry(relation).or_default().push(Edge { place, node: self.node(&drawing, element, "cid")? });
                }
                "coref" | "coreferenceLink" => {
                    links.push((self.node(&drawing, element, "idC1")?, self.node(&drawing, element, "idC2")?))
                }
                other => return Err(meaningless(&self.origin(element), &format!("<{other}> in a graph"))),
            }
        }
        for element in children(graph, "relation") {
            let own_edges = edges.remove(self.attribute(element, "id")?).unwrap_or_default();
            drawing.sheet.relations.push(self.relation(element, own_edges)?);
        }
        if let Some(id) = edges.keys().min() {
            return Err(self.error(graph, format!("an edge names the relation `{id}`, which this graph lacks")));
        }
        connect(drawing.sheet.nodes.iter_mut().collect(), &links);
        Ok(drawing)
    }

    fn relation(&self, element: Element<'a, 'i>, mut edges: Vec<Edge>) -> Result<Relation> {
        edges.arrange();
        if edges.is_empty() || !edges.iter().map(|edge| edge.place).eq(1..=edges.len()) {
            return Err(self.error(element, "this relation's edges are not numbered 1, 2, …"));
        }
        Ok(Relation {
            name: self.name(Sort::Relation, self.attribute(element, "idType")?, element)?,
            arguments: edges.into_iter().map(|edge| edge.node).collect(),
            origin: Some(self.origin(element)),
        })
    }

    /// The number of the node that an attribute names.
    fn node(&self, drawing: &Drawing, element: Element<'a, 'i>, attribute: &str) -> Result<usize> {
        let id = self.attribute(element, attribute)?;
        drawing.numbers.get(id).copied().ok_or_else(|| self.error(element, format!("the graph has no concept `{id}`")))
    }

    fn graph(&mut self, element: Element<'a, 'i>) -> Result<()> {
        let drawing = self.drawing(element, 0)?;
        let graph = whole_graph(&drawing.sheet, &self.expansion)?;
        let nature = element.attribute("nature").unwrap_or("fact").to_lowercase().replace([' ', '_', '-'], "");
        let sentence = match nature.as_str() {
            "fact" | "" => Sentence::Fact(graph),
            "query" => Sentence::Query(graph, self.answer(element, &drawing)?),
            "nconstraint" | "negativeconstraint" => Sentence::Constraint(graph),
            "schema" | "prototypic" | "pattern" => Sentence::Schema(label(element).unwrap_or("").to_owned(), graph),
            other => return Err(meaningless(&self.origin(element), &format!("a graph of the nature `{other}`"))),
        };
        self.push(element, label(element), sentence);
        Ok(())
    }

    /// The labels of the concepts that a query's `answers` lists.
    fn answer(&self, query: Element<'a, 'i>, drawing: &Drawing) -> Result<Vec<String>> {
        let mut labels = Vec::new();
        for id in query.attribute("answers").unwrap_or("").split_whitespace() {
            match drawing.numbers.get(id).and_then(|&node| drawing.sheet.nodes[node].concept.label.clone()) {
                Some(label) => labels.push(label),
                None => {
                    return Err(
                        self.error(query, format!("the answer `{id}` is not a concept with a coreferenceClass"))
                    );
                }
            }
        }
        Ok(labels)
    }

    fn rule(&mut self, rule: Element<'a, 'i>) -> Result<()> {
        let half = |name| {
            let lacking = || self.error(rule, format!("this rule has no <{name}> with a graph"));
            grandchildren(rule, name, "graph").next().ok_or_else(lacking)
        };
        let (first, second) = (half("hypt")?, half("conc")?);
        if let Some(nature) = first.attribute("nature").filter(|nature| nature.to_lowercase().contains("constraint")) {
            return Err(meaningless(&self.origin(rule), &format!("a rule of the nature `{nature}`")));
        }
        let mut hypothesis = self.drawing(first, 0)?;
        let mut conclusion = self.drawing(second, 0)?;
        // For the connection points, the conclusion's nodes are numbered after those of the hypothesis.
        let shift = hypothesis.sheet.nodes.len();
        let mut links = Vec::new();
        for couple in grandchildren(rule, "conPts", "couple") {
            links.push((self.node(&hypothesis, couple, "idC1")?, shift + self.node(&conclusion, couple, "idC2")?));
        }
        connect(hypothesis.sheet.nodes.iter_mut().chain(&mut conclusion.sheet.nodes).collect(), &links);
        let scope = LabelScope::of([&hypothesis.sheet, &conclusion.sheet], &self.expansion);
        let sentence =
            Sentence::Rule { hypothesis: scope.graph(&hypothesis.sheet)?, conclusion: scope.graph(&conclusion.sheet)? };
        self.push(rule, label(first), sentence);
        Ok(())
    }
}

/// Gives one label to the nodes that links or labels tie together.
fn connect(mut nodes: Vec<&mut Node>, links: &[(usize, usize)]) {
    let mut classes = UnionFind::new(nodes.len());
    for &(a, b) in links {
        classes.union(a, b);
    }
    let mut first_with_label = FxHashMap::default();
    for (number, node) in nodes.iter().enumerate() {
        if let Some(label) = &node.concept.label {
            classes.union(number, *first_with_label.entry(label.clone()).or_insert(number));
        }
    }
    for class in classes.classes().into_iter().filter(|class| class.len() > 1) {
        let written = class.iter().find_map(|&node| nodes[node].concept.label.clone());
        let label = written.unwrap_or_else(|| format!("c{}", nodes[class[0]].origin.offset));
        for node in class {
            nodes[node].concept.label = Some(label.clone());
        }
    }
}
