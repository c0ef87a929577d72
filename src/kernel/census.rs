//! Which kinds of numbers have been used, so that tests can show that they reach them all.

use std::cell::Cell;

/// A way to hold forward values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    /// Plain `f64` under one exponent, on one tape.
    ScaledChunk,
    /// An exponent for each value, on one tape.
    ExactChunk,
    /// Plain `f64` on one tape, with a stretch of it in each lane.
    Braid,
    /// Plain `f64` on one tape of numbers, with a stretch of it in each lane.
    Series,
    /// Plain `f32`, with a tile in each lane.
    SingleLanes,
    /// Some of those tiles were wide.
    WideTiles,
    /// Some had slopes.
    SlopedTiles,
    /// Plain `f64`, with a tile in each lane.
    DoubleLanes,
    /// Either of those in the fused loop.
    Star,
    /// `f32` with an exponent for each value.
    SingleStrips,
    /// `f64` with an exponent for each value.
    DoubleStrips,
    /// The reference kernel, where no other has the range.
    Fallback,
}

thread_local!(static USED: Cell<u32> = const { Cell::new(0) });

impl Tier {
    #[inline]
    pub(crate) fn note(self) {
        USED.set(USED.get() | 1 << self as u32);
    }

    /// Whether this thread has computed in it.
    pub fn was_used(self) -> bool {
        USED.get() & 1 << self as u32 != 0
    }
}
