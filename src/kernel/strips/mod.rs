//! The vector kernel for two or more tapes.
//!
//! The cells of an anti-diagonal do not depend on each other, so the model is interpreted once for
//! a whole strip of them, and each transition becomes one multiply-add over contiguous arrays.

mod backward;
mod dispatch;
mod lookup;
mod operands;
mod program;
mod real;
mod recurrence;
mod storage;
mod sweep;
mod tile;

use std::ops::Range;

use rayon::ThreadPool;
use rayon::prelude::*;

use self::backward::Masses;
use self::dispatch::Loops;
use self::storage::{Format, Slices};
use self::sweep::{Sweep, Sweeper};
use self::tile::Workspace;
use super::{Flow, Keep, Kernel, Wide};
use crate::lattice::Cell;
use crate::trellis::Trellis;

/// Fewer slices than this do not repay a tile's conversions.
const LEAST_TILE_HEIGHT: usize = 16;
const PAUSE: usize = 3;

pub(crate) struct Strips<'a, F, const BEST: bool, const N: usize> {
    sweeper: Sweeper<'a, F, N>,
    /// The threads that share out a front's tiles.
    pool: Option<&'a ThreadPool>,
    workspace: Workspace<F>,
    masses: Masses<F>,
    /// The memory of the last table or front.
    spare: Vec<F>,
    /// The tiles to go before plain floats are tried again.
    pause: usize,
}

/// The format in which slices of `nodes` nodes are stored, in `f64` or else in `f32`.
pub(crate) fn strip_layout(is_double: bool, depth: usize, nodes: usize) -> Format {
    let level = fearless_simd::Level::new();
    Format::new(
        if is_double { sweep::lanes::<f64>(level) } else { sweep::lanes::<f32>(level) },
        depth,
        2 * nodes,
    )
}

impl<'a, F: Loops, const BEST: bool, const N: usize> Strips<'a, F, BEST, N> {
    pub fn new(trellis: &'a Trellis<N>, pool: Option<&'a ThreadPool>) -> Self {
        let sweeper = Sweeper::new(trellis, BEST);
        Self {
            workspace: Workspace::new(sweeper.program.operands.scratch()),
            sweeper,
            pool,
            masses: Masses::default(),
            spare: Vec::new(),
            pause: 0,
        }
    }

    /// Every slice, with the seed in front.
    fn table(&mut self, seed: Option<&Slices<F, N>>, slices: Range<usize>, corner: Cell<N>) -> Slices<F, N> {
        let sweeper = &self.sweeper;
        let mut table = sweeper.allocate(
            slices.start.saturating_sub(sweeper.depth)..slices.end,
            corner,
            std::mem::take(&mut self.spare),
        );
        if let Some(seed) = seed {
            table.copy_from(seed);
        }
        let opened = (sweeper.depth + 1).clamp(slices.start, slices.end);
        sweeper.open::<BEST>(&mut table, slices.start..opened);
        let sweep = Sweep {
            slices: opened..slices.end,
            corner,
            weights: &sweeper.program.weights,
            spare: None,
            floor: None,
        };
        sweeper.run(&mut table, sweep, &mut self.workspace.scratch);
        table
    }

    /// The front after `slices`, which lie beyond the opening.
    fn advance(&mut self, seed: &Slices<F, N>, slices: Range<usize>, corner: Cell<N>) -> Slices<F, N> {
        let sweeper = &self.sweeper;
        if const { N != 2 } || !self.uses_tiles() || slices.len() < LEAST_TILE_HEIGHT {
            let ring = sweeper.exact_ring(seed, slices, corner, &mut self.workspace.scratch);
            return self.front_of(&ring, corner);
        }
        let last = sweeper.trellis.lattice.shape(slices.end - 1, corner).runs[0];
        let count = last.len.div_ceil(tile::WIDTH);
        if count <= 1 {
            // Where one tile spans the lattice, the next after a failure would most likely fail too.
            let front = sweeper.tile(seed, slices, corner, self.pause == 0, &mut self.workspace);
            self.pause = if self.workspace.has_failed { PAUSE } else { self.pause.saturating_sub(1) };
            return front;
        }
        let corner_of = |tile: usize| {
            let (start, end) = (tile * last.len / count, (tile + 1) * last.len / count);
            let mut own = corner;
            if tile + 1 < count {
                own[0] = last.first[0] + end - 1;
            }
            own[N - 1] = if tile > 0 { last.first[N - 1] - start } else { corner[N - 1] };
            own
        };
        let mut front =
            sweeper.allocate(slices.end - sweeper.depth..slices.end, corner, std::mem::take(&mut self.spare));
        // Neighbours share a few cells and round them differently, so they are pasted in order.
        let compute = |workspace: &mut Workspace<F>, tile| {
            sweeper.tile(seed, slices.clone(), corner_of(tile), true, workspace)
        };
        match self.pool {
            None => (0..count).for_each(|tile| front.copy_from(&compute(&mut self.workspace, tile))),
            Some(pool) => {
                let workspace = || Workspace::new(sweeper.program.operands.scratch());
                let tiles: Vec<_> =
                    pool.install(|| (0..count).into_par_iter().map_init(workspace, compute).collect());
                tiles.iter().for_each(|tile| front.copy_from(tile));
            }
        }
        front
    }

    /// A tile converts a front on the way in and out, so deep fronts gain nothing.
    fn uses_tiles(&self) -> bool {
        N == 2 && self.sweeper.depth <= tile::HEIGHT / 8
    }

    fn front_of(&self, slices: &Slices<F, N>, corner: Cell<N>) -> Slices<F, N> {
        let mut front = self.sweeper.allocate(
            slices.end().saturating_sub(self.sweeper.depth)..slices.end(),
            corner,
            Vec::new(),
        );
        front.copy_from(slices);
        front
    }
}

impl<F: Loops, const BEST: bool, const N: usize> Kernel<N> for Strips<'_, F, BEST, N> {
    type Slices = Slices<F, N>;
    const IS_BEST: bool = BEST;

    fn trellis(&self) -> &Trellis<N> {
        self.sweeper.trellis
    }

    fn sweep(
        &mut self,
        seed: Option<&Self::Slices>,
        slices: Range<usize>,
        corner: Cell<N>,
        keep: Keep,
    ) -> Self::Slices {
        if keep == Keep::All {
            return self.table(seed, slices, corner);
        }
        // Checkpoints need the room that the last table had.
        self.spare = Vec::new();
        let height = if self.uses_tiles() { tile::HEIGHT } else { usize::MAX };
        let block = |first: usize| first..slices.end.min(first.saturating_add(height));
        let mut front = match seed {
            Some(seed) if slices.start > self.sweeper.depth => {
                self.advance(seed, block(slices.start), corner)
            }
            _ => {
                let opening = self.table(seed, slices.start..slices.end.min(self.sweeper.depth + 1), corner);
                self.front_of(&opening, corner)
            }
        };
        while front.end() < slices.end {
            let next = self.advance(&front, block(front.end()), corner);
            self.spare = std::mem::replace(&mut front, next).data;
        }
        self.spare = Vec::new();
        front
    }

    #[inline]
    fn value(&self, slices: &Self::Slices, node: usize, cell: Cell<N>) -> Wide {
        slices.get(node, cell)
    }

    fn recycle(&mut self, table: Self::Slices) {
        self.spare = table.data;
    }

    fn flow(&mut self, table: &Self::Slices, slices: Range<usize>, flow: &mut Flow<N>) {
        let opened = (self.sweeper.depth + 1).clamp(slices.start, slices.end);
        if opened < slices.end {
            self.sweeper.flow(table, opened..slices.end, flow, &mut self.masses, &mut self.workspace.scratch);
        }
        if slices.start < opened {
            flow.drain(self.sweeper.trellis, slices.start, |node, cell| table.get(node, cell));
        }
    }
}
