//! Graphs as they are written, with sets, negations and quantifiers, and the sentences they mean.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use crate::cg::{Concept, Graph, Relation, Sentence};
use crate::error::{Error, Result};
use crate::logic::UnionFind;
use crate::source::Origin;
use crate::value::{Kind, Value};

/// The datatype of a nested graph's text, which is the individual that it stands for.
const GRAPH_TYPE: &str = "urn:piecewise:graph";
/// A relation on sets holds of every choice of members, which must stay countable.
const MOST_CHOICES: usize = 100_000;

#[derive(Clone, Default)]
pub(super) struct Sheet {
    pub nodes: Vec<Node>,
    pub relations: Vec<Relation>,
    pub negations: Vec<(Origin, Sheet)>,
}

#[derive(Clone)]
pub(super) struct Node {
    pub concept: Concept,
    /// The members, if the referent is a set.
    pub members: Vec<Value<'static>>,
    pub is_universal: bool,
    pub context: Option<Sheet>,
    pub origin: Origin,
}

pub(super) fn meaningless(origin: &Origin, what: &str) -> Error {
    Error::at(origin, format!("{what} has no meaning as an existential rule"))
}

fn general_negation(origin: &Origin) -> Error {
    meaningless(origin, "this negation").hint("a whole statement may be ~[G], a constraint, or ~[G ~[H]], a rule")
}

impl Node {
    pub fn new(origin: Origin) -> Node {
        Node { concept: Concept::default(), members: Vec::new(), is_universal: false, context: None, origin }
    }

    pub fn is(&self, name: &str) -> bool {
        matches!(&self.concept.types[..], [only] if only.eq_ignore_ascii_case(name))
    }
}

impl Sheet {
    /// Adds a concept and gives its number. `[If: …]` and `[Then: …]` are negations, and have none.
    pub fn add(&mut self, node: Node) -> Option<usize> {
        if node.context.is_some() && (node.is("if") || node.is("then")) {
            self.negations.push((node.origin, node.context?));
            return None;
        }
        self.nodes.push(node);
        Some(self.nodes.len() - 1)
    }

    fn count_labels<'a>(&'a self, counts: &mut FxHashMap<&'a str, usize>) {
        self.nodes
            .iter()
            .filter_map(|node| node.concept.label.as_deref())
            .for_each(|label| *counts.entry(label).or_default() += 1);
        let inner =
            self.nodes.iter().flat_map(|node| &node.context).chain(self.negations.iter().map(|negation| &negation.1));
        inner.for_each(|sheet| sheet.count_labels(counts));
    }

    /// The nodes in classes of those that share a label.
    fn coreferents(&self) -> Vec<Vec<usize>> {
        let mut classes = IndexMap::<_, Vec<usize>>::new();
        for (number, node) in self.nodes.iter().enumerate() {
            classes.entry(node.concept.label.as_ref().ok_or(number)).or_default().push(number);
        }
        classes.into_values().collect()
    }

    /// Its connected parts, without its negations.
    pub fn parts(&self) -> Vec<Sheet> {
        let mut classes = UnionFind::new(self.nodes.len());
        let coreferents = self.coreferents();
        for tied in coreferents.iter().chain(self.relations.iter().map(|relation| &relation.arguments)) {
            tied.iter().for_each(|&node| classes.union(tied[0], node));
        }
        let (mut parts, mut place) = (IndexMap::<usize, Sheet>::new(), Vec::new());
        for (number, node) in self.nodes.iter().enumerate() {
            let nodes = &mut parts.entry(classes.find(number)).or_default().nodes;
            place.push(nodes.len());
            nodes.push(node.clone());
        }
        for relation in &self.relations {
            parts[&classes.find(relation.arguments[0])].relations.push(relation.moved(|node| place[node]));
        }
        parts.into_values().collect()
    }
}

/// How often each label occurs in a statement.
pub(super) struct Scope<'a>(FxHashMap<&'a str, usize>);

impl<'a> Scope<'a> {
    pub fn of(sheets: impl IntoIterator<Item = &'a Sheet>) -> Self {
        let mut counts = FxHashMap::default();
        sheets.into_iter().for_each(|sheet| sheet.count_labels(&mut counts));
        Scope(counts)
    }

    /// A sheet with no negation and no quantifier.
    pub fn graph(&self, sheet: &Sheet) -> Result<Graph> {
        if let Some(node) = sheet.nodes.iter().find(|node| node.is_universal) {
            return Err(meaningless(&node.origin, "a universal quantifier here")
                .hint("`@every` may stand in a fact, which it makes a rule"));
        }
        sheet.negations.first().map_or_else(|| self.positive(sheet), |(origin, _)| Err(general_negation(origin)))
    }

    fn positive(&self, sheet: &Sheet) -> Result<Graph> {
        let mut graph = Graph::default();
        let mut places = vec![0..0; sheet.nodes.len()];
        for class in sheet.coreferents() {
            let (mut concept, mut members) = (Concept::default(), &[][..]);
            for node in class.iter().map(|&number| &sheet.nodes[number]) {
                let own = self.concept(node)?;
                let same_set = members.is_empty() || node.members.is_empty() || members == node.members;
                members = if node.members.is_empty() { members } else { &node.members };
                if !concept.may_be(&own)
                    || !same_set
                    || !members.is_empty() && (own.marker.is_some() || concept.marker.is_some())
                {
                    return Err(Error::at(&node.origin, "this coreference equates two distinct individuals"));
                }
                concept.absorb(&own);
            }
            if !members.is_empty() && concept.label.as_deref().is_some_and(|label| self.0[label] > class.len()) {
                return Err(meaningless(&sheet.nodes[class[0]].origin, "a set that two graphs share"));
            }
            let start = graph.concepts.len();
            graph.concepts.extend(members.iter().map(|member| Concept {
                marker: Some(member.clone()),
                label: None,
                ..concept.clone()
            }));
            graph.concepts.extend(members.is_empty().then_some(concept));
            class.into_iter().for_each(|node| places[node] = start..graph.concepts.len());
        }
        for relation in &sheet.relations {
            let mut choices = vec![Vec::new()];
            for &node in &relation.arguments {
                if choices.len() * places[node].len() > MOST_CHOICES {
                    return Err(Error::at(
                        &sheet.nodes[node].origin,
                        format!("a relation on sets may stand for at most {MOST_CHOICES} relations"),
                    ));
                }
                choices = choices
                    .iter()
                    .flat_map(|start| places[node].clone().map(move |next| [start, &[next][..]].concat()))
                    .collect();
            }
            graph.relations.extend(choices.into_iter().map(|arguments| Relation { arguments, ..relation.clone() }));
        }
        Ok(graph)
    }

    /// A context that refers to nothing outside it is the individual that its text names. Any
    /// other says something different each time, so it is an unknown one.
    fn concept(&self, node: &Node) -> Result<Concept> {
        let mut concept = node.concept.clone();
        if let Some(sheet) = &node.context {
            let mut graph = self.graph(sheet)?;
            let inside = Scope::of([sheet]).0;
            if inside.iter().all(|(label, count)| self.0[label] == *count) && concept.marker.is_none() {
                if graph.concepts.iter().all(|inner| inner.context.is_none() || inner.marker.is_some()) {
                    graph.concepts.iter_mut().for_each(|inner| inner.label = None);
                }
                let text = graph.to_string().lines().map(str::trim).collect::<Vec<_>>().join(" ");
                concept.marker = Some(Value::new(Kind::Typed, GRAPH_TYPE, text));
            }
            concept.context = Some(Box::new(graph));
        }
        Ok(concept)
    }

    /// A fact or, with `@every` in it, a rule.
    pub fn assertion(&self, sheet: &Sheet) -> Result<Sentence> {
        let mut sheet = sheet.clone();
        let mut hypothesis = Graph::default();
        for (number, node) in sheet.nodes.iter_mut().enumerate().filter(|(_, node)| node.is_universal) {
            node.concept.label.get_or_insert_with(|| format!("every_{number}"));
            hypothesis.concepts.push(node.concept.clone());
        }
        let conclusion = self.positive(&sheet)?;
        Ok(if hypothesis.concepts.is_empty() {
            Sentence::Fact(conclusion)
        } else {
            Sentence::Rule { hypothesis, conclusion }
        })
    }

    /// The constraints and rules that the sheet's negations mean.
    pub fn denials(&self, sheet: &Sheet) -> Result<Vec<(Origin, Sentence)>> {
        let mut outer = FxHashMap::<&str, Concept>::default();
        for concept in sheet.nodes.iter().map(|node| &node.concept) {
            concept.label.iter().for_each(|label| outer.entry(label).or_default().absorb(concept));
        }
        let inner = |sheet: &Sheet| {
            let mut sheet = sheet.clone();
            for node in &mut sheet.nodes {
                if let Some(concept) = node.concept.label.as_deref().and_then(|label| outer.get(label)) {
                    let unnamed =
                        || meaningless(&node.origin, "a negation or a rule about one unnamed individual outside it");
                    node.concept.marker = Some(concept.marker.clone().ok_or_else(unnamed)?);
                }
            }
            self.graph(&sheet)
        };
        let denial = |(origin, negated): &(Origin, Sheet)| {
            let hypothesis = inner(&Sheet { negations: Vec::new(), ..negated.clone() })?;
            Ok((
                origin.clone(),
                match &negated.negations[..] {
                    [] => Sentence::Constraint(hypothesis),
                    [(_, only)] if hypothesis.concepts.is_empty() => Sentence::Fact(inner(only)?),
                    [(_, only)] => Sentence::Rule { hypothesis, conclusion: inner(only)? },
                    [_, (second, _), ..] => {
                        return Err(meaningless(second, "a second negation in one context, which is a disjunction,"));
                    }
                },
            ))
        };
        sheet.negations.iter().map(denial).collect()
    }
}

/// The marker, unless it is only the text of the concept's context.
pub(super) fn written_marker(concept: &Concept) -> Option<&Value<'static>> {
    concept.marker.as_ref().filter(|marker| concept.context.is_none() || marker.datatype() != Some(GRAPH_TYPE))
}
