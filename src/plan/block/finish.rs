//! The last changes to a block before it is printed, which serve SQLite's planner.

use std::sync::Arc;

use super::catalog::Body;
use super::equate::equate;
use super::expr::{ColumnRef, Expr, Function};
use super::keys::Equalities;
use super::pack::column_types;
use super::{Block, Catalog, Condition, RelationId, SqlTerm};
use crate::logic::{Arrange, UnionFind};

pub(crate) fn finished(block: Block, catalog: &mut Catalog) -> Block {
    let mut is_shown = vec![false; block.sources.len()];
    for source in block.terms.iter().flat_map(SqlTerm::parts).flat_map(Expr::sources) {
        is_shown[source] = true;
    }
    let block = with_semi_joins(block, is_shown, 0, catalog);
    if catalog.engine.has_static_types() { block } else { with_join_columns(block, catalog) }
}

/// Whether a constant narrows the source down.
pub(crate) fn is_anchored(block: &Block, source: usize) -> bool {
    block.conditions.iter().any(|condition| condition.pinned().is_some() && condition.sources() == [source])
}

/// Whether it starts from a constant on an indexed column, in a subquery or a relation of ours perhaps.
pub(crate) fn is_lookup(block: &Block, catalog: &Catalog) -> bool {
    const MOST_DEPTH: usize = 3;
    block.sources.is_empty() || pins_an_index(block, catalog, MOST_DEPTH)
}

/// Whether a constant pins an indexed column, here or in one of the first few blocks within, down to this depth.
fn pins_an_index(block: &Block, catalog: &Catalog, depth: usize) -> bool {
    const MOST_INNER: usize = 4;
    let is_indexed = |column: ColumnRef| catalog[block.sources[column.source]].table.indexed.contains(&column.index);
    if block.conditions.iter().filter_map(Condition::pinned).filter_map(Expr::as_column).any(is_indexed) {
        return true;
    }
    let subqueries = block.conditions.iter().flat_map(Condition::subqueries);
    let first_arms = block.sources.iter().filter_map(|&id| catalog[id].arms().first());
    depth > 0 && subqueries.chain(first_arms).take(MOST_INNER).any(|inner| pins_an_index(inner, catalog, depth - 1))
}

/// The order of a join in which a filtered table refers to all the others.
///
/// Unless their own filters leave few of those, every plan must read most of that table. SQLite,
/// which knows nothing of its filter, may read it through an index, row by row; reading it first
/// and in order is several times faster.
pub(crate) fn driving_order(block: &Block, catalog: &Catalog) -> Option<Vec<usize>> {
    if catalog.engine.has_static_types() || block.sources.len() < 2 || is_lookup(block, catalog) {
        return None;
    }
    let equalities = Equalities::of(&block.conditions);
    let mut drivers = (0..block.sources.len()).filter(|&source| is_anchored(block, source));
    drivers.find_map(|driver| order_from(driver, block, &equalities, catalog))
}

/// The driver, and then each source after one that refers to it, filtered ones first. None unless that reaches them all.
fn order_from(driver: usize, block: &Block, equalities: &Equalities, catalog: &Catalog) -> Option<Vec<usize>> {
    let column = |source: usize, index: usize| catalog.columns(block.sources[source], source).nth(index);
    let refers = |child: usize, parent: usize| {
        let is_joined = |&(own, other): &(usize, usize)| match (column(child, own), column(parent, other)) {
            (Some(a), Some(b)) => equalities.same(&a, &b),
            _ => false,
        };
        let keys = &catalog[block.sources[child]].table.declared_references;
        keys.iter().any(|key| key.table == block.sources[parent] && key.columns.iter().all(is_joined))
    };
    let mut order = vec![driver];
    while order.len() < block.sources.len() {
        let is_ready = |parent: &usize| !order.contains(parent) && order.iter().any(|&child| refers(child, *parent));
        let next = (0..block.sources.len()).filter(is_ready).min_by_key(|&parent| filters(block, parent).is_empty())?;
        order.push(next);
    }
    Some(order)
}

/// The conditions on one source alone that may leave few of its rows.
pub(crate) fn filters(block: &Block, source: usize) -> Vec<Condition> {
    let is_filter =
        |condition: &&Condition| !matches!(condition, Condition::NotNull(_)) && condition.sources() == [source];
    block.conditions.iter().filter(is_filter).cloned().collect()
}

/// Moves into subqueries the sources that show nothing and could only multiply the rows. Those that are `needed` stay.
fn with_semi_joins(mut block: Block, needed: Vec<bool>, depth: usize, catalog: &Catalog) -> Block {
    let count = block.sources.len();
    if count < 2 || depth + block.depth() >= catalog.most_depth() {
        return block;
    }
    let stays = staying_sources(&block, needed, catalog);
    let is_anchored_outside = (0..count).any(|source| stays[source] && is_anchored(&block, source));
    let mut gone = Vec::new();
    for group in movable_groups(&block, &stays) {
        let partners = count_partners(&block, &group, &stays);
        // A group that links two sources is what joins them.
        if partners > 1 {
            continue;
        }
        // With constants on both sides, only the planner can tell where to start.
        if partners == 1 && is_anchored_outside && group.iter().any(|&source| is_anchored(&block, source)) {
            continue;
        }
        let Condition::Exists(arguments, inner) = block.cut(&group) else { continue };
        let correlated = correlated_sources(&inner);
        let inner = with_semi_joins(Arc::unwrap_or_clone(inner), correlated, depth + 1, catalog);
        block.conditions.push(Condition::Exists(arguments, Arc::new(inner)));
        gone.extend(group);
    }
    let mut block = block.moved(|source| source - gone.iter().filter(|&&other| other < source).count());
    block.sources = (0..count).filter(|source| !gone.contains(source)).map(|source| block.sources[source]).collect();
    block
}

/// For each source, whether it stays in the join: those that must, one at least, and those whose row these determine.
fn staying_sources(block: &Block, mut stays: Vec<bool>, catalog: &Catalog) -> Vec<bool> {
    for (source, &relation) in block.sources.iter().enumerate() {
        stays[source] |= catalog[relation].is_under_definition();
    }
    if !stays.contains(&true) {
        let start = (0..block.sources.len()).find(|&source| is_anchored(block, source)).unwrap_or(0);
        stays[start] = true;
    }
    block.determined(stays, &[], catalog)
}

/// The sources that need not stay, in the groups that conditions tie together.
fn movable_groups(block: &Block, stays: &[bool]) -> Vec<Vec<usize>> {
    let mut ties = UnionFind::new(block.sources.len());
    for condition in &block.conditions {
        let mut movable = condition.sources();
        movable.retain(|&source| !stays[source]);
        for pair in movable.windows(2) {
            ties.union(pair[0], pair[1]);
        }
    }
    let mut groups = ties.classes();
    groups.retain(|group| !stays[group[0]]);
    groups
}

/// How many of the sources that stay share a condition with the group.
fn count_partners(block: &Block, group: &[usize], stays: &[bool]) -> usize {
    let mut partners = Vec::new();
    for sources in block.conditions.iter().map(Condition::sources) {
        if sources.iter().any(|source| group.contains(source)) {
            partners.extend(sources.into_iter().filter(|&source| stays[source]));
        }
    }
    partners.sort_unstable();
    partners.dedup();
    partners.len()
}

/// For each source of a subquery, whether it shares a condition with a parameter.
fn correlated_sources(subquery: &Block) -> Vec<bool> {
    let mut is_correlated = vec![false; subquery.sources.len()];
    for condition in &subquery.conditions {
        if condition.leaves().iter().any(|leaf| matches!(leaf, Expr::Parameter(..))) {
            for source in condition.sources() {
                is_correlated[source] = true;
            }
        }
    }
    is_correlated
}

/// SQLite indexes columns on the fly, but not expressions. So where a join compares two
/// expressions, one side is read through a relation that has its expression as a column.
fn with_join_columns(mut block: Block, catalog: &mut Catalog) -> Block {
    for index in 0..block.conditions.len() {
        let Condition::Same(a @ Expr::Call(..), b @ Expr::Call(..)) = block.conditions[index].clone() else { continue };
        let sources = block.conditions[index].sources();
        if sources.len() < 2 || is_joined_on_a_column(&block, &sources) {
            continue;
        }
        let (source, key, other) = if let Some(source) = sole_source(&a, &block, catalog) {
            (source, a, b)
        } else if let Some(source) = sole_source(&b, &block, catalog) {
            (source, b, a)
        } else {
            continue;
        };
        let mut read: Vec<Expr> = block.leaves().filter(|leaf| leaf.is_column_of(source)).cloned().collect();
        read.arrange();
        read.dedup();
        let keyed = define_keyed(&block, source, &read, &key, catalog);
        let columns: Vec<Expr> = catalog.columns(keyed, source).collect();
        let renamed = |leaf: &Expr| match read.binary_search(leaf) {
            Ok(place) => columns[place].clone(),
            Err(_) => leaf.clone(),
        };
        block.sources[source] = keyed;
        block = block.map(&renamed);
        block.conditions[index] = Condition::Same(other.map(&renamed), columns[read.len()].clone());
    }
    block
}

/// Whether an equality between just these sources has a column as one side, so that an index can serve their join.
fn is_joined_on_a_column(block: &Block, sources: &[usize]) -> bool {
    block.conditions.iter().any(|condition| match condition {
        Condition::Hint(a, b) | Condition::Same(a, b) => {
            (a.as_column().is_some() || b.as_column().is_some()) && condition.sources() == sources
        }
        _ => false,
    })
}

/// The one source that an expression reads, if another relation may read that in its place.
fn sole_source(expr: &Expr, block: &Block, catalog: &Catalog) -> Option<usize> {
    let mut sources = expr.sources();
    let first = sources.next()?;
    if sources.any(|source| source != first) || catalog[block.sources[first]].is_under_definition() {
        return None;
    }
    Some(first)
}

/// Defines a relation on the rows of a source that pass its own conditions. It has the columns `read`, and then the key.
fn define_keyed(block: &Block, source: usize, read: &[Expr], key: &Expr, catalog: &mut Catalog) -> RelationId {
    let key_type = column_types(&[vec![key.clone()]])[0];
    let mut selected = read.to_vec();
    selected.push(key.apply(Function::Held(key_type)));
    // The columns keep their types, since a mapping's own SQL may depend on them.
    let types: Vec<_> = selected.iter().map(Expr::ty).collect();
    let is_own = |condition: &&Condition| condition.leaves().iter().all(|leaf| leaf.is_column_of(source));
    let arm = Block {
        sources: vec![block.sources[source]],
        conditions: block.conditions.iter().filter(is_own).cloned().collect(),
        terms: selected.into_iter().map(SqlTerm::Natural).collect(),
    };
    catalog.define("keyed", types, Body::Fenced(arm.moved(|_| 0)))
}

/// Whether keys prove that no two rows of the union give one tuple of terms.
pub(crate) fn has_no_duplicates(blocks: &[Block], catalog: &Catalog) -> bool {
    const MOST_BLOCKS: usize = 32;
    if blocks.len() > MOST_BLOCKS {
        return false;
    }
    let are_disjoint = |a: &Block, b: &Block| a.terms.iter().zip(&b.terms).any(|(a, b)| equate(a, b).is_none());
    blocks.iter().enumerate().all(|(index, block)| {
        terms_fix_the_row(block, catalog) && blocks[..index].iter().all(|earlier| are_disjoint(block, earlier))
    })
}

/// Whether the terms tell, through keys, which row of each source they come from.
fn terms_fix_the_row(block: &Block, catalog: &Catalog) -> bool {
    let is_revealing =
        |term: &&SqlTerm| matches!(term, SqlTerm::Natural(_) | SqlTerm::Built(..)) && term.reveals_parts();
    let revealed: Vec<&Expr> = block.terms.iter().filter(is_revealing).flat_map(SqlTerm::parts).collect();
    !block.determined(vec![false; block.sources.len()], &revealed, catalog).contains(&false)
}
