//! Searching between a chain's anchors and beyond its ends, with seeds far too short for a whole genome.

use std::ops::Range;

use super::anchor::{Anchor, Comparison};
use super::chain::{Links, gap_cost};
use super::index::{Index, Layout, Wanted};

/// A gap is searched if it has this many letters on both sides.
const SEARCHED_GAP: usize = 100;
/// The letters that are searched beyond an end at a time.
const REACH: usize = 1000;
/// The nats that new anchors must gain, beyond what their gaps cost.
const LEAST_GAIN: f64 = 2.0;

/// The best chain within a rectangle that, with what its gaps from and to the corners cost, scores over `least`.
fn search(
    comparison: Comparison,
    within: [Range<usize>; 2],
    corners: [Option<[usize; 2]>; 2],
    least: f64,
) -> Vec<Anchor> {
    let (letters, thinning) = (within[0].len(), Layout::least_thinning(within[0].len()));
    let index = Index::new(comparison.letters[0], within[0].clone(), 0, Layout::new(letters, 1.0, thinning));
    let wanted =
        Wanted { masks: 0, likeness: 1.5, least_score: (letters as f64).ln(), places_if_frequent: 0 };
    let mut anchors = index.search(comparison, within[1].clone(), wanted).anchors;
    let opening = |first: &Anchor| corners[0].map_or(0.0, |corner| -gap_cost(corner, first.start));
    let closing = |last: &Anchor| corners[1].map_or(0.0, |corner| -gap_cost(last.end(), corner));
    Links::new(&mut anchors, usize::MAX, &opening).best(comparison, &closing, least)
}

fn rectangle(from: [usize; 2], to: [usize; 2]) -> [Range<usize>; 2] {
    [from[0]..to[0], from[1]..to[1]]
}

/// Appends the anchors that lie between two cells. Each smaller gap that is left gets still shorter seeds.
pub(crate) fn fill_gap(
    comparison: Comparison,
    mut from: [usize; 2],
    to: [usize; 2],
    chain: &mut Vec<Anchor>,
) {
    let within = rectangle(from, to);
    if within.iter().any(|letters| letters.len() < SEARCHED_GAP) {
        return;
    }
    let letters = |from: [usize; 2], to: [usize; 2]| to[0] - from[0] + to[1] - from[1];
    let (found, all) = (
        search(comparison, within, [Some(from), Some(to)], LEAST_GAIN - gap_cost(from, to)),
        letters(from, to),
    );
    // Near the corners, seeds can be shorter still, and those of a long tandem array are no longer frequent.
    if found.is_empty() && rectangle(from, to).iter().all(|letters| letters.len() > 2 * REACH) {
        let first = leading_from(comparison, from, &rectangle(from, to));
        let last = leading_to(comparison, to, &rectangle(first.last().map_or(from, Anchor::end), to));
        return chain.extend(first.into_iter().chain(last));
    }
    for next in found.iter().map(Some).chain([None]) {
        let until = next.map_or(to, |anchor| anchor.start);
        if 2 * letters(from, until) < all {
            fill_gap(comparison, from, until, chain);
        }
        chain.extend(next);
        from = next.map_or(to, Anchor::end);
    }
}

/// The same anchors, with those that their gaps hold. A gap's must together score more than `least` gives for its
/// letters of the query.
pub(crate) fn filled(
    comparison: Comparison,
    anchors: &[Anchor],
    least: &dyn Fn(Range<usize>) -> f64,
) -> Vec<Anchor> {
    let mut chain: Vec<Anchor> = Vec::with_capacity(anchors.len());
    for anchor in anchors {
        if let (Some(from), before) = (chain.last().map(Anchor::end), chain.len()) {
            fill_gap(comparison, from, anchor.start, &mut chain);
            if chain[before..].iter().map(|anchor| anchor.score).sum::<f64>()
                < least(from[1]..anchor.start[1])
            {
                chain.truncate(before);
            }
        }
        chain.push(*anchor);
    }
    chain
}

/// The anchors that lead up to a cell, for as far back as there are any within some letters of both sequences.
fn leading_to(comparison: Comparison, mut to: [usize; 2], within: &[Range<usize>; 2]) -> Vec<Anchor> {
    let mut anchors: Vec<Anchor> = Vec::new();
    loop {
        let from = [0, 1].map(|side| to[side].saturating_sub(REACH).max(within[side].start));
        let found = search(comparison, rectangle(from, to), [None, Some(to)], LEAST_GAIN);
        let Some(first) = found.first() else { return anchors.into_iter().rev().collect() };
        to = first.start;
        anchors.extend(found.iter().rev());
    }
}

/// The same for those that lead on from a cell.
fn leading_from(comparison: Comparison, mut from: [usize; 2], within: &[Range<usize>; 2]) -> Vec<Anchor> {
    let mut anchors: Vec<Anchor> = Vec::new();
    loop {
        let to = [0, 1].map(|side| (from[side] + REACH).min(within[side].end));
        let found = search(comparison, rectangle(from, to), [Some(from), None], LEAST_GAIN);
        let Some(last) = found.last() else { return anchors };
        from = last.end();
        anchors.extend(found);
    }
}

/// Adds anchors at both ends for as long as there are any, within some letters of both sequences.
pub(super) fn lengthen(comparison: Comparison, chain: &mut Vec<Anchor>, within: &[Range<usize>; 2]) {
    chain.splice(..0, leading_to(comparison, chain[0].start, within));
    chain.extend(leading_from(comparison, chain[chain.len() - 1].end(), within));
}

/// The best chain within a rectangle, wherever it starts and ends.
pub(crate) fn anchors_between(comparison: Comparison, from: [usize; 2], to: [usize; 2]) -> Vec<Anchor> {
    let cells = (to[0] - from[0] + 1) as f64 * (to[1] - from[1] + 1) as f64;
    search(comparison, rectangle(from, to), [None; 2], cells.ln() + LEAST_GAIN)
}
