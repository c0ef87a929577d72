//! What the inputs of a node give to a block of `V` vectors of cells.
//!
//! With `EXACT`, each value has its own exponent. The loops run over the inputs outside and over
//! the vectors inside, so the block stays in registers and each weight is fetched once for it.

use fearless_simd::prelude::*;

use super::operands::{Line, Lines};
use super::program::Input;
use super::real::{Numbers, Real, Vector, load, splat};
use super::storage::DEAD;

/// Where a step leads from, for one strip.
#[derive(Clone, Debug, Default)]
pub(crate) struct Source {
    /// Where the places of the slice start.
    pub(super) row: usize,
    /// Where the strip's first cell comes from within a plane; wrapped if that is before the plane.
    pub(super) offset: usize,
    pub(super) stride: usize,
    /// The cells of the strip that come from a cell of the slice.
    pub(super) valid: std::ops::Range<usize>,
    pub(super) is_origin: bool,
}

/// The inputs of one node on one strip.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a, F, S> {
    pub simd: S,
    pub inputs: &'a [Input],
    pub weights: &'a [[F; 2]],
    /// The places of the source's planes, by node.
    pub places: &'a [usize],
    pub source: &'a Source,
    pub lines: &'a Lines<'a, F>,
}

/// One input on one block.
pub(super) struct Term<'a, F: Real, S: Simd> {
    mantissas: &'a [F],
    exponents: &'a [F],
    weight: Numbers<F, S>,
}

impl<F: Real, S: Simd> Term<'_, F, S> {
    /// The values of one vector, times the `track`, and their weights with the exponents of both.
    #[inline(always)]
    fn get<const EXACT: bool>(&self, simd: S, track: Option<&[F]>, vector: usize) -> (Vector<F, S>, Numbers<F, S>) {
        let at = vector * Vector::<F, S>::LEN;
        let mut value = Numbers::<F, S> {
            mantissa: load(simd, self.mantissas, at),
            exponent: load(simd, self.exponents, at).bitcast(),
        };
        if let Some(track) = track {
            value.mantissa *= load(simd, track, at);
            if EXACT {
                value = value.normalized(simd);
            }
        }
        (value.mantissa, Numbers { mantissa: self.weight.mantissa, exponent: self.weight.exponent + value.exponent })
    }
}

/// Runs `$body` for each vector of a term, with `$value` and `$weight` bound. It is expanded with a
/// track and without, so that the choice is made once for the block.
macro_rules! for_each_vector {
    ($terms:ident, $term:ident, $track:expr, $at:ident, $exact:expr, |$vector:ident, $value:pat_param, $weight:ident| $body:expr) => {
        match $track {
            None => {
                for $vector in 0..V {
                    let ($value, $weight) = $term.get::<{ $exact }>($terms.simd, None, $vector);
                    $body;
                }
            }
            Some(track) => {
                let track = $terms.line::<V>(track, $at);
                for $vector in 0..V {
                    let ($value, $weight) = $term.get::<{ $exact }>($terms.simd, Some(track), $vector);
                    $body;
                }
            }
        }
    };
}

impl<'a, F: Real, S: Simd> Terms<'a, F, S> {
    #[inline(always)]
    pub fn line<const V: usize>(&self, line: Line, at: usize) -> &'a [F] {
        self.lines.get(line, at, V * Vector::<F, S>::LEN)
    }

    /// Nothing if the input is zero.
    #[inline(always)]
    fn term<'b, const V: usize, const EXACT: bool>(
        &self,
        data: &'b [F],
        (input, weight): (&Input, &[F; 2]),
        at: usize,
    ) -> Option<Term<'b, F, S>> {
        let (place, len) = (self.places[input.from], V * Vector::<F, S>::LEN);
        if place == DEAD {
            return None;
        }
        let start = place.wrapping_add(self.source.offset.wrapping_add(at));
        let mantissas = window(data, start, len);
        let exponents = if EXACT { window(data, start.wrapping_add(self.source.stride), len) } else { mantissas };
        let weight = Numbers { mantissa: splat(self.simd, weight[0]), exponent: splat(self.simd, weight[1]).bitcast() };
        Some(Term { mantissas, exponents, weight })
    }

    /// The greatest exponents among the inputs.
    #[inline(always)]
    pub fn tops<const V: usize>(&self, data: &[F], at: usize) -> [S::i32s; V] {
        let mut tops = [S::i32s::splat(self.simd, 0); V];
        for input in self.inputs.iter().zip(self.weights) {
            let Some(term) = self.term::<V, true>(data, input, at) else { continue };
            for_each_vector!(self, term, input.0.track, at, true, |vector, _, weight| {
                tops[vector] = tops[vector].max(weight.exponent)
            });
        }
        tops
    }

    /// The sums of the inputs, or with `BEST` the greatest of them, in units of `2^tops`.
    #[inline(always)]
    pub fn sums<const V: usize, const EXACT: bool, const BEST: bool>(
        &self,
        data: &[F],
        tops: &[S::i32s; V],
        at: usize,
    ) -> [Vector<F, S>; V] {
        let mut sums = [splat(self.simd, F::zero()); V];
        for input in self.inputs.iter().zip(self.weights) {
            let Some(term) = self.term::<V, EXACT>(data, input, at) else { continue };
            for_each_vector!(self, term, input.0.track, at, EXACT, |vector, value, weight| {
                let weight = if EXACT { weight.in_units_of(self.simd, tops[vector]) } else { weight.mantissa };
                sums[vector] =
                    if BEST { sums[vector].max(value * weight) } else { value.mul_add(weight, sums[vector]) }
            });
        }
        sums
    }

    /// What one input adds to the sums; nothing if it is zero. Vanishing shares are zero.
    #[inline(always)]
    pub fn shares<const V: usize>(
        &self,
        data: &[F],
        input: (&Input, &[F; 2]),
        tops: &[S::i32s; V],
        at: usize,
    ) -> Option<[Vector<F, S>; V]> {
        let (term, mut shares) = (self.term::<V, true>(data, input, at)?, [splat(self.simd, F::zero()); V]);
        for_each_vector!(self, term, input.0.track, at, true, |vector, value, weight| {
            shares[vector] = value * weight.flushed_in_units_of(self.simd, tops[vector])
        });
        Some(shares)
    }
}

/// `data[start..start + len]`, written so that the check is one comparison inside a loop.
#[inline(always)]
pub(super) fn window<F>(data: &[F], start: usize, len: usize) -> &[F] {
    assert!(len <= data.len() && start <= data.len() - len, "a block lies outside its table");
    &data[start..][..len]
}

/// Calls `$block` with `$at` at the start of each block of `$cells`, which are whole vectors, and
/// the constant `V` set to its vectors: the last of the listed counts, or what is left.
macro_rules! for_each_block {
    ($at:ident in $cells:expr, $lanes:expr, [$($count:literal)+] $most:literal, $block:expr) => {{
        let (mut $at, end) = ($cells.start, $cells.end);
        while $at + $most * $lanes <= end {
            const V: usize = $most;
            $block;
            $at += $most * $lanes;
        }
        match (end - $at) / $lanes {
            $($count => {
                const V: usize = $count;
                $block;
            })+
            _ => {}
        }
    }};
}
pub(super) use for_each_block;
