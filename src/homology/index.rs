//! Where each seed is in the reference, and the anchors that a query's seeds lead to.

use std::ops::Range;

use super::anchor::{Anchor, Comparison};
use super::chain::thin_out;
use super::letters::{Letters, SYMBOL};
use super::seed::{FEWEST_BITS, MOST_BITS, Seed};

/// A seed with more places than this is frequent.
const MOST_PLACES: usize = 64;
/// Seeds are looked up so many at a time, so that the processor can wait for all their memory at once.
const BATCH: usize = 256;
/// The letters around a seed that are compared before it is extended.
const SURROUNDINGS: usize = 64;

/// How an index is made.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    bits: u32,
    /// Only every 2^`thinning`-th seed is kept.
    thinning: u32,
}

impl Layout {
    /// So that a seed has about `places` by chance. A search then costs the same for each letter at any size.
    pub fn new(letters: usize, places: f64, thinning: u32) -> Self {
        let bits = ((letters >> thinning) as f64 / places).log2().round() as u32;
        Self { bits: bits.clamp(FEWEST_BITS, MOST_BITS), thinning }
    }

    /// That which keeps an index to 2^30 seeds.
    pub fn least_thinning(letters: usize) -> u32 {
        (letters >> 30).checked_ilog2().map_or(0, |bits| bits + 1)
    }

    pub fn bytes(self, letters: usize) -> usize {
        size_of::<u32>() * ((letters >> self.thinning) + (1 << self.bits))
    }
}

/// What a search looks for.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    /// The masks that keep a letter out of seeds.
    pub masks: u8,
    /// By how many standard deviations a seed's surroundings must be more alike than chance makes them.
    pub likeness: f64,
    pub least_score: f64,
    /// How many places of a frequent seed are tried.
    pub places_if_frequent: usize,
}

#[derive(Default)]
pub(super) struct Found {
    pub anchors: Vec<Anchor>,
    /// The query's seeds that were frequent.
    pub frequent: usize,
}

pub(super) struct Index {
    seed: &'static Seed,
    thinning: u32,
    letters: Range<usize>,
    /// The places of a key are from its entry here up to the next.
    starts: Vec<u32>,
    places: Vec<u32>,
}

impl Index {
    /// For some of the reference's letters, which thinning must bring below 2^32.
    pub fn new(
        reference: &Letters,
        letters: Range<usize>,
        masks: u8,
        Layout { bits, thinning }: Layout,
    ) -> Self {
        let (seed, codes) = (Seed::of(bits), &reference.codes()[letters.clone()]);
        let mut starts = vec![0u32; (1 << seed.bits) + 2];
        in_batches(seed, codes, masks, thinning, &mut |seeds| {
            seeds.iter().for_each(|&(_, key)| starts[key as usize + 2] += 1);
        });
        (1..starts.len()).for_each(|key| starts[key] += starts[key - 1]);
        let mut places = vec![0; starts[starts.len() - 1] as usize];
        in_batches(seed, codes, masks, thinning, &mut |seeds| {
            for (_, key) in seeds.iter_mut() {
                let next = &mut starts[*key as usize + 1];
                *key = std::mem::replace(next, *next + 1);
            }
            seeds.iter().for_each(|&(place, slot)| places[slot as usize] = place);
        });
        Self { seed, thinning, letters, starts, places }
    }

    /// The anchors within some of the query's letters, of which there are under 2^32. They have been thinned out.
    pub fn search(&self, comparison: Comparison, letters: Range<usize>, wanted: Wanted) -> Found {
        let ([reference, query], span) = (comparison.letters, self.seed.span);
        let (mut found, within) = (Found::default(), [self.letters.clone(), letters.clone()]);
        let (before, least_likeness) = ((SURROUNDINGS - span) / 2, self.least_likeness(wanted.likeness));
        // For some recent diagonals, how far along the query each has been extended.
        let mut extended = vec![(usize::MAX, 0); letters.len().next_power_of_two().clamp(64, 1 << 12)];
        let (mut ranges, mut hits) = (Vec::with_capacity(BATCH), Vec::<[usize; 2]>::new());
        let mut room = 1 << 13;
        in_batches(self.seed, &query.codes()[letters.clone()], wanted.masks, 0, &mut |seeds| {
            ranges.clear();
            ranges.extend(
                seeds.iter().map(|&(_, key)| self.starts[key as usize]..self.starts[key as usize + 1]),
            );
            touch(
                ranges
                    .iter()
                    .map(|range| self.places.get(range.start as usize).map_or(0, |&place| place as u8)),
            );
            hits.clear();
            for (&(start, _), range) in seeds.iter().zip(&ranges) {
                let mut places = &self.places[range.start as usize..range.end as usize];
                if places.len() > MOST_PLACES {
                    found.frequent += 1;
                    places = &places[..wanted.places_if_frequent];
                }
                let cell = |&place: &u32| {
                    [self.letters.start + ((place as usize) << self.thinning), letters.start + start as usize]
                };
                hits.extend(places.iter().map(cell));
            }
            touch(hits.iter().map(|cell| {
                let around = reference.around::<SURROUNDINGS>(cell[0], before);
                around[0] ^ around[SURROUNDINGS - 1]
            }));
            for &cell in &hits {
                if likeness(reference.around(cell[0], before), query.around(cell[1], before)) < least_likeness
                {
                    continue;
                }
                let (diagonal, slots) = (cell[0] + letters.end - cell[1], extended.len());
                let slot = &mut extended[diagonal & (slots - 1)];
                if slot.0 != diagonal || slot.1 <= cell[1] + span / 2 {
                    let anchor = comparison.extend(cell.map(|start| start + span / 2), &within);
                    // A chance hit must not make a long anchor be found again.
                    if anchor.end()[1] >= slot.1 {
                        *slot = (diagonal, anchor.end()[1]);
                    }
                    found.anchors.extend((anchor.score >= wanted.least_score).then_some(anchor));
                }
            }
            if found.anchors.len() > room {
                thin_out(&mut found.anchors);
                room = room.max(2 * found.anchors.len());
            }
        });
        thin_out(&mut found.anchors);
        found.anchors.shrink_to_fit();
        found
    }

    /// By chance two letters add 3/4 with a variance of 11/16, and a bit of the seed adds about 5/8.
    fn least_likeness(&self, deviations: f64) -> u8 {
        let (letters, bits) = (SURROUNDINGS as f64, f64::from(self.seed.bits));
        (0.75 * letters + 0.625 * bits + deviations * (0.6875 * (letters - bits / 2.0)).sqrt()) as u8
    }
}

/// Two for each equal letter, and one for each transition.
#[inline(always)]
fn likeness(one: &[u8; SURROUNDINGS], other: &[u8; SURROUNDINGS]) -> u8 {
    let of_pair = |(one, other): (&u8, &u8)| u8::from((one ^ other) & SYMBOL == 0) + (!(one ^ other) & 1);
    one.iter().zip(other).map(of_pair).fold(0, u8::wrapping_add)
}

/// Reads bytes only to bring them into the cache. Nothing waits for any of them, so many are fetched at once.
#[inline(always)]
fn touch(bytes: impl Iterator<Item = u8>) {
    std::hint::black_box(bytes.fold(0, |all, byte| all ^ byte));
}

/// A seed's thinned start, and its key.
type Keyed = (u32, u32);

/// Hands over each seed that is kept.
fn in_batches(seed: &Seed, codes: &[u8], masks: u8, thinning: u32, take: &mut dyn FnMut(&mut [Keyed])) {
    let (mut batch, mut count) = ([(0, 0); BATCH], 0);
    seed.for_each(codes, masks, |start, key| {
        batch[count] = ((start >> thinning) as u32, key);
        count += usize::from(start.trailing_zeros() >= thinning);
        if count == BATCH {
            take(&mut batch);
            count = 0;
        }
    });
    take(&mut batch[..count]);
}
