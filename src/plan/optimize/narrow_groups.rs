//! Groups only the rows whose keys can find a partner, where a filter on the other side of a join leaves few.
//!
//! ```text
//! Join                          Join
//!   Blocks ?s: shop in Lund       Blocks ?s: shop in Lund
//!   Group (?s)                    Group (?s)
//!     Blocks ?s ?n: sale            Join
//!                                     Blocks ?s, distinct: shop in Lund
//!                                     Blocks ?s ?n: sale
//! ```
//!
//! SQL's authors write a correlated subquery for this, which SPARQL lacks. It pays only where an index leads to the rows.

use super::stem;
use crate::plan::block::{Block, Catalog, Expr, is_anchored};
use crate::plan::{Blocks, Plan, Scalar, Slots};

pub(super) fn apply(plan: &mut Plan, catalog: &Catalog) {
    match plan {
        Plan::Join { left, right } => {
            let is_narrowed = narrow(right, left, catalog);
            if !is_narrowed {
                narrow(left, right, catalog);
            }
        }
        Plan::LeftJoin { left, right, .. } => {
            narrow(right, left, catalog);
        }
        _ => {}
    }
}

/// Returns whether `grouped` was narrowed.
fn narrow(grouped: &mut Plan, partner: &Plan, catalog: &Catalog) -> bool {
    let keys = &grouped.certain() & &partner.certain();
    let Some(rows) = rows_of_groups(grouped, &keys) else { return false };
    let Plan::Blocks(leaf) = &*rows else { return false };
    if !keys.is_subset(&rows.certain()) || !leaf.blocks.iter().all(|block| is_indexed(block, leaf, &keys, catalog)) {
        return false;
    }
    let Some(few) = few_values(partner, &keys) else { return false };
    *rows = few.join(std::mem::take(rows));
    true
}

/// The stem under a grouping, if leaving out some values of these keys there leaves out just those from the plan.
fn rows_of_groups<'p>(plan: &'p mut Plan, keys: &Slots) -> Option<&'p mut Plan> {
    match plan {
        Plan::Project { input, .. } | Plan::Filter { input, .. } | Plan::Extend { input, .. } => {
            rows_of_groups(input, keys)
        }
        Plan::Group { input, .. } if !keys.is_empty() => Some(stem(input)),
        _ => None,
    }
}

fn is_indexed(block: &Block, leaf: &Blocks, keys: &Slots, catalog: &Catalog) -> bool {
    let terms = block.terms.iter().zip(&leaf.slots).filter(|(_, slot)| slot.is_some_and(|slot| keys.contains(&slot)));
    let mut columns = terms.flat_map(|(term, _)| term.parts()).filter_map(Expr::as_column);
    columns.any(|column| catalog[block.sources[column.source]].table.indexed.contains(&column.index))
}

/// A plan that gives each value of the keys in `plan` once, and perhaps others. None unless something narrows it down.
fn few_values(plan: &Plan, keys: &Slots) -> Option<Plan> {
    match plan {
        Plan::Blocks(leaf) => values_in(leaf, &[], keys),
        Plan::Filter { input, test } if let Plan::Blocks(leaf) = &**input => values_in(leaf, test.conjuncts(), keys),
        Plan::Join { left, right } => few_values(left, keys).or_else(|| few_values(right, keys)),
        Plan::LeftJoin { left: input, .. }
        | Plan::Minus { left: input, .. }
        | Plan::Filter { input, .. }
        | Plan::Extend { input, .. } => few_values(input, keys),
        _ => None,
    }
}

fn values_in(leaf: &Blocks, tests: &[Scalar], keys: &Slots) -> Option<Plan> {
    let certain: Slots = leaf.slots[..leaf.required].iter().flatten().copied().collect();
    let is_cheap =
        |test: &&Scalar| test.subplans().is_empty() && !test.is_volatile() && test.reads().is_subset(&certain);
    let tests: Vec<Scalar> = tests.iter().filter(is_cheap).cloned().collect();
    let has_a_constant = |block: &Block| (0..block.sources.len()).any(|source| is_anchored(block, source));
    if !keys.is_subset(&certain) || tests.is_empty() && !leaf.blocks.iter().all(has_a_constant) {
        return None;
    }
    let read: Slots = tests.iter().flat_map(Scalar::reads).chain(keys.iter().copied()).collect();
    let is_read = |place: &usize| leaf.slots[*place].is_some_and(|slot| read.contains(&slot));
    let places: Vec<usize> = (0..leaf.required).filter(is_read).collect();
    let listed = |block: &Block| Block {
        terms: places.iter().map(|&place| block.terms[place].clone()).collect(),
        ..block.clone()
    };
    let values = Plan::Blocks(Blocks {
        database: leaf.database,
        blocks: leaf.blocks.iter().map(listed).collect(),
        slots: places.iter().map(|&place| leaf.slots[place]).collect(),
        required: places.len(),
        needs_distinct: tests.is_empty(),
    });
    if tests.is_empty() {
        return Some(values);
    }
    Some(Plan::Distinct(Box::new(values.filter(Scalar::all(tests)).project(Vec::from_iter(keys.iter().copied())))))
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn only_the_sales_of_the_shops_that_are_asked_for_are_grouped() {
        Example::unfolded("SELECT ?s { ?s :city 'Lund' { SELECT ?s { ?x :shop ?s } GROUP BY ?s } }")
            .is("
                Project ?s
                  Join
                    Blocks ?s, distinct: shop
                    Project ?s
                      Group (?s)
                        Blocks ?s: sale")
            .after(|plan, catalog| apply(plan, catalog))
            .is("
                Project ?s
                  Join
                    Blocks ?s, distinct: shop
                    Project ?s
                      Group (?s)
                        Join
                          Blocks ?s, distinct: shop
                          Blocks ?s: sale");
    }

    #[test]
    fn without_an_index_it_does_not_pay() {
        Example::unfolded("SELECT ?s { ?s :city 'Lund' { SELECT ?s { ?s :tag ?t } GROUP BY ?s } }")
            .stays_under(|plan, catalog| apply(plan, catalog));
    }
}
