//! Chains of anchors that are in order on both sequences.

use std::collections::BTreeMap;
use std::ops::Range;

use super::anchor::{Anchor, Comparison};
use crate::sort::sort_by_key;

/// The most letters of either sequence between two anchors of a chain.
const LONGEST_GAP: usize = 10_000;
/// An anchor's predecessor is among the last so many of its own band of diagonals and of the two beside it, or is the best
/// within reach. Bands keep a repeat's other copies from crowding it out.
const LOOKBACK: usize = 48;
const BAND: isize = 8192;
/// A chain's score never falls by more nats than this. Two long ones would else be joined through any chance anchors.
const MOST_CHAIN_FALL: f64 = 45.0;
/// An anchor is dropped if this many better ones cover its letters of the query.
const DEEPEST: usize = 10;

/// Homologous letters of one record of the reference and one strand of the query.
#[derive(Clone, Debug)]
pub(crate) struct Chain {
    pub record: usize,
    pub is_reverse: bool,
    /// At least one. They rise on both sequences, and never overlap.
    pub anchors: Vec<Anchor>,
    /// The odds that these letters of the query belong elsewhere.
    pub doubt: f64,
}

impl Chain {
    pub fn start(&self) -> [usize; 2] {
        self.anchors[0].start
    }

    pub fn end(&self) -> [usize; 2] {
        self.anchors[self.anchors.len() - 1].end()
    }

    /// Its letters on the given strand of a query of this length.
    pub fn span(&self, length: usize) -> Range<usize> {
        on_strand(self.is_reverse, length, self.start()[1]..self.end()[1])
    }

    /// The same for one of its anchors.
    pub(super) fn span_of(&self, anchor: &Anchor, length: usize) -> Range<usize> {
        on_strand(self.is_reverse, length, anchor.start[1]..anchor.end()[1])
    }

    /// Log odds in nats.
    pub fn score(&self) -> f64 {
        let gaps = self.anchors.windows(2).map(|pair| gap_cost(pair[0].end(), pair[1].start));
        self.anchored_score() - gaps.sum::<f64>()
    }

    pub(super) fn anchored_score(&self) -> f64 {
        self.anchors.iter().map(|anchor| anchor.score).sum()
    }

    pub fn with_anchors(&self, anchors: Vec<Anchor>) -> Self {
        Self { anchors, ..*self }
    }
}

/// Some letters of a sequence of this length, counted on its other strand if `is_reverse`.
pub(crate) fn on_strand(is_reverse: bool, length: usize, letters: Range<usize>) -> Range<usize> {
    if is_reverse { length - letters.end..length - letters.start } else { letters }
}

/// About the logarithm of the number of places for the next anchor that are no further off, so that a chance
/// anchor seldom pays for its gap. With 2 in place of the 4, chains of chance anchors would grow without end.
pub(super) fn gap_cost(from: [usize; 2], to: [usize; 2]) -> f64 {
    let [first, second] = [0, 1].map(|side| (to[side] - from[side]) as f32);
    let (along, across) = (first.min(second) + 1.0, (first - second).abs() + 1.0);
    f64::from(4.0 + (along * across * across.sqrt()).ln())
}

/// The letters that `later` must give up to start after `earlier` ends.
fn overlap(earlier: &Anchor, later: &Anchor) -> usize {
    let [first, second] = [0, 1].map(|side| earlier.end()[side].saturating_sub(later.start[side]));
    first.max(second)
}

/// Anchors that are in order, each without the letters that the one before it has.
pub(super) fn without_overlaps<'a>(
    comparison: Comparison,
    anchors: impl Iterator<Item = &'a Anchor>,
) -> Vec<Anchor> {
    let mut chain: Vec<Anchor> = Vec::new();
    for anchor in anchors {
        let lost = chain.last().map_or(0, |earlier| overlap(earlier, anchor));
        chain.extend((lost < anchor.len).then(|| comparison.part(anchor, lost..anchor.len)));
    }
    chain
}

/// Drops what a repeat with many copies would only slow the chaining with.
pub(super) fn thin_out(anchors: &mut Vec<Anchor>) {
    sort_by_key(anchors, |anchor| (anchor.start[1], usize::MAX - anchor.len, anchor.start[0]));
    anchors.dedup();
    let mut open: Vec<Anchor> = Vec::new();
    anchors.retain(|anchor| {
        open.retain(|other| other.end()[1] > anchor.start[1]);
        let is_better = |other: &&Anchor| {
            other.end()[1] + anchor.len / 8 >= anchor.end()[1] && other.score >= anchor.score
        };
        let is_kept = open.iter().filter(is_better).count() < DEEPEST;
        open.extend(is_kept.then_some(*anchor));
        is_kept
    });
}

/// For each anchor, the best chain that ends with it.
pub(super) struct Links<'a> {
    anchors: &'a [Anchor],
    scores: Vec<f64>,
    previous: Vec<Option<u32>>,
}

impl<'a> Links<'a> {
    /// `opening` is the score that a chain has before its first anchor.
    pub fn new(anchors: &'a mut [Anchor], longest_gap: usize, opening: &dyn Fn(&Anchor) -> f64) -> Self {
        sort_by_key(anchors, |anchor| anchor.start);
        let mut links = Self { anchors, scores: Vec::new(), previous: Vec::new() };
        // A band's are in the order of their ends, since a long anchor has many others between its start and its successor's.
        let (mut bands, mut leader) = (BTreeMap::<isize, Vec<usize>>::new(), None::<usize>);
        // The highest score along each chain.
        let mut peaks: Vec<f64> = Vec::new();
        for (index, anchor) in links.anchors.iter().enumerate() {
            let mut best = (opening(anchor) + anchor.score, None);
            let is_in_reach = |other: &&usize| {
                anchor.start[0].saturating_sub(links.anchors[**other].end()[0]) <= longest_gap
            };
            leader = leader.filter(|leader| is_in_reach(&leader));
            let band = (anchor.start[0] as isize - anchor.start[1] as isize).div_euclid(BAND);
            let near = bands
                .range(band - 1..=band + 1)
                .flat_map(|(_, own)| own.iter().rev().take(LOOKBACK).take_while(is_in_reach));
            for &other in near.chain(&leader) {
                let earlier = &links.anchors[other];
                let (from, lost) = (earlier.end(), overlap(earlier, anchor));
                if lost >= anchor.len || anchor.start[1].saturating_sub(from[1]) > longest_gap {
                    continue;
                }
                let most = links.scores[other] + anchor.score * (1.0 - lost as f64 / anchor.len as f64);
                if most > best.0 {
                    let cost = gap_cost(from, anchor.start.map(|start| start + lost));
                    if most - cost > best.0 && links.scores[other] - cost >= peaks[other] - MOST_CHAIN_FALL {
                        best = (most - cost, Some(other as u32));
                    }
                }
            }
            leader = leader.filter(|&leader| links.scores[leader] > best.0).or(Some(index));
            peaks.push(best.1.map_or(best.0, |earlier| peaks[earlier as usize].max(best.0)));
            links.scores.push(best.0);
            links.previous.push(best.1);
            let by_end = bands.entry(band).or_default();
            let place = by_end.partition_point(|&other| links.anchors[other].end()[0] <= anchor.end()[0]);
            by_end.insert(place, index);
        }
        links
    }

    /// The indexes of the chain that ends with an anchor, from that one back.
    fn trace(&self, last: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(last), |&index| self.previous[index].map(|earlier| earlier as usize))
    }

    /// The anchors of such indexes, in order and without their overlaps.
    fn trimmed(&self, comparison: Comparison, indexes: &[usize]) -> Vec<Anchor> {
        without_overlaps(comparison, indexes.iter().rev().map(|&index| &self.anchors[index]))
    }

    /// The best chain, with the score that `closing` adds after its last anchor, if that comes to over `least`.
    pub fn best(&self, comparison: Comparison, closing: &dyn Fn(&Anchor) -> f64, least: f64) -> Vec<Anchor> {
        let totals = self.scores.iter().zip(self.anchors).map(|(score, anchor)| score + closing(anchor));
        let last = totals.enumerate().filter(|total| total.1 > least).max_by(|a, b| a.1.total_cmp(&b.1));
        last.map_or(Vec::new(), |(last, _)| self.trimmed(comparison, &self.trace(last).collect::<Vec<_>>()))
    }
}

/// Chains that share no anchor, from those of one record and one strand.
pub(super) fn chains(comparison: Comparison, anchors: &mut [Anchor]) -> Vec<Vec<Anchor>> {
    let links = Links::new(anchors, LONGEST_GAP, &|_| 0.0);
    let (mut order, mut is_taken): (Vec<usize>, _) =
        ((0..links.scores.len()).collect(), vec![false; links.scores.len()]);
    order.sort_by(|&a, &b| links.scores[b].total_cmp(&links.scores[a]));
    let chain = |last: usize| {
        let indexes: Vec<usize> =
            links.trace(last).take_while(|&index| !std::mem::replace(&mut is_taken[index], true)).collect();
        (!indexes.is_empty()).then(|| links.trimmed(comparison, &indexes))
    };
    order.into_iter().filter_map(chain).collect()
}
