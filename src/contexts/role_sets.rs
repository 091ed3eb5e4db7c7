//! The sets of roles that edges have, each closed under the axioms and stored once.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::axioms::{Axioms, Label, Role};

/// Its lowest bit tells it from the set of its inverses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct RoleSet(u32);

impl RoleSet {
    pub const EMPTY: RoleSet = RoleSet(0);

    pub fn inverse(self) -> RoleSet {
        RoleSet(self.0 ^ 1)
    }
}

pub(super) struct Members {
    /// They are sorted.
    pub roles: Vec<Role>,
    /// The labels of whatever they lead to.
    pub range: Vec<Label>,
    /// Whether some label has a gift for one of them.
    pub carries: bool,
    /// Those that have rivals.
    pub functional: Vec<Role>,
}

impl Members {
    pub fn has(&self, role: Role) -> bool {
        self.roles.binary_search(&role).is_ok()
    }
}

pub(super) struct RoleSets<'a> {
    axioms: &'a Axioms,
    all: Vec<Members>,
    numbers: FxHashMap<Vec<Role>, RoleSet>,
    additions: FxHashMap<(RoleSet, Role), RoleSet>,
}

impl std::ops::Index<RoleSet> for RoleSets<'_> {
    type Output = Members;

    fn index(&self, set: RoleSet) -> &Members {
        &self.all[set.0 as usize]
    }
}

impl<'a> RoleSets<'a> {
    pub fn new(axioms: &'a Axioms) -> Self {
        let mut sets =
            RoleSets { axioms, all: Vec::new(), numbers: FxHashMap::default(), additions: FxHashMap::default() };
        sets.number(Vec::new());
        sets
    }

    fn number(&mut self, mut roles: Vec<Role>) -> RoleSet {
        roles.sort_unstable();
        if let Some(&set) = self.numbers.get(&roles) {
            return set;
        }
        let first = RoleSet(self.all.len() as u32);
        let mut inverses: Vec<Role> = roles.iter().map(|role| role.inverse()).collect();
        inverses.sort_unstable();
        for (set, roles) in [(first, roles), (first.inverse(), inverses)] {
            let axioms = self.axioms;
            self.numbers.entry(roles.clone()).or_insert(set);
            self.all.push(Members {
                range: roles.iter().flat_map(|&role| &axioms.role(role).range).copied().collect(),
                carries: roles.iter().any(|&role| axioms.role(role).carries),
                functional: roles.iter().copied().filter(|&role| !axioms.role(role).rivals.is_empty()).collect(),
                roles,
            });
        }
        first
    }

    /// The set with one more role, and all that then follow. It is the same set if it has that role.
    pub fn with(&mut self, set: RoleSet, role: Role) -> RoleSet {
        if self[set].has(role) {
            return set;
        }
        if let Some(&known) = self.additions.get(&(set, role)) {
            return known;
        }
        let mut roles: IndexSet<Role> = self[set].roles.iter().copied().collect();
        let mut next = roles.insert_full(role).0;
        while let Some(&added) = roles.get_index(next) {
            next += 1;
            roles.extend(&self.axioms.role(added).implies);
            for &[other, both] in &self.axioms.role(added).conjunctions {
                if roles.contains(&other) {
                    roles.insert(both);
                }
            }
        }
        let wider = self.number(roles.into_iter().collect());
        self.additions.insert((set, role), wider);
        wider
    }

    pub fn union(&mut self, set: RoleSet, other: RoleSet) -> RoleSet {
        (0..self[other].roles.len()).fold(set, |set, place| self.with(set, self[other].roles[place]))
    }

    /// The equality by which edges with these roles, from one individual, must end at one individual.
    pub fn merging(&self, set: RoleSet, other: RoleSet) -> Option<usize> {
        let mut rivals = self[set].functional.iter().flat_map(|&role| &self.axioms.role(role).rivals);
        rivals.find(|(rival, _)| self[other].has(*rival)).map(|&(_, equality)| equality)
    }

    /// The labels of the predicates that these roles are, on an edge from an individual to itself.
    pub fn loop_labels(&self, set: RoleSet) -> Vec<Label> {
        let patterns = self[set].roles.iter().filter_map(|&role| self.axioms.role(role).pattern);
        patterns.filter_map(|pattern| self.axioms.label_of.copied(pattern.pred)).collect()
    }
}
