//! A short cut for the commonest callbacks: arithmetic on columns of integers and decimals, and a comparison of that.
//!
//! It reads the cells as they are and builds no term. On any other row it has no result, and the whole expression is
//! evaluated as usual.

use rusqlite::functions::Context;
use rusqlite::types::ValueRef;

use crate::plan::Scalar;
use crate::plan::block::SqlTerm;
use crate::sql::Callback;
use crate::value::xsd::XSD_DECIMAL;
use crate::value::{Arithmetic, Comparison, Exact, Function, Number, Short};

pub(super) enum Formula {
    /// The argument of this number, whose integers are integers.
    Integer(usize),
    /// The argument of this number, whose integers and doubles are decimals.
    Decimal(usize),
    Constant {
        number: Short,
        is_decimal: bool,
    },
    Arithmetic(Arithmetic, Box<[Formula; 2]>),
    /// The same in a rule, where an integer may overflow.
    Checked(Arithmetic, Box<[Formula; 2]>),
}

pub(super) struct Test {
    comparison: Comparison,
    sides: [Formula; 2],
}

/// The datatype that a term gives to the one value that it is made of.
pub(super) fn datatype_of(term: &SqlTerm) -> Option<&str> {
    match term {
        SqlTerm::Built(template, parts) if parts.len() == 1 && !template.encoded => {
            template.pieces.iter().all(String::is_empty).then_some(&template.qualifier)
        }
        _ => None,
    }
}

impl Formula {
    /// `scalar` is a part of the callback's expression.
    pub fn of(scalar: &Scalar, callback: &Callback) -> Option<Formula> {
        match scalar {
            Scalar::Variable(slot) => {
                let argument = callback.variables[..*slot].iter().flatten().map(|term| term.parts().len()).sum();
                match &callback.variables[*slot][..] {
                    [SqlTerm::Natural(_) | SqlTerm::Packed(_)] => Some(Formula::Integer(argument)),
                    [term] if datatype_of(term) == Some(XSD_DECIMAL) => Some(Formula::Decimal(argument)),
                    _ => None,
                }
            }
            Scalar::Constant(datum) => match *datum.number()? {
                Number::Integer(Exact::Short(number)) => Some(Formula::Constant { number, is_decimal: false }),
                Number::Decimal(Exact::Short(number)) => Some(Formula::Constant { number, is_decimal: true }),
                _ => None,
            },
            Scalar::Call(Function::Arithmetic(operator), sides) if *operator != Arithmetic::Divide => {
                Some(Formula::Arithmetic(*operator, Box::new(Formula::pair(sides, callback)?)))
            }
            Scalar::Call(Function::Checked(operator), sides) if *operator != Arithmetic::Divide => {
                Some(Formula::Checked(*operator, Box::new(Formula::pair(sides, callback)?)))
            }
            _ => None,
        }
    }

    fn pair(sides: &[Scalar], callback: &Callback) -> Option<[Formula; 2]> {
        let [left, right] = sides else { return None };
        Some([Formula::of(left, callback)?, Formula::of(right, callback)?])
    }

    /// Whether its results are decimals, rather than integers.
    pub fn is_decimal(&self) -> bool {
        match self {
            Formula::Integer(_) => false,
            Formula::Decimal(_) => true,
            Formula::Constant { is_decimal, .. } => *is_decimal,
            Formula::Arithmetic(_, sides) | Formula::Checked(_, sides) => sides.iter().any(Formula::is_decimal),
        }
    }

    #[inline]
    pub fn evaluate(&self, row: &Context) -> Option<Short> {
        match self {
            Formula::Integer(argument) => row.get_raw(*argument).as_i64().ok().map(Short::from),
            Formula::Decimal(argument) => match row.get_raw(*argument) {
                ValueRef::Integer(number) => Some(number.into()),
                ValueRef::Real(number) => Short::of_double(number),
                _ => None,
            },
            Formula::Constant { number, .. } => Some(*number),
            Formula::Arithmetic(operator, sides) => calculate(*operator, sides, row),
            Formula::Checked(operator, sides) => {
                calculate(*operator, sides, row).filter(|number| number.is_within_a_word())
            }
        }
    }
}

fn calculate(operator: Arithmetic, [left, right]: &[Formula; 2], row: &Context) -> Option<Short> {
    let (left, right) = (left.evaluate(row)?, right.evaluate(row)?);
    match operator {
        Arithmetic::Add => left.add(right),
        Arithmetic::Subtract => left.add(right.negated()?),
        Arithmetic::Multiply => left.multiply(right),
        Arithmetic::Divide => None,
    }
}

impl Test {
    pub fn of(callback: &Callback) -> Option<Test> {
        let Scalar::Call(Function::Compare(comparison) | Function::Order(comparison), sides) = &callback.scalar else {
            return None;
        };
        Some(Test { comparison: *comparison, sides: Formula::pair(sides, callback)? })
    }

    pub fn evaluate(&self, row: &Context) -> Option<bool> {
        let [left, right] = &self.sides;
        Some(self.comparison.accepts(left.evaluate(row)?.compare(right.evaluate(row)?)?))
    }
}
