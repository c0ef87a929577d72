//! The correction for biased composition.
//!
//! A second null model has the mean emissions of the states that a domain uses. What that explains
//! as well, in any order of the letters, is no sign of homology.

use std::cell::OnceCell;
use std::f64::consts::LN_2;

use super::{Envelope, Score};
use crate::align::log_sum;
use crate::alphabet::Alphabet;
use crate::kernel::left_right::DrawnPassage;
use crate::model::LeftRight;

/// The prior odds of the second null model against the first.
const PRIOR: f64 = 1.0 / 256.0;

/// Added to each base's count in a window, so that a short record is not its own null model.
const EVEN_BASES: usize = 100;

/// A score against both null models, from that against the first and the log-odds of the second.
pub(super) fn corrected(bits: f64, log_bias: f64) -> Score {
    let bias = log_sum(0.0, log_bias + PRIOR.ln()) / LN_2;
    Score { bits: bits - bias, bias }
}

/// The composition of a window of DNA. It differs far more between genomes than that of proteins does, and a thousand
/// letters show it, so this null model needs no prior against it.
pub(in crate::profile) struct Surroundings<'a> {
    symbols: &'a [u8],
    /// Of each base, against the first null model.
    log_odds: [f64; 4],
}

impl<'a> Surroundings<'a> {
    pub fn of(symbols: &'a [u8]) -> Self {
        let mut counts = [EVEN_BASES; 4];
        symbols.iter().for_each(|&symbol| {
            counts.get_mut(usize::from(symbol)).into_iter().for_each(|count| *count += 1)
        });
        let total: usize = counts.iter().sum();
        Self { symbols, log_odds: counts.map(|count| (4.0 * count as f64 / total as f64).ln()) }
    }

    /// The envelope's `score`, or that against this composition if it is lower.
    pub fn correct(&self, score: Score, envelope: &Envelope) -> Score {
        let letters = self.symbols[envelope.letters.clone()].iter().zip(&envelope.posteriors.matched);
        let logs =
            letters.filter_map(|(&symbol, matched)| Some(matched * self.log_odds.get(usize::from(symbol))?));
        let bias = score.bias.max(logs.sum::<f64>() / LN_2);
        Score { bits: score.bits + score.bias - bias, bias }
    }
}

/// Odds are held as their *excess* over one, which is zero in all states but the match states.
pub(super) struct Composition<'a> {
    alphabet: &'a Alphabet,
    model: &'a LeftRight,
    /// For each number of columns, the summed excess of each letter in them.
    sums: OnceCell<Vec<f64>>,
}

impl<'a> Composition<'a> {
    pub fn new(alphabet: &'a Alphabet, model: &'a LeftRight) -> Self {
        Self { alphabet, model, sums: OnceCell::new() }
    }

    /// Of an envelope that uses each column so often.
    pub fn log_odds(&self, usage: &[f64], symbols: &[u8]) -> f64 {
        let mut excess = vec![0.0; self.alphabet.size()];
        for (column, used) in usage.iter().enumerate() {
            let share = used / symbols.len() as f64;
            excess
                .iter_mut()
                .zip(self.model.emissions(column))
                .for_each(|(sum, odds)| *sum += share * (odds - 1.0));
        }
        let logs: Vec<f64> =
            (0..self.model.symbols()).map(|symbol| self.log_of(&excess, symbol as u8)).collect();
        symbols.iter().map(|&symbol| logs[usize::from(symbol)]).sum()
    }

    /// An ambiguity code has the mean odds of its letters.
    fn log_of(&self, excess: &[f64], symbol: u8) -> f64 {
        let members = self.alphabet.members(symbol);
        let sum: f64 = members.iter().map(|&member| excess[usize::from(member)]).sum();
        (1.0 + sum / members.len() as f64).max(f64::EPSILON).ln()
    }

    fn summed_before(&self, column: usize) -> &[f64] {
        let letters = self.alphabet.size();
        let sums = self.sums.get_or_init(|| {
            let mut sums = vec![0.0; letters];
            for at in 0..self.model.columns().len() * letters {
                sums.push(sums[at] + self.model.emissions(at / letters)[at % letters] - 1.0);
            }
            sums
        });
        &sums[column * letters..][..letters]
    }
}

/// The bias of each letter of a region, averaged over drawn paths.
pub(super) struct DrawnBias<'a> {
    composition: &'a Composition<'a>,
    symbols: &'a [u8],
    /// For each position, by how much the summed excess of each letter changes there.
    changes: Vec<f64>,
    excess: Vec<f64>,
}

impl<'a> DrawnBias<'a> {
    pub fn new(composition: &'a Composition<'a>, symbols: &'a [u8]) -> Self {
        let letters = composition.alphabet.size();
        Self {
            composition,
            symbols,
            changes: vec![0.0; (symbols.len() + 1) * letters],
            excess: vec![0.0; letters],
        }
    }

    pub fn add(&mut self, passage: &DrawnPassage) {
        self.excess.fill(0.0);
        for run in passage.runs {
            let [first, last] = [run.start, run.end].map(|column| self.composition.summed_before(column));
            self.excess
                .iter_mut()
                .zip(first.iter().zip(last))
                .for_each(|(sum, (first, last))| *sum += last - first);
        }
        let share = (passage.letters.len() as f64).recip();
        // As in HMMER, on whose scores Pfam's cutoffs rest, a passage's first letter has no bias.
        for (position, share) in [(passage.letters.start + 1, share), (passage.letters.end, -share)] {
            let changes = &mut self.changes[position * self.excess.len()..];
            changes.iter_mut().zip(&self.excess).for_each(|(change, excess)| *change += share * excess);
        }
    }

    pub fn log_odds(&mut self, paths: usize) -> Vec<f64> {
        self.excess.fill(0.0);
        let (changes, share) = (self.changes.chunks(self.excess.len()), (paths as f64).recip());
        let log_odds = |(&symbol, changes): (&u8, &[f64])| {
            self.excess.iter_mut().zip(changes).for_each(|(excess, change)| *excess += share * change);
            self.composition.log_of(&self.excess, symbol)
        };
        self.symbols.iter().zip(changes).map(log_odds).collect()
    }
}
