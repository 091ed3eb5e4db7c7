//! The functions that the sqlite3 shell has and the bundled library lacks. Views and mappings are written with them.

use std::f64::consts::PI;

use regex::RegexBuilder;
use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value, ValueRef};

use crate::store::cell::Cell;

const FLAGS: FunctionFlags =
    FunctionFlags::SQLITE_UTF8.union(FunctionFlags::SQLITE_DETERMINISTIC).union(FunctionFlags::SQLITE_INNOCUOUS);

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

/// These leave an integer as it is.
const ROUNDINGS: [(&str, Unary); 4] =
    [("ceil", f64::ceil), ("ceiling", f64::ceil), ("floor", f64::floor), ("trunc", f64::trunc)];
const UNARY: [(&str, Unary); 20] = [
    ("acos", f64::acos),
    ("acosh", f64::acosh),
    ("asin", f64::asin),
    ("asinh", f64::asinh),
    ("atan", f64::atan),
    ("atanh", f64::atanh),
    ("cos", f64::cos),
    ("cosh", f64::cosh),
    ("degrees", f64::to_degrees),
    ("exp", f64::exp),
    ("ln", |x| positive(x).ln()),
    ("log", |x| positive(x).log10()),
    ("log10", |x| positive(x).log10()),
    ("log2", |x| positive(x).log2()),
    ("radians", f64::to_radians),
    ("sin", f64::sin),
    ("sinh", f64::sinh),
    ("sqrt", f64::sqrt),
    ("tan", f64::tan),
    ("tanh", f64::tanh),
];
const BINARY: [(&str, Binary); 5] = [
    ("atan2", f64::atan2),
    ("log", |base, x| positive(x).ln() / positive(base.ln())),
    ("mod", |x, y| x % y),
    ("pow", f64::powf),
    ("power", f64::powf),
];

/// SQLite turns a NaN into NULL.
fn positive(number: f64) -> f64 {
    if number > 0.0 { number } else { f64::NAN }
}

/// A text that spells a number is one, and any other value is NULL.
fn number(value: ValueRef) -> Value {
    match value {
        ValueRef::Integer(integer) => Value::Integer(integer),
        ValueRef::Real(real) => Value::Real(real),
        ValueRef::Text(bytes) => {
            let text = str::from_utf8(bytes).unwrap_or("").trim_ascii();
            match (text.parse(), text.parse()) {
                (Ok(integer), _) => Value::Integer(integer),
                (_, Ok(real)) if text.contains(|c: char| c.is_ascii_digit()) => Value::Real(real),
                _ => Value::Null,
            }
        }
        ValueRef::Null | ValueRef::Blob(_) => Value::Null,
    }
}

fn real(context: &Context, index: usize) -> Option<f64> {
    match number(context.get_raw(index)) {
        Value::Integer(integer) => Some(integer as f64),
        Value::Real(real) => Some(real),
        _ => None,
    }
}

fn matches(context: &Context, ignores_case: bool) -> rusqlite::Result<Option<bool>> {
    let cell = Cell::from(context.get_raw(1));
    if cell == Cell::Null || context.get_raw(0) == ValueRef::Null {
        return Ok(None);
    }
    let regex = context.get_or_create_aux(0, |pattern| -> Result<_, Box<dyn std::error::Error + Send + Sync>> {
        Ok(RegexBuilder::new(pattern.as_str()?).case_insensitive(ignores_case).dot_matches_new_line(true).build()?)
    })?;
    let mut text = String::new();
    match cell {
        Cell::Text(bytes) | Cell::Blob(bytes) => text = String::from_utf8_lossy(bytes).into_owned(),
        number => {
            number.push_text(false, &mut text).map_err(|error| rusqlite::Error::UserFunctionError(error.into()))?
        }
    }
    Ok(Some(regex.is_match(&text)))
}

pub(super) fn register(connection: &Connection) -> rusqlite::Result<()> {
    for (name, round) in ROUNDINGS {
        connection.create_scalar_function(name, 1, FLAGS, move |context| match number(context.get_raw(0)) {
            Value::Real(real) => Ok(Value::Real(round(real))),
            other => Ok(other),
        })?;
    }
    for (name, function) in UNARY {
        connection.create_scalar_function(name, 1, FLAGS, move |context| Ok(real(context, 0).map(function)))?;
    }
    for (name, function) in BINARY {
        connection.create_scalar_function(name, 2, FLAGS, move |context| {
            Ok(real(context, 0).zip(real(context, 1)).map(|(x, y)| function(x, y)))
        })?;
    }
    connection.create_scalar_function("pi", 0, FLAGS, |_| Ok(PI))?;
    connection.create_scalar_function("regexp", 2, FLAGS, |context| matches(context, false))?;
    connection.create_scalar_function("regexpi", 2, FLAGS, |context| matches(context, true))?;
    rusqlite::vtab::series::load_module(connection)
}
