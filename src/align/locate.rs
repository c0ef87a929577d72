//! Where a DNA sequence lies on a longer one, by the index of that, so that only the letters there are aligned.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::Mode;
use crate::engine::Engine;
use crate::error::Result;
use crate::homology::{self, Chain, Finder, Query, Reference, Search, Strands, on_strand};
use crate::lattice::{Band, Corridor, Match, SMALL_LATTICE, is_small};
use crate::record::Entry;

/// The cells that the pairs of a run may share where they have no anchor at all.
const WHOLE_CELLS: usize = 200_000_000;
/// The same between anchors, where cells cost more, and those that a pair gets for each of its letters.
const SPARE_CELLS: usize = 50_000_000;
const CELLS_A_LETTER: usize = 20;
/// A pair may always have this many.
pub(super) const LONG_PAIR: usize = 16_000_000;
/// A sequence counts as a read beside one that is so many times as long.
pub(super) const READ_RATIO: usize = 8;
/// So many rivals of the best place are scored by the model, if their chains are within so many nats of its.
const MOST_RIVALS: usize = 3;
const RIVALRY: f64 = 25.0;
/// What the built-in models charge for a letter of a long gap, in nats.
const GAP_LETTER: f64 = 0.004;
/// A local alignment may go on for so many letters beyond its anchors.
const LOCAL_REACH: usize = 500;
/// A pair is rearranged if a twentieth of the shorter sequence, within these bounds, is homologous out of order.
const REARRANGED: [usize; 2] = [200, 5000];

/// A sequence's index, which is made when it is first needed.
#[derive(Default)]
pub(super) struct LazyIndex(OnceLock<Result<(Reference, Finder)>>);

impl LazyIndex {
    pub fn bytes(letters: usize) -> usize {
        letters + Finder::bytes(letters, Finder::least_thinning(letters))
    }

    fn of(&self, entry: &Entry) -> Result<&(Reference, Finder)> {
        let make = || {
            homology::check_letters(entry)?;
            let reference = Reference::new(std::slice::from_ref(entry), false);
            let finder = Finder::new(&reference, Finder::least_thinning(entry.text().len()));
            Ok((reference, finder))
        };
        self.0.get_or_init(make).as_ref().map_err(Clone::clone)
    }
}

/// The indexes that later pairs may use again, by the address of their sequences.
pub(super) struct Indexes {
    kept: HashMap<usize, Arc<LazyIndex>>,
    bytes: usize,
    most_bytes: usize,
}

impl Indexes {
    /// It always keeps the last.
    pub fn new(most_bytes: usize) -> Self {
        Self { kept: HashMap::new(), bytes: 0, most_bytes }
    }

    /// The index of a pair's longer sequence, and its bytes if it is new.
    pub fn for_pair(&mut self, pair: [&Entry; 2]) -> (Arc<LazyIndex>, usize) {
        let entry = pair[longer(pair)];
        let (address, bytes) = (std::ptr::from_ref(entry).addr(), LazyIndex::bytes(entry.text().len()));
        if let Some(index) = self.kept.get(&address) {
            return (Arc::clone(index), 0);
        }
        if self.bytes + bytes > self.most_bytes {
            *self = Self::new(self.most_bytes);
        }
        self.bytes += bytes;
        (Arc::clone(self.kept.entry(address).or_default()), bytes)
    }
}

fn longer(pair: [&Entry; 2]) -> usize {
    usize::from(pair[0].text().len() < pair[1].text().len())
}

/// The letters of a pair that are aligned.
#[derive(Clone)]
pub(super) struct Window {
    pub is_reverse: bool,
    /// The second sequence's are counted on the strand that is aligned.
    pub letters: [Range<usize>; 2],
}

impl Window {
    pub fn whole(pair: [&Entry; 2], is_reverse: bool) -> Self {
        Self { is_reverse, letters: pair.map(|entry| 0..entry.text().len()) }
    }

    pub fn entries(&self, [first, second]: [&Entry; 2]) -> [Entry; 2] {
        let second = second.excerpt(on_strand(self.is_reverse, second.text().len(), self.letters[1].clone()));
        [
            first.excerpt(self.letters[0].clone()),
            if self.is_reverse { second.reverse_complement() } else { second },
        ]
    }
}

/// What a user is to be told of a pair.
#[derive(Clone, Copy, Default)]
pub(super) struct Remarks {
    pub is_rearranged: bool,
    /// The letters that have no anchor, and would have cost too much to compare.
    pub skipped: usize,
}

/// Where a pair may be aligned.
#[derive(Default)]
pub(super) struct Places {
    /// The best first; none if the whole pair is to be computed.
    pub windows: Vec<(Window, Option<Band>)>,
    /// The odds of all further places together, against the best.
    pub further: f64,
    pub remarks: Remarks,
}

#[derive(Clone, Copy)]
pub(super) struct Locator {
    pub mode: Mode,
    pub is_forward_only: bool,
    /// Those of the run.
    pub pairs: usize,
}

impl Locator {
    fn spare_cells(self) -> usize {
        LONG_PAIR.max(SPARE_CELLS / self.pairs.max(1))
    }

    pub fn places(self, engine: &Engine, pair: [&Entry; 2], index: &LazyIndex) -> Result<Places> {
        let (longer, lengths) = (longer(pair), pair.map(|entry| entry.text().len()));
        let ((reference, finder), shorter) = (index.of(pair[longer])?, pair[1 - longer]);
        homology::check_letters(shorter)?;
        let query = Query::new(shorter.text(), false);
        let (strands, length) = (reference.against(&query), shorter.text().len());
        let search =
            Search { is_forward_only: self.is_forward_only, all_letters: length, takes_repeats: false };
        let significant = homology::significant_score(reference, search);
        let mut chains = finder.candidates(engine, strands, search).chains;
        if !chains.iter().any(|chain| strands.evidence(chain) >= significant) {
            chains = finder.candidates(engine, strands, Search { takes_repeats: true, ..search }).chains;
        }
        let sure: Vec<Chain> = chains.iter().filter(|chain| chain.score() >= significant).cloned().collect();
        // Reads that belong elsewhere come in thousands.
        let own_cells = if lengths[longer] >= READ_RATIO * length { SMALL_LATTICE } else { LONG_PAIR };
        if sure.is_empty()
            && lengths[0].saturating_mul(lengths[1]) <= own_cells.max(WHOLE_CELLS / self.pairs.max(1))
        {
            return Ok(Places::default());
        }
        if sure.is_empty() && self.mode == Mode::Global {
            return Ok(self.nowhere(pair));
        }
        let (mut places, gap) = (Places::default(), if self.mode == Mode::Global { 0.0 } else { GAP_LETTER });
        let (mut chains, mut least) = (homology::cut_at_shifts(&chains), f64::NEG_INFINITY);
        while let Some((mut chain, score)) =
            homology::take_collinear(strands, &mut chains, significant, gap).filter(|found| found.1 >= least)
        {
            chain.anchors = homology::filled(strands.on(chain.is_reverse), &chain.anchors, &|_| 0.0);
            let within = self.around(&chain, [lengths[longer], length]);
            let (window, band, skipped) = self.window(strands, &chain, &within, longer, lengths);
            places.remarks.skipped += if places.windows.is_empty() { skipped } else { 0 };
            places.windows.push((window, band));
            if self.mode == Mode::Global {
                let evident =
                    sure.into_iter().filter(|chain| strands.evidence(chain) >= significant).collect();
                let enough = (length / 20).clamp(REARRANGED[0], REARRANGED[1]);
                places.remarks.is_rearranged = homology::letters_beside(strands, evident, &chain) >= enough;
                break;
            }
            least = least.max(score - RIVALRY);
            chains.retain(|other| {
                other.is_reverse != chain.is_reverse
                    || other.start()[0] < within[0].start
                    || other.end()[0] > within[0].end
            });
            if places.windows.len() > MOST_RIVALS {
                places.further =
                    chains.iter().map(|other| (other.score() - least - RIVALRY).min(0.0).exp()).sum();
                break;
            }
        }
        if places.windows.is_empty() {
            places = self.nowhere(pair);
        }
        Ok(places)
    }

    /// For a pair without any anchor: a band along the edges, or nothing of the longer sequence.
    fn nowhere(self, pair: [&Entry; 2]) -> Places {
        let (mut window, lengths) = (Window::whole(pair, false), pair.map(|entry| entry.text().len()));
        let (band, skipped) = if self.mode == Mode::Global {
            let (corridor, skipped) = Corridor::within(Vec::new(), lengths, self.spare_cells());
            (Some(Band::starting_from(corridor)), skipped)
        } else {
            window.letters[longer(pair)] = 0..0;
            (None, lengths[1 - longer(pair)])
        };
        Places {
            windows: vec![(window, band)],
            further: 0.0,
            remarks: Remarks { is_rearranged: false, skipped },
        }
    }

    /// The letters of the longer sequence and of the shorter that an alignment through a chain may have.
    fn around(self, chain: &Chain, lengths: [usize; 2]) -> [Range<usize>; 2] {
        let reach = |beyond: [usize; 2]| {
            let letters = match self.mode {
                Mode::Global => return beyond,
                Mode::SemiGlobal => beyond[1],
                Mode::Overlap => beyond[0].min(beyond[1]),
                Mode::Local => beyond[0].min(beyond[1]).min(LOCAL_REACH),
            };
            beyond.map(|most| most.min(letters + letters / 4 + 32))
        };
        let (start, end) = (chain.start(), chain.end());
        let (before, after) = (reach(start), reach([lengths[0] - end[0], lengths[1] - end[1]]));
        let mut within = [0, 1].map(|side| start[side] - before[side]..end[side] + after[side]);
        // The longer must stay the longer, since it alone has flanks.
        if self.mode == Mode::SemiGlobal {
            let missing = (lengths[1] + 1).saturating_sub(within[0].len());
            within[0] = within[0].start.saturating_sub(missing)..lengths[0].min(within[0].end + missing);
        }
        within
    }

    /// The same in the order of the pair, with its band and the letters that this skips.
    fn window(
        self,
        strands: Strands,
        chain: &Chain,
        within: &[Range<usize>; 2],
        longer: usize,
        lengths: [usize; 2],
    ) -> (Window, Option<Band>, usize) {
        // It is always the second sequence that is turned.
        let is_turned = chain.is_reverse && longer == 1;
        let in_pair = |letters: [Range<usize>; 2]| {
            [0, 1].map(|row| on_strand(is_turned, lengths[row], letters[row ^ longer].clone()))
        };
        let window = Window { is_reverse: chain.is_reverse, letters: in_pair(within.clone()) };
        let sides = window.letters.each_ref().map(Range::len);
        if is_small(sides) {
            return (window, None, 0);
        }
        let (comparison, mut anchors) = (strands.on(chain.is_reverse), Vec::new());
        homology::fill_gap(
            comparison,
            within.each_ref().map(|letters| letters.start),
            chain.start(),
            &mut anchors,
        );
        anchors.extend(&chain.anchors);
        homology::fill_gap(
            comparison,
            chain.end(),
            within.each_ref().map(|letters| letters.end),
            &mut anchors,
        );
        if is_turned {
            anchors.reverse();
        }
        let matches = anchors.iter().map(|anchor| {
            let letters = in_pair(anchor.start.map(|start| start..start + anchor.len));
            Match { start: [0, 1].map(|row| letters[row].start - window.letters[row].start), len: anchor.len }
        });
        let (corridor, skipped) = Corridor::within(
            matches.collect(),
            sides,
            self.spare_cells() + CELLS_A_LETTER * (sides[0] + sides[1]),
        );
        (window, Some(Band::starting_from(corridor)), skipped)
    }
}
