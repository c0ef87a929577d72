//! Taking a tile's rows, run by run, through the fused loop or the interpreter.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::fused::Fused;
use super::grid::Moment;
use super::lookup::Lookups;
use super::memory::Sweep;
use super::recurrence::{Count, Recurrence};
use super::star::Loop;
use super::tiling::span;
use crate::kernel::Combine;
use crate::kernel::real::{Best, Real, Sum};
use crate::vector::dispatch;

/// The narrowest vectors that fused loops are compiled for.
const FUSED_BYTES: usize = if cfg!(target_arch = "x86_64") { 32 } else { 16 };

/// A bit for each row that the fused loop cannot compute.
fn unfused_rows<F: Real>(sweep: &Sweep<F>, lookups: &Lookups<F>, moment: Moment) -> u64 {
    let (lattices, is_ring) = (lookups.lattices, sweep.row_mask != usize::MAX);
    let job = Loop { bytes: size_of::<F>(), combine: lattices.combine, is_counter: lookups.gains.is_some() };
    let is_wide = lattices.grid.lanes * size_of::<F>() >= FUSED_BYTES;
    let star = sweep
        .ops
        .star
        .as_ref()
        .filter(|star| is_wide && star.shape < job.shapes() && sweep.borders.is_none());
    let from_start = match (moment == Moment { pass: 0, step: 0 }, is_ring) {
        (false, _) => 0,
        // After three rows, the start is zero all over a ring.
        (true, true) => 0b111,
        (true, false) => u64::MAX,
    };
    let Some(star) = star else { return u64::MAX };
    let links = star.strays.iter().map(|&link| &lattices.program.links[link]);
    links.fold(from_start, |unfused, link| {
        unfused | lookups.rows.open_rows[link.row_line] >> (1 - link.step[0])
    })
}

/// Computes all rows. Leaves the nodes' values at each last cell among them in its record's `last_values`.
pub(super) fn forward<F: Real>(
    mut sweep: Sweep<F>,
    lookups: Lookups<F>,
    moment: Moment,
    last_values: &mut [F],
) {
    let (lattices, layout, ops) = (lookups.lattices, sweep.layout, sweep.ops);
    let ending = || lattices.ends_at(moment).map(|record| (record, lattices.ends[record]));
    let last_rows = ending().fold(0u64, |rows, (_, end)| rows | 1 << end.row);
    let (mut first, unfused) = (0, unfused_rows(&sweep, &lookups, moment));
    while first < sweep.height {
        let (later, is_fused) = (unfused >> first, unfused >> first & 1 == 0);
        let count = if is_fused { later.trailing_zeros() } else { later.trailing_ones() };
        let rows =
            first..sweep.height.min(first + count.min((last_rows >> first).trailing_zeros() + 1) as usize);
        first = rows.end;
        match (ops.star.as_ref().filter(|_| is_fused), lattices.combine) {
            (Some(star), _) => fuse(Fused { sweep: &mut sweep, lookups, star, rows }),
            (None, Combine::Sum) => interpret(sweep.reborrow(), &mut Sum, lookups, rows),
            (None, Combine::Best) => interpret(sweep.reborrow(), &mut Best, lookups, rows),
        }
        if last_rows >> (first - 1) & 1 == 0 {
            continue;
        }
        for (record, end) in ending().filter(|(_, end)| end.row + 1 == first) {
            let row = ((end.row + layout.halo_rows) & sweep.row_mask) * layout.row;
            let (cell, nodes) =
                (row + layout.halo + end.column * layout.lanes + end.lane, lattices.program.start());
            let values = last_values[record * nodes..][..nodes].iter_mut().enumerate();
            values.for_each(|(node, value)| *value = sweep.table.all()[cell + node * layout.line]);
        }
    }
}

#[inline(never)]
fn fuse<F: Real>(fused: Fused<F>) {
    #[inline(always)]
    fn on<F: Real, S: Simd>(simd: S, fused: Fused<F>) {
        if const { size_of::<S::f32s>() >= FUSED_BYTES } {
            match fused.lookups.lattices.combine {
                Combine::Sum if fused.lookups.gains.is_some() => fused.run::<S, Count>(simd),
                Combine::Sum => fused.run::<S, Sum>(simd),
                Combine::Best => fused.run::<S, Best>(simd),
            }
        }
    }
    dispatch!(fused.lookups.lattices.level, simd => on(simd, fused));
}

#[inline(never)]
pub(super) fn interpret<F: Real, R: Recurrence<F>>(
    sweep: Sweep<F>,
    recurrence: &mut R,
    lookups: Lookups<F>,
    rows: Range<usize>,
) {
    #[inline(always)]
    fn on<F: Real, S: Simd, R: Recurrence<F>>(
        simd: S,
        sweep: Sweep<F>,
        recurrence: &mut R,
        lookups: Lookups<F>,
        rows: Range<usize>,
    ) {
        if const { span(size_of::<S::f32s>()) == 16 } {
            sweep.run::<S, R, 16>(simd, recurrence, lookups, rows)
        } else {
            sweep.run::<S, R, 8>(simd, recurrence, lookups, rows)
        }
    }
    dispatch!(lookups.lattices.level, simd => on(simd, sweep, recurrence, lookups, rows));
}
