//! How small a density can be, beside the greatest of its row, and still matter.
//!
//! Vector kernels need factors of a limited range. So the smallest are made zero, which gives a lower bound, and for
//! comparison raised to the limit, which gives an upper one. Only if those differ does the job go deeper, and in
//! the end to the reference kernel, which takes logarithms.

use super::{Demand, Engine, Precision};
use crate::error::{Result, error};
use crate::kernel::{Combine, Wide};
use crate::model::AnyModel;
use crate::record::AnyRecord;
use crate::strategy::{Budget, Work, describe_bytes};
use crate::trellis::{Bound, Cut, density_entries};

/// The range of plain `f64` factors, in bits, with some room for a state's others.
pub(crate) const DEEPEST: i32 = 800;
/// An entry is held as a logarithm and as a weight, and while one becomes the other, or is counted.
const ENTRY_BYTES: f64 = 24.0;

impl Engine {
    /// With all densities as logarithms.
    #[inline(never)]
    pub(crate) fn bind_exactly<'a, const N: usize>(
        &self,
        model: &'a AnyModel,
        record: &AnyRecord,
    ) -> Result<Bound<'a, N>> {
        if record.awaits_band() {
            return self.bind_exactly(model, &self.with_fitted_band::<N>(model, record)?);
        }
        let bytes = if record.has_numbers() { ENTRY_BYTES * density_entries(model, record) } else { 0.0 };
        if bytes > self.budget.for_jobs() as f64 {
            let (needed, budget) =
                (describe_bytes(Budget::needed_for(bytes)), describe_bytes(self.budget.total as f64));
            let error = error!(
                Limit,
                "its densities need a memory budget of at least {needed}, but the job has {budget}"
            );
            return Err(error.in_record(&record.name()));
        }
        Bound::new(model, record, self.order)
    }

    /// For sums over paths.
    pub(crate) fn bind<'a, const N: usize>(
        &self,
        model: &'a AnyModel,
        record: &AnyRecord,
    ) -> Result<Bound<'a, N>> {
        self.bind_for(Combine::Sum, model, record)
    }

    #[inline(never)]
    pub(crate) fn bind_for<'a, const N: usize>(
        &self,
        combine: Combine,
        model: &'a AnyModel,
        record: &AnyRecord,
    ) -> Result<Bound<'a, N>> {
        let exact = self.bind_exactly::<N>(model, record)?;
        let exact = if combine == Combine::Best { exact.with_best_routes(1) } else { exact };
        let Some(densities) = &exact.binding.densities else { return Ok(exact) };
        let tolerance = if self.precision == Precision::Single && N > 1 { 1e-6 } else { 1e-11 };
        for bits in [self.first_depth(N), DEEPEST] {
            let total = |cut| self.forward_total(combine, record, &exact.with_plain_densities(bits, cut));
            let is_enough = densities.is_within(bits) || {
                let (lower, upper) = (total(Cut::Zeroed)?, total(Cut::Raised)?);
                upper.is_zero() || (lower.over(upper) - 1.0).abs() <= tolerance
            };
            if is_enough {
                return Ok(exact.with_plain_densities(bits, Cut::Zeroed));
            }
        }
        Ok(exact)
    }

    /// What `f32` holds, or else what leaves a chunk of one tape most of its range.
    pub(super) fn first_depth(&self, tapes: usize) -> i32 {
        if self.precision == Precision::Single && tapes > 1 { 100 } else { 300 }
    }

    /// For the best path, the sum of the best ones into each last state.
    fn forward_total<const N: usize>(
        &self,
        combine: Combine,
        record: &AnyRecord,
        bound: &Bound<N>,
    ) -> Result<Wide> {
        let demand = if combine == Combine::Best {
            Demand::new(Work::Nothing, 0).without_lanes()
        } else {
            Demand::new(Work::Nothing, 0)
        };
        let total = self.run(record, bound, demand, |job| {
            Ok((
                (),
                if combine == Combine::Best {
                    job.outputs_by(combine, &bound.trellis)
                } else {
                    job.forward(bound, &[])
                }
                .likelihood(),
            ))
        });
        Ok(total?.1)
    }
}
