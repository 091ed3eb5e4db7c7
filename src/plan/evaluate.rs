//! The value of an expression. An error, like an unbound variable, is the absence of one.

use super::{Plan, Scalar, Slot};
use crate::value::{Calculator, Comparison, Datum, Function};

/// One solution, wherever it is held.
pub(crate) trait Bindings {
    fn value(&self, slot: Slot) -> Option<Datum<'_>>;

    /// Whether the plan has a solution that agrees with this one. None if that could not be found out.
    fn exists(&self, plan: &Plan) -> Option<bool>;
}

/// The result of `||` if `decisive` is true, and else of `&&`. One such operand settles it, whatever errors the others give.
fn settle(decisive: bool, truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(!decisive);
    for truth in truths {
        match truth {
            Some(truth) if truth == decisive => return Some(decisive),
            Some(_) => {}
            None => result = None,
        }
    }
    result
}

impl Scalar {
    /// Its effective Boolean value.
    pub fn truth(&self, bindings: &dyn Bindings, calculator: &Calculator) -> Option<bool> {
        self.evaluate(bindings, calculator)?.truth()
    }

    pub fn evaluate<'a>(&'a self, bindings: &'a dyn Bindings, calculator: &Calculator) -> Option<Datum<'a>> {
        let value = |operand: &'a Scalar| operand.evaluate(bindings, calculator);
        let truth = |operand: &Scalar| operand.truth(bindings, calculator);
        match self {
            Scalar::Constant(datum) => Some(datum.borrowed()),
            Scalar::Variable(slot) => bindings.value(*slot),
            Scalar::Bound(slot) => Some(Datum::Boolean(bindings.value(*slot).is_some())),
            Scalar::OneOf(slot, values) => {
                let datum = bindings.value(*slot)?;
                let wanted = datum.value();
                Some(Datum::Boolean(values.binary_search_by(|value| value.borrowed().cmp(&wanted)).is_ok()))
            }
            Scalar::And(tests) => settle(false, tests.iter().map(truth)).map(Datum::Boolean),
            Scalar::Or(tests) => settle(true, tests.iter().map(truth)).map(Datum::Boolean),
            Scalar::If(operands) => {
                let [test, then, otherwise] = &**operands;
                value(if truth(test)? { then } else { otherwise })
            }
            Scalar::Coalesce(operands) => operands.iter().find_map(value),
            Scalar::In(operands) => {
                let first = value(&operands[0]);
                let equals = |other: &'a Scalar| {
                    let pair = [first.as_ref()?.borrowed(), value(other)?];
                    calculator.apply(&Function::Compare(Comparison::Equal), &pair)?.boolean()
                };
                settle(true, operands[1..].iter().map(equals)).map(Datum::Boolean)
            }
            Scalar::Exists(plan) => bindings.exists(plan).map(Datum::Boolean),
            // Most calls have one or two arguments, which need no allocation.
            Scalar::Call(function, operands) => match &operands[..] {
                [only] => calculator.apply(function, &[value(only)?]),
                [left, right] => calculator.apply(function, &[value(left)?, value(right)?]),
                _ => calculator.apply(function, &operands.iter().map(value).collect::<Option<Vec<_>>>()?),
            },
        }
    }
}
