//! Finds the rules that lead to the answers, and their *open* variables: those that must range over invented individuals.
//!
//! A variable is closed if no such individual can reach it, or if nobody asks for what the rule would say of one.

use smallvec::{SmallVec, smallvec};

use super::answer_predicate;
use super::held_rule::HeldRule;
use super::sweep::Sweep;
use crate::logic::{Atom, Budget, ByPredicate, Limited, Rule, Term};

/// For each variable of a rule's body, whether it is open.
pub(super) type Open = SmallVec<[bool; 16]>;

pub(super) struct Marked<'r> {
    pub rule: HeldRule<'r>,
    pub open: Open,
}

/// A set of a predicate's places. The last bit stands for all further ones.
type Places = u64;

fn bit(place: usize) -> Places {
    1 << place.min(Places::BITS as usize - 1)
}

fn places_of(atom: &Atom, is_wanted: impl Fn(usize) -> bool) -> Places {
    let wanted = atom.terms.iter().enumerate().filter(|(_, term)| term.as_var().is_some_and(&is_wanted));
    wanted.fold(0, |places, (place, _)| places | bit(place))
}

/// For each variable, whether all its places may hold an invented individual. No comparison holds of one.
fn reachable(rule: &Rule, invented: &ByPredicate<Places>) -> Open {
    let mut reached = smallvec![true; rule.body_vars];
    for atom in rule.body.iter().filter(|atom| !atom.pred.is_negated()) {
        let places = if atom.pred.is_filter() { 0 } else { invented.copied(atom.pred) };
        for (place, term) in atom.terms.iter().enumerate() {
            if let Some(v) = term.as_var() {
                reached[v] &= places & bit(place) != 0;
            }
        }
    }
    reached
}

/// For each predicate, the numbers of some rules.
type RulesOf = ByPredicate<SmallVec<[u32; 4]>>;

/// The places that may hold an invented individual. `pending` starts with the rules that invent.
fn invented_places(
    rules: &[HeldRule],
    readers: RulesOf,
    mut pending: Sweep,
    budget: &Budget,
) -> Limited<ByPredicate<Places>> {
    let mut invented = ByPredicate::<Places>::default();
    while let Some(number) = pending.take() {
        budget.tick()?;
        let rule = &rules[number];
        let reached = reachable(rule, &invented);
        for atom in rule.head_atoms() {
            let places = places_of(atom, |v| v >= rule.body_vars || reached[v]);
            let known = invented.entry(atom.pred);
            if places & !*known != 0 {
                *known |= places;
                for &reader in readers.get(atom.pred).into_iter().flatten() {
                    pending.add(reader);
                }
            }
        }
    }
    Ok(invented)
}

/// What the rules that lead to the answers read of a predicate.
#[derive(Clone, Default)]
struct Demand {
    /// The places where they take an invented individual.
    open: Places,
    /// The constant that all of them have at each place, if there is one. None while nobody reads it.
    constants: Option<SmallVec<[Option<u32>; 2]>>,
}

impl Demand {
    /// Returns whether that asks for more.
    fn add(&mut self, atom: &Atom, open: Places) -> bool {
        let mut has_grown = open & !self.open != 0 || self.constants.is_none();
        self.open |= open;
        let constants =
            self.constants.get_or_insert_with(|| atom.terms.iter().map(|term| term.as_constant()).collect());
        for (constant, term) in constants.iter_mut().zip(&atom.terms) {
            if constant.is_some() && *constant != term.as_constant() {
                *constant = None;
                has_grown = true;
            }
        }
        has_grown
    }

    fn has_constants(&self) -> bool {
        self.constants.iter().flatten().any(Option::is_some)
    }

    fn is_met_by(&self, head: &Atom) -> bool {
        let fits = |(wanted, term): (&Option<u32>, &Term)| wanted.zip(term.as_constant()).is_none_or(|(a, b)| a == b);
        self.constants.as_ref().is_some_and(|constants| constants.iter().zip(&head.terms).all(fits))
    }
}

fn open_variables(rule: &Rule, invented: &ByPredicate<Places>, demands: &ByPredicate<Demand>) -> Open {
    let mut open = reachable(rule, invented);
    if rule.invents() || rule.equality().is_some() {
        return open;
    }
    let is_asked = |atom: &Atom, v: usize| {
        let asked = demands.get(atom.pred).map_or(0, |demand| demand.open);
        places_of(atom, |other| other == v) & !asked == 0
    };
    for (v, is_open) in open.iter_mut().enumerate() {
        *is_open = *is_open && rule.head.iter().any(|atom| is_asked(atom, v));
    }
    open
}

/// The rules that lead to the answers or to an equality, in order.
pub(super) fn with_open_variables<'r>(rules: Vec<HeldRule<'r>>, budget: &Budget) -> Limited<Vec<Marked<'r>>> {
    let mut readers = RulesOf::default();
    let mut producers = RulesOf::default();
    let mut inventing = Sweep::new(rules.len());
    let mut pending = Sweep::new(rules.len());
    for (rule, number) in rules.iter().zip(0..) {
        for atom in rule.positive() {
            readers.entry(atom.pred).push(number);
        }
        for atom in rule.head_atoms() {
            producers.entry(atom.pred).push(number);
        }
        if rule.invents() {
            inventing.add(number);
        }
        if rule.equality().is_some() || rule.head[0].pred == answer_predicate() {
            pending.add(number);
        }
    }
    let invented = invented_places(&rules, readers, inventing, budget)?;
    let mut demands = ByPredicate::<Demand>::default();
    let mut is_needed = vec![false; rules.len()];
    let mut marked = Vec::from_iter(rules.into_iter().map(|rule| Marked { rule, open: Open::new() }));
    while let Some(number) = pending.take() {
        budget.tick()?;
        let rule = &marked[number].rule;
        let open = open_variables(rule, &invented, &demands);
        for atom in rule.body.iter().filter_map(Atom::read) {
            let demand = demands.entry(atom.pred);
            if !demand.add(&atom, places_of(&atom, |v| open[v])) {
                continue;
            }
            let meets = |head: &Atom| head.pred == atom.pred && demand.is_met_by(head);
            for &producer in producers.get(atom.pred).into_iter().flatten() {
                if !demand.has_constants() || marked[producer as usize].rule.head.iter().any(meets) {
                    pending.add(producer);
                }
            }
        }
        marked[number].open = open;
        is_needed[number] = true;
    }
    let mut is_needed = is_needed.into_iter();
    marked.retain(|_| is_needed.next() == Some(true));
    Ok(marked)
}
