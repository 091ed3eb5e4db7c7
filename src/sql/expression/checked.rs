//! Arithmetic as rules read it, where an overflow or a division by zero has no value.

use super::arithmetic::{self, as_double, widened};
use super::operand::{Operand, Sort};
use crate::mapping::{SqlType, StorageClasses};
use crate::plan::block::{Expr, Literal};
use crate::sql::dialect::Idiom;
use crate::sql::tree::{Operator, Precedence, Sql};
use crate::sql::writer::Writer;
use crate::value::{Arithmetic, Math};

fn unless_zero(divisor: Sql) -> Sql {
    Sql::call("nullif", [divisor, Sql::number(0)])
}

/// The number, absent where it has overflowed.
pub(super) fn within_range(writer: &Writer, number: Operand) -> Operand {
    let sql = number.sql.clone();
    let is_finite = if writer.dialect.has_infinities() {
        Sql::call("abs", [sql.clone()]).compare("<", writer.raw(&Expr::Literal(Literal::real(f64::INFINITY))))
    } else {
        Sql::Truth(true)
    };
    // A guard must be false, and not NULL, where the operand is absent.
    let is_partial = number.is_partial;
    let surely = |test: Sql| if is_partial { Sql::coalesce([test, Sql::Truth(false)]) } else { test };
    match number.sort {
        Sort::Double => number.guarded(surely(is_finite)),
        Sort::Integer if number.bits <= 64 && number.is_double == Sql::Truth(false) => number,
        // SQLite goes on in doubles.
        Sort::Integer if writer.is_sqlite() => {
            let is_integer = Sql::call("typeof", [sql]).equals(Sql::text("integer"));
            let fits = Sql::case([[number.is_double.clone(), surely(is_finite)]], is_integer);
            Operand { bits: 64, ..number.guarded(fits) }
        }
        Sort::Integer => {
            let ends = [sql, Sql::number(i64::MIN), Sql::number(i64::MAX)];
            let fits = Sql::form("{0} BETWEEN {1} AND {2}", Precedence::Comparison, &ends);
            // An engine may compute the value before it tests the guard, and the cast must not fail then.
            let clamped = Sql::form("least(greatest({0}, {1}), {2})", Precedence::Tight, &ends);
            let sql = clamped.cast(writer.dialect.type_name(SqlType::computed(StorageClasses::INTEGER)));
            Operand { sql, bits: 64, is_partial: false, ..number }.guarded(surely(fits))
        }
        _ => number,
    }
}

pub(super) fn binary(writer: &Writer, operator: Arithmetic, left: &Operand, right: &Operand) -> Option<Operand> {
    let are_numbers = left.sort.is_number() && right.sort.is_number();
    if operator != Arithmetic::Divide || !are_numbers {
        return arithmetic::binary(writer, operator, left, right).map(|result| within_range(writer, result));
    }
    if left.sort.clone().max(right.sort.clone()) == Sort::Decimal {
        let divisor = Operand { sql: unless_zero(right.sql.clone()), ..right.clone() };
        return arithmetic::binary(writer, operator, left, &divisor);
    }
    let sql = as_double(writer, left).infix(Operator::Product("/"), unless_zero(as_double(writer, right)));
    let are_finite = Sql::all([left.is_finite(writer), right.is_finite(writer)]);
    let quotient = Operand::new(Sort::Double, sql).partial().guarded(are_finite);
    let are_integers = |side: &Operand| side.sort == Sort::Integer && side.is_double == Sql::Truth(false);
    Some(if are_integers(left) && are_integers(right) { quotient } else { within_range(writer, quotient) })
}

pub(super) fn math(writer: &Writer, function: Math, operands: &[Operand]) -> Option<Operand> {
    if !operands.iter().all(|operand| operand.sort.is_number()) {
        return None;
    }
    let (Math::Div | Math::Mod, [left, right]) = (function, operands) else {
        writer.refuse("this mathematical function");
        return None;
    };
    if left.sort != Sort::Integer || right.sort != Sort::Integer {
        writer.refuse("#div or #mod of numbers that are no integers");
        return None;
    }
    let sides = [widened(writer, left), unless_zero(right.sql.clone())];
    let result = if function == Math::Div {
        Operand::new(Sort::Integer, writer.idiom(Idiom::WholeQuotient, &sides))
    } else {
        let is_double = Sql::any([left.is_double.clone(), right.is_double.clone()]);
        Operand { is_double, ..Operand::new(Sort::Integer, writer.idiom(Idiom::Remainder, &sides)) }
    };
    Some(within_range(writer, Operand { places: 0, ..result }.partial()))
}
