//! A rule that is the user's own or one of ours.

use std::ops::Deref;

use crate::logic::Rule;

/// It is a quarter of the size of a `Cow`, and a large ontology passes over a million of them from list to list.
pub(crate) enum HeldRule<'r> {
    Borrowed(&'r Rule),
    Owned(Box<Rule>),
}

impl HeldRule<'_> {
    pub fn owned(rule: Rule) -> Self {
        HeldRule::Owned(Box::new(rule))
    }

    pub fn into_owned(self) -> Rule {
        match self {
            HeldRule::Borrowed(rule) => rule.clone(),
            HeldRule::Owned(rule) => *rule,
        }
    }
}

impl Deref for HeldRule<'_> {
    type Target = Rule;

    fn deref(&self) -> &Rule {
        match self {
            HeldRule::Borrowed(rule) => rule,
            HeldRule::Owned(rule) => rule,
        }
    }
}
