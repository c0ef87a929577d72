//! Watching the range of plain floats.

use fearless_simd::prelude::*;

use crate::kernel::real::{Real, Vector, load, splat_high};

/// The least value above zero and the greatest value seen, lane by lane, as bits.
pub(super) struct Monitor<S: Simd> {
    simd: S,
    /// Less one in the high word, so that zero wraps to the top.
    least: S::u32s,
    greatest: S::u32s,
}

impl<S: Simd> Monitor<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { simd, least: S::u32s::splat(simd, u32::MAX), greatest: S::u32s::splat(simd, 0) }
    }

    /// An overflow spreads to every value that depends on it, so [`note_overflow`](Self::note_overflow)
    /// finds it at the end. Only a maximum that may drop NaN has to be watched all along.
    #[inline(always)]
    pub fn note<F: Real, const V: usize, const BEST: bool>(&mut self, vectors: [Vector<F, S>; V]) {
        for vector in vectors {
            let bits: S::u32s = vector.bitcast();
            self.least = self.least.min(bits - splat_high::<F, S>(self.simd, 1).bitcast::<S::u32s>());
            if BEST && !F::MAX_KEEPS_NAN {
                self.greatest = self.greatest.max(bits);
            }
        }
    }

    /// Looks at the whole vectors of `values`.
    #[inline(always)]
    pub fn note_overflow<F: Real>(&mut self, values: &[F]) {
        for vector in values.chunks_exact(Vector::<F, S>::LEN) {
            self.greatest = self.greatest.max(load(self.simd, vector, 0).bitcast::<S::u32s>());
        }
    }

    /// Whether every value was zero, or finite and at least `2^floor`.
    #[inline(always)]
    pub fn stayed_above<F: Real>(&self, floor: i32) -> bool {
        // Only high words count: in the low ones these limits are zero and all ones.
        let least: S::u32s = splat_high::<F, S>(self.simd, F::power_of_two(floor).high()).bitcast();
        let greatest: S::u32s = (!splat_high::<F, S>(self.simd, !(F::infinity().high() - 1))).bitcast();
        !(self.least.simd_lt(least) | self.greatest.simd_gt(greatest)).any_true()
    }
}
