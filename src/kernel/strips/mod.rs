//! The vector kernel for two or more tapes.
//!
//! The cells of an anti-diagonal do not depend on each other, so the model is interpreted once for
//! a whole strip of them, and each transition becomes one multiply-add over contiguous arrays.

mod backward;
mod dispatch;
mod footprint;
mod forward;
mod front;
mod lookup;
mod monitor;
mod operands;
mod program;
mod real;
mod scale;
mod split;
mod storage;
mod sweep;
mod terms;
mod tile;

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::ThreadPool;
use rayon::prelude::*;

use self::backward::Masses;
use self::dispatch::Loops;
pub(crate) use self::footprint::Footprint;
use self::storage::Table;
use self::sweep::Sweeper;
pub(crate) use self::tile::knob;
use self::tile::{Tiling, Workspace};
use super::{Flow, Keep, Kernel, Wide};
use crate::lattice::Cell;
use crate::trellis::Trellis;

/// The tiles to go without plain floats, after they have failed where one tile spans the lattice.
const PAUSE: usize = 3;

pub(crate) struct Strips<'a, F, const BEST: bool, const N: usize> {
    sweeper: Sweeper<'a, F, N>,
    tiling: Tiling,
    /// The threads that share out a front's tiles, and a workspace for each.
    pool: Option<&'a ThreadPool>,
    helpers: Vec<Mutex<Workspace<F, N>>>,
    workspace: Workspace<F, N>,
    masses: Masses<F>,
    /// The last table, for its memory.
    spare: Option<Table<F, N>>,
    pause: usize,
}

impl<'a, F: Loops, const BEST: bool, const N: usize> Strips<'a, F, BEST, N> {
    pub fn new(trellis: &'a Trellis<N>, pool: Option<&'a ThreadPool>) -> Self {
        let sweeper = Sweeper::new(trellis, BEST);
        let helpers = (0..pool.map_or(0, ThreadPool::current_num_threads)).map(|_| Mutex::new(sweeper.workspace()));
        Self {
            tiling: Tiling::new(trellis.nodes.len(), sweeper.depth),
            pool,
            helpers: helpers.collect(),
            workspace: sweeper.workspace(),
            sweeper,
            masses: Masses::default(),
            spare: None,
            pause: 0,
        }
    }

    /// Every slice, with the seed in front.
    fn table(&mut self, seed: &[Table<F, N>], slices: Range<usize>, corner: Cell<N>) -> Table<F, N> {
        let sweeper = &self.sweeper;
        let mut table = self.spare.take().unwrap_or_else(|| Table::empty(sweeper.program.nodes.len(), 2));
        let (first, planes) = (sweeper.seed_of(&slices).start, sweeper.program.pools.iter().map(|pool| pool.nodes).sum::<usize>());
        let layouts = (first..slices.end).map(|slice| sweeper.layout(slice, corner));
        // The start is among the planes, but only the origin has it.
        table.reset((first, corner), layouts, |slice| planes - usize::from(slice > 0));
        sweeper.import(&mut table, &slices, seed);
        sweeper.run(&mut table, slices, None, &mut self.workspace.gear);
        table
    }

    /// The front after `slices`.
    fn front(&mut self, seed: &[Table<F, N>], slices: Range<usize>, corner: Cell<N>) -> Vec<Table<F, N>> {
        let mut front = self.advance(seed, slices.clone(), corner);
        while front[0].slices.end < slices.end {
            front = self.advance(&front, front[0].slices.end..slices.end, corner);
        }
        front
    }

    /// The front after the first of `slices`, as many as a tile spans.
    fn advance(&mut self, seed: &[Table<F, N>], slices: Range<usize>, corner: Cell<N>) -> Vec<Table<F, N>> {
        let (sweeper, Tiling { width, height, tries_plain }) = (&self.sweeper, self.tiling);
        let is_narrow = || sweeper.trellis.lattice.extent().slice_cells <= width as f64;
        if const { N != 2 } || (!tries_plain && is_narrow()) {
            return vec![sweeper.tile(seed, (slices, corner), false, &mut self.workspace)];
        }
        let end = if slices.start > sweeper.depth { slices.start + height } else { sweeper.depth + 1 };
        let slices = slices.start..slices.end.min(end);
        let last = sweeper.trellis.lattice.shape(slices.end - 1, corner).runs[0];
        let count = last.len.div_ceil(width);
        if count <= 1 {
            let piece = sweeper.tile(seed, (slices, corner), tries_plain && self.pause == 0, &mut self.workspace);
            self.pause = if self.workspace.has_failed { PAUSE } else { self.pause.saturating_sub(1) };
            return vec![piece];
        }
        let compute = |tile: usize, workspace: &mut Workspace<F, N>| {
            let (start, end) = (tile * last.len / count, (tile + 1) * last.len / count);
            let mut own = corner;
            own[0] = if tile + 1 < count { last.first[0] + end - 1 } else { corner[0] };
            own[N - 1] = if tile > 0 { last.first[N - 1] - start } else { corner[N - 1] };
            sweeper.tile(seed, (slices.clone(), own), tries_plain, workspace)
        };
        if self.helpers.is_empty() {
            return (0..count).map(|tile| compute(tile, &mut self.workspace)).collect();
        }
        let on_helper = |tile: usize| {
            let helper = &self.helpers[rayon::current_thread_index().unwrap_or(0)];
            compute(tile, &mut helper.lock().unwrap_or_else(PoisonError::into_inner))
        };
        (0..count).into_par_iter().with_max_len(1).map(on_helper).collect()
    }
}

impl<F: Loops, const BEST: bool, const N: usize> Kernel<N> for Strips<'_, F, BEST, N> {
    /// One table, or the pieces of a front.
    type Slices = Vec<Table<F, N>>;
    const IS_BEST: bool = BEST;

    fn trellis(&self) -> &Trellis<N> {
        self.sweeper.trellis
    }

    fn sweep(&mut self, seed: Option<&Self::Slices>, slices: Range<usize>, corner: Cell<N>, keep: Keep) -> Self::Slices {
        let seed = seed.map_or(&[][..], Vec::as_slice);
        if keep == Keep::All {
            return vec![self.table(seed, slices, corner)];
        }
        // Checkpoints need the room that the last table had.
        self.spare = None;
        match self.pool {
            // Inside the pool, its threads stay awake from one front to the next.
            Some(pool) => pool.install(|| self.front(seed, slices, corner)),
            None => self.front(seed, slices, corner),
        }
    }

    #[inline]
    fn value(&self, slices: &Self::Slices, node: usize, cell: Cell<N>) -> Wide {
        slices.iter().rev().find_map(|piece| piece.get(node, cell)).unwrap_or(Wide::ZERO)
    }

    fn recycle(&mut self, mut table: Self::Slices) {
        self.spare = table.pop();
    }

    fn flow(&mut self, table: &Self::Slices, slices: Range<usize>, flow: &mut Flow<N>) {
        self.sweeper.flow(&table[0], slices, flow, &mut self.masses, &mut self.workspace.gear.scratch);
    }
}
