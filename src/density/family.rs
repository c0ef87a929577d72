//! Families that users write.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::{Batch, Evaluator};
use crate::vector::Strands;

/// A family of distributions for rows of numbers. Its members differ in their parameters, and come from
/// [`Density::custom`](crate::Density::custom).
///
/// The engine adds up each row's statistics, weighted by the posterior probability that the member emitted it, and
/// hands the sums to [`update`](Self::update). So every strategy, streams and shards work as for the built-in
/// families. A row whose values are all missing never gets here; one with some missing has NaN for those.
///
/// `examples/custom_family.rs` has a whole one.
pub trait Family: Send + Sync + 'static {
    /// Its key in the model file. [`ModelFile::family`](crate::ModelFile::family) reads such a file.
    fn name(&self) -> &str;

    /// The number of parameters for rows of so many columns.
    fn parameters(&self, columns: usize) -> usize;

    /// The number of statistics for such rows.
    fn statistics(&self, columns: usize) -> usize;

    /// The natural logarithm of a row's density. It may be minus infinity; NaN fails the job.
    fn log_density(&self, parameters: &[f64], row: &[f64]) -> f64;

    /// Sets a row's statistics, which start as zeros.
    fn measure(&self, parameters: &[f64], row: &[f64], statistics: &mut [f64]);

    /// Replaces the parameters by ones under which the weighted rows are at least as probable, given the sums of
    /// their statistics. It is not called if all sums are zero.
    fn update(&self, parameters: &mut [f64], sums: &[f64]);

    /// Draws a row, given a source of numbers that are uniform in (0, 1]. Only sampling needs this.
    fn draw(&self, parameters: &[f64], uniform: &mut dyn FnMut() -> f64) -> Option<Vec<f64>> {
        let _ = (parameters, uniform);
        None
    }
}

#[derive(Clone)]
pub(crate) struct Custom(pub Arc<dyn Family>);

// Models have always been safe to share across a panic, and a family is only ever read.
impl UnwindSafe for Custom {}
impl RefUnwindSafe for Custom {}

impl Custom {
    pub fn new(family: impl Family) -> Self {
        Self(Arc::new(family))
    }
}

impl fmt::Debug for Custom {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.name())
    }
}

pub(super) struct Member {
    pub family: Custom,
    pub parameters: Vec<f64>,
}

fn has_value(row: &[f64]) -> bool {
    row.iter().any(|value| !value.is_nan())
}

impl Evaluator for Member {
    fn log_densities(&self, batch: Batch, out: &mut [Strands]) {
        batch.for_each_row(|at, lane, row| {
            let log = if has_value(row) { self.family.0.log_density(&self.parameters, row) } else { 0.0 };
            // Unlike NaN, this survives a maximum, and so is found and reported.
            out[at].0[lane] = if log.is_nan() { f64::INFINITY } else { log };
        });
    }

    fn add_statistics(&self, batch: Batch, weights: &[Strands], sums: &mut [Strands]) {
        let mut statistics = vec![0.0; sums.len()];
        batch.for_each_row(|at, lane, row| {
            let weight = weights[at].0[lane];
            if weight > 0.0 && has_value(row) {
                statistics.fill(0.0);
                self.family.0.measure(&self.parameters, row, &mut statistics);
                sums.iter_mut().zip(&statistics).for_each(|(sum, value)| sum.0[lane] += weight * value);
            }
        });
    }
}

/// A column that holds the logarithms themselves.
pub(super) struct Precomputed(pub usize);

impl Evaluator for Precomputed {
    fn log_densities(&self, batch: Batch, out: &mut [Strands]) {
        for (out, logs) in out.iter_mut().zip(batch.column(self.0)) {
            out.0 = logs.0.map(|log| if log.is_nan() { 0.0 } else { log });
        }
    }

    fn add_statistics(&self, _: Batch, _: &[Strands], _: &mut [Strands]) {}
}
