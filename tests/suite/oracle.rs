//! The simplest reasoner that could be right: a Skolem chase by nested loops, in rounds.

use std::collections::{BTreeMap, BTreeSet};

use crate::random::{Atom, CONSTANTS, Case, Rule, Term};
use crate::support::Rows;

/// In a model, a variable is an unknown individual.
pub type Model = BTreeSet<Atom>;
type Binding = BTreeMap<Term, Term>;

const MOST_FACTS: usize = 120;
/// The product drops unread variables too, so the oracle does only where it would else be too slow.
const MOST_PLAIN_ATOMS: usize = 8;

pub enum Verdict {
    Complete(Rows),
    /// The chase was cut off, so these are only some of the answers.
    AtLeast(Rows),
    Inconsistent,
}

fn image(term: Term, binding: &Binding) -> Term {
    binding.get(&term).copied().unwrap_or(term)
}

fn apply(atom: &Atom, binding: &Binding) -> Atom {
    Atom { pred: atom.pred, terms: atom.terms.iter().map(|&term| image(term, binding)).collect() }
}

fn is_known(term: &Term) -> bool {
    matches!(term, Term::Constant(_))
}

fn drop_unread(bindings: &mut Vec<Binding>, rule: &Rule, later: &[&Atom]) {
    let atoms = rule.head.iter().chain(&rule.negated).chain(later.iter().copied());
    let sides = rule.differ.iter().chain(&rule.equates).flatten();
    let read: BTreeSet<&Term> = atoms.flat_map(|atom| &atom.terms).chain(sides).collect();
    bindings.iter_mut().for_each(|binding| binding.retain(|term, _| read.contains(term)));
    bindings.sort();
    bindings.dedup();
}

/// `not` is read in `assumed`.
fn matches(rule: &Rule, model: &Model, assumed: &Model) -> Vec<Binding> {
    let mut bindings = vec![Binding::new()];
    // Any order is right, and this one spares a long rule most products.
    let mut body = Vec::from_iter(&rule.body);
    body.sort_by_key(|atom| &atom.terms);
    for (done, atom) in body.iter().enumerate() {
        let extend = |binding: &Binding, fact: &Atom| {
            let mut binding = binding.clone();
            let fits = |(&term, &value): (&Term, &Term)| {
                value == if is_known(&term) { term } else { *binding.entry(term).or_insert(value) }
            };
            atom.terms.iter().zip(&fact.terms).all(fits).then_some(binding)
        };
        let facts = || model.iter().filter(|fact| fact.pred == atom.pred);
        bindings = bindings.iter().flat_map(|binding| facts().filter_map(|fact| extend(binding, fact))).collect();
        if body.len() > MOST_PLAIN_ATOMS {
            drop_unread(&mut bindings, rule, &body[done + 1..]);
        }
    }
    bindings.retain(|binding| {
        let differ = rule.differ.map(|sides| sides.map(|side| image(side, binding)));
        differ.is_none_or(|[a, b]| a != b && is_known(&a) && is_known(&b))
            && rule.negated.iter().all(|atom| !assumed.contains(&apply(atom, binding)))
    });
    bindings
}

/// The model and whether it is whole; none if two constants are equated.
fn chase(case: &Case, assumed: &Model) -> Option<(Model, bool)> {
    let mut model: Model = case.facts.iter().cloned().collect();
    let (mut fired, mut unknowns) = (BTreeSet::<(usize, Vec<Term>)>::new(), 100);
    for _ in 0..30 {
        let before = model.clone();
        for (number, rule) in case.rules.iter().enumerate().filter(|(_, rule)| rule.equates.is_none()) {
            for mut binding in matches(rule, &before, assumed) {
                let terms = || rule.head.iter().flat_map(|atom| &atom.terms);
                if fired.insert((number, terms().filter_map(|term| binding.get(term).copied()).collect())) {
                    for &term in terms().filter(|term| !is_known(term)) {
                        unknowns += 1;
                        binding.entry(term).or_insert(Term::Var(unknowns));
                    }
                    model.extend(rule.head.iter().map(|atom| apply(atom, &binding)));
                }
            }
        }
        if model.len() > MOST_FACTS {
            break;
        }
        while let Some([a, b]) = unequal_pair(case, &model, assumed) {
            let merge = Binding::from([(Some(a.min(b)).filter(|term| !is_known(term))?, a.max(b))]);
            model = model.iter().map(|atom| apply(atom, &merge)).collect();
            fired = fired
                .into_iter()
                .map(|(rule, terms)| (rule, terms.into_iter().map(|term| image(term, &merge)).collect()))
                .collect();
        }
        if model == before {
            return Some((model, true));
        }
    }
    Some((model, false))
}

fn unequal_pair(case: &Case, model: &Model, assumed: &Model) -> Option<[Term; 2]> {
    case.rules.iter().find_map(|rule| {
        let sides = rule.equates?;
        matches(rule, model, assumed).iter().map(|binding| sides.map(|side| image(side, binding))).find(|[a, b]| a != b)
    })
}

/// The true atoms of the well-founded model, by the alternating fixpoint.
fn model(case: &Case) -> Option<(Model, bool)> {
    let mut truths = Model::new();
    loop {
        let (possible, whole) = chase(case, &truths)?;
        if case.rules.iter().all(|rule| rule.negated.is_empty()) || !whole {
            return Some((possible, whole));
        }
        let (better, _) = chase(case, &possible)?;
        if better == std::mem::replace(&mut truths, better.clone()) {
            return Some((truths, true));
        }
    }
}

pub fn answers(case: &Case) -> Verdict {
    let Some((model, whole)) = model(case) else { return Verdict::Inconsistent };
    if whole { Verdict::Complete(rows(case, &model)) } else { Verdict::AtLeast(rows(case, &model)) }
}

fn rows(case: &Case, model: &Model) -> Rows {
    let shown = |term: &Term| if let Term::Constant(number) = term { Some(CONSTANTS[*number][2]) } else { None };
    let row = |binding: &Binding| {
        Some(apply(&case.query.head[0], binding).terms.iter().map(shown).collect::<Option<Vec<_>>>()?.join("\t"))
    };
    matches(&case.query, model, model).iter().filter_map(row).collect()
}

/// The atoms that are true or undefined.
pub fn possible(case: &Case) -> Model {
    model(case).and_then(|(truths, _)| chase(case, &truths)).unwrap().0
}

/// The answers in each stable model, found by trying every set of undefined atoms. None if those are many.
pub fn stable_answers(case: &Case) -> Option<Vec<Rows>> {
    let truths = model(case)?.0;
    let open = Vec::from_iter(&possible(case) - &truths);
    let guess = |bits: usize| {
        truths
            .iter()
            .chain(open.iter().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1).map(|(_, atom)| atom))
            .cloned()
            .collect()
    };
    let stable = (0..1 << Some(open.len()).filter(|&count| count <= 8)?)
        .map(guess)
        .filter(|model| chase(case, model).unwrap().0 == *model);
    Some(stable.map(|model| rows(case, &model)).collect())
}
