//! Strips of cells with an exponent for each value. Nodes that are zero on a whole slice are skipped.

use fearless_simd::prelude::*;

use super::block::{Block, for_each_block};
use super::operands::{Cells, Scratch};
use super::program::{Instruction, Program};
use super::storage::{DEAD, Planes, Pool, padded};
use super::terms::{Inputs, Source, Term, Terms};
use crate::kernel::real::{Combining, Real, Vector, splat};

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
    pub(super) route: &'a Route,
}

/// What one thread reuses from route to route.
pub(crate) struct Buffers<F> {
    pub(super) scratch: Scratch<F>,
    pub(super) terms: Vec<Term<F>>,
}

/// One node on one strip.
struct NodeOnStrip<'a> {
    node: &'a Instruction,
    /// Where its place is noted.
    column: usize,
    source: &'a Source,
    strip: &'a Strip,
    cells: Cells<'a>,
}

impl<F: Real> Forward<'_, F> {
    #[inline(always)]
    pub(super) fn run<S: Simd, C: Combining>(
        &self,
        simd: S,
        planes: &mut Planes<F>,
        buffers: &mut Buffers<F>,
    ) {
        let (Route { strips, sources, outer }, program) = (self.route, self.program);
        let (steps, outer_tapes) = (sources.len() / strips.len(), outer.len() / strips.len());
        for (index, strip) in strips.iter().enumerate() {
            let outer = &outer[index * outer_tapes..][..outer_tapes];
            let cells = Cells { starts: strip.starts, outer, padded: padded(strip.len, Vector::<F, S>::LEN) };
            let (sources, is_whole) = (&sources[index * steps..][..steps], cells.padded == strip.stride);
            buffers.scratch.next_strip();
            for (column, node) in (strip.row..).zip(&program.nodes) {
                let is_open = |gate| program.operands.any_open(gate, &strip.starts, strip.len);
                if node.inputs.is_empty() || (is_whole && !node.gate.as_ref().is_none_or(is_open)) {
                    planes.places[column] = DEAD;
                    continue;
                }
                let work = NodeOnStrip { node, column, source: &sources[node.step], strip, cells };
                self.node::<S, C>(simd, work, planes, buffers);
            }
        }
    }

    /// Gives a node its plane and fills it, or marks it dead if it is zero on the whole slice.
    #[inline(always)]
    fn node<S: Simd, C: Combining>(
        &self,
        simd: S,
        NodeOnStrip { node, column, source, strip, cells }: NodeOnStrip,
        Planes { data, places, pools }: &mut Planes<F>,
        Buffers { scratch, terms: room }: &mut Buffers<F>,
    ) {
        let (program, lanes, is_whole) = (self.program, Vector::<F, S>::LEN, cells.padded == strip.stride);
        let (list, valid) = (&program.inputs[node.inputs_from(source.is_origin)], &source.valid);
        let is_fed = !valid.is_empty() && list.iter().any(|input| places[source.row + input.from] != DEAD);
        if !is_fed && is_whole {
            places[column] = DEAD;
            return;
        }
        let pool = Pool::among(pools, node.pool);
        let place = if strip.offset == 0 { pool.take(2 * strip.stride) } else { places[column] };
        places[column] = place;
        let vectors = if is_fed { valid.start & !(lanes - 1)..padded(valid.end, lanes) } else { 0..0 };
        let (target, len) = (place + strip.offset, vectors.end - vectors.start);
        if len < cells.padded {
            for part in [target, target + strip.stride] {
                data[part..part + vectors.start].fill(F::zero());
                data[part + vectors.end..part + cells.padded].fill(F::zero());
            }
            if !is_fed {
                return;
            }
        }

        let factors = &program.factors[node.factors.clone()];
        program.prepare_tracks(simd, node, cells, scratch);
        if let Some(&mixed) = factors.last() {
            program.operands.prepare(simd, mixed, cells, scratch);
        }
        let (data, lines) = (
            std::cell::Cell::from_mut(&mut data[..]).as_slice_of_cells(),
            program.operands.lines(cells, scratch),
        );
        let inputs = Inputs { list, factors, places: &places[source.row..], source, lines: &lines };
        let block = Block {
            terms: Terms::new(simd, data, inputs, vectors.clone(), room),
            is_wide: node.is_wide,
            blanks: [valid.start - vectors.start, vectors.end - valid.end],
            mantissas: &data[target + vectors.start..][..len],
            exponents: &data[target + strip.stride + vectors.start..][..len],
        };
        let mut greatest = splat(simd, F::zero());
        for_each_block!(at in len, lanes, for value in block.fill::<V, C>(at) {
            greatest = greatest.max(value);
        });
        if is_whole && !greatest.simd_gt(splat(simd, F::zero())).any_true() {
            pool.give_back(place);
            places[column] = DEAD;
        }
    }
}
