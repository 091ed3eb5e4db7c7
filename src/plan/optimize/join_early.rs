//! Joins two patterns before the OPTIONAL, BIND or FILTER that stands between them, so that keys can merge them.
//!
//! ```text
//! Join                          LeftJoin
//!   LeftJoin                      Join
//!     Match a(?x)                   Match a(?x)
//!     Match b(?x, ?y)               Match c(?x, ?z)
//!   Match c(?x, ?z)               Match b(?x, ?y)
//! ```

use super::stem_for;
use crate::plan::Plan;

pub(super) fn apply(plan: &mut Plan) {
    let Plan::Join { left, right } = plan else { return };
    if !matches!(**right, Plan::Match(_)) || matches!(**left, Plan::Match(_) | Plan::Join { .. }) {
        return;
    }
    if let Some(stem @ (Plan::Match(_) | Plan::Join { .. })) = stem_for(left, right) {
        *stem = std::mem::take(stem).join(std::mem::take(right));
        *plan = std::mem::take(left);
    }
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn a_pattern_after_an_optional_joins_the_one_before_it() {
        Example::lowered("SELECT * { ?s :name ?n OPTIONAL { ?s :tag ?t } ?s :city ?c }")
            .is("
                Project ?s ?n ?t ?c
                  Join
                    LeftJoin
                      Match name(?s, ?n)
                      Match tag(?s, ?t)
                    Match city(?s, ?c)")
            .after(|plan, _| apply(plan))
            .is("
                Project ?s ?n ?t ?c
                  LeftJoin
                    Join
                      Match name(?s, ?n)
                      Match city(?s, ?c)
                    Match tag(?s, ?t)");
    }

    #[test]
    fn a_pattern_that_shares_an_optional_variable_stays_after_it() {
        Example::lowered("SELECT * { ?s :name ?n OPTIONAL { ?s :tag ?t } ?s :city ?t }")
            .stays_under(|plan, _| apply(plan));
    }
}
