//! The recurrence with all nodes of a [star](super::star) in one loop.
//!
//! It does the arithmetic of [`rows`](super::rows) in the same order, so the choice between the two never
//! shows in a result.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::fused_row::{AMONG_FOUR, CUT, FOLDED, Fixed, PERMUTED_TABLE, Row, UNKNOWN};
use super::grid::HEIGHT;
use super::lookup::Lookups;
use super::memory::{NodeVector, Sweep, unrolled};
use super::permute::PERMUTED;
use super::recurrence::Recurrence;
use super::star::{SHAPES, Star};
use crate::kernel::real::{Real, Vector, load, splat, store};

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
                    && bounds.has_line(member.gain + lanes)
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
        let (lanes, zero) = (Vector::<F, S>::LEN, splat::<F, S>(simd, F::zero()));
        let (first_line, row_size, row_mask) = (star.members[0].line, sweep.layout.row, sweep.row_mask);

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
        let mut all_rows = [S::u32s::splat(simd, u32::MAX); ALL];
        // In a ring, each row takes the place of the one before, which is where the last must be left.
        let (mut here, last) = ((rows.start & row_mask) * row_size, (rows.end & row_mask) * row_size);
        // Through locals, which the compiler need not read again after each store.
        let (mut sweep, members) =
            (sweep.reborrow(), *star.members.first_chunk().expect("no shape has more"));
        for number in rows.clone() {
            let above = here;
            here = if row_mask == usize::MAX { here + row_size } else { last };
            lookups.fill(simd, number, mixed, sweep.lines.all_mut());
            let (table, offsets) = match permuted {
                Some(table) => table.on_row(simd, number),
                None => ([F::zero(); PERMUTED], S::u32s::splat(simd, 0)),
            };
            let mut four = [zero; 4];
            if let Some((_, entries)) = among_four {
                unrolled!(code in 4 => { four[code] = load::<F, S>(simd, entries, (code * HEIGHT + number) * lanes) });
            }
            let mut row = Row::<F, S, R, SHAPE, ALL> {
                simd,
                sweep: &mut sweep,
                members: &members,
                number,
                above,
                here,
                line,
                table,
                offsets,
                four,
                folded: star.folded.unwrap_or(0),
                weights: fixed.weights,
                recurrence: PhantomData,
            };
            // SAFETY: `check` has seen the star and the rows, and `line` is before one that it has seen.
            unsafe {
                if is_plain {
                    row.weigh_down()
                } else {
                    row.weigh_all(star)
                }
                // Past a record's end a row is zero whatever these weights are, since all else on it is.
                if features & FOLDED != 0 && (number == rows.start || star.refolds) {
                    row.fold();
                }
                // In the smaller stars a test for each column would show.
                let least = match features {
                    AMONG_FOUR if const { ALL == 3 && R::LOOP.is_specialised() } => {
                        row.compute::<AMONG_FOUR>(0, &fixed)
                    }
                    FOLDED if const { ALL == 3 && R::LOOP.is_specialised() } => {
                        row.compute::<FOLDED>(0, &fixed)
                    }
                    PERMUTED_TABLE if const { ALL <= 5 && R::LOOP.is_specialised() } => {
                        row.compute::<PERMUTED_TABLE>(0, &fixed)
                    }
                    BOTH if const { ALL <= 5 } => row.compute::<BOTH>(0, &fixed),
                    _ => row.compute::<UNKNOWN>(features, &fixed),
                };
                let least = row.past_true_zeros(least, &fixed);
                unrolled!(at in ALL => { all_rows[at] = all_rows[at].min(least[at]) });
            }
        }
        unrolled!(at in ALL => {
            let state = &mut sweep.nodes.all_mut()[members[at].state..];
            let (trust, before) = (NodeVector::Trust.at(0, lanes), NodeVector::Least.at(0, lanes));
            let least = all_rows[at] - load::<F, S>(simd, state, trust).bitcast::<S::u32s>();
            store::<F, S>(least.min(load::<F, S>(simd, state, before).bitcast::<S::u32s>()).bitcast(), state, before);
        });
    }
}
