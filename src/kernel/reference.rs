//! The recurrences, cell by cell and over any semiring.
//!
//! This is the definition that the vector kernels are tested against. The one-tape kernel also calls
//! it where plain floats would lose range.

use std::collections::{BTreeMap, VecDeque};
use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use super::{Flow, Keep, Kernel, Mass, Slices, Wide};
use crate::lattice::{Cell, Shape, before};
use crate::semiring::Semiring;
use crate::trellis::{Graph, Trellis};

/// The weight of an edge that leaves `source`.
#[inline]
fn edge_weight<S: Semiring, const N: usize>(graph: &Graph, edge: usize, source: Cell<N>) -> S {
    let edge = &graph.edges[edge];
    let weight = S::from_probability(edge.weight);
    edge.factor.map_or(weight, |factor| weight.times(S::from_probability(graph.factors[factor].at(&source))))
}

#[inline]
fn times_factors<S: Semiring, const N: usize>(
    value: S,
    trellis: &Trellis<N>,
    node: usize,
    cell: Cell<N>,
) -> S {
    let factors = trellis.nodes[node].factors.iter();
    factors.fold(value, |value, &factor| value.times(trellis.factors[factor].weight(&cell)))
}

/// What an edge that leaves `source` adds to its sum, given the forward value of each node there.
#[inline]
pub(crate) fn edge_term<S: Semiring, const N: usize>(
    graph: &Graph,
    edge: usize,
    source: Cell<N>,
    value: impl Fn(usize) -> S,
) -> S {
    let start = || S::from_probability(f64::from(source == [0; N]));
    graph.edges[edge].from.map_or_else(start, value).times(edge_weight(graph, edge, source))
}

#[inline]
fn edge_sum<S: Semiring, const N: usize>(
    trellis: &Trellis<N>,
    edges: Range<usize>,
    source: Cell<N>,
    value: impl Fn(usize) -> S,
) -> S {
    edges.map(|edge| edge_term(trellis, edge, source, &value)).fold(S::from_probability(0.0), S::plus)
}

/// The forward recurrence.
#[inline]
pub(super) fn forward_value<S: Semiring, const N: usize>(
    trellis: &Trellis<N>,
    node: usize,
    cell: Cell<N>,
    value: impl Fn(usize, Cell<N>) -> S,
) -> S {
    before(cell, trellis.nodes[node].step()).map_or(S::from_probability(0.0), |source| {
        let sum = edge_sum(trellis, trellis.nodes[node].inputs.clone(), source, |from| value(from, source));
        times_factors(sum, trellis, node, cell)
    })
}

/// One of the trellis's outputs, given the forward value of each node at the last cell.
pub(crate) fn output<S: Semiring, const N: usize>(
    trellis: &Trellis<N>,
    index: usize,
    value: impl Fn(usize) -> S,
) -> S {
    edge_sum(trellis, trellis.outputs[index].clone(), trellis.lattice.last(), value)
}

/// The backward recurrence over a whole table, where `index` places the first node of a cell.
pub(crate) fn backward_table<S: Semiring, const N: usize>(
    trellis: &Trellis<N>,
    table: &mut [S],
    index: impl Fn(Cell<N>) -> usize,
) {
    let lattice = &trellis.lattice;
    let add_to_sources = |table: &mut [S], edges: Range<usize>, source: Cell<N>, onward: S| {
        for edge in edges {
            if let Some(from) = trellis.edges[edge].from {
                let slot = &mut table[index(source) + from];
                *slot = slot.plus(onward.times(edge_weight(trellis, edge, source)));
            }
        }
    };
    add_to_sources(table, trellis.outputs[0].clone(), lattice.last(), S::from_probability(1.0));
    for slice in (0..lattice.slice_count()).rev() {
        for cell in lattice.cells(slice).collect::<Vec<_>>().into_iter().rev() {
            for (node, parts) in trellis.nodes.iter().enumerate().rev() {
                if let Some(source) = before(cell, parts.step()).filter(|&source| lattice.contains(source)) {
                    let onward = times_factors(table[index(cell) + node], trellis, node, cell);
                    add_to_sources(table, parts.inputs.clone(), source, onward);
                }
            }
        }
    }
}

impl<const N: usize> Flow<'_, N> {
    /// Splits `mass` among edges that leave `source`, and makes each part pending.
    pub fn split(
        &mut self,
        trellis: &Trellis<N>,
        edges: Range<usize>,
        source: Cell<N>,
        mass: f64,
        value: &dyn Fn(usize) -> Wide,
    ) {
        let total = edge_sum(trellis, edges.clone(), source, value);
        for edge in edges {
            let mass = mass * edge_term(trellis, edge, source, value).over(total);
            if mass > 0.0 {
                self.observer.edge_total(edge, mass);
                if self.observer.follows(edge) {
                    self.observer.edge(edge, source, &[mass]);
                }
                match trellis.edges[edge].from {
                    Some(node) => self.pending.push(Mass { cell: source, node, mass }),
                    None => self.started += mass,
                }
            }
        }
    }

    /// Moves all pending mass to before slice `first`, one node and cell at a time.
    pub(super) fn drain(
        &mut self,
        trellis: &Trellis<N>,
        first: usize,
        value: &dyn Fn(usize, Cell<N>) -> Wide,
    ) {
        let mut queue = BTreeMap::new();
        loop {
            for Mass { cell, node, mass } in self.pending.drain(..) {
                *queue.entry((trellis.lattice.slice_of(cell), cell, node)).or_insert(0.0) += mass;
            }
            let Some(last) = queue.last_entry().filter(|last| last.key().0 >= first) else { break };
            let ((_, cell, node), mass) = last.remove_entry();
            if mass < self.negligible {
                self.dropped += mass;
            } else if let Some(source) = before(cell, trellis.nodes[node].step()) {
                self.observer.node(node, cell, &[mass]);
                self.split(trellis, trellis.nodes[node].inputs.clone(), source, mass, &|from| {
                    value(from, source)
                });
            }
        }
        self.pending.extend(queue.into_iter().map(|((_, cell, node), mass)| Mass { cell, node, mass }));
    }
}

/// The plain kernel, for either order of slices.
pub(crate) struct Reference<'a, S, const N: usize> {
    trellis: &'a Trellis<N>,
    semiring: PhantomData<S>,
}

pub(crate) struct Table<S, const N: usize> {
    first: usize,
    slices: VecDeque<Arc<Slice<S, N>>>,
}

struct Slice<S, const N: usize> {
    shape: Shape<N>,
    /// For each run, the values of its cells, node by node.
    runs: Vec<Vec<S>>,
}

impl<'a, S: Semiring, const N: usize> Reference<'a, S, N> {
    pub fn new(trellis: &'a Trellis<N>) -> Self {
        Self { trellis, semiring: PhantomData }
    }

    pub fn compute(
        &self,
        seed: Option<&Table<S, N>>,
        range: Range<usize>,
        corner: Cell<N>,
        keep: Keep,
    ) -> Table<S, N> {
        let (lattice, depth, nodes) = (&self.trellis.lattice, self.trellis.depth(), self.trellis.nodes.len());
        let slices: VecDeque<_> = seed.map(|seed| seed.slices.clone()).unwrap_or_default();
        let mut done = Table { first: range.start - slices.len(), slices };
        for number in range {
            let shape = lattice.shape(number, corner);
            let runs = shape.runs.iter().map(|run| vec![S::from_probability(0.0); run.len * nodes]).collect();
            let mut slice = Slice { shape, runs };
            for run in 0..slice.runs.len() {
                for offset in 0..slice.shape.runs[run].len {
                    let cell = slice.shape.cell(run, offset);
                    for node in (0..nodes).take_while(|_| lattice.contains(cell)) {
                        slice.runs[run][offset * nodes + node] =
                            forward_value(self.trellis, node, cell, |from, source| {
                                if lattice.slice_of(source) == number {
                                    self.read(&slice, from, source)
                                } else {
                                    self.get(&done, from, source)
                                }
                            });
                    }
                }
            }
            done.slices.push_back(Arc::new(slice));
            if keep == Keep::Front && done.slices.len() > depth {
                done.slices.pop_front();
                done.first += 1;
            }
        }
        done
    }

    #[inline]
    pub fn get(&self, slices: &Table<S, N>, node: usize, cell: Cell<N>) -> S {
        let slice = slices.slices.get(self.trellis.lattice.slice_of(cell).wrapping_sub(slices.first));
        slice.map_or(S::from_probability(0.0), |slice| self.read(slice, node, cell))
    }

    #[inline]
    fn read(&self, slice: &Slice<S, N>, node: usize, cell: Cell<N>) -> S {
        let place = slice.shape.locate(cell);
        place.map_or(S::from_probability(0.0), |(run, offset)| {
            slice.runs[run][offset * self.trellis.nodes.len() + node]
        })
    }
}

impl<const BEST: bool, const N: usize> Kernel<N> for Reference<'_, Wide<BEST>, N> {
    fn trellis(&self) -> &Trellis<N> {
        self.trellis
    }

    fn sweep(&mut self, seed: Option<&Slices>, slices: Range<usize>, corner: Cell<N>, keep: Keep) -> Slices {
        Slices::new(self.compute(seed.map(Slices::get), slices, corner, keep))
    }

    fn value(&self, slices: &Slices, node: usize, cell: Cell<N>) -> Wide {
        self.get(slices.get(), node, cell).cast()
    }

    fn flow(&mut self, table: &Slices, slices: Range<usize>, flow: &mut Flow<N>) {
        flow.drain(self.trellis, slices.start, &|node, cell| self.value(table, node, cell));
    }
}
