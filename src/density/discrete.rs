//! The parameters of counts and binary tracks, and their updates.

use super::law::{Fault, Intake, MOST, fault, given};
use super::special::{draw_gamma, draw_poisson};
use super::tallies::{Bernoulli, NegativeBinomial, Poisson};
use super::{Domain, Evaluator};
use crate::random::Random;

/// Training keeps a size within these. Beyond the upper, counts are as good as Poisson.
const SIZES: [f64; 2] = [1e-6, 1e6];
/// The most that one iteration changes the logarithm of a size by. So short a step of Newton's never overshoots.
const LONGEST_STEP: f64 = 0.45;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mass {
    Poisson,
    NegativeBinomial,
    Bernoulli,
}

#[derive(Clone, Debug)]
pub(super) struct Discrete {
    mass: Mass,
    columns: usize,
    prior_sum: Vec<f64>,
    prior_count: Vec<f64>,
}

impl Discrete {
    pub fn new(mass: Mass, columns: usize, intake: &mut Intake) -> Result<Self, Fault> {
        intake.parameter(
            (mass.centre(), vec![columns]),
            0.0..=if mass == Mass::Bernoulli { 1.0 } else { MOST },
        )?;
        if mass == Mass::NegativeBinomial {
            intake.parameter(("size", vec![columns]), 1.0 / MOST..=MOST)?;
        }
        let mut prior = |key| intake.setting(key, &[1, columns], 0.0..=MOST);
        let (prior_sum, prior_count) = (prior("prior.sum")?, prior("prior.count")?);
        if mass == Mass::Bernoulli && (0..columns).any(|at| given(&prior_sum, at) > given(&prior_count, at)) {
            return fault("prior.sum", "there cannot be more ones than `count` values");
        }
        Ok(Self { mass, columns, prior_sum, prior_count })
    }

    pub fn statistics(&self) -> usize {
        self.columns * if self.mass == Mass::NegativeBinomial { 4 } else { 2 }
    }

    pub fn domain(&self) -> Domain {
        if self.mass == Mass::Bernoulli { Domain::Binary } else { Domain::Count }
    }

    pub fn evaluator(&self, parameters: &[f64]) -> Box<dyn Evaluator> {
        let (centres, sizes) = parameters.split_at(self.columns);
        match self.mass {
            Mass::Poisson => Box::new(Poisson::new(centres)),
            Mass::NegativeBinomial => Box::new(NegativeBinomial::new(centres, sizes)),
            Mass::Bernoulli => Box::new(Bernoulli::new(centres)),
        }
    }

    /// The values that the prior adds to a column, and their sum.
    fn prior(&self, column: usize, pseudocount: f64) -> [f64; 2] {
        let each = if self.mass == Mass::Bernoulli { pseudocount } else { 0.0 };
        [given(&self.prior_count, column) + 2.0 * each, given(&self.prior_sum, column) + each]
    }

    pub fn update(&self, parameters: &mut [f64], sums: &[f64], fixed: &[&str], pseudocount: f64) {
        let (centres, sizes) = parameters.split_at_mut(self.columns);
        for (column, (centre, sums)) in
            centres.iter_mut().zip(sums.chunks(sums.len() / self.columns)).enumerate()
        {
            let (count, sum, [more, more_sum]) = (sums[0], sums[1].max(0.0), self.prior(column, pseudocount));
            if count + more > 0.0 && !fixed.contains(&self.mass.centre()) {
                let mean = (sum + more_sum) / (count + more);
                *centre = match self.mass {
                    Mass::Bernoulli => mean.min(1.0),
                    Mass::NegativeBinomial if more + more_sum > 0.0 => {
                        // The root of a quadratic, in the form that does not cancel.
                        let (linear, constant) = (count + more - more_sum / sizes[column], sum + more_sum);
                        let root = (linear * linear + 4.0 * more * constant / sizes[column]).sqrt();
                        if linear > 0.0 {
                            2.0 * constant / (linear + root)
                        } else {
                            (root - linear) * sizes[column] / (2.0 * more)
                        }
                    }
                    _ => mean,
                }
                .min(MOST);
            }
            if self.mass == Mass::NegativeBinomial && sum > 0.0 && !fixed.contains(&"size") {
                sizes[column] = next_size(sizes[column], *centre, [count, sum, sums[2], sums[3]]);
            }
        }
    }

    pub fn log_prior(&self, parameters: &[f64], pseudocount: f64) -> f64 {
        let term = |(column, &centre): (usize, &f64)| {
            let ([count, sum], ln) =
                (self.prior(column, pseudocount), |value: f64| value.max(f64::MIN_POSITIVE).ln());
            sum * ln(centre)
                + if self.mass == Mass::Bernoulli {
                    (count - sum) * ln(1.0 - centre)
                } else {
                    -count * centre
                }
        };
        parameters[..self.columns].iter().enumerate().map(term).sum()
    }

    pub fn draw(&self, parameters: &[f64], random: &mut Random) -> Vec<f64> {
        let (centres, sizes) = parameters.split_at(self.columns);
        let value = |(column, &centre): (usize, &f64)| match self.mass {
            Mass::Bernoulli => f64::from(random.uniform() <= centre),
            Mass::Poisson => draw_poisson(centre.min(1e15), random),
            Mass::NegativeBinomial => {
                draw_poisson((centre * draw_gamma(sizes[column], random) / sizes[column]).min(1e15), random)
            }
        };
        centres.iter().enumerate().map(value).collect()
    }
}

impl Mass {
    /// The key of the mean.
    fn centre(self) -> &'static str {
        match self {
            Self::Poisson => "rate",
            Self::NegativeBinomial => "mean",
            Self::Bernoulli => "probability",
        }
    }
}

/// No finite statistics suffice for the size, so each iteration takes one step of Newton's method in its logarithm.
fn next_size(size: f64, mean: f64, [count, sum, slope, bend]: [f64; 4]) -> f64 {
    let (total, excess) = (mean + size, (count * mean - sum) / (mean + size));
    let slope = size * (slope - count * (mean / size).ln_1p() + excess);
    let bend = slope + size * (count * mean - size * excess) / total - size * size * bend;
    let step = if bend < 0.0 { -slope / bend } else { slope.signum() };
    let next = size * step.clamp(-LONGEST_STEP, LONGEST_STEP).exp();
    if next.is_nan() { size } else { next.clamp(SIZES[0].min(size), SIZES[1].max(size)) }
}
