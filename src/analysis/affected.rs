//! The positions that an unknown individual can reach (Calì, Gottlob and Kifer's affected positions).

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::logic::{Atom, Pred, Rule, Term};

/// A predicate, and one of its places.
pub(crate) type Position = (Pred, usize);

#[derive(Clone, Default)]
pub(crate) struct Affected(FxHashSet<Position>);

/// The places where `atoms` hold the variable `v`.
pub(super) fn positions<'a>(atoms: impl IntoIterator<Item = &'a Atom>, v: usize) -> impl Iterator<Item = Position> {
    atoms.into_iter().flat_map(move |atom| {
        let places = (0..atom.terms.len()).filter(move |&place| atom.terms[place] == Term::var(v));
        places.map(|place| (atom.pred, place))
    })
}

/// How unknown individuals travel: a frontier variable carries one into the head once all its
/// places in the body may hold it.
pub(super) struct Flow<'a> {
    rules: &'a [&'a Rule],
    carriers: Vec<Carrier>,
    /// The numbers of the carriers that stand at each position in a body.
    waiting: FxHashMap<Position, Vec<usize>>,
}

/// A frontier variable of a rule.
struct Carrier {
    rule: usize,
    var: usize,
    places_in_body: usize,
}

impl<'a> Flow<'a> {
    pub fn new(rules: &'a [&'a Rule]) -> Self {
        let mut flow = Flow { rules, carriers: Vec::new(), waiting: FxHashMap::default() };
        for (index, rule) in rules.iter().enumerate() {
            for var in rule.frontier() {
                let mut places_in_body = 0;
                for position in positions(rule.positive(), var) {
                    flow.waiting.entry(position).or_default().push(flow.carriers.len());
                    places_in_body += 1;
                }
                flow.carriers.push(Carrier { rule: index, var, places_in_body });
            }
        }
        flow
    }

    /// The positions reached from `pending`. Calls `carried` with each rule that a frontier
    /// variable takes the individual into.
    pub fn spread(&self, mut pending: Vec<Position>, mut carried: impl FnMut(usize)) -> FxHashSet<Position> {
        let mut reached = FxHashSet::default();
        // For each carrier, how many of its places in the body have been reached.
        let mut counts = FxHashMap::<usize, usize>::default();
        while let Some(position) = pending.pop() {
            if !reached.insert(position) {
                continue;
            }
            for &carrier in self.waiting.get(&position).into_iter().flatten() {
                let Carrier { rule, var, places_in_body } = self.carriers[carrier];
                let count = counts.entry(carrier).or_default();
                *count += 1;
                if *count == places_in_body {
                    carried(rule);
                    pending.extend(positions(self.rules[rule].head_atoms(), var));
                }
            }
        }
        reached
    }
}

impl Affected {
    /// `stored` are the positions where the data itself holds unknown individuals that matter.
    pub fn new(rules: &[Rule], stored: impl IntoIterator<Item = Position>) -> Affected {
        let invented = rules.iter().flat_map(|rule| (rule.body_vars..rule.vars).flat_map(|v| positions(&rule.head, v)));
        let start: Vec<Position> = invented.chain(stored).collect();
        if start.is_empty() {
            Affected::default()
        } else {
            Affected(Flow::new(&Vec::from_iter(rules)).spread(start, |_| {}))
        }
    }

    pub fn holds_unknowns(&self, pred: Pred, arity: usize) -> bool {
        (0..arity).any(|place| self.0.contains(&(pred, place)))
    }

    /// Whether this is an equality rule that may merge an unknown individual with something.
    pub fn merges(&self, rule: &Rule) -> bool {
        let Some((a, b)) = rule.equality() else { return false };
        let harmful = self.harmful(&rule.body, rule.body_vars);
        [a, b].into_iter().filter_map(Term::as_var).any(|v| harmful[v])
    }

    /// Whether a `not` among these atoms may be asked about an unknown individual.
    pub fn negates_unknown(&self, atoms: &[Atom], vars: usize) -> bool {
        atoms.iter().filter(|atom| atom.pred.is_negated()).flat_map(Atom::vars).any(|v| self.harmful(atoms, vars)[v])
    }

    /// For each variable, whether a match of `atoms` may bind it to an unknown individual.
    pub fn harmful(&self, atoms: &[Atom], vars: usize) -> SmallVec<[bool; 16]> {
        let mut harmful = smallvec::smallvec![!self.0.is_empty(); vars];
        for atom in atoms.iter().filter(|atom| !atom.pred.is_negated()) {
            for (place, term) in atom.terms.iter().enumerate() {
                if let Some(v) = term.as_var() {
                    harmful[v] &= self.0.contains(&(atom.pred, place));
                }
            }
        }
        harmful
    }
}
