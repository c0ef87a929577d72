//! What the loops over a tile's rows are compiled for.

use fearless_simd::prelude::*;

use super::memory::Sweep;
use super::rows::Here;
use super::star::Loop;
use crate::kernel::real::{Best, Combining, Real, Sum, Vector};

/// What a sweep makes of its sums.
pub(super) trait Recurrence<F: Real> {
    type Combining: Combining;
    const IS_BACKWARD: bool = false;
    /// Whether it is a counter's, whose sums start from its gains and whose values have no floor.
    const IS_COUNTER: bool = false;
    const LOOP: Loop =
        Loop { bytes: size_of::<F>(), combine: Self::Combining::KIND, is_counter: Self::IS_COUNTER };

    /// Adds a term to a sum.
    #[inline(always)]
    fn combine<S: Simd>(sum: Vector<F, S>, weight: Vector<F, S>, value: Vector<F, S>) -> Vector<F, S> {
        Self::Combining::add::<F, S>(sum, weight, value)
    }

    /// Called with a node's sums before its factors. Returns whether `after` is to be called.
    #[inline(always)]
    fn before<S: Simd, const W: usize>(&mut self, _: S, _: Here, _sums: &mut [Vector<F, S>; W]) -> bool {
        false
    }

    /// Called once the node's values are stored.
    #[inline(always)]
    fn after<S: Simd, const W: usize>(&mut self, _: S, _: &Sweep<F>, _: Here) {}
}

pub(super) struct Count;

impl<F: Real> Recurrence<F> for Count {
    type Combining = Sum;
    const IS_COUNTER: bool = true;
}

impl<F: Real> Recurrence<F> for Sum {
    type Combining = Self;
}

impl<F: Real> Recurrence<F> for Best {
    type Combining = Self;
}
