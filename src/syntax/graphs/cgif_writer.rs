//! Writes CGIF. What it has no form for, such as a definition, becomes the rules that it means.

use rustc_hash::FxHashSet;

use super::spelling::{FreshLabels, is_word, marker_text, written_marker};
use crate::cg::{Entry, Graph, Sentence, Sort};
use crate::value::Value;

/// The file is one graph, so each fact gets labels that no other has.
pub(crate) fn write(entries: &[Entry]) -> String {
    let graphs: Vec<&Graph> = entries.iter().flat_map(|entry| entry.sentence.graphs()).collect();
    let mut writer = Writer { fresh: FreshLabels::besides(&graphs), defined: FxHashSet::default() };
    let mut out = String::new();
    for entry in entries {
        let mut sentences = entry.sentence.spelt_out().unwrap_or_else(|| vec![entry.sentence.clone()]);
        if let Sentence::Definition(definition) = &entry.sentence
            && definition.sort == Sort::Concept
        {
            sentences.push(Sentence::Order(Sort::Concept, definition.name.clone(), definition.genus().clone()));
        }
        for sentence in sentences {
            out += &writer.sentence(sentence, entry.label.as_deref());
            out.push('\n');
        }
    }
    out
}

fn type_name(name: &str) -> String {
    if is_word(name) && !name.contains('-') { name.to_owned() } else { serde_json::json!(name).to_string() }
}

fn quoted(text: &str) -> String {
    marker_text(&Value::string(text))
}

fn order(sort: Sort, name: &str, parents: &[String]) -> String {
    let kind = if sort == Sort::Concept { "TypeLabel" } else { "RelationLabel" };
    let node = |name: &str| format!("[{kind}: {}]", quoted(name));
    if parents.is_empty() {
        return node(name);
    }
    parents.iter().map(|parent| format!("(GT {} {})", node(parent), node(name))).collect::<Vec<_>>().join("\n")
}

struct Writer {
    fresh: FreshLabels,
    /// The labels of the graphs around the one being written.
    defined: FxHashSet<String>,
}

impl Writer {
    fn sentence(&mut self, sentence: Sentence, label: Option<&str>) -> String {
        self.defined.clear();
        match sentence {
            Sentence::Order(sort, name, parents) => order(sort, &name, &parents),
            Sentence::Fact(mut graph) => {
                // Only a context may refer to a label of a fact.
                if graph.concepts.iter().all(|concept| concept.context.is_none()) {
                    for concept in &mut graph.concepts {
                        concept.label = None;
                    }
                }
                self.graph(&graph)
            }
            Sentence::Rule { hypothesis, conclusion } => {
                format!("[If: {}\n  [Then: {}]]", self.graph(&hypothesis), self.graph(&conclusion))
            }
            Sentence::Constraint(graph) => format!("~[{}]", self.graph(&graph)),
            Sentence::Schema(word, graph) => format!("[Schema: {} {}]", quoted(&word), self.graph(&graph)),
            Sentence::Query(graph, answer) => {
                let label = label.map_or(String::new(), |label| quoted(label) + " ");
                let columns =
                    if answer.is_empty() { String::new() } else { format!(" (Query ?{})", answer.join(" ?")) };
                format!("[Query: {label}{}{columns}]", self.graph(&graph))
            }
            Sentence::Signature(..) | Sentence::Conformity(..) | Sentence::Banned(_) | Sentence::Definition(_) => {
                unreachable!("it has been spelt out")
            }
        }
    }

    /// Its labels stay defined, for a conclusion to use.
    fn graph(&mut self, graph: &Graph) -> String {
        let labels: Vec<String> =
            graph.concepts.iter().map(|concept| concept.label.clone().unwrap_or_else(|| self.fresh.label())).collect();
        // All are defined before any context is written, since that may refer to a later one.
        let is_new: Vec<bool> = labels.iter().map(|label| self.defined.insert(label.clone())).collect();
        let mut items = Vec::new();
        for ((concept, label), is_new) in graph.concepts.iter().zip(&labels).zip(is_new) {
            let mut referent = vec![format!("{}{label}", if is_new { '*' } else { '?' })];
            referent.extend(written_marker(concept).map(marker_text));
            if let Some(context) = &concept.context {
                let outer = self.defined.clone();
                referent.push(self.graph(context));
                self.defined = outer;
            }
            // A concept has one type in CGIF, so each further one gets a coreferent concept.
            let mut types = concept.types.iter().map(|name| type_name(name));
            items.push(format!("[{}: {}]", types.next().unwrap_or_default(), referent.join(" ")));
            items.extend(types.map(|other| format!("[{other}: ?{label}]")));
        }
        for relation in &graph.relations {
            let arguments: String =
                relation.arguments.iter().map(|&concept| format!(" ?{}", labels[concept])).collect();
            items.push(format!("({}{arguments})", type_name(&relation.name)));
        }
        items.join(" ")
    }
}
