//! SWRL's built-ins, as formulas.

use super::durations;
use crate::syntax::dlgp::functions::by_name;
use crate::value::xsd::XSD_DECIMAL;
use crate::value::{Arithmetic, Comparison, Formula, Function, Value};

pub(super) const NAMESPACE: &str = "http://www.w3.org/2003/11/swrlb#";

/// What a built-in says of its arguments.
pub(super) enum Claim {
    Holds(Formula),
    /// The argument of this number has the formula's value.
    Equals(usize, Formula),
}

/// A call of the function that has this name in rules. None on a wrong number of arguments.
pub(super) fn call(name: &str, arguments: &[Formula]) -> Option<Formula> {
    let signature = by_name(name).filter(|signature| signature.arguments.contains(&arguments.len()))?;
    Some(Formula::Apply(signature.operation.clone(), arguments.to_vec()))
}

pub(super) fn text(text: &str) -> Formula {
    Formula::Constant(Value::string(text.to_owned()))
}

pub(super) fn integer(number: i64) -> Formula {
    Formula::Constant(Value::integer(number))
}

fn folded(operator: Arithmetic, arguments: &[Formula]) -> Option<Formula> {
    const MOST_ARGUMENTS: usize = 100;
    if arguments.len() > MOST_ARGUMENTS {
        return None;
    }
    arguments.iter().cloned().reduce(|left, right| left.arithmetic(operator, right))
}

/// None if there is no such built-in here. `is_first_bound` says whether other atoms give the first argument a value.
pub(super) fn claims(name: &str, arguments: &[Formula], is_first_bound: bool) -> Option<Vec<Claim>> {
    if let Some(fields) = fields_of(name) {
        return moment(name, fields, arguments, is_first_bound);
    }
    if let Some(claims) = durations::claims(name, arguments, is_first_bound) {
        return Some(claims);
    }
    if name == "equal" && !is_first_bound && arguments.len() == 2 {
        return Some(vec![Claim::Equals(0, call("coalesce", &arguments[1..])?)]);
    }
    Some(vec![match test(name, arguments) {
        Some(test) => Claim::Holds(test),
        None => Claim::Equals(0, value(name, arguments.get(1..)?)?),
    }])
}

fn test(name: &str, arguments: &[Formula]) -> Option<Formula> {
    let ordered = |comparison| (arguments.len() == 2).then(|| Formula::call(Function::Compare(comparison), arguments));
    let lowered = || arguments.iter().map(|text| call("lcase", std::slice::from_ref(text))).collect::<Option<Vec<_>>>();
    match name {
        "equal" => call("equal", arguments),
        "notEqual" => call("not", &[call("equal", arguments)?]),
        "lessThan" => ordered(Comparison::Less),
        "lessThanOrEqual" => ordered(Comparison::LessOrEqual),
        "greaterThan" => ordered(Comparison::Greater),
        "greaterThanOrEqual" => ordered(Comparison::GreaterOrEqual),
        "stringEqualIgnoreCase" => call("equal", &lowered()?),
        "contains" => call("contains", arguments),
        "containsIgnoreCase" => call("contains", &lowered()?),
        "startsWith" => call("strstarts", arguments),
        "endsWith" => call("strends", arguments),
        "matches" => call("regex", arguments),
        _ => None,
    }
}

fn value(name: &str, arguments: &[Formula]) -> Option<Formula> {
    let function = match (name, arguments) {
        ("add" | "addYearMonthDurations" | "addDayTimeDurations", _) => return folded(Arithmetic::Add, arguments),
        ("multiply", _) => return folded(Arithmetic::Multiply, arguments),
        (_, [_, _]) if name.starts_with("add") && name.contains("DurationTo") => {
            return folded(Arithmetic::Add, arguments);
        }
        (_, [_, _]) if name.starts_with("subtract") => return folded(Arithmetic::Subtract, arguments),
        // The quotient of two integers is a decimal in SWRL.
        ("divide", [dividend, divisor]) => {
            let one = Formula::Constant(Value::literal("1".into(), XSD_DECIMAL));
            let dividend = one.arithmetic(Arithmetic::Multiply, dividend.clone());
            return Some(dividend.arithmetic(Arithmetic::Divide, divisor.clone()));
        }
        ("unaryPlus", [number]) => return Some(integer(0).arithmetic(Arithmetic::Add, number.clone())),
        ("unaryMinus", [number]) => return Some(Formula::call(Function::UnaryMinus, [number.clone()])),
        ("roundHalfToEven", [number]) => return half_to_even(number),
        ("stringConcat", _) => {
            let texts = arguments.iter().map(|part| call("str", std::slice::from_ref(part)));
            return call("concat", &texts.collect::<Option<Vec<_>>>()?);
        }
        ("normalizeSpace", [spaced]) => {
            let trimmed = call("replace", &[spaced.clone(), text("^[ \t\r\n]+|[ \t\r\n]+$"), text("")])?;
            return call("replace", &[trimmed, text("[ \t\r\n]+"), text(" ")]);
        }
        ("mod" | "pow" | "abs" | "floor" | "round" | "sin" | "cos" | "tan" | "replace" | "translate", _) => name,
        ("integerDivide", _) => "div",
        ("ceiling", _) => "ceil",
        ("booleanNot", _) => "not",
        ("substring", _) => "substr",
        ("stringLength", _) => "strlen",
        ("upperCase", _) => "ucase",
        ("lowerCase", _) => "lcase",
        ("substringBefore", _) => "strbefore",
        ("substringAfter", _) => "strafter",
        _ => return None,
    };
    call(function, arguments)
}

/// `#round` takes a half upwards, which is one too far where that gives an odd number.
fn half_to_even(number: &Formula) -> Option<Formula> {
    let rounded = call("round", std::slice::from_ref(number))?;
    let gap = rounded.clone().arithmetic(Arithmetic::Subtract, number.clone());
    let is_half = call("equal", &[gap.arithmetic(Arithmetic::Multiply, integer(2)), integer(1)])?;
    let oddness = call("abs", &[call("mod", &[rounded.clone(), integer(2)])?])?;
    call("if", &[is_half, rounded.clone().arithmetic(Arithmetic::Subtract, oddness), rounded])
}

/// A part of a date or a time: the function that gives it, the text before it, and a power of ten with as many zeros as it has digits.
type Field = (&'static str, &'static str, i64);

fn fields_of(name: &str) -> Option<&'static [Field]> {
    const FIELDS: [Field; 6] = [
        ("year", "", 10_000),
        ("month", "-", 100),
        ("day", "-", 100),
        ("hours", "T", 100),
        ("minutes", ":", 100),
        ("seconds", ":", 100),
    ];
    match name {
        "dateTime" => Some(&FIELDS),
        "date" => Some(&FIELDS[..3]),
        "time" => Some(&FIELDS[3..]),
        _ => None,
    }
}

/// Takes a moment apart if it is known, and else puts it together. Its zone comes last, and may be left out.
fn moment(name: &str, fields: &[Field], arguments: &[Formula], is_known: bool) -> Option<Vec<Claim>> {
    let (whole, parts) = arguments.split_first()?;
    if !(fields.len()..=fields.len() + 1).contains(&parts.len()) {
        return None;
    }
    if is_known {
        let functions = fields.iter().map(|&(function, ..)| function).chain(["tz"]).take(parts.len());
        let claim = |(function, place)| Some(Claim::Equals(place, call(function, std::slice::from_ref(whole))?));
        return functions.zip(1..).map(claim).collect();
    }
    let mut texts = Vec::new();
    for (part, &(_, before, padding)) in parts.iter().zip(fields) {
        if !texts.is_empty() {
            texts.push(text(before));
        }
        let padded = call("str", &[integer(padding).arithmetic(Arithmetic::Add, part.clone())])?;
        texts.push(call("substr", &[padded, integer(2)])?);
    }
    texts.extend(parts.get(fields.len()).cloned());
    Some(vec![Claim::Equals(0, call(&name.to_lowercase(), &[call("concat", &texts)?])?)])
}
