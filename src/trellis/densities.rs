//! Densities as factors.
//!
//! Every path reads each row of a tape once, so all densities of a row are divided by their greatest, and the
//! likelihood is multiplied back. What is left may still be below any float, so the factors hold logarithms until
//! the engine has settled how small a weight can matter.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::emission::{Emission, Windows};
use super::part::Part;
use super::{Axis, Binding, Codes, Factor};
use crate::error::{Result, bail};
use crate::model::{AnyModel, AnyState, Window, numeric_tapes};
use crate::record::{AnyRecord, Weights};

/// What becomes of a density that is too small beside the greatest of its row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cut {
    Zeroed,
    Raised,
}

#[derive(Default)]
pub(crate) struct BoundDensities {
    /// Each with its factors, of which a state with `repeat` has several.
    pub(super) parts: Vec<(Part, Range<usize>)>,
    /// For each tape, the logarithm of what the densities of each position were divided by.
    shifts: Vec<Vec<f64>>,
    /// The least logarithm of any factor that is not zero.
    least: f64,
}

impl BoundDensities {
    pub fn factor_count(&self) -> usize {
        self.parts.iter().map(|part| part.1.len()).sum()
    }

    /// Whether plain factors down to 2^-bits would hold all.
    pub fn is_within(&self, bits: i32) -> bool {
        self.least >= -f64::from(bits) * std::f64::consts::LN_2
    }

    /// The logarithm of what the densities of some positions of a tape were divided by.
    pub fn log_scale(&self, tape: usize, positions: Range<usize>) -> f64 {
        self.shifts.get(tape).and_then(|shifts| shifts.get(positions)).map_or(0.0, |own| own.iter().sum())
    }
}

/// The sets of tapes, each with its first column, for which a state's density has a factor.
fn splits(model: &AnyModel, index: usize) -> Vec<Vec<(usize, usize)>> {
    let (structure, densities) = (&model.structure, &model.structure.densities);
    let tapes = numeric_tapes(&structure.states[index], &structure.alphabets)
        .scan(0, |column, (tape, columns)| Some((tape, std::mem::replace(column, *column + columns))));
    let is_product = densities.of_state[index].map(|table| &densities.tables[table]).is_none_or(|table| {
        table.words.windows.is_empty() && densities.members[table.members.start].law.has_independent_columns()
    });
    if is_product { tapes.map(|tape| vec![tape]).collect() } else { vec![tapes.collect()] }
}

/// What states that share a factor have in common: their density, its tapes, the words given and `repeat`.
type Key<'a> = (Option<usize>, Vec<(usize, usize)>, &'a [usize], usize);

fn keys(model: &AnyModel, index: usize) -> impl Iterator<Item = Key<'_>> {
    let (state, table) = (&model.structure.states[index], model.structure.densities.of_state[index]);
    splits(model, index).into_iter().map(move |tapes| (table, tapes, &state.given[..], state.repeat))
}

/// About the entries of all of a record's density factors, which are known to be too many before they are computed.
pub(crate) fn density_entries(model: &AnyModel, record: &AnyRecord) -> f64 {
    let keys: std::collections::HashSet<Key> =
        (0..model.structure.states.len()).flat_map(|index| keys(model, index)).collect();
    let positions = |tape: usize| record.sequences[tape].len() as f64 + 1.0;
    let entries = |(_, tapes, given, _): &Key| {
        let words = |(tape, &letters): (usize, &usize)| {
            let size = model.structure.alphabets[tape].size() as f64;
            (size.powi(letters as i32) + letters as f64).min(positions(tape))
        };
        tapes.iter().map(|tape| positions(tape.0)).chain(given.iter().enumerate().map(words)).product::<f64>()
    };
    keys.iter().map(entries).sum()
}

impl<'a> Binding<'a> {
    pub(super) fn bind_densities(
        &mut self,
        record: &AnyRecord,
        state_factors: &mut [SmallVec<[usize; 2]>],
    ) -> Result<()> {
        if !record.has_numbers() {
            return Ok(());
        }
        check_numbers(self.model, record)?;
        let (mut known, mut parts, mut first) = (HashMap::new(), Vec::new(), self.graph.factors.len());
        for (index, (state, factors)) in self.model.structure.states.iter().zip(state_factors).enumerate() {
            for key in keys(self.model, index) {
                if !known.contains_key(&key) {
                    let (part, axes) = self.part(record, state, &key)?;
                    let logs = part.log_densities(self.model)?;
                    parts.push((part, axes, logs, first..first + state.repeat));
                    known.insert(key.clone(), first..first + state.repeat);
                    first += state.repeat;
                }
                factors.extend(known[&key].clone());
            }
        }
        // No state ends at position zero of a tape that it reads, so what the factors have there must count for nothing.
        let set_unread = |parts: &mut Vec<(Part, _, Vec<f64>, _)>, log: f64| {
            for ((part, _, logs, _), tapes) in parts.iter_mut().map(|own| (own, 0..record.sequences.len())) {
                tapes.for_each(|tape| {
                    part.for_each_entry(tape, |entry, position| {
                        logs[entry] = if position == 0 { log } else { logs[entry] }
                    })
                });
            }
        };
        set_unread(&mut parts, f64::NEG_INFINITY);
        let mut bound = BoundDensities::default();
        for (tape, sequence) in record.sequences.iter().enumerate() {
            let positions = sequence.alphabet().columns().map_or(0, |_| sequence.len() + 1);
            let mut tops = vec![f64::NEG_INFINITY; positions];
            // A factor of several tapes has a say on the last of them, so that in the end none is above one.
            for (part, _, logs, _) in parts.iter().filter(|own| own.0.last_tape() == tape) {
                part.for_each_entry(tape, |entry, position| tops[position] = tops[position].max(logs[entry]));
            }
            tops.iter_mut().filter(|top| top.is_infinite()).for_each(|top| *top = 0.0);
            for (part, _, logs, _) in &mut parts {
                part.for_each_entry(tape, |entry, position| logs[entry] -= tops[position]);
            }
            self.log_scale += tops.iter().sum::<f64>();
            bound.shifts.push(tops);
        }
        set_unread(&mut parts, 0.0);
        for (part, axes, logs, factors) in parts {
            bound.least = logs.iter().copied().filter(|log| log.is_finite()).fold(bound.least, f64::min);
            let weights = Weights::logarithmic(logs);
            for back in 0..factors.len() {
                let axes = axes.iter().map(|axis| Axis { shift: -(back as isize), ..axis.clone() }).collect();
                self.graph_mut().add_factor(Factor { axes, weights: weights.clone() });
            }
            bound.parts.push((part, factors));
        }
        self.densities = Some(Arc::new(bound));
        Ok(())
    }

    fn part(
        &self,
        record: &AnyRecord,
        state: &AnyState,
        (table, tapes, ..): &Key,
    ) -> Result<(Part, Vec<Axis>)> {
        let (structure, mut windows) = (&self.model.structure, Vec::new());
        // Each tape's codes and their number, in the order of the tapes.
        let mut codes: Vec<_> = tapes
            .iter()
            .map(|&(tape, _)| (tape, Codes::Position, record.sequences[tape].len() + 1))
            .collect();
        for (tape, window) in Window::given(state, &structure.alphabets) {
            let (own, own_codes) = Windows::new(&record.sequences[tape], &window, false)?;
            codes.insert(codes.partition_point(|other| other.0 < tape), (tape, own_codes, own.len()));
            windows.push((tape, Arc::new(own)));
        }
        let (mut axes, mut stride) = (Vec::new(), 1);
        for (tape, codes, count) in codes {
            axes.push((Axis::new(tape, codes, stride), count));
            stride *= count;
        }
        let table = table.map(|table| &structure.densities.tables[table]);
        let words = table
            .map(|table| Emission::new(&table.words, windows).map(|words| (table.members.start, words)))
            .transpose()?;
        let columns = numeric_tapes(state, &structure.alphabets).map(|tape| tape.1).sum();
        let numbers = tapes.iter().map(|&(tape, column)| (record.sequences[tape].clone(), column)).collect();
        Ok((
            Part::new(words.as_ref(), numbers, columns, &axes),
            axes.into_iter().map(|axis| axis.0).collect(),
        ))
    }

    /// The same with plain factors for the densities, which are cut below 2^-bits.
    pub fn with_plain_densities(&self, bits: i32, cut: Cut) -> Self {
        let (mut plain, least) = (self.clone(), -f64::from(bits) * std::f64::consts::LN_2);
        let beyond = if cut == Cut::Raised { least.exp() } else { 0.0 };
        let weight = |&log: &f64| if log >= least || log.is_infinite() { log.exp() } else { beyond };
        for (_, factors) in self.densities.iter().flat_map(|densities| &densities.parts) {
            let weights: Weights =
                self.graph.factors[factors.start].weights.values.iter().map(weight).collect();
            plain.graph_mut().factors[factors.clone()]
                .iter_mut()
                .for_each(|factor| factor.weights = weights.clone());
        }
        plain
    }

    /// Adds to `counts`, given the masses on the entries of each factor.
    pub fn add_statistics(&self, masses: &[Vec<f64>], counts: &mut Vec<(u32, f64)>) {
        for (part, factors) in self.densities.iter().flat_map(|densities| &densities.parts) {
            masses[factors.clone()].iter().for_each(|masses| part.add_statistics(self.model, masses, counts));
        }
    }

    /// The factors that a statistic is counted on, each with its value at every entry.
    pub(super) fn statistic_values(&self, statistic: usize) -> impl Iterator<Item = (usize, Vec<f64>)> {
        self.densities.iter().flat_map(|densities| &densities.parts).flat_map(move |(part, factors)| {
            let values = part.statistic_values(self.model, statistic);
            factors.clone().filter_map(move |factor| Some((factor, values.clone()?)))
        })
    }
}

fn check_numbers(model: &AnyModel, record: &AnyRecord) -> Result<()> {
    for (sequence, domain) in record.sequences.iter().zip(&model.structure.densities.domains) {
        let (Some(columns), Some(numbers)) = (sequence.alphabet().columns(), &sequence.numbers) else {
            continue;
        };
        if let Some((at, &value)) =
            numbers.values().iter().enumerate().find(|(_, value)| !domain.holds(**value))
        {
            let (row, column) = (numbers.rows_before + at / columns + 1, at % columns + 1);
            bail!(
                Input,
                "sequence {}, row {row}, column {column}: {}",
                sequence.name(),
                domain.objection(value)
            );
        }
    }
    Ok(())
}
