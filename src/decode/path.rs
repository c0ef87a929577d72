//! State paths.

use std::ops::Range;

use super::recorder::Recorder;
use super::{Choice, Grouping, trace, trace_together};
use crate::engine::{Batch, Corpus, Demand, Engine, Many, Query, Together};
use crate::error::Result;
use crate::kernel::{Combine, Observer};
use crate::lattice::after;
use crate::model::Model;
use crate::random::Random;
use crate::record::Record;
use crate::trellis::Binding;

/// The states that read a record, silent ones included, as indexes into [`Model::states`].
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    states: Vec<u16>,
    log_probability: f64,
}

/// Consecutive letters of one tape that go to the same state or label.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Segment {
    /// The letters, counted from zero.
    pub letters: Range<usize>,
    /// The state's name or the label.
    pub name: String,
}

impl Segment {
    /// Joins stretches that follow each other, given each one's length and name.
    pub(super) fn join<'a>(stretches: impl Iterator<Item = (usize, &'a str)>) -> impl Iterator<Item = Self> {
        let (mut stretches, mut end) = (stretches.filter(|stretch| stretch.0 > 0).peekable(), 0);
        std::iter::from_fn(move || {
            let (start, name) = (end, stretches.peek()?.1);
            while let Some((len, _)) = stretches.next_if(|stretch| stretch.1 == name) {
                end += len;
            }
            Some(Self { letters: start..end, name: name.to_owned() })
        })
    }
}

impl Path {
    pub(super) fn new(states: Vec<u16>, log_probability: f64) -> Self {
        Self { states, log_probability }
    }

    /// The natural logarithm of the probability of the record and this path together.
    pub fn log_probability(&self) -> f64 {
        self.log_probability
    }

    /// The states, one a step.
    pub fn states(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        self.states.iter().map(|&state| state.into())
    }

    /// Each state with the number of times that it follows itself.
    pub fn runs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.states.chunk_by(|a, b| a == b).map(|run| (run[0].into(), run.len()))
    }

    /// Each state with the letters that have been read from each tape once it is done.
    pub fn steps<'a, const N: usize>(
        &'a self,
        model: &'a Model<N>,
    ) -> impl Iterator<Item = (usize, [usize; N])> + 'a {
        self.states().scan([0; N], |cell, state| {
            *cell = after(*cell, model.states()[state].reads());
            Some((state, *cell))
        })
    }

    /// How the path divides one tape.
    ///
    /// # Panics
    /// If `tape` is not below `N`, or the path is another model's.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// let path = nhmm::Engine::new().viterbi(&model, &record)?.unwrap();
    /// let last = path.segments(&model, 0, nhmm::Grouping::State).last().unwrap();
    /// assert_eq!((last.letters, &*last.name), (2..4, "high"));
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn segments<'a, const N: usize>(
        &'a self,
        model: &'a Model<N>,
        tape: usize,
        by: Grouping,
    ) -> impl Iterator<Item = Segment> + 'a {
        Segment::join(self.runs().map(move |(state, times)| {
            (times * model.states()[state].reads()[tape], by.name(&model.states()[state].0, tape))
        }))
    }
}

/// Which paths of a record are wanted.
#[derive(Clone, Copy)]
pub(crate) enum Picking {
    Best,
    Drawn { count: usize, seed: u64 },
}

impl Picking {
    fn count(self) -> usize {
        if let Self::Drawn { count, .. } = self { count } else { 1 }
    }

    fn choices(self) -> impl Iterator<Item = Choice> {
        (0..self.count()).map(move |index| match self {
            Self::Best => Choice::Best,
            Self::Drawn { seed, .. } => Choice::Drawn(Box::new(Random::keyed(&[seed, index as u64]))),
        })
    }
}

struct TraceMany<'a> {
    records: &'a [Query<'a>],
    picking: &'a (dyn Fn(usize) -> Picking + Sync),
    alone: fn(&Engine, Query, Picking) -> Result<Vec<Path>>,
}

impl Many for TraceMany<'_> {
    type Output = Vec<Path>;

    fn demand(&self, binding: &Binding) -> Demand {
        Demand::paths(binding, (self.picking)(0).count())
    }

    fn together(&self, _: &Engine, records: &Together) -> Vec<Option<Vec<Path>>> {
        let count = (self.picking)(0).count();
        let mut recorders: Vec<_> =
            records.bindings.iter().map(|binding| Recorder::some(binding, count, 0)).collect();
        let mut walkers = Vec::new();
        for (place, (own, &index)) in recorders.iter_mut().zip(&records.indexes).enumerate() {
            let observers = own.iter_mut().map(|recorder| recorder as &mut dyn Observer<2>);
            walkers.extend((self.picking)(index).choices().zip(observers).map(|walker| (place, walker)));
        }
        let outcomes = trace_together(records, walkers);
        recorders
            .into_iter()
            .zip(outcomes)
            .map(|(own, outcome)| Some(Recorder::into_paths(own, outcome?.total)))
            .collect()
    }

    fn alone(&self, engine: &Engine, index: usize) -> Result<Vec<Path>> {
        (self.alone)(engine, self.records[index], (self.picking)(index))
    }
}

impl Engine {
    /// The most probable path; nothing if the record's probability is zero.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// let path = nhmm::Engine::new().viterbi(&model, &record)?.expect("any number is possible");
    /// assert!(path.states().eq([0, 0, 1, 1]));
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn viterbi<const N: usize>(&self, model: &Model<N>, record: &Record<N>) -> Result<Option<Path>> {
        let query = (&model.any, &record.0);
        self.check_decodes()?;
        Ok(self
            .series_or(query, &Self::series_paths, &|engine| engine.paths::<N>(query, Picking::Best))?
            .pop())
    }

    /// `count` paths drawn from the posterior; none if the record's probability is zero.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// assert_eq!(nhmm::Engine::new().sample_paths(&model, &record, 10, 42)?.len(), 10);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn sample_paths<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        count: usize,
        seed: u64,
    ) -> Result<Vec<Path>> {
        self.paths::<N>((&model.any, &record.0), Picking::Drawn { count, seed })
    }

    /// [`viterbi`](Self::viterbi) for many records, in parallel and in the vector lanes. `deliver` gets
    /// them in order.
    ///
    /// ```
    /// let model = nhmm::Model::<2>::open("examples/data/pair.toml")?;
    /// let records = vec![model.record(["GATTACA", "GATACA"])?, model.record(["ACGT", "ACGT"])?];
    /// let mut steps = Vec::new();
    /// nhmm::Engine::new().viterbi_corpus(&model, &records, |_, path| {
    ///     steps.extend(path.map(|path| path.states().len()));
    ///     Ok(())
    /// })?;
    /// assert_eq!(steps, [7, 4]);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn viterbi_corpus<const N: usize>(
        &self,
        model: &Model<N>,
        corpus: &(impl Corpus<N> + ?Sized),
        mut deliver: impl FnMut(&Record<N>, Option<Path>) -> Result<()>,
    ) -> Result<()> {
        self.drain(
            (corpus, model.alphabets()[0].bytes_a_position()),
            self.path_batch(model, Picking::Best),
            &mut |record, mut paths| deliver(record, paths.pop()),
        )
    }

    /// The same for [`sample_paths`](Self::sample_paths). Each record's draws depend on `seed` and on
    /// its place in the corpus.
    pub fn sample_paths_corpus<const N: usize>(
        &self,
        model: &Model<N>,
        corpus: &(impl Corpus<N> + ?Sized),
        count: usize,
        seed: u64,
        mut deliver: impl FnMut(&Record<N>, Vec<Path>) -> Result<()>,
    ) -> Result<()> {
        self.drain(
            (corpus, model.alphabets()[0].bytes_a_position()),
            self.path_batch(model, Picking::Drawn { count, seed }),
            &mut deliver,
        )
    }

    fn path_batch<'a, const N: usize>(
        &'a self,
        model: &'a Model<N>,
        picking: Picking,
    ) -> Batch<'a, (usize, Record<N>), Vec<Path>> {
        let is_best = matches!(picking, Picking::Best);
        Batch::at_once(self, move |items: &[(usize, Record<N>)]| {
            let records: Vec<Query> = items.iter().map(|(_, record)| (&model.any, &record.0)).collect();
            let picking = |at: usize| match picking {
                Picking::Drawn { count, seed } => {
                    Picking::Drawn { count, seed: seed ^ (items[at].0 as u64).rotate_left(32) }
                }
                best => best,
            };
            let work = TraceMany { records: &records, picking: &picking, alone: Self::paths::<N> };
            let own: Vec<_> = records.iter().map(|record| record.1).collect();
            let in_series = || {
                self.many_series(&model.any, &own, &Self::series_paths, &|engine, at| work.alone(engine, at))
            };
            (is_best && self.check_decodes().is_ok())
                .then(in_series)
                .flatten()
                .unwrap_or_else(|| self.many(&records, &work))
        })
    }

    pub(crate) fn paths_of(&self, pairs: &[Query], picking: Picking) -> Vec<Result<Vec<Path>>> {
        self.many(pairs, &TraceMany { records: pairs, picking: &|_| picking, alone: Self::paths::<2> })
    }

    #[inline(never)]
    pub(crate) fn paths<const N: usize>(
        &self,
        (model, record): Query,
        picking: Picking,
    ) -> Result<Vec<Path>> {
        let (combine, seed) =
            if let Picking::Drawn { seed, .. } = picking { (Combine::Sum, seed) } else { (Combine::Best, 0) };
        let bound = self.bind_for::<N>(combine, model, record)?;
        let (recorders, total) =
            self.run(record, &bound, Demand::paths(&bound.binding, picking.count()), |job| {
                let mut recorders = Recorder::some(&bound.binding, picking.count(), seed);
                let observers = recorders.iter_mut().map(|recorder| recorder as &mut dyn Observer<N>);
                let total = trace(job, &bound.trellis, picking.choices().zip(observers).collect());
                Ok((recorders, total))
            })?;
        Ok(Recorder::into_paths(recorders, total))
    }
}
