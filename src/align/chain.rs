//! Choosing the pairs of an alignment where the posterior does not: among equal placements, in
//! repeats, and between gaps that tie.

use std::ops::Range;

use super::modes::pair_odds;
use crate::decode::PairPosteriors;
use crate::model::Model;
use crate::record::Sequence;

/// Two letters that are aligned. A chain of them rises on both tapes.
pub(super) type Link = [usize; 2];

/// The letters of each tape between two links, or between a link and an end.
fn between(before: Option<&Link>, after: &Link) -> [Range<usize>; 2] {
    [0, 1].map(|tape| before.map_or(0, |link| link[tape] + 1)..after[tape])
}

/// Where a chain leaves out letters of both tapes that most likely are in some pair, as the indexes
/// of the links that follow. Each of those pairs was too unlikely to be a candidate.
pub(super) fn holes(chain: &[Link], posteriors: &PairPosteriors) -> Vec<usize> {
    let end = posteriors.alone.each_ref().map(Vec::len);
    let is_hole = |index: &usize| {
        let letters =
            between(index.checked_sub(1).map(|before| &chain[before]), chain.get(*index).unwrap_or(&end));
        let is_paired = |tape: usize| {
            let alone: f64 =
                posteriors.alone[tape][letters[tape].clone()].iter().map(|&alone| f64::from(alone)).sum();
            alone < 0.5 * letters[tape].len() as f64
        };
        !letters.iter().any(Range::is_empty) && (0..2).any(is_paired)
    };
    (0..=chain.len()).filter(is_hole).collect()
}

/// The chain, with the links of `path` from the last that both share before a hole to the first after
/// it, wherever that gives more pairs.
pub(super) fn mended(chain: &[Link], holes: &[usize], path: &[Link]) -> Vec<Link> {
    let shared =
        chain.iter().enumerate().filter_map(|(own, link)| Some([own, path.binary_search(link).ok()?]));
    let (mut links, mut from) = (Vec::with_capacity(path.len()), [0, 0]);
    for to in shared.chain([[chain.len(), path.len()]]) {
        let (ours, theirs) = (&chain[from[0]..to[0]], &path[from[1]..to[1]]);
        let has_hole =
            holes.get(holes.partition_point(|&hole| hole < from[0])).is_some_and(|&hole| hole <= to[0]);
        links.extend_from_slice(if has_hole && theirs.len() > ours.len() { theirs } else { ours });
        links.extend(chain.get(to[0]));
        from = to.map(|index| index + 1);
    }
    links
}

/// Which letters a gap can pass without changing an alignment's probability.
#[derive(Clone, Debug)]
pub(super) struct Ties {
    /// The odds of each pair of letters against the background.
    odds: Vec<f64>,
    size: usize,
}

impl Ties {
    /// Nothing for a model in which a letter's neighbours count.
    pub fn new(core: &Model<2>, background: &[f64]) -> Option<Self> {
        let is_plain = core.structure().states.iter().all(|state| {
            state.signals.is_empty()
                && state.duration.is_none()
                && (0..2).all(|tape| state.reads[tape] <= 1 && state.context[tape] == 0)
        });
        is_plain.then(|| Self { odds: pair_odds(core, background), size: background.len() })
    }

    fn are_equal(&self, sequences: &[Sequence; 2], links: [Link; 2]) -> bool {
        let [one, other] =
            links.map(|link| [0, 1].map(|tape| usize::from(sequences[tape].symbols[link[tape]])));
        let odds = |[a, b]: [usize; 2]| (a.max(b) < self.size).then(|| self.odds[a * self.size + b]);
        one == other
            || odds(one).zip(odds(other)).is_some_and(|(one, other)| (one - other).abs() <= 1e-9 * one)
    }

    /// Moves each inner gap as far left as it ties. Gaps on one tape that meet become one.
    pub fn shift_gaps_left(&self, chain: &mut [Link], sequences: &[Sequence; 2]) {
        for gap in 2..chain.len() {
            for next in (2..=gap).rev() {
                let (earlier, link) = (chain[next - 2], chain[next - 1]);
                let moved = chain[next].map(|letter| letter - 1);
                let Some(kept) = (0..2).find(|&tape| moved[tape] == link[tape] && moved != link) else {
                    break;
                };
                // Gaps on both tapes stay apart.
                if link[kept] > earlier[kept] + 1 || !self.are_equal(sequences, [link, moved]) {
                    break;
                }
                chain[next - 1] = moved;
            }
        }
    }
}
