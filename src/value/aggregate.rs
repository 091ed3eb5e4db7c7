//! The aggregates, one value at a time.

use std::fmt;

use rustc_hash::FxHashSet;

use super::double_sum::DoubleSum;
use super::order::are_of_one_order;
use super::{Arithmetic, Calculator, Datum, Exact, Kind, Number, Short, Value, math, write_sort_key};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Aggregation {
    Count,
    Sum,
    Average,
    Min,
    Max,
    Sample,
    Concat {
        separator: String,
    },
    /// It passes over an absent value.
    InRules(Summary),
}

/// The aggregates of rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Summary {
    Count,
    Sum,
    Average,
    Min,
    Max,
}

impl Summary {
    pub const ALL: [Summary; 5] = [Summary::Count, Summary::Sum, Summary::Average, Summary::Min, Summary::Max];

    /// What follows the `#`.
    pub fn name(self) -> &'static str {
        match self {
            Summary::Count => "count",
            Summary::Sum => "sum",
            Summary::Average => "avg",
            Summary::Min => "min",
            Summary::Max => "max",
        }
    }

    pub fn aggregation(self) -> Aggregation {
        match self {
            Summary::Count => Aggregation::Count,
            _ => Aggregation::InRules(self),
        }
    }
}

impl Aggregation {
    /// The aggregate of SPARQL that does the same work on each value.
    pub fn underlying(&self) -> &Aggregation {
        match self {
            Aggregation::InRules(Summary::Count) => &Aggregation::Count,
            Aggregation::InRules(Summary::Sum) => &Aggregation::Sum,
            Aggregation::InRules(Summary::Average) => &Aggregation::Average,
            Aggregation::InRules(Summary::Min) => &Aggregation::Min,
            Aggregation::InRules(Summary::Max) => &Aggregation::Max,
            _ => self,
        }
    }
}

impl fmt::Display for Aggregation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Aggregation::Count => "COUNT",
            Aggregation::Sum => "SUM",
            Aggregation::Average => "AVG",
            Aggregation::Min => "MIN",
            Aggregation::Max => "MAX",
            Aggregation::Sample => "SAMPLE",
            Aggregation::Concat { .. } => "GROUP_CONCAT",
            Aggregation::InRules(summary) => return write!(f, "#{}", summary.name()),
        })
    }
}

#[derive(Default)]
enum State {
    #[default]
    Empty,
    Sum(Number),
    /// A sample, or an extreme with its sort key.
    Chosen(Datum<'static>, Vec<u8>),
    Text(String),
    Failed,
}

/// One aggregate of one group.
#[derive(Default)]
pub(crate) struct Accumulator {
    count: i64,
    state: State,
    /// The doubles of a sum. The state has the other numbers.
    doubles: Option<Box<DoubleSum>>,
    /// Under DISTINCT, the terms so far.
    seen: FxHashSet<Box<str>>,
}

impl Accumulator {
    /// Notes a term under DISTINCT. If it is new, this gives the bytes that it takes.
    pub fn admit(&mut self, encoded: String) -> Option<usize> {
        let bytes = 32 + encoded.len();
        self.seen.insert(encoded.into()).then_some(bytes)
    }

    /// Takes a value, or its absence. Returns roughly the bytes that it keeps for it.
    pub fn add(
        &mut self,
        aggregation: &Aggregation,
        is_distinct: bool,
        argument: Option<&Datum>,
        calculator: &Calculator,
    ) -> usize {
        let Some(argument) = argument else {
            if matches!(aggregation, Aggregation::Sum | Aggregation::Average | Aggregation::Concat { .. }) {
                self.state = State::Failed;
            }
            return 0;
        };
        let mut bytes = 0;
        if is_distinct {
            let mut encoded = String::new();
            argument.value().encode(&mut encoded);
            let Some(kept) = self.admit(encoded) else { return 0 };
            bytes += kept;
        }
        self.count += 1;
        if let Aggregation::InRules(Summary::Min | Summary::Max) = aggregation {
            let other = if let State::Chosen(chosen, _) = &self.state { chosen } else { argument };
            if !are_of_one_order(argument, other) {
                self.state = State::Failed;
            }
        }
        let aggregation = aggregation.underlying();
        match (aggregation, &mut self.state) {
            (Aggregation::Count | Aggregation::InRules(_), _)
            | (_, State::Failed)
            | (Aggregation::Sample, State::Chosen(..)) => {}
            (Aggregation::Sum | Aggregation::Average, _) => self.add_number(argument, calculator),
            (Aggregation::Sample, _) => self.state = State::Chosen(argument.to_static(), Vec::new()),
            (Aggregation::Min | Aggregation::Max, _) => self.add_candidate(argument, *aggregation == Aggregation::Min),
            (Aggregation::Concat { .. }, _) if argument.is(Kind::Blank) => self.state = State::Failed,
            (Aggregation::Concat { separator }, State::Text(text)) => {
                let value = argument.value();
                text.extend([separator.as_str(), &value.lexical()]);
                bytes += separator.len() + value.text().len();
            }
            (Aggregation::Concat { .. }, _) => self.state = State::Text(argument.value().lexical().into_owned()),
        }
        bytes
    }

    /// The same as [`Accumulator::add`] for a sum or an average without DISTINCT, where nearly every row goes this way.
    #[inline]
    pub fn add_short(&mut self, number: Short, is_decimal: bool, calculator: &Calculator) {
        let sum = match &mut self.state {
            State::Sum(Number::Decimal(Exact::Short(sum))) => Some(sum),
            State::Sum(Number::Integer(Exact::Short(sum))) if !is_decimal => Some(sum),
            _ => None,
        };
        if let Some(sum) = sum
            && let Some(total) = sum.add(number)
        {
            *sum = total;
            self.count += 1;
        } else {
            self.add(&Aggregation::Sum, false, Some(&Datum::Number(Number::short(number, is_decimal))), calculator);
        }
    }

    fn add_number(&mut self, argument: &Datum, calculator: &Calculator) {
        let Some(number) = argument.number() else {
            calculator.note_malformed(std::slice::from_ref(argument));
            self.state = State::Failed;
            return;
        };
        if let Number::Double(double) = *number {
            self.doubles.get_or_insert_default().add(double);
            return;
        }
        let sum = match &self.state {
            State::Sum(sum) => Arithmetic::Add.apply(sum, &number),
            _ => Some(number.into_owned()),
        };
        self.state = sum.map_or(State::Failed, State::Sum);
    }

    fn add_candidate(&mut self, argument: &Datum, wants_least: bool) {
        let mut key = Vec::new();
        write_sort_key(Some(argument), &mut key);
        if let State::Chosen(chosen, best) = &self.state {
            // Among equal values the spelling decides, so that the order of the rows does not.
            let order = key.cmp(best).then_with(|| argument.value().cmp(&chosen.value()));
            if order.is_eq() || order.is_lt() != wants_least {
                return;
            }
        }
        self.state = State::Chosen(argument.to_static(), key);
    }

    pub fn finish(mut self, aggregation: &Aggregation) -> Option<Datum<'static>> {
        if let Some(mut doubles) = self.doubles {
            match &self.state {
                State::Failed => return None,
                State::Sum(others) => doubles.add(others.as_double()),
                _ => {}
            }
            self.state = State::Sum(Number::Double(doubles.total()));
        }
        match (aggregation, self.state) {
            (_, State::Failed) => None,
            (Aggregation::InRules(Summary::Sum), State::Sum(sum)) => math::within_range(sum).map(Datum::Number),
            (Aggregation::InRules(Summary::Sum), State::Empty) => Some(Datum::integer(0)),
            (Aggregation::InRules(Summary::Average), State::Sum(sum)) => {
                math::checked(Arithmetic::Divide, &sum, &self.count.into()).map(Datum::Number)
            }
            (Aggregation::Count, _) => Some(Datum::integer(self.count)),
            (Aggregation::Average, State::Sum(sum)) => {
                Arithmetic::Divide.apply(&sum, &self.count.into()).map(Datum::Number)
            }
            (_, State::Sum(sum)) => Some(Datum::Number(sum)),
            (_, State::Chosen(chosen, _)) => Some(chosen),
            (_, State::Text(text)) => Some(Datum::Term(Value::string(text))),
            (Aggregation::Sum | Aggregation::Average, State::Empty) => Some(Datum::integer(0)),
            (Aggregation::Concat { .. }, State::Empty) => Some(Datum::Term(Value::string(""))),
            (_, State::Empty) => None,
        }
    }
}
