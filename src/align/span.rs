//! An alignment as its runs without a gap.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Alignment;

/// Letters that are aligned without a gap.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    /// Of the second genome's record.
    pub letters: Range<usize>,
    /// The first genome's record, and the lowest of the letters there.
    pub record: usize,
    pub start: usize,
    pub is_reverse: bool,
    /// Whether it is in one block with the span before it.
    pub continues: bool,
}

impl Span {
    /// The first genome's letters for some of its own.
    pub fn image(&self, letters: Range<usize>) -> Range<usize> {
        let skipped =
            if self.is_reverse { self.letters.end - letters.end } else { letters.start - self.letters.start };
        self.start + skipped..self.start + skipped + letters.len()
    }

    /// Where its image begins among some of the first genome's letters, on the strand that is aligned.
    pub fn first_within(&self, letters: &Range<usize>) -> usize {
        if self.is_reverse {
            letters.end - self.start - self.letters.len()
        } else {
            self.start - letters.start
        }
    }

    /// Its part among some letters.
    pub fn within(&self, letters: &Range<usize>) -> Option<Self> {
        let letters = self.letters.start.max(letters.start)..self.letters.end.min(letters.end);
        (!letters.is_empty()).then(|| Self { start: self.image(letters.clone()).start, letters, ..*self })
    }
}

impl Alignment {
    /// Its pairs of at least this confidence, in the order of the second sequence. The first is this record.
    pub(crate) fn spans(&self, record: usize, least_confidence: f32) -> Vec<Span> {
        let (mut spans, mut next) = (Vec::<Span>::new(), [self.skipped[0], self.skipped[1]]);
        let mut is_open = false;
        for (&column, &confidence) in self.columns.iter().zip(&self.confidence) {
            let is_pair = column == 0b11 && confidence >= least_confidence;
            match spans.last_mut() {
                Some(last) if is_pair && is_open => last.letters.end += 1,
                _ if is_pair => spans.push(Span {
                    letters: next[1]..next[1] + 1,
                    record,
                    start: next[0],
                    is_reverse: self.is_reverse,
                    continues: true,
                }),
                _ => {}
            }
            (is_open, next) = (is_pair, [0, 1].map(|row| next[row] + usize::from(column >> row & 1)));
        }
        spans.iter_mut().for_each(|span| span.letters = self.on_given_strand(1, span.letters.clone()));
        if self.is_reverse {
            spans.reverse();
        }
        spans.iter_mut().take(1).for_each(|first| first.continues = false);
        spans
    }
}

/// Of spans in order on the second genome, those with the most letters that are in order on one strand of one record too.
pub(crate) fn collinear(spans: &[Span]) -> Vec<Span> {
    // For each record and strand, the chains that no other beats with an earlier end: their letters and last span.
    let mut frontiers: BTreeMap<(usize, bool), BTreeMap<usize, (usize, usize)>> = BTreeMap::new();
    let mut before = Vec::with_capacity(spans.len());
    for (index, span) in spans.iter().enumerate() {
        let (frontier, start) = (
            frontiers.entry((span.record, span.is_reverse)).or_default(),
            span.first_within(&(0..usize::MAX)),
        );
        let best_up_to = |end: usize| frontier.range(..=end).next_back().map(|chain| *chain.1);
        let (end, previous) = (start + span.letters.len(), best_up_to(start));
        let letters = previous.map_or(0, |chain| chain.0) + span.letters.len();
        before.push(previous.map(|chain| chain.1));
        if best_up_to(end).is_none_or(|chain| chain.0 < letters) {
            while let Some((&later, _)) = frontier.range(end..).next().filter(|chain| chain.1.0 <= letters) {
                frontier.remove(&later);
            }
            frontier.insert(end, (letters, index));
        }
    }
    let last =
        frontiers.values().filter_map(|frontier| frontier.values().next_back()).max().map(|chain| chain.1);
    let mut chain: Vec<Span> =
        std::iter::successors(last, |&index| before[index]).map(|index| spans[index].clone()).collect();
    chain.reverse();
    chain
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn the_collinear_spans_are_the_best_of_all_subsets() {
        let mut random = Random::keyed(&[5]);
        let mut below = |bound: usize| (random.uniform() * bound as f64) as usize;
        let letters = |spans: &[Span]| spans.iter().map(|span| span.letters.len()).sum::<usize>();
        let precedes = |one: &Span, next: &Span| {
            let [lower, upper] = if one.is_reverse { [next, one] } else { [one, next] };
            one.is_reverse == next.is_reverse && lower.start + lower.letters.len() <= upper.start
        };
        for _ in 0..200 {
            let span = |at: usize| Span {
                letters: 10 * at..10 * at + 1 + below(9),
                record: 0,
                start: below(40),
                is_reverse: below(2) == 0,
                continues: false,
            };
            let spans: Vec<Span> = (0..8).map(span).collect();
            let subset = |bits: usize| -> Vec<Span> {
                (0..8).filter(|at| bits >> at & 1 == 1).map(|at| spans[at].clone()).collect()
            };
            let best =
                (0..256).map(subset).filter(|own| own.is_sorted_by(precedes)).map(|own| letters(&own)).max();
            let chain = collinear(&spans);
            assert!(chain.is_sorted_by(precedes));
            assert_eq!(Some(letters(&chain)), best);
        }
    }
}
