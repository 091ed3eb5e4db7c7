//! The functions that Oxigraph's evaluator computes for us: hashes, casts of dates, durations and the like.

use oxrdf::Variable;
use spareval::QueryEvaluator;
use sparopt::algebra::Expression;

use super::rdf::{from_term, to_term};
use super::{Arithmetic, Datum};

/// The result of an expression that `build` makes of one variable for each argument.
fn evaluate(arguments: &[Datum], build: impl FnOnce(Vec<Expression>) -> Option<Expression>) -> Option<Datum<'static>> {
    let variables: Vec<Variable> =
        (0..arguments.len()).map(|number| Variable::new_unchecked(format!("a{number}"))).collect();
    let expression = build(variables.iter().cloned().map(Expression::Variable).collect())?;
    let bindings = variables.iter().zip(arguments.iter().map(|argument| to_term(&argument.value())));
    let result = QueryEvaluator::new().evaluate_expression(&expression, bindings)?;
    Some(from_term(&result).to_static().into())
}

pub(super) fn call(function: &spargebra::algebra::Function, arguments: &[Datum]) -> Option<Datum<'static>> {
    evaluate(arguments, |variables| Some(Expression::FunctionCall(function.clone(), variables)))
}

/// Sums and differences of moments and durations.
pub(super) fn calculate(operator: Arithmetic, arguments: &[Datum]) -> Option<Datum<'static>> {
    evaluate(arguments, |variables| {
        let [left, right] = <[Expression; 2]>::try_from(variables).ok()?.map(Box::new);
        match operator {
            Arithmetic::Add => Some(Expression::Add(left, right)),
            Arithmetic::Subtract => Some(Expression::Subtract(left, right)),
            Arithmetic::Multiply | Arithmetic::Divide => None,
        }
    })
}

pub(super) fn negate(argument: &Datum) -> Option<Datum<'static>> {
    evaluate(std::slice::from_ref(argument), |mut variables| Some(Expression::UnaryMinus(Box::new(variables.pop()?))))
}
