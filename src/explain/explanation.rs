//! A proof, or an account of why there is none, and its renderings.

use std::fmt;

use serde_json::{Value as Json, json};

use crate::syntax::diagram::{Diagram, Edge, Node, Shape, Tone};

/// Why a tuple is an answer, or why it is not. It displays as an indented tree.
#[derive(Clone, Debug)]
pub struct Explanation {
    pub(super) holds: bool,
    /// The first is the query's. A step that several others need stands once.
    pub(super) steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub(super) struct Step {
    /// An atom in DLGP, where `N1` is an unknown individual.
    pub atom: String,
    pub reason: Reason,
    pub premises: Vec<usize>,
}

/// A rule or a mapping, as the user wrote it.
#[derive(Clone, Debug, Default)]
pub(super) struct Cited {
    pub label: Option<String>,
    /// None for a rule that Piecewise adds.
    pub place: Option<String>,
    pub text: String,
}

#[derive(Clone, Debug)]
pub(super) enum Reason {
    Query,
    Rule(Cited),
    Fact,
    /// With the columns and values of the row.
    Mapping(Cited, Vec<(String, Option<String>)>),
    Table(String),
    /// A comparison, a formula or a `not` that holds.
    Test,
    /// How many tuples it ranged over, and the terms of the first few.
    Aggregate {
        count: usize,
        first: Vec<Vec<String>>,
    },
    /// It holds, in an account of why something else does not.
    Holds,
    Fails(String),
    /// A rule that would give the atom, if its body held.
    Tried(Cited),
}

impl Cited {
    fn name(&self, sort: &str) -> String {
        match (&self.label, &self.place) {
            (Some(label), Some(place)) => format!("{sort} [{label}] at {place}"),
            (_, Some(place)) => format!("the {sort} at {place}"),
            _ => "definition".to_owned(),
        }
    }
}

impl Reason {
    fn describe(&self) -> String {
        match self {
            Reason::Query | Reason::Test | Reason::Holds => "holds".to_owned(),
            Reason::Rule(rule) => format!("by {}", rule.name("rule")),
            Reason::Aggregate { count: 0, .. } => "over no tuple".to_owned(),
            Reason::Aggregate { count, first } => {
                let mut tuples: Vec<String> = first.iter().map(|tuple| format!("({})", tuple.join(", "))).collect();
                if *count > first.len() {
                    tuples.push(format!("and {} more", count - first.len()));
                }
                format!("over {}", tuples.join(", "))
            }
            Reason::Fact => "a fact".to_owned(),
            Reason::Mapping(mapping, row) => {
                let cell = |(column, value): &(String, Option<String>)| {
                    format!("{column} = {}", value.as_deref().unwrap_or("NULL"))
                };
                format!(
                    "by {}, from the row {}",
                    mapping.name("mapping"),
                    row.iter().map(cell).collect::<Vec<_>>().join(", ")
                )
            }
            Reason::Table(table) => format!("a row of the table {table}"),
            Reason::Fails(why) => why.clone(),
            Reason::Tried(rule) => format!("not by {}", rule.name("rule")),
        }
    }
}

impl Explanation {
    /// Whether this is a proof, rather than an account of why there is none.
    pub fn holds(&self) -> bool {
        self.holds
    }

    /// The steps as JSON, each with the numbers of its premises. docs/explain.md describes it.
    pub fn to_json(&self) -> String {
        self.json().to_string()
    }

    /// The steps drawn as SVG.
    pub fn to_svg(&self) -> String {
        self.diagram().svg()
    }

    pub(crate) fn json(&self) -> Json {
        let cited = |cited: &Cited| json!({ "label": cited.label, "place": cited.place, "text": cited.text });
        let step = |step: &Step| {
            let mut object = match &step.reason {
                Reason::Query => json!({ "by": "query" }),
                Reason::Rule(rule) => json!({ "by": "rule", "rule": cited(rule) }),
                Reason::Fact => json!({ "by": "fact" }),
                Reason::Mapping(mapping, row) => {
                    json!({ "by": "mapping", "mapping": cited(mapping), "row": row.iter().map(|(name, value)| (name.clone(), json!(value))).collect::<serde_json::Map<_, _>>() })
                }
                Reason::Table(table) => json!({ "by": "table", "table": table }),
                Reason::Test => json!({ "by": "test" }),
                Reason::Aggregate { count, first } => json!({ "by": "aggregate", "count": count, "tuples": first }),
                Reason::Holds => json!({ "by": "holds" }),
                Reason::Fails(_) => json!({ "by": "fails" }),
                Reason::Tried(rule) => json!({ "by": "tried", "rule": cited(rule) }),
            };
            (object["atom"], object["reason"], object["premises"]) =
                (json!(step.atom), json!(step.reason.describe()), json!(step.premises));
            object
        };
        json!({ "version": 1, "holds": self.holds, "steps": self.steps.iter().map(step).collect::<Vec<_>>() })
    }

    pub(crate) fn diagram(&self) -> Diagram {
        let node = |step: &Step| {
            let (shape, tone) = match step.reason {
                Reason::Fails(_) => (Shape::Box, Tone::Alarming),
                Reason::Fact | Reason::Mapping(..) | Reason::Table(_) => (Shape::Box, Tone::Marked),
                Reason::Test | Reason::Aggregate { .. } => (Shape::Oval, Tone::Plain),
                _ => (Shape::Box, Tone::Plain),
            };
            let short = |line: &str| {
                if line.chars().count() > 70 { line.chars().take(69).chain(['…']).collect() } else { line.to_owned() }
            };
            let label = format!("{}\n{}", step.atom, step.reason.describe().replace(", from the row ", "\n"));
            Node { label: label.lines().map(short).collect::<Vec<_>>().join("\n"), shape, tone, panel: 0 }
        };
        let edges = self
            .steps
            .iter()
            .enumerate()
            .flat_map(|(from, step)| step.premises.iter().map(move |&to| Edge { from, to, ..Edge::default() }));
        Diagram { panels: vec![String::new()], nodes: self.steps.iter().map(node).collect(), edges: edges.collect() }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MOST_INDENTED: usize = 40;
        let (mut shown, mut pending) = (vec![false; self.steps.len()], vec![(0, 0)]);
        while let Some((number, depth)) = pending.pop() {
            let step = &self.steps[number];
            let is_repeat = std::mem::replace(&mut shown[number], true) && !step.premises.is_empty();
            let reason = if is_repeat { "as above".to_owned() } else { step.reason.describe() };
            let level = if depth > MOST_INDENTED { format!("({depth}) ") } else { String::new() };
            writeln!(f, "{:1$}{level}{2}  {reason}", "", 2 * depth.min(MOST_INDENTED), step.atom)?;
            if !is_repeat {
                pending.extend(step.premises.iter().rev().map(|&premise| (premise, depth + 1)));
            }
        }
        Ok(())
    }
}
