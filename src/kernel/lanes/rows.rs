//! The recurrence on the rows of a tile.
//!
//! The model is interpreted once for each node and *span* of a row. Its `W` sums stay in registers while
//! its terms are added, so a transition costs one load and one multiply-add for a vector of cells.
//!
//! Backwards, the same loops run from the last cell to the first, along the links out of a node.
#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::prelude::*;

use super::lookup::Lookups;
use super::memory::{NodeVector, Seed, Sweep, column, line, unrolled};
use super::ops::{Direction, Op, PLAIN, Role, Term};
use super::recurrence::Recurrence;
use crate::kernel::real::{Real, Vector, load, splat, splat_high};

/// An op on a span. One is made only for the sweep's own ops and spans, once those have been checked, so
/// everything that it leads to lies within the sweep's floats.
#[derive(Clone, Copy)]
pub(super) struct Here<'a> {
    op: &'a Op,
    row: usize,
    /// The floats of a line before the span.
    shift: usize,
    /// The row among the table's, and where the span starts there.
    table_row: usize,
    start: usize,
}

impl<'a> Here<'a> {
    /// The op, the row, and the floats of a line before the span.
    #[inline(always)]
    pub fn place(self) -> (&'a Op, usize, usize) {
        (self.op, self.row, self.shift)
    }
}

impl<'a, F: Real> Sweep<'a, F> {
    /// The terms of an op from outside, and those from itself or its cycle.
    #[inline(always)]
    fn terms(&self, op: &Op) -> (&'a [Term], &'a [Term]) {
        self.ops.terms[op.terms.clone()].split_at(op.inner - op.terms.start)
    }

    /// # Safety
    /// The term and the row must be this sweep's, which must have been checked.
    #[inline(always)]
    unsafe fn weight<S: Simd>(&self, simd: S, term: &Term, row: usize) -> Vector<F, S> {
        // SAFETY: the caller's promise.
        unsafe {
            let weight = self.weights.get(simd, term.weight, 0);
            if term.row_line == PLAIN {
                weight
            } else {
                weight * self.row_lines.get(simd, term.row_line, row)
            }
        }
    }

    /// The same for any term and row.
    #[inline(always)]
    pub fn checked_weight<S: Simd>(&self, simd: S, term: &Term, row: usize) -> Vector<F, S> {
        let weight = load::<F, S>(simd, self.weights.all(), term.weight);
        if term.row_line == PLAIN {
            weight
        } else {
            weight * column::<F, S>(simd, &self.row_lines.all()[term.row_line..], row)
        }
    }

    #[inline(always)]
    pub fn run<S: Simd, R: Recurrence<F>, const W: usize>(
        mut self,
        simd: S,
        recurrence: &mut R,
        lookups: Lookups<F>,
        rows: Range<usize>,
    ) {
        self.check(Vector::<F, S>::LEN, W, if R::IS_BACKWARD { 0 } else { self.layout.halo });
        assert!(rows.end <= self.height);
        let seeded_rows = self.seeds.iter().fold(0u64, |rows, seed| rows | 1 << seed.row);
        let (size, own) = (W * Vector::<F, S>::LEN, self.layout.own);
        let (mut rows_done, mut done) = (0, 0);
        while rows_done < rows.len() {
            let (row, shift) = if R::IS_BACKWARD {
                (rows.end - 1 - rows_done, own - size - done)
            } else {
                (rows.start + rows_done, done)
            };
            let table_row = if R::IS_BACKWARD { row } else { row + self.layout.halo_rows };
            let (start, is_first) = ((table_row & self.row_mask) * self.layout.row + shift, done == 0);
            (rows_done, done) = if done + size < own { (rows_done, done + size) } else { (rows_done + 1, 0) };
            if is_first {
                lookups.fill(simd, row, &self.ops.mixed, self.lines.all_mut());
            }
            for op in &self.ops.ops {
                let here = Here { op, row, shift, table_row, start };
                // SAFETY: the invariant of `Here`.
                let row_factor = unsafe { self.row_lines.get(simd, op.row_line, row) };
                let mut sums = [splat::<F, S>(simd, F::zero()); W];
                if op.role == Role::Close {
                    self.solve::<S, R, W>(simd, here);
                    let solved = line::<F, S, W>(self.table.all(), start + op.sums);
                    for (at, sum) in sums.iter_mut().enumerate() {
                        *sum = column::<F, S>(simd, solved, at);
                    }
                } else {
                    let nearest = if is_first {
                        self.import_side::<S, R, W>(simd, here)
                    } else {
                        let at = if R::IS_BACKWARD { start + size } else { start - Vector::<F, S>::LEN };
                        // SAFETY: the invariant of `Here`; the vector is in the span before.
                        unsafe { self.table.get(simd, at + op.values, 0) }
                    };
                    self.add_terms::<S, R, W>(simd, here, row_factor, &mut sums);
                    if seeded_rows >> row & 1 == 1 {
                        let spare = &mut self.lines.all_mut()[self.layout.spare..][..own];
                        lay_out_seeds(self.seeds, [op.node, row], spare);
                        for (at, sum) in sums.iter_mut().enumerate() {
                            *sum += column::<F, S>(simd, &spare[shift..][..size], at);
                        }
                    }
                    if lookups.gains.is_some() {
                        let gains =
                            line::<F, S, W>(self.lines.all(), self.layout.gain_on(op.node, row) + shift);
                        unrolled!(at in W => { sums[at] += column::<F, S>(simd, gains, at) });
                    }
                    self.cut::<S, W>(simd, &lookups, shift, &mut sums);
                    if op.role == Role::Open {
                        for (at, sum) in sums.into_iter().enumerate() {
                            // SAFETY: the invariant of `Here`.
                            unsafe { self.table.set::<S>(start + op.sums, at, sum) };
                        }
                        continue;
                    }
                    self.add_loop::<S, R, W>(simd, here, row_factor, nearest, &mut sums);
                }
                self.cut::<S, W>(simd, &lookups, shift, &mut sums);
                let is_wanted = recurrence.before(simd, here, &mut sums);
                self.finish::<S, R, W>(simd, here, row_factor, sums);
                if is_wanted {
                    recurrence.after::<S, W>(simd, &self, here);
                }
            }
        }
    }

    /// Zeroes the sums outside the band. Done before a loop along the row, nothing enters the band from
    /// outside, and done after it, nothing leaves.
    #[inline(always)]
    fn cut<S: Simd, const W: usize>(
        &self,
        simd: S,
        lookups: &Lookups<F>,
        shift: usize,
        sums: &mut [Vector<F, S>; W],
    ) {
        if lookups.cut.is_some() {
            let band = line::<F, S, W>(self.lines.all(), self.layout.band() + shift);
            unrolled!(at in W => { sums[at] *= column::<F, S>(simd, band, at) });
        }
    }

    /// Fills the row's halo, and returns its column that is next to the tile.
    #[inline(always)]
    fn import_side<S: Simd, R: Recurrence<F>, const W: usize>(
        &mut self,
        simd: S,
        here: Here,
    ) -> Vector<F, S> {
        let (lanes, halo, op) = (Vector::<F, S>::LEN, self.layout.halo, here.op);
        let (side, values, rescale) =
            (op.side + here.table_row * halo, here.start + op.values, NodeVector::Rescale.at(op.node, lanes));
        let (target, mut done) = (if R::IS_BACKWARD { values + W * lanes } else { values - halo }, 0);
        loop {
            let at = if R::IS_BACKWARD { halo - lanes - done } else { done };
            // SAFETY: the invariant of `Here`; the halo is a whole number of vectors.
            let value = unsafe {
                let value = self.front.get(simd, side + at, 0) * self.nodes.get(simd, rescale, 0);
                self.table.set::<S>(target + at, 0, value);
                value
            };
            done += lanes;
            if done >= halo {
                return value;
            }
        }
    }

    #[inline(always)]
    fn add_terms<S: Simd, R: Recurrence<F>, const W: usize>(
        &self,
        simd: S,
        here: Here,
        row_factor: Vector<F, S>,
        sums: &mut [Vector<F, S>; W],
    ) {
        for term in self.terms(here.op).0 {
            let source = self.source(
                term,
                here.table_row,
                if R::IS_BACKWARD { Direction::Backward } else { Direction::Forward },
            ) + here.shift;
            // SAFETY: the invariant of `Here`.
            unsafe {
                // Forwards, the row's factor costs little if it is in the weights.
                let weight = self.weight(simd, term, here.row);
                let weight = if R::IS_BACKWARD { weight } else { weight * row_factor };
                if !R::IS_BACKWARD && here.op.folds_line {
                    let track = if term.line == PLAIN { self.layout.ones() } else { term.line } + here.shift;
                    for (at, sum) in sums.iter_mut().enumerate() {
                        let value = self.table.get(simd, source, at) * self.lines.get(simd, track, at);
                        *sum = R::combine::<S>(
                            *sum,
                            weight * self.lines.get(simd, here.op.line + here.shift, at),
                            value,
                        );
                    }
                } else if term.line == PLAIN {
                    for (at, sum) in sums.iter_mut().enumerate() {
                        *sum = R::combine::<S>(*sum, weight, self.table.get(simd, source, at));
                    }
                } else {
                    for (at, sum) in sums.iter_mut().enumerate() {
                        let value = self.table.get(simd, source, at)
                            * self.lines.get(simd, term.line + here.shift, at);
                        *sum = R::combine::<S>(*sum, weight, value);
                    }
                }
            }
        }
    }

    /// Adds what a node gives itself along the row. The factors go into the weight, so that each column
    /// waits for only one multiply-add.
    #[inline(always)]
    fn add_loop<S: Simd, R: Recurrence<F>, const W: usize>(
        &self,
        simd: S,
        Here { op, row, shift, .. }: Here,
        row_factor: Vector<F, S>,
        nearest: Vector<F, S>,
        sums: &mut [Vector<F, S>; W],
    ) {
        let Some(term) = self.terms(op).1.first() else { return };
        // SAFETY: the invariant of `Here`.
        let bare = unsafe { self.weight(simd, term, row) };
        let (weight, nth) =
            (bare * row_factor, |done: usize| if R::IS_BACKWARD { W - 1 - done } else { done });
        // SAFETY: the invariant of `Here`.
        let factor = |at: usize| unsafe { self.lines.get(simd, op.line + shift, at) };
        let first = match (R::IS_BACKWARD, op.line) {
            (true, _) => bare,
            (false, PLAIN) => weight,
            (false, _) => weight * factor(0),
        };
        sums[nth(0)] = R::combine::<S>(sums[nth(0)], first, nearest);
        if op.line == PLAIN {
            for done in 1..W {
                sums[nth(done)] = R::combine::<S>(sums[nth(done)], weight, sums[nth(done - 1)]);
            }
        } else {
            for done in 1..W {
                let weight = weight * factor(if R::IS_BACKWARD { nth(done - 1) } else { done });
                sums[nth(done)] = R::combine::<S>(sums[nth(done)], weight, sums[nth(done - 1)]);
            }
        }
    }

    /// Adds what the nodes of a cycle give each other, a column at a time.
    #[inline(always)]
    fn solve<S: Simd, R: Recurrence<F>, const W: usize>(
        &mut self,
        simd: S,
        Here { op, row, shift, start, .. }: Here,
    ) {
        let cycle = &self.ops.ops[op.solves.clone()];
        assert!(cycle.iter().all(|member| member.role == Role::Open));
        for done in 0..W * usize::from(!cycle.is_empty()) {
            let at = if R::IS_BACKWARD { W - 1 - done } else { done };
            for member in cycle {
                // SAFETY: the invariant of `Here`, which holds for all of the sweep's ops alike.
                unsafe {
                    let row_factor = self.row_lines.get(simd, member.row_line, row);
                    let mut sum = self.table.get(simd, start + member.sums, at);
                    for term in self.terms(member).1 {
                        let (weight, mut value) =
                            (self.weight(simd, term, row), self.table.get(simd, start + term.source, at));
                        if term.line != PLAIN {
                            value *= self.lines.get(simd, term.line + shift, at);
                        }
                        sum = R::combine::<S>(
                            sum,
                            if R::IS_BACKWARD { weight } else { weight * row_factor },
                            value,
                        );
                    }
                    self.table.set::<S>(start + member.sums, at, sum);
                    if member.line != PLAIN {
                        sum *= self.lines.get(simd, member.line + shift, at);
                    }
                    self.table.set::<S>(
                        start + member.values,
                        at,
                        if R::IS_BACKWARD { sum * row_factor } else { sum },
                    );
                }
            }
        }
    }

    /// Multiplies by the factors, stores the values, and notes the least.
    #[inline(always)]
    fn finish<S: Simd, R: Recurrence<F>, const W: usize>(
        &mut self,
        simd: S,
        here: Here,
        row_factor: Vector<F, S>,
        mut values: [Vector<F, S>; W],
    ) {
        let (lanes, halo, op) = (Vector::<F, S>::LEN, self.layout.halo, here.op);
        let (own, side) = (here.start + op.values, op.side + here.table_row * halo);
        // SAFETY: the invariant of `Here`; the halo is no wider than a span.
        unsafe {
            if op.line != PLAIN && !op.folds_line {
                for (at, value) in values.iter_mut().enumerate() {
                    *value *= self.lines.get(simd, op.line + here.shift, at);
                }
            }
            if R::IS_BACKWARD && op.has_row_factor {
                for value in &mut values {
                    *value *= row_factor;
                }
            }
            for (at, &value) in values.iter().enumerate() {
                self.table.set::<S>(own, at, value);
            }
            if !R::IS_BACKWARD {
                let state = NodeVector::Trust.at(op.node, lanes);
                let mut trust = trust::<F, S>(simd, self.nodes.get(simd, state, 0), row_factor);
                let mut first_trust = S::u32s::splat(simd, 0);
                if let Some([rows, columns]) = self.borders {
                    if op.has_read & 0b01 != 0 && here.row == 0 {
                        trust |= rows.get(simd).bitcast::<S::u32s>();
                    }
                    if op.has_read & 0b10 != 0 && here.shift == 0 {
                        first_trust = columns.get(simd).bitcast();
                    }
                }
                let mut least = [self.nodes.get(simd, state, 1).bitcast::<S::u32s>(); 2];
                for (at, value) in values.iter().enumerate() {
                    least[at % 2] = least[at % 2]
                        .min(value.bitcast::<S::u32s>() - if at == 0 { trust | first_trust } else { trust });
                }
                self.nodes.set::<S>(state, 1, least[0].min(least[1]).bitcast());
            }
            if halo == lanes {
                self.front.set::<S>(side, 0, values[if R::IS_BACKWARD { 0 } else { W - 1 }]);
            } else {
                let from = if R::IS_BACKWARD { own } else { own + W * lanes - halo };
                for at in (0..halo).step_by(lanes) {
                    self.front.set::<S>(side + at, 0, self.table.get(simd, from + at, 0));
                }
            }
        }
    }
}

/// A node's [`NodeVector::Trust`] on a row. Where the row's factor is zero, as it is past a record's
/// end, so is the truth.
#[inline(always)]
pub(super) fn trust<F: Real, S: Simd>(simd: S, own: Vector<F, S>, row_factor: Vector<F, S>) -> S::u32s {
    let one: Vector<F, S> = splat_high::<F, S>(simd, 1).bitcast();
    row_factor.simd_eq(splat::<F, S>(simd, F::zero())).select(one, own).bitcast()
}

#[cold]
#[inline(never)]
fn lay_out_seeds<F: Real>(seeds: &[Seed<F>], place: [usize; 2], line: &mut [F]) {
    line.fill(F::zero());
    seeds.iter().filter(|seed| [seed.node, seed.row] == place).for_each(|seed| line[seed.at] += seed.value);
}
