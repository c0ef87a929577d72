//! Scores, best paths and posteriors of one tape of numbers.

use ndarray::Array2;

use super::Path;
use crate::engine::{Engine, SeriesPlan};
use crate::error::Result;
use crate::kernel::series::{BestPaths, Want};
use crate::record::AnyRecord;

/// Posteriors, and the log likelihood.
type Table<F> = (Array2<F>, f64);

impl Engine {
    pub(super) fn series_scores(
        &self,
        plan: &SeriesPlan,
        records: &[&AnyRecord],
    ) -> Result<Vec<Option<f64>>> {
        self.sweep_series(plan, records, 0, Want::Nothing)
    }

    pub(super) fn series_paths(
        &self,
        plan: &SeriesPlan,
        records: &[&AnyRecord],
    ) -> Result<Vec<Option<Vec<Path>>>> {
        let (series, rows) = (&plan.series, records.iter().map(|record| record.letters()).sum());
        self.run_series(records, BestPaths::bytes(series, rows), |watch| {
            let mut finder = BestPaths::new(series);
            let path = |record: &&AnyRecord| {
                let (mut states, log_probability) = finder.find(record, watch)?;
                states.iter_mut().for_each(|node| *node = series.binding.state_of((*node).into()) as u16);
                Some(vec![Path::new(states, log_probability)])
            };
            records.iter().map(path).collect()
        })
    }

    /// Tables with a row for each position from `first` on, and with each state's posteriors in the column that
    /// `columns` gives it. Each comes with its log likelihood.
    pub(super) fn series_posteriors<F: Clone + Default>(
        &self,
        (plan, records): (&SeriesPlan, &[&AnyRecord]),
        columns: &[usize],
        first: usize,
        narrow: impl Fn(f64) -> F,
    ) -> Result<Vec<Option<Table<F>>>> {
        let of_node: Vec<usize> =
            (0..plan.series.nodes()).map(|node| columns[plan.series.binding.state_of(node)]).collect();
        let (width, mut tables) =
            (columns.iter().fold(0, |width, column| width.max(column + 1)), vec![Vec::new(); records.len()]);
        let mut put = |record: usize, row: usize, masses: &[f64]| {
            let table: &mut Vec<F> = &mut tables[record];
            if table.is_empty() {
                *table = vec![F::default(); (records[record].letters() + 1 - first) * width];
            }
            table[(row + 1 - first) * width..]
                .iter_mut()
                .zip(masses)
                .for_each(|(entry, &mass)| *entry = narrow(mass));
        };
        let found =
            self.sweep_series(plan, records, width * size_of::<F>(), Want::Posteriors(&of_node, &mut put))?;
        let table = |(table, total): (Vec<F>, Option<f64>)| {
            Array2::from_shape_vec((table.len() / width, width), table).ok().zip(total)
        };
        Ok(tables.into_iter().zip(found).map(table).collect())
    }
}
