//! A model bound to one record: the weighted graph that kernels compute on.
//!
//! Letters, contexts, ambiguity codes, qualities, labels and tracks all become *factors* here, so
//! that a kernel knows one recurrence:
//!
//! `value(node, cell) = factors(node, cell) * sum over inputs of weight * value(from, cell - step)`

mod bind;
mod counters;
mod emission;
mod factor;

use std::ops::Range;

use smallvec::SmallVec;

pub(crate) use bind::Binding;
pub(crate) use counters::Counters;
pub(crate) use factor::{Axis, Codes, Factor};

use crate::lattice::{Cell, Lattice, Order};

#[derive(Clone, Debug)]
pub(crate) struct Trellis<const N: usize> {
    pub lattice: Lattice<N>,
    /// A node that reads nothing comes after all its inputs.
    pub nodes: Vec<Node<N>>,
    pub edges: Vec<Edge>,
    pub factors: Vec<Factor>,
    /// The edges that are summed at the last cell. The first output is the likelihood.
    pub outputs: Vec<Range<usize>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node<const N: usize> {
    pub step: Cell<N>,
    pub inputs: Range<usize>,
    pub factors: SmallVec<[usize; 2]>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    /// Absent for the start, whose value is one at the origin and zero elsewhere.
    pub from: Option<usize>,
    pub weight: f64,
    /// Looked up at the cell that the edge leaves.
    pub factor: Option<usize>,
}

impl<const N: usize> Trellis<N> {
    /// How many earlier slices a kernel holds: those that the longest step spans, and on
    /// anti-diagonals at least two, from which a tile judges how fast values fall.
    pub fn depth(&self) -> usize {
        let least = if N > 1 && self.lattice.order() == Order::Diagonals { 2 } else { 1 };
        self.nodes.iter().map(|node| self.lattice.slice_of(node.step)).fold(least, usize::max)
    }

    /// The base-2 logarithms of the least and the greatest product of these factors, zero aside.
    pub fn factor_range(&self, factors: impl IntoIterator<Item = usize>) -> (f64, f64) {
        factors
            .into_iter()
            .map(|factor| &self.factors[factor].weights)
            .fold((0.0, 0.0), |(least, greatest), weights| {
                (least + weights.least.log2(), greatest + weights.greatest.log2())
            })
    }

    /// By how many powers of two the factors of one node or edge can differ from one.
    pub fn factor_reach(&self) -> f64 {
        let nodes = self.nodes.iter().map(|node| self.factor_range(node.factors.iter().copied()));
        let edges = self.edges.iter().map(|edge| self.factor_range(edge.factor));
        nodes.chain(edges).map(|(least, greatest)| greatest.max(-least)).fold(0.0, f64::max)
    }

    fn add_node(
        &mut self,
        step: Cell<N>,
        inputs: impl IntoIterator<Item = Edge>,
        factors: SmallVec<[usize; 2]>,
    ) -> usize {
        let inputs = self.add_edges(inputs);
        self.nodes.push(Node { step, inputs, factors });
        self.nodes.len() - 1
    }

    fn add_edges(&mut self, edges: impl IntoIterator<Item = Edge>) -> Range<usize> {
        let first = self.edges.len();
        self.edges.extend(edges);
        first..self.edges.len()
    }

    fn add_factor(&mut self, factor: Factor) -> usize {
        self.factors.push(factor);
        self.factors.len() - 1
    }
}
