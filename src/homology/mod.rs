//! Finding the homologous blocks of two sets of DNA sequences, in time that grows with their lengths.
//!
//! Spaced seeds of the query are looked up in an index of the reference, extended without gaps into *anchors*,
//! and chained. The chains that may win a stretch of the query are searched again with shorter seeds, and the
//! best for each stretch is kept if chance cannot explain it. docs/genomes.md has the steps in full.

mod anchor;
mod chain;
mod collinear;
mod index;
mod letters;
mod nearby;
mod seed;
mod select;

use std::ops::Range;

use self::anchor::Scores;
pub(crate) use self::anchor::{Anchor, Comparison, odds};
pub(crate) use self::chain::{Chain, on_strand};
pub(crate) use self::collinear::{cut_at_shifts, take_collinear};
use self::index::{Index, Layout, Wanted};
use self::letters::{Letters, SOFT, TANDEM};
pub(crate) use self::letters::{check_letters, is_soft_masked};
pub(crate) use self::nearby::{anchors_between, fill_gap, filled};
use self::select::Taken;
use crate::engine::Engine;
use crate::record::Entry;
use crate::sort::sort_by_key;

/// The places that a seed has in the reference by chance. More find more, in more time.
const CHANCE_PLACES: f64 = 3.0;
/// The letters of a query that a thread searches at a time.
const WINDOW: usize = 1 << 17;
/// A chain is searched further if it is within so many nats of significance.
const PROMISE: f64 = 12.0;
/// A significant chain beats the number of cells by so many nats.
const SAFETY: f64 = 5.0;

/// The records that queries are compared with, one after another. A chain's positions count through them all.
pub(crate) struct Reference {
    letters: Letters,
    /// Where each record starts, and where a further one would.
    starts: Vec<usize>,
    pub composition: [f64; 4],
    scores: Scores,
}

impl Reference {
    pub fn new(entries: &[Entry], is_soft_masked: bool) -> Self {
        let letters = Letters::new(entries.iter().map(Entry::text), is_soft_masked);
        let mut starts = vec![0];
        entries.iter().for_each(|entry| starts.push(starts[starts.len() - 1] + entry.text().len() + 1));
        let composition = letters.composition();
        Self { letters, starts, composition, scores: Scores::new(composition) }
    }

    pub fn record(&self, record: usize) -> Range<usize> {
        self.starts[record]..self.starts[record + 1] - 1
    }

    pub fn against<'a>(&'a self, query: &'a Query) -> Strands<'a> {
        Strands { reference: self, query }
    }
}

/// Both strands of some letters.
pub(crate) struct Query([Letters; 2]);

impl Query {
    pub fn new(text: &str, is_soft_masked: bool) -> Self {
        let given = Letters::new([text].into_iter(), is_soft_masked);
        let other = given.reverse_complement();
        Self([given, other])
    }
}

/// The reference against both strands of a query.
#[derive(Clone, Copy)]
pub(crate) struct Strands<'a> {
    pub reference: &'a Reference,
    query: &'a Query,
}

impl<'a> Strands<'a> {
    pub fn on(self, is_reverse: bool) -> Comparison<'a> {
        Comparison {
            letters: [&self.reference.letters, &self.query.0[usize::from(is_reverse)]],
            scores: &self.reference.scores,
        }
    }

    pub fn query_len(self) -> usize {
        self.query.0[0].len()
    }

    /// The score of a chain's best part, without masked letters.
    pub fn evidence(self, chain: &Chain) -> f64 {
        let (mut best, mut sum, mut from) = (0.0f64, 0.0f64, chain.start());
        for anchor in &chain.anchors {
            sum = (sum - chain::gap_cost(from, anchor.start)).max(0.0);
            sum += self.on(chain.is_reverse).unmasked_score(anchor);
            (best, from) = (best.max(sum), anchor.end());
        }
        best
    }
}

/// What is asked of a search.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    pub is_forward_only: bool,
    /// The letters of all queries, which give chance its opportunities.
    pub all_letters: usize,
    /// Whether tandem repeats and frequent seeds are tried too, for a query that has nothing else.
    pub takes_repeats: bool,
}

/// What a search finds.
#[derive(Default)]
pub(crate) struct Found {
    pub chains: Vec<Chain>,
    /// The seeds that were passed over as too frequent, on the given strand.
    pub frequent: usize,
}

/// The index of a reference.
pub(crate) struct Finder(Index);

impl Finder {
    /// The least thinning for a reference of so many letters. Each step of it halves the seeds that are kept.
    pub fn least_thinning(letters: usize) -> u32 {
        Layout::least_thinning(letters)
    }

    pub fn bytes(letters: usize, thinning: u32) -> usize {
        Layout::new(letters, CHANCE_PLACES, thinning).bytes(letters)
    }

    pub fn new(reference: &Reference, thinning: u32) -> Self {
        let letters = &reference.letters;
        Self(Index::new(letters, 0..letters.len(), SOFT, Layout::new(letters.len(), CHANCE_PLACES, thinning)))
    }

    /// All chains that the index leads to, however weak.
    pub fn candidates(&self, engine: &Engine, strands: Strands, search: Search) -> Found {
        let (reference, length) = (strands.reference, strands.query_len());
        let wanted = Wanted {
            masks: if search.takes_repeats { SOFT } else { SOFT | TANDEM },
            // A short query has borders among its surroundings.
            likeness: 2.5 * (length as f64 / 50.0 - 1.0).clamp(0.0, 1.0),
            least_score: (reference.letters.len() as f64).ln() + 1.0,
            places_if_frequent: if search.takes_repeats { 12 } else { 0 },
        };
        let mut blocks = Found::default();
        for is_reverse in [false, true].into_iter().take(if search.is_forward_only { 1 } else { 2 }) {
            let comparison = strands.on(is_reverse);
            let windows = engine.map(length.div_ceil(WINDOW), &|_, window| {
                self.0.search(comparison, window * WINDOW..length.min((window + 1) * WINDOW), wanted)
            });
            blocks.frequent +=
                windows.iter().filter(|_| !is_reverse).map(|found| found.frequent).sum::<usize>();
            let mut anchors: Vec<Anchor> = windows.into_iter().flat_map(|found| found.anchors).collect();
            sort_by_key(&mut anchors, |anchor| anchor.start);
            let record_of =
                |anchor: &Anchor| reference.starts.partition_point(|&start| start <= anchor.start[0]) - 1;
            for own in anchors.chunk_by_mut(|one, next| record_of(one) == record_of(next)) {
                let (record, chains) = (record_of(&own[0]), chain::chains(comparison, own));
                blocks.chains.extend(chains.into_iter().map(|anchors| Chain {
                    record,
                    is_reverse,
                    anchors,
                    doubt: 0.0,
                }));
            }
        }
        blocks
    }

    /// The best chain for each stretch of the query, in its order.
    pub fn blocks(&self, engine: &Engine, strands: Strands, search: Search) -> Found {
        let (significant, length) = (significant_score(strands.reference, search), strands.query_len());
        let Found { mut chains, frequent } = self.candidates(engine, strands, search);
        let is_promising = |chain: &Chain| chain.score() >= significant - PROMISE;
        chains.retain(is_promising);
        let chains = select::select(strands, chains, &is_promising);
        let taken = Taken::by(chains.iter().filter(|chain| chain.score() >= significant), length);
        let grown = engine.map(chains.len(), &|_, index| {
            let (chain, comparison) = (&chains[index], strands.on(chains[index].is_reverse));
            let turn = |letters| on_strand(chain.is_reverse, length, letters);
            // A gap is taken from another chain only by anchors that, being in order, are better.
            let mut anchors =
                filled(comparison, &chain.anchors, &|letters| taken.score_in(turn(letters)) - significant);
            let within =
                [strands.reference.record(chain.record), turn(taken.free_around(chain.span(length)))];
            nearby::lengthen(comparison, &mut anchors, &within);
            chain.with_anchors(anchors)
        });
        let kept = select::select(strands, grown, &|chain| strands.evidence(chain) >= significant);
        Found { chains: select::in_order(&kept, length), frequent }
    }
}

/// The score that a chain seldom reaches by chance, in all of a search.
pub(crate) fn significant_score(reference: &Reference, search: Search) -> f64 {
    (2.0 * reference.letters.len().max(1) as f64 * search.all_letters.max(1) as f64).ln() + SAFETY
}

/// The best of some chains for each stretch of the query, in its order.
pub(crate) fn best_of(strands: Strands, chains: Vec<Chain>) -> Vec<Chain> {
    select::in_order(
        &select::select(strands, chains, &|chain| chain.anchored_score() > 0.0),
        strands.query_len(),
    )
}

/// The letters of the query that have an anchor in one of some chains, but none in `chosen`.
pub(crate) fn letters_beside(strands: Strands, chains: Vec<Chain>, chosen: &Chain) -> usize {
    let (length, mut count) = (strands.query_len(), 0);
    let taken = Taken::by([chosen].into_iter(), length);
    for chain in best_of(strands, chains) {
        let letters = chain.anchors.iter().map(|anchor| chain.span_of(anchor, length));
        count += letters.map(|letters| letters.len() - taken.letters_in(letters)).sum::<usize>();
    }
    count
}
