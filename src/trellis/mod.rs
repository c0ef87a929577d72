//! A model bound to one record: the weighted graph that kernels compute on.
//!
//! Letters, contexts, ambiguity codes, qualities, labels and tracks all become *factors* here, so
//! that a kernel knows one recurrence:
//!
//! `value(node, cell) = factors(node, cell) * sum over inputs of weight * value(from, cell - step)`

mod bind;
mod binder;
mod counters;
mod densities;
mod emission;
mod factor;
mod part;
mod series;
mod shortcuts;
mod signals;
mod support;

use std::ops::{Deref, Range};
use std::sync::Arc;

use smallvec::SmallVec;

pub(crate) use bind::Binding;
pub(crate) use binder::Binder;
pub(crate) use counters::{Counter, Counters};
pub(crate) use densities::{Cut, density_entries};
pub(crate) use factor::{Axis, Codes, Factor, Kind};
pub(crate) use series::{Link, Series};
pub(crate) use support::{GATE_SHARE, LEAST_REACH};

use crate::error::Result;
use crate::lattice::{Cell, Lattice, Order, PerTape, Rails, per_tape};
use crate::model::AnyModel;
use crate::record::AnyRecord;

/// A graph on a lattice.
#[derive(Clone, Debug)]
pub(crate) struct Trellis<const N: usize> {
    pub lattice: Lattice<N>,
    pub graph: Arc<Graph>,
}

impl<const N: usize> Deref for Trellis<N> {
    type Target = Graph;

    fn deref(&self) -> &Graph {
        &self.graph
    }
}

/// A binding on its record's lattice.
pub(crate) struct Bound<'a, const N: usize> {
    pub binding: Binding<'a>,
    pub trellis: Trellis<N>,
}

impl<'a, const N: usize> Bound<'a, N> {
    pub fn new(model: &'a AnyModel, record: &AnyRecord, order: Order) -> Result<Self> {
        let binding = Binding::new(model, record).map_err(|error| error.in_record(&record.name()))?;
        let mut lattice = Lattice::new(record.lengths(), order);
        if let Some(band) = &record.band {
            lattice = lattice.banded(band.clone());
        }
        Ok(Self { trellis: Trellis { lattice, graph: Arc::clone(&binding.graph) }, binding })
    }

    /// For the `count` best paths, which take single routes through silent cycles.
    pub fn with_best_routes(mut self, count: usize) -> Self {
        self.binding.take_best_routes(count);
        Self { trellis: Trellis { graph: Arc::clone(&self.binding.graph), ..self.trellis }, ..self }
    }

    /// See [`Binding::with_plain_densities`].
    pub fn with_plain_densities(&self, bits: i32, cut: Cut) -> Self {
        let binding = self.binding.with_plain_densities(bits, cut);
        Self { trellis: Trellis { graph: Arc::clone(&binding.graph), ..self.trellis.clone() }, binding }
    }
}

/// The part of a trellis whose code is compiled once for any number of tapes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    /// The letters on each tape.
    pub lengths: PerTape,
    /// The band, if there are two tapes.
    pub rails: Rails,
    pub factors: Vec<Factor>,
    pub wiring: Arc<Wiring>,
}

/// The part of a graph that records can share.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    /// A node that reads nothing comes after all its inputs.
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    /// The edges that are summed at the last cell. The first output is the likelihood.
    pub outputs: Vec<Range<usize>>,
}

impl Deref for Graph {
    type Target = Wiring;

    #[inline]
    fn deref(&self) -> &Wiring {
        &self.wiring
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub step: PerTape,
    pub inputs: Range<usize>,
    pub factors: SmallVec<[usize; 2]>,
}

impl Node {
    #[inline]
    pub fn step<const N: usize>(&self) -> Cell<N> {
        per_tape(&self.step)
    }

    /// The letters that it reads in all, which is the anti-diagonals that its step crosses.
    #[inline]
    pub fn span(&self) -> usize {
        self.step.iter().sum()
    }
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
    /// How many earlier slices a kernel holds: at least those that the longest step spans.
    pub fn depth(&self) -> usize {
        let least = if N > 1 && self.lattice.order() == Order::Diagonals { LEAST_REACH } else { 1 };
        self.nodes.iter().map(|node| self.lattice.slice_of(node.step())).fold(least, usize::max)
    }

    /// Another graph on the same lattice.
    pub fn with(&self, graph: Graph) -> Self {
        Self { lattice: self.lattice.clone(), graph: Arc::new(graph) }
    }
}

impl Graph {
    pub fn tapes(&self) -> usize {
        self.lengths.len()
    }

    /// Those of the whole lattice.
    pub fn cells(&self) -> f64 {
        self.lengths.iter().map(|&length| length as f64 + 1.0).product()
    }

    /// Whether the two have the very same weights, whatever their sequences.
    pub fn shares_weights_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.wiring, &other.wiring)
            && self
                .factors
                .iter()
                .zip(&other.factors)
                .all(|(a, b)| Arc::ptr_eq(&a.weights.values, &b.weights.values))
    }

    /// Powers of two below and above every product of these factors, zero aside, as exponents.
    pub fn factor_range(&self, factors: impl IntoIterator<Item = usize>) -> (i32, i32) {
        let weights = factors.into_iter().map(|factor| &self.factors[factor].weights);
        let (least, greatest) = weights.fold((0.0, 0.0), |(least, greatest), weights| {
            (least + weights.least, greatest + weights.greatest)
        });
        // Rounded away from zero by hand: without SSE4.1, `floor` and `ceil` are calls.
        let (low, high) = (least as i32, greatest as i32);
        (low - i32::from(least < f64::from(low)), high.saturating_add(i32::from(greatest > f64::from(high))))
    }

    /// By how many powers of two a line of a node's or an edge's factors can differ from one.
    pub fn factor_reach(&self) -> i32 {
        let line = |node: &Node, kind| {
            self.factor_range(
                node.factors
                    .iter()
                    .copied()
                    .filter(|&factor| self.factors[factor].kind(self.tapes()) == kind),
            )
        };
        let nodes = self.nodes.iter().flat_map(|node| Kind::ALL.map(|kind| line(node, kind)));
        let edges = self.edges.iter().map(|edge| self.factor_range(edge.factor));
        nodes.chain(edges).map(|(least, greatest)| greatest.max(-least)).fold(0, i32::max)
    }

    fn add_node(
        &mut self,
        step: PerTape,
        inputs: impl IntoIterator<Item = Edge>,
        factors: SmallVec<[usize; 2]>,
    ) -> usize {
        let inputs = self.add_edges(inputs);
        Arc::make_mut(&mut self.wiring).nodes.push(Node { step, inputs, factors });
        self.nodes.len() - 1
    }

    fn add_edges(&mut self, edges: impl IntoIterator<Item = Edge>) -> Range<usize> {
        let first = self.edges.len();
        Arc::make_mut(&mut self.wiring).edges.extend(edges);
        first..self.edges.len()
    }

    fn add_output(&mut self, edges: impl IntoIterator<Item = Edge>) {
        let edges = self.add_edges(edges);
        Arc::make_mut(&mut self.wiring).outputs.push(edges);
    }

    fn add_factor(&mut self, factor: Factor) -> usize {
        self.factors.push(factor);
        self.factors.len() - 1
    }
}
