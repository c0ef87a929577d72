//! Aligning one pair with one model.

use super::modes::{FLANK, Mode, background, flanked, null_model};
use super::{Alignment, Decoding};
use crate::decode::{PairPosteriors, Path};
use crate::engine::Engine;
use crate::error::{Result, error};
use crate::model::Model;
use crate::record::{Entry, Record, Sequence};

/// A pair model, ready for one mode.
#[derive(Clone, Debug)]
pub(super) struct Prepared {
    pub name: String,
    pub core: Model<2>,
    pub mode: Mode,
    pub background: Vec<f64>,
    null: Model<1>,
    /// For when the first sequence is at least as long as the second, and for when it is shorter.
    flanked: [Model<2>; 2],
}

impl Prepared {
    pub fn new(name: String, core: Model<2>, mode: Mode) -> Result<Self> {
        let background = background(&core)?;
        let with_flanks = |lengths| {
            if mode == Mode::Global {
                Ok(core.clone())
            } else {
                flanked(&core, &background, mode, mode.free_tapes(lengths))
            }
        };
        let (flanked, null) =
            ([with_flanks([1, 0])?, with_flanks([0, 1])?], null_model(&core.alphabets()[0], &background)?);
        Ok(Self { name, core, mode, background, null, flanked })
    }

    pub fn model_for(&self, record: &Record<2>) -> &Model<2> {
        let [first, second] = record.lengths();
        &self.flanked[usize::from(first < second)]
    }

    /// The log probability of sequences as unrelated letters.
    pub fn null_score(&self, engine: &Engine, sequences: &[Sequence]) -> Result<f64> {
        sequences.iter().map(|sequence| engine.score(&self.null, &Record::new([sequence.clone()]))).sum()
    }

    pub fn log_odds(&self, engine: &Engine, record: &Record<2>, log_likelihood: f64) -> Result<f64> {
        Ok(log_likelihood
            - self.mode.log_starts(record.lengths())
            - self.null_score(engine, record.sequences())?)
    }

    pub fn align(
        &self,
        engine: &Engine,
        record: &Record<2>,
        entries: [Entry; 2],
        decoding: Decoding,
        keeps_pairs: bool,
    ) -> Result<Vec<Alignment>> {
        let (model, lengths) = (self.model_for(record), record.lengths());
        let mut blank = Alignment {
            entries: entries.into(),
            alphabet: model.alphabets()[0].clone(),
            columns: Vec::new(),
            confidence: Vec::new(),
            core: 0..0,
            is_reverse: false,
            log_odds: 0.0,
            is_banded: record.0.band.is_some(),
            model: self.name.clone(),
            pairs: Vec::new(),
        };
        // There is one way to align with nothing, whether or not the model has a path for it.
        if lengths.contains(&0) {
            self.fill(&mut blank, &[], lengths, None);
            return Ok(vec![blank; decoding.count()]);
        }
        let is_flank: Vec<bool> = model
            .states()
            .iter()
            .map(|state| (0..2).any(|tape| state.label_on(tape) == Some(FLANK)))
            .collect();
        let (posteriors, record) = engine.pair_posteriors(model, record, &is_flank)?;
        if !posteriors.log_likelihood.is_finite() {
            return Err(error!(Impossible, "the model cannot align them (within any band)")
                .in_record(&record.0.name()));
        }
        blank.log_odds = self.log_odds(engine, &record, posteriors.log_likelihood)?;
        blank.pairs = if keeps_pairs { posteriors.pairs.clone() } else { Vec::new() };
        let chains: Vec<Vec<[usize; 2]>> = match decoding.paths(engine, model, &record)? {
            Some(paths) => paths.iter().map(|path| pairs_of(path, model)).collect(),
            None => {
                let is_inside = |tape: usize, letter: u32| {
                    posteriors.marked[tape].get(letter as usize).is_none_or(|&flank| flank < 0.5)
                };
                vec![posteriors.heaviest_chain(|pair| {
                    self.mode == Mode::SemiGlobal && pair.probability > 0.05
                        || (0..2).all(|tape| is_inside(tape, pair.letters[tape]))
                })]
            }
        };
        let mut alignments = vec![blank; chains.len()];
        alignments
            .iter_mut()
            .zip(chains)
            .for_each(|(alignment, chain)| self.fill(alignment, &chain, lengths, Some(&posteriors)));
        Ok(alignments)
    }

    /// Lays out the columns around a chain of pairs.
    fn fill(
        &self,
        alignment: &mut Alignment,
        chain: &[[usize; 2]],
        lengths: [usize; 2],
        posteriors: Option<&PairPosteriors>,
    ) {
        let free = self.mode.free_tapes(lengths);
        let mut next = [0, 0];
        for (index, pair) in chain.iter().map(Some).chain([None]).enumerate() {
            // Letters of a tape without flanks stand next to the pairs, inside the core.
            let order = if (index == 0 && !free[0] && free[1]) || (pair.is_none() && free[0] && !free[1]) {
                [1, 0]
            } else {
                [0, 1]
            };
            for tape in order {
                for letter in next[tape]..pair.unwrap_or(&lengths)[tape] {
                    alignment.columns.push(1 << tape);
                    alignment
                        .confidence
                        .push(posteriors.map_or(1.0, |found| (1.0 - found.paired[tape][letter]).max(0.0)));
                }
            }
            if let Some(&pair) = pair {
                alignment.columns.push(0b11);
                alignment.confidence.push(posteriors.map_or(1.0, |found| found.probability(pair).min(1.0)));
                next = pair.map(|letter| letter + 1);
            }
        }
        let is_inner = |column: &u8| *column == 0b11 || !free[usize::from(*column == 0b10)];
        let ends =
            alignment.columns.iter().position(is_inner).zip(alignment.columns.iter().rposition(is_inner));
        alignment.core = ends.map_or(0..0, |(first, last)| first..last + 1);
    }
}

impl Decoding {
    pub(super) fn count(self) -> usize {
        if let Self::Samples { count, .. } = self { count } else { 1 }
    }

    /// The paths, for the decodings that follow paths.
    pub(super) fn paths<const N: usize>(
        self,
        engine: &Engine,
        model: &Model<N>,
        record: &Record<N>,
    ) -> Result<Option<Vec<Path>>> {
        Ok(match self {
            Self::Accuracy => None,
            Self::Viterbi => Some(engine.viterbi(model, record)?.into_iter().collect()),
            Self::Samples { count, seed } => Some(engine.sample_paths(model, record, count, seed)?),
        })
    }
}

fn pairs_of(path: &Path, model: &Model<2>) -> Vec<[usize; 2]> {
    let pairs = |(state, cell): (usize, [usize; 2])| {
        let reads = model.states()[state].reads();
        (0..reads[0].min(reads[1])).map(move |offset| [0, 1].map(|tape| cell[tape] - reads[tape] + offset))
    };
    path.steps(model).flat_map(pairs).collect()
}
