//! Watching the range of plain floats.

use fearless_simd::prelude::*;

use super::real::{Real, Vector, splat_high};

/// The least value above zero and the greatest value seen, lane by lane, as bits.
pub(crate) struct Monitor {
    /// Less one in the high word, so that zero wraps to the top.
    least: [u32; 16],
    greatest: [u32; 16],
}

/// The same in registers.
pub(super) struct Extremes<S: Simd> {
    least: S::u32s,
    greatest: S::u32s,
}

impl Monitor {
    pub(super) fn new() -> Self {
        Self { least: [u32::MAX; 16], greatest: [0; 16] }
    }

    #[inline(always)]
    pub(super) fn load<S: Simd>(&self, simd: S) -> Extremes<S> {
        Extremes {
            least: S::u32s::from_slice(simd, &self.least[..S::u32s::LEN]),
            greatest: S::u32s::from_slice(simd, &self.greatest[..S::u32s::LEN]),
        }
    }

    #[inline(always)]
    pub(super) fn store<S: Simd>(&mut self, extremes: Extremes<S>) {
        extremes.least.store_slice(&mut self.least[..S::u32s::LEN]);
        extremes.greatest.store_slice(&mut self.greatest[..S::u32s::LEN]);
    }

    /// Whether every value was zero, or finite and at least `2^floor`.
    pub(super) fn stayed_above<F: Real>(&self, floor: i32) -> bool {
        let words = size_of::<F>() / 4;
        let high = if cfg!(target_endian = "little") { words - 1 } else { 0 };
        let (least, greatest) = (F::power_of_two(floor).high() as u32, F::infinity().high() as u32);
        (high..16)
            .step_by(words)
            .fold(true, |all, lane| all & (self.least[lane] >= least) & (self.greatest[lane] < greatest))
    }
}

impl<S: Simd> Extremes<S> {
    #[inline(always)]
    pub fn note<F: Real>(&mut self, simd: S, values: Vector<F, S>) {
        let bits: S::u32s = values.bitcast();
        self.least = self.least.min(bits - splat_high::<F, S>(simd, 1).bitcast::<S::u32s>());
        self.greatest = self.greatest.max(bits);
    }
}
