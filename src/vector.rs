//! Which vector instructions are used.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8};

use crate::error::{Result, error};

/// The variable that caps the level, for results that agree bit for bit between machines.
const VARIABLE: &str = "NHMM_VECTORS";

static LEVEL: LazyLock<Result<Level>> = LazyLock::new(|| {
    let name = std::env::var_os(VARIABLE).unwrap_or_default();
    capped(Level::new(), &name.to_string_lossy())
});

pub(crate) const STRANDS: usize = 8;

/// A value on each *strand*, which is a stretch of one tape in a lane of its own.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Strands(pub [f64; STRANDS]);

impl Strands {
    pub fn flatten_mut(all: &mut [Self]) -> &mut [f64] {
        bytemuck::cast_slice_mut(all)
    }

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> f64x8<S> {
        f64x8::from_slice(simd, &self.0)
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, vector: f64x8<S>) {
        vector.store_slice(&mut self.0);
    }

    #[inline(always)]
    pub fn add<S: Simd>(&mut self, vector: f64x8<S>) {
        self.set(self.get(vector.simd) + vector);
    }
}

/// Whether one register holds all strands.
#[inline(always)]
pub(crate) const fn is_wide<S: Simd>(_: S) -> bool {
    size_of::<S::f64s>() == size_of::<Strands>()
}

/// The widest level that the processor has and the user allows.
pub(crate) fn level() -> Level {
    LEVEL.as_ref().map_or(Level::baseline(), |&level| level)
}

/// Fails if the user's cap is misspelt.
pub(crate) fn check_level() -> Result<()> {
    LEVEL.as_ref().map(drop).map_err(Clone::clone)
}

fn capped(level: Level, name: &str) -> Result<Level> {
    match name {
        "" | "avx512" => Ok(level),
        "avx2" => Ok(at_most_256_bits(level)),
        "baseline" => Ok(Level::baseline()),
        _ => Err(error!(Option, "{VARIABLE} must be avx512, avx2 or baseline, not `{name}`")),
    }
}

pub(crate) fn at_most_256_bits(level: Level) -> Level {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = level.as_avx2() {
        return Level::Avx2(avx2);
    }
    level
}

/// Runs `$code` with `$simd` bound to the level's token, compiled for that level. Unlike the macro
/// of `fearless_simd` it makes no copy for SSE4.2, which only processors from before 2013 would run.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($level:expr, $simd:pat => $code:expr) => {{
        let level: fearless_simd::Level = $level;
        if let Some(token) = level.as_avx512() {
            $crate::vector::dispatch!(@with token, $simd => $code)
        } else if let Some(token) = level.as_avx2() {
            $crate::vector::dispatch!(@with token, $simd => $code)
        } else {
            let token = level.as_sse2().expect("every x86-64 processor has SSE2");
            $crate::vector::dispatch!(@with token, $simd => $code)
        }
    }};
    (@with $token:ident, $simd:pat => $code:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $code)
    }};
}
#[cfg(target_arch = "x86_64")]
pub(crate) use dispatch;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use fearless_simd::dispatch;

#[cfg(all(test, target_arch = "x86_64"))]
mod tests {
    use super::*;

    #[test]
    fn a_cap_only_lowers_the_level() {
        let widest = Level::new();
        let avx2 = capped(widest, "avx2").unwrap();
        assert!(avx2.as_avx512().is_none() && avx2.as_avx2().is_some() == widest.as_avx2().is_some());
        assert_eq!(capped(avx2, "avx512").unwrap().as_avx512().is_some(), avx2.as_avx512().is_some());
        assert!(capped(widest, "sse9").unwrap_err().to_string().contains("not `sse9`"));
    }
}
