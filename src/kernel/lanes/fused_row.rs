//! One row of the [fused](super::fused) loop, or two at once.
#![allow(unsafe_code)]

use std::marker::PhantomData;

use fearless_simd::prelude::*;

use super::lookup::{InRegisters, choose_among_four};
use super::memory::{NodeVector, Sweep, unrolled};
use super::recurrence::Recurrence;
use super::rows::trust;
use super::star::{Member, SHAPES, Shape, Star};
use super::words::LaneSet;
use crate::kernel::permute::{PERMUTED, pick};
use crate::kernel::real::{Real, Vector, load, splat, store};

// What a loop over the columns does, a bit each.
/// It zeroes what is outside a band.
pub(super) const CUT: u8 = 1;
/// It reads the weights of the members that move across from their [folded](Star::folded) lines.
pub(super) const FOLDED: u8 = 2;
/// It takes the first member's line for codes, which pick from the row's `table`, or from its `four`.
pub(super) const PERMUTED_TABLE: u8 = 4;
pub(super) const AMONG_FOUR: u8 = 8;
/// It is told at run time.
pub(super) const UNKNOWN: u8 = 16;

/// The vectors that are the same on all rows.
#[repr(align(64))]
pub(super) struct Fixed<F: Real, S: Simd, const ALL: usize> {
    pub weights: [[Vector<F, S>; ALL]; ALL],
    rescale: [Vector<F, S>; ALL],
    alive: [Vector<F, S>; ALL],
}

impl<F: Real, S: Simd, const ALL: usize> Fixed<F, S, ALL> {
    /// # Safety
    /// The star's first `ALL` members, and their spokes, must lie within the sweep's floats.
    #[inline(always)]
    pub unsafe fn new(simd: S, sweep: &Sweep<F>, star: &Star) -> Self {
        let zeros = [splat::<F, S>(simd, F::zero()); ALL];
        let mut fixed = Self { weights: [zeros; ALL], rescale: zeros, alive: zeros };
        for to in 0..ALL {
            // SAFETY: the caller's promise.
            unsafe {
                for from in 0..ALL {
                    fixed.weights[to][from] = sweep.weights.get(simd, star.spokes[to][from].weight, 0);
                }
                fixed.rescale[to] =
                    sweep.nodes.get(simd, star.members[to].state, NodeVector::Rescale as usize);
                fixed.alive[to] = sweep.nodes.get(simd, star.members[to].state, NodeVector::Alive as usize);
            }
        }
        fixed
    }
}

/// What differs from row to row.
#[derive(Clone, Copy)]
pub(super) struct Row<F: Real, S: Simd, const ALL: usize> {
    pub number: usize,
    /// If the first member's line has codes: what they pick from, and what is added to each.
    pub table: [F; PERMUTED],
    pub offsets: S::u32s,
    pub four: [Vector<F, S>; 4],
    /// By the member that they enter, and then by that which they leave.
    pub weights: [[Vector<F, S>; ALL]; ALL],
}

/// What some rows come to.
pub(super) struct Computed<F: Real, S: Simd, const ALL: usize, const ROWS: usize> {
    /// Each row's last column.
    sides: [[Vector<F, S>; ALL]; ROWS],
    /// The bits of each member's least value.
    pub least: [S::u32s; ALL],
}

/// Each method is safe if the star's places, `line` and the rows all lie within the sweep's floats.
pub(super) struct Cursor<'a, 'b, F: Real, S: Simd, R, const SHAPE: usize, const ALL: usize> {
    pub simd: S,
    pub sweep: Sweep<'b, F>,
    pub members: [Member; ALL],
    pub fixed: &'a Fixed<F, S, ALL>,
    /// Where the row before starts in the table, and where the last new one does. They may be the same.
    pub above: usize,
    pub here: usize,
    /// The first member's line.
    pub line: usize,
    pub folded: usize,
    /// The bits of each member's least value on the rows that have been accepted.
    pub least: [S::u32s; ALL],
    pub recurrence: PhantomData<R>,
}

// Iterators over the members cost the compiler more, and sometimes the registers.
#[allow(clippy::needless_range_loop)]
impl<F: Real, S: Simd, R: Recurrence<F>, const SHAPE: usize, const ALL: usize>
    Cursor<'_, '_, F, S, R, SHAPE, ALL>
{
    const OWN: Shape = SHAPES[SHAPE];
    /// The members are diagonal up to `DOWN`, move down from there up to `ACROSS`, and then across.
    const DOWN: usize = Self::OWN.sizes[0];
    const ACROSS: usize = Self::DOWN + Self::OWN.sizes[1];
    /// Those of a member that moves across: its feeders, and then itself.
    const INPUTS: usize = Self::OWN.feeders(Self::ACROSS) + 1;

    /// A row without its factors.
    #[inline(always)]
    pub fn row(&self, number: usize, table: Option<InRegisters<F>>) -> Row<F, S, ALL> {
        let (table, offsets) = match table {
            Some(table) => table.on_row(self.simd, number),
            None => ([F::zero(); PERMUTED], S::u32s::splat(self.simd, 0)),
        };
        Row {
            number,
            table,
            offsets,
            four: [splat::<F, S>(self.simd, F::zero()); 4],
            weights: self.fixed.weights,
        }
    }

    /// Multiplies a row's factors into its weights, given that only members that move down have any.
    #[inline(always)]
    pub unsafe fn weigh_down(&self, row: &mut Row<F, S, ALL>) {
        for to in Self::DOWN..Self::ACROSS {
            // SAFETY: the caller's promise.
            let factor =
                unsafe { self.sweep.row_lines.get(self.simd, self.members[to].row_line, row.number) };
            for from in 0..ALL {
                row.weights[to][from] *= factor;
            }
        }
    }

    /// The same for any factors and tracks.
    #[inline(always)]
    pub unsafe fn weigh_all(&self, row: &mut Row<F, S, ALL>, star: &Star) {
        let (simd, lines, number) = (self.simd, &self.sweep.row_lines, row.number);
        unrolled!(to in ALL => {
            for from in 0..ALL {
                // SAFETY: the caller's promise.
                let (track, factor) = unsafe {
                    (lines.get(simd, star.spokes[to][from].row_line, number), lines.get(simd, self.members[to].row_line, number))
                };
                row.weights[to][from] = row.weights[to][from] * track * factor;
            }
        });
    }

    /// The member that an input leaves, and its weight's place among the folded ones.
    #[inline(always)]
    fn input(to: usize, input: usize, column: usize) -> (usize, usize) {
        let from = if input + 1 < Self::INPUTS { input } else { to };
        (from, column * Self::OWN.folded() + (to - Self::ACROSS) * Self::INPUTS + input)
    }

    #[inline(always)]
    fn width(&self) -> usize {
        self.sweep.layout.own / Vector::<F, S>::LEN
    }

    /// Lays out the products of each weight of the members that move across and their lines.
    #[inline(always)]
    pub unsafe fn fold(&mut self, row: &Row<F, S, ALL>) {
        for column in 0..self.width() {
            for to in Self::ACROSS..ALL {
                // SAFETY: the caller's promise.
                unsafe {
                    let factor = self.sweep.lines.get(self.simd, self.members[to].line, column);
                    for input in 0..Self::INPUTS {
                        let (from, at) = Self::input(to, input, column);
                        self.sweep.lines.set::<S>(self.folded, at, row.weights[to][from] * factor);
                    }
                }
            }
        }
    }

    /// What a member gets from its feeders' `values`.
    #[inline(always)]
    unsafe fn fed(
        &self,
        row: &Row<F, S, ALL>,
        to: usize,
        values: &[Vector<F, S>; ALL],
        column: usize,
    ) -> Vector<F, S> {
        let mut sum = if R::IS_COUNTER {
            let gains = self.members[to].gain + row.number % 2 * self.sweep.layout.line;
            // SAFETY: the caller's promise; lines of gains have been checked one column beyond their end.
            values[0].mul_add(row.weights[to][0], unsafe { self.sweep.lines.get(self.simd, gains, column) })
        } else {
            values[0] * row.weights[to][0]
        };
        for from in 1..Self::OWN.feeders(to) {
            sum = R::combine::<S>(sum, row.weights[to][from], values[from]);
        }
        sum
    }

    /// Computes consecutive rows, and stores the last. Those before it stay in registers.
    #[inline(always)]
    pub unsafe fn compute<const KNOWN: u8, const ROWS: usize>(
        &mut self,
        told: u8,
        mut rows: [Row<F, S, ALL>; ROWS],
    ) -> Computed<F, S, ALL, ROWS> {
        let (simd, members, lanes) = (self.simd, self.members, Vector::<F, S>::LEN);
        let (features, band) = (if KNOWN == UNKNOWN { told } else { KNOWN }, self.sweep.layout.band());
        let mut upper = self.fixed.rescale;
        let ([mut sides, mut sums], mut least) = ([[upper; ROWS]; 2], [S::u32s::splat(simd, u32::MAX); ALL]);
        // SAFETY: the caller's promise.
        unsafe {
            for at in 0..ALL {
                upper[at] = self.sweep.table.get(simd, self.above + members[at].values - lanes, 0);
            }
            for nth in 0..ROWS {
                for at in 0..ALL {
                    sides[nth][at] *= self.sweep.front.get(simd, members[at].side, rows[nth].number + 1);
                }
                // A diagonal member's sum is made a column ahead, so that nothing waits for it.
                for to in 0..Self::DOWN {
                    sums[nth][to] = self.fed(&rows[nth], to, &upper, 0);
                }
                upper = sides[nth];
            }
            for at in 0..ALL {
                self.sweep.table.set::<S>(self.here + members[at].values - lanes, 0, upper[at]);
            }
            for column in 0..self.width() {
                for at in 0..ALL {
                    upper[at] = self.sweep.table.get(simd, self.above + members[at].values, column);
                }
                for nth in 0..ROWS {
                    let (row, values, sums) = (&mut rows[nth], &mut sides[nth], &mut sums[nth]);
                    for to in Self::ACROSS..ALL {
                        if features & FOLDED != 0 {
                            for input in 0..Self::INPUTS {
                                let (from, at) = Self::input(to, input, column);
                                row.weights[to][from] = self.sweep.lines.get(simd, self.folded, at);
                            }
                        }
                        let mut entering = self.fed(row, to, values, column);
                        if features & CUT != 0 {
                            entering *= self.sweep.lines.get(simd, band, column);
                        }
                        values[to] = R::combine::<S>(entering, row.weights[to][to], values[to]);
                    }
                    for to in 0..Self::DOWN {
                        let line = if to == 0 { self.line } else { members[to].line };
                        let mut factor = self.sweep.lines.get(simd, line, column);
                        if const { KNOWN == AMONG_FOUR } {
                            factor = choose_among_four::<F, S>(&row.four, factor);
                        } else if const { Self::DOWN == 1 } && features & PERMUTED_TABLE != 0 {
                            factor =
                                pick::<F, S>(simd, &row.table, factor.bitcast::<S::u32s>() + row.offsets);
                        }
                        values[to] = sums[to] * factor;
                        sums[to] = self.fed(row, to, &upper, column + 1);
                    }
                    for to in Self::DOWN..Self::ACROSS {
                        values[to] = self.fed(row, to, &upper, column);
                        if !Self::OWN.has_rim {
                            values[to] = R::combine::<S>(values[to], row.weights[to][to], upper[to]);
                        }
                    }
                    for at in 0..ALL {
                        if features & CUT != 0 {
                            values[at] *= self.sweep.lines.get(simd, band, column);
                        }
                        if !R::IS_COUNTER {
                            least[at] = least[at].min(values[at].bitcast::<S::u32s>());
                        }
                    }
                    upper = *values;
                }
                for at in 0..ALL {
                    self.sweep.table.set::<S>(self.here + members[at].values, column, upper[at]);
                }
            }
        }
        Computed { sides, least }
    }

    /// Hands on the last column of the rows from `first` on, after which they cannot be computed again.
    #[inline(always)]
    pub unsafe fn accept<const ROWS: usize>(&mut self, first: usize, computed: &Computed<F, S, ALL, ROWS>) {
        for nth in 0..ROWS {
            for at in 0..ALL {
                // SAFETY: the caller's promise.
                unsafe {
                    self.sweep.front.set::<S>(self.members[at].side, first + nth + 1, computed.sides[nth][at])
                };
            }
        }
        unrolled!(at in ALL => { self.least[at] = self.least[at].min(computed.least[at]) });
        self.above = self.here;
    }

    /// Brings each member's [`NodeVector::Least`] up to date.
    #[inline(always)]
    pub fn note_least(&mut self) {
        let (simd, lanes) = (self.simd, Vector::<F, S>::LEN);
        unrolled!(at in ALL => {
            let state = &mut self.sweep.nodes.all_mut()[self.members[at].state..];
            let (trust, before) = (NodeVector::Trust.at(0, lanes), NodeVector::Least.at(0, lanes));
            let least = self.least[at] - load::<F, S>(simd, state, trust).bitcast::<S::u32s>();
            store::<F, S>(least.min(load::<F, S>(simd, state, before).bitcast::<S::u32s>()).bitcast(), state, before);
        });
    }

    /// Whether a member that is alive has a zero.
    #[inline(always)]
    pub fn has_zero<const ROWS: usize>(&self, computed: &Computed<F, S, ALL, ROWS>) -> bool {
        let mut has_zero = S::mask32s::splat(self.simd, false);
        for at in 0..ALL {
            has_zero |= computed.least[at].simd_lt(self.fixed.alive[at].bitcast::<S::u32s>());
        }
        !R::IS_COUNTER && !LaneSet::of::<F, S>(has_zero).is_empty()
    }

    /// The bits of each member's least value on the last row, true zeros aside, given those of the least of all.
    #[inline(always)]
    pub unsafe fn past_true_zeros(&self, number: usize, mut least: [S::u32s; ALL]) -> [S::u32s; ALL] {
        let (simd, sweep) = (self.simd, &self.sweep);
        for at in 0..ALL {
            let member = &self.members[at];
            // SAFETY: the caller's promise.
            unsafe {
                let trusted = sweep.nodes.get(simd, member.state, NodeVector::Trust as usize);
                let row_factor = sweep.row_lines.get(simd, member.row_line, number);
                let (trust, trusted) =
                    (trust::<F, S>(simd, trusted, row_factor), trusted.bitcast::<S::u32s>());
                let mut lowest = least[at] - trust;
                // Where the row's factor is zero, there is nothing else to find.
                if !LaneSet::of::<F, S>(least[at].simd_lt(trusted.min(row_factor.bitcast::<S::u32s>())))
                    .is_empty()
                {
                    for column in 0..self.width() {
                        let value = sweep.table.get(simd, self.here + member.values, column);
                        lowest = lowest.min(value.bitcast::<S::u32s>() - trust);
                    }
                }
                least[at] = lowest.min(S::u32s::splat(simd, i32::MAX as u32)) + trusted;
            }
        }
        least
    }
}
