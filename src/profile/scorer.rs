//! Scoring and aligning sequences with a profile.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::copies::Copies;
use super::domains::check_room;
use super::multiple::Row;
use super::weights::{MATCH, NODES, SEQUENCE, Weighted};
use super::{Mode, MultipleAlignment, Profile};
use crate::decode::{PairPosteriors, Pairs, Path, Picking};
use crate::engine::{Batch, Engine, Query, Queue, for_some};
use crate::error::Result;
use crate::record::{Entry, Record};
use crate::warning::warn;

/// A profile is too sure of itself with distant relatives, so alignment raises its weights to this power.
const ALIGNING_SHARPNESS: f64 = 0.7;

/// A sequence that is expected to have no more domains is unlikely to have a second.
const SEVERAL_DOMAINS: f64 = 1.1;

/// How well a sequence fits a profile.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The log-odds against the null model in bits, summed over all alignments.
    pub bits: f64,
    /// The letters and the nodes, counted from zero, from the best path's first match to its last.
    /// Absent without such a path, and in local mode where the score is no more than the choice
    /// of a place explains. In multi-hit mode it is the best copy's, if the score is above zero.
    pub range: Option<[Range<usize>; 2]>,
}

/// A profile, ready to be used in one mode.
#[derive(Clone, Debug)]
pub struct Scorer {
    profile: Profile,
    mode: Mode,
    weighted: Weighted,
}

impl Profile {
    /// Prepares the profile for scoring and aligning.
    pub fn scorer(&self, mode: Mode) -> Result<Scorer> {
        Ok(Scorer { profile: self.clone(), mode, weighted: Weighted::new(self, mode, 1.0)? })
    }
}

impl Scorer {
    /// The score of a sequence, and where it matches.
    pub fn score(&self, engine: &Engine, entry: &Entry) -> Result<Hit> {
        Ok(self.hits(engine, &[entry])?.remove(0))
    }

    /// Scores sequences in parallel, and hands the results to `deliver` in order. That is far quicker
    /// than one by one, since they share the vector lanes.
    pub fn score_all(
        &self,
        engine: &Engine,
        entries: &[Entry],
        mut deliver: impl FnMut(&Entry, Hit) -> Result<()>,
    ) -> Result<()> {
        self.for_batches(engine, entries, |entries| self.hits(engine, entries), &mut deliver)
    }

    /// Aligns each sequence to the profile by maximum expected accuracy. Of several copies of the domain the best is
    /// aligned, and the others are flanks.
    pub fn align(&self, engine: &Engine, entries: &[Entry]) -> Result<MultipleAlignment> {
        let flattened = Weighted::new(&self.profile, self.mode, ALIGNING_SHARPNESS)?;
        let pairs = Pairs::new(&flattened.model, |_| false);
        let engine = engine.holding(entries.iter().map(|entry| 16 * entry.text().len()).sum());
        let align = |entries: &[&Entry]| {
            let stretches = self.best_copies(&engine, entries)?;
            let excerpts: Vec<Entry> =
                entries.iter().zip(&stretches).map(|(entry, own)| entry.excerpt(own.clone())).collect();
            let records = self.records(&flattened, &excerpts.iter().collect::<Vec<_>>())?;
            let queries: Vec<_> =
                records.iter().map(|record| ((&flattened.model.any, &record.0), &pairs)).collect();
            let posteriors = engine.pair_posteriors(&queries);
            engine.try_map(entries.len(), &|_, at| {
                let mut letters = vec![(None, 1.0); entries[at].text().len()];
                place_letters(
                    posteriors[at].as_ref().map_err(Clone::clone)?,
                    &mut letters[stretches[at].clone()],
                );
                Ok(letters)
            })
        };
        let mut rows = Vec::new();
        self.for_batches(&engine, entries, align, &mut |entry, letters| {
            rows.push(Row { entry: entry.clone(), letters });
            Ok(())
        })?;
        Ok(MultipleAlignment::new(rows, self.profile.node_count()))
    }

    fn for_batches<'a, T: Send>(
        &self,
        engine: &Engine,
        entries: &'a [Entry],
        work: impl Fn(&[&'a Entry]) -> Result<Vec<T>> + Send,
        deliver: &mut dyn FnMut(&'a Entry, T) -> Result<()>,
    ) -> Result<()> {
        let mut produce = |queue: &mut Queue<_, _>| {
            entries.iter().try_for_each(|entry| {
                let lengths = [self.profile.node_count(), entry.text().len()];
                queue.push_sized(entry, &lengths, Pairs::usual_bytes(lengths))
            })
        };
        Batch::in_stages(engine, work).run(&mut produce, deliver)
    }

    fn records(&self, weighted: &Weighted, entries: &[&Entry]) -> Result<Vec<Record<2>>> {
        entries.iter().map(|entry| weighted.record(entry.encode(&self.profile.alphabet)?)).collect()
    }

    fn copies(&self, engine: &Engine, entries: &[&Entry], least_domains: f64) -> Result<Vec<Copies>> {
        let sequences =
            entries.iter().map(|entry| entry.encode(&self.profile.alphabet)).collect::<Result<Vec<_>>>()?;
        let symbols: Vec<&[u8]> = sequences.iter().map(|sequence| &sequence.symbols[..]).collect();
        self.profile.copies_in(engine, &symbols, least_domains)
    }

    /// The letters of each sequence that have no other copy than its best. One path could take its nodes from several.
    fn best_copies(&self, engine: &Engine, entries: &[&Entry]) -> Result<Vec<Range<usize>>> {
        let searched: Vec<Entry> = (entries.iter())
            .map(|&entry| match check_room(engine, entry.text().len()) {
                Ok(()) => entry.clone(),
                Err(cause) => {
                    warn(&cause.at("it is aligned as if it had one copy").in_record(entry.name()));
                    entry.excerpt(0..0)
                }
            })
            .collect();
        let copies = self.copies(engine, &searched.iter().collect::<Vec<_>>(), SEVERAL_DOMAINS)?;
        Ok(copies.iter().zip(entries).map(|(copies, entry)| copies.around_best(entry.text().len())).collect())
    }

    fn hits(&self, engine: &Engine, entries: &[&Entry]) -> Result<Vec<Hit>> {
        if self.mode == Mode::MultiHit {
            let hit = |copies: Copies| {
                let best = copies.best().filter(|_| copies.bits > 0.0);
                Hit { bits: copies.bits, range: best.map(|best| [best.letters.clone(), best.nodes.clone()]) }
            };
            return Ok(self.copies(engine, entries, 0.0)?.into_iter().map(hit).collect());
        }
        let (model, records) = (&self.weighted.model, self.records(&self.weighted, entries)?);
        let queries: Vec<Query> = records.iter().map(|record| (&model.any, &record.0)).collect();
        let bits =
            engine.scores(&queries).into_iter().map(|score| Ok(score? / LN_2)).collect::<Result<Vec<_>>>()?;
        // Each start in the sequence and each free pair of jumps adds one, on average, to the odds.
        let jumps =
            if self.profile.jumps.is_none() { (self.profile.node_count() as f64).powi(2) / 2.0 } else { 1.0 };
        let is_placed = |at: usize| {
            self.mode != Mode::Local || bits[at] > (entries[at].text().len() as f64 * jumps).log2()
        };
        let placed = (0..entries.len()).map(|at| is_placed(at).then_some(queries[at]));
        let paths = for_some(placed, |queries| engine.paths_of(queries, Picking::Best))?;
        let hit = |(&bits, paths): (&f64, Option<Vec<Path>>)| {
            let steps = paths.iter().flatten().flat_map(|path| path.steps(model));
            let matches: Vec<[usize; 2]> = steps.filter(|step| step.0 == MATCH).map(|step| step.1).collect();
            let ends = matches.first().zip(matches.last());
            Hit {
                bits,
                range: ends.map(|(first, last)| [SEQUENCE, NODES].map(|tape| first[tape] - 1..last[tape])),
            }
        };
        Ok(bits.iter().zip(paths).map(hit).collect())
    }
}

/// Gives each letter its node if it has one, and the probability of that.
fn place_letters(posteriors: &PairPosteriors, letters: &mut [(Option<u32>, f32)]) {
    letters
        .iter_mut()
        .zip(&posteriors.paired[SEQUENCE])
        .for_each(|(letter, paired)| letter.1 = (1.0 - paired).max(0.0));
    for pair in posteriors.heaviest_chain(|_| true) {
        letters[pair[SEQUENCE]] = (Some(pair[NODES] as u32), posteriors.probability(pair).min(1.0));
    }
}
