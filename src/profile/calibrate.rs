//! How high a profile scores by chance.
//!
//! Under the [local model](super::local), forward scores have an exponential tail and the best path's a Gumbel
//! distribution, and the slope of both is known (Eddy 2008). Random sequences give their locations.

use std::f64::consts::LN_2;

use super::Profile;
use super::local::Length;
use super::nodes::*;
use crate::engine::{Engine, Kernel, Precision};
use crate::error::Result;
use crate::model::{Column, Flanked, Flanks, LeftRight};
use crate::random::Random;

/// The number and the length of the random sequences for the forward score, and the share that is its tail.
const FORWARD_SAMPLE: [usize; 2] = [2500, 100];
const TAIL: f64 = 0.04;
const BEST_PATH_SAMPLE: [usize; 2] = [208, 200];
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
        // Short profiles have steeper tails; the constant is Eddy's.
        let slope = LN_2 + 1.44 / (self.node_count() as f64 * self.information()).max(1.0);
        let engine = Engine::new().threads(1).precision(Precision::Single).kernel(Kernel::Vector);
        let (mut random, null) = (Random::keyed(&[0]), background(&self.alphabet));
        let letters: Vec<u8> = (0..FORWARD_SAMPLE.iter().product())
            .map(|_: usize| random.choose(&null).unwrap_or(0) as u8)
            .collect();
        let sample = |[count, len]: [usize; 2], flanks: Flanks| -> Vec<Flanked> {
            letters.chunks(len).take(count).map(|symbols| (symbols, flanks)).collect()
        };

        let length = Length::of(FORWARD_SAMPLE[1]);
        let mut logs = engine
            .passages(&self.left_right(1.0))
            .log_weights(&sample(FORWARD_SAMPLE, length.any_domains()))?;
        let rank = (TAIL * logs.len() as f64) as usize;
        let threshold = *logs.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1;
        let forward = Tail { location: length.bits(threshold) + TAIL.ln() / slope, slope };

        let length = Length::of(BEST_PATH_SAMPLE[1]);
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
