//! Miklós and Meyer's counters, as extra nodes of the trellis.
//!
//! A counter sums path probabilities, each weighted by how often the path uses a parameter. It
//! obeys the forward recurrence, and gains the forward value wherever the parameter is used. So a
//! counter is a copy of the graph that the original feeds, and any forward kernel computes it.

use std::collections::HashMap;

use smallvec::smallvec;

use super::{Binding, Edge, Factor, Graph};
use crate::model::Class;

/// The parameters that one pass counts: a counter for each class.
pub(crate) type Counters<'a> = &'a [Class];

/// Where a counter gains.
pub(crate) struct Counter {
    pub edges: Vec<usize>,
    /// Factors, each with the share of each of its entries.
    pub shares: Vec<(usize, Vec<f64>)>,
}

impl Binding<'_> {
    pub fn counters(&self, classes: Counters) -> Vec<Counter> {
        let counter = |(class, shares): (&Class, Vec<(usize, Vec<f64>)>)| {
            let is_counted =
                |edge: &usize| self.parameters_of(*edge).any(|parameter| class.contains(&parameter));
            let shares = shares.into_iter().map(|(emission, share)| (self.track_count + emission, share));
            Counter {
                edges: (0..self.graph.edges.len()).filter(is_counted).collect(),
                shares: shares.chain(self.statistic_shares(class[0] as usize)).collect(),
            }
        };
        classes.iter().zip(self.emission_shares(classes)).map(counter).collect()
    }

    /// A statistic's counter gains its values above zero, and its second counter those below.
    fn statistic_shares(&self, counter: usize) -> impl Iterator<Item = (usize, Vec<f64>)> {
        let statistics = &self.model.structure.densities.statistics;
        let (statistic, sign) =
            if counter < statistics.end { (counter, 1.0) } else { (counter - statistics.len(), -1.0) };
        let values =
            statistics.contains(&statistic).then(|| self.statistic_values(statistic)).into_iter().flatten();
        values.map(move |(factor, values)| {
            (factor, values.iter().map(|value| (sign * value).max(0.0) + 0.0).collect())
        })
    }

    /// The graph whose output `1 + i`, divided by output 0, is the expected count of class `i`.
    pub fn with_counters(&self, classes: Counters) -> Graph {
        let mut graph = Graph::clone(&self.graph);
        let inner: HashMap<usize, _> =
            self.shortcut_edges().map(|edge| (edge, self.inner_uses(edge))).collect();
        for (class, Counter { edges, shares }) in classes.iter().zip(self.counters(classes)) {
            graph.add_counter(&self.graph, shares.into_iter(), |edge| {
                let own =
                    inner.get(&edge).into_iter().flatten().filter(|uses| class.contains(&(uses.0 as u32)));
                let uses = own.fold(f64::from(edges.contains(&edge)), |all, uses| all + uses.1);
                (uses > 0.0)
                    .then(|| Edge { weight: uses * self.graph.edges[edge].weight, ..self.graph.edges[edge] })
            });
        }
        graph
    }

    /// The same for weights of tracks, each given by its track and its index there.
    pub fn with_track_counters(&self, counters: &[(usize, usize)]) -> Graph {
        let (base, mut graph) = (&self.graph, Graph::clone(&self.graph));
        for &(track, entry) in counters {
            let Factor { axes, weights } = &base.factors[track];
            let only = |value: f64| {
                (0..weights.values.len()).map(move |index| if index == entry { value } else { 0.0 })
            };
            let factor =
                Some(graph.add_factor(Factor {
                    axes: axes.clone(),
                    weights: only(weights.values[entry]).collect(),
                }));
            let counted = |edge: usize| {
                (base.edges[edge].factor == Some(track)).then_some(Edge { factor, ..base.edges[edge] })
            };
            graph.add_counter(base, [(track, only(1.0).collect())].into_iter(), counted);
        }
        graph
    }

    /// For each counter and each emission that holds its parameters, its share of each entry.
    fn emission_shares(&self, counters: Counters) -> Vec<Vec<(usize, Vec<f64>)>> {
        let mut counter_of = HashMap::new();
        for (counter, class) in counters.iter().enumerate() {
            counter_of.extend(class.iter().map(|&member| (member as usize, counter)));
        }
        let mut shares = vec![Vec::new(); counters.len()];
        for (index, emission) in self.emissions.iter().enumerate() {
            let entries = self.emission_factor(index).weights.values.len();
            for (class, shares) in counters.iter().zip(&mut shares) {
                if class.iter().any(|&member| emission.parameters.contains(&(member as usize))) {
                    shares.push((index, vec![0.0; entries]));
                }
            }
            for entry in 0..entries {
                self.for_each_share(index, entry, |parameter, share| {
                    if let Some((_, shares)) =
                        counter_of.get(&parameter).and_then(|&counter| shares[counter].last_mut())
                    {
                        shares[entry] += share;
                    }
                });
            }
        }
        shares
    }
}

impl Graph {
    /// Adds a copy of `base`, which this graph begins with. The copy gains a share of the value
    /// of each node that has one of the factors in `shares`, and what the `counted` edges carry.
    fn add_counter(
        &mut self,
        base: &Self,
        shares: impl Iterator<Item = (usize, Vec<f64>)>,
        counted: impl Fn(usize) -> Option<Edge>,
    ) {
        // The gain is the whole new forward value, not only its self-loop as the paper prints it.
        let mut gains = vec![Vec::new(); base.nodes.len()];
        for (factor, share) in shares {
            let share = self.add_factor(Factor {
                axes: base.factors[factor].axes.clone(),
                weights: share.into_iter().collect(),
            });
            for node in (0..base.nodes.len()).filter(|&node| base.nodes[node].factors.contains(&factor)) {
                gains[node].push(self.add_node(
                    smallvec![0; base.tapes()],
                    [Edge { from: Some(node), weight: 1.0, factor: None }],
                    smallvec![share],
                ));
            }
        }
        let first_copy = self.nodes.len();
        let inputs = |index: usize| {
            let edge = base.edges[index];
            let carried =
                edge.from.into_iter().flat_map(|from| gains[from].iter().copied().chain([first_copy + from]));
            carried.map(move |from| Edge { from: Some(from), ..edge }).chain(counted(index))
        };
        for node in &base.nodes {
            self.add_node(node.step.clone(), node.inputs.clone().flat_map(inputs), node.factors.clone());
        }
        self.add_output(base.outputs[0].clone().flat_map(inputs));
    }
}
