//! A sum of doubles that is rounded only once, so that the order of the rows cannot change it (Shewchuk, 1997).

#[derive(Default)]
pub(super) struct DoubleSum {
    /// Their exact sum is that of the finite numbers so far. They share no bit, and ascend in size.
    parts: Vec<f64>,
    /// The sum of the infinities and NaNs so far, or else zero.
    beyond: f64,
}

/// The rounded sum, and what the rounding lost.
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let (larger, smaller) = if a.abs() < b.abs() { (b, a) } else { (a, b) };
    let sum = larger + smaller;
    (sum, smaller - (sum - larger))
}

impl DoubleSum {
    pub fn add(&mut self, number: f64) {
        if !number.is_finite() {
            self.beyond += number;
            return;
        }
        let mut carried = number;
        self.parts.retain_mut(|part| {
            (carried, *part) = two_sum(carried, *part);
            *part != 0.0
        });
        if carried.is_finite() {
            self.parts.push(carried);
        } else {
            self.beyond += f64::INFINITY.copysign(number);
            self.parts.clear();
        }
    }

    pub fn total(mut self) -> f64 {
        if self.beyond != 0.0 {
            return self.beyond;
        }
        let (mut total, mut lost) = (0.0, 0.0);
        while lost == 0.0
            && let Some(part) = self.parts.pop()
        {
            (total, lost) = two_sum(total, part);
        }
        // If just half of the last bit was lost, the smaller parts decide which way to round.
        let is_pushed_on = self.parts.last().is_some_and(|&next| (next < 0.0) == (lost < 0.0));
        let rounded_away = total + 2.0 * lost;
        if is_pushed_on && rounded_away - total == 2.0 * lost { rounded_away } else { total }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_is_the_exact_one_rounded_once() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let integers: Vec<i128> =
                (0..random.usize(1..8)).map(|_| i128::from(random.i8(-3..4)) << random.u32(0..110)).collect();
            let mut sum = DoubleSum::default();
            for &integer in &integers {
                sum.add(integer as f64);
            }
            assert_eq!(sum.total(), integers.iter().sum::<i128>() as f64, "{integers:?}");
        }
    }
}
