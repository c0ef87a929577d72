//! A sequence's domains, from the posterior of the multi-hit model.
//!
//! The rules and their constants are HMMER3's, so that its thresholds and Pfam's cutoffs mean the same here.
//! A *region* is a stretch that is likely to be within domains. If it may hold several, drawn paths part it.
//! Each *envelope* is then scored and aligned as one domain.

mod bias;
mod ensemble;
mod regions;
mod room;

use std::ops::Range;

pub(super) use self::bias::Surroundings;
use self::bias::{Composition, DrawnBias};
use self::ensemble::{Ensembles, PATHS};
use self::regions::{may_hold_several, regions};
pub(super) use self::room::{check_room, groups};
use super::Profile;
use super::local::Length;
use crate::decode::{Outline, PassageDecoder, PassagePosteriors};
use crate::engine::Engine;
use crate::error::Result;
use crate::model::{Flanked, LeftRight};
use crate::random::Random;
use crate::sort::sort_by_key;

/// From this score, which is far beyond chance, so many ensembles part a region.
const SURE_BITS: f64 = 15.0;
const VOTING_ENSEMBLES: usize = 7;

/// A score in bits, and what was taken off it for biased composition.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Score {
    pub bits: f64,
    pub bias: f64,
}

/// How a sequence's domains were found, as hmmsearch's table reports it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Census {
    pub expected: f64,
    pub regions: usize,
    /// The regions that drawn paths parted.
    pub parted: usize,
    /// The envelopes that overlap the one before.
    pub overlaps: usize,
    pub envelopes: usize,
}

pub(super) struct Envelope {
    pub letters: Range<usize>,
    pub posteriors: PassagePosteriors,
    /// The log-odds of its letters under the domain's own composition.
    log_bias: f64,
}

/// An envelope's most accurate alignment.
pub(super) struct Matches {
    /// The letter of the sequence, the node and the probability of each.
    pub pairs: Vec<(usize, usize, f32)>,
    pub letters: Range<usize>,
    pub nodes: Range<usize>,
    /// The share of the envelope's letters that it is expected to put right.
    pub accuracy: f64,
}

impl Envelope {
    /// The score of a sequence of this length that had no other domain.
    pub fn score(&self, length: usize) -> Score {
        let bits =
            Length::of(length).bits_of_domains(1, self.letters.len(), self.posteriors.outline.log_weight);
        bias::corrected(bits, self.log_bias)
    }

    pub fn matches(&self) -> Option<Matches> {
        let (pairs, right) = self.posteriors.most_accurate()?;
        let pairs: Vec<_> = (pairs.iter())
            .map(|pair| {
                (self.letters.start + pair.letters[0] as usize, pair.letters[1] as usize, pair.probability)
            })
            .collect();
        let (first, last) = (pairs.first()?, pairs.last()?);
        let (letters, nodes) = (first.0..last.0 + 1, first.1..last.1 + 1);
        Some(Matches { pairs, letters, nodes, accuracy: (right / self.letters.len() as f64).min(1.0) })
    }
}

pub(super) struct Domains {
    pub envelopes: Vec<Envelope>,
    pub census: Census,
    log_weight: f64,
    /// Of all regions' letters.
    log_bias: f64,
}

impl Domains {
    /// The score of the whole sequence. It is never above the forward score.
    pub fn score(&self, length: usize) -> Score {
        let (length, forward) = (Length::of(length), Length::of(length).bits(self.log_weight));
        let whole = bias::corrected(forward, self.log_bias);
        // A biased stretch elsewhere must not cost a true domain its score.
        let sound = || {
            self.envelopes
                .iter()
                .filter(|own| own.posteriors.outline.log_weight + length.log_of_domain() > own.log_bias)
        };
        let letters = sound().map(|own| own.letters.len()).sum();
        let bits = length.bits_of_domains(
            sound().count(),
            letters,
            sound().map(|own| own.posteriors.outline.log_weight).sum(),
        );
        let of_domains = bias::corrected(bits.min(forward), sound().map(|own| own.log_bias).sum());
        if letters > 0 && of_domains.bits > whole.bits { of_domains } else { whole }
    }
}

/// One thread's work with one profile.
pub(super) struct DomainFinder<'a> {
    pub decoder: PassageDecoder<'a>,
    /// Absent if scores are not corrected for it.
    composition: Option<Composition<'a>>,
}

impl<'a> DomainFinder<'a> {
    pub fn new(engine: &'a Engine, profile: &'a Profile, model: &'a LeftRight, corrects_bias: bool) -> Self {
        let composition = corrects_bias.then(|| Composition::new(&profile.alphabet, model));
        Self { decoder: engine.passages(model), composition }
    }

    /// The domains of a record with this outline, unless it turns out to [score](Domains::score) under `least` bits. An
    /// envelope is scored as part of a sequence of `length` letters, or of its own if those are more.
    pub fn domains(
        &mut self,
        (symbols, flanks): Flanked,
        outline: &Outline,
        length: usize,
        least: f64,
    ) -> Result<Option<Domains>> {
        let forward = Length::of(symbols.len()).bits(outline.log_weight);
        let mut census = Census { expected: outline.begins.iter().sum(), ..Census::default() };
        // Those of parted regions wait for their posteriors, which a biased sequence may never need.
        let (mut envelopes, mut waiting, mut log_bias) = (Vec::new(), Vec::new(), 0.0);
        let mut longest = (0..0, 0.0);
        for region in regions(outline) {
            census.regions += 1;
            if !may_hold_several(outline, &region) {
                let envelope = self.envelope(symbols, region, length, None)?;
                log_bias += envelope.log_bias;
                envelopes.push(envelope);
                continue;
            }
            let (parts, biases) = self.part((&symbols[region.clone()], flanks), forward)?;
            census.parted += 1;
            census.overlaps += parts.windows(2).filter(|pair| pair[1].start < pair[0].end).count();
            log_bias += biases.iter().sum::<f64>();
            let placed = |part: Range<usize>| {
                (region.start + part.start..region.start + part.end, biases[part].iter().sum::<f64>())
            };
            waiting.extend(parts.into_iter().map(placed));
            if region.len() >= longest.0.len() {
                longest = placed(0..region.len());
            }
        }
        // Paths through a long repeat may agree on no domain, which must not lose a sure hit.
        if envelopes.is_empty() && waiting.is_empty() && bias::corrected(forward, log_bias).bits >= SURE_BITS
        {
            waiting.extend(Some(longest).filter(|own| !own.0.is_empty()));
        }
        // Any choice of the envelopes has at least this bias.
        let biases = envelopes.iter().map(|own| own.log_bias).chain(waiting.iter().map(|own| own.1));
        let least_bias = biases.reduce(|least, own| (least + own).min(least).min(own)).unwrap_or(log_bias);
        if bias::corrected(forward, least_bias.min(log_bias)).bits < least {
            return Ok(None);
        }
        for (letters, log_bias) in waiting {
            envelopes.push(self.envelope(symbols, letters, length, Some(log_bias))?);
        }
        sort_by_key(&mut envelopes, |own| own.letters.start);
        census.envelopes = envelopes.len();
        let found = Domains { envelopes, census, log_weight: outline.log_weight, log_bias };
        Ok((found.score(symbols.len()).bits >= least).then_some(found))
    }

    /// Its bias is that of its posteriors, unless it is given.
    fn envelope(
        &mut self,
        symbols: &[u8],
        letters: Range<usize>,
        length: usize,
        log_bias: Option<f64>,
    ) -> Result<Envelope> {
        let own = &symbols[letters.clone()];
        let posteriors = self.decoder.posteriors((own, Length::of(length.max(own.len())).one_domain()))?;
        let expected =
            || self.composition.as_ref().map(|composition| composition.log_odds(&posteriors.usage, own));
        Ok(Envelope { letters, log_bias: log_bias.or_else(expected).unwrap_or(0.0), posteriors })
    }

    /// A region's envelopes, and the bias of each of its letters, in a sequence with this `forward` score.
    fn part(&mut self, region: Flanked, forward: f64) -> Result<(Vec<Range<usize>>, Vec<f64>)> {
        let (mut ensembles, mut biases) = (Ensembles::default(), vec![0.0; region.0.len()]);
        let mut bias = self.composition.as_ref().map(|composition| DrawnBias::new(composition, region.0));
        for paths in [0..PATHS, PATHS..VOTING_ENSEMBLES * PATHS] {
            // Every region has the same seeds, so that its result depends on nothing else.
            self.decoder.draw(
                region,
                (paths.len(), Random::keyed(&[paths.start as u64])),
                &mut |passage| {
                    bias.iter_mut().for_each(|bias| bias.add(&passage));
                    ensembles.add(paths.start + passage.path, &passage);
                },
            )?;
            biases = bias.as_mut().map_or(biases, |bias| bias.log_odds(paths.end));
            if bias::corrected(forward, biases.iter().sum()).bits < SURE_BITS {
                break;
            }
        }
        Ok((ensembles.envelopes(), biases))
    }
}
