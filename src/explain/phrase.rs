//! The words of a step. The names among them are kept apart, so that each reader can be shown them in its own way.

use serde::Serialize;

use crate::knowledge::KnowledgeBase;
use crate::logic::Pred;
use crate::logic::names::outer_name;
use crate::syntax::DlgpWriter;
use crate::value::{Kind, Value};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Phrase {
    /// As programs get it, in DLGP that every reader takes.
    pub exact: String,
    /// As people get it.
    pub parts: Vec<Part>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "is", rename_all = "lowercase")]
pub(super) enum Part {
    Words { text: String },
    Predicate(Name),
    Individual(Name),
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(super) struct Name {
    pub iri: String,
    /// With a prefix, if one fits.
    pub text: String,
}

impl From<&str> for Phrase {
    fn from(words: &str) -> Phrase {
        let mut phrase = Phrase::default();
        phrase.push_words(words);
        phrase
    }
}

impl Phrase {
    /// An atom of any sort, with `_` where it has no value.
    pub fn atom(kb: &KnowledgeBase, pred: Pred, values: &[Option<Value>]) -> Phrase {
        let write = |writer: &mut DlgpWriter| writer.instance(pred, values.iter().cloned());
        let mut phrase = Phrase::default();
        if pred.is_calculation() {
            phrase.push_words(&kb.writer().shortening().text(write));
        } else if let Some(comparison) = pred.as_comparison() {
            phrase.push_terms(kb, values, &format!(" {} ", comparison.symbol()));
        } else {
            if pred.is_negated() {
                phrase.push_words("not ");
            }
            phrase.parts.push(Part::Predicate(Name::new(kb, outer_name(kb.symbols.name(pred)))));
            phrase.push_words("(");
            phrase.push_terms(kb, &as_written(kb, pred, values), ",");
            phrase.push_words(")");
        }
        Phrase { exact: kb.writer().text(write), ..phrase }
    }

    /// The values, with commas between them.
    pub fn terms(kb: &KnowledgeBase, values: &[Value]) -> Phrase {
        let mut phrase = Phrase::default();
        phrase.push_terms(kb, &Vec::from_iter(values.iter().cloned().map(Some)), ",");
        phrase
    }

    pub fn push_words(&mut self, words: &str) {
        self.exact.push_str(words);
        match self.parts.last_mut() {
            Some(Part::Words { text }) => text.push_str(words),
            _ => self.parts.push(Part::Words { text: words.to_owned() }),
        }
    }

    pub fn append(&mut self, other: &Phrase) {
        self.exact.push_str(&other.exact);
        self.parts.extend_from_slice(&other.parts);
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.parts.iter().filter_map(|part| match part {
            Part::Words { .. } => None,
            Part::Predicate(name) | Part::Individual(name) => Some(name),
        })
    }

    fn push_terms(&mut self, kb: &KnowledgeBase, values: &[Option<Value>], separator: &str) {
        for (place, value) in values.iter().enumerate() {
            if place > 0 {
                self.push_words(separator);
            }
            let write = |writer: &mut DlgpWriter| writer.term_of_instance(value.as_ref());
            self.exact.push_str(&kb.writer().text(write));
            self.parts.push(match value {
                Some(value) if matches!(value.kind(), Kind::Iri | Kind::Blank) => {
                    Part::Individual(Name::new(kb, value.text()))
                }
                _ => Part::Words { text: kb.writer().shortening().text(write) },
            });
        }
    }
}

impl Name {
    fn new(kb: &KnowledgeBase, iri: &str) -> Name {
        Name { iri: iri.to_owned(), text: kb.writer().shortening().text(|writer| writer.iri(iri)) }
    }
}

/// The values at the places of the predicate that the user wrote, of which `pred` may keep only some.
fn as_written<'v>(kb: &KnowledgeBase, pred: Pred, values: &[Option<Value<'v>>]) -> Vec<Option<Value<'v>>> {
    let Some(projection) = kb.symbols.as_projection(pred) else { return values.to_vec() };
    let mut all = vec![None; kb.symbols.arity(projection.of)];
    for (&place, value) in projection.kept.iter().zip(values) {
        all[place].clone_from(value);
    }
    all
}
