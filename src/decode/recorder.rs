//! From the nodes and edges of a walk to a path.

use super::Path;
use crate::kernel::{Observer, Wide};
use crate::lattice::Cell;
use crate::random::Random;
use crate::semiring::Semiring;
use crate::trellis::Binding;

/// Collects a path, and multiplies its weights exactly, whatever the kernel's precision was.
pub(super) struct Recorder<'a> {
    binding: &'a Binding<'a>,
    states: Vec<u16>,
    probability: Wide,
    /// Which of its best routes the next shortcut takes, or if it has none, what draws one.
    pub rank: usize,
    random: Option<Box<Random>>,
    /// Whether the next node's state has been noted with its route.
    is_noted: bool,
}

impl<'a> Recorder<'a> {
    pub fn some(binding: &'a Binding<'a>, count: usize, seed: u64) -> Vec<Self> {
        let recorder = |index: usize| {
            let random =
                binding.shortcut_edges().next().map(|_| Box::new(Random::keyed(&[seed, index as u64, 1])));
            Self { binding, states: Vec::new(), probability: Wide::ONE, rank: 0, random, is_noted: false }
        };
        (0..count).map(recorder).collect()
    }

    /// There are none if the record's `total` is zero.
    pub fn into_paths(recorders: Vec<Self>, total: Wide) -> Vec<Path> {
        let path = |mut recorder: Self| {
            recorder.states.reverse();
            Path::new(recorder.states, recorder.probability.ln() + recorder.binding.log_scale)
        };
        recorders.into_iter().filter(|_| !total.is_zero()).map(path).collect()
    }

    fn multiply(&mut self, weight: f64) {
        self.probability = self.probability.times(Wide::from_probability(weight));
    }
}

impl<const N: usize> Observer<N> for Recorder<'_> {
    fn node(&mut self, node: usize, cell: Cell<N>, _: &[f64]) {
        let graph = &self.binding.graph;
        if !std::mem::take(&mut self.is_noted) {
            self.states.push(self.binding.state_of(node) as u16);
        }
        let factors = graph.nodes[node].factors.iter();
        self.probability =
            factors.fold(self.probability, |all, &factor| all.times(graph.factors[factor].weight(&cell)));
    }

    fn edge_total(&mut self, edge: usize, _: f64) {
        let Some((random, shortcut)) = self.random.as_mut().zip(self.binding.shortcut(edge)) else {
            return self.multiply(self.binding.graph.edges[edge].weight);
        };
        let (weight, states) = self.binding.route(shortcut, self.rank, random);
        self.states.extend(states.into_iter().rev().map(|state| state as u16));
        self.is_noted = true;
        self.multiply(weight);
    }

    fn follows(&self, edge: usize) -> bool {
        self.binding.graph.edges[edge].factor.is_some()
    }

    fn edge(&mut self, edge: usize, source: Cell<N>, _: &[f64]) {
        let graph = &self.binding.graph;
        self.multiply(graph.edges[edge].factor.map_or(1.0, |factor| graph.factors[factor].at(&source)));
    }
}
