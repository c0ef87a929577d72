//! A number with its own exponent, which no sequence is long enough to underflow.

use crate::semiring::Semiring;

/// The values of a `BEST` parameter.
pub(crate) const ADD_UP: bool = false;
pub(crate) const KEEP_BEST: bool = true;

/// What falls below this is zero, so that exponents never overflow. Only densities can get there.
const LEAST_EXPONENT: i64 = -(1 << 60);

/// `mantissa * 2^exponent`, with the mantissa zero or in [1, 2). `plus` adds, or with `BEST`
/// keeps the greater. The fields are in the order that makes the derived comparison numerical.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Wide<const BEST: bool = ADD_UP> {
    pub exponent: i64,
    pub mantissa: f64,
}

/// `2^exponent`; zero below the normal range and infinite above it.
#[inline]
pub(crate) fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023).clamp(0, 2047) as u64) << 52)
}

impl<const BEST: bool> Wide<BEST> {
    pub const ZERO: Self = Self { exponent: i64::MIN / 4, mantissa: 0.0 };
    pub const ONE: Self = Self { exponent: 0, mantissa: 1.0 };

    /// `value * 2^exponent`, for a finite value that is not negative.
    #[inline]
    pub fn new(value: f64, exponent: i64) -> Self {
        if value < f64::MIN_POSITIVE {
            return if value == 0.0 { Self::ZERO } else { Self::from_subnormal(value, exponent) };
        }
        let bits = value.to_bits();
        let mantissa = f64::from_bits(bits & ((1 << 52) - 1) | 1f64.to_bits());
        Self { exponent: exponent + (bits >> 52) as i64 - 1023, mantissa }
    }

    #[cold]
    fn from_subnormal(value: f64, exponent: i64) -> Self {
        Self::new(value * power_of_two(64), exponent - 64)
    }

    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    pub fn ln(self) -> f64 {
        self.mantissa.ln() + self.exponent as f64 * std::f64::consts::LN_2
    }

    /// The quotient as a plain number; zero if `total` is zero.
    #[inline]
    pub fn over(self, total: Self) -> f64 {
        if total.is_zero() {
            0.0
        } else {
            self.mantissa / total.mantissa * power_of_two(self.exponent - total.exponent)
        }
    }

    /// The same number in another semiring.
    #[inline]
    pub fn cast<const OTHER: bool>(self) -> Wide<OTHER> {
        Wide { exponent: self.exponent, mantissa: self.mantissa }
    }
}

impl<const BEST: bool> Semiring for Wide<BEST> {
    #[inline]
    fn from_probability(probability: f64) -> Self {
        Self::new(probability, 0)
    }

    fn from_log(log: f64) -> Self {
        let bits = log * std::f64::consts::LOG2_E;
        if bits > LEAST_EXPONENT as f64 {
            Self::new((bits - bits.floor()).exp2(), bits.floor() as i64)
        } else {
            Self::ZERO
        }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        let (high, low) = if self > other { (self, other) } else { (other, self) };
        if BEST {
            high
        } else {
            Self::new(
                high.mantissa + low.mantissa * power_of_two(low.exponent - high.exponent),
                high.exponent,
            )
        }
    }

    #[inline]
    fn times(self, other: Self) -> Self {
        let exponent = self.exponent + other.exponent;
        if exponent > LEAST_EXPONENT {
            Self::new(self.mantissa * other.mantissa, exponent)
        } else {
            Self::ZERO
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_do_not_underflow() {
        let tiny = <Wide>::from_probability(5e-324);
        let product = (0..1000).fold(Wide::ONE, |product, _| tiny.times(product));
        assert!((product.ln() / (1000.0 * 5e-324f64.ln()) - 1.0).abs() < 1e-15);
        assert_eq!(product.over(product.plus(product)), 0.5);
        assert_eq!(product.plus(Wide::ZERO), product);
    }
}
