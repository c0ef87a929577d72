//! Giving each stretch of the query to its best chain.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Strands;
use super::anchor::Anchor;
use super::chain::{Chain, on_strand};
use crate::sort::sort_by_key;

/// A chain also claims its gaps of up to this many letters of the query.
const CLAIMED_GAP: usize = 100;

/// The letters of the query's given strand that chains have taken: by their start, their end and their chain.
#[derive(Default)]
struct Claims(BTreeMap<usize, (usize, usize)>);

impl Claims {
    /// Those among some letters, each with its chain.
    fn among(&self, letters: Range<usize>) -> Vec<(Range<usize>, usize)> {
        let claims = self.0.range(..letters.end).rev().take_while(|claim| claim.1.0 > letters.start);
        claims
            .map(|(&start, &(end, owner))| (start.max(letters.start)..end.min(letters.end), owner))
            .collect()
    }
}

/// From the best chain down, keeps those parts of each that no better one has taken and that `is_kept` accepts. What
/// a chain loses adds to the winner's doubt. One may still lie within a gap of another.
pub(super) fn select(strands: Strands, chains: Vec<Chain>, is_kept: &dyn Fn(&Chain) -> bool) -> Vec<Chain> {
    let mut ranked: Vec<(f64, Chain)> = chains.into_iter().map(|chain| (chain.score(), chain)).collect();
    sort_by_key(&mut ranked, |(score, _)| -(1024.0 * score) as i64);
    let (mut claims, mut kept, length) = (Claims::default(), Vec::<(f64, Chain)>::new(), strands.query_len());
    for (score, chain) in ranked {
        let (parts, losses) = unclaimed_parts(strands, &chain, &claims);
        for (owner, lost) in losses {
            let (own_score, winner) = &mut kept[owner];
            if !is_same_place(winner, &chain) {
                winner.doubt += (lost * score / chain.anchored_score() - *own_score).min(0.0).exp();
            }
        }
        for part in parts.into_iter().filter(|part| is_kept(part)) {
            for run in part.anchors.chunk_by(|one, next| next.start[1] - one.end()[1] <= CLAIMED_GAP) {
                let letters =
                    on_strand(part.is_reverse, length, run[0].start[1]..run[run.len() - 1].end()[1]);
                claims.0.insert(letters.start, (letters.end, kept.len()));
            }
            kept.push((part.score(), part));
        }
    }
    kept.into_iter().map(|(_, chain)| chain).collect()
}

/// The parts of a chain between the claims, and the score of its anchors that each claiming chain has taken.
fn unclaimed_parts(strands: Strands, chain: &Chain, claims: &Claims) -> (Vec<Chain>, BTreeMap<usize, f64>) {
    let (comparison, length) = (strands.on(chain.is_reverse), strands.query_len());
    let mut claimed = claims.among(chain.span(length));
    claimed
        .iter_mut()
        .for_each(|(letters, _)| *letters = on_strand(chain.is_reverse, length, letters.clone()));
    sort_by_key(&mut claimed, |(letters, _)| letters.start);
    let anchors_in = |letters: Range<usize>| -> Vec<Anchor> {
        let first = chain.anchors.partition_point(|anchor| anchor.end()[1] <= letters.start);
        let touching = chain.anchors[first..].iter().take_while(|anchor| anchor.start[1] < letters.end);
        let part = |anchor: &Anchor| {
            let pairs =
                letters.start.saturating_sub(anchor.start[1])..anchor.len.min(letters.end - anchor.start[1]);
            comparison.part(anchor, pairs)
        };
        touching.map(part).filter(|anchor| anchor.len > 0).collect()
    };
    let (mut parts, mut losses, mut from) = (Vec::new(), BTreeMap::new(), 0);
    for (letters, owner) in claimed {
        parts.push(anchors_in(from..letters.start));
        from = letters.end;
        *losses.entry(owner).or_default() +=
            anchors_in(letters).iter().map(|anchor| anchor.score).sum::<f64>();
    }
    parts.push(anchors_in(from..length));
    let parts = parts.into_iter().filter(|anchors| !anchors.is_empty());
    (parts.map(|anchors| chain.with_anchors(anchors)).collect(), losses)
}

/// Whether a chain is only another way through the letters of the winner's.
fn is_same_place(winner: &Chain, chain: &Chain) -> bool {
    let letter = winner.start()[1].max(chain.start()[1]);
    let diagonal = |chain: &Chain| {
        let at =
            chain.anchors.partition_point(|anchor| anchor.end()[1] <= letter).min(chain.anchors.len() - 1);
        chain.anchors[at].start[0] as isize - chain.anchors[at].start[1] as isize
    };
    (winner.record, winner.is_reverse) == (chain.record, chain.is_reverse)
        && diagonal(winner).abs_diff(diagonal(chain)) < 16
}

/// The chains in the order of the query, each cut wherever another lies in a gap of it. Their anchors must not overlap there.
pub(super) fn in_order(chains: &[Chain], length: usize) -> Vec<Chain> {
    let mut anchors: Vec<(usize, usize)> = Vec::new();
    for (index, chain) in chains.iter().enumerate() {
        anchors.extend((0..chain.anchors.len()).map(|at| (index, at)));
    }
    sort_by_key(&mut anchors, |&(index, at)| chains[index].span_of(&chains[index].anchors[at], length).start);
    let part = |run: &[(usize, usize)]| {
        let (chain, first) = (&chains[run[0].0], run[0].1.min(run[run.len() - 1].1));
        chain.with_anchors(chain.anchors[first..][..run.len()].to_vec())
    };
    anchors.chunk_by(|one, next| one.0 == next.0).map(part).collect()
}

/// The letters of the query's given strand that some chains have anchors on.
pub(super) struct Taken {
    /// In order, each with its score.
    anchors: Vec<(Range<usize>, f64)>,
    length: usize,
}

impl Taken {
    pub fn by<'a>(chains: impl Iterator<Item = &'a Chain>, length: usize) -> Self {
        let mut anchors = Vec::new();
        for chain in chains {
            anchors.extend(chain.anchors.iter().map(|anchor| (chain.span_of(anchor, length), anchor.score)));
        }
        sort_by_key(&mut anchors, |(letters, _)| letters.start);
        Self { anchors, length }
    }

    /// The indexes of the anchors that touch some letters.
    fn among(&self, letters: Range<usize>) -> Range<usize> {
        let first = self.anchors.partition_point(|(own, _)| own.end <= letters.start);
        first..first + self.anchors[first..].partition_point(|(own, _)| own.start < letters.end)
    }

    pub fn score_in(&self, letters: Range<usize>) -> f64 {
        self.anchors[self.among(letters)].iter().map(|(_, score)| score).sum()
    }

    pub fn letters_in(&self, letters: Range<usize>) -> usize {
        let anchors = self.anchors[self.among(letters.clone())].iter();
        anchors.map(|(own, _)| own.end.min(letters.end) - own.start.max(letters.start)).sum()
    }

    /// Some letters, and those on both sides up to the next anchor.
    pub fn free_around(&self, letters: Range<usize>) -> Range<usize> {
        let Range { start, end } = self.among(letters);
        let before = self.anchors[..start].last().map_or(0, |(own, _)| own.end);
        before..self.anchors.get(end).map_or(self.length, |(own, _)| own.start)
    }
}
