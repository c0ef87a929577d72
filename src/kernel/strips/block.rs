//! The forward recurrence, for a block of vectors of one node.

use fearless_simd::prelude::*;

use super::terms::{Shared, Terms, put};
use crate::kernel::real::{Combining, Numbers, Real, Vector, without_first, without_last};

/// One node on a stretch of whole vectors.
pub(super) struct Block<'a, F, S> {
    pub terms: Terms<'a, F, S>,
    /// Whether the product of its factors may be beyond the range of `F`.
    pub is_wide: bool,
    /// The lanes at the start of the stretch, and at its end, that are to be zero.
    pub blanks: [usize; 2],
    pub mantissas: &'a [Shared<F>],
    pub exponents: &'a [Shared<F>],
}

impl<F: Real, S: Simd> Block<'_, F, S> {
    /// Computes and stores the `V` vectors at `at`, and returns their mantissas.
    #[inline(always)]
    pub fn fill<const V: usize, C: Combining>(&self, at: usize) -> [Vector<F, S>; V] {
        let (terms, simd, lanes) = (&self.terms, self.terms.simd, Vector::<F, S>::LEN);
        let mut tops = terms.tops::<V>(at);
        let mut values = terms.sums::<V, C>(&tops, at);
        for factor in 0..terms.factor_count() {
            if self.is_wide && factor > 0 {
                normalize::<F, S, V>(simd, &mut values, &mut tops);
            }
            terms.multiply::<V>(&mut values, factor, at);
        }
        let end = at + V * lanes;
        if at == 0 {
            values[0] = without_first::<F, S>(simd, values[0], self.blanks[0]);
        }
        if end == self.mantissas.len() {
            values[V - 1] = without_last::<F, S>(simd, values[V - 1], self.blanks[1]);
        }
        normalize::<F, S, V>(simd, &mut values, &mut tops);
        let exponents = &self.exponents[at..end];
        for (vector, top) in tops.into_iter().enumerate() {
            put::<F, S>(top.bitcast(), exponents, vector * lanes);
        }
        let mantissas = &self.mantissas[at..end];
        for (vector, &value) in values.iter().enumerate() {
            put::<F, S>(value, mantissas, vector * lanes);
        }
        values
    }
}

#[inline(always)]
fn normalize<F: Real, S: Simd, const V: usize>(
    simd: S,
    mantissas: &mut [Vector<F, S>; V],
    exponents: &mut [S::i32s; V],
) {
    for vector in 0..V {
        let number =
            Numbers::<F, S> { mantissa: mantissas[vector], exponent: exponents[vector] }.normalized(simd);
        (mantissas[vector], exponents[vector]) = (number.mantissa, number.exponent);
    }
}

/// Calls `$block` with `$at` at the start of each block of `$len` cells, which are whole vectors, and
/// the constant `V` set to the block's vectors.
macro_rules! for_each_block {
    ($at:ident in $len:expr, $lanes:expr, $block:expr) => {
        // Few processors still need SSE2, so it gets few sizes, and builds are shorter.
        if const { cfg!(target_arch = "x86_64") && size_of::<S::f32s>() == 16 } {
            for_each_block!($at in $len, $lanes, whole: 2, rest: [1], $block)
        } else {
            for_each_block!($at in $len, $lanes, whole: 4, rest: [1, 2, 3], $block)
        }
    };
    ($at:ident in $len:expr, $lanes:expr, whole: $whole:literal, rest: [$($rest:literal),+], $block:expr) => {{
        let (mut $at, end) = (0, $len);
        while $at + $whole * $lanes <= end {
            const V: usize = $whole;
            $block;
            $at += $whole * $lanes;
        }
        match (end - $at) / $lanes {
            $($rest => {
                const V: usize = $rest;
                $block;
            })+
            _ => {}
        }
    }};
}
pub(super) use for_each_block;
