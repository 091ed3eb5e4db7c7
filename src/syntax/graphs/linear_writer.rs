//! Writes the linear notation: each graph as a tree of branches, with labels where it closes a cycle.

use std::fmt;

use super::spelling::{FreshLabels, marker_text, name_text, types_text, written_marker};
use crate::cg::{Entry, Graph, Relation, Sentence, Sort, TOP};

/// Branches nest only this deep, and a chain has only this many relations. The rest follows after an `and`.
const MOST_LEVELS: usize = 6;
const MOST_LINKS: usize = 8;

/// A concept's text waits until it is known whether it is mentioned again, and so needs a label.
enum Token {
    Text(String),
    Concept(usize),
}

/// A walk that passes each relation of a graph once.
struct Walk<'a> {
    graph: &'a Graph,
    /// For each concept, the relations on it, until its branches are written.
    waiting: Vec<Vec<usize>>,
    /// For each relation, whether it has its place in the text.
    is_written: Vec<bool>,
    /// For each concept, how often it stands in the text.
    mentions: Vec<usize>,
    tokens: Vec<Token>,
}

impl<'a> Walk<'a> {
    /// Mentions the `leading` concepts alone, and then walks the whole graph.
    fn of(graph: &'a Graph, leading: &[usize]) -> Self {
        let mut walk = Walk {
            graph,
            waiting: graph.incidence(),
            is_written: vec![false; graph.relations.len()],
            mentions: vec![0; graph.concepts.len()],
            tokens: Vec::new(),
        };
        for &concept in leading {
            walk.start_part();
            walk.mention(concept);
        }
        for concept in 0..graph.concepts.len() {
            if walk.mentions[concept] == 0 || walk.waiting[concept].iter().any(|&relation| !walk.is_written[relation]) {
                walk.start_part();
                walk.tree(concept, 0, 0);
            }
        }
        walk
    }

    fn start_part(&mut self) {
        if !self.tokens.is_empty() {
            self.text(" and ");
        }
    }

    fn text(&mut self, text: impl Into<String>) {
        self.tokens.push(Token::Text(text.into()));
    }

    fn new_line(&mut self, level: usize) {
        self.text(format!("\n{}", "  ".repeat(level)));
    }

    fn mention(&mut self, concept: usize) {
        self.mentions[concept] += 1;
        self.tokens.push(Token::Concept(concept));
    }

    fn first_mention(&self, concept: usize) -> Option<usize> {
        self.tokens.iter().position(|token| matches!(token, Token::Concept(other) if *other == concept))
    }

    /// A concept and its branches. It stands `level` lists deep, and `links` relations from the root.
    fn tree(&mut self, concept: usize, level: usize, links: usize) {
        let is_first = self.mentions[concept] == 0;
        self.mention(concept);
        if links > 0 && (!is_first || level >= MOST_LEVELS || links >= MOST_LINKS) {
            return;
        }
        let mut branches = std::mem::take(&mut self.waiting[concept]);
        branches.retain(|&relation| !self.is_written[relation]);
        for &relation in &branches {
            self.is_written[relation] = true;
        }
        let relations = &self.graph.relations;
        match branches[..] {
            [] => {}
            [only] => self.branch(concept, &relations[only], level, links),
            _ => {
                self.text("-");
                for relation in branches {
                    self.new_line(level + 1);
                    self.branch(concept, &relations[relation], level + 1, links);
                }
            }
        }
    }

    /// A relation on the concept that has just been mentioned, and the trees of its other arguments.
    fn branch(&mut self, concept: usize, relation: &Relation, level: usize, links: usize) {
        let name = name_text(&relation.name);
        match relation.arguments[..] {
            [_] => self.text(format!("<-({name})")),
            [from, to] if from == concept => {
                self.text(format!("->({name})->"));
                self.tree(to, level, links + 1);
            }
            [from, _] => {
                self.text(format!("<-({name})<-"));
                self.tree(from, level, links + 1);
            }
            ref arguments => {
                let own = arguments.iter().position(|&other| other == concept).unwrap_or(0);
                let last = arguments.len() - 1;
                self.text(format!("{}{}({name})-", own + 1, if own == last { "<-" } else { "->" }));
                for (place, &other) in arguments.iter().enumerate().filter(|&(place, _)| place != own) {
                    self.new_line(level + 1);
                    self.text(format!("{}{}", place + 1, if place == last { "->" } else { "<-" }));
                    self.tree(other, level + 1, links + 1);
                }
            }
        }
    }
}

/// `answer` holds the labels to ask for, which must appear in that order.
fn graph_text(graph: &Graph, answer: &[String], fresh: &mut FreshLabels) -> String {
    let asked: Vec<usize> = answer.iter().filter_map(|label| graph.labelled(label)).collect();
    let mut walk = Walk::of(graph, &[]);
    if !asked.is_sorted_by_key(|&concept| walk.first_mention(concept)) {
        walk = Walk::of(graph, &asked);
    }
    let mut labels: Vec<Option<String>> = graph.concepts.iter().map(|concept| concept.label.clone()).collect();
    let mut unwritten_contexts: Vec<_> = graph.concepts.iter().map(|concept| concept.context.as_deref()).collect();
    let mut out = String::new();
    for token in walk.tokens {
        let number = match token {
            Token::Text(text) => {
                out += &text;
                continue;
            }
            Token::Concept(number) => number,
        };
        let concept = &graph.concepts[number];
        let mut referent = Vec::from_iter(written_marker(concept).map(marker_text));
        if walk.mentions[number] > 1 && labels[number].is_none() && referent.is_empty() {
            labels[number] = Some(fresh.label());
        }
        if let Some(label) = &labels[number] {
            referent.push(format!("{}{label}", if asked.contains(&number) { '?' } else { '*' }));
        }
        if let Some(context) = unwritten_contexts[number].take() {
            referent.push(graph_text(context, &[], fresh));
        }
        let colon = if referent.is_empty() { "" } else { ":" };
        out += &format!("[{}{colon}{}]", types_text(&concept.types), referent.join(" "));
    }
    if out.is_empty() { format!("[{TOP}]") } else { out }
}

impl fmt::Display for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&graph_text(self, &[], &mut FreshLabels::besides(&[self])))
    }
}

fn sentence_text(sentence: &Sentence) -> String {
    let fresh = &mut FreshLabels::besides(&sentence.graphs());
    let keyword = |sort: &Sort| if *sort == Sort::Concept { "type" } else { "relation" };
    match sentence {
        Sentence::Order(sort, name, parents) if parents.is_empty() => format!("{} {}", keyword(sort), name_text(name)),
        Sentence::Order(sort, name, parents) => {
            let shown =
                |name: &String| if *sort == Sort::Concept { name_text(name) } else { format!("({})", name_text(name)) };
            format!("{} < {}", shown(name), parents.iter().map(shown).collect::<Vec<_>>().join(", "))
        }
        Sentence::Signature(name, places) => format!(
            "relation {}({})",
            name_text(name),
            places.iter().map(|types| types_text(types)).collect::<Vec<_>>().join(", ")
        ),
        Sentence::Conformity(marker, types) => format!("individual {} is {}", marker_text(marker), types_text(types)),
        Sentence::Banned(types) => format!("banned {}", types_text(types)),
        Sentence::Fact(graph) => graph_text(graph, &[], fresh),
        Sentence::Rule { hypothesis, conclusion } => {
            format!("{}\n<= {}", graph_text(conclusion, &[], fresh), graph_text(hypothesis, &[], fresh))
        }
        Sentence::Constraint(graph) => format!("! <= {}", graph_text(graph, &[], fresh)),
        Sentence::Query(graph, answer) => format!("<= {}", graph_text(graph, answer, fresh)),
        Sentence::Schema(word, graph) => format!("schema {} is {}", name_text(word), graph_text(graph, &[], fresh)),
        Sentence::Definition(definition) => format!(
            "{} {}(*{}) is {}",
            keyword(&definition.sort),
            name_text(&definition.name),
            definition.parameter_labels().collect::<Vec<_>>().join(", *"),
            graph_text(&definition.body, &[], fresh)
        ),
    }
}

pub(crate) fn write(entries: &[Entry]) -> String {
    let label = |entry: &Entry| entry.label.as_deref().map_or(String::new(), |label| format!("@{} ", name_text(label)));
    entries.iter().map(|entry| format!("{}{}.\n", label(entry), sentence_text(&entry.sentence))).collect()
}
