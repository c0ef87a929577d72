//! The vector kernel with an exponent for each value: for three or more tapes, narrow bands, long steps,
//! and records that leave the range of [`lanes`](super::lanes).
//!
//! The cells of an anti-diagonal do not depend on each other, so the model is interpreted once for
//! a whole strip of them, and each transition becomes one multiply-add over contiguous arrays.

mod backward;
mod block;
mod dispatch;
mod footprint;
mod forward;
mod front;
mod lookup;
mod operands;
mod program;
mod split;
mod storage;
mod sweep;
mod terms;
mod tile;

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::ThreadPool;

use self::backward::Masses;
use self::dispatch::Loops;
pub(crate) use self::footprint::Footprint;
use self::storage::Table;
use self::sweep::Sweeper;
use self::tile::{TileSize, Workspace};
use super::{Combine, Flow, Keep, Kernel, Slices, Wide};
use crate::lattice::Cell;
use crate::parallel;
use crate::trellis::Trellis;

pub(crate) struct Strips<'a, F, const N: usize> {
    sweeper: Sweeper<'a, F, N>,
    tile_size: TileSize,
    /// The threads that share out a front's tiles, and a workspace for each.
    pool: Option<&'a ThreadPool>,
    helpers: Vec<Mutex<Workspace<F, N>>>,
    workspace: Workspace<F, N>,
    masses: Masses,
    /// The last table, for its memory.
    spare: Option<Table<F, N>>,
}

impl<'a, F: Loops, const N: usize> Strips<'a, F, N> {
    pub fn new(trellis: &'a Trellis<N>, combine: Combine, pool: Option<&'a ThreadPool>) -> Self {
        let sweeper = Sweeper::new(trellis, combine);
        let tile_size = TileSize::new(trellis.nodes.len(), sweeper.depth);
        let helpers =
            (0..pool.map_or(0, ThreadPool::current_num_threads)).map(|_| Mutex::new(sweeper.workspace()));
        Self {
            tile_size,
            pool,
            helpers: helpers.collect(),
            workspace: sweeper.workspace(),
            sweeper,
            masses: Masses::default(),
            spare: None,
        }
    }

    #[inline]
    fn tables(slices: &Slices) -> &[Table<F, N>] {
        slices.get::<Vec<Table<F, N>>>()
    }

    /// Every slice, with the seed in front.
    fn table(&mut self, seed: &[Table<F, N>], slices: Range<usize>, corner: Cell<N>) -> Table<F, N> {
        let sweeper = &self.sweeper;
        let mut table = self.spare.take().unwrap_or_else(|| Table::empty(sweeper.program.nodes.len()));
        let (first, planes) = (
            sweeper.seed_of(&slices).start,
            sweeper.program.pools.iter().map(|pool| pool.nodes).sum::<usize>(),
        );
        let layouts = (first..slices.end).map(|slice| sweeper.layout(slice, corner));
        // The start is among the planes, but only the origin has it.
        table.reset((first, corner), layouts, |slice| planes - usize::from(slice > 0));
        sweeper.import(&mut table, &slices, sweeper.pieces_for(seed, &slices, corner));
        sweeper.run(&mut table, slices, &mut self.workspace.buffers, &mut self.workspace.route);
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
        let (sweeper, TileSize { width, height }) = (&self.sweeper, self.tile_size);
        let is_one = N > 2 || sweeper.trellis.lattice.extent().slice_cells <= width as f64;
        if const { N > 2 } || is_one || slices.start <= sweeper.depth {
            let end = if is_one { slices.end } else { slices.end.min(sweeper.depth + 1) };
            return vec![sweeper.tile(seed, slices.start..end, corner, &mut self.workspace)];
        }
        let slices = slices.start..slices.end.min(slices.start + height);
        let last = sweeper.trellis.lattice.shape(slices.end - 1, corner).runs[0];
        let count = last.len.div_ceil(width).max(1);
        let compute = |tile: usize, workspace: &mut Workspace<F, N>| {
            let (start, end) = (tile * last.len / count, (tile + 1) * last.len / count);
            let mut own = corner;
            own[0] = if tile + 1 < count { last.first[0] + end - 1 } else { corner[0] };
            own[N - 1] = if tile > 0 { last.first[N - 1] - start } else { corner[N - 1] };
            sweeper.tile(seed, slices.clone(), own, workspace)
        };
        match self.pool.filter(|_| count > 1) {
            Some(pool) => parallel::map(pool, count, |tile| {
                let helper = &self.helpers[rayon::current_thread_index().unwrap_or(0)];
                compute(tile, &mut helper.lock().unwrap_or_else(PoisonError::into_inner))
            }),
            None => (0..count).map(|tile| compute(tile, &mut self.workspace)).collect(),
        }
    }
}

/// Its slices are one table, or the pieces of a front.
impl<F: Loops, const N: usize> Kernel<N> for Strips<'_, F, N> {
    fn trellis(&self) -> &Trellis<N> {
        self.sweeper.trellis
    }

    fn sweep(&mut self, seed: Option<&Slices>, slices: Range<usize>, corner: Cell<N>, keep: Keep) -> Slices {
        let seed = seed.map_or(&[][..], Self::tables);
        if keep == Keep::All {
            return Slices::new(vec![self.table(seed, slices, corner)]);
        }
        // Checkpoints need the room that the last table had.
        self.spare = None;
        let mut front = Vec::new();
        let (pool, mut compute) = (self.pool, || front = self.front(seed, slices.clone(), corner));
        match pool {
            Some(pool) => parallel::within(pool, &mut compute),
            None => compute(),
        }
        Slices::new(front)
    }

    #[inline]
    fn value(&self, slices: &Slices, node: usize, cell: Cell<N>) -> Wide {
        Self::tables(slices).iter().rev().find_map(|piece| piece.get(node, cell)).unwrap_or(Wide::ZERO)
    }

    fn recycle(&mut self, mut table: Slices) {
        self.spare = table.get_mut::<Vec<Table<F, N>>>().pop();
    }

    fn flow(&mut self, table: &Slices, slices: Range<usize>, flow: &mut Flow<N>) {
        self.sweeper.flow(
            &Self::tables(table)[0],
            slices,
            flow,
            &mut self.masses,
            &mut self.workspace.buffers,
        );
    }
}
