//! Rules that rearrange a plan and keep its solutions, one to a file.
//!
//! Each file shows a plan before and after, and tests its rule alone. `tests/suite/plans.rs` has snapshots of all together.

mod drop_idle_distinct;
mod finish_blocks;
mod fold_constants;
mod join_early;
mod merge_joins;
mod merge_optional;
mod narrow_groups;
mod push_filters;
mod sort_after_distinct;
mod values_as_filter;

pub(crate) use finish_blocks::finish;
pub(crate) use fold_constants::fix_the_time;
pub(crate) use push_filters::push;

use super::Plan;
use super::block::Catalog;

/// The rules that need no knowledge of the data. They run before reasoning.
pub(crate) fn before_reasoning(plan: &mut Plan) {
    plan.transform(&mut fold_constants::apply);
    plan.transform(&mut values_as_filter::apply);
    outside_exists(plan, &mut join_early::apply);
    plan.transform(&mut sort_after_distinct::apply);
    plan.transform(&mut drop_idle_distinct::apply);
}

/// The rules that work on blocks and their keys. There is a catalog for each database.
pub(crate) fn after_reasoning(plan: &mut Plan, catalogs: &mut [Catalog]) {
    plan.transform(&mut |plan| in_its_database(plan, catalogs, |plan, catalog| merge_joins::apply(plan, catalog)));
    outside_exists(plan, &mut |plan| {
        in_its_database(plan, catalogs, |plan, catalog| merge_optional::apply(plan, catalog))
    });
    plan.transform(&mut push_filters::apply);
    outside_exists(plan, &mut |plan| {
        in_its_database(plan, catalogs, |plan, catalog| narrow_groups::apply(plan, catalog))
    });
    plan.transform(&mut |plan| in_its_database(plan, catalogs, finish_blocks::apply));
}

/// Applies a rule to an operator, unless that reads several databases.
fn in_its_database(plan: &mut Plan, catalogs: &mut [Catalog], rule: fn(&mut Plan, &mut Catalog)) {
    let database = if catalogs.len() == 1 { Some(0) } else { plan.home().database() };
    if let Some(number) = database {
        rule(plan, &mut catalogs[number]);
    }
}

/// Under an EXISTS, variables may have values from outside, so an OPTIONAL there must stay as it was written.
fn outside_exists(plan: &mut Plan, rule: &mut dyn FnMut(&mut Plan)) {
    for input in plan.inputs_mut() {
        outside_exists(input, rule);
    }
    rule(plan);
}

/// The leaf from whose solutions those of `plan` grow, by operators that take one solution at a time.
fn stem(plan: &mut Plan) -> &mut Plan {
    match plan {
        Plan::LeftJoin { left: input, .. } | Plan::Minus { left: input, .. } => stem(input),
        Plan::Filter { input, .. } | Plan::Extend { input, .. } => stem(input),
        _ => plan,
    }
}

/// The stem of `plan`, if joining `other` there gives the same as joining it at the top: the stem binds all that they share.
fn stem_for<'p>(plan: &'p mut Plan, other: &Plan) -> Option<&'p mut Plan> {
    let shared = &plan.mentions() & &other.mentions();
    let is_volatile = plan.operators().into_iter().flat_map(Plan::scalars).any(|scalar| scalar.is_volatile());
    let stem = stem(plan);
    (!is_volatile && shared.is_subset(&stem.certain())).then_some(stem)
}
