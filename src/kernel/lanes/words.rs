//! A whole number for each lane, kept in the high word of a float's place.
//!
//! The same 32-bit instructions then serve both float types. The low words of `f64` lanes mean nothing.

use fearless_simd::prelude::*;

use crate::kernel::real::{Real, Vector, splat_high};

/// One vector of any level.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Words([i32; 16]);

const fn high_word<F>(lane: usize) -> usize {
    (lane + 1) * (size_of::<F>() / 4) - 1
}

impl Words {
    pub const fn splat(word: i32) -> Self {
        Self([word; 16])
    }

    #[inline(always)]
    pub fn new<S: Simd>(vector: S::i32s) -> Self {
        let mut words = Self::default();
        words.set::<S>(vector);
        words
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> S::i32s {
        S::i32s::from_slice(simd, &self.0[..S::i32s::LEN])
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, vector: S::i32s) {
        vector.store_slice(&mut self.0[..S::i32s::LEN]);
    }

    #[inline(always)]
    pub fn lane<F>(&self, lane: usize) -> i32 {
        self.0[high_word::<F>(lane)]
    }

    #[inline(always)]
    pub fn set_lane<F>(&mut self, lane: usize, word: i32) {
        self.0[high_word::<F>(lane)] = word;
    }
}

/// Some lanes, as a bit for each one's high word.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct LaneSet(u16);

impl LaneSet {
    #[inline(always)]
    pub fn of<F, S: Simd>(mask: S::mask32s) -> Self {
        Self(mask.to_bitmask() as u16 & if size_of::<F>() == 4 { 0xffff } else { 0xaaaa })
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline(always)]
    pub fn has<F>(self, lane: usize) -> bool {
        self.0 >> high_word::<F>(lane) & 1 == 1
    }
}

impl std::ops::BitOrAssign for LaneSet {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// `2^exponent`, or zero below the normal range.
#[inline(always)]
pub(super) fn power<F: Real, S: Simd>(simd: S, exponent: S::i32s) -> Vector<F, S> {
    let field = (exponent + F::FIELD_BIAS).max(0).min(splat_high::<F, S>(simd, 2 * F::FIELD_BIAS));
    (field << F::FIELD_SHIFT).bitcast()
}

/// The exponent fields of floats, given their bits.
#[inline(always)]
pub(super) fn field<F: Real, S: Simd>(bits: S::u32s) -> S::i32s {
    (bits >> F::FIELD_SHIFT).bitcast()
}
