//! The recurrence with all nodes of a [star](super::star) in one loop.
//!
//! It does the arithmetic of [`rows`](super::rows) in the same order, so the choice between the two never
//! shows in a result.
#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lookup::Lookups;
use super::memory::{NodeVector, Sweep, unrolled};
use super::permute::{PERMUTED, pick};
use super::rows::{Pass, trust};
use super::star::{Loop, Member, SHAPES, Star};
use super::words::LaneSet;
use crate::kernel::real::{Combining, Real, Vector, load, splat, store};

/// Some rows of a tile, on which no stray is open and the start is zero.
pub(super) struct Fused<'a, 'b, F> {
    pub sweep: &'a mut Sweep<'b, F>,
    pub lookups: Lookups<'a, F>,
    pub star: &'a Star,
    pub rows: Range<usize>,
}

impl<F: Real> Fused<'_, '_, F> {
    /// Each shape has a function of its own, which the compiler takes less time over.
    #[inline(always)]
    pub fn run<S: Simd, P: Pass<F>>(self, simd: S) {
        self.check(Vector::<F, S>::LEN, super::tile::width(size_of::<S::f32s>()));
        macro_rules! of_shape {
            ($($shape:literal)*) => {
                match self.star.shape {
                    $($shape if const { $shape < Loop { bytes: size_of::<F>(), combine: P::Combining::KIND, is_counter: P::IS_COUNTER }.shapes() } => simd.vectorize(#[inline(always)] || {
                        self.sweep_rows::<S, P, $shape, { SHAPES[$shape].members() }>(simd)
                    }),)*
                    _ => unreachable!("every shape has a loop"),
                }
            };
        }
        of_shape!(0 1 2 3 4 5 6 7);
    }

    /// Panics unless all that the star names lies within the floats.
    fn check(&self, lanes: usize, width: usize) {
        let (Self { sweep, star, rows, .. }, count) = (self, SHAPES[self.star.shape].members());
        let bounds = sweep.bounds(lanes, width);
        let is_sound = rows.end <= sweep.height
            && bounds.has_line(sweep.layout.band())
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
    fn sweep_rows<S: Simd, P: Pass<F>, const SHAPE: usize, const ALL: usize>(self, simd: S) {
        // The members are diagonal up to `down`, move down from there up to `across`, and then across.
        let shape = const { SHAPES[SHAPE] };
        let (down, across) = (shape.sizes[0], shape.sizes[0] + shape.sizes[1]);
        let Self { sweep, lookups, star, rows } = self;
        let (lanes, width) = (Vector::<F, S>::LEN, super::tile::width(size_of::<S::f32s>()));
        let (zero, row_size) = (splat::<F, S>(simd, F::zero()), sweep.layout.row);
        let members: [Member; ALL] = *star.members.first_chunk().expect("no shape has more");
        // Through locals, which the compiler need not read again after each store.
        let mut sweep = sweep.reborrow();
        let has_lines_across = members[across..].iter().any(|member| member.line != sweep.layout.ones());
        let mut all_rows = [S::u32s::splat(simd, u32::MAX); ALL];
        let only = lookups.only_table(&sweep.ops.mixed, members[0].line).filter(|_| down == 1);
        let in_registers = only.and_then(|index| {
            lookups.in_registers::<S>(index, &lookups.lattices.columns.tables[index].values)
        });
        let (mixed, band) =
            (if in_registers.is_some() { &[] } else { &sweep.ops.mixed[..] }, sweep.layout.band());
        assert!(
            in_registers.is_none_or(|table| table.codes < members[0].line),
            "the columns' lines come first"
        );
        for row in rows {
            let (above, here) = ((row & sweep.row_mask) * row_size, ((row + 1) & sweep.row_mask) * row_size);
            lookups.fill(simd, row, mixed, sweep.lines.all_mut());
            let (line, table, offsets) = match in_registers {
                Some(picked) => picked.on_row(simd, row),
                None => (members[0].line, [F::zero(); PERMUTED], S::u32s::splat(simd, 0)),
            };
            // SAFETY: `check` has seen every member and spoke and the rows, and the lookups their own line.
            unsafe {
                let mut weights = [[zero; ALL]; ALL];
                macro_rules! set_weights {
                    (|$spoke:ident| $weight:expr) => {
                        unrolled!(to in ALL => {
                            let factor = sweep.row_lines.get(simd, members[to].row_line, row);
                            for from in 0..shape.feeders(to) {
                                let $spoke = star.spokes[to][from];
                                weights[to][from] = $weight * factor;
                            }
                            let $spoke = star.spokes[to][to];
                            weights[to][to] = $weight * factor;
                        })
                    };
                }
                if star.has_tracks {
                    set_weights!(|spoke| sweep.weights.get(simd, spoke.weight, 0)
                        * sweep.row_lines.get(simd, spoke.row_line, row));
                } else {
                    set_weights!(|spoke| sweep.weights.get(simd, spoke.weight, 0));
                }
                let (mut values, mut upper) = ([zero; ALL], [zero; ALL]);
                for (at, member) in members.iter().enumerate() {
                    values[at] = sweep.front.get(simd, member.side, row + 1)
                        * sweep.nodes.get(simd, member.state, 0)
                        * sweep.nodes.get(simd, member.state, 1);
                    sweep.table.set::<S>(here + member.values - lanes, 0, values[at]);
                    upper[at] = sweep.table.get(simd, above + member.values - lanes, 0);
                }
                // As in `add_loop`, a node's sum goes on along the row with its factor in the weight.
                let (mut sums, mut onward, mut least) =
                    (values, values, [S::u32s::splat(simd, u32::MAX); ALL]);
                // The products of some weights and values, added up.
                macro_rules! sum {
                    ($values:expr, $to:expr, $column:expr) => {{
                        let mut sum = if P::IS_COUNTER {
                            $values[0]
                                .mul_add(weights[$to][0], sweep.lines.get(simd, members[$to].gain, $column))
                        } else {
                            $values[0] * weights[$to][0]
                        };
                        for from in 1..shape.feeders($to) {
                            sum = P::combine::<S>(sum, weights[$to][from], $values[from]);
                        }
                        sum
                    }};
                }
                for (to, sum) in sums[..down].iter_mut().enumerate() {
                    *sum = sum!(upper, to, 0);
                }
                for (to, onward) in onward.iter_mut().enumerate() {
                    *onward = weights[to][to];
                }
                // A diagonal member's sum is made a column ahead, so that nothing waits for it.
                macro_rules! columns {
                    (cut: $is_cut:expr, across: $has_lines_across:expr, permuted: $is_permuted:expr) => {
                        for column in 0..width {
                            for to in across..ALL {
                                let mut entering = sum!(values, to, column);
                                if $is_cut {
                                    entering *= sweep.lines.get(simd, band, column);
                                }
                                sums[to] = P::combine::<S>(entering, onward[to], sums[to]);
                                values[to] = sums[to];
                                if $has_lines_across {
                                    let factor = sweep.lines.get(simd, members[to].line, column);
                                    (values[to], onward[to]) = (sums[to] * factor, weights[to][to] * factor);
                                }
                            }
                            for at in 0..ALL {
                                upper[at] = sweep.table.get(simd, above + members[at].values, column);
                            }
                            for to in 0..down {
                                let line = if to == 0 { line } else { members[to].line };
                                let mut factor = sweep.lines.get(simd, line, column);
                                if $is_permuted {
                                    let entries = factor.bitcast::<S::u32s>() + offsets;
                                    factor = pick::<F, S>(simd, &table, entries);
                                }
                                values[to] = sums[to] * factor;
                                sums[to] = sum!(upper, to, column + 1);
                            }
                            for to in down..across {
                                let entering = sum!(upper, to, column);
                                values[to] = if shape.has_rim {
                                    entering
                                } else {
                                    P::combine::<S>(entering, weights[to][to], upper[to])
                                };
                            }
                            for at in 0..ALL {
                                if $is_cut {
                                    values[at] *= sweep.lines.get(simd, band, column);
                                }
                                sweep.table.set::<S>(here + members[at].values, column, values[at]);
                                least[at] = least[at].min(values[at].bitcast::<S::u32s>());
                            }
                        }
                    };
                }
                // In the smaller stars a test for each column would show.
                match (lookups.cut.is_some(), has_lines_across, in_registers.is_some()) {
                    (false, true, true) if ALL <= 5 => columns!(cut: false, across: true, permuted: true),
                    (false, false, true) if ALL <= 5 => columns!(cut: false, across: false, permuted: true),
                    (false, true, false) if ALL <= 3 => columns!(cut: false, across: true, permuted: false),
                    (cut, lines, permuted) => columns!(cut: cut, across: lines, permuted: permuted),
                }
                let mut has_zero = S::mask32s::splat(simd, false);
                for (at, member) in members.iter().enumerate() {
                    sweep.front.set::<S>(member.side, row + 1, values[at]);
                    let alive = sweep.nodes.get(simd, member.state, NodeVector::Alive as usize);
                    has_zero |= least[at].simd_lt(alive.bitcast::<S::u32s>());
                }
                for (at, member) in members.iter().enumerate() {
                    if !P::IS_COUNTER && !LaneSet::of::<F, S>(has_zero).is_empty() {
                        least[at] = least_above_zero(simd, &sweep, member, (row, here), least[at]);
                    }
                    all_rows[at] = all_rows[at].min(least[at]);
                }
            }
        }
        for (member, least) in members.iter().zip(all_rows) {
            let state = &mut sweep.nodes.all_mut()[member.state..];
            let [trust, before] = [NodeVector::Trust, NodeVector::Least].map(|vector| vector.at(0, lanes));
            let least = least - load::<F, S>(simd, state, trust).bitcast::<S::u32s>();
            store::<F, S>(
                least.min(load::<F, S>(simd, state, before).bitcast::<S::u32s>()).bitcast(),
                state,
                before,
            );
        }
    }
}

/// The bits of a member's least value on a row, true zeros aside, given those of the least of all.
///
/// # Safety
/// The member and the row, which starts at `here`, must have been checked.
#[inline(always)]
unsafe fn least_above_zero<F: Real, S: Simd>(
    simd: S,
    sweep: &Sweep<F>,
    member: &Member,
    (row, here): (usize, usize),
    least: S::u32s,
) -> S::u32s {
    // SAFETY: the caller's promise.
    unsafe {
        let trusted = sweep.nodes.get(simd, member.state, NodeVector::Trust as usize);
        let row_factor = sweep.row_lines.get(simd, member.row_line, row);
        let trust = trust::<F, S>(simd, trusted, row_factor);
        let mut lowest = least - trust;
        // Where the row's factor is zero, there is nothing else to find.
        if !LaneSet::of::<F, S>(
            least.simd_lt(trusted.bitcast::<S::u32s>().min(row_factor.bitcast::<S::u32s>())),
        )
        .is_empty()
        {
            for column in 0..super::tile::width(size_of::<S::f32s>()) {
                lowest = lowest
                    .min(sweep.table.get(simd, here + member.values, column).bitcast::<S::u32s>() - trust);
            }
        }
        lowest.min(S::u32s::splat(simd, i32::MAX as u32)) + trusted.bitcast::<S::u32s>()
    }
}
