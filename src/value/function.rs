//! The functions that need the values of all their arguments. An error is the absence of a result.

use std::fmt;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;
use spargebra::algebra::Function as Named;

use super::rdf::is_absolute;
use super::strings::{self, Regexes};
use super::xsd::{LANG_STRING, XSD, XSD_BOOLEAN, XSD_DECIMAL, XSD_DOUBLE, XSD_FLOAT, XSD_INTEGER, XSD_STRING, belongs};
use super::{
    Arithmetic, Calendar, Comparison, Datum, Exact, Extension, Kind, Math, Moment, Number, Value, library, math,
};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Not,
    SameTerm,
    /// A comparison as SPARQL reads it.
    Compare(Comparison),
    /// One of `<`, `<=`, `>` and `>=` as a rule reads it.
    Order(Comparison),
    Arithmetic(Arithmetic),
    /// The same as a rule reads it.
    Checked(Arithmetic),
    Math(Math),
    Extension(Extension),
    /// Whether the argument is of this datatype.
    Is(String),
    UnaryPlus,
    UnaryMinus,
    /// It holds the base for relative IRIs, if there is one.
    Iri(Option<oxiri::Iri<String>>),
    /// Any other function of SPARQL, or a cast.
    Named(Named),
}

impl Function {
    /// Whether two calls on the same arguments may differ.
    pub fn is_volatile(&self) -> bool {
        matches!(self, Function::Named(Named::Rand | Named::Uuid | Named::StrUuid | Named::BNode))
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Function::Not => f.write_str("!"),
            Function::SameTerm => f.write_str("sameTerm"),
            Function::Compare(comparison) | Function::Order(comparison) => f.write_str(comparison.symbol()),
            Function::Arithmetic(operator) | Function::Checked(operator) => f.write_str(operator.symbol()),
            Function::Math(function) => f.write_str(&format!("{function:?}").to_uppercase()),
            Function::Extension(function) => f.write_str(&format!("{function:?}").to_uppercase()),
            Function::Is(datatype) => write!(f, "is {}", datatype.replace(XSD, "xsd:")),
            Function::UnaryPlus => f.write_str("+"),
            Function::UnaryMinus => f.write_str("-"),
            Function::Iri(_) => f.write_str("IRI"),
            Function::Named(Named::Custom(cast)) => write!(f, "xsd:{}", cast.as_str().trim_start_matches(XSD)),
            Function::Named(named) => named.fmt(f),
        }
    }
}

/// The first literal that a function failed on because its text does not fit its datatype. Clones share it.
pub(crate) type Malformed = Arc<OnceLock<String>>;

/// Applies functions for one query, and remembers what they share.
#[derive(Default)]
pub(crate) struct Calculator {
    regexes: Regexes,
    pub malformed: Malformed,
}

impl Calculator {
    pub fn reporting_to(malformed: &Malformed) -> Calculator {
        Calculator { regexes: Regexes::default(), malformed: Arc::clone(malformed) }
    }

    pub fn apply(&self, function: &Function, arguments: &[Datum]) -> Option<Datum<'static>> {
        let result = self.compute(function, arguments);
        if result.is_none() {
            self.note_malformed(arguments);
        }
        result
    }

    /// Looks among the arguments of a failed call for a literal to warn of.
    pub fn note_malformed(&self, arguments: &[Datum]) {
        if self.malformed.get().is_none()
            && let Some(argument) = arguments.iter().find(|argument| argument.is_malformed())
        {
            let value = argument.value();
            let name = value.qualifier().trim_start_matches(XSD);
            self.malformed.get_or_init(|| format!("{:?} is no valid xsd:{name}", format!("{value:.60}")));
        }
    }

    fn compute(&self, function: &Function, arguments: &[Datum]) -> Option<Datum<'static>> {
        match (function, arguments) {
            (Function::Not, [argument]) => Some(Datum::Boolean(!argument.truth()?)),
            (Function::SameTerm, [left, right]) => Some(Datum::Boolean(left.value() == right.value())),
            (Function::Compare(comparison), [left, right]) => comparison.evaluate(left, right).map(Datum::Boolean),
            (Function::Order(comparison), [left, right]) => Some(Datum::Boolean(comparison.orders(left, right))),
            (Function::Arithmetic(operator), [left, right]) => match (left.number(), right.number()) {
                (Some(left), Some(right)) => operator.apply(&left, &right).map(Datum::Number),
                (None, None) => library::calculate(*operator, arguments),
                _ => None,
            },
            (Function::Checked(operator), [left, right]) => match (left.number(), right.number()) {
                (Some(left), Some(right)) => math::checked(*operator, &left, &right).map(Datum::Number),
                (None, None) => library::calculate(*operator, arguments),
                _ => None,
            },
            (Function::Math(function), _) => {
                let numbers = arguments.iter().map(|argument| Some(argument.number()?.into_owned()));
                function.apply(&numbers.collect::<Option<SmallVec<[Number; 2]>>>()?).map(Datum::Number)
            }
            (Function::Extension(function), _) => function.apply(arguments, &self.regexes),
            (Function::Is(datatype), [argument]) => {
                let value = argument.value();
                Some(Datum::Boolean(belongs(value.kind(), value.qualifier(), datatype)))
            }
            (Function::UnaryPlus, [argument]) => match argument.number() {
                Some(number) => Some(Datum::Number(number.into_owned())),
                None => argument.duration().map(|_| argument.to_static()),
            },
            (Function::UnaryMinus, [argument]) => match argument.number() {
                Some(number) => number.negated().map(Datum::Number),
                None => library::negate(argument),
            },
            (Function::Iri(base), [argument]) => iri(argument.as_term()?, base.as_ref()),
            (Function::Named(named), _) => self.call(named, arguments),
            _ => None,
        }
    }

    fn call(&self, function: &Named, arguments: &[Datum]) -> Option<Datum<'static>> {
        let truth = |truth: bool| Some(Datum::Boolean(truth));
        let string = |text: &str| Some(Datum::Term(Value::string(text.to_owned())));
        match (function, arguments) {
            (Named::IsIri, [term]) => truth(term.is(Kind::Iri)),
            (Named::IsBlank, [term]) => truth(term.is(Kind::Blank)),
            (Named::IsLiteral, [term]) => truth(!term.is(Kind::Iri) && !term.is(Kind::Blank)),
            (Named::IsNumeric, [term]) => truth(term.number().is_some()),
            (Named::Str | Named::Lang | Named::Datatype, [term]) if term.is(Kind::Blank) => None,
            (Named::Lang | Named::Datatype, [term]) if term.is(Kind::Iri) => None,
            (Named::Str, [term]) => string(&term.value().lexical()),
            (Named::Lang, [term]) => string(term.value().language().unwrap_or("")),
            (Named::Datatype, [term]) => {
                let value = term.value();
                let implied = if term.is(Kind::LangString) { LANG_STRING } else { XSD_STRING };
                Some(Datum::Term(Value::iri(value.datatype().unwrap_or(implied).to_owned())))
            }
            (Named::Abs, [number]) => number.number()?.abs().map(Datum::Number),
            (Named::Ceil, [number]) => number.number()?.ceiling().map(Datum::Number),
            (Named::Floor, [number]) => number.number()?.floor().map(Datum::Number),
            (Named::Round, [number]) => number.number()?.round().map(Datum::Number),
            (Named::Year | Named::Month | Named::Day | Named::Hours | Named::Minutes, [moment]) => {
                field(function, &moment.moment()?).map(Datum::integer)
            }
            (Named::StrLen, [text]) => Some(Datum::integer(strings::text(text)?.text().chars().count() as i64)),
            (Named::UCase, [text]) => strings::text(text).map(|text| strings::like(text, text.text().to_uppercase())),
            (Named::LCase, [text]) => strings::text(text).map(|text| strings::like(text, text.text().to_lowercase())),
            (Named::Concat, _) => strings::concat(arguments),
            (Named::SubStr, [text, start, length @ ..]) => strings::substring(text, start, length.first()),
            (Named::Contains | Named::StrStarts | Named::StrEnds, [whole, part]) => {
                let (whole, part) = strings::compatible(whole, part)?;
                truth(match function {
                    Named::StrStarts => whole.starts_with(part),
                    Named::StrEnds => whole.ends_with(part),
                    _ => whole.contains(part),
                })
            }
            (Named::Regex, [text, pattern, flags @ ..]) => {
                let text = strings::text(text)?.text();
                truth(self.regexes.with(pattern, flags.first(), |regex| regex.is_match(text))?)
            }
            (Named::Replace, [text, pattern, replacement, flags @ ..]) => {
                let (text, replacement) = (strings::text(text)?, strings::plain(replacement)?);
                let replace = |regex: &regex::Regex| regex.replace_all(text.text(), replacement).into_owned();
                Some(strings::like(text, self.regexes.with(pattern, flags.first(), replace)?))
            }
            (Named::Custom(datatype), [term]) => {
                exact_cast(datatype.as_str(), term).or_else(|| library::call(function, arguments))
            }
            _ => library::call(function, arguments),
        }
    }
}

fn iri(value: &Value, base: Option<&oxiri::Iri<String>>) -> Option<Datum<'static>> {
    if !matches!(value.kind(), Kind::Iri | Kind::String) {
        return None;
    }
    let resolved = match base {
        Some(base) if !is_absolute(value.text()) => base.resolve(value.text()).ok()?.into_inner(),
        _ => value.text().to_owned(),
    };
    Some(Datum::Term(Value::iri(resolved)))
}

fn field(function: &Named, moment: &Moment) -> Option<i64> {
    use Calendar::{Date, DateTime, Day, Month, MonthDay, Time, Year, YearMonth};
    if !moment.is_finite() {
        return None;
    }
    match (function, moment.calendar) {
        (Named::Year, DateTime | Date | YearMonth | Year) => Some(moment.year),
        (Named::Month, DateTime | Date | YearMonth | MonthDay | Month) => Some(moment.month.into()),
        (Named::Day, DateTime | Date | MonthDay | Day) => Some(moment.day.into()),
        (Named::Hours, DateTime | Time) => Some(moment.hour.into()),
        (Named::Minutes, DateTime | Time) => Some(moment.minute.into()),
        _ => None,
    }
}

/// The casts to and from integers and decimals. The library's numbers have only 64 bits and 18 places.
fn exact_cast(datatype: &str, argument: &Datum) -> Option<Datum<'static>> {
    let makes_exact = matches!(datatype, XSD_INTEGER | XSD_DECIMAL);
    let exact = match (argument.number().as_deref(), strings::plain(argument)) {
        (Some(Number::Integer(number) | Number::Decimal(number)), _) => number.clone(),
        (Some(Number::Double(number)), _) if makes_exact => Exact::of_double(*number)?,
        (_, Some(text)) if datatype == XSD_DECIMAL || makes_exact && !text.contains('.') => Exact::parse(text)?,
        _ => return None,
    };
    Some(match datatype {
        XSD_INTEGER => Datum::Number(Number::Integer(exact.truncated())),
        XSD_DECIMAL => Datum::Number(Number::Decimal(exact)),
        XSD_DOUBLE => Datum::Number(Number::Double(exact.as_double())),
        XSD_FLOAT => Datum::Number(Number::Float(Number::Decimal(exact).as_float())),
        XSD_BOOLEAN => Datum::Boolean(exact.sign().is_ne()),
        XSD_STRING => Datum::Term(Value::string(exact.to_string())),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_functions_agree_with_the_library_wherever_that_has_a_result() {
        let typed = |name: &str, text: &'static str| Value::literal(text.into(), &format!("{XSD}{name}"));
        let values = [
            Value::integer(2),
            Value::integer(-7),
            typed("decimal", "-2.25"),
            typed("decimal", "10.50"),
            typed("float", "1.25"),
            Value::double(-3.75),
            Value::string("aßb"),
            Value::string("12"),
            Value::string("b"),
            Value::new(Kind::LangString, "en", "Ab"),
            Value::iri("e:a"),
            typed("date", "2024-02-29"),
            typed("dateTime", "2024-02-29T10:20:30+02:00"),
            typed("gYear", "1999"),
        ];
        let casts = [XSD_INTEGER, XSD_DECIMAL, XSD_DOUBLE, XSD_BOOLEAN]
            .map(|name| Named::Custom(oxrdf::NamedNode::new_unchecked(name)));
        let on_terms = [Named::IsIri, Named::IsLiteral, Named::IsNumeric, Named::Lang, Named::Datatype];
        let on_numbers = [Named::Abs, Named::Ceil, Named::Floor, Named::Round];
        let on_others =
            [Named::Year, Named::Month, Named::Day, Named::Hours, Named::StrLen, Named::UCase, Named::LCase];
        let binary = [Named::Concat, Named::SubStr, Named::Contains, Named::StrStarts, Named::StrEnds, Named::Regex];
        let (calculator, mut compared) = (Calculator::default(), 0);
        let mut compare = |function: &Named, arguments: &[Datum]| {
            if let Some(expected) = library::call(function, arguments) {
                let found = calculator.call(function, arguments);
                assert_eq!(found.as_ref().map(Datum::value), Some(expected.value()), "{function} {arguments:?}");
                compared += 1;
            }
        };
        for first in &values {
            for function in casts.iter().chain(&on_terms).chain(&on_numbers).chain(&on_others) {
                compare(function, &[first.clone().into()]);
            }
            for second in &values {
                for function in &binary {
                    compare(function, &[first.clone().into(), second.clone().into()]);
                }
            }
        }
        assert!(compared > 200, "{compared}");
    }
}
