//! From strands to their densities, each relative to the greatest of its row.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::sheet::Sheet;
use super::{LEG, Strand};
use crate::density::{Batch, exp_from};
use crate::record::AnyRecord;
use crate::trellis::Series;
use crate::vector::{STRANDS, Strands, dispatch, level};

/// The logarithm of 2^-418. The forward values of 20,000 nodes times so small a density stay below the tiny one.
const LEAST_LOG: f64 = -418.0 * std::f64::consts::LN_2;

/// For each of a record's labellings that rules something out: its marks, a source, and whether each mark allows that.
pub(super) fn restrictions<'a>(series: &Series, record: &'a AnyRecord) -> Vec<(&'a [u8], usize, Vec<bool>)> {
    let of_labels = record.labels.iter().flat_map(|(_, labels)| {
        let sources = series.sources.iter().enumerate();
        sources.map(move |(index, source)| (&labels.marks[..], index, labels.agreements(source.label)))
    });
    of_labels.filter(|restriction| restriction.2.contains(&false)).collect()
}

impl Sheet<'_> {
    /// Takes up to eight strands, none of them empty. Returns false if a number is not one that the model reads.
    pub fn load(&mut self, strands: &[Strand]) -> bool {
        let (series, columns) = (self.series, self.series.columns);
        self.strands = strands.len();
        self.lens = std::array::from_fn(|lane| strands.get(lane).map_or(0, |strand| strand.1.len()));
        let (rows, sources) = (self.rows(), series.sources.len());
        self.make_room();
        let values: Vec<&[f64]> = strands
            .iter()
            .map(|(record, rows)| &record.sequences[0].values()[rows.start * columns..rows.end * columns])
            .collect();
        let restrictions: Vec<_> = strands.iter().map(|strand| restrictions(series, strand.0)).collect();
        self.shifts = Strands::default();
        for (leg, first) in (0..rows).step_by(LEG).enumerate() {
            let len = LEG.min(rows - first);
            let numbers = &mut self.numbers[first * columns..][..len * columns];
            for lane in 0..STRANDS {
                transpose(values.get(lane).unwrap_or(&values[0]), first, len, lane, numbers);
            }
            let Some(has_missing) = series.domain.survey(numbers) else { return false };
            self.has_missing[leg] = has_missing;
            let logs = &mut self.densities[first * sources..][..LEG * sources];
            for (source, out) in series.sources.iter().zip(logs.chunks_exact_mut(LEG)) {
                series.evaluators[source.member]
                    .log_densities(Batch { values: numbers, len, has_missing }, &mut out[..len]);
            }
            for (lane, (restrictions, (_, own))) in restrictions.iter().zip(strands).enumerate() {
                for (marks, source, allows) in restrictions {
                    for (log, &mark) in
                        logs[source * LEG..][..len].iter_mut().zip(marks[own.clone()].iter().skip(first))
                    {
                        log.0[lane] = if allows[usize::from(mark)] { log.0[lane] } else { f64::NEG_INFINITY };
                    }
                }
            }
            let left = Strands(self.lens.map(|own| own as f64 - first as f64));
            dispatch!(level(), simd => self.shifts.add(exponentiate(simd, logs, len, left.get(simd))));
        }
        true
    }
}

/// Puts `len` rows from `first` on into a lane. Beyond the strand's end its last row stands in.
fn transpose(values: &[f64], first: usize, len: usize, lane: usize, out: &mut [Strands]) {
    let columns = out.len() / len;
    let (own, last) = (values.get(first * columns..).unwrap_or_default(), &values[values.len() - columns..]);
    let known = (own.len() / columns).min(len);
    for (column, out) in out.chunks_exact_mut(len).enumerate() {
        let (out, beyond) = out.split_at_mut(known);
        out.iter_mut()
            .zip(own.chunks_exact(columns))
            .for_each(|(out, row)| out.0[lane % STRANDS] = row[column]);
        beyond.iter_mut().for_each(|out| out.0[lane] = last[column]);
    }
}

/// Returns the sum of the greatest logarithms, over the rows that each strand has `left`.
#[inline(always)]
fn exponentiate<S: Simd>(simd: S, logs: &mut [Strands], len: usize, left: f64x8<S>) -> f64x8<S> {
    let (mut tops, zero) = ([Strands([f64::MIN; STRANDS]); LEG], f64x8::splat(simd, 0.0));
    for logs in logs.chunks_exact(LEG) {
        for (top, log) in tops[..len].iter_mut().zip(logs) {
            top.set(top.get(simd).max(log.get(simd)));
        }
    }
    for logs in logs.chunks_exact_mut(LEG) {
        for (top, log) in tops[..len].iter().zip(logs) {
            log.set(exp_from(simd, log.get(simd) - top.get(simd), LEAST_LOG));
        }
    }
    let (mut sum, mut left) = (zero, left);
    for top in &tops[..len] {
        sum += left.simd_gt(0.0).select(top.get(simd), zero);
        left -= 1.0;
    }
    sum
}
