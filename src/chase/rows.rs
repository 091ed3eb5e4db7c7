//! Searching in sorted rows. Rows of one width lie end to end in a slice of cells.

/// Calls a function whose last argument is a width. The common widths are constants, so its loops unroll.
macro_rules! with_width {
    ($function:ident($($argument:expr),*; $width:expr)) => {
        match $width {
            1 => $function($($argument,)* 1),
            2 => $function($($argument,)* 2),
            3 => $function($($argument,)* 3),
            width => $function($($argument,)* width),
        }
    };
}
pub(super) use with_width;

#[inline(always)]
pub(super) fn row(cells: &[u32], number: usize, width: usize) -> &[u32] {
    &cells[number * width..][..width]
}

#[inline(always)]
pub(super) fn is_before(a: &[u32], b: &[u32]) -> bool {
    // One wide comparison has no branch to mispredict.
    let pair = |first: u32, second: u32| u64::from(first) << 32 | u64::from(second);
    match (a, b) {
        ([a], [b]) => a < b,
        ([a0, a1], [b0, b1]) => pair(*a0, *a1) < pair(*b0, *b1),
        _ => a < b,
    }
}

/// The first number from `low` up to `high` that is not early. All the early ones come first.
#[inline(always)]
pub(super) fn bisect(mut low: usize, mut high: usize, is_early: impl Fn(usize) -> bool) -> usize {
    while low < high {
        let middle = (low + high) / 2;
        (low, high) = std::hint::select_unpredictable(is_early(middle), (middle + 1, high), (low, middle));
    }
    low
}

/// The same, in a time that grows with the logarithm of the distance from `low`.
#[inline(always)]
pub(super) fn gallop(mut low: usize, high: usize, is_early: impl Fn(usize) -> bool) -> usize {
    const NEAR: usize = 4;
    if low + NEAR <= high && !is_early(low + NEAR - 1) {
        return low + (0..NEAR - 1).map(|ahead| usize::from(is_early(low + ahead))).sum::<usize>();
    }
    let mut stride = 2 * NEAR;
    while low + stride < high && is_early(low + stride) {
        low += stride + 1;
        stride *= 2;
    }
    bisect(low, high.min(low + stride), is_early)
}

/// Whether each row is before the next.
pub(super) fn ascend(cells: &[u32], width: usize) -> bool {
    #[inline(always)]
    fn test(cells: &[u32], width: usize) -> bool {
        cells.chunks_exact(width).is_sorted_by(|a, b| is_before(a, b))
    }
    with_width!(test(cells; width))
}

/// Whether each run ends before the next one starts, so that end to end they are one run. None may be empty.
pub(super) fn follow_each_other(runs: &[impl AsRef<[u32]>], width: usize) -> bool {
    runs.is_sorted_by(|earlier, later| {
        let earlier = earlier.as_ref();
        earlier[earlier.len() - width..] < later.as_ref()[..width]
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_follow_each_other_only_if_they_share_no_row() {
        let first = [1, 1, 2, 5];
        assert!(follow_each_other(&[first, [2, 6, 3, 0]], 2));
        assert!(!follow_each_other(&[first, [2, 5, 3, 0]], 2));
        assert!(!follow_each_other(&[first, [2, 4, 3, 0]], 2));
    }

    #[test]
    fn both_searches_find_every_boundary() {
        for high in 0..80 {
            for low in 0..=high {
                for boundary in low..=high {
                    assert_eq!(gallop(low, high, |number| number < boundary), boundary);
                    assert_eq!(bisect(low, high, |number| number < boundary), boundary);
                }
            }
        }
    }
}
