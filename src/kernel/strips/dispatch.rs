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

    /// [`Plain::run`], in this float and in `f64`.
    const PLAIN: RunPlain<Self, Self>;
    const DOUBLE: RunPlain<Self, f64>;
}

pub(crate) type RunPlain<F, G> = fn(Level, bool, &mut Plain<G>, &mut Task<F>) -> bool;

macro_rules! plain {
    ($($name:ident $float:ty, $plain:ty;)+) => {$(
        #[inline(never)]
        fn $name(level: Level, is_best: bool, plain: &mut Plain<$plain>, task: &mut Task<$float>) -> bool {
            match is_best {
                true => dispatch!(level, simd => plain.run::<_, _, true>(simd, task)),
                false => dispatch!(level, simd => plain.run::<_, _, false>(simd, task)),
            }
        }
    )+};
}

plain!(single f32, f32; widened f32, f64; double f64, f64;);

macro_rules! loops {
    ($($float:ty, $plain:ident, $double:ident;)+) => {$(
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

            const PLAIN: RunPlain<Self, Self> = $plain;
            const DOUBLE: RunPlain<Self, f64> = $double;
        }
    )+};
}

loops!(f32, single, widened; f64, double, double;);
