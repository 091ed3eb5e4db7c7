//! Integers and decimals of any length.
//!
//! The library's have 64 bits and 18 places. It takes whatever needs more for an error, as in `1 / 3 * 0.5`,
//! and a filter would drop such a row without a word.

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{BigDecimal, RoundingMode, Zero};
use oxrdf::vocab::xsd;
use spargebra::algebra::Function;
use sparopt::algebra::Expression as Library;

use crate::logic::value::{XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_INTEGER, includes, is_numeric, parse_double};
use crate::logic::{Kind, Value};

/// Far more than a double spells, and few enough that squaring again and again soon ends.
const MOST_DIGITS: usize = 2000;
/// Of a quotient, unless the dividend has more.
const PLACES: i64 = 18;

pub(super) struct Exact {
    pub number: BigDecimal,
    is_integer: bool,
}

impl Exact {
    pub fn of(value: &Value) -> Option<Exact> {
        let datatype = value.datatype().filter(|datatype| includes(XSD_DECIMAL, datatype))?;
        Exact::parse(&value.lexical(), datatype != XSD_DECIMAL)
    }

    fn parse(text: &str, is_integer: bool) -> Option<Exact> {
        let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
        let is_plain = digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.' && !is_integer);
        Some(Exact { number: (is_plain && text.len() <= MOST_DIGITS).then(|| text.parse().ok())??, is_integer })
    }

    fn text(&self) -> String {
        self.number.normalized().to_plain_string()
    }
}

fn literal(number: BigDecimal, is_integer: bool) -> Option<Value<'static>> {
    let text = Some(Exact { number, is_integer }.text()).filter(|text| text.len() <= MOST_DIGITS)?;
    Some(Value::literal(text.into(), if is_integer { XSD_INTEGER } else { XSD_DECIMAL }))
}

fn quotient(a: &BigDecimal, b: &BigDecimal) -> Option<BigDecimal> {
    let ((divisor, scale), places) = (b.as_bigint_and_exponent(), a.fractional_digit_count().max(PLACES));
    let dividend = a.with_scale(places + scale).into_bigint_and_exponent().0;
    (!divisor.is_zero()).then(|| BigDecimal::new(dividend / divisor, places))
}

fn binary(expression: &Library, a: Exact, b: Exact) -> Option<Value<'static>> {
    let is_integer = a.is_integer && b.is_integer;
    match expression {
        Library::Add(..) => literal(a.number + b.number, is_integer),
        Library::Subtract(..) => literal(a.number - b.number, is_integer),
        Library::Multiply(..) => literal(a.number * b.number, is_integer),
        Library::Divide(..) => literal(quotient(&a.number, &b.number)?, false),
        _ => None,
    }
}

fn unary(expression: &Library, a: Exact) -> Option<Value<'static>> {
    let whole = |number: &BigDecimal, mode| number.with_scale_round(0, mode);
    let truth = |truth: bool| Some(Value::new(Kind::Typed, XSD_BOOLEAN, truth.to_string()));
    let number = match expression {
        Library::UnaryPlus(_) => a.number,
        Library::UnaryMinus(_) => -a.number,
        Library::FunctionCall(function, _) => match function {
            Function::Abs => a.number.abs(),
            Function::Ceil => whole(&a.number, RoundingMode::Ceiling),
            Function::Floor => whole(&a.number, RoundingMode::Floor),
            Function::Round => whole(&(a.number + BigDecimal::new(BigInt::from(5), 1)), RoundingMode::Floor),
            Function::IsNumeric => return truth(true),
            Function::Custom(cast) => {
                return match cast.as_ref() {
                    xsd::INTEGER => literal(whole(&a.number, RoundingMode::Down), true),
                    xsd::DECIMAL => literal(a.number, false),
                    xsd::DOUBLE => parse_double(&a.text()).map(Value::double),
                    xsd::BOOLEAN => truth(!a.number.is_zero()),
                    xsd::STRING => Some(Value::string(a.text())),
                    _ => None,
                };
            }
            _ => return None,
        },
        _ => return None,
    };
    literal(number, a.is_integer)
}

fn is_cast(expression: &Library, datatype: &str) -> bool {
    matches!(expression, Library::FunctionCall(Function::Custom(cast), _) if cast == datatype)
}

/// The result, if the operator works on exact numbers and has one for these.
pub(super) fn evaluate(expression: &Library, arguments: &[Value]) -> Option<Value<'static>> {
    let to_integer = is_cast(expression, XSD_INTEGER);
    let makes_exact = to_integer || is_cast(expression, XSD_DECIMAL);
    let exact = match arguments {
        [a, b] => return binary(expression, Exact::of(a)?, Exact::of(b)?),
        [a] if makes_exact && a.kind() == Kind::String => Exact::parse(a.text(), to_integer),
        [a] if makes_exact && a.kind() == Kind::Double => Exact::parse(&parse_double(a.text())?.to_string(), false),
        [a] => Exact::of(a),
        _ => None,
    };
    unary(expression, exact?)
}

/// Where an exact number meets a float or a double, it becomes one. The library could not do that to a long one.
pub(super) fn promote(expression: &Library, arguments: &mut [Value]) {
    let rounds = |datatype: &&str| is_numeric(Kind::Typed, datatype) && !includes(XSD_DECIMAL, datatype);
    let target = match expression {
        Library::FunctionCall(..) => Some(xsd::FLOAT.as_str()).filter(|float| is_cast(expression, float)),
        _ => arguments
            .iter()
            .find_map(|argument| argument.datatype().filter(rounds))
            .map(|datatype| if datatype == XSD_DOUBLE { XSD_DOUBLE } else { xsd::FLOAT.as_str() }),
    };
    let Some(datatype) = target else { return };
    for argument in arguments {
        if let Some(exact) = Exact::of(argument) {
            *argument = Value::literal(exact.text().into(), datatype);
        }
    }
}

#[cfg(test)]
mod tests {
    use spareval::QueryEvaluator;

    use super::*;
    use crate::syntax::rdf::{from_term, to_term};

    #[test]
    fn it_agrees_with_the_library_wherever_that_has_a_result() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut compared = 0;
        for _ in 0..3000 {
            let values = [(); 2].map(|()| {
                match (random.i64(-30..30), random.choice(["", ".0", ".5", ".25", ".003"]).unwrap()) {
                    (whole, "") => Value::integer(whole),
                    (whole, fraction) => Value::literal(format!("{whole}{fraction}").into(), XSD_DECIMAL),
                }
            });
            let [a, b] = values.each_ref().map(|value| match to_term(value) {
                oxrdf::Term::Literal(literal) => Box::new(Library::Literal(literal)),
                _ => unreachable!(),
            });
            let casts = [xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE, xsd::BOOLEAN, xsd::STRING];
            let functions = [Function::Abs, Function::Ceil, Function::Floor, Function::Round, Function::IsNumeric];
            let function = random.choice([functions, casts.map(|cast| Function::Custom(cast.into()))].concat());
            let operator = random.choice([Library::Add, Library::Subtract, Library::Multiply, Library::Divide]);
            let (expression, count) = match random.usize(..5) {
                0 => (Library::UnaryMinus(a), 1),
                1 | 2 => (Library::FunctionCall(function.unwrap(), vec![*a]), 1),
                _ => (operator.unwrap()(a, b), 2),
            };
            if let Some(expected) = QueryEvaluator::new().evaluate_expression(&expression, []) {
                assert_eq!(evaluate(&expression, &values[..count]), Some(from_term(&expected)), "{expression:?}");
                compared += 1;
            }
        }
        assert!(compared > 2900, "{compared}");
    }
}
