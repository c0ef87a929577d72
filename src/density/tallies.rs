//! Counts and binary tracks on batches of rows.
//!
//! Each column's statistics begin with the number of its values and their sum. A negative binomial adds the first
//! two derivatives by the size of the terms in which size and count do not come apart.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::special::{ln_factorial, ln_rising, rising_slopes};
use super::{Batch, Evaluator};
use crate::vector::{STRANDS, Strands, dispatch, level};

/// The counts whose terms a negative binomial works out beforehand.
const TABLED: usize = 64;

/// `count * log`, which is zero for no count even if the logarithm is of zero.
#[inline]
fn times(count: f64, log: f64) -> f64 {
    if count > 0.0 { count * log } else { 0.0 }
}

/// Sets each row's sum over its columns' values.
#[inline(always)]
fn sum_columns<C>(columns: &[C], batch: Batch, out: &mut [Strands], term: impl Fn(&C, f64) -> f64) {
    out.fill(Strands::default());
    for (index, column) in columns.iter().enumerate() {
        for (out, values) in out.iter_mut().zip(batch.column(index)) {
            for (out, value) in out.0.iter_mut().zip(values.0).filter(|(_, value)| !value.is_nan()) {
                *out += term(column, value);
            }
        }
    }
}

/// Adds to the first two of each column's `stride` statistics.
fn add_counts_and_sums(batch: Batch, weights: &[Strands], sums: &mut [Strands], stride: usize) {
    dispatch!(level(), simd => {
        let zero = f64x8::splat(simd, 0.0);
        let mut all = zero;
        for weight in weights {
            all += weight.get(simd);
        }
        for (column, sums) in sums.chunks_exact_mut(stride).enumerate() {
            let (mut count, mut sum) = (if batch.has_missing { zero } else { all }, zero);
            for (weight, values) in weights.iter().zip(batch.column(column)) {
                let (weight, mut values) = (weight.get(simd), values.get(simd));
                if batch.has_missing {
                    count += values.is_nan().select(zero, weight);
                    values = values.is_nan().select(zero, values);
                }
                sum += weight * values;
            }
            sums[0].add(count);
            sums[1].add(sum);
        }
    });
}

/// Each column's rate and its logarithm.
pub(super) struct Poisson(Vec<[f64; 2]>);

impl Poisson {
    pub fn new(rates: &[f64]) -> Self {
        Self(rates.iter().map(|&rate| [rate, rate.ln()]).collect())
    }
}

impl Evaluator for Poisson {
    fn log_densities(&self, batch: Batch, out: &mut [Strands]) {
        sum_columns(&self.0, batch, out, |&[rate, log], count| {
            times(count, log) - rate - ln_factorial(count)
        });
    }

    fn add_statistics(&self, batch: Batch, weights: &[Strands], sums: &mut [Strands]) {
        add_counts_and_sums(batch, weights, sums, 2);
    }
}

pub(super) struct NegativeBinomial(Vec<Dispersed>);

struct Dispersed {
    size: f64,
    /// The log probability of no count, and what each further one adds.
    logs: [f64; 2],
    /// The log probability and the two derivatives of the least counts.
    table: Vec<(f64, [f64; 2])>,
}

impl Dispersed {
    fn log_probability(&self, count: f64) -> f64 {
        ln_rising(self.size, count) - ln_factorial(count) + self.logs[0] + times(count, self.logs[1])
    }
}

impl NegativeBinomial {
    pub fn new(means: &[f64], sizes: &[f64]) -> Self {
        let column = |(&mean, &size): (&f64, &f64)| {
            let logs = [-size * (mean / size).ln_1p(), -(size / mean).ln_1p()];
            let column = Dispersed { size, logs, table: Vec::new() };
            let terms =
                |count: usize| (column.log_probability(count as f64), rising_slopes(size, count as f64));
            Dispersed { table: (0..TABLED).map(terms).collect(), ..column }
        };
        Self(means.iter().zip(sizes).map(column).collect())
    }
}

impl Evaluator for NegativeBinomial {
    fn log_densities(&self, batch: Batch, out: &mut [Strands]) {
        sum_columns(&self.0, batch, out, |column, count| {
            column.table.get(count as usize).map_or_else(|| column.log_probability(count), |terms| terms.0)
        });
    }

    fn add_statistics(&self, batch: Batch, weights: &[Strands], sums: &mut [Strands]) {
        add_counts_and_sums(batch, weights, sums, 4);
        for (index, (column, sums)) in self.0.iter().zip(sums.chunks_exact_mut(4)).enumerate() {
            for (weights, counts) in weights.iter().zip(batch.column(index)) {
                for lane in (0..STRANDS).filter(|&lane| counts.0[lane] > 0.0 && weights.0[lane] > 0.0) {
                    let (count, weight) = (counts.0[lane], weights.0[lane]);
                    let tabled = column.table.get(count as usize);
                    let slopes = tabled.map_or_else(|| rising_slopes(column.size, count), |terms| terms.1);
                    sums[2..].iter_mut().zip(slopes).for_each(|(sum, slope)| sum.0[lane] += weight * slope);
                }
            }
        }
    }
}

/// Each column's log probabilities of a zero and of a one.
pub(super) struct Bernoulli(Vec<[f64; 2]>);

impl Bernoulli {
    pub fn new(probabilities: &[f64]) -> Self {
        Self(probabilities.iter().map(|&one| [(-one).ln_1p(), one.ln()]).collect())
    }

    /// Several vectors at once, so that no addition waits for the one before. All logarithms are finite.
    #[inline(always)]
    fn sum_rows<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        batch: Batch,
        first: usize,
        out: &mut [Strands; ROWS],
    ) {
        let mut sums = [f64x8::splat(simd, self.0.iter().map(|logs| logs[0]).sum()); ROWS];
        for (column, &[zero, one]) in batch.values.chunks_exact(batch.len).zip(&self.0) {
            for (sum, values) in sums.iter_mut().zip(&column[first..first + ROWS]) {
                let next = values.get(simd).mul_add(one - zero, *sum);
                *sum = if batch.has_missing { next.is_nan().select(*sum - zero, next) } else { next };
            }
        }
        for (out, sum) in out.iter_mut().zip(sums) {
            out.set(sum);
        }
    }
}

impl Evaluator for Bernoulli {
    fn log_densities(&self, batch: Batch, out: &mut [Strands]) {
        if self.0.as_flattened().iter().any(|log| log.is_infinite()) {
            return sum_columns(&self.0, batch, out, |logs, value| logs[usize::from(value > 0.0)]);
        }
        let (blocks, rest) = out.as_chunks_mut::<4>();
        dispatch!(level(), simd => {
            for (block, out) in blocks.iter_mut().enumerate() {
                self.sum_rows(simd, batch, 4 * block, out);
            }
            for (at, out) in (4 * blocks.len()..).zip(rest) {
                self.sum_rows(simd, batch, at, std::array::from_mut(out));
            }
        });
    }

    fn add_statistics(&self, batch: Batch, weights: &[Strands], sums: &mut [Strands]) {
        add_counts_and_sums(batch, weights, sums, 2);
    }
}
