//! Maximum expected accuracy: the pairs of letters that are most often aligned.

use super::Fold;
use crate::engine::{Engine, Query};
use crate::error::Result;
use crate::lattice::{Band, BestBefore, Cell, is_small};
use crate::model::{AnyState, Model};

/// Posteriors below this are not looked at, and below ten times this not kept as candidates.
const FLOOR: f64 = 1e-4;
/// The candidates that are kept for each letter, on average; beyond that the weakest go.
const CANDIDATES_A_LETTER: usize = 2;
const SPARE_CANDIDATES: usize = 1 << 16;

/// Two letters, counted from zero, and the probability that one state reads them together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pair {
    pub letters: [u32; 2],
    pub probability: f32,
}

/// A probability in HMMER's notation: tenths, rounded, and `*` from 0.95 up.
pub(crate) fn confidence_code(probability: f32) -> char {
    char::from_digit((probability * 10.0 + 0.5) as u32, 10).unwrap_or('*')
}

/// The posteriors of a two-tape record, as an alignment needs them.
pub(crate) struct PairPosteriors {
    /// The likely pairs, in the order of their letters.
    pub pairs: Vec<Pair>,
    /// For each tape and letter, the probability that it is in any pair.
    pub paired: [Vec<f32>; 2],
    /// The same that it is in none. Both leave out what is spread too thinly, and so may sum to less than one.
    pub alone: [Vec<f32>; 2],
    /// For each tape and letter, the probability that a marked state reads it; empty if none is marked.
    pub marked: [Vec<f32>; 2],
    pub log_likelihood: f64,
    /// The record's band, fitted if it was anchored, so that later jobs need not fit it again.
    pub band: Option<Band>,
    least: f32,
    /// The most pairs that are held.
    room: usize,
}

impl PairPosteriors {
    /// The same as `add_word`, for the states that most masses are of.
    #[inline(always)]
    fn add(&mut self, reads: Cell<2>, is_marked: bool, cell: Cell<2>, mass: f32) {
        if is_marked || reads[0].max(reads[1]) != 1 || cell.contains(&0) {
            return self.add_word(reads, is_marked, cell, mass);
        }
        // The kinds of state come in no order that a processor could predict, so none is a branch.
        let is_pair = reads[0] == reads[1];
        let sums = std::hint::select_unpredictable(is_pair, &mut self.paired, &mut self.alone);
        (0..2).for_each(|tape| sums[tape][cell[tape] - 1] += mass * reads[tape] as u8 as f32);
        if self.pairs.len() == self.room {
            self.thin_out();
        }
        self.pairs.push(Pair { letters: cell.map(|position| position as u32 - 1), probability: mass });
        self.pairs.truncate(self.pairs.len() - usize::from(!is_pair | (mass < self.least)));
    }

    fn add_pair(&mut self, letters: [usize; 2], mass: f32) {
        (0..2).for_each(|tape| self.paired[tape][letters[tape]] += mass);
        if mass >= self.least {
            if self.pairs.len() == self.room {
                self.thin_out();
            }
            self.pairs.push(Pair { letters: letters.map(|letter| letter as u32), probability: mass });
        }
    }

    #[inline(never)]
    fn add_word(&mut self, reads: Cell<2>, is_marked: bool, cell: Cell<2>, mass: f32) {
        for tape in (0..2).filter(|_| is_marked) {
            self.marked[tape][cell[tape] - reads[tape]..cell[tape]].iter_mut().for_each(|sum| *sum += mass);
        }
        let pairs = reads[0].min(reads[1]);
        for tape in 0..2 {
            self.alone[tape][cell[tape] + pairs - reads[tape]..cell[tape]]
                .iter_mut()
                .for_each(|sum| *sum += mass);
        }
        for offset in 0..pairs {
            self.add_pair([0, 1].map(|tape| cell[tape] - reads[tape] + offset), mass);
        }
    }

    /// Sorts the pairs, and adds up those that several states read.
    fn merge(&mut self) {
        let mut by_column = self.pairs.clone();
        sort_along(1, self.paired[1].len(), &self.pairs, &mut by_column);
        sort_along(0, self.paired[0].len(), &by_column, &mut self.pairs);
        self.pairs.dedup_by(|next, kept| {
            let is_same = next.letters == kept.letters;
            kept.probability += if is_same { next.probability } else { 0.0 };
            is_same
        });
    }

    /// Frees a third of the room, so that memory is bounded however flat the posterior is.
    #[cold]
    fn thin_out(&mut self) {
        self.merge();
        while 3 * self.pairs.len() > 2 * self.room {
            self.least *= 1.5;
            self.pairs.retain(|pair| pair.probability >= self.least);
        }
    }

    pub fn probability(&self, letters: [usize; 2]) -> f32 {
        let found =
            self.pairs.binary_search_by_key(&letters.map(|letter| letter as u32), |pair| pair.letters);
        found.map_or(0.0, |index| self.pairs[index].probability)
    }

    /// The pairs, rising on both tapes, whose summed probability is greatest among those `allowed`.
    pub fn heaviest_chain(&self, allowed: impl Fn(&Pair) -> bool) -> Vec<[usize; 2]> {
        const NONE: u32 = BestBefore::<f64>::NONE;
        // The best chain that ends before each letter of the second tape.
        let mut chains = BestBefore::new(self.paired[1].len());
        let (mut previous, mut first) = (vec![NONE; self.pairs.len()], 0);
        for row in self.pairs.chunk_by(|a, b| a.letters[0] == b.letters[0]) {
            // From right to left, so that no pair follows another of its own row.
            for (offset, pair) in row.iter().enumerate().rev().filter(|(_, pair)| allowed(pair)) {
                let (weight, before): (f64, _) = chains.best(pair.letters[1] as usize);
                let chain = (weight + f64::from(pair.probability), (first + offset) as u32);
                previous[first + offset] = before;
                chains.offer(pair.letters[1] as usize, chain);
            }
            first += row.len();
        }
        let last = chains.best(self.paired[1].len()).1;
        let indexes = std::iter::successors(Some(last), |&index| previous.get(index as usize).copied())
            .take_while(|&index| index != NONE);
        let mut chain: Vec<_> =
            indexes.map(|index| self.pairs[index as usize].letters.map(|letter| letter as usize)).collect();
        chain.reverse();
        chain
    }
}

/// A stable counting sort by the letter on a tape of so many `letters`.
fn sort_along(tape: usize, letters: usize, pairs: &[Pair], out: &mut [Pair]) {
    let mut starts = vec![0u32; letters + 1];
    pairs.iter().for_each(|pair| starts[pair.letters[tape] as usize + 1] += 1);
    (0..letters).for_each(|letter| starts[letter + 1] += starts[letter]);
    for pair in pairs {
        let start = &mut starts[pair.letters[tape] as usize];
        out[*start as usize] = *pair;
        *start += 1;
    }
}

/// The fold that makes [`PairPosteriors`] for one model.
#[derive(Clone, Debug)]
pub(crate) struct Pairs {
    /// For each state, the letters that it reads and whether it is marked.
    states: Vec<(Cell<2>, bool)>,
    floor: f64,
}

impl Pairs {
    pub fn new(model: &Model<2>, is_marked: impl Fn(&AnyState) -> bool) -> Self {
        Self {
            states: model.states().iter().map(|state| (state.reads(), is_marked(&state.0))).collect(),
            floor: FLOOR,
        }
    }

    /// For a caller that has no use for unlikely pairs.
    pub fn with_floor(self, floor: f64) -> Self {
        Self { floor, ..self }
    }

    fn room([rows, columns]: Cell<2>) -> usize {
        CANDIDATES_A_LETTER * (rows + columns) + SPARE_CANDIDATES
    }

    /// About what a result takes while it waits for those of other records.
    pub fn usual_bytes([rows, columns]: Cell<2>) -> usize {
        64 * (rows + columns) + 512
    }
}

impl Fold<2> for Pairs {
    type Sums = PairPosteriors;
    type Output = PairPosteriors;

    fn floor(&self) -> f64 {
        self.floor
    }

    fn bytes(&self, lengths @ [rows, columns]: Cell<2>) -> usize {
        // Each letter's posteriors sum to one, which bounds the likely pairs of a short record.
        let most =
            Self::room(lengths).min((rows * columns * self.states.len()).min(1000 * rows.min(columns)));
        most * 2 * size_of::<Pair>() + 28 * (rows + columns)
    }

    fn empty(&self, lengths: Cell<2>) -> PairPosteriors {
        let zeros = || lengths.map(|length| vec![0.0; length]);
        let is_short = is_small(lengths);
        PairPosteriors {
            pairs: Vec::with_capacity(if is_short { 4 * lengths[0] } else { Self::room(lengths) }),
            paired: zeros(),
            alone: zeros(),
            marked: if self.states.iter().any(|state| state.1) { zeros() } else { Default::default() },
            log_likelihood: 0.0,
            band: None,
            least: 10.0 * FLOOR as f32,
            room: Self::room(lengths),
        }
    }

    #[inline(always)]
    fn add(&self, found: &mut PairPosteriors, state: usize, cell: Cell<2>, mass: f64) {
        let (reads, is_marked) = self.states[state];
        found.add(reads, is_marked, cell, mass as f32);
    }

    fn finish(&self, mut found: PairPosteriors, log_likelihood: f64) -> PairPosteriors {
        found.merge();
        found.pairs.shrink_to_fit();
        PairPosteriors { log_likelihood, ..found }
    }
}

impl Engine {
    /// Each pair comes with the fold of its model.
    pub(crate) fn pair_posteriors(&self, pairs: &[(Query, &Pairs)]) -> Vec<Result<PairPosteriors>> {
        let alone = |engine: &Self, at: usize| {
            let (found, band) = engine.fold_in_fitted_band(pairs[at].0, pairs[at].1)?;
            Ok(PairPosteriors { band, ..found })
        };
        self.fold_many(&pairs.iter().map(|pair| pair.0).collect::<Vec<_>>(), &|at| pairs[at].1, &alone)
    }
}
