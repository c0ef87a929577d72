//! What a backward sweep does beside the recurrence: it turns values into masses for the ledger.

use fearless_simd::prelude::*;

use super::Lattices;
use super::grid::PerLane;
use super::ledger::{Ledger, lift, scatter};
use super::memory::{Sweep, column, line, unrolled};
use super::operands::code_as_float;
use super::ops::{Direction, PLAIN};
use super::recurrence::Recurrence;
use super::rows::Here;
use crate::kernel::Visit;
use crate::kernel::real::{Real, Sum, Vector, load, splat, store};
use crate::kernel::wide::power_of_two;

/// Up to this many codes, masked additions beat going through the cells one by one.
const FEW_CODES: usize = 6;

/// A backward sweep over one step.
pub(super) struct Weighing<'a, F> {
    pub ledger: &'a mut Ledger<F>,
    pub lattices: &'a Lattices<'a, F>,
    pub forward: &'a [F],
    pub step: usize,
    /// The masses of the last node and row, summed.
    pub total: PerLane<F>,
}

impl<'a, F: Real> Weighing<'a, F> {
    #[inline(always)]
    fn forward_line<S: Simd, const W: usize>(&self, here: Here) -> &'a [F] {
        let ((op, row, shift), layout) = (here.place(), &self.lattices.layout);
        line::<F, S, W>(self.forward, (row + layout.halo_rows) * layout.row + layout.halo + op.values + shift)
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, at: usize, masses: Vector<F, S>) {
        store::<F, S>(load::<F, S>(simd, &self.ledger.sums, at) + masses, &mut self.ledger.sums, at);
    }

    #[inline(always)]
    fn count_links<S: Simd, const W: usize>(&mut self, simd: S, sweep: &Sweep<F>, here: Here) {
        let (op, row, shift) = here.place();
        let (lanes, zero) = (Vector::<F, S>::LEN, splat::<F, S>(simd, F::zero()));
        let has_mass = load::<F, S>(simd, &self.total, 0).simd_gt(zero);
        let (line_of_forward, mut forward) = (self.forward_line::<S, W>(here), [zero; W]);
        unrolled!(at in W => { forward[at] = column::<F, S>(simd, line_of_forward, at) });
        for term in &sweep.ops.terms[op.terms.clone()] {
            let onward =
                line::<F, S, W>(sweep.table.all(), sweep.source(term, row, Direction::Backward) + shift);
            // The weight comes first, since the product of the two values alone may overflow.
            let (weight, mut sums) =
                (sweep.checked_weight(simd, term, row), [splat::<F, S>(simd, F::zero()); 4]);
            if term.line == PLAIN {
                for at in 0..W {
                    sums[at % 4] =
                        forward[at].mul_add(column::<F, S>(simd, onward, at) * weight, sums[at % 4]);
                }
            } else {
                let track = line::<F, S, W>(sweep.lines.all(), term.line + shift);
                for at in 0..W {
                    let onward = column::<F, S>(simd, onward, at) * column::<F, S>(simd, track, at) * weight;
                    sums[at % 4] = forward[at].mul_add(onward, sums[at % 4]);
                }
            }
            // A lane without mass adds nothing, whether or not its neighbours have any.
            let mass = has_mass.select((sums[0] + sums[1]) + (sums[2] + sums[3]), zero);
            self.add(simd, term.weight, mass);
            if let Some(first) = self.ledger.account_of_link[term.weight / lanes] {
                self.add(simd, first + row * lanes, mass);
            }
        }
    }

    #[inline(always)]
    fn count_factors<S: Simd, const W: usize>(&mut self, simd: S, lines: &[F], here: Here) {
        let (op, row, shift) = here.place();
        let (lanes, zero) = (Vector::<F, S>::LEN, splat::<F, S>(simd, F::zero()));
        let Ledger { accounts_of_node, sums, masses, .. } = &mut *self.ledger;
        for account in &accounts_of_node[op.node] {
            if let Some(first) = account.by_column {
                let (sums, masses) = (&mut sums[first + shift..][..W * lanes], line::<F, S, W>(masses, 0));
                for at in 0..W {
                    store::<F, S>(
                        column::<F, S>(simd, sums, at) + column::<F, S>(simd, masses, at),
                        sums,
                        at * lanes,
                    );
                }
                continue;
            }
            let sums = &mut sums[account.first + row * account.row_stride..][..account.codes * lanes];
            if account.codes_line == PLAIN {
                store::<F, S>(load::<F, S>(simd, sums, 0) + load::<F, S>(simd, &self.total, 0), sums, 0);
                continue;
            }
            let (codes, masses) =
                (line::<F, S, W>(lines, account.codes_line + shift), line::<F, S, W>(masses, 0));
            if account.codes > FEW_CODES {
                scatter(masses, codes, lanes, sums);
                continue;
            }
            for (code, slot) in sums.chunks_exact_mut(lanes).enumerate() {
                let (code, mut parts) = (splat::<F, S>(simd, code_as_float(code)), [zero; 2]);
                for at in 0..W {
                    let is_own = column::<F, S>(simd, codes, at).simd_eq(code);
                    parts[at % 2] =
                        is_own.select(parts[at % 2] + column::<F, S>(simd, masses, at), parts[at % 2]);
                }
                let sum = load::<F, S>(simd, slot, 0) + (parts[0] + parts[1]);
                store::<F, S>(sum, slot, 0);
            }
        }
    }

    #[inline(always)]
    fn list<S: Simd, const W: usize>(&mut self, simd: S, here: Here) {
        let (op, row, shift) = here.place();
        let (lanes, floor, grid) =
            (Vector::<F, S>::LEN, splat::<F, S>(simd, self.ledger.floor), &self.lattices.grid);
        if !load::<F, S>(simd, &self.total, 0).simd_ge(floor).any_true() {
            return;
        }
        let (masses, mut likely) = (line::<F, S, W>(&self.ledger.masses, 0), [0u64; 4]);
        // One long word of bits takes fewer mispredicted loops than one for each column.
        unrolled!(at in W => {
            likely[at * lanes / 64] |= column::<F, S>(simd, masses, at).simd_ge(floor).to_bitmask() << (at * lanes % 64);
        });
        let node = self.lattices.program.origin(op.node) as u16;
        let (lower, stagger) = (power_of_two((-lift::<F>()).into()), usize::from(grid.is_wave()));
        for (word, mut likely) in likely.into_iter().enumerate().take((W * lanes).div_ceil(64)) {
            while likely != 0 {
                let at = 64 * word + likely.trailing_zeros() as usize;
                let column =
                    ((self.step - stagger * (at % lanes)) * grid.width + (shift + at) / lanes) as u32;
                let mass = masses[at].widen() * lower;
                self.ledger.visits[at % lanes].push(Visit { node, row: row as u16, column, mass });
                likely &= likely - 1;
            }
        }
    }
}

impl<F: Real> Recurrence<F> for Weighing<'_, F> {
    type Combining = Sum;
    const IS_BACKWARD: bool = true;

    #[inline(always)]
    fn before<S: Simd, const W: usize>(&mut self, simd: S, here: Here, sums: &mut [Vector<F, S>; W]) -> bool {
        let (lanes, zero) = (Vector::<F, S>::LEN, splat::<F, S>(simd, F::zero()));
        let forward = self.forward_line::<S, W>(here);
        let (negligible, masses) =
            (load::<F, S>(simd, &self.ledger.negligible, 0), &mut self.ledger.masses[..W * lanes]);
        let (mut totals, mut greatest) =
            ([zero; 2], load::<F, S>(simd, &self.ledger.greatest, 0).bitcast::<S::u32s>());
        unrolled!(at in W => {
            let value = column::<F, S>(simd, forward, at);
            let mass = value * sums[at];
            // This also drops what no forward value bounds, and NaN.
            let is_kept = mass.simd_ge(negligible);
            sums[at] = is_kept.select(sums[at], zero);
            let mass = is_kept.select(mass, zero);
            store::<F, S>(mass, masses, at * lanes);
            totals[at % 2] += mass;
            greatest = greatest.max(value.bitcast::<S::u32s>());
        });
        let total = totals[0] + totals[1];
        store::<F, S>(total, &mut self.total, 0);
        store::<F, S>(greatest.bitcast(), &mut self.ledger.greatest, 0);
        total.simd_gt(zero).any_true()
    }

    #[inline(always)]
    fn after<S: Simd, const W: usize>(&mut self, simd: S, sweep: &Sweep<F>, here: Here) {
        let (op, row, _) = here.place();
        let program = &self.lattices.program;
        // The first stripe is entered by the start, and no step ends in its first rows from above.
        let is_start = op.node == program.start();
        if is_start || row < program.nodes[op.node].rows {
            let masses = load::<F, S>(simd, &self.total, 0);
            self.add(simd, program.links.len() * Vector::<F, S>::LEN, masses);
        }
        if !is_start && !self.ledger.counts_links {
            self.list::<S, W>(simd, here);
        }
        if self.ledger.counts_links {
            self.count_links::<S, W>(simd, sweep, here);
            self.count_factors::<S, W>(simd, sweep.lines.all(), here);
        }
    }
}
