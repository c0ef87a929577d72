//! Exact alignment of three sequences, with a model derived from a pair model.
//!
//! A column's weight is the product of those of its three pairs. Three pairs count each branch of
//! a star twice where two would span it, so the odds are raised to the power of two thirds.

use std::collections::HashMap;

use super::modes::{occupancy, pair_frequencies};
use super::pair::Prepared;
use super::{Alignment, Decoding};
use crate::decode::Needs;
use crate::engine::Engine;
use crate::error::{Result, error};
use crate::model::{END, Model, State, try_array};
use crate::record::{Entry, Record};

const POWER: f64 = 2.0 / 3.0;
const PAIRS: [[usize; 2]; 3] = [[0, 1], [0, 2], [1, 2]];
const STOP: f64 = 1e-3;

/// The probabilities of opening a gap on one side, and of extending it.
fn gap_rates(core: &Model<2>) -> (f64, f64) {
    let (shares, is_pair) =
        (occupancy(core), |state: usize| core.states()[state].reads().iter().all(|&letters| letters > 0));
    let steps = core.structure().transitions.iter().zip(core.probabilities());
    let opening = steps.filter_map(|(step, probability)| {
        step.from
            .zip(step.to)
            .filter(|&(from, to)| is_pair(from) && !is_pair(to))
            .map(|(from, _)| shares[from] * probability)
    });
    let (opened, paired) = (
        opening.sum::<f64>(),
        (0..shares.len()).filter(|&state| is_pair(state)).map(|state| shares[state]).sum::<f64>(),
    );
    // One class of gaps cannot have a long tail, so it leans to the short ones that are most common.
    ((opened / paired / 2.0).clamp(1e-4, 0.2), (1.0 - opened / (1.0 - paired).max(1e-9)).clamp(0.3, 0.8))
}

/// State `kind - 1` reads the sequences whose bits are set in `kind`.
fn triple_model(prepared: &Prepared) -> Result<Model<3>> {
    if !prepared.core.structure().ladders.is_empty() {
        return Err(error!(Model, "three sequences need a pair model without durations"));
    }
    let (alphabet, background) = (&prepared.core.alphabets()[0], &prepared.background);
    let ((open, extend), pairs, size) =
        (gap_rates(&prepared.core), pair_frequencies(&prepared.core), alphabet.size());
    let pair_step = |from: usize, to: usize| match (from, to) {
        (_, 0) => 1.0,
        (0, 3) => 1.0,
        (3, 3) => 1.0 - 2.0 * open,
        (_, 3) => 1.0 - extend,
        _ if from == to => extend,
        _ => open,
    };
    let next = |from: usize| {
        let project = |kind: usize, [a, b]: [usize; 2]| (kind >> a & 1) | (kind >> b & 1) << 1;
        let weights: Vec<f64> = (1..8)
            .map(|to| {
                PAIRS
                    .iter()
                    .map(|&pair| pair_step(project(from, pair), project(to, pair)))
                    .product::<f64>()
                    .powf(POWER)
            })
            .collect();
        let total: f64 = weights.iter().sum();
        (1..8)
            .zip(weights)
            .map(move |(to, weight): (usize, f64)| (to.to_string(), (1.0 - STOP) * weight / total))
            .chain([(END.to_owned(), STOP)])
    };
    let mut builder = Model::builder([(); 3].map(|()| alphabet.clone())).start(next(7));
    for kind in 1..8usize {
        builder = builder.state(
            State::new(kind.to_string(), [0, 1, 2].map(|row| kind >> row & 1))
                .emit(kind.count_ones().to_string())
                .next(next(kind)),
        );
    }
    let odds = |a: usize, b: usize| pairs[a * size + b] / (background[a] * background[b]);
    let column = |index: usize| {
        let letters = [index / size / size, index / size % size, index % size];
        letters.iter().map(|&letter| background[letter]).product::<f64>()
            * PAIRS.iter().map(|&[a, b]| odds(letters[a], letters[b])).product::<f64>().powf(POWER)
    };
    let total: f64 = (0..size.pow(3)).map(column).sum();
    builder = builder.emission_values("3", (0..size.pow(3)).map(|index| column(index) / total));
    builder
        .emission_values("1", background.iter().copied())
        .emission_values("2", pairs.iter().copied())
        .build()
}

pub(super) fn align(
    engine: &Engine,
    prepared: &Prepared,
    entries: [&Entry; 3],
    band: Option<crate::Band>,
    decoding: Decoding,
) -> Result<Vec<Alignment>> {
    let model = triple_model(prepared)?;
    let mut record = Record::<3>::new(try_array(|row| entries[row].encode(&model.alphabets()[row]))?);
    record.0.band = band;
    let paths = Some(engine.paths::<3>((&model.any, &record.0), decoding.picking())?)
        .filter(|paths| !paths.is_empty())
        .ok_or_else(|| error!(Impossible, "no alignment lies within the band").in_record(&record.0.name()))?;

    // A column is its letters, wherever the sequences that have a gap in it stand.
    let column = |(state, cell): (usize, [usize; 3])| {
        [0, 1, 2].map(|row| cell[row] * model.states()[state].reads()[row])
    };
    let wanted: HashMap<[usize; 3], f32> =
        paths.iter().flat_map(|path| path.steps(&model)).map(|step| (column(step), 0.0)).collect();
    let add = |sums: &mut HashMap<_, f32>, state, cell, mass: f64| {
        sums.get_mut(&column((state, cell))).map_or((), |sum| *sum += mass as f32)
    };
    let (posteriors, log_likelihood) = engine
        .fold((&model.any, &record.0), &Needs::new(1e-5, 128 * wanted.len()).fold(|| wanted.clone(), add))?;
    let log_odds = log_likelihood - prepared.null_score(engine, record.sequences())?;
    let alignment = |path: &crate::Path| {
        let mut alignment =
            Alignment::blank(entries.map(Entry::clone).into(), &model.alphabets()[0], &prepared.name);
        alignment.columns = path.states().map(|state| state as u8 + 1).collect();
        alignment.confidence = path.steps(&model).map(|step| posteriors[&column(step)].min(1.0)).collect();
        (alignment.core, alignment.log_odds) = (0..path.states().len(), log_odds);
        alignment.is_banded = record.0.band.is_some();
        alignment
    };
    Ok(paths.iter().map(alignment).collect())
}
