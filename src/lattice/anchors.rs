//! Exact matches between two sequences of any alphabet, and their best chain.

use super::BestBefore;
use crate::sort::sort_by_key;

/// A word that occurs more often than this in either sequence makes no anchors.
const MAX_OCCURRENCES: usize = 6;
/// How many earlier anchors are tried as an anchor's predecessor, beside the best of all.
const LOOKBACK: usize = 40;
/// What a change of diagonal costs at most, in matched letters.
const JUMP_COST: f32 = 30.0;
/// A stretch between anchors is searched with shorter words if both its sides are longer than this.
const SEARCHED_GAP: usize = 100;

/// Letters that are aligned without a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Match {
    pub start: [usize; 2],
    pub len: usize,
}

impl Match {
    pub(super) fn end(self) -> [usize; 2] {
        self.start.map(|start| start + self.len)
    }
}

/// The best chain of exact matches that are in order on both sequences. Symbols from `letters`
/// up are ambiguous, and match nothing.
pub(crate) fn chain_anchors(sequences: [&[u8]; 2], letters: usize) -> Vec<Match> {
    let mut chain = Vec::new();
    extend_chain(sequences, [0, 0], letters, usize::MAX, &mut chain);
    chain
}

/// Chains words shorter than `longer`, and then still shorter ones in the stretches between.
fn extend_chain(
    sequences: [&[u8]; 2],
    origin: [usize; 2],
    letters: usize,
    longer: usize,
    chain: &mut Vec<Match>,
) {
    let lengths = sequences.map(<[u8]>::len);
    let bits = (letters.max(2) as f64).log2();
    // Long enough that chance gives about one match for every 30 letters.
    let word = ((lengths[0].min(lengths[1]).max(1) as f64 * 30.0).log2() / bits).ceil() as usize;
    let word = word.min((32.0 / bits) as usize);
    if word >= longer {
        return;
    }
    let found = best_chain(&matches(sequences, letters, word), word, lengths, bits);
    let mut from = [0, 0];
    for next in found.into_iter().map(Some).chain([None]) {
        let to = next.map_or(lengths, |anchor| anchor.start);
        if (0..2).all(|side| to[side] - from[side] > SEARCHED_GAP) {
            let between = [0, 1].map(|side| &sequences[side][from[side]..to[side]]);
            extend_chain(between, [0, 1].map(|side| origin[side] + from[side]), letters, word, chain);
        }
        chain.extend(
            next.map(|anchor| Match {
                start: [0, 1].map(|side| origin[side] + anchor.start[side]),
                ..anchor
            }),
        );
        from = next.map_or(from, Match::end);
    }
}

/// Each word without ambiguity, in the high half, with its start, sorted.
fn sorted_words(symbols: &[u8], letters: usize, word: usize) -> Vec<u64> {
    let (letters, top) = (letters as u64, (letters as u64).pow(word as u32 - 1));
    let (mut words, mut code, mut streak) = (Vec::with_capacity(symbols.len()), 0, 0);
    for (at, &symbol) in symbols.iter().enumerate() {
        if streak == word {
            code -= u64::from(symbols[at - word]) * top;
        }
        (code, streak) = if u64::from(symbol) < letters {
            (code * letters + u64::from(symbol), word.min(streak + 1))
        } else {
            (0, 0)
        };
        if streak == word {
            words.push(code << 32 | (at + 1 - word) as u64);
        }
    }
    words.sort_unstable();
    words
}

/// The maximal matches that rare words cover, in the order of their starts.
fn matches(sequences: [&[u8]; 2], letters: usize, word: usize) -> Vec<Match> {
    let [first, second] = sequences.map(|symbols| sorted_words(symbols, letters, word));
    let same_word = |a: &u64, b: &u64| a >> 32 == b >> 32;
    let mut others = second.chunk_by(same_word).peekable();
    let mut hits: Vec<(i32, u32)> = Vec::new();
    for ours in first.chunk_by(same_word).filter(|ours| ours.len() <= MAX_OCCURRENCES) {
        while others.next_if(|theirs| theirs[0] >> 32 < ours[0] >> 32).is_some() {}
        if let Some(theirs) =
            others.next_if(|theirs| same_word(&theirs[0], &ours[0]) && theirs.len() <= MAX_OCCURRENCES)
        {
            hits.extend(
                ours.iter().flat_map(|&a| theirs.iter().map(move |&b| (b as i32 - a as i32, a as u32))),
            );
        }
    }
    hits.sort_unstable();
    let anchor = |run: &[(i32, u32)]| {
        let (diagonal, start) = (run[0].0 as isize, run[0].1 as usize);
        Match { start: [start, start.wrapping_add_signed(diagonal)], len: run.len() - 1 + word }
    };
    let mut anchors: Vec<Match> = hits.chunk_by(|a, b| a.0 == b.0 && a.1 + 1 == b.1).map(anchor).collect();
    sort_by_key(&mut anchors, |anchor| anchor.start);
    anchors
}

/// The chain that matches the most letters, less a cost for each step between anchors that is as
/// high as chance could make such a step pay.
fn best_chain(anchors: &[Match], word: usize, lengths: [usize; 2], bits: f64) -> Vec<Match> {
    let step_cost = |from: [usize; 2], to: [usize; 2]| {
        let gaps = [0, 1].map(|side| to[side] as f32 - from[side] as f32);
        let (along, across) = (gaps[0].min(gaps[1]).max(0.0), (gaps[0] - gaps[1]).abs());
        (((along + 1.0) * (across + 1.0).powi(2)).log2() / bits as f32 + 0.01 * across).min(JUMP_COST)
    };
    // By their ends on the second sequence, to find the best predecessor however far back.
    let mut best_before = BestBefore::new(lengths[1] / word + 1);
    let mut by_end: Vec<u32> = (0..anchors.len() as u32).collect();
    sort_by_key(&mut by_end, |&index| anchors[index as usize].end()[0]);
    let mut ended = by_end.into_iter().peekable();
    let mut links: Vec<(f32, u32)> = Vec::with_capacity(anchors.len());
    for (index, anchor) in anchors.iter().enumerate() {
        while let Some(done) = ended.next_if(|&done| anchors[done as usize].end()[0] <= anchor.start[0]) {
            best_before
                .offer(anchors[done as usize].end()[1].div_ceil(word) - 1, (links[done as usize].0, done));
        }
        let far = best_before
            .leaders(anchor.start[1] / word)
            .map(|leader| leader.1 as usize)
            .filter(|&earlier| earlier < index);
        let mut link = (anchor.len as f32 - step_cost([0, 0], anchor.start), u32::MAX);
        for earlier in (index.saturating_sub(LOOKBACK)..index).chain(far) {
            let overlap = overlap(anchors[earlier], *anchor);
            let gain = links[earlier].0 + anchor.len as f32 - overlap as f32;
            if overlap < anchor.len && gain > link.0 {
                let score = gain - step_cost(anchors[earlier].end(), anchor.start);
                link = if score > link.0 { (score, earlier as u32) } else { link };
            }
        }
        links.push(link);
    }
    let total = |index: usize| links[index].0 - step_cost(anchors[index].end(), lengths);
    let last = (0..anchors.len())
        .max_by(|&a, &b| total(a).total_cmp(&total(b)))
        .filter(|&last| total(last) > -step_cost([0, 0], lengths) + 0.3 * word as f32);
    let indexes = std::iter::successors(last, |&index| {
        Some(links[index].1 as usize).filter(|&earlier| earlier < index)
    });
    let mut chain: Vec<Match> = indexes.map(|index| anchors[index]).collect();
    chain.reverse();
    for index in 1..chain.len() {
        let trim = overlap(chain[index - 1], chain[index]);
        chain[index] =
            Match { start: chain[index].start.map(|start| start + trim), len: chain[index].len - trim };
    }
    chain
}

/// The letters that `later` must give up to start after `earlier` ends.
fn overlap(earlier: Match, later: Match) -> usize {
    (0..2).map(|side| earlier.end()[side].saturating_sub(later.start[side])).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lattice::{Corridor, Lattice, Order};
    use crate::random::Random;

    fn random_dna(seed: u64, len: usize) -> Vec<u8> {
        let mut random = Random::keyed(&[seed]);
        (0..len).map(|_| random.choose(&[1.0; 4]).unwrap() as u8).collect()
    }

    #[test]
    fn the_band_holds_the_true_path_across_an_insertion() {
        let first = random_dna(1, 6000);
        let mut second = [&first[..2500], &random_dna(2, 3000), &first[2500..]].concat();
        second.iter_mut().step_by(23).for_each(|symbol| *symbol ^= 1);
        let band = Corridor::new(chain_anchors([&first, &second], 4), [6000, 9000]).band();
        assert!(band.area().unwrap() < 6000 * 9000 / 50);
        let lattice = Lattice::new([6000, 9000], Order::Diagonals).banded(band);
        assert!((0..=6000).all(|at| lattice.contains([at, if at < 2500 { at } else { at + 3000 }])));
    }

    #[test]
    fn chance_and_ambiguity_make_no_anchors() {
        assert_eq!(chain_anchors([&random_dna(3, 5000), &random_dna(4, 5000)], 4), []);
        assert_eq!(chain_anchors([&[4; 500], &[4; 500]], 4), []);
    }
}
