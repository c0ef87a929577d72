//! Cutting a chain into pieces that are small enough to be aligned without a band.

use crate::homology::{Anchor, Chain, Comparison};

/// The most cells of a gap between anchors that is aligned as a whole. A larger one is entered from both ends.
const MOST_CELLS: usize = 1 << 15;
/// A cut that is not sure is taken only to keep a piece to so many cells.
const LARGEST_PIECE: usize = 1 << 16;
/// The pairs on each side of a cut that vouch for it, and the nats that make it sure.
const VOUCHING: usize = 16;
const SURE: f64 = 6.0;
/// A cut is chosen among every eighth of so many pairs of an anchor. Shorter pieces would cost more to set up than to compute.
const CHOICE: usize = 40;
const SHORTEST_PIECE: usize = 40;

/// A cell between two pairs of an anchor. Every path is made to take both.
pub(super) type Cut = [usize; 2];

fn cells(from: [usize; 2], to: [usize; 2]) -> usize {
    (to[0] - from[0] + 2 * VOUCHING).saturating_mul(to[1] - from[1] + 2 * VOUCHING)
}

/// The parts of a chain between its large gaps.
pub(super) fn stretches(chain: &Chain) -> impl Iterator<Item = Chain> {
    let runs = chain.anchors.chunk_by(|one, next| cells(one.end(), next.start) <= MOST_CELLS);
    runs.map(|anchors| chain.with_anchors(anchors.to_vec()))
}

/// An anchor's best cut in each few letters, with the score of its weaker side.
fn choices(comparison: Comparison, anchor: &Anchor) -> impl Iterator<Item = (Cut, f64)> {
    let rated = move |offset: usize| {
        let (cut, before) = (anchor.start.map(|start| start + offset), offset.min(VOUCHING));
        let left = comparison.placing_score(cut.map(|position| position - before), before);
        (cut, left.min(comparison.placing_score(cut, VOUCHING.min(anchor.len - offset))))
    };
    let parts = (anchor.len / CHOICE).max(1);
    (0..parts).filter_map(move |part| {
        let offsets = (part * anchor.len / parts + 4..(part + 1) * anchor.len / parts).step_by(8);
        offsets.map(rated).max_by(|one, other| one.1.total_cmp(&other.1))
    })
}

/// Sure cuts, and others only at the ends and where a piece would be too large.
pub(super) fn cuts(comparison: Comparison, anchors: &[Anchor]) -> Vec<Cut> {
    let choices: Vec<(Cut, f64)> = anchors.iter().flat_map(|anchor| choices(comparison, anchor)).collect();
    let (mut cuts, mut best_passed) = (Vec::<Cut>::new(), None::<(Cut, f64)>);
    for (index, &(cut, score)) in choices.iter().enumerate() {
        let (Some(&last), true) = (cuts.last(), index + 1 < choices.len()) else {
            cuts.push(cut);
            continue;
        };
        if score >= SURE && cut[1] - last[1] >= SHORTEST_PIECE {
            cuts.push(cut);
            best_passed = None;
            continue;
        }
        best_passed = best_passed.filter(|best| best.1 > score).or(Some((cut, score)));
        if cells(last, choices[index + 1].0) > LARGEST_PIECE {
            cuts.extend(best_passed.take().map(|best| best.0));
        }
    }
    cuts
}
