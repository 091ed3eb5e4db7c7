//! Conditions on a plan's answers that spare the database rows which the caller would discard.
//!
//! They may let such rows through, but never hold back another, so the caller still tests each row.

use super::compare::compare;
use super::condition::{Condition, Conjunction};
use super::equate::equate;
use super::expr::{Expr, Literal, Meaning};
use super::{Block, SqlTerm};
use crate::logic::value::{XSD_DECIMAL, is_numeric};
use crate::logic::{Comparison, Value};
use crate::mapping::{Classes, SqlType};

#[derive(Clone, Debug)]
pub(crate) enum Narrow {
    OneOf(Vec<Value<'static>>),
    /// A number that is at least this, by value.
    AtLeast(f64),
    AtMost(f64),
    /// A string that compares so with this one.
    Text(Comparison, Value<'static>),
}

fn bounded(term: &SqlTerm, operator: &'static str, bound: f64, slack: f64) -> Conjunction {
    let value = match term {
        SqlTerm::Natural(expr) => expr,
        SqlTerm::Built(template, _) if !is_numeric(template.kind, &template.qualifier) => return None,
        SqlTerm::Built(template, parts)
            if template.qualifier == XSD_DECIMAL
                && template.pieces == ["", ""]
                && !parts[0].ty().classes.meets(Classes::DIGITS) =>
        {
            &parts[0]
        }
        _ => return Some(Vec::new()),
    };
    // The slack covers the rounding between decimals and doubles.
    let whole = bound.fract() == 0.0 && bound.abs() < 1e15;
    let bound = if whole { Literal::Integer(bound as i64) } else { Literal::real(bound + slack * bound.abs()) };
    let test = Expr::sql(
        Meaning::Numbers(operator),
        &format!("{{}} {operator} {{}}"),
        SqlType::UNKNOWN,
        vec![value.clone(), Expr::Literal(bound)],
    );
    value.ty().classes.meets(Classes::NUMBER).then(|| vec![Condition::Holds(test)])
}

impl Narrow {
    fn conditions(&self, term: &SqlTerm) -> Conjunction {
        match self {
            Narrow::OneOf(values) => {
                Condition::any(values.iter().filter_map(|value| equate(term, &SqlTerm::constant(value))))
            }
            Narrow::AtLeast(bound) => bounded(term, ">=", *bound, -1e-9),
            Narrow::AtMost(bound) => bounded(term, "<=", *bound, 1e-9),
            Narrow::Text(comparison, text) => compare(*comparison, term, &SqlTerm::constant(text)),
        }
    }
}

/// Each entry names a place among the block's terms.
pub(super) fn narrowed(mut block: Block, narrowing: &[(usize, Narrow)]) -> Option<Block> {
    block
        .conditions
        .extend(Condition::all(narrowing.iter().map(|(place, narrow)| narrow.conditions(&block.terms[*place])))?);
    Some(block)
}
