//! Posterior mass flowing back through strips.
//!
//! Each node of each run knows the stretch where it holds mass, so the work follows the likely
//! paths and not the lattice.

use std::ops::Range;

use super::dispatch::Loops;
use super::forward::Buffers;
use super::operands::{Cells, STRIP};
use super::split::{Ledger, Split};
use super::storage::{MARGIN, Table, padded};
use super::sweep::{Sweeper, locate_source};
use crate::kernel::{Flow, Mass};
use crate::lattice::{Cell, along};

/// The masses of the open slices. Each has a slot, with a plane for every node.
#[derive(Default)]
pub(super) struct Masses {
    ledger: Ledger,
    /// For each slot, run and node, the places in a plane that may hold mass.
    live: Vec<Range<u32>>,
    slots: usize,
    slot_size: usize,
    slot_runs: usize,
    nodes: usize,
}

const EMPTY: Range<u32> = Range { start: u32::MAX, end: 0 };

impl Masses {
    /// Where a slice's first plane starts, and where the live ranges of one of its runs do.
    #[inline(always)]
    fn slot(&self, slice: usize, run: usize) -> (usize, usize) {
        let slot = slice % self.slots;
        (slot * self.slot_size, (slot * self.slot_runs + run) * self.nodes)
    }

    #[inline(always)]
    fn enliven(&mut self, index: usize, places: Range<usize>) {
        let live = &mut self.live[index];
        *live = live.start.min(places.start as u32)..live.end.max(places.end as u32);
    }

    /// Takes a node's live range, less the negligible masses at its ends, which are dropped.
    #[inline(always)]
    fn take_live(&mut self, index: usize, plane: usize, negligible: f64) -> Range<usize> {
        if self.live[index].end == 0 {
            return 0..0;
        }
        let live = std::mem::replace(&mut self.live[index], EMPTY);
        let (mut start, mut end) = (live.start as usize, live.end as usize);
        let masses = &mut self.ledger.masses[plane..][..end];
        while start < end && masses[start] < negligible {
            self.ledger.dropped += std::mem::take(&mut masses[start]);
            start += 1;
        }
        while start < end && masses[end - 1] < negligible {
            end -= 1;
            self.ledger.dropped += std::mem::take(&mut masses[end]);
        }
        start..end
    }
}

impl<F: Loops, const N: usize> Sweeper<'_, F, N> {
    /// Moves all pending mass out of `slices`.
    pub fn flow(
        &self,
        table: &Table<F, N>,
        slices: Range<usize>,
        flow: &mut Flow<N>,
        masses: &mut Masses,
        buffers: &mut Buffers<F>,
    ) {
        let is_followed = self.program.inputs.iter().any(|input| flow.observer.follows(input.edge));
        self.make_room(table, masses);
        for Mass { cell, node, mass } in std::mem::take(&mut flow.pending) {
            let (slice, layout) = (cell.iter().sum(), table.layout(cell.iter().sum()));
            if let Some((run, offset)) = layout.shape.locate(cell) {
                let ((first, live), at) = (masses.slot(slice, run), layout.start(run) + offset);
                masses.ledger.masses[first + node * layout.stride + at] += mass;
                masses.enliven(live + node, at..at + 1);
            }
        }
        let mut pass = Pass { sweeper: self, table, flow, masses, buffers, is_followed };
        slices.clone().rev().for_each(|slice| pass.slice(slice));
        self.seed_of(&slices).for_each(|slice| pass.collect_pending(slice));
        pass.report_totals();
    }

    fn make_room(&self, table: &Table<F, N>, masses: &mut Masses) {
        let layouts = table.slices.clone().map(|slice| table.layout(slice));
        let (stride, runs) = layouts.fold((0, 0), |(stride, runs), layout| {
            (layout.stride.max(stride), layout.shape.runs.len().max(runs))
        });
        let nodes = self.program.nodes.len();
        (masses.nodes, masses.slots, masses.slot_size, masses.slot_runs) =
            (nodes, self.depth + 1, nodes * stride, runs);
        masses.live.resize(masses.slots * runs * nodes, EMPTY);
        let (ledger, len) = (&mut masses.ledger, masses.slots * masses.slot_size + MARGIN);
        if ledger.masses.len() < len {
            // Fresh pages, most of which a large model never touches.
            ledger.masses = Vec::new();
            ledger.masses = bytemuck::zeroed_vec(len);
        }
        ledger.totals.resize(self.program.inputs.len(), 0.0);
        ledger.make_lines(STRIP.min(stride), self.program.most_inputs());
    }
}

struct Pass<'a, 'b, F, const N: usize> {
    sweeper: &'a Sweeper<'a, F, N>,
    table: &'a Table<F, N>,
    flow: &'a mut Flow<'b, N>,
    masses: &'a mut Masses,
    buffers: &'a mut Buffers<F>,
    is_followed: bool,
}

impl<F: Loops, const N: usize> Pass<'_, '_, F, N> {
    fn slice(&mut self, slice: usize) {
        let layout = self.table.layout(slice);
        for (index, run) in layout.shape.runs.iter().enumerate().filter(|(_, run)| run.len > 0) {
            let (first, live) = self.masses.slot(slice, index);
            for node in (0..self.masses.nodes).rev() {
                let plane = first + node * layout.stride;
                let Range { mut start, end } =
                    self.masses.take_live(live + node, plane, self.flow.negligible);
                while start < end {
                    let len = STRIP.min(end - start);
                    self.split(
                        node,
                        (slice, along(run.first, start - layout.start(index)), len),
                        plane + start,
                    );
                    start += len;
                }
            }
        }
    }

    fn report_totals(&mut self) {
        let (program, ledger) = (&self.sweeper.program, &mut self.masses.ledger);
        for (input, total) in program.inputs.iter().zip(&mut ledger.totals).filter(|(_, total)| **total > 0.0)
        {
            self.flow.started += if input.from == program.nodes.len() { *total } else { 0.0 };
            self.flow.observer.edge_total(input.edge, std::mem::take(total));
        }
        self.flow.dropped += std::mem::take(&mut ledger.dropped);
    }

    /// Splits the masses of a stretch, which are at `own`, among the node's inputs, and reports them.
    fn split(&mut self, node: usize, (slice, first, len): (usize, Cell<N>, usize), own: usize) {
        let (sweeper, program) = (self.sweeper, &self.sweeper.program);
        let step: Cell<N> = sweeper.trellis.nodes[node].step();
        let Some((source, run)) = locate_source(self.table, (slice, first, len), step) else { return };
        assert!(source.valid == (0..len), "a cell without a source has no mass");
        let (planes, live) = self.masses.slot(slice - step.iter().sum::<usize>(), run);
        let (inputs, places) =
            (program.nodes[node].inputs_from(source.is_origin), source.offset..source.offset + len);
        let padded = padded(len, sweeper.lanes);
        let split = Split {
            program,
            planes: &self.table.planes,
            node,
            cells: Cells { starts: sweeper.starts(first), outer: &first, padded },
            source,
            own,
            targets: planes + places.start,
            negligible: self.flow.negligible,
        };
        F::split(sweeper.level, &split, &mut self.masses.ledger, self.buffers);

        self.flow.observer.node(node, first, &self.masses.ledger.own_line()[..len]);
        for (index, input) in program.inputs[inputs].iter().enumerate() {
            if !std::mem::take(&mut self.masses.ledger.is_fed[index]) {
                continue;
            }
            if input.from < program.nodes.len() {
                self.masses.enliven(live + input.from, places.clone());
            }
            if self.is_followed && self.flow.observer.follows(input.edge) {
                let cell = std::array::from_fn(|tape| first[tape] - step[tape]);
                self.flow.observer.edge(
                    input.edge,
                    cell,
                    &self.masses.ledger.input_line(index, padded)[..len],
                );
            }
        }
    }

    fn collect_pending(&mut self, slice: usize) {
        let layout = self.table.layout(slice);
        for run in 0..layout.shape.runs.len() {
            let (first, live) = self.masses.slot(slice, run);
            for node in 0..self.masses.nodes {
                let plane = first + node * layout.stride;
                for at in self.masses.take_live(live + node, plane, self.flow.negligible) {
                    let mass = std::mem::take(&mut self.masses.ledger.masses[plane + at]);
                    if mass < self.flow.negligible {
                        self.flow.dropped += mass;
                    } else {
                        let cell = layout.shape.cell(run, at - layout.start(run));
                        self.flow.pending.push(Mass { cell, node, mass });
                    }
                }
            }
        }
    }
}
