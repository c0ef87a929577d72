//! One row of the [fused](super::fused) loop.
#![allow(unsafe_code)]

use std::marker::PhantomData;

use fearless_simd::prelude::*;

use super::lookup::choose_among_four;
use super::memory::{NodeVector, Sweep, unrolled};
use super::permute::{PERMUTED, pick};
use super::recurrence::Recurrence;
use super::rows::trust;
use super::star::{Member, SHAPES, Shape, Star};
use super::words::LaneSet;
use crate::kernel::real::{Real, Vector, splat};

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

/// Each method is safe if the star's places, `line` and the row all lie within the sweep's floats.
pub(super) struct Row<'a, 'b, F: Real, S: Simd, R, const SHAPE: usize, const ALL: usize> {
    pub simd: S,
    pub sweep: &'a mut Sweep<'b, F>,
    pub members: &'a [Member; ALL],
    pub number: usize,
    /// Where the row before it starts in the table, and where it does. They may be the same.
    pub above: usize,
    pub here: usize,
    /// The first member's line. If that has codes, what they pick from, and what is added to each.
    pub line: usize,
    pub table: [F; PERMUTED],
    pub offsets: S::u32s,
    pub four: [Vector<F, S>; 4],
    pub folded: usize,
    /// By the member that they enter, and then by that which they leave.
    pub weights: [[Vector<F, S>; ALL]; ALL],
    pub recurrence: PhantomData<R>,
}

// Iterators over the members cost the compiler more, and sometimes the registers.
#[allow(clippy::needless_range_loop)]
impl<F: Real, S: Simd, R: Recurrence<F>, const SHAPE: usize, const ALL: usize>
    Row<'_, '_, F, S, R, SHAPE, ALL>
{
    const OWN: Shape = SHAPES[SHAPE];
    /// The members are diagonal up to `DOWN`, move down from there up to `ACROSS`, and then across.
    const DOWN: usize = Self::OWN.sizes[0];
    const ACROSS: usize = Self::DOWN + Self::OWN.sizes[1];
    /// Those of a member that moves across: its feeders, and then itself.
    const INPUTS: usize = Self::OWN.feeders(Self::ACROSS) + 1;

    /// Multiplies the row's factors into the weights, given that only members that move down have any.
    #[inline(always)]
    pub unsafe fn weigh_down(&mut self) {
        for to in Self::DOWN..Self::ACROSS {
            // SAFETY: the caller's promise.
            let factor =
                unsafe { self.sweep.row_lines.get(self.simd, self.members[to].row_line, self.number) };
            for from in 0..ALL {
                self.weights[to][from] *= factor;
            }
        }
    }

    /// The same for any factors and tracks.
    #[inline(always)]
    pub unsafe fn weigh_all(&mut self, star: &Star) {
        let (simd, lines, row) = (self.simd, &self.sweep.row_lines, self.number);
        unrolled!(to in ALL => {
            for from in 0..ALL {
                // SAFETY: the caller's promise.
                let (track, factor) = unsafe {
                    (lines.get(simd, star.spokes[to][from].row_line, row), lines.get(simd, self.members[to].row_line, row))
                };
                self.weights[to][from] = self.weights[to][from] * track * factor;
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
    pub unsafe fn fold(&mut self) {
        for column in 0..self.width() {
            for to in Self::ACROSS..ALL {
                // SAFETY: the caller's promise.
                unsafe {
                    let factor = self.sweep.lines.get(self.simd, self.members[to].line, column);
                    for input in 0..Self::INPUTS {
                        let (from, at) = Self::input(to, input, column);
                        self.sweep.lines.set::<S>(self.folded, at, self.weights[to][from] * factor);
                    }
                }
            }
        }
    }

    /// What a member gets from its feeders' `values`.
    #[inline(always)]
    unsafe fn fed(&self, to: usize, values: &[Vector<F, S>; ALL], column: usize) -> Vector<F, S> {
        let mut sum = if R::IS_COUNTER {
            // SAFETY: the caller's promise; a line of gains has been checked one column beyond its end.
            values[0].mul_add(self.weights[to][0], unsafe {
                self.sweep.lines.get(self.simd, self.members[to].gain, column)
            })
        } else {
            values[0] * self.weights[to][0]
        };
        for from in 1..Self::OWN.feeders(to) {
            sum = R::combine::<S>(sum, self.weights[to][from], values[from]);
        }
        sum
    }

    /// Computes the row. Returns the bits of each member's least value.
    #[inline(always)]
    pub unsafe fn compute<const KNOWN: u8>(&mut self, told: u8, fixed: &Fixed<F, S, ALL>) -> [S::u32s; ALL] {
        let (simd, members, lanes) = (self.simd, self.members, Vector::<F, S>::LEN);
        let (features, band) = (if KNOWN == UNKNOWN { told } else { KNOWN }, self.sweep.layout.band());
        let [mut values, mut upper, mut sums] = [fixed.rescale; 3];
        let mut least = [S::u32s::splat(simd, u32::MAX); ALL];
        // SAFETY: the caller's promise.
        unsafe {
            for at in 0..ALL {
                values[at] *= self.sweep.front.get(simd, members[at].side, self.number + 1);
                upper[at] = self.sweep.table.get(simd, self.above + members[at].values - lanes, 0);
                self.sweep.table.set::<S>(self.here + members[at].values - lanes, 0, values[at]);
            }
            // A diagonal member's sum is made a column ahead, so that nothing waits for it.
            for to in 0..Self::DOWN {
                sums[to] = self.fed(to, &upper, 0);
            }
            for column in 0..self.width() {
                for to in Self::ACROSS..ALL {
                    if features & FOLDED != 0 {
                        for input in 0..Self::INPUTS {
                            let (from, at) = Self::input(to, input, column);
                            self.weights[to][from] = self.sweep.lines.get(simd, self.folded, at);
                        }
                    }
                    let mut entering = self.fed(to, &values, column);
                    if features & CUT != 0 {
                        entering *= self.sweep.lines.get(simd, band, column);
                    }
                    values[to] = R::combine::<S>(entering, self.weights[to][to], values[to]);
                }
                for at in 0..ALL {
                    upper[at] = self.sweep.table.get(simd, self.above + members[at].values, column);
                }
                for to in 0..Self::DOWN {
                    let mut factor = self.sweep.lines.get(
                        simd,
                        if to == 0 { self.line } else { members[to].line },
                        column,
                    );
                    if const { KNOWN == AMONG_FOUR } {
                        factor = choose_among_four::<F, S>(&self.four, factor);
                    } else if const { Self::DOWN == 1 } && features & PERMUTED_TABLE != 0 {
                        factor = pick::<F, S>(simd, &self.table, factor.bitcast::<S::u32s>() + self.offsets);
                    }
                    values[to] = sums[to] * factor;
                    sums[to] = self.fed(to, &upper, column + 1);
                }
                for to in Self::DOWN..Self::ACROSS {
                    values[to] = self.fed(to, &upper, column);
                    if !Self::OWN.has_rim {
                        values[to] = R::combine::<S>(values[to], self.weights[to][to], upper[to]);
                    }
                }
                for at in 0..ALL {
                    if features & CUT != 0 {
                        values[at] *= self.sweep.lines.get(simd, band, column);
                    }
                    self.sweep.table.set::<S>(self.here + members[at].values, column, values[at]);
                    least[at] = least[at].min(values[at].bitcast::<S::u32s>());
                }
            }
            for at in 0..ALL {
                self.sweep.front.set::<S>(members[at].side, self.number + 1, values[at]);
            }
        }
        least
    }

    /// The bits of each member's least value, true zeros aside, given those of the least of all.
    #[inline(always)]
    pub unsafe fn past_true_zeros(
        &self,
        mut least: [S::u32s; ALL],
        fixed: &Fixed<F, S, ALL>,
    ) -> [S::u32s; ALL] {
        let (simd, sweep) = (self.simd, &*self.sweep);
        let mut has_zero = S::mask32s::splat(simd, false);
        for at in 0..ALL {
            has_zero |= least[at].simd_lt(fixed.alive[at].bitcast::<S::u32s>());
        }
        if R::IS_COUNTER || LaneSet::of::<F, S>(has_zero).is_empty() {
            return least;
        }
        for at in 0..ALL {
            let member = &self.members[at];
            // SAFETY: the caller's promise.
            unsafe {
                let trusted = sweep.nodes.get(simd, member.state, NodeVector::Trust as usize);
                let row_factor = sweep.row_lines.get(simd, member.row_line, self.number);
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
