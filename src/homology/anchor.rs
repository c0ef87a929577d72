//! Gapless alignments, and their scores.

use std::ops::Range;

use super::letters::{BORDER, Letters, SOFT, SYMBOL, TANDEM};

/// The units of a table's score in a nat.
const SCALE: f64 = 32.0;
/// An extension ends where its score has fallen by so many nats.
const MOST_FALL: f64 = 9.0;
/// The probabilities that a base is kept, redrawn among purines or pyrimidines, and redrawn among all. They give
/// two thirds identity, which is about where homology can still be found.
const FATES: [f64; 3] = [0.5, 0.13, 0.37];

/// Letters of the reference and of the query that are aligned without a gap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Anchor {
    pub start: [usize; 2],
    pub len: usize,
    /// Log odds in nats.
    pub score: f64,
}

impl Anchor {
    pub fn end(&self) -> [usize; 2] {
        self.start.map(|start| start + self.len)
    }
}

/// The log odds of each pair of symbols against unrelated ones.
#[derive(Clone)]
pub(crate) struct Scores([i32; 64]);

impl Scores {
    pub fn new(composition: [f64; 4]) -> Self {
        Self(std::array::from_fn(|pair| {
            let nats = match [pair / 8, pair % 8] {
                [one, other] if one.max(other) < 4 => odds(composition, FATES, [one, other]).ln(),
                pair if pair.contains(&BORDER.into()) => -2.0 * MOST_FALL,
                _ => -0.5,
            };
            (SCALE * nats).round() as i32
        }))
    }

    #[inline(always)]
    fn of(&self, one: u8, other: u8) -> i32 {
        self.0[usize::from((one & SYMBOL) << 3 | other & SYMBOL)]
    }

    /// The number of pairs that score best together, from the first on, and their score.
    #[inline(always)]
    fn reach<'a>(&self, pairs: impl Iterator<Item = (&'a u8, &'a u8)>) -> (usize, i64) {
        let (mut best, mut sum) = ((0, 0), 0);
        for (done, (&one, &other)) in pairs.enumerate() {
            sum += i64::from(self.of(one, other));
            best = std::hint::select_unpredictable(sum > best.1, (done + 1, sum), best);
            if sum < best.1 - (SCALE * MOST_FALL) as i64 {
                break;
            }
        }
        best
    }
}

/// How much likelier two bases are if related, given the probabilities of their [fates](FATES).
pub(crate) fn odds(
    composition: [f64; 4],
    [kept, within_class, any]: [f64; 3],
    [one, other]: [usize; 2],
) -> f64 {
    let class = composition[other] + composition[other ^ 2];
    any + f64::from((one ^ other) & 1 == 0) * within_class / class
        + f64::from(one == other) * kept / composition[other]
}

/// The reference and one strand of a query.
#[derive(Clone, Copy)]
pub(crate) struct Comparison<'a> {
    pub letters: [&'a Letters; 2],
    pub scores: &'a Scores,
}

impl Comparison<'_> {
    /// The best anchor through a cell, within some letters of both.
    pub(super) fn extend(&self, cell: [usize; 2], within: &[Range<usize>; 2]) -> Anchor {
        let [first, second] = [0, 1].map(|side| {
            self.letters[side].codes()[within[side].clone()].split_at(cell[side] - within[side].start)
        });
        let before = self.scores.reach(first.0.iter().rev().zip(second.0.iter().rev()));
        let after = self.scores.reach(first.1.iter().zip(second.1));
        Anchor {
            start: cell.map(|position| position - before.0),
            len: before.0 + after.0,
            score: (before.1 + after.1) as f64 / SCALE,
        }
    }

    pub fn anchor(&self, start: [usize; 2], len: usize) -> Anchor {
        Anchor { start, len, score: self.score_without(0, start, len) }
    }

    /// Some of an anchor's pairs.
    pub fn part(&self, anchor: &Anchor, pairs: Range<usize>) -> Anchor {
        if pairs.len() == anchor.len {
            return *anchor;
        }
        self.anchor(anchor.start.map(|start| start + pairs.start), pairs.len())
    }

    /// The score of the pairs that would not score as well on another diagonal.
    pub fn placing_score(&self, start: [usize; 2], len: usize) -> f64 {
        self.score_without(TANDEM, start, len)
    }

    /// The most that any consecutive pairs lose together.
    pub fn worst_fall(&self, start: [usize; 2], len: usize) -> f64 {
        let [first, second] = [0, 1].map(|side| &self.letters[side].codes()[start[side]..][..len]);
        let falls = first.iter().zip(second).scan(0, |fall: &mut i64, (&one, &other)| {
            *fall = (*fall - i64::from(self.scores.of(one, other))).max(0);
            Some(*fall)
        });
        falls.fold(0, i64::max) as f64 / SCALE
    }

    /// The score of the pairs that are evidence of homology.
    pub(super) fn unmasked_score(&self, anchor: &Anchor) -> f64 {
        self.score_without(SOFT | TANDEM, anchor.start, anchor.len)
    }

    fn score_without(&self, masks: u8, start: [usize; 2], len: usize) -> f64 {
        let [first, second] = [0, 1].map(|side| &self.letters[side].codes()[start[side]..][..len]);
        let score =
            |(&one, &other): (&u8, &u8)| self.scores.of(one, other) * i32::from((one | other) & masks == 0);
        first.iter().zip(second).map(|pair| i64::from(score(pair))).sum::<i64>() as f64 / SCALE
    }
}
