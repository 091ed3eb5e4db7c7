//! What a block's equalities and its tables' keys imply: contradictions, and needless self-joins.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::expr::Expr;
use super::{Block, Catalog, Condition};
use crate::logic::{Arrange, UnionFind};

/// The classes of expressions that a block's conditions make the same.
pub(super) struct Equalities<'a> {
    exprs: IndexSet<&'a Expr, FxBuildHasher>,
    /// For each of those, the number of the first one in its class.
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
        for (a, b) in pairs {
            classes.union(a, b);
        }
        Equalities { class: (0..exprs.len()).map(|index| classes.find(index)).collect(), exprs }
    }

    pub fn class(&self, expr: &Expr) -> Option<usize> {
        self.exprs.get_index_of(expr).map(|index| self.class[index])
    }

    pub fn same(&self, a: &Expr, b: &Expr) -> bool {
        a == b || self.class(a).is_some_and(|class| self.class(b) == Some(class))
    }

    fn members(&self, class: usize) -> impl Iterator<Item = &'a Expr> {
        self.exprs.iter().zip(&self.class).filter(move |(_, c)| **c == class).map(|(expr, _)| *expr)
    }

    /// Whether this equates an expression with a literal, while its class has another literal.
    fn refutes(&self, condition: &Condition) -> bool {
        let Condition::Same(expr, literal @ Expr::Literal(_)) = condition else { return false };
        let Some(class) = self.class(expr) else { return false };
        self.members(class).any(|member| member.as_literal().is_some() && member != literal)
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

    /// Sorts the conditions, and drops those that the others imply.
    fn tidy(&mut self) {
        for condition in &mut self.conditions {
            if let Condition::Same(a, b) = condition
                && a == b
            {
                *condition = Condition::NotNull(a.clone());
            }
        }
        self.conditions.arrange();
        self.conditions.dedup();
        let equalities = Equalities::of(&self.conditions);
        let is_needless = |condition: &Condition| match condition {
            Condition::NotNull(expr) => !expr.ty().nullable || equalities.class(expr).is_some(),
            Condition::Hint(a, b) | Condition::SameOrNull(a, b) => equalities.same(a, b),
            Condition::Any(alternatives) => alternatives.iter().any(|all| self.implies_all(&equalities, all)),
            _ => false,
        };
        // All are judged before any is dropped, since the judging reads them.
        let verdicts: Vec<bool> = self.conditions.iter().map(is_needless).collect();
        let mut verdicts = verdicts.into_iter();
        self.conditions.retain(|_| verdicts.next() == Some(false));
    }

    /// Whether the other conditions show that a negation or a disjunction cannot hold.
    fn contradicts(&self, equalities: &Equalities) -> bool {
        let is_refuted =
            |conjunction: &Vec<Condition>| conjunction.iter().any(|condition| equalities.refutes(condition));
        self.conditions.iter().any(|condition| match condition {
            Condition::Not(conjunction) => self.implies_all(equalities, conjunction),
            Condition::Any(alternatives) => alternatives.iter().all(is_refuted),
            _ => false,
        })
    }

    /// Two sources of one relation that agree on a whole key, the earlier one first.
    fn one_row_twice(&self, equalities: &Equalities, catalog: &Catalog) -> Option<(usize, usize)> {
        let mut seen = FxHashMap::default();
        for (source, &relation) in self.sources.iter().enumerate() {
            if self.sources.iter().filter(|&&other| other == relation).count() == 1 {
                continue;
            }
            let columns: Vec<Expr> = catalog.columns(relation, source).collect();
            for (number, key) in catalog[relation].table.keys.iter().enumerate() {
                let classes: Option<Vec<usize>> = key.iter().map(|&index| equalities.class(&columns[index])).collect();
                if let Some(classes) = classes
                    && let Some(earlier) = seen.insert((relation, number, classes), source)
                {
                    return Some((earlier, source));
                }
            }
        }
        None
    }

    /// Whether every row of this block meets the condition. Its own conditions must be sorted.
    pub(super) fn implies(&self, equalities: &Equalities, condition: &Condition) -> bool {
        let is_stated = |condition: &Condition| self.conditions.binary_search(condition).is_ok();
        if is_stated(condition) {
            return true;
        }
        let is_not_null = |expr: &Expr| {
            !expr.ty().nullable || equalities.class(expr).is_some() || is_stated(&Condition::NotNull(expr.clone()))
        };
        match condition {
            Condition::Same(a, b) => equalities.same(a, b) && is_not_null(a),
            Condition::SameOrNull(a, b) => equalities.same(a, b),
            Condition::Hint(..) => true,
            Condition::NotNull(expr) => is_not_null(expr),
            Condition::Any(alternatives) => alternatives.iter().any(|all| self.implies_all(equalities, all)),
            _ => false,
        }
    }

    pub(super) fn implies_all(&self, equalities: &Equalities, conjunction: &[Condition]) -> bool {
        conjunction.iter().all(|condition| self.implies(equalities, condition))
    }

    /// For each source, whether `known` expressions fix its row through keys, given the sources
    /// that are `fixed` already.
    pub(super) fn determined(&self, mut fixed: Vec<bool>, known: &[&Expr], catalog: &Catalog) -> Vec<bool> {
        let equalities = Equalities::of(&self.conditions);
        loop {
            let is_known = |expr: &Expr| known.contains(&expr) || expr.sources().all(|source| fixed[source]);
            let equals_a_known = |expr: &Expr| {
                is_known(expr) || equalities.class(expr).is_some_and(|class| equalities.members(class).any(is_known))
            };
            let has_a_known_key = |source: usize| {
                let relation = self.sources[source];
                let columns: Vec<Expr> = catalog.columns(relation, source).collect();
                catalog[relation].table.keys.iter().any(|key| key.iter().all(|&index| equals_a_known(&columns[index])))
            };
            let Some(source) = (0..self.sources.len()).find(|&source| !fixed[source] && has_a_known_key(source)) else {
                return fixed;
            };
            fixed[source] = true;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::examples::Example;

    #[test]
    fn two_sources_that_agree_on_a_key_are_one() {
        Example::unfolded("SELECT ?n ?c { ?s :name ?n ; :city ?c }").is("
            Project ?n ?c
              Blocks ?n ?c, distinct: shop");
    }

    #[test]
    fn without_a_key_they_stay_apart() {
        Example::unfolded("SELECT ?t ?u { ?s :tag ?t, ?u }").is("
            Project ?t ?u
              Blocks ?t ?u, distinct: tag, tag");
    }

    #[test]
    fn one_row_cannot_have_two_values_in_a_column() {
        Example::unfolded("SELECT ?s { ?s :city 'Lund', 'Oslo' }").is("
            Project ?s
              Blocks ?s, distinct: no row");
    }
}
