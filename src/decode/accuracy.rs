//! Maximum expected accuracy: the pairs of letters that are most often aligned.

use crate::engine::Engine;
use crate::error::Result;
use crate::lattice::BestBefore;
use crate::lattice::Cell;
use crate::model::Model;
use crate::record::Record;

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
    least: f32,
}

impl PairPosteriors {
    fn add(&mut self, reads: Cell<2>, is_marked: bool, cell: Cell<2>, mass: f32) {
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
            let letters = [0, 1].map(|tape| cell[tape] - reads[tape] + offset);
            (0..2).for_each(|tape| self.paired[tape][letters[tape]] += mass);
            if mass >= self.least {
                if self.pairs.len() == self.pairs.capacity() {
                    self.thin_out();
                }
                self.pairs.push(Pair { letters: letters.map(|letter| letter as u32), probability: mass });
            }
        }
    }

    /// Sorts the pairs, and adds up those that several states read.
    fn merge(&mut self) {
        self.pairs.sort_unstable_by_key(|pair| u64::from(pair.letters[0]) << 32 | u64::from(pair.letters[1]));
        self.pairs.dedup_by(|next, kept| {
            let is_same = next.letters == kept.letters;
            kept.probability += if is_same { next.probability } else { 0.0 };
            is_same
        });
    }

    /// Frees a third of the room, so that memory is bounded however flat the posterior is.
    fn thin_out(&mut self) {
        self.merge();
        while 3 * self.pairs.len() > 2 * self.pairs.capacity() {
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

impl Engine {
    /// Also returns the record with its band fitted, so that later jobs need not fit it again.
    pub(crate) fn pair_posteriors(
        &self,
        model: &Model<2>,
        record: &Record<2>,
        marked: &[bool],
    ) -> Result<(PairPosteriors, Record<2>)> {
        let room = CANDIDATES_A_LETTER * record.letters() + SPARE_CANDIDATES;
        let bytes = room * (size_of::<Pair>() + 4) + 28 * record.letters();
        let zeros =
            |is_needed: bool| record.lengths().map(|length| vec![0.0; if is_needed { length } else { 0 }]);
        let empty = || PairPosteriors {
            pairs: Vec::with_capacity(room),
            paired: zeros(true),
            alone: zeros(true),
            marked: zeros(marked.contains(&true)),
            log_likelihood: 0.0,
            least: 10.0 * FLOOR as f32,
        };
        let add = |found: &mut PairPosteriors, state: usize, cell, mass: f64| {
            found.add(model.states()[state].reads(), marked[state], cell, mass as f32)
        };
        let (mut found, log_likelihood, record) =
            self.fold_in_fitted_band(&model.any, &record.0, (FLOOR, bytes), empty, add)?;
        found.merge();
        Ok((PairPosteriors { log_likelihood, ..found }, Record(record)))
    }
}
