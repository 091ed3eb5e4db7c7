//! Integers and decimals of any length.

use std::cmp::Ordering;
use std::fmt;

use bigdecimal::num_bigint::BigInt;
use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive, Zero};

use super::short::{MOST_PLACES as MOST_SHORT_PLACES, POWERS_OF_TEN, Short};

/// Far more than a double spells, and few enough that squaring again and again soon ends.
const MOST_DIGITS: u64 = 2000;
/// A quotient is cut after this many places, unless its dividend has more.
const QUOTIENT_PLACES: i64 = 18;

#[derive(Clone, Debug)]
pub(crate) enum Exact {
    Short(Short),
    Long(Box<BigDecimal>),
}

impl From<i64> for Exact {
    fn from(number: i64) -> Exact {
        Exact::Short(number.into())
    }
}

impl Exact {
    /// Reads digits with a sign and a point, and no exponent.
    pub fn parse(text: &str) -> Option<Exact> {
        let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let digits = || whole.bytes().chain(fraction.bytes());
        let count = whole.len() + fraction.len();
        if count == 0 || count as u64 > MOST_DIGITS || !digits().all(|digit| digit.is_ascii_digit()) {
            return None;
        }
        if count > MOST_SHORT_PLACES as usize {
            return Exact::of_long(text.parse().ok()?);
        }
        let size = digits().fold(0, |size, digit| 10 * size + i128::from(digit - b'0'));
        let units = if text.starts_with('-') { -size } else { size };
        Some(Exact::Short(Short { units, places: fraction.len() as u32 }))
    }

    /// The decimal with the fewest digits that reads back as this double.
    pub fn of_double(number: f64) -> Option<Exact> {
        Short::of_double(number).map(Exact::Short).or_else(|| Exact::parse(&number.to_string()))
    }

    fn of_long(number: BigDecimal) -> Option<Exact> {
        let number = number.normalized();
        let places = number.fractional_digit_count();
        let length =
            if places < 0 { number.digits() + places.unsigned_abs() } else { number.digits().max(places as u64) };
        if length > MOST_DIGITS {
            return None;
        }
        let (units, places) = number.with_scale(places.max(0)).into_bigint_and_exponent();
        Some(match units.to_i128() {
            Some(units) if places <= MOST_SHORT_PLACES.into() => Exact::Short(Short { units, places: places as u32 }),
            _ => Exact::Long(Box::new(number)),
        })
    }

    fn long(&self) -> BigDecimal {
        match self {
            Exact::Short(Short { units, places }) => BigDecimal::new(BigInt::from(*units), (*places).into()),
            Exact::Long(number) => (**number).clone(),
        }
    }

    /// The result of an operation on short numbers, if both are.
    fn on_short<T>(&self, other: &Exact, operation: fn(Short, Short) -> Option<T>) -> Option<T> {
        match (self, other) {
            (Exact::Short(left), Exact::Short(right)) => operation(*left, *right),
            _ => None,
        }
    }

    pub fn add(&self, other: &Exact) -> Option<Exact> {
        self.on_short(other, Short::add).map(Exact::Short).or_else(|| Exact::of_long(self.long() + other.long()))
    }

    pub fn negated(&self) -> Exact {
        match self {
            Exact::Short(number) if let Some(negated) = number.negated() => Exact::Short(negated),
            _ => Exact::Long(Box::new(-self.long())),
        }
    }

    pub fn multiply(&self, other: &Exact) -> Option<Exact> {
        self.on_short(other, Short::multiply).map(Exact::Short).or_else(|| Exact::of_long(self.long() * other.long()))
    }

    pub fn divide(&self, other: &Exact) -> Option<Exact> {
        let (divisor, scale) = other.long().into_bigint_and_exponent();
        if divisor.is_zero() {
            return None;
        }
        let dividend = self.long().normalized();
        let places = dividend.fractional_digit_count().max(QUOTIENT_PLACES);
        let (dividend, _) = dividend.with_scale(places + scale).into_bigint_and_exponent();
        Exact::of_long(BigDecimal::new(dividend / divisor, places))
    }

    pub fn floor(&self) -> Exact {
        match self {
            Exact::Short(number) => Exact::Short(number.floor()),
            Exact::Long(number) => Exact::Long(Box::new(number.with_scale_round(0, RoundingMode::Floor))),
        }
    }

    pub fn ceiling(&self) -> Exact {
        self.negated().floor().negated()
    }

    /// The whole part.
    pub fn truncated(&self) -> Exact {
        if self.sign().is_lt() { self.ceiling() } else { self.floor() }
    }

    pub fn compare(&self, other: &Exact) -> Ordering {
        self.on_short(other, Short::compare).unwrap_or_else(|| self.long().cmp(&other.long()))
    }

    pub fn sign(&self) -> Ordering {
        self.compare(&Exact::from(0))
    }

    pub fn as_i64(&self) -> Option<i64> {
        match self {
            Exact::Short(Short { units, places: 0 }) => i64::try_from(*units).ok(),
            _ => Some(self.long()).filter(BigDecimal::is_integer)?.to_i64(),
        }
    }

    /// Whether it is a 64-bit integer, or else has a fraction and is a double's shortest digits.
    pub fn fits_a_machine_number(&self) -> bool {
        if self.compare(&self.floor()).is_eq() {
            return self.as_i64().is_some();
        }
        let double = self.as_double();
        (1e-300..=1e300).contains(&double.abs())
            && Exact::of_double(double).is_some_and(|back| back.compare(self).is_eq())
    }

    /// The nearest double.
    pub fn as_double(&self) -> f64 {
        match *self {
            // Both sides are doubles without loss, so the division rounds once.
            Exact::Short(Short { units, places: places @ ..=22 }) if units.unsigned_abs() < 1 << 53 => {
                units as i64 as f64 / POWERS_OF_TEN[places as usize] as f64
            }
            _ => self.to_string().parse().unwrap_or(f64::NAN),
        }
    }
}

/// Plain digits, with no zero at the end of a fraction and no point after a whole number.
impl fmt::Display for Exact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Exact::Short(number) => number.fmt(f),
            Exact::Long(number) => f.write_str(&number.normalized().to_plain_string()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_digits(random: &mut fastrand::Rng) -> String {
        let [whole, fraction] = [1, 0].map(|least| {
            let count = random.choice([least, 1, 2, 4, 17, 21]).unwrap();
            (0..count).map(|_| random.choice(['0', '0', '1', '5', '9']).unwrap()).collect::<String>()
        });
        format!("{}{whole}.{fraction}", random.choice(["", "-"]).unwrap())
    }

    #[test]
    fn short_numbers_agree_with_long_ones() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let texts = [(); 2].map(|()| random_digits(&mut random));
            let [a, b] = texts.each_ref().map(|text| Exact::parse(text).unwrap());
            let [x, y] = texts.each_ref().map(|text| text.parse::<BigDecimal>().unwrap());
            let plain = |number: BigDecimal| number.normalized().to_plain_string();
            assert_eq!(a.add(&b).unwrap().to_string(), plain(&x + &y), "{texts:?}");
            assert_eq!(a.multiply(&b).unwrap().to_string(), plain(&x * &y), "{texts:?}");
            assert_eq!(a.ceiling().to_string(), plain(x.with_scale_round(0, RoundingMode::Ceiling)), "{texts:?}");
            assert_eq!(a.compare(&b), x.cmp(&y), "{texts:?}");
            let double: f64 = texts[0].parse().unwrap();
            assert_eq!(a.as_double(), double, "{texts:?}");
            assert_eq!(Exact::of_double(double).unwrap().to_string(), (double + 0.0).to_string(), "{texts:?}");
        }
    }
}
