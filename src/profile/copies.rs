//! Sequences with several copies of a profile's domain.

use std::ops::Range;

use super::Profile;
use super::domains::{DomainFinder, Matches, check_room, groups};
use super::local::Length;
use crate::decode::Outline;
use crate::engine::Engine;
use crate::error::Result;
use crate::model::Flanked;

/// A domain counts if it has this score, or comes that close to the best one's.
const LEAST_BITS: f64 = 5.0;
const RIVAL_BITS: f64 = 5.0;

/// One copy: a domain, or several that follow each other in the profile too, with long insertions between them.
#[derive(Clone, Debug)]
pub(super) struct DomainCopy {
    pub bits: f64,
    pub letters: Range<usize>,
    pub nodes: Range<usize>,
}

/// A sequence's score under the multi-hit model, and its copies in order.
pub(super) struct Copies {
    pub bits: f64,
    pub all: Vec<DomainCopy>,
}

impl Copies {
    /// The first of those that are as good as any, to a hundredth of a bit.
    fn best_index(&self) -> Option<usize> {
        let most = self.all.iter().map(|copy| copy.bits).fold(f64::NEG_INFINITY, f64::max);
        self.all.iter().position(|copy| copy.bits > most - 0.01)
    }

    pub fn best(&self) -> Option<&DomainCopy> {
        self.all.get(self.best_index()?)
    }

    /// The best copy's letters, and all around it up to the next copies.
    pub fn around_best(&self, len: usize) -> Range<usize> {
        let Some(at) = self.best_index() else { return 0..len };
        let own = &self.all[at].letters;
        let start = at.checked_sub(1).map_or(0, |before| self.all[before].letters.end.min(own.start));
        start..self.all.get(at + 1).map_or(len, |after| after.letters.start.max(own.end))
    }
}

impl Profile {
    /// The copies in each sequence that is expected to have more than `least_domains`.
    pub(super) fn copies_in(
        &self,
        engine: &Engine,
        sequences: &[&[u8]],
        least_domains: f64,
    ) -> Result<Vec<Copies>> {
        let model = self.left_right(1.0);
        let records: Vec<Flanked> =
            sequences.iter().map(|&own| (own, Length::of(own.len()).any_domains())).collect();
        sequences.iter().try_for_each(|own| check_room(engine, own.len()))?;
        let shares = records.chunks(records.len().div_ceil(engine.threads).max(1));
        let parts: Vec<&[Flanked]> =
            shares.flat_map(|share| groups(engine, share).into_iter().map(|group| &share[group])).collect();
        let found = engine.try_map(parts.len(), &|engine, part| {
            let mut finder = DomainFinder::new(engine, self, &model, true);
            let outlines = finder.decoder.outlines(parts[part])?;
            let copies = |(&record, outline): (&Flanked, Outline)| {
                let (len, mut domains) = (record.0.len(), Vec::new());
                if outline.begins.iter().sum::<f64>() > least_domains {
                    let found = finder.domains(record, &outline, len, f64::NEG_INFINITY)?;
                    domains.extend(
                        found
                            .iter()
                            .flat_map(|found| &found.envelopes)
                            .filter_map(|own| Some((own.score(len).bits, own.matches()?))),
                    );
                }
                Ok(Copies { bits: Length::of(len).bits(outline.log_weight), all: joined(domains) })
            };
            parts[part].iter().zip(outlines).map(copies).collect::<Result<Vec<_>>>()
        })?;
        Ok(found.into_iter().flatten().collect())
    }
}

fn joined(domains: Vec<(f64, Matches)>) -> Vec<DomainCopy> {
    let best = domains.iter().map(|domain| domain.0).fold(f64::NEG_INFINITY, f64::max);
    let mut copies: Vec<DomainCopy> = Vec::new();
    for (bits, Matches { letters, nodes, .. }) in
        domains.into_iter().filter(|own| own.0 >= LEAST_BITS.min(best - RIVAL_BITS))
    {
        // Alignments overrun the ends of a part, so a quarter of the shorter may be in both.
        let goes_on = |last: &&mut DomainCopy| {
            4 * last.nodes.end.saturating_sub(nodes.start) <= last.nodes.len().min(nodes.len())
        };
        match copies.last_mut().filter(goes_on) {
            Some(last) => {
                (last.bits, last.letters.end, last.nodes.end) = (last.bits + bits, letters.end, nodes.end)
            }
            None => copies.push(DomainCopy { bits, letters, nodes }),
        }
    }
    copies
}
