//! The entry points of the vector code. They are not generic, so they are compiled once, with the
//! library, and not again for each number of tapes in each program that uses it.

use fearless_simd::{Level, dispatch};

use super::forward::Forward;
use super::monitor::Monitor;
use super::operands::Scratch;
use super::real::Real;
use super::split::{Ledger, Split};
use super::storage::Planes;

pub(crate) type Run<F> = fn(Level, &Forward<F>, &mut Planes<F>, &mut Scratch<F>, &mut Monitor);

pub(crate) trait Loops: Real {
    /// [`Forward::run`], by `EXACT` and `BEST`.
    fn forward(is_exact: bool, is_best: bool) -> Run<Self>;

    /// [`Split::run`].
    fn split(level: Level, split: &Split<Self>, ledger: &mut Ledger<Self>, scratch: &mut Scratch<Self>);
}

fn forward<F: Real, const EXACT: bool, const BEST: bool>(
    level: Level,
    forward: &Forward<F>,
    planes: &mut Planes<F>,
    scratch: &mut Scratch<F>,
    monitor: &mut Monitor,
) {
    dispatch!(level, simd => forward.run::<_, EXACT, BEST>(simd, planes, scratch, monitor));
}

macro_rules! loops {
    ($($float:ty)+) => {$(
        impl Loops for $float {
            #[inline(never)]
            fn forward(is_exact: bool, is_best: bool) -> Run<Self> {
                match (is_exact, is_best) {
                    (false, false) => forward::<Self, false, false>,
                    (false, true) => forward::<Self, false, true>,
                    (true, false) => forward::<Self, true, false>,
                    (true, true) => forward::<Self, true, true>,
                }
            }

            #[inline(never)]
            fn split(level: Level, split: &Split<Self>, ledger: &mut Ledger<Self>, scratch: &mut Scratch<Self>) {
                dispatch!(level, simd => split.run(simd, ledger, scratch));
            }
        }
    )+};
}

loops!(f32 f64);
