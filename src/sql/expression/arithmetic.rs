//! Arithmetic, in types that lose no digit wherever the engine has them.

use spargebra::algebra::Function as Named;

use super::operand::{Operand, Sort, UNBOUNDED};
use crate::mapping::{SqlType, StorageClasses};
use crate::sql::dialect::Idiom;
use crate::sql::tree::{Operator, Precedence, Sql};
use crate::sql::writer::Writer;
use crate::value::{Arithmetic, Function};

/// A quotient has this many places, unless its dividend has more.
const QUOTIENT_PLACES: u32 = 18;

fn cast(writer: &Writer, sql: Sql, classes: StorageClasses) -> Sql {
    sql.cast(writer.dialect.type_name(SqlType::computed(classes)))
}

pub(super) fn as_double(writer: &Writer, number: &Operand) -> Sql {
    if number.sort == Sort::Double {
        number.sql.clone()
    } else {
        cast(writer, number.sql.clone(), StorageClasses::REAL)
    }
}

/// An exact number in a type that does not overflow.
pub(super) fn widened(writer: &Writer, number: &Operand) -> Sql {
    if number.sort == Sort::Decimal || number.bits == UNBOUNDED {
        return number.sql.clone();
    }
    writer.idiom(Idiom::Widened, std::slice::from_ref(&number.sql))
}

/// Notes a sum or a difference that is no error, and that SQL is not asked to compute.
fn note_if_temporal(writer: &Writer, operands: &[&Operand]) {
    if operands.iter().all(|operand| operand.sort.is_moment() || matches!(operand.sort, Sort::Other(_))) {
        writer.refuse("arithmetic on moments and durations");
    }
}

pub(super) fn binary(writer: &Writer, operator: Arithmetic, left: &Operand, right: &Operand) -> Option<Operand> {
    if !left.sort.is_number() || !right.sort.is_number() {
        note_if_temporal(writer, &[left, right]);
        return None;
    }
    let infix = match operator {
        Arithmetic::Add | Arithmetic::Subtract => Operator::Sum(operator.symbol()),
        Arithmetic::Multiply | Arithmetic::Divide => Operator::Product(operator.symbol()),
    };
    let sort = left.sort.clone().max(right.sort.clone());
    let is_double = Sql::any([left.is_double.clone(), right.is_double.clone()]);
    let bits = match operator {
        Arithmetic::Add | Arithmetic::Subtract => left.bits.max(right.bits).saturating_add(1),
        Arithmetic::Multiply | Arithmetic::Divide => left.bits.saturating_add(right.bits),
    };
    let fits_a_word = sort == Sort::Integer && bits <= 64 && operator != Arithmetic::Divide;
    if writer.is_sqlite() && !fits_a_word {
        writer.approximate("exact arithmetic");
    }
    if sort == Sort::Double {
        let sides =
            [left, right].map(|side| if writer.is_sqlite() { side.sql.clone() } else { as_double(writer, side) });
        let sql = if operator == Arithmetic::Divide {
            writer.idiom(Idiom::DoubleQuotient, &sides)
        } else {
            Sql::Infix(infix, sides.into())
        };
        // SQLite's NaN is NULL.
        let result = Operand { is_partial: writer.is_sqlite(), ..Operand::new(sort, sql) };
        return Some(result.guarded(Sql::all([left.is_finite(writer), right.is_finite(writer)])));
    }
    let may_be_nan = left.may_be_nan || right.may_be_nan;
    if operator == Arithmetic::Divide {
        let is_short = left.places <= QUOTIENT_PLACES;
        let sides = [widened(writer, left), right.sql.clone()];
        let idiom = if !is_short {
            Idiom::LongQuotient
        } else if right.places == 0 && writer.dialect.spell(Idiom::QuotientByInteger).is_some() {
            Idiom::QuotientByInteger
        } else {
            Idiom::Quotient
        };
        let exactly = writer.idiom(idiom, &sides);
        let sql = Sql::case([[is_double.clone(), writer.idiom(Idiom::DoubleQuotient, &sides)]], exactly);
        let places = if is_short { QUOTIENT_PLACES } else { UNBOUNDED };
        let result = Operand { is_double, places, may_be_nan, ..Operand::new(Sort::Decimal, sql) };
        return Some(result.partial().guarded(right.is_finite(writer)));
    }
    let first = match sort {
        _ if writer.is_sqlite() => left.sql.clone(),
        Sort::Integer if fits_a_word => cast(writer, left.sql.clone(), StorageClasses::INTEGER),
        Sort::Integer => widened(writer, left),
        _ => left.sql.clone(),
    };
    let places = if operator == Arithmetic::Multiply {
        left.places.saturating_add(right.places)
    } else {
        left.places.max(right.places)
    };
    if operator == Arithmetic::Multiply && places > writer.dialect.most_places() && left.places.min(right.places) > 0 {
        writer.approximate("exact arithmetic");
    }
    let bits = if fits_a_word { bits } else { UNBOUNDED };
    Some(Operand { is_double, bits, places, may_be_nan, ..Operand::new(sort, first.infix(infix, right.sql.clone())) })
}

/// A sign, `ABS`, `CEIL`, `FLOOR` or `ROUND`.
pub(super) fn unary(writer: &Writer, function: &Function, number: &Operand) -> Option<Operand> {
    if !number.sort.is_number() {
        if !matches!(function, Function::Named(_)) && !number.sort.is_moment() {
            note_if_temporal(writer, &[number]);
        }
        return None;
    }
    let result = |sql: Sql, bits: u32| Operand { sql, bits, guard: Sql::Truth(true), constant: None, ..number.clone() };
    match function {
        Function::UnaryPlus => Some(result(number.sql.clone(), number.bits)),
        Function::UnaryMinus | Function::Named(Named::Abs) => {
            // The least integer of a type has no opposite in it.
            let (sql, bits) = match number.sort {
                Sort::Integer if number.bits < 64 => {
                    (cast(writer, number.sql.clone(), StorageClasses::INTEGER), number.bits + 1)
                }
                Sort::Integer => (widened(writer, number), UNBOUNDED),
                _ => (number.sql.clone(), number.bits),
            };
            let is_negated = *function == Function::UnaryMinus;
            Some(result(
                if is_negated { Sql::form("-{0}", Precedence::Sum, &[sql]) } else { Sql::call("abs", [sql]) },
                bits,
            ))
        }
        _ => {
            let as_double = || whole_double(writer, function, &number.sql);
            let sql = match number.sort {
                Sort::Double => as_double(),
                Sort::Integer if number.is_double == Sql::Truth(false) => number.sql.clone(),
                Sort::Integer => Sql::case([[number.is_double.clone(), as_double()]], number.sql.clone()),
                _ => whole(writer, function, number.sql.clone(), false),
            };
            Some(Operand { places: 0, ..result(sql, number.bits) })
        }
    }
}

fn whole(writer: &Writer, function: &Function, number: Sql, is_double: bool) -> Sql {
    let floor = |number: Sql| writer.idiom(Idiom::Floor, &[number]);
    match function {
        Function::Named(Named::Floor) => floor(number),
        Function::Named(Named::Ceil) => writer.idiom(Idiom::Ceiling, &[number]),
        // Adding a half to a double could round it up.
        _ if is_double => {
            let goes_up =
                number.clone().infix(Operator::Sum("-"), floor(number.clone())).compare(">=", Sql::number(0.5));
            Sql::case([[goes_up, writer.idiom(Idiom::Ceiling, std::slice::from_ref(&number))]], floor(number))
        }
        _ => floor(number.infix(Operator::Sum("+"), Sql::number(0.5))),
    }
}

/// Some engines round to an integer, which a large double does not fit. Such a double is whole already.
fn whole_double(writer: &Writer, function: &Function, double: &Sql) -> Sql {
    let is_small = Sql::call("abs", [double.clone()]).compare("<", Sql::word("9e15"));
    Sql::case(
        [[is_small, cast(writer, whole(writer, function, double.clone(), true), StorageClasses::REAL)]],
        double.clone(),
    )
}

pub(super) fn random(writer: &Writer) -> Operand {
    Operand::new(Sort::Double, writer.idiom(Idiom::Random, &[]))
}
