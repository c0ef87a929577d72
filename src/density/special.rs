//! The gamma function and its derivatives, and draws that need them.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use crate::random::Random;

/// From here on, the asymptotic series below are exact to rounding.
const LARGE: f64 = 16.0;

fn polynomial(coefficients: &[f64], at: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * at + coefficient)
}

/// What Stirling's formula lacks of ln Γ.
fn stirling_rest(at: f64) -> f64 {
    polynomial(&[1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0], at.powi(-2)) / at
}

#[inline]
pub(super) fn ln_factorial(count: f64) -> f64 {
    static SMALL: LazyLock<Vec<f64>> =
        LazyLock::new(|| (0..4096).map(|count| ln_rising(1.0, count.into())).collect());
    let large = || (count + 0.5) * count.ln() - count + 0.5 * TAU.ln() + stirling_rest(count);
    SMALL.get(count as usize).copied().unwrap_or_else(large)
}

/// The first factors of a rising product, which are too small for the series, and the range of the others.
fn split(first: f64, count: f64) -> (impl Iterator<Item = f64> + Clone, [f64; 2]) {
    let small = (LARGE - first).ceil().clamp(0.0, count);
    ((0..small as u32).map(move |step| first + f64::from(step)), [first + small, count - small])
}

/// The logarithm of `first * (first + 1) * ...` with `count` factors, without the cancellation of two ln Γ.
pub(super) fn ln_rising(first: f64, count: f64) -> f64 {
    let (small, [low, count]) = split(first, count);
    let high = low + count;
    let rest = || {
        (low - 0.5) * (count / low).ln_1p() + count * (high.ln() - 1.0) + stirling_rest(high)
            - stirling_rest(low)
    };
    small.product::<f64>().ln() + if count > 0.0 { rest() } else { 0.0 }
}

/// Its derivative by `first`, and minus its second derivative.
pub(super) fn rising_slopes(first: f64, count: f64) -> [f64; 2] {
    let (small, [low, count]) = split(first, count);
    let mut slopes = [small.clone().map(f64::recip).sum(), small.map(|factor| factor.powi(-2)).sum()];
    if count > 0.0 {
        let high = low + count;
        let digamma_rest = |at: f64| {
            0.5 / at + polynomial(&[0.0, 1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0], at.powi(-2))
        };
        let trigamma_rest = |at: f64| {
            (0.5 + polynomial(&[1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0], at.powi(-2)) / at)
                / (at * at)
        };
        slopes[0] += (count / low).ln_1p() + digamma_rest(low) - digamma_rest(high);
        slopes[1] += count / (low * high) + trigamma_rest(low) - trigamma_rest(high);
    }
    slopes
}

/// A gamma variate of scale one, by Marsaglia and Tsang's method.
pub(super) fn draw_gamma(shape: f64, random: &mut Random) -> f64 {
    if shape < 1.0 {
        return draw_gamma(shape + 1.0, random) * random.uniform().powf(shape.recip());
    }
    let centre = shape - 1.0 / 3.0;
    loop {
        let normal = random.normal();
        let cube = (1.0 + normal / (9.0 * centre).sqrt()).powi(3);
        if cube > 0.0 && random.uniform().ln() < 0.5 * normal * normal + centre * (1.0 - cube + cube.ln()) {
            return centre * cube;
        }
    }
}

/// A Poisson variate. The wait for so many arrivals is a gamma variate, which skips most of them.
pub(super) fn draw_poisson(mut rate: f64, random: &mut Random) -> f64 {
    let mut count = 0.0;
    while rate > 400.0 {
        // Ten deviations short of the rate, so the wait is over in time but for a chance of 1e-22.
        let arrivals = (rate - 10.0 * rate.sqrt()).floor();
        (count, rate) = (count + arrivals, rate - draw_gamma(arrivals, random));
    }
    let (mut product, least) = (random.uniform(), (-rate).exp());
    while product > least {
        (count, product) = (count + 1.0, product * random.uniform());
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_equal_the_sums_that_they_stand_for() {
        for (first, count) in [(1e-6, 3), (0.3, 0), (0.3, 40), (15.5, 2), (16.0, 1), (70.0, 5000), (1e6, 7)] {
            let factors = (0..count).map(|step| first + f64::from(step));
            let terms: [fn(f64) -> f64; 3] = [f64::ln, f64::recip, |factor| factor.powi(-2)];
            let [slope, bend] = rising_slopes(first, count.into());
            for (found, term) in [ln_rising(first, count.into()), slope, bend].into_iter().zip(terms) {
                let expected: f64 = factors.clone().map(term).sum();
                assert!(
                    (found - expected).abs() <= 1e-10 * expected.abs(),
                    "{first} {count}: {found} {expected}"
                );
            }
        }
        assert!((ln_factorial(4096.0) - ln_factorial(4095.0) - 4096f64.ln()).abs() < 1e-10);
    }
}
