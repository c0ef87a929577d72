//! Aligning one pair with one model.

use super::chain::{Link, Ties, holes, mended};
use super::modes::{Mode, background, flanked, null_model, pairs_with_flanks};
use super::{Alignment, Decoding, Evidence};
use crate::decode::{PairPosteriors, Pairs, Path, Picking};
use crate::engine::{Engine, Query};
use crate::error::{Result, error};
use crate::model::Model;
use crate::record::{Entry, Record, Sequence};

/// Below this posterior of its surest pair, an alignment may be pieced together from several placements.
const CONTESTED: f32 = 0.55;
/// Below this, a placement that has a rival loses its ends to the flanks.
const UNRIVALLED: f32 = 0.9;
/// From these log odds up, a pair is aligned somewhere however many places are equally good.
const RELATED: f64 = 6.0;

/// A pair model, ready for one mode.
#[derive(Clone, Debug)]
pub(super) struct Prepared {
    pub name: String,
    pub core: Model<2>,
    pub mode: Mode,
    pub background: Vec<f64>,
    null: Model<1>,
    ties: Option<Ties>,
    /// For when the first sequence is at least as long as the second, and for when it is shorter.
    flanked: [(Model<2>, Pairs); 2],
}

/// What the posteriors of a pair settle, before any path is known.
pub(super) struct Draft {
    /// With its band fitted.
    pub record: Record<2>,
    log_odds: f64,
    /// The chain of most expected pairs, and its holes; nothing if a path is to be taken instead.
    chain: Option<(Vec<Link>, Vec<usize>)>,
}

impl Draft {
    pub fn needs_paths(&self) -> bool {
        self.chain.as_ref().is_none_or(|(_, holes)| !holes.is_empty())
    }
}

impl Prepared {
    pub fn new(name: String, core: Model<2>, mode: Mode) -> Result<Self> {
        let background = background(&core)?;
        let with_flanks = |lengths| -> Result<_> {
            let model = if mode == Mode::Global {
                core.clone()
            } else {
                flanked(&core, &background, mode, mode.free_tapes(lengths))?
            };
            let pairs = pairs_with_flanks(&model);
            Ok((model, pairs))
        };
        let (flanked, null) =
            ([with_flanks([1, 0])?, with_flanks([0, 1])?], null_model(&core.alphabets()[0], &background)?);
        let ties = Ties::new(&core, &background);
        Ok(Self { name, core, mode, background, null, ties, flanked })
    }

    fn flanked_for(&self, record: &Record<2>) -> &(Model<2>, Pairs) {
        let [first, second] = record.lengths();
        &self.flanked[usize::from(first < second)]
    }

    pub fn model_for(&self, record: &Record<2>) -> &Model<2> {
        &self.flanked_for(record).0
    }

    pub fn query<'a>(&'a self, record: &'a Record<2>) -> Query<'a> {
        (&self.model_for(record).any, &record.0)
    }

    /// Nothing if a sequence is empty: there is one way to align with nothing, whether or not the model
    /// has a path for it.
    pub fn posterior_query<'a>(&'a self, record: &'a Record<2>) -> Option<(Query<'a>, &'a Pairs)> {
        (!record.lengths().contains(&0)).then(|| (self.query(record), &self.flanked_for(record).1))
    }

    /// The log probability of sequences as unrelated letters.
    pub fn null_score(&self, engine: &Engine, sequences: &[Sequence]) -> Result<f64> {
        sequences.iter().map(|sequence| engine.score(&self.null, &Record::new([sequence.clone()]))).sum()
    }

    /// The log odds, summed over alignments.
    pub fn score(&self, engine: &Engine, record: &Record<2>) -> Result<f64> {
        self.log_odds(engine, record, engine.score(self.model_for(record), record)?)
    }

    pub fn log_odds(&self, engine: &Engine, record: &Record<2>, log_likelihood: f64) -> Result<f64> {
        Ok(log_likelihood
            - self.mode.log_starts(record.lengths())
            - self.null_score(engine, record.sequences())?)
    }

    pub fn draft(
        &self,
        engine: &Engine,
        record: &Record<2>,
        posteriors: &PairPosteriors,
        decoding: Decoding,
    ) -> Result<Draft> {
        if !posteriors.log_likelihood.is_finite() {
            return Err(error!(Impossible, "the model cannot align them (within any band)")
                .in_record(&record.0.name()));
        }
        let (mut record, log_odds) =
            (record.clone(), self.log_odds(engine, record, posteriors.log_likelihood)?);
        record.0.band.clone_from(&posteriors.band);
        let chain =
            (decoding == Decoding::Accuracy).then(|| self.accurate_chain(posteriors, log_odds)).flatten();
        Ok(Draft { record, log_odds, chain })
    }

    /// `found` is absent if a sequence is empty. Its paths are there if its draft needs them.
    pub fn finish(
        &self,
        record: &Record<2>,
        entries: [Entry; 2],
        found: Option<(&PairPosteriors, &Draft, &[Path])>,
        decoding: Decoding,
    ) -> Vec<Alignment> {
        let (model, lengths) = (self.model_for(record), record.lengths());
        let mut blank = Alignment::blank(entries.into(), &model.alphabets()[0], &self.name);
        blank.is_banded = record.0.band.is_some();
        let Some((posteriors, draft, paths)) = found else {
            self.fill(&mut blank, &[], lengths, None);
            return vec![blank; decoding.count()];
        };
        blank.log_odds = draft.log_odds;
        let mut chains: Vec<Vec<Link>> = paths.iter().map(|path| pairs_of(path, model)).collect();
        if let Some((chain, holes)) = &draft.chain {
            chains = vec![chains.first().map_or_else(|| chain.clone(), |best| mended(chain, holes, best))];
        }
        if let Some(ties) = self.ties.as_ref().filter(|_| !matches!(decoding, Decoding::Samples { .. })) {
            chains.iter_mut().for_each(|chain| ties.shift_gaps_left(chain, record.sequences()));
        }
        let mut alignments = vec![blank; chains.len()];
        for (alignment, chain) in alignments.iter_mut().zip(chains) {
            self.fill(alignment, &chain, lengths, Some(posteriors));
            let columns = alignment.columns.iter().zip(&alignment.confidence);
            let surest =
                columns.filter(|column| *column.0 == 0b11).fold(0.0, |surest, column| column.1.max(surest));
            alignment.evidence = Evidence::new(alignment.log_odds, self.mode.log_starts(lengths), surest);
        }
        alignments
    }

    /// The chain of most expected pairs, and its holes. Where the posterior is spread over equal choices,
    /// the best path makes one.
    fn accurate_chain(&self, posteriors: &PairPosteriors, log_odds: f64) -> Option<(Vec<Link>, Vec<usize>)> {
        let flank = |letters: [u32; 2]| {
            let of_tape =
                |tape: usize| posteriors.marked[tape].get(letters[tape] as usize).copied().unwrap_or(0.0);
            of_tape(0).max(of_tape(1))
        };
        let is_placed = self.mode == Mode::SemiGlobal || (self.mode != Mode::Global && log_odds > RELATED);
        if is_placed {
            let surest = posteriors.pairs.iter().max_by(|a, b| a.probability.total_cmp(&b.probability));
            if surest
                .is_none_or(|pair| pair.probability < CONTESTED || flank(pair.letters) > 1.0 - UNRIVALLED)
            {
                return None;
            }
        }
        let chain = posteriors.heaviest_chain(|pair| {
            (self.mode == Mode::SemiGlobal && pair.probability > 0.05) || flank(pair.letters) < 0.5
        });
        let holes =
            if is_placed || self.mode == Mode::Global { holes(&chain, posteriors) } else { Vec::new() };
        Some((chain, holes))
    }

    /// Lays out the columns around a chain of pairs.
    fn fill(
        &self,
        alignment: &mut Alignment,
        chain: &[Link],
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

    /// The paths that it takes, if it takes any.
    pub(super) fn picking(self) -> Picking {
        if let Self::Samples { count, seed } = self { Picking::Drawn { count, seed } } else { Picking::Best }
    }
}

fn pairs_of(path: &Path, model: &Model<2>) -> Vec<Link> {
    let pairs = |(state, cell): (usize, [usize; 2])| {
        let reads = model.states()[state].reads();
        (0..reads[0].min(reads[1])).map(move |offset| [0, 1].map(|tape| cell[tape] - reads[tape] + offset))
    };
    path.steps(model).flat_map(pairs).collect()
}
