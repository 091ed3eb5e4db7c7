//! The functions that our SQL calls, so that SQLite spells and computes values as the value layer does.

use std::cmp::Ordering;
use std::panic::AssertUnwindSafe;

use rusqlite::Connection;
use rusqlite::functions::{Aggregate, Context, FunctionFlags};
use rusqlite::types::Value as Stored;
use smallvec::SmallVec;

use super::days::{DAY_LENGTH, is_plain_day, is_timestamp};
use super::formula::{Formula, Test, datatype_of};
use crate::error::{Error, Result};
use crate::plan::block::SqlTerm;
use crate::plan::{Bindings, Plan, Scalar, Slot};
use crate::sql::{
    Callback, CallbackPurpose, ENCODE_FUNCTION, MOMENT_FUNCTION, ODD_DAY_FUNCTION, Script, TEXT_FUNCTION,
    UTF8_COLLATION,
};
use crate::store::cell::{Cell, utf8};
use crate::store::decode::{push_term, take_present};
use crate::value::xsd::{XSD_DATE, XSD_DECIMAL};
use crate::value::{Accumulator, Aggregation, Calculator, Datum, Exact, Kind, Number, Short, Value, write_sort_key};

const FLAGS: FunctionFlags = FunctionFlags::SQLITE_UTF8.union(FunctionFlags::SQLITE_DETERMINISTIC);
/// With one arity for all, a script's function replaces that of the script before it.
const ANY_ARITY: i32 = -1;

fn failure(error: Error) -> rusqlite::Error {
    rusqlite::Error::UserFunctionError(error.into())
}

/// Registers those that any script may call.
pub(super) fn register_common(connection: &Connection) -> rusqlite::Result<()> {
    connection.create_collation(UTF8_COLLATION, str::cmp)?;
    for (name, is_encoded) in [(TEXT_FUNCTION, false), (ENCODE_FUNCTION, true)] {
        connection.create_scalar_function(name, 1, FLAGS, move |context| {
            let (cell, mut text) = (Cell::from(context.get_raw(0)), String::new());
            cell.push_text(is_encoded, &mut text).map_err(failure)?;
            Ok((cell != Cell::Null).then_some(text))
        })?;
    }
    connection.create_scalar_function(ODD_DAY_FUNCTION, 1, FLAGS, |context| {
        Ok(!matches!(context.get_raw(0).into(), Cell::Text(text) if is_plain_day(text)))
    })?;
    connection.create_scalar_function(MOMENT_FUNCTION, 1, FLAGS, |context| {
        Ok(matches!(context.get_raw(0).into(), Cell::Text(text) if is_timestamp(text)))
    })
}

/// Registers those of one script.
pub(super) fn register(connection: &Connection, script: &Script) -> rusqlite::Result<()> {
    for (number, callback) in script.callbacks.iter().enumerate() {
        let name = Callback::name(number);
        let function = Function::new(callback, Calculator::reporting_to(&script.malformed));
        match callback.purpose.clone() {
            CallbackPurpose::Aggregate { aggregation, is_distinct } => {
                let aggregate = OfGroups { argument: function, aggregation, is_distinct };
                connection.create_aggregate_function(name.as_str(), ANY_ARITY, FLAGS, aggregate)?;
            }
            _ => connection
                .create_scalar_function(name.as_str(), ANY_ARITY, FLAGS, move |context| function.call(context))?,
        }
    }
    Ok(())
}

/// The value of each variable of a callback.
struct Arguments<'a>(SmallVec<[Option<Datum<'a>>; 4]>);

impl Bindings for Arguments<'_> {
    fn value(&self, slot: Slot) -> Option<Datum<'_>> {
        self.0[slot].as_ref().map(Datum::borrowed)
    }

    /// SQLite computes each EXISTS itself, and passes it in.
    fn exists(&self, _: &Plan) -> Option<bool> {
        None
    }
}

/// A term from its parts. The common ones are not spelt out on the way.
fn datum<'a>(term: &'a SqlTerm, parts: &[Cell<'a>]) -> Result<Datum<'a>> {
    let verbatim = match term {
        SqlTerm::Built(template, _) if !template.encoded && template.pieces.iter().all(String::is_empty) => {
            Some(template)
        }
        _ => None,
    };
    let is_natural = matches!(term, SqlTerm::Natural(_) | SqlTerm::Packed(_));
    let is_decimal = verbatim.is_some_and(|template| template.qualifier == XSD_DECIMAL);
    Ok(match *parts {
        [Cell::Integer(number)] if is_natural => Datum::integer(number),
        [Cell::Real(number)] if is_natural => Datum::Number(Number::Double(number)),
        [Cell::Text(text)] if is_natural => Datum::Term(Value::string(utf8(text)?)),
        [Cell::Blob(encoded)] if matches!(term, SqlTerm::Packed(_)) => Value::decode(utf8(encoded)?).into(),
        [Cell::Integer(number)] if is_decimal => Datum::Number(Number::Decimal(number.into())),
        // A whole double is spelt with a point, which the canonical decimal lacks.
        [Cell::Real(number)]
            if is_decimal
                && number.fract() != 0.0
                && let Some(exact) = Exact::of_double(number) =>
        {
            Datum::Number(Number::Decimal(exact))
        }
        [Cell::Text(text)] if let Some(template) = verbatim => {
            Value::new(template.kind, &*template.qualifier, utf8(text)?).into()
        }
        _ => {
            let mut encoded = String::new();
            push_term(term, parts, &mut encoded)?;
            Value::decode(&encoded).to_static().into()
        }
    })
}

/// A value as a [`SqlTerm::Packed`], in which SQLite holds two equal exactly when they are one term.
fn packed(datum: Option<Datum>) -> Stored {
    let Some(datum) = datum else { return Stored::Null };
    match datum.number().as_deref() {
        Some(Number::Integer(number))
            if datum.as_term().is_none()
                && let Some(small) = number.as_i64() =>
        {
            return Stored::Integer(small);
        }
        Some(&Number::Double(number)) if number.is_finite() && number.fract() != 0.0 => return Stored::Real(number),
        _ => {}
    }
    let value = datum.value();
    match value.kind() {
        Kind::String => Stored::Text(value.text().to_owned()),
        Kind::Integer if let Ok(number) = value.text().parse() => Stored::Integer(number),
        _ => {
            let mut encoded = String::with_capacity(2 + value.qualifier().len() + value.text().len());
            value.encode(&mut encoded);
            Stored::Blob(encoded.into_bytes())
        }
    }
}

struct Function {
    callback: Callback,
    calculator: Calculator,
    formula: Option<Formula>,
    /// Whether the formula gives decimals.
    is_decimal: bool,
    test: Option<Test>,
    /// Whether its expression is its one argument, as a date.
    is_date: bool,
}

impl Function {
    fn new(callback: &Callback, calculator: Calculator) -> Function {
        let formula = Formula::of(&callback.scalar, callback);
        let is_date = match (&callback.scalar, &callback.variables[..]) {
            (Scalar::Variable(_), [terms]) => matches!(&terms[..], [term] if datatype_of(term) == Some(XSD_DATE)),
            _ => false,
        };
        let is_decimal = formula.as_ref().is_some_and(Formula::is_decimal);
        Function { callback: callback.clone(), calculator, formula, is_decimal, test: Test::of(callback), is_date }
    }

    #[inline]
    fn short(&self, context: &Context) -> Option<Short> {
        self.formula.as_ref()?.evaluate(context)
    }

    /// Gives `receive` the value of the expression on one row.
    fn evaluate<T>(&self, context: &Context, receive: impl FnOnce(Option<Datum>) -> T) -> rusqlite::Result<T> {
        if let Some(truth) = self.test.as_ref().and_then(|test| test.evaluate(context)) {
            return Ok(receive(Some(Datum::Boolean(truth))));
        }
        // A variable or a constant keeps its spelling, which a formula forgets.
        let ignores_spelling = matches!(self.callback.scalar, Scalar::Call(..))
            || matches!(self.callback.purpose, CallbackPurpose::SortKey);
        if ignores_spelling && let Some(number) = self.short(context) {
            return Ok(receive(Some(Datum::Number(Number::short(number, self.is_decimal)))));
        }
        let cells: SmallVec<[Cell; 8]> = (0..context.len()).map(|index| context.get_raw(index).into()).collect();
        let (mut rest, mut arguments) = (&cells[..], Arguments(SmallVec::new()));
        for terms in &self.callback.variables {
            arguments.0.push(match take_present(terms, &mut rest) {
                Some((term, parts)) => Some(datum(term, parts).map_err(failure)?),
                None => None,
            });
        }
        Ok(receive(self.callback.scalar.evaluate(&arguments, &self.calculator)))
    }

    fn call(&self, context: &Context) -> rusqlite::Result<Stored> {
        self.evaluate(context, |datum| match self.callback.purpose {
            CallbackPurpose::Truth => datum.and_then(|datum| datum.truth()).into(),
            CallbackPurpose::SortKey => {
                let mut key = Vec::with_capacity(32);
                write_sort_key(datum.as_ref(), &mut key);
                Stored::Blob(key)
            }
            CallbackPurpose::Term | CallbackPurpose::Aggregate { .. } => packed(datum),
        })
    }
}

struct OfGroups {
    argument: Function,
    aggregation: Aggregation,
    is_distinct: bool,
}

/// A candidate for the least or the greatest, in a form that is quick to compare.
#[derive(Clone, Copy)]
enum Candidate {
    Number(Short),
    Day([u8; DAY_LENGTH]),
}

#[derive(Default)]
struct Total {
    accumulator: Accumulator,
    /// The last candidate that the accumulator was given. It need not see a worse one.
    best: Option<Candidate>,
}

impl OfGroups {
    fn candidate(&self, context: &Context) -> Option<Candidate> {
        if !self.argument.is_date {
            return self.argument.short(context).map(Candidate::Number);
        }
        match context.get_raw(0).into() {
            Cell::Text(text) if is_plain_day(text) => text.try_into().ok().map(Candidate::Day),
            _ => None,
        }
    }

    /// Deals with a row without building its term, if that can be done.
    fn takes_quickly(&self, context: &Context, total: &mut Total) -> bool {
        let worse = match self.aggregation.underlying() {
            Aggregation::Sum | Aggregation::Average if !self.is_distinct => {
                let Some(number) = self.argument.short(context) else { return false };
                total.accumulator.add_short(number, self.argument.is_decimal, &self.argument.calculator);
                return true;
            }
            Aggregation::Min => Ordering::Greater,
            Aggregation::Max => Ordering::Less,
            _ => return false,
        };
        let Some(candidate) = self.candidate(context) else { return false };
        let is_beaten = match (candidate, total.best) {
            // Equal numbers may be spelt differently, and then the accumulator chooses.
            (Candidate::Number(number), Some(Candidate::Number(best))) => number.compare(best) == Some(worse),
            (Candidate::Day(day), Some(Candidate::Day(best))) => day.cmp(&best) != worse.reverse(),
            _ => false,
        };
        if !is_beaten {
            total.best = Some(candidate);
        }
        is_beaten
    }
}

/// A panic fails the statement, so no half-changed total is ever read.
impl Aggregate<AssertUnwindSafe<Total>, Stored> for OfGroups {
    fn init(&self, _: &mut Context) -> rusqlite::Result<AssertUnwindSafe<Total>> {
        Ok(AssertUnwindSafe::default())
    }

    fn step(&self, context: &mut Context, total: &mut AssertUnwindSafe<Total>) -> rusqlite::Result<()> {
        if self.takes_quickly(context, total) {
            return Ok(());
        }
        self.argument.evaluate(context, |datum| {
            total.accumulator.add(&self.aggregation, self.is_distinct, datum.as_ref(), &self.argument.calculator);
        })
    }

    fn finalize(&self, _: &mut Context, total: Option<AssertUnwindSafe<Total>>) -> rusqlite::Result<Stored> {
        Ok(packed(total.unwrap_or_default().0.accumulator.finish(&self.aggregation)))
    }
}
