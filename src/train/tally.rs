//! Summing posterior mass into counts.

use crate::kernel::Observer;
use crate::lattice::{Cell, along};
use crate::trellis::{Binding, Factor};

/// The mass on each edge, and on each entry of each track's and emission's factor.
pub(super) struct Tally<'a> {
    binding: &'a Binding<'a>,
    edges: Vec<f64>,
    /// Empty for a factor that is not counted.
    pub factors: Vec<Vec<f64>>,
}

impl<'a> Tally<'a> {
    pub fn new(binding: &'a Binding<'a>, counts_tracks: bool) -> Self {
        let counted = if counts_tracks { 0 } else { binding.track_count }
            ..binding.track_count + binding.emissions.len();
        let entries = |(index, factor): (usize, &Factor)| {
            vec![0.0; if counted.contains(&index) { factor.weights.values.len() } else { 0 }]
        };
        let factors = binding.graph.factors.iter().enumerate().map(entries).collect();
        Self { binding, edges: vec![0.0; binding.graph.edges.len()], factors }
    }

    /// Counts by parameter. A parameter may come more than once.
    pub fn into_counts(self) -> Vec<(u32, f64)> {
        let binding = self.binding;
        let transitions = binding.parameter_of_edge.iter().zip(&self.edges);
        let mut counts: Vec<(u32, f64)> =
            transitions.filter_map(|(parameter, &mass)| Some(((*parameter)? as u32, mass))).collect();
        let mut words = std::collections::BTreeMap::new();
        for (emission, masses) in self.factors[binding.track_count..].iter().enumerate() {
            for (entry, &mass) in masses.iter().enumerate().filter(|(_, mass)| **mass > 0.0) {
                binding.for_each_share(emission, entry, |parameter, share| {
                    *words.entry(parameter as u32).or_insert(0.0) += mass * share
                });
            }
        }
        counts.extend(words);
        counts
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

    fn only_sums(&self) -> bool {
        true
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
