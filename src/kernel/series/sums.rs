//! What the strands have counted, lane by lane.

use std::ops::Range;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use super::links::{GROUP, Links};
use super::sheet::forward_links;
use super::{LEG, TINY};
use crate::density::Batch;
use crate::trellis::Series;
use crate::vector::{STRANDS, Strands, dispatch, is_wide, level};

/// What is less is no more than the tiny values could make of nothing.
const LEAST_COUNT: f64 = 1e-100;

pub(super) struct Sums {
    links: Links,
    /// For each weight of each term, then for each node's edge from the start, then for each statistic.
    values: Vec<Strands>,
    first_start: usize,
    first_statistic: usize,
    /// Which of the values goes into which count, and times what.
    uses: Vec<(u32, u32, f64)>,
}

impl Sums {
    pub fn new(series: &Series) -> Self {
        let (links, statistics) =
            (forward_links(series), series.model().structure.densities.statistics.clone());
        let (first_start, mut uses) = (links.terms.len() * GROUP, Vec::new());
        let of_links = links
            .places
            .iter()
            .map(|&(edge, place)| (edge, place, links.terms[place / GROUP].weights[place % GROUP]));
        let of_starts =
            (first_start..).zip(&series.start).filter_map(|(place, start)| Some((start.0?, place, 1.0)));
        for (edge, place, weight) in of_links.chain(of_starts) {
            uses.extend(
                series.binding.parameters_of(edge).map(|parameter| (place as u32, parameter, weight)),
            );
        }
        let first_statistic = first_start + series.nodes();
        uses.extend(
            (first_statistic..)
                .zip(statistics.clone())
                .map(|(place, count)| (place as u32, count as u32, 1.0)),
        );
        let values = vec![Strands::default(); first_statistic + statistics.len()];
        Self { links, values, first_start, first_statistic, uses }
    }

    pub fn clear(&mut self) {
        // From there no sum is ever subnormal, which would be slow.
        self.values[..self.first_start].fill(Strands([TINY; STRANDS]));
        self.values[self.first_start..].fill(Strands::default());
    }

    pub fn set_start(&mut self, node: usize, masses: Strands) {
        self.values[self.first_start + node] = masses;
    }

    /// `masses` has a leg for each of the model's densities.
    pub fn add_statistics(&mut self, series: &Series, batch: Batch, masses: &[Strands]) {
        let mut rest = &mut self.values[self.first_statistic..];
        let members = series.model().structure.densities.members.iter().zip(&series.evaluators);
        for ((member, evaluator), masses) in members.zip(masses.chunks_exact(LEG)) {
            let own = rest.split_off_mut(..member.statistics.len()).expect("each has its statistics");
            evaluator.add_statistics(batch, &masses[..batch.len], own);
        }
    }

    /// Adds the products of each row's `onward` values with the `forward` values of the row before.
    pub fn add_links(&mut self, forward: &[Strands], onward: &[Strands]) {
        dispatch!(level(), simd => if is_wide(simd) {
            self.add_links_on::<_, 4>(simd, forward, onward)
        } else {
            self.add_links_on::<_, 1>(simd, forward, onward)
        });
    }

    /// Works on `T` terms at a time, whose sums stay in registers.
    #[inline(always)]
    fn add_links_on<S: Simd, const T: usize>(&mut self, simd: S, forward: &[Strands], onward: &[Strands]) {
        let (groups, sums) = (self.links.groups.len(), self.values.as_chunks_mut::<GROUP>().0);
        let (onward, width) = (onward.as_chunks::<GROUP>().0, groups * GROUP);
        for (group, terms) in self.links.groups.iter().enumerate() {
            for (terms, sums) in
                self.links.terms[terms.clone()].chunks(T).zip(sums[terms.clone()].chunks_mut(T))
            {
                let nodes: [usize; T] = std::array::from_fn(|at| terms[at % terms.len()].node);
                let mut products = [[f64x8::splat(simd, TINY); GROUP]; T];
                for (forward, onward) in forward.chunks_exact(width).zip(onward.chunks_exact(groups)) {
                    for (products, &node) in products.iter_mut().zip(&nodes) {
                        let value = forward[node].get(simd);
                        for (product, onward) in products.iter_mut().zip(&onward[group]) {
                            *product = value.mul_add(onward.get(simd), *product);
                        }
                    }
                }
                for (term, products) in products.iter().enumerate() {
                    let Some(sums) = sums.get_mut(term) else { break };
                    for at in 0..GROUP {
                        sums[at].add(products[at]);
                    }
                }
            }
        }
    }

    /// Adds what some lanes have counted to counts by parameter.
    pub fn add_to(&self, lanes: Range<usize>, counts: &mut [f64]) {
        for &(place, parameter, weight) in &self.uses {
            let count = self.values[place as usize].0[lanes.clone()].iter().sum::<f64>() * weight;
            counts[parameter as usize] += if count.abs() < LEAST_COUNT { 0.0 } else { count };
        }
    }
}
