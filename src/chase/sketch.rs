//! Estimates how many distinct values a column has, by HyperLogLog (Flajolet and others, 2007).

use super::batch::Batch;

/// With this many, the error is about a tenth.
const REGISTERS: usize = 128;
const BIAS: f64 = 0.7213 / (1.0 + 1.079 / REGISTERS as f64);

/// A hash in which every bit depends on all of the number's.
pub(crate) fn scrambled(number: u64) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let product = number.wrapping_add(1).wrapping_mul(ODD);
    (product ^ product >> 29).wrapping_mul(ODD).rotate_left(32)
}

/// It is at least 1.
pub(super) fn distinct_values(batches: &[&Batch], column: usize) -> f64 {
    let mut ranks = [0; REGISTERS];
    for batch in batches {
        for row in batch.cells().chunks_exact(batch.width()) {
            let hash = scrambled(row[column].into());
            let register = &mut ranks[hash as usize % REGISTERS];
            let rank = (hash >> 7).trailing_zeros() + 1;
            if rank > *register {
                *register = rank;
            }
        }
    }
    let registers = REGISTERS as f64;
    let estimate = BIAS * registers * registers / ranks.iter().map(|&rank| 0.5_f64.powi(rank as i32)).sum::<f64>();
    let empty = ranks.iter().filter(|&&rank| rank == 0).count();
    // A few values are better told by how many registers they miss.
    if empty > 0 && estimate < 2.5 * registers {
        (registers * (registers / empty as f64).ln()).max(1.0)
    } else {
        estimate
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn estimates_are_within_a_third() {
        for count in [1, 7, 100, 3000, 100_000] {
            let cells: Vec<u32> = (0..100_000).flat_map(|number| [number, 3 * (number % count)]).collect();
            let ratio = distinct_values(&[&Batch::new(cells, 2)], 1) / f64::from(count);
            assert!((0.67..1.33).contains(&ratio), "{count}: {ratio}");
        }
    }
}
