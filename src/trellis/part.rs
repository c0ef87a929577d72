//! One density on the rows of one record: a table with an entry for each row and each word that chooses.

use std::collections::BTreeMap;

use super::emission::Emission;
use super::{Axis, Codes};
use crate::density::{Batch, Evaluator};
use crate::error::{Result, bail};
use crate::model::AnyModel;
use crate::record::Sequence;
use crate::vector::{STRANDS, Strands};

/// The vectors whose densities are computed at once.
const BATCH: usize = 32;

/// A tape of numbers: its first column among the density's, and what a position adds to an entry's index.
struct Tape {
    index: usize,
    sequence: Sequence,
    column: usize,
    stride: usize,
}

pub(super) struct Part {
    tapes: Vec<Tape>,
    columns: usize,
    /// For each word, what it adds to an entry's index, and the densities that it may stand for, each with its weight.
    /// A state without a density has one word and none.
    words: Vec<(usize, Vec<(usize, f64)>)>,
    len: usize,
}

impl Part {
    /// `words` comes with the index of its first density, each sequence with its column, and each axis with its codes' number.
    pub fn new(
        words: Option<&(usize, Emission)>,
        numbers: Vec<(Sequence, usize)>,
        columns: usize,
        axes: &[(Axis, usize)],
    ) -> Self {
        let (of_numbers, of_words): (Vec<_>, Vec<_>) =
            axes.iter().partition(|axis| matches!(axis.0.codes, Codes::Position));
        let tape = |((sequence, column), (axis, _)): (_, &(Axis, _))| Tape {
            index: axis.tape,
            sequence,
            column,
            stride: axis.stride,
        };
        let offsets = of_words.iter().fold(vec![0], |earlier, (axis, count)| {
            (0..*count)
                .flat_map(|code| earlier.iter().map(move |earlier| earlier + code * axis.stride))
                .collect()
        });
        let word = |(entry, offset): (usize, usize)| {
            let mut members = Vec::new();
            words.iter().for_each(|(first, own)| {
                own.for_each_word(entry, |word, weight| members.push((first + word, weight)))
            });
            (offset, members)
        };
        Self {
            tapes: numbers.into_iter().zip(of_numbers).map(tape).collect(),
            columns,
            words: offsets.into_iter().enumerate().map(word).collect(),
            len: axes.iter().map(|axis| axis.1).product(),
        }
    }

    pub fn last_tape(&self) -> usize {
        self.tapes[self.tapes.len() - 1].index
    }

    /// Calls `visit` with each entry and its position on a tape, if that is one of its own.
    pub fn for_each_entry(&self, tape: usize, mut visit: impl FnMut(usize, usize)) {
        let Some(Tape { sequence, stride, .. }) = self.tapes.iter().find(|own| own.index == tape) else {
            return;
        };
        for (first, position) in (0..self.len).step_by(*stride).zip((0..=sequence.len()).cycle()) {
            (first..first + stride).for_each(|entry| visit(entry, position));
        }
    }

    /// Calls `visit` with the rows in batches of up to `most` vectors, and with what each row adds to an entry's index.
    /// Position zero has no row, and no weight that matters.
    fn for_each_batch(&self, most: usize, mut visit: impl FnMut(Batch, &[usize])) {
        let rows: usize = self.tapes.iter().map(|tape| tape.sequence.len()).product();
        let (mut values, mut offsets) = (Vec::new(), Vec::new());
        for first in (0..rows).step_by(most * STRANDS) {
            let count = (rows - first).min(most * STRANDS);
            let len = count.div_ceil(STRANDS);
            values.clear();
            values.resize(len * self.columns, Strands([f64::NAN; STRANDS]));
            offsets.clear();
            for at in 0..count {
                let (mut rest, mut offset) = (first + at, 0);
                for Tape { sequence, column, stride, .. } in &self.tapes {
                    let row = if self.tapes.len() == 1 { rest } else { rest % sequence.len() };
                    rest = if self.tapes.len() == 1 { 0 } else { rest / sequence.len() };
                    offset += (row + 1) * stride;
                    (*column..).zip(sequence.row(row)).for_each(|(column, &value)| {
                        values[column * len + at / STRANDS].0[at % STRANDS] = value
                    });
                }
                offsets.push(offset);
            }
            let has_missing = Strands::flatten_mut(&mut values).iter().any(|value| value.is_nan());
            visit(Batch { values: &values, len, has_missing }, &offsets);
        }
    }

    fn evaluators(&self, model: &AnyModel) -> BTreeMap<usize, Box<dyn Evaluator>> {
        let mut evaluators = BTreeMap::new();
        for &(member, _) in self.words.iter().flat_map(|word| &word.1) {
            evaluators
                .entry(member)
                .or_insert_with(|| model.evaluator(&model.structure.densities.members[member]));
        }
        evaluators
    }

    pub fn log_densities(&self, model: &AnyModel) -> Result<Vec<f64>> {
        let (evaluators, mut logs, mut faulty) = (self.evaluators(model), vec![0.0; self.len], None);
        self.for_each_batch(BATCH, |batch, offsets| {
            for (word, members) in self.words.iter().filter(|word| !word.1.is_empty()) {
                let (mut totals, _) = mix(&evaluators, members, batch);
                for (offset, &log) in offsets.iter().zip(&*Strands::flatten_mut(&mut totals)) {
                    logs[word + offset] = log;
                    faulty = faulty.or((log.is_nan() || log == f64::INFINITY).then_some(members[0].0));
                }
            }
        });
        if let Some(member) = faulty {
            bail!(
                Model,
                "the density `{}` is NaN or infinite for a row",
                model.structure.densities.name_of(member)
            );
        }
        Ok(logs)
    }

    pub fn add_statistics(&self, model: &AnyModel, masses: &[f64], counts: &mut Vec<(u32, f64)>) {
        let (evaluators, members, mut sums) =
            (self.evaluators(model), &model.structure.densities.members, BTreeMap::new());
        self.for_each_batch(BATCH, |batch, offsets| {
            for (word, own) in
                self.words.iter().filter(|(word, _)| offsets.iter().any(|offset| masses[word + offset] > 0.0))
            {
                for (&(member, _), mut weights) in own.iter().zip(shares(&evaluators, own, batch)) {
                    let masses =
                        offsets.iter().map(|offset| masses[word + offset]).chain(std::iter::repeat(0.0));
                    Strands::flatten_mut(&mut weights)
                        .iter_mut()
                        .zip(masses)
                        .for_each(|(weight, mass)| *weight *= mass);
                    let sums = sums
                        .entry(member)
                        .or_insert_with(|| vec![Strands::default(); members[member].statistics.len()]);
                    evaluators[&member].add_statistics(batch, &weights, sums);
                }
            }
        });
        for (member, sums) in sums {
            counts.extend(
                members[member]
                    .statistics
                    .clone()
                    .zip(sums)
                    .map(|(at, sum)| (at as u32, sum.0.iter().sum::<f64>())),
            );
        }
    }

    /// What each entry adds to one of the model's statistics; nothing if that is of another density.
    pub fn statistic_values(&self, model: &AnyModel, statistic: usize) -> Option<Vec<f64>> {
        let members = &model.structure.densities.members;
        let member = members.partition_point(|member| member.statistics.end <= statistic);
        let place = |own: &[(usize, f64)]| own.iter().position(|own| own.0 == member);
        self.words.iter().find_map(|word| place(&word.1))?;
        let (evaluators, statistics, mut values) =
            (self.evaluators(model), &members[member].statistics, vec![0.0; self.len]);
        self.for_each_batch(1, |batch, offsets| {
            for (word, own, place) in
                self.words.iter().filter_map(|(word, own)| Some((word, own, place(own)?)))
            {
                let mut sums = vec![Strands::default(); statistics.len()];
                evaluators[&member].add_statistics(batch, &shares(&evaluators, own, batch)[place], &mut sums);
                offsets
                    .iter()
                    .zip(sums[statistic - statistics.start].0)
                    .for_each(|(offset, value)| values[word + offset] = value);
            }
        });
        Some(values)
    }
}

type Evaluators = BTreeMap<usize, Box<dyn Evaluator>>;

/// The log density of a word that is ambiguous or begins before its tape, and that of each of its weighted members.
fn mix(evaluators: &Evaluators, members: &[(usize, f64)], batch: Batch) -> (Vec<Strands>, Vec<Vec<Strands>>) {
    let weighted = |&(member, weight): &(usize, f64)| {
        let (mut logs, weight) = (vec![Strands::default(); batch.len], weight.ln());
        evaluators[&member].log_densities(batch, &mut logs);
        Strands::flatten_mut(&mut logs).iter_mut().for_each(|log| *log += weight);
        logs
    };
    let parts: Vec<Vec<Strands>> = members.iter().map(weighted).collect();
    let total = |at: usize, lane: usize| {
        let logs = parts.iter().map(|part| part[at].0[lane]);
        let top = logs.clone().fold(f64::MIN, f64::max);
        top + logs.map(|log| (log - top).exp()).sum::<f64>().ln()
    };
    match &parts[..] {
        [only] => (only.clone(), parts),
        _ => ((0..batch.len).map(|at| Strands(std::array::from_fn(|lane| total(at, lane)))).collect(), parts),
    }
}

/// Each member's share of each row.
fn shares(evaluators: &Evaluators, members: &[(usize, f64)], batch: Batch) -> Vec<Vec<Strands>> {
    if members.len() <= 1 {
        return vec![vec![Strands([1.0; STRANDS]); batch.len]];
    }
    let (mut totals, mut parts) = mix(evaluators, members, batch);
    for part in &mut parts {
        let pairs = Strands::flatten_mut(part).iter_mut().zip(Strands::flatten_mut(&mut totals));
        pairs.for_each(|(log, total)| *log = if total.is_finite() { (*log - *total).exp() } else { 0.0 });
    }
    parts
}
