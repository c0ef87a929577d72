//! The best path of a series. It needs only sums and maxima, so it is found on logarithms, which have any range.

use std::ops::Range;

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::links::{GROUP, Links};
use super::load::restrictions;
use crate::density::Batch;
use crate::record::AnyRecord;
use crate::trellis::{Link, Series};
use crate::vector::{STRANDS, Strands, dispatch, level};
use crate::watch::Watch;

/// The values between two checkpoints, unless the record is so long that the checkpoints would be more.
const BLOCK_VALUES: usize = 1 << 15;
/// The vectors whose densities are computed at once.
const BATCH: usize = 33;

pub(crate) struct BestPaths<'a> {
    series: &'a Series<'a>,
    links: Links,
    width: usize,
    /// Each node's inputs, and the logarithms of their weights.
    inputs: Vec<Vec<(usize, f64)>>,
    /// The row before a block and then its own, each less the greatest of the row before.
    table: Vec<f64>,
    numbers: Vec<Strands>,
    logs: Vec<Strands>,
}

impl<'a> BestPaths<'a> {
    pub fn new(series: &'a Series<'a>) -> Self {
        let links = series.links.iter().map(|link| Link { weight: link.weight.ln(), ..*link });
        let mut inputs = vec![Vec::new(); series.nodes()];
        links.clone().for_each(|link| inputs[link.to].push((link.from, link.weight)));
        Self {
            series,
            links: Links::new(links, series.nodes(), f64::NEG_INFINITY),
            width: series.nodes().next_multiple_of(GROUP),
            inputs,
            table: Vec::new(),
            numbers: vec![Strands::default(); BATCH * series.columns],
            logs: vec![Strands::default(); BATCH * series.sources.len()],
        }
    }

    fn block_rows(series: &Series, rows: usize) -> usize {
        (BLOCK_VALUES / series.nodes()).max(rows.isqrt())
    }

    /// With the path.
    pub fn bytes(series: &Series, rows: usize) -> usize {
        2 * rows
            + 16 * Self::block_rows(series, rows) * (series.nodes() + GROUP)
            + 64 * (series.links.len() + BATCH * (series.columns + series.nodes()))
    }

    /// Its nodes and its log probability. Nothing if there is no path, or the record is at fault.
    pub fn find(&mut self, record: &AnyRecord, watch: &Watch) -> Option<(Vec<u16>, f64)> {
        let (rows, width) = (record.letters(), self.width);
        let block_rows = Self::block_rows(self.series, rows);
        let blocks: Vec<Range<usize>> =
            (0..rows).step_by(block_rows).map(|first| first..rows.min(first + block_rows)).collect();
        let (mut checkpoints, mut total) = (vec![0.0; width], 0.0);
        for block in &blocks {
            total += self.advance(record, block.clone(), &checkpoints[checkpoints.len() - width..])?;
            checkpoints.extend_from_slice(&self.table[block.len() * width..]);
            watch.advance(0.5 * block.len() as f64).then_some(())?;
        }
        let ends = self.series.end.iter().map(|end| end.1.ln()).enumerate();
        let (mut node, last) = best_of(ends, &checkpoints[checkpoints.len() - width..]);
        (total + last).is_finite().then_some(())?;
        let mut path = vec![0; rows];
        for (index, block) in blocks.iter().enumerate().rev() {
            if block.end < rows {
                self.advance(record, block.clone(), &checkpoints[index * width..][..width])?;
            }
            for (step, before) in path[block.clone()].iter_mut().zip(self.table.chunks_exact(width)).rev() {
                *step = node as u16;
                node = best_of(self.inputs[node].iter().copied(), before).0;
            }
            watch.advance(0.5 * block.len() as f64).then_some(())?;
        }
        Some((path, total + last))
    }

    /// Fills the table. Returns all that was taken off its values.
    fn advance(&mut self, record: &AnyRecord, rows: Range<usize>, entry: &[f64]) -> Option<f64> {
        let (series, width, restrictions) = (self.series, self.width, restrictions(self.series, record));
        self.table.resize((rows.len() + 1) * width, f64::NEG_INFINITY);
        self.table[..width].copy_from_slice(entry);
        let mut total = 0.0;
        for first in rows.clone().step_by(BATCH * STRANDS) {
            let count = (rows.end - first).min(BATCH * STRANDS);
            let (len, values) = (
                count.div_ceil(STRANDS),
                &record.sequences[0].values()[first * series.columns..][..count * series.columns],
            );
            let numbers = &mut self.numbers[..len * series.columns];
            for (column, out) in numbers.chunks_exact_mut(len).enumerate() {
                out[len - 1] = Strands::default();
                let own = values.chunks_exact(series.columns).map(|row| row[column]);
                Strands::flatten_mut(out).iter_mut().zip(own).for_each(|(out, value)| *out = value);
            }
            let batch = Batch { has_missing: series.domain.survey(numbers)?, values: numbers, len };
            for (source, out) in series.sources.iter().zip(self.logs.chunks_exact_mut(BATCH)) {
                series.evaluators[source.member].log_densities(batch, &mut out[..len]);
            }
            let logs = Strands::flatten_mut(&mut self.logs);
            for (marks, source, allows) in &restrictions {
                let own = logs[source * BATCH * STRANDS..].iter_mut().zip(&marks[first..first + count]);
                own.filter(|(_, mark)| !allows[usize::from(**mark)])
                    .for_each(|(log, _)| *log = f64::NEG_INFINITY);
            }
            // The densities go into the table, less the greatest of their row, so that an outlier costs no digits.
            let table = &mut self.table[(first - rows.start) * width..][..(count + 1) * width];
            for (at, row) in table[width..].chunks_exact_mut(width).enumerate() {
                let mut top = f64::MIN;
                for (value, source) in row.iter_mut().zip(&series.source_of_node) {
                    *value = logs[source * BATCH * STRANDS + at];
                    top = if *value > top { *value } else { top };
                }
                row.iter_mut().for_each(|value| *value -= top);
                total += top;
            }
            let mut table = table;
            if first == 0 {
                table = &mut table[width..];
                table.iter_mut().zip(&series.start).for_each(|(value, start)| *value += start.1.ln());
            }
            total += dispatch!(level(), simd => maximize(simd, &self.links, table));
        }
        total.is_finite().then_some(total)
    }
}

/// Adds to each row but the first its best way in. Returns the sum of what was taken off.
#[inline(always)]
fn maximize<S: Simd>(simd: S, links: &Links, table: &mut [f64]) -> f64 {
    let (width, none) = (links.groups.len() * GROUP, f64x4::splat(simd, f64::NEG_INFINITY));
    let (mut total, mut top) = (0.0, table[..width].iter().copied().fold(f64::MIN, f64::max));
    for first in (0..table.len() - width).step_by(width) {
        let (before, row) = table[first..first + 2 * width].split_at_mut(width);
        let mut greatest = f64x4::splat(simd, f64::MIN);
        for (values, terms) in row.chunks_exact_mut(GROUP).zip(&links.groups) {
            let mut best = none;
            for term in &links.terms[terms.clone()] {
                best = best.max(f64x4::from_slice(simd, &term.weights) + before[term.node]);
            }
            let own = best - top + f64x4::from_slice(simd, values);
            own.store_slice(values);
            greatest = greatest.max(own);
        }
        (total, top) = (total + top, greatest.reduce_max());
    }
    total
}

/// The first of the best inputs, and its value.
#[inline]
fn best_of(inputs: impl Iterator<Item = (usize, f64)>, values: &[f64]) -> (usize, f64) {
    inputs.fold((0, f64::NEG_INFINITY), |best, (node, weight)| {
        let own = values[node] + weight;
        std::hint::select_unpredictable(own > best.1, (node, own), best)
    })
}
