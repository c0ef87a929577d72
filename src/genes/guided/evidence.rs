//! What the partner's letters and soft-masking say for each state, as odds against plain non-coding DNA.
//!
//! All odds are of the partner's letters *given* the genome's own, so an identical or absent partner says nothing.

use std::collections::HashMap;
use std::ops::Range;

use super::composition::{corrections, is_strong};
use super::odds::{CODING_WEIGHT, LOOSE_WEIGHT};
use super::partner::{Gap, Partnered, UNKNOWN};
use super::scheme::{Role, Scheme};
use crate::genes::labels::{Label, Part};
use crate::model::{Signal, SignalUse};

/// Tables are made for odds of a mismatch that differ by this many nats, within these bounds of the model's own.
const LEVEL: f64 = 0.2;
const LEVELS: [i32; 2] = [-35, 4];
/// The share of coding letters that have no partner however much else has.
const ALWAYS_UNALIGNED: f64 = 0.005;
/// So many masked letters count as one observation, and so many without a partner.
const MASKED_RUN: f64 = 25.0;
const UNALIGNED_RUN: f64 = 100.0;
/// The nats that a partner's site loses for each nat that it scores less.
const SELECTION: f64 = 0.5;

/// The odds for one window.
pub(super) struct Evidence<'a> {
    scheme: &'a Scheme,
    window: &'a Partnered,
    /// For each tile, its level, and by how much its gaps are more frequent than in training.
    tiles: Vec<(i32, f64)>,
    /// For each strand, the partner's letters, and the own where it has none.
    filled: [Vec<u8>; 2],
}

/// The share of some kind of letters that have no partner, given that share among all letters around.
pub(super) fn unaligned_share(around: f64, power: f64) -> f64 {
    ALWAYS_UNALIGNED + (1.0 - ALWAYS_UNALIGNED) * around.powf(power)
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

/// The log odds of signals for a state that begins at a letter; nothing if one forbids it.
fn score(signals: &[(&Signal, isize)], symbols: &[u8], first: usize) -> Option<f64> {
    signals.iter().try_fold(0.0, |sum, (signal, at)| {
        Some(sum + signal.score_at(symbols, first as isize + at)).filter(|sum: &f64| sum.is_finite())
    })
}

impl<'a> Evidence<'a> {
    pub fn new(scheme: &'a Scheme, window: &'a Partnered) -> Self {
        let ([mismatches, gaps], odds) = (scheme.constants.rates, |rate: f64| rate / (1.0 - rate));
        let tile = |around: &super::partner::Likeness| {
            let rates = around.rates();
            let level = ((odds(rates[0]) / odds(mismatches)).ln() / LEVEL).round() as i32;
            (level.clamp(LEVELS[0], LEVELS[1]), (rates[1] / gaps).min(2.0))
        };
        let filled = window.strands.each_ref().map(|strand| {
            strand
                .other
                .iter()
                .zip(&strand.own)
                .map(|(&other, &own)| if other < UNKNOWN { other } else { own })
                .collect()
        });
        Self { scheme, window, tiles: window.surroundings.iter().map(tile).collect(), filled }
    }

    fn table(&self, table: usize, level: i32) -> Vec<f64> {
        let model = &self.scheme.model;
        conditional(&model.probabilities()[model.structure().tables[table].parameters()], level)
    }

    /// The odds for coding of a stretch in a tile that has no partner, and of one that has.
    fn unaligned_odds(&self, tile: usize) -> [f64; 2] {
        let around = (1.0 - self.window.surroundings[tile].coverage()).min(0.9999);
        let [other, coding] = self.scheme.constants.unaligned.map(|power| unaligned_share(around, power));
        [coding / other, (1.0 - coding) / (1.0 - other)]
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
        let is_loose = scheme.model.structure().tables[role.table].name == "loose";
        let trust = f64::from(is_coding) * CODING_WEIGHT * if is_loose { LOOSE_WEIGHT } else { 1.0 };
        let by_tile: Vec<_> = window
            .surroundings
            .iter()
            .map(|around| corrections(&scheme.constants.composition, around.composition(), trust))
            .collect();
        let unaligned = |tile: usize| {
            if is_coding { self.unaligned_odds(tile)[0].powf(1.0 / UNALIGNED_RUN) } else { 1.0 }
        };
        let unaligned: Vec<f64> = (0..self.tiles.len()).map(unaligned).collect();
        let mut weights = vec![1.0; window.len() + 1];
        let (mut last_level, mut odds) = (None, &mut Vec::new());
        for first in 0..(window.len() + 1).saturating_sub(role.reads) {
            let tile = window.tile(is_reverse, first);
            let (level, gappiness) = self.tiles[tile];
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
                weight *= by_tile[tile][letter - first][usize::from(is_strong(strand.own[letter]))];
                weight *= if strand.is_masked[letter] { masked } else { 1.0 };
                weight *= match strand.gaps[letter] {
                    Gap::None if strand.is_aligned(letter) => without_gap,
                    Gap::None => unaligned[tile],
                    gap => with_gap[gap as usize],
                };
            }
            weights[window.reached(is_reverse, first..first + role.reads)] = weight;
        }
        weights
    }

    /// For each letter of a strand, the log odds of the codon that it begins, in the first state for one.
    pub fn coding_log_odds(&self, is_reverse: bool) -> Vec<f64> {
        let (Self { scheme, window, .. }, structure) = (self, self.scheme.single.structure());
        let roles = structure
            .states
            .iter()
            .zip(&scheme.role_of_state)
            .filter_map(|(state, role)| Some((state, &scheme.roles[(*role)?])));
        let Some((state, role)) =
            roles.into_iter().find(|own| own.1.label == Label { part: Part::Codon, is_reverse })
        else {
            return Vec::new();
        };
        let (weights, signals) = (self.of_words(role), self.resolved(state.signals.iter()));
        let own = &window.strands[usize::from(is_reverse)].own;
        let log_odds = |first: usize| {
            weights[window.reached(is_reverse, first..first + 3)].ln()
                + score(&signals, own, first).unwrap_or(f64::NEG_INFINITY)
        };
        (0..window.len().saturating_sub(2)).map(log_odds).collect()
    }

    /// The signals of some uses, the shortest first, and where each begins.
    fn resolved<'b>(&self, uses: impl Iterator<Item = &'b SignalUse>) -> Vec<(&'a Signal, isize)> {
        let all = &self.scheme.single.structure().signals;
        let mut signals: Vec<_> = uses
            .filter_map(|usage| Some((all.iter().find(|signal| signal.name == usage.name)?, usage.at)))
            .collect();
        crate::sort::sort_by_key(&mut signals, |(signal, _)| signal.rows.len());
        signals
    }

    /// The signals that all states with a site's label have.
    fn signals(&self, role: &Role) -> Vec<(&'a Signal, isize)> {
        let structure = self.scheme.single.structure();
        let has_label = |role_of: &Option<usize>| {
            role_of.is_some_and(|other| self.scheme.roles[other].label == role.label)
        };
        let states =
            || structure.states.iter().zip(&self.scheme.role_of_state).filter(|state| has_label(state.1));
        let is_shared = |usage: &&SignalUse| states().all(|(state, _)| state.signals.contains(usage));
        self.resolved(states().take(1).flat_map(|(state, _)| &state.signals).filter(is_shared))
    }

    /// A true site's partner is mostly a site too, and hardly a weaker one. Its exon mostly has a partner at all.
    fn of_site(&self, role: &Role) -> Vec<f64> {
        let (Self { scheme, window, .. }, is_reverse) = (self, role.label.is_reverse);
        let (strand, signals, anatomy) =
            (&window.strands[usize::from(is_reverse)], self.signals(role), Anatomy::of(role));
        // By level, how often chance alone leaves a site as it is.
        let (mut weights, mut kept) = (vec![0.0; window.len() + 1], HashMap::new());
        for first in 0..(window.len() + 1).saturating_sub(role.reads) {
            let Some(own) = score(&signals, &strand.own, first) else { continue };
            let (tile, mut weight) = (window.tile(is_reverse, first), 1.0);
            if strand.is_aligned(first + anatomy.core.min(role.reads - 1)) {
                let held = score(&signals, &self.filled[usize::from(is_reverse)], first)
                    .map_or(0.0, |other| (SELECTION * (other - own).min(1.0)).exp());
                let by_chance = kept.entry(self.tiles[tile].0).or_insert_with_key(|&level| {
                    (self.table(scheme.neutral, level).iter().step_by(5).sum::<f64>() / 4.0)
                        .powf(anatomy.constrained)
                });
                weight = anatomy.lost + (1.0 - anatomy.lost) * held / *by_chance;
            }
            let letters = anatomy
                .exon
                .clone()
                .filter_map(|offset| first.checked_add_signed(offset))
                .filter(|&letter| letter < window.len());
            let is_aligned =
                2 * letters.clone().filter(|&letter| strand.is_aligned(letter)).count() > letters.count();
            let odds = self.unaligned_odds(tile)[usize::from(is_aligned)];
            // The exon's other site has the other half.
            weights[window.reached(is_reverse, first..first + role.reads)] = weight * odds.sqrt();
        }
        weights
    }
}

/// What selection keeps of a site. Places count from the first letter that its state reads.
struct Anatomy {
    /// Where its fixed letters begin.
    core: usize,
    /// How many letters a mutation would harm.
    constrained: f64,
    /// The share of such sites that the partner has lost.
    lost: f64,
    /// The nearest letters of its exon.
    exon: Range<isize>,
}

impl Anatomy {
    fn of(role: &Role) -> Self {
        let (before, after) = (-18..0, role.reads as isize..role.reads as isize + 18);
        match role.label.part {
            Part::Start => Self { core: 0, constrained: 4.5, lost: 0.1, exon: after },
            Part::Donor(phase) => Self { core: phase, constrained: 5.5, lost: 0.02, exon: before },
            Part::Acceptor(phase) => Self {
                core: role.reads.saturating_sub((3 - phase) % 3 + 2),
                constrained: 5.0,
                lost: 0.02,
                exon: after,
            },
            _ => Self { core: 0, constrained: 2.5, lost: 0.1, exon: before },
        }
    }
}
