//! Miklós and Meyer's counters, as extra nodes of the trellis.
//!
//! A counter sums path probabilities, each weighted by how often the path uses a parameter. It
//! obeys the forward recurrence, and gains the forward value wherever the parameter is used. So a
//! counter is a copy of the graph that the original feeds, and any forward kernel computes it.

use std::collections::BTreeMap;

use smallvec::smallvec;

use super::{Binding, Edge, Factor, Trellis};
use crate::model::Class;

/// The parameters that one pass counts: a counter for each class.
pub(crate) type Counters<'a> = &'a [Class];

impl<const N: usize> Binding<'_, N> {
    /// The trellis whose output `1 + i`, divided by output 0, is the expected count of class `i`.
    pub fn with_counters(&self, counters: Counters) -> Trellis<N> {
        let base = &self.trellis;
        let mut trellis = base.clone();
        for (class, shares) in counters.iter().zip(self.emission_shares(counters)) {
            let mut factor_of = BTreeMap::new();
            for (emission, share) in shares {
                let factor = Factor {
                    axes: self.emission_factor(emission).axes.clone(),
                    weights: share.into_iter().collect(),
                };
                factor_of.insert(emission, trellis.add_factor(factor));
            }
            // An emission counter gains the whole new forward value, not only its self-loop as printed.
            let mut gain_of = |(node, emission): (usize, &Option<usize>)| {
                let factor = *factor_of.get(&(*emission)?)?;
                Some(trellis.add_node(
                    [0; N],
                    [Edge { from: Some(node), weight: 1.0, factor: None }],
                    smallvec![factor],
                ))
            };
            let gains: Vec<Option<usize>> =
                self.emission_of_node.iter().enumerate().map(&mut gain_of).collect();
            let first_copy = trellis.nodes.len();
            let inputs = |index: usize| {
                let edge = base.edges[index];
                let is_counted = self.parameter_of_edge[index]
                    .is_some_and(|parameter| class.contains(&(parameter as u32)));
                let carried =
                    edge.from.into_iter().flat_map(|from| [Some(first_copy + from), gains[from]]).flatten();
                carried.map(move |from| Edge { from: Some(from), ..edge }).chain(is_counted.then_some(edge))
            };
            for node in &base.nodes {
                trellis.add_node(node.step, node.inputs.clone().flat_map(inputs), node.factors.clone());
            }
            let output = trellis.add_edges(base.outputs[0].clone().flat_map(inputs));
            trellis.outputs.push(output);
        }
        trellis
    }

    /// For each counter and each emission that holds its parameters, its share of each entry.
    fn emission_shares(&self, counters: Counters) -> Vec<BTreeMap<usize, Vec<f64>>> {
        let members = counters
            .iter()
            .enumerate()
            .flat_map(|(counter, class)| class.iter().map(move |&member| (member as usize, counter)));
        let counter_of: BTreeMap<usize, usize> = members.collect();
        let mut shares = vec![BTreeMap::new(); counters.len()];
        for (index, emission) in self.emissions.iter().enumerate() {
            let entries = self.emission_factor(index).weights.values.len();
            // Words that this record lacks get their nodes too: the pieces of a stream must agree.
            for (_, &counter) in counter_of.range(emission.parameters.clone()) {
                shares[counter].entry(index).or_insert_with(|| vec![0.0; entries]);
            }
            for entry in 0..entries {
                self.for_each_share(index, entry, |parameter, share| {
                    if let Some(shares) =
                        counter_of.get(&parameter).and_then(|&counter| shares[counter].get_mut(&index))
                    {
                        shares[entry] += share;
                    }
                });
            }
        }
        shares
    }
}
