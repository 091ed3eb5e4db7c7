//! Writes CoGXML. Definitions become rules; answer columns and markers other than text take
//! attributes of our own, which other tools ignore.

use std::fmt::Write;

use indexmap::{IndexMap, IndexSet};

use super::spelling::{marker_text, written_marker};
use crate::cg::{Entry, Graph, Sentence, Sort, TOP, Types};
use crate::syntax::diagram::escape;
use crate::value::{Kind, Value};

/// The types of one sort, each with the numbers of those directly above it.
type Order = IndexMap<String, IndexSet<usize>>;

/// The support comes first in the file, but is gathered while the graphs are written.
#[derive(Default)]
struct Writer {
    /// The first is the top type.
    concepts: Order,
    relations: Order,
    /// By the relation's number.
    signatures: IndexMap<usize, Vec<Types>>,
    /// The arities that each relation is used with.
    arities: IndexMap<usize, IndexSet<usize>>,
    /// Each with the types that it is declared to conform to.
    markers: IndexMap<Value<'static>, Option<Types>>,
    /// The `<bannedType>` elements.
    banned: String,
    /// How many graphs have been written.
    graphs: usize,
}

fn attribute(name: &str, text: &str) -> String {
    format!(" {name}=\"{}\"", escape(text).replace('\n', "&#10;").replace('\r', "&#13;").replace('\t', "&#9;"))
}

impl Writer {
    fn order(&mut self, sort: Sort) -> &mut Order {
        if sort == Sort::Concept { &mut self.concepts } else { &mut self.relations }
    }

    fn number(&mut self, sort: Sort, name: &str) -> usize {
        let order = self.order(sort);
        order.get_index_of(name).unwrap_or_else(|| order.insert_full(name.to_owned(), IndexSet::new()).0)
    }

    fn declare(&mut self, sort: Sort, name: &str, parents: &[String]) {
        let number = self.number(sort, name);
        let parents: Vec<usize> = parents.iter().map(|parent| self.number(sort, parent)).collect();
        self.order(sort)[number].extend(parents);
    }

    fn ids(&mut self, types: &[String]) -> Vec<String> {
        let ids: Vec<String> = types.iter().map(|name| format!("ct{}", self.number(Sort::Concept, name))).collect();
        if ids.is_empty() { vec!["ct0".to_owned()] } else { ids }
    }

    /// The rest of an open start tag, with these types and then this content, up to the element's end.
    fn typed(&mut self, tag: &str, types: &[String], content: &str) -> String {
        match &self.ids(types)[..] {
            [only] if content.is_empty() && tag != "bannedType" => format!(" idType=\"{only}\"/>\n"),
            ids => {
                let types: String = ids.iter().map(|id| format!("<type id=\"{id}\"/>")).collect();
                format!(">{types}{content}</{tag}>\n")
            }
        }
    }

    fn graph(&mut self, graph: &Graph, attributes: &str) -> String {
        self.graphs += 1;
        let mut out = format!("  <graph id=\"g{}\"{attributes}>\n", self.graphs);
        for (number, concept) in graph.concepts.iter().enumerate() {
            let _ = write!(out, "    <concept id=\"c{number}\"");
            if let Some(marker) = written_marker(concept) {
                let entry = self.markers.entry(marker.clone());
                let _ = write!(out, " referent=\"individual\" idMarker=\"m{}\"", entry.index());
                entry.or_default();
            }
            out.extend(concept.label.as_deref().map(|label| attribute("coreferenceClass", label)));
            let nesting =
                concept.context.as_ref().map(|inner| format!("<nesting>\n{}</nesting>", self.graph(inner, "")));
            out += &self.typed("concept", &concept.types, &nesting.unwrap_or_default());
        }
        for (number, relation) in graph.relations.iter().enumerate() {
            let id = self.number(Sort::Relation, &relation.name);
            self.arities.entry(id).or_default().insert(relation.arguments.len());
            let _ = writeln!(out, "    <relation id=\"r{number}\" idType=\"rt{id}\"/>");
            for (concept, place) in relation.arguments.iter().zip(1..) {
                let _ = writeln!(out, "    <edge rid=\"r{number}\" cid=\"c{concept}\" label=\"{place}\"/>");
            }
        }
        out + "  </graph>\n"
    }

    /// The elements for a sentence. One that belongs in the support is noted for that, and has none here.
    fn sentence(&mut self, sentence: &Sentence, label: Option<&str>) -> String {
        let about = |nature: &str| attribute("nature", nature) + &attribute("label", label.unwrap_or(""));
        match sentence {
            Sentence::Order(sort, name, parents) => self.declare(*sort, name, parents),
            Sentence::Signature(name, places) => {
                let number = self.number(Sort::Relation, name);
                self.signatures.insert(number, places.clone());
            }
            Sentence::Conformity(marker, types) => {
                self.markers.entry(marker.clone()).or_default().get_or_insert_default().extend_from_slice(types)
            }
            Sentence::Banned(types) => {
                let rest = self.typed("bannedType", types, "");
                self.banned += &format!("      <bannedType{rest}");
            }
            Sentence::Definition(definition) => {
                if definition.sort == Sort::Concept {
                    self.declare(Sort::Concept, &definition.name, definition.genus());
                }
                return sentence.spelt_out().iter().flatten().map(|rule| self.sentence(rule, label)).collect();
            }
            Sentence::Fact(graph) => return self.graph(graph, &about("fact")),
            Sentence::Constraint(graph) => return self.graph(graph, &about("nconstraint")),
            Sentence::Schema(word, graph) => {
                return self.graph(graph, &(attribute("nature", "schema") + &attribute("label", word)));
            }
            Sentence::Query(graph, answer) => {
                let ids: Vec<String> = answer
                    .iter()
                    .filter_map(|label| graph.labelled(label))
                    .map(|number| format!("c{number}"))
                    .collect();
                return self.graph(graph, &(about("query") + &attribute("answers", &ids.join(" "))));
            }
            Sentence::Rule { hypothesis, conclusion } => return self.rule(hypothesis, conclusion, &about("rule")),
        }
        String::new()
    }

    fn rule(&mut self, hypothesis: &Graph, conclusion: &Graph, attributes: &str) -> String {
        let mut couples = String::new();
        for (second, concept) in conclusion.concepts.iter().enumerate() {
            if let Some(first) = concept.label.as_deref().and_then(|label| hypothesis.labelled(label)) {
                let _ = write!(couples, "<couple idC1=\"c{first}\" idC2=\"c{second}\"/>");
            }
        }
        let id = self.graphs;
        let first = self.graph(hypothesis, attributes);
        let second = self.graph(conclusion, "");
        format!(
            "  <rule id=\"rule{id}\"><hypt>\n{first}  </hypt><conc>\n{second}  </conc><conPts>{couples}</conPts></rule>\n"
        )
    }

    fn support(mut self) -> String {
        // These two may name further concept types, so they are made first.
        let markers = self.marker_elements();
        let signatures: Vec<String> = (0..self.relations.len()).map(|number| self.signature(number)).collect();
        let sections = [
            ("conceptTypes", order_elements(&self.concepts, Sort::Concept, &[])),
            ("relationTypes", order_elements(&self.relations, Sort::Relation, &signatures)),
            ("conformity", markers),
            ("bannedTypes", self.banned),
        ];
        let mut out = String::new();
        for (tag, elements) in sections {
            if !elements.is_empty() {
                let _ = writeln!(out, "    <{tag}>\n{elements}    </{tag}>");
            }
        }
        out
    }

    fn marker_elements(&mut self) -> String {
        let mut out = String::new();
        for (number, (marker, types)) in std::mem::take(&mut self.markers).into_iter().enumerate() {
            let is_text = marker.kind() == Kind::String && !marker.text().contains(char::is_control);
            let term = if is_text { String::new() } else { attribute("term", &marker_text(&marker)) };
            let rest = types.map_or("/>\n".to_owned(), |types| self.typed("marker", &types, ""));
            let _ = write!(out, "      <marker id=\"m{number}\"{}{term}{rest}", attribute("label", marker.text()));
        }
        out
    }

    /// The value of `idSignature`. A relation with none declared, and with one arity, has the top type at each place.
    fn signature(&mut self, relation: usize) -> String {
        let places = match (self.signatures.get(&relation), self.arities.get(&relation)) {
            (Some(places), _) => places.clone(),
            (None, Some(arities)) if arities.len() == 1 => vec![Types::new(); arities[0]],
            (None, _) => Vec::new(),
        };
        places.iter().map(|types| self.ids(types).join("/")).collect::<Vec<_>>().join(" ")
    }
}

/// An element for each type, and then one for each link to a parent.
fn order_elements(order: &Order, sort: Sort, signatures: &[String]) -> String {
    let (tag, prefix) = match sort {
        Sort::Concept => ("ctype", "ct"),
        Sort::Relation => ("rtype", "rt"),
    };
    let (mut types, mut links) = (String::new(), String::new());
    for (number, (name, parents)) in order.iter().enumerate() {
        let signature = match signatures.get(number) {
            Some(ids) if !ids.is_empty() => attribute("idSignature", ids),
            _ => String::new(),
        };
        let _ = writeln!(types, "      <{tag} id=\"{prefix}{number}\"{}{signature}/>", attribute("label", name));
        let mut link = |parent: usize| {
            let _ = writeln!(links, "      <order id1=\"{prefix}{number}\" id2=\"{prefix}{parent}\"/>");
        };
        parents.iter().copied().for_each(&mut link);
        // A concept type with no parent stands directly below the top, whose number is 0.
        if sort == Sort::Concept && number > 0 && parents.is_empty() {
            link(0);
        }
    }
    types + &links
}

pub(crate) fn write(entries: &[Entry]) -> String {
    let mut writer = Writer::default();
    writer.number(Sort::Concept, TOP);
    let graphs: String = entries.iter().map(|entry| writer.sentence(&entry.sentence, entry.label.as_deref())).collect();
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<cogxml>\n  <support name=\"vocabulary\">\n{}  </support>\n{graphs}</cogxml>\n",
        writer.support()
    )
}
