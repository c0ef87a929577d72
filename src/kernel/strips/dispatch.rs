//! The entry points of the vector code. They are not generic, so they are compiled once, with the
//! library, and not again for each number of tapes in each program that uses it.

use fearless_simd::{Level, dispatch};

use super::forward::{Forward, Gear};
use super::plain::{Plain, Task};
use super::real::Real;
use super::split::{Ledger, Split};
use super::storage::Planes;

pub(crate) trait Loops: Real {
    /// [`Forward::run`].
    fn forward(
        level: Level,
        is_best: bool,
        forward: &Forward<Self>,
        planes: &mut Planes<Self>,
        gear: &mut Gear<Self>,
    );

    /// [`Split::run`].
    fn split(level: Level, split: &Split<Self>, ledger: &mut Ledger<Self>, gear: &mut Gear<Self>);

    /// [`Plain::run`].
    fn plain(level: Level, is_best: bool, plain: &mut Plain<Self>, task: Task<Self>) -> bool;
}

macro_rules! loops {
    ($($float:ty),+) => {$(
        impl Loops for $float {
            #[inline(never)]
            fn forward(level: Level, is_best: bool, forward: &Forward<Self>, planes: &mut Planes<Self>, gear: &mut Gear<Self>) {
                match is_best {
                    true => dispatch!(level, simd => forward.run::<_, true>(simd, planes, gear)),
                    false => dispatch!(level, simd => forward.run::<_, false>(simd, planes, gear)),
                }
            }

            #[inline(never)]
            fn split(level: Level, split: &Split<Self>, ledger: &mut Ledger<Self>, gear: &mut Gear<Self>) {
                dispatch!(level, simd => split.run(simd, ledger, gear));
            }

            #[inline(never)]
            fn plain(level: Level, is_best: bool, plain: &mut Plain<Self>, task: Task<Self>) -> bool {
                match is_best {
                    true => dispatch!(level, simd => plain.run::<_, true>(simd, task)),
                    false => dispatch!(level, simd => plain.run::<_, false>(simd, task)),
                }
            }
        }
    )+};
}

loops!(f32, f64);
