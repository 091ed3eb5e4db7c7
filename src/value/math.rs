//! Arithmetic as rules read it, and the functions on numbers that SPARQL lacks.
//!
//! An integer has 64 bits and a double is finite. Any other result is an overflow, and no value.

use super::{Arithmetic, Exact, Number};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Math {
    /// The quotient, cut toward zero.
    Div,
    /// What that leaves, with the sign of the dividend.
    Mod,
    Pow,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
}

/// The number, unless it has overflowed.
pub(super) fn within_range(number: Number) -> Option<Number> {
    let fits = match &number {
        Number::Integer(integer) => integer.as_i64().is_some(),
        Number::Decimal(_) => true,
        Number::Float(_) | Number::Double(_) => number.as_double().is_finite(),
    };
    fits.then_some(number)
}

/// The quotient of two integers is a double.
pub(super) fn checked(operator: Arithmetic, left: &Number, right: &Number) -> Option<Number> {
    within_range(match (operator, left, right) {
        (Arithmetic::Divide, Number::Integer(_), Number::Integer(_)) => {
            Number::Double(left.as_double() / right.as_double())
        }
        _ => operator.apply(left, right)?,
    })
}

fn as_i64(number: &Number) -> Option<i64> {
    match number {
        Number::Integer(integer) => integer.as_i64(),
        _ => None,
    }
}

fn whole_quotient(left: &Number, right: &Number) -> Option<Number> {
    if let (Some(left), Some(right)) = (as_i64(left), as_i64(right)) {
        return left.checked_div(right).map(Number::from);
    }
    let quotient = match Arithmetic::Divide.apply(left, right)? {
        Number::Integer(exact) | Number::Decimal(exact) => exact,
        rounded => Exact::of_double(rounded.as_double())?,
    };
    Some(Number::Integer(quotient.truncated()))
}

fn remainder(left: &Number, right: &Number) -> Option<Number> {
    if left.exact().is_none() || right.exact().is_none() {
        return Some(Number::Double(left.as_double() % right.as_double()));
    }
    if as_i64(right) == Some(-1) && as_i64(left).is_some() {
        // The quotient may overflow, though the remainder cannot.
        return Some(Number::from(0));
    }
    Arithmetic::Subtract.apply(left, &Arithmetic::Multiply.apply(right, &whole_quotient(left, right)?)?)
}

fn power(base: &Number, exponent: &Number) -> Option<Number> {
    match (as_i64(base), as_i64(exponent)) {
        (Some(base), Some(exponent @ 0..)) => base.checked_pow(exponent.try_into().ok()?).map(Number::from),
        _ => Some(Number::Double(base.as_double().powf(exponent.as_double()))),
    }
}

impl Math {
    pub(super) fn apply(self, arguments: &[Number]) -> Option<Number> {
        within_range(match (self, arguments) {
            (Math::Div, [left, right]) => whole_quotient(left, right)?,
            (Math::Mod, [left, right]) => remainder(left, right)?,
            (Math::Pow, [base, exponent]) => power(base, exponent)?,
            (Math::Sqrt, [number]) => Number::Double(number.as_double().sqrt()),
            (Math::Exp, [number]) => Number::Double(number.as_double().exp()),
            (Math::Log, [number]) => Number::Double(number.as_double().ln()),
            (Math::Sin, [number]) => Number::Double(number.as_double().sin()),
            (Math::Cos, [number]) => Number::Double(number.as_double().cos()),
            (Math::Tan, [number]) => Number::Double(number.as_double().tan()),
            _ => return None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integers_agree_with_rusts_checked_operations() {
        let integers = [i64::MIN, i64::MIN + 1, -7, -2, -1, 0, 1, 2, 7, 1 << 32, i64::MAX];
        let as_integer = |number: Option<Number>| number.map(|number| as_i64(&number).unwrap());
        for a in integers {
            for b in integers {
                let pair = [Number::from(a), Number::from(b)];
                let on_both = |operator| as_integer(checked(operator, &pair[0], &pair[1]));
                assert_eq!(on_both(Arithmetic::Add), a.checked_add(b));
                assert_eq!(on_both(Arithmetic::Subtract), a.checked_sub(b));
                assert_eq!(on_both(Arithmetic::Multiply), a.checked_mul(b));
                assert_eq!(as_integer(Math::Div.apply(&pair)), a.checked_div(b));
                assert_eq!(as_integer(Math::Mod.apply(&pair)), (b != 0).then(|| a.wrapping_rem(b)));
                assert_eq!(checked(Arithmetic::Divide, &pair[0], &pair[1]).is_some(), b != 0);
            }
        }
    }
}
