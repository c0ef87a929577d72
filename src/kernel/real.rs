//! The two float types, and vectors of numbers that have an exponent each.
//!
//! An exponent is an `i32` kept in the high word of a float-sized slot, so that one array holds
//! mantissas and exponents, and the same 32-bit instructions serve `f32` and `f64`.

use bytemuck::Pod;
use fearless_simd::Level;
use fearless_simd::prelude::*;

use crate::kernel::{Combine, DOUBLE_REACH, SINGLE_REACH, Wide};
use crate::vector::dispatch;

/// Added to every stored exponent, so that a slot of zero bits is the least of all.
const EXPONENT_OFFSET: i32 = 1 << 30;

/// A term this many binary places below the largest of its sum cannot change the sum.
const VANISHING: i32 = 60;

pub(crate) trait Real:
    num_traits::Float + fearless_simd::SimdFloatElement + Pod + Default + Send + Sync
{
    type Vector<S: Simd>: SimdFloat<S, Element = Self, ByteVector = S::u8s>;

    /// Where the exponent field starts in the high word.
    const FIELD_SHIFT: u32;
    /// The exponent field of one.
    const FIELD_BIAS: i32;
    const MANTISSA_BITS: i32;
    /// The powers of two by which a line of factors may differ from one.
    const REACH: i32;

    fn from_high(word: i32) -> Self;
    fn high(self) -> i32;
    fn from_low(word: u32) -> Self;
    /// The last 32 bits.
    fn low(self) -> u32;
    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;

    /// `2^exponent`, for an exponent in the normal range.
    #[inline(always)]
    fn power_of_two(exponent: i32) -> Self {
        Self::from_high((exponent + Self::FIELD_BIAS) << Self::FIELD_SHIFT)
    }
}

impl Real for f32 {
    type Vector<S: Simd> = S::f32s;

    const FIELD_SHIFT: u32 = 23;
    const FIELD_BIAS: i32 = 127;
    const MANTISSA_BITS: i32 = 23;
    const REACH: i32 = SINGLE_REACH;

    #[inline(always)]
    fn from_high(word: i32) -> Self {
        Self::from_bits(word as u32)
    }

    #[inline(always)]
    fn high(self) -> i32 {
        self.to_bits() as i32
    }

    #[inline(always)]
    fn from_low(word: u32) -> Self {
        Self::from_bits(word)
    }

    #[inline(always)]
    fn low(self) -> u32 {
        self.to_bits()
    }

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as Self
    }

    #[inline(always)]
    fn widen(self) -> f64 {
        self.into()
    }
}

impl Real for f64 {
    type Vector<S: Simd> = S::f64s;

    const FIELD_SHIFT: u32 = 20;
    const FIELD_BIAS: i32 = 1023;
    const MANTISSA_BITS: i32 = 52;
    const REACH: i32 = DOUBLE_REACH;

    #[inline(always)]
    fn from_high(word: i32) -> Self {
        Self::from_bits(u64::from(word as u32) << 32)
    }

    #[inline(always)]
    fn high(self) -> i32 {
        (self.to_bits() >> 32) as i32
    }

    #[inline(always)]
    fn from_low(word: u32) -> Self {
        Self::from_bits(word.into())
    }

    #[inline(always)]
    fn low(self) -> u32 {
        self.to_bits() as u32
    }

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn widen(self) -> f64 {
        self
    }
}

pub(super) type Vector<F, S> = <F as Real>::Vector<S>;

/// The floats in a vector.
pub(super) fn lanes<F: Real>(level: Level) -> usize {
    fn of<F: Real, S: Simd>(_: S) -> usize {
        Vector::<F, S>::LEN
    }
    dispatch!(level, simd => of::<F, _>(simd))
}

/// A mantissa and an exponent as they are stored.
pub(super) fn to_slots<F: Real>(value: Wide) -> [F; 2] {
    let exponent = (value.exponent + i64::from(EXPONENT_OFFSET)).max(0) as i32;
    [F::narrow(value.mantissa), F::from_high(exponent)]
}

pub(super) fn from_slots<F: Real>(mantissa: F, exponent: F) -> Wide {
    Wide::new(mantissa.widen(), i64::from(exponent.high() - EXPONENT_OFFSET))
}

#[inline(always)]
pub(super) fn load<F: Real, S: Simd>(simd: S, values: &[F], at: usize) -> Vector<F, S> {
    Vector::<F, S>::from_slice(simd, &values[at..at + Vector::<F, S>::LEN])
}

#[inline(always)]
pub(super) fn store<F: Real, S: Simd>(vector: Vector<F, S>, values: &mut [F], at: usize) {
    vector.store_slice(&mut values[at..at + Vector::<F, S>::LEN]);
}

#[inline(always)]
pub(super) fn splat<F: Real, S: Simd>(simd: S, value: F) -> Vector<F, S> {
    Vector::<F, S>::splat(simd, value)
}

/// [`Combine`] as a type, so that a loop is compiled for each.
pub(super) trait Combining {
    const KIND: Combine;

    fn add<F: Real, S: Simd>(sum: Vector<F, S>, weight: Vector<F, S>, value: Vector<F, S>) -> Vector<F, S>;
}

pub(super) struct Sum;
pub(super) struct Best;

impl Combining for Sum {
    const KIND: Combine = Combine::Sum;

    #[inline(always)]
    fn add<F: Real, S: Simd>(sum: Vector<F, S>, weight: Vector<F, S>, value: Vector<F, S>) -> Vector<F, S> {
        value.mul_add(weight, sum)
    }
}

impl Combining for Best {
    const KIND: Combine = Combine::Best;

    #[inline(always)]
    fn add<F: Real, S: Simd>(sum: Vector<F, S>, weight: Vector<F, S>, value: Vector<F, S>) -> Vector<F, S> {
        greater::<F, S>(sum, weight * value)
    }
}

/// The greater of two values that are not negative. Their bits are ordered alike, with NaN above all,
/// so the mark of an overflow is never lost.
#[inline(always)]
fn greater<F: Real, S: Simd>(one: Vector<F, S>, other: Vector<F, S>) -> Vector<F, S> {
    if size_of::<F>() == size_of::<u32>() {
        one.bitcast::<S::u32s>().max(other.bitcast::<S::u32s>()).bitcast()
    } else {
        one.bitcast::<S::u64s>().max(other.bitcast::<S::u64s>()).bitcast()
    }
}

/// `word` in the high word of every lane, and zero in the low one.
#[inline(always)]
pub(super) fn splat_high<F: Real, S: Simd>(simd: S, word: i32) -> S::i32s {
    splat(simd, F::from_high(word)).bitcast()
}

/// Sixteen words of ones between sixteen of zeros on each side.
static MASKS: [i32; 48] = {
    let (mut words, mut at) = ([0; 48], 16);
    while at < 32 {
        (words[at], at) = (-1, at + 1);
    }
    words
};

/// Zero in the first `lanes` lanes, which are not all, whatever they held.
#[inline(always)]
pub(super) fn without_first<F: Real, S: Simd>(simd: S, vector: Vector<F, S>, lanes: usize) -> Vector<F, S> {
    let start = 16 - lanes % Vector::<F, S>::LEN * (size_of::<F>() / 4);
    (vector.bitcast::<S::i32s>() & S::i32s::from_slice(simd, &MASKS[start..][..S::i32s::LEN])).bitcast()
}

/// The same for the last lanes.
#[inline(always)]
pub(super) fn without_last<F: Real, S: Simd>(simd: S, vector: Vector<F, S>, lanes: usize) -> Vector<F, S> {
    let end = 32 + lanes % Vector::<F, S>::LEN * (size_of::<F>() / 4);
    (vector.bitcast::<S::i32s>() & S::i32s::from_slice(simd, &MASKS[end - S::i32s::LEN..end])).bitcast()
}

/// A vector of `mantissa * 2^exponent`.
#[derive(Clone, Copy)]
pub(super) struct Numbers<F: Real, S: Simd> {
    pub mantissa: Vector<F, S>,
    pub exponent: S::i32s,
}

impl<F: Real, S: Simd> Numbers<F, S> {
    /// Brings the mantissas back into [1, 2).
    #[inline(always)]
    pub fn normalized(self, simd: S) -> Self {
        let bits: S::i32s = self.mantissa.bitcast();
        let field = bits & splat_high::<F, S>(simd, (2 * F::FIELD_BIAS + 1) << F::FIELD_SHIFT);
        let mantissa = (bits ^ field) | splat_high::<F, S>(simd, F::FIELD_BIAS << F::FIELD_SHIFT);
        let exponent = self.exponent + (field >> F::FIELD_SHIFT) - splat_high::<F, S>(simd, F::FIELD_BIAS);
        let zero = splat(simd, F::zero());
        let is_zero = self.mantissa.simd_eq(zero);
        Self {
            mantissa: is_zero.select(zero, mantissa.bitcast()),
            exponent: is_zero.select(zero, exponent.max(0).bitcast::<Vector<F, S>>()).bitcast(),
        }
    }

    /// The plain numbers that these are in units of `2^top`. Vanishing ones are not exact.
    #[inline(always)]
    pub fn in_units_of(self, simd: S, top: S::i32s) -> Vector<F, S> {
        let distance = (self.exponent - top).max(splat_high::<F, S>(simd, -VANISHING));
        (self.mantissa.bitcast::<S::i32s>() + (distance << F::FIELD_SHIFT)).bitcast()
    }

    /// Writes them as `f64` in units of `2^top`, with zero for those below its normal range.
    #[inline(always)]
    pub fn widen(self, simd: S, top: S::i32s, out: &mut [f64]) {
        let fields = (self.exponent - top + splat_high::<F, S>(simd, f64::FIELD_BIAS)).max(0);
        let high_words: Vector<F, S> = (fields << f64::FIELD_SHIFT).bitcast();
        let lanes = self.mantissa.as_slice().iter().zip(high_words.as_slice());
        for (out, (mantissa, word)) in out[..Vector::<F, S>::LEN].iter_mut().zip(lanes) {
            *out = mantissa.widen() * f64::from_high(word.high());
        }
    }
}
