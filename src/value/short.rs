//! Integers and decimals that fit 128 bits, as nearly all do. An operation whose result would not fit has none.

use std::cmp::Ordering;
use std::fmt;

pub(super) const MOST_PLACES: u32 = 38;

pub(super) const POWERS_OF_TEN: [i128; MOST_PLACES as usize + 1] = {
    let mut powers = [1; MOST_PLACES as usize + 1];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = 10 * powers[exponent - 1];
        exponent += 1;
    }
    powers
};

/// The number `units / 10^places`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Short {
    pub(super) units: i128,
    pub(super) places: u32,
}

impl From<i64> for Short {
    fn from(number: i64) -> Short {
        Short { units: number.into(), places: 0 }
    }
}

impl Short {
    /// The decimal with the fewest digits that reads back as this double, if it has few places, as prices and rates do.
    #[inline]
    pub fn of_double(number: f64) -> Option<Short> {
        const SCALE: f64 = 1e4;
        let units = (number * SCALE + 0.5f64.copysign(number)) as i64;
        // Within 15 digits, only one decimal can give the double.
        if number.abs() >= 1e11 || units as f64 / SCALE != number {
            return None;
        }
        Some(match units % 100 {
            0 => Short { units: (units / 100).into(), places: 2 },
            _ => Short { units: units.into(), places: 4 },
        })
    }

    /// Its units at this many places, which are no fewer than its own.
    #[inline]
    fn units_at(self, places: u32) -> Option<i128> {
        match places - self.places {
            0 => Some(self.units),
            more => times(self.units, POWERS_OF_TEN[more as usize]),
        }
    }

    #[inline]
    pub fn add(self, other: Short) -> Option<Short> {
        let places = self.places.max(other.places);
        Some(Short { units: self.units_at(places)?.checked_add(other.units_at(places)?)?, places })
    }

    #[inline]
    pub fn negated(self) -> Option<Short> {
        Some(Short { units: self.units.checked_neg()?, ..self })
    }

    #[inline]
    pub fn multiply(self, other: Short) -> Option<Short> {
        let places = self.places + other.places;
        if places > MOST_PLACES {
            return None;
        }
        Some(Short { units: times(self.units, other.units)?, places })
    }

    #[inline]
    pub fn compare(self, other: Short) -> Option<Ordering> {
        let places = self.places.max(other.places);
        Some(self.units_at(places)?.cmp(&other.units_at(places)?))
    }

    /// Whether it is no integer beyond 64 bits.
    #[inline]
    pub fn is_within_a_word(self) -> bool {
        self.places > 0 || i64::try_from(self.units).is_ok()
    }

    pub(super) fn floor(self) -> Short {
        Short { units: self.units.div_euclid(POWERS_OF_TEN[self.places as usize]), places: 0 }
    }
}

/// Testing a product of 128 bits for overflow is slow, and one of two 64-bit numbers needs no test.
#[inline]
fn times(left: i128, right: i128) -> Option<i128> {
    match (i64::try_from(left), i64::try_from(right)) {
        (Ok(left), Ok(right)) => Some(i128::from(left) * i128::from(right)),
        _ => left.checked_mul(right),
    }
}

/// Plain digits, with no zero at the end of a fraction and no point after a whole number.
impl fmt::Display for Short {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let places = self.places as usize;
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(self.units.unsigned_abs());
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
        f.write_str(if self.units < 0 { "-" } else { "" })?;
        f.write_str(if whole.is_empty() { "0" } else { whole })?;
        let significant = fraction.trim_end_matches('0');
        if significant.is_empty() {
            return Ok(());
        }
        f.write_str(".")?;
        for _ in fraction.len()..places {
            f.write_str("0")?;
        }
        f.write_str(significant)
    }
}
