//! Which way each binary predicate can run along an edge between an invented individual and its parent.
//!
//! A path whose steps all lead down never comes back, which spares it most of its rules.

use rustc_hash::FxHashMap;

use super::automaton::Role;
use super::openness::Marked;
use crate::logic::{Atom, Budget, Limited, Pred, Rule, Term};

/// Each is true if it may be so.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Ways {
    /// From a parent to its child.
    pub down: bool,
    pub up: bool,
    /// Between an invented individual and a constant that a rule names.
    pub beside_a_constant: bool,
}

impl Ways {
    const ALL: Ways = Ways { down: true, up: true, beside_a_constant: true };

    pub fn or(self, other: Ways) -> Ways {
        Ways {
            down: self.down || other.down,
            up: self.up || other.up,
            beside_a_constant: self.beside_a_constant || other.beside_a_constant,
        }
    }

    fn inverse(self) -> Ways {
        Ways { down: self.up, up: self.down, ..self }
    }
}

#[derive(Default)]
pub(super) struct Directions {
    ways: FxHashMap<Pred, Ways>,
    /// Whether some rule invents anything but a tree below one individual.
    pub has_wide_bags: bool,
    /// Whether individuals can merge, so that an edge takes on the predicates of another.
    merges: bool,
    has_constants: bool,
    /// Whether any invented individual may turn out to be a constant.
    has_nominals: bool,
}

/// For each variable of a head, the one that it hangs from. None unless the head is a tree of binary atoms.
pub(crate) fn parents(rule: &Rule) -> Option<Vec<Option<usize>>> {
    let mut parents = vec![None; rule.vars];
    let mut reached = match rule.frontier()[..] {
        [] => vec![rule.body_vars],
        [root] => vec![root],
        _ => return None,
    };
    let mut next = 0;
    while let Some(&v) = reached.get(next) {
        next += 1;
        for atom in rule.head.iter().filter(|atom| atom.terms.contains(&Term::var(v))) {
            if atom.terms.len() > 2 {
                return None;
            }
            for other in atom.vars() {
                if !reached.contains(&other) {
                    parents[other] = Some(v);
                    reached.push(other);
                } else if other != v && parents[other] != Some(v) && parents[v] != Some(other) {
                    return None;
                }
            }
        }
    }
    (rule.body_vars..rule.vars).all(|v| reached.contains(&v)).then_some(parents)
}

impl Directions {
    pub fn new(rules: &[Marked], budget: &Budget) -> Limited<Directions> {
        let mut directions = Directions::default();
        let mut copying = Vec::new();
        for Marked { rule, open } in rules {
            let is_unknown = |term: &Term| term.as_var().is_some_and(|v| v >= rule.body_vars || open[v]);
            if let Some((left, right)) = rule.equality() {
                let merges = is_unknown(&left) || is_unknown(&right);
                directions.merges |= merges;
                directions.has_nominals |= merges && (left.as_var().is_none() || right.as_var().is_none());
                continue;
            }
            let parents = if rule.invents() { parents(rule) } else { None };
            directions.has_wide_bags |= rule.invents() && parents.is_none();
            for atom in rule.head.iter().filter(|atom| atom.terms.len() > 1 && atom.terms.iter().any(is_unknown)) {
                match (&atom.terms[..], &parents) {
                    _ if atom.terms.iter().any(|term| term.as_var().is_none()) => {
                        directions.has_constants = true;
                        directions.add(atom.pred, Ways { beside_a_constant: true, ..Ways::default() });
                    }
                    (&[from, to], _) if from == to => {}
                    (&[from, to], Some(parents)) => {
                        let down = to.as_var().is_some_and(|child| parents[child] == from.as_var());
                        directions.add(atom.pred, Ways { down, up: !down, beside_a_constant: false });
                    }
                    _ if rule.invents() => {
                        _ = directions.add(atom.pred, Ways { down: true, up: true, beside_a_constant: false })
                    }
                    _ => copying.push((atom, &rule.body)),
                }
            }
        }
        loop {
            budget.spend(copying.len())?;
            let mut has_grown = false;
            for &(head, body) in &copying {
                let ways = body.iter().fold(Ways::default(), |ways, atom| ways.or(directions.lent(atom, head)));
                has_grown |= directions.add(head.pred, ways);
            }
            if !has_grown {
                return Ok(directions);
            }
        }
    }

    /// Returns whether that is new.
    fn add(&mut self, pred: Pred, more: Ways) -> bool {
        let ways = self.ways.entry(pred).or_default();
        let before = std::mem::replace(ways, ways.or(more));
        *ways != before
    }

    /// The ways that a head can have from one atom of its body.
    fn lent(&self, atom: &Atom, head: &Atom) -> Ways {
        let own = self.ways.get(&atom.pred).copied().unwrap_or_default();
        let is_guard = head.terms.iter().all(|term| atom.terms.contains(term));
        if !is_guard {
            Ways { beside_a_constant: own.beside_a_constant, ..Ways::default() }
        } else if atom.terms.len() > 2 || head.terms.len() > 2 {
            own.or(own.inverse())
        } else if atom.terms == head.terms {
            own
        } else {
            own.inverse()
        }
    }

    pub fn of(&self, role: Role) -> Ways {
        let mut ways = self.ways.get(&role.pred).copied().unwrap_or_default();
        let has_constants = self.has_constants || self.has_nominals;
        if role.pred.as_helper().is_some() {
            ways = Ways { beside_a_constant: has_constants, ..Ways::ALL };
        }
        if self.merges && ways != Ways::default() {
            ways = Ways { beside_a_constant: has_constants, ..Ways::ALL };
        }
        if role.is_inverse { ways.inverse() } else { ways }
    }
}
