//! The entry points of the vector code. They are not generic, so they are compiled once, with the
//! library, and not again for each number of tapes in each program that uses it.

use fearless_simd::Level;

use super::forward::{Buffers, Forward};
use super::split::{Ledger, Split};
use super::storage::Planes;
use crate::kernel::Combine;
use crate::kernel::real::{Best, Real, Sum};
use crate::vector::dispatch;

pub(crate) trait Loops: Real {
    /// [`Forward::run`].
    fn forward(
        level: Level,
        combine: Combine,
        forward: &Forward<Self>,
        planes: &mut Planes<Self>,
        buffers: &mut Buffers<Self>,
    );

    /// [`Split::run`].
    fn split(level: Level, split: &Split<Self>, ledger: &mut Ledger, buffers: &mut Buffers<Self>);
}

macro_rules! loops {
    ($($float:ty),+) => {$(
        impl Loops for $float {
            #[inline(never)]
            fn forward(level: Level, combine: Combine, forward: &Forward<Self>, planes: &mut Planes<Self>, buffers: &mut Buffers<Self>) {
                match combine {
                    Combine::Best => dispatch!(level, simd => forward.run::<_, Best>(simd, planes, buffers)),
                    Combine::Sum => dispatch!(level, simd => forward.run::<_, Sum>(simd, planes, buffers)),
                }
            }

            #[inline(never)]
            fn split(level: Level, split: &Split<Self>, ledger: &mut Ledger, buffers: &mut Buffers<Self>) {
                dispatch!(level, simd => split.run(simd, ledger, buffers));
            }
        }
    )+};
}

loops!(f32, f64);
