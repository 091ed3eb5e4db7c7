//! The order of terms, and the aggregates.

use rustc_hash::FxHashSet;
use spargebra::algebra::AggregateFunction as Function;
use sparopt::algebra::Expression as Library;

use super::algebra::{Aggregate, Solution, Term, term};
use super::expression::Functions;
use crate::logic::value::{XSD_DATE_TIME, is_numeric, parse_double};
use crate::logic::{Kind, Value};

/// A total order that agrees with `<` wherever that is defined: the sort of term, its value where
/// it is a number or a moment, and then its datatype and text.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank(u8, i64, i128, Option<Term>);

impl Rank {
    pub fn of(term: Option<Term>) -> Rank {
        let Some(value) = term.as_deref().map(Value::decode) else { return Rank(0, 0, 0, None) };
        let number = || parse_double(value.text()).filter(|_| is_numeric(value.kind(), value.qualifier()));
        let moment = || {
            let epoch: oxsdatatypes::DateTime = "1970-01-01T00:00:00Z".parse().ok()?;
            let moment: oxsdatatypes::DateTime =
                (value.qualifier() == XSD_DATE_TIME).then(|| value.text().parse().ok())??;
            Some(f64::from(oxsdatatypes::Double::from(moment.checked_sub(epoch)?.as_seconds())))
        };
        // The bits of a negative double order the wrong way round.
        let ordered = |number: f64| {
            Some((number + 0.0).to_bits() as i64).map_or(0, |bits| if bits < 0 { bits ^ i64::MAX } else { bits })
        };
        let (sort, size, exact) = match value.kind() {
            Kind::Blank => (1, 0, 0),
            Kind::Iri => (2, 0, 0),
            _ if let Some(number) = number() => (3, ordered(number), value.text().parse().unwrap_or(number as i128)),
            Kind::Typed if let Some(seconds) = moment() => (4, ordered(seconds), 0),
            _ => (5, 0, 0),
        };
        Rank(sort, size, exact, term)
    }

    /// The same, but equal for equal numbers of different types, so that a later key decides.
    pub fn by_value(self) -> Rank {
        if matches!(self.0, 3 | 4) { Rank(self.0, self.1, self.2, None) } else { self }
    }
}

#[derive(Default)]
pub(super) struct Accumulator {
    seen: FxHashSet<Solution>,
    count: i64,
    /// The sum, or the sample.
    value: Option<Term>,
    extreme: Option<Rank>,
    text: String,
    failed: bool,
}

impl Accumulator {
    /// Takes the argument's value, or for `COUNT(*)` the whole solution. Returns the bytes that it keeps for it.
    pub fn add(&mut self, aggregate: &Aggregate, values: &[Option<Term>], functions: &Functions) -> usize {
        if aggregate.distinct && !self.seen.insert(values.to_vec()) {
            return 0;
        }
        let kept = if aggregate.distinct { super::table::bytes(values) } else { 0 };
        let Some(term) = values.first().and_then(Option::as_ref).filter(|_| aggregate.argument.is_some()) else {
            self.count += i64::from(aggregate.argument.is_none());
            self.failed |= matches!(aggregate.function, Function::Sum | Function::Avg | Function::GroupConcat { .. });
            return kept;
        };
        self.count += 1;
        match &aggregate.function {
            Function::Sum | Function::Avg if !self.failed => {
                self.value = sum(&self.value.take().unwrap_or_else(zero), term, functions);
                self.failed = self.value.is_none();
            }
            function @ (Function::Min | Function::Max) => {
                let ranks = self.extreme.take().into_iter().chain([Rank::of(Some(term.clone()))]);
                self.extreme = if *function == Function::Min { ranks.min() } else { ranks.max() };
            }
            Function::GroupConcat { separator } => {
                let value = Value::decode(term);
                self.failed |= value.kind() == Kind::Blank;
                self.text
                    .extend([if self.count > 1 { separator.as_deref().unwrap_or(" ") } else { "" }, &value.lexical()]);
                return kept + term.len();
            }
            Function::Sample => _ = self.value.get_or_insert_with(|| term.clone()),
            _ => {}
        }
        kept
    }

    pub fn finish(self, function: &Function, functions: &Functions) -> Option<Term> {
        let count = term(&Value::integer(self.count));
        match function {
            _ if self.failed => None,
            Function::Count => Some(count),
            Function::Sum | Function::Avg if self.count == 0 => Some(zero()),
            Function::Avg => functions.binary(Library::Divide, &self.value?, &count),
            Function::Min | Function::Max => self.extreme?.3,
            Function::GroupConcat { .. } => Some(term(&Value::string(self.text))),
            _ => self.value,
        }
    }
}

fn zero() -> Term {
    term(&Value::integer(0))
}

fn sum(a: &Term, b: &Term, functions: &Functions) -> Option<Term> {
    let integer = |term: &Term| {
        Some(Value::decode(term)).filter(|value| value.kind() == Kind::Integer)?.text().parse::<i64>().ok()
    };
    match integer(a).zip(integer(b)).and_then(|(a, b)| a.checked_add(b)) {
        Some(sum) => Some(term(&Value::integer(sum))),
        None => functions.binary(Library::Add, a, b),
    }
}
