//! The entry points of the vector code. They are not generic, so they are compiled once, with the
//! library, and not again for each number of tapes in each program that uses it.

use fearless_simd::Level;

use super::forward::{Forward, Gear};
use super::plain::{Plain, Task};
use super::split::{Ledger, Split};
use super::storage::Planes;
use crate::kernel::Combine;
use crate::kernel::real::Real;
use crate::kernel::vector::dispatch;

pub(crate) trait Loops: Real {
    /// [`Forward::run`].
    fn forward(
        level: Level,
        combine: Combine,
        forward: &Forward<Self>,
        planes: &mut Planes<Self>,
        gear: &mut Gear<Self>,
    );

    /// [`Split::run`].
    fn split(level: Level, split: &Split<Self>, ledger: &mut Ledger, gear: &mut Gear<Self>);

    /// [`Plain::run`].
    fn plain(level: Level, combine: Combine, plain: &mut Plain<Self>, task: Task<Self>) -> bool;
}

macro_rules! loops {
    ($($float:ty),+) => {$(
        impl Loops for $float {
            #[inline(never)]
            fn forward(level: Level, combine: Combine, forward: &Forward<Self>, planes: &mut Planes<Self>, gear: &mut Gear<Self>) {
                match combine {
                    Combine::Best => dispatch!(level, simd => forward.run::<_, true>(simd, planes, gear)),
                    Combine::Sum => dispatch!(level, simd => forward.run::<_, false>(simd, planes, gear)),
                }
            }

            #[inline(never)]
            fn split(level: Level, split: &Split<Self>, ledger: &mut Ledger, gear: &mut Gear<Self>) {
                dispatch!(level, simd => split.run(simd, ledger, gear));
            }

            #[inline(never)]
            fn plain(level: Level, combine: Combine, plain: &mut Plain<Self>, task: Task<Self>) -> bool {
                match combine {
                    Combine::Best => dispatch!(level, simd => plain.run::<_, true>(simd, task)),
                    Combine::Sum => dispatch!(level, simd => plain.run::<_, false>(simd, task)),
                }
            }
        }
    )+};
}

loops!(f32, f64);
