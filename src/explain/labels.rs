//! What people call things: the `skos:prefLabel` or `rdfs:label` of an IRI.
//!
//! A label is only a help. So the search for them is short, and what stops it is no error.

use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::knowledge::KnowledgeBase;
use crate::logic::{Atom, Budget, Cq, Pred, Rule};
use crate::plan::block::OneOf;
use crate::reason::fetch::mapped_rows;
use crate::reason::{Options, Semantics, Session, Strategy};
use crate::store::{Row, Step};
use crate::value::{Kind, Value};

/// The first is preferred.
const PROPERTIES: [&str; 2] =
    ["http://www.w3.org/2004/02/skos/core#prefLabel", "http://www.w3.org/2000/01/rdf-schema#label"];
const MOST_TIME: Duration = Duration::from_secs(3);
/// With more names than this, all labels are read.
const MOST_NARROWED: usize = 1000;

/// The best label that has been found for each of some IRIs.
pub(crate) struct Labels<'a> {
    wanted: FxHashSet<&'a str>,
    /// The reader's language, as a tag in lower case.
    language: String,
    best: FxHashMap<&'a str, Label>,
    /// Whether the search was stopped, so that some labels may be missing.
    pub is_cut: bool,
}

/// Of two labels, the lesser is the better.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Label {
    language: Language,
    /// Its place in [`PROPERTIES`].
    property: usize,
    text: String,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Language {
    Readers,
    /// The reader's language, as another region has it.
    Related,
    Untagged,
    English,
    Other,
}

impl Language {
    fn of(label: &Value, readers: &str) -> Language {
        let Some(tag) = label.language() else { return Language::Untagged };
        match tag.split('-').next() {
            _ if tag == readers => Language::Readers,
            primary if primary == readers.split('-').next() => Language::Related,
            Some("en") => Language::English,
            _ => Language::Other,
        }
    }
}

impl<'a> Labels<'a> {
    /// Those that the ontologies give their own terms. No database is asked.
    pub fn in_ontologies(kb: &KnowledgeBase, iris: impl IntoIterator<Item = &'a str>, language: &str) -> Self {
        let (wanted, language) = (iris.into_iter().collect(), language.to_lowercase());
        let mut labels = Labels { wanted, language, best: FxHashMap::default(), is_cut: false };
        for (property, name) in PROPERTIES.into_iter().enumerate() {
            let pattern = [None, Some(Value::iri(name)), None];
            for ([subject, _, label], _) in kb.own_triples.iter().flat_map(|own| own.matching(&pattern)) {
                labels.offer(&subject, property, &label);
            }
        }
        labels
    }

    /// Those of the ontologies, and those that facts, mappings and rules give.
    pub fn find(
        kb: &KnowledgeBase,
        iris: impl IntoIterator<Item = &'a str>,
        language: &str,
        options: &Options,
        budget: &Budget,
    ) -> Self {
        let mut labels = Labels::in_ontologies(kb, iris, language);
        let (mut budget, soon) = (budget.clone(), Instant::now() + MOST_TIME);
        budget.deadline = Some(budget.deadline.map_or(soon, |deadline| deadline.min(soon)));
        for (property, name) in PROPERTIES.into_iter().enumerate() {
            if let Some(pred) = kb.symbols.find_predicate(name, 2)
                && !labels.wanted.is_empty()
            {
                labels.is_cut |= labels.read(kb, pred, property, options, &budget).is_err();
            }
        }
        labels
    }

    /// Each IRI that has a label, with that label.
    pub fn iter(&self) -> impl Iterator<Item = (&'a str, &str)> {
        self.best.iter().map(|(iri, label)| (*iri, label.text.as_str()))
    }

    fn read(&mut self, kb: &KnowledgeBase, pred: Pred, property: usize, options: &Options, budget: &Budget) -> Step {
        let mut narrowing = Vec::new();
        if self.wanted.len() <= MOST_NARROWED {
            let values = self.wanted.iter().map(|&iri| Value::iri(iri.to_owned())).collect();
            narrowing.push(OneOf { place: 0, values });
        }
        for row in kb.facts.rows(pred) {
            self.offer(&kb.symbols.values.get(row[0]), property, &kb.symbols.values.get(row[1]));
        }
        let mut take = |row: &Row| {
            let mut values = row.values();
            if let (Some(subject), Some(label)) = (values.next(), values.next()) {
                self.offer(&subject, property, &label);
            }
            Ok(())
        };
        // Reasoning may test every equality rule before it answers, so it is left out where no rule gives a label.
        if !kb.rules.iter().flat_map(Rule::head_atoms).any(|head| head.pred == pred) {
            return mapped_rows(kb, &kb.data, pred, &narrowing, budget, &mut take).map(drop);
        }
        let options = Options { strategy: Strategy::Auto, semantics: Semantics::WellFounded, ..options.clone() };
        let mut session = Session::new(kb, &options, budget.clone(), &[])?;
        match session.answer_narrowed(&Cq::atomic(Atom::general(pred, 2)), &narrowing, &mut take)?.limit {
            Some(limit) => Err(limit.into()),
            None => Ok(()),
        }
    }

    fn offer(&mut self, subject: &Value, property: usize, label: &Value) {
        let is_name = matches!(subject.kind(), Kind::Iri | Kind::Blank);
        let is_text = matches!(label.kind(), Kind::String | Kind::LangString) && !label.text().trim().is_empty();
        if !is_name || !is_text {
            return;
        }
        let Some(&iri) = self.wanted.get(subject.text()) else { return };
        let text = label.text().trim().to_owned();
        let label = Label { language: Language::of(label, &self.language), property, text };
        if self.best.get(iri).is_none_or(|best| label < *best) {
            self.best.insert(iri, label);
        }
    }
}
