//! Summing posterior mass into counts.

use std::ops::Range;

use super::expect::RecordCounts;
use crate::kernel::{Interest, Observer};
use crate::lattice::{Cell, along};
use crate::trellis::{Binding, Factor};

/// The mass on each edge, and on each entry of each track's and emission's factor.
pub(super) struct Tally<'a> {
    binding: &'a Binding<'a>,
    edges: Vec<f64>,
    /// Empty for a factor that is not counted.
    factors: Vec<Vec<f64>>,
}

impl<'a> Tally<'a> {
    pub fn of_parameters(binding: &'a Binding<'a>) -> Self {
        Self::new(binding, binding.track_count..binding.density_factors().end)
    }

    pub fn of_tracks(binding: &'a Binding<'a>) -> Self {
        Self::new(binding, 0..binding.track_count)
    }

    fn new(binding: &'a Binding<'a>, counted: Range<usize>) -> Self {
        let entries = |(index, factor): (usize, &Factor)| {
            vec![0.0; if counted.contains(&index) { factor.weights.values.len() } else { 0 }]
        };
        let factors = binding.graph.factors.iter().enumerate().map(entries).collect();
        Self { binding, edges: vec![0.0; binding.graph.edges.len()], factors }
    }

    pub fn into_tracks(mut self) -> Vec<Vec<f64>> {
        self.factors.truncate(self.binding.track_count);
        self.factors
    }

    /// The counts, given the posterior mass that the pass `dropped`. Their likelihood is left at zero.
    pub fn into_counts(self, dropped: f64) -> RecordCounts {
        let (binding, graph) = (self.binding, &self.binding.graph);
        let mut words = std::collections::BTreeMap::new();
        for (emission, masses) in
            self.factors[binding.track_count..].iter().take(binding.emissions.len()).enumerate()
        {
            let doubtful = if dropped > 0.0 {
                binding.emissions[emission].occurring(&binding.emission_factor(emission).axes)
            } else {
                Vec::new()
            };
            for (entry, &mass) in masses.iter().enumerate() {
                if mass > 0.0 || (dropped > 0.0 && doubtful[entry]) {
                    binding.for_each_share(emission, entry, |parameter, share| {
                        if share > 0.0 {
                            *words.entry(parameter as u32).or_insert(0.0) += mass * share;
                        }
                    });
                }
            }
        }
        let mut counts: Vec<(u32, f64)> = words.into_iter().collect();
        let count = |edge: usize| {
            let mass = self.edges[edge];
            binding.parameters_of(edge).map(move |parameter| (parameter, mass))
        };
        // No path uses a parameter more often than this, or the start more than once.
        let error = dropped * (graph.lengths.iter().sum::<usize>() + 1) as f64;
        let mut errors = vec![error; counts.len()];
        let (ending, is_reached) = (graph.outputs[0].clone(), graph.reached(|_| true));
        for (edge, from) in graph.edges[..ending.start].iter().map(|edge| edge.from).enumerate() {
            for count in count(edge).filter(|_| from.is_none_or(|from| is_reached[from])) {
                counts.push(count);
                errors.push(if from.is_some() { error } else { dropped });
            }
        }
        for edge in binding.shortcut_edges() {
            for (parameter, uses) in binding.inner_uses(edge) {
                counts.push((parameter as u32, self.edges[edge] * uses));
                errors.push(error * uses);
            }
        }
        // The pass begins with the last edges, before it has dropped anything.
        counts.extend(ending.flat_map(count));
        binding.add_statistics(&self.factors, &mut counts);
        RecordCounts { counts, log_likelihood: 0.0, errors }
    }

    fn add<const N: usize>(&mut self, index: usize, first: Cell<N>, masses: &[f64]) {
        let (factor, sums) = (&self.binding.graph.factors[index], &mut self.factors[index][..]);
        match &factor.axes[..] {
            _ if sums.is_empty() => {}
            [axis] if axis.tape == N.saturating_sub(2) => {
                axis.zip(first[axis.tape], masses.iter(), |mass, code| sums[code] += mass)
            }
            [axis] if axis.tape == N - 1 => {
                axis.zip(first[N - 1] + 1 - masses.len(), masses.iter().rev(), |mass, code| {
                    sums[code] += mass
                })
            }
            _ => {
                for (offset, mass) in masses.iter().enumerate().filter(|(_, mass)| **mass > 0.0) {
                    sums[factor.index(&along(first, offset))] += mass;
                }
            }
        }
    }
}

impl<const N: usize> Observer<N> for Tally<'_> {
    fn node(&mut self, node: usize, first: Cell<N>, masses: &[f64]) {
        self.binding.graph.nodes[node].factors.iter().for_each(|&factor| self.add(factor, first, masses));
    }

    fn interest(&mut self) -> Interest<'_> {
        Interest::Sums { edges: &mut self.edges, factors: &mut self.factors }
    }

    fn edge_total(&mut self, edge: usize, mass: f64) {
        self.edges[edge] += mass;
    }

    fn follows(&self, edge: usize) -> bool {
        self.binding.graph.edges[edge].factor.is_some_and(|factor| !self.factors[factor].is_empty())
    }

    fn edge(&mut self, edge: usize, first: Cell<N>, masses: &[f64]) {
        if let Some(factor) = self.binding.graph.edges[edge].factor {
            self.add(factor, first, masses);
        }
    }
}
