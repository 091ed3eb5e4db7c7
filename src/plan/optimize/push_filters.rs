//! Moves each test down to where its variables are bound, so that the database applies it even below an operator in memory.
//!
//! ```text
//! Filter (?n > 1)               LeftJoin
//!   LeftJoin                      Filter (?n > 1)
//!     Blocks ?x ?n: t               Blocks ?x ?n: t
//!     Blocks ?x ?y: u             Blocks ?x ?y: u
//! ```

use crate::plan::{Plan, Scalar, Slots};

pub(super) fn apply(plan: &mut Plan) {
    match plan {
        Plan::Filter { input, test } => {
            let tests = test.conjuncts().to_vec();
            *plan = std::mem::take(input);
            for test in tests {
                push(test, plan);
            }
        }
        // A test in an OPTIONAL that reads only what the optional part binds may as well be part of that.
        Plan::LeftJoin { right, test, .. } if test.is_some() => {
            let certain = right.certain();
            let mut kept = Vec::new();
            for conjunct in test.take().iter().flat_map(Scalar::conjuncts).cloned() {
                if conjunct.reads().is_subset(&certain) && !conjunct.is_volatile() {
                    push(conjunct, right);
                } else {
                    kept.push(conjunct);
                }
            }
            if !kept.is_empty() {
                *test = Some(Scalar::all(kept));
            }
        }
        _ => {}
    }
}

/// Adds a test to a plan, as deep as it can go.
pub(crate) fn push(test: Scalar, plan: &mut Plan) {
    let reads = test.reads();
    // Under an EXISTS, a variable that the plan lacks comes from outside, and SQL sees those only at the top.
    let stays = test.is_volatile() || test.subplans().is_empty() && !reads.is_subset(&plan.scope());
    let mut place = plan;
    while !stays && let Some(index) = input_for(&reads, place) {
        place = place.inputs_mut().swap_remove(index);
    }
    match place {
        Plan::Filter { test: earlier, .. } => *earlier = Scalar::all([earlier.conjuncts(), &[test]].concat()),
        _ => *place = std::mem::take(place).filter(test),
    }
}

/// The number of the input on whose solutions a test of these variables has the value that it has on those of `plan`.
fn input_for(reads: &Slots, plan: &Plan) -> Option<usize> {
    let is_settled_by = |own: &Plan, other: &Plan| (reads & &other.scope()).is_subset(&own.certain());
    match plan {
        Plan::Join { left, right } | Plan::LeftJoin { left, right, .. } if is_settled_by(left, right) => Some(0),
        Plan::Join { left, right } if is_settled_by(right, left) => Some(1),
        Plan::Minus { .. } => Some(0),
        Plan::Extend { slot, .. } if !reads.contains(slot) => Some(0),
        Plan::Filter { input, .. } if input_for(reads, input).is_some() => Some(0),
        Plan::Project { .. } | Plan::Distinct(_) | Plan::Sort { .. } if reads.is_subset(&plan.certain()) => Some(0),
        // With no key there is one group, even of no solutions.
        Plan::Group { keys, .. } if !keys.is_empty() && reads.is_subset(&plan.certain()) => Some(0),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn a_test_goes_below_an_optional_unless_it_reads_what_that_binds() {
        Example::lowered("SELECT * { ?s :name ?n OPTIONAL { ?s :tag ?t } FILTER (?n > 'M' && ?t > 'a') }")
            .is(r#"
                Project ?s ?n ?t
                  Filter ((?n > "M") && (?t > "a"))
                    LeftJoin
                      Match name(?s, ?n)
                      Match tag(?s, ?t)"#)
            .after(|plan, _| apply(plan))
            .is(r#"
                Project ?s ?n ?t
                  Filter (?t > "a")
                    LeftJoin
                      Filter (?n > "M")
                        Match name(?s, ?n)
                      Match tag(?s, ?t)"#);
    }

    #[test]
    fn a_test_stays_above_a_limit() {
        Example::lowered("SELECT ?n { { SELECT ?n { ?s :name ?n } LIMIT 5 } FILTER (?n > 'M') }")
            .stays_under(|plan, _| apply(plan));
    }
}
