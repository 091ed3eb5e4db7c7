//! The names behind the numbers of predicates and constants.

use indexmap::{Equivalent, IndexMap};
use rustc_hash::FxBuildHasher;

use super::{Dictionary, Pred, Term};
use crate::value::Value;

/// The atom that a predicate abbreviates: `of`, with anything at the places not `kept`.
#[derive(Clone, Debug)]
pub(crate) struct Projection {
    pub of: Pred,
    pub kept: Vec<usize>,
}

#[derive(Clone, Default)]
pub(crate) struct Symbols {
    pub values: Dictionary,
    predicates: IndexMap<(Box<str>, usize), Option<Projection>, FxBuildHasher>,
}

#[derive(Hash)]
struct Key<'a>(&'a str, usize);

impl Equivalent<(Box<str>, usize)> for Key<'_> {
    fn equivalent(&self, key: &(Box<str>, usize)) -> bool {
        *self.0 == *key.0 && self.1 == key.1
    }
}

impl Symbols {
    pub fn constant(&mut self, value: &Value) -> Term {
        Term::constant(self.values.intern(value))
    }

    pub fn value(&self, term: Term) -> Option<Value<'_>> {
        term.as_constant().map(|id| self.values.get(id))
    }

    /// One name at two arities is two predicates.
    pub fn predicate(&mut self, name: &str, arity: usize) -> Pred {
        let known = self.predicates.get_index_of(&Key(name, arity));
        Pred::named(known.unwrap_or_else(|| self.predicates.insert_full((name.into(), arity), None).0))
    }

    pub fn projection(&mut self, of: Pred, kept: Vec<usize>) -> Pred {
        // No IRI holds a NUL, so the name is nobody else's.
        let name = format!("{}\0{}{kept:?}", self.name(of), self.arity(of));
        Pred::named(self.predicates.insert_full((name.into(), kept.len()), Some(Projection { of, kept })).0)
    }

    pub fn as_projection(&self, pred: Pred) -> Option<&Projection> {
        self.predicates[pred.index()].as_ref()
    }

    /// The predicate as the user wrote it.
    pub fn written(&self, pred: Pred) -> Pred {
        self.as_projection(pred).map_or(pred.positive(), |projection| projection.of)
    }

    fn key(&self, pred: Pred) -> &(Box<str>, usize) {
        self.predicates.get_index(pred.index()).expect("a predicate comes from its own symbols").0
    }

    pub fn name(&self, pred: Pred) -> &str {
        &self.key(self.written(pred)).0
    }

    /// The last segment of the name.
    pub fn local_name(&self, pred: Pred) -> &str {
        let name = self.name(pred);
        name.rsplit(['/', '#', ':']).find(|segment| !segment.is_empty()).unwrap_or(name)
    }

    pub fn is_internal(&self, pred: Pred) -> bool {
        self.name(pred).starts_with(super::names::INTERNAL)
    }

    /// Whether the user's files or database name it.
    pub fn is_own(&self, pred: Pred) -> bool {
        self.as_projection(pred).is_none() && !self.is_internal(pred)
    }

    pub fn own_predicates(&self) -> impl Iterator<Item = Pred> {
        self.predicates().filter(|&pred| self.is_own(pred))
    }

    pub fn find_predicate(&self, name: &str, arity: usize) -> Option<Pred> {
        self.predicates.get_index_of(&Key(name, arity)).map(Pred::named)
    }

    pub fn arity(&self, pred: Pred) -> usize {
        self.key(pred).1
    }

    pub fn predicate_count(&self) -> usize {
        self.predicates.len()
    }

    pub fn predicates(&self) -> impl Iterator<Item = Pred> + use<> {
        (0..self.predicates.len()).map(Pred::named)
    }
}
