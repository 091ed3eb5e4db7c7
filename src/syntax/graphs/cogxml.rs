//! Reads CoGXML, the format of CoGui and Cogitant.

use std::sync::Arc;

use roxmltree::Node as Element;
use rustc_hash::{FxHashMap, FxHashSet};

use super::referent::Lexer;
use super::sheet::{Node, Scope, Sheet, meaningless};
use super::{MOST_DEPTH, too_deep};
use crate::cg::{Concept, Entry, Relation, Sentence, Sort, Types};
use crate::error::{Error, Result};
use crate::logic::UnionFind;
use crate::source::Source;
use crate::syntax::xml::{self, elements};
use crate::value::Value;

pub(crate) fn read(source: &Arc<Source>) -> Result<Vec<Entry>> {
    let document = xml::parse(source)?;
    let root = document.root_element();
    let mut reader = Reader {
        source,
        names: FxHashMap::default(),
        markers: FxHashMap::default(),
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
    children(root, "support").try_for_each(|support| reader.support(support))?;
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

struct Reader<'a, 'i> {
    source: &'a Arc<Source>,
    names: FxHashMap<(Sort, &'a str), &'a str>,
    markers: FxHashMap<&'a str, Value<'static>>,
    /// The graphs that a concept refers to as its context, until one does.
    nested: FxHashMap<&'a str, Element<'a, 'i>>,
    entries: Vec<Entry>,
}

/// A sheet, with the identifier of each concept.
type Drawn<'a> = (Sheet, FxHashMap<&'a str, usize>);

impl<'a, 'i> Reader<'a, 'i> {
    fn error(&self, element: Element, message: impl Into<String>) -> Error {
        Error::at(&xml::origin(self.source, element), message)
    }

    fn attribute(&self, element: Element<'a, 'i>, name: &str) -> Result<&'a str> {
        element
            .attribute(name)
            .ok_or_else(|| self.error(element, format!("<{}> lacks its `{name}`", element.tag_name().name())))
    }

    fn push(&mut self, element: Element, label: Option<&str>, sentence: Sentence) {
        self.entries.push(Entry {
            label: label.map(str::to_owned),
            origin: xml::origin(self.source, element),
            sentence,
        });
    }

    fn name(&self, sort: Sort, id: &str, element: Element) -> Result<String> {
        let unknown = || {
            self.error(element, format!("the vocabulary has no type `{id}`"))
                .hint("save the graphs and their vocabulary in one file")
        };
        self.names.get(&(sort, id)).map(|&name| name.to_owned()).ok_or_else(unknown)
    }

    /// `a/b` is a conjunction.
    fn conjunction(&self, ids: &str, element: Element) -> Result<Types> {
        let whole = self.name(Sort::Concept, ids, element).map(|name| vec![name]);
        Ok(Concept::of(whole.or_else(|_| ids.split('/').map(|id| self.name(Sort::Concept, id, element)).collect())?)
            .types)
    }

    fn types(&self, element: Element<'a, 'i>) -> Result<Types> {
        let ids = element
            .attribute("idType")
            .map(Ok)
            .into_iter()
            .chain(children(element, "type").map(|child| self.attribute(child, "id")));
        Ok(ids.map(|id| self.conjunction(id?, element)).collect::<Result<Vec<_>>>()?.concat())
    }

    fn support(&mut self, support: Element<'a, 'i>) -> Result<()> {
        for (sort, section, tag) in
            [(Sort::Concept, "conceptTypes", "ctype"), (Sort::Relation, "relationTypes", "rtype")]
        {
            let mut taken = FxHashSet::default();
            for element in children(support, section).flat_map(|section| children(section, tag)) {
                let id = self.attribute(element, "id")?;
                let name =
                    element.attribute("label").filter(|label| !label.is_empty() && taken.insert(*label)).unwrap_or(id);
                self.names.insert((sort, id), name);
                let places = element
                    .attribute("idSignature")
                    .unwrap_or("")
                    .split_whitespace()
                    .map(|ids| self.conjunction(ids, element))
                    .collect::<Result<Vec<_>>>()?;
                self.push(
                    element,
                    None,
                    if places.is_empty() {
                        Sentence::Order(sort, name.to_owned(), Vec::new())
                    } else {
                        Sentence::Signature(name.to_owned(), places)
                    },
                );
            }
            for order in children(support, section).flat_map(|section| children(section, "order")) {
                let [lower, upper] = ["id1", "id2"].map(|side| self.name(sort, self.attribute(order, side)?, order));
                self.push(order, None, Sentence::Order(sort, lower?, vec![upper?]));
            }
        }
        for element in children(support, "conformity").flat_map(|section| children(section, "marker")) {
            let id = self.attribute(element, "id")?;
            let marker = match element.attribute("term") {
                Some(term) => Lexer::new(&Source::new("", term), false)
                    .value()
                    .map_err(|_| self.error(element, "this `term` is not a marker"))?,
                None => Value::string(element.attribute("label").unwrap_or(id).to_owned()),
            };
            self.markers.insert(id, marker.clone());
            if element.has_attribute("idType") || elements(element).any(|child| child.has_tag_name("type")) {
                self.push(element, None, Sentence::Conformity(marker, self.types(element)?));
            }
        }
        for banned in support.descendants().filter(|element| element.has_tag_name("bannedType")) {
            self.push(banned, None, Sentence::Banned(self.types(banned)?));
        }
        Ok(())
    }

    fn concept(&mut self, element: Element<'a, 'i>, depth: usize) -> Result<Node> {
        let mut node = Node::new(xml::origin(self.source, element));
        node.concept.types = self.types(element)?;
        node.concept.label = element.attribute("coreferenceClass").map(|class| {
            class
                .chars()
                .map(|c| if c.is_alphanumeric() || c == '_' { c.to_string() } else { format!("·{:x}·", u32::from(c)) })
                .collect()
        });
        let marker = element
            .attribute("idMarker")
            .filter(|_| !matches!(element.attribute("referent"), Some("generic" | "variable")));
        node.concept.marker =
            marker.map(|id| self.markers.get(id).cloned().unwrap_or_else(|| Value::string(id.to_owned())));
        for nesting in children(element, "nesting") {
            let inner =
                children(nesting, "graph").next().or_else(|| self.nested.remove(nesting.attribute("nestGraph")?));
            let inner = inner.ok_or_else(|| self.error(nesting, "this nested graph is missing, or is nested twice"))?;
            if node.context.replace(self.drawn(inner, depth + 1)?.0).is_some() {
                return Err(self.error(nesting, "a concept may have only one nested graph"));
            }
        }
        Ok(node)
    }

    fn drawn(&mut self, graph: Element<'a, 'i>, depth: usize) -> Result<Drawn<'a>> {
        if depth > MOST_DEPTH {
            return Err(too_deep(&xml::origin(self.source, graph)));
        }
        let (mut sheet, mut concepts) = Drawn::default();
        let mut arcs = FxHashMap::<&str, Vec<(usize, usize)>>::default();
        for element in children(graph, "concept") {
            concepts.insert(self.attribute(element, "id")?, sheet.nodes.len());
            sheet.nodes.push(self.concept(element, depth)?);
        }
        let mut links = Vec::new();
        for element in elements(graph) {
            match element.tag_name().name() {
                "concept" | "relation" | "translation" => {}
                "edge" => {
                    let number = self
                        .attribute(element, "label")?
                        .trim()
                        .parse()
                        .map_err(|_| self.error(element, "an edge's label must be its number"))?;
                    arcs.entry(self.attribute(element, "rid")?)
                        .or_default()
                        .push((number, self.find(&concepts, element, "cid")?));
                }
                "coref" | "coreferenceLink" => {
                    links.push((self.find(&concepts, element, "idC1")?, self.find(&concepts, element, "idC2")?))
                }
                other => return Err(meaningless(&xml::origin(self.source, element), &format!("<{other}> in a graph"))),
            }
        }
        for element in children(graph, "relation") {
            let mut edges = arcs.remove(self.attribute(element, "id")?).unwrap_or_default();
            edges.sort_unstable();
            if edges.is_empty() || !edges.iter().map(|edge| edge.0).eq(1..=edges.len()) {
                return Err(self.error(element, "this relation's edges are not numbered 1, 2, …"));
            }
            let name = self.name(Sort::Relation, self.attribute(element, "idType")?, element)?;
            sheet.relations.push(Relation {
                name,
                arguments: edges.into_iter().map(|edge| edge.1).collect(),
                origin: Some(xml::origin(self.source, element)),
            });
        }
        if let Some(id) = arcs.keys().min() {
            return Err(self.error(graph, format!("an edge names the relation `{id}`, which this graph lacks")));
        }
        connect(sheet.nodes.iter_mut().collect(), &links);
        Ok((sheet, concepts))
    }

    fn find(&self, concepts: &FxHashMap<&str, usize>, element: Element<'a, 'i>, attribute: &str) -> Result<usize> {
        let id = self.attribute(element, attribute)?;
        concepts.get(id).copied().ok_or_else(|| self.error(element, format!("the graph has no concept `{id}`")))
    }

    fn graph(&mut self, element: Element<'a, 'i>) -> Result<()> {
        let (sheet, concepts) = self.drawn(element, 0)?;
        let graph = Scope::of([&sheet]).graph(&sheet)?;
        let label = element.attribute("label").filter(|label| !label.is_empty());
        let sentence = match element
            .attribute("nature")
            .unwrap_or("fact")
            .to_lowercase()
            .replace([' ', '_', '-'], "")
            .as_str()
        {
            "fact" | "" => Sentence::Fact(graph),
            "query" => {
                let column = |id: &str| {
                    concepts.get(id).and_then(|&node| sheet.nodes[node].concept.label.clone()).ok_or_else(|| {
                        self.error(element, format!("the answer `{id}` is not a concept with a coreferenceClass"))
                    })
                };
                Sentence::Query(
                    graph,
                    element.attribute("answers").unwrap_or("").split_whitespace().map(column).collect::<Result<_>>()?,
                )
            }
            "nconstraint" | "negativeconstraint" => Sentence::Constraint(graph),
            "schema" | "prototypic" | "pattern" => Sentence::Schema(label.unwrap_or_default().to_owned(), graph),
            other => {
                return Err(meaningless(
                    &xml::origin(self.source, element),
                    &format!("a graph of the nature `{other}`"),
                ));
            }
        };
        self.push(element, label, sentence);
        Ok(())
    }

    fn rule(&mut self, rule: Element<'a, 'i>) -> Result<()> {
        let half = |name| {
            children(rule, name)
                .flat_map(|half| children(half, "graph"))
                .next()
                .ok_or_else(|| self.error(rule, format!("this rule has no <{name}> with a graph")))
        };
        let (first, second) = (half("hypt")?, half("conc")?);
        if let Some(nature) = first.attribute("nature").filter(|nature| nature.to_lowercase().contains("constraint")) {
            return Err(meaningless(&xml::origin(self.source, rule), &format!("a rule of the nature `{nature}`")));
        }
        let ((mut hypothesis, left), (mut conclusion, right)) = (self.drawn(first, 0)?, self.drawn(second, 0)?);
        let couple = |couple| {
            Ok((self.find(&left, couple, "idC1")?, hypothesis.nodes.len() + self.find(&right, couple, "idC2")?))
        };
        let links = children(rule, "conPts")
            .flat_map(|points| children(points, "couple"))
            .map(couple)
            .collect::<Result<Vec<_>>>()?;
        connect(hypothesis.nodes.iter_mut().chain(&mut conclusion.nodes).collect(), &links);
        let scope = Scope::of([&hypothesis, &conclusion]);
        self.push(
            rule,
            first.attribute("label").filter(|label| !label.is_empty()),
            Sentence::Rule { hypothesis: scope.graph(&hypothesis)?, conclusion: scope.graph(&conclusion)? },
        );
        Ok(())
    }
}

/// Gives one label to the nodes that links or labels tie together.
fn connect(mut nodes: Vec<&mut Node>, links: &[(usize, usize)]) {
    let (mut classes, mut first) = (UnionFind::new(nodes.len()), FxHashMap::default());
    links.iter().for_each(|&(a, b)| classes.union(a, b));
    for (number, node) in nodes.iter().enumerate() {
        node.concept
            .label
            .iter()
            .for_each(|label| classes.union(number, *first.entry(label.clone()).or_insert(number)));
    }
    for class in classes.classes().into_iter().filter(|class| class.len() > 1) {
        let label = class
            .iter()
            .find_map(|&node| nodes[node].concept.label.clone())
            .unwrap_or_else(|| format!("c{}", nodes[class[0]].origin.offset));
        class.into_iter().for_each(|node| nodes[node].concept.label = Some(label.clone()));
    }
}
