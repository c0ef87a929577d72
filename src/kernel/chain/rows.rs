//! The recurrence on a chunk of rows, with the nodes in the vector lanes.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x4};

use super::program::{LANES, Panel, Program, Source, Terms};
use crate::kernel::{ADD_UP, KEEP_BEST};
use crate::trellis::Factor;
use crate::vector::dispatch;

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

/// The recurrence for `P` vectors of one row. Two partial sums halve the chain of dependent additions.
struct Sum<S: Simd, const P: usize> {
    simd: S,
    halves: [[f64x4<S>; P]; 2],
}

impl<S: Simd, const P: usize> Sum<S, P> {
    #[inline(always)]
    fn starting_at(simd: S, values: &[f64]) -> Self {
        let mut halves = [[f64x4::splat(simd, 0.0); P]; 2];
        for (vector, sum) in halves[0].iter_mut().enumerate() {
            *sum = load(simd, &values[..P * LANES], vector);
        }
        Self { simd, halves }
    }

    #[inline(always)]
    fn add<const BEST: bool>(&mut self, index: usize, value: f64, weights: &[f64]) {
        let value = f64x4::splat(self.simd, value);
        for (vector, sum) in self.halves[index % 2].iter_mut().enumerate() {
            let weights = load(self.simd, weights, vector);
            *sum = if BEST { sum.max(value * weights) } else { value.mul_add(weights, *sum) };
        }
    }

    #[inline(always)]
    fn add_pair<const BEST: bool>(&mut self, values: [f64; 2], weights: &[f64]) {
        self.add::<BEST>(0, values[0], weights);
        self.add::<BEST>(1, values[1], &weights[P * LANES..]);
    }

    #[inline(always)]
    fn finish<const BEST: bool>(self, factors: &[f64], out: &mut [f64]) {
        let ([even, odd], factors, out) = (self.halves, &factors[..P * LANES], &mut out[..P * LANES]);
        for vector in 0..P {
            let sum = if BEST { even[vector].max(odd[vector]) } else { even[vector] + odd[vector] };
            (sum * load(self.simd, factors, vector)).store_slice(&mut out[vector * LANES..][..LANES]);
        }
    }
}

impl Rows<'_> {
    /// Adds to each row its sum over its inputs, and multiplies it
    /// by its factors. Returns whether every value is zero, or finite and at least `floor`.
    pub fn compute(&self, level: Level, values: &mut [f64], direction: Direction, floor: f64) -> bool {
        match direction {
            Direction::Best => {
                dispatch!(level, simd => self.compute_on::<_, KEEP_BEST>(simd, values, direction))
            }
            _ => dispatch!(level, simd => self.compute_on::<_, ADD_UP>(simd, values, direction)),
        }
        dispatch!(level, simd => all_in_range(simd, values, floor))
    }

    #[inline(always)]
    fn compute_on<S: Simd, const BEST: bool>(&self, simd: S, values: &mut [f64], direction: Direction) {
        let (count, backwards) = (self.factor_starts.len(), direction == Direction::Backward);
        macro_rules! rows {
            ($row:ident => $body:expr) => {
                for step in 0..count {
                    let $row = if backwards { count - 1 - step } else { step };
                    $body
                }
            };
        }
        match &self.program.panels[..] {
            [only] if only.is_whole(self.width, direction) && only.sources.len() <= 2 => {
                self.in_registers::<S, BEST, 1, 2>(simd, only, values, backwards);
            }
            [only] if only.is_whole(self.width, direction) && only.vectors == 1 => {
                self.in_registers::<S, BEST, 1, 4>(simd, only, values, backwards);
            }
            [only] if only.is_whole(self.width, direction) && only.vectors == 2 => {
                self.in_registers::<S, BEST, 2, 8>(simd, only, values, backwards);
            }
            panels => rows!(row => for panel in panels {
                if let Some(terms) = &panel.terms {
                    self.sparse::<S, BEST>(simd, panel.first_slot, terms, row, values);
                    continue;
                }
                match panel.vectors {
                    1 => self.panel::<S, BEST, 1>(simd, panel, row, values),
                    2 => self.panel::<S, BEST, 2>(simd, panel, row, values),
                    3 => self.panel::<S, BEST, 3>(simd, panel, row, values),
                    _ => self.panel::<S, BEST, 4>(simd, panel, row, values),
                }
            }),
        }
    }

    /// For a whole panel with up to `K` sources. Each row waits for the one before, which therefore
    /// does not go through memory.
    #[inline(always)]
    fn in_registers<S: Simd, const BEST: bool, const P: usize, const K: usize>(
        &self,
        simd: S,
        panel: &Panel,
        values: &mut [f64],
        backwards: bool,
    ) {
        let mut weights = [[[0.0; LANES]; P]; K];
        weights.as_flattened_mut().as_flattened_mut()[..panel.weights.len()].copy_from_slice(&panel.weights);
        let (rows, count) =
            (values.as_chunks_mut::<LANES>().0.as_chunks_mut::<P>().0, self.factor_starts.len());
        let mut last = rows[if backwards { self.depth + count } else { self.depth - 1 }];
        let rows = &mut rows[self.depth..][..count];
        for step in 0..count {
            let row = if backwards { count - 1 - step } else { step };
            let mut sum = Sum::<S, P>::starting_at(simd, rows[row].as_flattened());
            for (source, weights) in weights.iter().enumerate() {
                sum.add::<BEST>(source, last.as_flattened()[source], weights.as_flattened());
            }
            sum.finish::<BEST>(&self.factors[self.factor_starts[row]..], last.as_flattened_mut());
            rows[row] = last;
        }
    }

    /// A value that a lane has no use for meets a weight of zero. If it is infinite, the chunk fails in any case.
    #[inline(always)]
    fn sparse<S: Simd, const BEST: bool>(
        &self,
        simd: S,
        slot: usize,
        terms: &Terms,
        row: usize,
        values: &mut [f64],
    ) {
        let start = (self.depth + row) * self.width;
        let mut sum = load(simd, &values[start + slot..], 0);
        macro_rules! add {
            ($value:expr, $weights:expr) => {
                let (value, weights) = ($value, load(simd, $weights, 0));
                sum = if BEST { sum.max(value * weights) } else { value.mul_add(weights, sum) };
            };
        }
        for (offset, weights) in &terms.shifted {
            add!(load(simd, &values[start.wrapping_add_signed(*offset)..], 0), weights);
        }
        for (offset, weights) in &terms.shared {
            add!(f64x4::splat(simd, values[start.wrapping_add_signed(*offset)]), weights);
        }
        (sum * load(simd, &self.factors[self.factor_starts[row] + slot..], 0))
            .store_slice(&mut values[start + slot..][..LANES]);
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
        let mut sum = Sum::<S, P>::starting_at(simd, &values[first..]);
        let pairs = panel.sources[..panel.plain_sources].as_chunks::<2>().0;
        let weights = panel.weights.chunks_exact(2 * P * LANES);

        if panel.is_consecutive {
            let sources = &values[start.wrapping_add_signed(panel.sources[0].offset)..][..2 * pairs.len()];
            for (&pair, weights) in sources.as_chunks().0.iter().zip(weights) {
                sum.add_pair::<BEST>(pair, weights);
            }
        } else {
            for ([even, odd], weights) in pairs.iter().zip(weights) {
                let at = |source: &Source| values[start.wrapping_add_signed(source.offset)];
                sum.add_pair::<BEST>([at(even), at(odd)], weights);
            }
        }
        for (index, source) in panel.sources.iter().enumerate().skip(2 * pairs.len()) {
            let track = source
                .track
                .map_or(1.0, |(factor, lag)| self.tracks[factor].at(&[self.first_position + row - lag]));
            let value = values[start.wrapping_add_signed(source.offset)] * track;
            sum.add::<BEST>(1, value, &panel.weights[index * P * LANES..][..P * LANES]);
        }
        sum.finish::<BEST>(&self.factors[self.factor_starts[row] + panel.first_slot..], &mut values[first..]);
    }
}

#[inline(always)]
fn all_in_range<S: Simd>(simd: S, values: &[f64], floor: f64) -> bool {
    let zero = f64x4::splat(simd, 0.0);
    let mut all = zero.simd_eq(zero);
    for vector in values.chunks_exact(LANES) {
        let vector = load(simd, vector, 0);
        all &= (vector.simd_eq(zero) | vector.simd_ge(floor)) & vector.simd_le(f64::MAX);
    }
    all.all_true()
}

/// Calls `visit` with each slot of a row whose forward times backward value is above `least` times its factor.
pub(super) fn for_each_above(
    level: Level,
    [forward, backward, factors]: [&[f64]; 3],
    least: f64,
    visit: &mut dyn FnMut(usize),
) {
    dispatch!(level, simd => for vector in 0..forward.len() / LANES {
        let product = load(simd, forward, vector) * load(simd, backward, vector);
        if product.simd_gt(load(simd, factors, vector) * least).any_true() {
            (vector * LANES..(vector + 1) * LANES).filter(|&slot| forward[slot] * backward[slot] > factors[slot] * least).for_each(&mut *visit);
        }
    });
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
    dispatch!(level, simd => for slot in (0..width).step_by(LANES) {
        let (forward, backward, sums) = (&forward[slot..], &backward[slot..forward.len()], &mut sums[slot..]);
        let mut at = 0;
        for &start in starts {
            let sum = &mut sums[start..start + LANES];
            let [forward, backward] = [&forward[at..at + LANES], &backward[at..at + LANES]];
            load(simd, forward, 0).mul_add(load(simd, backward, 0), load(simd, sum, 0)).store_slice(sum);
            at += width;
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
        1 if panel.plain_sources <= 2 => products::<_, 1, 2>(simd, panel, width, [forward, backward], out),
        1 => products::<_, 1, 4>(simd, panel, width, [forward, backward], out),
        2 => products::<_, 2, 4>(simd, panel, width, [forward, backward], out),
        3 => products::<_, 3, 3>(simd, panel, width, [forward, backward], out),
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
        // Cut to one length, so that one test serves a row.
        let len = forward.len() - width + 1;
        let (own, others) = (
            &forward[panel.first_slot..][..len - 1 + P * LANES],
            offsets.map(|offset| &backward[offset..][..len]),
        );
        let mut start = 0;
        while start < len {
            let mut values = [f64x4::splat(simd, 0.0); P];
            for (vector, value) in values.iter_mut().enumerate() {
                *value = load(simd, &own[start..start + P * LANES], vector);
            }
            for (sums, other) in sums.iter_mut().zip(&others) {
                for (sum, value) in sums.iter_mut().zip(&values) {
                    *sum = value.mul_add(f64x4::splat(simd, other[start]), *sum);
                }
            }
            start += width;
        }
        // Through a copy of fixed size, or the sums would be kept in memory all along.
        let mut totals = [[[0.0; LANES]; P]; G];
        for source in 0..G {
            for vector in 0..P {
                sums[source][vector].store_slice(&mut totals[source][vector]);
            }
        }

        let len = sources.len() * P * LANES;
        out[..len].copy_from_slice(&totals.as_flattened().as_flattened()[..len]);
    }
}
