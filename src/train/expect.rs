//! The counts of one record.

use super::tally::Tally;
use super::{AnyCounts, Counts};
use crate::decode::{Choice, spread, trace};
use crate::engine::{Demand, Engine, Job};
use crate::error::{Result, error};
use crate::kernel::Wide;
use crate::model::{AnyModel, Class, Model};
use crate::random::Random;
use crate::record::{AnyRecord, Record};
use crate::strategy::{Outputs, Work};
use crate::trellis::{Bound, Counters};

/// Which paths are counted.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Paths {
    /// All, each by its posterior probability.
    All,
    Best,
    /// One, drawn with these keys and the record's index.
    Drawn([u64; 2]),
}

/// Counts by parameter, and the log probability that goes with them.
pub(super) struct RecordCounts {
    pub counts: Vec<(u32, f64)>,
    pub log_likelihood: f64,
}

impl RecordCounts {
    /// From the passes of the linear-memory recursion. A class's count goes to its first member.
    fn from_passes(counters: Counters, passes: &[Outputs]) -> Self {
        let counts =
            counters.iter().map(|class| class[0]).zip(passes.iter().flat_map(Outputs::counts)).collect();
        Self { counts, log_likelihood: passes[0].likelihood().ln() }
    }
}

/// A counter for each parameter that can have a count.
pub(super) fn all_counters(model: &AnyModel) -> Vec<Class> {
    let used = (0..).zip(&model.probabilities).filter(|(_, probability)| **probability > 0.0);
    used.map(|(parameter, _)| smallvec::smallvec![parameter]).collect()
}

/// The counters of each pass. Without counters there is still one pass, for the likelihood.
fn passes<T>(counters: &[T], per_pass: usize) -> impl Iterator<Item = &[T]> {
    counters.chunks(per_pass).chain(counters.is_empty().then_some(counters))
}

fn tally<'a, const N: usize>(
    job: &Job,
    bound: &'a Bound<N>,
    paths: Paths,
    index: usize,
    counts_tracks: bool,
) -> (Tally<'a>, Wide) {
    let mut tally = Tally::new(&bound.binding, counts_tracks);
    let choice = match paths {
        Paths::All => None,
        Paths::Best => Some(Choice::Best),
        Paths::Drawn([seed, draw]) => {
            Some(Choice::Drawn(Box::new(Random::keyed(&[seed, draw, index as u64, 1]))))
        }
    };
    let total = match choice {
        None => spread(job, &bound.trellis, 0.0, &mut tally),
        Some(choice) => trace(job, &bound.trellis, vec![(choice, &mut tally)]),
    };
    (tally, total)
}

impl Engine {
    /// How often each transition and word is used in reading the record, summed over all paths by
    /// their posterior probability. A record of probability zero is an error.
    pub fn counts<const N: usize>(&self, model: &Model<N>, record: &Record<N>) -> Result<Counts<N>> {
        let mut any = AnyCounts::new(&model.any);
        let counts =
            self.record_counts::<N>(&model.any, &record.0, &all_counters(&model.any), Paths::All, 0)?;
        any.add_record(&record.0.place(), counts, false)?;
        Ok(Counts { any, typed: model.typed.clone() })
    }

    /// The log likelihood, and how often each weight of each of the record's tracks is expected to
    /// be used. Tracks come in the order in which they were added, weights in that in which
    /// they were given.
    pub fn track_counts<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
    ) -> Result<(f64, Vec<Vec<f64>>)> {
        self.track_counts_along(model, record, Paths::All)
    }

    pub(crate) fn track_counts_along<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        paths: Paths,
    ) -> Result<(f64, Vec<Vec<f64>>)> {
        let (model, record) = (&model.any, &record.0);
        let bound = self.bind::<N>(model, record)?;
        let binding = &bound.binding;
        let tracks = &binding.graph.factors[..binding.track_count];
        let entries = tracks
            .iter()
            .enumerate()
            .flat_map(|(track, factor)| (0..factor.weights.values.len()).map(move |entry| (track, entry)));
        let work = if let Paths::All = paths {
            Work::Counts(tracks.iter().map(|factor| factor.weights.values.len()).sum())
        } else {
            Work::Paths
        };
        let count = |job: &Job| {
            let Some(per_pass) = job.strategy.counters() else {
                let (mut tally, total) = tally(job, &bound, paths, 0, true);
                tally.factors.truncate(tracks.len());
                return (tally.factors, total);
            };
            let (entries, mut counts, mut total) =
                (entries.clone().collect::<Vec<_>>(), vec![Vec::new(); tracks.len()], Wide::ZERO);
            for some in passes(&entries, per_pass) {
                let outputs = job.forward(&bound.trellis.with(binding.with_track_counters(some)));
                some.iter().zip(outputs.counts()).for_each(|(&(track, _), count)| counts[track].push(count));
                total = outputs.likelihood();
            }
            (counts, total)
        };
        let (counts, total) = self.run(record, &bound, Demand::new(work, binding.bytes), count)?;
        if total.is_zero() { Err(impossible(&record.place())) } else { Ok((total.ln(), counts)) }
    }

    /// The counts of record number `index`. Linear strategies count only `counters`.
    #[inline(never)]
    pub(super) fn record_counts<const N: usize>(
        &self,
        model: &AnyModel,
        record: &AnyRecord,
        counters: Counters,
        paths: Paths,
        index: usize,
    ) -> Result<RecordCounts> {
        let bound = self.bind::<N>(model, record)?;
        let binding = &bound.binding;
        let work = match paths {
            Paths::All if counters.is_empty() => Work::Nothing,
            Paths::All => Work::Counts(counters.len()),
            _ => Work::Paths,
        };
        let per_pass = |job: &Job| if work == Work::Nothing { Some(1) } else { job.strategy.counters() };
        let count = |job: &Job| match per_pass(job) {
            Some(per_pass) => {
                let passes: Vec<Outputs> = passes(counters, per_pass)
                    .map(|some| job.forward(&bound.trellis.with(binding.with_counters(some))))
                    .collect();
                (RecordCounts::from_passes(counters, &passes), passes[0].likelihood())
            }
            None => {
                let (tally, total) = tally(job, &bound, paths, index, false);
                (RecordCounts { counts: tally.into_counts(), log_likelihood: total.ln() }, total)
            }
        };
        Ok(self.run(record, &bound, Demand::new(work, 0), count)?.0)
    }
}

pub(super) fn impossible(place: &str) -> crate::Error {
    error!(
        Impossible,
        "{place}: its probability is zero: no path of the model reads it (within any band and labels)"
    )
}
