//! The transitions between nodes, arranged so that each value that is loaded serves four sums.

use std::ops::Range;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::sort::sort_by_key;
use crate::trellis::Link;
use crate::vector::Strands;

/// The nodes whose sums are computed together.
pub(super) const GROUP: usize = 4;

/// A node, and its weight in the sum of each node of a group.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub node: usize,
    pub weights: [f64; GROUP],
}

pub(super) struct Links {
    pub terms: Vec<Term>,
    /// The terms of each group.
    pub groups: Vec<Range<usize>>,
    /// Each link's edge, and where its weight is among those of all terms.
    pub places: Vec<(usize, usize)>,
}

impl Links {
    /// `absent` is the weight where there is no link.
    pub fn new(links: impl Iterator<Item = Link>, nodes: usize, absent: f64) -> Self {
        let mut links: Vec<Link> = links.collect();
        sort_by_key(&mut links, |link| (link.to / GROUP, link.from));
        let mut all =
            Self { terms: Vec::new(), groups: vec![0..0; nodes.div_ceil(GROUP)], places: Vec::new() };
        for group in links.chunk_by(|a, b| a.to / GROUP == b.to / GROUP) {
            let first = all.terms.len();
            for same in group.chunk_by(|a, b| a.from == b.from) {
                let mut term = Term { node: same[0].from, weights: [absent; GROUP] };
                for link in same {
                    term.weights[link.to % GROUP] = link.weight;
                    all.places.push((link.edge, all.terms.len() * GROUP + link.to % GROUP));
                }
                all.terms.push(term);
            }
            all.groups[group[0].to / GROUP] = first..all.terms.len();
        }
        all
    }

    /// Adds the weighted `values` to the sums of the group with these `terms`.
    #[inline(always)]
    pub fn add<S: Simd>(
        &self,
        simd: S,
        terms: &Range<usize>,
        values: &[Strands],
        sums: &mut [f64x8<S>; GROUP],
    ) {
        for term in &self.terms[terms.clone()] {
            let value = values[term.node].get(simd);
            for (sum, &weight) in sums.iter_mut().zip(&term.weights) {
                *sum = value.mul_add(weight, *sum);
            }
        }
    }
}
