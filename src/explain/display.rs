//! An explanation for people, as text or as a picture. A name shows by its label, or else with its prefix.

use std::fmt;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::explanation::{Explanation, Reason, Step};
use super::phrase::{Name, Part, Phrase};
use crate::syntax::diagram::{Diagram, Edge, Node, Shape, Tone};

/// Deeper steps give their depth as a number.
const MOST_INDENTED: usize = 40;
/// The most characters of a label, and of a line in a picture.
const LONGEST: usize = 70;

/// The labels that stand for names, each in quotes and by its IRI, in the order of the steps.
struct Legend<'a>(IndexMap<&'a str, String>);

fn clipped(text: &str) -> String {
    if text.chars().count() > LONGEST {
        text.chars().take(LONGEST - 1).chain(['…']).collect()
    } else {
        text.to_owned()
    }
}

/// A control character from the data must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl<'a> Legend<'a> {
    /// It leaves out a label that only repeats its name, and one that two names share.
    fn of(explanation: &'a Explanation) -> Self {
        let mut quoted = IndexMap::new();
        for Name { iri, text } in explanation.names() {
            let local = text.rsplit(':').next().unwrap_or(text);
            if let Some(label) = explanation.labels.get(iri)
                && !label.eq_ignore_ascii_case(local)
            {
                quoted.insert(iri.as_str(), format!("'{}'", printable(&clipped(label)).replace('\'', "\\'")));
            }
        }
        let mut bearers = FxHashMap::<String, usize>::default();
        for label in quoted.values() {
            *bearers.entry(label.clone()).or_default() += 1;
        }
        quoted.retain(|_, label| bearers[label] == 1);
        Legend(quoted)
    }

    fn spell(&self, phrase: &Phrase) -> String {
        let mut spelt = String::new();
        for part in &phrase.parts {
            spelt.push_str(match part {
                Part::Words { text } => text,
                Part::Predicate(name) | Part::Individual(name) => self.0.get(name.iri.as_str()).unwrap_or(&name.text),
            });
        }
        spelt
    }

    fn node(&self, step: &Step) -> Node {
        let (shape, tone) = match step.reason {
            Reason::Fails(_) => (Shape::Box, Tone::Alarming),
            Reason::Fact | Reason::Mapping(..) | Reason::Table(_) => (Shape::Box, Tone::Marked),
            Reason::Test | Reason::Aggregate { .. } => (Shape::Oval, Tone::Plain),
            _ => (Shape::Box, Tone::Plain),
        };
        let reason = self.spell(&step.reason.describe()).replace(", from the row ", "\n");
        let label = format!("{}\n{reason}", self.spell(&step.atom));
        Node { label: label.lines().map(clipped).collect::<Vec<_>>().join("\n"), shape, tone, panel: 0 }
    }
}

impl Explanation {
    pub(crate) fn diagram(&self) -> Diagram {
        let legend = Legend::of(self);
        let mut diagram = Diagram { panels: vec![String::new()], ..Diagram::default() };
        for (from, step) in self.steps.iter().enumerate() {
            diagram.nodes.push(legend.node(step));
            diagram.edges.extend(step.premises.iter().map(|&to| Edge { from, to, ..Edge::default() }));
        }
        diagram
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let legend = Legend::of(self);
        let mut is_shown = vec![false; self.steps.len()];
        let mut pending = vec![(0, 0)];
        while let Some((number, depth)) = pending.pop() {
            let step = &self.steps[number];
            f.write_str(&"  ".repeat(depth.min(MOST_INDENTED)))?;
            if depth > MOST_INDENTED {
                write!(f, "({depth}) ")?;
            }
            let atom = legend.spell(&step.atom);
            if is_shown[number] && !step.premises.is_empty() {
                writeln!(f, "{atom}  as above")?;
                continue;
            }
            is_shown[number] = true;
            writeln!(f, "{atom}  {}", legend.spell(&step.reason.describe()))?;
            pending.extend(step.premises.iter().rev().map(|&premise| (premise, depth + 1)));
        }
        if !legend.0.is_empty() {
            writeln!(f, "where")?;
        }
        legend.0.iter().try_for_each(|(iri, label)| writeln!(f, "  {label} is <{}>", printable(iri)))
    }
}
