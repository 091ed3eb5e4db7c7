//! Leaves DISTINCT to a pattern, which is a set already. Keys may then prove that it has nothing to remove.
//!
//! ```text
//! Distinct                      Project ?x
//!   Project ?x                    Match p(?x, _1)
//!     Match p(?x, _1)
//! ```

use std::sync::Arc;

use crate::plan::Plan;

pub(super) fn apply(plan: &mut Plan) {
    let Plan::Distinct(projection) = plan else { return };
    let Plan::Project { input, slots } = &mut **projection else { return };
    let mut below = &mut **input;
    while let Plan::Filter { input, .. } = below {
        below = input;
    }
    if let Plan::Match(pattern) = below
        && pattern.whole.is_none()
        && pattern.slots.iter().all(|slot| slots.contains(slot))
    {
        Arc::make_mut(pattern).counts = true;
        *plan = std::mem::take(projection);
    }
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn a_pattern_that_is_projected_whole_is_a_set() {
        Example::lowered("SELECT DISTINCT ?s { ?s :tag ?t }")
            .is("
                Distinct
                  Project ?s
                    Match tag(?s, _1)")
            .after(|plan, _| apply(plan))
            .is("
                Project ?s
                  Match tag(?s, _1)");
    }

    #[test]
    fn a_variable_that_is_projected_away_may_leave_duplicates() {
        Example::lowered("SELECT DISTINCT ?s { ?s :tag ?t FILTER (STRLEN(?t) > 3) }")
            .stays_under(|plan, _| apply(plan));
    }
}
