//! State paths.

use std::ops::Range;

use super::{Choice, Grouping, trace};
use crate::engine::{Demand, Engine};
use crate::error::Result;
use crate::kernel::{Observer, Wide};
use crate::lattice::{Cell, after};
use crate::model::Model;
use crate::random::Random;
use crate::record::Record;
use crate::semiring::Semiring;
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

/// Collects a path, and multiplies its weights exactly, whatever the kernel's precision was.
struct Recorder<'a> {
    binding: &'a Binding<'a>,
    states: Vec<u16>,
    probability: Wide,
}

impl Recorder<'_> {
    fn multiply(&mut self, weight: f64) {
        self.probability = self.probability.times(Wide::from_probability(weight));
    }
}

impl<const N: usize> Observer<N> for Recorder<'_> {
    fn node(&mut self, node: usize, cell: Cell<N>, _: &[f64]) {
        let graph = &self.binding.graph;
        self.states.push(self.binding.state_of(node) as u16);
        graph.nodes[node].factors.iter().for_each(|&factor| self.multiply(graph.factors[factor].at(&cell)));
    }

    fn edge_total(&mut self, edge: usize, _: f64) {
        self.multiply(self.binding.graph.edges[edge].weight);
    }

    fn follows(&self, edge: usize) -> bool {
        self.binding.graph.edges[edge].factor.is_some()
    }

    fn edge(&mut self, edge: usize, source: Cell<N>, _: &[f64]) {
        let graph = &self.binding.graph;
        self.multiply(graph.edges[edge].factor.map_or(1.0, |factor| graph.factors[factor].at(&source)));
    }
}

impl Engine {
    /// The most probable path; nothing if the record's probability is zero.
    pub fn viterbi<const N: usize>(&self, model: &Model<N>, record: &Record<N>) -> Result<Option<Path>> {
        Ok(self.paths(model, record, 1, &|_| Choice::Best)?.pop())
    }

    /// `count` paths drawn from the posterior; none if the record's probability is zero.
    pub fn sample_paths<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        count: usize,
        seed: u64,
    ) -> Result<Vec<Path>> {
        self.paths(model, record, count, &|index| {
            Choice::Drawn(Box::new(Random::keyed(&[seed, index as u64])))
        })
    }

    #[inline(never)]
    fn paths<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        count: usize,
        choice: &dyn Fn(usize) -> Choice,
    ) -> Result<Vec<Path>> {
        let bound = self.bind::<N>(&model.any, &record.0)?;
        let binding = &bound.binding;
        let (recorders, total) = self.run(&record.0, &bound, Demand::paths(binding, count), |job| {
            let mut recorders: Vec<_> = (0..count)
                .map(|_| Recorder { binding, states: Vec::new(), probability: Wide::ONE })
                .collect();
            let observers = recorders.iter_mut().map(|recorder| recorder as &mut dyn Observer<N>);
            let total = trace(job, &bound.trellis, (0..count).map(choice).zip(observers).collect());
            Ok((recorders, total))
        })?;
        let path = |mut recorder: Recorder| {
            recorder.states.reverse();
            Path { states: recorder.states, log_probability: recorder.probability.ln() }
        };
        Ok(recorders.into_iter().filter(|_| !total.is_zero()).map(path).collect())
    }
}
