//! The vector kernel for two or more tapes.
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
mod monitor;
mod operands;
mod plain;
mod program;
mod scale;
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
use self::tile::{Numbers, Tiling, Workspace};
use super::{Combine, Flow, Keep, Kernel, Slices, Wide};
use crate::lattice::Cell;
use crate::parallel;
use crate::trellis::Trellis;

/// Where one tile spans the lattice, the next most likely fares as the last did. After a failure
/// this many go by before faster numbers are tried again.
const PAUSE: usize = 3;
/// On runs up to this long, setting a slice up costs so much that `f64` is hardly slower.
const SHORT_RUN: f64 = 128.0;

/// How the next tile that spans the lattice is tried.
#[derive(Clone, Copy)]
struct Pace {
    numbers: Numbers,
    height: usize,
    pause: usize,
}

pub(crate) struct Strips<'a, F, const N: usize> {
    sweeper: Sweeper<'a, F, N>,
    tiling: Tiling,
    /// The numbers that are worth trying first.
    fastest: Numbers,
    /// The threads that share out a front's tiles, and a workspace for each.
    pool: Option<&'a ThreadPool>,
    helpers: Vec<Mutex<Workspace<F, N>>>,
    workspace: Workspace<F, N>,
    masses: Masses,
    /// The last table, for its memory.
    spare: Option<Table<F, N>>,
    pace: Pace,
    /// The slices that the next row of tiles spans.
    row_height: usize,
}

impl<'a, F: Loops, const N: usize> Strips<'a, F, N> {
    pub fn new(trellis: &'a Trellis<N>, combine: Combine, pool: Option<&'a ThreadPool>) -> Self {
        let sweeper = Sweeper::new(trellis, combine);
        let (tiling, cells) =
            (Tiling::new(trellis.nodes.len(), sweeper.depth), trellis.lattice.extent().slice_cells);
        let fastest = match cells {
            _ if N > 2 || !tiling.has_plain => Numbers::Exact,
            ..=SHORT_RUN => Numbers::Double,
            _ => Numbers::Plain,
        };
        let height = if fastest == Numbers::Double { tiling.lone_height } else { tiling.height };
        let helpers =
            (0..pool.map_or(0, ThreadPool::current_num_threads)).map(|_| Mutex::new(sweeper.workspace()));
        Self {
            tiling,
            fastest,
            pool,
            helpers: helpers.collect(),
            workspace: sweeper.workspace(),
            sweeper,
            masses: Masses::default(),
            spare: None,
            pace: Pace { numbers: fastest, height, pause: 0 },
            row_height: tiling.height,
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
        sweeper.run(&mut table, slices, &mut self.workspace.gear);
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
        let (sweeper, Tiling { width, .. }) = (&self.sweeper, self.tiling);
        let until = |end: usize| slices.start..slices.end.min(end);
        let is_narrow = sweeper.trellis.lattice.extent().slice_cells <= width as f64;
        let is_one = N > 2 || (self.fastest == Numbers::Exact && is_narrow);
        if const { N > 2 } || is_one || slices.start <= sweeper.depth {
            let slices = if is_one { slices } else { until(sweeper.depth + 1) };
            return vec![sweeper.tile(seed, (slices, corner), Numbers::Exact, &mut self.workspace).0];
        }
        let run_before = |end: usize| sweeper.trellis.lattice.shape(end - 1, corner).runs[0];
        let lone = until(slices.start + self.pace.height);
        if run_before(lone.start).len.max(run_before(lone.end).len) <= width {
            return vec![self.lone_tile(seed, lone, corner)];
        }
        self.row_of_tiles(seed, until(slices.start + self.row_height), corner)
    }

    /// Tiles side by side. Taller ones spend less on converting, and sooner leave their range.
    fn row_of_tiles(
        &mut self,
        seed: &[Table<F, N>],
        slices: Range<usize>,
        corner: Cell<N>,
    ) -> Vec<Table<F, N>> {
        let (sweeper, fastest, Tiling { width, height, row_height, .. }) =
            (&self.sweeper, self.fastest, self.tiling);
        let last = sweeper.trellis.lattice.shape(slices.end - 1, corner).runs[0];
        let count = last.len.div_ceil(width).max(1);
        let compute = |tile: usize, workspace: &mut Workspace<F, N>| {
            let (start, end) = (tile * last.len / count, (tile + 1) * last.len / count);
            let mut own = corner;
            own[0] = if tile + 1 < count { last.first[0] + end - 1 } else { corner[0] };
            own[N - 1] = if tile > 0 { last.first[N - 1] - start } else { corner[N - 1] };
            sweeper.tile(seed, (slices.clone(), own), fastest, workspace)
        };
        let tiles: Vec<_> = match self.pool {
            Some(pool) => parallel::map(pool, count, |tile| {
                let helper = &self.helpers[rayon::current_thread_index().unwrap_or(0)];
                compute(tile, &mut helper.lock().unwrap_or_else(PoisonError::into_inner))
            }),
            None => (0..count).map(|tile| compute(tile, &mut self.workspace)).collect(),
        };
        let failed = tiles.iter().filter(|tile| tile.1 > fastest).count();
        self.row_height =
            if 5 * failed > count { height } else { row_height.min(self.row_height + height / 4) };
        tiles.into_iter().map(|tile| tile.0).collect()
    }

    /// A tile that spans the lattice. These grow taller for as long as they keep their range.
    fn lone_tile(&mut self, seed: &[Table<F, N>], slices: Range<usize>, corner: Cell<N>) -> Table<F, N> {
        let Pace { numbers: tried, height, pause } = self.pace;
        let (piece, numbers) = self.sweeper.tile(seed, (slices, corner), tried, &mut self.workspace);
        self.pace = match pause {
            _ if numbers > tried && (numbers == Numbers::Exact || size_of::<F>() < size_of::<f64>()) => {
                Pace { numbers, height: self.tiling.height, pause: PAUSE }
            }
            1 => Pace { numbers: self.fastest, height, pause: 0 },
            2.. => Pace { pause: pause - 1, ..self.pace },
            0 => Pace { height: self.tiling.lone_height.min(2 * height), ..self.pace },
        };
        piece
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
            &mut self.workspace.gear.0,
        );
    }
}
