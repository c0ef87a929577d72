//! The entry points of the vector code. They are not generic, so they are compiled once, with the
//! library, and not again for each number of tapes in each program that uses it.

use fearless_simd::{Level, dispatch};

use super::real::Real;
use super::recurrence::{Notes, Places, Split, Strip};

pub(crate) type Forward<F> = fn(Level, &Strip<F>, &Places, &mut [F], &mut [F], &mut Notes);

pub(crate) trait Loops: Real + Default {
    /// [`Strip::forward`], by `EXACT` and `BEST`.
    fn forward(is_exact: bool, is_best: bool) -> Forward<Self>;

    /// [`Strip::split`].
    fn split(level: Level, strip: &Strip<Self>, split: &mut Split<Self>, scratch: &mut [Self]);
}

fn forward<F: Real, const EXACT: bool, const BEST: bool>(
    level: Level,
    strip: &Strip<F>,
    places: &Places,
    data: &mut [F],
    scratch: &mut [F],
    notes: &mut Notes,
) {
    dispatch!(level, simd => strip.forward::<_, EXACT, BEST>(simd, places, data, scratch, notes));
}

macro_rules! loops {
    ($($float:ty)+) => {$(
        impl Loops for $float {
            #[inline(never)]
            fn forward(is_exact: bool, is_best: bool) -> Forward<Self> {
                match (is_exact, is_best) {
                    (false, false) => forward::<Self, false, false>,
                    (false, true) => forward::<Self, false, true>,
                    (true, false) => forward::<Self, true, false>,
                    (true, true) => forward::<Self, true, true>,
                }
            }

            #[inline(never)]
            fn split(level: Level, strip: &Strip<Self>, split: &mut Split<Self>, scratch: &mut [Self]) {
                dispatch!(level, simd => strip.split(simd, split, scratch));
            }
        }
    )+};
}

loops!(f32 f64);
