//! Fronts: what a sweep leaves for the next to go on from.
//!
//! A front is made of pieces, one from each tile, and keeps only the planes that a step will read.

use std::ops::Range;

use super::dispatch::Loops;
use super::operands::Line;
use super::storage::Table;
use super::sweep::Sweeper;
use crate::lattice::along;
use crate::trellis::{Kind, LEAST_REACH};

impl<F: Loops, const N: usize> Sweeper<'_, F, N> {
    /// Fills the seed of `slices` from the pieces of a front.
    pub fn import(&self, table: &mut Table<F, N>, slices: &Range<usize>, pieces: &[Table<F, N>]) {
        let (seed, corner) = (self.seed_of(slices), table.corner);
        let is_before = |piece: &Table<F, N>| N == 2 && piece.corner[0] + corner[N - 1] < seed.start;
        let pieces = &pieces[pieces.partition_point(is_before)..];
        let pieces = &pieces[..pieces.partition_point(|piece| N > 2 || piece.corner[N - 1] + corner[0] >= seed.start)];
        // Neighbours share a few cells and round them differently, so the order matters.
        for slice in seed {
            pieces.iter().for_each(|piece| table.import(piece, slice, &self.program));
        }
    }

    /// The piece of a front that a ring ends with. `convert` gets a slice, a node, its plane in the
    /// ring and that in the piece.
    #[inline(always)]
    pub fn export(&self, ring: &Table<F, N>, mut convert: impl FnMut(usize, usize, &[F], &mut [F])) -> Table<F, N> {
        let (end, start) = (ring.slices.end, self.program.nodes.len());
        let (slices, reaches) = (self.seed_of(&(end..end)), self.reaches_from(ring));
        let planes = |slice: usize| {
            let reaches = &reaches;
            let nodes = (0..start + usize::from(slice == 0)).filter(move |&node| slice + reaches[node] >= end);
            nodes.filter_map(move |node| Some((node, ring.plane(slice, node)?)))
        };
        let mut piece = Table::empty(start, 2);
        let layouts = slices.clone().map(|slice| ring.layout(slice).clone());
        piece.reset((slices.start, ring.corner), layouts, |slice| planes(slice).count());
        for slice in slices {
            for (node, plane) in planes(slice) {
                convert(slice, node, plane, piece.plane_mut(slice, node, 0).0);
            }
        }
        piece
    }

    /// For each node and the start, how many of a ring's last slices a later step may read.
    fn reaches_from(&self, ring: &Table<F, N>) -> Vec<usize> {
        let mut reaches = vec![LEAST_REACH; self.program.nodes.len() + 1];
        for node in &self.program.nodes {
            let step = self.steps[node.step];
            let span: usize = step.iter().sum();
            let may_open = |line: Line| N > 2 || self.is_open_after(ring, line, step[N - 2].max(step[N - 1]));
            if span > LEAST_REACH && node.gate.is_none_or(|gate| gate.into_iter().all(may_open)) {
                for input in &self.program.inputs[node.inputs.clone()] {
                    reaches[input.from] = reaches[input.from].max(span);
                }
            }
        }
        reaches
    }

    /// Whether a factor is above zero within `letters` after the cells of a two-tape ring's front.
    fn is_open_after(&self, ring: &Table<F, N>, line: Line, letters: usize) -> bool {
        let tape = usize::from(line.kind == Kind::Falling);
        let (end, length) = (ring.slices.end, self.trellis.lattice.last()[tape]);
        let runs = self.seed_of(&(end..end)).map(|slice| ring.layout(slice).shape.runs[0]).filter(|run| run.len > 0);
        let ends = runs.flat_map(|run| [run.first, along(run.first, run.len - 1)]);
        let (low, high) = ends.fold((length, 0), |(low, high), cell| (cell[tape].min(low), cell[tape].max(high)));
        let high = length.min(high + letters);
        let positions = if tape == 0 { low..=high } else { length - high..=length - low };
        low <= high && self.program.operands.whole(line)[positions].iter().any(|&value| value > F::zero())
    }
}
