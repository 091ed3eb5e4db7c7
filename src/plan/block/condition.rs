//! The conditions of a block.

use std::sync::Arc;

use super::{Block, Expr, SqlTerm};
use crate::value::Comparison;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Condition {
    /// Both are one value, of one storage class, byte for byte, and not NULL.
    Same(Expr, Expr),
    /// SQL's own `=`, which another condition implies. It is there for an index to serve.
    Hint(Expr, Expr),
    /// The same, or both NULL.
    SameOrNull(Expr, Expr),
    NotNull(Expr),
    /// An expression that must be true.
    Holds(Expr),
    /// Two terms stand in one of the orders `<`, `<=`, `>` and `>=`, as a rule reads it.
    Order(Comparison, Box<[SqlTerm; 2]>),
    /// One of these conjunctions holds.
    Any(Vec<Vec<Condition>>),
    /// This conjunction is false or NULL.
    Not(Vec<Condition>),
    /// The block has a row, with these as its parameters.
    Exists(Vec<Expr>, Arc<Block>),
}

/// A conjunction. An empty one always holds, and none stands for one that never does.
pub(crate) type Conjunction = Option<Vec<Condition>>;

impl Condition {
    pub(crate) fn same(a: &Expr, b: &Expr) -> Conjunction {
        if !a.ty().classes.meets(b.ty().classes) {
            return None;
        }
        if let (Some(a), Some(b)) = (a.as_literal(), b.as_literal()) {
            return if a == b { Some(Vec::new()) } else { None };
        }
        if a == b {
            return Some(vec![Condition::NotNull(a.clone())]);
        }
        // The sides have one order, so that equal conditions compare equal. That puts a literal second.
        Some(vec![Condition::Same(a.max(b).clone(), a.min(b).clone())])
    }

    pub(crate) fn any(alternatives: impl IntoIterator<Item = Vec<Condition>>) -> Conjunction {
        let mut flat = indexmap::IndexSet::<Vec<Condition>>::new();
        for mut alternative in alternatives {
            match alternative.as_mut_slice() {
                [] => return Some(Vec::new()),
                [Condition::Any(inner)] => flat.extend(std::mem::take(inner)),
                _ => {
                    flat.insert(alternative);
                }
            }
        }
        if flat.len() > 1 { Some(vec![Condition::Any(flat.into_iter().collect())]) } else { flat.pop() }
    }

    pub(crate) fn not(conjunction: Conjunction) -> Conjunction {
        match conjunction {
            None => Some(Vec::new()),
            Some(conditions) if conditions.is_empty() => None,
            Some(conditions) => Some(vec![Condition::Not(conditions)]),
        }
    }

    pub(crate) fn all(conjunctions: impl IntoIterator<Item = Conjunction>) -> Conjunction {
        conjunctions.into_iter().collect::<Option<Vec<_>>>().map(|parts| parts.concat())
    }

    pub fn map(&self, f: &impl Fn(&Expr) -> Expr) -> Condition {
        let all = |conditions: &Vec<Condition>| conditions.iter().map(|condition| condition.map(f)).collect();
        match self {
            Condition::Same(a, b) => {
                let (a, b) = (a.map(f), b.map(f));
                if a < b { Condition::Same(b, a) } else { Condition::Same(a, b) }
            }
            Condition::Hint(a, b) => Condition::Hint(a.map(f), b.map(f)),
            Condition::SameOrNull(a, b) => Condition::SameOrNull(a.map(f), b.map(f)),
            Condition::NotNull(a) => Condition::NotNull(a.map(f)),
            Condition::Holds(a) => Condition::Holds(a.map(f)),
            Condition::Order(comparison, terms) => {
                Condition::Order(*comparison, Box::new(terms.each_ref().map(|term| term.map(f))))
            }
            Condition::Any(alternatives) => Condition::Any(alternatives.iter().map(all).collect()),
            Condition::Not(conditions) => Condition::Not(all(conditions)),
            Condition::Exists(arguments, block) => {
                Condition::Exists(arguments.iter().map(|a| a.map(f)).collect(), Arc::clone(block))
            }
        }
    }

    fn children(&self) -> impl Iterator<Item = &Condition> {
        let conjunctions = match self {
            Condition::Any(alternatives) => alternatives.as_slice(),
            Condition::Not(conditions) => std::slice::from_ref(conditions),
            _ => &[],
        };
        conjunctions.iter().flatten()
    }

    /// The columns and parameters of its own block that it reads.
    pub fn leaves(&self) -> Vec<&Expr> {
        match self {
            Condition::Same(a, b) | Condition::Hint(a, b) | Condition::SameOrNull(a, b) => {
                [a.leaves(), b.leaves()].concat()
            }
            Condition::NotNull(a) | Condition::Holds(a) => a.leaves(),
            Condition::Order(_, terms) => terms.iter().flat_map(SqlTerm::parts).flat_map(Expr::leaves).collect(),
            Condition::Exists(arguments, _) => arguments.iter().flat_map(Expr::leaves).collect(),
            Condition::Any(_) | Condition::Not(_) => self.children().flat_map(Condition::leaves).collect(),
        }
    }

    /// The sources that it reads, in order.
    pub fn sources(&self) -> Vec<usize> {
        let mut sources: Vec<usize> = self.leaves().into_iter().flat_map(Expr::sources).collect();
        sources.sort_unstable();
        sources.dedup();
        sources
    }

    pub fn subqueries(&self) -> Vec<&Block> {
        match self {
            Condition::Exists(_, block) => vec![block],
            _ => self.children().flat_map(Condition::subqueries).collect(),
        }
    }

    /// Whether every alternative is a subquery on the same arguments.
    pub fn is_one_membership(&self) -> bool {
        let Condition::Any(alternatives) = self else { return false };
        let Condition::Exists(first, _) = &alternatives[0][0] else { return false };
        alternatives.iter().all(|all| matches!(&all[..], [Condition::Exists(arguments, _)] if arguments == first))
    }

    /// The column that this pins to one of a few constants.
    pub fn pinned(&self) -> Option<&Expr> {
        match self {
            Condition::Same(column @ Expr::Column(_), Expr::Literal(_)) => Some(column),
            Condition::Any(alternatives) => {
                let first = alternatives[0][0].pinned()?;
                let all_pin_it = alternatives.iter().all(|alternative| alternative[0].pinned() == Some(first));
                if all_pin_it { Some(first) } else { None }
            }
            _ => None,
        }
    }
}
