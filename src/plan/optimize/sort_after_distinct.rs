//! Removes duplicates before sorting, where the sort reads only what is projected. That is the order of SQL's clauses.
//!
//! ```text
//! Distinct                      Sort ?x
//!   Project ?x                    Distinct
//!     Sort ?x                       Project ?x
//! ```

use crate::plan::Plan;

pub(super) fn apply(plan: &mut Plan) {
    let Plan::Distinct(projection) = plan else { return };
    let Plan::Project { input: sort, slots } = &mut **projection else { return };
    let Plan::Sort { input, keys } = &mut **sort else { return };
    if keys.iter().all(|key| key.value.reads().iter().all(|slot| slots.contains(slot))) {
        let distinct = Plan::Distinct(Box::new(std::mem::take(&mut **input).project(std::mem::take(slots))));
        *plan = Plan::Sort { input: Box::new(distinct), keys: std::mem::take(keys) };
    }
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn a_sort_on_what_is_projected_comes_last() {
        Example::lowered("SELECT DISTINCT ?c { ?s :city ?c } ORDER BY ?c")
            .is("
                Distinct
                  Project ?c
                    Sort ?c
                      Match city(_1, ?c)")
            .after(|plan, _| apply(plan))
            .is("
                Sort ?c
                  Distinct
                    Project ?c
                      Match city(_1, ?c)");
    }

    #[test]
    fn a_sort_on_another_variable_comes_first() {
        Example::lowered("SELECT DISTINCT ?c { ?s :city ?c } ORDER BY ?s").stays_under(|plan, _| apply(plan));
    }
}
