//! The recurrence with all nodes in one loop, for the shape that most pair models have.
//!
//! In a *star*, diagonal nodes are fed by any node, and the nodes that move down or across by diagonal
//! ones and by themselves. Which nodes of a model are alive in a tile, and which links are open on a
//! row, decides whether it is one there. The loop does the arithmetic of [`rows`](super::rows) in the
//! same order, so the choice between the two never shows in a result.
#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::prelude::*;

use super::front::{Edge, FrontLayout};
use super::lookup::{Lookups, PERMUTED, permute};
use super::ops::{Op, PLAIN, Role, Term, TileLayout};
use super::program::{Move, Program};
use super::rows::{NodeVector, Pass, Sweep, trust};
use super::words::LaneSet;
use crate::kernel::Tier;
use crate::kernel::real::{Real, Vector, load, splat, store};

/// The loops that are compiled, by their diagonal, down and across nodes, from the quickest.
const SHAPES: [[usize; 3]; 5] = [[1, 1, 1], [1, 2, 2], [1, 3, 1], [3, 2, 2], [3, 3, 3]];
const MOST_MEMBERS: usize = 9;

/// A node's places, as in its [`Op`].
#[derive(Clone, Copy)]
struct Member {
    values: usize,
    side: usize,
    state: usize,
    row_line: usize,
    line: usize,
}

/// A link's places, as in its [`Term`].
#[derive(Clone, Copy)]
struct Spoke {
    weight: usize,
    row_line: usize,
}

/// A tile's ops as a star. Members that the model lacks are zero, and so are the weights of absent links.
pub(super) struct Star {
    shape: usize,
    members: [Member; MOST_MEMBERS],
    /// By the member that they enter, and then by that which they leave.
    spokes: [[Spoke; MOST_MEMBERS]; MOST_MEMBERS],
    has_tracks: bool,
    /// The links that are no part of it. It can compute the rows on which they are closed.
    pub strays: Vec<usize>,
}

impl Star {
    pub fn new(
        program: &Program,
        (layout, front): (&TileLayout, &FrontLayout),
        ops: &[Op],
        terms: &[Term],
    ) -> Option<Self> {
        let (start, lanes, kind) = (program.start(), layout.lanes, |op: &Op| program.nodes[op.node].kind);
        let fits = |op: &Op| match kind(op) {
            Move::Other => op.node == start,
            kind => op.role == Role::Whole && (kind != Move::Down || op.line == PLAIN),
        };
        let counts = [Move::Diagonal, Move::Down, Move::Across]
            .map(|one| ops.iter().filter(|op| kind(op) == one).count());
        let shape = SHAPES.iter().position(|sizes| (0..3).all(|at| counts[at] <= sizes[at]))?;
        let [diagonal, down, across] = SHAPES[shape];
        let products = diagonal * diagonal + (2 * diagonal + 1) * (down + across);
        if program.reach != [1, 1] || !ops.iter().all(fits) || products > terms.len() + 4 * ops.len() {
            return None;
        }
        // The start is zero on every row that a star computes, so absent members borrow its places.
        let absent = Member {
            values: start * layout.line + layout.halo,
            side: front.values(Edge::Side, start).start,
            state: NodeVector::Rescale.at(start + 1, lanes),
            row_line: layout.rows(0),
            line: layout.ones(),
        };
        let closed = Spoke { weight: program.links.len() * lanes, row_line: layout.rows(0) };
        let (members, spokes) = ([absent; MOST_MEMBERS], [[closed; MOST_MEMBERS]; MOST_MEMBERS]);
        Tier::Star.note();
        let mut star = Self { shape, members, spokes, has_tracks: false, strays: Vec::new() };
        let place = |node: usize| {
            let own = program.nodes[node].kind;
            [0, diagonal, diagonal + down][own as usize]
                + ops.iter().filter(|op| kind(op) == own && op.node < node).count()
        };
        for op in ops.iter().filter(|op| op.node != start) {
            let (to, &Op { values, side, row_line, .. }) = (place(op.node), op);
            let line = if op.line == PLAIN { layout.ones() } else { op.line };
            star.members[to] =
                Member { values, side, state: NodeVector::Rescale.at(op.node, lanes), row_line, line };
            for term in &terms[op.terms.clone()] {
                let link = term.weight / lanes;
                let Some(from) = Some(program.links[link].from).filter(|&from| from != start).map(place)
                else {
                    continue;
                };
                if term.line != PLAIN || (to >= diagonal && from >= diagonal && from != to) {
                    star.strays.push(link);
                    continue;
                }
                let has_track = term.row_line != PLAIN;
                star.has_tracks |= has_track;
                star.spokes[to][from] = Spoke {
                    weight: term.weight,
                    row_line: if has_track { term.row_line } else { closed.row_line },
                };
            }
        }
        Some(star)
    }
}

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
                    $($shape => simd.vectorize(#[inline(always)] || {
                        const SIZES: [usize; 3] = SHAPES[$shape];
                        self.sweep_rows::<S, P, { SIZES[0] }, { SIZES[0] + SIZES[1] }, { SIZES[0] + SIZES[1] + SIZES[2] }>(simd)
                    }),)*
                    _ => unreachable!("every shape has a loop"),
                }
            };
        }
        of_shape!(0 1 2 3 4);
    }

    /// Panics unless all that the star names lies within the floats.
    fn check(&self, lanes: usize, width: usize) {
        let (Self { sweep, star, rows, .. }, count) = (self, SHAPES[self.star.shape].iter().sum());
        let bounds = sweep.bounds(lanes, width);
        let is_sound = rows.end <= sweep.height
            && (sweep.layout.halo, sweep.layout.halo_rows) == (lanes, 1)
            && star.members[..count].iter().zip(&star.spokes).all(|(member, spokes)| {
                bounds.has_values(member.values.wrapping_sub(lanes), member.side, member.state)
                    && bounds.has_line(member.line)
                    && bounds.has_row_line(member.row_line)
                    && spokes[..count]
                        .iter()
                        .all(|spoke| bounds.has_weight(spoke.weight) && bounds.has_row_line(spoke.row_line))
            });
        assert!(is_sound, "a star lies outside its tile");
    }

    /// The members are diagonal up to `DOWN`, move down from there up to `ACROSS`, and then across.
    #[inline(always)]
    fn sweep_rows<S: Simd, P: Pass<F>, const DOWN: usize, const ACROSS: usize, const ALL: usize>(
        self,
        simd: S,
    ) {
        let Self { sweep, lookups, star, rows } = self;
        let (lanes, width) = (Vector::<F, S>::LEN, super::tile::width(size_of::<S::f32s>()));
        let (zero, row_size) = (splat::<F, S>(simd, F::zero()), sweep.layout.row);
        let members: [Member; ALL] = *star.members.first_chunk().expect("no shape has more");
        // Through locals, which the compiler need not read again after each store.
        let mut sweep = sweep.reborrow();
        let has_lines_across = members[ACROSS..].iter().any(|member| member.line != sweep.layout.ones());
        let mut all_rows = [S::u32s::splat(simd, u32::MAX); ALL];
        let in_registers =
            if DOWN == 1 { lookups.in_registers::<S>(&sweep.ops.mixed, members[0].line) } else { None };
        for row in rows {
            let (above, here) = ((row & sweep.row_mask) * row_size, ((row + 1) & sweep.row_mask) * row_size);
            let (line, table, offsets) = match in_registers {
                Some(picked) => picked.on_row(simd, row),
                None => {
                    lookups.fill(simd, row, &sweep.ops.mixed, sweep.lines.all_mut());
                    (members[0].line, [F::zero(); PERMUTED], S::u32s::splat(simd, 0))
                }
            };
            // SAFETY: `check` has seen every member and spoke and the rows, and the lookups their own line.
            unsafe {
                let mut weights =
                    Spokes { inward: [[zero; ALL]; DOWN], outward: [[zero; DOWN]; ALL], own: [zero; ALL] };
                macro_rules! set_weights {
                    (|$spoke:ident| $weight:expr) => {
                        for to in 0..ALL {
                            let factor = sweep.row_lines.get(simd, members[to].row_line, row);
                            for from in 0..if to < DOWN { ALL } else { DOWN + 1 } {
                                let $spoke =
                                    star.spokes[to][if to < DOWN || from < DOWN { from } else { to }];
                                *weights.slot(to, from) = $weight * factor;
                            }
                        }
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
                    (values, weights.own, [S::u32s::splat(simd, u32::MAX); ALL]);
                for (sum, inward) in sums.iter_mut().zip(&weights.inward) {
                    *sum = dot::<F, S, P>(inward, &upper);
                }
                for column in 0..width {
                    for to in ACROSS..ALL {
                        let entering = dot::<F, S, P>(&weights.outward[to], &values);
                        sums[to] = P::combine::<S>(entering, onward[to], sums[to]);
                        values[to] = sums[to];
                        if has_lines_across {
                            let factor = sweep.lines.get(simd, members[to].line, column);
                            (values[to], onward[to]) = (sums[to] * factor, weights.own[to] * factor);
                        }
                    }
                    for at in 0..ALL {
                        upper[at] = sweep.table.get(simd, above + members[at].values, column);
                    }
                    for to in 0..DOWN {
                        let mut factor =
                            sweep.lines.get(simd, if to == 0 { line } else { members[to].line }, column);
                        if in_registers.is_some() {
                            factor = permute::<F, S, PERMUTED>(
                                simd,
                                &table,
                                factor.bitcast::<S::u32s>() + offsets,
                            );
                        }
                        values[to] = sums[to] * factor;
                        sums[to] = dot::<F, S, P>(&weights.inward[to], &upper);
                    }
                    for to in DOWN..ACROSS {
                        let entering = dot::<F, S, P>(&weights.outward[to], &upper);
                        values[to] = P::combine::<S>(entering, weights.own[to], upper[to]);
                    }
                    for at in 0..ALL {
                        sweep.table.set::<S>(here + members[at].values, column, values[at]);
                        least[at] = least[at].min(values[at].bitcast::<S::u32s>());
                    }
                }
                let mut has_zero = S::mask32s::splat(simd, false);
                for (at, member) in members.iter().enumerate() {
                    sweep.front.set::<S>(member.side, row + 1, values[at]);
                    let alive = sweep.nodes.get(simd, member.state, NodeVector::Alive as usize);
                    has_zero |= least[at].simd_lt(alive.bitcast::<S::u32s>());
                }
                for (at, member) in members.iter().enumerate() {
                    if !LaneSet::of::<F, S>(has_zero).is_empty() {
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

/// The weights of one row, with the factors of that row in them.
struct Spokes<V, const DOWN: usize, const ALL: usize> {
    /// Into the diagonal members, from those into the others, and from each of the others to itself.
    inward: [[V; ALL]; DOWN],
    outward: [[V; DOWN]; ALL],
    own: [V; ALL],
}

impl<V, const DOWN: usize, const ALL: usize> Spokes<V, DOWN, ALL> {
    #[inline(always)]
    fn slot(&mut self, to: usize, from: usize) -> &mut V {
        if to < DOWN {
            &mut self.inward[to][from]
        } else if from < DOWN {
            &mut self.outward[to][from]
        } else {
            &mut self.own[to]
        }
    }
}

/// The sum of as many products as there are weights.
#[inline(always)]
fn dot<F: Real, S: Simd, P: Pass<F>>(weights: &[Vector<F, S>], values: &[Vector<F, S>]) -> Vector<F, S> {
    let mut sum = weights[0] * values[0];
    for at in 1..weights.len() {
        sum = P::combine::<S>(sum, weights[at], values[at]);
    }
    sum
}
