//! Fronts: what a sweep leaves for the next to go on from.
//!
//! A front is made of pieces, one from each tile, and keeps only the planes that a step will read.

use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::dispatch::Loops;
use super::operands::Line;
use super::storage::{Layout, Table};
use super::sweep::Sweeper;
use crate::lattice::{Cell, along};
use crate::trellis::{Kind, LEAST_REACH};

impl<F: Loops, const N: usize> Sweeper<'_, F, N> {
    /// The pieces of a front from which `corner` can be reached through `slices`.
    pub fn pieces_for<'a>(
        &self,
        front: &'a [Table<F, N>],
        slices: &Range<usize>,
        corner: Cell<N>,
    ) -> &'a [Table<F, N>] {
        let first = self.seed_of(slices).start;
        let rest = &front[front.partition_point(|piece| N == 2 && piece.corner[0] + corner[N - 1] < first)..];
        &rest[..rest.partition_point(|piece| N > 2 || piece.corner[N - 1] + corner[0] >= first)]
    }

    /// Fills the seed of `slices`.
    pub fn import(&self, table: &mut Table<F, N>, slices: &Range<usize>, pieces: &[Table<F, N>]) {
        // Neighbours share a few cells and round them differently, so the order matters.
        for slice in self.seed_of(slices) {
            pieces.iter().for_each(|piece| table.import(piece, slice, &self.program));
        }
    }

    /// A piece of the front before slice `end`. It has room for each plane that a later step may
    /// read and for which `is_alive` holds, given the slice and the node.
    pub fn piece(
        &self,
        (end, corner): (usize, Cell<N>),
        mut is_alive: impl FnMut(usize, usize) -> bool,
    ) -> Table<F, N> {
        let (slices, start) = (self.seed_of(&(end..end)), self.program.nodes.len());
        let layouts: Vec<Layout<N>> = slices.clone().map(|slice| self.layout(slice, corner)).collect();
        let reaches = self.reaches_from(&layouts);
        Table::with_planes((slices.start, corner), layouts, start, |slice, node| {
            (node < start || slice == 0) && slice + reaches[node] >= end && is_alive(slice, node)
        })
    }

    /// For each node and the start, how many of a front's slices a later step may read.
    fn reaches_from(&self, front: &[Layout<N>]) -> SmallVec<[usize; 8]> {
        let mut reaches = smallvec![LEAST_REACH; self.program.nodes.len() + 1];
        let runs =
            front.iter().filter(|_| N == 2).map(|layout| layout.shape.runs[0]).filter(|run| run.len > 0);
        let ends = runs.flat_map(|run| [run.first, along(run.first, run.len - 1)]);
        let bounds = ends.fold([[usize::MAX, 0]; 2], |bounds, cell| {
            [0, 1].map(|tape| [cell[tape].min(bounds[tape][0]), cell[tape].max(bounds[tape][1])])
        });
        for node in &self.program.nodes {
            let step = self.steps[node.step];
            let span: usize = step.iter().sum();
            let may_open = |line: Line| {
                let tape = usize::from(line.kind == Kind::Falling);
                let ([low, high], length) = (bounds[tape], self.trellis.lattice.last()[tape]);
                let high = length.min(high + step[tape]);
                let positions = || if tape == 0 { low..=high } else { length - high..=length - low };
                low <= high
                    && self.program.operands.whole(line)[positions()].iter().any(|&value| value > F::zero())
            };
            if span > LEAST_REACH && (N > 2 || node.gate.is_none_or(|gate| gate.into_iter().all(may_open))) {
                for input in &self.program.inputs[node.inputs.clone()] {
                    reaches[input.from] = span.max(reaches[input.from]);
                }
            }
        }
        reaches
    }
}
