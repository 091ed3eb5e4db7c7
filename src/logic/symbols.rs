//! The names behind the numbers of predicates and constants.

use std::sync::Arc;

use indexmap::{Equivalent, IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::names::{AUXILIARY, INTERNAL};
use super::{Atom, Dictionary, Pred, Statement, Term};
use crate::value::{Formula, Summary, Value};

/// The atom that a predicate abbreviates: `of`, with anything at the places not `kept`.
#[derive(Clone, Debug)]
pub(crate) struct Projection {
    pub of: Pred,
    pub kept: Vec<usize>,
}

#[derive(Clone, Default)]
pub(crate) struct Symbols {
    pub values: Dictionary,
    /// Whether an equality between two known values is passed over, where it would be an inconsistency.
    pub ignores_clashes: bool,
    predicates: IndexMap<(Box<str>, usize), Option<Projection>, FxBuildHasher>,
    formulas: IndexSet<Formula, FxBuildHasher>,
    /// By the predicate of an aggregate's tuples.
    definitions: FxHashMap<Pred, Arc<Definition>>,
}

/// What stands between the braces of an aggregate.
pub(crate) struct Definition {
    pub summary: Summary,
    /// How many variables its group has.
    pub group: usize,
    /// Its answer, like its head, is the group and then the tuple. Its variables are those of the statement around it.
    pub rule: Statement,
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

    /// A term as part of a formula on variables.
    pub fn as_formula(&self, term: Term) -> Formula {
        match self.value(term) {
            Some(value) => Formula::Constant(value.to_static()),
            None => Formula::Input(term.as_var().expect("a term is a constant or a variable")),
        }
    }

    /// The number of a formula on variables, and those variables in the order of its inputs.
    fn intern_formula(&mut self, mut formula: Formula) -> (usize, impl Iterator<Item = Term> + use<>) {
        let mut vars = IndexSet::new();
        formula.transform(&mut |part| {
            if let Formula::Input(v) = part {
                *v = vars.insert_full(*v).0;
            }
        });
        (self.formulas.insert_full(formula).0, vars.into_iter().map(Term::var))
    }

    /// The atom `result = formula`, where each input is the number of a variable.
    pub fn assignment(&mut self, result: Term, formula: Formula) -> Atom {
        let (number, inputs) = self.intern_formula(formula);
        Atom::new(Pred::assignment(number), inputs.chain([result]))
    }

    /// The atom that holds where such a formula is true.
    pub fn test(&mut self, formula: Formula) -> Atom {
        let (number, inputs) = self.intern_formula(formula);
        Atom::new(Pred::test(number), inputs)
    }

    /// Each input is the number of a term in the atom.
    pub fn formula(&self, pred: Pred) -> &Formula {
        &self.formulas[pred.index()]
    }

    /// The atom with another formula on the same inputs.
    pub fn with_formula(&mut self, atom: &Atom, formula: Formula) -> Atom {
        let number = self.formulas.insert_full(formula).0;
        let pred = if atom.result().is_some() { Pred::assignment(number) } else { Pred::test(number) };
        Atom { pred, terms: atom.terms.clone() }
    }

    /// Makes the predicate of an aggregate's tuples, which becomes the head of the definition's rule.
    pub fn define_tuples(&mut self, mut definition: Definition, serves_a_query: bool) -> Pred {
        let name = format!("{}tuples{}", if serves_a_query { AUXILIARY } else { INTERNAL }, self.definitions.len() + 1);
        let pred = self.predicate(&name, definition.rule.answer.len());
        definition.rule.head = vec![Atom::new(pred, definition.rule.answer.iter().copied())];
        self.definitions.insert(pred, Arc::new(definition));
        pred
    }

    pub fn definition(&self, pred: Pred) -> Option<&Definition> {
        self.definitions.get(&pred.positive()).map(Arc::as_ref)
    }

    pub fn has_aggregates(&self) -> bool {
        !self.definitions.is_empty()
    }

    /// The statement, and the rule between the braces of each of its aggregates, at any depth.
    pub fn with_definitions<'a>(&'a self, statement: &'a Statement) -> Vec<&'a Statement> {
        let mut all = vec![statement];
        let mut next = 0;
        while let Some(&outer) = all.get(next) {
            next += 1;
            let aggregates = outer.body.iter().filter(|atom| atom.pred.as_aggregate().is_some());
            all.extend(aggregates.filter_map(|atom| Some(&self.definition(atom.pred)?.rule)));
        }
        all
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
        self.name(pred).starts_with(INTERNAL)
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
