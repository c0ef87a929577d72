//! What the inputs of a node give to a block of `V` vectors of cells.
//!
//! With `EXACT`, each value has its own exponent. The loops run over the inputs outside and over
//! the vectors inside, so the block stays in registers and each weight is fetched once for it.
//!
//! Bounds are checked once for a stretch of cells, and the loops read through pointers.
//! docs/benchmarks.md has what checked slices cost.
#![allow(unsafe_code)]

use std::ops::Range;

use fearless_simd::prelude::*;

use super::operands::{Line, Lines};
use super::program::Input;
use super::storage::DEAD;
use crate::kernel::real::{Combining, Numbers, Real, Vector, load, splat, store};

/// A float of a table that is written while terms are read from it.
pub(super) type Shared<F> = std::cell::Cell<F>;

/// Where a step leads from, for one strip.
#[derive(Clone, Debug, Default)]
pub(crate) struct Source {
    /// Where the places of the slice start.
    pub(super) row: usize,
    /// Where the strip's first cell comes from within a plane; wrapped if that is before the plane.
    pub(super) offset: usize,
    pub(super) stride: usize,
    /// The cells of the strip that come from a cell of the slice.
    pub(super) valid: Range<usize>,
    pub(super) is_origin: bool,
}

/// An input that is not zero, or a factor.
#[derive(Clone, Copy, Default)]
pub(crate) struct Term<F> {
    /// Where its values are, for the first cell of the stretch.
    start: usize,
    /// The address of its track or factor for that cell, or zero.
    line: usize,
    weight: [F; 2],
    /// Which of the node's inputs it is.
    pub(super) index: usize,
}

/// A node's inputs and factors, and where they come from.
pub(super) struct Inputs<'a, 'b, F> {
    pub list: &'b [Input<F>],
    pub factors: &'b [Line],
    /// The places of the source's planes, by node.
    pub places: &'b [usize],
    pub source: &'b Source,
    pub lines: &'b Lines<'a, F>,
}

/// The terms and factors of one node on a stretch of cells. For each, `len` floats are readable at
/// its line if it has one, at `data + start`, and `exponents` further on.
pub(super) struct Terms<'a, F, S> {
    pub simd: S,
    list: &'a [Term<F>],
    factors: &'a [Term<F>],
    data: *const F,
    exponents: usize,
    len: usize,
}

/// Runs `$body` for each vector of a block of a term, with `$value` and `$weight` bound. It is
/// expanded with a track and without, so that the choice is made once for the block.
macro_rules! for_each_vector {
    ($terms:ident, $term:ident, $at:ident, |$vector:ident, $value:pat_param, $weight:ident| $body:expr) => {
        if $term.line == 0 {
            for $vector in 0..V {
                // SAFETY: the term is one of the list, and the caller has checked the block.
                let ($value, $weight) = unsafe { $terms.get($term, None, $at, $vector) };
                $body;
            }
        } else {
            for $vector in 0..V {
                // SAFETY: as above, and the term has a track.
                let ($value, $weight) = unsafe { $terms.get($term, Some($term.line), $at, $vector) };
                $body;
            }
        }
    };
}

impl<'a, F: Real, S: Simd> Terms<'a, F, S> {
    /// For the `cells` of a strip. `room` must have a term for each input and factor.
    #[inline(always)]
    pub fn new(
        simd: S,
        data: &'a [impl Slot<F>],
        inputs: Inputs<'a, '_, F>,
        cells: Range<usize>,
        room: &'a mut [Term<F>],
    ) -> Self {
        let (len, exponents) = (cells.end - cells.start, inputs.source.stride);
        assert!(exponents <= data.len() && len <= data.len() - exponents, "a strip is longer than its table");
        let (last_start, offset) =
            (data.len() - exponents - len, inputs.source.offset.wrapping_add(cells.start));
        let address = |line: Line| inputs.lines.get(line, cells.start, len).as_ptr().expose_provenance();
        let (factors, room) = room.split_at_mut(inputs.factors.len());
        for (term, &factor) in factors.iter_mut().zip(inputs.factors) {
            term.line = address(factor);
        }
        let (mut count, mut furthest) = (0, 0);
        for (index, input) in inputs.list.iter().enumerate() {
            let place = inputs.places[input.from];
            let start = if place == DEAD { 0 } else { place.wrapping_add(offset) };
            let line = input.track.map_or(0, address);
            room[count] = Term { start, line, weight: input.weight, index };
            (count, furthest) = (count + usize::from(place != DEAD), furthest.max(start));
        }
        assert!(furthest <= last_start, "an input lies outside its table");
        Self { simd, list: &room[..count], factors, data: data.as_ptr().cast(), exponents, len }
    }

    #[inline(always)]
    pub fn list(&self) -> &'a [Term<F>] {
        self.list
    }

    #[inline(always)]
    pub fn factor_count(&self) -> usize {
        self.factors.len()
    }

    /// Multiplies a block by one of the factors.
    #[inline(always)]
    pub fn multiply<const V: usize>(&self, values: &mut [Vector<F, S>; V], factor: usize, at: usize) {
        self.check::<V>(at);
        let line = self.factors[factor].line;
        assert!(line != 0, "a factor has a line");
        for (vector, value) in values.iter_mut().enumerate() {
            // SAFETY: the invariant of `Terms` and the checks above; the address was exposed.
            *value *= unsafe {
                read(
                    self.simd,
                    std::ptr::with_exposed_provenance::<F>(line).add(at).add(vector * Vector::<F, S>::LEN),
                )
            };
        }
    }

    #[inline(always)]
    fn check<const V: usize>(&self, at: usize) {
        assert!(
            at < self.len && V * Vector::<F, S>::LEN <= self.len - at,
            "a block lies outside its stretch"
        );
    }

    /// A vector of a term's values, times its track, and their weights with the exponents of both.
    ///
    /// # Safety
    /// The term must be of the list, `track` its line if it has one, and the vector within `len`.
    #[inline(always)]
    unsafe fn get(
        &self,
        term: &Term<F>,
        track: Option<usize>,
        at: usize,
        vector: usize,
    ) -> (Vector<F, S>, Numbers<F, S>) {
        let (simd, further) = (self.simd, vector * Vector::<F, S>::LEN);
        // SAFETY: the caller's promise and the invariant of `Terms`.
        let mut value = unsafe {
            let mantissas = self.data.add(at).add(term.start);
            Numbers::<F, S> {
                mantissa: read(simd, mantissas.add(further)),
                exponent: read(simd, self.data.add(at + self.exponents).add(term.start).add(further))
                    .bitcast(),
            }
        };
        if let Some(track) = track {
            // SAFETY: as above; the address was exposed.
            value.mantissa *=
                unsafe { read(simd, std::ptr::with_exposed_provenance::<F>(track).add(at).add(further)) };
            value = value.normalized(simd);
        }
        let exponent = splat(simd, term.weight[1]).bitcast::<S::i32s>() + value.exponent;
        (value.mantissa, Numbers { mantissa: splat(simd, term.weight[0]), exponent })
    }

    /// The greatest exponents among the terms.
    #[inline(always)]
    pub fn tops<const V: usize>(&self, at: usize) -> [S::i32s; V] {
        self.check::<V>(at);
        let mut tops = [S::i32s::splat(self.simd, 0); V];
        for term in self.list {
            for_each_vector!(self, term, at, |vector, _, weight| tops[vector] =
                tops[vector].max(weight.exponent));
        }
        tops
    }

    /// The terms combined, in units of `2^tops`.
    #[inline(always)]
    pub fn sums<const V: usize, C: Combining>(&self, tops: &[S::i32s; V], at: usize) -> [Vector<F, S>; V] {
        self.check::<V>(at);
        let mut sums = [splat(self.simd, F::zero()); V];
        for term in self.list {
            for_each_vector!(self, term, at, |vector, value, weight| {
                sums[vector] =
                    C::add::<F, S>(sums[vector], weight.in_units_of(self.simd, tops[vector]), value)
            });
        }
        sums
    }

    /// Writes what one term of the list adds to a vector of sums, in units of `2^top`.
    #[inline(always)]
    pub fn shares(&self, term: usize, top: S::i32s, at: usize, shares: &mut [f64]) {
        const V: usize = 1;
        self.check::<V>(at);
        let term = &self.list[term];
        for_each_vector!(self, term, at, |vector, value, weight| {
            Numbers { mantissa: value * weight.mantissa, ..weight }.widen(self.simd, top, shares)
        });
    }
}

/// # Safety
/// A whole vector must be readable at `values`.
#[inline(always)]
unsafe fn read<F: Real, S: Simd>(simd: S, values: *const F) -> Vector<F, S> {
    // SAFETY: the caller's promise; the slice is gone before anything is written.
    load(simd, unsafe { std::slice::from_raw_parts(values, Vector::<F, S>::LEN) }, 0)
}

/// Stores a vector in a table that terms are being read from.
#[inline(always)]
pub(super) fn put<F: Real, S: Simd>(vector: Vector<F, S>, cells: &[Shared<F>], at: usize) {
    let cells = &cells[at..at + Vector::<F, S>::LEN];
    // SAFETY: cells may be written through a shared reference, and nothing else runs meanwhile.
    store::<F, S>(
        vector,
        unsafe { std::slice::from_raw_parts_mut(cells.as_ptr().cast_mut().cast(), cells.len()) },
        0,
    );
}

/// A float of a table, which may be written meanwhile if it is a cell.
///
/// # Safety
/// It must have the layout of `F`.
pub(super) unsafe trait Slot<F> {}
// SAFETY: it is `F`.
unsafe impl<F: Real> Slot<F> for F {}
// SAFETY: `Cell` is transparent.
unsafe impl<F: Real> Slot<F> for Shared<F> {}
