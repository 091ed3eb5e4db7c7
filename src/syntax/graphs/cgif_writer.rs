//! Writes CGIF. What it has no form for, such as a definition, becomes the rules that it means.

use rustc_hash::FxHashSet;

use super::linear_writer::Fresh;
use super::referent::{is_word, marker_text};
use super::sheet::written_marker;
use crate::cg::{Entry, Graph, Sentence, Sort};
use crate::value::Value;

fn name(name: &str) -> String {
    if is_word(name) && !name.contains('-') { name.to_owned() } else { serde_json::json!(name).to_string() }
}

struct Writer {
    fresh: Fresh,
    /// The labels of the graphs around the one being written.
    defined: FxHashSet<String>,
}

impl Writer {
    /// Its labels stay defined, for a conclusion to use.
    fn graph(&mut self, graph: &Graph) -> String {
        let labels: Vec<String> =
            graph.concepts.iter().map(|concept| concept.label.clone().unwrap_or_else(|| self.fresh.label())).collect();
        let is_new: Vec<bool> = labels.iter().map(|label| self.defined.insert(label.clone())).collect();
        let mut items = Vec::new();
        for ((concept, label), is_new) in graph.concepts.iter().zip(&labels).zip(is_new) {
            let outer = concept.context.as_ref().map(|_| self.defined.clone());
            let context = concept.context.as_ref().map(|inner| self.graph(inner));
            outer.into_iter().for_each(|outer| self.defined = outer);
            let referent = [
                Some(format!("{}{label}", if is_new { '*' } else { '?' })),
                written_marker(concept).map(marker_text),
                context,
            ];
            let first = concept.types.first().map_or(String::new(), |first| name(first));
            items.push(format!("[{first}: {}]", referent.into_iter().flatten().collect::<Vec<_>>().join(" ")));
            items.extend(concept.types.iter().skip(1).map(|other| format!("[{}: ?{label}]", name(other))));
        }
        for relation in &graph.relations {
            let arguments: String =
                relation.arguments.iter().map(|&concept| format!(" ?{}", labels[concept])).collect();
            items.push(format!("({}{arguments})", name(&relation.name)));
        }
        items.join(" ")
    }
}

/// The file is one graph, so each fact gets labels that no other has.
pub(crate) fn write(entries: &[Entry]) -> String {
    let all: Vec<&Graph> = entries.iter().flat_map(|entry| entry.sentence.graphs()).collect();
    let mut writer = Writer { fresh: Fresh::besides(&all), defined: FxHashSet::default() };
    let text = |text: &str| marker_text(&Value::string(text));
    let mut out = String::new();
    for entry in entries {
        let mut sentences = entry.sentence.spelt_out().unwrap_or_else(|| vec![entry.sentence.clone()]);
        if let Sentence::Definition(definition) = &entry.sentence
            && definition.sort == Sort::Concept
        {
            sentences.push(Sentence::Order(
                Sort::Concept,
                definition.name.clone(),
                definition.body.concepts[definition.parameters[0]].types.clone(),
            ));
        }
        for sentence in sentences {
            writer.defined.clear();
            out += &match sentence {
                Sentence::Order(sort, name, parents) => {
                    let node = |name: &str| {
                        format!(
                            "[{}: {}]",
                            if sort == Sort::Concept { "TypeLabel" } else { "RelationLabel" },
                            text(name)
                        )
                    };
                    let links: Vec<String> =
                        parents.iter().map(|parent| format!("(GT {} {})", node(parent), node(&name))).collect();
                    if links.is_empty() { node(&name) } else { links.join("\n") }
                }
                Sentence::Fact(mut graph) => {
                    if graph.concepts.iter().all(|concept| concept.context.is_none()) {
                        graph.concepts.iter_mut().for_each(|concept| concept.label = None);
                    }
                    writer.graph(&graph)
                }
                Sentence::Rule { hypothesis, conclusion } => {
                    format!("[If: {}\n  [Then: {}]]", writer.graph(&hypothesis), writer.graph(&conclusion))
                }
                Sentence::Constraint(graph) => format!("~[{}]", writer.graph(&graph)),
                Sentence::Schema(word, graph) => format!("[Schema: {} {}]", text(&word), writer.graph(&graph)),
                Sentence::Query(graph, answer) => {
                    let columns =
                        if answer.is_empty() { String::new() } else { format!(" (Query ?{})", answer.join(" ?")) };
                    format!(
                        "[Query: {}{}{columns}]",
                        entry.label.as_deref().map_or(String::new(), |label| text(label) + " "),
                        writer.graph(&graph)
                    )
                }
                _ => continue,
            };
            out.push('\n');
        }
    }
    out
}
