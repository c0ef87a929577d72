//! The forward recurrence on strips of cells.
//!
//! Without `EXACT` values are plain floats, whose range is noted so that the caller can tell
//! whether any was lost.

use fearless_simd::prelude::*;

use super::monitor::{Extremes, Monitor};
use super::operands::{Cells, Line, Lines, Scratch};
use super::program::{Instruction, Program};
use super::real::{Numbers, Real, Vector, keep_lanes, load, splat, store};
use super::storage::{DEAD, Planes, padded};
use super::terms::{Source, Terms, for_each_block};

/// Consecutive cells of a run.
#[derive(Clone, Debug)]
pub(super) struct Strip {
    /// Where the places of its slice start.
    pub row: usize,
    /// Where it is within a plane.
    pub offset: usize,
    pub stride: usize,
    pub len: usize,
    pub starts: [usize; 2],
}

/// Strips to compute in order, with their geometry worked out.
#[derive(Default)]
pub(crate) struct Route {
    pub(super) strips: Vec<Strip>,
    /// For each strip, one for each step.
    pub(super) sources: Vec<Source>,
    /// For each strip, its positions on all but the last two tapes.
    pub(super) outer: Vec<usize>,
}

/// A route, and what is computed on it.
pub(crate) struct Forward<'a, F> {
    pub(super) program: &'a Program<F>,
    pub(super) weights: &'a [[F; 2]],
    pub(super) route: &'a Route,
}

impl<F: Real> Forward<'_, F> {
    #[inline(always)]
    pub(super) fn run<S: Simd, const EXACT: bool, const BEST: bool>(
        &self,
        simd: S,
        planes: &mut Planes<F>,
        scratch: &mut Scratch<F>,
        monitor: &mut Monitor,
    ) {
        let Route { strips, sources, outer } = self.route;
        let (steps, outer_tapes) = (sources.len() / strips.len(), outer.len() / strips.len());
        let mut extremes = monitor.load(simd);
        for (index, strip) in strips.iter().enumerate() {
            let outer = &outer[index * outer_tapes..][..outer_tapes];
            let cells = Cells { starts: strip.starts, outer, padded: padded(strip.len, Vector::<F, S>::LEN) };
            let sources = &sources[index * steps..][..steps];
            scratch.next_strip();
            for (column, node) in (strip.row..).zip(&self.program.nodes) {
                let task = Task { node, column, source: &sources[node.step], strip, cells };
                self.node::<S, EXACT, BEST>(simd, task, planes, scratch, &mut extremes);
            }
        }
        monitor.store(extremes);
    }

    /// Gives a node its plane and fills it, or marks it dead if it is zero on the whole slice.
    #[inline(always)]
    fn node<S: Simd, const EXACT: bool, const BEST: bool>(
        &self,
        simd: S,
        Task { node, column, source, strip, cells }: Task,
        planes: &mut Planes<F>,
        scratch: &mut Scratch<F>,
        extremes: &mut Extremes<S>,
    ) {
        let (operands, lanes) = (&self.program.operands, Vector::<F, S>::LEN);
        let range = node.inputs_from(source.is_origin);
        let (inputs, is_whole) = (&self.program.inputs[range.clone()], cells.padded == strip.stride);
        let mut vectors = source.valid.start & !(lanes - 1)..padded(source.valid.end, lanes);
        let mut is_open = !source.valid.is_empty();
        // Plain values are not worth the search.
        if EXACT && is_open {
            is_open = inputs.iter().any(|input| planes.places[source.row + input.from] != DEAD);
            if let Some(gate) = node.gate.filter(|_| is_open) {
                is_open = any_open(simd, &operands.lines(cells, scratch), gate, cells.padded);
            }
        }
        if (!is_open && is_whole) || node.inputs.is_empty() {
            planes.places[column] = DEAD;
            return;
        }
        if strip.offset == 0 {
            planes.places[column] = planes.pool(node.pool).take((1 + usize::from(EXACT)) * strip.stride);
        }
        let place = planes.places[column];
        if !is_open {
            vectors = 0..0;
        }
        if vectors.len() < cells.padded {
            for part in 0..=usize::from(EXACT) {
                let values = &mut planes.data[place + part * strip.stride + strip.offset..][..cells.padded];
                values[..vectors.start].fill(F::zero());
                values[vectors.end..].fill(F::zero());
            }
            if !is_open {
                return;
            }
        }
        operands.prepare(simd, &self.program.needs[node.needs.clone()], cells, scratch);
        let lines = &operands.lines(cells, scratch);
        let places = &planes.places[source.row..];
        let mut block = Block {
            terms: Terms { simd, inputs, weights: &self.weights[range], places, source, lines },
            factors: &node.factors,
            is_wide: node.is_wide,
            data: &mut planes.data,
            target: place + strip.offset,
            stride: strip.stride,
            greatest: splat(simd, F::zero()),
            extremes,
        };
        if EXACT {
            for_each_block!(at in vectors, lanes, [1 2 3] 4, block.fill::<V, true, BEST>(at));
            if is_whole && !block.greatest.simd_gt(splat(simd, F::zero())).any_true() {
                planes.pool(node.pool).give_back(place);
                planes.places[column] = DEAD;
            }
        } else {
            for_each_block!(at in vectors, lanes, [1 2 3 4 5 6 7] 8, block.fill::<V, false, BEST>(at));
        }
    }
}

/// One node on one strip.
struct Task<'a> {
    node: &'a Instruction,
    /// Where its place is noted.
    column: usize,
    source: &'a Source,
    strip: &'a Strip,
    cells: Cells<'a>,
}

struct Block<'a, F: Real, S: Simd> {
    terms: Terms<'a, F, S>,
    factors: &'a [Line],
    is_wide: bool,
    data: &'a mut [F],
    target: usize,
    stride: usize,
    /// The greatest mantissas so far.
    greatest: Vector<F, S>,
    extremes: &'a mut Extremes<S>,
}

impl<F: Real, S: Simd> Block<'_, F, S> {
    /// The recurrence, for `V` vectors of which each has a cell with a source.
    #[inline(always)]
    fn fill<const V: usize, const EXACT: bool, const BEST: bool>(&mut self, at: usize) {
        let (terms, simd, lanes) = (&self.terms, self.terms.simd, Vector::<F, S>::LEN);
        let mut tops = if EXACT { terms.tops::<V>(self.data, at) } else { [S::i32s::splat(simd, 0); V] };
        let mut values = terms.sums::<V, EXACT, BEST>(self.data, &tops, at);
        for (index, &factor) in self.factors.iter().enumerate() {
            if EXACT && self.is_wide && index > 0 {
                for (value, top) in values.iter_mut().zip(&mut tops) {
                    Numbers::<F, S> { mantissa: *value, exponent: *top } = Numbers { mantissa: *value, exponent: *top }.normalized(simd);
                }
            }
            let factor = terms.line::<V>(factor, at);
            for (vector, value) in values.iter_mut().enumerate() {
                *value *= load(simd, factor, vector * lanes);
            }
        }
        let valid = &terms.source.valid;
        if at < valid.start {
            values[0] = keep_lanes::<F, S>(simd, values[0], valid.start - at..lanes);
        }
        if at + V * lanes > valid.end {
            values[V - 1] = keep_lanes::<F, S>(simd, values[V - 1], 0..valid.end - at - (V - 1) * lanes);
        }
        if EXACT {
            let exponents = &mut self.data[self.target + self.stride + at..][..V * lanes];
            for (vector, value) in values.iter_mut().enumerate() {
                let number = Numbers::<F, S> { mantissa: *value, exponent: tops[vector] }.normalized(simd);
                store::<F, S>(number.exponent.bitcast(), exponents, vector * lanes);
                (*value, self.greatest) = (number.mantissa, self.greatest.max(number.mantissa));
            }
        }
        let mantissas = &mut self.data[self.target + at..][..V * lanes];
        for (vector, value) in values.into_iter().enumerate() {
            if !EXACT {
                self.extremes.note::<F>(simd, value);
            }
            store::<F, S>(value, mantissas, vector * lanes);
        }
    }
}

/// Whether both lines are above zero at some one of the first `padded` cells.
#[inline(always)]
fn any_open<F: Real, S: Simd>(simd: S, lines: &Lines<F>, [one, other]: [Line; 2], padded: usize) -> bool {
    let (lanes, zero) = (Vector::<F, S>::LEN, splat(simd, F::zero()));
    let mut greatest = zero;
    for (one, other) in lines.get(one, 0, padded).chunks_exact(lanes).zip(lines.get(other, 0, padded).chunks_exact(lanes)) {
        greatest = greatest.max(load(simd, one, 0).min(load(simd, other, 0)));
    }
    greatest.simd_gt(zero).any_true()
}
