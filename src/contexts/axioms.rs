//! Rules on one or two individuals, as tables from each label and role to what follows from it.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::logic::{Atom, ByPredicate, Pred, Term};

pub(super) type Label = u32;

/// It leads from one individual to another. Its lowest bit tells it from its inverse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Role(pub u32);

impl Role {
    pub fn inverse(self) -> Role {
        Role(self.0 ^ 1)
    }
}

/// An atom on two individuals: the first is at place 0, and the second at each place whose bit is set.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Pattern {
    pub pred: Pred,
    pub seconds: u64,
}

impl Pattern {
    /// The pattern of a row, with its two values. None unless it has exactly two.
    pub fn of<T: Copy + PartialEq>(pred: Pred, row: &[T]) -> Option<(Pattern, [T; 2])> {
        let first = *row.first()?;
        let second = *row.iter().find(|&&value| value != first)?;
        let mut seconds = 0;
        for (place, &value) in row.iter().enumerate().filter(|(_, value)| **value != first) {
            if value != second {
                return None;
            }
            seconds |= 1u64.checked_shl(place as u32)?;
        }
        Some((Pattern { pred, seconds }, [first, second]))
    }
}

/// What an individual passes on along a role.
#[derive(Clone, Copy)]
pub(super) enum Gift {
    /// The neighbour gets this label.
    Label(Label),
    /// This role leads to the neighbour too.
    Role(Role),
}

/// What a label does, beyond implying others.
#[derive(Clone, Copy, Default)]
pub(super) enum Effect {
    #[default]
    None,
    /// The individual has the successor of this number.
    Successor(u32),
    /// The individual is this constant.
    Nominal(u32),
    /// The ground atom of this number holds.
    Fact(u32),
    /// It is a predicate with roles, which all lead from the individual to itself.
    Loop(Pred),
}

#[derive(Default)]
pub(super) struct OfLabel {
    pub implies: SmallVec<[Label; 4]>,
    /// Another label, and what follows from the two.
    pub conjunctions: Vec<[Label; 2]>,
    pub flows: Vec<(Role, Gift)>,
    pub effect: Effect,
}

#[derive(Default)]
pub(super) struct OfRole {
    pub implies: Vec<Role>,
    /// Another role, and what follows from the two.
    pub conjunctions: Vec<[Role; 2]>,
    /// The labels of whatever it leads to.
    pub range: Vec<Label>,
    /// Whether some label has a gift for it.
    pub carries: bool,
    /// What it leads to is also what each of these leads to, by the equality of that number.
    pub rivals: Vec<(Role, usize)>,
    /// Its atom, if it has one. An inverse has that of its role.
    pub pattern: Option<Pattern>,
}

/// An invented individual, by the roles that lead to it and its core.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Successor {
    pub roles: SmallVec<[Role; 2]>,
    pub core: SmallVec<[Label; 2]>,
}

#[derive(Default)]
pub(super) struct Axioms {
    pub labels: Vec<OfLabel>,
    pub roles: Vec<OfRole>,
    /// The label that each predicate is, on one individual at all its places.
    pub label_of: ByPredicate<Option<Label>>,
    pub role_of: FxHashMap<Pattern, Role>,
    pub roles_of: FxHashMap<Pred, Vec<Role>>,
    pub conjunction_of: FxHashMap<[Label; 2], Label>,
    pub successors: IndexSet<Successor, FxBuildHasher>,
    /// The label that says of an individual that it is this constant.
    pub nominals: indexmap::IndexMap<u32, Label>,
    /// Comparisons of variable 0 with a constant, each with the label of the values that pass.
    pub tests: indexmap::IndexMap<Atom, Label>,
    pub facts: Vec<Atom>,
    /// Each equality rule, as a message names it.
    pub equalities: Vec<String>,
    /// The tables that only building needs.
    pub(super) successor_labels: Vec<Label>,
    neighbours: FxHashMap<(Role, Option<Label>), Label>,
    role_conjunctions: FxHashMap<[Role; 2], Role>,
}

impl Axioms {
    pub fn label(&self, label: Label) -> &OfLabel {
        &self.labels[label as usize]
    }

    /// The label, a class that it implies, one that this implies, and so on for a while.
    pub fn lineage(&self, label: Label) -> impl Iterator<Item = Label> {
        const MOST_GENERATIONS: usize = 32;
        let is_a_class = |&above: &Label| matches!(self.label(above).effect, Effect::None);
        let parent = move |&below: &Label| self.label(below).implies.iter().copied().find(is_a_class);
        std::iter::successors(Some(label), parent).take(MOST_GENERATIONS)
    }

    pub fn role(&self, role: Role) -> &OfRole {
        &self.roles[role.0 as usize]
    }

    fn role_mut(&mut self, role: Role) -> &mut OfRole {
        &mut self.roles[role.0 as usize]
    }

    pub fn new_label(&mut self, effect: Effect) -> Label {
        self.labels.push(OfLabel { effect, ..OfLabel::default() });
        self.labels.len() as Label - 1
    }

    pub fn new_role(&mut self) -> Role {
        self.roles.extend([OfRole::default(), OfRole::default()]);
        Role(self.roles.len() as u32 - 2)
    }

    pub fn predicate_label(&mut self, pred: Pred) -> Label {
        if let Some(label) = self.label_of.copied(pred) {
            return label;
        }
        let label = self.new_label(Effect::None);
        *self.label_of.entry(pred) = Some(label);
        label
    }

    /// The role in which an atom on two variables leads away from one of them.
    pub fn atom_role(&mut self, atom: &Atom, from: Term) -> Option<Role> {
        let (pattern, [first, _]) = Pattern::of(atom.pred, &atom.terms)?;
        let role = match self.role_of.get(&pattern) {
            Some(&role) => role,
            None => {
                let (role, label) = (self.new_role(), self.predicate_label(atom.pred));
                self.labels[label as usize].effect = Effect::Loop(atom.pred);
                for way in [role, role.inverse()] {
                    self.role_mut(way).pattern = Some(pattern);
                }
                self.role_of.insert(pattern, role);
                self.roles_of.entry(atom.pred).or_default().push(role);
                role
            }
        };
        Some(if first == from { role } else { role.inverse() })
    }

    pub fn nominal(&mut self, constant: u32) -> Label {
        if !self.nominals.contains_key(&constant) {
            let label = self.new_label(Effect::Nominal(constant));
            self.nominals.insert(constant, label);
        }
        self.nominals[&constant]
    }

    pub fn test(&mut self, comparison: Atom) -> Label {
        if !self.tests.contains_key(&comparison) {
            let label = self.new_label(Effect::None);
            self.tests.insert(comparison.clone(), label);
        }
        self.tests[&comparison]
    }

    /// The label that gives an individual this successor.
    pub fn successor(&mut self, successor: Successor) -> Label {
        let (number, is_new) = self.successors.insert_full(successor);
        if is_new {
            let label = self.new_label(Effect::Successor(number as u32));
            self.successor_labels.push(label);
        }
        self.successor_labels[number]
    }

    pub fn imply(&mut self, label: Label, consequence: Label) {
        self.labels[label as usize].implies.push(consequence);
    }

    /// The label that follows from all of these. None if there are none.
    pub fn all_labels(&mut self, labels: &[Label]) -> Option<Label> {
        let (&first, rest) = labels.split_first()?;
        Some(rest.iter().fold(first, |so_far, &next| self.both_labels(so_far, next)))
    }

    fn both_labels(&mut self, first: Label, second: Label) -> Label {
        let pair = [first.min(second), first.max(second)];
        if first == second {
            return first;
        }
        if let Some(&both) = self.conjunction_of.get(&pair) {
            return both;
        }
        let both = self.new_label(Effect::None);
        self.conjunction_of.insert(pair, both);
        self.labels[first as usize].conjunctions.push([second, both]);
        self.labels[second as usize].conjunctions.push([first, both]);
        both
    }

    /// The role that follows from all of these. None if there are none.
    pub fn all_roles(&mut self, roles: &[Role]) -> Option<Role> {
        let (&first, rest) = roles.split_first()?;
        Some(rest.iter().fold(first, |so_far, &next| self.both_roles(so_far, next)))
    }

    fn both_roles(&mut self, first: Role, second: Role) -> Role {
        if let Some(&both) = self.role_conjunctions.get(&[first, second]) {
            return both;
        }
        let both = self.new_role();
        self.role_conjunctions.insert([first, second], both);
        for [own, other] in [[first, second], [second, first]] {
            self.role_mut(own).conjunctions.push([other, both]);
            self.role_mut(own.inverse()).conjunctions.push([other.inverse(), both.inverse()]);
        }
        both
    }

    /// An individual with the label, or else any individual, passes the gift along the role.
    pub fn flow(&mut self, label: Option<Label>, role: Role, gift: Gift) {
        match (label, gift) {
            (Some(label), _) => {
                self.labels[label as usize].flows.push((role, gift));
                self.role_mut(role).carries = true;
            }
            (None, Gift::Label(label)) => self.role_mut(role).range.push(label),
            (None, Gift::Role(wider)) => {
                self.role_mut(role).implies.push(wider);
                self.role_mut(role.inverse()).implies.push(wider.inverse());
            }
        }
    }

    /// The label of each individual from which the role leads to one with this label, or else to any.
    pub fn has_neighbour(&mut self, role: Role, label: Option<Label>) -> Label {
        if let Some(&known) = self.neighbours.get(&(role, label)) {
            return known;
        }
        let new = self.new_label(Effect::None);
        self.neighbours.insert((role, label), new);
        self.flow(label, role.inverse(), Gift::Label(new));
        new
    }

    /// Whatever the two roles lead to from one individual is the same.
    pub fn equate(&mut self, [first, second]: [Role; 2], rule: String) {
        let number = self.equalities.len();
        self.equalities.push(rule);
        self.role_mut(first).rivals.push((second, number));
        self.role_mut(second).rivals.push((first, number));
    }
}
