//! Scoring and aligning sequences with a profile.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::multiple::Row;
use super::weights::{MATCH, NODES, SEQUENCE, Weighted};
use super::{Mode, MultipleAlignment, Profile};
use crate::alphabet::Alphabet;
use crate::engine::{Batch, Engine};
use crate::error::Result;
use crate::record::Entry;

/// A profile is too sure of itself with distant relatives, so alignment raises its weights to this power.
const ALIGNING_SHARPNESS: f64 = 0.7;

/// How well a sequence fits a profile.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The log-odds against the null model in bits, summed over all alignments.
    pub bits: f64,
    /// The letters and the nodes, counted from zero, from the best path's first match to its last.
    /// Absent without such a path, and in local mode where the score is no more than the choice
    /// of a place explains.
    pub range: Option<[Range<usize>; 2]>,
}

/// A profile, ready to be used in one mode.
#[derive(Clone, Debug)]
pub struct Scorer {
    weighted: Weighted,
    flattened: Weighted,
    alphabet: Alphabet,
    nodes: usize,
    mode: Mode,
    has_free_jumps: bool,
}

impl Profile {
    /// Prepares the profile for scoring and aligning.
    pub fn scorer(&self, mode: Mode) -> Result<Scorer> {
        Ok(Scorer {
            weighted: Weighted::new(self, mode, 1.0)?,
            flattened: Weighted::new(self, mode, ALIGNING_SHARPNESS)?,
            alphabet: self.alphabet.clone(),
            nodes: self.node_count(),
            mode,
            has_free_jumps: self.jumps.is_none(),
        })
    }
}

impl Scorer {
    /// The score of a sequence, and where it matches.
    pub fn score(&self, engine: &Engine, entry: &Entry) -> Result<Hit> {
        let (model, record) = (&self.weighted.model, self.weighted.record(entry.encode(&self.alphabet)?)?);
        let bits = engine.score(model, &record)? / LN_2;
        // Each start in the sequence and each free pair of jumps adds one, on average, to the odds.
        let places = entry.text().len() as f64
            * if self.has_free_jumps { (self.nodes as f64).powi(2) / 2.0 } else { 1.0 };
        if self.mode == Mode::Local && bits <= places.log2() {
            return Ok(Hit { bits, range: None });
        }
        let path = engine.viterbi(model, &record)?;
        let matches: Vec<[usize; 2]> = path
            .iter()
            .flat_map(|path| path.steps(model))
            .filter(|step| step.0 == MATCH)
            .map(|step| step.1)
            .collect();
        Ok(Hit {
            bits,
            range: matches
                .first()
                .zip(matches.last())
                .map(|(first, last)| [SEQUENCE, NODES].map(|tape| first[tape] - 1..last[tape])),
        })
    }

    /// Scores sequences in parallel, and hands the results to `deliver` in order.
    pub fn score_all(
        &self,
        engine: &Engine,
        entries: &[Entry],
        mut deliver: impl FnMut(&Entry, Hit) -> Result<()>,
    ) -> Result<()> {
        let mut batch = Batch::new(engine, |engine: &Engine, entry: &&Entry| self.score(engine, entry));
        entries.iter().try_for_each(|entry| batch.push(entry, 0, &mut deliver))?;
        batch.flush(&mut deliver)
    }

    /// Aligns each sequence to the profile by maximum expected accuracy.
    pub fn align(&self, engine: &Engine, entries: &[Entry]) -> Result<MultipleAlignment> {
        let model = &self.flattened.model;
        let row = |engine: &Engine, entry: &&Entry| {
            let (posteriors, _) = engine.pair_posteriors(
                model,
                &self.flattened.record(entry.encode(&self.alphabet)?)?,
                &vec![false; model.states().len()],
            )?;
            let mut letters: Vec<_> =
                posteriors.paired[SEQUENCE].iter().map(|paired| (None, (1.0 - paired).max(0.0))).collect();
            for pair in posteriors.heaviest_chain(|_| true) {
                letters[pair[SEQUENCE]] = (Some(pair[NODES] as u32), posteriors.probability(pair).min(1.0));
            }
            Ok(letters)
        };
        let mut rows = Vec::new();
        let mut collect = |entry: &Entry, letters| {
            rows.push(Row { entry: entry.clone(), letters });
            Ok(())
        };
        let engine = engine.holding(entries.iter().map(|entry| 16 * entry.text().len()).sum());
        let mut batch = Batch::new(&engine, row);
        entries.iter().try_for_each(|entry| batch.push(entry, 0, &mut collect))?;
        batch.flush(&mut collect)?;
        Ok(MultipleAlignment::new(rows, self.nodes))
    }
}
