//! Several names for one individual: `owl:sameAs`, Ontop's canonical IRIs, and equality without unique names.
//!
//! What is stated of a predicate moves to a predicate of its own. Rules lead from there, one place at a time, to the same
//! under each name. They have no recursion but that of `sameAs` itself, so SQL can run them, and the other rules are as before.

use rustc_hash::{FxHashMap, FxHashSet};
use spargebra::algebra::Function as Named;

use super::KnowledgeBase;
use super::unknowns::affected_positions;
use crate::logic::names::{CANONICAL, INTERNAL, SAME_AS, TRIPLE, outside_graphs};
use crate::logic::{Atom, Pred, Rule, Term};
use crate::plan::block::SqlTerm;
use crate::value::{Comparison, Formula, Function, Kind, Operation};

#[derive(Clone, Default)]
pub(crate) struct Identity {
    pub has_no_unique_names: bool,
    /// None while every individual has one name.
    ties: Option<Ties>,
    /// For each predicate, the one that holds what is stated of it.
    stated: FxHashMap<Pred, Pred>,
    rules_seen: usize,
    /// The predicates that have rules to carry their facts to whatever an unknown individual equals.
    congruent: FxHashSet<Pred>,
}

#[derive(Clone, Copy)]
struct Ties {
    same: Pred,
    canonical: Option<Pred>,
}

impl Identity {
    pub fn is_active(&self) -> bool {
        self.ties.is_some()
    }

    /// Where a predicate's facts and rows are.
    pub fn stated(&self, pred: Pred) -> Pred {
        self.stated.get(&pred).copied().unwrap_or(pred)
    }
}

fn atom<const N: usize>(pred: Pred, vars: [usize; N]) -> Atom {
    Atom::new(pred, vars.map(Term::var))
}

fn add_rule(kb: &mut KnowledgeBase, head: Atom, body: Vec<Atom>) {
    kb.rules.push(Rule::new(vec![head], body, None));
}

/// A predicate of ours that messages show as `pred`.
fn variant(kb: &mut KnowledgeBase, pred: Pred, tag: &str, arity: usize) -> Pred {
    let name = format!("{INTERNAL}{tag}:{}", kb.symbols.name(pred));
    kb.symbols.predicate(&name, arity)
}

fn given(kb: &KnowledgeBase, name: &str) -> Option<Pred> {
    let pred = kb.symbols.find_predicate(name, 2)?;
    let is_concluded = || kb.rules.iter().flat_map(Rule::head_atoms).any(|atom| atom.pred == pred);
    (kb.stored().contains(&pred) || is_concluded()).then_some(pred)
}

/// Makes `closure` the symmetric and transitive closure of `pairs`.
fn close(kb: &mut KnowledgeBase, pairs: Pred, closure: Pred) {
    let link = variant(kb, closure, "link", 2);
    add_rule(kb, atom(link, [0, 1]), vec![atom(pairs, [0, 1])]);
    add_rule(kb, atom(link, [1, 0]), vec![atom(pairs, [0, 1])]);
    add_rule(kb, atom(closure, [0, 1]), vec![atom(link, [0, 1])]);
    add_rule(kb, atom(closure, [0, 2]), vec![atom(closure, [0, 1]), atom(link, [1, 2])]);
}

pub(super) fn add_identity_rules(kb: &mut KnowledgeBase) {
    let is_new = kb.identity.ties.is_none();
    if is_new {
        let canonical = given(kb, CANONICAL);
        let ties_by_rules = kb.identity.has_no_unique_names && kb.rules.iter().any(|rule| rule.equality().is_some());
        if canonical.is_none() && !ties_by_rules && given(kb, SAME_AS).is_none() {
            return;
        }
        kb.identity.ties = Some(Ties { same: kb.symbols.predicate(SAME_AS, 2), canonical });
    }
    let Some(ties) = kb.identity.ties else { return };
    let fresh = kb.identity.rules_seen..kb.rules.len();
    let stated_same = stated_form(kb, ties.same, ties);
    restate_heads(kb, fresh.clone(), ties);
    let mut stored = Vec::from_iter(kb.stored());
    stored.sort_unstable();
    for pred in stored {
        if takes_other_names(kb, pred, ties) {
            let stated = stated_form(kb, pred, ties);
            move_data(kb, pred, stated);
        }
    }
    if ties.canonical.is_none() || kb.identity.has_no_unique_names || given(kb, kb.symbols.name(stated_same)).is_some()
    {
        restate_equalities(kb, fresh, ties);
    }
    kb.identity.rules_seen = kb.rules.len();
}

fn takes_other_names(kb: &KnowledgeBase, pred: Pred, ties: Ties) -> bool {
    let is_data = kb.symbols.is_own(pred) || kb.symbols.name(pred) == TRIPLE;
    is_data && kb.symbols.arity(pred) > 0 && Some(pred) != ties.canonical && Some(pred) != kb.implicit.top
}

fn move_data(kb: &mut KnowledgeBase, from: Pred, to: Pred) {
    kb.facts.rename(from, to);
    kb.data.parts.iter_mut().for_each(|part| part.rename(from, to));
    if kb.mapped.remove(&from) {
        kb.mapped.insert(to);
        let atoms = kb.mappings.iter_mut().flat_map(|attached| &mut attached.mapping.atoms);
        atoms.filter(|(pred, _)| *pred == from).for_each(|(pred, _)| *pred = to);
    }
}

/// A rule brings in names too if it has one in its head, takes triples from a named graph, or concludes `sameAs`.
fn restate_heads(kb: &mut KnowledgeBase, numbers: std::ops::Range<usize>, ties: Ties) {
    for number in numbers {
        let rule = &kb.rules[number];
        let is_iri = |term: &Term| kb.symbols.value(*term).is_some_and(|value| value.kind() == Kind::Iri);
        let reads_a_graph = rule.positive().any(|atom| outside_graphs(kb.symbols.name(atom.pred)).is_some());
        let brings_names = |head: &Atom| {
            head.pred == ties.same || reads_a_graph || rule.about.is_some() && head.terms.iter().any(is_iri)
        };
        let heads = rule.head_atoms().iter().enumerate();
        let wanted = heads.filter(|(_, head)| brings_names(head) && takes_other_names(kb, head.pred, ties));
        for (place, pred) in Vec::from_iter(wanted.map(|(place, head)| (place, head.pred))) {
            kb.rules[number].head[place].pred = stated_form(kb, pred, ties);
        }
    }
}

/// The places at which what is stated may have a name. Only of rows is that known beforehand.
fn named_places(kb: &KnowledgeBase, pred: Pred) -> Vec<usize> {
    let is_only_rows = kb.data.has(pred) && kb.facts.cells(pred).0 == 0 && !kb.graphs.exist();
    let is_name = |term: &SqlTerm| match term {
        SqlTerm::Built(template, _) => matches!(template.kind, Kind::Iri | Kind::Blank),
        SqlTerm::Natural(_) => false,
        _ => true,
    };
    let may_be_named = |&place: &usize| !is_only_rows || kb.data.terms(pred, place).any(is_name);
    let is_a_property = |place: usize| place == 1 && kb.symbols.name(pred) == TRIPLE;
    (0..kb.symbols.arity(pred)).filter(|&place| !is_a_property(place)).filter(may_be_named).collect()
}

fn with_other_term(pred: Pred, arity: usize, place: usize) -> Atom {
    Atom::new(pred, (0..arity).map(|own| Term::var(if own == place { arity } else { own })))
}

/// The predicate for what is stated, with the rules that lead from it to `pred`.
fn stated_form(kb: &mut KnowledgeBase, pred: Pred, ties: Ties) -> Pred {
    if let Some(&stated) = kb.identity.stated.get(&pred) {
        return stated;
    }
    let arity = kb.symbols.arity(pred);
    let stated = variant(kb, pred, "stated", arity);
    kb.identity.stated.insert(pred, stated);
    if pred == ties.same {
        close(kb, stated, pred);
        return stated;
    }
    let (places, mut before) = (named_places(kb, pred), stated);
    for &place in &places {
        let after = variant(kb, pred, &format!("same{place}"), arity);
        let read = Atom::general(before, arity);
        add_rule(kb, Atom::general(after, arity), vec![read.clone()]);
        add_rule(kb, with_other_term(after, arity, place), vec![read, atom(ties.same, [place, arity])]);
        before = after;
    }
    for (canonical, &place) in
        ties.canonical.into_iter().flat_map(|canonical| places.iter().map(move |place| (canonical, place)))
    {
        let after = variant(kb, pred, &format!("canonical{place}"), arity);
        let (read, replaced) = (Atom::general(before, arity), replaced_names(kb, canonical));
        add_rule(kb, Atom::general(after, arity), vec![read.clone(), atom(replaced.negated(), [place])]);
        add_rule(kb, with_other_term(after, arity, place), vec![read, atom(canonical, [arity, place])]);
        before = after;
    }
    add_rule(kb, Atom::general(pred, arity), vec![Atom::general(before, arity)]);
    stated
}

/// The predicate of the names that have a canonical one.
fn replaced_names(kb: &mut KnowledgeBase, canonical: Pred) -> Pred {
    let known = kb.symbols.predicate_count();
    let replaced = kb.symbols.projection(canonical, vec![1]);
    if replaced.index() >= known {
        add_rule(kb, atom(replaced, [1]), vec![atom(canonical, [0, 1])]);
    }
    kb.negates = true;
    replaced
}

/// Two names that are tied are no clash. A rule that may meet an unknown individual says so by a predicate instead, since
/// merging that individual with one name would leave the others out.
fn restate_equalities(kb: &mut KnowledgeBase, numbers: std::ops::Range<usize>, ties: Ties) {
    let numbers: Vec<usize> = numbers.filter(|&number| kb.rules[number].equality().is_some()).collect();
    if numbers.is_empty() && kb.identity.congruent.is_empty() {
        return;
    }
    kb.negates = true;
    let affected = affected_positions(kb);
    let equal = variant(kb, ties.same, "equal", 2);
    let mut needs_congruence = !kb.identity.congruent.is_empty();
    for number in numbers {
        let Rule { head, mut body, about, .. } = kb.rules[number].clone();
        let mut sides = head[0].terms.clone();
        if affected.merges(&kb.rules[number]) {
            let equated = variant(kb, ties.same, "equated", 2);
            if !std::mem::replace(&mut needs_congruence, true) {
                close(kb, equated, equal);
            }
            kb.rules.push(Rule::new(vec![Atom::new(equated, sides)], body, about.clone()));
            (sides, body) = (atom(equal, [0, 1]).terms, vec![atom(equal, [0, 1])]);
        }
        body.push(Atom::new(Pred::comparison(Comparison::NotEqual), sides.clone()));
        if kb.identity.has_no_unique_names {
            let mut both_names = body.clone();
            for &side in &sides {
                let is_literal = Formula::Apply(
                    Operation::Call(Function::Named(Named::IsLiteral)),
                    vec![kb.symbols.as_formula(side)],
                );
                both_names.push(kb.symbols.test(Formula::Apply(Operation::Call(Function::Not), vec![is_literal])));
            }
            let tie = Atom::new(kb.identity.stated(ties.same), sides.clone());
            kb.rules.push(Rule::new(vec![tie], both_names, about.clone()));
        }
        body.push(Atom::new(ties.same.negated(), sides.clone()));
        kb.rules[number] = Rule::new(vec![Atom::new(Pred::EQUAL, sides)], body, about);
    }
    if needs_congruence {
        add_congruence(kb, equal);
    }
}

fn add_congruence(kb: &mut KnowledgeBase, equal: Pred) {
    let affected = affected_positions(kb);
    for pred in Vec::from_iter(kb.symbols.own_predicates()) {
        let arity = kb.symbols.arity(pred);
        let general = Atom::general(pred, arity);
        let may_be_unknown = affected.harmful(std::slice::from_ref(&general), arity).contains(&true);
        if may_be_unknown && kb.identity.congruent.insert(pred) {
            for place in 0..arity {
                add_rule(kb, with_other_term(pred, arity, place), vec![general.clone(), atom(equal, [place, arity])]);
            }
        }
    }
}
