//! Gaussians and their mixtures on batches of rows.
//!
//! Statistics are about the deviations from the present mean, so that a large mean costs no digits. Independent
//! columns each have a count, a sum and a sum of squares. A full Gaussian has one count, the sums, and the
//! products of each column with those up to it. A mixture has each component's count before those.

use std::f64::consts::TAU;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::matrix::whitening;
use super::{Batch, Evaluator, exp_from};
use crate::vector::{STRANDS, Strands, dispatch, level};

pub(super) struct Diagonal {
    /// For each column: the mean, the reciprocal of twice the variance, and the log density at the mean.
    columns: Vec<[f64; 3]>,
}

impl Diagonal {
    pub fn new(mean: &[f64], variance: &[f64]) -> Self {
        let column = |(&mean, &variance): (&f64, &f64)| [mean, 0.5 / variance, -0.5 * (TAU * variance).ln()];
        Self { columns: mean.iter().zip(variance).map(column).collect() }
    }
}

impl Evaluator for Diagonal {
    fn log_densities(&self, batch: Batch, out: &mut [Strands]) {
        dispatch!(level(), simd => for (column, &[mean, curvature, peak]) in self.columns.iter().enumerate() {
            let zero = f64x8::splat(simd, 0.0);
            for (out, values) in out.iter_mut().zip(batch.column(column)) {
                let deviation = values.get(simd) - mean;
                let log = (deviation * deviation).mul_add(-curvature, peak);
                let log = if batch.has_missing { deviation.is_nan().select(zero, log) } else { log };
                out.set(if column > 0 { out.get(simd) + log } else { log });
            }
        });
    }

    fn add_statistics(&self, batch: Batch, weights: &[Strands], sums: &mut [Strands]) {
        let columns = self.columns.iter().zip(sums.as_chunks_mut::<3>().0).enumerate();
        dispatch!(level(), simd => for (column, ([mean, ..], sums)) in columns {
            let zero = f64x8::splat(simd, 0.0);
            let [mut count, mut sum, mut squares] = [zero; 3];
            for (weight, values) in weights.iter().zip(batch.column(column)) {
                let (mut weight, mut deviation) = (weight.get(simd), values.get(simd) - *mean);
                if batch.has_missing {
                    let is_missing = deviation.is_nan();
                    (weight, deviation) = (is_missing.select(zero, weight), is_missing.select(zero, deviation));
                }
                let weighted = weight * deviation;
                (count, sum, squares) = (count + weight, sum + weighted, weighted.mul_add(deviation, squares));
            }
            sums[0].add(count);
            sums[1].add(sum);
            sums[2].add(squares);
        });
    }
}

pub(super) struct Full {
    mean: Vec<f64>,
    covariance: Vec<f64>,
    whitening: Vec<f64>,
    /// The log density at the mean.
    peak: f64,
}

/// What is known of a row, given the values that it has.
struct Completion {
    log_density: f64,
    deviations: Vec<f64>,
    covariance: Vec<f64>,
}

impl Full {
    pub fn new(mean: &[f64], covariance: &[f64]) -> Self {
        let whitening = whitening(covariance, mean.len()).expect("covariances are kept positive definite");
        let peak = whitening.iter().step_by(mean.len() + 1).map(|scale| scale.ln() - 0.5 * TAU.ln()).sum();
        Self { mean: mean.to_vec(), covariance: covariance.to_vec(), whitening, peak }
    }

    /// Conditions on one value after another.
    fn complete(&self, row: &[f64]) -> Completion {
        let size = row.len();
        let (mut log_density, mut deviations, mut covariance) =
            (0.0, vec![0.0; size], self.covariance.clone());
        for (known, value) in row.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
            let own = covariance[known * size..][..size].to_vec();
            let (surprise, variance) = (value - self.mean[known] - deviations[known], own[known]);
            log_density -= 0.5 * ((TAU * variance).ln() + surprise * surprise / variance);
            deviations
                .iter_mut()
                .zip(&own)
                .for_each(|(deviation, own)| *deviation += own / variance * surprise);
            (0..size * size).for_each(|at| covariance[at] -= own[at / size] / variance * own[at % size]);
        }
        Completion { log_density, deviations, covariance }
    }

    /// The batch's deviations, with zeros for missing values.
    fn deviations(&self, batch: Batch) -> Vec<Strands> {
        let mut deviations = batch.values.to_vec();
        dispatch!(level(), simd => for (column, &mean) in deviations.chunks_mut(batch.len).zip(&self.mean) {
            for values in column {
                let deviation = values.get(simd) - mean;
                values.set(deviation.is_nan().select(f64x8::splat(simd, 0.0), deviation));
            }
        });
        deviations
    }
}

fn for_each_incomplete(batch: Batch, mut visit: impl FnMut(usize, usize, &[f64])) {
    if batch.has_missing {
        batch.for_each_row(|at, lane, row| {
            if row.iter().any(|value| value.is_nan()) {
                visit(at, lane, row);
            }
        });
    }
}

impl Evaluator for Full {
    fn log_densities(&self, batch: Batch, out: &mut [Strands]) {
        let (size, deviations) = (self.mean.len(), self.deviations(batch));
        dispatch!(level(), simd => for (at, out) in out.iter_mut().enumerate() {
            let mut squares = f64x8::splat(simd, 0.0);
            for (last, weights) in self.whitening.chunks_exact(size).enumerate() {
                let mut white = f64x8::splat(simd, 0.0);
                for (column, &weight) in weights[..=last].iter().enumerate() {
                    white = deviations[column * batch.len + at].get(simd).mul_add(weight, white);
                }
                squares = white.mul_add(white, squares);
            }
            out.set(squares.mul_add(-0.5, self.peak));
        });
        for_each_incomplete(batch, |at, lane, row| out[at].0[lane] = self.complete(row).log_density);
    }

    fn add_statistics(&self, batch: Batch, weights: &[Strands], sums: &mut [Strands]) {
        let (size, deviations, mut weights) = (self.mean.len(), self.deviations(batch), weights.to_vec());
        let pairs = (0..size).flat_map(|one| (0..=one).map(move |other| (one, other)));
        for_each_incomplete(batch, |at, lane, row| {
            let weight = std::mem::take(&mut weights[at].0[lane]);
            if weight > 0.0 && row.iter().any(|value| !value.is_nan()) {
                let Completion { deviations, covariance, .. } = self.complete(row);
                let products =
                    pairs.clone().map(|(a, b)| deviations[a] * deviations[b] + covariance[a * size + b]);
                let statistics = [1.0].into_iter().chain(deviations.iter().copied()).chain(products);
                sums.iter_mut().zip(statistics).for_each(|(sum, value)| sum.0[lane] += weight * value);
            }
        });
        let column = |column: usize| &deviations[column * batch.len..][..batch.len];
        dispatch!(level(), simd => {
            weights.iter().for_each(#[inline(always)] |weight| sums[0].add(weight.get(simd)));
            let (mut weighted, mut next) = (weights.clone(), 1 + size);
            for one in 0..size {
                let mut sum = f64x8::splat(simd, 0.0);
                for ((weighted, weight), deviation) in weighted.iter_mut().zip(&weights).zip(column(one)) {
                    weighted.set(weight.get(simd) * deviation.get(simd));
                    sum += weighted.get(simd);
                }
                sums[1 + one].add(sum);
                for other in 0..=one {
                    let mut product = f64x8::splat(simd, 0.0);
                    for (weighted, deviation) in weighted.iter().zip(column(other)) {
                        product = weighted.get(simd).mul_add(deviation.get(simd), product);
                    }
                    sums[next].add(product);
                    next += 1;
                }
            }
        });
    }
}

/// Each component comes with the logarithm of its weight.
pub(super) struct Mixture(pub Vec<(f64, Box<dyn Evaluator>)>);

impl Mixture {
    /// Each component's weighted densities over the greatest's, their sums, and the logarithms of the greatest.
    fn parts(&self, batch: Batch) -> [Vec<Strands>; 3] {
        let mut parts = vec![Strands::default(); self.0.len() * batch.len];
        let (mut sums, mut tops) =
            (vec![Strands::default(); batch.len], vec![Strands([f64::MIN; STRANDS]); batch.len]);
        for ((_, component), out) in self.0.iter().zip(parts.chunks_mut(batch.len)) {
            component.log_densities(batch, out);
        }
        dispatch!(level(), simd => {
            for ((weight, _), logs) in self.0.iter().zip(parts.chunks_mut(batch.len)) {
                for (log, top) in logs.iter_mut().zip(&mut tops) {
                    log.set(log.get(simd) + *weight);
                    top.set(top.get(simd).max(log.get(simd)));
                }
            }
            for logs in parts.chunks_mut(batch.len) {
                for ((part, top), sum) in logs.iter_mut().zip(&tops).zip(&mut sums) {
                    part.set(exp_from(simd, part.get(simd) - top.get(simd), -700.0));
                    sum.add(part.get(simd));
                }
            }
        });
        [parts, sums, tops]
    }
}

impl Evaluator for Mixture {
    fn log_densities(&self, batch: Batch, out: &mut [Strands]) {
        let [_, sums, tops] = self.parts(batch);
        for ((out, sum), top) in out.iter_mut().zip(sums).zip(tops) {
            out.0 = std::array::from_fn(|lane| top.0[lane] + sum.0[lane].ln());
        }
    }

    fn add_statistics(&self, batch: Batch, weights: &[Strands], sums: &mut [Strands]) {
        let ([mut parts, totals, _], own_len) = (self.parts(batch), sums.len() / self.0.len());
        let components = self.0.iter().zip(parts.chunks_mut(batch.len)).zip(sums.chunks_mut(own_len));
        for (((_, component), shares), sums) in components {
            dispatch!(level(), simd => for ((share, total), weight) in shares.iter_mut().zip(&totals).zip(weights) {
                // A sum is at least one unless all its parts are zero.
                share.set(share.get(simd) * weight.get(simd) / total.get(simd).max(1.0));
                sums[0].add(share.get(simd));
            });
            component.add_statistics(batch, shares, &mut sums[1..]);
        }
    }
}
