//! The band around a chain of matches.

use std::ops::Range;

use super::{Band, Cell, Match};

/// A band that holds a chain of anchors and the whole rectangles between them, with a margin
/// that can be widened place by place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Corridor {
    lengths: [usize; 2],
    anchors: Vec<Match>,
    /// For each stretch of anti-diagonals, the cells to add on both sides.
    margins: Vec<u32>,
    /// The anti-diagonals of each rectangle that it only skirts, and is never widened into.
    skirted: Vec<Range<usize>>,
    /// The cells that further rounds of widening may compute, if there is a limit.
    spare_cells: Option<usize>,
}

impl Corridor {
    const FIRST_MARGIN: u32 = 23;
    const STRETCH: usize = 64;
    /// The side of the square that is kept at each end of a rectangle that is skirted.
    const CORNER: usize = 300;

    pub fn new(anchors: Vec<Match>, lengths: [usize; 2]) -> Self {
        Self {
            lengths,
            anchors,
            skirted: Vec::new(),
            spare_cells: None,
            margins: vec![Self::FIRST_MARGIN; (lengths[0] + lengths[1]) / Self::STRETCH + 1],
        }
    }

    /// One whose rectangles have about `cells` at most, as do its later rounds. It goes along the edges of the largest, so that their letters can only
    /// be gaps. Also returns how many letters of both sequences that is.
    pub fn within(anchors: Vec<Match>, lengths: Cell<2>, cells: usize) -> (Self, usize) {
        let starts = anchors.iter().map(|anchor| anchor.start).chain([lengths]);
        let gaps: Vec<(Cell<2>, Cell<2>)> =
            [[0, 0]].into_iter().chain(anchors.iter().map(|anchor| anchor.end())).zip(starts).collect();
        let area = |&(from, to): &(Cell<2>, Cell<2>)| (to[0] - from[0]).saturating_mul(to[1] - from[1]);
        let (mut areas, mut left): (Vec<usize>, _) = (gaps.iter().map(area).collect(), Some(cells));
        areas.sort_unstable();
        let too_large = areas.into_iter().find(|&area| {
            left = left.and_then(|left| left.checked_sub(area));
            left.is_none()
        });
        let mut corridor = Self { spare_cells: Some(cells), ..Self::new(Vec::new(), lengths) };
        let mut letters = 0;
        for (index, gap @ &(from, to)) in gaps.iter().enumerate() {
            if too_large.is_some_and(|least| area(gap) >= least)
                && (0..2).all(|side| to[side] - from[side] > 2 * Self::CORNER)
            {
                let (first, last) = (from.map(|at| at + Self::CORNER), to.map(|at| at - Self::CORNER));
                corridor
                    .anchors
                    .extend([first, [last[0], first[1]], last].map(|start| Match { start, len: 0 }));
                corridor.skirted.push(from[0] + from[1]..to[0] + to[1]);
                letters += last[0] - first[0] + last[1] - first[1];
            }
            corridor.anchors.extend(anchors.get(index));
        }
        (corridor, letters)
    }

    /// Whether mass at its edge on this anti-diagonal is a reason to widen it.
    pub fn may_widen(&self, diagonal: usize) -> bool {
        let next = self.skirted.partition_point(|diagonals| diagonals.end <= diagonal);
        self.skirted.get(next).is_none_or(|diagonals| diagonal < diagonals.start)
    }

    /// Whether it may be computed once more as it now is, which is then charged.
    pub fn affords_round(&mut self) -> bool {
        let Some(spare) = self.spare_cells else { return true };
        let cells = self.band().area().unwrap_or(0);
        self.spare_cells = Some(spare.saturating_sub(cells));
        cells <= spare
    }

    /// Through these pairs of letters, which rise on both sequences, without a margin.
    pub fn through(pairs: &[[usize; 2]], lengths: [usize; 2]) -> Self {
        Self::new(pairs.iter().map(|&start| Match { start, len: 1 }).collect(), lengths).with_margin(0)
    }

    pub fn with_margin(mut self, margin: u32) -> Self {
        self.margins.fill(margin);
        self
    }

    pub fn band(&self) -> Band {
        let [first, second] = self.lengths;
        let mut limits = Vec::with_capacity(first + second + 1);
        let mut extend = |to: usize, range: &dyn Fn(usize) -> (usize, usize)| {
            for diagonal in limits.len()..=to {
                let ((low, high), margin) =
                    (range(diagonal), self.margins[diagonal / Self::STRETCH] as usize);
                let (low, high) = (
                    low.saturating_sub(margin).max(diagonal.saturating_sub(second)),
                    (high + margin).min(first).min(diagonal),
                );
                limits.push([low as u32, high as u32]);
            }
        };
        let mut from = [0, 0];
        for anchor in self.anchors.iter().chain([&Match { start: self.lengths, len: 0 }]) {
            let (to, end) = (anchor.start, anchor.end());
            extend(to[0] + to[1], &|diagonal| {
                (from[0].max(diagonal.saturating_sub(to[1])), to[0].min(diagonal - from[1]))
            });
            extend(end[0] + end[1], &|diagonal| {
                ((diagonal + to[0] - to[1]) / 2, (diagonal + to[0] - to[1]).div_ceil(2))
            });
            from = end;
        }
        Band::corridor(limits)
    }

    /// Widens the band around these anti-diagonals, fourfold and for as far as it is then wide.
    pub fn widen(&mut self, diagonals: impl Iterator<Item = usize>) {
        let before = self.margins.clone();
        let mut stretches: Vec<usize> = diagonals.map(|diagonal| diagonal / Self::STRETCH).collect();
        stretches.dedup();
        for stretch in stretches {
            let margin =
                before[stretch].saturating_mul(4).min((self.lengths[0] + self.lengths[1]) as u32 + 8);
            let reach = 1 + 3 * margin as usize / Self::STRETCH;
            let around = stretch.saturating_sub(reach)..before.len().min(stretch + reach + 1);
            self.margins[around].iter_mut().for_each(|old| *old = margin.max(*old));
        }
    }
}
