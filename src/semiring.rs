//! What "sum" and "product" mean along paths.

use num_traits::Float;

/// Path weights: `times` extends a path, and `plus` combines alternatives.
pub trait Semiring: Copy {
    /// The weight of a probability, which is finite and not negative. Zero gives the identity of
    /// `plus`, and one that of `times`.
    fn from_probability(probability: f64) -> Self;

    /// The weight of a density, given its natural logarithm, which may be far beyond the range of a probability.
    fn from_log(log: f64) -> Self {
        if log.abs() <= 512.0 || !log.is_finite() {
            return Self::from_probability(log.exp());
        }
        let root = Self::from_log(log / 2.0);
        root.times(root)
    }

    /// The weight of taking either of two paths.
    #[must_use]
    fn plus(self, other: Self) -> Self;

    /// The weight of taking one path and then the other.
    #[must_use]
    fn times(self, other: Self) -> Self;
}

/// The natural logarithm of the summed probability of all paths.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct LogSum<F = f64>(pub F);

/// The natural logarithm of the probability of the best path.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct LogMax<F = f64>(pub F);

fn narrow<F: Float>(log: f64) -> F {
    F::from(log).unwrap_or_else(F::neg_infinity)
}

impl<F: Float> Semiring for LogSum<F> {
    fn from_probability(probability: f64) -> Self {
        Self::from_log(probability.ln())
    }

    fn from_log(log: f64) -> Self {
        Self(narrow(log))
    }

    fn plus(self, other: Self) -> Self {
        let (high, low) = (self.0.max(other.0), self.0.min(other.0));
        Self(if low.is_finite() { high + (low - high).exp().ln_1p() } else { high })
    }

    fn times(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl<F: Float> Semiring for LogMax<F> {
    fn from_probability(probability: f64) -> Self {
        Self::from_log(probability.ln())
    }

    fn from_log(log: f64) -> Self {
        Self(narrow(log))
    }

    fn plus(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    fn times(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}
