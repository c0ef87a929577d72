//! Turning a run of floats for each lane into a run of vectors.

use fearless_simd::prelude::*;

use super::grid::MOST_LANES;
use crate::kernel::real::{Real, Vector, load, splat, store};
use crate::vector::{self, dispatch};

/// Swaps lanes and vectors, among as many of the first vectors as there are lanes.
#[inline(always)]
pub(super) fn transpose<F: Real, S: Simd>(vectors: &mut [Vector<F, S>; MOST_LANES]) {
    let lanes = Vector::<F, S>::LEN;
    for _ in 0..lanes.ilog2() {
        let old = *vectors;
        for pair in 0..lanes / 2 {
            (vectors[2 * pair], vectors[2 * pair + 1]) = old[pair].interleave(old[pair + lanes / 2]);
        }
    }
}

/// Transposes a square of floats. Where it comes from, its vectors are `stride` floats apart.
#[inline(always)]
pub(super) fn transpose_square<F: Real, S: Simd>(simd: S, (from, stride): (&[F], usize), to: &mut [F]) {
    let (lanes, mut vectors) = (Vector::<F, S>::LEN, [splat::<F, S>(simd, F::zero()); MOST_LANES]);
    let to = &mut to[..lanes * lanes];
    for (at, vector) in vectors[..lanes].iter_mut().enumerate() {
        *vector = load::<F, S>(simd, from, at * stride);
    }
    transpose::<F, S>(&mut vectors);
    for (at, &vector) in vectors[..lanes].iter().enumerate() {
        store::<F, S>(vector, to, at * lanes);
    }
}

/// Sets `out` to the lanes' `runs`, which follow each other there. A single run is for all lanes.
#[inline(never)]
pub(super) fn weave<F: Real>(runs: &[F], out: &mut [F]) {
    dispatch!(vector::level(), simd => weave_on(simd, runs, out));
}

#[inline(always)]
fn weave_on<F: Real, S: Simd>(simd: S, runs: &[F], out: &mut [F]) {
    let lanes = Vector::<F, S>::LEN;
    let len = out.len() / lanes;
    if runs.len() == len {
        for (vector, &value) in out.chunks_exact_mut(lanes).zip(runs) {
            store::<F, S>(splat::<F, S>(simd, value), vector, 0);
        }
        return;
    }
    let whole = len - len % lanes;
    for first in (0..whole).step_by(lanes) {
        transpose_square(simd, (&runs[first..], len), &mut out[first * lanes..]);
    }
    for (at, vector) in (whole..).zip(out[whole * lanes..].chunks_exact_mut(lanes)) {
        vector.iter_mut().enumerate().for_each(|(lane, slot)| *slot = runs[lane * len + at]);
    }
}
