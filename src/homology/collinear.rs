//! One alignment for a whole pair: the best chains that are in order on both sequences.

use super::Strands;
use super::anchor::Anchor;
use super::chain::{Chain, without_overlaps};
use crate::sort::sort_by_key;

/// Only so many of the best chains are tried, since each is tried after each.
const MOST_CHAINS: usize = 4000;
/// A chain is cut where it moves by more diagonals than this.
const LONGEST_SHIFT: usize = 1000;

/// The parts of chains between their long insertions. A chance anchor can carry a chain across one, into the middle of
/// the next, whose beginning would then be in no order with it.
pub(crate) fn cut_at_shifts(chains: &[Chain]) -> Vec<Chain> {
    let is_near = |one: &Anchor, next: &Anchor| {
        (next.start[0] - one.start[0]).abs_diff(next.start[1] - one.start[1]) <= LONGEST_SHIFT
    };
    let parts = chains
        .iter()
        .flat_map(|chain| chain.anchors.chunk_by(is_near).map(|run| chain.with_anchors(run.to_vec())));
    parts.collect()
}

/// Takes the best such chains out of those of one record, and returns them as one, with their score. Going from one
/// to the next costs `jump` nats, and `gap` for each letter between them.
pub(crate) fn take_collinear(
    strands: Strands,
    chains: &mut Vec<Chain>,
    jump: f64,
    gap: f64,
) -> Option<(Chain, f64)> {
    let mut tried: Vec<(usize, f64)> = chains.iter().map(Chain::score).enumerate().collect();
    sort_by_key(&mut tried, |(_, score)| -(1024.0 * score) as i64);
    tried.truncate(MOST_CHAINS);
    sort_by_key(&mut tried, |&(index, _)| chains[index].start());
    let mut links: Vec<(f64, Option<usize>)> = Vec::with_capacity(tried.len());
    for &(index, score) in &tried {
        let (chain, mut best) = (&chains[index], (score, None));
        for (other, (&(before, _), &(index, _))) in links.iter().zip(&tried).enumerate() {
            let (from, to) = (chains[index].end(), chain.start());
            let lost = |side: usize| {
                from[side].saturating_sub(to[side]) as f64 / (chain.end()[side] - to[side]) as f64
            };
            let between: usize = (0..2).map(|side| to[side].saturating_sub(from[side])).sum();
            let total = before + score * (1.0 - lost(0).max(lost(1))) - jump - gap * between as f64;
            if chains[index].is_reverse == chain.is_reverse && total > best.0.max(before) {
                best = (total, Some(other));
            }
        }
        links.push(best);
    }
    // Of equals, that on the given strand and the first along the reference.
    let rank = |at: usize| ((1024.0 * links[at].0) as i64, !chains[tried[at].0].is_reverse, usize::MAX - at);
    let last = (0..links.len()).max_by_key(|&at| rank(at))?;
    let taken: Vec<usize> =
        std::iter::successors(Some(last), |&at| links[at].1).map(|at| tried[at].0).collect();
    let anchors = taken.iter().rev().flat_map(|&index| &chains[index].anchors);
    let anchors = without_overlaps(strands.on(chains[taken[0]].is_reverse), anchors);
    let (joined, mut indexes) = (chains[taken[0]].with_anchors(anchors), 0..);
    chains.retain(|_| indexes.next().is_some_and(|index| !taken.contains(&index)));
    Some((joined, links[last].0))
}
