//! A rule's formulas as scalars, so that rules and SPARQL calculate with the same code.

use smallvec::SmallVec;

use super::{Bindings, Plan, Scalar, Slot};
use crate::logic::{Pred, Symbols};
use crate::value::{Calculator, Datum, Formula, Malformed, Operation, Value};

impl Scalar {
    pub fn of_formula(formula: &Formula, input: &dyn Fn(usize) -> Scalar) -> Scalar {
        match formula {
            Formula::Input(place) => input(*place),
            Formula::Constant(value) => Scalar::constant(value),
            Formula::Apply(operation, arguments) => {
                let operands: Vec<Scalar> =
                    arguments.iter().map(|argument| Scalar::of_formula(argument, input)).collect();
                match operation {
                    Operation::If => Scalar::If(operands.try_into().expect("#if has three arguments")),
                    Operation::Coalesce => Scalar::Coalesce(operands),
                    Operation::Call(function) => Scalar::Call(function.clone(), operands),
                }
            }
        }
    }
}

/// Computes one formula, again and again.
pub(crate) struct Evaluator {
    scalar: Scalar,
    calculator: Calculator,
}

struct Inputs<'a>(SmallVec<[Datum<'a>; 4]>);

impl Bindings for Inputs<'_> {
    fn value(&self, slot: Slot) -> Option<Datum<'_>> {
        Some(self.0[slot].borrowed())
    }

    fn exists(&self, _: &Plan) -> Option<bool> {
        None
    }
}

impl Evaluator {
    pub fn new(pred: Pred, symbols: &Symbols, malformed: &Malformed) -> Evaluator {
        let scalar = Scalar::of_formula(symbols.formula(pred), &Scalar::Variable);
        Evaluator { scalar, calculator: Calculator::reporting_to(malformed) }
    }

    /// No input may be an unknown individual.
    pub fn value<'a>(&self, inputs: impl Iterator<Item = Value<'a>>) -> Option<Datum<'static>> {
        let inputs = Inputs(inputs.map(Datum::from).collect());
        self.scalar.evaluate(&inputs, &self.calculator).map(|result| result.to_static())
    }

    pub fn holds<'a>(&self, inputs: impl Iterator<Item = Value<'a>>) -> bool {
        self.value(inputs).and_then(|result| result.truth()) == Some(true)
    }
}
