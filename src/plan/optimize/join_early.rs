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
