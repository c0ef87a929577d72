//! The adjoint of the recurrence: a node's posterior mass goes to its inputs, in proportion to what
//! each gave to its value.
//!
//! Masses are `f64` whatever the forward values are, so that those of rare paths can be followed.

use fearless_simd::prelude::*;

use super::forward::Gear;
use super::operands::Cells;
use super::program::Program;
use super::real::{Real, Vector, load, splat, store, without_last};
use super::storage::{Planes, padded};
use super::terms::{Inputs, Source, Terms};

/// What a split writes to, and reuses from call to call.
#[derive(Default)]
pub(crate) struct Ledger {
    /// The masses of the few slices that are open. Between flows all are zero.
    pub(super) masses: Vec<f64>,
    /// For each input of the program, the mass that has gone to it.
    pub(super) totals: Vec<f64>,
    /// Lines as long as the padded stretch: the node's masses, a spare one, and each input's masses.
    pub(super) lines: Vec<f64>,
    /// For each of the node's inputs, whether it got more than negligible mass.
    pub(super) is_fed: Vec<bool>,
    pub(super) dropped: f64,
}

impl Ledger {
    /// The lines before those of the inputs.
    pub(super) const OWN_LINES: usize = 2;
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
    pub(super) fn run<S: Simd>(&self, simd: S, ledger: &mut Ledger, gear: &mut Gear<F>) {
        let Self { program, planes, source, cells, .. } = self;
        let node = &program.nodes[self.node];
        let range = node.inputs_from(source.is_origin);
        gear.scratch.next_strip();
        program.prepare_tracks(simd, node, *cells, &mut gear.scratch);
        let (list, lines) = (&program.inputs[range.clone()], &program.operands.lines(*cells, &gear.scratch));
        let inputs = Inputs { list, factors: &[], places: &planes.places[source.row..], source, lines };
        let terms = Terms::new::<true>(simd, &planes.data, inputs, 0..cells.padded, &mut gear.terms);

        let (masses, rest) = ledger.lines.split_at_mut(cells.padded);
        let (sums, shares) = rest.split_at_mut(cells.padded);
        sums.fill(0.0);
        for at in (0..cells.padded).step_by(Vector::<F, S>::LEN) {
            let [top] = terms.tops::<1, true>(at);
            for (number, term) in terms.list().iter().enumerate() {
                let shares = &mut shares[term.index * cells.padded + at..][..Vector::<F, S>::LEN];
                terms.shares(number, top, at, shares);
                for at_share in (0..Vector::<F, S>::LEN).step_by(S::f64s::LEN) {
                    let sum =
                        load::<f64, S>(simd, sums, at + at_share) + load::<f64, S>(simd, shares, at_share);
                    store::<f64, S>(sum, sums, at + at_share);
                }
            }
        }

        let (len, lanes) = (source.valid.end, S::f64s::LEN);
        let (own, vectors) = (&mut ledger.masses[self.own..], (0..padded(len, lanes)).step_by(lanes));
        for at in vectors.clone() {
            let found = load::<f64, S>(simd, own, at);
            let taken = without_last::<f64, S>(simd, found, (at + lanes).saturating_sub(len));
            store::<f64, S>(found - taken, own, at);
            store::<f64, S>(taken, masses, at);
            // A sum that is not zero is at least one, and a cell whose sum is zero has no mass.
            store::<f64, S>(taken / load::<f64, S>(simd, sums, at).max(splat::<f64, S>(simd, 1.0)), sums, at);
        }
        for index in terms.list().iter().map(|term| term.index) {
            let (parts, mut total) = (&mut shares[index * cells.padded..], splat::<f64, S>(simd, 0.0));
            for at in vectors.clone() {
                let part = load::<f64, S>(simd, parts, at) * load::<f64, S>(simd, sums, at);
                store::<f64, S>(part, parts, at);
                total += part;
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
                for at in vectors.clone() {
                    store::<f64, S>(
                        load::<f64, S>(simd, targets, at) + load::<f64, S>(simd, parts, at),
                        targets,
                        at,
                    );
                }
            }
        }
    }
}
