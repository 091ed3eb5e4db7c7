//! Writes the linear notation: each graph as a tree of branches, with labels where it closes a cycle.

use std::fmt;

use rustc_hash::FxHashSet;

use super::referent::{marker_text, name_text};
use super::sheet::written_marker;
use crate::cg::{Entry, Graph, Sentence, Sort, TOP};

/// Branches nest only this deep; the rest of the graph follows after an `and`.
const MOST_LEVELS: usize = 6;
const MOST_LINKS: usize = 8;

pub(super) fn types_text(types: &[String]) -> String {
    if types.is_empty() {
        TOP.to_owned()
    } else {
        types.iter().map(|name| name_text(name)).collect::<Vec<_>>().join(" & ")
    }
}

/// Labels that no graph of a sentence has, at any depth.
pub(super) struct Fresh(FxHashSet<String>, usize);

impl Fresh {
    pub fn besides(graphs: &[&Graph]) -> Fresh {
        let (mut taken, mut pending) = (FxHashSet::default(), graphs.to_vec());
        while let Some(graph) = pending.pop() {
            taken.extend(graph.concepts.iter().filter_map(|concept| concept.label.clone()));
            pending.extend(graph.concepts.iter().filter_map(|concept| concept.context.as_deref()));
        }
        Fresh(taken, 0)
    }

    pub fn label(&mut self) -> String {
        loop {
            self.1 += 1;
            let label = format!("x{}", self.1);
            if !self.0.contains(&label) {
                return label;
            }
        }
    }
}

enum Piece {
    Text(String),
    Concept(usize),
}

struct Walk<'a> {
    graph: &'a Graph,
    /// For each concept, its relations that are not written yet, last first.
    waiting: Vec<Vec<usize>>,
    written: Vec<bool>,
    mentions: Vec<usize>,
    pieces: Vec<Piece>,
}

impl Walk<'_> {
    fn text(&mut self, text: impl Into<String>) {
        self.pieces.push(Piece::Text(text.into()));
    }

    fn mention(&mut self, concept: usize) {
        self.mentions[concept] += 1;
        self.pieces.push(Piece::Concept(concept));
    }

    fn tree(&mut self, concept: usize, level: usize, links: usize) {
        let is_first = self.mentions[concept] == 0;
        self.mention(concept);
        if links > 0 && (!is_first || level >= MOST_LEVELS || links >= MOST_LINKS) {
            return;
        }
        let mut branches = std::mem::take(&mut self.waiting[concept]);
        branches.retain(|&relation| !std::mem::replace(&mut self.written[relation], true));
        let level = level + usize::from(branches.len() > 1);
        self.text(if branches.len() > 1 { "-" } else { "" });
        for relation in branches.iter().map(|&relation| &self.graph.relations[relation]) {
            if branches.len() > 1 {
                self.text(format!("\n{}", "  ".repeat(level)));
            }
            let name = name_text(&relation.name);
            match relation.arguments[..] {
                [_] => self.text(format!("<-({name})")),
                [from, to] => {
                    self.text(if from == concept { format!("->({name})->") } else { format!("<-({name})<-") });
                    self.tree(if from == concept { to } else { from }, level, links + 1);
                }
                ref arguments => {
                    let own = arguments.iter().position(|&other| other == concept).unwrap_or(0);
                    let is_last = |place: usize| place + 1 == arguments.len();
                    self.text(format!("{}{}({name})-", own + 1, if is_last(own) { "<-" } else { "->" }));
                    for (place, &other) in arguments.iter().enumerate().filter(|(place, _)| *place != own) {
                        self.text(format!(
                            "\n{}{}{}",
                            "  ".repeat(level + 1),
                            place + 1,
                            if is_last(place) { "->" } else { "<-" }
                        ));
                        self.tree(other, level + 1, links + 1);
                    }
                }
            }
        }
    }
}

/// `answer` holds the labels to ask for, which must appear in that order.
fn graph_text(graph: &Graph, answer: &[String], fresh: &mut Fresh) -> String {
    let (concepts, relations) = graph.size();
    let asked: Vec<usize> = answer.iter().filter_map(|label| graph.labelled(label)).collect();
    let walked = |first: &[usize]| {
        let mut walk = Walk {
            graph,
            waiting: graph.incidence(),
            written: vec![false; relations],
            mentions: vec![0; concepts],
            pieces: Vec::new(),
        };
        for &concept in first {
            walk.text(" and ");
            walk.mention(concept);
        }
        for concept in 0..concepts {
            if walk.mentions[concept] == 0 || walk.waiting[concept].iter().any(|&relation| !walk.written[relation]) {
                walk.text(" and ");
                walk.tree(concept, 0, 0);
            }
        }
        walk
    };
    let mut walk = walked(&[]);
    let place = |concept: &usize| {
        walk.pieces.iter().position(|piece| matches!(piece, Piece::Concept(other) if other == concept))
    };
    if !asked.is_sorted_by_key(place) {
        walk = walked(&asked);
    }
    let mut labels: Vec<Option<String>> = graph.concepts.iter().map(|concept| concept.label.clone()).collect();
    let (mut out, mut seen) = (String::new(), vec![false; concepts]);
    for piece in walk.pieces.into_iter().skip(1) {
        let (number, concept) = match piece {
            Piece::Text(text) => {
                out += &text;
                continue;
            }
            Piece::Concept(number) => (number, &graph.concepts[number]),
        };
        if walk.mentions[number] > 1 && labels[number].is_none() && written_marker(concept).is_none() {
            labels[number] = Some(fresh.label());
        }
        let label =
            labels[number].as_ref().map(|label| format!("{}{label}", if asked.contains(&number) { '?' } else { '*' }));
        let context = concept
            .context
            .as_ref()
            .filter(|_| !std::mem::replace(&mut seen[number], true))
            .map(|inner| graph_text(inner, &[], fresh));
        let referent = [written_marker(concept).map(marker_text), label, context]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" ");
        out += &format!("[{}{}{referent}]", types_text(&concept.types), if referent.is_empty() { "" } else { ":" });
    }
    if out.is_empty() { format!("[{TOP}]") } else { out }
}

impl fmt::Display for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&graph_text(self, &[], &mut Fresh::besides(&[self])))
    }
}

fn sentence_text(sentence: &Sentence) -> String {
    let fresh = &mut Fresh::besides(&sentence.graphs());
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
        Sentence::Definition(definition) => {
            let labels =
                definition.parameters.iter().filter_map(|&concept| definition.body.concepts[concept].label.as_deref());
            format!(
                "{} {}(*{}) is {}",
                keyword(&definition.sort),
                name_text(&definition.name),
                labels.collect::<Vec<_>>().join(", *"),
                graph_text(&definition.body, &[], fresh)
            )
        }
    }
}

pub(crate) fn write(entries: &[Entry]) -> String {
    let label = |entry: &Entry| entry.label.as_deref().map_or(String::new(), |label| format!("@{} ", name_text(label)));
    entries.iter().map(|entry| format!("{}{}.\n", label(entry), sentence_text(&entry.sentence))).collect()
}
