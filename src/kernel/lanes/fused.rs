//! The recurrence with all nodes of a [star](super::star) in one loop.
//!
//! It does the arithmetic of [`rows`](super::rows) in the same order, so the choice between the two never
//! shows in a result.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::fused_row::{AMONG_FOUR, CUT, Cursor, FOLDED, Fixed, PERMUTED_TABLE, UNKNOWN};
use super::grid::HEIGHT;
use super::lookup::{InRegisters, Lookups};
use super::memory::{Sweep, unrolled};
use super::recurrence::Recurrence;
use super::star::{SHAPES, Star};
use crate::kernel::real::{Real, Vector, load};

const BOTH: u8 = FOLDED | PERMUTED_TABLE;

/// Some rows of a tile, on which no stray is open and the start is zero.
pub(super) struct Fused<'a, 'b, F> {
    pub sweep: &'a mut Sweep<'b, F>,
    pub lookups: Lookups<'a, F>,
    pub star: &'a Star,
    pub rows: Range<usize>,
}

impl<F: Real> Fused<'_, '_, F> {
    #[inline(always)]
    pub fn run<S: Simd, R: Recurrence<F>>(self, simd: S) {
        self.check(Vector::<F, S>::LEN);
        macro_rules! of_shape {
            ($($shape:literal)*) => {
                match self.star.shape {
                    $($shape if const { $shape < R::LOOP.shapes() } => {
                        self.run_shape::<S, R, $shape, { SHAPES[$shape].members() }>(simd)
                    })*
                    _ => unreachable!("every shape has a loop"),
                }
            };
        }
        of_shape!(0 1 2 3 4 5 6 7);
    }

    /// Each shape has a function of its own, which the compiler takes less time over.
    #[inline(never)]
    fn run_shape<S: Simd, R: Recurrence<F>, const SHAPE: usize, const ALL: usize>(self, simd: S) {
        simd.vectorize(
            #[inline(always)]
            || self.sweep_rows::<S, R, SHAPE, ALL>(simd),
        )
    }

    /// Panics unless all that the star names lies within the floats.
    fn check(&self, lanes: usize) {
        let (Self { sweep, star, rows, .. }, count) = (self, SHAPES[self.star.shape].members());
        let bounds = sweep.bounds(lanes, 1);
        let is_sound = rows.end <= sweep.height
            && bounds.has_line(sweep.layout.band())
            && star.folded.is_none_or(|first| {
                bounds.has_line(first + (SHAPES[star.shape].folded() - 1) * sweep.layout.own)
            })
            && (sweep.layout.halo, sweep.layout.halo_rows) == (lanes, 1)
            && star.members[..count].iter().zip(&star.spokes).all(|(member, spokes)| {
                bounds.has_values(member.values.wrapping_sub(lanes), member.side, member.state)
                    && bounds.has_line(member.line)
                    && bounds.has_line(member.gain)
                    && bounds.has_line(member.gain + sweep.layout.line + lanes)
                    && bounds.has_row_line(member.row_line)
                    && spokes[..count]
                        .iter()
                        .all(|spoke| bounds.has_weight(spoke.weight) && bounds.has_row_line(spoke.row_line))
            });
        assert!(is_sound, "a star lies outside its tile");
    }

    #[inline(always)]
    fn sweep_rows<S: Simd, R: Recurrence<F>, const SHAPE: usize, const ALL: usize>(self, simd: S) {
        let Self { sweep, lookups, star, rows } = self;
        let (lanes, first_line) = (Vector::<F, S>::LEN, star.members[0].line);
        let (row_size, row_mask) = (sweep.layout.row, sweep.row_mask);

        // A lone diagonal member's factor is looked up within the loop, if that takes few registers.
        let only = lookups.only_table(&sweep.ops.mixed, first_line).filter(|_| SHAPES[SHAPE].sizes[0] == 1);
        let permuted = only.and_then(|index| {
            lookups.in_registers::<S>(index, &lookups.lattices.columns.tables[index].values)
        });
        let mut features =
            if lookups.cut.is_some() { CUT } else { 0 } | if star.folded.is_some() { FOLDED } else { 0 };
        let has_room = ALL == 3 && R::LOOP.is_specialised() && features == 0;
        let among_four = only.filter(|_| has_room).and_then(|index| lookups.among_four(index));
        let (feature, line, mixed) = match (permuted, among_four) {
            (Some(table), _) => (PERMUTED_TABLE, table.codes, &[][..]),
            (_, Some((codes, _))) => (AMONG_FOUR, codes, &[][..]),
            _ => (0, first_line, &sweep.ops.mixed[..]),
        };
        features |= feature;
        assert!(line <= first_line, "the columns' lines come first");

        // SAFETY: `check` has seen the star.
        let mut fixed = unsafe { Fixed::<F, S, ALL>::new(simd, sweep, star) };
        // This keeps them on the stack, and makes the compiler align all that it spills there.
        std::hint::black_box(&mut fixed);
        let is_plain = !star.varies_by_row && rows.end <= lookups.rows.least_height;
        let (is_ring, last) = (row_mask != usize::MAX, (rows.end & row_mask) * row_size);
        // Through locals, which the compiler need not read again after each store.
        let mut cursor = Cursor::<F, S, R, SHAPE, ALL> {
            simd,
            sweep: sweep.reborrow(),
            members: *star.members.first_chunk().expect("no shape has more"),
            fixed: &fixed,
            above: (rows.start & row_mask) * row_size,
            here: 0,
            line,
            folded: star.folded.unwrap_or(0),
            least: [S::u32s::splat(simd, u32::MAX); ALL],
            recurrence: PhantomData,
        };
        let mut first = rows.start;
        // Two rows need the 32 registers of AVX-512, and weights and a table that they can share.
        if const { ALL <= 5 && size_of::<F>() == 4 && size_of::<S::f32s>() == 64 }
            && (is_ring && is_plain && features == BOTH && !star.refolds)
            && let Some(table) = permuted.filter(|table| table.is_whole)
        {
            // SAFETY: `check` has seen the star and the rows, and `line` is before one that it has seen.
            first = unsafe { sweep_pairs(&mut cursor, &lookups, table, rows.clone()) };
        }
        for number in first..rows.end {
            // In a ring, a row takes the place of the one before, which is where the last must be left.
            cursor.here = if is_ring { last } else { cursor.above + row_size };
            lookups.fill(simd, number, mixed, cursor.sweep.lines.all_mut());
            let mut row = cursor.row(number, permuted);
            if let Some((_, entries)) = among_four {
                unrolled!(code in 4 => { row.four[code] = load::<F, S>(simd, entries, (code * HEIGHT + number) * lanes) });
            }
            // SAFETY: as above.
            unsafe {
                if is_plain {
                    cursor.weigh_down(&mut row)
                } else {
                    cursor.weigh_all(&mut row, star)
                }
                // Past a record's end a row is zero whatever these weights are, since all else on it is.
                if features & FOLDED != 0 && (number == first || star.refolds) {
                    cursor.fold(&row);
                }
                // In the smaller stars a test for each column would show.
                let mut computed = match features {
                    AMONG_FOUR if const { ALL == 3 && R::LOOP.is_specialised() } => {
                        cursor.compute::<AMONG_FOUR, 1>(0, [row])
                    }
                    FOLDED if const { ALL == 3 && R::LOOP.is_specialised() } => {
                        cursor.compute::<FOLDED, 1>(0, [row])
                    }
                    PERMUTED_TABLE if const { ALL <= 5 && R::LOOP.is_specialised() } => {
                        cursor.compute::<PERMUTED_TABLE, 1>(0, [row])
                    }
                    BOTH if const { ALL <= 5 } => cursor.compute::<BOTH, 1>(0, [row]),
                    _ => cursor.compute::<UNKNOWN, 1>(features, [row]),
                };
                if cursor.has_zero(&computed) {
                    computed.least = cursor.past_true_zeros(number, computed.least);
                }
                cursor.accept(number, &computed);
            }
        }
        cursor.note_least();
    }
}

/// Computes rows of a ring two at a time, which halves the loads and stores. Returns the first that is left.
///
/// Only the second of a pair is stored, so a zero in the first could not be examined. A pair therefore goes
/// to the ring's other row, and is abandoned if it has a zero.
///
/// # Safety
/// As for the cursor's methods.
#[inline(always)]
unsafe fn sweep_pairs<F: Real, S: Simd, R: Recurrence<F>, const SHAPE: usize, const ALL: usize>(
    cursor: &mut Cursor<F, S, R, SHAPE, ALL>,
    lookups: &Lookups<F>,
    table: InRegisters<F>,
    rows: Range<usize>,
) -> usize {
    let (simd, shared) = (cursor.simd, cursor.row(rows.start, Some(table)));
    // Two pairs end on the ring's row that they began on.
    let (mut first, end) = (rows.start, rows.end - rows.len() % 4);
    // SAFETY: the caller's promise.
    unsafe {
        cursor.fold(&shared);
        while first < end {
            let mut pair = [shared; 2];
            unrolled!(nth in 2 => {
                lookups.fill(simd, first + nth, &[], cursor.sweep.lines.all_mut());
                (pair[nth].number, pair[nth].offsets) = (first + nth, table.on_row(simd, first + nth).1);
                cursor.weigh_down(&mut pair[nth]);
            });
            cursor.here = cursor.sweep.layout.row - cursor.above;
            let computed = cursor.compute::<BOTH, 2>(0, pair);
            if cursor.has_zero(&computed) {
                break;
            }
            cursor.accept(first, &computed);
            first += 2;
        }
    }
    first
}
