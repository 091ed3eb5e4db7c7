//! A proof, or an account of why there is none, and its JSON.

use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::labels::Labels;
use super::phrase::{Name, Phrase};
use crate::knowledge::KnowledgeBase;
use crate::logic::Budget;
use crate::reason::Options;

/// Why a tuple is an answer, or why it is not. It displays as an indented tree, with prefixes and labels.
#[derive(Clone, Debug)]
pub struct Explanation {
    holds: bool,
    /// The first is the query's. A step that several others need stands once.
    pub(super) steps: Vec<Step>,
    /// By IRI.
    pub(super) labels: FxHashMap<String, String>,
}

#[derive(Clone, Debug)]
pub(super) struct Step {
    /// An atom in DLGP, where `N1` is an unknown individual.
    pub atom: Phrase,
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

/// One column of the row behind a mapped fact.
#[derive(Clone, Debug)]
pub(super) struct Field {
    pub column: String,
    /// None for a NULL.
    pub value: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) enum Reason {
    Query,
    Rule(Cited),
    Fact,
    Mapping(Cited, Vec<Field>),
    Table(String),
    /// A comparison, a formula or a `not` that holds.
    Test,
    /// How many tuples it ranged over, and the terms of the first few.
    Aggregate {
        count: usize,
        first: Vec<Vec<Phrase>>,
    },
    /// It holds, in an account of why something else does not.
    Holds,
    Fails(&'static str),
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
    pub fn describe(&self) -> Phrase {
        let words = match self {
            Reason::Query | Reason::Test | Reason::Holds => "holds".to_owned(),
            Reason::Rule(rule) => format!("by {}", rule.name("rule")),
            Reason::Aggregate { count: 0, .. } => "over no tuple".to_owned(),
            Reason::Aggregate { count, first } => return over_tuples(*count, first),
            Reason::Fact => "a fact".to_owned(),
            Reason::Mapping(mapping, row) => {
                let field = |field: &Field| format!("{} = {}", field.column, field.value.as_deref().unwrap_or("NULL"));
                let fields: Vec<String> = row.iter().map(field).collect();
                format!("by {}, from the row {}", mapping.name("mapping"), fields.join(", "))
            }
            Reason::Table(table) => format!("a row of the table {table}"),
            Reason::Fails(why) => (*why).to_owned(),
            Reason::Tried(rule) => format!("not by {}", rule.name("rule")),
        };
        Phrase::from(words.as_str())
    }

    fn json(&self) -> Json {
        let cited = |cited: &Cited| json!({ "label": cited.label, "place": cited.place, "text": cited.text });
        match self {
            Reason::Query => json!({ "by": "query" }),
            Reason::Rule(rule) => json!({ "by": "rule", "rule": cited(rule) }),
            Reason::Fact => json!({ "by": "fact" }),
            Reason::Mapping(mapping, row) => {
                let row = Json::from_iter(row.iter().map(|field| (field.column.clone(), field.value.clone())));
                json!({ "by": "mapping", "mapping": cited(mapping), "row": row })
            }
            Reason::Table(table) => json!({ "by": "table", "table": table }),
            Reason::Test => json!({ "by": "test" }),
            Reason::Aggregate { count, first } => {
                let tuples = first.iter().map(|tuple| Json::from_iter(tuple.iter().map(|term| term.exact.as_str())));
                json!({ "by": "aggregate", "count": count, "tuples": Json::from_iter(tuples) })
            }
            Reason::Holds => json!({ "by": "holds" }),
            Reason::Fails(_) => json!({ "by": "fails" }),
            Reason::Tried(rule) => json!({ "by": "tried", "rule": cited(rule) }),
        }
    }
}

fn over_tuples(count: usize, first: &[Vec<Phrase>]) -> Phrase {
    let mut phrase = Phrase::from("over ");
    for (number, tuple) in first.iter().enumerate() {
        phrase.push_words(if number > 0 { ", (" } else { "(" });
        for (place, term) in tuple.iter().enumerate() {
            if place > 0 {
                phrase.push_words(", ");
            }
            phrase.append(term);
        }
        phrase.push_words(")");
    }
    if count > first.len() {
        phrase.push_words(&format!(", and {} more", count - first.len()));
    }
    phrase
}

impl Explanation {
    pub(super) fn new(holds: bool, steps: Vec<Step>) -> Explanation {
        Explanation { holds, steps, labels: FxHashMap::default() }
    }

    /// Looks up the labels of its names.
    pub(super) fn labelled(mut self, kb: &KnowledgeBase, options: &Options, budget: &Budget) -> Explanation {
        let found = Labels::find(kb, self.iris(), "", options, budget);
        self.labels = found.iter().map(|(iri, label)| (iri.to_owned(), label.to_owned())).collect();
        self
    }

    /// Whether this is a proof, rather than an account of why there is none.
    pub fn holds(&self) -> bool {
        self.holds
    }

    /// The steps as JSON, each with the numbers of its premises. docs/explain.md describes it.
    pub fn to_json(&self) -> String {
        let step = |step: &Step| {
            let mut object = step.reason.json();
            object["atom"] = json!(step.atom.exact);
            object["reason"] = json!(step.reason.describe().exact);
            object["premises"] = json!(step.premises);
            object
        };
        json!({ "version": 1, "holds": self.holds, "steps": Vec::from_iter(self.steps.iter().map(step)) }).to_string()
    }

    /// The steps drawn as SVG.
    pub fn to_svg(&self) -> String {
        self.diagram().svg()
    }

    /// The steps with each atom and reason as a list of words and names, for a reader that shows names in its own way.
    pub(crate) fn steps_in_parts(&self) -> Vec<Json> {
        let step = |step: &Step| {
            let mut object = step.reason.json();
            object["atom"] = json!(step.atom.parts);
            object["reason"] = json!(step.reason.describe().parts);
            object["premises"] = json!(step.premises);
            object
        };
        self.steps.iter().map(step).collect()
    }

    pub(crate) fn iris(&self) -> impl Iterator<Item = &str> {
        self.names().into_iter().map(|name| name.iri.as_str())
    }

    /// Each comes as often as the steps have it.
    pub(super) fn names(&self) -> Vec<&Name> {
        let mut names = Vec::new();
        for step in &self.steps {
            names.extend(step.atom.names());
            if let Reason::Aggregate { first, .. } = &step.reason {
                names.extend(first.iter().flatten().flat_map(Phrase::names));
            }
        }
        names
    }
}
