//! Vectors at places that have been checked beforehand.
//!
//! A row of a tile takes a few hundred vector instructions, and a bounds check for each of its lines
//! would take as many again. `Sweep::check` therefore checks a tile's ops once.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ptr::NonNull;

use fearless_simd::prelude::*;

use crate::kernel::real::{Real, Vector, load, store};

/// Floats that may be read, and written if they were borrowed so.
pub(super) struct Floats<'a, F, Borrow = &'a [F]> {
    first: NonNull<F>,
    len: usize,
    borrow: PhantomData<(&'a F, Borrow)>,
}

pub(super) type FloatsMut<'a, F> = Floats<'a, F, &'a mut [F]>;

impl<'a, F> From<&'a [F]> for Floats<'a, F> {
    #[inline(always)]
    fn from(floats: &'a [F]) -> Self {
        Self { len: floats.len(), first: NonNull::from(floats).cast(), borrow: PhantomData }
    }
}

impl<'a, F> From<&'a mut [F]> for FloatsMut<'a, F> {
    #[inline(always)]
    fn from(floats: &'a mut [F]) -> Self {
        Self { len: floats.len(), first: NonNull::from(floats).cast(), borrow: PhantomData }
    }
}

impl<F: Real, Borrow> Floats<'_, F, Borrow> {
    #[inline(always)]
    pub fn all(&self) -> &[F] {
        // SAFETY: it was made from this slice.
        unsafe { std::slice::from_raw_parts(self.first.as_ptr(), self.len) }
    }

    /// The vector that starts `columns` vectors after the float `at`.
    ///
    /// # Safety
    /// It must lie within the floats.
    #[inline(always)]
    pub unsafe fn get<S: Simd>(&self, simd: S, at: usize, columns: usize) -> Vector<F, S> {
        let lanes = Vector::<F, S>::LEN;
        debug_assert!(at + (columns + 1) * lanes <= self.len);
        // SAFETY: the caller's promise.
        load(
            simd,
            unsafe { std::slice::from_raw_parts(self.first.add(at).add(columns * lanes).as_ptr(), lanes) },
            0,
        )
    }
}

impl<F: Real> FloatsMut<'_, F> {
    /// The same floats through a local, which the compiler need not reload after each store.
    #[inline(always)]
    pub fn reborrow(&mut self) -> FloatsMut<'_, F> {
        self.all_mut().into()
    }

    #[inline(always)]
    pub fn all_mut(&mut self) -> &mut [F] {
        // SAFETY: it was made from this slice.
        unsafe { std::slice::from_raw_parts_mut(self.first.as_ptr(), self.len) }
    }

    /// # Safety
    /// As for [`get`](Floats::get).
    #[inline(always)]
    pub unsafe fn set<S: Simd>(&mut self, at: usize, columns: usize, vector: Vector<F, S>) {
        let lanes = Vector::<F, S>::LEN;
        debug_assert!(at + (columns + 1) * lanes <= self.len);
        // SAFETY: the caller's promise.
        store::<F, S>(
            vector,
            unsafe {
                std::slice::from_raw_parts_mut(self.first.add(at).add(columns * lanes).as_ptr(), lanes)
            },
            0,
        );
    }
}
