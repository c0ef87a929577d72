//! Floats whose vectors do not straddle cache lines.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

const CACHE_LINE: usize = 64;

pub(super) struct Aligned<T> {
    values: Vec<T>,
    start: usize,
}

impl<T: Pod> Aligned<T> {
    #[inline(never)]
    pub fn zeroed(len: usize) -> Self {
        let spare = CACHE_LINE / size_of::<T>();
        let mut values: Vec<T> = bytemuck::zeroed_vec(len + spare);
        let start = values.as_ptr().align_offset(CACHE_LINE).min(spare);
        values.truncate(start + len);
        Self { values, start }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values[self.start..]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.start..]
    }
}
