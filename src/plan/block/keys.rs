//! What a block's equalities and its tables' keys imply: contradictions, and needless self-joins.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::expr::Expr;
use super::{Block, Catalog, Condition};
use crate::logic::UnionFind;

/// The classes of expressions that a block's conditions make the same.
pub(super) struct Equalities<'a> {
    exprs: IndexSet<&'a Expr, FxBuildHasher>,
    class: Vec<usize>,
}

impl<'a> Equalities<'a> {
    pub fn of(conditions: &'a [Condition]) -> Self {
        let mut exprs = IndexSet::default();
        let mut pairs = Vec::new();
        for condition in conditions {
            if let Condition::Same(a, b) = condition {
                pairs.push((exprs.insert_full(a).0, exprs.insert_full(b).0));
            }
        }
        let mut classes = UnionFind::new(exprs.len());
        pairs.into_iter().for_each(|(a, b)| classes.union(a, b));
        Equalities { class: (0..exprs.len()).map(|index| classes.find(index)).collect(), exprs }
    }

    pub fn class(&self, expr: &Expr) -> Option<usize> {
        self.exprs.get_index_of(expr).map(|index| self.class[index])
    }

    pub fn same(&self, a: &Expr, b: &Expr) -> bool {
        a == b || self.class(a).is_some_and(|class| self.class(b) == Some(class))
    }

    pub fn members(&self, class: usize) -> impl Iterator<Item = &'a Expr> {
        self.exprs.iter().zip(&self.class).filter(move |(_, c)| **c == class).map(|(expr, _)| *expr)
    }

    fn equates_two_literals(&self) -> bool {
        let mut seen = IndexSet::<usize, FxBuildHasher>::default();
        self.exprs.iter().zip(&self.class).any(|(expr, &class)| expr.as_literal().is_some() && !seen.insert(class))
    }
}

impl Block {
    /// Merges the sources that a key proves to be one row, and drops the conditions that others
    /// imply. The earlier of two sources stays. None if the block can have no row.
    pub(crate) fn normalized(mut self, catalog: &Catalog) -> Option<Block> {
        loop {
            self.tidy();
            let equalities = Equalities::of(&self.conditions);
            if equalities.equates_two_literals() || self.contradicts(&equalities) {
                return None;
            }
            let Some((kept, gone)) = self.one_row_twice(&equalities, catalog) else { return Some(self) };
            self = self.merged(gone, kept);
        }
    }

    /// Reads source `gone` from source `kept`, which is the same relation.
    pub(super) fn merged(&self, gone: usize, kept: usize) -> Block {
        let renumbered = |source: usize| source - usize::from(source > gone);
        let mut block = self.moved(|source| renumbered(if source == gone { kept } else { source }));
        block.sources.remove(gone);
        block
    }

    fn tidy(&mut self) {
        for condition in &mut self.conditions {
            match condition {
                Condition::Same(a, b) if a == b => *condition = Condition::NotNull(a.clone()),
                _ => {}
            }
        }
        self.conditions.sort();
        self.conditions.dedup();
        let equalities = Equalities::of(&self.conditions);
        let needless = |condition: &Condition| match condition {
            Condition::NotNull(expr) => !expr.ty().nullable || equalities.class(expr).is_some(),
            Condition::Hint(a, b) | Condition::SameOrNull(a, b) => equalities.same(a, b),
            Condition::Any(alternatives) => {
                alternatives.iter().any(|all| all.iter().all(|c| self.implies(&equalities, c)))
            }
            _ => false,
        };
        let mut needless = self.conditions.iter().map(needless).collect::<Vec<_>>().into_iter();
        self.conditions.retain(|_| needless.next() != Some(true));
    }

    fn contradicts(&self, equalities: &Equalities) -> bool {
        let refuted = |condition: &Condition| match condition {
            Condition::Same(expr, literal @ Expr::Literal(_)) => equalities.class(expr).is_some_and(|class| {
                equalities.members(class).any(|member| member.as_literal().is_some() && member != literal)
            }),
            _ => false,
        };
        self.conditions.iter().any(|condition| match condition {
            Condition::Not(all) => all.iter().all(|condition| self.implies(equalities, condition)),
            Condition::Any(alternatives) => alternatives.iter().all(|all| all.iter().any(refuted)),
            _ => false,
        })
    }

    fn one_row_twice(&self, equalities: &Equalities, catalog: &Catalog) -> Option<(usize, usize)> {
        let mut seen = FxHashMap::default();
        for (source, &relation) in self.sources.iter().enumerate() {
            if self.sources.iter().filter(|&&other| other == relation).count() == 1 {
                continue;
            }
            let columns: Vec<Expr> = catalog.columns(relation, source).collect();
            for (number, key) in catalog[relation].table.keys.iter().enumerate() {
                let classes: Option<Vec<usize>> = key.iter().map(|&index| equalities.class(&columns[index])).collect();
                if let Some(earlier) = classes.and_then(|classes| seen.insert((relation, number, classes), source)) {
                    return Some((earlier, source));
                }
            }
        }
        None
    }

    /// Whether every row of this block meets the condition. Its own conditions must be sorted.
    pub(super) fn implies(&self, equalities: &Equalities, condition: &Condition) -> bool {
        let stated = |condition: &Condition| self.conditions.binary_search(condition).is_ok();
        let not_null =
            |e: &Expr| !e.ty().nullable || equalities.class(e).is_some() || stated(&Condition::NotNull(e.clone()));
        stated(condition)
            || match condition {
                Condition::Same(a, b) => equalities.same(a, b) && not_null(a),
                Condition::SameOrNull(a, b) => equalities.same(a, b),
                Condition::Hint(..) => true,
                Condition::NotNull(expr) => not_null(expr),
                Condition::Any(alternatives) => {
                    alternatives.iter().any(|all| all.iter().all(|c| self.implies(equalities, c)))
                }
                _ => false,
            }
    }

    /// For each source, whether `known` expressions fix its row through keys, given the sources
    /// that are `fixed` already.
    pub(super) fn determined(&self, mut fixed: Vec<bool>, known: &[&Expr], catalog: &Catalog) -> Vec<bool> {
        let equalities = Equalities::of(&self.conditions);
        loop {
            let is_known = |expr: &Expr| known.contains(&expr) || expr.sources().all(|source| fixed[source]);
            let column_known = |e: &Expr| {
                is_known(e) || equalities.class(e).is_some_and(|class| equalities.members(class).any(is_known))
            };
            let by_key = |source: usize| {
                let columns: Vec<Expr> = catalog.columns(self.sources[source], source).collect();
                catalog[self.sources[source]]
                    .table
                    .keys
                    .iter()
                    .any(|key| key.iter().all(|&index| column_known(&columns[index])))
            };
            let Some(source) = (0..self.sources.len()).find(|&source| !fixed[source] && by_key(source)) else {
                return fixed;
            };
            fixed[source] = true;
        }
    }
}
