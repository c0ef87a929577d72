//! Counts of one tape of numbers, on the kernel that computes its densities as it goes.

use super::expect::RecordCounts;
use super::stream::Stream;
use crate::engine::{Engine, SeriesPlan};
use crate::error::{ErrorKind, Result};
use crate::kernel::series::Want;
use crate::record::AnyRecord;

impl Engine {
    /// Unless it `is_counting`, it finds only the likelihoods.
    pub(super) fn series_counts(
        &self,
        plan: &SeriesPlan,
        records: &[&AnyRecord],
        is_counting: bool,
    ) -> Result<Vec<Option<RecordCounts>>> {
        // A stream computes each density once, where checkpoints do it twice.
        if records[0].letters() > plan.layout.block_rows() && Stream::is_quick(plan) {
            let _permit =
                self.budget.reserve(Stream::bytes(plan.series.model(), Some(plan), is_counting) as u64);
            let mut stream = Stream::new(self, plan.series.model(), Some(plan), is_counting);
            return match stream.push(records[0]).and_then(|()| stream.finish()) {
                Err(error) if error.kind() == ErrorKind::Limit => Ok(vec![None]),
                counts => Ok(vec![Some(counts?)]),
            };
        }
        let mut counts = vec![Vec::new(); records.len()];
        let mut put = |record: usize, own: &[f64]| counts[record] = (0..).zip(own.iter().copied()).collect();
        let found = self.sweep_series(
            plan,
            records,
            0,
            if is_counting { Want::Counts(&mut put) } else { Want::Nothing },
        )?;
        Ok(counts
            .into_iter()
            .zip(found)
            .map(|(counts, total)| Some(RecordCounts::exact(counts, total?)))
            .collect())
    }
}
