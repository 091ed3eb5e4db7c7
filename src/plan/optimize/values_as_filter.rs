//! Turns a join with VALUES into a test for those values, which an index can serve.
//!
//! ```text
//! Join                          Filter ?m is one of ("a", "b")
//!   Values ?m: 2 rows             Match mode(?l, ?m)
//!   Match mode(?l, ?m)
//! ```
//!
//! If the list binds more than that, or repeats a row, the join stays above the test.

use crate::plan::{Plan, Scalar};

pub(super) fn apply(plan: &mut Plan) {
    let Plan::Join { left, right } = plan else { return };
    // A join in memory holds its left side, so a list of values goes first.
    if matches!(**right, Plan::Values(_)) {
        std::mem::swap(left, right);
    }
    let Plan::Values(values) = &**left else { return };
    let shared = &left.certain() & &right.certain();
    let mut tests = Vec::new();
    for (place, slot) in values.slots.iter().enumerate().filter(|(_, slot)| shared.contains(slot)) {
        tests.push(Scalar::one_of(*slot, values.rows.iter().filter_map(|row| row[place].clone()).collect()));
    }
    let says_no_more = match &tests[..] {
        [] => values.slots.is_empty() && values.rows.len() == 1,
        [Scalar::OneOf(_, distinct)] => values.slots.len() == 1 && distinct.len() == values.rows.len(),
        _ => false,
    };
    if !tests.is_empty() {
        **right = std::mem::take(&mut **right).filter(Scalar::all(tests));
    }
    if says_no_more {
        *plan = std::mem::take(right);
    }
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn a_list_for_one_variable_becomes_a_test() {
        Example::lowered("SELECT ?s { VALUES ?c { 'Lund' 'Oslo' } ?s :city ?c }")
            .is("
                Project ?s
                  Join
                    Values ?c: 2 rows
                    Match city(?s, ?c)")
            .after(|plan, _| apply(plan))
            .is(r#"
                Project ?s
                  Filter ?c is one of ("Lund", "Oslo")
                    Match city(?s, ?c)"#);
    }

    #[test]
    fn a_repeated_row_keeps_the_join_which_repeats_the_solutions() {
        Example::lowered("SELECT ?s { VALUES ?c { 'Lund' 'Lund' } ?s :city ?c }").after(|plan, _| apply(plan)).is(r#"
            Project ?s
              Join
                Values ?c: 2 rows
                Filter ?c is one of ("Lund")
                  Match city(?s, ?c)"#);
    }
}
