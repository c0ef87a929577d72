//! The counts of many records, which share the vector lanes where they can.

use super::AnyCounts;
use super::expect::{Paths, RecordCounts, TrackCounts, all_counters};
use super::tally::Tally;
use crate::decode::{spread_together, trace_together};
use crate::engine::{Demand, Engine, Many, Query, SeriesPlan, Together};
use crate::error::Result;
use crate::kernel::Observer;
use crate::kernel::lanes::{Outcome, Task};
use crate::model::AnyModel;
use crate::record::AnyRecord;
use crate::strategy::Work;
use crate::trellis::{Binding, Counters};

/// [`Engine::record_counts`] for some number of tapes.
pub(super) type CountOne = fn(&Engine, &AnyModel, &AnyRecord, Counters, Paths, usize) -> Result<RecordCounts>;

#[derive(Clone, Copy)]
pub(super) struct CountMany<'a> {
    /// Each with its index in the corpus.
    pub records: &'a [(usize, Query<'a>)],
    pub counters: Counters<'a>,
    pub paths: Paths,
    pub alone: CountOne,
}

impl CountMany<'_> {
    pub fn run(self, engine: &Engine) -> Vec<Result<RecordCounts>> {
        let (queries, records): (Vec<Query>, Vec<&AnyRecord>) =
            self.records.iter().map(|&(_, query)| (query, query.1)).unzip();
        let count = |engine: &Engine, plan: &SeriesPlan, own: &[&AnyRecord]| {
            engine.series_counts(plan, own, !self.counters.is_empty())
        };
        let in_series = |&(model, _): &Query| {
            engine.many_series(model, &records, &count, &|engine, at| self.alone(engine, at))
        };
        let first = queries.first().filter(|_| matches!(self.paths, Paths::All { .. }));
        first.and_then(in_series).unwrap_or_else(|| engine.many(&queries, &self))
    }
}

/// Fills a tally for each record. `paths` gives each one's paths, all of one kind, and its index.
fn tally_together(
    engine: &Engine,
    records: &Together,
    tallies: &mut [Tally],
    paths: &dyn Fn(usize) -> (Paths, usize),
) -> Vec<Option<Outcome>> {
    let observers = tallies.iter_mut().map(|tally| tally as &mut dyn Observer<2>);
    if let Paths::All { droppable } = paths(records.indexes[0]).0 {
        return spread_together(records, observers.collect(), &|graph| {
            engine.negligible(graph, graph.cells(), droppable)
        });
    }
    let choices = records.indexes.iter().map(|&at| paths(at)).map(|(paths, index)| paths.choice(index));
    trace_together(records, choices.zip(observers).enumerate().collect())
}

impl Many for CountMany<'_> {
    type Output = RecordCounts;

    fn demand(&self, _: &Binding) -> Demand {
        Demand::new(self.paths.work(self.counters), 0)
    }

    fn together(&self, engine: &Engine, records: &Together) -> Vec<Option<RecordCounts>> {
        if self.paths.work(self.counters) == Work::Nothing {
            let counts = |outcome: Outcome| RecordCounts::exact(Vec::new(), outcome.total.ln());
            return records.run(Task::Score).into_iter().map(|outcome| outcome.map(counts)).collect();
        }
        let mut tallies: Vec<Tally> =
            records.bindings.iter().map(|binding| Tally::of_parameters(binding)).collect();
        let outcomes = tally_together(engine, records, &mut tallies, &|at| (self.paths, self.records[at].0));
        let may_drop = matches!(self.paths, Paths::All { droppable } if droppable > 0.0);
        let counts = |(tally, outcome): (Tally, Option<Outcome>)| {
            let Outcome { total, dropped } = outcome?;
            Some(RecordCounts {
                log_likelihood: total.ln(),
                ..tally.into_counts(if may_drop { dropped } else { 0.0 })
            })
        };
        tallies.into_iter().zip(outcomes).map(counts).collect()
    }

    fn alone(&self, engine: &Engine, at: usize) -> Result<RecordCounts> {
        let (index, (model, record)) = self.records[at];
        (self.alone)(engine, model, record, self.counters, self.paths, index)
    }
}

struct CountTracks<'a> {
    pairs: &'a [Query<'a>],
    paths: &'a [Paths],
}

impl Many for CountTracks<'_> {
    type Output = TrackCounts;

    fn demand(&self, binding: &Binding) -> Demand {
        self.paths[0].track_demand(binding)
    }

    fn together(&self, engine: &Engine, records: &Together) -> Vec<Option<TrackCounts>> {
        let mut tallies: Vec<Tally> =
            records.bindings.iter().map(|binding| Tally::of_tracks(binding)).collect();
        let outcomes = tally_together(engine, records, &mut tallies, &|at| (self.paths[at], 0));
        let counts = |(tally, outcome): (Tally, Option<Outcome>)| {
            Some((outcome.filter(|outcome| !outcome.total.is_zero())?.total.ln(), tally.into_tracks()))
        };
        tallies.into_iter().zip(outcomes).map(counts).collect()
    }

    fn alone(&self, engine: &Engine, at: usize) -> Result<TrackCounts> {
        engine.track_counts_along::<2>(self.pairs[at], self.paths[at])
    }
}

impl Engine {
    /// [`track_counts`](Self::track_counts) for many pairs, each along its own paths of one kind.
    pub(crate) fn track_counts_of(&self, pairs: &[Query], paths: &[Paths]) -> Vec<Result<TrackCounts>> {
        self.many(pairs, &CountTracks { pairs, paths })
    }

    /// The counts of pairs of one model, where they matter only beside a prior.
    pub(crate) fn rough_counts(&self, model: &AnyModel, pairs: &[&AnyRecord]) -> Result<AnyCounts> {
        let (mut total, counters) = (AnyCounts::new(model), all_counters(model));
        let records: Vec<_> = pairs.iter().map(|&record| (0, (model, record))).collect();
        let job = CountMany {
            records: &records,
            counters: &counters,
            paths: Paths::LIKELY,
            alone: Self::record_counts::<2>,
        };
        for (record, counts) in pairs.iter().zip(job.run(self)) {
            total.add_record(&record.name(), counts?, false)?;
        }
        Ok(total)
    }
}
