//! The recurrence with all nodes of a [star](super::star) in one loop.
//!
//! It does the arithmetic of [`rows`](super::rows) in the same order, so the choice between the two never
//! shows in a result.
#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::prelude::*;

use super::grid::HEIGHT;
use super::lookup::{Lookups, choose_among_four};
use super::memory::{NodeVector, Sweep, unrolled};
use super::permute::{PERMUTED, pick};
use super::rows::{Pass, trust};
use super::star::{Member, SHAPES, Star};
use super::words::LaneSet;
use crate::kernel::real::{Real, Vector, load, splat, store};

/// Some rows of a tile, on which no stray is open and the start is zero.
pub(super) struct Fused<'a, 'b, F> {
    pub sweep: &'a mut Sweep<'b, F>,
    pub lookups: Lookups<'a, F>,
    pub star: &'a Star,
    pub rows: Range<usize>,
}

/// The vectors that are the same on all rows.
#[repr(align(64))]
struct Fixed<V, const ALL: usize> {
    weights: [[V; ALL]; ALL],
    rescale: [V; ALL],
    alive: [V; ALL],
}

impl<F: Real> Fused<'_, '_, F> {
    #[inline(always)]
    pub fn run<S: Simd, P: Pass<F>>(self, simd: S) {
        self.check(Vector::<F, S>::LEN);
        macro_rules! of_shape {
            ($($shape:literal)*) => {
                match self.star.shape {
                    $($shape if const { $shape < P::LOOP.shapes() } => {
                        self.run_shape::<S, P, $shape, { SHAPES[$shape].members() }>(simd)
                    })*
                    _ => unreachable!("every shape has a loop"),
                }
            };
        }
        of_shape!(0 1 2 3 4 5 6 7);
    }

    /// Each shape has a function of its own, which the compiler takes less time over.
    #[inline(never)]
    fn run_shape<S: Simd, P: Pass<F>, const SHAPE: usize, const ALL: usize>(self, simd: S) {
        simd.vectorize(
            #[inline(always)]
            || self.sweep_rows::<S, P, SHAPE, ALL>(simd),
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
    fn sweep_rows<S: Simd, P: Pass<F>, const SHAPE: usize, const ALL: usize>(self, simd: S) {
        // The members are diagonal up to `down`, move down from there up to `across`, and then across.
        let shape = const { SHAPES[SHAPE] };
        let (down, across) = (shape.sizes[0], shape.sizes[0] + shape.sizes[1]);
        let Self { sweep, lookups, star, rows } = self;
        let (lanes, width) = (Vector::<F, S>::LEN, sweep.layout.own / Vector::<F, S>::LEN);
        let (zero, row_size) = (splat::<F, S>(simd, F::zero()), sweep.layout.row);
        let members: [Member; ALL] = *star.members.first_chunk().expect("no shape has more");
        // Through locals, which the compiler need not read again after each store.
        let mut sweep = sweep.reborrow();
        // Each column's folded weights lie together: by member, and by feeder with the member itself last.
        let (folded, inputs) = (star.folded.unwrap_or(0), shape.feeders(across) + 1);
        let fold_at =
            |to: usize, input: usize, column: usize| column * shape.folded() + (to - across) * inputs + input;
        let mut all_rows = [S::u32s::splat(simd, u32::MAX); ALL];
        let only = lookups.only_table(&sweep.ops.mixed, members[0].line).filter(|_| down == 1);
        let in_registers = only.and_then(|index| {
            lookups.in_registers::<S>(index, &lookups.lattices.columns.tables[index].values)
        });
        let is_simple = ALL == 3 && size_of::<F>() == 4 && lookups.cut.is_none() && star.folded.is_none();
        let among_four = only.filter(|_| is_simple).and_then(|index| lookups.among_four(index));
        let (mixed, band) = (
            if in_registers.is_some() || among_four.is_some() { &[] } else { &sweep.ops.mixed[..] },
            sweep.layout.band(),
        );
        assert!(
            in_registers
                .map(|table| table.codes)
                .or(among_four.map(|four| four.0))
                .is_none_or(|codes| codes < members[0].line),
            "the columns' lines come first"
        );
        let mut fixed = Fixed { weights: [[zero; ALL]; ALL], rescale: [zero; ALL], alive: [zero; ALL] };
        for (to, member) in members.iter().enumerate() {
            // SAFETY: `check` has seen every member and spoke.
            unsafe {
                for from in (0..ALL).filter(|&from| from < shape.feeders(to) || from == to) {
                    fixed.weights[to][from] = sweep.weights.get(simd, star.spokes[to][from].weight, 0);
                }
                fixed.rescale[to] = sweep.nodes.get(simd, member.state, NodeVector::Rescale as usize);
                fixed.alive[to] = sweep.nodes.get(simd, member.state, NodeVector::Alive as usize);
            }
        }
        // This keeps them on the stack, and makes the compiler align all that it spills there.
        std::hint::black_box(&mut fixed);
        let is_plain = !star.varies_by_row && rows.end <= lookups.rows.least_height;
        // In a ring, each row takes the place of the one before, which is where the last must be left.
        let (mut here, last) =
            ((rows.start & sweep.row_mask) * row_size, (rows.end & sweep.row_mask) * row_size);
        for row in rows.clone() {
            let above = here;
            here = if sweep.row_mask == usize::MAX { here + row_size } else { last };
            lookups.fill(simd, row, mixed, sweep.lines.all_mut());
            let (line, table, offsets) = match in_registers {
                Some(picked) => picked.on_row(simd, row),
                None => (members[0].line, [F::zero(); PERMUTED], S::u32s::splat(simd, 0)),
            };
            let (line, mut four) = (among_four.map_or(line, |four| four.0), [zero; 4]);
            if let Some((_, entries)) = among_four {
                unrolled!(code in 4 => { four[code] = load::<F, S>(simd, entries, (code * HEIGHT + row) * lanes) });
            }
            // SAFETY: `check` has seen every member and spoke and the rows, and the lookups their own line.
            unsafe {
                let mut weights = [[zero; ALL]; ALL];
                macro_rules! set_weights {
                    (|$to:ident, $spoke:ident, $fixed:ident, $factor:ident| $weight:expr) => {
                        unrolled!($to in ALL => {
                            let $factor = sweep.row_lines.get(simd, members[$to].row_line, row);
                            for from in 0..shape.feeders($to) {
                                let ($spoke, $fixed) = (star.spokes[$to][from], fixed.weights[$to][from]);
                                weights[$to][from] = $weight;
                            }
                            let ($spoke, $fixed) = (star.spokes[$to][$to], fixed.weights[$to][$to]);
                            weights[$to][$to] = $weight;
                        })
                    };
                }
                if is_plain {
                    set_weights!(|to, _spoke, weight, factor| if (down..across).contains(&to) {
                        weight * factor
                    } else {
                        weight
                    });
                } else {
                    set_weights!(|to, spoke, weight, factor| weight
                        * sweep.row_lines.get(simd, spoke.row_line, row)
                        * factor);
                }
                // Past a record's end a row is zero whatever these weights are, since all else on it is.
                if star.folded.is_some() && (row == rows.start || star.refolds) {
                    for column in 0..width {
                        for to in across..ALL {
                            let factor = sweep.lines.get(simd, members[to].line, column);
                            for input in 0..inputs {
                                let weight = weights[to][if input + 1 < inputs { input } else { to }];
                                sweep.lines.set::<S>(folded, fold_at(to, input, column), weight * factor);
                            }
                        }
                    }
                }
                let (mut values, mut upper) = ([zero; ALL], [zero; ALL]);
                for (at, member) in members.iter().enumerate() {
                    values[at] = sweep.front.get(simd, member.side, row + 1) * fixed.rescale[at];
                    upper[at] = sweep.table.get(simd, above + member.values - lanes, 0);
                    sweep.table.set::<S>(here + member.values - lanes, 0, values[at]);
                }
                let (mut sums, mut least) = ([zero; ALL], [S::u32s::splat(simd, u32::MAX); ALL]);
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
                // A diagonal member's sum is made a column ahead, so that nothing waits for it.
                macro_rules! columns {
                    (cut: $is_cut:expr, folded: $is_folded:expr, permuted: $is_permuted:expr, among_four: $is_among_four:expr) => {
                        for column in 0..width {
                            for to in across..ALL {
                                if $is_folded {
                                    for input in 0..inputs {
                                        weights[to][if input + 1 < inputs { input } else { to }] =
                                            sweep.lines.get(simd, folded, fold_at(to, input, column));
                                    }
                                }
                                let mut entering = sum!(values, to, column);
                                if $is_cut {
                                    entering *= sweep.lines.get(simd, band, column);
                                }
                                values[to] = P::combine::<S>(entering, weights[to][to], values[to]);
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
                                } else if $is_among_four {
                                    factor = choose_among_four::<F, S>(&four, factor);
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
                match (lookups.cut.is_some(), star.folded.is_some(), in_registers.is_some()) {
                    _ if among_four.is_some() => {
                        columns!(cut: false, folded: false, permuted: false, among_four: true)
                    }
                    (false, true, true) if ALL <= 5 => {
                        columns!(cut: false, folded: true, permuted: true, among_four: false)
                    }
                    (false, false, true) if ALL <= 5 => {
                        columns!(cut: false, folded: false, permuted: true, among_four: false)
                    }
                    (false, true, false) if ALL <= 3 => {
                        columns!(cut: false, folded: true, permuted: false, among_four: false)
                    }
                    (cut, lines, permuted) => {
                        columns!(cut: cut, folded: lines, permuted: permuted, among_four: false)
                    }
                }
                let mut has_zero = S::mask32s::splat(simd, false);
                for (at, member) in members.iter().enumerate() {
                    sweep.front.set::<S>(member.side, row + 1, values[at]);
                    has_zero |= least[at].simd_lt(fixed.alive[at].bitcast::<S::u32s>());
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
            for column in 0..sweep.layout.own / Vector::<F, S>::LEN {
                lowest = lowest
                    .min(sweep.table.get(simd, here + member.values, column).bitcast::<S::u32s>() - trust);
            }
        }
        lowest.min(S::u32s::splat(simd, i32::MAX as u32)) + trusted.bitcast::<S::u32s>()
    }
}
