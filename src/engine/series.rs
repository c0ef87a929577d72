//! Records of one tape of numbers, on the kernel that computes their densities as it goes.

use super::{Engine, Kernel};
use crate::error::Result;
use crate::kernel::series::{Layout, Want, sweep};
use crate::lattice::Order;
use crate::model::AnyModel;
use crate::record::AnyRecord;
use crate::sort::sort_by_key;
use crate::strategy::Estimate;
use crate::trellis::Series;
use crate::vector::check_level;
use crate::watch::Watch;

/// The short records that a thread takes at a time.
const CHUNK: usize = 128;

/// A series, and how its records are laid out within the budget.
pub(crate) struct SeriesPlan<'a> {
    pub series: Series<'a>,
    pub layout: Layout,
}

/// Gives some short records, or one long one, their results, but none to one that needs another kernel.
type Work<'a, T> = dyn Fn(&Engine, &SeriesPlan, &[&AnyRecord]) -> Result<Vec<Option<T>>> + Sync + 'a;

impl Engine {
    /// Nothing if the model or the options rule that kernel out.
    pub(crate) fn series_plan<'a>(&self, model: &'a AnyModel) -> Option<SeriesPlan<'a>> {
        let series = (self.kernel == Kernel::Vector && self.order == Order::Diagonals)
            .then(|| Series::of(model))??;
        // The rest is for the rows that a stream holds.
        let layout = Layout::new(&series, (self.budget.for_jobs() as usize).saturating_sub(self.held) / 2)?;
        check_level().is_ok().then_some(SeriesPlan { series, layout })
    }

    /// Does `work` for the records of a series in parallel, and `alone` for each that it cannot do. Nothing if the
    /// model is no series.
    pub(crate) fn many_series<T: Send>(
        &self,
        model: &AnyModel,
        records: &[&AnyRecord],
        work: &Work<T>,
        alone: &(dyn Fn(&Self, usize) -> Result<T> + Sync),
    ) -> Option<Vec<Result<T>>> {
        let (plan, results) = (self.series_plan(model)?, crate::parallel::Results::new(records.len()));
        let is_short = |&index: &usize| {
            plan.layout.is_short(records[index].letters()) && plan.series.takes(records[index])
        };
        let (mut short, other): (Vec<usize>, Vec<usize>) = (0..records.len()).partition(is_short);
        sort_by_key(&mut short, |&index| records[index].letters());
        let chunks: Vec<&[usize]> = other.chunks(1).chain(short.chunks(CHUNK)).collect();
        self.for_each_index(chunks.len(), &|engine, chunk| {
            let own: Vec<&AnyRecord> = chunks[chunk].iter().map(|&index| records[index]).collect();
            let mut found =
                if plan.series.takes(own[0]) { work(engine, &plan, &own) } else { Ok(vec![None]) };
            for (at, &index) in chunks[chunk].iter().enumerate() {
                let found = found.as_mut().map(|found| found[at].take()).map_err(|error| error.clone());
                results.set(index, found.and_then(|found| found.map_or_else(|| alone(engine, index), Ok)));
            }
        });
        Some(results.into_vec())
    }

    /// The same for one record, of any model.
    pub(crate) fn series_or<T: Send>(
        &self,
        (model, record): super::Query,
        work: &Work<T>,
        alone: &(dyn Fn(&Self) -> Result<T> + Sync),
    ) -> Result<T> {
        let found = self.many_series(model, &[record], work, &|engine, _| alone(engine));
        found.and_then(|mut found| found.pop()).unwrap_or_else(|| alone(self))
    }

    /// Runs a job on records of a series, which takes `bytes` beside them. Nothing if that does not fit.
    pub(crate) fn run_series<T>(
        &self,
        records: &[&AnyRecord],
        bytes: usize,
        job: impl FnOnce(&Watch) -> Vec<Option<T>>,
    ) -> Result<Vec<Option<T>>> {
        let bytes = (bytes + self.held + records.iter().map(|record| record.bytes()).sum::<usize>()) as u64;
        if bytes > self.budget.for_jobs() {
            return Ok(records.iter().map(|_| None).collect());
        }
        let _permit = self.budget.reserve(bytes);
        let watch = self.watch(|| records.iter().map(|record| record.letters() as f64).sum(), 1.0);
        let found = job(&watch);
        watch.finish().map(|()| found)
    }

    /// [`sweep`] for results that take `bytes` for each row.
    pub(crate) fn sweep_series(
        &self,
        plan: &SeriesPlan,
        records: &[&AnyRecord],
        bytes: usize,
        want: Want,
    ) -> Result<Vec<Option<f64>>> {
        let rows = records.iter().map(|record| record.letters());
        let bytes = plan.bytes(rows.clone().fold(0, usize::max)) + bytes * rows.sum::<usize>();
        self.run_series(records, bytes, |watch| sweep(&plan.series, plan.layout, records, want, watch))
    }

    pub(super) fn series_estimate(&self, plan: &SeriesPlan, record: &AnyRecord) -> Estimate {
        let (series, rows) = (&plan.series, record.letters());
        let row = 2.0
            + 1.5 * series.nodes() as f64
            + 0.15 * (series.links.len() + series.sources.len() * series.columns) as f64;
        Estimate::new(
            self.strategy,
            row * rows as f64,
            (plan.bytes(rows) + record.bytes()) as f64,
            &self.budget,
        )
    }
}

impl SeriesPlan<'_> {
    fn bytes(&self, rows: usize) -> usize {
        self.layout.bytes(rows) + rows / self.layout.block_rows() * (8 * self.series.nodes() + 64)
    }
}
