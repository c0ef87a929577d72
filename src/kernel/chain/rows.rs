//! The recurrence on a chunk of rows, with the nodes in the vector lanes.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x4};

use super::program::{LANES, Panel, Program};
use crate::trellis::Factor;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    /// Forward, keeping the greatest term of each sum.
    Best,
    Backward,
}

/// A chunk of positions, and what the recurrence needs to know of them.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub program: &'a Program,
    pub width: usize,
    /// The rows that lie before the chunk's first in the array of values.
    pub depth: usize,
    pub first_position: usize,
    pub factors: &'a [f64],
    /// Where each row's factors start.
    pub factor_starts: &'a [usize],
    pub tracks: &'a [Factor],
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64], vector: usize) -> f64x4<S> {
    f64x4::from_slice(simd, &values[vector * LANES..][..LANES])
}

#[inline(always)]
fn add_term<S: Simd, const BEST: bool, const P: usize>(
    simd: S,
    sums: &mut [f64x4<S>; P],
    value: f64,
    weights: &[f64],
) {
    let value = f64x4::splat(simd, value);
    for (vector, sum) in sums.iter_mut().enumerate() {
        let weights = load(simd, weights, vector);
        *sum = if BEST { sum.max(value * weights) } else { value.mul_add(weights, *sum) };
    }
}

impl Rows<'_> {
    /// Adds to each row its sum over its inputs, and multiplies it
    /// by its factors. Returns whether every value is zero, or finite and at least `floor`.
    pub fn compute(&self, level: Level, values: &mut [f64], direction: Direction, floor: f64) -> bool {
        match direction {
            Direction::Best => dispatch!(level, simd => self.compute_on::<_, true>(simd, values, false)),
            _ => {
                dispatch!(level, simd => self.compute_on::<_, false>(simd, values, direction == Direction::Backward))
            }
        }
        dispatch!(level, _simd => all_in_range(values, floor))
    }

    #[inline(always)]
    fn compute_on<S: Simd, const BEST: bool>(&self, simd: S, values: &mut [f64], backwards: bool) {
        let count = self.factor_starts.len();
        macro_rules! rows {
            ($row:ident => $body:expr) => {
                for step in 0..count {
                    let $row = if backwards { count - 1 - step } else { step };
                    $body
                }
            };
        }
        match &self.program.panels[..] {
            // Small models are all one panel, which the loop then need not look up for each row.
            [only] if only.vectors == 1 => rows!(row => self.panel::<S, BEST, 1>(simd, only, row, values)),
            [only] if only.vectors == 2 => rows!(row => self.panel::<S, BEST, 2>(simd, only, row, values)),
            panels => rows!(row => for panel in panels {
                match panel.vectors {
                    1 => self.panel::<S, BEST, 1>(simd, panel, row, values),
                    2 => self.panel::<S, BEST, 2>(simd, panel, row, values),
                    3 => self.panel::<S, BEST, 3>(simd, panel, row, values),
                    _ => self.panel::<S, BEST, 4>(simd, panel, row, values),
                }
            }),
        }
    }

    #[inline(always)]
    fn panel<S: Simd, const BEST: bool, const P: usize>(
        &self,
        simd: S,
        panel: &Panel,
        row: usize,
        values: &mut [f64],
    ) {
        let start = (self.depth + row) * self.width;
        let first = start + panel.first_slot;
        // Two sums halve the chain of dependent additions.
        let (mut even, mut odd) = ([f64x4::splat(simd, 0.0); P], [f64x4::splat(simd, 0.0); P]);
        for (vector, sum) in even.iter_mut().enumerate() {
            *sum = load(simd, &values[first..][..P * LANES], vector);
        }
        let pairs = panel.sources[..panel.plain_sources].as_chunks::<2>().0;
        for (pair, weights) in pairs.iter().zip(panel.weights.chunks_exact(2 * P * LANES)) {
            add_term::<S, BEST, P>(
                simd,
                &mut even,
                values[start.wrapping_add_signed(pair[0].offset)],
                weights,
            );
            add_term::<S, BEST, P>(
                simd,
                &mut odd,
                values[start.wrapping_add_signed(pair[1].offset)],
                &weights[P * LANES..],
            );
        }
        for (index, source) in panel.sources.iter().enumerate().skip(2 * pairs.len()) {
            let track = source
                .track
                .map_or(1.0, |(factor, lag)| self.tracks[factor].at(&[self.first_position + row - lag]));
            let value = values[start.wrapping_add_signed(source.offset)] * track;
            add_term::<S, BEST, P>(simd, &mut odd, value, &panel.weights[index * P * LANES..][..P * LANES]);
        }
        let (factors, out) = (
            &self.factors[self.factor_starts[row] + panel.first_slot..][..P * LANES],
            &mut values[first..][..P * LANES],
        );
        for vector in 0..P {
            let sum = if BEST { even[vector].max(odd[vector]) } else { even[vector] + odd[vector] };
            (sum * load(simd, factors, vector)).store_slice(&mut out[vector * LANES..][..LANES]);
        }
    }
}

#[inline(always)]
fn all_in_range(values: &[f64], floor: f64) -> bool {
    values.iter().fold(true, |all, &value| all & ((value == 0.0) | ((value >= floor) & (value <= f64::MAX))))
}

/// Adds each row of forward times backward values to `sums`, at the place that `starts` gives it.
pub(super) fn sum_by_row(
    level: Level,
    [forward, backward]: [&[f64]; 2],
    starts: &[usize],
    len: usize,
    sums: &mut Vec<f64>,
) {
    sums.clear();
    sums.resize(len, 0.0);
    let width = forward.len() / starts.len();
    dispatch!(level, simd => for (row, &start) in starts.iter().enumerate() {
        let (forward, backward, sums) = (&forward[row * width..][..width], &backward[row * width..][..width], &mut sums[start..][..width]);
        for vector in 0..width / LANES {
            load(simd, forward, vector).mul_add(load(simd, backward, vector), load(simd, sums, vector)).store_slice(&mut sums[vector * LANES..][..LANES]);
        }
    });
}

/// For each weight of a backward panel, the sum over rows of the forward value that it leaves
/// times the backward value that it enters.
pub(super) fn edge_products(
    level: Level,
    panel: &Panel,
    width: usize,
    forward: &[f64],
    backward: &[f64],
    out: &mut Vec<f64>,
) {
    out.clear();
    out.resize(panel.weights.len(), 0.0);
    dispatch!(level, simd => match panel.vectors {
        1 => products::<_, 1, 4>(simd, panel, width, [forward, backward], out),
        2 => products::<_, 2, 4>(simd, panel, width, [forward, backward], out),
        3 => products::<_, 3, 2>(simd, panel, width, [forward, backward], out),
        _ => products::<_, 4, 2>(simd, panel, width, [forward, backward], out),
    });
}

/// Works on `G` sources at a time, which keeps `P * G` independent sums in registers.
#[inline(always)]
fn products<S: Simd, const P: usize, const G: usize>(
    simd: S,
    panel: &Panel,
    width: usize,
    [forward, backward]: [&[f64]; 2],
    out: &mut [f64],
) {
    for (sources, out) in panel.sources[..panel.plain_sources].chunks(G).zip(out.chunks_mut(G * P * LANES)) {
        let offsets: [usize; G] = std::array::from_fn(|index| sources[index % sources.len()].offset as usize);
        let mut sums = [[f64x4::splat(simd, 0.0); P]; G];
        let mut start = 0;
        while start < forward.len() {
            let values = &forward[start + panel.first_slot..][..P * LANES];
            for (sums, offset) in sums.iter_mut().zip(offsets) {
                add_term::<S, false, P>(simd, sums, backward[start + offset], values);
            }
            start += width;
        }
        for (sum, out) in sums.iter().flatten().zip(out.chunks_mut(LANES)) {
            sum.store_slice(out);
        }
    }
}
