//! The rules that nobody writes, since they hold for every predicate: those of the top predicate
//! and of `owl:Thing`, and those that link predicates with triples whose predicate is a value.
//!
//! Each is added once something asks for it, and kept up as predicates are added.

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use super::{KnowledgeBase, Query};
use crate::logic::names::{AUXILIARY, THING, TRIPLE, TYPE};
use crate::logic::{Atom, Comparison, Pred, Rule, Term, Value};

#[derive(Clone, Default)]
pub(super) struct Implicit {
    pub top: Option<Pred>,
    pub top_aliases: Vec<Pred>,
    pub wants_top: bool,
    /// In DLGP alone, `owl:Thing` is a predicate like any other.
    pub wants_thing: bool,
    pub object_properties: FxHashSet<String>,
    pub individuals: Vec<u32>,
    any: Option<Pred>,
    /// How many predicates have their rules for the top, for `owl:Thing`, and from mapped triples.
    done: [usize; 3],
    in_any: FxHashSet<Pred>,
}

fn var(number: usize) -> Term {
    Term::var(number)
}

impl KnowledgeBase {
    /// The first name for the top predicate stays, and the others follow from it.
    pub(super) fn name_top(&mut self, names: &[Pred]) {
        for &name in names {
            let top = *self.implicit.top.get_or_insert(name);
            if top != name && !self.implicit.top_aliases.contains(&name) {
                self.implicit.top_aliases.push(name);
                self.rules.push(Rule::new(vec![Atom::general(name, 1)], vec![Atom::general(top, 1)], None));
            }
        }
    }

    /// Makes a predicate of each table that no statement names.
    pub(super) fn name_all_tables(&mut self) {
        let named: FxHashSet<usize> = self.names.tables.values().map(|(table, _)| *table).collect();
        let tables = self
            .database
            .iter()
            .filter(|_| self.names.tables_are_predicates)
            .flat_map(|database| &database.schema().tables);
        for (_, table) in
            tables.enumerate().filter(|(number, table)| !named.contains(number) && !table.name.starts_with("sqlite_"))
        {
            self.symbols.predicate(&table.name.to_lowercase(), table.columns.len());
        }
        self.bind_tables();
    }

    /// The predicate of all triples.
    pub(super) fn any_triple(&mut self) -> Pred {
        self.name_all_tables();
        *self.implicit.any.get_or_insert_with(|| self.symbols.predicate(&format!("{AUXILIARY}triple"), 3))
    }

    /// The predicates that give triples, those with data of their own first.
    pub(super) fn triple_predicates(&self) -> Vec<Pred> {
        let mut stored = Vec::from_iter(self.stored());
        stored.sort_unstable();
        let defined: IndexSet<Pred> =
            stored.into_iter().chain(self.rules.iter().flat_map(Rule::head_atoms).map(|atom| atom.pred)).collect();
        let gives = |&pred: &Pred| self.is_class_or_property(pred) || self.symbols.name(pred) == TRIPLE;
        defined.into_iter().filter(gives).collect()
    }

    fn is_class_or_property(&self, pred: Pred) -> bool {
        let is_own = self.symbols.is_own(pred);
        is_own
            && matches!(self.symbols.arity(pred), 1 | 2)
            && self.implicit.top != Some(pred)
            && self.symbols.name(pred) != THING
    }

    /// An atom on the first variables, as a triple's terms.
    fn as_triple(&mut self, pred: Pred) -> [Term; 3] {
        let name = self.symbols.name(pred).to_owned();
        let name = self.symbols.constant(&Value::iri(name));
        match self.symbols.arity(pred) {
            1 => [var(0), self.symbols.constant(&Value::iri(TYPE)), name],
            2 => [var(0), name, var(1)],
            _ => [0, 1, 2].map(var),
        }
    }

    fn whole_atom(&self, pred: Pred) -> Atom {
        Atom::general(pred, self.symbols.arity(pred))
    }

    /// The predicates that the rules of this kind have not been made for.
    fn fresh_predicates(&mut self, kind: usize) -> Vec<Pred> {
        let done = std::mem::replace(&mut self.implicit.done[kind], self.symbols.predicate_count());
        self.symbols.predicates().skip(done).collect()
    }

    pub(super) fn add_implicit_rules(&mut self, queries: &[Query]) {
        if let Some(top) = self.implicit.top.filter(|_| self.implicit.wants_top) {
            self.add_top_rules(top, queries);
        }
        if let Some(mapped) = self.symbols.find_predicate(TRIPLE, 3) {
            self.link_mapped_triples(mapped);
        }
        if self.implicit.wants_thing {
            self.add_thing_rules();
        }
        let Some(any) = self.implicit.any else { return };
        for pred in self.triple_predicates() {
            if self.implicit.in_any.insert(pred) {
                let head = Atom::new(any, self.as_triple(pred));
                self.rules.push(Rule::new(vec![head], vec![self.whole_atom(pred)], None));
            }
        }
    }

    /// The top predicate holds of every term of every atom, and of every constant that is written.
    fn add_top_rules(&mut self, top: Pred, queries: &[Query]) {
        let written = self.rules.iter().filter(|rule| rule.about.is_some()).flat_map(|rule| &rule.body);
        let bodies = written.chain(queries.iter().chain(&self.constraints).flat_map(|query| &query.cq.atoms));
        let mut constants: IndexSet<u32> =
            bodies.flat_map(|atom| &atom.terms).filter_map(|term| term.as_constant()).collect();
        self.facts.rows(top).for_each(|row| _ = constants.swap_remove(&row[0]));
        if self.has_data() {
            constants.into_iter().for_each(|constant| self.facts.push(top, [constant]));
        }
        for pred in self.fresh_predicates(0).into_iter().filter(|&pred| pred != top && !self.symbols.is_internal(pred))
        {
            let atom = self.whole_atom(pred);
            self.rules.extend(
                atom.terms.iter().map(|&term| Rule::new(vec![Atom::new(top, [term])], vec![atom.clone()], None)),
            );
        }
    }

    /// It holds of every individual, and of no literal.
    fn add_thing_rules(&mut self) {
        let (thing, name) = (self.symbols.predicate(THING, 1), self.symbols.constant(&Value::iri(THING)));
        std::mem::take(&mut self.implicit.individuals)
            .into_iter()
            .for_each(|individual| self.facts.push(thing, [individual]));
        for pred in self.fresh_predicates(1) {
            let is_mapped = self.symbols.name(pred) == TRIPLE;
            let atom = self.whole_atom(pred);
            if is_mapped || self.is_class_or_property(pred) {
                self.rules.push(Rule::new(vec![Atom::new(thing, [var(0)])], vec![atom.clone()], None));
            }
            if is_mapped || self.is_class_or_property(pred) && atom.terms.len() == 2 {
                let object = var(atom.terms.len() - 1);
                let mut body = vec![atom];
                if !self.implicit.object_properties.contains(self.symbols.name(pred)) {
                    body.push(Atom::new(Pred::comparison(Comparison::Is), [object, name]));
                }
                let class = self.symbols.constant(&Value::iri(TYPE));
                body.extend(is_mapped.then(|| Atom::new(Pred::comparison(Comparison::NotEqual), [var(1), class])));
                self.rules.push(Rule::new(vec![Atom::new(thing, [object])], body, None));
            }
        }
    }

    fn link_mapped_triples(&mut self, mapped: Pred) {
        for pred in self.fresh_predicates(2) {
            if !self.is_class_or_property(pred) {
                continue;
            }
            let terms = self.as_triple(pred);
            let fits = |place: usize| {
                self.symbols
                    .value(terms[place])
                    .is_none_or(|value| self.data.terms(mapped, place).any(|term| term.could_be(&value)))
            };
            if !self.data.has(mapped) || fits(1) && fits(2) {
                self.rules.push(Rule::new(vec![self.whole_atom(pred)], vec![Atom::new(mapped, terms)], None));
            }
        }
    }
}
