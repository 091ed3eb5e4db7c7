//! The graphs, facts, rules and constraints that a sheet means.

use std::cell::Cell;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::sheet::{Negation, Node, Sheet, meaningless};
use super::spelling::GRAPH_TYPE;
use crate::cg::{Concept, Graph, Relation, Sentence};
use crate::error::{Error, Result};
use crate::source::Origin;
use crate::value::{Kind, Value};

/// A relation on sets holds of every choice of members, which must stay countable.
const MOST_CHOICES: usize = 100_000;

/// The arcs of all such choices in one file, which would otherwise be the square of its size.
const MOST_ARCS: usize = 4_000_000;

/// Counts the arcs that the relations on sets of one file stand for.
#[derive(Default)]
pub(super) struct Expansion {
    arcs: Cell<usize>,
}

/// What a negation means, and where it stands.
pub(super) struct Denial {
    pub origin: Origin,
    pub sentence: Sentence,
}

/// The labels of one statement. A part of it shares a label with the rest if it has fewer occurrences of it.
pub(super) struct LabelScope<'a> {
    occurrences: FxHashMap<&'a str, usize>,
    expansion: &'a Expansion,
}

/// The graph of a sheet that is a whole statement.
pub(super) fn whole_graph(sheet: &Sheet, expansion: &Expansion) -> Result<Graph> {
    LabelScope::of([sheet], expansion).graph(sheet)
}

impl<'a> LabelScope<'a> {
    pub fn of(sheets: impl IntoIterator<Item = &'a Sheet>, expansion: &'a Expansion) -> Self {
        let mut occurrences = FxHashMap::default();
        let mut pending: Vec<&Sheet> = sheets.into_iter().collect();
        while let Some(sheet) = pending.pop() {
            for label in sheet.nodes.iter().filter_map(|node| node.concept.label.as_deref()) {
                *occurrences.entry(label).or_default() += 1;
            }
            pending.extend(sheet.nodes.iter().filter_map(|node| node.context.as_ref()));
            pending.extend(sheet.negations.iter().map(|negation| &negation.sheet));
        }
        LabelScope { occurrences, expansion }
    }

    /// The graph of a sheet that may have no negation and no quantifier.
    pub fn graph(&self, sheet: &Sheet) -> Result<Graph> {
        if let Some(node) = sheet.nodes.iter().find(|node| node.is_universal) {
            return Err(meaningless(&node.origin, "a universal quantifier here")
                .hint("`@every` may stand in a fact, which it makes a rule"));
        }
        if let Some(negation) = sheet.negations.first() {
            return Err(meaningless(&negation.origin, "this negation")
                .hint("a whole statement may be ~[G], a constraint, or ~[G ~[H]], a rule"));
        }
        self.positive(sheet)
    }

    /// The graph of a sheet's nodes and relations, whatever its negations and quantifiers.
    fn positive(&self, sheet: &Sheet) -> Result<Graph> {
        let mut graph = Graph::default();
        // The concepts that each node becomes, which are several if it is a set.
        let mut places = vec![0..0; sheet.nodes.len()];
        for class in sheet.coreferents() {
            let start = graph.concepts.len();
            graph.concepts.extend(self.concepts(sheet, &class)?);
            for node in class {
                places[node] = start..graph.concepts.len();
            }
        }
        for relation in &sheet.relations {
            self.expansion.count(sheet, relation, &places)?;
            let choices = choices(relation, &places);
            graph.relations.extend(choices.into_iter().map(|arguments| Relation { arguments, ..relation.clone() }));
        }
        Ok(graph)
    }

    /// One concept for a class of coreferent nodes, or one for each member if they are a set.
    fn concepts(&self, sheet: &Sheet, class: &[usize]) -> Result<Vec<Concept>> {
        let mut concept = Concept::default();
        let mut members: &[Value] = &[];
        for node in class.iter().map(|&number| &sheet.nodes[number]) {
            let own = self.concept(node)?;
            if members.is_empty() {
                members = &node.members;
            }
            let is_another_set = !node.members.is_empty() && members != node.members;
            let is_set_and_individual = !members.is_empty() && (own.marker.is_some() || concept.marker.is_some());
            if !concept.may_be(&own) || is_another_set || is_set_and_individual {
                return Err(Error::at(&node.origin, "this coreference equates two distinct individuals"));
            }
            concept.absorb(&own);
        }
        if members.is_empty() {
            return Ok(vec![concept]);
        }
        if concept.label.as_deref().is_some_and(|label| self.occurrences[label] > class.len()) {
            return Err(meaningless(&sheet.nodes[class[0]].origin, "a set that two graphs share"));
        }
        Ok(members
            .iter()
            .map(|member| Concept { marker: Some(member.clone()), label: None, ..concept.clone() })
            .collect())
    }

    /// A context that refers to nothing outside it is the individual that its text names. Any
    /// other says something different each time, so it is an unknown one.
    fn concept(&self, node: &Node) -> Result<Concept> {
        let mut concept = node.concept.clone();
        let Some(sheet) = &node.context else { return Ok(concept) };
        let mut graph = self.graph(sheet)?;
        if concept.marker.is_none() && self.is_closed(sheet) {
            // Without its labels, a graph has one text whatever they were. Only an open context inside needs them.
            if graph.concepts.iter().all(|inner| inner.context.is_none() || inner.marker.is_some()) {
                for inner in &mut graph.concepts {
                    inner.label = None;
                }
            }
            let text = graph.to_string().lines().map(str::trim).collect::<Vec<_>>().join(" ");
            concept.marker = Some(Value::new(Kind::Typed, GRAPH_TYPE, text));
        }
        concept.context = Some(Box::new(graph));
        Ok(concept)
    }

    /// Whether no label of the sheet occurs outside it.
    fn is_closed(&self, sheet: &Sheet) -> bool {
        LabelScope::of([sheet], self.expansion)
            .occurrences
            .iter()
            .all(|(label, count)| self.occurrences[label] == *count)
    }

    /// A fact or, with `@every` in it, a rule.
    pub fn assertion(&self, sheet: &Sheet) -> Result<Sentence> {
        let mut sheet = sheet.clone();
        let mut hypothesis = Graph::default();
        for (number, node) in sheet.nodes.iter_mut().enumerate() {
            if node.is_universal {
                node.concept.label.get_or_insert_with(|| format!("every_{number}"));
                hypothesis.concepts.push(node.concept.clone());
            }
        }
        let conclusion = self.positive(&sheet)?;
        if hypothesis.concepts.is_empty() {
            return Ok(Sentence::Fact(conclusion));
        }
        Ok(Sentence::Rule { hypothesis, conclusion })
    }

    /// The constraints and rules that the sheet's negations mean.
    pub fn denials(&self, sheet: &Sheet) -> Result<Vec<Denial>> {
        let mut outer = FxHashMap::<&str, Concept>::default();
        for concept in sheet.nodes.iter().map(|node| &node.concept) {
            if let Some(label) = &concept.label {
                outer.entry(label).or_default().absorb(concept);
            }
        }
        let mut denials = Vec::new();
        for Negation { origin, sheet } in &sheet.negations {
            denials.push(Denial { origin: origin.clone(), sentence: self.denial(sheet, &outer)? });
        }
        Ok(denials)
    }

    /// `~[G]` is a constraint, and `~[G ~[H]]` is a rule from G to H.
    fn denial(&self, negated: &Sheet, outer: &FxHashMap<&str, Concept>) -> Result<Sentence> {
        let graph = |sheet: Sheet| self.graph(&with_outer_markers(sheet, outer)?);
        let hypothesis = graph(Sheet { negations: Vec::new(), ..negated.clone() })?;
        match &negated.negations[..] {
            [] => Ok(Sentence::Constraint(hypothesis)),
            [only] if hypothesis.concepts.is_empty() => Ok(Sentence::Fact(graph(only.sheet.clone())?)),
            [only] => Ok(Sentence::Rule { hypothesis, conclusion: graph(only.sheet.clone())? }),
            [_, second, ..] => {
                Err(meaningless(&second.origin, "a second negation in one context, which is a disjunction,"))
            }
        }
    }
}

/// A negation becomes a sentence of its own, so it can refer to a concept outside it only by that one's marker.
fn with_outer_markers(mut sheet: Sheet, outer: &FxHashMap<&str, Concept>) -> Result<Sheet> {
    for node in &mut sheet.nodes {
        let Some(concept) = node.concept.label.as_deref().and_then(|label| outer.get(label)) else { continue };
        if concept.marker.is_none() {
            return Err(meaningless(&node.origin, "a negation or a rule about one unnamed individual outside it"));
        }
        node.concept.marker.clone_from(&concept.marker);
    }
    Ok(sheet)
}

impl Expansion {
    /// Refuses a relation whose choices would pass a limit, before any of them is made.
    fn count(&self, sheet: &Sheet, relation: &Relation, places: &[Range<usize>]) -> Result<()> {
        let mut choices = 1;
        for &node in &relation.arguments {
            choices *= places[node].len();
            if choices > MOST_CHOICES {
                let message = format!("a relation on sets may stand for at most {MOST_CHOICES} relations");
                return Err(Error::at(&sheet.nodes[node].origin, message));
            }
        }
        if choices > 1 {
            self.arcs.set(self.arcs.get() + choices * relation.arguments.len());
        }
        if self.arcs.get() > MOST_ARCS {
            let message = format!("the relations on sets of one file may stand for at most {MOST_ARCS} arcs");
            return Err(Error::at(&sheet.nodes[relation.arguments[0]].origin, message)
                .hint("give the members of each set a type, and relate the types by a rule"));
        }
        Ok(())
    }
}

/// Each way to choose a concept for every argument, among those that its node became.
fn choices(relation: &Relation, places: &[Range<usize>]) -> Vec<Vec<usize>> {
    let mut choices = vec![Vec::new()];
    for &node in &relation.arguments {
        for start in std::mem::take(&mut choices) {
            choices.extend(places[node].clone().map(|concept| [&start[..], &[concept]].concat()));
        }
    }
    choices
}
