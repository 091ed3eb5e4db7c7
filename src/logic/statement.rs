//! Facts, rules, constraints and queries as they were written, whatever the format.

use super::{Atom, Rule, Term};
use crate::source::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Fact,
    Rule,
    Constraint,
    Query,
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub role: Role,
    pub label: Option<String>,
    /// A fact's atoms, or a rule's conclusion.
    pub head: Vec<Atom>,
    pub answer: Vec<Term>,
    pub body: Vec<Atom>,
    /// The name of each variable. A nameless one is `_`.
    pub names: Vec<Box<str>>,
    pub origin: Origin,
    /// Where each atom of the body starts, if the format says.
    pub offsets: Vec<u32>,
}

impl Statement {
    pub fn new(role: Role, origin: Origin) -> Statement {
        Statement {
            role,
            label: None,
            head: Vec::new(),
            answer: Vec::new(),
            body: Vec::new(),
            names: Vec::new(),
            origin,
            offsets: Vec::new(),
        }
    }

    /// A rule that somebody wrote, with its variables named X, Y, Z, X3 and so on.
    pub fn of_rule(rule: Rule) -> Statement {
        let about = rule.about.expect("a rule that somebody wrote has a place");
        let role = if rule.head.is_empty() {
            Role::Constraint
        } else if rule.body.is_empty() {
            Role::Fact
        } else {
            Role::Rule
        };
        let name = |number: usize| match ["X", "Y", "Z"].get(number) {
            Some(&letter) => letter.into(),
            None => format!("X{number}").into(),
        };
        let names = (0..rule.vars).map(name).collect();
        Statement { head: rule.head, body: rule.body, names, ..Statement::new(role, about.origin.clone()) }
    }

    pub fn origin_of(&self, atom: usize) -> Origin {
        self.origin.moved_to(self.offsets.get(atom).copied().unwrap_or(self.origin.offset))
    }
}
