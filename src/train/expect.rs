//! The counts of one record.

use super::audit::{Audit, Purpose};
use super::tally::Tally;
use super::{AnyCounts, Counts, densities};
use crate::decode::{Choice, spread, trace};
use crate::engine::{Demand, Engine, Job, Query};
use crate::error::{Result, error};
use crate::kernel::{Combine, LEAST_MASS, Wide};
use crate::model::{AnyModel, Class, Model};
use crate::random::Random;
use crate::record::{AnyRecord, Record};
use crate::strategy::{Outputs, Work};
use crate::trellis::{Binding, Counters, Trellis};

/// Which paths are counted.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Paths {
    /// All, each by its posterior probability, but for some that have at most this much together.
    All {
        droppable: f64,
    },
    Best,
    /// One, drawn with these keys and the record's index.
    Drawn([u64; 2]),
}

impl Paths {
    pub const EXACT: Self = Self::All { droppable: 0.0 };
    /// For counts that matter only beside much greater ones.
    pub const LIKELY: Self = Self::All { droppable: 1.0 };

    /// How record number `index` picks its one path.
    pub(super) fn choice(self, index: usize) -> Choice {
        match self {
            Self::Drawn([seed, draw]) => {
                Choice::Drawn(Box::new(Random::keyed(&[seed, draw, index as u64, 1])))
            }
            _ => Choice::Best,
        }
    }

    pub(super) fn work(self, counters: Counters) -> Work {
        match self {
            Self::All { .. } if counters.is_empty() => Work::Nothing,
            Self::All { .. } => Work::Counts(counters.len()),
            _ => Work::Paths,
        }
    }

    pub(super) fn track_demand(self, binding: &Binding) -> Demand {
        let entries =
            binding.graph.factors[..binding.track_count].iter().map(|factor| factor.weights.values.len());
        Demand::new(
            if let Self::All { .. } = self { Work::Counts(entries.sum()) } else { Work::Paths },
            binding.bytes,
        )
        .of_tracks()
    }
}

/// The log likelihood, and the counts of each track.
pub(crate) type TrackCounts = (f64, Vec<Vec<f64>>);

/// Counts by parameter, and the log probability that goes with them.
pub(super) struct RecordCounts {
    pub counts: Vec<(u32, f64)>,
    pub log_likelihood: f64,
    /// By how much each of the first counts, zeros among them, may be off.
    pub errors: Vec<f64>,
}

impl RecordCounts {
    pub fn exact(counts: Vec<(u32, f64)>, log_likelihood: f64) -> Self {
        Self { counts, log_likelihood, errors: Vec::new() }
    }

    /// From the passes of the linear-memory recursion. A class's count goes to its first member.
    fn from_passes(binding: &Binding, counters: Counters, passes: &[Outputs]) -> Self {
        let statistics = &binding.model.structure.densities.statistics;
        let count = |(class, count): (&Class, f64)| match class[0] {
            losing if losing as usize >= statistics.end => (losing - statistics.len() as u32, -count),
            parameter => (parameter, count),
        };
        let counts = counters.iter().zip(passes.iter().flat_map(Outputs::counts)).map(count).collect();
        Self::exact(counts, passes[0].likelihood().ln() + binding.log_scale)
    }
}

/// A counter for each parameter that can have a count.
pub(super) fn all_counters(model: &AnyModel) -> Vec<Class> {
    let used = (0..).zip(model.counted()).filter(|(_, probability)| **probability > 0.0);
    used.map(|(parameter, _)| smallvec::smallvec![parameter])
        .chain(densities::counters(model, model.structure.densities.members.iter()))
        .collect()
}

/// The counters of each pass. Without counters there is still one pass, for the likelihood.
fn passes<T>(counters: &[T], per_pass: usize) -> impl Iterator<Item = &[T]> {
    counters.chunks(per_pass).chain(counters.is_empty().then_some(counters))
}

/// Returns the posterior mass that was dropped, and the probability of the paths.
fn count_paths<const N: usize>(
    job: &Job,
    trellis: &Trellis<N>,
    paths: Paths,
    index: usize,
    tally: &mut Tally,
) -> Result<(f64, Wide)> {
    let choice = match paths {
        Paths::All { droppable } => {
            // On one tape, dropping mass saves no time.
            let negligible = if N == 1 { 0.0 } else { job.negligible(trellis, droppable) };
            let (dropped, total) = spread(job, trellis, negligible, tally)?;
            return Ok((if negligible > LEAST_MASS { dropped.total } else { 0.0 }, total));
        }
        Paths::Best | Paths::Drawn(_) => paths.choice(index),
    };
    Ok((0.0, trace(job, trellis, vec![(choice, tally)])))
}

impl Engine {
    /// How often each transition and word is used in reading the record, summed over all paths by
    /// their posterior probability. A record of probability zero is an error.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// let counts = nhmm::Engine::new().counts(&model, &record)?;
    /// assert!(counts.transition("low", "high") > Some(0.8));
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn counts<const N: usize>(&self, model: &Model<N>, record: &Record<N>) -> Result<Counts<N>> {
        let (mut any, counters) = (AnyCounts::new(&model.any), all_counters(&model.any));
        let audited = |engine: &Self| {
            let count = |paths| engine.record_counts::<N>(&model.any, &record.0, &counters, paths, 0);
            let mut audit = Audit::new(&model.any, self.precision, Purpose::Report);
            let counts = count(Paths::All { droppable: audit.droppable })?;
            if audit.accepts(&counts) { Ok(counts) } else { count(Paths::EXACT) }
        };
        let counts = self.series_or(
            (&model.any, &record.0),
            &|engine, plan, own| engine.series_counts(plan, own, true),
            &audited,
        )?;
        any.add_record(&record.0.name(), counts, false)?;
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
        self.track_counts_along::<N>((&model.any, &record.0), Paths::EXACT)
    }

    pub(super) fn track_counts_along<const N: usize>(
        &self,
        (model, record): Query,
        paths: Paths,
    ) -> Result<TrackCounts> {
        let bound = self.bind::<N>(model, record)?;
        let binding = &bound.binding;
        let tracks = &binding.graph.factors[..binding.track_count];
        let entries = tracks
            .iter()
            .enumerate()
            .flat_map(|(track, factor)| (0..factor.weights.values.len()).map(move |entry| (track, entry)));
        let count = |job: &Job| {
            let Some(per_pass) = job.strategy.counters() else {
                let mut tally = Tally::of_tracks(binding);
                let (_, total) = count_paths(job, &bound.trellis, paths, 0, &mut tally)?;
                return Ok((tally.into_tracks(), total));
            };
            let (entries, mut counts, mut total) =
                (entries.clone().collect::<Vec<_>>(), vec![Vec::new(); tracks.len()], Wide::ZERO);
            for some in passes(&entries, per_pass) {
                let outputs = job.outputs(&bound.trellis.with(binding.with_track_counters(some)));
                some.iter().zip(outputs.counts()).for_each(|(&(track, _), count)| counts[track].push(count));
                total = outputs.likelihood();
            }
            Ok((counts, total))
        };
        let (counts, total) = self.run(record, &bound, paths.track_demand(binding), count)?;
        if total.is_zero() {
            Err(impossible(&record.name()))
        } else {
            Ok((total.ln() + binding.log_scale, counts))
        }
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
        let bound = self.bind_for::<N>(
            if let Paths::Best = paths { Combine::Best } else { Combine::Sum },
            model,
            record,
        )?;
        let binding = &bound.binding;
        let work = paths.work(counters);
        let per_pass = |job: &Job| if work == Work::Nothing { Some(1) } else { job.strategy.counters() };
        let count = |job: &Job| match per_pass(job) {
            Some(per_pass) => {
                let passes: Vec<Outputs> =
                    passes(counters, per_pass).map(|some| job.forward(&bound, some)).collect();
                Ok((RecordCounts::from_passes(binding, counters, &passes), passes[0].likelihood()))
            }
            None => {
                let mut tally = Tally::of_parameters(binding);
                let (dropped, total) = count_paths(job, &bound.trellis, paths, index, &mut tally)?;
                Ok((
                    RecordCounts {
                        log_likelihood: total.ln() + binding.log_scale,
                        ..tally.into_counts(dropped)
                    },
                    total,
                ))
            }
        };
        Ok(self.run(record, &bound, Demand::new(work, 0), count)?.0)
    }
}

pub(super) fn impossible(name: &str) -> crate::Error {
    error!(Impossible, "its probability is zero: no path of the model reads it (within any band and labels)")
        .in_record(name)
}
