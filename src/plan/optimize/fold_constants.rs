//! Computes each call on constants once, so that SQL gets a constant that an index can serve.
//!
//! ```text
//! Filter (?n > (2 * 50))        Filter (?n > 100)
//! ```

use spargebra::algebra::Function as Named;

use crate::plan::{Plan, Scalar};
use crate::value::{Calculator, Datum, Function, Value};

pub(super) fn apply(plan: &mut Plan) {
    let calculator = Calculator::default();
    for scalar in plan.scalars_mut() {
        scalar.transform(&mut |scalar| {
            if let Some(result) = folded(scalar, &calculator) {
                *scalar = Scalar::Constant(result);
            }
        });
    }
}

/// A call that fails is left as it is, so that it can warn of a malformed literal when the query runs.
fn folded(scalar: &Scalar, calculator: &Calculator) -> Option<Datum<'static>> {
    let Scalar::Call(function, operands) = scalar else { return None };
    if function.is_volatile() || *function == Function::Named(Named::Now) {
        return None;
    }
    let constant = |operand: &Scalar| if let Scalar::Constant(datum) = operand { Some(datum.clone()) } else { None };
    calculator.apply(function, &operands.iter().map(constant).collect::<Option<Vec<_>>>()?)
}

/// Gives every `NOW()` the one moment at which the query runs.
pub(crate) fn fix_the_time(plan: &mut Plan) {
    let mut now = None;
    plan.transform(&mut |plan| {
        for scalar in plan.scalars_mut() {
            scalar.transform(&mut |scalar| {
                if let Scalar::Call(Function::Named(Named::Now), _) = scalar {
                    *scalar = Scalar::constant(now.get_or_insert_with(Value::now));
                }
            });
        }
    });
}

#[cfg(test)]
mod tests {
    use super::apply;
    use crate::plan::examples::Example;

    #[test]
    fn a_call_on_constants_becomes_its_value() {
        Example::lowered("SELECT ?x { ?x :units ?u FILTER (?u > 2 * 50) }")
            .is("
                Project ?x
                  Filter (?u > (2 * 50))
                    Match units(?x, ?u)")
            .after(|plan, _| apply(plan))
            .is("
                Project ?x
                  Filter (?u > 100)
                    Match units(?x, ?u)");
    }

    #[test]
    fn a_call_that_fails_or_varies_stays() {
        Example::lowered("SELECT ?x { ?x :units ?u FILTER (?u > 1 / 0 || ?u > RAND()) }")
            .stays_under(|plan, _| apply(plan));
    }
}
