//! Rows of numbers as densities take them: column by column, eight rows to a vector.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8, u64x8};

use crate::vector::{STRANDS, Strands, dispatch, level};

/// Beyond this, squares and their sums could overflow.
const GREATEST: f64 = 1e50;
/// Adding this rounds to a whole number.
const WHOLE: f64 = (1u64 << 52) as f64;

/// Some rows. Which of them share a vector must not show in any row's result.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a> {
    /// `len` vectors for each column.
    pub values: &'a [Strands],
    pub len: usize,
    /// False only if there is no NaN.
    pub has_missing: bool,
}

impl<'a> Batch<'a> {
    #[inline(always)]
    pub fn column(self, column: usize) -> &'a [Strands] {
        &self.values[column * self.len..][..self.len]
    }

    /// Calls `visit` with each row's vector, its lane there, and its numbers.
    pub fn for_each_row(self, mut visit: impl FnMut(usize, usize, &[f64])) {
        let mut row = vec![0.0; self.values.len() / self.len];
        for (at, lane) in (0..self.len).flat_map(|at| (0..STRANDS).map(move |lane| (at, lane))) {
            for (column, value) in row.iter_mut().enumerate() {
                *value = self.values[column * self.len + at].0[lane];
            }
            visit(at, lane, &row);
        }
    }
}

/// A law with its parameters.
pub(crate) trait Evaluator: Send + Sync {
    /// Sets the logarithm of each row's density. That of a row without any value is zero.
    fn log_densities(&self, batch: Batch, out: &mut [Strands]);

    /// Adds each row's statistics times its weight to `sums`, lane by lane.
    fn add_statistics(&self, batch: Batch, weights: &[Strands], sums: &mut [Strands]);
}

/// What a column may hold beside NaN. Each kind lies within those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Domain {
    Logarithm,
    Real,
    Count,
    Binary,
}

impl Domain {
    #[inline(always)]
    pub fn holds(self, value: f64) -> bool {
        value.is_nan()
            | match self {
                Self::Logarithm => value <= GREATEST,
                Self::Real => value.abs() <= GREATEST,
                Self::Count => (0.0..WHOLE).contains(&value) & (value + WHOLE - WHOLE == value),
                Self::Binary => (value == 0.0) | (value == 1.0),
            }
    }

    /// Whether any value is missing; nothing if it does not hold them all.
    pub fn survey(self, values: &[Strands]) -> Option<bool> {
        dispatch!(level(), simd => {
            let [mut is_missing, mut is_wrong] = [mask64x8::splat(simd, false); 2];
            for values in values {
                let values = values.get(simd);
                is_missing |= values.is_nan();
                // No comparison holds for NaN.
                is_wrong |= match self {
                    Self::Logarithm => values.simd_gt(GREATEST),
                    Self::Real => values.abs().simd_gt(GREATEST),
                    Self::Count => values.simd_lt(0.0) | values.simd_ge(WHOLE) | (values + WHOLE - WHOLE - values).abs().simd_gt(0.0),
                    Self::Binary => (values * (values - 1.0)).abs().simd_gt(0.0),
                };
            }
            (!is_wrong.any_true()).then_some(is_missing.any_true())
        })
    }

    /// Why it does not hold a value.
    pub fn objection(self, value: f64) -> String {
        match self {
            Self::Binary => format!("{value:?} is neither 0 nor 1, as the model's Bernoulli tracks are"),
            Self::Count if value < 0.0 => format!("{value:?} is a negative count"),
            Self::Count if value < 1e15 => {
                format!("{value:?} is no whole number, but the model reads counts")
            }
            Self::Count => format!("{value:?} is too large for a count"),
            _ => format!("{value:?} is out of range: numbers lie within ±{GREATEST:e}"),
        }
    }
}

/// The exponential of what is at most 700, and zero for NaN and for what is below `least`, which is at least -700.
#[inline(always)]
pub(crate) fn exp_from<S: Simd>(simd: S, power: f64x8<S>, least: f64) -> f64x8<S> {
    // Adding this leaves the nearest whole number in the last bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    // ln 2 in two parts, of which the first has so few digits that its multiples are exact.
    const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
    const FACTORIALS: [f64; 11] =
        [3_628_800.0, 362_880.0, 40_320.0, 5040.0, 720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0];
    let rounded = power.mul_add(std::f64::consts::LOG2_E, ROUNDER);
    let whole = rounded - ROUNDER;
    let rest = whole.mul_add(-LN_2[1], whole.mul_add(-LN_2[0], power));
    let mut series = f64x8::splat(simd, 1.0 / 39_916_800.0);
    for factorial in FACTORIALS {
        series = series.mul_add(rest, 1.0 / factorial);
    }
    let bits = series.bitcast::<u64x8<S>>() + (rounded.bitcast::<u64x8<S>>() << 52);
    power.simd_ge(least).select(bits.bitcast(), f64x8::splat(simd, 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_agrees_with_the_standard_one() {
        for step in 0..2000 {
            let powers = Strands(std::array::from_fn(|lane| -0.3491 * f64::from(step) - 0.04 * lane as f64));
            let found = dispatch!(level(), simd => exp_from(simd, powers.get(simd), -700.0).to_array());
            assert!(
                found.iter().zip(powers.0).all(|(found, power)| (found / power.exp() - 1.0).abs() < 2e-14)
            );
        }
        let odd = Strands([f64::NAN, f64::NEG_INFINITY, -701.0, -1e300, 0.0, 0.0, 0.0, 0.0]);
        let found = dispatch!(level(), simd => exp_from(simd, odd.get(simd), -700.0).to_array());
        assert_eq!(found[..5], [0.0, 0.0, 0.0, 0.0, 1.0]);
    }
}
