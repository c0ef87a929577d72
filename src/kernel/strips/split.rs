//! The adjoint of the recurrence: a node's posterior mass goes to its inputs, in proportion to what
//! each gave to its value.

use fearless_simd::prelude::*;

use super::block::for_each_block;
use super::forward::Gear;
use super::operands::{Cells, STRIP};
use super::program::Program;
use super::real::{Real, Vector, load, splat, store, without_last};
use super::storage::Planes;
use super::terms::{Inputs, Source, Terms};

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
    /// For each of the node's inputs, whether it got more than negligible mass.
    pub(super) is_fed: Vec<bool>,
    /// A block of shares for each term.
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
    pub(super) fn run<S: Simd>(&self, simd: S, ledger: &mut Ledger<F>, gear: &mut Gear<F>) {
        let Self { program, planes, source, cells, .. } = self;
        let node = &program.nodes[self.node];
        let range = node.inputs_from(source.is_origin);
        gear.scratch.next_strip();
        program.prepare_tracks(simd, node, *cells, &mut gear.scratch);
        let (list, lines) = (&program.inputs[range.clone()], &program.operands.lines(*cells, &gear.scratch));
        let inputs = Inputs { list, factors: &[], places: &planes.places[source.row..], source, lines };
        let terms = Terms::new::<true>(simd, &planes.data, inputs, 0..cells.padded, &mut gear.terms);
        for_each_block!(at in cells.padded, Vector::<F, S>::LEN, [1 2 3] 4, self.block::<S, V>(&terms, range.start, ledger, at));
    }

    #[inline(always)]
    fn block<S: Simd, const V: usize>(
        &self,
        terms: &Terms<F, S>,
        first_input: usize,
        ledger: &mut Ledger<F>,
        at: usize,
    ) {
        let (simd, lanes) = (terms.simd, Vector::<F, S>::LEN);
        let (zero, negligible) = (splat(simd, F::zero()), splat(simd, self.negligible));
        let is_followed = ledger.report.len() > STRIP;

        let (mut masses, mut greatest) = ([zero; V], zero);
        let own = &mut ledger.masses[self.own + at..][..V * lanes];
        let report = &mut ledger.report[at..][..V * lanes];
        for (vector, mass) in masses.iter_mut().enumerate() {
            let found = load(simd, own, vector * lanes);
            let beyond = (at + V * lanes).saturating_sub(self.source.valid.end);
            let taken = if vector == V - 1 { without_last::<F, S>(simd, found, beyond) } else { found };
            store::<F, S>(found - taken, own, vector * lanes);
            *mass = taken.simd_lt(negligible).select(zero, taken);
            greatest = greatest.max(*mass);
            widen::<F, S>(*mass, &mut report[vector * lanes..]);
        }
        if !is_followed && !greatest.simd_gt(zero).any_true() {
            return;
        }

        let (tops, mut sums) = (terms.tops::<V, true>(at), [zero; V]);
        for (term, kept) in (0..terms.list().len()).zip(ledger.shares.chunks_exact_mut(BLOCK * lanes)) {
            let shares = terms.shares::<V>(term, &tops, at);
            for vector in 0..V {
                sums[vector] += shares[vector];
                store::<F, S>(shares[vector], kept, vector * lanes);
            }
        }
        // A sum that is not zero is at least one, and a cell whose sum is zero has no mass.
        for vector in 0..V {
            masses[vector] /= sums[vector].max(splat(simd, F::one()));
        }
        for (term, shares) in terms.list().iter().zip(ledger.shares.chunks_exact(BLOCK * lanes)) {
            let (index, mut parts, mut total) = (term.index, [zero; V], zero);
            for vector in 0..V {
                parts[vector] = masses[vector] * load(simd, shares, vector * lanes);
                total += parts[vector];
                if is_followed {
                    widen::<F, S>(
                        parts[vector],
                        &mut ledger.report[(1 + index) * STRIP + at + vector * lanes..],
                    );
                }
            }
            if !total.simd_ge(negligible).any_true() {
                continue;
            }
            ledger.is_fed[index] = true;
            let sum = (first_input + index) * lanes;
            store::<F, S>(load(simd, &ledger.totals, sum) + total, &mut ledger.totals, sum);
            let input = &self.program.inputs[first_input + index];
            if input.from < self.program.nodes.len() {
                let targets =
                    &mut ledger.masses[self.targets + input.from * self.source.stride + at..][..V * lanes];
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
