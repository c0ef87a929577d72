//! What the partner's letters and soft-masking say for each state, as odds against plain non-coding DNA.
//!
//! All odds are of the partner's letters *given* the genome's own, so an identical or absent partner says nothing.

use std::collections::HashMap;

use super::partner::{Gap, Partnered, UNKNOWN};
use super::scheme::{Role, Scheme};
use crate::genes::labels::Part;
use crate::model::{Signal, SignalUse};

/// Tables are made for odds of a mismatch that differ by this many nats, within these bounds of the model's own.
const LEVEL: f64 = 0.2;
const LEVELS: [i32; 2] = [-35, 4];
/// The share of coding letters that have no partner however much else has.
pub(super) const ALWAYS_UNALIGNED: f64 = 0.005;
/// So many masked letters count as one observation.
const MASKED_RUN: f64 = 25.0;
/// The nats that a partner's site loses for each nat that it scores less.
const SELECTION: f64 = 0.5;

/// The odds for one window.
pub(super) struct Evidence<'a> {
    scheme: &'a Scheme,
    window: &'a Partnered,
    /// For each tile, its level, and by how much its gaps are more frequent than in training.
    tiles: Vec<(i32, f64)>,
}

/// The probability of each word of the partner given the own one, with each mismatch `level` steps more likely.
fn conditional(joint: &[f64], level: i32) -> Vec<f64> {
    let (words, tilt) = (joint.len().isqrt(), (LEVEL * f64::from(level)).exp());
    let row = |(own, row): (usize, &[f64])| {
        let mismatches =
            |other: usize| (0..3).filter(|place| (own ^ other) >> (2 * place) & 3 != 0).count() as i32;
        let tilted: Vec<f64> = row
            .iter()
            .enumerate()
            .map(|(other, share)| (share + 1e-12) * tilt.powi(mismatches(other)))
            .collect();
        let total: f64 = tilted.iter().sum();
        tilted.into_iter().map(move |share| share / total)
    };
    joint.chunks(words).enumerate().flat_map(row).collect()
}

/// The probability of a pair of codons or of letters, letter by letter.
pub(super) fn by_letters(letters: &[f64], words: usize, pair: usize) -> f64 {
    let place = |place: u32| letters[4 * ((pair / words) >> (2 * place) & 3) + (pair >> (2 * place) & 3)];
    (0..words.ilog(4)).map(place).product()
}

impl<'a> Evidence<'a> {
    pub fn new(scheme: &'a Scheme, window: &'a Partnered) -> Self {
        let ([mismatches, gaps], odds) = (scheme.constants.rates, |rate: f64| rate / (1.0 - rate));
        let tile = |around: &super::partner::Likeness| {
            let rates = around.rates();
            let level = ((odds(rates[0]) / odds(mismatches)).ln() / LEVEL).round() as i32;
            (level.clamp(LEVELS[0], LEVELS[1]), (rates[1] / gaps).min(2.0))
        };
        Self { scheme, window, tiles: window.surroundings.iter().map(tile).collect() }
    }

    fn table(&self, table: usize, level: i32) -> Vec<f64> {
        let model = &self.scheme.model;
        conditional(&model.probabilities()[model.structure().tables[table].parameters()], level)
    }

    /// The weights of a state's track; nothing if all are one.
    pub fn weights(&self, role: &Role) -> Option<Vec<f64>> {
        if role.is_site() {
            Some(self.of_site(role))
        } else {
            (role.table != self.scheme.neutral).then(|| self.of_words(role))
        }
    }

    /// For a state that reads a codon, or a letter that is not plain.
    fn of_words(&self, role: &Role) -> Vec<f64> {
        let (Self { scheme, window, .. }, is_coding) = (self, role.label.part == Part::Codon);
        let is_reverse = is_coding && role.label.is_reverse;
        let (strand, mut tables) = (&window.strands[usize::from(is_reverse)], HashMap::new());
        let [own, neutral] = [role.table, scheme.neutral].map(|table| scheme.constants.gaps[table]);
        let masked = if is_coding { scheme.constants.masked.powf(1.0 / MASKED_RUN) } else { 1.0 };
        let with_gap = [0, 1].map(|kind| own[kind] / neutral[kind]);
        let mut weights = vec![1.0; window.len() + 1];
        let (mut last_level, mut odds) = (None, &mut Vec::new());
        for first in 0..(window.len() + 1).saturating_sub(role.reads) {
            let (level, gappiness) = self.tiles[window.tile(is_reverse, first)];
            if last_level.replace(level) != Some(level) {
                odds = tables.entry(level).or_insert_with(|| {
                    let [table, neutral] = [role.table, scheme.neutral].map(|table| self.table(table, level));
                    let words = table.len().isqrt();
                    table
                        .iter()
                        .enumerate()
                        .map(|(pair, share)| share / by_letters(&neutral, words, pair))
                        .collect()
                });
            }
            let pair = if is_coding { strand.codon_pair(first) } else { strand.letter_pair(first) };
            let mut weight = pair.map_or(1.0, |pair| odds[pair]);
            let without_gap = 1.0 + gappiness * (neutral[0] + neutral[1] - own[0] - own[1]).max(-0.2);
            for letter in first..first + role.reads {
                weight *= if strand.is_masked[letter] { masked } else { 1.0 };
                weight *= match strand.gaps[letter] {
                    Gap::None if strand.is_aligned(letter) => without_gap,
                    Gap::None => 1.0,
                    gap => with_gap[gap as usize],
                };
            }
            weights[window.reached(is_reverse, first..first + role.reads)] = weight;
        }
        weights
    }

    /// The signals that all states with a site's label have, the shortest first, and where each begins.
    fn signals(&self, role: &Role) -> Vec<(&'a Signal, isize)> {
        let structure = self.scheme.single.structure();
        let has_label = |role_of: &Option<usize>| {
            role_of.is_some_and(|other| self.scheme.roles[other].label == role.label)
        };
        let states =
            || structure.states.iter().zip(&self.scheme.role_of_state).filter(|state| has_label(state.1));
        let is_shared = |usage: &&SignalUse| states().all(|(state, _)| state.signals.contains(usage));
        let uses = states().take(1).flat_map(|(state, _)| &state.signals).filter(is_shared);
        let mut signals: Vec<_> = uses
            .filter_map(|usage| {
                Some((structure.signals.iter().find(|signal| signal.name == usage.name)?, usage.at))
            })
            .collect();
        crate::sort::sort_by_key(&mut signals, |(signal, _)| signal.rows.len());
        signals
    }

    /// A true site's partner is mostly a site too, and hardly a weaker one. Its exon mostly has a partner at all.
    fn of_site(&self, role: &Role) -> Vec<f64> {
        let (Self { scheme, window, .. }, is_reverse) = (self, role.label.is_reverse);
        let (strand, signals) = (&window.strands[usize::from(is_reverse)], self.signals(role));
        let filled: Vec<u8> = strand
            .other
            .iter()
            .zip(&strand.own)
            .map(|(&other, &own)| if other < UNKNOWN { other } else { own })
            .collect();
        let score = |symbols: &[u8], first: usize| {
            signals.iter().try_fold(0.0, |sum, (signal, at)| {
                Some(sum + signal.score_at(symbols, first as isize + at)).filter(|sum: &f64| sum.is_finite())
            })
        };
        // Where its fixed letters are, how many letters a mutation would harm, the share of sites that the partner has lost,
        // and its exon's letters.
        let reads = role.reads as isize;
        let (core, constrained, lost, exon) = match role.label.part {
            Part::Start => (0, 3.5, 0.1, 3..21),
            Part::Stop => (0, 2.5, 0.1, -18..0),
            Part::Donor(phase) => (phase, 4.0, 0.02, -18..0),
            Part::Acceptor(phase) => {
                (role.reads.saturating_sub((3 - phase) % 3 + 2), 3.5, 0.02, reads..reads + 18)
            }
            _ => return vec![1.0; window.len() + 1],
        };
        let kept: HashMap<i32, f64> = self
            .tiles
            .iter()
            .map(|&(level, _)| {
                let same = self.table(scheme.neutral, level).iter().step_by(5).sum::<f64>() / 4.0;
                (level, same.powf(constrained))
            })
            .collect();
        let mut weights = vec![0.0; window.len() + 1];
        for first in 0..(window.len() + 1).saturating_sub(role.reads) {
            let Some(own) = score(&strand.own, first) else { continue };
            let (tile, mut weight) = (window.tile(is_reverse, first), 1.0);
            if strand.is_aligned(first + core.min(role.reads - 1)) {
                let held =
                    score(&filled, first).map_or(0.0, |other| (SELECTION * (other - own).min(1.0)).exp());
                weight = lost + (1.0 - lost) * held / kept[&self.tiles[tile].0];
            }
            let letters = exon
                .clone()
                .filter_map(|offset| first.checked_add_signed(offset))
                .filter(|&letter| letter < window.len());
            let aligned = letters.clone().filter(|&letter| strand.is_aligned(letter)).count();
            let unaligned = (1.0 - window.surroundings[tile].coverage()).min(0.9999);
            let [other, coding] = scheme
                .constants
                .unaligned
                .map(|power| ALWAYS_UNALIGNED + (1.0 - ALWAYS_UNALIGNED) * unaligned.powf(power));
            let odds =
                if 2 * aligned > letters.count() { (1.0 - coding) / (1.0 - other) } else { coding / other };
            // The exon's other site has the other half.
            weights[window.reached(is_reverse, first..first + role.reads)] = weight * odds.sqrt();
        }
        weights
    }
}
