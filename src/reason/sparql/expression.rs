//! Expressions. An error, like an unbound variable, is the absence of a value.
//!
//! The library's evaluator is built anew for each call, so the operators that filters use most are
//! evaluated here, and the functions are left to it.

use std::cell::{OnceCell, RefCell};

use bigdecimal::Zero;
use oxrdf::Variable;
use regex::{Regex, RegexBuilder};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use spareval::{ExpressionTerm, QueryEvaluator};
use sparopt::algebra::Expression as Library;

use super::algebra::{Expr, Operator, Solution, Term, argument, term};
use super::evaluate::Evaluator;
use super::exact::{self, Exact};
use crate::logic::names::RDF;
use crate::logic::value::{XSD, XSD_BOOLEAN, XSD_DATE_TIME, XSD_DECIMAL, XSD_STRING, is_numeric, parse_double};
use crate::logic::{Comparison, Kind, Value};
use crate::reason::Step;
use crate::sql::Narrow;
use crate::syntax::is_absolute;
use crate::syntax::rdf::{from_term, to_term};

type PatternAndFlags = (Term, Option<Term>);

pub(super) struct Functions {
    library: QueryEvaluator,
    arguments: Vec<Variable>,
    truths: [Term; 2],
    now: Term,
    regexes: RefCell<FxHashMap<PatternAndFlags, Option<Regex>>>,
    pub malformed: OnceCell<String>,
}

fn is_malformed(value: &Value) -> bool {
    let is_known = is_numeric(value.kind(), value.qualifier())
        || matches!(value.qualifier().strip_prefix(XSD), Some("boolean" | "date" | "dateTime" | "time"));
    is_known && Exact::of(value).is_none() && matches!(to_term(value).into(), ExpressionTerm::OtherTypedLiteral { .. })
}

impl Functions {
    pub fn new() -> Functions {
        Functions {
            library: QueryEvaluator::new(),
            arguments: (0..4).map(argument).collect(),
            truths: ["false", "true"].map(|text| term(&Value::new(Kind::Typed, XSD_BOOLEAN, text))),
            now: term(&Value::new(Kind::Typed, XSD_DATE_TIME, oxsdatatypes::DateTime::now().to_string())),
            regexes: RefCell::default(),
            malformed: OnceCell::new(),
        }
    }

    fn call(&self, expression: &Library, arguments: &[Term]) -> Option<Term> {
        let more: Vec<Variable> = (self.arguments.len()..arguments.len()).map(argument).collect();
        let mut values: SmallVec<[Value; 3]> = arguments.iter().map(|argument| Value::decode(argument)).collect();
        if let Some(result) = exact::evaluate(expression, &values) {
            return Some(term(&result));
        }
        exact::promote(expression, &mut values);
        let bindings = self.arguments.iter().chain(&more).zip(values.iter().map(to_term));
        let result = self.library.evaluate_expression(expression, bindings);
        if result.is_none()
            && self.malformed.get().is_none()
            && let Some(value) = values.iter().find(|value| is_malformed(value))
        {
            let name = value.qualifier().trim_start_matches(XSD);
            self.malformed.get_or_init(|| format!("{:?} is no valid xsd:{name}", format!("{value:.60}")));
        }
        Some(term(&from_term(&result?)))
    }

    pub fn binary(&self, operator: fn(Box<Library>, Box<Library>) -> Library, a: &Term, b: &Term) -> Option<Term> {
        let [first, second] = [0, 1].map(|number| Box::new(Library::Variable(self.arguments[number].clone())));
        self.call(&operator(first, second), &[a.clone(), b.clone()])
    }

    /// The effective Boolean value.
    fn truth(&self, term: &Term) -> Option<bool> {
        if let Some(known) = self.truths.iter().position(|truth| truth == term) {
            return Some(known == 1);
        }
        if let Some(exact) = Exact::of(&Value::decode(term)) {
            return Some(!exact.number.is_zero());
        }
        match ExpressionTerm::from(to_term(&Value::decode(term))) {
            ExpressionTerm::LangStringLiteral { value, .. } => Some(!value.is_empty()),
            ExpressionTerm::OtherTypedLiteral { datatype, .. } => {
                (datatype == XSD_BOOLEAN || is_numeric(Kind::Typed, datatype.as_str())).then_some(false)
            }
            _ => self.library.evaluate_effective_boolean_value_expression(
                &Library::Variable(argument(0)),
                [(&self.arguments[0], to_term(&Value::decode(term)))],
            ),
        }
    }

    fn compare(&self, comparison: Comparison, a: &Term, b: &Term) -> Option<bool> {
        let (x, y) = (Value::decode(a), Value::decode(b));
        let is_plain =
            |value: &Value| matches!(value.kind(), Kind::Integer | Kind::Double) || value.qualifier() == XSD_DECIMAL;
        let number = |value: &Value| parse_double(value.text()).filter(|_| is_plain(value));
        // Rounding keeps the order of two numbers unless it makes them equal.
        let order = match (x.kind(), y.kind()) {
            (Kind::String, Kind::String) | (Kind::Integer, Kind::Integer) => x.order(&y),
            (Kind::Iri | Kind::Blank, _) | (_, Kind::Iri | Kind::Blank) => {
                return (comparison == Comparison::Equal).then(|| a == b);
            }
            _ => number(&x).zip(number(&y)).and_then(|(x, y)| x.partial_cmp(&y)).filter(|order| order.is_ne()),
        };
        let (holds, operator): (fn(_) -> _, fn(_, _) -> _) = match comparison {
            Comparison::Less => (std::cmp::Ordering::is_lt, Library::Less),
            Comparison::LessOrEqual => (std::cmp::Ordering::is_le, Library::LessOrEqual),
            Comparison::Greater => (std::cmp::Ordering::is_gt, Library::Greater),
            Comparison::GreaterOrEqual => (std::cmp::Ordering::is_ge, Library::GreaterOrEqual),
            _ => (std::cmp::Ordering::is_eq, Library::Equal),
        };
        let order = order.or_else(|| Some(Exact::of(&x)?.number.cmp(&Exact::of(&y)?.number)));
        order.map(holds).or_else(|| self.truth(&self.binary(operator, a, b)?))
    }

    fn matches(&self, arguments: &[Term]) -> Option<bool> {
        const MOST_KEPT: usize = 1000;
        let mut regexes = self.regexes.borrow_mut();
        if regexes.len() > MOST_KEPT {
            regexes.clear();
        }
        let regex = regexes.entry((arguments[1].clone(), arguments.get(2).cloned())).or_insert_with(|| {
            let string = |term: &Term| {
                Some(Value::decode(term)).filter(|value| value.kind() == Kind::String).map(|value| value.to_string())
            };
            let (pattern, flags) = (string(&arguments[1])?, arguments.get(2).map_or(Some(String::new()), string)?);
            let mut builder = RegexBuilder::new(&if flags.contains('q') { regex::escape(&pattern) } else { pattern });
            builder.dot_matches_new_line(flags.contains('s')).multi_line(flags.contains('m'));
            builder.case_insensitive(flags.contains('i')).ignore_whitespace(flags.contains('x'));
            builder.build().ok().filter(|_| flags.chars().all(|flag| "smixq".contains(flag)))
        });
        let text = Some(Value::decode(&arguments[0]))
            .filter(|value| matches!(value.kind(), Kind::String | Kind::LangString))?;
        Some(regex.as_ref()?.is_match(text.text()))
    }

    /// An operator that needs the values of all its arguments.
    fn apply(&self, operator: &Operator, arguments: &[Term]) -> Option<Term> {
        let first = arguments.first().map(|term| Value::decode(term));
        let truth = match operator {
            Operator::Not => !self.truth(&arguments[0])?,
            Operator::SameTerm => arguments[0] == arguments[1],
            Operator::Compare(comparison) => self.compare(*comparison, &arguments[0], &arguments[1])?,
            Operator::Regex => self.matches(arguments)?,
            Operator::Str => {
                return first
                    .filter(|value| value.kind() != Kind::Blank)
                    .map(|value| term(&Value::string(value.lexical())));
            }
            Operator::Datatype => {
                return match first? {
                    value if value.kind() == Kind::LangString => Some(term(&Value::iri(format!("{RDF}langString")))),
                    value => value
                        .datatype()
                        .or((value.kind() == Kind::String).then_some(XSD_STRING))
                        .map(|name| term(&Value::iri(name))),
                };
            }
            Operator::Iri(base) => {
                let value = first.filter(|value| matches!(value.kind(), Kind::Iri | Kind::String))?;
                let Some(base) = base.as_ref().filter(|_| !is_absolute(value.text())) else {
                    return Some(term(&Value::iri(value.text())));
                };
                return Some(term(&Value::iri(base.resolve(value.text()).ok()?.into_inner())));
            }
            Operator::Library(expression) => return self.call(expression, arguments),
            _ => return Some(self.now.clone()),
        };
        Some(self.truths[usize::from(truth)].clone())
    }
}

impl Evaluator<'_, '_> {
    pub fn holds(&self, expr: &Expr, solution: &Solution) -> Step<Option<bool>> {
        Ok(self.value(expr, solution)?.and_then(|term| self.functions.truth(&term)))
    }

    pub fn value(&self, expr: &Expr, solution: &Solution) -> Step<Option<Term>> {
        let boolean = |truth: Option<bool>| Ok(truth.map(|truth| self.functions.truths[usize::from(truth)].clone()));
        let (operator, arguments) = match expr {
            Expr::Constant(term) => return Ok(Some(term.clone())),
            Expr::Variable(slot) => return Ok(solution[*slot].clone()),
            Expr::Exists(node) => return boolean(Some(self.exists(node, solution)?)),
            Expr::Call(operator, arguments) => (operator, arguments),
        };
        // One operand that is `decisive` settles it, whatever errors the others give.
        let settle = |decisive: bool, truths: &mut dyn Iterator<Item = Step<Option<bool>>>| {
            let mut result = Some(!decisive);
            for truth in truths {
                match truth? {
                    Some(truth) if truth == decisive => return boolean(Some(decisive)),
                    truth => result = result.and(truth),
                }
            }
            boolean(result)
        };
        let mut values = arguments.iter().map(|argument| self.value(argument, solution));
        match operator {
            Operator::Or | Operator::And => settle(
                matches!(operator, Operator::Or),
                &mut arguments.iter().map(|argument| self.holds(argument, solution)),
            ),
            Operator::In => {
                let first = values.next().transpose()?.flatten();
                let equals = |other: Option<Term>| self.functions.compare(Comparison::Equal, first.as_ref()?, &other?);
                settle(true, &mut values.map(|other| other.map(equals)))
            }
            Operator::Bound => boolean(Some(self.value(&arguments[0], solution)?.is_some())),
            Operator::If => self
                .holds(&arguments[0], solution)?
                .map_or(Ok(None), |truth| self.value(&arguments[if truth { 1 } else { 2 }], solution)),
            Operator::Coalesce => values.find_map(Result::transpose).transpose(),
            _ => Ok(values
                .collect::<Step<Option<SmallVec<[Term; 3]>>>>()?
                .and_then(|values| self.functions.apply(operator, &values))),
        }
    }
}

/// What a filter demands of single variables, as far as SQL can test it.
pub(super) fn narrowing(filter: &Expr) -> Vec<(usize, Narrow)> {
    let Expr::Call(operator, arguments) = filter else { return Vec::new() };
    // Only these are equal to nothing but themselves.
    let exact = |expr: &Expr| match expr {
        Expr::Constant(term) => Some(Value::decode(term).to_static())
            .filter(|value| matches!(value.kind(), Kind::Iri | Kind::String | Kind::LangString)),
        _ => None,
    };
    match (operator, &arguments[..]) {
        (Operator::And, _) => arguments.iter().flat_map(narrowing).collect(),
        (Operator::Or, [a, b]) => match (narrowing(a).pop(), narrowing(b).pop()) {
            (Some((slot, Narrow::OneOf(a))), Some((other, Narrow::OneOf(b)))) if slot == other => {
                vec![(slot, Narrow::OneOf([a, b].concat()))]
            }
            _ => Vec::new(),
        },
        (Operator::In, [Expr::Variable(slot), list @ ..]) => {
            Vec::from_iter(list.iter().map(exact).collect::<Option<_>>().map(|values| (*slot, Narrow::OneOf(values))))
        }
        (
            Operator::Compare(comparison),
            [Expr::Variable(slot), bound @ Expr::Constant(term)] | [bound @ Expr::Constant(term), Expr::Variable(slot)],
        ) => {
            let comparison =
                if matches!(arguments[0], Expr::Variable(_)) { *comparison } else { comparison.mirrored() };
            let value = Value::decode(term);
            let is_number = matches!(value.kind(), Kind::Integer | Kind::Double) || value.qualifier() == XSD_DECIMAL;
            let narrows = match (
                comparison,
                exact(bound),
                parse_double(value.text()).filter(|number| is_number && number.is_finite()),
            ) {
                (Comparison::Equal, Some(value), _) => vec![Narrow::OneOf(vec![value])],
                (_, Some(value), _) if value.kind() == Kind::String => vec![Narrow::Text(comparison, value)],
                (Comparison::Equal, _, Some(number)) => vec![Narrow::AtLeast(number), Narrow::AtMost(number)],
                (Comparison::Less | Comparison::LessOrEqual, _, Some(number)) => vec![Narrow::AtMost(number)],
                (_, _, Some(number)) => vec![Narrow::AtLeast(number)],
                _ => Vec::new(),
            };
            narrows.into_iter().map(|narrow| (*slot, narrow)).collect()
        }
        _ => Vec::new(),
    }
}
