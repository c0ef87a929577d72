//! Posterior mass flowing back through strips.
//!
//! Each node of each run knows the stretch where it holds mass, so the work follows the likely
//! paths and not the lattice.

use std::ops::Range;

use super::dispatch::Loops;
use super::operands::{Cells, STRIP};
use super::real::Real;
use super::recurrence::{Split, Strip};
use super::storage::{Layout, Place, Slices};
use super::sweep::{Sweeper, locate_source};
use crate::kernel::{Flow, Mass};
use crate::lattice::{Cell, along};

/// Edge totals move from `F` into `f64` this often.
const TOTAL_EVERY: usize = 16;
/// Products of a lesser mass could be subnormal, which is slow.
const LEAST_MASS: f64 = 1.0 / (1u64 << 60) as f64;

/// The masses of the few slices that are open, laid out like their forward values. Between flows
/// all are zero.
#[derive(Default)]
pub(super) struct Masses<F> {
    data: Vec<F>,
    /// For each slot, run and node, the offsets that may hold mass.
    live: Vec<Range<u32>>,
    slots: usize,
    slot_size: usize,
    slot_runs: usize,
    nodes: usize,
    /// For each input, a vector of partial sums.
    totals: Vec<F>,
    /// The masses of a strip: the node's, then each input's.
    report: Vec<f64>,
}

const DEAD: Range<u32> = Range { start: u32::MAX, end: 0 };

impl<F: Real> Masses<F> {
    fn place<const N: usize>(&self, slice: usize, layout: &Layout<N>, run: usize, offset: isize) -> Place {
        let first = slice % self.slots * self.slot_size + layout.starts[run];
        Place { offset: first.wrapping_add_signed(offset), stride: layout.stride }
    }

    /// Where the live ranges of a run's nodes start.
    fn live_index(&self, slice: usize, run: usize) -> usize {
        (slice % self.slots * self.slot_runs + run) * self.nodes
    }

    #[inline(always)]
    fn enliven(&mut self, index: usize, offsets: Range<usize>) {
        let live = &mut self.live[index];
        *live = live.start.min(offsets.start as u32)..live.end.max(offsets.end as u32);
    }

    /// Takes a node's live range, less the negligible masses at its ends, which are cleared.
    #[inline(always)]
    fn take_live(&mut self, index: usize, plane: usize, negligible: F) -> Range<usize> {
        let live = std::mem::replace(&mut self.live[index], DEAD);
        let (mut start, mut end) = (live.start as usize, live.end as usize);
        while start < end && self.data[plane + start] < negligible {
            self.data[plane + start] = F::zero();
            start += 1;
        }
        while start < end && self.data[plane + end - 1] < negligible {
            end -= 1;
            self.data[plane + end] = F::zero();
        }
        start..end
    }
}

impl<F: Loops, const N: usize> Sweeper<'_, F, N> {
    /// Moves all pending mass out of `slices`, which lie beyond the opening.
    pub fn flow(
        &self,
        table: &Slices<F, N>,
        slices: Range<usize>,
        flow: &mut Flow<N>,
        masses: &mut Masses<F>,
        scratch: &mut [F],
    ) {
        let nodes = self.trellis.nodes.len();
        masses.nodes = nodes;
        masses.slots = self.depth + 1;
        masses.slot_size =
            self.format.gap + nodes * table.layouts.iter().map(|layout| layout.stride).max().unwrap_or(0);
        masses.slot_runs = table.layouts.iter().map(|layout| layout.starts.len()).max().unwrap_or(0);
        masses.data.resize(masses.slots * masses.slot_size + self.format.lanes, F::zero());
        masses.live.resize(masses.slots * masses.slot_runs * nodes, DEAD);
        masses.totals.resize(self.program.inputs.len() * self.format.lanes, F::zero());
        let most_inputs = self.program.nodes.iter().map(|node| node.inputs.len()).max().unwrap_or(0);
        let is_followed = self.program.inputs.iter().any(|input| flow.observer.follows(input.edge));
        masses.report.resize(STRIP * if is_followed { 1 + most_inputs } else { 1 }, 0.0);

        for Mass { cell, node, mass } in std::mem::take(&mut flow.pending) {
            let slice = cell.iter().sum();
            if let Some((run, offset)) = table.layout(slice).shape.locate(cell) {
                let at = masses.place(slice, table.layout(slice), run, offset as isize).plane(node);
                masses.data[at] += F::narrow(mass);
                masses.enliven(masses.live_index(slice, run) + node, offset..offset + 1);
            }
        }
        let negligible = F::narrow(flow.negligible.max(LEAST_MASS));
        let mut pass = Pass { sweeper: self, table, flow, masses, scratch, negligible, is_followed };
        pass.slices(slices.clone());
        pass.collect_pending(slices.start - self.depth..slices.start);
    }
}

struct Pass<'a, 'b, F, const N: usize> {
    sweeper: &'a Sweeper<'a, F, N>,
    table: &'a Slices<F, N>,
    flow: &'a mut Flow<'b, N>,
    masses: &'a mut Masses<F>,
    scratch: &'a mut [F],
    negligible: F,
    is_followed: bool,
}

/// A stretch of one node's masses.
#[derive(Clone, Copy)]
struct Stretch<const N: usize> {
    slice: usize,
    node: usize,
    first: Cell<N>,
    len: usize,
    /// Where the first mass is.
    at: usize,
}

impl<F: Loops, const N: usize> Pass<'_, '_, F, N> {
    fn slices(&mut self, slices: Range<usize>) {
        for slice in slices.clone().rev() {
            let layout = self.table.layout(slice);
            for (index, run) in layout.shape.runs.iter().enumerate().filter(|(_, run)| run.len > 0) {
                let (place, live) =
                    (self.masses.place(slice, layout, index, 0), self.masses.live_index(slice, index));
                for node in (0..self.masses.nodes).rev() {
                    let Range { mut start, end } =
                        self.masses.take_live(live + node, place.plane(node), self.negligible);
                    while start < end {
                        let len = STRIP.min(end - start);
                        let stretch = Stretch {
                            slice,
                            node,
                            first: along(run.first, start),
                            len,
                            at: place.plane(node) + start,
                        };
                        self.split(stretch);
                        start += len;
                    }
                }
            }
            if slice % TOTAL_EVERY == 0 || slice == slices.start {
                for (input, sums) in self
                    .sweeper
                    .program
                    .inputs
                    .iter()
                    .zip(self.masses.totals.chunks_mut(self.sweeper.format.lanes))
                {
                    let total: f64 = sums.iter().map(|sum| sum.widen()).sum();
                    if total > 0.0 {
                        self.flow.observer.edge_total(input.edge, total);
                        sums.fill(F::zero());
                    }
                }
            }
        }
    }

    /// Splits the masses of a stretch among the node's inputs, and reports them.
    fn split(&mut self, stretch: Stretch<N>) {
        let Stretch { slice, node, first, len, at } = stretch;
        let (program, format) = (&self.sweeper.program, self.sweeper.format);
        let (instruction, step) = (&program.nodes[node], self.sweeper.trellis.nodes[node].step);
        let Some((layout, run, offset)) = locate_source(self.table, slice, first, step) else { return };
        let source_slice = slice - step.iter().sum::<usize>();
        let targets = self.masses.place(source_slice, layout, run, offset);
        let Masses { data: masses, totals, report, .. } = &mut *self.masses;
        let (values, source, negligible) = (&self.table.data[..], layout.place(run, offset), self.negligible);
        let strip = Strip {
            program,
            weights: &program.weights,
            cells: Cells { first: &first, padded: format.padded(len) },
            len,
        };
        let mut split = Split { node, values, source, masses, own: at, targets, negligible, totals, report };
        F::split(self.sweeper.level, &strip, &mut split, self.scratch);

        // Cells whose step comes from outside the source's run have no mass to pass on.
        let skipped = (-offset).max(0) as usize;
        let end = (layout.shape.runs[run].len as isize - offset).clamp(0, len as isize) as usize;
        self.flow.observer.node(node, first, &self.masses.report[..len]);
        if skipped >= end {
            return;
        }
        let (live, offsets) = (
            self.masses.live_index(source_slice, run),
            skipped.wrapping_add_signed(offset)..end.wrapping_add_signed(offset),
        );
        for (index, input) in program.inputs[instruction.inputs.clone()].iter().enumerate() {
            self.masses.enliven(live + input.from, offsets.clone());
            if self.is_followed && self.flow.observer.follows(input.edge) {
                self.flow.observer.edge(
                    input.edge,
                    layout.shape.cell(run, offsets.start),
                    &self.masses.report[(1 + index) * STRIP..][skipped..end],
                );
            }
        }
    }

    fn collect_pending(&mut self, slices: Range<usize>) {
        for slice in slices {
            let layout = self.table.layout(slice);
            for run in 0..layout.starts.len() {
                let (place, live) =
                    (self.masses.place(slice, layout, run, 0), self.masses.live_index(slice, run));
                for node in 0..self.masses.nodes {
                    for offset in self.masses.take_live(live + node, place.plane(node), self.negligible) {
                        let mass =
                            std::mem::replace(&mut self.masses.data[place.plane(node) + offset], F::zero());
                        if mass >= self.negligible {
                            self.flow.pending.push(Mass {
                                cell: layout.shape.cell(run, offset),
                                node,
                                mass: mass.widen(),
                            });
                        }
                    }
                }
            }
        }
    }
}
