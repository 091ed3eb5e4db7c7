//! The last changes to a block before it is printed, which serve SQLite's planner.

use std::sync::Arc;

use super::catalog::Body;
use super::equate::equate;
use super::expr::{ColumnRef, Expr, Function};
use super::pack::column_types;
use super::{Block, Catalog, Condition, SqlTerm};
use crate::logic::UnionFind;

pub(crate) fn finished(block: Block, catalog: &mut Catalog) -> Block {
    let mut shown = vec![false; block.sources.len()];
    block.terms.iter().flat_map(SqlTerm::parts).flat_map(Expr::sources).for_each(|source| shown[source] = true);
    let block = with_semi_joins(block, shown, 0, catalog);
    if catalog.dialect.is_strict() { block } else { with_join_columns(block, catalog) }
}

/// Whether a constant narrows the source down.
pub(crate) fn is_anchored(block: &Block, source: usize) -> bool {
    block.conditions.iter().any(|condition| condition.pinned().is_some() && condition.sources() == [source])
}

/// Whether it starts from a constant on an indexed column, in a subquery or a relation of ours perhaps.
pub(crate) fn is_lookup(block: &Block, catalog: &Catalog) -> bool {
    fn within(block: &Block, catalog: &Catalog, depth: usize) -> bool {
        let is_indexed =
            |column: ColumnRef| catalog[block.sources[column.source]].table.indexed.contains(&column.index);
        let first_arms = block.sources.iter().filter_map(|&id| catalog[id].arms().first());
        block.conditions.iter().filter_map(Condition::pinned).filter_map(Expr::as_column).any(is_indexed)
            || depth > 0
                && block
                    .conditions
                    .iter()
                    .flat_map(Condition::subqueries)
                    .chain(first_arms)
                    .take(4)
                    .any(|inner| within(inner, catalog, depth - 1))
    }
    block.sources.is_empty() || within(block, catalog, 3)
}

/// The order of a join in which a filtered table refers to all the others.
///
/// Unless their own filters leave few of those, every plan must read most of that table. SQLite,
/// which knows nothing of its filter, may read it through an index, row by row; reading it first
/// and in order is several times faster.
pub(crate) fn driving_order(block: &Block, catalog: &Catalog) -> Option<Vec<usize>> {
    if catalog.dialect.is_strict() || block.sources.len() < 2 || is_lookup(block, catalog) {
        return None;
    }
    let equalities = super::keys::Equalities::of(&block.conditions);
    let column = |source: usize, index: usize| catalog.columns(block.sources[source], source).nth(index);
    let refers = |child: usize, parent: usize| {
        let joins = |&(own, other): &(usize, usize)| {
            column(child, own).zip(column(parent, other)).is_some_and(|(a, b)| equalities.same(&a, &b))
        };
        catalog[block.sources[child]]
            .table
            .declared_references
            .iter()
            .any(|key| key.table == block.sources[parent] && key.columns.iter().all(joins))
    };
    (0..block.sources.len()).filter(|&source| is_anchored(block, source)).find_map(|driver| {
        let mut order = vec![driver];
        while order.len() < block.sources.len() {
            let ready = (0..block.sources.len())
                .filter(|parent| !order.contains(parent) && order.iter().any(|&child| refers(child, *parent)));
            order.push(ready.min_by_key(|&parent| filters(block, parent).is_empty())?);
        }
        Some(order)
    })
}

/// The conditions on one source alone that may leave few of its rows.
pub(crate) fn filters(block: &Block, source: usize) -> Vec<Condition> {
    block
        .conditions
        .iter()
        .filter(|c| !matches!(c, Condition::NotNull(_)) && c.sources() == [source])
        .cloned()
        .collect()
}

/// Moves into subqueries the sources that show nothing and could only multiply the rows.
fn with_semi_joins(mut block: Block, mut kept: Vec<bool>, depth: usize, catalog: &Catalog) -> Block {
    let count = block.sources.len();
    if count < 2 || depth + block.depth() >= catalog.most_depth() {
        return block;
    }
    for (source, &relation) in block.sources.iter().enumerate() {
        // A relation under definition may be read only at the top of its arm.
        kept[source] |= matches!(&catalog[relation].body, Body::Recursive(arms) if arms.is_empty());
    }
    if !kept.contains(&true) {
        kept[(0..count).find(|&source| is_anchored(&block, source)).unwrap_or(0)] = true;
    }
    let kept = block.determined(kept, &[], catalog);
    let mut groups = UnionFind::new(count);
    for condition in &block.conditions {
        let loose: Vec<usize> = condition.sources().into_iter().filter(|&source| !kept[source]).collect();
        loose.windows(2).for_each(|pair| groups.union(pair[0], pair[1]));
    }
    let anchored_outside = (0..count).any(|source| kept[source] && is_anchored(&block, source));
    let mut gone = Vec::new();
    for group in groups.classes().into_iter().filter(|group| !kept[group[0]]) {
        let crossing = block.conditions.iter().map(Condition::sources).filter(|s| s.iter().any(|s| group.contains(s)));
        let mut partners: Vec<usize> = crossing.flatten().filter(|&source| kept[source]).collect();
        partners.sort_unstable();
        partners.dedup();
        // A group that links two sources is what joins them; and with constants on both sides,
        // only the planner can tell where to start.
        if partners.len() > 1
            || anchored_outside && !partners.is_empty() && group.iter().any(|&source| is_anchored(&block, source))
        {
            continue;
        }
        let Condition::Exists(arguments, inner) = block.cut(&group) else { continue };
        let mut linked = vec![false; group.len()];
        for condition in inner.conditions.iter().filter(|c| c.leaves().iter().any(|leaf| leaf.as_column().is_none())) {
            condition.sources().into_iter().for_each(|source| linked[source] = true);
        }
        let inner = with_semi_joins(Arc::unwrap_or_clone(inner), linked, depth + 1, catalog);
        block.conditions.push(Condition::Exists(arguments, Arc::new(inner)));
        gone.extend(group);
    }
    let mut block = block.moved(|source| source - gone.iter().filter(|&&other| other < source).count());
    block.sources = (0..count).filter(|source| !gone.contains(source)).map(|source| block.sources[source]).collect();
    block
}

/// SQLite indexes columns on the fly, but not expressions. So where a join compares two
/// expressions, one side is read through a relation that has its expression as a column.
fn with_join_columns(mut block: Block, catalog: &mut Catalog) -> Block {
    for index in 0..block.conditions.len() {
        let Condition::Same(a @ Expr::Call(..), b @ Expr::Call(..)) = block.conditions[index].clone() else { continue };
        let sources = block.conditions[index].sources();
        let served = |other: &Condition| match other {
            Condition::Hint(x, y) | Condition::Same(x, y) => {
                x.as_column().or(y.as_column()).is_some() && other.sources() == sources
            }
            _ => false,
        };
        let defined =
            |source: usize| !matches!(&catalog[block.sources[source]].body, Body::Recursive(arms) if arms.is_empty());
        let sole =
            |expr: &Expr| expr.sources().next().filter(|&first| expr.sources().all(|s| s == first) && defined(first));
        let side = sole(&a).map(|source| (source, &a, &b)).or_else(|| sole(&b).map(|source| (source, &b, &a)));
        let Some((source, expr, other)) = side else { continue };
        if sources.len() < 2 || block.conditions.iter().any(served) {
            continue;
        }

        let in_use = block
            .conditions
            .iter()
            .flat_map(Condition::leaves)
            .chain(block.terms.iter().flat_map(SqlTerm::parts).flat_map(Expr::leaves));
        let mut row: Vec<Expr> = in_use.filter(|leaf| leaf.sources().eq([source])).cloned().collect();
        row.sort();
        row.dedup();
        row.push(expr.clone());
        // The columns keep their types, since a mapping's own SQL may depend on them.
        let mut types: Vec<_> = row.iter().map(Expr::ty).collect();
        types[row.len() - 1] = column_types(&[vec![expr.clone()]])[0];
        let mut selected = row.clone();
        selected[row.len() - 1] = expr.apply(Function::Held(types[row.len() - 1]));
        let filters = block
            .conditions
            .iter()
            .filter(|c| c.leaves().iter().all(|leaf| leaf.sources().eq([source])))
            .cloned()
            .collect();
        let arm = Block {
            sources: vec![block.sources[source]],
            conditions: filters,
            terms: selected.into_iter().map(SqlTerm::Natural).collect(),
        };
        block.sources[source] = catalog.define("keyed", types.clone(), Body::Fenced(arm.moved(|_| 0)));
        let column = |index: usize| Expr::Column(ColumnRef { source, index, ty: types[index] });
        let renamed = |leaf: &Expr| row.iter().position(|old| old == leaf).map_or_else(|| leaf.clone(), column);
        block = block.map(&renamed);
        block.conditions[index] = Condition::Same(other.map(&renamed), column(row.len() - 1));
    }
    block
}

/// Whether keys prove that no two rows of the union give one tuple of terms.
pub(crate) fn has_no_duplicates(blocks: &[Block], catalog: &Catalog) -> bool {
    const MOST_BLOCKS: usize = 32;
    let unique = |block: &Block| {
        let recoverable = block.terms.iter().flat_map(|term| match term {
            SqlTerm::Natural(_) | SqlTerm::Built(..) if term.reveals_parts() => term.parts(),
            _ => &[],
        });
        !block.determined(vec![false; block.sources.len()], &recoverable.collect::<Vec<_>>(), catalog).contains(&false)
    };
    let apart = |a: &Block, b: &Block| a.terms.iter().zip(&b.terms).any(|(a, b)| equate(a, b).is_none());
    blocks.len() <= MOST_BLOCKS
        && blocks.iter().enumerate().all(|(i, a)| unique(a) && blocks[..i].iter().all(|b| apart(a, b)))
}
