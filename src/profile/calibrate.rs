//! How high a profile scores by chance.
//!
//! Under the [local model](super::local), forward scores have an exponential tail and the best path's a Gumbel
//! distribution, and the slope of both is known. Random sequences give their locations.

use std::f64::consts::LN_2;
use std::sync::OnceLock;

use super::Profile;
use super::local::Length;
use super::nodes::*;
use crate::engine::Engine;
use crate::error::Result;
use crate::model::{Column, Flanked, Flanks, LeftRight};
use crate::random::Random;

/// The length of the random sequences, and how many there are for the forward score and for the best path.
const LETTERS: usize = 200;
const FORWARD_SAMPLE: usize = 4000;
const BEST_PATH_SAMPLE: usize = 208;
/// The share of the forward scores that is their tail. Lower ones fall off faster, and would make all E-values too high.
const TAIL: f64 = 0.0125;
/// A random letter is drawn with so many bits.
const LETTER_BITS: usize = 12;
/// HMMER's filters leave the flanks' letters free, and take this for all of them.
const ALL_FLANKS: f64 = -3.0;

impl Tail {
    /// The probability of such a forward score by chance.
    pub(super) fn chance_of(self, bits: f64) -> f64 {
        (-self.slope * (bits - self.location).max(0.0)).exp()
    }

    /// The least forward score that has no more chance.
    pub(super) fn bits_at(self, chance: f64) -> f64 {
        if chance >= 1.0 { f64::NEG_INFINITY } else { self.location - chance.ln() / self.slope }
    }
}

impl Profile {
    /// The profile with statistics for E-values, unless it has them. They are the same in every run.
    /// [`from_alignment`](Self::from_alignment) and [training](super::ProfileTrainer) give calibrated profiles.
    pub fn calibrated(self) -> Result<Self> {
        Ok(Self { statistics: Some(self.statistics()?), ..self })
    }

    /// The mean relative entropy of the match states, in bits.
    pub(super) fn information(&self) -> f64 {
        let null = background(&self.alphabet);
        let terms = self.nodes[1..].iter().flat_map(|node| node.matches.iter().zip(&null));
        let sum: f64 =
            terms.filter(|(own, _)| **own > 0.0).map(|(own, null)| own * (own / null).log2()).sum();
        sum / self.node_count() as f64
    }

    pub(super) fn statistics(&self) -> Result<Statistics> {
        if let Some(statistics) = self.statistics {
            return Ok(statistics);
        }
        // Short profiles have steeper tails; the constant is HMMER's.
        let slope = LN_2 + 1.44 / (self.node_count() as f64 * self.information()).max(1.0);
        let (engine, length) = (Engine::new().threads(1), Length::of(LETTERS));
        static SAMPLES: [OnceLock<Vec<u8>>; 2] = [const { OnceLock::new() }; 2];
        let letters = SAMPLES[usize::from(self.alphabet.is_dna())]
            .get_or_init(|| random_letters(&background(&self.alphabet), FORWARD_SAMPLE * LETTERS));
        let sample = |count: usize, flanks: Flanks| -> Vec<Flanked> {
            letters.chunks(LETTERS).take(count).map(|symbols| (symbols, flanks)).collect()
        };

        let records = sample(FORWARD_SAMPLE, length.any_domains());
        let mut logs = engine.passages(&self.left_right(1.0)).log_weights(&records)?;
        let threshold =
            *logs.select_nth_unstable_by((TAIL * FORWARD_SAMPLE as f64) as usize, |a, b| b.total_cmp(a)).1;
        let forward = Tail { location: length.bits(threshold) + TAIL.ln() / slope, slope };

        let records = sample(BEST_PATH_SAMPLE, Flanks { stay: 1.0, ..length.any_domains() });
        let [ungapped, best_path] = [self.ungapped_columns(), self.local_columns()].map(|columns| {
            let logs =
                engine.passages(&LeftRight::new(columns, self.match_odds())).best_log_weights(&records);
            let sum: f64 = logs.iter().map(|log| (-slope * length.bits(log + ALL_FLANKS)).exp()).sum();
            Tail { location: -(sum / logs.len() as f64).ln() / slope, slope }
        });
        Ok(Statistics { ungapped, best_path, forward })
    }

    /// Those of HMMER's first filter.
    fn ungapped_columns(&self) -> Vec<Column> {
        let (nodes, mut steps) = (self.node_count(), [0.0; 7]);
        steps[MATCH_MATCH] = 1.0;
        vec![Column { entry: 2.0 / (nodes as f64 * (nodes + 1) as f64), exit: 1.0, steps }; nodes]
    }
}

fn random_letters(probabilities: &[f64], count: usize) -> Vec<u8> {
    let (mut table, mut sum) = (Vec::new(), 0.0);
    for (letter, probability) in (0..).zip(probabilities) {
        sum += probability;
        table.resize((sum * (1 << LETTER_BITS) as f64).round() as usize, letter);
    }
    table.resize(1 << LETTER_BITS, 0);
    let (mut random, mut letters) = (Random::keyed(&[0]), Vec::with_capacity(count + 3));
    while letters.len() < count {
        let bits = (random.uniform() * (1u64 << (4 * LETTER_BITS)) as f64) as u64;
        letters
            .extend([0, 1, 2, 3].map(|at| table[(bits >> (at * LETTER_BITS)) as usize % (1 << LETTER_BITS)]));
    }
    letters
}
