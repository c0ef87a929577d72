//! The adjoint of the recurrence: a node's posterior mass goes to its inputs, in proportion to what
//! each gave to its value.

use fearless_simd::prelude::*;

use super::operands::{Cells, STRIP, Scratch};
use super::program::Program;
use super::real::{Real, Vector, keep_lanes, load, splat, store};
use super::storage::{DEAD, Planes};
use super::terms::{Source, Terms, for_each_block};

/// The most vectors in a block.
pub(super) const BLOCK: usize = 4;

/// What a split writes to, and reuses from call to call.
#[derive(Default)]
pub(crate) struct Ledger<F> {
    /// The masses of the few slices that are open. Between flows all are zero.
    pub(super) masses: Vec<F>,
    /// For each input of the program, a vector of partial sums.
    pub(super) totals: Vec<F>,
    /// The node's masses and, if there is room, [`STRIP`] further on each input's.
    pub(super) report: Vec<f64>,
    /// For each of the node's inputs, whether it got more than negligible mass, and a block of shares.
    pub(super) is_fed: Vec<bool>,
    pub(super) shares: Vec<F>,
}

/// One node's masses on a stretch of cells, all of which have a source.
pub(crate) struct Split<'a, F> {
    pub(super) program: &'a Program<F>,
    pub(super) planes: &'a Planes<F>,
    pub(super) node: usize,
    pub(super) cells: Cells<'a>,
    pub(super) source: Source,
    /// Where the node's masses are, and those of the first node at the source.
    pub(super) own: usize,
    pub(super) targets: usize,
    pub(super) negligible: F,
}

impl<F: Real> Split<'_, F> {
    #[inline(always)]
    pub(super) fn run<S: Simd>(&self, simd: S, ledger: &mut Ledger<F>, scratch: &mut Scratch<F>) {
        let Self { program, source, cells, .. } = self;
        let node = &program.nodes[self.node];
        let range = node.inputs_from(source.is_origin);
        scratch.next_strip();
        program.operands.prepare(simd, &program.needs[node.track_needs.clone()], *cells, scratch);
        let terms = Terms {
            simd,
            inputs: &program.inputs[range.clone()],
            weights: &program.weights[range.clone()],
            places: &self.planes.places[source.row..],
            source,
            lines: &program.operands.lines(*cells, scratch),
        };
        let vectors = 0..cells.padded;
        for_each_block!(at in vectors, Vector::<F, S>::LEN, [1 2 3] 4, self.block::<S, V>(&terms, range.start, ledger, at));
    }

    #[inline(always)]
    fn block<S: Simd, const V: usize>(&self, terms: &Terms<F, S>, first_input: usize, ledger: &mut Ledger<F>, at: usize) {
        let (simd, lanes, data) = (terms.simd, Vector::<F, S>::LEN, &self.planes.data[..]);
        let (zero, negligible) = (splat(simd, F::zero()), splat(simd, self.negligible));
        let is_followed = ledger.report.len() > STRIP;

        let (mut masses, mut greatest) = ([zero; V], zero);
        let own = &mut ledger.masses[self.own + at..][..V * lanes];
        let report = &mut ledger.report[at..][..V * lanes];
        for (vector, mass) in masses.iter_mut().enumerate() {
            let found = load(simd, own, vector * lanes);
            let len = self.source.valid.end - at - vector * lanes;
            let taken = if vector == V - 1 { keep_lanes::<F, S>(simd, found, 0..len.min(lanes)) } else { found };
            store::<F, S>(found - taken, own, vector * lanes);
            *mass = taken.simd_lt(negligible).select(zero, taken);
            greatest = greatest.max(*mass);
            widen::<F, S>(*mass, &mut report[vector * lanes..]);
        }
        if !is_followed && !greatest.simd_gt(zero).any_true() {
            return;
        }

        let (tops, mut sums) = (terms.tops::<V>(data, at), [zero; V]);
        let inputs = terms.inputs.iter().zip(terms.weights);
        for (input, kept) in inputs.zip(ledger.shares.chunks_exact_mut(BLOCK * lanes)) {
            let Some(shares) = terms.shares::<V>(data, input, &tops, at) else { continue };
            for vector in 0..V {
                sums[vector] += shares[vector];
                store::<F, S>(shares[vector], kept, vector * lanes);
            }
        }
        // A sum that is not zero is at least one, and a cell whose sum is zero has no mass.
        for vector in 0..V {
            masses[vector] = masses[vector] / sums[vector].max(splat(simd, F::one()));
        }
        for (index, (input, shares)) in terms.inputs.iter().zip(ledger.shares.chunks_exact(BLOCK * lanes)).enumerate() {
            if terms.places[input.from] == DEAD {
                continue;
            }
            let (mut parts, mut total) = ([zero; V], zero);
            for vector in 0..V {
                parts[vector] = masses[vector] * load(simd, shares, vector * lanes);
                total += parts[vector];
                if is_followed {
                    widen::<F, S>(parts[vector], &mut ledger.report[(1 + index) * STRIP + at + vector * lanes..]);
                }
            }
            if !total.simd_ge(negligible).any_true() {
                continue;
            }
            ledger.is_fed[index] = true;
            let sum = (first_input + index) * lanes;
            store::<F, S>(load(simd, &ledger.totals, sum) + total, &mut ledger.totals, sum);
            if input.from < self.program.nodes.len() {
                let targets = &mut ledger.masses[self.targets + input.from * self.source.stride + at..][..V * lanes];
                for (vector, part) in parts.into_iter().enumerate() {
                    store::<F, S>(load(simd, targets, vector * lanes) + part, targets, vector * lanes);
                }
            }
        }
    }
}

#[inline(always)]
fn widen<F: Real, S: Simd>(vector: Vector<F, S>, out: &mut [f64]) {
    for (out, value) in out[..Vector::<F, S>::LEN].iter_mut().zip(vector.as_slice()) {
        *out = value.widen();
    }
}
