//! Writes CoGXML. Definitions become rules; answer columns and markers other than text take
//! attributes of our own, which other tools ignore.

use std::fmt::Write;

use indexmap::{IndexMap, IndexSet};

use super::referent::marker_text;
use super::sheet::written_marker;
use crate::cg::{Entry, Graph, Sentence, Sort, TOP, Types};
use crate::syntax::diagram::escape;
use crate::value::{Kind, Value};

#[derive(Default)]
struct Writer {
    /// Each with those directly above it.
    concepts: IndexMap<String, IndexSet<usize>>,
    relations: IndexMap<String, IndexSet<usize>>,
    signatures: IndexMap<usize, Vec<Types>>,
    /// The arities that each relation is used with.
    arities: IndexMap<usize, IndexSet<usize>>,
    markers: IndexMap<Value<'static>, Option<Types>>,
    banned: String,
    graphs: usize,
}

fn attribute(name: &str, text: &str) -> String {
    format!(" {name}=\"{}\"", escape(text).replace('\n', "&#10;").replace('\r', "&#13;").replace('\t', "&#9;"))
}

impl Writer {
    fn order(&mut self, sort: Sort) -> &mut IndexMap<String, IndexSet<usize>> {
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

    /// The rest of an element that has these types, and then this content.
    fn typed(&mut self, tag: &str, types: &[String], content: &str) -> String {
        match &self.ids(types)[..] {
            [only] if content.is_empty() && tag != "bannedType" => format!(" idType=\"{only}\"/>\n"),
            ids => format!(
                ">{}{content}</{tag}>\n",
                ids.iter().map(|id| format!("<type id=\"{id}\"/>")).collect::<String>()
            ),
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
                    self.declare(
                        Sort::Concept,
                        &definition.name,
                        &definition.body.concepts[definition.parameters[0]].types,
                    );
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
            Sentence::Rule { hypothesis, conclusion } => {
                let couple = |(second, concept): (usize, &crate::cg::Concept)| {
                    Some(format!(
                        "<couple idC1=\"c{}\" idC2=\"c{second}\"/>",
                        hypothesis.labelled(concept.label.as_deref()?)?
                    ))
                };
                let couples: String = conclusion.concepts.iter().enumerate().filter_map(couple).collect();
                let (id, first, second) =
                    (self.graphs, self.graph(hypothesis, &about("rule")), self.graph(conclusion, ""));
                return format!(
                    "  <rule id=\"rule{id}\"><hypt>\n{first}  </hypt><conc>\n{second}  </conc><conPts>{couples}</conPts></rule>\n"
                );
            }
        }
        String::new()
    }

    fn support(mut self) -> String {
        let mut markers = String::new();
        for (number, (marker, types)) in std::mem::take(&mut self.markers).into_iter().enumerate() {
            let is_text = marker.kind() == Kind::String && !marker.text().contains(char::is_control);
            let term = if is_text { String::new() } else { attribute("term", &marker_text(&marker)) };
            let rest = types.map_or("/>\n".to_owned(), |types| self.typed("marker", &types, ""));
            let _ = write!(markers, "      <marker id=\"m{number}\"{}{term}{rest}", attribute("label", marker.text()));
        }
        let mut signatures = Vec::new();
        for number in 0..self.relations.len() {
            let used = self
                .arities
                .get(&number)
                .filter(|arities| arities.len() == 1)
                .map(|arities| vec![Types::new(); arities[0]]);
            let places = self.signatures.get(&number).cloned().or(used).unwrap_or_default();
            signatures.push(places.iter().map(|types| self.ids(types).join("/")).collect::<Vec<_>>().join(" "));
        }
        let section = |order: &IndexMap<String, IndexSet<usize>>, prefix: &str, signatures: &[String]| {
            let (mut types, mut links) = (String::new(), String::new());
            for (number, (name, parents)) in order.iter().enumerate() {
                let signature = signatures
                    .get(number)
                    .filter(|ids| !ids.is_empty())
                    .map_or(String::new(), |ids| attribute("idSignature", ids));
                let _ = writeln!(
                    types,
                    "      <{prefix}ype id=\"{prefix}{number}\"{}{signature}/>",
                    attribute("label", name)
                );
                let top = (prefix == "ct" && number > 0 && parents.is_empty()).then_some(&0);
                parents.iter().chain(top).for_each(|parent| {
                    _ = writeln!(links, "      <order id1=\"{prefix}{number}\" id2=\"{prefix}{parent}\"/>")
                });
            }
            types + &links
        };
        let sections = [
            ("conceptTypes", section(&self.concepts, "ct", &[])),
            ("relationTypes", section(&self.relations, "rt", &signatures)),
            ("conformity", markers),
            ("bannedTypes", self.banned),
        ];
        sections
            .into_iter()
            .filter(|(_, text)| !text.is_empty())
            .map(|(tag, text)| format!("    <{tag}>\n{text}    </{tag}>\n"))
            .collect()
    }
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
