//! The rules that nobody writes, since they hold for every predicate: those of the top predicate
//! and of `owl:Thing`, and those that link predicates with triples whose predicate is a value.
//!
//! Each is added once something asks for it, and kept up as predicates are added.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::tables::{bind_tables, predicate_tables};
use super::{KnowledgeBase, Query};
use crate::logic::names::{AUXILIARY, THING, TRIPLE, TYPE};
use crate::logic::{Atom, ByPredicate, Pred, Rule, Term};
use crate::plan::block::SqlTerm;
use crate::value::{Comparison, Value};

const MOST_TRIED_EXACTLY: usize = 10_000;

#[derive(Clone, Default)]
pub(crate) struct Implicit {
    pub top: Option<Pred>,
    pub top_aliases: Vec<Pred>,
    pub wants_top: bool,
    /// In DLGP alone, `owl:Thing` is a predicate like any other.
    pub wants_thing: bool,
    pub object_properties: FxHashSet<String>,
    pub individuals: Vec<u32>,
    any: Option<Pred>,
    /// How many predicates have their rules of each [`RuleKind`].
    done: [usize; 3],
    is_in_any: ByPredicate<bool>,
    /// The constant that names each class or property in a triple, once it has been needed.
    constants: ByPredicate<Option<Term>>,
}

#[derive(Clone, Copy)]
enum RuleKind {
    Top,
    Thing,
    FromMappedTriples,
}

fn var(number: usize) -> Term {
    Term::var(number)
}

/// The first name for the top predicate stays, and the others follow from it.
pub(crate) fn name_top(kb: &mut KnowledgeBase, names: &[Pred]) {
    for &name in names {
        let top = *kb.implicit.top.get_or_insert(name);
        if top != name && !kb.implicit.top_aliases.contains(&name) {
            kb.implicit.top_aliases.push(name);
            kb.rules.push(Rule::new(vec![Atom::general(name, 1)], vec![Atom::general(top, 1)], None));
        }
    }
}

/// Makes a predicate of each table that no statement names.
pub(crate) fn name_all_tables(kb: &mut KnowledgeBase) {
    let named: FxHashSet<_> = kb.names.tables.values().flatten().map(|bound| bound.table).collect();
    for table in predicate_tables(kb) {
        if !named.contains(&table.id) && !kb.databases.short_name(table.id).starts_with("sqlite_") {
            kb.symbols.predicate(&table.name.to_lowercase(), table.arity);
        }
    }
    bind_tables(kb);
}

/// The predicate of all triples.
pub(crate) fn any_triple(kb: &mut KnowledgeBase) -> Pred {
    name_all_tables(kb);
    *kb.implicit.any.get_or_insert_with(|| kb.symbols.predicate(&format!("{AUXILIARY}triple"), 3))
}

/// The predicates that give triples, those with data of their own first.
pub(crate) fn triple_predicates(kb: &KnowledgeBase) -> Vec<Pred> {
    let mut stored = Vec::from_iter(kb.stored());
    stored.sort_unstable();
    let defined = stored.into_iter().chain(kb.rules.iter().flat_map(Rule::head_atoms).map(|atom| atom.pred));
    let mut is_listed = ByPredicate::<bool>::default();
    let is_new = |&pred: &Pred| is_listed.insert(pred);
    let gives = |&pred: &Pred| is_class_or_property(kb, pred) || kb.symbols.name(pred) == TRIPLE;
    defined.filter(is_new).filter(gives).collect()
}

fn is_class_or_property(kb: &KnowledgeBase, pred: Pred) -> bool {
    let is_own = kb.symbols.is_own(pred);
    is_own && matches!(kb.symbols.arity(pred), 1 | 2) && kb.implicit.top != Some(pred) && kb.symbols.name(pred) != THING
}

/// An atom on the first variables, as a triple's terms.
fn as_triple(kb: &mut KnowledgeBase, pred: Pred) -> [Term; 3] {
    let name = *kb.implicit.constants.entry(pred).get_or_insert_with(|| {
        let name = kb.symbols.name(pred).to_owned();
        kb.symbols.constant(&Value::iri(name))
    });
    match kb.symbols.arity(pred) {
        1 => [var(0), kb.symbols.constant(&Value::iri(TYPE)), name],
        2 => [var(0), name, var(1)],
        _ => [0, 1, 2].map(var),
    }
}

fn whole_atom(kb: &KnowledgeBase, pred: Pred) -> Atom {
    Atom::general(pred, kb.symbols.arity(pred))
}

/// The predicates that the rules of this kind have not been made for.
fn fresh_predicates(kb: &mut KnowledgeBase, kind: RuleKind) -> Vec<Pred> {
    let done = std::mem::replace(&mut kb.implicit.done[kind as usize], kb.symbols.predicate_count());
    kb.symbols.predicates().skip(done).collect()
}

pub(crate) fn add_implicit_rules(kb: &mut KnowledgeBase, queries: &[Query]) {
    super::graphs::merge_into_the_default(kb);
    super::identity::add_identity_rules(kb);
    if let Some(top) = kb.implicit.top
        && kb.implicit.wants_top
    {
        add_top_rules(kb, top, queries);
    }
    if let Some(mapped) = kb.symbols.find_predicate(TRIPLE, 3) {
        link_mapped_triples(kb, mapped);
    }
    if kb.implicit.wants_thing {
        add_thing_rules(kb);
    }
    let Some(any) = kb.implicit.any else { return };
    for pred in triple_predicates(kb) {
        if kb.implicit.is_in_any.insert(pred) {
            let head = Atom::new(any, as_triple(kb, pred));
            kb.rules.push(Rule::new(vec![head], vec![whole_atom(kb, pred)], None));
        }
    }
}

/// The top predicate holds of every term of every atom, and of every constant that is written.
fn add_top_rules(kb: &mut KnowledgeBase, top: Pred, queries: &[Query]) {
    let written = kb.rules.iter().filter(|rule| rule.about.is_some()).flat_map(|rule| &rule.body);
    let bodies = written.chain(queries.iter().chain(&kb.constraints).flat_map(|query| &query.cq.atoms));
    let mut constants: IndexSet<u32> =
        bodies.flat_map(|atom| &atom.terms).filter_map(|term| term.as_constant()).collect();
    kb.facts.rows(top).for_each(|row| _ = constants.swap_remove(&row[0]));
    if kb.has_data() {
        constants.into_iter().for_each(|constant| kb.facts.push(top, [constant]));
    }
    for pred in
        fresh_predicates(kb, RuleKind::Top).into_iter().filter(|&pred| pred != top && !kb.symbols.is_internal(pred))
    {
        let atom = whole_atom(kb, pred);
        kb.rules
            .extend(atom.terms.iter().map(|&term| Rule::new(vec![Atom::new(top, [term])], vec![atom.clone()], None)));
    }
}

/// It holds of every individual, and of no literal.
fn add_thing_rules(kb: &mut KnowledgeBase) {
    let (thing, name) = (kb.symbols.predicate(THING, 1), kb.symbols.constant(&Value::iri(THING)));
    std::mem::take(&mut kb.implicit.individuals).into_iter().for_each(|individual| kb.facts.push(thing, [individual]));
    for pred in fresh_predicates(kb, RuleKind::Thing) {
        let is_mapped = kb.symbols.name(pred) == TRIPLE;
        let atom = whole_atom(kb, pred);
        if is_mapped || is_class_or_property(kb, pred) {
            kb.rules.push(Rule::new(vec![Atom::new(thing, [var(0)])], vec![atom.clone()], None));
        }
        if is_mapped || is_class_or_property(kb, pred) && atom.terms.len() == 2 {
            let object = var(atom.terms.len() - 1);
            let mut body = vec![atom];
            if !kb.implicit.object_properties.contains(kb.symbols.name(pred)) {
                body.push(Atom::new(Pred::comparison(Comparison::Is), [object, name]));
            }
            let class = kb.symbols.constant(&Value::iri(TYPE));
            body.extend(is_mapped.then(|| Atom::new(Pred::comparison(Comparison::NotEqual), [var(1), class])));
            kb.rules.push(Rule::new(vec![Atom::new(thing, [object])], body, None));
        }
    }
}

fn link_mapped_triples(kb: &mut KnowledgeBase, mapped: Pred) {
    // All classes share one predicate, which need be tried only once.
    let mut predicates_that_fit = FxHashMap::<Term, bool>::default();
    let fresh = fresh_predicates(kb, RuleKind::FromMappedTriples);
    // A rule that never fires does no harm, and among very many it costs less than ruling it out.
    let could_be = if fresh.len() > MOST_TRIED_EXACTLY { SqlTerm::could_start_like } else { SqlTerm::could_be };
    for pred in fresh {
        if !is_class_or_property(kb, pred) {
            continue;
        }
        let terms = as_triple(kb, pred);
        let fits = |place: usize| {
            kb.symbols
                .value(terms[place])
                .is_none_or(|value| kb.data.terms(mapped, place).any(|term| could_be(term, &value)))
        };
        if !kb.data.has(mapped)
            || kb.graphs.exist()
            || *predicates_that_fit.entry(terms[1]).or_insert_with(|| fits(1)) && fits(2)
        {
            kb.rules.push(Rule::new(vec![whole_atom(kb, pred)], vec![Atom::new(mapped, terms)], None));
        }
    }
}
