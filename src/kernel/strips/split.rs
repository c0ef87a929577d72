//! The adjoint of the recurrence: a node's posterior mass goes to its inputs, in proportion to what
//! each gave to its value.
//!
//! Masses are `f64` whatever the forward values are, so that those of rare paths can be followed.

use fearless_simd::prelude::*;

use super::forward::Buffers;
use super::operands::Cells;
use super::program::Program;
use super::storage::{Planes, padded};
use super::terms::{Inputs, Source, Terms};
use crate::kernel::real::{Real, Vector, load, splat, store, without_last};

/// What a split writes to, and reuses from call to call.
#[derive(Default)]
pub(crate) struct Ledger {
    /// The masses of the few slices that are open. Between flows all are zero.
    pub(super) masses: Vec<f64>,
    /// For each input of the program, the mass that has gone to it.
    pub(super) totals: Vec<f64>,
    /// Lines as long as the padded stretch: the node's masses, a spare one, and each input's masses.
    lines: Vec<f64>,
    /// Where the first starts, so that vectors do not straddle cache lines.
    first: usize,
    /// For each of the node's inputs, whether it got more than negligible mass.
    pub(super) is_fed: Vec<bool>,
    pub(super) dropped: f64,
}

impl Ledger {
    /// The lines before those of the inputs.
    const OWN_LINES: usize = 2;

    /// For stretches of up to `cells`, and nodes of up to `inputs`.
    pub(super) fn make_lines(&mut self, cells: usize, inputs: usize) {
        const CACHE_LINE: usize = 64;
        self.lines.resize(cells * (Self::OWN_LINES + inputs) + CACHE_LINE, 0.0);
        self.first = self.lines.as_ptr().align_offset(CACHE_LINE).min(CACHE_LINE);
        self.is_fed.resize(inputs, false);
    }

    /// The node's masses in the last split.
    #[inline]
    pub(super) fn own_line(&self) -> &[f64] {
        &self.lines[self.first..]
    }

    /// Those of one of its inputs, given the padded length of its stretch.
    #[inline]
    pub(super) fn input_line(&self, input: usize, padded: usize) -> &[f64] {
        &self.own_line()[(Self::OWN_LINES + input) * padded..]
    }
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
    pub(super) negligible: f64,
}

impl<F: Real> Split<'_, F> {
    #[inline(always)]
    pub(super) fn run<S: Simd>(&self, simd: S, ledger: &mut Ledger, buffers: &mut Buffers<F>) {
        let Self { program, planes, source, cells, .. } = self;
        let node = &program.nodes[self.node];
        let range = node.inputs_from(source.is_origin);
        buffers.scratch.next_strip();
        program.prepare_tracks(simd, node, *cells, &mut buffers.scratch);
        let (list, lines) =
            (&program.inputs[range.clone()], &program.operands.lines(*cells, &buffers.scratch));
        let inputs = Inputs { list, factors: &[], places: &planes.places[source.row..], source, lines };
        let terms = Terms::new(simd, &planes.data, inputs, 0..cells.padded, &mut buffers.terms);

        let (len, lanes) = (source.valid.end, S::f64s::LEN);
        let (masses, rest) = ledger.lines[ledger.first..].split_at_mut(cells.padded);
        let (scales, shares) = rest.split_at_mut(cells.padded);
        let own = &mut ledger.masses[self.own..][..cells.padded];
        // A vector of `F` makes one of `f64`, or two.
        let parts = 0..Vector::<F, S>::LEN / lanes;
        for at in (0..cells.padded).step_by(Vector::<F, S>::LEN) {
            let ([top], mut sums) = (terms.tops::<1>(at), [splat::<f64, S>(simd, 0.0); 2]);
            for (number, term) in terms.list().iter().enumerate() {
                let shares = &mut shares[term.index * cells.padded + at..][..Vector::<F, S>::LEN];
                terms.shares(number, top, at, shares);
                for part in parts.clone() {
                    sums[part] += load::<f64, S>(simd, shares, part * lanes);
                }
            }
            for (sum, at) in
                sums.into_iter().zip(parts.clone().map(|part| at + part * lanes)).filter(|part| part.1 < len)
            {
                let found = load::<f64, S>(simd, own, at);
                let taken = without_last::<f64, S>(simd, found, (at + lanes).saturating_sub(len));
                store::<f64, S>(found - taken, own, at);
                store::<f64, S>(taken, masses, at);
                // A sum that is not zero is at least one, and a cell whose sum is zero has no mass.
                store::<f64, S>(taken / sum.max(splat::<f64, S>(simd, 1.0)), scales, at);
            }
        }

        let scales = &scales[..padded(len, lanes)];
        for index in terms.list().iter().map(|term| term.index) {
            let (parts, mut total) =
                (&mut shares[index * cells.padded..][..scales.len()], splat::<f64, S>(simd, 0.0));
            for (part, scale) in parts.chunks_exact_mut(lanes).zip(scales.chunks_exact(lanes)) {
                let mass = load::<f64, S>(simd, part, 0) * load::<f64, S>(simd, scale, 0);
                store::<f64, S>(mass, part, 0);
                total += mass;
            }
            let total: f64 = total.reduce_sum();
            if total < self.negligible {
                ledger.dropped += total;
                continue;
            }
            ledger.is_fed[index] = true;
            ledger.totals[range.start + index] += total;
            if list[index].from < program.nodes.len() {
                let targets = &mut ledger.masses[self.targets + list[index].from * source.stride..];
                for (target, part) in
                    targets[..parts.len()].chunks_exact_mut(lanes).zip(parts.chunks_exact(lanes))
                {
                    store::<f64, S>(
                        load::<f64, S>(simd, target, 0) + load::<f64, S>(simd, part, 0),
                        target,
                        0,
                    );
                }
            }
        }
    }
}
